"""A curve's scales, prior and table, against values worked out by hand."""

import itertools
import math

import numpy as np
import pytest

from microsim import InputError
from microsim.model.curves import Curve, random_walk_table_name
from microsim.model.scope import Scope
from tests.builders import table, toy

LEVELS = {"sex": ("female", "male")}


def matern(distance, length_scale):
    """Matérn's correlation of order 3/2."""
    scaled = math.sqrt(3) * abs(distance) / length_scale
    return (1 + scaled) * math.exp(-scaled)


@pytest.mark.parametrize(
    ("scale", "on_scale"), [("logit", -math.log(4)), ("log", -math.log(5)), ("linear", 0.2)]
)
def test_each_scale_and_its_inverse(scale, on_scale):
    curve = Curve(knots={"age": [0]}, scale=scale)
    assert curve.to_scale(np.array(0.2)) == pytest.approx(on_scale)
    assert curve.from_scale(np.array(on_scale)) == pytest.approx(0.2)


def test_the_prior_covariance_of_each_pair_of_rows():
    knots = {"age": [20, 30, 55], "year": [2000, 2004]}
    curve = Curve(knots=knots, by="sex", sd=0.3, smoothness={"year": 5}, correlation=0.6)
    rows = list(itertools.product(knots["age"], knots["year"], LEVELS["sex"]))
    expected = np.zeros((len(rows), len(rows)))
    for row, (age, year, sex) in enumerate(rows):
        for column, (other_age, other_year, other_sex) in enumerate(rows):
            correlation = matern(age - other_age, 20) * matern(year - other_year, 5)
            if sex != other_sex:
                correlation *= 0.6
            expected[row, column] = 0.09 * correlation
    assert curve.prior(LEVELS) == pytest.approx(expected)


def test_the_default_prior():
    curve = Curve(knots={"age": [20]}, by="sex")
    assert curve.prior(LEVELS) == pytest.approx(np.array([[1, 0.8], [0.8, 1]]))


def test_a_surface_is_interpolated_along_both_axes_on_its_scale():
    corners = table("age year", (2, 2000, 1), (2, 2004, 16), (6, 2000, 81), (6, 2004, 1296))
    curve = {"knots": {"age": [2, 6], "year": [2000, 2004]}, "scale": "log"}
    model = toy(tables={"surface": corners}, curves={"surface": curve})
    # It triples with each year of age, and doubles with each calendar year.
    assert Scope(model, {"age": 4, "year": 2003})("surface") == pytest.approx(9 * 8)
    assert np.isnan(Scope(model, {"age": 4, "year": 2003})("surface(age=0 / 0)"))


def test_a_random_walk_is_added_on_the_curves_scale():
    curve = {"knots": {"year": [2000]}, "scale": "log", "start": 3}
    walk = table("year", (2000, 0), (2001, math.log(2)))
    model = toy(curves={"trend": curve}, tables={random_walk_table_name("trend"): walk})
    assert Scope(model, {"year": np.array([2000, 2001])})("trend") == pytest.approx([3, 6])


def test_the_random_walk_starts_after_the_last_knot_unless_a_year_is_given():
    curve = Curve(knots={"year": [2000, 2005, 2010]}, wander=0.1)
    assert curve.last_steady_year == 2010
    assert curve.replace(wander_after=2003).last_steady_year == 2003


def test_the_limits_on_knots():
    Curve(knots={"year": [1000, 2000]})
    for knots in ([1000, 2001], [2000, 2000]):
        with pytest.raises(InputError, match="should rise, by 1,000 at most"):
            Curve(knots={"year": knots})

    largest = Curve(knots={"year": range(500)}, by="sex", start=0.5)
    assert largest.tabulate("trend", None, LEVELS).rows.tolist() == list(range(1, 1001))
    with pytest.raises(InputError, match="has 1,002 values"):
        largest.replace(knots={"year": range(501)}).tabulate("trend", None, LEVELS)


@pytest.mark.parametrize(
    ("scale", "rows", "message"),
    [
        ("logit", table("age", (2, 0.5), (6, 0)), "is 0 at age 6"),
        ("log", table("age", (2, 0), (6, -1)), "is 0 at age 2"),
        ("linear", table("age", (2, -1)), "has no value at age 6"),
        ("log", table("sex", ("male", 1)), "varies by sex"),
    ],
)
def test_a_table_that_does_not_suit_its_curve_is_refused(scale, rows, message):
    with pytest.raises(InputError, match=message):
        toy(tables={"risk": rows}, curves={"risk": {"knots": {"age": [2, 6]}, "scale": scale}})
