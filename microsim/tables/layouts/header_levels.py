"""What each row of a multi-row header says about the columns of figures under it.

    Place   Ohio            Iowa            <- a level with the label "Place"
            Men    Women    Men    Women    <- a level of the model's column `sex`
    Age     2020   2020     2020   2020     <- a level of bare years
    0-34    120    115      30     29

As in pandas, a *level* gives one heading to each column. A heading holds until the next one to its
right. A row is one level, or several if its cells are lists such as "Population ; Male ; 0 ;". The
*stub* is the columns on the left, here Age, that say what each row of figures is about.

*Bare years* are years that could be either calendar years or birth cohorts.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from microsim.ndarrays import Array
from microsim.tables.cells import (
    CALENDAR,
    Cell,
    cell_text,
    fold,
    is_total,
    match_band,
    match_label,
)
from microsim.tables.vocabulary import Vocabulary

BARE_YEARS = "year or cohort"  # Stands for a level's column until it is known which of the two.
THOUSANDS_CODE = "000"  # A statistical office's unit, which must not be read as the number 0.

# The end of "Age group 2", "Sex 3, 4" or "Age (1)"
_FOOTNOTE_NUMBERS = re.compile(r"(?:[ ,]+\d{1,2}| ?[(\[][\d, ]{1,9}[)\]]){1,9}$")
_LONGEST_NAME = 200  # Only this much of a cell is searched, to keep the search quick.
_OLDEST_AGE = 150
_EARLIEST_YEAR = 1700
_LATEST_YEAR = 2300


@dataclass(frozen=True)
class HeaderLevel:
    """One heading for each column of figures.

    Attributes:
        headings: [column of figures] The heading, filled in from the left.
        label: The cell that stands before the headings in their row, or "".
        column: The model's column of which the headings are values, or `BARE_YEARS`, or None.
    """

    headings: list[str]
    label: str
    column: str | None

    @property
    def varies(self) -> bool:
        return len({fold(heading) for heading in self.headings}) > 1


def levels_in_row(
    row: Array, label: str, stub_width: int, figure_columns: list[int], vocabulary: Vocabulary
) -> list[HeaderLevel]:
    """Return the levels in one row of a header, leaving out any that is empty.

    Args:
        row: [column of the sheet] The row's cells.
        label: The cell that stands before the headings, or "".
        stub_width: How many columns the stub has.
        figure_columns: The positions of the columns of figures.
        vocabulary: The words that the table is expected to use.
    """
    filled_cells = _filled_from_left(row[stub_width:])
    cells = [filled_cells[column - stub_width] for column in figure_columns]
    lists = [_split_list(cell) for cell in cells]
    if len({len(parts) for parts in lists}) > 1:
        headings_by_level = [cells]  # Lists of different lengths are just text with semicolons.
    else:
        headings_by_level = [list(headings) for headings in zip(*lists, strict=True)]
    return [
        HeaderLevel(headings, label, _column_of_level(headings, label, vocabulary))
        for headings in headings_by_level
        if any(headings)
    ]


def is_heading(cell: Cell, vocabulary: Vocabulary) -> bool:
    """Return whether a cell has in it a total, a year, an age or a word such as "Men".

    The words are those that the model's columns allow.
    """
    return any(
        is_total(part) or _possible_columns([part], vocabulary) for part in _split_list(cell)
    )


def is_calendar_year(cell: Cell) -> bool:
    """Return whether a cell is a year or a band of years. With a comma, 2,020 is a count."""
    if "," in cell_text(cell):
        return False
    band = match_band(cell)
    return band is not None and _EARLIEST_YEAR <= band.first <= _LATEST_YEAR


def without_footnote_numbers(cell: Cell, vocabulary: Vocabulary) -> str:
    """Return "Age group" for "Age group 2", but only if that makes an unknown name a known one."""
    bare_name = _FOOTNOTE_NUMBERS.sub("", cell_text(cell)[:_LONGEST_NAME])
    if vocabulary.column_named(bare_name) and not vocabulary.is_name(cell):
        return bare_name
    return cell_text(cell)


def _filled_from_left(cells: Array) -> list[str]:
    """Return the cells' texts, with each empty one replaced by the text to its left."""
    texts = []
    latest = ""
    for cell in cells:
        latest = cell_text(cell) or latest
        texts.append(latest)
    return texts


def _split_list(cell: Cell) -> list[str]:
    """Return ["Population", "Male", "0"] for "Population ; Male ; 0 ;"."""
    return [part.strip() for part in cell_text(cell).rstrip("; ").split(";")]


def _column_of_level(headings: list[str], label: str, vocabulary: Vocabulary) -> str | None:
    """Return the column that a level's label names, or else the one that its headings imply.

    Headings that are all years give `BARE_YEARS`. Other headings imply a column only if the level
    has no label and they fit just one column. Totals among them are ignored.
    """
    named_column = vocabulary.column_named(label)
    if named_column is not None and named_column != "value":
        return named_column
    detail = [heading for heading in headings if heading and not is_total(heading)]
    possible_columns = _possible_columns(detail, vocabulary)
    if possible_columns == CALENDAR:
        return BARE_YEARS
    if len(possible_columns) == 1 and not label:
        return possible_columns[0]
    return None


def _possible_columns(headings: Sequence[str], vocabulary: Vocabulary) -> tuple[str, ...]:
    """Return the model's columns of which all these headings can be values."""
    distinct = set(headings)
    if not distinct:
        return ()
    if all(map(is_calendar_year, distinct)):
        return CALENDAR
    if all(map(_is_age, distinct)):
        return ("age",)
    return tuple(
        column
        for column, levels in vocabulary.schema.labels.items()
        if all(match_label(heading, levels) for heading in distinct)
    )


def _is_age(heading: str) -> bool:
    band = match_band(heading)
    return band is not None and band.first <= _OLDEST_AGE and heading != THOUSANDS_CODE
