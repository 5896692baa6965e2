"""The layouts of CISNET, the Cancer Intervention and Surveillance Modeling Network.

The inputs of its Smoking History Generator, in which YOB is the year of birth, sex 0 is male, and
CAT1, CAT2, ... are classes of cigarettes a day, which we call `intensity`:

    RACE,SEX,AGE,1950,1951,...                      initiation or cessation, by birth cohort
    RACE,SEX,YOB,AGE,NS,CS_CAT1,CS_CAT2,...         mortality of never and current smokers
    RACE,SEX,START_YOB,END_YOB,AGE,CAT1,CAT2,...    the share of smokers in each class

A legacy text file has the same rows, under a preamble and usually without a header:

    4                          <- a count of lines
    * Death probabilities      <- comments
    1,1,1950,1950,60,60        <- the table's dimensions
    0,1,1950,60,0.1,0.2,0.3

The tables of its policy model of 2012:

    birthyear,age,p_berkeley,q_nlung,final                                  mortality
    policy_number,race,gender,cohort,age,year,baseline_initiation_rate,...  rates and prevalences
    age,2010,2011,...                                                       life expectancy

Each `read_` function takes a `Sheet` (a bare grid of cells). It returns a `Frame` (named columns of
cells) with a column `value`, or None if the sheet is not in its layout. Where a file has several
quantities, the option `series` chooses one. Names are matched in lower case and without
punctuation, so "cscat1" is CS_CAT1. A value of "." in the generator's files is a gap, and its row
is dropped.
"""

import re
from dataclasses import replace

import numpy as np

from microsim.tables.cells import SMALLEST_YEAR, Cell, cell_text, match_band
from microsim.tables.frame import Frame
from microsim.tables.layouts.common import (
    check_sums,
    choose_series,
    is_named_in_options,
    parse_values,
    table_with_columns,
    whole_number,
    with_sex_decoded,
    without_full_stops,
)
from microsim.tables.numbers import readings_by_decimal_mark
from microsim.tables.sheet import TOP_ROWS, Sheet
from microsim.tables.source import TableSource
from microsim.tables.vocabulary import Vocabulary

_SEXES_BY_CODE = {0: "male", 1: "female"}
_AGES = range(100)
_MORTALITY_SERIES = ("final", "p_berkeley", "q_nlung")
_PREVALENCE_SERIES = (
    "baseline_initiation_rate",
    "baseline_cessation_rate",
    "initiation_rate",
    "cessation_rate",
    "smoking_prevalence",
    "former_prevalence",
    "survivors",
    "alive_smokers",
    "former_smokers",
)
# These match columns' names in lower case and without punctuation.
_SHARE_COLUMN = re.compile(r"cat(?P<intensity>\d+)")  # cat3
_CURRENT_SMOKER_COLUMN = re.compile(r"cscat(?P<intensity>\d+)")  # cscat3

_SHARE_TOLERANCE = 0.005  # The shares are rounded, so their sum may miss 1 by this much.
_FEWEST_LEGACY_COLUMNS = 4
# Other tables also have ages and years. One of life expectancies is recognised by these values.
_YEARS_LEFT_AT_LAST_AGE = 0.5
_YEARS_LEFT_TOLERANCE = 1e-6
_FEWEST_YEARS_LEFT_AT_BIRTH = 20


# ---- The Smoking History Generator ----


def with_modern_header(sheet: Sheet) -> Sheet:
    """Replace a legacy file's preamble with a header. Any other sheet is returned unchanged."""
    dimensions_row = _legacy_dimensions_row(sheet)
    if dimensions_row is None:
        return sheet
    next_row = [cell_text(cell) for cell in sheet.cells[dimensions_row + 1] if cell != ""]
    if len(next_row) < _FEWEST_LEGACY_COLUMNS:
        return sheet
    if next_row[0].isdigit():  # It is data, so the header goes in place of the dimensions.
        header = dimensions_row
        names = _names_for_legacy_row(next_row)
    else:
        header = dimensions_row + 1
        names = [name.upper() for name in next_row]

    cells = sheet.cells[header:].copy()
    names = names[: cells.shape[1]]
    cells[0] = ""
    cells[0, : len(names)] = names
    return replace(sheet, cells=cells, row_numbers=sheet.row_numbers[header:])


