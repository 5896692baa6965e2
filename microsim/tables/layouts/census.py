"""The layouts of the US Census Bureau's population estimates and projections.

Estimates, for the nation or (with STATE and NAME before these columns) for the states' civilians:

    SEX,AGE,ESTIMATESBASE2020,POPESTIMATE2020,POPESTIMATE2021
    0,999,33,33,37                     <- sex 0 is both sexes, and age 999 is all ages
    1,100,1,1,2                        <- sex 1 is male, and the last age is open

Projections, of the population or of births:

    SEX,ORIGIN,RACE,YEAR,TOTAL_POP,POP_0,...,POP_100        RACE_HISP,SEX,YEAR,BIRTHS
    1,0,0,2031,13,11,...,2                                  0,1,2031,5

A state's workbook:

    Age     April 1, 2020 Estimates Base       2020                               2021
            Total Population  Male  Female     Total Population  Male  Female     ...
    Total   33                11    22         33                11    22
    .0      30                10    20         30                10    20
    .85+    3                 1     2          3                 1     2

Only the figures for 1 July are read. The files' totals are checked against the detail, and dropped.

Each `read_` function takes a `Sheet` (a bare grid of cells). It returns a `Frame` (named columns of
cells) with the counts in `value`, or None if the sheet is not in its layout.
"""

import re

import numpy as np
import pandas as pd

from microsim.errors import InputError
from microsim.tables.cells import Cell, cell_text, fold, is_total, match_band
from microsim.tables.frame import Frame, cell_array
from microsim.tables.layouts.common import (
    check_sums,
    decode_column,
    is_named_in_options,
    parse_values,
    table_with_columns,
    whole_number,
    with_sex_decoded,
)
from microsim.tables.sheet import Sheet
from microsim.tables.source import TableSource
from microsim.tables.table import OPEN
from microsim.tables.vocabulary import Vocabulary

_TOTAL = "total"  # Every layout here writes its totals of ages and of sexes as this cell.
_SEXES_BY_CODE = {0: _TOTAL, 1: "male", 2: "female"}
_ALL_AGES_CODE = 999
_NATIONAL_OPEN_AGE = 100
_STATE_OPEN_AGE = 85
_GROUP_COLUMNS = ("origin", "race", "racehisp")  # In each, the code 0 is everyone.

# These match columns' names in lower case and without punctuation.
_JULY_ESTIMATE = re.compile(r"popest(?:imate)?(?P<year>\d{4})(civ)?")  # popestimate2021
# April's counts, such as census2010pop, and codes for the geography
_UNUSED_COLUMN = re.compile(r"(census|estimatesbase|estbase|popest).*|sumlev|region|division")
_POPULATION_OF_AGE = re.compile(r"pop\d+")  # pop35

_JULY_HEADING = re.compile(r"(?:july 1,? )?(?P<year>\d{4})")  # "2021", "july 1, 2021"
_POINT_BEFORE_THOUSANDS = re.compile(r"\.\d{3}$")  # the end of 12.345
_CELLS_SAMPLED = 500


def read_estimates(sheet: Sheet, source: TableSource, vocabulary: Vocabulary) -> Frame | None:
    """Read estimates by sex and age, which have a column for each July."""
    header = sheet.row_with("sex", "age")
    if header is None or not any(fold(cell).startswith("popest") for cell in sheet.cells[header]):
        return None
    frame = table_with_columns(sheet, vocabulary, "sex", "age")
    if frame is None:
        return None
    matches = map(_JULY_ESTIMATE.fullmatch, frame.columns)
    years_by_column = {match[0]: match["year"] for match in matches if match}
    if not years_by_column:
        return None

    open_age = _NATIONAL_OPEN_AGE
    if "name" in frame.columns:  # The states' file has a code in STATE, and the name in NAME.
        open_age = _STATE_OPEN_AGE
        frame = frame.without("state").renamed({"name": "state"})
    ages = decode_column(frame, "age", {_ALL_AGES_CODE: _TOTAL, open_age: f"{open_age}+"})
    frame = frame.with_column("age", ages)
    frame = frame.melt(list(years_by_column), year=list(years_by_column.values()))
    frame = frame.without(*filter(_UNUSED_COLUMN.fullmatch, frame.columns))
    return _checked_detail(with_sex_decoded(frame, _SEXES_BY_CODE), source)


