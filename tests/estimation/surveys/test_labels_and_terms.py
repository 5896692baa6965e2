"""How answers are sorted into a table's rows, and into the terms of a regression."""

import numpy as np
import pandas as pd
import pytest

from microsim import InputError, ModelWarning
from microsim.estimation.surveys.grouping import OUTSIDE, Grouping, combine
from microsim.estimation.surveys.recall import quitting_steps
from microsim.estimation.surveys.regression_terms import age_splines, covariate


def test_several_wanted_bands_are_pooled_unless_the_column_is_in_by():
    ages = pd.Categorical([17, 18, 24, 25, 30, 31])
    wanted = {"age": ["18-24", "30"]}
    pooled = Grouping((), wanted)
    assert pooled.locate("age", ages).tolist() == [OUTSIDE, 0, 0, OUTSIDE, 0, OUTSIDE]
    assert pooled.labels["age"] == ["18-24, 30"]
    apart = Grouping("age", wanted)
    assert apart.locate("age", ages).tolist() == [OUTSIDE, 0, 0, OUTSIDE, 1, OUTSIDE]


@pytest.mark.parametrize("answer", ["10-18", "24-30"])
def test_a_band_that_shares_only_one_end_is_partly_within(answer):
    with pytest.raises(InputError, match="only partly within"):
        Grouping((), {"age": "18-24"}).locate("age", pd.Categorical([answer]))


@pytest.mark.parametrize(("wanted", "answer"), [("former", "never"), ("18-24", 30)])
def test_a_label_that_nobody_has_is_refused_only_if_it_is_of_another_kind(wanted, answer):
    with pytest.warns(ModelWarning, match=f"nobody with column {wanted}"):
        Grouping((), {"column": wanted}).locate("column", pd.Categorical([answer]))
    with pytest.raises(InputError, match="unknown column"):
        Grouping((), {"column": wanted}).locate("column", pd.Categorical(["low"]))


def test_a_missing_code_is_not_confused_with_the_highest():
    combinations = combine([np.array([0, 1, 0, 1]), np.array([1, -1, -1, 1])], 4)
    assert combinations.number.tolist() == [1, 2, 0, 3]
    assert combinations.example.tolist() == [2, 0, 1, 3]


@pytest.mark.parametrize(("deaths", "knots"), [(10, 2), (299, 2), (400, 4), (2000, 7)])
def test_a_spline_has_a_knot_for_each_hundred_deaths_from_two_to_seven(deaths, knots):
    ages = np.linspace(30, 90, deaths).astype(int)
    assert age_splines(ages, np.zeros(deaths, int), ages).shape == (deaths, 2 * knots)


def test_many_words_are_never_a_straight_line():
    assert covariate(pd.Categorical(list("abcdefghijk"))).shape == (11, 11)


def test_the_first_heap_in_years_since_quitting_is_at_five():
    """Of a weight of 6 at five years, 5 is spread over the years from three to seven."""
    answers = np.arange(30.0)
    recalled = quitting_steps(answers, np.where(answers == 5, 6.0, 1.0), in_steps=True)
    chances = recalled.chance_at_most(np.full(3, 5), np.array([2, 4, 7]))
    assert chances == pytest.approx([0, 2 / 6, 1], abs=0.01)
