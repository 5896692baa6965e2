"""Numbers, names and lists as people read them.

A *margin* is half the width of a 95% interval. A margin of 0 or NaN is not shown. A *rough* number
has only the digits that mean something: at most two significant figures of its margin or, if it
has no margin, three of its value.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Protocol

from microsim.model.scenarios import BASELINE

_MILLION = 1e6
_BILLION = 1e9
_MOST_DECIMALS = 6
_VALUE_COLUMNS = ("value", "lower", "upper")


class NumberFormat(Protocol):
    """A function that writes a value and its margin, as `amount` and `share` do."""

    def __call__(self, value: float, margin: float = 0, *, signed: bool = False) -> str: ...


def amount(value: float, margin: float = 0, *, signed: bool = False, rough: bool = False) -> str:
    """Write a count or a sum of money, such as "5.79 ± 0.37 million".

    If it is `signed`, a positive value gets a plus sign.
    """
    size = _size(value, margin)
    if size >= _BILLION:
        return _format(value / _BILLION, margin / _BILLION, 3, " billion", signed, rough)
    if size >= _MILLION:
        return _format(value / _MILLION, margin / _MILLION, 2, " million", signed, rough)
    decimals = 0 if size >= 100 else 1
    return _format(value, margin, decimals, "", signed, rough)


def share(value: float, margin: float = 0, *, signed: bool = False, rough: bool = False) -> str:
    """Write a proportion, such as "10.16 ± 0.04%". A `signed` one is a change: "+0.52 points"."""
    unit = " points" if signed else "%"
    return _format(100 * value, 100 * margin, 2, unit, signed, rough)


def rough_amount(value: float, margin: float = 0, *, signed: bool = False) -> str:
    """Write a count or a sum of money roughly, such as "344,000 ± 22,000"."""
    return amount(value, margin, signed=signed, rough=True)


def rough_share(value: float, margin: float = 0, *, signed: bool = False) -> str:
    """Write a proportion roughly, such as "23.2%"."""
    return share(value, margin, signed=signed, rough=True)


def rough_years(value: float, margin: float = 0, *, signed: bool = False) -> str:
    """Write a length of time roughly, such as "+0.016 years"."""
    return _format(value, margin, 2, " years", signed, rough=True)


def _format(
    value: float, margin: float, usual_decimals: int, unit: str, signed: bool, rough: bool
) -> str:
    """Write "value ± margin unit". A missing value is a dash."""
    if math.isnan(value):
        return "-"
    size = _size(value, margin)
    if size == 0:
        return "0" if signed else f"0{unit}"

    # A small number gets enough decimals for two significant figures, so as not to look like zero.
    decimals = max(usual_decimals, min(_decimals_for(size, figures=2), _MOST_DECIMALS))
    if rough and margin > 0:
        decimals = min(decimals, _decimals_for(margin, figures=2))
    elif rough:
        decimals = min(decimals, _decimals_for(size, figures=3))

    if decimals < 0:  # A format specification cannot round to tens or hundreds.
        value = round(value, decimals)
    specification = f"z,.{max(decimals, 0)}f"  # The z drops the sign of a negative zero.
    sign_option = "+" if signed and value != 0 else ""
    text = format(value, sign_option + specification)
    if margin > 0:
        least_margin = 10**-decimals  # A margin is never shown as zero.
        shown_margin = max(round(margin, decimals), least_margin)
        text += f" ± {shown_margin:{specification}}"
    return text + unit


def _size(value: float, margin: float) -> float:
    """The larger of a value's magnitude and its margin, which decides how both are written."""
    if margin > 0:
        return max(abs(value), margin)
    return abs(value)


def _decimals_for(number: float, figures: int) -> int:
    """The decimal places that give a number so many significant figures. -3 means thousands."""
    return figures - 1 - math.floor(math.log10(number))


def rounded(value: float) -> str:
    """Write a number to three significant figures, such as "344,000" or "5.79 million"."""
    value = float(f"{value:.3g}")
    if abs(value) >= _BILLION:
        return f"{value / _BILLION:,.6g} billion"
    if abs(value) >= _MILLION:
        return f"{value / _MILLION:,.6g} million"
    return f"{value:z,.6g}"


def significant(value: float, figures: int) -> str:
    """Write a number to so many significant figures, or whole if it is in the thousands."""
    if abs(value) >= 1000:
        return f"{value:,.0f}"
    return f"{value:.{figures}g}"


def counted(count: int, noun: str) -> str:
    """Write a count with its noun, such as "1 row" or "2,500 rows"."""
    if count > 1:
        return f"{count:,} {noun}s"
    return f"{count} {noun}"


def table_in_words(columns: Mapping[str, Sequence[float]]) -> str:
    """Sum up an input table, as in "a table of 202 rows by sex, age, from 0.001 to 0.45"."""
    values = columns["value"]
    if not values:
        return "an empty table"
    rows = counted(len(values), "row")
    key_columns = [name for name in columns if name not in _VALUE_COLUMNS]
    if key_columns:
        rows += f" by {', '.join(key_columns)}"
    return f"a table of {rows}, from {_end_of_range(min(values))} to {_end_of_range(max(values))}"


def _end_of_range(value: float) -> str:
    return f"{value:,.0f}" if value >= 1000 else f"{value:.3g}"


def scenario_in_sentence(scenario: str) -> str:
    """Write a scenario's name as it stands in a sentence: the baseline, or “tax” in quotes."""
    return "the baseline" if scenario == BASELINE else f"“{scenario}”"


def listed(names: Iterable[str], last: str = "and") -> str:
    """Join one or more names, as in "a, b and c". `last` is the word before the final name."""
    *others, final = names
    if not others:
        return final
    return f"{', '.join(others)} {last} {final}"


def paragraph(*sentences: str) -> str:
    """Join sentences with spaces, leaving out those that are empty."""
    return " ".join(sentence for sentence in sentences if sentence)


def capitalised(text: str) -> str:
    """Raise the first letter. Unlike `str.capitalize`, this leaves "QALYs" as it is."""
    return text[0].upper() + text[1:]
