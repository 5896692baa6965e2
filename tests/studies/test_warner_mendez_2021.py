"""`warner-mendez-2021`, against the supplement's recursion written out again."""

import numpy as np
import pandas as pd
import pytest

import microsim
from calibration.files import bounds, source
from microsim.errors import InputError
from microsim.estimation import fit_former_risk
from microsim.studies import warner_mendez_2021
from microsim.studies.warner_mendez_2021.figures import compare

SEXES = ["female", "male"]
SCENARIOS = {
    "baseline": {},
    "all-stop": {"gamma": 0, "rho": 1},
    "no-harm": {"harm": False},
    "low-initiation": {"gamma": 0.03},
    "high-cessation": {"rho": 0.087},
    "low-initiation-high-cessation": {"gamma": 0.03, "rho": 0.087},
}


@pytest.fixture(scope="module")
def model():
    return microsim.load_model("warner-mendez-2021")


def solve(model, *scenarios):
    return microsim.run(model, engine="compartment", scenarios=scenarios or None)


def first_population(model, sex):
    """N[a], and S[a, q]: current smokers at q = 0 and former smokers after."""
    never, smokers = np.zeros(101), np.zeros((101, 31))
    for row in model.population.initial.to_frame().query("sex == @sex").itertuples():
        if row.cigarettes == "never":
            never[row.age] = row.value
        else:
            smokers[row.age, row.cigarettes_years_quit] = row.value
    return never, smokers


def relative_risk(sex):
    """RR[a, q]"""
    current = np.ones(101)
    for row in source("vugrin-2015/current-smoker-risk").query("sex == @sex").itertuples():
        current[bounds(row.age)[0] :] = row.value
    ratios = source("tam-2021/former-smoker-risk").query("sex == @sex")
    curve = fit_former_risk(ratios.midpoint, ratios.value.mask(ratios.taken_as_one, 1))
    return np.maximum(np.outer(current, [1, *curve.predict(np.arange(1, 31))]), 1)


def recursion(model, sex, gamma=0.078, rho=0.0435, start_age=18, harm=True):
    """[population or deaths, year, age, never or current or former]"""
    never, smokers = first_population(model, sex)
    births = model.population.births.to_frame().query("sex == @sex").set_index("year").value
    mu = source("ssa-period-life-tables").query("year == 2017 and sex == @sex").qx.to_numpy()[:101]
    risk = relative_risk(sex)
    mu_never = mu * (never + smokers.sum(axis=1)) / (never + (risk * smokers).sum(axis=1))
    mu_smokers = mu_never[:, None] * (risk if harm else np.ones_like(risk))

    def by_status(never, smokers):
        return np.column_stack([never, smokers[:, 0], smokers[:, 1:].sum(axis=1)])

    alive, deaths = [by_status(never, smokers)], []
    for year in range(2018, 2101):
        deaths.append(by_status(never * mu_never, smokers * mu_smokers))
        surviving = smokers[:-1] * (1 - mu_smokers[:-1])
        never = np.r_[births[year], never[:-1] * (1 - mu_never[:-1])]
        smokers = np.zeros((101, 31))
        smokers[1:, 0] = surviving[:, 0] * (1 - rho)
        smokers[1:, 1] = surviving[:, 0] * rho
        smokers[1:, 2:] = surviving[:, 1:-1]
        smokers[1:, 30] += surviving[:, 30]
        smokers[start_age, 0] += gamma * never[start_age]
        never[start_age] *= 1 - gamma
        alive.append(by_status(never, smokers))
    return np.array([alive, [*deaths, np.zeros((101, 3))]])


def assert_follows_the_recursion(model, scenario, **settings):
    results = solve(model, scenario)
    expected = np.stack([recursion(model, sex, **settings) for sex in SEXES], axis=2)
    for measure, values in zip(["population", "deaths"], expected, strict=True):
        ours = results.total(measure, ["year", "sex", "age", "cigarettes"])["mean"].to_numpy()
        np.testing.assert_allclose(ours.reshape(values.shape), values, rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_each_scenario_follows_the_papers_recursion(model, scenario):
    assert model.scenario_names == tuple(SCENARIOS)
    assert_follows_the_recursion(model, scenario, **SCENARIOS[scenario])


def test_other_settings_follow_it_too(model):
    changed = model.with_parameters(initiation=0.2, cessation=0.01, initiation_age=21)
    assert_follows_the_recursion(changed, "high-cessation", gamma=0.2, rho=0.02, start_age=21)


def test_nobody_in_2017_smoked_or_quit_before_18(model):
    smokers = model.population.initial.to_frame().query("cigarettes != 'never'")
    assert (smokers.age - smokers.cigarettes_years_quit).min() == 18


@pytest.mark.parametrize("name", warner_mendez_2021.PARAMETERS)
def test_every_parameter_changes_something(model, name):
    scenario = {"low_initiation": "low-initiation", "cessation_multiple": "high-cessation"}
    short, value = model.replace(end_year=2019), model.parameters[name]
    changed = short.with_parameters(**{name: value + (1 if value > 1 else 0.01)})
    before, after = (solve(x, scenario.get(name, "baseline")).counts for x in (short, changed))
    assert not before.equals(after)


def test_agents_and_arrays_agree_exactly(model):
    scenarios = ["all-stop", "high-cessation"]
    agents, arrays = (
        microsim.run(model, engine=x, people=300, replications=1, scenarios=scenarios).counts
        for x in ("agents", "arrays")
    )
    pd.testing.assert_frame_equal(agents, arrays, check_exact=True)
    smoking = arrays.query("scenario == 'all-stop' and cigarettes == 'current' and population > 0")
    assert set(smoking.year) == {2017}


def test_the_published_figures_are_met():
    figures = compare(None)
    assert [x.within for x in figures] == [True, True, None, True, True]
    published = [figure.published for figure in figures]
    assert published == pytest.approx([113.2e6, 305e6, 191.8e6, 0.135, 0.385])
    tolerances = [figure.tolerance for figure in figures]
    assert tolerances == pytest.approx([11.32e6, 61e6, None, 0.04, 0.04])
    avoidable, whole, past = (figure.ours for figure in figures[:3])
    assert avoidable + past == pytest.approx(whole)


def test_the_census_files_are_used_and_meet_the_figures_too(external):
    model = microsim.load_model("warner-mendez-2021", data=external)
    file = pd.read_csv(external / "census" / "nc-est2019-agesex-res.csv")
    total = file.query("SEX == 0 and AGE == 999").POPESTIMATE2017.item()
    assert model.population.initial.values.sum() == pytest.approx(total, rel=1e-9)
    assert "your Census Bureau files" in model.inputs
    assert_follows_the_recursion(model, "baseline")
    assert [x.within for x in compare(external)] == [True, True, None, True, True]


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"np2023_d1_mid\.csv"):
        microsim.load_model("warner-mendez-2021", data=tmp_path)
