"""The factors that re-centre hazards, against closed forms and a general root finder."""

import numpy as np
import pytest
from scipy.optimize import brentq

from microsim.engines.compartment.hazard_factors import hazard_of, solve_hazard_factors


def solve_one_stratum(people, hazard, wanted, unscaled=0.0):
    by_node = (-1, 1, 1, 1)
    stratum = np.zeros((1, 1, 1), np.int64)
    people = np.reshape(people, by_node)
    hazard = np.reshape(hazard, by_node)
    return solve_hazard_factors(people, np.array(wanted), hazard, unscaled, stratum, 1)


def test_the_hazard_of_a_probability():
    hazard = hazard_of(np.array([0, 1 - np.exp(-2), np.nan, -1, 1]))
    assert hazard[:4] == pytest.approx([0, 2, 0, 0])
    assert 1e20 < hazard[4] < np.inf


@pytest.mark.parametrize("unscaled", [0.0, 0.1])
def test_people_who_differ_have_the_wanted_events_between_them(unscaled):
    people = np.array([50.0, 30.0, 20.0])
    hazard = np.array([0.05, 0.4, 3.0])

    def surplus_events(factor):
        return people @ (1 - np.exp(-unscaled - factor * hazard)) - 40

    solved = solve_one_stratum(people, hazard, 0.4, unscaled)
    assert solved.factor == pytest.approx([brentq(surplus_events, 0, 100, xtol=1e-14)], rel=1e-9)
    assert solved.events == pytest.approx([40])
    assert solved.population == pytest.approx([100])


def test_a_certain_event_stays_certain_and_the_others_make_up_the_rest():
    solved = solve_one_stratum([10.0, 90.0], hazard_of(np.array([1, 0.5])), 0.19)
    assert solved.probability.ravel() == pytest.approx([1, 0.1])


@pytest.mark.parametrize(("hazard", "wanted"), [(0.5, 0.0), (0.5, 1.0), (0.0, 0.3)])
def test_where_no_factor_would_help_it_is_1(hazard, wanted):
    assert solve_one_stratum([10.0], [hazard], wanted).factor == [1]
