"""The Mesa model class that runs each engine. Mesa and Numba are imported only when needed."""

from typing import TYPE_CHECKING

from microsim.engines.options import Engine
from microsim.errors import InputError
from microsim.model import Model, require_model

if TYPE_CHECKING:
    from microsim.engines.simulation import Simulation


def engine_class(engine: str) -> "type[Simulation]":
    """`AgentModel` for the `agents` engine, and otherwise `ArrayModel`."""
    if engine == "agents":
        from microsim.engines.agents.model import AgentModel

        return AgentModel
    from microsim.engines.arrays.model import ArrayModel

    return ArrayModel


def with_engine_class(model: Model, kind: type) -> tuple[Model, Engine]:
    """The model to run and the engine's name, when the user gives a class as the engine.

    A subclass of `AgentModel` becomes the model's `agent_model`, so that it is sent to workers and
    recorded in the manifest like the model's other code.
    """
    from microsim.engines.agents.person import Person

    if kind is engine_class("agents"):
        return model, "agents"
    if issubclass(kind, engine_class("agents")):
        person = require_model(model).person or Person
        return model.replace(agent_model=kind, person=person), "agents"
    if kind is engine_class("arrays"):
        return model, "arrays"
    raise InputError(
        f"engine: {kind.__name__} is not a subclass of microsim.AgentModel. A subclass of Person "
        "goes in the model's person, and the arrays engine is steered by the model's hooks"
    )
