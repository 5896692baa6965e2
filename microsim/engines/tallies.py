"""The tallies in which the `agents` and `arrays` engines count simulated people.

A tally is [measure, year, sex, age, group], where a *group* is a status for each product and a
level of each categorical trait. Tallies hold whole numbers, which add up to the same total in any
order, so no result depends on threads or on which engine did the counting.
"""

from microsim.engines.compartment import ATTRIBUTABLE_DEATHS
from microsim.engines.plan import Plan
from microsim.ndarrays import Floats, Ints

# Attributable deaths are sums of probabilities, so they are tallied in fixed point.
UNITS_PER_DEATH = 2**32


def in_real_people(tally: Ints, plan: Plan, weight: float) -> Floats:
    """A tally as counts of real people, given how many each simulated person stands for.

    If the model has `population.scale_to`, the counts are scaled to that population too.
    """
    counts = plan.scaled(tally, weight)
    counts[ATTRIBUTABLE_DEATHS] /= UNITS_PER_DEATH
    return counts
