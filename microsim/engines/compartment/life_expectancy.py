"""A never user's period life expectancy, which is the years that an attributable death loses.

A *group* is a status for each product and a level of each categorical trait. A *node* is one of the
few values of the continuous traits that stand for everyone in the equations.
"""

from collections.abc import Callable

import numpy as np

from microsim.engines.compartment.equations import Compartments
from microsim.lookup.entry import Entry
from microsim.lookup.quadrature import Quadrature
from microsim.lookup.rates import Rates
from microsim.model import Model
from microsim.ndarrays import Array, Floats


def never_user_life_expectancy(
    entry: Entry, rates: Rates, get_quadrature: Callable[[], Quadrature]
) -> Floats:
    """The remaining years of a never user with the same traits: [year, sex, age, group or 1].

    Each year's figures use that year's mortality, and are NaN if it has a gap at that age or an
    older one. The model's last year is left at 0. The quadrature, which gives the nodes, is costly,
    so it is asked for only if that mortality reads a continuous trait.
    """
    reads_traits = len(entry.traits) > 0 and rates.function[rates.never_column].any()
    if not reads_traits:
        one_node = np.zeros((len(entry.traits), 1))
        return _period_life_expectancy(rates.never_user_death(one_node), rates.model)[0]

    quadrature = get_quadrature()
    by_node = _period_life_expectancy(rates.never_user_death(quadrature.values), rates.model)
    averaging = _MeanAmongAttributableDeaths(entry, rates, quadrature, by_node)
    averaging.solve()
    return averaging.mean


def _period_life_expectancy(death: Floats, model: Model) -> Floats:
    """Life expectancy e from death probabilities q. Both are [node, year, sex, age, group].

    Those who die live half the year, so e(a) = 1 - q(a) / 2 + (1 - q(a)) e(a + 1). No step begins
    in the model's last year, and that year is left at 0.
    """
    expectancy = np.zeros((len(death), model.steps + 1, *death.shape[2:]))
    with np.errstate(all="ignore"):
        remaining: Floats | float = 0.0
        if model.oldest == "open":  # The last age's q holds for ever, so e(a + 1) = e(a) there.
            q = death[:, :, :, -1]
            remaining = (1 - q / 2) / q
        for age in range(model.max_age, -1, -1):
            q = death[:, :, :, age]
            remaining = 1 - q / 2 + (1 - q) * remaining
            expectancy[:, :-1, :, age] = remaining
    expectancy[~np.isfinite(expectancy)] = np.nan
    return expectancy


class _MeanAmongAttributableDeaths(Compartments):
    """Averages life expectancy over the nodes, weighted by each node's attributable deaths.

    The frail have more of those deaths and fewer years to lose, so a plain mean would be too high.
    After `solve`, `mean` holds the answer: [year, sex, age, group].
    """

    def __init__(
        self, entry: Entry, rates: Rates, quadrature: Quadrature, expectancy: Floats
    ) -> None:
        super().__init__(entry, rates, quadrature)
        self._expectancy = expectancy  # [node, year, sex, age, group or 1]
        self._is_in_group = np.eye(self.states.group_count)[self.states.group]  # [state, group]
        self.mean = np.zeros((*expectancy.shape[1:4], self.states.group_count))

    def risks(self, step: int, people: Floats, rates: Floats) -> tuple[Floats, Array, Array]:
        """The equations call this in each step, with those at risk: [node, sex, age, state]."""
        rates, death_column, never_column = super().risks(step, people, rates)
        excess_risk = rates[..., death_column] - rates[..., never_column]
        attributable = np.where(people > 0, people * excess_risk, 0)
        weights = attributable @ self._is_in_group  # [node, sex, age, group]

        # A group with no attributable deaths is weighted by the nodes' shares among entrants.
        has_deaths = weights.sum(axis=0) != 0
        weights = np.where(has_deaths, weights, self.quadrature.shares[:, None, None, None])
        weighted_years = np.where(weights != 0, weights * self._expectancy[:, step], 0)
        self.mean[step] = weighted_years.sum(axis=0) / weights.sum(axis=0)
        return rates, death_column, never_column
