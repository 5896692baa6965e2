"""Discounted utilities and costs, against values worked out by hand."""

import numpy as np
import pytest

from microsim import InputError
from microsim.model.present_values import PresentValues
from tests.builders import toy

INCOME = {"income": {"shares": {"low": 0.5, "high": 0.5}}}
GROUPS = {"cigarettes": ["former", "current", "never"], "income": ["high", "low", "high"]}
MALE = 1


def present_values(**keys):
    """Value 2005 to 2007. Each year health is worth 0.8 as much, and money 0.625 as much."""
    defaults = {"start_year": 2005, "discount_rate": 0.25, "cost_discount_rate": 0.6}
    return PresentValues(toy(traits=INCOME, valuation=defaults | keys))


def test_each_group_gets_the_first_rule_that_matches_it():
    utilities = [
        {"when": {"cigarettes": "current", "income": "low"}, "value": 0.5},
        {"when": {"cigarettes": ["current", "former"]}, "value": "0.7 + 0.1 * (income == 'high')"},
        {"value": "1 - 0.01 * age * (sex == 'male')"},
    ]
    qalys = present_values(utilities=utilities).of_a_life_year("qalys", GROUPS)
    assert qalys.shape == (3, 2, 10, 3)
    assert qalys[:, MALE, 9] == pytest.approx(np.outer([1, 0.8, 0.64], [0.8, 0.5, 0.91]))


def test_costs_have_their_own_discount_rate_if_one_is_given():
    costs = [{"value": "year - 2001"}]
    own_rate = present_values(costs=costs).of_a_life_year("costs", GROUPS)
    assert own_rate[:, MALE, 0, 0] == pytest.approx([4, 5 / 1.6, 6 / 1.6**2])
    same_rate = present_values(costs=costs, cost_discount_rate=None).of_a_life_year("costs", GROUPS)
    assert same_rate[:, MALE, 0, 0] == pytest.approx([4, 4, 3.84])


def test_programmes_add_up_over_their_bands_of_years():
    spending = [{"year": "2005-2006", "value": 100}, {"year": "2006+", "value": 8}]
    spending.append({"year": 2007, "value": 4})
    values = present_values(programme_costs={"baseline": spending})
    assert values.programmes["baseline"] == pytest.approx([100, 108 / 1.6, 12 / 1.6**2])


def test_an_event_is_paid_for_only_in_its_scenarios():
    costs = [
        {"event": "death", "value": "8 + 4 * (income == 'low')"},
        {"event": "cessation", "value": 1, "scenarios": "baseline"},
    ]
    values = present_values(event_costs=costs)
    assert list(dict(values.of_events("baseline", GROUPS))) == ["death", "cessation"]
    events = dict(values.of_events("another", GROUPS))
    assert list(events) == ["death"]
    expected = np.outer([1, 0.625, 0.625**2], [8, 12, 8])
    assert events["death"][:, MALE, 3] == pytest.approx(expected)


def test_values_at_the_edges_of_their_ranges_are_accepted():
    values = present_values(
        start_year=2007,
        discount_rate=0,
        utilities=[{"value": 1}],
        costs=[{"value": -5}],
        willingness_to_pay=0,
    )
    assert values.years.tolist() == [2007]
    assert values.willingness_to_pay == 0


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"start_year": 1999}, "should be 2000 to 2007, not 1999"),
        ({"start_year": 2008}, "should be 2000 to 2007, not 2008"),
        ({"discount_rate": 1}, "from 0 to below 1, not 1"),
        ({"discount_rate": -0.01}, "from 0 to below 1, not -0.01"),
        ({"willingness_to_pay": -0.5}, "should be 0 or more, not -0.5"),
        ({"willingness_to_pay": "1 / 0"}, "should be 0 or more, not inf"),
        ({"programme_costs": {"baseline": [{"year": 2004, "value": 1}]}}, "only 2005 to 2007"),
        ({"programme_costs": {"baseline": [{"year": 2008, "value": 1}]}}, "only 2005 to 2007"),
        (
            {"programme_costs": {"baseline": [{"year": "2005+", "value": "1 / (year - 2006)"}]}},
            "has no value .* in 2006",
        ),
        (
            {"utilities": [{"value": "1 + 0.01 * (age > 3 and year > 2005 and income == 'high')"}]},
            r"the utility is 1.01, .* in 2006, female, age 4 \(income high\)",
        ),
    ],
)
def test_values_beyond_those_edges_are_refused(keys, message):
    valid = {"utilities": [{"value": 1}], "costs": [{"value": 1}]}
    with pytest.raises(InputError, match=message):
        present_values(**valid | keys)
