"""`read_table`, the one reader that every table goes through.

A table takes three forms on its way:

1. A `Sheet` is the file as a bare grid of cells, whatever kind of file it was.
2. A `Frame` is the table that was found in the grid: named columns of cells, not yet parsed. The
   user's options rename its columns and choose its rows.
3. A `Table` has the parsed bands, labels and numbers.

A step that cannot go on raises `InputError`. Any other adds to a list of problems and carries on,
so that the user hears of as many as possible at once.
"""

from collections.abc import Mapping, Sequence
from itertools import accumulate
from pathlib import Path

import numpy as np
import pandas as pd

from microsim.errors import InputError, Problems
from microsim.ndarrays import Array
from microsim.tables.columns import drop_unknown, name_columns
from microsim.tables.files import open_sheet
from microsim.tables.layouts import find_table
from microsim.tables.limits import check_limit
from microsim.tables.parsing import parse_table
from microsim.tables.records import tidy_records
from microsim.tables.rows import choose_rows
from microsim.tables.source import TableSource, split_parts
from microsim.tables.table import Schema, StackedPart, Table
from microsim.tables.totals import without_totals
from microsim.tables.vocabulary import Vocabulary
from microsim.tables.wide import stack_wide

# For one table, this many are listed and the rest are counted.
_MOST_PROBLEMS = 20
_MOST_OVERLAPS = 10


def read_table(
    source: TableSource, schema: Schema, *, name: str, folder: Path = Path(), records: bool = False
) -> Table:
    """Read and check a table.

    Args:
        source: The file or the data, and the user's options.
        schema: The columns that the table may have.
        name: What messages call the table if it has no file.
        folder: The folder that a relative path starts from.
        records: Whether each row is a person. Rows may then repeat and overlap, and each counts
            as 1 unless there is a column `value` or `weight`. If the schema has ages, unusable
            records are left out and missing answers are imputed, with warnings.

    Raises:
        InputError: With the problems that were found, each naming its file and any row. Past the
            first 20 or so, they are only counted.
    """
    problems = Problems()
    parts = split_parts(source)
    tables = []
    for number, part in enumerate(parts, start=1):
        part_name = _name_in_messages(part, name if len(parts) == 1 else f"{name}, part {number}")
        part_problems = Problems()
        with part_problems.at():
            tables.append(_read_part(part, schema, part_name, folder, records, part_problems))
        for problem in part_problems:
            separator = ", " if problem.startswith("row ") else ": "
            problems.append(f"{part_name}{separator}{problem}")

    if len(tables) == len(parts):
        with problems.at(_joined_names(tables)):
            table = _stack(tables)
            if not records and not schema.partial:
                problems.extend(_overlap_problems(table))
            if not problems:
                return table

    unlisted = len(problems) - _MOST_PROBLEMS
    if unlisted > 1:
        summary = f"{_name_in_messages(source, name)}: and {unlisted:,} more problems"
        raise InputError(*problems[:_MOST_PROBLEMS], summary)
    raise InputError(*problems)


def _read_part(
    source: TableSource, schema: Schema, name: str, folder: Path, records: bool, problems: Problems
) -> Table:
    """Read one file. Problems that do not stop the reading are added to `problems`."""
    vocabulary = Vocabulary(source, schema, records)
    frame = find_table(open_sheet(source, folder, vocabulary), source, vocabulary)
    frame = name_columns(frame, source, vocabulary, problems)
    if source.across or not records:
        frame = stack_wide(frame, source, vocabulary)
    frame = choose_rows(frame, source, schema, records=records)
    frame = drop_unknown(frame, source, vocabulary, problems)

    if "value" not in frame.columns:
        if not records:
            problems.append('has no column of values; name it with columns = { value = "..." }')
        frame = frame.with_column("value", 1.0)
    if not len(frame.rows):
        raise InputError("has no rows of data")
    if records and "age" in schema.bands and not problems:
        frame = tidy_records(frame, source, schema)
    frame = without_totals(frame, schema, source.decimal)
    return parse_table(frame, source, schema, name, problems)


def _name_in_messages(source: TableSource, default: str) -> str:
    """Return the file's name with its member or sheet, as in "deaths.xlsx (Table 2)"."""
    name = str(source.path or default)
    within = [text for text in (source.member, source.sheet) if text]
    if within:
        name += f" ({', '.join(within)})"
    return name


def _joined_names(tables: Sequence[Table]) -> str:
    return " + ".join(table.source for table in tables)


def _stack(tables: Sequence[Table]) -> Table:
    """Join a source's parts, which must have the same columns, into one table."""
    if len(tables) == 1:
        return tables[0]
    column_lists = [", ".join([*table.columns, *table.numbers, "value"]) for table in tables]
    if len(set(column_lists)) > 1:
        raise InputError(f"the parts have different columns: {'; '.join(column_lists)}")
    stops = list(accumulate(len(table.rows) for table in tables))
    check_limit("rows", stops[-1])
    parts = [StackedPart(table.source, stop) for table, stop in zip(tables, stops, strict=True)]
    return Table(
        source=_joined_names(tables),
        rows=np.concatenate([table.rows for table in tables]),
        values=np.concatenate([table.values for table in tables]),
        bands=_stack_columns([table.bands for table in tables]),
        labels=_stack_columns([table.labels for table in tables]),
        numbers=_stack_columns([table.numbers for table in tables]),
        parts=tuple(parts),
        warnings=tuple(warning for table in tables for warning in table.warnings),
    )


def _stack_columns(parts: Sequence[Mapping[str, Array]]) -> dict[str, Array]:
    return {column: np.concatenate([part[column] for part in parts]) for column in parts[0]}


def _overlap_problems(table: Table) -> list[str]:
    """Return a problem for each row that repeats or overlaps an earlier row."""
    pairs = table.overlaps()
    if not len(pairs):
        return []
    key_cells = table.to_frame()[list(table.columns)]
    problems = []
    for later, earlier in pairs[:_MOST_OVERLAPS]:
        later_cells = _describe_cells(key_cells.iloc[later])
        earlier_cells = _describe_cells(key_cells.iloc[earlier])
        earlier_place = table.place(earlier).removeprefix(f"{table.source}, ")
        if later_cells == earlier_cells:
            shared_cells = later_cells or "no column tells them apart"
            cause = f"is a duplicate of {earlier_place} ({shared_cells})"
        else:
            cause = (
                f"{later_cells} overlaps {earlier_place} ({earlier_cells}); "
                "is one a total of others?"
            )
        problems.append(f"{table.place(later)}: {cause}")
    unlisted = len(pairs) - _MOST_OVERLAPS
    if unlisted > 0:
        problems.append(f"{table.source}: {unlisted:,} more rows repeat or overlap")
    return problems


def _describe_cells(row: pd.Series) -> str:
    """Return text such as "age 35-44, sex female"."""
    return ", ".join(f"{column} {cell}" for column, cell in row.items())
