"""`Sheet`: a file as a bare grid of cells, and how to find the table in the grid.

    Quitting in the past year         <- titles
    age,sex,value                     <- the header
    0-34,female,0.03                  <- the body
    # men were asked in 2021          <- filler, which is skipped
    0-34,male,0.04
    Source: national survey           <- footnotes

A row's *position* counts from 0 in the grid, from which empty rows have been removed. Its *number*
is the one that the user sees in an editor or in Excel.

A `Vocabulary` knows the *names* that the table's columns may have, and which cells could be *data*:
numbers, bands, totals and labels. The table is returned as a `Frame`, which is named columns of
unparsed cells.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from microsim.errors import InputError
from microsim.ndarrays import Array, Ints
from microsim.tables.cells import cell_text, match_band, name_key
from microsim.tables.figures import is_figure
from microsim.tables.footnotes import end_of_table
from microsim.tables.frame import Frame, distinct_name
from microsim.tables.numbers import readings_by_decimal_mark
from microsim.tables.spreadsheet_errors import describe_error, is_error
from microsim.tables.vocabulary import Vocabulary

TOP_ROWS = 100  # A header is looked for in this many rows, not counting empty ones.
_EMPTY_CELLS = {"", "NA", "-"}  # R writes an empty row as NA,NA,NA.
_COMMENT_MARK = "# "


class _HeaderScore(NamedTuple):
    """How much a row looks like the header. Scores are compared field by field, in this order."""

    has_names_over_data: bool  # A title may hold names too, but has no figures right under it.
    name_count: int
    cell_count: int


@dataclass(frozen=True, eq=False)
class Sheet:
    """A grid of cells, whatever kind of file it came from.

    Attributes:
        cells: [row, column] Text or a number, and "" where the cell is empty.
        row_numbers: [row] The row's number in an editor or in Excel.
        point_is_decimal: Whether 1.234 is surely a decimal, and not 1,234 in a European style.
        may_have_row_names: Whether a header that is one cell short may be R's, which has no cell
            over the column of row names.
        has_percent_formats: Whether a workbook may show a cell's 0.2 as 20%.
    """

    cells: Array
    row_numbers: Ints
    point_is_decimal: bool = True
    may_have_row_names: bool = False
    has_percent_formats: bool = False

    def trimmed(self) -> "Sheet":
        """Return the sheet without its empty rows and columns."""
        is_filled = self.cells != ""
        filled_rows = is_filled.any(axis=1)
        filled_columns = is_filled.any(axis=0)
        if filled_rows.all() and filled_columns.all():
            return self
        cells = self.cells[filled_rows][:, filled_columns]
        return replace(self, cells=cells, row_numbers=self.row_numbers[filled_rows])

    def row_with(self, *name_keys: str) -> int | None:
        """Return the position of the first row near the top that has all these names, or None.

        The names are given as `name_key` writes them, so "startyob" finds START_YOB.
        """
        for position, keys_in_row in enumerate(self._name_keys_by_row):
            if keys_in_row.issuperset(name_keys):
                return position
        return None

    @cached_property
    def _name_keys_by_row(self) -> list[set[str]]:
        return [
            {name_key(cell) for cell in row if isinstance(cell, str) and cell[:1].isalpha()}
            for row in self.cells[:TOP_ROWS]
        ]

    def header_positions(self, header_option: int | Sequence[int] | None) -> list[int]:
        """Return, in order, the positions of the rows that the `header` option gives by number."""
        if header_option is None:
            return []
        numbers = [header_option] if isinstance(header_option, int) else sorted(set(header_option))
        for number in numbers:
            if number not in self.row_numbers:
                raise InputError(f"header: row {number} is empty; rows count from 1")
        return np.searchsorted(self.row_numbers, numbers).tolist()

    def find_header(self, vocabulary: Vocabulary) -> int:
        """Return the position of the first row that has the best `_HeaderScore`.

        If the best row has no known name, the first row of about full width is taken. Otherwise,
        two rows of data or more above the header are refused.
        """
        row_count = min(len(self.cells), TOP_ROWS)
        if row_count == 0:
            raise InputError("is empty")
        scores = [self._header_score(position, vocabulary) for position in range(row_count)]
        best = max(scores)
        if best.name_count == 0:
            # Take the first row of full width. A matrix has no header over its first column, so
            # the row may be one cell short.
            fewest_cells = max(best.cell_count - 1, 1)
            return next(row for row, score in enumerate(scores) if score.cell_count >= fewest_cells)

        header = scores.index(best)
        data_above = [row for row in range(header) if _is_all_data(self.cells[row], vocabulary)]
        if len(data_above) > 1:  # These rows would otherwise pass for titles.
            raise InputError(
                f"row {self.row_numbers[data_above[0]]}: is data, but above the header in row "
                f"{self.row_numbers[header]}; keep one table in a file or sheet"
            )
        return header

    def _header_score(self, position: int, vocabulary: Vocabulary) -> _HeaderScore:
        row = self.cells[position]
        is_last = position + 1 == len(self.cells)
        below = np.full_like(row, "") if is_last else self.cells[position + 1]
        # A name that is repeated below, such as "Year" all the way down a column, is data.
        name_count = vocabulary.count_names(row[row != below])
        has_names_over_data = name_count > 0 and any(
            is_figure(cell) or match_band(cell) for cell in below
        )
        return _HeaderScore(has_names_over_data, name_count, int((row != "").sum()))

    def table_under(self, header: int, vocabulary: Vocabulary) -> Frame:
        """Return the table under the header at this position, without filler or footnotes."""
        end = end_of_table(self.cells, self.row_numbers, header, vocabulary)
        body_rows = np.arange(header + 1, end)
        body = self.cells[body_rows]
        filler = _filler_positions(body, self.cells[header])
        if filler:
            body_rows = np.delete(body_rows, filler)
            body = np.delete(body, filler, axis=0)
        row_numbers = self.row_numbers[body_rows]
        _refuse_rows_of_errors(body, row_numbers)

        columns: dict[str, Array] = {}
        for name, cells in zip(self._column_names(header, body), body.T, strict=True):
            if name or (cells != "").any():
                columns[distinct_name(name, columns)] = cells
        titles = tuple(cell_text(cell) for cell in self.cells[:header].ravel() if cell != "")
        return Frame(row_numbers, columns, titles, self.point_is_decimal, self.has_percent_formats)

    def _column_names(self, header: int, body: Array) -> list[str]:
        """Return the header's names, moved one to the right if the rows begin with R's names."""
        names = [cell_text(cell) for cell in self.cells[header]]
        width = 1 + max(column for column, name in enumerate(names) if name)
        if self.may_have_row_names and width < len(names) and (body[:, width] != "").all():
            return ["", *names[:-1]]
        return names


def _is_all_data(row: Array, vocabulary: Vocabulary) -> bool:
    """Return whether a row has several cells, all of them data, and ends with a number."""
    cells = row[row != ""]
    return (
        len(cells) > 1
        and all(map(vocabulary.is_data, cells))
        and bool(readings_by_decimal_mark(cells[-1]))
    )


def _filler_positions(body: Array, header: Array) -> list[int]:
    """Find comments, R's empty rows, and repeats of the header where files were joined."""
    # Large tables have few distinct first cells, and usually none that could begin such a row.
    first_name = cell_text(header[0])
    suspect_cells = {
        cell
        for cell in set(body[:, 0])
        if cell in _EMPTY_CELLS or cell == first_name or str(cell).startswith(_COMMENT_MARK)
    }
    if not suspect_cells:
        return []
    return [
        position
        for position, cell in enumerate(body[:, 0])
        if cell in suspect_cells and _is_filler(body[position], header)
    ]


def _is_filler(row: Array, header: Array) -> bool:
    is_comment = str(row[0]).startswith(_COMMENT_MARK)
    return is_comment or _EMPTY_CELLS.issuperset(row) or bool((row == header).all())


def _refuse_rows_of_errors(body: Array, row_numbers: Ints) -> None:
    """Refuse a row of nothing but spreadsheet errors, before an option can leave it out unseen."""
    if not any(map(is_error, set(body[:, 0]))):
        return
    for row, number in zip(body, row_numbers, strict=True):
        if is_error(row[0]) and all(is_error(cell) for cell in row if cell != ""):
            raise InputError(f"row {number}: {describe_error(row[0])}")
