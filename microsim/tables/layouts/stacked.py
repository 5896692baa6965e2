"""Finding a header of several rows, and the columns of figures under it."""

import re
from dataclasses import replace
from itertools import dropwhile, pairwise
from typing import NamedTuple

import numpy as np

from microsim.errors import InputError
from microsim.ndarrays import Array
from microsim.tables.cells import cell_text, is_missing, is_total, name_key, quote
from microsim.tables.figures import is_figure
from microsim.tables.frame import Frame, cell_array
from microsim.tables.layouts.blocks import stack_blocks
from microsim.tables.layouts.levels import is_calendar, is_heading, levels_of, without_footnotes
from microsim.tables.sheet import HEAD, Sheet
from microsim.tables.source import TableSource
from microsim.tables.vocabulary import Vocabulary

_DATE = re.compile(r"(\d{4})(-\d\d-\d\d)(?: 00:00:00)?")


class _Header(NamedTuple):
    rows: list[int]
    edge: int  # how many columns stand before the figures
    wide: list[int]  # the columns of figures
    body: int  # the first row under it


def stacked(sheet: Sheet, source: TableSource, vocabulary: Vocabulary) -> Frame | None:
    """The long table under such a header, or None if the sheet's header is a plain one."""
    if (header := _find_header(sheet, source, vocabulary)) is None:
        return None
    cells, (rows, edge, wide, body) = sheet.cells, header
    # The lowest cell names each of the first columns. One above it may name its own row.
    named = [
        max((row for row in rows if cells[row, i] != ""), default=rows[-1]) for i in range(edge)
    ]
    stub = [without_footnotes(cells[row, i], vocabulary) for i, row in enumerate(named)]
    levels = [x for r in rows for x in levels_of(cells[r], edge, wide, r in named[-1:], vocabulary)]
    titles = [x for row in range(body) for x in cells[row, : edge if row in rows else None]]

    numbered = cells[body - 1 :].copy()
    numbered[0] = [f"column {i}" for i in range(numbered.shape[1])]
    table = replace(sheet, cells=numbered, rows=sheet.rows[body - 1 :], may_name_rows=False)
    frame = _first_section(table.frame(0, vocabulary), edge, vocabulary)
    frame = replace(frame, titles=tuple(cell_text(x) for x in titles if x != ""), official=True)
    for column in np.delete(numbered[0], [*range(edge), *wide]):
        for row in np.flatnonzero(frame.columns[column] != "").tolist():
            cell = quote(frame.columns[column][row])
            raise InputError(f"{frame.place(row)}: {cell} is in a column with no header")
    if edge and _are_dates(cells[body : body + 2, 0]):
        stub[0], frame = _dates_as_years(frame)
    return stack_blocks(frame, stub, wide, levels, source)


def _find_header(sheet: Sheet, source: TableSource, vocabulary: Vocabulary) -> _Header | None:
    cells, given = sheet.cells, sheet.positions(source.header)
    body = _after_units(sheet, given[-1]) if given else _first_data_row(sheet, vocabulary)
    if body is None or body >= len(cells):
        return None
    rows = [*given, *range(given[-1] + 1, body)] if given else list(range(body))
    edge = _left_edge(cells[rows], cells[body], vocabulary)
    if edge is None and len(rows) > 1 and given:
        edge = next((i for i, x in enumerate(cells[rows[0]]) if i and x != ""), 0)
    if edge is None:
        return None
    wide = [i for i in range(edge, cells.shape[1]) if (cells[body - 1 : body + 1, i] != "").any()]
    if not edge:  # Titles and the first block's heading share a column.
        rows = [row for row in rows if np.count_nonzero(cells[row] != "") > 1]
    rows = list(dropwhile(lambda row: (cells[row, wide] == "").all(), rows))
    header = _Header(rows, edge, wide, body)
    if rows and edge and _are_dates(cells[body : body + 2, 0]):
        return header
    if len(rows) > 1 and (given or _needs_levels(sheet, header, source, vocabulary)):
        return header
    return None


