"""The Mesa model whose people are columns, stepped by a compiled kernel.

A *block* is the people of one sex and year of birth, who are in consecutive *places* of the
columns. A person's *row* is their position in the order of entry. A *step* is a year, counted from
the model's first. The *tallies* count people by [measure, year, sex, age, group, replication].

A *plan* is one scenario of a model, as checked lookup arrays. A *task* is a range of ages that one
thread takes through a year, and each task has a *scratch*, its own working space. A *hook* is a
user's function that multiplies a probability for each person.
"""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import numpy as np

from microsim.engines import identities
from microsim.engines.arrays import kernel, membership
from microsim.engines.arrays.blocks import PeopleColumns
from microsim.engines.arrays.prepared import prepared
from microsim.engines.arrays.workspace import Scratch, new_scratch
from microsim.engines.batches import EntrantBatch
from microsim.engines.compartment import POPULATION
from microsim.engines.histories import TOO_OLD
from microsim.engines.living import LivingPeople
from microsim.engines.options import most_divergences, storage_types
from microsim.engines.plan import Plan
from microsim.engines.simulation import Simulation
from microsim.model.limits import cores
from microsim.ndarrays import Array, Floats
from microsim.tables import SEXES

_PEOPLE_TO_REPAY_A_THREAD = 500_000  # With fewer, handing over the work costs what it saves.
_FEWEST_PEOPLE_PER_THREAD = 50_000  # This holds even if more threads are asked for.
_TASKS_PER_THREAD = 6


