"""Columns of the design matrix for a regression of deaths. Each is sparse, and is [row, column]."""

import numpy as np
import pandas as pd
from scipy import sparse

from microsim.estimation.surveys.design import indicators
from microsim.ndarrays import Ints
from microsim.tables import SEXES

_MOST_LEVELS = 10  # A covariate with more distinct numbers than this is taken as a straight line.
_DEATHS_FOR_EACH_KNOT = 100
_FEWEST_KNOTS = 2
_MOST_KNOTS = 7


def covariate(answers: pd.Categorical) -> sparse.csr_array:
    """An indicator of each answer; or if the answers are many numbers, one standardised column."""
    answers = answers.remove_unused_categories()
    levels = answers.categories.tolist()
    if len(levels) <= _MOST_LEVELS or any(isinstance(level, str) for level in levels):
        return indicators(answers.codes, len(levels))
    numbers = np.array(levels, float)[answers.codes]
    standardised = (numbers - numbers.mean()) / numbers.std()
    return sparse.csr_array(standardised[:, None])


def age_splines(age: Ints, sex: Ints, ages_at_death: Ints) -> sparse.csr_array:
    """A linear spline in age for each sex, with about equally many deaths between its knots.

    There is a column for each sex and knot. An age is shared between the knots on either side of
    it, in proportion to how near each is. Both sexes have the same knots. `sex` is 0 or 1.
    """
    knot_count = np.clip(len(ages_at_death) // _DEATHS_FOR_EACH_KNOT, _FEWEST_KNOTS, _MOST_KNOTS)
    inner_ranks = np.linspace(0, 1, knot_count)[1:-1]
    inner_knots = np.quantile(ages_at_death, inner_ranks).round()
    knots = np.unique([age.min(), *inner_knots, age.max() + 1])

    # A position of 2.25 is a quarter of the way from knot 2 to knot 3.
    position = np.interp(age, knots, np.arange(len(knots)))
    fraction, knot_below = np.modf(position)
    column_below = knot_below.astype(int) + sex * len(knots)
    width = len(SEXES) * len(knots)
    below = indicators(column_below, width).multiply(1 - fraction[:, None])
    above = indicators(column_below + 1, width).multiply(fraction[:, None])
    return below + above
