"""CISNET's Smoking History Generator inputs, and the tables of its 2012 policy model."""

import re
from dataclasses import replace

import numpy as np

from microsim.tables.cells import cell_text, match_band
from microsim.tables.frame import Frame
from microsim.tables.layouts.common import (
    check_sums,
    choose_series,
    decode_sex,
    frame_with,
    is_chosen,
    values,
    whole,
    without_gaps,
)
from microsim.tables.numbers import readings
from microsim.tables.sheet import HEAD, Sheet
from microsim.tables.source import TableSource
from microsim.tables.vocabulary import Vocabulary

_SEXES: dict[int | None, str] = {0: "male", 1: "female"}
_POLICY_SERIES = (
    *("baseline_initiation_rate", "baseline_cessation_rate", "initiation_rate", "cessation_rate"),
    *("smoking_prevalence", "former_prevalence", "survivors", "alive_smokers", "former_smokers"),
)


def with_header(sheet: Sheet) -> Sheet:
    """Give a legacy text file the header of the bundles' CSV files. Other sheets are unchanged.

    It has a line count, comments that begin with *, a line of dimensions, and then the table.
    """
    first = [cell_text(cell) for cell in sheet.cells[:HEAD, :1].ravel()]
    comments = [row for row, cell in enumerate(first) if cell.startswith("*")]
    if not comments or not comments[0] or not first[comments[0] - 1].isdigit():
        return sheet
    top = next((row for row in range(comments[0], len(first)) if row not in comments), HEAD)
    if top + 2 > len(first) or not all(x == "" or whole(x) is not None for x in sheet.cells[top]):
        return sheet
    row = [cell_text(cell) for cell in sheet.cells[top + 1] if cell != ""]
    if len(row) < 4:
        return sheet
    if not row[0].isdigit():
        top, names = top + 1, [name.upper() for name in row]
    elif (whole(row[3]) or 0) > 1000:
        names = ["RACE", "SEX", "START_YOB", "END_YOB", "AGE"]
        names += [f"CAT{number}" for number in range(1, len(row) - 4)]
    else:
        names = ["RACE", "SEX", "YOB", "AGE", "NS"]
        names += [f"CS_CAT{number}" for number in range(1, len(row) - 4)]
    cells = sheet.cells[top:].copy()
    cells[0] = (names + [""] * cells.shape[1])[: cells.shape[1]]
    return replace(sheet, cells=cells, rows=sheet.rows[top:])


def rates(sheet: Sheet, source: TableSource, vocabulary: Vocabulary) -> Frame | None:
    """Initiation or cessation: RACE, SEX, AGE, and a column for each birth cohort."""
    header = sheet.row_with("race", "sex", "age")
    frame = frame_with(sheet, vocabulary, "race", "sex", "age")
    if header is None or frame is None:
        return None
    cohorts = [name for name in frame.columns if (match_band(name) or (0,))[0] > 1000]
    sexes, ages = ({*frame.mapped(column, whole)} for column in ("sex", "age"))
    # Anyone's table might have these three names, so ask for more of CISNET's habits.
    typical = "RACE" in sheet.cells[header] or ages == {*range(100)}
    if not (cohorts and typical and sexes <= {0, 1} and None not in frame.mapped("race", whole)):
        return None
    return without_gaps(_people(frame, source).melt(cohorts, cohort=cohorts))


def mortality(sheet: Sheet, source: TableSource, vocabulary: Vocabulary) -> Frame | None:
    """Death probabilities of never smokers (NS), and of current smokers (CS) by intensity."""
    frame = frame_with(sheet, vocabulary, "race", "sex", "yob", "age", "ns", "cscat1")
    if frame is None:
        return None
    frame = _people(frame, source).renamed({"yob": "cohort"})
    levels = _intensities(frame, "cscat")
    if choose_series(source, ["NS", "CS"]) == "ns":
        return without_gaps(frame.without(*levels).renamed({"ns": "value"}))
    return without_gaps(frame.without("ns").melt([*levels], intensity=[*levels.values()]))


def intensity_shares(sheet: Sheet, source: TableSource, vocabulary: Vocabulary) -> Frame | None:
    """The shares of current smokers in each class of cigarettes a day."""
    frame = frame_with(sheet, vocabulary, "race", "sex", "startyob", "endyob", "age", "cat1")
    if frame is None:
        return None
    cohorts = frame.mapped("startyob", cell_text) + "-" + frame.mapped("endyob", cell_text)
    frame = _people(frame, source).without("startyob", "endyob").with_column("cohort", cohorts)
    frame = frame.take(frame.columns["cat1"] != ".")
    levels = _intensities(frame, "cat")
    long = frame.melt([*levels], intensity=[*levels.values()])
    shares = values(long, source.decimal)
    sums = shares.reshape(-1, len(levels)).sum(axis=1)
    check_sums(frame, sums, np.ones_like(sums), 0.005, "shares")
    return long.with_column("value", shares.astype(object))


def status_mortality(sheet: Sheet, source: TableSource, vocabulary: Vocabulary) -> Frame | None:
    """2012: death probabilities of one sex and status, neither of which is in the file."""
    frame = frame_with(sheet, vocabulary, "birthyear", "age", "pberkeley", "final")
    if frame is None:
        return None
    frame = _one_series(frame, source, ("final", "p_berkeley", "q_nlung"), "final")
    return frame.renamed({"birthyear": "cohort"})


def prevalences(sheet: Sheet, source: TableSource, vocabulary: Vocabulary) -> Frame | None:
    """2012: rates and prevalences by cohort and age."""
    frame = frame_with(sheet, vocabulary, "gender", "cohort", "age", "baselineinitiationrate")
    if frame is None:
        return None
    frame = _people(frame.renamed({"gender": "sex"}), source)
    if not is_chosen("year", source):  # It is the cohort plus the age.
        frame = frame.without("year")
    elif not is_chosen("cohort", source):
        frame = frame.without("cohort")
    return _one_series(frame, source, _POLICY_SERIES, None)


def life_expectancy(sheet: Sheet, source: TableSource, vocabulary: Vocabulary) -> Frame | None:
    """2012: never smokers' years left, by age and calendar year. At 99, half a year is left."""
    if not 100 < len(sheet.cells) < 100 + HEAD:
        return None
    frame = frame_with(sheet, vocabulary, "age")
    if frame is None or frame.mapped("age", whole).tolist() != [*range(100)]:
        return None
    years = [name for name in frame.columns if (whole(name) or 0) > 1000]
    last = (min(readings(frame.columns[year][-1]).values(), default=0) for year in years)
    if not years or not all(abs(left - 0.5) < 1e-6 for left in last):
        return None
    if min(readings(frame.columns[years[0]][0]).values(), default=0) < 20:
        return None
    return frame.melt(years, year=years)


def _people(frame: Frame, source: TableSource) -> Frame:
    """Decode sex. Race and policy go if the file has only one of each."""
    for column in ("race", "policynumber"):
        if len({*frame.columns.get(column, ())}) == 1 and not is_chosen(column, source):
            frame = frame.without(column)
    return decode_sex(frame, "sex", _SEXES)


def _intensities(frame: Frame, prefix: str) -> dict[str, int]:
    found = (re.fullmatch(rf"{prefix}(\d+)", column) for column in frame.columns)
    return {match[0]: int(match[1]) for match in found if match}


def _one_series(
    frame: Frame, source: TableSource, choices: tuple[str, ...], default: str | None
) -> Frame:
    columns = {name: column for name in choices if (column := frame.find(name))}
    chosen = choose_series(source, [*columns], default)
    return frame.without(*columns.values()).with_column("value", frame.columns[chosen])
