"""The compartment equations, a year at a time."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from microsim.engines.compartment import measures
from microsim.errors import Problems
from microsim.lookup.births_and_migration import BirthsAndMigration
from microsim.lookup.diagnosis import Diagnosis
from microsim.lookup.entry import Entrants, Entry
from microsim.lookup.quadrature import Quadrature
from microsim.lookup.rates import SUM_TOLERANCE, Rates
from microsim.model.limits import require_memory
from microsim.ndarrays import Array, Bools, Floats, Ints
from microsim.tables import SEXES


@dataclass(frozen=True)
class Flows:
    """The expected entrants, by row of the entry's tables."""

    births: Floats
    migrants: Floats  # net: negative rows leave
    emigration: Floats  # for those rows, the probability that a resident leaves


class Compartments:
    """People are [node, sex, age, state], where a node is a value of the continuous traits.

    A subclass may give other `exits` and `risks`, knowing who faces them. The kernel has the same
    arrays with their last axis second.
    """

    def __init__(self, entry: Entry, rates: Rates, quadrature: Quadrature) -> None:
        from microsim.engines.compartment import kernel

        self.model, self.states, self.rates = rates.model, entry.states, rates
        self._entry, self.quadrature, self._kernel = entry, quadrature, kernel
        states, ages = self.states, self.model.max_age + 1
        self._shape, cells = (len(quadrature), len(SEXES), ages, len(states)), len(SEXES) * ages
        require_memory(
            8.0 * len(quadrature) * cells * (4 * len(states) + 3 * len(rates.function)),
            f"the compartment equations for {len(states) * len(quadrature):,} states",
            "lower max_years_quit, set age_bands, or give the traits fewer nodes",
        )
        age_class = np.tile(states.age_class, len(SEXES))
        firsts = np.flatnonzero(np.diff(age_class, prepend=-1))
        runs = np.column_stack([age_class[firsts], firsts, [*firsts[1:], cells]])
        self._chain = kernel.StateMoves(
            states.group, states.stay, states.exits, states.target, runs
        )
        self._before, self._after = np.zeros((2, len(quadrature), len(states), cells))
        self._space = np.zeros((len(states) + 1, cells))
        self.people = self._view(self._before)  # Once it is solved, those of the last year.
        self._moved = self._view(self._after)
        self._rates = self._rates_view = np.empty(0)  # This step's.
        self._faults: dict[str, str] = {}

    def solve(self) -> tuple[Floats, Flows]:
        """The counts, [measure, year, sex, age, group], and the flows that they imply."""
        model, entry, groups = self.model, self._entry, self.states.group_count
        tally = np.zeros(
            (model.steps + 1, len(measures(model.order)), groups, self._space.shape[1])
        )
        counts = tally.reshape(*tally.shape[:3], *self._shape[1:3]).transpose(1, 0, 3, 4, 2)
        entering = BirthsAndMigration(entry, self.rates)
        emigration = np.zeros(len(entry.migrants.value))
        may_leave = model.population.migrant_mix or entry.migrants.value.min(initial=0) < 0

        self._admit(entry.initial, slice(None), entry.initial.value)
        self._kernel.count(self._before, self._chain, self._space, tally[0, 0])
        for step in range(model.steps):
            self._live(step, tally[step])
            self._kernel.grow_older(self._after, model.oldest == "open", self._before)
            births, migrants = entering.after(step, counts[0, step])
            born, rows = entry.births.at(step + 1), entry.migrants.at(step + 1)
            self._admit(entry.births, born, births)
            if may_leave and (migrants < 0).any():
                share = self._emigrate(step, self.people, rows, np.maximum(-migrants, 0))
                emigration[rows] = share[self._group(entry.migrants, rows)] * (migrants < 0)
                # Newborns who leave at once are never present, so they are not simulated.
                entering.births[born] *= 1 - share[self._group(entry.births, born)]
            self._admit(entry.migrants, rows, migrants)
            self._kernel.count(self._before, self._chain, self._space, tally[step + 1, 0])

        Problems([*entering.problems, *self._faults.values()]).raise_any()
        return np.ascontiguousarray(counts), Flows(entering.births, entering.migrants, emigration)

    def exits(self, step: int, people: Floats, rates: Floats) -> tuple[Floats, Array]:
        """Rates, and [state, exit] the column of each way out of a state."""
        return rates, self.rates.exit_column

    def risks(self, step: int, people: Floats, rates: Floats) -> tuple[Floats, Array, Array]:
        """Rates, and [state] the columns of death and of a like never user's death."""
        return rates, self.rates.death_column, self.rates.never_column

    def _live(self, step: int, tally: Floats) -> None:
        """Take `people` through a step, into `_moved`, and count the deaths."""
        self._rates = self._turned(self.rates.probabilities(step, self.quadrature.values))
        self._rates_view = rates = self._view(self._rates)
        if self.model.order == "death-first":
            self._die(step, self.people, self.risks(step, self.people, rates), tally)
            self._move(step, self.exits(step, self.people, rates))
            return
        self._move(step, exits := self.exits(step, self.people, rates))
        risks = self.risks(step, self._moved, rates)
        ways = self._turned(exits[0]), exits[1], self._turned(risks[0]), risks[1]
        self._kernel.deaths_by_start(self._before, *ways, self._chain, tally[3])
        self._die(step, self._moved, risks, tally)

    def _move(self, step: int, exits: tuple[Floats, Array]) -> None:
        rates, into = self._turned(exits[0]), (self._space, self._after)
        if not self._kernel.move(self._before, rates, exits[1], self._chain, *into):
            each = np.take(*exits, axis=-1)
            wrong = _is_impossible(each).any(axis=-1) | (each.sum(axis=-1) > 1 + SUM_TOLERANCE)
            self._note(step, self.people, wrong, Diagnosis.exit_faults)

    def _die(self, step: int, people: Floats, risks: tuple[Array, ...], tally: Floats) -> None:
        rates, own, never_user = risks
        arrays = self._turned(people), self._turned(rates), own, never_user
        if not self._kernel.die(*arrays, self._chain, self._space, tally):
            wrong = _is_impossible(rates[..., own]) | _is_impossible(rates[..., never_user])
            self._note(step, people, wrong, Diagnosis.risk_faults)

    def _turned(self, values: Floats) -> Floats:
        """[node, last axis, cell], which shares the memory of a `_view`."""
        if values is self._rates_view:
            return self._rates
        if values is self.people or values is self._moved:
            return self._before if values is self.people else self._after
        return np.ascontiguousarray(values.transpose(0, 3, 1, 2)).reshape(
            len(values), values.shape[3], -1
        )

    def _view(self, values: Floats) -> Floats:
        """[node, sex, age, last axis] of the kernel's array."""
        return values.reshape(*values.shape[:2], *self._shape[1:3]).transpose(0, 2, 3, 1)

    def _note(
        self, step: int, people: Floats, wrong: Bools, faults: Callable[[Diagnosis], dict[str, str]]
    ) -> None:
        """Note the impossible probabilities that anyone meets, and carry on to find the others."""
        sex, age, state, node = np.nonzero(np.moveaxis(wrong & (people != 0), 0, -1))
        for at in np.sort(np.unique(self.states.group[state], return_index=True)[1]):
            traits = self.quadrature.values[:, node[at]].tolist()
            person = Diagnosis(self.rates, step, sex[at], age[at], state[at], traits)
            for rule, fault in faults(person).items():
                self._faults.setdefault(rule, fault)

    def _admit(self, entrants: Entrants, rows: slice, number: Floats) -> None:
        if len(number):
            where = entrants.place[rows], entrants.profile[rows]
            people = self._before.reshape(len(self._before), -1)
            self._kernel.admit(people, *where, number, self.quadrature.weights)

    def _group(self, entrants: Entrants, rows: slice) -> tuple[Ints, Ints, Ints]:
        group = self._entry.emigration_group[entrants.state[rows]]
        return entrants.sex[rows], entrants.age[rows], group

    def _emigrate(self, step: int, people: Floats, rows: slice, number: Floats) -> Floats:
        """Take the emigrants away, and return their share of each [sex, age, emigration group]."""
        group = self._entry.emigration_group
        leaving, present = np.zeros((2, *self._shape[1:3], group.max() + 1))
        np.add.at(leaving, self._group(self._entry.migrants, rows), number)
        np.add.at(present.T, group, people.sum(axis=0).T)
        if (short := leaving > present * (1 + 1e-9)).any():
            sex, age, kind = np.argwhere(short)[0]
            self._faults.setdefault(
                "emigration",
                f"population: emigration takes {leaving[short][0]:.6g} from a group of "
                f"{present[short][0]:.6g} in {self.model.start_year + step}, {SEXES[sex]}, "
                f"age {age} ({self.states.describe(int((group == kind).argmax()))})",
            )
        share = np.minimum(leaving / np.where(present > 0, present, np.inf), 1)
        people *= 1 - share[:, :, group]
        return share


def _is_impossible(probability: Floats) -> Bools:
    return ~((probability >= 0) & (probability <= 1))
