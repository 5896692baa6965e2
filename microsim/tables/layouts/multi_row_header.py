"""Statistical offices' tables, whose header has several rows.

    Residents by age and year                   <- a title
                2021            2022            <- the header's rows
    Age group   Men    Women    Men    Women
                Persons                         <- a row of units is part of the header
    0 to 64     115    125      120    140      <- the body
    65+         25     35       30     40
    '--stub--'  '---columns of figures---'

The *stub* is the columns on the left that say what each row is about. A time series has a stub of
dates, one in each year, and is read in this way even if its header has only one row.

This module finds these parts of a sheet. `header_levels.py` reads the header's rows, and
`column_blocks.py` makes the table long.

A `Sheet` is a file's bare grid of cells, and a `Frame` is a table of named columns. A *figure* is a
number as it is published, perhaps with a flag or an interval. A cell is *data* if it is a figure, a
band of ages or years, a total, or a label such as "Men".
"""

import re
from dataclasses import replace
from itertools import dropwhile
from typing import NamedTuple

import numpy as np

from microsim.ndarrays import Array
from microsim.tables.cells import Cell, cell_text, is_missing, is_total, name_key, quote
from microsim.tables.figures import is_figure
from microsim.tables.frame import Frame
from microsim.tables.layouts.column_blocks import MultiRowHeader, positional_name, stack_blocks
from microsim.tables.layouts.header_levels import (
    THOUSANDS_CODE,
    is_calendar_year,
    is_heading,
    levels_in_row,
    without_footnote_numbers,
)
from microsim.tables.sheet import TOP_ROWS, Sheet
from microsim.tables.source import TableSource
from microsim.tables.vocabulary import Vocabulary

# "2021-06-30", or "2021-06-30 00:00:00" from a workbook
_ISO_DATE = re.compile(r"(?P<year>\d{4})(?P<day>-\d\d-\d\d)(?: 00:00:00)?")
_FIRST_COLUMN = positional_name(0)


class _SheetParts(NamedTuple):
    """Where the parts of the table are, as positions in the sheet."""

    header_rows: list[int]
    body_start: int  # the first row under the header
    stub_width: int
    figure_columns: list[int]


def read_multi_row_header(
    sheet: Sheet, source: TableSource, vocabulary: Vocabulary
) -> Frame | None:
    """Return the long table under such a header, or None if the sheet's header is a plain one."""
    parts = _find_parts(sheet, source, vocabulary)
    if parts is None:
        return None
    header = _read_header(sheet, parts, vocabulary)
    body = _read_body(sheet, parts, vocabulary)
    if _is_time_series(sheet, parts):
        body, first_name = _with_dates_as_years(body)
        header = replace(header, stub_names=[first_name, *header.stub_names[1:]])
    return stack_blocks(body, header, source)


# ---- Finding the parts ----


def _find_parts(sheet: Sheet, source: TableSource, vocabulary: Vocabulary) -> _SheetParts | None:
    """Return where the table's parts are, or None if the sheet is not in this layout."""
    cells = sheet.cells
    given_rows = sheet.header_positions(source.header)
    body_start: int | None
    if given_rows:
        header_rows = given_rows + _row_of_units_under(sheet, given_rows[-1])
        body_start = header_rows[-1] + 1
    else:
        body_start = _first_data_row(sheet, vocabulary)
        if body_start is None:
            return None
        header_rows = list(range(body_start))  # The titles among them are dropped below.
    if body_start >= len(cells):
        return None

    stub_width = _stub_width(cells[header_rows], cells[body_start], vocabulary)
    if stub_width is None:
        if not given_rows or len(header_rows) == 1:
            return None
        # The user gave the header, so the figures begin where its top row has its first heading.
        top_row = cells[header_rows[0]]
        stub_width = next((column for column in range(1, len(top_row)) if top_row[column] != ""), 0)

    last_header_row_and_first_data_row = cells[body_start - 1 : body_start + 1]
    is_used = (last_header_row_and_first_data_row != "").any(axis=0)  # [column]
    figure_columns = [column for column in range(stub_width, len(is_used)) if is_used[column]]
    if stub_width == 0:
        # Titles then stand over the first column of figures, each alone in its row.
        header_rows = [row for row in header_rows if np.count_nonzero(cells[row] != "") > 1]
    header_rows = list(dropwhile(lambda row: (cells[row, figure_columns] == "").all(), header_rows))

    parts = _SheetParts(header_rows, body_start, stub_width, figure_columns)
    if header_rows and _is_time_series(sheet, parts):
        return parts
    if len(header_rows) > 1 and (given_rows or _needs_upper_rows(sheet, parts, source, vocabulary)):
        return parts
    return None


