"""Re-centring: scaling hazards so that traits leave the baseline's average rates as they were.

The frail die first and the dependent quit last, so the traits of those who are left drift. Each
year we solve for the factor on a hazard that gives people the average probability that they would
have had without the traits' hazard ratios.

A *stratum* is the people who share a factor. For a transition, and for users' excess of death, that
is a sex, an age and a state, whatever the traits. For death as a whole it is just a sex and an age,
because a factor for each state would distort the model's relative risks.

Arrays of people are [node, sex, age, state], where a *node* is one of the few values of the
continuous traits that stand for everyone. A state's *exits* are the transitions that lead from it.
A *step* is a year, counted from the model's first. A *column* is a probability's place on the last
axis of an array of rates.
"""

from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

import numpy as np

from microsim.engines.compartment import DEATHS, POPULATION
from microsim.engines.compartment.equations import Compartments
from microsim.engines.compartment.hazard_factors import hazard_of, solve_hazard_factors
from microsim.errors import InputError
from microsim.lookup.entry import Entry
from microsim.lookup.quadrature import Quadrature
from microsim.lookup.rates import Rates, RecentringFactors
from microsim.model import Model
from microsim.model.bases import with_keys
from microsim.model.part import FrozenDict
from microsim.model.scenarios import Scenario
from microsim.model.traits import DEATH, EXCESS_DEATH
from microsim.ndarrays import Array, Floats, Ints, sum_by
from microsim.tables import SEXES

# The share of a year's events that may be missed. Quadrature can leave a tiny stratum unsolvable.
_TOLERANCE = 1e-3
_SHARING_TOLERANCE = _TOLERANCE / 100  # The same for each stratum, when exits sum to more than 1.
_MOST_SHARING_PASSES = 500
_ROUNDING = 1e-12
_SMALLEST_FACTOR = 1e-12  # A factor of 0 would turn a certain event into an impossible one.


def rates_with_hazard_ratios(model: Model) -> set[str]:
    """The names of the rates on which some trait has a hazard ratio."""
    return {name for trait in model.traits.values() for name in trait.hazard_ratios}


def with_only_ratios(model: Model, rate_names: Collection[str]) -> Model:
    """The model with the traits' hazard ratios on these rates alone.

    If its first people are carried forward from a re-centred model, that one is changed likewise.
    """
    base = model.population.carried_from
    if base and base.recentre:
        model = with_keys(model, "population", carried_from=with_only_ratios(base, rate_names))
    traits = {}
    for name, trait in model.traits.items():
        ratios = {rate: ratio for rate, ratio in trait.hazard_ratios.items() if rate in rate_names}
        traits[name] = trait.model_copy(update={"hazard_ratios": FrozenDict(ratios)})
    return model.model_copy(update={"traits": FrozenDict(traits)})


def recentring_factors(
    model: Model, entrants_of: Callable[[Model], tuple[Entry, Quadrature]]
) -> RecentringFactors:
    """For each rate with a hazard ratio, its factors: [step, sex, age, state without traits or 1].

    `entrants_of` gives who enters a variant of the model. They depend on the hazard ratios if they
    are carried forward from an earlier year.
    """
    without_ratios = with_only_ratios(model, ())
    entry, quadrature = entrants_of(without_ratios)
    counts, _ = Compartments(entry, Rates(without_ratios, Scenario(), entry), quadrature).solve()
    population = counts[POPULATION].sum(axis=-1)
    deaths = counts[DEATHS].sum(axis=-1)
    life_table = deaths / np.where(population > 0, population, np.inf)

    def solve(rate_names: set[str], settled: RecentringFactors) -> dict[str, Floats]:
        """The factors when these rates have hazard ratios, given some that are already settled."""
        with_ratios = with_only_ratios(model, rate_names)
        entry, quadrature = entrants_of(with_ratios)
        equations = _Recentring(
            entry,
            quadrature,
            wanted=Rates(without_ratios, Scenario(), entry),
            uncentred=Rates(with_ratios, Scenario(), entry, settled, share_exits=False),
            rate_names=rate_names.difference(settled),
            life_table=life_table,
        )
        equations.solve()
        return {**settled, **equations.factors}

    rate_names = rates_with_hazard_ratios(model)
    if DEATH in rate_names and EXCESS_DEATH in rate_names:
        # The excess is settled first, because the factor on all death multiplies it.
        excess_factors = solve(rate_names - {DEATH}, {})[EXCESS_DEATH]
        return solve(rate_names, {EXCESS_DEATH: excess_factors})
    return solve(rate_names, {})


