"""Sequential sampling: adds replications until the simulation noise is small enough."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from microsim.engines.options import Engine, Options
from microsim.engines.sampling import People, Sampling
from microsim.errors import plain_keywords
from microsim.model import Model
from microsim.ndarrays import Floats
from microsim.outcomes.estimates import estimate, varies
from microsim.precision.replications import (
    Replications,
    require_at_least,
    require_defined,
    require_target,
)
from microsim.results.quantity import Quantity, unit_of


@dataclass(frozen=True, repr=False, eq=False)
class Convergence:
    """How an estimate settled as replications were added. `replicate` returns it.

    Attributes:
        label: The quantity, in words.
        unit: The quantity's unit.
        target: The standard error that was asked for.
        reached: Whether the target was reached. It is false if the cap on replications came first,
            and also if the replications showed no noise at all.
        table: A row for each number of `replications`, with the `mean` so far, its
            `standard_error`, and a 95% interval from `lower` to `upper`.
    """

    label: str
    unit: str
    target: float
    reached: bool
    table: pd.DataFrame

    @property
    def replications(self) -> int:
        """The number of replications that were simulated."""
        return len(self.table)

    @property
    def mean(self) -> float:
        """The final estimate of the quantity."""
        return float(self.table["mean"].iloc[-1])

    @property
    def standard_error(self) -> float:
        """The standard error of the final estimate."""
        return float(self.table["standard_error"].iloc[-1])

    def __repr__(self) -> str:
        final = self.table.iloc[-1]
        return (
            f"{self.label[0].upper()}{self.label[1:]}: {_format_number(self.mean)}\n"
            f"Simulation noise: standard error {_format_number(self.standard_error)}, "
            f"95% interval {_format_number(final['lower'])} to {_format_number(final['upper'])}\n"
            f"{self._verdict()}"
        )

    def _verdict(self) -> str:
        target = _format_number(self.target)
        if self.reached:
            return f"Reached the target of {target} in {self.replications:,} replications."
        if self.standard_error == 0:
            return (
                f"Target NOT reached: all {self.replications:,} replications gave the same value. "
                "Either the quantity is fixed, or it rests on events too rare for so few people."
            )
        # A standard error falls with the square root of the number of replications.
        needed = np.ceil(self.replications * (self.standard_error / self.target) ** 2)
        return (
            f"Target of {target} NOT reached: stopped at the cap of {self.replications:,} "
            f"replications. It would take about {needed:,.0f}, or more people."
        )


class _RunningEstimate(NamedTuple):
    """One row of `Convergence.table`."""

    replications: int
    mean: float
    standard_error: float
    lower: float
    upper: float


@plain_keywords
def replicate(
    model: Model,
    quantity: Quantity,
    *,
    standard_error: float,
    min_replications: int = 20,
    max_replications: int = 1000,
    engine: Engine = "arrays",
    people: People = None,
    seed: int = 0,
    sampling: Sampling = "stratified",
    threads: int | None = None,
    workers: int | None = None,
    scheduler: object = None,
) -> Convergence:
    """Add replications until a quantity's standard error is no more than a target.

    The replications are the same ones that `run` gives with these options. If the first
    `min_replications` show no noise at all, it stops there, and the target counts as not reached.

    Args:
        model: The model to run.
        quantity: The number whose simulation noise matters.
        standard_error: The target, in the quantity's own unit. A prevalence is a share of 1.
        min_replications: The fewest to simulate. This guards against stopping because the first
            few happen to agree.
        max_replications: The most to simulate.
        engine: `arrays` or `agents`.
        people: The number of people at the start of each replication, as for `run`.
        seed: The seed of the random numbers.
        sampling: How people are drawn: `stratified` or `random`.
        threads: The number of threads for each replication, as for `run`.
        workers: The number of local processes, as for `run`.
        scheduler: A Dask scheduler's address or a client, as for `run`.

    Returns:
        The estimate after each replication. Check its `reached`, since missing the target is not an
        error.

    Example:
        >>> import microsim
        >>> model = microsim.load_model("us").replace(end_year=2005)
        >>> deaths = microsim.Quantity(outcome="deaths", scenario="baseline")
        >>> convergence = microsim.precision.replicate(
        ...     model, deaths, standard_error=1e7, engine="agents", people=50
        ... )
        >>> convergence.reached, convergence.replications
        (True, 20)
    """
    require_target(standard_error)
    require_at_least("min_replications", min_replications, 2)
    require_at_least("max_replications", max_replications, min_replications)
    options = Options.among(
        {
            "engine": engine,
            "people": people,
            "seed": seed,
            "sampling": sampling,
            "threads": threads,
            "workers": workers,
            "scheduler": scheduler,
        }
    )
    run = Replications(model, [quantity], options)
    label = quantity.label(model)
    rows: list[_RunningEstimate] = []

    def record_and_test() -> bool:
        """Record the estimate so far, and return whether to stop."""
        values = run.values()
        row = _running_estimate(values)
        may_stop = len(values) >= min_replications
        if may_stop:
            require_defined(values, label)
            if not varies(values):  # Rounding error must not pass for very small noise.
                row = row._replace(standard_error=0.0)
        rows.append(row)
        return may_stop and row.standard_error <= standard_error

    run.simulate(max_replications, is_enough=record_and_test)
    # Seeing no noise at all is not precision: the events may be too rare to have happened yet.
    reached = bool(0 < rows[-1].standard_error <= standard_error)
    return Convergence(label, unit_of(quantity, model), standard_error, reached, pd.DataFrame(rows))


def _running_estimate(values: Floats) -> _RunningEstimate:
    """Return the mean of the replications so far, with its Student's t interval."""
    figure = estimate(values[:, None], exact=False)
    return _RunningEstimate(
        replications=len(values),
        mean=figure["mean"].item(),
        standard_error=figure["standard_error"].item(),
        lower=figure["lower"].item(),
        upper=figure["upper"].item(),
    )


def _format_number(value: float) -> str:
    """Write a large number in full, and a small one to four significant figures."""
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