class ArrayModel(Simulation):
    """A Mesa model of one replication of one scenario, with people held as columns.

    A step is a year. With the same seed it gives the same lives as `AgentModel`, much faster, but
    it has no agents. Use `people` to see who is alive.

    Args:
        model: The model to simulate.
        scenario: The name of the scenario.
        people: The number of people at the start, or "all" for one for each real person. The
            default is 100,000, or fewer if births far outnumber them.
        replication: The number of the replication. Each has its own random numbers.
        sampling: How to draw the first people: "stratified" or "random".
        threads: The most threads to use, which changes no result. The default is one for each
            500,000 people, up to the number of cores.
        histories: Whether to record each person's life.
        collect: Whether to gather the year, the population and each product's adult prevalence in
            `datacollector`, at the start and after each step.
        rng: Mesa's name for the seed, which is used if there is no `seed`.
        **keys: The `seed`, without which a fresh one is taken. Any other keyword sets the model's
            parameter of that name, so that `mesa.batch_run` can sweep it.

    Attributes:
        year: The year that the next step will simulate.
        weight: The number of real people whom each person stands for.

    Example:
        >>> import microsim
        >>> model = microsim.load_model("us").replace(end_year=2020)
        >>> simulation = microsim.ArrayModel(model, people=1_000, seed=1)
        >>> simulation.run_model()
        >>> list(simulation.datacollector.get_model_vars_dataframe())
        ['year', 'population', 'cigarettes']
    """

    engine = "arrays"
    # Scenarios that will reuse these lives (see `together`). The kernel reports each *divergence*:
    # a year in which someone would have taken another transition in one of them.
    _other_plans: Sequence[Plan] = ()

    def _prepare(self) -> None:
        self._prepared = prepared(self.plan)
        self._people = self._empty_columns()

        people = self._sample.size
        wanted_threads = self.threads or min(cores(), people // _PEOPLE_TO_REPAY_A_THREAD)
        threads = max(1, min(wanted_threads, people // _FEWEST_PEOPLE_PER_THREAD))
        self._pool = ThreadPoolExecutor(threads) if threads > 1 else None
        tasks = _TASKS_PER_THREAD * threads if threads > 1 else 1
        self._scratches = [self._new_scratch(threads) for _ in range(tasks)]

    def _empty_columns(self) -> PeopleColumns:
        """Room for everyone who will ever enter."""
        sample = self._sample
        recorder = self.recorder
        block_count = len(sample.block_sizes)
        replications = self._tallies.shape[-1]
        types = storage_types(self.plan)
        needs_rows = recorder is not None or sample.traits.shape[1] > 0
        return PeopleColumns(
            first_place=sample.block_sizes.cumsum() - sample.block_sizes,
            alive=np.zeros(block_count, np.int64),
            admitted=np.zeros(block_count, np.int64),
            in_state=np.zeros((block_count, len(self.plan.states), replications), np.int32),
            tag=np.empty(sample.size, np.uint32),
            packed_state=np.empty(sample.size, types.packed_state),
            since=np.empty(sample.size, types.step),
            replication=np.empty(sample.size if replications > 1 else 0, np.uint8),
            row=np.empty(sample.size if needs_rows else 0, np.uint32),
            serial=np.empty(sample.size if self.description.hooks else 0, np.uint32),
            traits=sample.traits,
            moved=recorder.moved if recorder else np.empty(0, np.int16),
            ended=recorder.ended if recorder else np.empty(0, np.int8),
        )

    def _new_scratch(self, threads: int) -> Scratch:
        rates = self.plan.rates
        divergences = most_divergences(self._sample.size) if self._other_plans else 0
        return new_scratch(
            states=len(self.plan.states),
            columns=len(rates.function),
            most_coefficients=max(cells.width for cells in rates.cells),
            traits=self._sample.traits.shape[1],
            divergences=divergences // threads,
        )

    def _admit(self, batch: EntrantBatch, step: int) -> None:
        membership.admit(
            batch.first_identity,
            batch.size,
            batch.state,
            batch.replication,
            batch.rows.start,
            step,
            self._prepared.usual_ranges,
            self._people,
            self._prepared.tables,
            self._tallies[POPULATION, step],
        )

    def _live(self, step: int, keys: Array) -> None:
        year = self._year_rates(step, keys)

        def step_ages(ages: range, scratch: Scratch) -> bool:
            return kernel.step_ages(
                ages[0],
                ages[-1],
                year,
                self._prepared.functions,
                self._people,
                self._prepared.tables,
                self._tallies,
                scratch,
            )

        if self._pool:
            succeeded = list(self._pool.map(step_ages, self._ages_of_tasks(step), self._scratches))
        else:
            succeeded = [step_ages(range(self.description.max_age + 1), self._scratches[0])]
        if not all(succeeded):
            failed_task = succeeded.index(False)
            fault = self._scratches[failed_task].fault[0]
            self._refuse(int(fault["sex"]), int(fault["age"]), fault["state"], fault["row"])

        if self.description.oldest == "exit":
            self._remove_oldest(step)

    def _year_rates(self, step: int, keys: Array) -> kernel.YearRates:
        """A step's rates, with the upper bounds by which the kernel screens out most people."""
        rates = self.plan.rates.values(step)
        bounds = self._prepared.upper_bounds(step, self._hook_ranges)

        # Bytes are compared so that NaN, which marks a missing rate, is equal to itself.
        differing_plans = [
            plan
            for plan in self._other_plans
            if plan.rates.values(step).tobytes() != rates.tobytes()
        ]
        sexes, ages, columns = rates.shape
        other_scenarios = np.empty((sexes, ages, len(differing_plans), columns))
        for index, plan in enumerate(differing_plans):
            other_scenarios[:, :, index] = plan.rates.values(step)
            # Screening must also flag anyone who would have an event in the other scenario.
            bounds = np.maximum(bounds, prepared(plan).upper_bounds(step, self._hook_ranges))
        return kernel.YearRates(step, keys, rates, bounds, other_scenarios)

    def _ages_of_tasks(self, step: int) -> list[range]:
        """Ranges of ages with about equal numbers of people, for threads to take in turn."""
        people_by_age = self._tally[POPULATION, step].sum(axis=(0, 2))
        # The survivors of the last two ages are counted in the same place, so they are never split.
        cumulative = people_by_age[:-1].cumsum()
        targets = np.linspace(0, cumulative[-1], len(self._scratches), endpoint=False)
        cuts = cumulative.searchsorted(targets)
        edges = [0, *np.unique(cuts[cuts > 0]).tolist(), len(people_by_age)]
        tasks = [range(start, stop) for start, stop in pairwise(edges)]
        # The old have most events, so they go first and the threads finish together.
        return tasks[::-1]

    def _remove_oldest(self, step: int) -> None:
        """Remove those who have just survived the last age, in a model where it is not open."""
        people = self._people
        max_age = self.description.max_age
        for sex in range(len(SEXES)):
            block = identities.block_number(step, sex, max_age, max_age)
            population = self._tallies[POPULATION, step + 1, sex, max_age]  # [group, replication]
            leavers = people.in_state[block].astype(np.int64)  # [state, replication]
            np.subtract.at(population, self._prepared.tables.group, leavers)
            if self.recorder:
                first = people.first_place[block]
                rows = people.row[first : first + people.alive[block]]
                self.recorder.ended[rows] = TOO_OLD
            people.alive[block] = 0

    def _emigrate(self, step: int, keys: Array, probability: Floats) -> None:
        membership.emigrate(
            step,
            keys,
            probability,
            self.plan.entry.emigration_group,
            self._people,
            self._prepared.tables,
            self._tallies[POPULATION, step],
        )

    def _living(self) -> LivingPeople:
        step = self.year - self.description.start_year
        if len(self._people.serial):  # Hooks ask every year, and a sort would be too slow for them.
            return self._living_by_serial(step)
        return self._living_by_sorting(step)

    def _living_by_serial(self, step: int) -> LivingPeople:
        people = self._people
        count = people.alive.sum()
        living = LivingPeople(
            identity=np.empty(count, np.int64),
            state=np.empty(count, np.int64),
            row=np.empty(count, np.int64),
        )
        space = np.full(people.admitted.max(), -1, np.int64)
        membership.list_living(step, people, self._prepared.tables, space, living)
        return living

    def _living_by_sorting(self, step: int) -> LivingPeople:
        people = self._people
        block = np.arange(len(people.alive)).repeat(people.alive)  # [person]
        in_earlier_blocks = people.alive.cumsum() - people.alive
        position_in_block = np.arange(len(block)) - in_earlier_blocks[block]
        place = people.first_place[block] + position_in_block
        identity = block << identities.TAG_BITS | people.tag[place]
        order = identity.argsort()
        place = place[order]

        # A person's stored state is that after their last event, so advance its counters.
        after_quiet_years = self._prepared.tables.after_quiet_years
        quiet_years = step - people.since[place].astype(np.int64)
        quiet_years = np.minimum(quiet_years, len(after_quiet_years) - 1)
        state = after_quiet_years[quiet_years, people.packed_state[place]]
        row = people.row[place] if len(people.row) else place  # Without rows, none is looked up.
        return LivingPeople(identity[order], state, row)
