"""The options that act on cells and rows: `codes`, `select`, `exclude` and `constants`."""

from collections.abc import Callable, Mapping
from functools import partial

import pandas as pd

from microsim.errors import InputError, Problems, unknown
from microsim.tables.abridged import by_single_years
from microsim.tables.cells import (
    Cell,
    cell_text,
    describe_error,
    fold,
    is_error,
    is_total,
    match_band,
    match_label,
    name_key,
    parse_band,
    parse_label,
    quote,
)
from microsim.tables.columns import find_column
from microsim.tables.figures import plain_figures
from microsim.tables.frame import Frame
from microsim.tables.intervals import without_shared_ends
from microsim.tables.source import Entry, TableSource
from microsim.tables.table import Schema


def choose_rows(
    frame: Frame, source: TableSource, schema: Schema, *, records: bool = True
) -> Frame:
    """Unless its rows are people, a table's bands and figures are made plain on the way."""
    frame = _translate(frame, source, schema)
    if not records:
        frame, source = without_shared_ends(frame, source, schema)
    frame = _select_rows(frame, source, schema, by_age=False)
    if not records:  # An age shows what it stands for only beside the others.
        frame = by_single_years(plain_figures(frame, schema), source, schema)
    return _add_constants(_select_rows(frame, source, schema, by_age=True), source, schema)


def _translate(frame: Frame, source: TableSource, schema: Schema) -> Frame:
    """Leave rows out by what the file says, and translate its codes."""
    for name, entries in source.exclude.items():
        column = find_column(frame, name, "exclude")
        frame = frame.take(~frame.where(column, _matcher(entries, column, schema)))
    for name, codes in source.codes.items():
        column = find_column(frame, name, "codes")
        meanings = {_code(code): meaning for code, meaning in codes.items()}
        frame = frame.with_column(column, frame.mapped(column, partial(_decode, meanings)))
    return frame


def _select_rows(frame: Frame, source: TableSource, schema: Schema, *, by_age: bool) -> Frame:
    """Select rows by their meaning: either by age, or by all else."""
    for name, entries in source.select.items():
        if (name_key(name) == "age") != by_age:
            continue
        column = find_column(frame, name, "select")
        for entry in entries if isinstance(entries, list) else []:
            _select(frame, column, [entry], schema)  # Each entry must find something.
        frame = _select(frame, column, entries, schema)
        if not isinstance(entries, list):
            frame = frame.without(column).labelled(entries)
    return frame


def _add_constants(frame: Frame, source: TableSource, schema: Schema) -> Frame:
    known = (*schema.bands, *schema.labels, *schema.numbers)
    for name, entry in source.constants.items():
        if name not in known:
            raise InputError(f"constants: {unknown('column', name, known)}")
        if name in frame.columns and not frame.where(name, _matcher(entry, name, schema)).all():
            raise InputError(f"constants: the table has a {name} of its own, which differs")
        frame = frame.with_column(name, entry)
    return frame


def _code(cell: Cell) -> str:
    """1, 01 and 1.0 are one code."""
    if is_error(cell):
        return fold(cell.partition(" in ")[0])
    text = fold(cell).removesuffix(".0")
    return text.lstrip("0") or "0" if text.isdecimal() else fold(cell)


def _decode(meanings: Mapping[str, Entry], cell: Cell) -> Cell:
    return meanings.get(_code(cell), cell)


def _select(frame: Frame, column: str, entries: Entry | list[Entry], schema: Schema) -> Frame:
    keep = frame.where(column, _matcher(entries, column, schema))
    for row in (
        frame.where(column, is_error).nonzero()[0].tolist()
    ):  # It may be one that was asked for.
        raise InputError(f"{frame.place(row)}: {describe_error(frame.columns[column][row])}")
    if not keep.any():
        cells = [cell_text(cell) for cell in pd.unique(frame.columns[column])]
        wanted = entries[0] if isinstance(entries, list) and entries else entries
        if len(cells) > 20 and match_band(wanted):
            raise InputError(
                f"select: no {column} {wanted}; it runs from {cells[0]} to {cells[-1]}"
            )
        raise InputError(f"select: {unknown(column, cell_text(wanted), cells)}")
    if column in schema.bands or column in schema.labels:
        # A slip of the pen must not pass for a row that was not asked for.
        problems = Problems()
        frame.take(~keep).parse(column, partial(_check, column, schema), None, problems)
        problems.raise_any()
    return frame.take(keep)


def _check(column: str, schema: Schema, cell: Cell) -> None:
    if is_total(cell) or match_band(cell):
        return
    if column in schema.labels:
        parse_label(cell, column, schema.labels[column])
    else:
        parse_band(cell, column)


def _matcher(entries: Entry | list[Entry], column: str, schema: Schema) -> Callable[[Cell], bool]:
    """A test for cells that mean one of the entries. A listed band takes in those inside it."""
    listed = entries if isinstance(entries, list) else [entries]
    levels = schema.labels.get(column, ())
    wanted = {match_label(entry, levels) or _code(entry) for entry in listed}
    bands = [] if levels else [band for entry in listed if (band := match_band(entry))]

    def matches(cell: Cell) -> bool:
        if (match_label(cell, levels) or _code(cell)) in wanted:
            return True
        band = match_band(cell) if bands else None
        if band is None or not isinstance(entries, list):
            return band in bands
        if any(first <= band[0] and band[1] <= last for first, last in bands):
            return True
        if any(first <= band[1] and band[0] <= last for first, last in bands):
            raise InputError(f"{column} {quote(cell)} lies only partly within {entries}")
        return False

    return matches
