"""A grid of cells, and where the table lies among its titles, notes and empty rows."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from microsim.errors import InputError
from microsim.ndarrays import Array, Ints
from microsim.tables.cells import (
    Cell,
    cell_text,
    describe_error,
    fold,
    is_error,
    is_missing,
    is_total,
    match_band,
    name_key,
)
from microsim.tables.figures import is_figure
from microsim.tables.frame import Frame
from microsim.tables.numbers import readings
from microsim.tables.vocabulary import Vocabulary

HEAD = 100  # A header is looked for in this many rows that are not empty.
_EMPTY = {"", "NA", "-"}
_YEAR = re.compile(r"\b(19|20)\d\d\b")
_NOTE = re.compile(r"#+ |(foot)?notes?\b|(data )?sources?\b")


@dataclass(frozen=True, eq=False)
class Sheet:
    cells: Array  # [row, column]; an empty cell is ""
    rows: Ints  # [row] its number in an editor or in Excel
    point_is_decimal: bool = True  # whether 1.234 can be taken at its word
    may_name_rows: bool = False  # whether a short header may be R's, with none for the row names
    has_percent_formats: bool = False  # whether 0.2 may be shown as 20%

    def trimmed(self) -> "Sheet":
        """Without empty rows and columns."""
        filled = self.cells != ""
        rows, columns = filled.any(axis=1), filled.any(axis=0)
        if rows.all() and columns.all():
            return self
        cells = self.cells[rows][:, columns]
        return replace(self, cells=cells, rows=self.rows[rows])

    @cached_property
    def _head_keys(self) -> list[set[str]]:
        return [
            {name_key(cell) for cell in row if isinstance(cell, str) and cell[:1].isalpha()}
            for row in self.cells[:HEAD]
        ]

    def row_with(self, *keys: str) -> int | None:
        """The first row near the top that holds all these names."""
        return next((i for i, row in enumerate(self._head_keys) if row.issuperset(keys)), None)

    def positions(self, numbers: int | Sequence[int] | None) -> list[int]:
        """Where the rows are that an editor or Excel gives these numbers."""
        wanted = sorted({numbers} if isinstance(numbers, int) else {*(numbers or ())})
        for number in wanted:
            if number not in self.rows:
                raise InputError(f"header: row {number} is empty; rows count from 1")
        return np.searchsorted(self.rows, wanted).tolist()

    def header_row(self, vocabulary: Vocabulary) -> int:
        """The first of the rows with the most known names, and then with the most cells.

        A title may hold names too, so one with figures right under it comes first.
        """
        scores = []
        for i, row in enumerate(self.cells[:HEAD]):
            below = self.cells[i + 1] if i + 1 < len(self.cells) else np.full_like(row, "")
            names = vocabulary.count_names(row[row != below])  # "Year" all the way down is data.
            heads = names > 0 and any(is_figure(cell) or match_band(cell) for cell in below)
            scores.append((heads, names, int((row != "").sum())))
        if not scores:
            raise InputError("is empty")
        _, names, width = best = max(scores)
        if not names:  # A matrix has no header over its first column.
            return next(i for i, (*_, cells) in enumerate(scores) if cells >= max(width - 1, 1))
        header = scores.index(best)
        above = [i for i in range(header) if _is_all_data(self.cells[i], vocabulary)]
        if len(above) > 1:  # They would otherwise pass for titles.
            raise InputError(
                f"row {self.rows[above[0]]}: is data, but above the header in row "
                f"{self.rows[header]}; keep one table in a file or sheet"
            )
        return header

    def frame(self, header: int, vocabulary: Vocabulary) -> Frame:
        """The table under a header, without the notes below it."""
        names = [cell_text(cell) for cell in self.cells[header]]
        body = np.arange(header + 1, self._end(header, vocabulary))
        cells = self.cells[body]
        # Leave out comments, R's empty rows, and the header again where files were joined.
        firsts = set(cells[:, 0])
        marks = {x for x in firsts if x in _EMPTY or x == names[0] or str(x)[:2] == "# "}
        suspects = np.flatnonzero([cell in marks for cell in cells[:, 0]] if marks else [])
        if skip := [row for row in suspects if _is_filler(cells[row], self.cells[header])]:
            body, cells = np.delete(body, skip), np.delete(cells, skip, axis=0)
        for row in np.flatnonzero(
            [*map(is_error, cells[:, 0])] if any(map(is_error, firsts)) else []
        ):
            if all(is_error(cell) for cell in cells[row] if cell != ""):  # No filter may hide it.
                raise InputError(f"row {self.rows[body[row]]}: {describe_error(cells[row, 0])}")
        width = len(names) - next(i for i, name in enumerate(reversed(names)) if name)
        if self.may_name_rows and width < len(names) and (cells[:, width] != "").all():
            names = ["", *names[:-1]]
        columns: dict[str, Array] = {}
        for name, column in zip(names, cells.T, strict=True):
            if name or (column != "").any():
                # A repeated name is kept apart by a space, and refused later if it is used.
                columns[name + " " * (name in columns)] = column
        titles = tuple(cell_text(cell) for cell in self.cells[:header].ravel() if cell != "")
        return Frame(
            self.rows[body], columns, titles, self.point_is_decimal, self.has_percent_formats
        )

    def _end(self, header: int, vocabulary: Vocabulary) -> int:
        """Where the footnotes begin. A row that might be damaged data does not begin them."""
        width, end = np.count_nonzero(self.cells[header] != ""), len(self.cells)
        used = [i for i, x in enumerate(self.cells[header + 1 :][:1].flat) if vocabulary.is_data(x)]
        for row in range(end - 1, max(header, end - 10 * HEAD), -1):
            if used and all(map(vocabulary.is_data, self.cells[row, used])):
                break  # Whatever stands in its other columns.
            first, *others = (cell for cell in self.cells[row] if cell != "")
            text, is_apart = fold(first), self.rows[row] > self.rows[row - 1] + 1
            if _is_numbered_note(text, others, vocabulary):
                end = row if is_apart else end
            elif vocabulary.is_data(first) and not (is_total(first) and _is_prose(text)):
                break
            elif _NOTE.match(text):
                end = row
            elif any(map(is_error, (first, *others))):
                break
            elif any(vocabulary.is_data(cell) or is_missing(cell) for cell in others):
                # Prose may hold the delimiter before a number: "From the survey, 2020".
                is_prose = _is_prose(text) and first not in self.cells[header:row, 0]
                is_citation = is_apart and _YEAR.search(fold(others[-1]))
                fits = len(others) + 1 == width and not is_citation
                if not is_prose or is_total(first) or fits:
                    break
                end = row
            elif is_apart or not re.fullmatch(r"[\w+-]*\w[\w+-]*", text[:99]):
                end = row
        return end


def _is_prose(text: str) -> bool:
    return text.count(" ") > 1


def _is_numbered_note(first: str, others: list[Cell], vocabulary: Vocabulary) -> bool:
    """A footnote whose number has a cell of its own."""
    if not (first.isdecimal() and len(first) < 3 and others) or any(
        map(vocabulary.is_data, others)
    ):
        return False
    return _is_prose(text := fold(others[0])) or (" " in text and text.endswith("."))


def _is_all_data(row: Array, vocabulary: Vocabulary) -> bool:
    cells = row[row != ""]
    return len(cells) > 1 and all(map(vocabulary.is_data, cells)) and bool(readings(cells[-1]))


def _is_filler(row: Array, header: Array) -> bool:
    return str(row[0]).startswith("# ") or _EMPTY.issuperset(row) or bool((row == header).all())
