"""`Frame`: a table halfway through being read.

A frame has named columns, but its cells are still as the file wrote them. Each step of the reader
takes a frame and returns a changed copy. A frame remembers where in the file each row came from, so
that a message can name the place.
"""

from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self, TypeAlias

import numpy as np
import pandas as pd

from microsim.errors import InputError
from microsim.ndarrays import Array, Bools, Ints
from microsim.tables.cells import Cell, UnexplainedCode, fold, name_key, quote
from microsim.tables.limits import check_limit
from microsim.tables.spreadsheet_errors import describe_error, is_error

# What is wrong with some rows, or a function that says so for the row at a position.
RowCause: TypeAlias = str | Callable[[int], str]


class ParsedColumn(NamedTuple):
    """What `Frame.parse` made of a column."""

    values: Array  # [row, ...]
    failed: Bools  # [row] whether the cell could not be parsed


def cell_array(cells: Iterable[Cell]) -> Array:
    """Return a one-dimensional array of objects, in which text and numbers keep their types."""
    return np.fromiter(cells, object)


def distinct_name(name: str, taken: Container[str]) -> str:
    """Return a column's name, with a space after it if another column has the name already.

    This keeps both columns. The repeat is refused later, but only if the table uses that column.
    """
    return f"{name} " if name in taken else name


