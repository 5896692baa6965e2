"""All that an agent asks of a year: their probabilities, their draws, and a record of events.

A *rate column* is the place of a probability in the table of rates. If a rule reads a continuous
trait, the columns from there on hold the coefficients of a *trait function*, which turns a person's
traits into their probability. A person's *row* is their position in the order of entry, and their
*group* is their state without its counters, such as years since quitting.

Arrays are turned into lists, which Python reads faster one item at a time.
"""

from collections import Counter
from collections.abc import Callable
from typing import NoReturn, Protocol

import numpy as np
from mesa.agent import AgentSet

from microsim.engines import draws
from microsim.engines.agents.state import Exit, State, StatesByNumber
from microsim.engines.histories import HistoryRecorder
from microsim.engines.plan import Plan
from microsim.engines.tallies import UNITS_PER_DEATH
from microsim.lookup.rules import SUM_TOLERANCE
from microsim.model import trait_functions
from microsim.ndarrays import Array
from microsim.tables import SEXES

CERTAIN = 1 + SUM_TOLERANCE  # The most to which a person's transition probabilities may sum.

SexAgeGroup = tuple[str, int, int]  # Where a person is counted.


class Someone(Protocol):
    """What a year needs to know about a `Person`."""

    sex: str
    age: int
    state: State
    _row: int


class AgentYear:
    """One year of one replication.

    Attributes:
        transition_first: Whether people change state before they face death, and not after.
        refuse: Raises an error, given a person, a rule's name and its impossible probability.
        dead: Those who have died this year.
        starting_group: For each person who took a transition, the group that they left.
        attributable: The attributable deaths, in units of which `UNITS_PER_DEATH` make a death.
    """

    def __init__(
        self,
        plan: Plan,
        step: int,  # The years since the model's first.
        *,
        random_bits: Array,  # [row]
        traits: Array,  # [row, trait]
        states: StatesByNumber,
        agents: AgentSet,
        recorder: HistoryRecorder | None,
        refuse: Callable[[Someone, str, float], NoReturn],
    ) -> None:
        self.transition_first = plan.model.order == "transition-first"
        self.refuse = refuse
        self.dead: list[Someone] = []
        self.starting_group: dict[Someone, int] = {}
        self.attributable: Counter[SexAgeGroup] = Counter()

        self._traits = traits
        self._states = states
        self._agents = agents
        self._recorder = recorder
        self._transition_draws = draws.low_half(random_bits).tolist()
        self._death_draws = draws.high_half(random_bits).tolist()

        # The rates stop at max_age, and those who grow older keep the rates of that age.
        max_age = plan.model.max_age
        rate_age = np.minimum(np.arange(max_age + step + 1), max_age)
        rates = plan.rates.values(step)[:, rate_age]
        self._rates = dict(zip(SEXES, rates.tolist(), strict=True))  # [sex][age][column]
        self._age_class = plan.states.age_class[rate_age].tolist()  # [age]
        # [column], or empty if no rule reads a continuous trait. A user's hook counts as one more
        # trait. The function of a plain probability just returns its first coefficient.
        self._trait_functions = []
        if plan.rates.function.any():
            self._trait_functions = [plan.rates.functions[index] for index in plan.rates.function]

    def transitions(self, person: Someone) -> list[Exit]:
        """The transitions that are open to a person, in the order of the model's list."""
        return person.state._exits

    def probability(self, transition: Exit, person: Someone) -> float:
        if self._trait_functions:
            return self._probability_from_traits(transition.column, person)
        return self._rates[person.sex][person.age][transition.column]

    def death_probabilities(self, person: Someone) -> tuple[float, float]:
        """A person's own probability of death, and that of a never user who is otherwise alike."""
        state = person.state
        if self._trait_functions:
            death = self._probability_from_traits(state._death_column, person)
            never_user_death = self._probability_from_traits(state._never_column, person)
            return death, never_user_death
        rates = self._rates[person.sex][person.age]
        return rates[state._death_column], rates[state._never_column]

    def transition_draw(self, person: Someone) -> float:
        """The uniform random number that decides a person's transition."""
        return self._transition_draws[person._row]

    def death_draw(self, person: Someone) -> float:
        """The uniform random number that decides a person's death."""
        return self._death_draws[person._row]

    def move(self, person: Someone, transition: Exit | None) -> State:
        """Record a transition, if there is one, and return the person's next state."""
        if transition is None:
            return self._states[person.state._stay]
        self.starting_group[person] = person.state._group
        if self._recorder:
            self._recorder.moved[person._row] = 1 + transition.index
        return self._states[transition.targets[self._age_class[person.age]]]

    def attribute(self, person: Someone, death: float, never_user_death: float) -> None:
        """Add a person's excess probability of death to the attributable deaths."""
        excess = int(death * UNITS_PER_DEATH) - int(never_user_death * UNITS_PER_DEATH)
        self.attributable[person.sex, person.age, person.state._group] += excess

    def record_death(self, person: Someone) -> None:
        self.dead.append(person)
        # A subclass of `Person` can then tell that it has died. The full removal comes later.
        self._agents.discard(person)

    def _probability_from_traits(self, column: int, person: Someone) -> float:
        coefficients = self._rates[person.sex][person.age][column:]
        traits = self._traits[person._row].tolist()
        return float(trait_functions.apply(self._trait_functions[column], coefficients, traits))
