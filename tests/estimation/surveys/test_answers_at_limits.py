"""Answers at the edge of what a survey's estimators accept, and the warnings about them."""

import warnings

import numpy as np
import pandas as pd
import pytest

from microsim import InputError, ModelWarning
from microsim.estimation import (
    estimate_cessation,
    estimate_initiation,
    estimate_prevalence,
    estimate_relative_risks,
    load_survey,
)
from microsim.estimation.surveys.follow_up import FollowUp
from microsim.estimation.surveys.grouping import Grouping
from microsim.estimation.surveys.respondents import Respondents

pytestmark = pytest.mark.filterwarnings("error::microsim.ModelWarning")


def survey(**columns):
    frame = pd.DataFrame({"cigarettes": ["never", "current"], "weight": 1} | columns)
    return frame.assign(cluster=range(len(frame)))


def warnings_of(function, *arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        function(*arguments, **options)
    return " ".join(str(warning.message) for warning in caught)


def test_only_a_product_has_unusual_statuses():
    people = survey(cigarettes=["never", "current", "weekly"], income=["low", "high", "low"])
    assert "1 of 3 people have a cigarettes such as 'weekly'" in warnings_of(
        estimate_prevalence, people
    )
    assert warnings_of(estimate_prevalence, people, "income") == ""
    assert warnings_of(estimate_prevalence, people, income="high") == ""


@pytest.mark.parametrize(("oldest", "covered"), [(79, "20-79"), (80, "20+")])
def test_a_survey_that_reaches_80_covers_all_older_ages(oldest, covered):
    assert estimate_prevalence(survey(age=[20, oldest])).table["age"].tolist() == [covered]


def test_a_cohort_is_the_year_less_the_age():
    table = estimate_prevalence(survey(age=[20, 30], year=2000), by="cohort").table
    assert table[["cohort", "value"]].to_numpy().tolist() == [[1970, 1], [1980, 0]]


def test_a_band_counts_as_its_middle_or_if_open_as_its_start():
    people = Respondents(survey(daily=["10-15", "40+"]))
    assert people.numbers("daily").tolist() == [12.5, 40]


def test_ages_run_from_0_to_125():
    assert Respondents(survey(age=[0, 125])).exact_ages().tolist() == [0, 125]
    for age in (-1, 126):
        with pytest.raises(InputError, match="nobody's age"):
            Respondents(survey(age=[30, age])).exact_ages()


@pytest.mark.parametrize(
    ("people", "message"),
    [
        (survey()[:0], "has no rows"),
        (survey()[["weight", "weight"]], "two columns of one name"),
        (survey()[:1], "two clusters or more"),
        (survey(weight=[1, np.inf]), "negative or infinite"),
        (survey(weight=[1, -0.5]), "negative or infinite"),
    ],
)
def test_a_survey_without_a_design_is_refused(people, message):
    with pytest.raises(InputError, match=message):
        Respondents(people)


@pytest.mark.parametrize(
    ("people", "options", "message"),
    [
        (survey(), {"sex": "female"}, "has no option 'sex'"),
        (survey(year=2000), {"constants": {"year": 2001}}, "has a year of its own"),
    ],
)
def test_loading_refuses(people, options, message):
    with pytest.raises(InputError, match=message):
        load_survey(people, **options)


@pytest.mark.parametrize(
    ("started", "quit", "in_steps", "is_sound"),
    [
        (1, 0, False, True),
        (0, 0, False, False),
        (0, 1, True, True),
        (30, 0, False, True),
        (31, 0, False, False),
        (20, 15, False, True),
        (20, 16, False, False),
        (2, 31, False, False),
        (20, -0.5, False, False),
    ],
)
def test_a_history_must_fit_in_a_life(started, quit, in_steps, is_sound):
    people = survey(
        cigarettes="former", age=30, year=2020, age_started=[18, started], years_quit=[4, quit]
    )
    given = warnings_of(estimate_cessation, people, in_steps=in_steps)
    assert ("missing or impossible" not in given) == is_sound


def test_survivor_bias_is_warned_of_from_age_50_with_its_direction():
    people = survey(age=50, year=2020, age_started=18, years_quit=np.nan)
    assert "initiation too low" in warnings_of(estimate_initiation, people)
    assert "cessation too high" in warnings_of(estimate_cessation, people)
    assert warnings_of(estimate_initiation, people.assign(age=49)) == ""


def test_the_years_used_run_from_recall_to_lasting():
    people = survey(age=30, year=2020, age_started=18, years_quit=np.nan)
    table = estimate_cessation(people, (), lasting=0, recall=1).table
    assert table[["year", "age"]].to_numpy().tolist() == [[2019, 29]]
    table = estimate_initiation(people, "cohort").table
    assert table[["cohort", "year", "age"]].to_numpy().tolist() == [[1990, "1990-2019", "0-29"]]
    for lasting in (-1, 0.5):
        with pytest.raises(InputError, match="lasting: should be a whole number"):
            estimate_cessation(people, lasting=lasting)


@pytest.mark.parametrize(("deaths", "are_few"), [(1, True), (9, True), (10, False)])
def test_under_ten_deaths_in_the_reference_are_warned_of(deaths, are_few):
    people = survey(
        cigarettes=["never"] * 30 + ["current"] * 30,
        died=[1] * deaths + [0] * (30 - deaths) + [1] * 20 + [0] * 10,
    ).assign(sex="male", age=50, followup_years=1)
    warning = "1 relative risks (the first is of cigarettes current) rest on under 10 deaths"
    assert (warning in warnings_of(estimate_relative_risks, people)) == are_few


def test_follow_up_needs_a_link_to_deaths_and_possible_years_since_quitting():
    people = survey(
        cigarettes=["never"] + ["former"] * 6,
        years_quit=[None, 0, 125, 126, -1, 3, 3],
        died=[0, 0, 0, 0, 0, None, 0],
        followup_years=[1, 1, 1, 1, 1, 1, None],
    ).assign(sex="male", age=50)
    with pytest.warns(ModelWarning, match="left out"):
        steps = FollowUp(people, Grouping("cigarettes", {}), "cigarettes", "never", ["years_quit"])
    assert steps.person.tolist() == [0, 1, 2]
    assert steps.covariates[0].tolist()[1:] == [1, 125]
    with pytest.raises(InputError, match="must be an answer that stays the same"):
        estimate_relative_risks(people, exposure="age")
