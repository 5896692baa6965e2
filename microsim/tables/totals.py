"""Dropping the totals among a table's rows, such as "All ages" and "Both sexes".

Two kinds are dropped: a column that is a total throughout, and the totals of an *official* table,
which is one with a multi-row header or in Eurostat's layout. Any other total is refused when its
cell is parsed.

A `Frame` is a table of named columns whose cells are not yet parsed.
"""

import numpy as np

from microsim.ndarrays import Bools, Floats, Ints
from microsim.tables.cells import is_total, match_label, quote
from microsim.tables.frame import Frame
from microsim.tables.numbers import numbers_or_nan
from microsim.tables.table import Schema

# Published counts are rounded, so their sum may miss the total by these two amounts together.
_TOLERANCE_AS_SHARE_OF_TOTAL = 0.001
_TOLERANCE_PER_ROW = 0.5


def without_totals(frame: Frame, schema: Schema, decimal: str | None) -> Frame:
    """Drop the totals, but refuse an official table whose counts do not add up to them."""
    for column in frame.present(schema.key_columns):
        cells = frame.columns[column]
        if not frame.is_official and not is_total(cells[0]):
            continue
        totals = _total_rows(frame, column, schema)
        if (cells == cells[0]).all() and totals[0]:
            frame = frame.without(column)
        elif frame.is_official and totals.any() and not totals.all():
            _check_counts_add_up(frame, column, totals, schema, decimal)
            frame = frame.take(~totals)
    return frame


def _total_rows(frame: Frame, column: str, schema: Schema) -> Bools:
    """Return [row] whether the cell is a total. "All" is not, if it is one of the levels."""
    levels = schema.labels.get(column, ())
    return frame.rows_where(column, lambda cell: is_total(cell) and not match_label(cell, levels))


def _check_counts_add_up(
    frame: Frame, column: str, totals: Bools, schema: Schema, decimal: str | None
) -> None:
    """Refuse a total over `column` that is not the sum of its detail, unless the values are rates.

    A total's detail is the rows that are not totals, and that agree with it in the other columns.
    """
    values = numbers_or_nan(frame, "value", decimal)
    other_columns = [other for other in frame.present(schema.key_columns) if other != column]
    groups = frame.group_numbers(other_columns)
    detail_sums = np.bincount(groups, np.where(totals, 0, values))[groups]  # [row]
    detail_counts = np.bincount(groups, ~totals)[groups]  # [row]
    has_detail = totals & (detail_counts > 0)
    if not _are_counts(values, groups, totals, has_detail):
        return

    def cause(row: int) -> str:
        return (
            f"the rows by {column} add up to {detail_sums[row]:,.10g}, not to "
            f"{values[row]:,.10g}; if some are meant to be absent, leave the total out with "
            f"exclude = {{ {column} = {quote(frame.columns[column][row])} }}"
        )

    tolerance = _TOLERANCE_AS_SHARE_OF_TOTAL * abs(values) + _TOLERANCE_PER_ROW * detail_counts
    frame.refuse(has_detail & (abs(detail_sums - values) > tolerance), cause)


def _are_counts(values: Floats, groups: Ints, totals: Bools, has_detail: Bools) -> bool:
    """Return whether most totals are above all their detail. A rate would lie among its detail."""
    if not has_detail.any():
        return False
    largest_detail = np.zeros(groups.max() + 1)  # [group]
    np.fmax.at(largest_detail, groups[~totals], values[~totals])
    is_above_detail = values > largest_detail[groups]
    return bool(is_above_detail[has_detail].mean() > 0.5)
