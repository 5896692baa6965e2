"""Reading numbers as people write them: 0,5 and 1,234.5 and 1 234 and 3.2%.

A cell such as 1,234 has two *readings*, one for each decimal mark. The `decimal` option chooses
between them. Without it, the other cells in the column may settle the matter. If none does, 1.234
is a decimal in a file whose points surely are (`Frame.point_is_decimal`, as in comma-separated
text). Any other such cell is refused.

A `Frame` is a table of named columns whose cells are not yet parsed.
"""

import math
import re
from collections import Counter
from collections.abc import Iterable
from functools import cached_property, partial

import numpy as np

from microsim.errors import InputError
from microsim.ndarrays import Bools, Floats
from microsim.tables.cells import Cell, fold, is_missing, quote
from microsim.tables.frame import Frame
from microsim.tables.source import UNITS, divisor_of, is_rate

_DECIMAL_MARKS = (".", ",")
_OTHER_MARK = {".": ",", ",": "."}

_NUMBER = re.compile(  # "-1,234.5", "1e-3", "3,2 %"
    r"(?P<sign>[+-]?) ?"
    r"(?P<digits>[.,]?\d[\d.,' ]{0,400}?)"
    r"(?:e(?P<exponent>[+-]?\d{1,4}))?"
    r" ?(?P<percent>%?)"
)
# Each of these has a pattern for each decimal mark.
_UNGROUPED_DIGITS = {
    ".": re.compile(r"\d*(?:[.]\d*)?"),  # 1234.5
    ",": re.compile(r"\d*(?:[,]\d*)?"),  # 1234,5
}
_GROUPED_DIGITS = {
    # 1,234.5 and 1'234 and 1 234, or India's 12,34,567
    ".": re.compile(r"[1-9]\d{0,2}(?:(?:[,' ]\d{3})+|(?:,\d\d)+,\d{3})(?:\.\d*)?"),
    ",": re.compile(r"[1-9]\d{0,2}(?:[.' ]\d{3})+(?:,\d*)?"),  # 1.234,5
}
_THOUSANDS_SEPARATOR = {
    ".": re.compile(r"[^\d.]"),  # the comma of 1,234.5
    ",": re.compile(r"[^\d,]"),  # the point of 1.234,5
}


def readings_by_decimal_mark(cell: Cell) -> dict[str, float]:
    """Return the number that a cell is under each decimal mark that makes sense of it.

    So "1,234" gives `{".": 1234, ",": 1.234}`, "0,5" gives `{",": 0.5}`, and a word gives `{}`.
    """
    if not isinstance(cell, str):
        try:
            return dict.fromkeys(_DECIMAL_MARKS, float(cell))
        except (TypeError, ValueError, OverflowError):
            return {}
    match = _NUMBER.fullmatch(fold(cell))
    if not match:
        return {}
    sign, digits, exponent, percent = match.groups()
    power = int(exponent or 0)
    if percent:
        power -= 2  # Unlike a division by 100, this makes 3.2% the very same float as 0.032.
    may_be_grouped = not exponent and not percent

    numbers = {}
    for mark in _DECIMAL_MARKS:
        if _UNGROUPED_DIGITS[mark].fullmatch(digits):
            ungrouped = digits
        elif may_be_grouped and _GROUPED_DIGITS[mark].fullmatch(digits):
            ungrouped = _THOUSANDS_SEPARATOR[mark].sub("", digits)
        else:
            continue
        numbers[mark] = float(f"{sign}{ungrouped.replace(',', '.')}e{power}")
    return numbers


def parse_numbers(
    frame: Frame, column: str, problems: list[str], decimal: str | None, unit: str | None = None
) -> Floats:
    """Return a column's numbers, converted from their unit. A rate becomes a probability.

    Args:
        frame: The table being read.
        column: The column to parse.
        problems: Receives a message for each kind of bad cell. A cell that is no number gives NaN.
        decimal: The decimal mark, if the user gave one.
        unit: One of `UNITS`. A cell with a percent sign is divided by 100 and by nothing else. It
            is a problem beside a unit such as "per 1,000". Under a unit that scales nothing, either
            all the cells other than 0 must have the sign, or none.
    """
    numbers, has_percent_sign = _parse_as_written(frame, column, problems, decimal)
    is_number = ~np.isnan(numbers)

    def report(wrong: Bools, cause: str) -> None:
        cells = frame.columns[column]
        problems.extend(
            frame.describe_rows(
                wrong & is_number, lambda row: f"{column} {quote(cells[row])} {cause}"
            )
        )

    divisor = divisor_of(unit)
    if divisor not in (1, UNITS["percent"]):
        report(has_percent_sign, f"is a percentage, but the unit is {unit!r}")
    elif divisor == 1 and has_percent_sign.any():
        lacks_sign = ~has_percent_sign & (numbers != 0)
        report(lacks_sign, "has no percent sign, though other rows have one")

    with np.errstate(over="ignore"):
        # A float holds 1,000 exactly but not 0.001, so "thousands" multiplies.
        scaled = numbers / divisor if divisor >= 1 else numbers * (1 / divisor)
    numbers = np.where(has_percent_sign, numbers, scaled)
    report(np.isinf(numbers), "is too large")

    if is_rate(unit):
        report(numbers < 0, "is a negative rate")
        return probability_from_rate(numbers)
    return numbers


