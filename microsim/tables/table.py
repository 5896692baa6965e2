"""A table after reading: tidy, checked, and ready to look values up in.

Each row has a value, and says whom the value is for by bands and labels. A *band* is a range of
whole numbers with both ends included, such as the ages 35-44 or the single year 2020. A *label* is
one of a column's levels, such as "female". A *gap* is a point that no row covers.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from microsim.ndarrays import Array, Floats, Ints
from microsim.tables.index import RememberedLookup, RowIndex

SEXES = ("female", "male")
OPEN = 1_000_000  # The upper end of an open band, such as 85+.

_TO_START_AND_STOP = np.array([0, 1])  # Added to (first, last), it gives (first, last + 1).
# The latest lookup is remembered only if it is smaller than both of these.
_MOST_REMEMBERED_COORDINATES = 20_000  # in all its columns, before they are broadcast
_MOST_REMEMBERED_POINTS = 2_000_000  # after they are broadcast


@dataclass(frozen=True)
class Schema:
    """The columns that a table may have besides `value`.

    Attributes:
        bands: The columns of whole numbers and bands of them, such as year and age.
        labels: The columns of labels (sex, products and categorical traits), with their levels.
        numbers: Further columns of real numbers, such as `lower`, `upper` and continuous traits.
        newborns: Whether the table is of births, so that a year and a cohort are the same thing.
        partial: Whether rows may overlap, and may leave any cell but the value empty, as a fit's
            targets may. An empty band is read as (-1, -1), a label as "" and a number as NaN.
    """

    bands: tuple[str, ...]
    labels: Mapping[str, tuple[str, ...]]
    numbers: tuple[str, ...] = ()
    newborns: bool = False
    partial: bool = False

    @property
    def key_columns(self) -> tuple[str, ...]:
        """The columns that say whom a row is about: those of bands, and those of labels."""
        return (*self.bands, *self.labels)


class StackedPart(NamedTuple):
    """One of the files that were stacked to make a table."""

    source: str  # how messages name the file
    stop: int  # the position in the table after the file's last row


@dataclass(frozen=True, eq=False)
class Table:
    """Values by bands and labels. A model holds each of its tables in this form.

    Attributes:
        source: How messages name the table.
        rows: [row] The row's number in its file.
        values: [row] The value.
        bands: For each column of bands, [row, (first, last)].
        labels: For each column of labels, [row] the label.
        numbers: For each further column of numbers, such as `lower`, [row] the number.
        parts: The files that were stacked to make the table, if there were several.
        warnings: The warnings from reading the table, which every run of its model repeats.
    """

    source: str
    rows: Ints
    values: Floats
    bands: Mapping[str, Ints] = field(default_factory=dict)
    labels: Mapping[str, Array] = field(default_factory=dict)
    numbers: Mapping[str, Floats] = field(default_factory=dict)
    parts: tuple[StackedPart, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def columns(self) -> tuple[str, ...]:
        """The columns that the value varies along."""
        return (*self.bands, *self.labels)

    def to_frame(self) -> pd.DataFrame:
        """Return the table in the tidy layout, which has one value in each row.

        Returns:
            A DataFrame with the table's columns of bands, labels and further numbers, and then
            `value`. A column of bands holds integers if every band is a single number, and
            otherwise text such as "35-44" and "85+". It reads back unchanged, unless it has the
            empty bands of a partial table, which are written as -1.
        """
        bands = {column: _band_cells(ends) for column, ends in self.bands.items()}
        return pd.DataFrame({**bands, **self.labels, **self.numbers, "value": self.values})

    def place(self, row: int) -> str:
        """Name a row for a message.

        Args:
            row: The row's position in the table, from 0.

        Returns:
            The row's own file and its number there, as in "deaths.csv, row 7".
        """
        file = next((part.source for part in self.parts if row < part.stop), self.source)
        return f"{file}, row {self.rows[row]}"

    def edges(self, column: str) -> Array:
        """Return the points along a column at which the value may change.

        Args:
            column: One of `columns`.

        Returns:
            In order, the column's labels, or else each number that begins or follows a band. The
            ages 0-34 and 35-44 have the edges 0, 35 and 45. An open band is followed by `OPEN` + 1.
        """
        return self._edges[column]

    def lookup(self, where: Mapping[str, object]) -> Floats:
        """Look up the values at some points.

        Args:
            where: The points' coordinates in each of `columns`, as single values or as arrays that
                are broadcast together. Any other keys are ignored.

        Returns:
            The value at each point, and NaN in a gap.
        """
        coordinates = [np.asarray(where[column]) for column in self.columns]
        return self._values_then_nan.take(self._covering_rows(coordinates))

    def with_values(self, values: Floats) -> "Table":
        """Return a table of the same rows with other values.

        Args:
            values: [row] The new values.

        Returns:
            A new table. It shares this table's index, which is slow to build.
        """
        table = replace(self, values=values)
        vars(table).update(_edges=self._edges, _index=self._index)  # Fill its cached properties.
        return table

    def overlaps(self) -> Ints:
        """Find the rows that cover a point which an earlier row covers too.

        Returns:
            [pair, (such a row's position, the earlier row's position)]
        """
        return self._index.overlaps

    def _covering_rows(self, coordinates: Sequence[Array]) -> Ints:
        """Return the position of the row that covers each point, or the number of rows in a gap.

        Scenarios, draws and the steps of a fit all look up the same points, so the latest answer
        is remembered.
        """
        fingerprint = _fingerprint(coordinates)
        remembered = self._index.last_lookup
        if remembered is not None and remembered.fingerprint == fingerprint:
            return remembered.rows

        stretches = {
            column: self._stretches(column, points)
            for column, points in zip(self.columns, coordinates, strict=True)
        }
        rows = self._index.find(stretches)
        if fingerprint and rows.size < _MOST_REMEMBERED_POINTS:
            self._index.last_lookup = RememberedLookup(fingerprint, rows)
        else:
            self._index.last_lookup = None
        return rows

    def _stretches(self, column: str, points: Array) -> Ints:
        """Return which stretch between a column's edges each point lies in, counting from 1.

        A point before the first edge gets 0, and so does a label that the table lacks.
        """
        edges = self._edges[column]
        stretches = np.searchsorted(edges, points, side="right")
        if column in self.labels:
            return np.where(edges[stretches - 1] == points, stretches, 0)
        return stretches

    @cached_property
    def _edges(self) -> dict[str, Array]:
        edges: dict[str, Array] = {}
        for column, ends in self.bands.items():
            edges[column] = np.unique(ends + _TO_START_AND_STOP)
        for column, labels in self.labels.items():
            edges[column] = np.unique(labels)
        return edges

    @cached_property
    def _index(self) -> RowIndex:
        spans = {}  # for each column, [row, (its first stretch, the stretch after its last)]
        for column, labels in self.labels.items():
            spans[column] = self._stretches(column, labels)[:, None] + _TO_START_AND_STOP
        for column, ends in self.bands.items():
            spans[column] = self._stretches(column, ends + _TO_START_AND_STOP)
        return RowIndex(spans, len(self.values))

    @cached_property
    def _values_then_nan(self) -> Floats:
        """The values, followed by the NaN that a gap looks up."""
        return np.append(self.values, np.nan)


def csv_text(frame: pd.DataFrame) -> str:
    """Return a DataFrame as CSV text, with a byte-order mark unless it is all ASCII.

    Excel garbles other characters without the mark, but some programs stumble on it.
    """
    text = frame.to_csv(index=False, lineterminator="\n")
    return text if text.isascii() else "\ufeff" + text


def _fingerprint(coordinates: Sequence[Array]) -> list[object] | None:
    """Return a value that is equal only for equal coordinates, or None if it is not worth it."""
    if sum(points.size for points in coordinates) >= _MOST_REMEMBERED_COORDINATES:
        return None
    if any(points.dtype.hasobject for points in coordinates):
        return None  # The bytes of an array of objects are only addresses, which get reused.
    return [(points.dtype, points.shape, points.tobytes()) for points in coordinates]


def _band_cells(ends: Ints) -> list[int] | list[str]:
    """Write a column of bands, [row, (first, last)], as the cells of a tidy table."""
    firsts, lasts = ends.T
    if (firsts == lasts).all():
        return firsts.tolist()
    bands = list(zip(firsts.tolist(), lasts.tolist(), strict=True))
    texts = {band: _band_text(*band) for band in set(bands)}
    return [texts[band] for band in bands]


def _band_text(first: int, last: int) -> str:
    if last == OPEN:
        return f"{first}+"
    if first == last:
        return f"{first}"
    return f"{first}-{last}"
