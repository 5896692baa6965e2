"""A place's model before it is fitted, against its history and priors worked out again."""

import math

import numpy as np
import pytest
from scipy import stats

import microsim
from microsim.model.scope import Scope
from microsim.places.demography import AGES, Demography
from microsim.places.people_and_risks import people_and_risks
from microsim.places.unfitted import packaged_priors, unfitted_model

YEARS = np.arange(2000, 2101)
MALE = 1
CENTRES = packaged_priors() | {"starting_female": 0.25, "starting_male": 1.5, "starting_age": 18.0}


@pytest.fixture(scope="module")
def place():
    """A made-up place. In 2000, 1% of its women and 2% of its men die at every age."""
    people = (YEARS[:, None, None] - 1000.0) + np.array([AGES, 3 * AGES])
    people[0, MALE, 5] = 0
    people[2, MALE, 0] = 0
    decline = 0.99 ** (YEARS[:, None, None] - 2000)
    return Demography(2000, people, decline * np.array([[0.01], [0.02]]) * np.ones(101))


@pytest.fixture(scope="module")
def model(place):
    return unfitted_model(place, surveyed=(2000, 2013), end_year=2014, centres=CENTRES)


def of_men(table, **where):
    return table.lookup({"sex": "male", **where})


def test_cohorts_are_born_large_enough_to_have_their_size_in_the_first_year(model):
    births = model.population.births
    for age in (0, 30, 74):
        expected = (1000 + 3 * age) / 0.98**age
        assert of_men(births, year=2000 - age) == pytest.approx(expected, rel=1e-5)
    assert of_men(births, year=2014) == 1014
    # An empty cohort gets a hundredth of a person.
    assert of_men(births, year=1995) == pytest.approx(0.01 / 0.98**5, rel=1e-5)
    assert of_men(births, year=2002) == 0.01


def test_the_oldest_cohorts_are_there_when_the_history_begins(model):
    assert model.start_year == 1925
    for age_in_2000 in (75, 100):
        people = of_men(model.population.initial, year=1925, age=age_in_2000 - 75)
        assert people == pytest.approx((1000 + 3 * age_in_2000) / 0.98**75, rel=1e-5)


def test_each_year_has_its_population_and_the_history_has_the_first_life_table(model):
    assert of_men(model.population.scale_to, year=2007, age=10) == 1007 + 30
    years = np.array([1925, 2000, 2001, 2014])
    probabilities = of_men(model.tables["life_table"], year=years, age=40)
    assert probabilities == pytest.approx([0.02, 0.02, 0.02 * 0.99, 0.02 * 0.99**14], rel=1e-4)


@pytest.mark.parametrize(("age", "most_years_quit"), [(15, 1), (45, 25), (90, None)])
def test_the_quick_form_averages_former_risks_over_quitting_from_20(place, age, most_years_quit):
    def former_risks(by_years_quit):
        rows = people_and_risks(place, 2001, by_years_quit)["tables"]["former_risk"]
        return rows.loc[(rows["sex"] == "male") & (rows["age"] == age), "value"].to_numpy()

    expected = former_risks(by_years_quit=True)[:most_years_quit].mean()
    assert former_risks(by_years_quit=False) == pytest.approx([expected], rel=5e-4)


def test_risks_are_the_us_models_and_quitting_never_raises_them(place):
    us = microsim.load_model("us")
    tables = people_and_risks(place, 2001, by_years_quit=True)["tables"]
    current = tables["current_risk"].set_index(["sex", "age"])["value"]
    former = tables["former_risk"].set_index(["sex", "age", "cigarettes_years_quit"])["value"]
    man = Scope(us, {"year": us.start_year, "sex": "male", "age": 70, "cigarettes_years_quit": 12})
    assert current["male", 70] == pytest.approx(man("current_risk"), rel=5e-4)
    assert former["male", 70, 12] == pytest.approx(man("former_risk"), rel=5e-4)
    assert (former.groupby(["sex", "age"]).max() <= current).all()


@pytest.mark.parametrize(("year", "years_of_trend"), [(2003, -10), (2013, 0), (2040, 0)])
@pytest.mark.parametrize("sex", ["female", "male"])
def test_starting_is_log_logistic_among_those_who_ever_start(model, sex, year, years_of_trend):
    initiation = model.transitions[0].probability
    probabilities = Scope(model, {"year": year, "sex": sex, "age": AGES})(initiation)
    odds = CENTRES[f"starting_{sex}"] * math.exp(CENTRES[f"trend_{sex}"] * years_of_trend)
    started = odds / (1 + odds) * stats.fisk(4, loc=8, scale=10).cdf(AGES + 1)
    np.testing.assert_allclose(1 - np.cumprod(1 - probabilities), started, atol=1e-12)


def test_quitting_is_a_hazard_by_age_with_a_trend(model):
    cessation = model.transitions[1].probability
    for age in (20, 35, 50, 70):
        hazard = CENTRES[f"quitting_at_{age}"] * math.exp(-10 * CENTRES["quitting_trend"])
        probability = Scope(model, {"year": 2003, "sex": "male", "age": age})(cessation)
        assert probability == pytest.approx(1 - math.exp(-hazard))


@pytest.mark.parametrize(
    ("name", "median", "log_sd"),
    [
        ("starting_female", 0.25, 1),
        ("starting_male", 1.5, 1),
        ("starting_age", 18, 0.08),
        ("excess_risk_scale", 1, 0.2),
    ],
)
def test_a_lognormal_prior_has_its_95_percent_interval(model, name, median, log_sd):
    prior = model.uncertainty[name]
    expected = stats.lognorm(log_sd, scale=median).interval(0.95)
    assert (prior.lower, prior.upper) == pytest.approx(expected, rel=5e-4)
    assert model.parameters[name] == median


def test_the_other_priors_are_those_of_the_manual(model):
    for name in ("trend_female", "trend_male", "quitting_trend"):
        assert (model.uncertainty[name].mean, model.uncertainty[name].sd) == (CENTRES[name], 0.01)
    assert model.joint["sexes"].correlations.values.tolist() == [[1, 0.7], [0.7, 1]]
    factors = {name: round(math.exp(curve.sd), 1) for name, curve in model.curves.items()}
    assert factors == {"starting_change": 1.5, "quitting_change": 1.5, "quitting": 1.6}
    assert [curve.wander for curve in model.curves.values()] == [0.12, 0.08, 0]


@pytest.mark.parametrize(
    ("last_survey", "survey_knots"),
    [
        (2000, (2000,)),
        (2006, (2000, 2006)),
        (2013, (2000, 2004, 2009, 2013)),
        (2048, (2000, 2008, 2016, 2024, 2032, 2040, 2048)),
    ],
)
def test_knots_are_at_most_six_years_apart_in_at_most_six_intervals(
    place, last_survey, survey_knots
):
    curves = unfitted_model(place, (2000, last_survey), 2001, CENTRES).curves
    assert curves["starting_change"].knots["year"] == (1950, 1972, 1989, *survey_knots)
    assert curves["quitting_change"].knots["year"] == (1965, 1985, *survey_knots)
