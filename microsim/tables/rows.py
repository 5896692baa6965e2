"""Applying the options that act on cells and rows: `exclude`, `codes`, `select` and `constants`.

Each step takes a `Frame` (named columns of unparsed cells) and returns a changed copy. An *entry*
is a cell as the user wrote it in an option. Entries match cells by meaning, so "F" selects "Women",
1 selects "01", and the band "0-4" selects "Under 5".
"""

from collections.abc import Callable, Mapping
from functools import partial

import pandas as pd

from microsim.errors import InputError, Problems, unknown
from microsim.tables.abridged import by_single_years
from microsim.tables.cells import (
    Cell,
    cell_text,
    fold,
    is_total,
    match_band,
    match_label,
    name_key,
    parse_band,
    parse_label,
    quote,
)
from microsim.tables.columns import find_column
from microsim.tables.figures import with_plain_figures
from microsim.tables.frame import Frame
from microsim.tables.implied_bands import without_shared_ends
from microsim.tables.source import Entry, TableSource, as_list
from microsim.tables.spreadsheet_errors import describe_error, is_error
from microsim.tables.table import Schema

_MOST_CHOICES_LISTED = 20  # For a longer column of bands, a message gives only the range.


def choose_rows(
    frame: Frame, source: TableSource, schema: Schema, *, records: bool = True
) -> Frame:
    """Apply `exclude`, `codes`, `select` and `constants`, in that order.

    Unless the rows are people's `records`, the table's bands and figures are also made plain on the
    way: shared ends, flags and intervals are resolved, and an abridged life table is made yearly.
    """
    frame = _without_excluded(frame, source, schema)
    frame = _decoded(frame, source)
    if not records:
        frame, source = without_shared_ends(frame, source, schema)

    # Ages are selected last, because what an age stands for shows only beside the other ages.
    age_names = [name for name in source.select if name_key(name) == "age"]
    for name, entries in source.select.items():
        if name not in age_names:
            frame = _selected(frame, name, entries, schema)
    if not records:
        frame = with_plain_figures(frame, schema)
        frame = by_single_years(frame, source, schema)
    for name in age_names:
        frame = _selected(frame, name, source.select[name], schema)

    return _with_constants(frame, source, schema)


def _without_excluded(frame: Frame, source: TableSource, schema: Schema) -> Frame:
    for name, entries in source.exclude.items():
        column = find_column(frame, name, "exclude")
        is_excluded = frame.rows_where(column, _matcher(entries, column, schema))
        frame = frame.take(~is_excluded)
    return frame


def _decoded(frame: Frame, source: TableSource) -> Frame:
    """Replace each cell that `codes` lists with its meaning."""
    for name, codes in source.codes.items():
        column = find_column(frame, name, "codes")
        meanings = {_code_key(code): meaning for code, meaning in codes.items()}
        frame = frame.with_column(column, frame.map_cells(column, partial(_decode, meanings)))
    return frame


def _decode(meanings: Mapping[str, Entry], cell: Cell) -> Cell:
    return meanings.get(_code_key(cell), cell)


def _selected(frame: Frame, name: str, entries: Entry | list[Entry], schema: Schema) -> Frame:
    """Apply `select` to one column. A single entry also drops the column."""
    column = find_column(frame, name, "select")
    if not isinstance(entries, list):
        return _matching_rows(frame, column, entries, schema).without(column).with_label(entries)
    for entry in entries:
        _matching_rows(frame, column, [entry], schema)  # Refuse an entry that matches nothing.
    return _matching_rows(frame, column, entries, schema)


def _matching_rows(
    frame: Frame, column: str, entries: Entry | list[Entry], schema: Schema
) -> Frame:
    """Return the rows that match the entries of `select`.

    Raises `InputError` if none matches, if the column has a spreadsheet's error, or if one of the
    model's columns of bands or labels has an invalid cell in a row that does not match.
    """
    is_match = frame.rows_where(column, _matcher(entries, column, schema))
    frame.refuse(
        frame.rows_where(column, is_error),
        lambda row: describe_error(frame.columns[column][row]),
        count_others=False,
    )
    if not is_match.any():
        raise InputError(f"select: {_describe_no_match(frame, column, entries)}")
    if column in schema.key_columns:
        # A typing slip, such as "femle", must not pass for a row that was not asked for.
        problems = Problems()
        check_cell = partial(_require_valid_cell, column, schema)
        frame.take(~is_match).parse(column, check_cell, None, problems)
        problems.raise_any()
    return frame.take(is_match)


def _describe_no_match(frame: Frame, column: str, entries: Entry | list[Entry]) -> str:
    choices = [cell_text(cell) for cell in pd.unique(frame.columns[column])]
    wanted = entries[0] if isinstance(entries, list) and entries else entries
    if len(choices) > _MOST_CHOICES_LISTED and match_band(wanted):
        return f"no {column} {wanted}; it runs from {choices[0]} to {choices[-1]}"
    return unknown(column, cell_text(wanted), choices)


def _require_valid_cell(column: str, schema: Schema, cell: Cell) -> None:
    """Raise `InputError` unless a cell is a total, a band, a numeric code or one of the levels."""
    if is_total(cell) or match_band(cell):
        return
    if column in schema.labels:
        parse_label(cell, column, schema.labels[column])
    else:
        parse_band(cell, column)


def _with_constants(frame: Frame, source: TableSource, schema: Schema) -> Frame:
    """Add a column for each of `constants`. One that exists already must agree in every row."""
    known_columns = (*schema.key_columns, *schema.numbers)
    for column, entry in source.constants.items():
        if column not in known_columns:
            raise InputError(f"constants: {unknown('column', column, known_columns)}")
        if column in frame.columns:
            agrees = frame.rows_where(column, _matcher(entry, column, schema))
            if not agrees.all():
                raise InputError(f"constants: the table has a {column} of its own, which differs")
        frame = frame.with_column(column, entry)
    return frame


def _matcher(entries: Entry | list[Entry], column: str, schema: Schema) -> Callable[[Cell], bool]:
    """Return a test of whether a cell means one of the entries.

    A band in a list also matches every band inside it, so ["2000-2019"] matches 2005. The test
    raises `InputError` for a band that lies only partly inside.
    """
    levels = schema.labels.get(column, ())

    def meaning_of(cell: Cell) -> str:
        return match_label(cell, levels) or _code_key(cell)

    wanted_meanings = {meaning_of(entry) for entry in as_list(entries)}
    wanted_bands = []
    if not levels:
        wanted_bands = [band for band in map(match_band, as_list(entries)) if band is not None]

    def matches(cell: Cell) -> bool:
        if meaning_of(cell) in wanted_meanings:
            return True
        band = match_band(cell) if wanted_bands else None
        if band is None:
            return False
        if not isinstance(entries, list):
            return band in wanted_bands
        if any(first <= band.first and band.last <= last for first, last in wanted_bands):
            return True
        if any(first <= band.last and band.first <= last for first, last in wanted_bands):
            raise InputError(f"{column} {quote(cell)} lies only partly within {entries}")
        return False

    return matches


def _code_key(cell: Cell) -> str:
    """Return what all spellings of a code share, so that 1, 01 and 1.0 are one code."""
    if is_error(cell):
        error, _, _ = cell.partition(" in ")  # "#REF! in B7" is the code "#REF!".
        return fold(error)
    text = fold(cell)
    digits = text.removesuffix(".0")
    if not digits.isdecimal():
        return text
    return digits.lstrip("0") or "0"
