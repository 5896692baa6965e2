"""The most that a probability can be, for anyone whose continuous traits are usual.

With such a bound the kernel can pass over most people without working out their own probability.
The bounds come from interval arithmetic, so a rule need not be monotonic in the traits. A function
that is not listed here, such as a comparison, has an unknown range. Traits are *usual* if each is
within `usual_ranges`.

A *trait function* turns a person's traits into a probability. It is a tree of nested tuples, such
as `("multiply", ("coefficient", 0), ("trait", 0))`, whose coefficients are columns of the rates.
"""

from collections.abc import Sequence
from functools import reduce
from itertools import product
from typing import NamedTuple

import numpy as np

from microsim.lookup.continuous_traits import RECORDED, SCORES, ContinuousTraits
from microsim.lookup.rates import Rates
from microsim.model.trait_functions import TraitFunction
from microsim.ndarrays import Floats

# A trait is usual within this many standard normal scores, or between the matching quantiles.
_USUAL_SCORE = 2.5
_USUAL_QUANTILES = (0.006, 0.994)
_MARGIN = 1 + 1e-9  # This allows for rounding, which differs between NumPy and the kernel.

# NumPy's functions whose extremes lie at the ends of their arguments' ranges.
_MONOTONIC = {
    *("add", "subtract", "multiply", "negative", "minimum", "maximum", "fmax", "sign", "signbit"),
    *("exp", "expm1", "log", "log1p", "sqrt"),
}
# Those for which that holds only while one argument is positive, and the position of that argument.
_MONOTONIC_IF_POSITIVE = {"divide": 1, "power": 0}


class ValueRange(NamedTuple):
    """The least and greatest that a value can be. Both are NaN where that is unknown."""

    low: Floats | float
    high: Floats | float


def usual_ranges(traits: ContinuousTraits) -> Floats:
    """The range of each trait for all but about one person in a hundred: [trait, (low, high)]."""
    ranges = np.empty((len(traits), 2))
    # Each distribution is tabulated at the standard normal scores in `SCORES`.
    is_usual_score = abs(SCORES) <= _USUAL_SCORE
    for trait, quantiles in enumerate(traits.curves):  # Each is [distribution, score].
        usual_values = quantiles[:, is_usual_score].ravel()
        # Some people may have their value from a record, and not from a distribution.
        recorded = traits.recorded[traits.curve[:, trait] == RECORDED, trait]
        if len(recorded):
            usual_values = np.append(usual_values, np.quantile(recorded, _USUAL_QUANTILES))
        ranges[trait] = usual_values.min(), usual_values.max()
    return ranges


def upper_bounds(rates: Rates, step: int, trait_ranges: Floats) -> Floats:
    """A step's rates, [sex, age, column], with a bound in each trait function's first column.

    `trait_ranges` is [trait, (low, high)]. The bound is 1 if it is unknown or if the probability
    may be impossible. Then the kernel passes over nobody to whom that rule applies.
    """
    values = rates.values(step)
    bounded = values.copy()
    for cells in rates.cells:  # Each has the columns of one rule.
        reads_traits = rates.function[cells.start] != 0
        if not reads_traits:
            continue
        with np.errstate(all="ignore"):
            low, high = bounds(cells.function, cells.coefficients(values), trait_ranges)
            is_possible = (low >= 0) & (high <= 1)
            first_columns = cells.coefficients(bounded)[0]
            first_columns[...] = np.where(is_possible, high * _MARGIN, 1)
    return bounded


def bounds(
    function: TraitFunction, coefficients: Sequence[Floats], trait_ranges: Floats
) -> ValueRange:
    """The range of a trait function, given that of each trait: [trait, (low, high)]."""
    name, *operands = function
    if name == "coefficient":
        coefficient = coefficients[operands[0]]
        return ValueRange(coefficient, coefficient)
    if name == "trait":
        low, high = trait_ranges[operands[0]]
        return ValueRange(low, high)

    ranges = [bounds(operand, coefficients, trait_ranges) for operand in operands]
    if name == "where":
        extremes = _extremes_of_where(*ranges)
    elif name in _MONOTONIC:
        extremes = _values_at_corners(name, ranges)
    elif name in _MONOTONIC_IF_POSITIVE:
        is_positive = ranges[_MONOTONIC_IF_POSITIVE[name]].low > 0
        corners = _values_at_corners(name, ranges)
        extremes = [np.where(is_positive, value, np.nan) for value in corners]
    else:
        return ValueRange(np.nan, np.nan)
    return ValueRange(reduce(np.minimum, extremes), reduce(np.maximum, extremes))


def _values_at_corners(name: str, ranges: Sequence[ValueRange]) -> list[Floats]:
    """A NumPy function's value at each combination of the ends of its arguments' ranges."""
    return [getattr(np, name)(*corner) for corner in product(*ranges)]


def _extremes_of_where(
    condition: ValueRange, if_true: ValueRange, if_false: ValueRange
) -> list[Floats]:
    """The ends of both branches' ranges. A branch that is never taken gives way to the other."""
    is_always_true = (condition.low > 0) | (condition.high < 0)
    is_always_false = (condition.low == 0) & (condition.high == 0)
    return [
        np.where(is_always_false, if_false.low, if_true.low),
        np.where(is_always_false, if_false.high, if_true.high),
        np.where(is_always_true, if_true.low, if_false.low),
        np.where(is_always_true, if_true.high, if_false.high),
    ]
