"""A few people's years before and after their interview, followed by hand."""

import numpy as np
import pandas as pd
import pytest

from microsim.estimation import estimate_cessation, estimate_initiation
from microsim.estimation.surveys.follow_up import FollowUp
from microsim.estimation.surveys.grouping import Grouping
from microsim.estimation.surveys.regression_terms import age_splines, covariate
from tests.builders import table

pytestmark = pytest.mark.filterwarnings("ignore::microsim.ModelWarning")


def test_the_year_of_death_counts_whole_and_a_last_year_alive_in_part():
    survey = pd.DataFrame(
        {
            "cigarettes": ["never", "former", "current"],
            "age": [40, 50, 60],
            "years_quit": [None, 0.2, None],
            "died": [0, 1, 1],
            "followup_months": [27, 15, 0],
        }
    ).assign(sex="male", year=2000)
    adjust = ["years_quit", "cohort"]
    steps = FollowUp(survey, Grouping("cigarettes", {}), "cigarettes", "never", adjust)
    assert steps.age.tolist() == [40, 41, 42, 50, 51, 60]
    assert steps.died.tolist() == [0, 0, 0, 0, 1, 1]
    assert steps.at_risk.tolist() == [1, 1, 0.25, 1, 1, 1]
    years_quit, cohort = steps.covariates
    assert years_quit[steps.person == 1].tolist() == [1, 2]
    assert cohort.tolist() == [1960, 1960, 1960, 1950, 1950, 1940]


def test_a_missing_history_gives_its_weight_to_the_nearest_class():
    """The third smoker is like the first. The fourth is of another decade, so both stand in."""
    survey = pd.DataFrame(
        {
            "cigarettes": ["current"] * 4 + ["never"],
            "age": [35, 45, 39, 55, 35],
            "age_started": [18, 20, None, 56, None],
            "weight": [1, 3, 2, 4, 10],
        }
    ).assign(year=2020)
    rates = estimate_initiation(survey, age=[18, 20], in_steps=True).table["value"]
    first = 1 + 2 + 4 * 1 / 4
    second = 3 + 4 * 3 / 4
    assert rates.tolist() == pytest.approx([first / 20, second / (20 - first)])


def test_a_survivor_is_weighted_by_the_risks_of_their_own_history():
    """One of two smokers quit in the fourth step back, and had a lower risk in all four."""
    survey = pd.DataFrame({"cigarettes": ["current", "former"], "years_quit": [None, 3.5]})
    survey = survey.assign(year=2020, age=40, age_started=18)
    mortality = table("cigarettes", ("never", 0.01), ("current", 0.2), ("former", 0.1))
    rates = estimate_cessation(survey, "year", year=2016, mortality=mortality).table
    assert rates["value"].item() == pytest.approx(0.9**-4 / (0.9**-4 + 0.8**-4))


def test_an_age_is_shared_between_the_knots_beside_it():
    """With 300 deaths there are three knots: the youngest age, the median at death, and 80."""
    ages_at_death = np.repeat([45, 60, 61], 100)
    splines = age_splines(np.array([40, 45, 60, 79]), np.array([0, 0, 1, 1]), ages_at_death)
    expected = [
        [1, 0, 0, 0, 0, 0],
        [0.75, 0.25, 0, 0, 0, 0],
        [0, 0, 0, 0, 1, 0],
        [0, 0, 0, 0, 0.05, 0.95],
    ]
    assert splines.toarray() == pytest.approx(np.array(expected))


def test_a_covariate_of_over_ten_numbers_is_a_straight_line():
    assert covariate(pd.Categorical(range(10))).toarray() == pytest.approx(np.eye(10))
    line = covariate(pd.Categorical(range(11))).toarray()
    assert line.ravel() == pytest.approx((np.arange(11) - 5) / np.sqrt(10))
