"""The probabilities that states point to, against values worked out by hand."""

import numpy as np
import pytest

from microsim.lookup.columns import NO_RULE, ZERO
from microsim.lookup.diagnosis import Diagnosis
from microsim.lookup.entry import Entry
from microsim.lookup.rates import Rates
from microsim.model.scenarios import Scenario
from tests.builders import move, risk, table, toy

# The states of `toy`: never, current, and former for 1, 2 and 3 years.
NEVER, CURRENT = 0, 1
FEMALE, MALE = 0, 1
FRAILTY = {"distribution": "uniform", "low": 0.5, "high": 2}
INCOME = {"shares": {"low": 0.5, "high": 0.5}}


def rates_of(model, scenario=None, **options):
    return Rates(model, Scenario(**scenario or {}), Entry(model), **options)


def row_of(rates, age=3, step=0, frailty=None):
    """[column] A man's probabilities."""
    traits = np.zeros((0, 1)) if frailty is None else np.array([[frailty]])
    return rates.probabilities(step, traits)[0, MALE, age]


def frail(**hazard_ratios):
    return {"frailty": {**FRAILTY, "hazard_ratios": hazard_ratios}}


def two_ways_to_quit(first, second, **changes):
    transitions = [
        move("cessation", "current", "former", first),
        move("other", "current", "former", second),
    ]
    return toy(transitions=transitions, **changes)


def doubling(when="1"):
    return {"effects": [{"transition": "cessation", "multiply": f"where({when}, 2, 1)"}]}


def test_each_state_points_to_its_probabilities():
    rates = rates_of(toy())
    row = row_of(rates)
    assert row[rates.exit_column[:, 0]] == pytest.approx([0.1, 0.2, 0.2, 0.1, 0.2 / 3])
    assert row[rates.never_column] == pytest.approx([0.05] * 5)
    assert row[rates.death_column] == pytest.approx([0.05, 0.125, 0.1, 0.075, 0.05 * 4 / 3])
    assert row[ZERO] == 0
    assert np.isnan(row[NO_RULE])


def test_states_share_the_columns_of_a_rule_that_does_not_tell_them_apart():
    rates = rates_of(toy(traits={"income": INCOME}))
    assert len(rates.states) == 10
    assert [cells.stop - cells.start for cells in rates.cells] == [1, 1, 3, 1, 1, 3]
    assert rates.values(0).shape == (2, 10, 12)


def test_a_trait_function_has_a_column_for_each_coefficient():
    relapse = move("relapse", "former", "current", "age / 100 + frailty / cigarettes_years_quit")
    rates = rates_of(toy(traits=frail(), transitions=[relapse]))
    columns = rates.exit_column[2:, 0]
    assert columns.tolist() == [2, 4, 6]
    assert rates.values(0)[MALE, 3, 2:8] == pytest.approx([0.03, 1, 0.03, 2, 0.03, 3])
    assert row_of(rates, frailty=0.6)[columns] == pytest.approx([0.63, 0.33, 0.23])


def test_a_rate_varies_by_year_sex_and_age_within_its_transitions_ages():
    rate = "(year - 2000) / 10 + age / 100 + (sex == 'male') / 1000"
    rates = rates_of(toy(transitions=[move("cessation", "current", "former", rate, ages=[2, 3])]))
    column = rates.exit_column[CURRENT, 0]
    assert rates.values(7)[MALE, 1:5, column] == pytest.approx([0, 0.721, 0.731, 0])
    assert rates.values(1)[FEMALE, 2, column] == pytest.approx(0.12)


def test_the_first_risk_that_matches_wins_and_stops_at_1():
    risks = [risk("current", relative_risk=30), risk(["current", "former"], probability=0.4)]
    rates = rates_of(toy(mortality={"never_user": 0.05, "risks": risks}))
    assert row_of(rates)[rates.death_column] == pytest.approx([0.05, 1, 0.4, 0.4, 0.4])


def test_a_hazard_ratio_acts_after_the_scenarios_multipliers():
    rates = rates_of(toy(traits=frail(cessation="frailty")), doubling())
    assert row_of(rates, frailty=0.5)[rates.exit_column[CURRENT, 0]] == pytest.approx(1 - 0.6**0.5)


