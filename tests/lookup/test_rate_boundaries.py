"""Rates at the edges of 0-1, with hooks, and in the smallest models."""

import numpy as np
import pandas as pd
import pytest

from microsim import InputError, Person
from microsim.lookup import columns
from microsim.lookup.diagnosis import Diagnosis
from microsim.lookup.entry import Entry
from microsim.lookup.rates import Rates
from microsim.lookup.states import Variables
from microsim.model import trait_functions
from microsim.model.scenarios import Scenario
from microsim.policies import General, GraphicWarnings, NicotineStandard
from tests.builders import move, risk, table, toy

NEVER, CURRENT = 0, 1  # The first states of `toy`.
MALE = 1
FRAILTY = {"distribution": "uniform", "low": 0.5, "high": 2}
NO_TRAITS = np.zeros((0, 1))
NO_DEATHS = {"never_user": 0, "risks": [{"when": {}, "probability": 0}]}


def rates_of(model, scenario=None, **options):
    return Rates(model, Scenario(**scenario or {}), Entry(model), **options)


def quitting(*probabilities, **changes):
    transitions = [
        move(f"way {number}", "current", "former", probability)
        for number, probability in enumerate(probabilities, 1)
    ]
    return toy(transitions=transitions, **changes)


def smoker(model, *traits):
    return Diagnosis(rates_of(model), step=0, sex=MALE, age=3, state=CURRENT, traits=traits)


def idle_hook(people, year):
    return 1


@pytest.mark.parametrize("rate", ["(year - 1999) / 10", "(cohort + age - 1999) / 10"])
def test_a_rate_varies_by_year_in_a_run_of_two_steps(rate):
    rates = rates_of(quitting(rate, end_year=2002))
    column = rates.exit_column[CURRENT, 0]
    assert [rates.values(step)[MALE, 3, column] for step in (0, 1)] == pytest.approx([0.1, 0.2])


@pytest.mark.parametrize(("rate", "steps"), [("0.1", 1), ("year / 9999", 8), ("cohort / 9999", 8)])
def test_the_memory_asked_for_covers_the_rate_columns(monkeypatch, rate, steps):
    asked = []
    monkeypatch.setattr(columns, "require_memory", lambda size, *words: asked.append(size))
    rates = rates_of(quitting(rate))
    bytes_of_a_column = steps * 2 * 10 * 8
    assert asked[-1] == bytes_of_a_column * rates.values(0).shape[-1]
    # While the first rule is evaluated, there are three columns and a few temporary copies.
    assert 2 <= asked[0] / (3 * bytes_of_a_column) <= 6


def test_a_rule_may_be_just_a_trait():
    rates = rates_of(quitting("dose", traits={"dose": FRAILTY}))
    row = rates.probabilities(0, np.array([[0.7]]))[0, MALE, 3]
    assert row[rates.exit_column[CURRENT, 0]] == 0.7


def test_centring_tells_apart_as_few_as_two_states():
    model = toy(
        population={"initial": table("sex age", ("male", 3, 1))},
        transitions=[move("initiation", "never", "current", 0.1)],
        mortality={"never_user": 0, "risks": [{"when": {}, "probability": 0.5}]},
        traits={"dose": FRAILTY | {"hazard_ratios": {"death": 1}}},
    )
    rates = rates_of(model, factors={"death": np.broadcast_to([1.0, 2.0], (8, 2, 10, 2))})
    row = rates.probabilities(0, np.ones((1, 1)))[0, MALE, 3]
    assert row[rates.death_column] == pytest.approx([0.5, 0.75])


def test_each_column_belongs_to_its_own_rule():
    rates = rates_of(quitting(0.1, 0.2))
    names = [rates.cells_at(column).rule.name for column in rates.exit_column[CURRENT]]
    assert names == ["way 1", "way 2"]


def test_a_never_users_death_has_one_node_if_it_reads_no_trait():
    death = rates_of(toy()).never_user_death(NO_TRAITS)
    assert death.shape == (1, 1, 2, 10, 1)
    assert death[0, 0, MALE, :, 0] == pytest.approx(0.02 + 0.01 * np.arange(10))


def test_a_never_users_death_by_group_with_several_coefficients():
    mortality = {
        "never_user": "0.1 * dose + where(income == 'low', 0.02, 0.01)",
        "risks": [{"when": {}, "relative_risk": 2}],
    }
    traits = {"income": {"shares": {"low": 0.5, "high": 0.5}}, "dose": FRAILTY}
    death = rates_of(toy(traits=traits, mortality=mortality)).never_user_death(np.array([[2.0]]))
    assert death[0, 0, MALE, 3] == pytest.approx([0.22, 0.21] * 3)


def test_hooks_multiply_their_own_rules_and_death_stops_at_1():
    model = toy(traits={"dose": FRAILTY}, hooks={"cessation": idle_hook, "death": idle_hook})
    rates = rates_of(model)

    def probability(column, *multipliers):
        function = rates.functions[rates.function[column]]
        row = rates.values(0)[MALE, 3]
        return trait_functions.apply(function, row[column:], [0.7, *multipliers])

    cessation = rates.exit_column[CURRENT, 0]
    death = rates.death_column[CURRENT]
    assert probability(cessation, 6, 2) == pytest.approx(1.2)
    assert probability(death, 6, 2) == pytest.approx(0.25)
    assert probability(death, 6, 9) == 1
    without_hooks = rates.probabilities(0, np.array([[0.7]]))[0, MALE, 3]
    assert without_hooks[[cessation, death]] == pytest.approx([0.2, 0.125])


