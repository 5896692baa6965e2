"""Rates that read a continuous trait, and the hazard ratios of the ready-made traits."""

import math

import numpy as np
import pytest
from scipy import stats

from microsim.model import trait_functions
from microsim.model.scope import Scope
from tests.builders import toy


def test_whatever_reads_no_trait_becomes_a_coefficient():
    model = toy(traits={"frailty": {"preset": "frailty"}, "intensity": {"preset": "intensity"}})
    value = Scope(model, {"year": 2000, "age": 5})("0.01 * age * exp(intensity) - 2")
    function, coefficients = trait_functions.separate(value)
    product = ("multiply", ("coefficient", 0), ("exp", ("trait", 1)))
    assert function == ("subtract", product, ("coefficient", 1))
    assert coefficients == pytest.approx([0.05, 2])
    assert trait_functions.apply(function, coefficients, [9, math.log(60)]) == pytest.approx(1)


def test_clipping_a_trait():
    function, coefficients = trait_functions.separate(np.clip(trait_functions.trait(0), 1, 3))
    values = trait_functions.apply(function, coefficients, [np.array([0, 2, 4])])
    assert values.tolist() == [1, 2, 3]


@pytest.mark.parametrize("hazard", ["excess_death", "cessation"])
def test_the_ratios_of_cigarettes_per_day_have_a_mean_of_one(hazard):
    model = toy(traits={"daily": {"preset": "cigarettes-per-day"}})
    trait = model.traits["daily"]
    assert (trait.distribution, trait.mean, trait.sd) == ("gamma", 11.6, 8.8)
    gamma = stats.gamma((11.6 / 8.8) ** 2, scale=8.8**2 / 11.6)
    evenly_ranked = gamma.ppf(np.arange(0.5, 2000) / 2000)
    scope = Scope(model, {"daily": evenly_ranked, "cigarettes": "current"})
    assert scope(trait.hazard_ratios[hazard]).mean() == pytest.approx(1, abs=0.003)
