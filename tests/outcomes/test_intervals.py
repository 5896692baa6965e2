"""The width of every interval about a mean, a ratio and a cost per QALY."""

import numpy as np
import pytest
from scipy import stats

from microsim.outcomes.cost_effectiveness import compare_with_baseline
from microsim.outcomes.estimates import estimate, linearised_ratio, varies
from microsim.outcomes.frontier import frontier
from tests.outcomes.textbook import FIGURES, mean_figures, ratio_figures

# [scenario, replication]. Each scenario buys more health than the last, at a higher price.
QALYS = np.array([[100.0, 104, 97, 101], [110, 116, 106, 112], [115, 120, 112, 118]])
COSTS = np.array([[50.0, 55, 48, 51], [150, 170, 135, 160], [400, 390, 420, 415]])


def figures_of(values, exact=False):
    figure = estimate(np.array(values, float)[:, None], exact)
    return [figure[name].item() for name in FIGURES]


def columns_of(row, name):
    return [row[name], row[f"{name}_standard_error"], row[f"{name}_lower"], row[f"{name}_upper"]]


@pytest.mark.parametrize("values", [[1, 3], [2, 4, 9], [5, 1, 4, 1, 5, 9, 2, 6]])
def test_a_mean_has_students_interval(values):
    assert figures_of(values) == pytest.approx(mean_figures(values))


def test_the_equations_have_no_error_and_one_replication_has_an_unknown_one():
    assert figures_of([7], exact=True) == [7, 0, 7, 7]
    assert figures_of([7]) == pytest.approx([7, np.nan, np.nan, np.nan], nan_ok=True)
    assert np.isnan(figures_of([np.nan], exact=True)).all()


def test_a_ratio_of_means_has_the_error_of_the_delta_method():
    users = np.array([3.0, 0, 7, 4])
    people = np.array([10.0, 0, 15, 19])
    values = linearised_ratio(users[:, None], people[:, None])[:, 0]
    assert figures_of(values) == pytest.approx(ratio_figures(users, people))


def test_rounding_error_is_not_variation():
    assert not varies(np.zeros(2))
    assert not varies(np.array([-1e6, -1e6 - 5e-7]))
    assert varies(np.array([-1e6, -1e6 - 2e-6]))


def test_changes_from_baseline_and_their_ratio_have_paired_intervals():
    table = compare_with_baseline(["baseline", "a", "b"], QALYS, COSTS, exact=False)
    for scenario in (1, 2):
        row = table.iloc[scenario - 1]
        gained = QALYS[scenario] - QALYS[0]
        spent = COSTS[scenario] - COSTS[0]
        assert columns_of(row, "qalys") == pytest.approx(mean_figures(gained))
        assert columns_of(row, "costs") == pytest.approx(mean_figures(spent))
        assert columns_of(row, "icer") == pytest.approx(ratio_figures(spent, gained))


def test_a_cost_within_noise_keeps_the_ratios_error_but_not_the_verdict():
    spent = np.array([-30.0, 50, 10, 2])
    costs = np.array([np.zeros(4), spent])
    row = compare_with_baseline(["baseline", "a"], QALYS[:2], costs, exact=False).iloc[0]
    assert columns_of(row, "icer") == pytest.approx(ratio_figures(spent, QALYS[1] - QALYS[0]))
    assert not row["beyond_noise"]


def test_a_ratio_on_the_frontier_is_against_the_next_cheaper_scenario():
    table = frontier(["baseline", "a", "b"], QALYS - QALYS[0], COSTS - COSTS[0], exact=False)
    row = table.iloc[2]
    assert row["compared_with"] == "a"
    expected = ratio_figures(COSTS[2] - COSTS[1], QALYS[2] - QALYS[1])
    assert columns_of(row, "icer") == pytest.approx(expected)


@pytest.mark.parametrize("replications", [2, 12])
@pytest.mark.parametrize(("confidence", "is_beyond_noise"), [(0.94, False), (0.96, True)])
def test_a_place_on_the_frontier_is_beyond_noise_at_95_percent(
    replications, confidence, is_beyond_noise, monkeypatch
):
    """A dearer scenario is on the frontier if it gains health, which is a one-sided t test."""
    monkeypatch.setattr("microsim.outcomes.frontier._TRIALS", 4000)  # Their error is then 0.35%.
    noise = np.linspace(-1, 1, replications)
    gain = noise + stats.sem(noise) * stats.t.ppf(confidence, replications - 1)
    qalys = np.array([np.zeros(replications), gain])
    costs = np.outer([0, 5], np.ones(replications))
    table = frontier(["baseline", "a"], qalys, costs, exact=False)
    assert table["beyond_noise"].tolist() == [True, is_beyond_noise]
    assert table["icer_upper"].isna().all()  # The two-sided interval of the gain includes zero.


def test_one_replication_puts_no_place_beyond_noise():
    table = frontier(["baseline", "a", "b"], QALYS[:, :1], COSTS[:, :1], exact=False)
    assert not table["beyond_noise"].any()