class _CentredTransition(NamedTuple):
    """One transition in one step. Its *sources* are the states from which it leads."""

    factor: Floats  # [sex, age, state without traits] a view, through which they can be changed
    state: Ints  # [source]
    exit_index: Ints  # [source] the transition's position among that state's exits
    hazard: Floats  # [node, sex, age, source] before re-centring


class _Recentring(Compartments):
    """Solves the equations, putting re-centred rates in place of the wanted ones at each step.

    Args:
        entry: Who enters the model.
        quadrature: The nodes.
        wanted: The rates without hazard ratios, whose averages are to be kept.
        uncentred: The rates with hazard ratios, but without the factors that are being solved for.
        rate_names: The rates whose factors to solve for. `solve` fills these into `factors`.
        life_table: [year, sex, age] Everyone's probability of death without hazard ratios.
    """

    def __init__(
        self,
        entry: Entry,
        quadrature: Quadrature,
        wanted: Rates,
        uncentred: Rates,
        rate_names: Collection[str],
        life_table: Floats,
    ) -> None:
        super().__init__(entry, wanted, quadrature)
        self._uncentred = uncentred
        self._life_table = life_table
        self._state_without_traits = self.states.without_traits(self.states.batch)  # [state]

        self.factors: dict[str, Floats] = {}
        for name in rate_names:
            strata_per_age = 1 if name == DEATH else self._state_without_traits.max() + 1
            shape = (self.model.steps, len(SEXES), self.model.max_age + 1, strata_per_age)
            self.factors[name] = np.ones(shape)

    def exits(self, step: int, people: Floats, rates: Floats) -> tuple[Floats, Array]:
        """The equations call this in each step, with the people who may take a transition.

        It returns the re-centred probabilities, [node, sex, age, column], and the column of each
        [state, exit].
        """
        columns = self.rates.exit_column
        # [node, sex, age, state, exit] These are the wanted probabilities, until they are replaced.
        exits = np.broadcast_to(rates[..., columns], (*people.shape, columns.shape[1])).copy()
        uncentred = self._uncentred.probabilities(step, self.quadrature.values)

        centred = []
        for index, transition in enumerate(self.model.transitions):
            state, exit_index = np.nonzero(self.states.exits == index)
            if transition.name not in self.factors or len(state) == 0:
                continue
            hazard = hazard_of(uncentred[..., self._uncentred.exit_column[state, exit_index]])
            exits[..., state, exit_index] = self._centre(
                transition.name,
                step,
                people=people[..., state],
                stratum_of_state=self._state_without_traits[state],
                wanted=exits[..., state, exit_index],
                hazard=hazard,
            )
            factor = self.factors[transition.name][step]
            centred.append(_CentredTransition(factor, state, exit_index, hazard))
        if (exits.sum(axis=-1) > 1).any():
            exits = self._share_exits(people, exits, centred)

        # Each exit of each state is given a column of its own.
        own_columns = np.arange(columns.size, dtype=columns.dtype).reshape(columns.shape)
        return exits.reshape(*people.shape[:3], -1), own_columns

    def risks(self, step: int, people: Floats, rates: Floats) -> tuple[Floats, Array, Array]:
        """The equations call this in each step, with the people who face death.

        It returns the re-centred probabilities, [node, sex, age, column], and then each state's
        column for its own death and for a never user's.
        """
        if DEATH not in self.factors and EXCESS_DEATH not in self.factors:
            return super().risks(step, people, rates)
        uncentred = self._uncentred.probabilities(step, self.quadrature.values)
        hazard = hazard_of(uncentred[..., self._uncentred.death_column])

        if DEATH in self.factors:
            death = self._centre(
                DEATH,
                step,
                people=people,
                stratum_of_state=np.zeros(len(self.states), np.int64),
                wanted=self._life_table[step, :, :, None],
                hazard=hazard,
            )
        else:
            never_user_hazard = hazard_of(rates[..., self.rates.never_column])
            has_no_excess = np.isclose(hazard, never_user_hazard, rtol=_ROUNDING, atol=0)
            death = self._centre(
                EXCESS_DEATH,
                step,
                people=people,
                stratum_of_state=self._state_without_traits,
                wanted=rates[..., self.rates.death_column],
                hazard=np.where(has_no_excess, 0, hazard - never_user_hazard),
                unscaled_hazard=never_user_hazard,
            )
        # Each state has its own column. It serves for never users too, which makes the attributable
        # deaths 0. That does no harm, as only the factors are wanted from these equations.
        own_columns = np.arange(len(self.states), dtype=self.rates.death_column.dtype)
        return np.ascontiguousarray(death.clip(0, 1)), own_columns, own_columns

    def _centre(
        self,
        rate_name: str,
        step: int,
        people: Floats,
        stratum_of_state: Ints,
        wanted: Floats,
        hazard: Floats,
        unscaled_hazard: Floats | float = 0.0,
    ) -> Floats:
        """Fill in one rate's factors for a step, and return the probabilities that they give."""
        factor = self.factors[rate_name][step]
        stratum = _number_strata(factor, stratum_of_state)
        solved = solve_hazard_factors(people, wanted, hazard, unscaled_hazard, stratum, factor.size)

        missed = abs(solved.events - solved.wanted_events)
        allowed = _TOLERANCE * solved.wanted_events.sum() + _ROUNDING * solved.population.sum()
        if missed.sum() > allowed:
            worst = missed.argmax()
            sex, age, _ = np.unravel_index(worst, factor.shape)
            average = solved.wanted_events[worst] / solved.population[worst]
            raise InputError(
                f"recentre: no factor brings {rate_name!r} back to its average of "
                f"{average:.4g} in {self.model.start_year + step}, "
                f"{SEXES[sex]}, age {age}: too many people there have a hazard ratio at or near 0"
            )
        factor[...] = np.maximum(solved.factor, _SMALLEST_FACTOR).reshape(factor.shape)
        return solved.probability

    def _share_exits(
        self, people: Floats, exits: Floats, centred: Sequence[_CentredTransition]
    ) -> Floats:
        """The exits, scaled down to sum to 1 wherever they sum to more.

        That loses events. So the factors are raised to make up for it, and the exits are scaled
        down again, in turn, until each stratum has its events back. Only re-centred transitions
        are raised. If that takes too many passes, the last is used, and no error is raised.
        """

        def events_from(probability: Floats) -> Floats:
            return (people[..., None] * probability).sum(axis=0)  # [sex, age, state, exit]

        wanted_events = events_from(exits)
        shared = _scaled_to_at_most_1(exits)
        for _ in range(_MOST_SHARING_PASSES - 1):
            events = events_from(shared)
            were_raised = [
                self._raise_factors(transition, wanted_events, events, exits)
                for transition in centred
            ]
            if not any(were_raised):
                break
            shared = _scaled_to_at_most_1(exits)
        return shared

    def _raise_factors(
        self, transition: _CentredTransition, wanted_events: Floats, events: Floats, exits: Floats
    ) -> bool:
        """If a transition misses its events, change its factors and `exits`, and return True."""
        factor, state, exit_index, hazard = transition
        stratum = _number_strata(factor, self._state_without_traits[state])
        wanted = sum_by(stratum, wanted_events[..., state, exit_index], factor.size)
        achieved = sum_by(stratum, events[..., state, exit_index], factor.size)
        is_missed = abs(wanted - achieved) > _SHARING_TOLERANCE * wanted
        if not is_missed.any():
            return False
        rise = np.divide(wanted, achieved, out=np.ones(factor.size), where=achieved > 0)
        factor *= rise.reshape(factor.shape)
        exits[..., state, exit_index] = -np.expm1(-hazard * factor.take(stratum))
        return True


def _number_strata(factor: Floats, stratum_of_state: Ints) -> Ints:
    """The position in the flattened `factor` that applies to each [sex, age, state]."""
    return np.arange(factor.size).reshape(factor.shape)[:, :, stratum_of_state]


def _scaled_to_at_most_1(exits: Floats) -> Floats:
    """Exits that sum to more than 1 share the person in proportion, as they do in a run."""
    return exits / np.fmax(exits.sum(axis=-1, keepdims=True), 1)
