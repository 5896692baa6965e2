"""Simulates replications one after another, and keeps only the totals that some quantities need.

A `Quantity` is one number from a run. Each replication's counts are thrown away as soon as the
quantities have been read from them, so thousands of replications take little memory.
"""

from collections.abc import Callable, Iterator, Sequence
from numbers import Real
from typing import NamedTuple

import numpy as np

from microsim.engines.model_warnings import give_warnings
from microsim.engines.options import Options
from microsim.errors import InputError, require_count
from microsim.experiments.experiment import Experiment
from microsim.model import Model, require_model
from microsim.ndarrays import Floats
from microsim.results.quantity import (
    Quantity,
    QuantityTotals,
    gather_totals,
    join_replications,
    subtract_baseline,
)
from microsim.results.results import Results
from microsim.storage.axes import Piece
from microsim.workers.pool import Workers
from microsim.workers.progress import Slot


class _ReplicationJob(NamedTuple):
    """What a worker is sent once, and uses for all its replications."""

    experiment: Experiment
    quantities: list[Quantity]


class Replications:
    """The same replications that `run` gives with these options, in the same order.

    Attributes:
        quantities: The quantities that are read from each replication.
    """

    def __init__(self, model: Model, quantities: Sequence[object], options: Options) -> None:
        """Check the user's model and quantities, and plan the scenarios that these need."""
        require_model(model)
        self._pool = Workers(options)
        if options.engine == "compartment":
            raise InputError("the compartment engine has no simulation noise: use arrays or agents")
        self.quantities = [_require_quantity(quantity) for quantity in quantities]

        scenarios = []
        for quantity in self.quantities:
            scenarios += quantity.scenarios(model)
        options = options.replace(scenarios=list(dict.fromkeys(scenarios)))
        self._experiment = Experiment(model, options)
        give_warnings(self._experiment.plans.values())
        self._totals: list[list[QuantityTotals]] = []  # [replication][quantity]

    def simulate(self, most: int, is_enough: Callable[[], bool] | None = None) -> None:
        """Simulate `most` replications, or stop sooner when `is_enough`, asked after each, is true.

        Workers may finish out of order. The replications are still taken in order, so that the
        number of workers changes no result.
        """
        job = _ReplicationJob(self._experiment, self.quantities)
        lots = self._lots(most)
        waiting: dict[int, list[QuantityTotals]] = {}  # Those that finished before their turn.
        with self._pool as pool:
            for replication, totals in pool.map_lots(_simulate_lot, job, lots, "replication"):
                waiting[replication] = totals
                while len(self._totals) in waiting:
                    next_in_turn = len(self._totals)
                    self._totals.append(waiting.pop(next_in_turn))
                    if is_enough is not None and is_enough():
                        return

    def by_scenario(self, index: int = 0) -> Floats:
        """Return one of the quantities by [scenario, replication], with no baseline subtracted."""
        return join_replications([totals[index] for totals in self._totals]).by_scenario()

    def values(self, index: int = 0) -> Floats:
        """Return one of the quantities by [replication], as `Quantity.values` does for a run."""
        return subtract_baseline(self.by_scenario(index))

    def _lots(self, count: int) -> list[list[int]]:
        """Divide the replications' numbers into *lots*, which are quicker to simulate together."""
        # A `Piece` is one replication of one scenario. Dividing only the first scenario's pieces
        # puts each replication in exactly one lot, which then simulates all its scenarios.
        scenario = next(iter(self._experiment.plans))
        lots = self._experiment.lots([Piece(scenario, number) for number in range(count)])
        return [[piece.replication for piece in lot] for lot in lots]


def _simulate_lot(
    job: _ReplicationJob, replications: list[int], slot: Slot
) -> Iterator[tuple[int, list[QuantityTotals]]]:
    """Simulate some replications, and yield the number of each with its quantities' totals."""
    experiment = job.experiment
    store = experiment.simulate_into_store(replications, slot)
    options = experiment.options.replace(replications=len(replications))
    results = Results(store, options, experiment.life_expectancy, experiment.model)
    by_quantity = [gather_totals(quantity, results) for quantity in job.quantities]
    for index, replication in enumerate(replications):
        yield replication, [totals.of_replication(index) for totals in by_quantity]


def _require_quantity(quantity: object) -> Quantity:
    if not isinstance(quantity, Quantity):
        raise InputError(f"expected a microsim.Quantity, not {quantity!r:.60}")
    return quantity


def require_defined(values: Floats, label: str) -> None:
    """Refuse a quantity that is NaN in any replication."""
    if np.isnan(values).any():
        raise InputError(f"{label}: has no value, as when nobody in its group is simulated")


def require_target(standard_error: float) -> None:
    """Refuse a target for the standard error that is not a positive, finite number."""
    is_number = isinstance(standard_error, Real) and not isinstance(standard_error, bool)
    if not (is_number and 0 < standard_error < np.inf):
        raise InputError(f"standard_error: should be a number above 0, not {standard_error!r}")


def require_at_least(name: str, value: int, least: int) -> None:
    """Refuse an argument that is not a whole number from `least` up."""
    require_count(name, value)
    if value < least:
        raise InputError(f"{name}: should be at least {least}, not {value}")
