"""The outcomes that a run can report, and how each follows from one replication's counts.

`counts` is an array of [measure, year, sex, age, group]. The measures are the population, deaths
and attributable deaths, which are those in excess of a never user's risk. A *group* is a status for
each product and a level of each categorical trait. A *step* takes people from the start of one year
to the start of the next. The run ends as its last year starts, so that year has no step.
"""

from collections.abc import Collection

import numpy as np

from microsim.engines.compartment import MEASURES
from microsim.errors import InputError, unknown_outcome
from microsim.model.valuation import NET_BENEFIT, VALUED
from microsim.ndarrays import Floats

# The totals that every run has.
OUTCOMES = ("population", "deaths", "attributable_deaths", "life_years", "years_of_life_lost")
# The totals that need a valuation: QALYs, costs and net benefit.
VALUED_OUTCOMES = (*VALUED, NET_BENEFIT)
LIFE_EXPECTANCY = "life_expectancy"


def require_outcome(name: str, known: Collection[str]) -> None:
    """Refuse an outcome that is not among the known ones, and say how to get it."""
    if name in known:
        return
    if name in VALUED:
        needed = "utilities" if name == "qalys" else "costs or programme_costs"
        raise InputError(f"{name}: the model needs a valuation with {needed}")
    if name == NET_BENEFIT:
        raise InputError(
            f"{name}: the model needs a valuation with utilities, costs and willingness_to_pay"
        )
    if name == LIFE_EXPECTANCY:
        raise InputError(f"{name} is not a total; use Results.life_expectancy")
    raise InputError(unknown_outcome(name, known))


def measure(counts: Floats, name: str) -> Floats:
    """Return one measure of the counts, as [year, sex, age, group]."""
    return counts[MEASURES.index(name)]


def deaths_by_starting_group(counts: Floats) -> Floats:
    """Return deaths under the group in which each person began the step, as the population is.

    If people change status before they face death, the measure `deaths` is counted under their new
    status. The engines then add one more measure, which counts deaths under the old status.
    """
    has_extra_measure = len(counts) > len(MEASURES)
    if has_extra_measure:
        return counts[len(MEASURES)]
    return measure(counts, "deaths")


def life_years(counts: Floats) -> Floats:
    """Return the years lived in each step, under the group in which the step began.

    A step that is survived counts 1, and the step of death counts 0.5 (a half-cycle correction):
    life-years = population − deaths / 2.
    """
    years = measure(counts, "population") - deaths_by_starting_group(counts) / 2
    years[-1] = 0  # No step starts in the last year.
    return years


def years_of_life_lost(counts: Floats, never_user_life_expectancy: Floats) -> Floats:
    """Return attributable deaths × the life expectancy of a never user of the same sex and age."""
    attributable = measure(counts, "attributable_deaths")
    # The life expectancy may be NaN where nobody dies, and must not spoil the total.
    return np.where(attributable == 0, 0, attributable * never_user_life_expectancy)
