"""A run's options, which pass inward as one object, and the check that a run is feasible.

A *plan* is one scenario of a model, as checked lookup arrays. A *hook* is a user's function that
multiplies a probability for each person.

The sizes here follow how the `arrays` engine works. It stores people in *blocks* of one sex and
year of birth, each with a *tag* (part of their identity) and a *tier* (how likely they are to have
an event). It simulates a life once for all the scenarios in which that life is the same. A
*divergence* is a year in which someone would have taken another transition in another scenario.
"""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, PlainValidator, ValidationInfo

from microsim.engines.plan import Plan
from microsim.engines.sampling import People, Sampling
from microsim.errors import InputError, require_count
from microsim.model.limits import require_memory
from microsim.model.part import OneOrMore, Part, Whole
from microsim.tables import SEXES

Engine = Literal["arrays", "agents", "compartment"]
Unchecked = Any  # Whatever the user passed, which pydantic has yet to check.
Scheduler = Any  # The address of a Dask scheduler, or a client, whose package is optional.

_DEFAULT_PEOPLE = {"arrays": 100_000, "agents": 2_000}
_PEOPLE_LIMIT = 1e15
# If `people` is not given, fewer than the default start wherever they and the later births would
# otherwise come to more than this many times the default.
_MOST_GROWTH_BY_BIRTHS = 10

# Scenarios share lives while the divergences are within both of these limits. One person may have
# several divergences.
_PEOPLE_PER_DIVERGENCE = 6
_MOST_DIVERGENCES = 2_000_000

# Rough sizes in bytes, for the estimate of a run's memory.
_BYTES_PER_AGENT = 1_000
_BYTES_PER_NUMBER = 4  # A person's tag, row, trait or multiplier, or a block's count of a state.
_BYTES_PER_HOOK_TABLE_ROW = 100
_BYTES_PER_HISTORY = 24
_BYTES_PER_HISTORY_OF_A_PRODUCT = 4
_BYTES_PER_COUNT = 48  # Three measures of 8 bytes, as a tally and again in real people.
_BYTES_PER_DIVERGENCE = 100
_BLOCKS_PER_COHORT = 3  # One for each sex, and a margin.


def _as_people(value: object) -> People:
    if value is None:
        return None
    if value == "all":
        return "all"
    if isinstance(value, int | float | np.integer | np.floating) and not isinstance(value, bool):
        is_in_range = 1 <= value < _PEOPLE_LIMIT
        if is_in_range and value == int(value):
            return int(value)
    raise ValueError(f"should be a whole number from 1 up, or 'all', not {value!r}")


def _as_count(value: object, info: ValidationInfo) -> int | None:
    if value is None:
        return None
    return require_count(str(info.field_name), value)


Count = Annotated[int | None, PlainValidator(_as_count)]