@pytest.mark.parametrize("code", [{"hooks": {"death": idle_hook}}, {"person": Person}])
def test_python_code_of_either_kind_may_read_the_years_since_quitting(code):
    assert Variables(toy(transitions=[], mortality=NO_DEATHS)).counters == []
    variables = Variables(toy(transitions=[], mortality=NO_DEATHS, **code))
    assert variables.counters == ["cigarettes_years_quit"]


def test_a_diagnosis_names_what_a_hook_did():
    model = quitting(0.25, traits={"dose": FRAILTY}, hooks={"way 1": idle_hook})
    (fault,) = smoker(model, 0.7, 6).exit_faults().values()
    assert fault == (
        "transition 'way 1': the probability is 1.5, outside 0-1, in 2000, male, age 3 "
        "(cigarettes current, dose 0.7, a hook multiplies way 1 by 6)"
    )


@pytest.mark.parametrize(("before_hook", "multiplier", "shown"), [(1, 3, "3"), (0, np.inf, "not")])
def test_a_hook_is_blamed_if_the_probability_before_it_was_possible(before_hook, multiplier, shown):
    model = quitting(before_hook, hooks={"way 1": idle_hook})
    (fault,) = smoker(model, multiplier).exit_faults().values()
    assert f"the probability is {shown}" in fault


def test_a_fault_in_never_users_death_is_told_before_the_risk_that_it_spoils():
    mortality = {"never_user": -0.1, "risks": [{"when": {}, "relative_risk": 2}]}
    assert list(smoker(toy(mortality=mortality)).risk_faults()) == ["mortality.never_user"]


@pytest.mark.parametrize(("last", "is_valid"), [(0.11, True), (0.11 + 1e-9, False)])
def test_exits_may_pass_1_only_by_rounding(last, is_valid):
    assert 0.33 + 0.56 + 0.11 > 1
    model = quitting(0.33, 0.56, last)
    assert rates_of(model).surely_valid() == is_valid
    assert (smoker(model).exit_faults() == {}) == is_valid


def test_rates_are_not_surely_valid_if_a_state_has_no_risk():
    mortality = {"never_user": 0.1, "risks": [risk("current", relative_risk=2)]}
    assert not rates_of(toy(mortality=mortality)).surely_valid()


def test_a_gap_in_only_one_scenario_is_a_difference():
    model = quitting(0.1, tables={"factor": table("year", ("2000-2004", 1))})
    effect = {"transition": "way 1", "multiply": "factor"}
    changed = rates_of(model, {"effects": [effect]})
    assert changed.first_difference(rates_of(model), lambda: NO_TRAITS) == 5


@pytest.mark.parametrize(
    ("strength", "message"),
    [
        ("dose - 1", "not -1, where dose is 0"),
        ("23 - dose", "not -1, where dose is 24"),
        ("cigarettes_years_quit - 2", "not -1, where cigarettes_years_quit is 1"),
        ("2 - cigarettes_years_quit", "not -1, where cigarettes_years_quit is 3"),
    ],
)
def test_a_policy_is_checked_at_both_ends_of_a_trait_or_a_counter(strength, message):
    records = pd.DataFrame({"sex": "male", "age": 3, "dose": np.arange(25.0)})
    model = toy(population={"records": records}, traits={"dose": {}})
    policy = General(start_year=2000, transition="relapse", change=0.1, strength=strength)
    with pytest.raises(InputError, match=message):
        rates_of(model, {"policies": [policy]})


def exits_under(policy):
    """By name, the greatest probability of each transition for a man in a model with vaping."""
    switch = {"cigarettes": "former", "vapes": "current"}
    can_switch = {"cigarettes": "current", "vapes": ["never", "former"]}
    transitions = [
        move("initiation", "never", "current", 0.2),
        move("cessation", "current", "former", 0.1),
        move("vaping", ["never", "former"], "current", 0.05, "vapes"),
        {"name": "switch", "from": can_switch, "to": switch, "probability": 0.03},
    ]
    model = toy(
        products={"cigarettes": {}, "vapes": {}},
        population={"initial": table("sex age", ("male", 3, 1))},
        transitions=transitions,
        mortality=NO_DEATHS,
        scenarios={"new": {"policies": [policy]}},
    )
    rates = Rates(model, model.scenarios["new"], Entry(model))
    by_exit = rates.values(0)[MALE, 3][rates.exit_column]
    return {
        transition.name: by_exit[rates.states.exits == position].max()
        for position, transition in enumerate(model.transitions)
    }


def test_nobody_spills_over_from_a_change_in_the_other_direction():
    backfiring = {"start_year": 2000, "product": "cigarettes"}
    policy = General(**backfiring, transition="initiation", change=0.5, deterred_spill=0.5)
    assert exits_under(policy)["vaping"] == 0.05
    policy = General(**backfiring, transition="cessation", change=-0.5, quitters_spill=0.5)
    assert exits_under(policy)["switch"] == 0.03


def test_either_kind_of_spill_over_works_alone():
    deterring = exits_under(GraphicWarnings(start_year=2000, deterred_spill=0.5))
    assert (deterring["vaping"], deterring["switch"]) == pytest.approx((0.06, 0.03))
    switching = exits_under(GraphicWarnings(start_year=2000, quitters_spill=0.2))
    assert (switching["vaping"], switching["switch"]) == pytest.approx((0.05, 0.04))


def test_a_nicotine_standard_may_send_no_quitters_to_the_other_product():
    exits = exits_under(NicotineStandard(start_year=2000, quitters_spill=None))
    # Those who vape already cannot switch, so all of their 36% take cessation.
    assert (exits["cessation"], exits["switch"]) == pytest.approx((0.36, 0.03))
