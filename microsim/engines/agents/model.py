"""The Mesa model that holds the agents, and counts them.

A *step* is a year, counted from the model's first. A person's *row* is their position in the order
of entry, and their *group* is their state without its counters. The *tally* counts simulated
people by [measure, year, sex, age, group]. A *way out* is a position in `WAYS_OUT`, such as `DIED`.
"""

from collections import Counter
from collections.abc import Iterable, Mapping
from operator import attrgetter
from types import SimpleNamespace
from typing import NamedTuple, NoReturn

import mesa
import numpy as np

from microsim.engines import draws
from microsim.engines.agents.person import Person
from microsim.engines.agents.state import State, StatesByNumber
from microsim.engines.agents.year import AgentYear, SexAgeGroup, Someone
from microsim.engines.batches import EntrantBatch
from microsim.engines.compartment import (
    ATTRIBUTABLE_DEATHS,
    DEATHS,
    DEATHS_BY_STARTING_STATUS,
    POPULATION,
)
from microsim.engines.histories import DIED, EMIGRATED, TOO_OLD, WAYS_OUT
from microsim.engines.living import LivingPeople
from microsim.engines.simulation import Simulation
from microsim.errors import InputError, warn
from microsim.ndarrays import Array, Floats, Ints
from microsim.tables import SEXES

_sex_age_group = attrgetter("sex", "age", "state._group")


class _EntryOrExit(NamedTuple):
    person: Person
    reason: str


