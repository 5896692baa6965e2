"""What the two Mesa engines share: the year's order of events, the tallies, and the people."""

import secrets
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, NoReturn

import mesa
import numpy as np
import pandas as pd

from microsim.engines import draws
from microsim.engines.batch_run import batch_iteration, report_last_step
from microsim.engines.compartment import measures
from microsim.engines.draws import HALF, Purpose
from microsim.engines.histories import HistoryRecorder
from microsim.engines.model_warnings import give_warnings
from microsim.engines.options import Options
from microsim.engines.plan import Plan, Planner
from microsim.engines.sampling import Batch, People, Sample, Sampling
from microsim.errors import InputError, unexpected_keyword
from microsim.lookup.diagnosis import Diagnosis
from microsim.model import Model
from microsim.model.description import ADULT_AGE
from microsim.model.scenarios import BASELINE
from microsim.ndarrays import Array, Floats, Ints
from microsim.tables import SEXES


class Simulation(mesa.Model, ABC):
    """One replication of one scenario. A step is a year.

    Without a `seed`, or Mesa's `rng`, a fresh one is taken. `collect` gathers the year, the
    population and each product's adult prevalence in `datacollector`. Any other keyword sets
    the model's parameter of that name, so that `batch_run` can sweep it.
    """

    engine: Any
    _collect, _iteration = False, None
    _hook_ranges: Sequence[Any] = ()  # [hook] its least and greatest multiplier this year

    def __init__(
        self,
        model: Model | Plan,
        *,
        scenario: str = BASELINE,
        people: People = None,
        replication: int = 0,
        sampling: Sampling = "stratified",
        threads: int | None = None,
        histories: bool = False,
        collect: bool = True,
        rng: int | None = None,
        **keys: Any,
    ) -> None:
        # Mesa's batch_run would overwrite an argument called `seed`, if it saw one.
        seed, self._iteration = keys.pop("seed", None), batch_iteration()
        for name in (x for x in keys if x not in getattr(model, "parameters", ())):
            known = [*Simulation.__init__.__kwdefaults__, "seed"]  # type: ignore[misc]
            raise unexpected_keyword(type(self).__name__, name, known, model)
        if keys and not isinstance(model, Plan):
            model = model.with_parameters(**keys)
        if seed is not None and self._iteration:
            replication += self._iteration << 32
        seed = next((x for x in (seed, rng) if x is not None), secrets.randbits(63))
        options = Options.among(locals() | {"engine": self.engine})
        plan = model if isinstance(model, Plan) else Planner(model).plan(scenario)
        if plan is not model:
            give_warnings([plan])
        options.require_feasible(plan)
        self._begin(plan, options, [replication])

        self._collect = collect
        if collect:
            reporters: dict[str, Any] = {"year": "year", "population": "population"}
            reporters |= {x: lambda model, x=x: model.prevalence(x) for x in plan.model.products}
            self.datacollector = mesa.DataCollector(model_reporters=reporters)
            self.datacollector.collect(self)

    def _begin(
        self, plan: Plan, options: Options, replications: Sequence[int], sample: Any = None
    ) -> None:
        self.options, self.plan, self.description = options, plan, (model := plan.model)
        years = range(model.start_year, model.end_year)
        self._step_keys = draws.keys(options.seed, replications, Purpose.STEP, years)
        self._emigration_keys = draws.keys(options.seed, replications, Purpose.EMIGRATION, years)
        # Mesa's own generators are left to users' code, and differ between replications too.
        super().__init__(rng=int(self._step_keys[0, 0]))

        self.year, self.threads = model.start_year, options.threads
        self.weight = options.weight(plan)  # The real people that a person stands for.
        drawn = self.weight, options.sampling, options.seed, replications
        self._sample: Sample = sample or Sample(model, plan.entry, plan.arrivals, *drawn)
        self.recorder = (
            HistoryRecorder(plan, self._sample, self.weight) if options.histories else None
        )
        # [measure, year, sex, age, group, replication] in simulated people, and attributable
        # deaths times HALF
        shape = model.steps + 1, len(SEXES), model.max_age + 1, plan.states.group_count
        self._tallies = np.zeros((len(measures(model.order)), *shape, len(replications)), np.int64)
        self._tally = self._tallies[..., 0]
        self._prepare()
        self._admit_all(0)
        self._between_years()

    def step(self) -> None:
        model = self.description
        if self.year == model.end_year:
            return
        step = self.year - model.start_year
        if model.hooks:
            self._run_hooks()
        self._live(step, self._step_keys[step])
        if (leaving := self.plan.emigration(step)) is not None:
            self._emigrate(step + 1, self._emigration_keys[step], leaving)
        if self.recorder:
            self.recorder.close_step(step)
        self._admit_all(step + 1)

        self.year += 1
        self.running = self.year < model.end_year
        self._between_years()
        if self._collect:
            self.datacollector.collect(self)
        if not self.running and self._iteration is not None:
            report_last_step(self)

    @property
    def population(self) -> float:
        """The real people whom those alive stand for."""
        return float(self._present().sum() * self.weight)

    def prevalence(self, product: str, ages: tuple[int, int | None] = (ADULT_AGE, None)) -> float:
        """The share of people of these ages, inclusive, who use a product this year."""
        present = self._present()[:, ages[0] : None if ages[1] is None else ages[1] + 1]
        using = present[..., self.plan.states.groups[product] == "current"].sum()
        return float(using / present.sum()) if present.any() else np.nan

    def people(self) -> pd.DataFrame:
        """A row for each living person: identity, sex, age, state and traits."""
        return self._table(*self._living())

    def counts(self) -> Floats:
        """[measure, year, sex, age, group] so far, in real people."""
        return in_real_people(self._tally, self.plan, self.weight)

    def close(self) -> None:
        """Free the memory now. Mesa would keep a finished model alive."""
        getattr(mesa.Agent, "_ids", {}).pop(self, None)
        self.__dict__.clear()

    def _present(self) -> Ints:
        return self._tally[0, self.year - self.description.start_year]

    def _admit_all(self, step: int) -> None:
        for batch in self._sample.batches(step):
            self._admit(batch, step)
            if self.recorder:
                self.recorder.enter(batch, step)

    def _table(self, identity: Ints, state: Array, row: Array) -> pd.DataFrame:
        model, states = self.description, self.plan.states
        block = identity.view(np.int32)[int(np.little_endian) :: 2]
        age = np.subtract(self.year - model.start_year + model.max_age, block >> 1, dtype=np.int64)
        columns = {"sex": _labels(block.astype(np.int8) & 1, SEXES), "age": age}
        for name, values in states.batch.items():
            levels = model.categories.get(name)
            small = values.astype(np.min_scalar_type(-len(levels))) if levels else values
            columns[name] = _labels(small.take(state), levels) if levels else values.take(state)
        for index, name in enumerate(model.continuous_traits):
            columns[name] = self._sample.traits[:, index].take(row)
        return pd.DataFrame(columns, pd.Index(identity, name="person", copy=False), copy=False)

    def _run_hooks(self) -> None:
        """A hook's multipliers are kept as if they were one more trait."""
        identity, state, row = self._living()
        first = len(self.description.continuous_traits)
        self._hook_ranges = ranges = []
        for index, (name, hook) in enumerate(self.description.hooks.items(), first):
            people = self._table(identity, state, row)  # Its own, as it may change it.
            in_order = people.index
            multipliers = hook(people, self.year)
            if isinstance(multipliers, pd.Series):
                multipliers = multipliers.reindex(people.index)
            if np.shape(multipliers) not in ((), row.shape):
                raise InputError(f"hooks.{name}: must return a number, or one for each person")
            multipliers = np.asarray(multipliers, np.float32)
            if multipliers.ndim and not people.index.equals(in_order):
                order = people.index.to_numpy().argsort()
                if in_order.equals(people.index[order]):  # The hook sorted its table in place.
                    multipliers = multipliers[order]
            whom = row if multipliers.ndim else slice(self._sample.entered)
            self._sample.traits[:, index][whom] = multipliers
            ranges.append((multipliers.min(initial=np.inf), multipliers.max(initial=0)))

    def _refuse(self, sex: int, age: int, state: int, row: int) -> NoReturn:
        step = self.year - self.description.start_year
        traits = self._sample.traits[row].tolist()
        person = Diagnosis(self.plan.rates, step, sex, age, state, traits)
        faults, name = person.exit_faults() | person.risk_faults(), self.plan.scenario
        prefix = f"scenario {name!r}: " * (name != BASELINE)
        raise InputError(*(prefix + text for text in faults.values()))

    def _between_years(self) -> None:
        """Everyone who is present in `year` has now come, and everyone else has gone."""

    @abstractmethod
    def _prepare(self) -> None:
        """Make room for the people."""

    @abstractmethod
    def _admit(self, batch: Batch, step: int) -> None:
        """Add people to those present at `step`, and to the tally."""

    @abstractmethod
    def _live(self, step: int, keys: Array) -> None:
        """Take everyone through a step, and tally its deaths and the next year's population."""

    @abstractmethod
    def _emigrate(self, step: int, keys: Array, leaving: Floats) -> None:
        """Remove the emigrants from those present at `step`, and from the tally."""

    @abstractmethod
    def _living(self) -> tuple[Ints, Array, Array]:
        """Each living person's identity, state and row, in order of identity."""


def in_real_people(tally: Ints, plan: Plan, weight: float) -> Floats:
    counts = plan.scaled(tally, weight)
    counts[2] /= HALF
    return counts


def _labels(positions: Array, levels: Sequence[str]) -> Any:
    return pd.Categorical.from_codes(positions, levels, validate=False)