def numbers_or_nan(
    frame: Frame, column: str, decimal: str | None, unit: str | None = None
) -> Floats:
    """Return a column's numbers without reporting bad cells, for a look ahead at the values."""
    return parse_numbers(frame, column, [], decimal, unit)


def probability_from_rate(rate: Floats) -> Floats:
    """Return 1 − exp(−rate), the probability of an event within a year at a constant hazard.

    The rate's sign is ignored, so that a bad cell cannot cause an overflow.
    """
    return -np.expm1(-np.abs(rate))


def _parse_as_written(
    frame: Frame, column: str, problems: list[str], decimal: str | None
) -> tuple[Floats, Bools]:
    """Return [row] the number before any unit is applied, and whether it has a percent sign.

    The sign itself has been applied, so "3.2%" gives 0.032.
    """
    plain_numbers = _parse_plain_column(frame, column, decimal)
    if plain_numbers is not None:
        return plain_numbers, np.zeros(len(plain_numbers), bool)
    style = _NumberStyle(frame.columns[column], decimal, frame.point_is_decimal)
    parsed = frame.parse(column, partial(style.parse, column), np.nan, problems)
    has_percent_sign = frame.rows_where(column, lambda cell: fold(cell).endswith("%"))
    return parsed.values, has_percent_sign


def _parse_plain_column(frame: Frame, column: str, decimal: str | None) -> Floats | None:
    """Parse a column at NumPy's speed if it is written as Python would write it, or return None."""
    cells = frame.columns[column]
    try:
        numbers = cells.astype(float)
    except (TypeError, ValueError, OverflowError):
        return None
    if not np.isfinite(numbers).all():
        return None
    if decimal == "." or (not decimal and frame.point_is_decimal):
        return numbers

    # A point might mark thousands here. A cell such as 0.5 shows that it does not.
    cells_with_point = (cell for cell in cells if isinstance(cell, str) and "." in cell)
    first_with_point = next(cells_with_point, None)
    if first_with_point is None:
        return numbers
    if not decimal and len(readings_by_decimal_mark(first_with_point)) == 1:
        return numbers
    return None


class _NumberStyle:
    """How one column writes its numbers, judged from its cells that have only one reading."""

    def __init__(self, cells: Iterable[Cell], decimal: str | None, point_is_decimal: bool) -> None:
        self._readings = {cell: readings_by_decimal_mark(cell) for cell in set(cells)}
        self._decimal = decimal
        self._point_is_decimal = point_is_decimal

    def parse(self, column: str, cell: Cell) -> float:
        """Return the number in one of the column's cells, or raise `InputError`."""
        numbers = self._readings[cell]
        if not numbers and is_missing(cell):
            raise InputError(f"{column} is missing")
        if not numbers or not all(map(math.isfinite, numbers.values())):
            raise InputError(f"{column} {quote(cell)} is not a finite number")
        if numbers.get(".") == numbers.get(","):
            return numbers["."]
        mark = self._decimal or self._infer_mark(column, cell)
        if mark not in numbers:
            raise InputError(f"{column} {quote(cell)} does not fit the decimal mark {mark!r}")
        return numbers[mark]

    def _infer_mark(self, column: str, cell: str) -> str:
        """Return the decimal mark to read a cell by, or raise `InputError` if it is ambiguous."""
        numbers = self._readings[cell]
        mark = self._usual_mark
        if mark is None:
            if "." in cell and self._point_is_decimal:
                return "."
        # Beside 0.5, the cell 1,234 stays ambiguous unless a cell such as 1,234.5 is there too.
        elif len(numbers) == 1 or mark in cell or self._separates_thousands:
            return mark
        raise InputError(
            f"{column} {quote(cell)} is ambiguous: it is {numbers['.']:g} with "
            f'decimal = "." and {numbers[","]:g} with decimal = ","; say which'
        )

    @cached_property
    def _clear_marks(self) -> dict[str, str]:
        """The decimal mark of each cell that has only one reading."""
        return {
            cell: next(iter(numbers))
            for cell, numbers in self._readings.items()
            if len(numbers) == 1
        }

    @cached_property
    def _usual_mark(self) -> str | None:
        """The decimal mark of most of the clear cells, or None if no cell is clear."""
        votes = Counter(self._clear_marks.values())
        if not votes:
            return None
        return "." if votes["."] >= votes[","] else ","

    @cached_property
    def _separates_thousands(self) -> bool:
        """Whether a clear cell with the usual decimal mark has the other mark between thousands."""
        return any(
            mark == self._usual_mark and _OTHER_MARK[mark] in cell
            for cell, mark in self._clear_marks.items()
        )