class AgentModel(Simulation):
    """A Mesa model of one replication of one scenario, with an agent for each person.

    A step is a year. To keep a network or a grid up to date, override `on_start`, `on_entry` and
    `on_exit`, and give the subclass to `microsim.run` as its `engine`.

    Args:
        model: The model to simulate.
        scenario: The name of the scenario.
        people: The number of people at the start, or "all" for one for each real person. The
            default is 2,000, or fewer if births far outnumber them.
        replication: The number of the replication. Each has its own random numbers.
        sampling: How to draw the first people: "stratified" or "random".
        threads: Not used by this engine.
        histories: Whether to record each person's life.
        collect: Whether to gather the year, the population and each product's adult prevalence in
            `datacollector`, at the start and after each step.
        rng: Mesa's name for the seed, which is used if there is no `seed`.
        **keys: The `seed`, without which a fresh one is taken. Any other keyword sets the model's
            parameter of that name, so that `mesa.batch_run` can sweep it.

    Attributes:
        year: The year that the next step will simulate.
        agents: Mesa's set of the living.
        weight: The number of real people whom each person stands for.

    Example:
        >>> import microsim
        >>> model = microsim.load_model("us").replace(end_year=2020)
        >>> simulation = microsim.AgentModel(model, people=50, seed=1)
        >>> len(simulation.agents)
        50
        >>> simulation.run_model()
        >>> simulation.year
        2020
    """

    engine = "agents"
    # While people are stepping, those whom the user's code removes wait here, as an ordered set.
    _removed_in_step: dict[Person, None] | None = None
    # During a year, entries and exits wait here to be passed to `on_entry` and `on_exit`.
    _unannounced: list[_EntryOrExit] | None = None

    def on_start(self) -> None:
        """Override this to make a network or a grid. `random` is ready, and nobody is here yet."""

    def on_entry(self, person: Person, reason: str) -> None:
        """Override this to hear of each entrant. It is called between years.

        Args:
            person: The entrant, who is already among `agents`.
            reason: "start", "birth" or "migration".
        """

    def on_exit(self, person: Person, reason: str) -> None:
        """Override this to hear of each leaver. It is called between years, before `on_entry`.

        If your code removes someone between one step and the next, it is called at once.

        Args:
            person: The leaver, who is no longer among `agents`.
            reason: "death", "emigration", or "oldest" for someone who has passed a closed last age.
        """

    def traits_of(self, person: Person) -> SimpleNamespace:
        """Look up a person's continuous traits, as `person.traits` does.

        Args:
            person: One of this model's people.

        Returns:
            An object with an attribute for each continuous trait.
        """
        names = self.description.continuous_traits
        values = self._sample.traits[person._row, : len(names)].tolist()
        return SimpleNamespace(**dict(zip(names, values, strict=True)))

    def deregister_agent(self, agent: mesa.Agent) -> None:
        """Take an agent out of the model. Mesa calls this from the agent's `remove`.

        A person whom your code removes counts as an emigrant. If people are stepping, the person
        stays until everyone has had their step, but skips their own if it is still to come. Someone
        who is removed between years is still counted in the population of the year to come.

        Args:
            agent: A person, or any other Mesa agent.
        """
        if not isinstance(agent, Person):
            super().deregister_agent(agent)
            return
        if self._removed_in_step is not None:
            self._removed_in_step[agent] = None
            return
        if agent not in self.agents_by_type[type(agent)]:  # They have left already.
            return

        if self.recorder:
            self.recorder.ended[agent._row] = agent._way_out
        super().deregister_agent(agent)
        reason = WAYS_OUT[agent._way_out]
        if self._unannounced is None:
            self.on_exit(agent, reason)
        else:
            self._unannounced.append(_EntryOrExit(agent, reason))

    def close(self) -> None:
        """Free the model's memory, which Mesa would otherwise keep. It cannot be used again."""
        self._unannounced = []  # These people are not leavers, so `on_exit` must not hear of them.
        self.remove_all_agents()
        super().close()

    def _prepare(self) -> None:
        self._person_class = self.description.person or Person
        if not issubclass(self._person_class, Person):
            raise InputError("person: must be a subclass of microsim.Person")
        model_class = self.description.agent_model
        if model_class and not isinstance(self, model_class):
            raise InputError(
                f"this model's agent_model is {model_class.__name__}: run it with that"
            )
        self._identities = np.empty(self._sample.size, np.int64)  # [row]
        self._states = StatesByNumber(self.plan)
        self._unannounced = []
        self.on_start()

    def _between_years(self) -> None:
        # The list grows as it is read, if `on_entry` or `on_exit` removes someone.
        for person, reason in self._unannounced or ():
            if reason in WAYS_OUT:
                self.on_exit(person, reason)
            else:
                self.on_entry(person, reason)
        self._unannounced = None

    def _admit(self, batch: EntrantBatch, step: int) -> None:
        self._identities[batch.rows] = batch.identity
        self.entry_year = self.description.start_year + step  # A new `Person` reads this.
        rows = range(batch.rows.start, batch.rows.stop)
        states = batch.state.repeat(batch.size).tolist()
        entrants = [
            self._person_class(self, identity, row, self._states[state])
            for identity, row, state in zip(batch.identity.tolist(), rows, states, strict=True)
        ]
        entries = [_EntryOrExit(person, batch.way_in) for person in entrants]
        self._unannounced = (self._unannounced or []) + entries
        _add_counts(self._tally[POPULATION, step], _count(entrants))

    def _live(self, step: int, keys: Array) -> None:
        identities = self._identities[: self._sample.entered]
        self._unannounced = []
        self.this_year = AgentYear(
            self.plan,
            step,
            random_bits=draws.draw(keys, identities.view(np.uint64)),
            traits=self._sample.traits,
            states=self._states,
            agents=self.agents,
            recorder=self.recorder,
            refuse=self._refuse_probability,
        )
        with np.errstate(all="ignore"):
            removed = self._step_everyone()
        self._tally_deaths(step)

        self._remove(self.this_year.dead, DIED)
        for person in removed:
            if person._way_out != DIED:
                self.deregister_agent(person)
        if self.description.oldest == "exit":
            max_age = self.description.max_age
            self._remove([person for person in self._people() if person.age > max_age], TOO_OLD)
        _add_counts(self._tally[POPULATION, step + 1], _count(self._people()))

    def _step_everyone(self) -> list[Person]:
        """Step every agent, and return the people whom the user's code removed meanwhile."""
        has_users_code = self._person_class is not Person or len(self.agent_types) != 1
        if has_users_code:
            return self._step_simultaneously()
        self.agents.do("step")  # Nobody looks at anybody else, so the order cannot matter.
        return []

    def _step_simultaneously(self) -> list[Person]:
        """Step every agent, so that each sees the people as they were when the year began.

        Only `state` and `age` are held back until the end. Any other change is seen at once.
        """
        removed: dict[Person, None] = {}
        new_state: dict[Person, State] = {}
        new_age: dict[Person, int] = {}

        def step_and_hide_result(agent: mesa.Agent) -> None:
            if not isinstance(agent, Person):
                agent.step()
            elif agent not in removed:
                old_state = agent.state
                old_age = agent.age
                agent.step()
                new_state[agent] = agent.state
                new_age[agent] = agent.age
                agent.state = old_state
                agent.age = old_age
                self.agents.add(agent)  # Someone who has died is still there for the others.

        self._removed_in_step = removed
        self.agents.do(step_and_hide_result)
        self._removed_in_step = None

        gone = {*removed, *self.this_year.dead}
        if any(age == person.age and person not in gone for person, age in new_age.items()):
            warn(
                f"{self._person_class.__name__}.step left some people no older, so they cannot "
                "change state or die either; call super().step() in it"
            )
        for person, state in new_state.items():
            person.state = state
            person.age = new_age[person]
        return list(removed)

    def _tally_deaths(self, step: int) -> None:
        year = self.this_year
        _add_counts(self._tally[DEATHS, step], _count(year.dead))
        _add_counts(self._tally[ATTRIBUTABLE_DEATHS, step], year.attributable)
        if year.transition_first:
            by_starting_group: Counter[SexAgeGroup] = Counter()
            for person in year.dead:
                group = year.starting_group.get(person, person.state._group)
                by_starting_group[person.sex, person.age, group] += 1
            _add_counts(self._tally[DEATHS_BY_STARTING_STATUS, step], by_starting_group)

    def _emigrate(self, step: int, keys: Array, probability: Floats) -> None:
        draw_in_row = draws.low_half(draws.draw(keys, self._identities.view(np.uint64)))
        by_state = probability[..., self.plan.entry.emigration_group]  # [sex, age, state]
        emigrants = [
            person
            for person in self._people()
            if draw_in_row[person._row] < by_state[self._sex_age_state(person)]
        ]
        _add_counts(self._tally[POPULATION, step], _count(emigrants), sign=-1)
        self._remove(emigrants, EMIGRATED)

    def _remove(self, people: Iterable[mesa.Agent], way_out: int) -> None:
        for person in people:
            person._way_out = way_out
            self.agents.add(person)  # The dead are out of this set, but Mesa expects to find them.
            person.remove()

    def _living(self) -> LivingPeople:
        people = sorted(self._people(), key=attrgetter("identity"))
        return LivingPeople(
            identity=np.array([person.identity for person in people], np.int64),
            state=np.array([person.state._index for person in people], np.int64),
            row=np.array([person._row for person in people], np.int64),
        )

    def _people(self) -> list[Person]:
        """The agents who are people, without any others that the user has added."""
        return list(self.agents_by_type.get(self._person_class, ()))

    def _sex_age_state(self, person: Someone) -> tuple[int, int, int]:
        """A person's position in an array of [sex, age, state]."""
        age = min(person.age, self.description.max_age)
        return SEXES.index(person.sex), age, person.state._index

    def _refuse_probability(self, person: Someone, rule: str, probability: float) -> NoReturn:
        """Raise the error for an impossible probability, which a subclass may have given."""
        if type(person) is Person:  # Then the fault lies in the model's own rules.
            sex, age, state = self._sex_age_state(person)
            self._refuse(sex, age, state, person._row)
        raise InputError(
            f"{rule}: {type(person).__name__} gives the probability {probability:.6g} in "
            f"{self.year}, {person.sex}, age {person.age}, which is outside 0-1 or takes the "
            "exits' sum above 1"
        )


def _count(people: Iterable[Someone]) -> Counter[SexAgeGroup]:
    return Counter(map(_sex_age_group, people))


def _add_counts(tally: Ints, counts: Mapping[SexAgeGroup, int], sign: int = 1) -> None:
    """Add to a tally of [sex, age, group], whose last age holds all who are older too."""
    max_age = tally.shape[1] - 1
    for (sex, age, group), number in counts.items():
        tally[SEXES.index(sex), min(age, max_age), group] += sign * number
