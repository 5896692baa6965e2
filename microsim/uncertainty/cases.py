"""Runs a model many times with different inputs, and reads the same quantities from each run.

Every sensitivity analysis is built on this. A *case* is one set of values for the model's inputs,
such as one draw of a probabilistic analysis, or one point of a sweep. A `Quantity` is one number
from a run.
"""

from collections.abc import Callable, Generator, Iterable, Mapping, Sequence
from contextlib import closing, suppress
from typing import NamedTuple

import numpy as np

from microsim.engines.model_warnings import give_warnings
from microsim.engines.options import Options
from microsim.engines.plan import Planner
from microsim.errors import InputError
from microsim.experiments.experiment import Experiment
from microsim.model import Model, require_model
from microsim.ndarrays import Floats
from microsim.results.quantity import Quantity, unit_of
from microsim.results.results import Results
from microsim.uncertainty.over_time import OverTime
from microsim.workers.pool import Workers
from microsim.workers.progress import Slot

# A function that returns a model with a case's values put into it.
ApplyValues = Callable[[Model, Mapping[str, float]], Model]

_MOST_VALUES_SHOWN = 10  # A message names about this many of a case's values.


class Case(NamedTuple):
    """One set of values for the model's inputs. The other inputs stay as the model has them."""

    values: Mapping[str, float]  # By the name that `ApplyValues` takes: a parameter's, by default.
    name: str = ""  # How a message names the case, such as "draw 3".
    first_replication: int = 0  # Cases that start at the same one use common random numbers.


class CaseResult(NamedTuple):
    """What was read from the run of one case."""

    values: Floats  # [quantity, replication]
    over_time: Floats  # The yearly figures that `OverTime.read` gives, or an empty array.


def _with_parameters(model: Model, values: Mapping[str, float]) -> Model:
    return model.with_parameters(**values)


class CaseRunner:
    """Runs a model for each of many cases.

    Attributes:
        model: The model before any case's values are put into it.
        quantities: The quantities that are read from each run, by their labels.
        units: The unit of each quantity, by its label.
        scenarios: The scenarios that the quantities need, which are the ones that are run.
        options: The options of each run.
        is_exact: Whether the runs solve the compartment equations, and so have no noise.
        over_time: None unless the caller sets it, as `psa` does. It reads a run's yearly figures.
        warnings: The warnings about the model itself, which are given once and not for each case.
    """

    def __init__(
        self,
        model: Model,
        quantities: Quantity | Iterable[Quantity],
        options: Options,
        apply_values: ApplyValues = _with_parameters,
    ) -> None:
        self.model = require_model(model)
        self.quantities = quantities_by_label(model, quantities)
        self.units = {
            label: unit_of(quantity, model) for label, quantity in self.quantities.items()
        }
        scenarios = []
        for quantity in self.quantities.values():
            scenarios += quantity.scenarios(model)
        self.scenarios = list(dict.fromkeys(scenarios))
        self.options = options.replace(scenarios=self.scenarios)
        self.is_exact = options.engine == "compartment"
        self.over_time: OverTime | None = None
        self._apply_values = apply_values

        self.warnings: Sequence[str] = ()
        with suppress(InputError):  # The cases may be sound, though the model's own values are not.
            self.warnings = give_warnings(Planner(model).plans(self.scenarios).values())

    def scenarios_that_set(self, parameter: str) -> list[str]:
        """Return those of `scenarios` that give a parameter a value of their own."""
        defined = self.model.scenarios
        return [
            name
            for name in self.scenarios
            if name in defined and parameter in defined[name].parameters
        ]

    def run_all(self, cases: Sequence[Case]) -> Floats:
        """Return values by [replication, quantity, case], or raise the earliest case's error."""
        values = []
        with closing(self.run_each(cases)) as results:
            for result in results:
                if isinstance(result, InputError):
                    raise result
                values.append(result.values)
        return np.array(values).T

    def run_each(
        self, cases: Sequence[Case], unit: str = "run"
    ) -> Generator[CaseResult | InputError, None, None]:
        """Yield each case's result, or the error that it raised, in the order of the cases.

        `unit` is what the progress bar calls a case. Close the generator to stop the workers.
        """
        numbered_cases = list(enumerate(cases))
        waiting = {}  # By number, the results of cases that finished before their turn.
        next_in_turn = 0
        with Workers(self.options) as pool:
            for (number, _), result in pool.map(_result_or_error, self, numbered_cases, unit):
                waiting[number] = result
                while next_in_turn in waiting:
                    yield waiting.pop(next_in_turn)
                    next_in_turn += 1

    def run_one(self, case: Case, threads: int | None = None) -> CaseResult:
        """Run one case. If its values cause an error, the message names them.

        To tell whether they do, a case that fails is followed by a run of the unchanged model.
        """
        try:
            return self._run(case, threads)
        except InputError as error:
            if error.problems == self._problems_of_unchanged_model(threads):
                raise  # The case is not to blame.
            place = _describe(case)
            raise InputError(*(f"{place}: {problem}" for problem in error.problems)) from None

    def _problems_of_unchanged_model(self, threads: int | None) -> tuple[str, ...]:
        try:
            self._run(Case({}), threads)
        except InputError as error:
            return error.problems
        return ()

    def _run(self, case: Case, threads: int | None) -> CaseResult:
        model = self._apply_values(self.model, case.values)
        experiment = Experiment(model, self.options)
        first = case.first_replication
        store = experiment.simulate_into_store(
            range(first, first + experiment.replications), Slot(threads)
        )
        results = Results(store, experiment.options, experiment.life_expectancy, model)

        values = np.array([quantity.values(results) for quantity in self.quantities.values()])
        for label, by_replication in zip(self.quantities, values, strict=True):
            if not np.isfinite(by_replication).all():
                raise InputError(f"{label}: has no value, as when nobody is in its group")
        over_time = np.empty(0) if self.over_time is None else self.over_time.read(results)
        return CaseResult(values, over_time)


def quantities_by_label(
    model: Model, quantities: Quantity | Iterable[Quantity]
) -> dict[str, Quantity]:
    """Check a user's quantity or quantities, and return each distinct one under its label."""
    given = list(quantities) if isinstance(quantities, Iterable) else [quantities]
    checked = [quantity for quantity in given if isinstance(quantity, Quantity)]
    if not given or len(checked) < len(given):
        raise InputError(f"expected a microsim.Quantity or several, not {quantities!r:.60}")
    return {quantity.label(model): quantity for quantity in checked}


def _result_or_error(
    runner: CaseRunner, numbered_case: tuple[int, Case], slot: Slot
) -> CaseResult | InputError:
    """Run a case on a worker. An error is returned, so that it can be reported in its turn."""
    _, case = numbered_case
    try:
        return runner.run_one(case, slot.threads)
    except InputError as error:
        return error


def _describe(case: Case) -> str:
    """Name a case for a message, as in "draw 3, with quit = 0.2"."""
    values = [f"{label} = {value:.6g}" for label, value in case.values.items()]
    hidden = len(values) - _MOST_VALUES_SHOWN
    if hidden > 1:
        values = [*values[:_MOST_VALUES_SHOWN], f"and {hidden} more"]
    description = f"with {', '.join(values)}"
    if case.name:
        description = f"{case.name}, {description}"
    return description
