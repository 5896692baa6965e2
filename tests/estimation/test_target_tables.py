"""The standard errors that targets are given, and the point at which they contradict each other."""

import numpy as np
import pandas as pd
import pytest

from microsim import InputError, ModelWarning
from microsim.estimation.target_tables import read_targets
from tests.builders import toy


def read(**columns):
    return read_targets(pd.DataFrame({"year": 2001, "age": "0+", **columns}), toy())


@pytest.mark.parametrize(
    "precision",
    [
        {"standard_error": 0.02},
        {"weight": 2500},
        {"lower": 0.2608, "upper": 0.3392},
        {"standard_error": 0.02, "lower": 0.1, "upper": 0.5},
        {"weight": 2500, "lower": 0.1, "upper": 0.5},
    ],
)
def test_an_error_comes_from_itself_or_a_weight_or_else_a_95_percent_interval(precision):
    assert read(value=[0.3], **precision).errors == pytest.approx([0.02], rel=1e-4)


def test_a_missing_error_is_that_of_1000_people_or_else_5_percent():
    with pytest.warns(ModelWarning, match="3 of 3 targets have no standard_error"):
        table = read(year=[2001, 2002, 2003], outcome=[None, None, "deaths"], value=[0.3, 0, 80])
    assert table.errors == pytest.approx([np.sqrt(0.211 / 1000), 0.001, 4])
    with pytest.raises(InputError, match="a value of 0 needs a standard_error"):
        read(outcome="deaths", value=[0])


def test_two_values_of_one_figure_may_be_six_standard_errors_apart():
    errors = [0.003, 0.004]  # Their difference has an error of 0.005.
    read(value=[0.3, 0.329], standard_error=errors)
    with pytest.raises(InputError, match="contradicts"):
        read(value=[0.3, 0.331], standard_error=errors)


@pytest.mark.parametrize(("errors", "most"), [([0.003, 0.004], 0.53), ([0.03, 0.04], 0.6)])
def test_shares_may_pass_one_by_six_standard_errors_or_a_tenth(errors, most):
    columns = {"cigarettes": ["never", "current"], "standard_error": errors}
    read(value=[0.5, most - 0.001], **columns)
    with pytest.raises(InputError, match="contradict each other"):
        read(value=[0.5, most + 0.001], **columns)
