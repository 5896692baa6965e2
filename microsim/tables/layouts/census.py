"""The US Census Bureau's estimates and projections. Their totals are checked, then dropped."""

import re

import numpy as np
import pandas as pd

from microsim.errors import InputError
from microsim.tables.cells import Cell, cell_text, fold, is_total, match_band
from microsim.tables.frame import Frame
from microsim.tables.layouts.common import (
    check_sums,
    decode_sex,
    frame_with,
    is_chosen,
    values,
    whole,
)
from microsim.tables.sheet import Sheet
from microsim.tables.source import TableSource
from microsim.tables.table import OPEN
from microsim.tables.vocabulary import Vocabulary

_TOTAL = "total"
_SEXES: dict[int | None, str] = {0: _TOTAL, 1: "male", 2: "female"}
_JULY = re.compile(r"popest(?:imate)?(\d{4})(civ)?")
_NOT_JULY = re.compile(r"(census|estimatesbase|estbase|popest).*|sumlev|region|division")
_GROUPS = ("origin", "race", "racehisp")  # In each, 0 is everyone.


def estimates(sheet: Sheet, source: TableSource, vocabulary: Vocabulary) -> Frame | None:
    """SEX, AGE, and a column for each July: national residents, or the states' civilians."""
    header = sheet.row_with("sex", "age")
    if header is None or not any(fold(x).startswith("popest") for x in sheet.cells[header]):
        return None
    frame = frame_with(sheet, vocabulary, "sex", "age")
    julys = [found for name in frame.columns if (found := _JULY.fullmatch(name))] if frame else []
    if frame is None or not julys:
        return None
    oldest = 100
    if "name" in frame.columns:  # The states' files end at 85, and give a code beside the name.
        oldest, frame = 85, frame.without("state").renamed({"name": "state"})
    ages: dict[int | None, str] = {999: _TOTAL, oldest: f"{oldest}+"}
    frame = frame.with_column("age", frame.mapped("age", lambda x: ages.get(whole(x), x)))
    frame = frame.melt([found[0] for found in julys], year=[found[1] for found in julys])
    frame = frame.without(*filter(_NOT_JULY.fullmatch, frame.columns))
    return _detail(decode_sex(frame, "sex", _SEXES), source)


def projection(sheet: Sheet, source: TableSource, vocabulary: Vocabulary) -> Frame | None:
    """SEX, YEAR, and either a column of population for each age, or births."""
    frame = frame_with(sheet, vocabulary, "sex", "year", "totalpop", "pop0")
    frame = frame or frame_with(sheet, vocabulary, "sex", "year", "racehisp", "births")
    if frame is None:
        return None
    for group in _GROUPS:
        if group in frame.columns and not is_chosen(group, source):
            frame = frame.take(frame.where(group, lambda cell: whole(cell) == 0)).without(group)
    frame = decode_sex(frame, "sex", _SEXES)
    if "births" in frame.columns:
        return _detail(frame.renamed({"births": "value"}), source, slack=1)  # for rounding
    wide = [column for column in frame.columns if re.fullmatch(r"pop\d+", column)]
    ages = ["100+" if column == "pop100" else column.removeprefix("pop") for column in wide]
    return _detail(frame.melt([*wide, "totalpop"], age=[*ages, _TOTAL]), source)


def state_workbook(sheet: Sheet, source: TableSource, vocabulary: Vocabulary) -> Frame | None:
    """Ages down the side; across, a total, males and females under each July's year."""
    header = sheet.row_with("male", "female", "totalpopulation")
    header = header or sheet.row_with("male", "female", "bothsexes")
    if not header:
        return None
    names = [fold(cell) for cell in sheet.cells[header]]
    columns, years, sexes = {}, [], []
    for male in (i for i in range(2, len(names)) if names[i : i + 2] == ["male", "female"]):
        year = max(map(_july, sheet.cells[:header, male - 1]))
        for position, sex in enumerate([_TOTAL, "male", "female"] * bool(year), male - 1):
            columns[f"{year} {sex}"] = sheet.cells[:, position]
            years.append(year)
            sexes.append(sex)
    ages = [_age(cell) for cell in sheet.cells[:, 0]]
    if not columns or _TOTAL not in ages[header:]:
        return None
    # The open age ends the detail. Medians and wider groups follow it.
    start = ages.index(_TOTAL, header)
    ends = (row for row in range(start, len(ages)) if OPEN in (match_band(ages[row]) or ()))
    if (stop := next(ends, None)) is None:
        raise InputError("has no last age such as 85+; has the file been edited or cut short?")
    frame = Frame(sheet.rows, {"age": np.array(ages, object), **columns})
    frame = frame.take(np.arange(start, stop + 1))
    return _detail(frame.melt([*columns], year=years, sex=sexes), source)


def _july(cell: Cell) -> int:
    """The year that heads a July's estimate, or 0. April's counts have words or a date."""
    found = re.fullmatch(r"(?:july 1,? )?(\d{4})", fold(cell))
    return int(found[1]) if found else 0


def _age(cell: Cell) -> str:
    """Leading dots mark the parts of a total."""
    return _TOTAL if is_total(cell) else cell_text(cell).lstrip(". ")


def _detail(frame: Frame, source: TableSource, slack: float = 0) -> Frame:
    """Hold the detail to every total that the file gives, and keep only the detail."""
    # These are counts of people, so a point or a comma before three digits marks thousands.
    dotted = any(re.search(r"\.\d{3}$", str(cell)) for cell in frame.columns["value"][:500])
    counts = values(frame, source.decimal or ("," if dotted else "."))
    frame = frame.with_column("value", counts.astype(object))
    keys = pd.DataFrame({c: pd.factorize(x)[0] for c, x in frame.columns.items() if c != "value"})
    keys = keys.drop(columns="", errors="ignore")  # R's row names
    detail = np.ones(len(counts), bool)
    for column, what in (("age", "ages"), ("sex", "sexes")):
        if column in frame.columns:
            total = frame.columns[column] == _TOTAL
            group = keys.groupby([c for c in keys if c != column]).ngroup().to_numpy()
            sums = np.bincount(group, counts * ~total)[group]
            check_sums(frame.take(total), sums[total], counts[total], slack, what)
            detail &= ~total
    return frame.take(detail)