@dataclass(frozen=True, eq=False)
class Frame:
    """Named columns of unparsed cells, with what the file says about them.

    Attributes:
        rows: [row] The row's number in the file.
        columns: For each column, [row] the cell.
        titles: The cells above the header.
        point_is_decimal: Whether 1.234 is surely a decimal, and not 1,234 in a European style.
        has_percent_formats: Whether a workbook may show a cell's 0.2 as 20%.
        wide_headers: [row] The header that the value stood under, if a wide table was made long.
        is_official: Whether the table had a multi-row header or Eurostat's layout, as statistical
            offices' do. Totals, and columns that never vary, are then dropped without the user's
            asking. The readers of Census Bureau and CISNET files drop their own, and leave it off.
        value_name: What the file calls the values, such as "qx".
        unit: The unit of the values, if the layout implies one.
        descriptions: Texts about every row, which may give the unit: `value_name`, the entries
            that were selected, and the cells of columns that never varied.
        spare_columns: Columns that belong to the layout, and are dropped without complaint.
        warnings: The warnings so far about how the table was read.
    """

    rows: Ints
    columns: Mapping[str, Array]
    titles: tuple[str, ...] = ()
    point_is_decimal: bool = True
    has_percent_formats: bool = False
    wide_headers: Array | None = None
    is_official: bool = False
    value_name: str = ""
    unit: str | None = None
    descriptions: tuple[str, ...] = ()
    spare_columns: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    # ---- Looking at columns ----

    @property
    def title(self) -> str:
        """All the titles as one text in lower case, to search for words in."""
        return fold(" ".join(self.titles))

    def find(self, name: str) -> str | None:
        """Return the column that has this name in any case or punctuation, or None."""
        if name in self.columns:
            return name
        return next((column for column in self.columns if name_key(column) == name_key(name)), None)

    def present(self, names: Iterable[str]) -> list[str]:
        """Return those of the names that are columns of this frame."""
        return [name for name in names if name in self.columns]

    def map_cells(self, column: str, function: Callable[[Cell], object]) -> Array:
        """Return [row] `function` of a column's cell. It is called once for each distinct cell."""
        codes, distinct_cells = pd.factorize(self.columns[column])
        return cell_array(map(function, distinct_cells))[codes]

    def rows_where(self, column: str, test: Callable[[Cell], object]) -> Bools:
        """Return [row] whether a column's cell passes a test."""
        return self.map_cells(column, test).astype(bool)

    def group_numbers(self, columns: Sequence[str]) -> Ints:
        """Return [row] a number from 0 up, which is shared by rows that agree in these columns."""
        groups = np.zeros(len(self.rows), np.int64)
        for column in columns:
            codes, distinct_cells = pd.factorize(self.columns[column])
            groups, _ = pd.factorize(groups * len(distinct_cells) + codes)
        return groups

    # ---- Changed copies ----

    def take(self, keep: Bools | Ints) -> Self:
        """Return the frame with only the rows that a mask or a list of positions chooses."""
        return replace(
            self,
            rows=self.rows[keep],
            columns={name: cells[keep] for name, cells in self.columns.items()},
            wide_headers=None if self.wide_headers is None else self.wide_headers[keep],
        )

    def without(self, *names: str) -> Self:
        """Return the frame without these columns, which need not exist."""
        dropped = set(names)
        columns = {name: cells for name, cells in self.columns.items() if name not in dropped}
        return replace(self, columns=columns)

    def renamed(self, new_names: Mapping[str, str]) -> Self:
        """Return the frame with a new name for each column that is a key of `new_names`."""
        columns = {new_names.get(name, name): cells for name, cells in self.columns.items()}
        return replace(self, columns=columns)

    def with_column(self, name: str, cells: Array | Cell) -> Self:
        """Return the frame with a column added or replaced. A single cell fills every row."""
        if not isinstance(cells, np.ndarray):
            cells = np.full(len(self.rows), cells, object)
        return replace(self, columns={**self.columns, name: cells})

    def with_label(self, cell: Cell) -> Self:
        """Return the frame with a cell's text added to its `descriptions`."""
        return replace(self, descriptions=(*self.descriptions, str(cell)))

    def with_warnings(self, *warnings: str) -> Self:
        return replace(self, warnings=(*self.warnings, *warnings))

    def melt(self, wide_columns: Sequence[str], **meanings: Sequence[Cell]) -> Self:
        """Make a wide table long, by stacking `wide_columns` into one column called `value`.

        Each keyword adds a column, and gives its cell for each of the wide columns, as in
        `melt(["pop2020", "pop2021"], year=[2020, 2021])`.
        """
        row_count = len(self.rows)
        check_limit("rows", row_count * len(wide_columns))
        long = self.without(*wide_columns).take(np.arange(row_count).repeat(len(wide_columns)))
        for name, cells in meanings.items():
            long = long.with_column(name, np.tile(cell_array(cells), row_count))
        values = np.column_stack([self.columns[column] for column in wide_columns]).ravel()
        long = long.with_column("value", values)
        return replace(long, wide_headers=np.tile(cell_array(wide_columns), row_count))

    # ---- Messages about rows ----

    def place(self, row: int, others: int = 0) -> str:
        """Name the row at a position for a message, as in "row 7, column '2021' (and 3 more)"."""
        place = f"row {self.rows[row]}"
        if self.wide_headers is not None:
            place += f", column {quote(self.wide_headers[row])}"
        if others:
            place += f" (and {others:,} more)"
        return place

    def describe_rows(
        self, wrong: Bools, cause: RowCause, *, count_others: bool = True
    ) -> list[str]:
        """Return one message about the wrong rows, or an empty list if no row is wrong.

        Unlike `errors.refuse_rows`, this raises nothing, so that the message can be gathered with
        other problems or given as a warning.

        Args:
            wrong: [row] Whether the row is at fault. The message names the first that is.
            cause: What is wrong, or a function that says so for the row at a position.
            count_others: Whether the message says how many more rows are wrong.
        """
        positions = np.flatnonzero(wrong)
        if not len(positions):
            return []
        first = int(positions[0])
        others = len(positions) - 1 if count_others else 0
        reason = cause(first) if callable(cause) else cause
        return [f"{self.place(first, others)}: {reason}"]

    def refuse(self, wrong: Bools, cause: RowCause, *, count_others: bool = True) -> None:
        """Raise the message of `describe_rows` as an `InputError`, if any row is wrong."""
        problems = self.describe_rows(wrong, cause, count_others=count_others)
        if problems:
            raise InputError(*problems)

    def parse(
        self, column: str, parse_cell: Callable[[Cell], object], blank: object, problems: list[str]
    ) -> ParsedColumn:
        """Parse a column, calling `parse_cell` once for each distinct cell.

        Wherever `parse_cell` raises `InputError`, the value is `blank`. Each distinct cell that
        fails adds one message to `problems`, except that numeric codes in place of labels
        share one.
        """
        codes, distinct_cells = pd.factorize(self.columns[column])
        parsed = []
        causes: dict[int, str] = {}  # by the cell's position among the distinct cells
        unexplained: dict[int, UnexplainedCode] = {}  # likewise
        for code, cell in enumerate(distinct_cells):
            try:
                parsed.append(parse_cell(cell))
            except UnexplainedCode as error:
                parsed.append(blank)
                unexplained[code] = error
            except InputError as error:
                parsed.append(blank)
                causes[code] = describe_error(cell) if is_error(cell) else str(error)
        values = np.array(parsed)[codes]
        if not causes and not unexplained:
            return ParsedColumn(values, np.zeros(len(codes), bool))
        failed = np.isin(codes, [*causes, *unexplained])

        # Rows are counted in one pass, as a mask for each distinct cell could take quadratic time.
        _, first_rows, row_counts = np.unique(codes, return_index=True, return_counts=True)
        if unexplained:  # However many numbers stand in place of labels, they are one problem.
            all_codes = list(unexplained)
            first_code = all_codes[0]
            example = unexplained[first_code]
            cells = list(distinct_cells[all_codes])
            causes[first_code] = str(UnexplainedCode(example.column, example.levels, cells))
            row_counts[first_code] = row_counts[all_codes].sum()
        for code in sorted(causes):
            place = self.place(first_rows[code], others=row_counts[code] - 1)
            problems.append(f"{place}: {causes[code]}")
        return ParsedColumn(values, failed)
