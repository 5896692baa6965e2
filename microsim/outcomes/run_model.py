"""Gives access to a run's model, for the outcomes that its counts alone cannot give.

A run that has just finished has its `Model`. A run that is loaded from a folder has only the
model's data, in which any Python code is replaced by its name. Such a run can still answer most
questions, so the `Model` is rebuilt only when it is needed.

The *compartment equations* give a model's expected counts, with no simulation. A *group* is a
status for each product and a level of each categorical trait.
"""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple, NoReturn

from microsim.engines.plan import Plan, Planner, require_equations
from microsim.errors import InputError
from microsim.loading.files import code_places, from_data
from microsim.lookup.entry import Entry
from microsim.lookup.quadrature import Quadrature
from microsim.lookup.rates import Rates
from microsim.model import Model
from microsim.storage.axes import Axes

# A model as a run folder keeps it: parsed JSON, with the keys of a model file.
SavedModel = dict[str, Any]


class EquationInputs(NamedTuple):
    """The arguments with which the compartment equations are set up for one scenario."""

    entry: Entry  # Who enters the model: the starting population, births and migrants.
    rates: Rates  # The scenario's probabilities of transitions and of death.
    quadrature: Quadrature  # The weighted values at which continuous traits are followed.


class RunModel:
    """The model of a run, whether it is at hand or saved.

    Attributes:
        last_age_is_open: Whether survivors stay at `max_age`, as in "100 and over", or leave.
        has_hooks_or_person: Whether the user's Python code (hooks or a person class) acts on
            people, which no equation can follow.
        plans: By scenario, any plans (checked arrays of rates and entrants) that are made already.
            A run that is writing its folder puts its own here, to save making them again.
    """

    def __init__(self, model: Model | SavedModel, axes: Axes) -> None:
        self._model = model
        self._axes = axes
        self._fields = vars(model) if isinstance(model, Model) else model
        self.last_age_is_open = self._fields["oldest"] == "open"
        self.has_hooks_or_person = bool(self._fields.get("hooks") or self._fields.get("person"))
        self.plans: dict[str, Plan] = {}

    def __reduce__(self) -> tuple[type, tuple[Model | SavedModel, Axes]]:
        """Pickle without the plans, which can be made again."""
        return RunModel, (self._model, self._axes)

    @property
    def changing_categories(self) -> set[str]:
        """The names of the products and traits that some transition changes."""
        names: set[str] = set()
        for transition in self._fields.get("transitions", ()):
            destination = transition["to"] if isinstance(transition, dict) else transition.to
            names.update(destination)
        return names

    @cached_property
    def holds_code(self) -> bool:
        """Whether the model has Python code anywhere but in its valuation."""
        if isinstance(self._model, Model):
            return any(not place.startswith("valuation") for place in code_places(self._model))
        unvalued = {**self._model, "valuation": None}
        return with_code_stubbed(unvalued) != unvalued  # Stubbing changes only names of code.

    @cached_property
    def model(self) -> Model:
        """The model itself. One that is rebuilt from a folder has no valuation."""
        if isinstance(self._model, Model):
            return self._model
        if self.holds_code:
            raise InputError("the model holds Python code, which a run folder does not keep")
        return from_data({**self._model, "valuation": None})

    @cached_property
    def planner(self) -> Planner:
        """The maker of the scenarios' plans. It is refused unless the equations fit the run."""
        require_equations(self.model)
        if self.plans:
            first_plan = next(iter(self.plans.values()))
            planner = first_plan.planner
        else:
            planner = Planner(self.model)
        model_groups = planner.entry.states.groups
        for name, run_levels in self._axes.groups.items():
            if list(model_groups[name]) != list(run_levels):
                raise InputError("the run's groups are no longer those of its model; run it again")
        return planner

    def plan(self, scenario: str) -> Plan:
        """Return a scenario's plan, making it if the run did not supply one."""
        if scenario in self.plans:
            return self.plans[scenario]
        return self.planner.plan(scenario)

    def equation_inputs(self, scenario: str) -> EquationInputs:
        """Return what is needed to solve a scenario's compartment equations."""
        plan = self.plan(scenario)
        return EquationInputs(plan.entry, plan.rates, self.planner.quadrature)


def with_code_stubbed(saved: SavedModel) -> SavedModel:
    """Return a saved model in which each name of Python code is a function that refuses to run."""
    return {key: _stub_code(value) for key, value in saved.items()}


def _stub_code(value: object) -> object:
    """Stub the code in one value. Code is saved as {"python": NAME}, and a table as {"data": …}."""
    if isinstance(value, list):
        return [_stub_code(item) for item in value]
    if not isinstance(value, Mapping) or set(value) == {"data"}:
        return value
    if set(value) == {"python"} and isinstance(value["python"], str):
        return _not_saved
    return {key: _stub_code(item) for key, item in value.items()}


def _not_saved() -> NoReturn:
    """Stand in for Python code that was not saved.

    A Python rate is called with the model's variables that its arguments name. This takes none, so
    that it can be called in place of any rate.
    """
    raise InputError("a run folder keeps no Python code; give it again to with_valuation")