def _row_of_units_under(sheet: Sheet, header_row: int) -> list[int]:
    """Return the next row's position, in a list, if it has no first cell and no figure."""
    next_row = header_row + 1
    if next_row == len(sheet.cells):
        return []
    cells = sheet.cells[next_row]
    is_units = cells[0] == "" and not any(map(is_figure, cells))
    return [next_row] if is_units else []


def _first_data_row(sheet: Sheet, vocabulary: Vocabulary) -> int | None:
    """Return the position of the first row of the body, or None if there is none near the top."""
    top = sheet.cells[:TOP_ROWS]
    # A time series has figures in its header too, such as how many dates it has. So its body is
    # told by the dates.
    for position in range(1, len(top) - 1):
        if _are_yearly_dates(top[position, 0], top[position + 1, 0]):
            has_data_above = any(map(vocabulary.is_data, top[1:position, 0]))
            return None if has_data_above else position
    for position, row in enumerate(top):
        if _is_data_row(row, vocabulary):
            return position
    return None


def _is_data_row(row: Array, vocabulary: Vocabulary) -> bool:
    """Return whether a row has a first cell and figures, and is not a header of years."""
    first = row[0]
    figures = [cell for cell in row[1:] if is_figure(cell)]
    if not figures or first == "":
        return False
    if vocabulary.is_name(without_footnote_numbers(first, vocabulary)):
        return False
    return vocabulary.is_data(first) or not all(map(is_calendar_year, figures))


def _stub_width(header_rows: Array, first_data_row: Array, vocabulary: Vocabulary) -> int | None:
    """Return the leftmost column at which a row's headings begin, or None if no row has any."""
    starts_of_runs = []
    lone_headings = []  # A lone one may be just the end of a title, so it counts for less.
    for row in header_rows:
        columns = _columns_of_final_headings(row, vocabulary)
        if not columns:
            continue
        start = columns[0]
        headings = row[columns]
        is_title = start == 0 and len(set(headings)) == 1
        if is_title or all(map(is_total, headings)) or first_data_row[start] == "":
            continue
        if len(columns) > 1:
            starts_of_runs.append(start)
        else:
            lone_headings.append(start)
    return min(starts_of_runs or lone_headings, default=None)


def _columns_of_final_headings(row: Array, vocabulary: Vocabulary) -> list[int]:
    """Return the columns of the years, sexes, ages or totals with which a row ends."""
    columns = []
    for column in reversed(np.flatnonzero(row != "").tolist()):
        if not is_heading(row[column], vocabulary):
            break
        columns.append(column)
    return columns[::-1]


def _needs_upper_rows(
    sheet: Sheet, parts: _SheetParts, source: TableSource, vocabulary: Vocabulary
) -> bool:
    """Return whether the header's last row fails to name the columns of figures by itself."""
    lower_rows = sheet.cells[parts.header_rows[1:]]
    if parts.stub_width and any(_is_data_with_holes(row, vocabulary) for row in lower_rows):
        return False
    last_row = sheet.cells[parts.header_rows[-1]]
    names = [cell_text(cell) for cell in last_row[parts.figure_columns]]
    value_key = name_key(source.columns.get("value", "value"))
    if sum(name_key(name) == value_key for name in names) == 1:
        return False
    has_repeats = len(set(names)) < len(names)  # Case counts, as a life table has both lx and Lx.
    is_lone_unit = len(names) == 1 and last_row[0] == "" and not is_figure(names[0])
    return "" in names or has_repeats or is_lone_unit


def _is_data_with_holes(row: Array, vocabulary: Vocabulary) -> bool:
    """Return whether a supposed row of the header is data with missing cells, or a comment."""
    first, *others = row
    if first != "":
        return vocabulary.is_data(first) or is_missing(first) or cell_text(first).startswith("#")
    return any(
        is_figure(cell) and not is_heading(cell, vocabulary) and cell != THOUSANDS_CODE
        for cell in others
    )


def _is_time_series(sheet: Sheet, parts: _SheetParts) -> bool:
    first_cells = sheet.cells[parts.body_start : parts.body_start + 2, 0]
    return parts.stub_width > 0 and len(first_cells) == 2 and _are_yearly_dates(*first_cells)


