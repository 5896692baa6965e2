"""The figures and notes that a probabilistic sensitivity analysis gives, and its limits."""

import inspect

import numpy as np
import pandas as pd
import pytest

from microsim import InputError, Quantity
from microsim.uncertainty import psa, sobol, sweep, tornado
from microsim.uncertainty.importance import require_sobol
from microsim.uncertainty.inputs import UncertainInputs
from microsim.uncertainty.probabilistic import _require_enough_for_variances
from microsim.uncertainty.psa_result import PSA

A = {"a": {"distribution": "uniform", "low": 0.1, "high": 0.3}}
NORMAL = {"distribution": "normal", "mean": 0.2, "sd": 0.01}


@pytest.mark.parametrize(
    ("function", "defaults"),
    [
        (psa, {"seed": 0, "draws": 200}),
        (sobol, {"seed": 0, "samples": 256}),
        (sweep, {"seed": 0}),
        (tornado, {"seed": 0}),
    ],
)
def test_public_defaults(function, defaults):
    parameters = inspect.signature(function).parameters
    assert {name: parameters[name].default for name in defaults} == defaults


def test_the_documented_ranges_of_draws_and_samples():
    _require_enough_for_variances(1_000_000, 1, "compartment")
    with pytest.raises(InputError, match="2 to 1,000,000, not 1,000,001"):
        _require_enough_for_variances(1_000_001, 2, "compartment")
    with pytest.raises(InputError, match="from 8 to 65,536, such as 256, not 4"):
        require_sobol(4)


def test_small_outputs_count_as_above_or_below_zero(one_year, deaths):
    model = one_year("a / 1000", uncertainty=A, scenarios={"fixed": {"parameters": {"a": 0.21}}})
    result = psa(model, deaths, draws=9)
    above = (result.inputs["a"] < 0.21).mean()
    assert 0 < above < 1
    shares = result.summary.loc[0, ["share_below_zero", "share_above_zero"]]
    assert shares.tolist() == pytest.approx([1 - above, above])


@pytest.mark.parametrize(
    ("variance", "wording"),
    [
        (16, "standard deviation 4"),
        (0, "standard deviation 0"),
        (-0.5, "too small to tell from the noise; simulate more people"),
    ],
)
def test_the_printed_summary(variance, wording):
    row = {
        "quantity": "deaths",
        "mean": 5,
        "standard_error": 2,
        "lower": -1,
        "upper": 9,
        "share_below_zero": 0.25,
        "share_above_zero": 0.75,
        "variance_from_parameters": variance,
        "variance_from_simulation_noise": 9,
    }
    draws = pd.DataFrame({"a": range(4)})
    result = PSA(pd.DataFrame([row]), draws, draws, draws, "arrays", (), varied=("g (joint)",))
    assert str(result).splitlines()[:7] == [
        "4 draws of g (joint)",
        "",
        "Deaths",
        "  Mean of the draws: 5 (standard error 2, which more draws would cut)",
        "  95% of draws, noise included: -1 to 9; 25.0% are below zero, 75.0% above",
        f"  Uncertainty about parameters: {wording}",
        "  Simulation noise: standard deviation 3 in each draw",
    ]


def fitted_pair(one_year):
    group = {
        "inputs": ["a", "b"],
        "correlations": np.eye(2),
        "means": [0, 0],
        "sds": [1, 1],
        "draws": [[score, 0] for score in range(3)],
    }
    return one_year(uncertainty={"a": NORMAL, "b": NORMAL}, joint={"g": group})


@pytest.mark.parametrize("draws", [3, 4])
def test_stored_draws_that_recur_are_noted(one_year, deaths, draws):
    notes = " ".join(psa(fitted_pair(one_year), deaths, draws=draws).notes)
    assert ("g (joint) holds 3 draws, which are used over" in notes) == (draws == 4)
    assert "held fixed" not in notes


def test_drawing_part_of_a_fit_is_noted(one_year, deaths):
    group = {"inputs": [*"abc"], "correlations": np.eye(3), "means": [0] * 3, "sds": [1] * 3}
    model = one_year(uncertainty=dict.fromkeys("abc", NORMAL), joint={"g": group})
    assert "part of g (joint) is held fixed" in str(psa(model, deaths, draws=2, vary=["a", "b"]))


def test_a_value_below_its_distribution_is_noted_with_the_interval(one_year, deaths):
    result = psa(one_year(uncertainty=A).with_parameters(a=0.1), deaths, draws=2)
    assert "a = 0.1, but 95% of its distribution is from 0.105 to 0.295" in str(result)


def test_a_later_attempt_redraws_a_group_and_keeps_a_single_input(one_year):
    group = {"inputs": ["b", "c"], "correlations": np.eye(2)}
    model = one_year(uncertainty=dict.fromkeys("abc", NORMAL), joint={"g": group})
    first, second = (UncertainInputs(model, None).draws(0, [5], attempt)[0] for attempt in (0, 1))
    assert first["a"] == second["a"]
    assert first["b"] != second["b"]


def test_a_gap_between_groups_has_no_fan(one_year):
    gap = Quantity(outcome="deaths", where={"sex": "male"}, versus={"sex": "female"})
    result = psa(one_year(uncertainty=A), gap, draws=2)
    assert set(result.over_time["series"]) == {"current use of cigarettes"}
