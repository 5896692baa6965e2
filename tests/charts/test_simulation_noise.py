"""The bands and bars of a run's charts are the intervals that its results give."""

import numpy as np
import pandas as pd
import pytest

import microsim
from microsim import charts
from tests.builders import toy
from tests.charts.drawn import band_at, segments

SURVEY = pd.DataFrame({"year": ["2006+"], "value": 0.2, "lower": 0.15, "upper": 0.3})
MODEL = toy(
    observed=SURVEY,
    scenarios={"more": {"parameters": {"quit": 0.8}}},
    valuation={"discount_rate": 0, "utilities": [{"value": 1}], "costs": [{"value": 9}]},
)


@pytest.fixture(scope="module")
def results():
    return microsim.run(MODEL, engine="agents", people=150, replications=3)


def interval(table, row=0):
    return table[["lower", "upper"]].iloc[row].to_numpy(float)


def averted_interval(results):
    change = results.total("attributable_deaths", by=(), difference=True)
    return -interval(change)[::-1]


@pytest.mark.parametrize("where", [{}, {"sex": "male"}])
def test_the_band_of_prevalence(results, where):
    band = charts.prevalence(results, **where).axes[0].collections[0]
    expected = interval(results.prevalence(age="0+", year=2005, **where))
    assert band_at(band, 2005) == pytest.approx(100 * expected)


def test_a_surveys_interval_is_drawn_within_the_years_of_the_run(results):
    bars = charts.prevalence(results).axes[0].collections[-1]
    np.testing.assert_allclose(segments(bars), [[[2007, 15], [2007, 30]]])


def test_the_band_of_deaths_averted(results):
    (band,) = charts.deaths_averted(results).axes[0].collections
    assert band_at(band, 2007) == pytest.approx(averted_interval(results))


def test_the_bars_beside_the_equations(results):
    use_panel, deaths_panel = charts.agreement(results).axes
    last_prevalence = interval(results.prevalence(age="0+", year=2008), row=1)
    assert segments(use_panel.collections[0])[0, :, 1] == pytest.approx(100 * last_prevalence)
    assert segments(deaths_panel.collections[0])[0, :, 1] == pytest.approx(
        averted_interval(results)
    )


def test_the_bars_of_the_cost_effectiveness_plane(results):
    row = results.cost_effectiveness().iloc[0]
    across, up = charts.cost_effectiveness(results).axes[0].collections
    assert segments(across)[0, :, 0] == pytest.approx([row["qalys_lower"], row["qalys_upper"]])
    assert segments(up)[0, :, 1] == pytest.approx([row["costs_lower"], row["costs_upper"]])
