"""An experiment: the replications of some scenarios, each of which is one piece of work."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import groupby
from typing import Any, Protocol

import numpy as np
import pyarrow as pa

from microsim.engines.classes import engine_class
from microsim.engines.model_warnings import find_warnings, single_life_warnings
from microsim.engines.options import Options
from microsim.engines.plan import Plan, Planner
from microsim.errors import InputError
from microsim.model import Model
from microsim.model.scenarios import BASELINE
from microsim.ndarrays import Floats
from microsim.storage import manifest as manifests
from microsim.storage.axes import Axes, Piece, axes_of
from microsim.storage.manifest import RunNotes
from microsim.storage.temporary import TemporaryStore
from microsim.workers.progress import Slot

DEFAULT_REPLICATIONS = 10

# Replications are simulated together up to this many, bytes of counts, and these people.
_MOST_TOGETHER, _MOST_TALLY, _MOST_PEOPLE = 32, 16 << 20, 1_400_000


class HistoryWriter(Protocol):
    def write(self, name: str, rows: pa.Table) -> None:
        """Add rows to `people` or to `events`."""


class Experiment:
    """Checks everything first, so that a run which starts can finish."""

    def __init__(self, model: Model, options: Options) -> None:
        # The equations have one answer, however often they are solved.
        exact = options.engine == "compartment"
        self.replications = 1 if exact else options.replications or DEFAULT_REPLICATIONS
        planner = Planner(model)
        self.model, plans = planner.model, planner.plans(options.scenarios, solved=exact)
        self.plans = {name: plans[name] for name in model.scenario_names if name in plans}
        self.options = options.replace(replications=self.replications, scenarios=list(self.plans))
        for plan in self.plans.values():
            self.options.require_feasible(plan, min(options.workers or 1, len(self.pieces)))

    def __reduce__(self) -> tuple[Any, ...]:
        """A worker is sent the model, and makes its own plans."""
        return Experiment, (self.model, self.options.replace(workers=None))

    @property
    def pieces(self) -> list[Piece]:
        return [Piece(name, index) for index in range(self.replications) for name in self.plans]

    @cached_property
    def axes(self) -> Axes:
        return axes_of(self._first_plan.planner)

    @cached_property
    def life_expectancy(self) -> dict[str, Floats]:
        return {name: plan.life_expectancy() for name, plan in self.plans.items()}

    @cached_property
    def notes(self) -> RunNotes:
        years = {name: x.differs_from for name, x in self.plans.items() if name != BASELINE}
        found = find_warnings(self.plans.values())
        if self.options.histories:
            found += single_life_warnings(self._first_plan.planner)
        return RunNotes(found, years)

    def manifest(self) -> manifests.Manifest:
        """That of a run which has not finished."""
        weight = self.options.weight(self._first_plan)
        return manifests.describe(self.model, self.options, self.axes, weight, self.notes)

    def lots(self, pieces: Sequence[Piece], here: bool = False) -> list[list[Piece]]:
        """The pieces in lots that share work. Each is a task for a worker, unless done `here`."""
        options, plan = self.options, self._first_plan
        if not self._can_share:
            return [[piece] for piece in pieces]
        lacking: dict[int, list[str]] = {}  # by replication
        for piece in pieces:
            lacking.setdefault(piece.replication, []).append(piece.scenario)
        in_blocks = len(plan.states) * (self.model.steps + self.model.max_age)
        size = 8 * (len(self.axes.measures) * math.prod(self.axes.shape) + in_blocks)
        most = min(_MOST_TOGETHER, _MOST_TALLY // size, _MOST_PEOPLE // options.entering(plan))
        if not here and (options.scheduler is not None or (options.workers or 1) > 1):
            # A worker sends a whole lot back at once, and none should be left idle.
            most = min(most // len(self.plans), len(lacking) // (4 * (options.workers or 16)))
            if len(lacking) < (options.workers or 16):
                return [[piece] for piece in pieces]
        lots = []
        for scenarios, alike in groupby(lacking, lacking.get):
            numbers = list(alike)
            for some in np.array_split(numbers, math.ceil(len(numbers) / max(most, 1))):
                lots.append([Piece(name, x) for x in some.tolist() for name in scenarios or ()])
        return lots

    def simulate_lot(self, lot: Sequence[Piece], slot: Slot) -> Iterator[tuple[Piece, Floats]]:
        """Each piece with its counts, as they are worked out."""
        if len(lot) == 1:
            yield lot[0], self.simulate(lot[0], slot)
            return
        from microsim.engines.arrays.together import simulate_together

        names, numbers = (list(dict.fromkeys(x)) for x in zip(*lot, strict=True))
        plans, options = [self.plans[x] for x in names], self.options.replace(threads=slot.threads)
        for name, number, counts in simulate_together(plans, options, numbers, slot.progress):
            yield Piece(name, number), counts

    def stored(self, replications: Sequence[int], slot: Slot) -> TemporaryStore:
        """The counts of these replications of every scenario, numbered from 0."""
        store = TemporaryStore(self.axes)
        for lot in self.lots([Piece(name, x) for x in replications for name in self.plans], True):
            for (name, number), counts in self.simulate_lot(lot, Slot(slot.threads)):
                store.put(Piece(name, replications.index(number)), counts)
        return store

    @property
    def _first_plan(self) -> Plan:
        return next(iter(self.plans.values()))

    @property
    def _can_share(self) -> bool:
        return self.options.engine == "arrays" and not (self.options.histories or self.model.hooks)

    def simulate(
        self, piece: Piece, slot: Slot | None = None, histories: HistoryWriter | None = None
    ) -> Floats:
        """A piece's counts: [measure, year, sex, age, group]."""
        plan, options = self.plans[piece.scenario], self.options
        threads, progress = slot or Slot(options.threads)
        if options.engine == "compartment":
            return plan.expected_counts()
        simulation = (self.model.agent_model or engine_class(options.engine))(
            plan,
            **options.model_dump(include={"people", "seed", "sampling"}),
            replication=piece.replication,
            threads=threads,
            histories=histories is not None,
            collect=False,
        )
        try:
            while simulation.running:
                year = simulation.year
                simulation.step()
                if simulation.year == year:
                    name = type(simulation).__name__
                    raise InputError(f"{name}.step must call super().step(), or no year passes")
                progress((simulation.year - self.model.start_year) / self.model.steps)
                if histories:
                    for rows in simulation.recorder.take_events():
                        histories.write("events", rows)
            if histories:
                for rows in simulation.recorder.people():
                    histories.write("people", rows)
            return simulation.counts()
        finally:
            simulation.close()
