import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from microsim.charts import fitting
from microsim.estimation import Fit
from tests.builders import table, toy
from tests.charts.drawn import legend_of, segments

TARGETS = pd.DataFrame(
    {
        "outcome": "prevalence",
        "sex": "male",
        "year": ["2001-2002", "2004", "2006"],
        "age": ["2-4", "5+", "5+"],
        "value": [0.3, 0.2, 0.1],
        "standard_error": [0.01, 0.02, 0.03],
        "fitted": [0.31, 0.19, 0.16],
        "z": [-1, 0.5, -2],
        "left_out": [False, False, True],
        "lower": [np.nan, np.nan, 0.12],
        "upper": [np.nan, np.nan, 0.2],
    }
)


def made_up_fit(targets=TARGETS, **keys):
    return Fit(toy(**keys), pd.DataFrame(), targets, undetermined=(), notes=())


def test_targets_have_95_percent_intervals_and_those_left_out_a_prediction():
    figure = fitting.targets(made_up_fit())
    young, old = figure.axes
    assert young.get_title() == "prevalence, male, age 2-4"
    assert young.lines[0].get_xydata().tolist() == [[2001.5, 0.31]]

    fitted_to, prediction, left_out = (segments(lines)[0, :, 1] for lines in old.collections)
    assert fitted_to == pytest.approx(norm.interval(0.95, 0.2, 0.02))
    assert left_out == pytest.approx(norm.interval(0.95, 0.1, 0.03))
    assert prediction.tolist() == [0.12, 0.2]
    assert legend_of(figure) == ["model", "fitted to", "left out", "95% prediction"]


@pytest.mark.parametrize(
    ("years", "ages", "axis_label"),
    [([1, 1, 2], [3, 4, 5], "Age"), ([1, 1, 2], [3, 4, 4], ""), ([1, 2, 3], [3, 4, 5], "")],
)
def test_targets_run_along_age_if_they_have_few_years_and_more_ages(years, ages, axis_label):
    targets = TARGETS.assign(year=2000 + np.array(years), age=ages)
    assert fitting.targets(made_up_fit(targets)).axes[0].get_xlabel() == axis_label


def test_residuals_are_drawn_at_the_middle_of_a_band_or_the_start_of_an_open_one():
    by_year, by_age = fitting.residuals(made_up_fit()).axes
    assert by_year.collections[0].get_offsets().tolist() == [[2001.5, -1], [2004, 0.5]]
    assert by_age.collections[0].get_offsets().tolist() == [[3, -1], [5, 0.5]]
    assert by_age.collections[1].get_offsets().tolist() == [[5, -2]]


def test_a_curve_of_two_knots_is_a_straight_line_between_them():
    fit = made_up_fit(
        curves={"rate": {"knots": {"age": [2, 6]}, "scale": "linear"}},
        tables={"rate": table("age", (2, 0.1), (6, 0.5))},
    )
    (line,) = fitting.curve(fit, "rate").axes[0].lines
    assert line.get_xdata().tolist() == [2, 3, 4, 5, 6]
    assert line.get_ydata() == pytest.approx([0.1, 0.2, 0.3, 0.4, 0.5])
    assert line.get_markevery() == [0, 4]
