"""An experiment: a model, with the scenarios and the replications of it that are to be simulated.

The work is done in *pieces*, each of which is one replication of one scenario. A piece's *counts*
are an array of [measure, year, sex, age, group]. Each scenario has a *plan*, which is its rates as
checked lookup arrays. The arrays engine is quicker if it does several small pieces together, and
such a set is a *lot*. How the pieces are put into lots never changes their results. A *slot* is a
task's share of the machine: its number of threads, and a way to report its progress.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import groupby
from typing import Protocol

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
from microsim.storage.axes import Axes, Piece, all_pieces, axes_of
from microsim.storage.manifest import Manifest, RunNotes
from microsim.storage.temporary import TemporaryStore
from microsim.workers.progress import Slot

DEFAULT_REPLICATIONS = 10

# The limits on one lot, for each of its scenarios.
_MOST_REPLICATIONS_IN_LOT = 32
_MOST_BYTES_OF_COUNTS_IN_LOT = 16 * 2**20
_MOST_PEOPLE_IN_LOT = 1_400_000

_FEWEST_LOTS_PER_WORKER = 4  # With fewer, some workers would be idle for long at the end.
_WORKERS_ASSUMED_IN_CLUSTER = 16


class HistoryWriter(Protocol):
    """Receives the histories of a piece's people as they are simulated."""

    def write(self, name: str, rows: pa.Table) -> None:
        """Add rows to the table `name`, which is "people" or "events"."""