class Options(Part):
    """How to run a model. `microsim.run` describes each option."""

    engine: Engine = "arrays"
    people: Annotated[People, PlainValidator(_as_people)] = None
    seed: Annotated[Whole, Field(ge=0, lt=2**64)] = 0
    sampling: Sampling = "stratified"
    histories: bool = False
    replications: Count = None
    scenarios: OneOrMore | None = None

    # These say where the work is done, which changes no result.
    threads: Count = None
    workers: Count = None
    scheduler: Scheduler = None

    @classmethod
    def among(cls, arguments: Mapping[str, object], /, **defaults: object) -> Self:
        """The options among a function's arguments. Its other arguments are ignored.

        An option that is missing or None takes its value in `defaults`, or else this class's.
        """
        chosen: dict[str, Unchecked] = dict(defaults)
        for name in cls.model_fields:
            if arguments.get(name) is not None:
                chosen[name] = arguments[name]
        return cls(**chosen)

    def __getstate__(self) -> dict[str, object]:
        """Pickle the options without the scheduler, as a connection to a cluster cannot be sent."""
        fields = vars(self) | {"scheduler": None}
        return super().__getstate__() | {"__dict__": fields}

    def weight(self, plan: Plan) -> float:
        """How many real people a simulated person stands for. It is the same in every scenario."""
        if self.people == "all":
            return 1.0
        born = plan.entry.births.value.sum() if plan.model.population.births else 0.0
        at_start = plan.entry.initial.value.sum()
        if at_start == 0:  # The model follows cohorts from birth, so `people` counts the births.
            at_start = born
        if self.people is not None:
            return float(at_start / self.people)

        reduction = min(1, _MOST_GROWTH_BY_BIRTHS * at_start / (at_start + born))
        people = max(1, round(_DEFAULT_PEOPLE.get(self.engine, 1) * reduction))
        return float(at_start / people)

    def entering(self, plan: Plan) -> int:
        """About how many simulated people ever enter a replication, with births and migrants."""
        at_start = plan.entry.initial.value.sum()
        arriving = sum(arrivals.expected.sum() for arrivals in plan.arrivals)
        return math.ceil((at_start + arriving) / self.weight(plan))

    def require_feasible(self, plan: Plan, at_once: int = 1) -> None:
        """Refuse a run that this engine cannot do, or that cannot fit in memory.

        `at_once` is the number of replications that workers will hold at the same time.
        """
        model = plan.model
        if self.engine == "compartment":
            if self.histories:
                raise InputError("the compartment engine has no people, and so no histories")
            plan.expected_counts()  # Solving the equations raises whatever stands in their way.
            return
        if model.agent_model and getattr(model.agent_model, "engine", None) != "agents":
            raise InputError("agent_model: should be a subclass of microsim.AgentModel")
        if model.person and self.engine != "agents":
            raise InputError("this model has its own person class: use the agents engine")
        self._require_memory(plan, at_once)

    def _require_memory(self, plan: Plan, at_once: int) -> None:
        people = self.entering(plan)
        replication_bytes = people * self._bytes_per_person(plan) + _bytes_of_counts(plan)
        if self.engine == "arrays" and len(self.scenarios or ()) > 1:
            replication_bytes += _BYTES_PER_DIVERGENCE * most_divergences(people)

        remedies = ["simulate fewer people", "end sooner"]
        if self.engine == "agents":
            remedies.append("use the arrays engine")
        if self.histories:
            remedies.append("do without histories")
        if at_once > 1:
            remedies.append("use fewer workers")
        require_memory(
            float(at_once * replication_bytes),
            f"simulating {people:,.0f} people, later births and migrants included,",
            ", or ".join(remedies),
            at_once,
        )

    def _bytes_per_person(self, plan: Plan) -> int:
        model = plan.model
        if self.engine == "agents":
            size = _BYTES_PER_AGENT
        else:
            types = storage_types(plan)
            size = _BYTES_PER_NUMBER + types.packed_state.itemsize + types.step.itemsize

        trait_columns = len(model.continuous_traits) + len(model.hooks)
        size += _BYTES_PER_NUMBER * trait_columns
        if trait_columns or self.histories:
            size += _BYTES_PER_NUMBER  # The row at which to find the person's traits or history.
        if model.hooks:
            size += _BYTES_PER_HOOK_TABLE_ROW
        if self.histories:
            size += _BYTES_PER_HISTORY + _BYTES_PER_HISTORY_OF_A_PRODUCT * len(model.products)
        return size


def _bytes_of_counts(plan: Plan) -> int:
    """The memory that does not depend on the number of people."""
    model = plan.model
    counts = (model.steps + 1) * len(SEXES) * (model.max_age + 1) * plan.states.group_count
    blocks = _BLOCKS_PER_COHORT * (model.steps + model.max_age)
    return _BYTES_PER_COUNT * counts + _BYTES_PER_NUMBER * blocks * len(plan.states)


def most_divergences(people: int) -> int:
    """How often lives may diverge between scenarios, before the `arrays` engine stops sharing them.

    Beyond that, it is quicker to run each scenario on everyone.
    """
    return min(people // _PEOPLE_PER_DIVERGENCE, _MOST_DIVERGENCES)


class KeptTypes(NamedTuple):
    """The integer types in which the `arrays` engine keeps each person."""

    packed_state: np.dtype  # Their state, together with their tier for screening.
    step: np.dtype  # The step at which they were in that state.


def storage_types(plan: Plan) -> KeptTypes:
    """The smallest types that will do for a plan."""
    rules_read_traits = plan.rates.function.any()
    tiers = 3 if rules_read_traits else 2  # The third is for people whose traits are unusual.
    packed_state = np.uint16 if tiers * len(plan.states) <= 2**16 else np.uint32
    return KeptTypes(np.dtype(packed_state), np.min_scalar_type(plan.model.steps))
