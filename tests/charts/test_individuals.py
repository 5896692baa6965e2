import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from microsim import charts, individuals
from tests.builders import lives, toy
from tests.charts.drawn import band_at, bar_ends, legend_of, segments


@pytest.fixture(scope="module")
def results():
    model = toy(scenarios={"more": {"parameters": {"quit": 0.8}}})
    return lives(model, "agents", people=150, replications=2)


def baseline_people(results):
    return results.people[results.people["scenario"] == "baseline"]


@pytest.mark.parametrize(("outcome", "first_edge"), [("life_years", 0), ("cigarettes_quits", -0.5)])
def test_a_distribution_has_the_percentage_of_people_in_each_bin(results, outcome, first_edge):
    values = baseline_people(results)[outcome]
    histogram_panel, cumulative_panel = charts.distribution(results, outcome).axes
    percentages, edges, _ = histogram_panel.patches[0].get_data()
    assert edges[0] == first_edge
    expected = [100 * values.between(edge, edge + 1, "left").mean() for edge in edges[:-1]]
    assert percentages == pytest.approx(expected)
    assert percentages.sum() == pytest.approx(100)

    start, *steps = cumulative_panel.lines[0].get_xydata()
    assert start.tolist() == [values.min(), 0]
    for value, percentage in steps:
        assert percentage == pytest.approx(100 * (values <= value).mean())


def test_the_band_of_a_survival_curve_is_a_95_percent_interval(results):
    table = individuals.survival(results)
    row = table[(table["scenario"] == "baseline") & (table["age"] == 6)].iloc[0]
    expected = norm.interval(0.95, 100 * row["survival"], 100 * row["standard_error"])
    (panel,) = charts.survival(results).axes
    assert band_at(panel.collections[0], 6) == pytest.approx(expected, abs=0.001)
    assert dict(panel.lines[0].get_xydata())[6] == pytest.approx(100 * row["survival"])


def test_groups_differ_in_colour_and_scenarios_in_dashes(results):
    women, men, women_with_more, _ = charts.survival(results, by="sex").axes[0].lines
    assert women.get_color() == women_with_more.get_color() != men.get_color()
    assert women.get_linestyle() == men.get_linestyle() != women_with_more.get_linestyle()


def test_the_sources_of_a_variance_are_stacked_to_100():
    table = pd.DataFrame(
        {
            "scenario": ["baseline"],
            "outcome": "life_years",
            "mean": 40.0,
            "standard_deviation": 4.0,
            "variance_from_starting_state": 4.0,
            "variance_from_traits": 2.0,
            "variance_from_chance": 10.0,
        }
    )
    bars = charts.variance(table).axes[0].patches
    assert bar_ends(bars).tolist() == [[0, 25], [25, 37.5], [37.5, 100]]


def test_gains_are_drawn_for_everyone_and_for_those_who_change(results):
    years = results.people.pivot(
        index=["replication", "person"], columns="scenario", values="life_years"
    )
    differences = years["more"] - years["baseline"]
    changed = differences[differences != 0]
    figure = charts.gains(results)
    means_panel, histogram_panel = figure.axes

    assert bar_ends(means_panel.patches)[0] == pytest.approx([0, differences.mean()])
    interval = individuals.gains(results)[["lower", "upper"]].iloc[0].tolist()
    assert segments(means_panel.collections[0])[0, :, 0] == pytest.approx(interval)

    percentages, edges, _ = histogram_panel.patches[0].get_data()
    assert set(edges % 1) == {0.5}
    assert percentages.sum() == pytest.approx(100)
    counts, _ = np.histogram(changed, edges)
    assert percentages == pytest.approx(100 * counts / len(changed))
    assert legend_of(figure) == [f"more: changes {len(changed) / len(differences):.2%} of people"]
