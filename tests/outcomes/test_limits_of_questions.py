"""The rows, columns and warnings of answers, and what may be asked at the edges of a run."""

import re
import warnings

import numpy as np
import pytest

import microsim
from microsim import InputError, ModelWarning
from microsim.outcomes import equations
from microsim.outcomes.cost_effectiveness import compare_with_baseline
from microsim.outcomes.frontier import frontier
from microsim.results.results import view_of
from tests.builders import means, move, risk, solve, table, toy
from tests.outcomes.textbook import FIGURES

SCENARIOS = {"more": {"parameters": {"quit": 0.4}}, "less": {"parameters": {"quit": 0.1}}}

pytestmark = pytest.mark.filterwarnings("ignore:scenario .* changes no rate")


def steady(death=0.5, **changes):
    """100 people of each sex and age, who all have the same risk of death."""
    keys = {
        "end_year": 2003,
        "products": {"cigarettes": {}},
        "population": {
            "initial": table("sex age", ("female", "0-9", 1000), ("male", "0-9", 1000)),
            "births": table("sex", ("female", 100), ("male", 100)),
        },
        "transitions": [move("cessation", "current", "former", "quit")],
        "mortality": {"never_user": death, "risks": [risk(["current", "former"], relative_risk=1)]},
    }
    return toy(**keys | changes)


def warnings_of(ask, *arguments, **keys):
    with warnings.catch_warnings(record=True, action="always", category=ModelWarning) as caught:
        ask(*arguments, **keys)
    return [str(warning.message) for warning in caught]


@pytest.fixture(scope="module")
def results():
    return solve(steady(scenarios=SCENARIOS))


@pytest.mark.parametrize("scenarios", [["baseline"], ["more", "less"]])
def test_a_difference_needs_both_the_baseline_and_another_scenario(scenarios):
    results = solve(steady(scenarios=SCENARIOS), scenarios=scenarios)
    with pytest.raises(InputError, match="baseline and another scenario"):
        results.total("deaths", difference=True)


def test_the_summarys_rows_and_columns():
    summary = solve(steady(scenarios=SCENARIOS), scenarios=["more"]).summary()
    changes = ["difference", "difference_standard_error", "difference_lower", "difference_upper"]
    assert list(summary) == ["scenario", "year", "outcome", *FIGURES, *changes]
    assert summary[changes].isna().all(axis=None)  # There is no baseline.
    flows = ["deaths", "attributable_deaths", "life_years", "years_of_life_lost"]
    running = [f"cumulative_{name}" for name in flows]
    years = dict.fromkeys(["population", *flows, "cigarettes_prevalence", *running], 4)
    assert summary["outcome"].value_counts().to_dict() == {**years, "life_expectancy": 3}


@pytest.mark.parametrize(
    "keys",
    [
        {"outcome": "population", "by": "year", "difference": True},
        {"outcome": "population", "by": (), "year": 2001, "difference": True},
        {"outcome": "population", "by": ()},
        {"outcome": "deaths", "by": (), "difference": True},
    ],
)
def test_only_a_change_in_population_with_no_year_is_warned_of(results, keys):
    options = {name: value for name, value in keys.items() if name != "outcome"}
    assert warnings_of(results.total, keys["outcome"], **options) == []


def test_a_population_of_one_age_is_the_last_years_unless_it_is_a_cohorts(results):
    assert means(results, "population", (), age=1, year="2000-2001")[0] == pytest.approx(100)
    assert means(results, "population", (), age=5)[0] == pytest.approx(25)
    assert means(results, "population", (), age=5, cohort=1996)[0] == pytest.approx(100)
    assert means(results, "population", (), age="5-6", cohort=1996)[0] == pytest.approx(50)


