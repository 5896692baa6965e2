"""What the `agents` and `arrays` engines share: the order of a year's events, and the tallies.

A *plan* is one scenario of a model, as checked lookup arrays. A *step* is a year, counted from the
model's first. A *group* is a status for each product and a level of each categorical trait. A
person's *row* is their position in the order of entry, and their *identity* is the whole number
that names them. The *tallies* are counts of simulated people. A *hook* is a user's function that
is called each year, and multiplies one probability for each person.
"""

import inspect
import secrets
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Sequence
from typing import ClassVar, NoReturn

import mesa
import numpy as np
import pandas as pd

from microsim.engines.batch_run import batch_iteration, report_last_step
from microsim.engines.batches import EntrantBatch
from microsim.engines.compartment import POPULATION, measures
from microsim.engines.draws import Purpose, stream_keys
from microsim.engines.histories import HistoryRecorder
from microsim.engines.living import LivingPeople, call_hook, people_table
from microsim.engines.model_warnings import give_warnings
from microsim.engines.options import Engine, Options
from microsim.engines.plan import Plan, Planner
from microsim.engines.sampling import EntrantSource, People, Sample, Sampling
from microsim.engines.tallies import in_real_people
from microsim.errors import InputError, unexpected_keyword
from microsim.lookup.diagnosis import Diagnosis
from microsim.model import Model
from microsim.model.description import ADULT_AGE
from microsim.model.scenarios import BASELINE
from microsim.ndarrays import Array, Floats, Ints
from microsim.tables import SEXES

# Under Mesa's `batch_run` with a fixed `seed`, every iteration would give the same lives. So each
# iteration adds a further multiple of this to the number of its replication.
_REPLICATIONS_PER_ITERATION = 1 << 32


