"""Some quantities, replication by replication, without keeping the counts."""

from collections.abc import Callable, Iterator, Sequence
from numbers import Real

import numpy as np

from microsim.engines.model_warnings import give_warnings
from microsim.engines.options import Options
from microsim.errors import InputError, require_count
from microsim.experiments.experiment import Experiment
from microsim.model import Model, require_model
from microsim.ndarrays import Floats
from microsim.results.quantity import Quantity, by_scenario, change, totals
from microsim.results.results import Results
from microsim.storage.axes import Piece
from microsim.workers.pool import Workers
from microsim.workers.progress import Slot


class Replications:
    """The same replications that `run` gives for these options, in the same order."""

    def __init__(self, model: Model, quantities: Sequence[Quantity], options: Options) -> None:
        require_model(model)
        self._pool = Workers(options)
        if options.engine == "compartment":
            raise InputError("the compartment engine has no simulation noise: use arrays or agents")
        for quantity in quantities:
            if not isinstance(quantity, Quantity):
                raise InputError(f"expected a microsim.Quantity, not {quantity!r:.60}")
        scenarios = dict.fromkeys(name for x in quantities for name in x.scenarios(model))
        self._job = Experiment(model, options.replace(scenarios=list(scenarios))), list(quantities)
        give_warnings(self._job[0].plans.values())
        self._totals: list[list[Floats]] = []  # [replication][quantity][part, scenario, 1]

    def simulate(self, most: int, enough: Callable[[], bool] = lambda: False) -> None:
        """Ask `enough` after each. They are taken in order, so workers change nothing."""
        early, experiment = {}, self._job[0]
        # Each lot is of whole replications, as it is made for one scenario's pieces.
        lots = experiment.lots([Piece(next(iter(experiment.plans)), x) for x in range(most)])
        numbers = [[piece.replication for piece in lot] for lot in lots]
        with self._pool as pool:
            for number, found in pool.map_lots(_replicate, self._job, numbers, "replication"):
                early[number] = found
                while len(self._totals) in early:
                    self._totals.append(early.pop(len(self._totals)))
                    if enough():
                        return

    def by_scenario(self, quantity: int = 0) -> Floats:
        """[scenario, replication] a quantity's values before the baseline's are subtracted."""
        return by_scenario(np.concatenate([x[quantity] for x in self._totals], axis=-1))

    def values(self, quantity: int = 0) -> Floats:
        """[replication] what `Quantity.values` gives for a run of these replications."""
        return change(self.by_scenario(quantity))


def varies(values: Floats) -> bool:
    """Whether they differ by more than rounding."""
    return bool(np.ptp(values) > 1e-12 * abs(values).max())


def require_defined(values: Floats, label: str) -> None:
    if np.isnan(values).any():
        raise InputError(f"{label}: has no value, as when nobody in its group is simulated")


def require_target(standard_error: float) -> None:
    is_number = isinstance(standard_error, Real) and not isinstance(standard_error, bool)
    if not (is_number and 0 < standard_error < np.inf):
        raise InputError(f"standard_error: should be a number above 0, not {standard_error!r}")


def require_at_least(name: str, value: int, least: int) -> None:
    require_count(name, value)
    if value < least:
        raise InputError(f"{name}: should be at least {least}, not {value}")


def _replicate(
    job: tuple[Experiment, list[Quantity]], numbers: list[int], slot: Slot
) -> Iterator[tuple[int, list[Floats]]]:
    experiment, quantities = job
    store = experiment.stored(numbers, slot)
    options = experiment.options.replace(replications=len(numbers))
    results = Results(store, options, experiment.life_expectancy, experiment.model)
    found = [totals(quantity, results) for quantity in quantities]
    return ((number, [x[..., [index]] for x in found]) for index, number in enumerate(numbers))