def _are_yearly_dates(cell: Cell, next_cell: Cell) -> bool:
    """Return whether two cells are the same day of different years."""
    date = _ISO_DATE.fullmatch(cell_text(cell))
    next_date = _ISO_DATE.fullmatch(cell_text(next_cell))
    if not date or not next_date:
        return False
    return date["year"] != next_date["year"] and date["day"] == next_date["day"]


# ---- Reading the parts ----


def _read_header(sheet: Sheet, parts: _SheetParts, vocabulary: Vocabulary) -> MultiRowHeader:
    cells = sheet.cells
    # A column of the stub is named by the lowest cell that the header has in it.
    stub_names = []
    name_rows = []
    for column in range(parts.stub_width):
        filled_rows = [row for row in parts.header_rows if cells[row, column] != ""]
        name_row = max(filled_rows, default=parts.header_rows[-1])
        name_rows.append(name_row)
        stub_names.append(without_footnote_numbers(cells[name_row, column], vocabulary))

    levels = []
    for row in parts.header_rows:
        # Any higher cell in the stub's last column is a label for the headings in its own row.
        label = ""
        if parts.stub_width and row != name_rows[-1]:
            label = without_footnote_numbers(cells[row, parts.stub_width - 1], vocabulary)
        levels += levels_in_row(
            cells[row], label, parts.stub_width, parts.figure_columns, vocabulary
        )
    return MultiRowHeader(stub_names, parts.figure_columns, levels)


def _read_body(sheet: Sheet, parts: _SheetParts, vocabulary: Vocabulary) -> Frame:
    """Return the rows under the header, without footnotes, in columns named by their position."""
    last_header_row = parts.body_start - 1
    cells = sheet.cells[last_header_row:].copy()
    cells[0] = [positional_name(column) for column in range(cells.shape[1])]
    row_numbers = sheet.row_numbers[last_header_row:]
    plain_sheet = replace(sheet, cells=cells, row_numbers=row_numbers, may_have_row_names=False)

    body = plain_sheet.table_under(0, vocabulary)
    if parts.stub_width:
        body = _first_section(body, vocabulary)
    columns_with_no_header = set(range(parts.stub_width, cells.shape[1])) - set(
        parts.figure_columns
    )
    for column in sorted(columns_with_no_header):
        _require_empty(body, positional_name(column))
    return replace(body, titles=_titles(sheet, parts), is_official=True)


def _titles(sheet: Sheet, parts: _SheetParts) -> tuple[str, ...]:
    """Return every cell above the body that is not a heading over the figures."""
    titles = []
    for position, row in enumerate(sheet.cells[: parts.body_start]):
        cells = row[: parts.stub_width] if position in parts.header_rows else row
        titles += [cell_text(cell) for cell in cells if cell != ""]
    return tuple(titles)


def _require_empty(body: Frame, column: str) -> None:
    cells = body.columns[column]
    body.refuse(
        cells != "",
        lambda row: f"{quote(cells[row])} is in a column with no header",
        count_others=False,
    )


def _first_section(body: Frame, vocabulary: Vocabulary) -> Frame:
    """Drop a second row of units and all below it, such as the median age under a population.

    Only the last row with no first cell is considered, and only if no row under it begins with
    data.
    """
    first_cells = body.columns[_FIRST_COLUMN]
    rows_with_no_first_cell = np.flatnonzero(first_cells == "")
    if not len(rows_with_no_first_cell):
        return body
    row = rows_with_no_first_cell[-1]
    is_units = not any(is_figure(cells[row]) for cells in body.columns.values())
    follows_data = row > 0 and vocabulary.is_data(first_cells[row - 1])
    if is_units and follows_data and not any(map(vocabulary.is_data, first_cells[row:])):
        return body.take(np.arange(row))
    return body


def _with_dates_as_years(body: Frame) -> tuple[Frame, str]:
    """Return the body and the name of its first column.

    If all the dates are the same day of their years, they become those years, under the name
    "year". Otherwise they stay as they are, under the name "date".
    """
    dates = [_ISO_DATE.fullmatch(cell_text(cell)) for cell in body.columns[_FIRST_COLUMN]]
    if len({date["day"] for date in dates if date}) > 1:
        return body, "date"
    years = body.columns[_FIRST_COLUMN].copy()
    for row, date in enumerate(dates):
        if date:
            years[row] = date["year"]
    return body.with_column(_FIRST_COLUMN, years), "year"