def test_running_totals_follow_the_year_wherever_it_is_among_the_columns(results):
    deaths = np.cumsum([50, 25, 12.5, 0])
    keys = {"age": 5, "cumulative": True}
    assert means(results, "deaths", ["sex", "year"], **keys)[:8] == pytest.approx([*deaths] * 2)
    assert means(results, "deaths", ["year", "sex"], **keys)[:8] == pytest.approx(deaths.repeat(2))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"year": "1999-2001"}, "covers only 2000-2003"),
        ({"year": "2001-2004"}, "covers only 2000-2003"),
        ({"age": []}, "there are none"),
        ({"age": 10}, "the run has no age 10"),
    ],
)
def test_a_choice_just_beyond_the_run_is_refused(results, keys, message):
    with pytest.raises(InputError, match=message):
        results.total("deaths", **keys)


def test_life_expectancy_is_not_a_total(results):
    with pytest.raises(InputError, match="is not a total"):
        results.total("life_expectancy")


@pytest.mark.filterwarnings("ignore:up to")
def test_life_expectancy_has_a_row_for_each_time_that_has_death_rates():
    results = solve(steady())
    periods = results.life_expectancy()
    assert list(periods) == ["scenario", "year", "age", *FIGURES]
    assert periods[["year", "age"]].to_numpy().tolist() == [[2000, 0], [2001, 0], [2002, 0]]
    assert results.life_expectancy("age", year=2001)["age"].tolist() == list(range(10))

    cohorts = results.life_expectancy("cohort", age=[1, 2, 7])
    expected = sorted([year - age, age] for year in (2000, 2001, 2002) for age in (1, 2, 7))
    assert cohorts[["cohort", "age"]].to_numpy().tolist() == expected
    assert cohorts["mean"].tolist() == pytest.approx([1 / 0.5 - 0.5] * 9)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"cohort": 1996, "age": [0, 9]}, "only outside the run"),
        ({"cohort": 1990, "age": [2, 9]}, "at that age for 1991-2000"),
        ({"age": []}, "^age"),
        ({"versus": {"age": 3}}, "versus: should be"),
    ],
)
def test_a_life_expectancy_at_no_time_in_the_run_is_refused(results, keys, message):
    with pytest.raises(InputError, match=message):
        results.life_expectancy(**keys)


@pytest.mark.parametrize(("surviving", "count"), [(0.009, 0), (0.011, 1)])
def test_there_is_a_warning_if_over_one_in_a_hundred_outlive_the_run_or_the_last_age(
    surviving, count
):
    cohort = solve(steady(1 - surviving)).life_expectancy
    assert len(warnings_of(cohort, cohort=2002)) == count
    closed = solve(steady(1 - surviving**0.1, oldest="exit"))
    assert len(warnings_of(closed.life_expectancy, year=2000)) == count
    assert len(warnings_of(closed.summary)) == count


@pytest.mark.parametrize(("surviving", "shares"), [(0.04, []), (0.06, ["6%"])])
def test_there_is_a_warning_if_over_a_twentieth_of_a_life_is_imputed(surviving, shares):
    """With a constant risk, the share of the years lived after the first is the share surviving."""
    model = steady(1 - surviving, population={"initial": table("sex age", ("male", 0, 100))})
    messages = warnings_of(solve(model).life_expectancy, year=2000)
    assert re.findall(r"up to (\S+) of a life expectancy", " ".join(messages)) == shares


def test_the_equations_are_not_told_to_simulate_more_people(results):
    (message,) = warnings_of(results.life_expectancy, cigarettes="former")
    assert message.endswith("a later end_year")


def test_a_cohort_by_status_has_a_figure_however_small_it_is():
    people = table("sex age cigarettes", ("male", 4, "current", 0.5))
    results = solve(steady(0.9, population={"initial": people}))
    with pytest.warns(ModelWarning, match="are missing") as caught:
        answer = results.life_expectancy("sex", cohort=1996, age=4, cigarettes="current")
    assert answer["mean"].tolist() == pytest.approx([np.nan, 1 / 0.9 - 0.5], nan_ok=True)
    assert len(caught) == 1


def test_the_equations_are_solved_unasked_up_to_a_number_of_cells(monkeypatch):
    model = steady(traits={"frailty": {"preset": "frailty", "nodes": 3}})
    totals = view_of(microsim.run(model, engine="agents", people=5, replications=1)).totals
    states = len(totals.run_model.planner.entry.states)
    steps_sexes_ages_and_nodes = 3 * 2 * 10 * 3
    monkeypatch.setattr(equations, "MOST_CELLS", steps_sexes_ages_and_nodes * states)
    equations.require_exact_figures(totals)
    monkeypatch.setattr(equations, "MOST_CELLS", steps_sexes_ages_and_nodes * states - 1)
    with pytest.raises(InputError, match=f"they have {3 * states} states"):
        equations.require_exact_figures(totals)


