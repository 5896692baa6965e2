"""The packaged `us-education` model against `us`, and against what it was fitted to."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import microsim
from calibration import us_education
from calibration.checks import predict
from calibration.studies import folder
from calibration.us_education import charts, ratios, targets, validation
from calibration.us_education.settings import LEVELS
from microsim.cli.models import init
from microsim.model.bases import with_keys
from microsim.uncertainty.inputs import UncertainInputs

ANY = {"value": 0.1, "standard_error": 0.1}
RUN = {"engine": "compartment", "scenarios": ["baseline", "price-rise"]}


@pytest.fixture(scope="module")
def us():
    return microsim.load_model("us")


@pytest.fixture(scope="module")
def model():
    return microsim.load_model("us-education")


@pytest.fixture(scope="module")
def results(model):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        return microsim.run(model.replace(end_year=2150), **RUN)


def death_hazards(model, status, year=2020, age=60):
    who = {"year": year, "sex": "male", "age": age, "cigarettes": status, "education": LEVELS}
    return -np.log1p(-predict(model, pd.DataFrame(who | ANY | {"outcome": "death_rate"})))


def test_the_tables_that_need_no_long_fit_are_what_data_gives(model, us):
    tables, of_risks = us_education.inputs(us)
    for name, table in tables.items():
        packaged = pd.read_csv(folder("us-education") / f"{name}.csv")
        np.testing.assert_allclose(packaged.value, table.value, rtol=1e-3)
    assert model.joint["education_risks"].sds == pytest.approx(of_risks.sds, abs=1e-3)


def test_the_ratios_fit_their_targets_and_other_gaps_fit_worse(model, us):
    rows = targets.for_fit(us)

    def misfit(name, power):
        table = model.tables[name].with_values(model.tables[name].values ** power)
        found = predict(with_keys(model, "tables", **{name: table}), rows)
        return np.mean(((found - rows.value) / rows.standard_error) ** 2)

    assert (best := misfit("cessation_ratio", 1)) < 1.2
    assert all(misfit(name, x) > best for name in ratios.SMOKING_CURVES for x in (0.75, 1.25))
    errors = validation.summary(validation.surveyed(model))
    assert errors["smoking, by education"] < 1.2
    assert errors["former, under 65"] < 1.5


def test_its_average_rates_are_those_of_us(model, us):
    ages = {"initiation": 17, "cessation": 45, "death_rate": 60}
    rows = pd.DataFrame(ages.items(), columns=["outcome", "age"]).assign(**ANY)
    rows = rows.merge(pd.DataFrame({"year": [2000, 2021, 2060]}), how="cross")
    assert predict(model, rows) == pytest.approx(predict(us, rows), rel=0.003)


def test_its_totals_are_those_of_us(model):
    gaps = validation.beside_us(model).abs()
    assert gaps.loc[["population", "deaths"]].max(axis=None) < 0.001
    assert gaps.loc[["current", "former"], :2023].max(axis=None) < 0.02


@settings(max_examples=3, deadline=None, derandomize=True)
@given(st.integers(2000, 2030), st.integers(40, 70))
def test_a_smokers_stated_risk_holds_within_each_education(model, year, age):
    never, current = (death_hazards(model, x, year, age) for x in ("never", "current"))
    stated = model.tables["current_risk"].lookup({"sex": "male", "age": np.array(age)})
    assert current / never == pytest.approx(float(stated), rel=0.03)  # of probabilities, there
    assert never[0] > never[1] > never[2]


def test_a_model_of_graduates_alone_keeps_their_rates(model):
    people = pd.DataFrame({"sex": "male", "age": 60, "education": LEVELS, "value": [1, 1, 1e6]})
    own = model.replace(start_year=2020, end_year=2021, population={"initial": people})
    assert death_hazards(own, "never") == pytest.approx(death_hazards(model, "never"))


def test_a_price_rise_narrows_the_gap_in_points(results):
    shares = results.prevalence(by="education", year=2040, age="25+")
    shares = shares.pivot_table("mean", "education", "scenario", observed=True)
    gaps = shares.loc["high-school"] - shares.loc["degree"]
    assert 0 < gaps["price-rise"] < gaps["baseline"]


def test_a_copy_that_starts_later_has_the_same_people(results, tmp_path):
    init("us-education", tmp_path / "copy")
    path = tmp_path / "copy" / "model.toml"
    path.write_text("start_year = 2025\nend_year = 2030\n" + path.read_text("utf-8"), "utf-8")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        later = microsim.run(microsim.load_model(path), **RUN)
    ours, theirs = (x.prevalence(by="education", year=2030)["mean"] for x in (later, results))
    assert ours.tolist() == pytest.approx(theirs.tolist())


def test_draws_of_the_ratios_move_the_gap_and_hardly_the_totals(model):
    rows = pd.DataFrame({"outcome": ["deaths", "prevalence", "prevalence"], "year": 2020} | ANY)
    rows["education"] = [None, None, "degree"]
    short = model.replace(end_year=2021)
    inputs = UncertainInputs(short, ["education_rates", "education_risks"])
    found = np.array([predict(inputs.apply(short, x), rows) for x in inputs.draws(0, range(12))])
    deaths, everyone, graduates = found.std(axis=0) / found.mean(axis=0)
    assert deaths < 0.005
    assert everyone < graduates / 2


def test_the_chart_draws_every_level(model):
    assert [len(panel.lines) for panel in charts.gaps(model).axes] == [3, 3]


@pytest.mark.filterwarnings("ignore::microsim.errors.ModelWarning")
def test_linked_deaths_that_were_left_out_are_as_expected(model, external):
    found = validation.linked_deaths(model, external)
    assert len(found) == 15
    assert (abs(found.ratio - 1) < np.maximum(0.12, 1.96 * found.error)).all()
