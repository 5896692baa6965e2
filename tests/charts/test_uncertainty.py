"""Charts of analyses, from made-up results whose right picture can be worked out by hand."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from microsim import charts
from microsim.uncertainty import PSA
from tests.charts.drawn import band_at, bar_ends, legend_of, segments

DEATHS = {"quantity": "deaths", "unit": "people"}


@pytest.fixture(scope="module")
def analysis():
    """Four draws. At 100 a QALY, the scenario's net benefits are 100, 0, 300 and -200."""
    summary = DEATHS | {"mean": 5_000, "lower": 2_000, "upper": 9_000, "variance": 8}
    over_time = {
        "series": "deaths",
        "unit": "people",
        "scenario": "baseline",
        "year": [2000, 2001],
        "lower": 1_000,
        "lower_quartile": 2_000,
        "median": 3_000,
        "upper_quartile": 5_000,
        "upper": 8_000,
    }
    plane = {
        "scenario": ["baseline", "tax"] * 4,
        "qalys": [0.0, 2, 0, 1, 0, 4, 0, 1],
        "costs": [0.0, 100, 0, 100, 0, 100, 0, 300],
    }
    return PSA(
        summary=pd.DataFrame([summary | {"variance_from_simulation_noise": 2}]),
        inputs=pd.DataFrame(),
        outputs=pd.DataFrame({"deaths": [2_000, 4_000, 5_000, 9_000]}),
        standard_errors=pd.DataFrame(),
        engine="arrays",
        notes=(),
        over_time=pd.DataFrame(over_time),
        plane=pd.DataFrame(plane),
    )


def test_a_histogram_of_draws_marks_their_mean_and_interval(analysis):
    (panel,) = charts.psa(analysis).axes
    *bars, band = panel.patches
    assert panel.get_xlabel() == "Deaths (thousands of people)"
    assert [bar.get_height() for bar in bars] == [1, 1, 1, 0, 1]
    assert bar_ends(bars)[[0, -1], [0, 1]] == pytest.approx([2, 9])
    corners = band.get_patch_transform().transform(band.get_path().vertices)
    assert set(corners[:, 0]) == {2, 9}
    assert panel.lines[0].get_xdata()[0] == 5
    assert panel.get_title() == "Simulation noise is about 25% of this variance"


def test_a_fan_has_the_median_within_two_bands(analysis):
    (panel,) = charts.fan(analysis).axes
    assert panel.get_ylabel() == "People (thousands)"
    assert [band_at(band, 2001) for band in panel.collections] == [[2, 5], [1, 8]]
    assert panel.lines[0].get_ydata().tolist() == [3, 3]
    assert panel.get_ylim()[0] == 0


def test_the_plane_has_the_draws_and_the_ratio_of_their_means(analysis):
    figure = charts.cost_effectiveness(analysis)
    dots = figure.axes[0].collections[0].get_offsets()
    assert dots.tolist() == [[2, 100], [1, 100], [4, 100], [1, 300]]
    assert "tax: 75 per QALY gained over baseline" in legend_of(figure)
    assert figure.axes[0].lines[2].get_xydata().tolist() == [[0, 0], [2, 150]]


@pytest.mark.filterwarnings("ignore:simulation noise")
def test_acceptability_marks_the_best_on_average(analysis):
    (panel,) = charts.acceptability(analysis, [200, 60]).axes
    baseline, tax = panel.lines
    assert baseline.get_xydata().tolist() == [[60, 0.5], [200, 0.25]]
    assert tax.get_xydata().tolist() == [[60, 0.5], [200, 0.75]]
    assert panel.collections[0].get_offsets().tolist() == [[60, 0.5], [200, 0.75]]


@pytest.mark.filterwarnings("ignore:simulation noise")
def test_the_value_of_information_has_a_95_percent_interval(analysis):
    """The losses from choosing the scenario are 0, 0, 0 and 200: their mean is 50, ± 50."""
    (panel,) = charts.value_of_information(analysis, [100, 200]).axes
    assert panel.lines[0].get_xydata()[0].tolist() == [100, 50]
    expected = norm.interval(0.95, 50, 50)
    assert band_at(panel.collections[0], 100) == pytest.approx(expected, abs=0.01)


def test_a_tornados_bars_run_from_the_central_value_to_each_end():
    columns = {
        "input": ["risk", "curve"],
        "input_lower": [1.5, np.nan],
        "input_upper": [3, np.nan],
        "central": 5_000,
        "at_lower": [2_000, 6_000],
        "at_upper": [9_000, 7_000],
        "swing": [7_000, 1_000],
    }
    (panel,) = charts.tornado(pd.DataFrame(DEATHS | columns)).axes
    assert bar_ends(panel.patches).tolist() == [[5, 2], [5, 6], [5, 9], [5, 7]]
    assert [label.get_text() for label in panel.get_yticklabels()] == ["risk\n1.5 to 3", "curve"]
    at_lower, _, at_upper, _ = panel.patches
    assert at_lower.get_y() + at_lower.get_height() == pytest.approx(at_upper.get_y())


def test_sobol_indices_have_their_own_margins():
    indices = {"first_order": 0.5, "first_order_margin": 0.1, "total": 0.7, "total_margin": 0.2}
    (panel,) = charts.sobol(pd.DataFrame([DEATHS | {"input": "risk"} | indices])).axes
    assert bar_ends(panel.patches).tolist() == [[0, 0.5], [0, 0.7]]
    first_order, total = (segments(bars)[0, :, 0] for bars in panel.collections)
    assert first_order == pytest.approx([0.4, 0.6])
    assert total == pytest.approx([0.5, 0.9])


def test_a_sweep_is_drawn_in_order_with_its_noise_and_break_even_value():
    columns = {
        "parameter": "harm",
        "value": [1, 0],
        "mean": [3_000, -1_000],
        "standard_error": 500,
        "lower": [2_000, -2_000],
        "upper": [4_000, 0],
    }
    figure = charts.sweep(pd.DataFrame(DEATHS | columns), [0.25])
    means, zero, break_even = figure.axes[0].lines
    assert means.get_xydata().tolist() == [[0, -1], [1, 3]]
    assert band_at(figure.axes[0].collections[0], 1) == [2, 4]
    assert (zero.get_ydata()[0], break_even.get_xdata()[0]) == (0, 0.25)
    assert legend_of(figure) == ["simulation noise (95% interval)", "break-even at 0.25"]
