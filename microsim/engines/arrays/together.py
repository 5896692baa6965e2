"""Many replications and scenarios at once, each with just the results that it would have alone.

Scenarios have common random numbers, so under most policies most lives are the same as in the
baseline. The first scenario is therefore run on everyone. It records each *divergence*: a year in
which someone's draw would have led to another transition in another scenario. Only those people are
run again, each from their first divergence:

    another scenario's tally = the first's − theirs under the first + theirs under the other

A scenario can share lives in this way only if it has the first's entrants, emigration and risks of
death. The others wait, and the next of them then takes the part of the first. If there are ever too
many divergences, sharing stops, and every scenario that is left is run on everyone.

A *plan* is one scenario of a model, as checked lookup arrays. *Tallies* count simulated people by
[measure, year, sex, age, group, replication].
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from microsim.engines.arrays.model import ArrayModel
from microsim.engines.batches import EntrantBatch
from microsim.engines.identities import block_of
from microsim.engines.options import Options, most_divergences
from microsim.engines.plan import Plan
from microsim.engines.sampling import EntrantSource
from microsim.engines.tallies import in_real_people
from microsim.ndarrays import Array, Floats, Ints

_REPLICATION_BITS = 8  # The kernel keeps a person's replication in one byte.


class SimulatedCounts(NamedTuple):
    scenario: str
    replication: int
    counts: Floats  # [measure, year, sex, age, group] in real people


def simulate_together(
    plans: Sequence[Plan],
    options: Options,
    replications: Sequence[int],
    progress: Callable[[float], None],
) -> Iterator[SimulatedCounts]:
    """The counts of each replication of each plan. There must be no hooks and no histories.

    There can be at most 256 replications. The plans may be finished in another order than given.
    `progress` is called after each year, with the share of the work that has been done.
    """
    waiting = list(plans)
    finished = 0
    is_sharing_worthwhile = True

    def report_progress(plans_under_way: float) -> None:
        progress((finished + plans_under_way) / len(plans))

    def counts_of(plan: Plan, tallies: Ints) -> Iterator[SimulatedCounts]:
        for position, replication in enumerate(replications):
            counts = in_real_people(tallies[..., position], plan, options.weight(plan))
            yield SimulatedCounts(plan.scenario, replication, counts)

    def tallies_of(people: _DivergentPeople, plan: Plan) -> Ints:
        rerun = _ManyAtOnce(plan, options, replications, sample=people)
        return rerun.run_and_close(lambda _: report_progress(0)).tallies

    while waiting:
        first = waiting.pop(0)
        sharing = []
        if is_sharing_worthwhile:
            sharing = [plan for plan in waiting if _differs_only_in_transitions(first, plan)]
        everyone = _ManyAtOnce(first, options, replications, other_plans=sharing)
        tallies, divergent = everyone.run_and_close(report_progress)
        yield from counts_of(first, tallies)
        finished += 1

        if not sharing:
            continue
        if divergent is None:  # Too many diverged, so the rest are each run on everyone.
            is_sharing_worthwhile = False
            continue
        tallies -= tallies_of(divergent, first)  # This leaves the lives that are the same in all.
        for plan in sharing:
            waiting.remove(plan)
            finished += 1
            yield from counts_of(plan, tallies + tallies_of(divergent, plan))


def _differs_only_in_transitions(first: Plan, other: Plan) -> bool:
    """Whether the same people enter and emigrate, and each state has the same risk of death."""
    if first.rates.functions != other.rates.functions:
        return False
    first_risk_column = first.rates.never_column.min()  # The columns of risks come last.

    def arrays_to_match(plan: Plan) -> Iterator[Array]:
        yield plan.rates.exit_column
        yield plan.rates.death_column
        yield plan.rates.never_column
        yield plan.rates.function
        yield plan.flows.births
        yield plan.flows.migrants
        yield np.trim_zeros(plan.flows.emigration, "b")  # No emigration is all zeros, or is empty.
        for step in range(plan.model.steps):
            yield plan.rates.values(step)[..., first_risk_column:]

    # Bytes are compared so that NaN, which marks a missing rate, is equal to itself.
    pairs = zip(arrays_to_match(first), arrays_to_match(other), strict=True)
    return all(of_first.tobytes() == of_other.tobytes() for of_first, of_other in pairs)


class _DivergentPeople(EntrantSource):
    """Those whose lives may differ between scenarios. Each enters at their first divergence."""

    def __init__(self, divergences_by_step: list[Array], everyone: EntrantSource) -> None:
        steps = len(divergences_by_step)
        divergences = np.concatenate(divergences_by_step)
        step = np.arange(steps).repeat([len(in_step) for in_step in divergences_by_step])

        # A person is an identity in a replication. Keep each one's first divergence, in step order.
        person = divergences["identity"] << _REPLICATION_BITS | divergences["replication"]
        _, firsts = np.unique(person, return_index=True)
        firsts.sort()
        self._identity = divergences["identity"][firsts]
        self._state = divergences["state"][firsts]
        self._replication = divergences["replication"][firsts]
        # [step] People are admitted after the last step too, and that step's rows need an end.
        self._first_row = step[firsts].searchsorted(np.arange(steps + 2)).tolist()

        self.size = len(firsts)
        self.entered = 0
        block_count = len(everyone.block_sizes)
        self.block_sizes = np.bincount(block_of(self._identity), minlength=block_count)
        self.traits = everyone.traits[divergences["row"][firsts]]

    def batches(self, step: int) -> Iterator[EntrantBatch]:
        rows = slice(self._first_row[step], self._first_row[step + 1])
        self.entered = rows.stop
        if rows.stop > rows.start:
            yield EntrantBatch(
                rows=rows,
                first_identity=self._identity[rows],
                size=np.ones(rows.stop - rows.start, np.int64),
                state=self._state[rows],
                replication=self._replication[rows],
                way_in="start",
            )


class _SharedRun(NamedTuple):
    tallies: Ints
    divergent: _DivergentPeople | None  # None if no scenario shared the run, or too many diverged.


class _ManyAtOnce(ArrayModel):
    """Several replications of one plan, with a record of who may diverge under other plans."""

    def __init__(
        self,
        plan: Plan,
        options: Options,
        replications: Sequence[int],
        other_plans: Sequence[Plan] = (),
        sample: EntrantSource | None = None,  # By default, everyone.
    ) -> None:
        # The parent's `__init__` is not called: it takes one replication, and checks the options.
        self._other_plans = other_plans
        self._begin(plan, options, replications, sample)
        self._divergences_by_step: list[Array] = []
        self._room_for_divergences = most_divergences(self._sample.size)

    def run_and_close(self, report_progress: Callable[[float], None]) -> _SharedRun:
        """Run to the end. `report_progress` is told how many plans' worth of work has been done."""
        model = self.description
        plan_count = 1 + len(self._other_plans)
        try:
            while self.running:
                self.step()
                report_progress(plan_count * (self.year - model.start_year) / model.steps)
            divergent = None
            if self._other_plans:
                divergent = _DivergentPeople(self._divergences_by_step, self._sample)
            return _SharedRun(self._tallies, divergent)
        finally:
            self.close()

    def _live(self, step: int, keys: Array) -> None:
        super()._live(step, keys)
        if self._other_plans:
            self._gather_divergences()

    def _gather_divergences(self) -> None:
        """Collect this step's divergences from each task, or stop sharing if there is no room."""
        gathered = []
        has_overflowed = False
        for scratch in self._scratches:
            count = int(scratch.divergence_count[0])
            scratch.divergence_count[0] = 0
            self._room_for_divergences -= count
            has_overflowed |= count > len(scratch.divergences)
            gathered.append(scratch.divergences[:count])

        if has_overflowed or self._room_for_divergences < 0:
            self._other_plans = ()
            self._divergences_by_step = []
        else:
            self._divergences_by_step.append(np.concatenate(gathered))