def _legacy_dimensions_row(sheet: Sheet) -> int | None:
    """Return the position of the last row of a legacy file's preamble, or None if it has none."""
    first_cells = [cell_text(cell) for cell in sheet.cells[:TOP_ROWS, :1].ravel()]
    comments = [row for row, cell in enumerate(first_cells) if cell.startswith("*")]
    if not comments or comments[0] == 0 or not first_cells[comments[0] - 1].isdigit():
        return None
    row = comments[0]
    while row in comments:
        row += 1
    if row + 1 >= len(first_cells):  # No table follows.
        return None
    are_all_numbers = all(cell == "" or whole_number(cell) is not None for cell in sheet.cells[row])
    return row if are_all_numbers else None


def _names_for_legacy_row(row: list[str]) -> list[str]:
    """Return the header for a row of shares or of mortality, which its fourth cell tells apart."""
    if _is_year(row[3]):
        names = ["RACE", "SEX", "START_YOB", "END_YOB", "AGE"]
        prefix = "CAT"
    else:
        names = ["RACE", "SEX", "YOB", "AGE", "NS"]
        prefix = "CS_CAT"
    class_count = len(row) - len(names)
    return names + [f"{prefix}{number}" for number in range(1, class_count + 1)]


def read_rates(sheet: Sheet, source: TableSource, vocabulary: Vocabulary) -> Frame | None:
    """Read probabilities of initiation or cessation, which have a column for each birth cohort."""
    header = sheet.row_with("race", "sex", "age")
    frame = table_with_columns(sheet, vocabulary, "race", "sex", "age")
    if header is None or frame is None:
        return None
    cohorts = [column for column in frame.columns if _is_band_of_years(column)]
    if not cohorts:
        return None

    # Anyone's table might have these three names, so more of CISNET's habits are asked for.
    def numbers_in(column: str) -> set[int | None]:
        return set(frame.map_cells(column, whole_number))

    has_codes = numbers_in("sex") <= set(_SEXES_BY_CODE) and None not in numbers_in("race")
    has_house_style = "RACE" in sheet.cells[header] or numbers_in("age") == set(_AGES)
    if not has_codes or not has_house_style:
        return None
    return without_full_stops(_with_plain_groups(frame, source).melt(cohorts, cohort=cohorts))


def read_mortality(sheet: Sheet, source: TableSource, vocabulary: Vocabulary) -> Frame | None:
    """Read death probabilities of never smokers (NS), or of current smokers (CS) by intensity."""
    frame = table_with_columns(sheet, vocabulary, "race", "sex", "yob", "age", "ns", "cscat1")
    if frame is None:
        return None
    frame = _with_plain_groups(frame, source).renamed({"yob": "cohort"})
    intensities = _intensities_by_column(frame, _CURRENT_SMOKER_COLUMN)
    if choose_series(source.series, ["NS", "CS"]) == "ns":
        frame = frame.without(*intensities).renamed({"ns": "value"})
    else:
        frame = frame.without("ns").melt(list(intensities), intensity=list(intensities.values()))
    return without_full_stops(frame)


def read_intensity_shares(
    sheet: Sheet, source: TableSource, vocabulary: Vocabulary
) -> Frame | None:
    """Read the shares of current smokers in each class of cigarettes a day, which add up to 1."""
    name_keys = ("race", "sex", "startyob", "endyob", "age", "cat1")
    wide = table_with_columns(sheet, vocabulary, *name_keys)
    if wide is None:
        return None
    cohorts = wide.map_cells("startyob", cell_text) + "-" + wide.map_cells("endyob", cell_text)
    wide = _with_plain_groups(wide, source)
    wide = wide.without("startyob", "endyob").with_column("cohort", cohorts)
    wide = without_full_stops(wide, "cat1")

    intensities = _intensities_by_column(wide, _SHARE_COLUMN)
    long = wide.melt(list(intensities), intensity=list(intensities.values()))
    shares = parse_values(long, source.decimal)
    sums = shares.reshape(-1, len(intensities)).sum(axis=1)  # [row of the wide table]
    check_sums(wide, sums, np.ones_like(sums), _SHARE_TOLERANCE, "shares")
    return long.with_column("value", shares.astype(object))


