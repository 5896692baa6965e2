"""The reader's last step: parsing the cells of a frame into the arrays of a `Table`.

A `Frame` is named columns of unparsed cells. By this step it has only columns that the model knows,
and only the rows that the user asked for. Its columns hold bands (such as the ages 35-44), labels
(such as "female") or numbers. A *partial* table, such as a fit's targets, may leave cells empty.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from microsim.errors import InputError, Problems
from microsim.ndarrays import Floats
from microsim.tables.cells import Band, Cell, is_missing, is_total, parse_band, parse_label
from microsim.tables.frame import Frame, ParsedColumn
from microsim.tables.numbers import parse_numbers
from microsim.tables.source import TableSource
from microsim.tables.table import Schema, Table
from microsim.tables.units import unit_problems, unit_warnings

# These are converted as the values are, even from a rate to a probability.
_COLUMNS_IN_THE_UNIT = ("value", "lower", "upper", "standard_error")
_EMPTY_BAND = Band(-1, -1)  # What a partial table has for an empty cell.


def parse_table(
    frame: Frame, source: TableSource, schema: Schema, name: str, problems: Problems
) -> Table:
    """Parse every column, and add what is wrong to `problems`.

    The table is returned even if there are problems, so that its overlaps can be reported with
    them. It then has only the rows whose bands and labels were parsed, and no rows at all if
    `problems` was not empty to begin with.
    """
    # An earlier problem, such as an unknown column, leaves it unsure whom any row is about.
    is_unsure = np.full(len(frame.rows), bool(problems))
    bands = {}
    for column in frame.present(schema.bands):
        bands[column], failed = _parse_bands(frame, column, schema, problems)
        is_unsure |= failed
    labels = {}
    for column in frame.present(schema.labels):
        labels[column], failed = _parse_labels(frame, column, schema, problems)
        is_unsure |= failed
    numbers = {
        column: _parse_number_column(frame, column, source, schema, problems)
        for column in frame.present(("value", *schema.numbers))
    }
    values = numbers.pop("value")

    problems.extend(unit_problems(frame, source.unit, values))
    warnings = [*frame.warnings, *unit_warnings(frame, source.unit, values)]
    keep = ~is_unsure if is_unsure.any() else slice(None)  # A slice copies nothing.
    return Table(
        source=name,
        rows=frame.rows[keep],
        values=values[keep],
        bands={column: parsed[keep] for column, parsed in bands.items()},
        labels={column: parsed[keep] for column, parsed in labels.items()},
        numbers={column: parsed[keep] for column, parsed in numbers.items()},
        warnings=tuple(f"{name}: {warning}" for warning in warnings),
    )


def _parse_bands(frame: Frame, column: str, schema: Schema, problems: Problems) -> ParsedColumn:
    parse_cell: Callable[[Cell], object] = partial(parse_band, column=column)
    if schema.partial:
        parse_cell = partial(_parse_or_empty, parse_cell, _EMPTY_BAND)
    return frame.parse(column, parse_cell, Band(0, 0), problems)


def _parse_labels(frame: Frame, column: str, schema: Schema, problems: Problems) -> ParsedColumn:
    levels = schema.labels[column]
    parse_cell: Callable[[Cell], object] = partial(parse_label, column=column, levels=levels)
    if schema.partial:
        parse_cell = partial(_parse_or_empty, parse_cell, "")
    return frame.parse(column, parse_cell, "", problems)


def _parse_or_empty(parse_cell: Callable[[Cell], object], empty: object, cell: Cell) -> object:
    """Parse a cell of a partial table, where a missing cell or a total stands for everyone."""
    try:
        return parse_cell(cell)
    except InputError:
        if is_missing(cell) or is_total(cell):
            return empty
        raise


def _parse_number_column(
    frame: Frame, column: str, source: TableSource, schema: Schema, problems: Problems
) -> Floats:
    """Parse a column of numbers. In a partial table, all but `value` may have missing cells."""
    unit = None
    if column in _COLUMNS_IN_THE_UNIT:
        unit = source.unit or frame.unit
    if column == "value" or not schema.partial:
        return parse_numbers(frame, column, problems, source.decimal, unit)

    numbers = np.full(len(frame.rows), np.nan)
    given = ~frame.rows_where(column, is_missing)
    if given.any():
        numbers[given] = parse_numbers(frame.take(given), column, problems, source.decimal, unit)
    return numbers
