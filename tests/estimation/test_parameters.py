import numpy as np
import pandas as pd
import pytest

import microsim
from microsim import InputError
from microsim.estimation import fit_parameters

TRUTH = {"start": 0.04, "quit": 0.07, "risk": 2.5}
BOUNDS = {"start": (0, 0.5), "quit": (0, 0.5), "risk": (1, 10)}
SURVEY = pd.DataFrame({"year": [2002, 2004, 2006], "value": [0.28, 0.27, 0.25]})


def transition(name, before, after, probability):
    return microsim.Transition(
        name=name, from_={"cigarettes": before}, to={"cigarettes": after}, probability=probability
    )


@pytest.fixture(scope="module")
def model():
    people = [
        {"sex": sex, "age": "10-39", "cigarettes": status, "value": size}
        for sex in ("female", "male")
        for status, size in [("never", 700), ("current", 300)]
    ]
    return microsim.Model(
        start_year=2000,
        end_year=2006,
        max_age=50,
        products={"cigarettes": {}},
        parameters={"start": 0, "quit": 0.3, "risk": 1.5, "scale": 1, "unused": 1},
        population={"initial": pd.DataFrame(people)},
        transitions=[
            transition("initiation", "never", "current", "where(age < 25, start, 0)"),
            transition("cessation", "current", "former", "scale * quit"),
        ],
        mortality={
            "never_user": 0.01,
            "risks": [{"when": {"cigarettes": ["current", "former"]}, "relative_risk": "risk"}],
        },
        scenarios={"help": {"effects": [{"transition": "cessation", "multiply": 2}]}},
    )


@pytest.fixture(scope="module")
def truth(model):
    return microsim.run(
        model.with_parameters(**TRUTH), engine="compartment", scenarios=["baseline"]
    )


def as_targets(table, **columns):
    keys = [key for key in ("year", "sex", "age") if key in table]
    return table[keys].assign(value=table["mean"], **columns)


def test_known_parameters_are_recovered_from_mixed_targets(model, truth):
    by_age = truth.prevalence(by=["year", "age"], age=["18-24", "25+"])
    former = truth.prevalence({"cigarettes": "former"}, sex="male")
    deaths = truth.total("deaths", by=[], year="2000-2004")
    targets = pd.concat(
        [
            as_targets(by_age, outcome="prevalence", weight=1e6),
            as_targets(former, outcome="prevalence", weight=1e6, sex="male", cigarettes="former"),
            as_targets(deaths, outcome="deaths", weight=1, year="2000-2004"),
            as_targets(truth.total("population"), outcome="population", weight=1),
        ]
    )
    fit = fit_parameters(model, targets, BOUNDS)
    assert fit.estimates["estimate"].to_dict() == pytest.approx(TRUTH, rel=1e-6)
    assert not fit.estimates["at_bound"].any()
    assert fit.model.parameters == pytest.approx({**model.parameters, **TRUTH}, rel=1e-6)
    assert fit.targets["fitted"].tolist() == pytest.approx(targets["value"].tolist(), rel=1e-6)


@pytest.mark.parametrize("precision", ["standard_error", "weight"])
def test_a_linear_case_gives_the_weighted_mean_and_its_standard_error(model, precision):
    """The first year's deaths are 14 + 6 * risk, so each target is one measurement of the risk."""
    deaths, errors = np.array([27, 30, 35]), np.array([1, 2, 4])
    weights = 1 / errors**2
    targets = pd.DataFrame({"outcome": "deaths", "year": 2000, "value": deaths})
    targets[precision] = errors if precision == "standard_error" else weights
    fit = fit_parameters(model, targets, {"risk": (1, 10)})
    mean = np.average(deaths, weights=weights)
    noise = 1 if precision == "standard_error" else weights @ (deaths - mean) ** 2 / 2
    estimate, standard_error, _ = fit.estimates.loc["risk"]
    assert estimate == pytest.approx((mean - 14) / 6, rel=1e-5)
    assert standard_error == pytest.approx(np.sqrt(noise / weights.sum()) / 6, rel=1e-5)
    assert fit.targets["residual"].tolist() == pytest.approx(deaths - mean, abs=1e-4)


def test_the_scenario_and_the_bounds_are_kept_to(model, truth):
    model, targets = model.with_parameters(**TRUTH), as_targets(truth.prevalence())
    helped = fit_parameters(model, targets, {"quit": (0, 0.4)}, scenario="help")
    assert helped.model.parameters["quit"] == pytest.approx(0.035)
    held = fit_parameters(model, targets, {"quit": (0.05, 0.4)}, scenario="help").estimates
    assert held.loc["quit", "estimate"] == pytest.approx(0.05)
    assert held.loc["quit", "at_bound"]


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"value": 25}, "position 0: a prevalence is a share"),
        ({"value": np.nan}, "not a finite number"),
        ({"year": "2005-2009"}, "for 2000-2006 only"),
        ({"year": None}, "position 0: .*year"),
        ({"outcome": "deaths"}, "position 2: the model gives deaths for 2000-2005 only"),
        ({"outcome": "death"}, "did you mean 'deaths'"),
        ({"cigarette": "current"}, "did you mean 'cigarettes'"),
        ({"cigarettes": "daily"}, "unknown value of cigarettes"),
        ({"age": "0-5"}, "a share of nobody"),
        ({"outcome": ["deaths", "prevalence", "prevalence"]}, "different units"),
        ({"standard_error": 0}, "must be above 0"),
        ({"standard_error": 1, "weight": 1}, "not both"),
    ],
)
def test_bad_targets_are_refused(model, columns, message):
    with pytest.raises(InputError, match=message):
        fit_parameters(model, SURVEY.assign(**columns), {"quit": (0, 0.5)})


@pytest.mark.parametrize(
    ("bounds", "message"),
    [
        (["quit"], "must name the parameters"),
        ({"qiut": (0, 1)}, "did you mean 'quit'"),
        ({"quit": (1, 0)}, r"must be \(low, high\)"),
        ({"quit": (0, 0.1)}, "starts at 0.3, outside"),
        ({**BOUNDS, "scale": (0, 2)}, "4 parameters need at least as many targets"),
        ({"quit": (0, 0.5), "unused": (0, 2)}, "no target depends on unused"),
        ({"quit": (0, 0.5), "scale": (0, 2)}, "cannot tell quit, scale apart"),
    ],
)
def test_bad_bounds_are_refused(model, bounds, message):
    with pytest.raises(InputError, match=message):
        fit_parameters(model, SURVEY, bounds)


def test_bounds_that_lead_to_an_impossible_probability_are_refused(model):
    with pytest.raises(InputError, match=r"narrow the bounds: at quit = -.*cessation"):
        fit_parameters(model, SURVEY.assign(value=0.6), {"quit": (-1, 0.5)})


def test_impossible_values_within_the_bounds_do_no_harm_if_the_fit_is_elsewhere(model, truth):
    targets = as_targets(truth.prevalence())
    bounds = {"quit": (-1, 3), "start": (-1, 3)}
    fit = fit_parameters(model.with_parameters(risk=TRUTH["risk"], quit=0.9), targets, bounds)
    assert fit.model.parameters == pytest.approx({**model.parameters, **TRUTH}, rel=1e-5)
