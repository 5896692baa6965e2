"""Solving for the factor on people's hazards that gives them a wanted number of events.

Someone whose hazard is h has an event with probability 1 - exp(-(h₀ + f h)), where f is the factor
and h₀ is a part of the hazard that is not scaled. A *stratum* is the people who share one factor.
A *node* is one of the few values of the continuous traits that stand for everyone in the equations.
"""

from typing import NamedTuple

import numpy as np

from microsim.model.expression import log_survival
from microsim.ndarrays import Floats, Ints, sum_by

_MOST_ITERATIONS = 50
_FACTOR_TOLERANCE = 1e-11  # The relative change below which a factor has converged.
_ROUNDING = 1e-12
_CERTAIN_HAZARD = 1e20  # `hazard_of` gives a probability of 1 a hazard above this.
_HIGHEST_HAZARD_IN_SLOPE = 40  # exp(-40) is below rounding, and more would stall the first step.


class HazardFactors(NamedTuple):
    """The best factors that were found, with what is needed to judge them."""

    factor: Floats  # [stratum]
    probability: Floats  # [node, sex, age, state] of an event, given the factors
    events: Floats  # [stratum] given the factors
    wanted_events: Floats  # [stratum]
    population: Floats  # [stratum]


def hazard_of(probability: Floats) -> Floats:
    """-log(1 - p), which is huge but finite if p is 1, and is 0 if p is NaN or outside 0-1."""
    with np.errstate(all="ignore"):
        return np.maximum(np.nan_to_num(-log_survival(probability)), 0)


def solve_hazard_factors(
    people: Floats,  # [node, sex, age, state]
    wanted_probability: Floats,  # These three broadcast to the shape of `people`.
    hazard: Floats,
    unscaled_hazard: Floats | float,
    stratum: Ints,  # [sex, age, state]
    stratum_count: int,
) -> HazardFactors:
    """The factors with which each stratum has as many events as `wanted_probability` gives it.

    This is Newton's method on the log of the share without an event, which is convex in the factor
    and nearly straight. The factor is 1 where there is no hazard to scale, or where the event is
    wanted for nobody or for everybody. No error is raised if a stratum's events cannot be met, so
    the caller must compare `events` with `wanted_events`.
    """

    def total(per_person: Floats) -> Floats:
        return sum_by(stratum, (people * per_person).sum(axis=0), stratum_count)

    with np.errstate(all="ignore"):
        wanted_events = total(np.nan_to_num(wanted_probability))
        population = total(np.ones(1))
        wanted_log_survival = np.log1p(-wanted_events / population)
        is_uncertain = (wanted_events > 0) & (wanted_events < population * (1 - _ROUNDING))
        is_solvable = is_uncertain & (total(hazard) != 0)
        is_certain = hazard > _CERTAIN_HAZARD

        factor = np.where(is_solvable, 0.0, 1.0)
        for _ in range(_MOST_ITERATIONS):
            probability = -np.expm1(-unscaled_hazard - hazard * factor[stratum])
            probability = np.where(is_certain, 1, probability)
            events = total(probability)
            # The derivative of the events with respect to the factor.
            slope = total((1 - probability) * np.minimum(hazard, _HIGHEST_HAZARD_IN_SLOPE))
            residual = np.log1p(-events / population) - wanted_log_survival
            change = residual * (population - events) / slope
            change = np.where(is_solvable & np.isfinite(change), change, 0)
            if (abs(change) <= _FACTOR_TOLERANCE * factor).all():
                break
            factor = np.maximum(factor + change, factor / 2)  # A step at most halves the factor.
    return HazardFactors(factor, probability, events, wanted_events, population)