def read_projection(sheet: Sheet, source: TableSource, vocabulary: Vocabulary) -> Frame | None:
    """Read projections by sex and year, which have a column for each age or one of births.

    Only the rows for all races and origins together are kept, unless an option names such a column.
    """
    frame = table_with_columns(sheet, vocabulary, "sex", "year", "totalpop", "pop0")
    if frame is None:
        frame = table_with_columns(sheet, vocabulary, "sex", "year", "racehisp", "births")
    if frame is None:
        return None
    for column in frame.present(_GROUP_COLUMNS):
        if not is_named_in_options(column, source):
            is_everyone = frame.rows_where(column, lambda cell: whole_number(cell) == 0)
            frame = frame.take(is_everyone).without(column)
    frame = with_sex_decoded(frame, _SEXES_BY_CODE)

    if "births" in frame.columns:  # Each sex's births are rounded, so their sum may be 1 out.
        return _checked_detail(frame.renamed({"births": "value"}), source, tolerance=1)
    ages_by_column = {}
    for column in filter(_POPULATION_OF_AGE.fullmatch, frame.columns):
        age = column.removeprefix("pop")
        ages_by_column[column] = f"{age}+" if age == str(_NATIONAL_OPEN_AGE) else age
    ages_by_column["totalpop"] = _TOTAL
    frame = frame.melt(list(ages_by_column), age=list(ages_by_column.values()))
    return _checked_detail(frame, source)


def read_state_workbook(sheet: Sheet, source: TableSource, vocabulary: Vocabulary) -> Frame | None:
    """Read ages down the side, with a total, males and females under each July's year."""
    header = sheet.row_with("male", "female", "totalpopulation")
    if not header:  # Position 0 will not do, as the years must stand above this row.
        header = sheet.row_with("male", "female", "bothsexes")
    if not header:
        return None

    columns = {}
    years = []
    sexes = []
    for total_column in _total_columns(sheet, header):
        year = max(_july_year(cell) for cell in sheet.cells[:header, total_column])
        if not year:
            continue
        for offset, sex in enumerate((_TOTAL, "male", "female")):
            columns[f"{year} {sex}"] = sheet.cells[:, total_column + offset]
            years.append(year)
            sexes.append(sex)
    ages = [_workbook_age(cell) for cell in sheet.cells[:, 0]]
    if not columns or _TOTAL not in ages[header:]:
        return None

    frame = Frame(sheet.row_numbers, {"age": cell_array(ages), **columns})
    first_row = ages.index(_TOTAL, header)
    frame = frame.take(np.arange(first_row, _row_of_open_age(ages, first_row) + 1))
    return _checked_detail(frame.melt(list(columns), year=years, sex=sexes), source)


def _total_columns(sheet: Sheet, header: int) -> list[int]:
    """Return the position of each column, after the ages, that Male and Female follow."""
    names = [fold(cell) for cell in sheet.cells[header]]
    return [
        position
        for position in range(1, len(names))
        if names[position + 1 : position + 3] == ["male", "female"]
    ]


def _july_year(cell: Cell) -> int:
    """Return the year that heads a July's estimate, or 0 for any other heading, such as April's."""
    match = _JULY_HEADING.fullmatch(fold(cell))
    return int(match["year"]) if match else 0


def _workbook_age(cell: Cell) -> str:
    """Return an age without the leading dots by which the workbook indents it."""
    return _TOTAL if is_total(cell) else cell_text(cell).lstrip(". ")


def _row_of_open_age(ages: list[str], first_row: int) -> int:
    """Return the position of the last row of detail. Medians and wider bands of age follow it."""
    for row in range(first_row, len(ages)):
        band = match_band(ages[row])
        if band and band.last == OPEN:
            return row
    raise InputError("has no last age such as 85+; has the file been edited or cut short?")


def _checked_detail(frame: Frame, source: TableSource, tolerance: float = 0) -> Frame:
    """Check that the ages and the sexes add up to their totals, and drop the totals."""
    counts = parse_values(frame, source.decimal or _decimal_mark_of_counts(frame))
    frame = frame.with_column("value", counts.astype(object))
    # The column with no name, if there is one, holds R's row names.
    key_columns = [column for column in frame.columns if column not in ("value", "")]
    codes = pd.DataFrame({column: pd.factorize(frame.columns[column])[0] for column in key_columns})

    is_detail = np.ones(len(counts), bool)
    for column, plural in (("age", "ages"), ("sex", "sexes")):
        if column not in frame.columns:
            continue
        totals = frame.columns[column] == _TOTAL
        other_columns = [other for other in key_columns if other != column]
        groups = codes.groupby(other_columns).ngroup().to_numpy()
        sums = np.bincount(groups, np.where(totals, 0, counts))[groups]
        check_sums(frame.take(totals), sums[totals], counts[totals], tolerance, plural)
        is_detail &= ~totals
    return frame.take(is_detail)


def _decimal_mark_of_counts(frame: Frame) -> str:
    """Return "," if the first counts have points between thousands, and otherwise ".".

    Counts of people are whole, so a point before three final digits cannot be decimal.
    """
    sample = frame.columns["value"][:_CELLS_SAMPLED]
    points_mark_thousands = any(_POINT_BEFORE_THOUSANDS.search(str(cell)) for cell in sample)
    return "," if points_mark_thousands else "."
