"""A Markov chain with rewards: the moments of a life's totals, by backward recursion.

For a total Y from a step onwards, and C = 1 if the life counts towards it, the *moments* are
E[C], E[C Y] and E[C Y²]. Every life counts, except that only a death gives an age at death.
"""

from collections.abc import Iterator

import numpy as np

from microsim.engines.plan import Plan
from microsim.lookup.rates import SUM_TOLERANCE
from microsim.lookup.states import CURRENT, FORMER
from microsim.model.limits import require_memory
from microsim.ndarrays import Array, Floats, Ints

Way = tuple[Floats, Array]  # [block, state] the probability of a move, and where it leads


class LifeChain:
    """The lives of some entrants. A block is those of one sex and year of birth."""

    def __init__(self, plan: Plan, step: Ints, sex: Ints, age: Ints, state: Ints) -> None:
        self._plan, self._entry_step, self._entry_state = plan, step, state
        blocks, block = np.unique(np.column_stack([sex, age - step]), axis=0, return_inverse=True)
        self._block = block.ravel()  # [entrant]
        self._sex, self._age_at_start = blocks.T  # [block] negative if yet to be born
        products = plan.model.products
        totals = [f"{x}_{total}" for x in products for total in ("years_current", "quits")]
        self.outcomes = ["life_years", "age_at_death", *totals]
        self._shape = len(self.outcomes), 3, len(blocks), len(plan.states)
        require_memory(
            8.0 * np.prod(self._shape) * 3,
            f"the exact variance over {len(plan.states):,} states",
            "choose fewer years of birth, lower max_years_quit, or set age_bands",
        )

    def moments(self, traits: Floats) -> Floats:
        """[outcome, moment, entrant] for people with these continuous traits, [trait, 1]."""
        ended = np.zeros((*self._shape[:2], 1, 1))  # The moments of one who leaves alive.
        ended[:, 0] = np.not_equal(self.outcomes, "age_at_death")[:, None, None]
        found = np.tile(ended[..., 0], len(self._block))
        future = np.broadcast_to(ended, self._shape).copy()  # [outcome, moment, block, state]
        for step in range(self._plan.model.steps - 1, self._entry_step.min() - 1, -1):
            if (leaving := self._leaving(step)).any():
                future += leaving * (ended - future)
            future = self._step_back(step, traits, future)
            now = self._entry_step == step
            found[..., now] = future[..., self._block[now], self._entry_state[now]]
        return found

    def _step_back(self, step: int, traits: Floats, future: Floats) -> Floats:
        """The moments before a step, from those of its survivors."""
        plan, age = self._plan, self._age(step)
        rates = plan.rates.probabilities(step, traits)[0, self._sex, age]  # [block, column]
        # The plan has made sure that nobody reaches an impossible probability.
        rates = np.where((rates >= 0) & (rates <= 1), rates, 0)
        death = rates[:, plan.rates.death_column]
        moves_first = plan.model.order == "transition-first"

        before = np.zeros(self._shape)
        for probability, target in self._ways(age, rates):
            cell = target + len(plan.states) * np.arange(len(age))[:, None]
            dying = probability * (death.take(cell) if moves_first else death)
            surviving = probability - dying
            rewards = self._rewards(step, target, moves_first)
            for total, later, (lived, died) in zip(before, future, rewards, strict=True):
                counted, first, second = (moment.take(cell) for moment in later)
                total[0] += dying + surviving * counted
                total[1] += dying * died + surviving * (first + lived * counted)
                total[2] += dying * died**2 + surviving * (
                    second + lived * (2 * first + lived * counted)
                )
        return before

    def _ways(self, age: Ints, rates: Floats) -> Iterator[Way]:
        """Each exit, and then staying."""
        states = self._plan.states
        exits = np.array([rates[:, columns] for columns in self._plan.rates.exit_column.T])
        exits /= np.maximum(exits.sum(axis=0), 1)
        for slot, probability in enumerate(exits):
            yield probability, states.target[states.age_class[age], :, slot]
        staying = 1 - exits.sum(axis=0)
        yield staying * (staying >= SUM_TOLERANCE), states.stay

    def _rewards(
        self, step: int, target: Array, moves_first: bool
    ) -> Iterator[tuple[Array | float, Array | float]]:
        """[outcome] what a step adds if it is survived, and if it is not: as in histories."""
        yield 1.0, 0.5
        yield 0.0, (self._age_at_start + step + 0.5)[:, None]
        for product in self._plan.model.products:
            status = self._plan.states.batch[product]
            using = (status == CURRENT).astype(float)
            yield using, using / 2
            quitting = using * (status == FORMER)[target]
            yield quitting, quitting * moves_first

    def _leaving(self, step: int) -> Floats:
        """[block, state] the probability that a survivor of the step emigrates or is too old."""
        plan, leaving = self._plan, np.zeros(self._shape[2:])
        if (emigration := plan.emigration(step)) is not None:
            leaving = emigration[self._sex, self._age(step + 1)][:, plan.entry.emigration_group]
        if plan.model.oldest == "exit":
            leaving[self._age(step) == plan.model.max_age] = 1
        return leaving

    def _age(self, step: int) -> Ints:
        """[block] the age whose rates apply."""
        return np.clip(self._age_at_start + step, 0, self._plan.model.max_age)
