"""The standard errors, limit and power of `check`, on a model small enough to work by hand."""

import numpy as np
import pytest
from scipy import stats

import microsim
from microsim.precision import check
from tests.builders import move, risk, table, toy

# One step of 1,000 smokers, of whom 30% quit and then half die, whatever their status.
MODEL = toy(
    end_year=2001,
    max_age=1,
    order="transition-first",
    products={"cigarettes": {}},
    population={"initial": table("sex age cigarettes", ("male", 0, "current", 1000))},
    transitions=[move("cessation", "current", "former", 0.3)],
    mortality={"never_user": 0.5, "risks": [risk(["current", "former"], relative_risk=1)]},
)
ONE_PERSON = 1000 / 500 / 8  # A person's weight in the mean of 8 replications of 500.


@pytest.fixture(scope="module")
def agreement():
    return check(MODEL, people=500, replications=8)


def test_each_t_test_has_the_error_of_a_mean_with_a_floor_of_one_person(agreement):
    results = microsim.run(MODEL, people=500, replications=8)
    rows = agreement.comparisons.query("years == '2000-2001' and among == 'male'")
    rows = rows.set_index("outcome")
    for outcome, expected, years_counted in (("deaths", 500, 1), ("population", 1500, 2)):
        values = results.counts.groupby("replication")[outcome].sum()
        error = np.hypot(values.sem(), years_counted * ONE_PERSON)
        assert rows.loc[outcome, "standard_error"] == pytest.approx(error)
        assert rows.loc[outcome, "t"] == pytest.approx((values.mean() - expected) / error)


def test_the_limit_is_bonferronis(agreement):
    tests = len(agreement.comparisons)
    assert 2 * tests * stats.t.sf(agreement.limit, 7) == pytest.approx(0.001)


def test_totals_of_fewer_than_400_people_are_left_out(agreement):
    """The 150 former smokers of 2001 are 600 simulated people, or 300 a year over both years."""
    former = agreement.comparisons.query(
        "outcome == 'population' and among == 'male, cigarettes former'"
    )
    assert former["years"].tolist() == ["2001-2001"]


def test_the_visible_bias_is_that_of_a_test_with_90_percent_power(agreement):
    """Doubling cessation would move 150 survivors, and 150 deaths, from current to former."""
    comparisons = agreement.comparisons
    is_by_status = comparisons["among"].str.contains("current|former")
    is_before_moving = (comparisons["outcome"] == "population") & (
        (comparisons["years"] == "2000-2000") | comparisons["among"].str.contains("ages 0-0")
    )
    smallest_error = comparisons["standard_error"][is_by_status & ~is_before_moving].min()
    expected = (agreement.limit + stats.norm.ppf(0.9)) * smallest_error / 150
    assert agreement.visible_bias == pytest.approx({"cessation": expected})
