"""The exact moments of a life's totals, from a Markov chain with rewards.

A life moves between *states* (statuses, counters and categorical traits) in yearly *steps*. Each
step adds a reward r to each total, such as 1 to life-years. Let Y be a total from some step on, and
Y' the same from the next step on. Over each way w through the step, with probability p(w),

    E[Y]  = Σ p(w) (r + E[Y'])
    E[Y²] = Σ p(w) (r² + 2 r E[Y'] + E[Y'²])

These are solved by backward recursion from the run's last year. Y' is 0 after any exit.

Only those who die have an age at death. So let C be 1 if a life counts towards a total, and 0 if
not. The three *moments* that are carried are E[C], E[C Y] and E[C Y²].

A *block* is the people of one sex and year of birth, who meet the same rates in each step. An
*entrant* is a row of people who are alike as they enter. A *plan* is one scenario of a model,
checked and made into arrays. A *counter* is a number of years that a person carries, such as the
years since they quit.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from microsim.engines.plan import Plan
from microsim.individuals.entrants import ChosenEntrants
from microsim.individuals.groups import life_outcomes
from microsim.lookup.rates import SUM_TOLERANCE
from microsim.lookup.states import CURRENT, FORMER
from microsim.model.limits import require_memory
from microsim.ndarrays import Array, Floats, Ints

_MOMENTS = 3
_COUNTED, _FIRST, _SECOND = range(_MOMENTS)  # The positions along an axis of moments.
_BYTES_PER_NUMBER = 8.0
_ARRAYS_HELD_AT_ONCE = 3


class LifeMoments(NamedTuple):
    """The moments of each total over a whole life from entry, each by [outcome, entrant]."""

    counted: Floats  # E[C]
    first: Floats  # E[C Y]
    second: Floats  # E[C Y²]


class _StateChange(NamedTuple):
    """One way to leave each state, or to stay. Each array broadcasts to [block, state]."""

    probability: Floats
    target: Array  # The state that it leads to.


class _Reward(NamedTuple):
    """What one step adds to one total. Each broadcasts to [block, state]."""

    if_survived: Array | float
    if_died: Array | float


class LifeChain:
    """The Markov chain that some entrants follow under one scenario.

    Attributes:
        outcomes: The names of the totals, in the order of every axis of outcomes.
    """

    def __init__(self, plan: Plan, entrants: ChosenEntrants) -> None:
        self._plan = plan
        self._entrants = entrants
        self._moves_before_death = plan.model.order == "transition-first"
        self.outcomes = life_outcomes(plan.model.products)

        age_at_start = entrants.age - entrants.step  # It is negative for those yet to be born.
        blocks, block_of_entrant = np.unique(
            np.column_stack([entrants.sex, age_at_start]), axis=0, return_inverse=True
        )
        self._block_of_entrant = block_of_entrant.ravel()
        self._sex, self._age_at_start = blocks.T  # [block]

        # [outcome, moment, block, state]
        self._shape = (len(self.outcomes), _MOMENTS, len(blocks), len(plan.states))
        require_memory(
            _BYTES_PER_NUMBER * np.prod(self._shape) * _ARRAYS_HELD_AT_ONCE,
            f"the exact variance over {len(plan.states):,} states",
            "choose fewer years of birth, lower max_years_quit, or set age_bands",
        )

    def moments(self, traits: Floats) -> LifeMoments:
        """Return each entrant's moments, given the values of the continuous traits: [trait, 1]."""
        entrants = self._entrants
        # Someone who leaves alive adds nothing more, and counts towards all but age at death.
        on_leaving = np.zeros((len(self.outcomes), _MOMENTS, 1, 1))
        on_leaving[:, _COUNTED] = 1
        on_leaving[self.outcomes.index("age_at_death"), _COUNTED] = 0

        # Everyone leaves at the end of the run, which is also when the last entrants arrive.
        future = np.broadcast_to(on_leaving, self._shape).copy()  # [outcome, moment, block, state]
        at_entry = np.tile(on_leaving[..., 0], len(entrants.step))  # [outcome, moment, entrant]
        for step in reversed(range(entrants.step.min(), self._plan.model.steps)):
            leaving = self._probability_of_leaving(step)
            if leaving.any():
                future += leaving * (on_leaving - future)
            future = self._step_back(step, traits, future)

            enters_now = entrants.step == step
            blocks = self._block_of_entrant[enters_now]
            at_entry[..., enters_now] = future[..., blocks, entrants.state[enters_now]]
        return LifeMoments(at_entry[:, _COUNTED], at_entry[:, _FIRST], at_entry[:, _SECOND])

    def _step_back(self, step: int, traits: Floats, future: Floats) -> Floats:
        """Return the moments at the start of a step, from those of its survivors at its end."""
        plan = self._plan
        ages = self._ages(step)
        # [block, rate column]. States with the same probability of a transition, or of death, share
        # a *rate column*, which `exit_column` and `death_column` give for each state.
        rates = plan.rates.probabilities(step, traits)[0, self._sex, ages]
        # The plan has made sure that nobody reaches an impossible probability, so any may be 0.
        rates = np.where((rates >= 0) & (rates <= 1), rates, 0)
        death = rates[:, plan.rates.death_column]  # [block, state]
        start_of_block = len(plan.states) * np.arange(len(ages))[:, None]

        present = np.zeros(self._shape)
        for change in self._state_changes(ages, rates):
            target_cell = start_of_block + change.target  # An index into a flat [block, state].
            risk = death.take(target_cell) if self._moves_before_death else death
            dying = change.probability * risk
            surviving = change.probability - dying

            for outcome, reward in enumerate(self._rewards(step, change.target)):
                counted = future[outcome, _COUNTED].take(target_cell)
                first = future[outcome, _FIRST].take(target_cell)
                second = future[outcome, _SECOND].take(target_cell)
                # A survivor's total is r + Y', so expand E[C (r + Y')] and E[C (r + Y')²].
                r = reward.if_survived
                survivor_first = first + r * counted
                survivor_second = second + r * (2 * first + r * counted)

                present[outcome, _COUNTED] += dying + surviving * counted
                present[outcome, _FIRST] += dying * reward.if_died + surviving * survivor_first
                present[outcome, _SECOND] += dying * reward.if_died**2 + surviving * survivor_second
        return present

    def _state_changes(self, ages: Ints, rates: Floats) -> Iterator[_StateChange]:
        """Yield every state's first transition, then its second and so on, and lastly staying."""
        states = self._plan.states
        # [transition, block, state]
        probabilities = np.array([rates[:, columns] for columns in self._plan.rates.exit_column.T])
        # If hazard ratios take a state's transitions past 1 in all, they are scaled to sum to 1.
        probabilities /= np.maximum(probabilities.sum(axis=0), 1)
        for transition, probability in enumerate(probabilities):
            yield _StateChange(probability, states.target[states.age_class[ages], :, transition])

        staying = 1 - probabilities.sum(axis=0)
        staying[staying < SUM_TOLERANCE] = 0  # So little is rounding error.
        yield _StateChange(staying, states.stay)

    def _rewards(self, step: int, target: Array) -> Iterator[_Reward]:
        """Yield each outcome's reward for a step that leads to `target`, as histories count it.

        The order must be that of `outcomes`. A step's years of use go by the status at its start.
        """
        yield _Reward(if_survived=1.0, if_died=0.5)  # life_years

        age_at_mid_year = self._age_at_start + step + 0.5
        yield _Reward(if_survived=0.0, if_died=age_at_mid_year[:, None])  # age_at_death

        for product in self._plan.model.products:
            status = self._plan.states.batch[product]  # [state]
            is_current = (status == CURRENT).astype(float)
            yield _Reward(if_survived=is_current, if_died=is_current / 2)  # PRODUCT_years_current

            quits = is_current * (status == FORMER)[target]
            quits_before_dying = quits if self._moves_before_death else 0.0
            yield _Reward(if_survived=quits, if_died=quits_before_dying)  # PRODUCT_quits

    def _probability_of_leaving(self, step: int) -> Floats:
        """Return the chance that a step's survivor emigrates or is too old, by [block, state]."""
        plan = self._plan
        emigration = plan.emigration(step)  # [sex, age after the step, emigration group]
        if emigration is None:
            leaving = np.zeros((len(self._sex), len(plan.states)))
        else:
            leaving = emigration[self._sex, self._ages(step + 1)][:, plan.entry.emigration_group]
        if plan.model.oldest == "exit":
            leaving[self._ages(step) == plan.model.max_age] = 1
        return leaving

    def _ages(self, step: int) -> Ints:
        """Return the age whose rates apply to each block in a step."""
        return np.clip(self._age_at_start + step, 0, self._plan.model.max_age)
