"""Rates that are Python functions, and what they may do with a continuous trait."""

import numpy as np
import pytest
from scipy import special

from microsim import InputError
from microsim.model import trait_functions
from microsim.model.scope import Scope, VariableFinder
from tests.builders import table, toy

MODEL = toy(traits={"dose": {"preset": "frailty"}}, tables={"risk": table("age", ("0-3", 0.1))})


def scope_at(age):
    return Scope(MODEL, {"year": 2000, "age": age})


def test_a_function_reads_only_its_arguments_that_have_no_default():
    def rate(age, year=7):
        return age + year

    assert VariableFinder(MODEL)(rate) == {"age"}
    assert scope_at(3)(rate) == 10


@pytest.mark.parametrize(
    ("rate", "message"),
    [
        (lambda dose: 1 if dose > 1 else 0, r"use numpy\.where, not if"),
        (lambda dose: special.expit(dose), "raised TypeError"),
        (lambda dose: np.add.reduce(dose), "raised TypeError"),
        (lambda dose: np.exp(dose, dtype=float), "raised TypeError"),
        (lambda dose: np.clip(dose, 0, a_max=1), "raised TypeError"),
        (lambda dose: np.interp(dose, [0, 1], [0, 1]), "raised TypeError"),
        ("risk(age=dose)", "cannot be looked up by a continuous trait"),
        ("dose == 'high'", "dose is a number"),
    ],
)
def test_what_an_engine_could_not_do_with_a_trait_is_refused(rate, message):
    with pytest.raises(InputError, match=message):
        scope_at(3)(rate)


def test_a_value_that_is_used_twice_has_its_coefficient_once():
    doubled = 2 * trait_functions.trait(0)
    function, coefficients = trait_functions.separate(doubled * doubled)
    assert coefficients == [2]
    assert trait_functions.apply(function, coefficients, [3]) == 36


@pytest.mark.parametrize(("age", "gaps"), [(3, 0), (4, 1), (np.array([4, 5]), 0)])
def test_a_gap_is_recorded_only_for_a_single_point(age, gaps):
    scope = scope_at(age)
    scope("risk")
    assert len(scope.gaps) == gaps


def test_text_that_is_used_as_a_number_is_shown_how_to_be_compared():
    with pytest.raises(InputError, match="as in cigarettes == 'former'"):
        Scope(MODEL, {"cigarettes": "never"})("cigarettes + 1")
