"""Some quantities of a model, in each of many cases that change its parameters and tables."""

from collections.abc import Callable, Generator, Iterable, Mapping, Sequence
from contextlib import closing, suppress
from typing import Any, NamedTuple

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

Change = Callable[[Model, Mapping[str, float]], Model]
_MOST_SHOWN = 10  # Of a case's values, in a message.


class Case(NamedTuple):
    values: Mapping[str, float]
    name: str = ""  # How a message names it.
    first_replication: int = 0  # Cases with the same one share their random numbers.


class Answer(NamedTuple):
    values: Floats  # [quantity, replication]
    over_time: Floats  # [line and year]


def _with_parameters(model: Model, values: Mapping[str, float]) -> Model:
    return model.with_parameters(**values)


class Question:
    """What is asked in every case. `change` makes the model of a case from its values."""

    def __init__(
        self,
        model: Model,
        quantities: Quantity | Iterable[Quantity],
        options: Options,
        change: Change = _with_parameters,
    ) -> None:
        self.model, self._change = require_model(model), change
        self.exact = options.engine == "compartment"
        self.quantities = {x.label(model): x for x in as_list(quantities)}
        self.units = {label: unit_of(x, model) for label, x in self.quantities.items()}
        names = (name for x in self.quantities.values() for name in x.scenarios(model))
        self.scenarios = list(dict.fromkeys(names))
        self.options = options.replace(scenarios=self.scenarios)
        self.over_time: OverTime | None = None  # What else to read from each case.
        self.warnings: Sequence[str] = ()
        with suppress(InputError):  # The cases may be sound, though the model's own values are not.
            self.warnings = give_warnings(Planner(model).plans(self.scenarios).values())

    def overriding(self, parameter: str) -> list[str]:
        """The scenarios asked about that give a parameter a value of their own."""
        scenarios = self.model.scenarios
        return [
            x for x in self.scenarios if x in scenarios and parameter in scenarios[x].parameters
        ]

    def answers(self, cases: Sequence[Case]) -> Floats:
        """[replication, quantity, case]. Of cases that fail, the earliest is the one reported."""
        found = []
        with closing(self.each(cases)) as answers:
            for answer in answers:
                if isinstance(answer, InputError):
                    raise answer
                found.append(answer.values)
        return np.array(found).T

    def each(
        self, cases: Sequence[Case], unit: str = "run"
    ) -> Generator[Answer | InputError, None, None]:
        """Each case's answer, or why it has none, in the order of the cases."""
        early, due = {}, 0
        with Workers(self.options) as pool:
            for (number, _), answer in pool.map(_answer, self, list(enumerate(cases)), unit):
                early[number] = answer
                while due in early:
                    yield early.pop(due)
                    due += 1

    def answer(self, case: Case, threads: int | None = None) -> Answer:
        try:
            return self._run(case, threads)
        except InputError as error:
            if self._problems_unchanged(threads) == error.problems:
                raise  # The case is not to blame.
            values = [f"{name} = {value:.6g}" for name, value in case.values.items()]
            if (more := len(values) - _MOST_SHOWN) > 1:
                values[_MOST_SHOWN:] = [f"and {more} more"]
            place = f"{case.name}{', ' * bool(case.name)}with {', '.join(values)}"
            raise InputError(*(f"{place}: {problem}" for problem in error.problems)) from None

    def _problems_unchanged(self, threads: int | None) -> tuple[str, ...]:
        try:
            self._run(Case({}), threads)
        except InputError as error:
            return error.problems
        return ()

    def _run(self, case: Case, threads: int | None) -> Answer:
        model = self._change(self.model, case.values)
        experiment = Experiment(model, self.options)
        first = case.first_replication
        store = experiment.stored(range(first, first + experiment.replications), Slot(threads))
        results = Results(store, experiment.options, experiment.life_expectancy, model)
        values = np.array([quantity.values(results) for quantity in self.quantities.values()])
        for label, row in zip(self.quantities, values, strict=True):
            if not np.isfinite(row).all():
                raise InputError(f"{label}: has no value, as when nobody is in its group")
        return Answer(values, self.over_time.read(results) if self.over_time else np.empty(0))


def as_list(quantities: Any) -> list[Quantity]:
    listed = list(quantities) if isinstance(quantities, Iterable) else [quantities]
    if not listed or not all(isinstance(x, Quantity) for x in listed):
        raise InputError(f"expected a microsim.Quantity or several, not {quantities!r:.60}")
    return listed


def _answer(question: Question, item: tuple[int, Case], slot: Slot) -> Answer | InputError:
    try:
        return question.answer(item[1], slot.threads)
    except InputError as error:
        return error
