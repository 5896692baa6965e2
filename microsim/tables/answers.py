"""Reading a survey's answers: refusals, plain numbers, and top codes for age.

A *top code* is an age that stands for itself and all above it, as when a survey protects the
privacy of the very old by recording everyone over 80 as 80.
"""

import re

import numpy as np

from microsim.ndarrays import Floats
from microsim.tables.cells import Cell, fold, is_missing
from microsim.tables.numbers import readings_by_decimal_mark

# "refused", "don't know/not sure", "not in universe", "prefer not to say"
_NO_ANSWER = re.compile(
    r"(refus(ed|al)|declined|(don'?t|do not|did not|doesn'?t) know|dk|unknown|unsure|missing|niu"
    r"|not (ascertained|asked|answered|applicable|stated|sure|known|reported|in universe)"
    r"|(item|schedule) not applicable|inapplicable|no (answer|response)|prefer not to)\b.*"
)

_YOUNGEST_TOP_CODE = 60
# An age is a heap if it has at least 20 people, and 3 times the mean of the 5 ages below it.
_FEWEST_IN_A_HEAP = 20
_HEAP_RATIO = 3
_AGES_COMPARED = 5


def is_no_answer(cell: Cell) -> bool:
    """Return whether a cell is empty or has words for a refusal. "None" is an answer."""
    text = fold(cell)
    if text == "none":
        return False
    return is_missing(cell) or bool(_NO_ANSWER.fullmatch(text))


def plain_number(cell: Cell) -> float:
    """Return the number in a cell, or NaN if it has none or its comma can be read in two ways.

    So "1,234" is NaN, but "1.234" is always a decimal.
    """
    by_decimal_mark = readings_by_decimal_mark(cell)
    has_two_readings = len(set(by_decimal_mark.values())) > 1
    if has_two_readings and isinstance(cell, str) and "," in cell:
        return np.nan
    if "." in by_decimal_mark:
        return by_decimal_mark["."]
    return by_decimal_mark.get(",", np.nan)


def top_codes(ages: Floats) -> list[int]:
    """Return the top codes among people's ages, from the oldest down.

    The oldest age is a top code if it is at least 60 and people are heaped at it. Pooled surveys
    may have other top codes 5 or 10 years lower.
    """
    oldest = int(np.nanmax(ages, initial=0))
    if oldest < _YOUNGEST_TOP_CODE or not _is_heap(ages, oldest):
        return []
    codes = [oldest]
    for age in (oldest - 5, oldest - 10):
        # Another heap ten years below would show that people simply round their ages.
        if _is_heap(ages, age) and not _is_heap(ages, age - 10):
            codes.append(age)
    return codes


def _is_heap(ages: Floats, age: int) -> bool:
    """Return whether far more people have this age than the ages just below it."""
    counts_below = [int((ages == below).sum()) for below in range(age - _AGES_COMPARED, age)]
    if 0 in counts_below:  # The ages may be in bands, or the sample too small to tell.
        return False
    threshold = max(_FEWEST_IN_A_HEAP, _HEAP_RATIO * sum(counts_below) / _AGES_COMPARED)
    return int((ages == age).sum()) >= threshold
