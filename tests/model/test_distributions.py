"""Quantiles and 95% intervals, against SciPy and closed forms."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from microsim import InputError, Uncertain
from microsim.errors import Problems
from microsim.model.distributions import mean_and_sd, quantile, require_possible
from microsim.model.uncertain import require_row_intervals
from tests.builders import toy

SCORES = np.array([-3, -1, -0.6, 0, 0.4, 2.5])

# Each family with a mean and an sd, as SciPy describes it.
WITH_MEAN_AND_SD = {
    "normal": stats.norm(-3, 0.7),
    "lognormal": stats.lognorm(0.8, scale=2),
    "gamma": stats.gamma(2.5, scale=0.3),
    "beta": stats.beta(2, 7),
}


@pytest.mark.parametrize(("family", "reference"), WITH_MEAN_AND_SD.items())
def test_a_score_keeps_its_rank(family, reference):
    values = quantile(family, SCORES, reference.mean(), reference.std())
    assert values == pytest.approx(reference.ppf(stats.norm.cdf(SCORES)))


@pytest.mark.parametrize(
    ("family", "arguments", "reference"),
    [
        ("uniform", (2, 7), stats.uniform(2, 5)),
        ("triangular", (2, 3, 7), stats.triang(0.2, 2, 5)),
        ("triangular", (2, 2, 7), stats.triang(0, 2, 5)),
        ("triangular", (2, 7, 7), stats.triang(1, 2, 5)),
    ],
)
def test_a_score_keeps_its_rank_in_a_range(family, arguments, reference):
    values = quantile(family, SCORES, *arguments)
    assert values == pytest.approx(reference.ppf(stats.norm.cdf(SCORES)))


@pytest.mark.parametrize("family", WITH_MEAN_AND_SD)
def test_an_sd_of_zero_gives_the_mean(family):
    assert quantile(family, SCORES, 0.3, 0.0) == pytest.approx(0.3)


@pytest.mark.parametrize(("family", "reference"), WITH_MEAN_AND_SD.items())
def test_a_95_percent_interval_gives_back_the_mean_and_sd(family, reference):
    lower, upper = reference.interval(0.95)
    assert mean_and_sd(family, lower, upper) == pytest.approx((reference.mean(), reference.std()))


def test_an_interval_that_no_distribution_has_is_refused():
    with pytest.raises(InputError, match="found no gamma distribution"):
        mean_and_sd("gamma", 1e-200, 1.0)


@pytest.mark.parametrize(
    ("family", "possible", "impossible"),
    [
        ("normal", (-5, 0), (-5, -0.01)),
        ("normal", (0, 1), (math.inf, 1)),
        ("lognormal", (0.01, 1), (0, 1)),
        ("gamma", (0.01, 1), (0, 1)),
        ("beta", (0.2, 0.39), (0.2, 0.41)),  # The greatest sd is sqrt(0.2 × 0.8) = 0.4.
        ("beta", (0.99, 0), (1, 0)),
        ("uniform", (1, 1), (1, 0.99)),
        ("triangular", (1, 1, 1), (1, 0.99, 2)),
    ],
)
def test_the_bounds_of_each_familys_arguments(family, possible, impossible):
    require_possible(family, *possible)
    with pytest.raises(InputError, match=f"a {family} distribution needs"):
        require_possible(family, *impossible)


def test_an_interval_lies_strictly_inside_the_support_unless_its_ends_are_equal():
    Uncertain(distribution="beta", lower=0.01, upper=0.99)
    Uncertain(distribution="beta", lower=1, upper=1)
    for lower, upper in ((0, 0.5), (0.5, 1), (0.6, 0.5)):
        with pytest.raises(InputError, match="needs 0 < lower < upper < 1"):
            Uncertain(distribution="beta", lower=lower, upper=upper)


@pytest.mark.parametrize(
    ("value", "is_refused"), [(0.09, True), (0.1, False), (0.3, False), (0.31, True)]
)
def test_a_rows_value_may_be_at_either_end_of_its_interval(value, is_refused):
    rows = pd.DataFrame({"age": [1, 2], "value": [0.2, value], "lower": 0.1, "upper": 0.3})
    table = toy(tables={"risk": rows}).tables["risk"]
    problem = f"{table.place(1)}: the value {value} is outside its interval, 0.1 to 0.3"
    problems = Problems()
    with problems.at():
        require_row_intervals("gamma", table)
    assert problems == ([problem] if is_refused else [])
