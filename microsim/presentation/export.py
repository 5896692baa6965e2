"""Writing tables as CSV files and Excel workbooks.

A user's text stays text: a scenario named "=cut" must not become a formula in a spreadsheet.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from microsim.errors import InputError
from microsim.presentation import footnotes, overview, overview_table
from microsim.presentation.run_view import RunView
from microsim.storage.drafts import atomically
from microsim.tables.table import csv_text

if TYPE_CHECKING:
    from xlsxwriter.worksheet import Worksheet

_ExcelCell = str | float | None

# Excel's limits.
EXCEL_ROWS = 1_048_576  # in a sheet
_EXCEL_CHARACTERS = 32_767  # in a cell
_EXCEL_DIGITS = 15  # of a number

# The widths of a workbook's columns, in characters.
_NARROWEST_COLUMN = 12
_WIDEST_COLUMN = 100
_COLUMN_PADDING = 2

_FORMULA_STARTS = ("=", "+", "-", "@")


def export(
    view: RunView, path: Path, names: Sequence[str], table_of: Callable[[str], pd.DataFrame]
) -> None:
    """Write a run's tables, as `Results.export` does.

    Args:
        view: The run.
        path: A .csv file, which holds one table, or an .xlsx file. A workbook also gets a sheet of
            the main outcomes, and one that says where the figures came from.
        names: The tables to write. If there are none, the summary is written.
        table_of: Returns the table that has a name.
    """
    names = names or ["summary"]
    suffix = path.suffix.lower()
    if suffix not in (".csv", ".xlsx"):
        raise InputError(f"{path}: the name should end in .csv or .xlsx")
    if suffix == ".csv":
        if len(names) > 1:
            raise InputError(f"{path}: a CSV file holds one table; export each to its own file")
        write_csv(table_of(names[0]), path)
    else:
        tables = {name: table_of(name) for name in names}
        main_outcomes = overview_table.outcome_table(view).reset_index(names="outcome")
        write_excel({"overview": main_outcomes, **tables, "about": _provenance(view)}, path)


def _provenance(view: RunView) -> pd.DataFrame:
    """The sheet that says what was run, and where the model's numbers came from."""
    notes = [
        footnotes.first_differences(view),
        footnotes.noise(view),
        footnotes.scaling(view),
        *footnotes.run_warnings(view),
    ]
    rows = [(key, view.model_data.get(key)) for key in ("title", "description", "inputs")]
    rows.append(("run", footnotes.method(view)))
    rows.append(("notes", overview.wrapped(notes)))
    rows += [("source", source) for source in view.model_data.get("sources", ())]
    return pd.DataFrame([(item, text) for item, text in rows if text], columns=["item", "text"])


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Write a table, without its index. Text that looks like a formula gets an apostrophe."""
    text_columns = table.select_dtypes(exclude=["number", "bool"])
    escaped = {name: text_columns[name].map(_escape_formula) for name in text_columns.columns}
    table = table.assign(**escaped).rename(columns=_escape_formula)
    with atomically(path) as unfinished:
        unfinished.write_bytes(csv_text(table).encode())


def _escape_formula(cell: object) -> object:
    if isinstance(cell, str) and cell.lstrip().startswith(_FORMULA_STARTS):
        return f"'{cell}"
    return cell


def write_excel(sheets: Mapping[str, pd.DataFrame], path: Path) -> None:
    """Write a workbook with a sheet for each table. Anything too large is refused, and not cut."""
    from xlsxwriter import Workbook
    from xlsxwriter.exceptions import FileCreateError

    for name, table in sheets.items():
        if len(table) >= EXCEL_ROWS:
            raise InputError(
                f"{path}: {name} has {len(table):,} rows, and a sheet of Excel holds "
                f"{EXCEL_ROWS - 1:,} below its header; export it to a .csv file"
            )
    with atomically(path) as unfinished:
        workbook = Workbook(unfinished)
        bold = workbook.add_format({"bold": True})
        for name, table in sheets.items():
            sheet = workbook.add_worksheet(name)
            sheet.freeze_panes(1, 0)  # The header stays in view.
            sheet.set_row(0, None, bold)
            for column, heading in enumerate(table.columns):
                _write_column(sheet, column, [heading, *_excel_cells(table[heading])])
        try:
            workbook.close()
        except FileCreateError as error:
            raise error.args[0] from None  # This is the OSError that XlsxWriter wrapped.


def _excel_cells(column: pd.Series) -> list[_ExcelCell]:
    """A column's cells. If Excel would round any of its integers, they all become text."""
    holds_integers = column.dtype.kind in "iu"
    if holds_integers and (column.abs() >= 10**_EXCEL_DIGITS).any():
        column = column.astype(str)
    return column.tolist()


def _write_column(sheet: "Worksheet", column: int, cells: list[_ExcelCell]) -> None:
    """Write each cell by its type, leaving a missing or infinite number blank.

    XlsxWriter's own `write` would make formulas and links of text.
    """
    for row, cell in enumerate(cells):
        if isinstance(cell, str):
            _write_text(sheet, row, column, cell)
        elif cell is not None and math.isfinite(cell):
            sheet.write_number(row, column, cell)

    longest_text = max(len(cell) for cell in cells if isinstance(cell, str))
    width = min(max(longest_text, _NARROWEST_COLUMN), _WIDEST_COLUMN)
    sheet.set_column(column, column, width + _COLUMN_PADDING)


def _write_text(sheet: "Worksheet", row: int, column: int, text: str) -> None:
    if len(text) > _EXCEL_CHARACTERS:
        raise InputError(f"{text[:40]!r}... is longer than a cell of Excel can hold")
    if text.startswith("<r>"):  # As one string, XlsxWriter would take this for its own markup.
        sheet.write_rich_string(row, column, "<", "r", text.removeprefix("<r"))
    else:
        sheet.write_string(row, column, text)
