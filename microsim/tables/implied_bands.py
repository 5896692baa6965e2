"""Bands whose meaning shows only beside the others in their column.

A band is a range of whole numbers with both ends included. Demographic tables have two habits of
writing them otherwise:

    as written              as meant
    0-1, 1-5, 5-10          0, 1-4, 5-9         Each band stops short of the end that it shares.
    0, 1, 5, 10             0, 1-4, 5-9, 10+    Only the age at which each band begins is given.

An *open* band has no end, as in 10+, and any other is *closed*. A `Frame` is a table of named
columns whose cells are not yet parsed.
"""

import re
from collections.abc import Iterable, Sequence
from functools import partial
from itertools import pairwise

import pandas as pd

from microsim.tables.cells import Band, Cell, fold, match_band
from microsim.tables.frame import Frame
from microsim.tables.source import TableSource
from microsim.tables.table import OPEN, Schema

_WRITTEN_ZERO = re.compile(r"(?<!\d)0")  # the 0 of "0-5", but not that of "under 10"
_ABRIDGED_BAND_YEARS = 5


def without_shared_ends(
    frame: Frame, source: TableSource, schema: Schema
) -> tuple[Frame, TableSource]:
    """Rewrite bands such as 0-1, 1-5, 5-10 so that each stops short of the next.

    The source's `select` is rewritten to match, so that a band can be selected by either spelling.

    A column is rewritten only if it has two closed bands or more, and every band of several numbers
    ends where the next begins. So 0-5 beside 5+ alone is left as it is.
    """
    for column in frame.present(schema.bands):
        touching_bands = _touching_bands(pd.unique(frame.columns[column]))
        if not touching_bands:
            continue
        shorten = partial(_shortened, touching_bands)
        shortened_cells = frame.map_cells(column, shorten)
        rows_of_touching_bands = frame.take(shortened_cells != frame.columns[column])
        if _has_one_band_per_group(rows_of_touching_bands, column, schema):
            continue  # Men of 0-35 beside women of 35-60 do not overlap, and are left alone.

        frame = frame.with_column(column, shortened_cells)
        select = dict(source.select)
        for name, entries in source.select.items():
            if frame.find(name) != column:
                continue
            if isinstance(entries, list):
                select[name] = [shorten(entry) for entry in entries]
            else:
                select[name] = shorten(entries)
        source = source.model_copy(update={"select": select})
    return frame, source


def _touching_bands(cells: Iterable[Cell]) -> list[Band]:
    """Return a column's closed ranges, if there are several and each ends where the next begins."""
    texts_by_band = {}
    for cell in cells:
        band = match_band(cell)
        if band:
            texts_by_band[band] = fold(cell)
    ranges = sorted(band for band, text in texts_by_band.items() if _is_written_range(band, text))
    closed_ranges = [band for band in ranges if band.last < OPEN]
    all_touch = all(band.last == following.first for band, following in pairwise(ranges))
    return closed_ranges if len(closed_ranges) > 1 and all_touch else []


def _is_written_range(band: Band, text: str) -> bool:
    """Return whether a band of several numbers has its start written. "Under 5" does not."""
    if band.first >= band.last:
        return False
    return band.first > 0 or bool(_WRITTEN_ZERO.search(text))


def _shortened(touching_bands: Sequence[Band], cell: Cell) -> Cell:
    band = match_band(cell)
    if band is None or band not in touching_bands:
        return cell
    return f"{band.first}-{band.last - 1}"


def _has_one_band_per_group(frame: Frame, column: str, schema: Schema) -> bool:
    """Return whether rows that agree in all the other columns always agree in `column` too."""
    other_columns = [other for other in frame.present(schema.key_columns) if other != column]
    groups = frame.group_numbers(other_columns)
    groups_by_band = frame.group_numbers([*other_columns, column])
    return groups_by_band.max() == groups.max()


def starting_ages(frame: Frame) -> list[int]:
    """Return the frame's ages in order if they could be the starts of bands, and otherwise [].

    They could be if, apart from any age of 1, there are three or more and each is exactly 5 above
    the one before. All must be single ages, except that the last may be open.
    """
    matches = map(match_band, pd.unique(frame.columns["age"]))
    bands = {band for band in matches if band is not None}
    ages = sorted(band.first for band in bands)
    are_single = all(band.first == band.last or band == Band(ages[-1], OPEN) for band in bands)
    ages_other_than_1 = [age for age in ages if age != 1]
    steps = [later - earlier for earlier, later in pairwise(ages_other_than_1)]
    go_up_in_fives = len(steps) > 1 and all(step == _ABRIDGED_BAND_YEARS for step in steps)
    return ages if are_single and go_up_in_fives else []


def with_ages_as_bands(frame: Frame, ages: Sequence[int]) -> Frame:
    """Replace each of the `starting_ages` with the band that it begins. The last band is open."""
    band_texts = {age: f"{age}-{next_age - 1}" for age, next_age in pairwise(ages)}
    band_texts[ages[-1]] = f"{ages[-1]}+"

    def as_band(cell: Cell) -> Cell:
        band = match_band(cell)
        return band_texts[band.first] if band else cell

    return frame.with_column("age", frame.map_cells("age", as_band))
