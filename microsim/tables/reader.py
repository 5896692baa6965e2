"""The one reader that every table goes through.

file -> sheet of cells -> frame of named columns -> the model's columns -> checked table
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import accumulate
from pathlib import Path
from typing import Any

import numpy as np

from microsim.errors import InputError, Problems
from microsim.ndarrays import Floats
from microsim.tables.cells import (
    Cell,
    is_missing,
    is_total,
    parse_band,
    parse_label,
)
from microsim.tables.columns import drop_unknown, name_columns, stack_wide
from microsim.tables.files import open_sheet
from microsim.tables.frame import Frame
from microsim.tables.layouts import find_table
from microsim.tables.limits import check_limit
from microsim.tables.numbers import parse_numbers
from microsim.tables.records import tidy_records
from microsim.tables.rows import choose_rows
from microsim.tables.source import TableSource, split_parts
from microsim.tables.table import Schema, Table
from microsim.tables.totals import without_totals
from microsim.tables.units import unit_problems, unit_warnings
from microsim.tables.vocabulary import Vocabulary

MOST_PROBLEMS = 20  # listed for one table; the rest are counted
_IN_THE_UNIT = ("value", "lower", "upper", "standard_error")


def read_table(
    source: TableSource, schema: Schema, *, name: str, folder: Path = Path(), records: bool = False
) -> Table:
    """Read and check a table, and raise all its problems in one `InputError`.

    `name` stands in messages for a table that has no file. `records` are people: their rows may
    repeat and overlap, and each counts as 1 unless there is a `value` or `weight`.
    """
    problems = Problems()
    parts = split_parts(source)
    tables = []
    for number, part in enumerate(parts, 1):
        label = _label(part, name if len(parts) == 1 else f"{name}, part {number}")
        found = Problems()
        with found.at():
            tables.append(_read_part(part, schema, label, folder, records, found))
        problems += (f"{label}{', ' if x.startswith('row ') else ': '}{x}" for x in found)
    if len(tables) == len(parts):
        with problems.at(" + ".join(table.source for table in tables)):
            table = _stack(tables)
            problems += [] if records or schema.partial else _overlaps(table)
            if not problems:
                return table
    if (more := len(problems) - MOST_PROBLEMS) > 1:
        problems[MOST_PROBLEMS:] = [f"{_label(source, name)}: and {more:,} more problems"]
    raise InputError(*problems)


def _label(source: TableSource, name: str) -> str:
    within = [text for text in (source.member, source.sheet) if text]
    return str(source.path or name) + (f" ({', '.join(within)})" if within else "")


def _read_part(
    source: TableSource, schema: Schema, label: str, folder: Path, records: bool, problems: Problems
) -> Table:
    """The rows whose place is clear. What is wrong with the others is added to `problems`."""
    frame = _tidy_frame(source, Vocabulary(source, schema, records), folder, problems)
    if "value" not in frame.columns:
        if not records:
            problems.append('has no column of values; name it with columns = { value = "..." }')
        frame = frame.with_column("value", 1.0)
    if not len(frame.rows):
        raise InputError("has no rows of data")
    notes: list[str] = []
    if records and "age" in schema.bands and not problems:
        frame, notes = tidy_records(frame, source, schema)
    frame = without_totals(frame, schema, source.decimal)
    unplaced = np.full(len(frame.rows), bool(problems))

    bands, labels = {}, {}
    for column in filter(frame.columns.__contains__, schema.bands):
        parse = _or_empty(partial(parse_band, column=column), (-1, -1), schema)
        bands[column], bad = frame.parse(column, parse, (0, 0), problems)
        unplaced |= bad
    for column in filter(frame.columns.__contains__, schema.labels):
        parse = _or_empty(
            partial(parse_label, column=column, levels=schema.labels[column]), "", schema
        )
        labels[column], bad = frame.parse(column, parse, "", problems)
        unplaced |= bad
    numbers = {
        c: _numbers(frame, c, source, schema, problems)
        for c in ("value", *schema.numbers)
        if c in frame.columns
    }
    problems += unit_problems(frame, source.unit, numbers["value"])
    notes += (*frame.notes, *unit_warnings(frame, source.unit, numbers["value"]))
    keep = ~unplaced if unplaced.any() else slice(None)
    return Table(
        source=label,
        rows=frame.rows[keep],
        values=numbers.pop("value")[keep],
        bands={column: x[keep] for column, x in bands.items()},
        labels={column: x[keep] for column, x in labels.items()},
        numbers={column: x[keep] for column, x in numbers.items()},
        warnings=tuple(f"{label}: {note}" for note in notes),
    )


def _or_empty(parse: Callable[[Cell], Any], empty: Any, schema: Schema) -> Callable[[Cell], Any]:
    """In a partial table, a cell that is missing or a total chooses nobody in particular."""

    def lenient(cell: Cell) -> Any:
        try:
            return parse(cell)
        except InputError:
            if is_missing(cell) or is_total(cell):
                return empty
            raise

    return lenient if schema.partial else parse


def _numbers(
    frame: Frame, column: str, source: TableSource, schema: Schema, problems: Problems
) -> Floats:
    unit = (source.unit or frame.unit) if column in _IN_THE_UNIT else None
    if column == "value" or not schema.partial:
        return parse_numbers(frame, column, problems, source.decimal, unit)
    given, numbers = ~frame.where(column, is_missing), np.full(len(frame.rows), np.nan)
    if given.any():
        numbers[given] = parse_numbers(frame.take(given), column, problems, source.decimal, unit)
    return numbers


def _tidy_frame(
    source: TableSource, vocabulary: Vocabulary, folder: Path, problems: Problems
) -> Frame:
    """The model's columns of the rows that were asked for, with their cells yet to be parsed."""
    schema, records = vocabulary.schema, vocabulary.records
    frame = find_table(open_sheet(source, folder, vocabulary), source, vocabulary)
    frame = name_columns(frame, source, vocabulary, problems)
    if source.across or not records:
        frame = stack_wide(frame, source, schema, vocabulary)
    frame = choose_rows(frame, source, schema, records=records)
    return drop_unknown(frame, source, vocabulary, problems)


