"""The values, years and options that a fit just accepts, and those that it just refuses."""

import inspect

import numpy as np
import pandas as pd
import pytest

from microsim import InputError
from microsim.estimation import estimate_cessation, fit, fit_parameters, fit_poisson_mortality
from microsim.estimation.fitting import rows_left_out
from microsim.estimation.target_tables import read_targets
from microsim.estimation.targets import Predictor, _age_standardised, parse_targets
from microsim.estimation.unknowns import Unknowns, _unused_name
from microsim.uncertainty.inputs import UncertainInputs
from tests.builders import table, toy

MODEL = toy()


def row(**columns):
    return pd.DataFrame([{"year": 2001, "age": "0+", "value": 0.3, **columns}])


@pytest.mark.parametrize(
    ("function", "defaults"),
    [
        (fit, {"draws": 200, "seed": 0}),
        (fit_poisson_mortality, {"draws": 10_000, "burn_in": 2_000, "seed": 0}),
        (estimate_cessation, {"lasting": 2, "recall": 12, "in_steps": False}),
    ],
)
def test_public_defaults(function, defaults):
    parameters = inspect.signature(function).parameters
    assert {name: parameters[name].default for name in defaults} == defaults


@pytest.mark.parametrize(
    ("columns", "error"),
    [
        ({"value": 1, "standard_error": 0.5}, 0.5),
        ({"weight": 0.25}, 2),
        ({"lower": 0.3, "upper": 0.692}, 0.1),
        ({"value": 0.392, "lower": 0, "upper": 0.392}, 0.1),
        ({"standard_error": 0.1, "lower": 0.3, "upper": 0.3}, 0.1),
        ({"age": 0, "standard_error": 0.1}, 0.1),
    ],
)
def test_a_target_at_a_limit_is_taken(columns, error):
    targets = read_targets(row(**columns), MODEL)
    assert targets.errors == pytest.approx([error], rel=1e-4)
    assert targets.rows["age"].notna().all()


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"standard_error": 0.51}, "cannot pass 0.5"),
        ({"standard_error": 0}, "must be above 0"),
        ({"weight": 0}, "must be above 0"),
        ({"weight": 1, "standard_error": 0.1}, "not both"),
        ({"lower": 0.31, "upper": 0.4}, "within lower and upper"),
        ({"lower": 0.2, "upper": 0.29}, "within lower and upper"),
        ({"lower": 0.3, "upper": 0.3}, "within lower and upper"),
    ],
)
def test_an_impossible_error_is_refused(columns, message):
    with pytest.raises(InputError, match=message):
        read_targets(row(**columns), MODEL)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"value": 1.01}, "a prevalence is a share"),
        ({"value": 1.01, "outcome": "cessation"}, "a probability is a share"),
        ({"value": np.inf, "outcome": "deaths"}, "not a finite number"),
        ({"year": 1999}, "2000-2008 only"),
        ({"standardised": "us"}, "only to 'who'"),
        ({"standardised": "who", "outcome": "deaths"}, "only a prevalence"),
        ({"share_of": "income"}, "share_of: unknown product or trait"),
    ],
)
def test_an_impossible_figure_is_refused(columns, message):
    with pytest.raises(InputError, match=message):
        parse_targets(row(**columns), MODEL)


@pytest.mark.parametrize(
    ("columns", "end_year"),
    [({"year": 2000}, 2001), ({"year": 2003}, 2003), ({"year": 2003, "outcome": "deaths"}, 2004)],
)
def test_the_model_is_solved_only_as_far_as_the_targets_need(columns, end_year):
    assert Predictor(MODEL, parse_targets(row(**columns), MODEL)).model.end_year == end_year


def test_standardising_gives_each_age_the_whos_weight_and_the_oldest_all_the_rest():
    people = np.ones((1, 1, 11, 2)) * [0.1, 0.3]  # [year, sex, age, group]
    weights = [8.86] * 5 + [8.69] * 5 + [5 * (100.035 - 8.86 - 8.69)]
    assert _age_standardised(people)[0, 0] == pytest.approx(np.outer(weights, [0.25, 0.75]))


def test_a_band_is_left_out_if_either_end_touches_the_years():
    bands = np.array([[2000, 2001], [2001, 2002], [2004, 2005], [2005, 2006]])
    assert rows_left_out(bands, "2002-2004").tolist() == [False, True, True, False]
    with pytest.raises(InputError, match="no target is of 2003"):
        rows_left_out(bands, 2003)
    with pytest.raises(InputError, match="leaves no target"):
        rows_left_out(bands, [2001, 2005])


@pytest.mark.parametrize(
    ("draws", "message"), [(19, "from 20, not 19"), (20.5, "not 20.5"), (20, "a file's path")]
)
def test_draws_are_a_whole_number_from_twenty(draws, message):
    with pytest.raises(InputError, match=message):
        fit(MODEL, None, draws=draws)


def test_the_point_nearest_a_model_has_its_parameters_and_a_factor_of_one():
    model = toy(
        tables={"dying": table("sex", ("female", 0.1), ("male", 0.2))},
        mortality=MODEL.mortality.replace(never_user="dying"),
        uncertainty={
            "quit": {"distribution": "normal", "mean": 0.55, "sd": 0.1},
            "dying": {"distribution": "normal", "mean": 0.65, "sd": 0.1},
        },
    )
    inputs = UncertainInputs(model, None)
    assert Unknowns(inputs, inputs).point_nearest(model) == pytest.approx([-3.5, 3.5])


def test_a_name_that_is_taken_is_numbered_from_two():
    assert _unused_name("fit", {"fit"}) == "fit-2"
    assert _unused_name("fit", {"fit", "fit-2"}) == "fit-3"


@pytest.mark.parametrize("bounds", [(0.2, 0.2), (0, 0.5, 1)])
def test_bounds_are_two_different_numbers(bounds):
    with pytest.raises(InputError, match=r"must be \(low, high\)"):
        fit_parameters(MODEL, row(), {"quit": bounds})


def test_a_search_may_start_and_end_at_its_upper_bound():
    estimates = fit_parameters(MODEL, row(value=0.01), {"quit": (0.1, 0.2)}).estimates
    assert estimates.loc["quit", "estimate"] == pytest.approx(0.2)
    assert estimates.loc["quit", "at_bound"]
