"""The nodes, weights and thresholds themselves, against textbook rules and closed forms."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

from microsim.engines.plan import Planner
from microsim.lookup.split_quadrature import _grid_of_least_error
from tests.builders import move, table, toy

NORMAL = {"distribution": "normal", "mean": 0, "sd": 1}
UNIFORM = {"distribution": "uniform", "low": 0, "high": 4}
TEN_AGES = {"initial": table("sex age cigarettes", ("male", "0-9", "current", 10))}


def planner(rate=0.1, population=TEN_AGES, **traits):
    """The planner of a model in which smokers quit at this rate."""
    transitions = [move("cessation", "current", "former", rate)]
    mortality = {"never_user": 0, "risks": [{"when": {}, "probability": 0}]}
    model = toy(population=population, traits=traits, transitions=transitions, mortality=mortality)
    return Planner(model)


def records_of(doses):
    return {"records": pd.DataFrame({"sex": "male", "age": 3, "dose": doses})}


def test_without_traits_there_is_one_node():
    quadrature = planner().quadrature
    assert quadrature.values.shape == (0, 1)
    assert quadrature.weights.tolist() == [[1]]
    assert not quadrature.is_split


def test_a_normal_trait_has_the_gauss_hermite_rule():
    quadrature = planner(dose={**NORMAL, "nodes": 3}).quadrature
    assert quadrature.values[0] == pytest.approx([-(3**0.5), 0, 3**0.5], abs=1e-5)
    assert quadrature.weights[0] == pytest.approx([1 / 6, 2 / 3, 1 / 6], abs=1e-5)
    assert quadrature.added_variance.tolist() == [0]


def test_a_lognormal_trait_has_that_rule_in_its_logarithm():
    lognormal = {"distribution": "lognormal", "mean": np.exp(0.5), "sd": (np.e**2 - np.e) ** 0.5}
    quadrature = planner(dose={**lognormal, "nodes": 2}).quadrature
    assert np.log(quadrature.values[0]) == pytest.approx([-1, 1], abs=1e-5)


def test_a_uniform_trait_has_the_gauss_legendre_rule():
    quadrature = planner(dose={**UNIFORM, "nodes": 4}).quadrature
    points, weights = special.roots_legendre(4)
    assert quadrature.values[0] == pytest.approx(2 + 2 * points, abs=1e-4)
    assert quadrature.weights[0] == pytest.approx(weights / 2, abs=1e-4)


@pytest.mark.parametrize(("trait_count", "nodes"), [(1, 12), (2, 7**2), (3, 5**3), (4, 3**4)])
def test_the_default_number_of_nodes(trait_count, nodes):
    traits = {f"trait_{number}": NORMAL for number in range(trait_count)}
    assert len(planner(**traits).quadrature) == nodes


def test_groups_share_nodes_but_keep_their_own_mean_and_variance():
    plans = planner(dose={**NORMAL, "mean": "age / 50", "nodes": 3})
    quadrature = plans.quadrature
    assert not quadrature.is_split
    weights = quadrature.weights[plans.entry.initial.profile]
    means = np.arange(10) / 50
    assert weights @ quadrature.values[0] == pytest.approx(means, abs=1e-6)
    assert weights @ quadrature.values[0] ** 2 == pytest.approx(1 + means**2, abs=1e-6)


def test_a_few_recorded_values_are_their_own_nodes():
    quadrature = planner(population=records_of([1.0, 5, 5, 5]), dose={}).quadrature
    assert quadrature.values[0] == pytest.approx([1, 5])
    assert quadrature.shares == pytest.approx([0.25, 0.75])


@pytest.mark.parametrize("rate", [0.1, "dose > 0.3 and risk > -1"], ids=["shared", "split"])
def test_correlated_traits_keep_their_moments(rate):
    risk = {**NORMAL, "sd": 2, "correlations": {"dose": 0.25}}
    quadrature = planner(rate, dose=NORMAL, risk=risk).quadrature
    covariance = np.cov(quadrature.values, aweights=quadrature.weights[0], ddof=0)
    np.testing.assert_allclose(covariance, [[1, 0.5], [0.5, 4]], atol=1e-4)


def test_each_side_of_a_threshold_has_the_gauss_rule_of_a_truncated_normal():
    quadrature = planner("dose > 1", dose={**NORMAL, "nodes": 4}).quadrature
    assert quadrature.is_split
    values = quadrature.values[0]
    weights = quadrature.weights[0]
    for side, low, high in ((values < 1, -6, 1), (values > 1, 1, 6)):
        assert side.sum() == 3  # This is 4 / √2, rounded up.
        assert weights[side].sum() == pytest.approx(stats.norm.cdf(high) - stats.norm.cdf(low))
        for power in range(1, 6):
            moment = np.average(values[side] ** power, weights=weights[side])
            assert moment == pytest.approx(stats.truncnorm.moment(power, low, high))


def test_a_common_grid_keeps_each_mean_and_reports_the_variance_that_it_adds():
    doses = np.random.default_rng(0).gamma(2, size=300)
    plans = planner("dose > 2", records_of(doses), dose={"nodes": 3})
    quadrature = plans.quadrature
    values = quadrature.values[0]
    assert len(values) == 12 + 3  # The grid, and the values beside the threshold.
    assert quadrature.weights @ values == pytest.approx(plans.entry.traits.recorded[:, 0])
    variance = np.cov(values, aweights=quadrature.shares, ddof=0)
    assert quadrature.added_variance[0] == pytest.approx(variance / doses.var() - 1)


def test_the_grid_is_as_dense_as_the_cube_root_of_the_people():
    # A density of x³ wants a density of points of x, whose quantiles are square roots.
    values = np.linspace(0, 1, 10_001)
    grid = _grid_of_least_error(values, people_up_to=values**4, size=5)
    assert grid == pytest.approx(np.sqrt([0, 0.25, 0.5, 0.75, 1]), abs=0.005)


@pytest.mark.parametrize(
    ("rate", "thresholds"),
    [
        ("where(dose > 1.5, 0.02, 0.1)", [1.5]),
        ("0.1 * min(dose, 2)", [2]),
        ("max(2 * dose, 3) * 0.1", [1.5]),
        (lambda dose: abs(dose - 3) * 0.1, [3]),
        ("dose % 1.5 * 0.5", [1.5, 3]),
        ("dose ** 2 > 2", [2**0.5]),
        ("dose > 1 + (sex == 'male')", [1, 2]),
        ("dose > 1 + (year - 2000) / 4", 1 + np.arange(8) / 4),
        ("dose > 0.5 + cigarettes_years_quit", [0.5, 1.5, 2.5, 3.5]),
        ("min(dose, 1.1 + (year - 2000) / 4) * 0.2", 1.1 + np.arange(8) / 4),
        ("min(dose, 1.1 + min(age, 8) / 4) * 0.2", []),  # Nine bends are each slight.
        ("dose > 5", []),
        ("exp(-dose)", []),
        ("0.0001 / dose", []),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_thresholds_of_a_rate(rate, thresholds):
    found = planner(rate, dose=UNIFORM).thresholds
    assert found.values[0] == pytest.approx(thresholds, rel=1e-11)
    assert not found.missed


def test_a_threshold_at_0_is_exactly_0():
    assert planner("dose > 0", dose={**NORMAL, "mean": 0.1}).thresholds.values[0].tolist() == [0]


@pytest.mark.parametrize(("slope", "is_steep"), [(2.5, False), (3, True), (40, True)])
def test_a_logistic_curve_is_split_if_most_of_its_rise_is_within_one_sd(slope, is_steep):
    # Within one sd it rises by tanh(slope / 4): 0.55 for a slope of 2.5, and 0.64 for one of 3.
    found = planner(f"1 / (1 + exp({slope} * (0.1 - dose)))", dose=NORMAL).thresholds
    wanted = 0.1 + special.logit([0.01, 0.15, 0.85, 0.99]) / slope if is_steep else []
    assert found.values[0] == pytest.approx(wanted, abs=1e-5)


def test_a_curve_that_rises_between_two_typical_values_is_split_at_both_its_ends():
    found = planner(lambda dose: np.tanh(4000 * (dose - 0.1)), dose=NORMAL).thresholds
    assert found.values[0] == pytest.approx(0.1 + np.arctanh([-0.98, 0.98]) / 4000)


def test_a_jump_that_depends_on_another_trait_is_missed():
    found = planner("dose > risk", dose=UNIFORM, risk=UNIFORM).thresholds
    assert found.missed == {"dose", "risk"}
    assert [len(values) for values in found.values] == [0, 0]


@pytest.mark.parametrize(("steps", "kept"), [(64, range(1, 64)), (65, range(2, 65, 2))])
def test_the_trait_with_most_thresholds_is_thinned_beyond_128_intervals(steps, kept):
    dose = {"distribution": "uniform", "low": 0.5, "high": steps - 0.5}
    found = planner("(dose // 1) * (risk > 1) / 100", risk=UNIFORM, dose=dose).thresholds
    assert found.values[0].tolist() == [1]
    assert found.values[1].tolist() == list(kept)
    assert found.missed == ({"dose"} if steps == 65 else set())
