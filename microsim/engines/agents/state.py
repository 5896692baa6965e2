"""States as agents see them: by name, and not by number.

A *state* is a status for each product, a level of each categorical trait, and any counters, such
as the years since quitting. A *rate column* is the place of a probability in the table of rates.
A *plan* is one scenario of a model, as checked lookup arrays.
"""

from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np

from microsim.engines.plan import Plan
from microsim.lookup.states import NO_EXIT


@dataclass(frozen=True, slots=True)
class Exit:
    """A transition, as it applies to one state."""

    index: int  # Its position among the model's transitions.
    name: str
    column: int  # The rate column of its probability.
    # [age class] The number of the state to which it leads. The ages fall into several classes
    # only if states remember an age, such as the age at quitting.
    targets: list[int]


class State(SimpleNamespace):
    """A state's variables as attributes, as in `state.cigarettes`.

    Everyone in the state shares this one object, so it cannot be changed.
    """

    # For the engine's own use:
    _index: int  # The state's number.
    _group: int  # The group in which its people are counted: the state without its counters.
    _stay: int  # The number of the next state, for those who take no transition.
    _exits: list[Exit]
    _death_column: int  # The rate column of the probability of death.
    _never_column: int  # The same for a never user who is otherwise alike.

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("only a transition changes a state: override transition_probability")

    def __repr__(self) -> str:
        variables = [
            f"{name}={value!r}" for name, value in vars(self).items() if not name.startswith("_")
        ]
        return f"State({', '.join(variables)})"


class StatesByNumber(dict[int, State]):
    """A plan's states. There may be very many, so each is made when someone first comes to it."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan

    def __missing__(self, index: int) -> State:
        states = self._plan.states
        rates = self._plan.rates
        variables = states.variables.as_rules_read(states.select(np.array([index])))
        self[index] = State(
            **{name: values[0].item() for name, values in variables.items()},
            _index=index,
            _group=int(states.group[index]),
            _stay=int(states.stay[index]),
            _exits=self._exits_from(index),
            _death_column=int(rates.death_column[index]),
            _never_column=int(rates.never_column[index]),
        )
        return self[index]

    def _exits_from(self, state: int) -> list[Exit]:
        plan = self._plan
        return [
            Exit(
                index=transition,
                name=plan.model.transitions[transition].name,
                column=int(plan.rates.exit_column[state, exit_index]),
                targets=plan.states.target[:, state, exit_index].tolist(),
            )
            for exit_index, transition in enumerate(plan.states.exits[state].tolist())
            if transition != NO_EXIT
        ]