class Experiment:
    """The work of a run.

    Making one checks the scenarios' rates, and that the engine and the memory suit the run. Faults
    in a user's hooks or classes may show only once it is simulated.

    Attributes:
        model: The model, with never users' mortality solved if it comes from a life table.
        options: The run's options, with the replications and the scenarios filled in.
        replications: The number of replications of each scenario: always 1 on the compartment
            engine, which has no noise.
        plans: The plan of each scenario that is to be run, in the model's order.
    """

    def __init__(self, model: Model, options: Options) -> None:
        is_deterministic = options.engine == "compartment"
        if is_deterministic:
            self.replications = 1
        else:
            self.replications = options.replications or DEFAULT_REPLICATIONS

        planner = Planner(model)
        plans = planner.plans(options.scenarios, solve_now=is_deterministic)
        self.model = planner.model
        self.plans = {name: plans[name] for name in model.scenario_names if name in plans}
        self.options = options.replace(replications=self.replications, scenarios=list(self.plans))

        pieces_at_once = min(options.workers or 1, len(self.pieces))
        for plan in self.plans.values():
            self.options.require_feasible(plan, pieces_at_once)

    def __reduce__(self) -> tuple[object, ...]:
        """A worker is sent only the model and the options, and makes its own plans."""
        return Experiment, (self.model, self.options.replace(workers=None))

    @property
    def pieces(self) -> list[Piece]:
        return all_pieces(list(self.plans), range(self.replications))

    @property
    def _first_plan(self) -> Plan:
        """A plan to consult about what all the scenarios share."""
        return next(iter(self.plans.values()))

    @cached_property
    def axes(self) -> Axes:
        return axes_of(self._first_plan.planner)

    @cached_property
    def life_expectancy(self) -> dict[str, Floats]:
        """By scenario, [year, sex, age, group or 1] the years that a never user has left."""
        return {name: plan.life_expectancy() for name, plan in self.plans.items()}

    @cached_property
    def notes(self) -> RunNotes:
        """The run's warnings, and the year from which each scenario differs from the baseline."""
        differs_from = {
            name: plan.differs_from for name, plan in self.plans.items() if name != BASELINE
        }
        warnings = find_warnings(self.plans.values())
        if self.options.histories:
            warnings += single_life_warnings(self._first_plan.planner)
        return RunNotes(warnings, differs_from)

    def manifest(self) -> Manifest:
        """The manifest with which the run's folder begins."""
        weight = self.options.weight(self._first_plan)
        return manifests.new_manifest(self.model, self.options, self.axes, weight, self.notes)

    def lots(self, pieces: Sequence[Piece], here: bool = False) -> list[list[Piece]]:
        """Put pieces into lots, each of which is some replications of the same scenarios.

        Each piece is a lot by itself unless the engine is `arrays`, with no histories or hooks. It
        is also alone if there are fewer replications than workers.

        Args:
            pieces: The pieces to be done.
            here: Whether this process will do them all, even if the options name workers.
        """
        options = self.options
        each_alone = [[piece] for piece in pieces]
        if options.engine != "arrays" or options.histories or self.model.hooks:
            return each_alone

        scenarios_of: dict[int, list[str]] = {}  # By replication. A resumed run may lack only some.
        for piece in pieces:
            scenarios_of.setdefault(piece.replication, []).append(piece.scenario)

        most_replications = self._most_replications_in_memory()
        has_workers = options.scheduler is not None or (options.workers or 1) > 1
        if has_workers and not here:
            workers = options.workers or _WORKERS_ASSUMED_IN_CLUSTER
            if len(scenarios_of) < workers:
                return each_alone
            # A worker sends a whole lot back at once, and so holds the counts of all its scenarios.
            most_to_send = most_replications // len(self.plans)
            most_for_balance = len(scenarios_of) // (_FEWEST_LOTS_PER_WORKER * workers)
            most_replications = min(most_to_send, most_for_balance)
        return _even_lots(scenarios_of, max(most_replications, 1))

    def _most_replications_in_memory(self) -> int:
        """How many replications of one scenario may be simulated together. It may be 0."""
        plan = self._first_plan
        counts = len(self.axes.measures) * math.prod(self.axes.shape)
        cohorts = self.model.steps + self.model.max_age  # The engine also counts these by state.
        bytes_per_replication = 8 * (counts + len(plan.states) * cohorts)
        return min(
            _MOST_REPLICATIONS_IN_LOT,
            _MOST_BYTES_OF_COUNTS_IN_LOT // bytes_per_replication,
            _MOST_PEOPLE_IN_LOT // self.options.entering(plan),
        )

    def simulate(
        self, piece: Piece, slot: Slot | None = None, histories: HistoryWriter | None = None
    ) -> Floats:
        """Simulate one piece, and return its counts.

        Args:
            piece: The scenario and the replication.
            slot: How many threads to use, and whom to tell of progress.
            histories: Where to send the people's histories, if they are wanted.
        """
        plan = self.plans[piece.scenario]
        options = self.options
        if options.engine == "compartment":
            return plan.expected_counts()

        slot = slot or Slot(options.threads)
        simulation_class = self.model.agent_model or engine_class(options.engine)
        simulation = simulation_class(
            plan,
            people=options.people,
            seed=options.seed,
            sampling=options.sampling,
            replication=piece.replication,
            threads=slot.threads,
            histories=histories is not None,
            collect=False,
        )
        try:
            while simulation.running:
                year_before = simulation.year
                simulation.step()
                if simulation.year == year_before:  # A user's subclass would loop for ever.
                    name = type(simulation).__name__
                    raise InputError(f"{name}.step must call super().step(), or no year passes")
                slot.progress((simulation.year - self.model.start_year) / self.model.steps)
                if histories is not None:
                    for rows in simulation.recorder.take_events():
                        histories.write("events", rows)
            if histories is not None:
                for rows in simulation.recorder.people():
                    histories.write("people", rows)
            return simulation.counts()
        finally:
            simulation.close()

    def simulate_lot(self, lot: Sequence[Piece], slot: Slot) -> Iterator[tuple[Piece, Floats]]:
        """Simulate one of the `lots`, and yield each piece with its counts as it is finished."""
        if len(lot) == 1:
            yield lot[0], self.simulate(lot[0], slot)
            return
        from microsim.engines.arrays.together import simulate_together  # Numba is slow to import.

        scenarios = dict.fromkeys(piece.scenario for piece in lot)
        replications = list(dict.fromkeys(piece.replication for piece in lot))
        plans = [self.plans[scenario] for scenario in scenarios]
        options = self.options.replace(threads=slot.threads)
        finished = simulate_together(plans, options, replications, slot.progress)
        for scenario, replication, counts in finished:
            yield Piece(scenario, replication), counts

    def simulate_into_store(self, replications: Sequence[int], slot: Slot) -> TemporaryStore:
        """Simulate some replications of every scenario here, and store them numbered from 0."""
        store = TemporaryStore(self.axes)
        pieces = all_pieces(list(self.plans), replications)
        without_progress = Slot(slot.threads)
        for lot in self.lots(pieces, here=True):
            for piece, counts in self.simulate_lot(lot, without_progress):
                store.put(Piece(piece.scenario, replications.index(piece.replication)), counts)
        return store


def _even_lots(scenarios_of: dict[int, list[str]], most_replications: int) -> list[list[Piece]]:
    """Split each stretch of replications that need the same scenarios into nearly equal lots.

    So a lot holds every one of its scenarios for every one of its replications, which
    `simulate_lot` relies on.
    """
    lots = []
    for scenarios, stretch in groupby(scenarios_of, key=lambda number: scenarios_of[number]):
        replications = list(stretch)
        lot_count = math.ceil(len(replications) / most_replications)
        for in_one_lot in np.array_split(replications, lot_count):
            lots.append(all_pieces(scenarios, in_one_lot.tolist()))
    return lots
