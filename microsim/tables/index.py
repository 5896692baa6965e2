"""An index that finds which row of a table covers a point, such as (2020, age 37, female).

A dense grid of all points would not do, because a table by year, cohort and age fills only a sliver
of one. The time and memory that this index takes grow with the number of rows.

Along each column, the ends of the table's bands divide the axis into numbered *stretches*. With the
ages 0-34 and 35+, stretch 1 is 0-34, stretch 2 is 35+, and stretch 0 is everything before them.

The index takes the columns in turn, like the levels of a search tree. At first all points lie in
one *region*. Each column cuts every region into smaller ones, but only where the rows in that
region begin or end. After the last column, a row covers either the whole of a region or none of it.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from microsim.errors import InputError
from microsim.ndarrays import Ints

# An array with a place for every possible key is quicker than a binary search. It is used if it has
# at most 4 places for each key that occurs, plus 10,000.
_PLACES_PER_KEY = 4
_SPARE_PLACES = 10_000
# Staggered bands can cut each row into very many fragments. Beyond this, a table is refused.
_FRAGMENTS_PER_ROW = 20
_SPARE_FRAGMENTS = 2_000_000


class RememberedLookup(NamedTuple):
    """The points of a lookup, in a form that can be compared, and the rows that cover them."""

    fingerprint: object
    rows: Ints


class _ColumnCuts(NamedTuple):
    """How one column cuts the regions that the columns before it made.

    A point's *key* is its old region * `stride` + its stretch in this column. Its new region is the
    number of cuts at or below its key.
    """

    column: str
    stride: int
    cuts: Ints  # [cut] the sorted keys at which new regions begin
    region_by_key: Ints | None  # [key] the new region, if such an array is small enough

    def refine(self, regions: Ints, stretches: Ints) -> Ints:
        """Return the new regions of points, from their old regions and their stretches."""
        keys = regions * self.stride + stretches
        if self.region_by_key is None:
            return np.searchsorted(self.cuts, keys, side="right")
        return self.region_by_key[keys]


class RowIndex:
    """Finds the row that covers each point, and the rows that overlap.

    Attributes:
        overlaps: [pair, (a row, an earlier row that covers some of the same points)]
        last_lookup: The latest lookup in any of the tables that share this index.
    """

    def __init__(self, spans: Mapping[str, Ints], row_count: int) -> None:
        """Build the index.

        Args:
            spans: For each column, [row, (its first stretch, the stretch after its last)].
            row_count: The number of rows, which a table without columns has too.
        """
        self.last_lookup: RememberedLookup | None = None
        self._column_cuts: list[_ColumnCuts] = []

        # A fragment is the part of one row that lies in one region.
        fragment_rows = np.arange(row_count)
        fragment_regions = np.zeros(row_count, np.int64)
        region_count = 1
        # Columns of narrow bands go first, because they break rows into the fewest fragments.
        for column in sorted(spans, key=lambda column: np.diff(spans[column]).sum()):
            stride = int(spans[column].max(initial=0)) + 1
            keys = fragment_regions[:, None] * stride + spans[column][fragment_rows]
            column_cuts, new_regions = _cut_at(keys.ravel(), column, stride, region_count)
            self._column_cuts.append(column_cuts)
            region_count = len(column_cuts.cuts) + 1

            starts, stops = new_regions.reshape(-1, 2).T
            lengths = stops - starts
            if lengths.sum() > _FRAGMENTS_PER_ROW * row_count + _SPARE_FRAGMENTS:
                raise InputError("its bands overlap, or part at too many different places")
            fragment_rows = fragment_rows.repeat(lengths)
            fragment_regions = _joined_ranges(stops, lengths)

        # Each region belongs to the first row that covers it, or to `row_count` if none does.
        self._row_by_region = np.full(region_count, row_count)
        np.minimum.at(self._row_by_region, fragment_regions, fragment_rows)
        self.overlaps = _overlapping_pairs(fragment_rows, self._row_by_region[fragment_regions])

    def find(self, stretches: Mapping[str, Ints]) -> Ints:
        """Return the row that covers each point, or the number of rows where none does.

        `stretches` gives the points' stretches in each column. They are broadcast together.
        """
        regions = np.zeros((), np.int64)
        for column_cuts in self._column_cuts:
            regions = column_cuts.refine(regions, stretches[column_cuts.column])
        return self._row_by_region[regions]


def _cut_at(keys: Ints, column: str, stride: int, region_count: int) -> tuple[_ColumnCuts, Ints]:
    """Return the cuts at these keys, and the new region that begins at each key."""
    possible_keys = region_count * stride
    if possible_keys > _PLACES_PER_KEY * len(keys) + _SPARE_PLACES:
        cuts, cuts_below = np.unique(keys, return_inverse=True)
        return _ColumnCuts(column, stride, cuts, None), cuts_below + 1
    is_cut = np.zeros(possible_keys, bool)
    is_cut[keys] = True
    region_by_key = np.cumsum(is_cut)
    return _ColumnCuts(column, stride, np.flatnonzero(is_cut), region_by_key), region_by_key[keys]


def _joined_ranges(stops: Ints, lengths: Ints) -> Ints:
    """Return every `range(stop - length, stop)`, joined end to end without a Python loop."""
    offsets = stops - lengths.cumsum()
    return np.arange(lengths.sum()) + offsets.repeat(lengths)


def _overlapping_pairs(fragment_rows: Ints, first_rows: Ints) -> Ints:
    """Pair each row that overlaps an earlier one with such an earlier row.

    `first_rows` holds, for each fragment, the first row that covers the fragment's region.
    """
    is_covered_twice = first_rows != fragment_rows
    later_rows, first_clashes = np.unique(fragment_rows[is_covered_twice], return_index=True)
    earlier_rows = first_rows[is_covered_twice][first_clashes]
    return np.column_stack([later_rows, earlier_rows])