def test_ratios_on_death_and_on_its_excess_with_their_centring():
    factors = {"death": np.full((8, 2, 10, 1), 1.5), "excess_death": np.full((8, 2, 10, 5), 7.0)}
    factors["excess_death"][..., CURRENT] = 0.25
    rates = rates_of(toy(traits=frail(death="frailty", excess_death=3)), factors=factors)
    never_hazard = -np.log(1 - 0.05)
    smoker_hazard = never_hazard + 0.25 * 3 * (-np.log(1 - 0.125) - never_hazard)
    wanted = 1 - np.exp(-1.5 * 2 * np.array([never_hazard, smoker_hazard]))
    assert row_of(rates, frailty=2)[rates.death_column[:2]] == pytest.approx(wanted)


@pytest.mark.parametrize(
    ("other", "frailty", "share_exits", "wanted"),
    [
        (0.5, 2, True, [0.6, 0.4]),
        (0.5, 2, False, [0.75, 0.5]),
        (0.2, 2, True, [0.75, 0.2]),
        (0.6, 2, True, [0.75, 0.6]),  # This is a fault, as the sum is past 1 without the ratio.
    ],
)
def test_exits_share_a_person_if_ratios_take_their_sum_past_1(other, frailty, share_exits, wanted):
    model = two_ways_to_quit(0.5, other, traits=frail(cessation="frailty"))
    rates = rates_of(model, share_exits=share_exits)
    assert row_of(rates, frailty=frailty)[rates.exit_column[CURRENT]] == pytest.approx(wanted)


def test_a_never_users_death_by_node_and_group():
    never_user = "frailty * where(income == 'low', 0.02, 0.01)"
    mortality = {"never_user": never_user, "risks": [{"when": {}, "relative_risk": 2}]}
    rates = rates_of(toy(traits={"income": INCOME, **frail()}, mortality=mortality))
    death = rates.never_user_death(np.array([[1.0, 2.0]]))
    assert death.shape == (2, 1, 2, 10, 6)
    assert death[1, 0, MALE, 3] == pytest.approx([0.04, 0.02] * 3)


@pytest.mark.parametrize(
    ("scenario", "step"),
    [
        (doubling("year >= 2003"), 3),
        (doubling("year == 2007 and age == 9"), 7),
        (doubling("year > 2007"), None),
        (doubling("year >= 2005 and frailty > 1"), 5),
        (doubling("frailty > 3"), None),
        ({"parameters": {"quit": 0.1}}, 0),
    ],
)
def test_the_first_step_in_which_a_scenario_differs(scenario, step):
    model = toy(traits=frail(death="frailty"))
    baseline = rates_of(model)
    rates = rates_of(model, scenario, baseline=baseline)
    assert rates.first_difference(baseline, lambda: np.array([[0.5, 2.0]])) == step


def test_a_difference_in_any_coefficient_counts():
    model = two_ways_to_quit("0.1 + quit * frailty", 0, traits=frail())
    changed = rates_of(model, {"parameters": {"quit": 0.1}})
    assert changed.first_difference(rates_of(model), lambda: np.zeros((1, 1))) == 0


@pytest.mark.parametrize(
    ("first", "second", "is_valid"),
    [
        (0, 1, True),
        (0.5, "0.25 * frailty", True),
        (0.5, "0.26 * frailty", False),
        (0.5, "0.1 * frailty - 0.06", False),
        (0, "where(year == 2007, 1.01, 0)", False),
        (0, table("age", ("0-8", 0.1)), False),
    ],
)
def test_rates_are_surely_valid_only_if_so_for_anyone(first, second, is_valid):
    assert rates_of(two_ways_to_quit(first, second, traits=frail())).surely_valid() == is_valid


@pytest.mark.parametrize(
    ("first", "second", "fault"),
    [
        (0, 1, None),
        (0.7, 0.5, "the transitions 'cessation' (0.7) and 'other' (0.5) sum to 1.2, above 1, in"),
        ("age / 2", 0, "transition 'cessation': the probability is 1.5, outside 0-1, in"),
        (0, "-age / 10", "transition 'other': the probability is -0.3, outside 0-1, in"),
        (0, "log(-age)", "transition 'other': the probability is not a number"),
        (0, table("age", ("5+", 0.1)), "has a gap: no row applies in"),
    ],
)
def test_a_diagnosis_names_the_rule_the_cause_and_the_person(first, second, fault):
    rates = rates_of(two_ways_to_quit(first, second, traits=frail(cessation="frailty")))
    person = Diagnosis(rates, step=2, sex=MALE, age=3, state=CURRENT, traits=[1.0])
    assert person.risk_faults() == {}
    messages = list(person.exit_faults().values())
    assert len(messages) == (0 if fault is None else 1)
    for message in messages:
        assert fault in message
        assert message.endswith(" in 2002, male, age 3 (cigarettes current, frailty 1)")