class Simulation(mesa.Model, ABC):
    """A Mesa model of one replication of one scenario. A step is a year.

    `AgentModel` and `ArrayModel` fill in the abstract methods, and describe the arguments. If
    `model` is a plan, it has its own scenario, and `scenario` is ignored.
    """

    engine: ClassVar[Engine]
    _collect = False
    _iteration: int | None = None  # That of Mesa's `batch_run`, if it made this model.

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
        **keys: float,
    ) -> None:
        # The seed is not a named argument, because Mesa's `batch_run` would then overwrite it.
        seed = keys.pop("seed", None)
        self._require_parameters(model, keys)
        if keys and not isinstance(model, Plan):
            model = model.with_parameters(**keys)

        self._iteration = batch_iteration()
        if seed is None:
            seed = secrets.randbits(63) if rng is None else rng
        elif self._iteration:
            replication += self._iteration * _REPLICATIONS_PER_ITERATION

        options = Options.among(
            {
                "engine": self.engine,
                "people": people,
                "seed": seed,
                "sampling": sampling,
                "histories": histories,
                "threads": threads,
            }
        )
        if isinstance(model, Plan):
            plan = model
        else:
            plan = Planner(model).plan(scenario)
            give_warnings([plan])
        options.require_feasible(plan)
        self._begin(plan, options, [replication])

        self._collect = collect
        if collect:
            self._start_collecting()

    def step(self) -> None:
        """Simulate one year. Once `year` is the model's `end_year`, this does nothing."""
        model = self.description
        if self.year == model.end_year:
            return
        step = self.year - model.start_year

        if model.hooks:
            self._run_hooks()
        self._live(step, self._step_keys[step])
        emigration = self.plan.emigration(step)
        if emigration is not None:
            self._emigrate(step + 1, self._emigration_keys[step], emigration)
        if self.recorder:
            self.recorder.close_step(step)
        self._admit_entrants(step + 1)

        self.year += 1
        self.running = self.year < model.end_year
        self._between_years()
        if self._collect:
            self.datacollector.collect(self)
        if not self.running and self._iteration is not None:
            report_last_step(self)

    @property
    def population(self) -> float:
        """The number of real people whom the living stand for, at the start of this year.

        Unlike `counts`, this and `prevalence` are not scaled to `population.scale_to`.
        """
        return float(self._present().sum() * self.weight)

    def prevalence(self, product: str, ages: tuple[int, int | None] = (ADULT_AGE, None)) -> float:
        """Give the share of people who are current users of a product, at the start of this year.

        Args:
            product: The product's name.
            ages: The youngest and oldest ages to include. None sets no upper limit. Anyone older
                than the model's `max_age` counts as being of that age.

        Returns:
            A share from 0 to 1, or NaN if there is nobody of those ages.
        """
        youngest = ages[0]
        stop_age = None if ages[1] is None else ages[1] + 1
        present = self._present()[:, youngest:stop_age]
        users = present[..., self.plan.states.groups[product] == "current"]
        if not present.any():
            return np.nan
        return float(users.sum() / present.sum())

    def people(self) -> pd.DataFrame:
        """List the people who are alive.

        Returns:
            A row for each person, indexed by identity. The columns are `sex`, `age`, and one for
            each product, categorical trait, counter and continuous trait.
        """
        return people_table(self._living(), self.plan, self.year, self._sample.traits)

    def counts(self) -> Floats:
        """Give the counts so far, in real people, scaled to any `population.scale_to`.

        Returns:
            An array of [measure, year, sex, age, group], which is 0 in years not yet reached. The
            measures are population, deaths and attributable deaths. If transitions come before
            death, a fourth has the deaths by the group in which people began the year.
        """
        return in_real_people(self._tally, self.plan, self.weight)

    def close(self) -> None:
        """Free the model's memory, which Mesa would otherwise keep. It cannot be used again."""
        agent_counters = getattr(mesa.Agent, "_ids", {})  # Some versions key these by model.
        agent_counters.pop(self, None)
        self.__dict__.clear()

    def _require_parameters(self, model: Model | Plan, keywords: Collection[str]) -> None:
        """Refuse any extra keyword that is not one of the model's parameters."""
        for name in keywords:
            if name not in getattr(model, "parameters", ()):
                known = [*inspect.getfullargspec(Simulation.__init__).kwonlyargs, "seed"]
                raise unexpected_keyword(type(self).__name__, name, known, model)

    def _begin(
        self,
        plan: Plan,
        options: Options,
        replications: Sequence[int],
        sample: EntrantSource | None = None,
    ) -> None:
        """Set up the first year. Only the `arrays` engine can take several replications at once."""
        model = plan.model
        self.options = options
        self.plan = plan
        self.description = model

        # [step, replication] the keys of the streams of random numbers
        years = range(model.start_year, model.end_year)
        self._step_keys = stream_keys(options.seed, replications, Purpose.STEP, years)
        self._emigration_keys = stream_keys(options.seed, replications, Purpose.EMIGRATION, years)
        # Mesa's own generators are left to users' code, and differ between replications too.
        super().__init__(rng=int(self._step_keys[0, 0]))

        self.year = model.start_year
        self.threads = options.threads
        self.weight = options.weight(plan)
        self._sample = sample or Sample(
            model,
            plan.entry,
            plan.arrivals,
            self.weight,
            options.sampling,
            options.seed,
            replications,
        )
        self.recorder: HistoryRecorder | None = None
        if options.histories:
            self.recorder = HistoryRecorder(plan, self._sample, self.weight)
        # [hook, (least, greatest)] of this year's multipliers
        self._hook_ranges = np.empty((len(model.hooks), 2))

        # [measure, year, sex, age, group, replication]
        measure_count = len(measures(model.order))
        shape = (model.steps + 1, len(SEXES), model.max_age + 1, plan.states.group_count)
        self._tallies = np.zeros((measure_count, *shape, len(replications)), np.int64)
        self._tally = self._tallies[..., 0]  # That of the first, and usually the only, replication.

        self._prepare()
        self._admit_entrants(0)
        self._between_years()

    def _start_collecting(self) -> None:
        """Gather the year, the population and each product's adult prevalence, from now on."""
        reporters: dict[str, str | Callable[[Simulation], float]] = {
            "year": "year",
            "population": "population",
        }
        for product in self.description.products:
            reporters[product] = _prevalence_reporter(product)
        self.datacollector = mesa.DataCollector(model_reporters=reporters)
        self.datacollector.collect(self)

    def _present(self) -> Ints:
        """The simulated people at the start of this year: [sex, age, group]."""
        return self._tally[POPULATION, self.year - self.description.start_year]

    def _admit_entrants(self, step: int) -> None:
        for batch in self._sample.batches(step):
            self._admit(batch, step)
            if self.recorder:
                self.recorder.enter(batch, step)

    def _run_hooks(self) -> None:
        """Store each hook's multipliers for this year, as if they were one more trait."""
        living = self._living()
        traits = self._sample.traits
        first_hook_column = len(self.description.continuous_traits)
        for index, (name, hook) in enumerate(self.description.hooks.items()):
            people = people_table(living, self.plan, self.year, traits)
            multipliers = call_hook(name, hook, people, self.year)
            column = traits[:, first_hook_column + index]
            if multipliers.ndim == 0:
                column[: self._sample.entered] = multipliers
            else:
                column[living.row] = multipliers
            self._hook_ranges[index] = multipliers.min(initial=np.inf), multipliers.max(initial=0)

    def _refuse(self, sex: int, age: int, state: int, row: int) -> NoReturn:
        """Raise an error that names the rules which give this person an impossible probability."""
        step = self.year - self.description.start_year
        traits = self._sample.traits[row].tolist()
        diagnosis = Diagnosis(self.plan.rates, step, sex, age, state, traits)
        faults = diagnosis.exit_faults() | diagnosis.risk_faults()
        prefix = "" if self.plan.scenario == BASELINE else f"scenario {self.plan.scenario!r}: "
        raise InputError(*(prefix + fault for fault in faults.values()))

    def _between_years(self) -> None:
        """Called once everyone who is present in `year` has entered, and everyone else has left."""

    @abstractmethod
    def _prepare(self) -> None:
        """Make room for the people, before anyone enters."""

    @abstractmethod
    def _admit(self, batch: EntrantBatch, step: int) -> None:
        """Add people to those present at `step`, and to the tally."""

    @abstractmethod
    def _live(self, step: int, keys: Array) -> None:
        """Take everyone through a step, and tally its deaths and the next year's population.

        `keys` has the key of each replication's stream of random numbers.
        """

    @abstractmethod
    def _emigrate(self, step: int, keys: Array, probability: Floats) -> None:
        """Remove the emigrants from those present at `step`, and from the tally.

        `probability` is that of leaving, by [sex, age, emigration group]. An emigration group is
        the states that the table of migrants does not tell apart.
        """

    @abstractmethod
    def _living(self) -> LivingPeople:
        """Each living person's identity, state and row, in order of identity."""


def _prevalence_reporter(product: str) -> Callable[[Simulation], float]:
    return lambda simulation: simulation.prevalence(product)