def test_a_programmes_cost_is_shared_by_life_years_among_less_than_one_person():
    people = table("sex age", ("female", 3, 0.1), ("male", 3, 0.3))
    valuation = {"discount_rate": 0, "programme_costs": {"more": [{"year": 2000, "value": 8}]}}
    model = steady(population={"initial": people}, scenarios=SCENARIOS, valuation=valuation)
    assert means(solve(model), "costs", "sex") == pytest.approx([0, 0, 2, 6, 0, 0])


def test_events_are_costed_among_less_than_one_person():
    people = table("sex age cigarettes", ("male", 3, "current", 0.5))
    valuation = {"discount_rate": 0, "event_costs": [{"event": "cessation", "value": 100}]}
    model = steady(end_year=2001, population={"initial": people}, valuation=valuation)
    assert means(solve(model), "costs", ()) == pytest.approx([0.5 * 0.2 * 100])


def test_health_that_is_free_has_a_net_benefit_of_its_price():
    valuation = {"discount_rate": 0, "utilities": [{"value": 1}], "costs": [{"value": 3}]}
    results = solve(steady(end_year=2001, valuation=valuation | {"willingness_to_pay": 0}))
    assert means(results, "net_benefit", ()) == pytest.approx([-3 * 1500])
    with pytest.raises(InputError, match="not None"):
        results.with_valuation(None)


def test_the_frontier_is_against_the_baseline_for_scenarios_that_only_cost_money():
    valuation = {
        "discount_rate": 0,
        "utilities": [{"value": 1}],
        "programme_costs": {
            "more": [{"year": 2000, "value": 8}],
            "less": [{"year": 2000, "value": 5}],
        },
    }
    answer = solve(steady(scenarios=SCENARIOS, valuation=valuation)).frontier()
    assert answer["scenario"].tolist() == ["baseline", "less", "more"]
    assert answer["status"].tolist() == ["on the frontier", "dominated", "dominated"]
    np.testing.assert_allclose(answer[["qalys", "costs"]], [[0, 0], [0, 5], [0, 8]])


@pytest.mark.parametrize("scale", [1e-12, 1, 1e12])
def test_the_frontier_is_the_same_in_any_unit_and_puts_the_healthier_first_at_equal_cost(scale):
    qalys = scale * np.array([[0], [1], [2], [2 + 1e-13], [2.5], [4]])
    costs = scale * np.array([[0], [4], [4], [4], [7], [10]])
    answer = frontier(list("abcdef"), qalys, costs, exact=True)
    assert answer["scenario"].tolist() == list("adcbef")
    assert answer["on_frontier"].tolist() == [True, True, True, False, False, True]
    assert answer["compared_with"].fillna("").tolist() == ["", "a", "a", "", "", "c"]
    expected = [np.nan, 2, 2, np.nan, np.nan, 3]
    assert answer["icer"].tolist() == pytest.approx(expected, nan_ok=True)


def test_a_small_but_certain_gain_gives_the_frontiers_ratio_an_error():
    qalys = np.array([[0, 0, 0], [0.1, 0.11, 0.09]])
    answer = frontier(["baseline", "new"], qalys, 7 * qalys, exact=False)
    assert answer.loc[1, ["icer_lower", "icer_upper"]].tolist() == pytest.approx([7, 7])


@pytest.mark.parametrize(("gain", "verdict"), [(1e-4, "no difference"), (1e-2, "dominant")])
def test_a_change_is_rounding_error_below_a_trillionth_of_the_total(gain, verdict):
    qalys = np.array([[1e9], [1e9 + gain]])
    answer = compare_with_baseline(["baseline", "new"], qalys, np.ones((2, 1)), exact=True)
    assert answer["verdict"].item() == verdict
