"""Published figures, whose cells may hold more than a number.

A statistical office may follow a number with a *flag* ("110 p", for provisional) or with a
confidence interval ("12.3 [10.1-14.5]"). Where it has no figure, it prints a mark of a *gap* (":").

A `Frame` is a table of named columns whose cells are not yet parsed. A `Schema` lists the columns
that the table may have.
"""

import re
from typing import NamedTuple

from microsim.ndarrays import Array
from microsim.tables.cells import Cell, fold, quote
from microsim.tables.frame import Frame, cell_array
from microsim.tables.numbers import readings_by_decimal_mark
from microsim.tables.table import Schema

_FLAG = (
    # " p": Eurostat's letters. None of them is a multiplier, as k, m and bn are.
    r"(?: [bcdefprsuz]{1,4}"
    r"| ?[(\[][a-z]{1,4}[)\]]"  # " (e)", " [u]"
    r"| ?[*†‡]{1,3})"  # "*", " †"
)
_GAP = re.compile(rf":{_FLAG}?|\.\.\.?|…|no data|not available|\[[cwxz]\]")  # ": c", "..", "[x]"
_NUMBER = r"-?\d(?:[\d.,' ]{0,30}\d)? ?%?"  # "1,234.5", "12,3 %"
# " [10.1-14.5]", " (95% ci: 10.1 to 14.5)"
_INTERVAL = rf" ?[(\[](?:95% ?[cu]i:? )?({_NUMBER}) ?(?:-|to|;|, ) ?({_NUMBER})[)\]]"
_FIGURE = re.compile(rf"({_NUMBER})(?:{_INTERVAL})?{_FLAG}?")  # "12.3% (10.1 to 14.5)*"
_LONGEST_FIGURE = 200  # Longer text is not searched.


class _Figure(NamedTuple):
    """The numbers in a cell, yet to be parsed. The ends are "" if there is no interval."""

    value: Cell
    lower: str
    upper: str


def is_gap(cell: Cell) -> bool:
    """Return whether a cell is a statistical office's mark for "no figure"."""
    return isinstance(cell, str) and bool(_GAP.fullmatch(fold(cell)))


def is_figure(cell: Cell) -> bool:
    """Return whether a cell is a number, with or without a flag or an interval, or a gap."""
    return bool(readings_by_decimal_mark(_split_figure(cell).value)) or is_gap(cell)


def with_plain_figures(frame: Frame, schema: Schema) -> Frame:
    """Drop the flags and intervals from `value`, and leave out the rows that are gaps.

    The intervals move to `lower` and `upper` if the schema allows those columns and the frame has
    neither. Otherwise they are discarded in silence. If only some rows have one, all are discarded
    with a warning, unless the schema is `partial` and so allows empty cells.
    """
    if "value" not in frame.columns or _are_plain_numbers(frame.columns["value"]):
        return frame
    frame = _without_gaps(frame)
    figures = frame.map_cells("value", _split_figure)
    frame = frame.with_column("value", cell_array(figure.value for figure in figures))

    has_interval_columns = "lower" in frame.columns or "upper" in frame.columns
    if "lower" not in schema.numbers or has_interval_columns:
        return frame
    lower = cell_array(figure.lower for figure in figures)
    lacks_interval = lower == ""
    if lacks_interval.all():
        return frame
    if lacks_interval.any() and not schema.partial:
        cause = "has no interval, so those of the other rows are not read"
        return frame.with_warnings(*frame.describe_rows(lacks_interval, cause))
    upper = cell_array(figure.upper for figure in figures)
    return frame.with_column("lower", lower).with_column("upper", upper)


def _are_plain_numbers(cells: Array) -> bool:
    try:
        cells.astype(float)
    except (TypeError, ValueError, OverflowError):
        return False
    return True


def _without_gaps(frame: Frame) -> Frame:
    """Leave out the rows that have no figure, with a warning."""
    gaps = frame.rows_where("value", is_gap)
    if not gaps.any():
        return frame

    def cause(row: int) -> str:
        return (
            "has no figure, and is left as a gap, which in a table of counts is 0; "
            f"confirm it with exclude = {{ value = {quote(frame.columns['value'][row])} }}"
        )

    return frame.with_warnings(*frame.describe_rows(gaps, cause)).take(~gaps)


def _split_figure(cell: Cell) -> _Figure:
    """Take a figure apart and drop its flag. Any other cell is returned whole, as the value."""
    if not isinstance(cell, str) or len(cell) >= _LONGEST_FIGURE:
        return _Figure(cell, "", "")
    match = _FIGURE.fullmatch(fold(cell))
    if not match:
        return _Figure(cell, "", "")
    # A percent sign on any of the three numbers applies to them all.
    sign = "%" if "%" in "".join(match.groups("")) else ""
    value, lower, upper = match.groups()
    value = value.rstrip(" %") + sign
    if lower is None:
        return _Figure(value, "", "")
    return _Figure(value, lower.rstrip(" %") + sign, upper.rstrip(" %") + sign)