def _stack(tables: list[Table]) -> Table:
    first, *others = tables
    if not others:
        return first
    columns = [", ".join([*table.columns, *table.numbers, "value"]) for table in tables]
    if len(set(columns)) > 1:
        raise InputError(f"the parts have different columns: {'; '.join(columns)}")
    stops = list(accumulate(len(table.rows) for table in tables))
    check_limit("rows", stops[-1])
    sources = [table.source for table in tables]
    return replace(
        first,
        source=" + ".join(sources),
        rows=np.concatenate([table.rows for table in tables]),
        values=np.concatenate([table.values for table in tables]),
        bands={c: np.concatenate([table.bands[c] for table in tables]) for c in first.bands},
        labels={c: np.concatenate([table.labels[c] for table in tables]) for c in first.labels},
        numbers={c: np.concatenate([table.numbers[c] for table in tables]) for c in first.numbers},
        parts=tuple(zip(sources, stops, strict=True)),
        warnings=tuple(text for table in tables for text in table.warnings),
    )


def _overlaps(table: Table) -> list[str]:
    pairs = table.overlaps()
    if not len(pairs):
        return []
    cells = table.to_frame()[list(table.columns)]
    problems = []
    shown = MOST_PROBLEMS // 2
    for later, earlier in pairs[:shown]:
        own, other = (
            ", ".join(f"{column} {cell}" for column, cell in cells.iloc[row].items())
            for row in (later, earlier)
        )
        place = table.place(earlier).removeprefix(f"{table.source}, ")
        if own == other:
            cause = f"is a duplicate of {place} ({own or 'no column tells them apart'})"
        else:
            cause = f"{own} overlaps {place} ({other}); is one a total of others?"
        problems.append(f"{table.place(later)}: {cause}")
    if len(pairs) > shown:
        problems.append(f"{table.source}: {len(pairs) - shown:,} more rows repeat or overlap")
    return problems
