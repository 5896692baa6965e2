"""Nodes and thresholds in their less common cases."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from microsim.engines.plan import Planner
from microsim.lookup.entry import Entry
from microsim.lookup.thresholds import find_thresholds
from tests.builders import means, move, solve, table, toy

NORMAL = {"distribution": "normal", "mean": 0, "sd": 1}
UNIFORM = {"distribution": "uniform", "low": 0, "high": 4}
LOGNORMAL = {"distribution": "lognormal", "mean": 1, "sd": 0.5}
ONE_SMOKER = {"initial": table("sex age cigarettes", ("male", 3, "current", 1))}


def model_of(rate, traits, population=ONE_SMOKER, **changes):
    return toy(
        population=population,
        traits=traits,
        transitions=[move("cessation", "current", "former", rate)],
        mortality={"never_user": 0, "risks": [{"when": {}, "probability": 0}]},
        **changes,
    )


def records_of(**traits):
    return {"records": pd.DataFrame({"sex": "male", "age": 3, **traits})}


def thresholds_of(rate, traits, **changes):
    model = model_of(rate, traits, **changes)
    return find_thresholds(Entry(model).traits, model)


def test_a_lognormal_trait_may_be_recorded_as_0():
    model = model_of(0.1, {"dose": LOGNORMAL}, records_of(dose=[0.0, 2, 2, 2]))
    quadrature = Planner(model).quadrature
    assert quadrature.values[0] == pytest.approx([0, 2])
    assert quadrature.shares == pytest.approx([0.25, 0.75])


def test_only_a_lognormal_trait_is_integrated_in_its_logarithm():
    def only_node(trait):
        return Planner(model_of(0.1, {"dose": trait | {"nodes": 1}})).quadrature.values[0, 0]

    assert only_node(LOGNORMAL) == pytest.approx(1.25**-0.5)  # This is its median.
    assert only_node(LOGNORMAL | {"distribution": "gamma"}) == pytest.approx(1)


def test_the_first_people_births_and_migrants_count_equally():
    population = {
        "initial": table("sex age", ("male", 3, 0.1), ("male", 7, 0.3)),
        "births": table("sex", ("male", 1000)),
        "migrants": table("sex age", ("male", 9, -5)),
    }
    traits = {"dose": NORMAL | {"mean": "age", "nodes": 1}}
    quadrature = Planner(model_of(0.1, traits, population)).quadrature
    assert quadrature.values[0] == pytest.approx([(6 + 0 + 9) / 3])


def test_recorded_and_drawn_values_are_pooled():
    population = records_of(dose=[2.0, 6.0]) | {"births": table("sex", ("male", 7))}
    traits = {"dose": NORMAL | {"mean": 10, "nodes": 1}}
    assert Planner(model_of(0.1, traits, population)).quadrature.values[0] == pytest.approx([7])


@pytest.mark.parametrize(("people", "nodes"), [(12, 12), (13, 12)])
def test_a_common_grid_is_used_only_beyond_four_times_the_nodes(people, nodes):
    population = records_of(dose=np.arange(people) ** 1.5)
    quadrature = Planner(model_of(0.1, {"dose": {"nodes": 3}}, population)).quadrature
    assert quadrature.is_split
    assert len(quadrature) == nodes
    assert (quadrature.added_variance[0] > 0) == (people > nodes)


def test_a_trait_with_few_values_keeps_them_beside_one_that_needs_a_grid():
    doses = np.random.default_rng(0).gamma(2, size=200)
    population = records_of(dose=doses, risk=np.tile([0.0, 1, 2, 5, 7, 20, 20, 20], 25), same=4.0)
    traits = {"dose": {"nodes": 3}, "risk": {"nodes": 4}, "same": {"nodes": 1}}
    planner = Planner(model_of(0.1, traits, population))
    quadrature = planner.quadrature
    assert len(set(quadrature.values[0])) == 5  # This is 3 × ∛4, rounded up.
    assert set(quadrature.values[1]) == {0, 1, 2, 5, 7, 20}
    assert quadrature.added_variance[1:].tolist() == [0, 0]
    assert quadrature.weights @ quadrature.values.T == pytest.approx(planner.entry.traits.recorded)


def test_the_blur_weighs_each_record_by_its_people():
    generator = np.random.default_rng(1)
    doses = generator.gamma(2, size=60)
    weights = generator.uniform(1, 9, size=60)
    population = records_of(dose=doses, weight=weights)
    quadrature = Planner(model_of(0.1, {"dose": {"nodes": 2}}, population)).quadrature
    variance = np.cov(quadrature.values[0], aweights=quadrature.shares, ddof=0)
    true_variance = np.cov(doses, aweights=weights, ddof=0)
    assert quadrature.added_variance[0] == pytest.approx(variance / true_variance - 1)


def test_the_grid_keeps_a_value_at_a_threshold_and_both_its_neighbours():
    population = records_of(dose=np.arange(100.0))
    quadrature = Planner(model_of("dose > 41", {"dose": {"nodes": 1}}, population)).quadrature
    # Four points are spread evenly over the doses, and the other three are at the threshold.
    assert quadrature.values[0] == pytest.approx([0, 33, 40, 41, 42, 66, 99])


def test_a_threshold_may_lie_beyond_one_groups_range():
    population = {"initial": table("sex age", ("male", 0, 1), ("male", 4, 1), ("male", 8, 1))}
    traits = {"dose": {"distribution": "uniform", "low": "age", "high": "age + 2"}}
    planner = Planner(model_of("dose > 5.5", traits, population))
    quadrature = planner.quadrature
    above = quadrature.weights[planner.entry.initial.profile] @ (quadrature.values[0] > 5.5)
    assert above[[0, 2]] == pytest.approx([0, 1], abs=1e-12)
    assert above[1] == pytest.approx(0.25, abs=1e-5)


def test_a_threshold_in_the_second_of_two_correlated_traits():
    traits = {"dose": NORMAL, "risk": NORMAL | {"correlations": {"dose": 0.6}}}
    quadrature = Planner(model_of("risk > 1", traits)).quadrature
    weights_above = quadrature.weights[0] * (quadrature.values[1] > 1)
    assert weights_above.sum() == pytest.approx(stats.norm.sf(1), rel=1e-3)
    assert weights_above @ quadrature.values[0] == pytest.approx(0.6 * stats.norm.pdf(1), rel=1e-3)


@pytest.mark.parametrize(("years", "is_missed"), [(500, False), (501, True)])
def test_a_jump_with_over_5000_cases_is_missed(years, is_missed):
    rate = "dose > 5 + year + age / 10"  # Each year has a case for each of ten ages.
    found = thresholds_of(rate, {"dose": UNIFORM}, end_year=2000 + years)
    assert bool(found.missed) == is_missed


def test_a_bend_that_depends_on_another_trait_is_not_reported():
    assert not thresholds_of("min(dose, risk) / 4", {"dose": UNIFORM, "risk": UNIFORM}).missed


def test_a_comparison_of_steps_adds_no_threshold_and_misses_none():
    found = thresholds_of("(dose > 1) > (risk > 3)", {"dose": UNIFORM, "risk": UNIFORM})
    assert [values.tolist() for values in found.values] == [[1], [3]]
    assert not found.missed


def test_a_gap_in_a_table_of_thresholds_is_passed_over():
    tables = {"cut": table("age", ("0-3", 1.5), (5, 2.5))}
    found = thresholds_of("dose > cut", {"dose": UNIFORM}, tables=tables)
    assert found.values[0].tolist() == [1.5, 2.5]


def test_a_faulty_rate_does_not_hide_the_thresholds_of_the_next():
    def faulty(dose):
        raise ValueError

    scenarios = {"aimed": {"effects": [{"transition": "cessation", "multiply": "dose > 2"}]}}
    assert thresholds_of(faulty, {"dose": UNIFORM}, scenarios=scenarios).values[0].tolist() == [2]


def test_thresholds_keep_twelve_significant_digits():
    found = thresholds_of("3 * dose > 1", {"dose": UNIFORM})
    assert found.values[0].tolist() == [0.333333333333]


def test_a_small_threshold_is_not_taken_for_0():
    found = thresholds_of("dose > 1e-9", {"dose": NORMAL})
    assert found.values[0] == pytest.approx([1e-9], rel=1e-6, abs=0)


def test_a_steep_curve_is_split_at_shares_of_its_own_rise():
    found = thresholds_of(lambda dose: np.tanh(20 * dose) / 4 + 0.5, {"dose": NORMAL})
    assert found.values[0] == pytest.approx(np.arctanh([-0.98, -0.7, 0.7, 0.98]) / 20)


@pytest.mark.parametrize("rate", ["exp(5 * dose)", "exp(-5 * dose)"])
def test_a_curve_that_is_steep_at_either_end_is_only_a_tail(rate):
    assert thresholds_of(rate, {"dose": NORMAL}).values[0].tolist() == []


def test_the_nodes_of_a_recorded_trait_keep_its_moments():
    doses = np.array([0.5, 1, 2, 4, 7])
    model = model_of(0.1, {"dose": NORMAL | {"nodes": 3}}, records_of(dose=doses))
    quadrature = Planner(model).quadrature
    for power in range(6):  # A Gaussian rule of 3 nodes is exact up to the fifth power.
        moment = quadrature.shares @ quadrature.values[0] ** power
        assert moment == pytest.approx(np.mean(doses**power))


def test_a_threshold_may_lie_below_all_of_one_groups_values():
    """Men's doses are all above 1, and a quarter of women's are below it."""
    dose = UNIFORM | {"low": "where(sex == 'male', 2, 0)"}
    people = table("sex age cigarettes", ("male", 3, "current", 1), ("female", 3, "current", 1))
    model = model_of("0.1 * (dose > 1) + 0.4 * (dose > 3)", {"dose": dose}, {"initial": people})
    quitters = means(solve(model), "population", "sex", year=2001, cigarettes="former")
    assert quitters == pytest.approx([0.1 * 3 / 4 + 0.4 / 4, 0.1 + 0.4 / 2], rel=1e-3)