# ---- The policy model of 2012 ----


def read_2012_mortality(sheet: Sheet, source: TableSource, vocabulary: Vocabulary) -> Frame | None:
    """Read the death probabilities of one sex and status, which only the file's name gives."""
    frame = table_with_columns(sheet, vocabulary, "birthyear", "age", "pberkeley", "final")
    if frame is None:
        return None
    frame = _with_series_as_value(frame, source.series or "final", _MORTALITY_SERIES)
    return frame.renamed({"birthyear": "cohort"})


def read_2012_prevalences(
    sheet: Sheet, source: TableSource, vocabulary: Vocabulary
) -> Frame | None:
    """Read one of the rates, prevalences or counts by cohort and age."""
    name_keys = ("gender", "cohort", "age", "baselineinitiationrate")
    frame = table_with_columns(sheet, vocabulary, *name_keys)
    if frame is None:
        return None
    frame = _with_plain_groups(frame.renamed({"gender": "sex"}), source)
    # The year is the cohort plus the age, so only one of the two is needed.
    if not is_named_in_options("year", source):
        frame = frame.without("year")
    elif not is_named_in_options("cohort", source):
        frame = frame.without("cohort")
    return _with_series_as_value(frame, source.series, _PREVALENCE_SERIES)


def read_2012_life_expectancy(
    sheet: Sheet, source: TableSource, vocabulary: Vocabulary
) -> Frame | None:
    """Read the years that never smokers have left, by age, with a column for each calendar year."""
    if not len(_AGES) < len(sheet.cells) < len(_AGES) + TOP_ROWS:
        return None
    frame = table_with_columns(sheet, vocabulary, "age")
    if frame is None or frame.map_cells("age", whole_number).tolist() != list(_AGES):
        return None
    years = [column for column in frame.columns if _is_year(column)]
    if not years:
        return None

    left_at_last_age = np.array([_number_or_zero(frame.columns[year][-1]) for year in years])
    if not (abs(left_at_last_age - _YEARS_LEFT_AT_LAST_AGE) < _YEARS_LEFT_TOLERANCE).all():
        return None
    left_at_birth = _number_or_zero(frame.columns[years[0]][0])
    if left_at_birth < _FEWEST_YEARS_LEFT_AT_BIRTH:
        return None
    return frame.melt(years, year=years)


# ---- Shared steps ----


def _is_year(cell: Cell) -> bool:
    number = whole_number(cell)
    return number is not None and number > SMALLEST_YEAR


def _is_band_of_years(cell: Cell) -> bool:
    band = match_band(cell)
    return band is not None and band.first > SMALLEST_YEAR


def _number_or_zero(cell: Cell) -> float:
    """Return a cell's number, or the smaller if it can be read in two ways, or 0 if it has none."""
    return min(readings_by_decimal_mark(cell).values(), default=0)


def _with_plain_groups(frame: Frame, source: TableSource) -> Frame:
    """Put the sexes into words, and drop the columns of race and policy if they never vary."""
    for column in frame.present(("race", "policynumber")):
        if len(set(frame.columns[column])) == 1 and not is_named_in_options(column, source):
            frame = frame.without(column)
    return with_sex_decoded(frame, _SEXES_BY_CODE)


def _intensities_by_column(frame: Frame, pattern: re.Pattern[str]) -> dict[str, int]:
    matches = map(pattern.fullmatch, frame.columns)
    return {match[0]: int(match["intensity"]) for match in matches if match}


def _with_series_as_value(frame: Frame, wanted: str | None, all_series: tuple[str, ...]) -> Frame:
    """Make the wanted series the column `value`, and drop the other series."""
    columns_by_series = {}
    for series in all_series:
        column = frame.find(series)
        if column:
            columns_by_series[series] = column
    chosen_column = choose_series(wanted, list(columns_by_series))
    values = frame.columns[chosen_column]
    return frame.without(*columns_by_series.values()).with_column("value", values)
