"""What a quantity means by default, how it is named, and how its replications are put together."""

import numpy as np
import pytest

from microsim import InputError, Quantity
from microsim.results.quantity import QuantityTotals, join_replications, unit_of
from tests.builders import risk, solve, table, toy

SCENARIOS = {"more": {"parameters": {"quit": 0.4}}, "less": {"parameters": {"quit": 0.1}}}
MODEL = toy(scenarios=SCENARIOS)


@pytest.fixture(scope="module")
def results():
    """100 women and 300 men, of whom 20% and 50% die each year."""
    people = table("sex age", ("female", "0-9", 100), ("male", "0-9", 300))
    mortality = {
        "never_user": "where(sex == 'male', 0.5, 0.2)",
        "risks": [risk(["current", "former"], relative_risk=1)],
    }
    return solve(toy(end_year=2002, population={"initial": people}, mortality=mortality))


@pytest.mark.parametrize(
    ("keys", "label"),
    [
        ({}, "change in attributable deaths under more"),
        ({"outcome": "life_years", "scenario": "baseline"}, "life-years under baseline"),
        ({"outcome": "population", "difference": False}, "population under more, year 2008"),
        (
            {"outcome": "life_expectancy", "scenario": "less"},
            "change in life expectancy under less, year 2007, age 0",
        ),
        (
            {"outcome": "life_expectancy", "where": {"cohort": 2001}},
            "change in life expectancy under more, age 0, cohort 2001",
        ),
        (
            {"outcome": "cigarettes_prevalence", "where": {"year": 2003}},
            "change in cigarettes prevalence under more, year 2003, age 0+",
        ),
        (
            {"outcome": "deaths", "where": {"sex": "female"}, "versus": {"sex": "male"}},
            "change in gap in deaths under more, sex female, versus sex male",
        ),
    ],
)
def test_a_label_spells_out_the_defaults(keys, label):
    assert Quantity(**keys).label(MODEL) == label


@pytest.mark.parametrize(("max_age", "ages"), [(17, "0+"), (18, "18+")])
def test_a_prevalence_is_among_adults_if_the_model_has_any(max_age, ages):
    label = Quantity(outcome="cigarettes_prevalence").label(toy(max_age=max_age))
    assert label == f"cigarettes prevalence under baseline, year 2008, age {ages}"


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"scenario": "mor"}, "did you mean 'more'"),
        ({"versus": {"sexx": "male"}}, "did you mean 'sex'"),
        ({"by": "sex"}, "unknown key 'by'"),
        ({"outcome": "costs"}, "needs a valuation with costs"),
        ({"outcome": "net_benefit"}, "and willingness_to_pay"),
    ],
)
def test_what_the_model_lacks_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        Quantity(**keys).label(MODEL)


@pytest.mark.parametrize("where", [{"age": [0, 1]}, {"year": "2000-2001"}])
def test_two_life_expectancies_are_not_one_quantity(results, where):
    with pytest.raises(InputError, match="of one year or cohort, and at one age"):
        Quantity(outcome="life_expectancy", where=where).values(results)


@pytest.mark.parametrize(
    ("outcome", "women", "men"),
    [("deaths", 20 + 16, 150 + 75), ("population", 64, 75), ("life_years", 90 + 72, 225 + 112.5)],
)
def test_a_gap_is_the_first_group_less_the_second(results, outcome, women, men):
    gap = Quantity(outcome=outcome, where={"sex": "female"}, versus={"sex": "male"})
    assert gap.values(results) == pytest.approx([women - men])


def test_the_equations_have_one_replication(results):
    assert results.replications == 1
    assert results.counts["replication"].unique().tolist() == [0]
    answer = results.total("deaths", by=None, each=True)
    assert list(answer) == ["scenario", "replication", "value"]
    assert answer.iloc[0].tolist() == ["baseline", 0, pytest.approx(261)]


def test_costs_have_a_unit_even_without_a_currency():
    assert unit_of(Quantity(outcome="costs"), MODEL) == "currency units"
    assert unit_of(Quantity(outcome="life_years"), MODEL) == "years"


@pytest.mark.parametrize("has_denominators", [False, True])
def test_replications_are_split_and_joined_along_the_last_axis(has_denominators):
    amounts = np.arange(12.0).reshape(2, 2, 3)
    totals = QuantityTotals(amounts, amounts + 20 if has_denominators else None)
    joined = join_replications([totals.of_replication(index) for index in (2, 0)])
    np.testing.assert_array_equal(joined.amounts, amounts[..., [2, 0]])
    if has_denominators:
        np.testing.assert_array_equal(joined.denominators, amounts[..., [2, 0]] + 20)
    else:
        assert joined.denominators is None
