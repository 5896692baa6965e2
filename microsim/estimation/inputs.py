"""Checking the data that the estimation methods are given, and lining one table up with another.

A `Table` has a value in each row. Its other columns are *bands*, which are ranges of whole numbers
such as the ages 35-44, or *labels*, which are text such as "female".
"""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from microsim.errors import InputError, refuse_rows
from microsim.ndarrays import Array, Bools, Floats, Ints
from microsim.tables import SEXES, Schema, Table, TableSource, read_table

DEMOGRAPHIC = ("year", "cohort", "sex", "age")


def require_columns(frame: pd.DataFrame, name: str, columns: Iterable[str]) -> None:
    """Refuse anything but a DataFrame that has these columns and some rows."""
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"{name} must be a DataFrame, not {type(frame).__name__}")
    for column in columns:
        if column not in frame:
            present = ", ".join(map(str, frame.columns))
            raise InputError(f"{name} has no column {column!r}; it has {present}")
    if frame.empty:
        raise InputError(f"{name} has no rows")


def checked_numbers(values: ArrayLike, name: str, *, signed: bool = False) -> Floats:
    """The values as floats. They must be finite, and may be negative only if `signed`."""
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be numbers: {error}") from None
    refuse_numbers(~np.isfinite(array), array, name, "is not a finite number")
    if not signed:
        refuse_numbers(array < 0, array, name, "is negative")
    return array


def refuse_numbers(wrong: Bools, values: Floats, name: str, cause: str) -> None:
    """Call `refuse_rows` for a plain array, with a message that quotes the number at fault."""
    refuse_rows(
        wrong,
        place=lambda position: f"{name}, position {position}",
        cause=lambda position: f"{values.flat[position]} {cause}",
    )


def place_by_columns(table: Table) -> Callable[[int], str]:
    """A function that names a row by its year, sex, age and other columns, for `refuse_rows`.

    A row's number would not do, since the methods split and repeat the rows that they are given.
    """

    def place(position: int) -> str:
        row = take(table, np.array([position])).to_frame()
        cells = [f"{column} {row[column].iloc[0]}" for column in table.columns]
        return ", ".join([table.source, *cells])

    return place


def read_tidy(frame: pd.DataFrame, name: str, *required: str) -> Table:
    """Read a tidy DataFrame that has the `required` columns, and a `value` of 0 or more.

    There is no model to say which other columns it may have, so it may have any. Columns of years,
    cohorts, ages or years since quitting become bands, as does any other column of numbers. The
    rest become labels.
    """
    require_columns(frame, name, (*required, "value"))
    bands = []
    labels: dict[str, tuple[str, ...]] = {}
    for column in map(str, frame.columns):
        if column == "value":
            continue
        if column == "sex":
            labels[column] = SEXES
        elif _holds_bands(frame, column):
            bands.append(column)
        else:
            labels[column] = tuple(map(str, frame[column].dropna().unique()))
    table = read_table(TableSource(data=frame), Schema(tuple(bands), labels), name=name)
    is_sound = table.values >= 0  # NaN is not.
    refuse_rows(~is_sound, place_by_columns(table), "the value must be a number, 0 or more")
    return table


def _holds_bands(frame: pd.DataFrame, column: str) -> bool:
    if column in ("year", "cohort", "age") or column.endswith("years_quit"):
        return True
    return pd.api.types.is_numeric_dtype(frame[column])


def take(table: Table, rows: Ints) -> Table:
    """A table of the rows at these positions, which may repeat."""
    return Table(
        source=table.source,
        rows=table.rows[rows],
        values=table.values[rows],
        bands={column: bands[rows] for column, bands in table.bands.items()},
        labels={column: labels[rows] for column, labels in table.labels.items()},
        numbers={column: values[rows] for column, values in table.numbers.items()},
    )


def cut_bands(table: Table, other: Table) -> Table:
    """Split the bands of `table` wherever one of `other` begins or ends, repeating the values."""
    shared_columns = [column for column in table.bands if column in other.bands]
    for column in shared_columns:
        table = _cut_column(table, column, other.edges(column))
    return table


def _cut_column(table: Table, column: str, edges: Ints) -> Table:
    """Split one column's bands, so that a new band begins at each of the sorted `edges`."""
    bands = table.bands[column]  # [row, (first, last)]
    # The edges part the numbers into stretches. Stretch i is from starts[i] to starts[i + 1] - 1.
    starts = np.array([bands.min(), *edges, bands.max() + 1])
    first_stretch, last_stretch = np.searchsorted(edges, bands.T, side="right")

    # Each old row becomes a new row for each stretch that it touches.
    old_row, offset = repeat_and_count(last_stretch - first_stretch + 1)
    stretch = first_stretch[old_row] + offset
    firsts = np.maximum(bands[old_row, 0], starts[stretch])
    lasts = np.minimum(bands[old_row, 1], starts[stretch + 1] - 1)
    repeated = take(table, old_row)
    return replace(repeated, bands={**repeated.bands, column: np.column_stack([firsts, lasts])})


def repeat_and_count(repeats: Ints) -> tuple[Ints, Ints]:
    """Repeat each position so many times, and number its repeats from 0.

    For example, [2, 0, 3] gives the positions [0, 0, 2, 2, 2] and the numbers [0, 1, 0, 1, 2].
    """
    positions = np.repeat(np.arange(len(repeats)), repeats)
    earlier_repeats = repeats.cumsum() - repeats
    return positions, np.arange(len(positions)) - earlier_repeats[positions]


def lookup_points(table: Table) -> dict[str, Array]:
    """A point in each row, at which to look up another table: its labels and its bands' starts."""
    starts = {column: bands[:, 0] for column, bands in table.bands.items()}
    return {**starts, **table.labels}