def _first_data_row(sheet: Sheet, vocabulary: Vocabulary) -> int | None:
    head = sheet.cells[:HEAD]
    for row in range(1, len(head) - 1):  # A time series describes itself in figures, too.
        if _are_dates(head[row : row + 2, 0]):
            return row if not any(map(vocabulary.is_data, head[1:row, 0])) else None
    for row, cells in enumerate(head):
        figures = [cell for cell in cells[1:] if is_figure(cell)]
        if (
            not figures
            or cells[0] == ""
            or vocabulary.count_names([without_footnotes(cells[0], vocabulary)])
        ):
            continue
        if vocabulary.is_data(cells[0]) or not all(map(is_calendar, figures)):
            return row
    return None


def _after_units(sheet: Sheet, header: int) -> int:
    """A row with nothing at its start and no figure belongs to the header above it."""
    below = sheet.cells[header + 1 : header + 2]
    return header + 1 + sum(row[0] == "" and not any(map(is_figure, row)) for row in below)


def _left_edge(header: Array, first_row: Array, vocabulary: Vocabulary) -> int | None:
    """The first column of figures: where a row of years, sexes or ages begins."""
    edges = []
    for row in header:
        filled = np.flatnonzero(row != "").tolist()
        start = len(filled)
        while start and is_heading(row[filled[start - 1]], vocabulary):
            start -= 1
        found = filled[start:]
        if found and (found[0] or len({*row[found]}) > 1):
            is_only_totals = all(map(is_total, row[found]))
            edges += (
                [] if is_only_totals or first_row[found[0]] == "" else [(len(found) < 2, found[0])]
            )
    return min(edges)[1] if edges else None  # A lone cell may be the end of a title.


def _needs_levels(
    sheet: Sheet, header: _Header, source: TableSource, vocabulary: Vocabulary
) -> bool:
    """Whether the last row of the header fails to name the columns by itself."""
    cells, (rows, edge, wide, _) = sheet.cells, header
    for first, *others in cells[rows[1:]] if edge else ():  # Is it a row of data with holes?
        if first == "":
            if any(is_figure(x) and not is_heading(x, vocabulary) and x != "000" for x in others):
                return False
        elif vocabulary.is_data(first) or is_missing(first) or cell_text(first).startswith("#"):
            return False
    names = [cell_text(cell) for cell in cells[rows[-1], wide]]  # A life table has lx and Lx.
    if [*map(name_key, names)].count(name_key(source.columns.get("value", "value"))) == 1:
        return False
    is_lone_unit = len(wide) == 1 and cells[rows[-1], 0] == "" and not is_figure(names[0])
    return "" in names or len({*names}) < len(names) or is_lone_unit


def _first_section(frame: Frame, edge: int, vocabulary: Vocabulary) -> Frame:
    """A second row of units begins other quantities, such as the median age under a population."""
    if not edge:
        return frame
    first = frame.columns["column 0"]
    for row in np.flatnonzero(first == "")[-1:]:
        is_units = not any(is_figure(cells[row]) for cells in frame.columns.values())
        was_data = row and vocabulary.is_data(first[row - 1])
        if is_units and was_data and not any(map(vocabulary.is_data, first[row:])):
            return frame.take(np.arange(row))
    return frame


def _dates_as_years(frame: Frame) -> tuple[str, Frame]:
    """The same day of each year stands for the year."""
    dates = [_DATE.fullmatch(cell_text(cell)) for cell in frame.columns["column 0"]]
    if len({date[2] for date in dates if date}) > 1:
        return "date", frame
    years = (x[1] if x else cell for x, cell in zip(dates, frame.columns["column 0"], strict=True))
    return "year", frame.with_column("column 0", cell_array(years))


def _are_dates(cells: Array) -> bool:
    dates = [_DATE.fullmatch(cell_text(cell)) for cell in cells]
    return len(dates) > 1 and all(
        a and b and a[1] != b[1] and a[2] == b[2] for a, b in pairwise(dates)
    )
