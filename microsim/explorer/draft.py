"""A *draft* is a model with the changes that a user has typed, which need not yet be valid.

A draft is never changed in place. Each edit returns a new one, which is how the page knows that it
must solve the model again.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from secrets import token_hex
from typing import Any, NamedTuple, Self, TypedDict

from microsim.model import Model
from microsim.model.policy_library import KINDS
from microsim.model.scenarios import BASELINE, Scenario
from microsim.presentation.parameters import unread_names

Unchecked = Any  # Whatever a user typed or chose. The model checks it when it is built.
PolicyKeys = Mapping[str, Unchecked]  # A policy as a model file gives it, with its `kind`.

_NEW_SCENARIO = "my-scenario"


class ScenarioEdits(TypedDict, total=False):
    """The keys of a scenario that the user has changed. Each replaces the model's own in full."""

    parameters: Mapping[str, Unchecked]
    policies: list[PolicyKeys]


@dataclass(frozen=True, eq=False)
class Draft:
    """A model, and the user's changes to it.

    Attributes:
        original: The model as it was loaded.
        scenario: The scenario that is being edited, and compared with the baseline.
        parameters: The value of every parameter, changed or not.
        edits: The changes to each scenario, which are kept when the user turns to another.
        token: A random name for this draft, in the address from which it is downloaded.
    """

    original: Model
    scenario: str
    parameters: Mapping[str, Unchecked] = field(default_factory=dict)
    edits: Mapping[str, ScenarioEdits] = field(default_factory=dict)
    token: str = field(default_factory=token_hex, init=False)

    @classmethod
    def of(cls, model: Model) -> Self:
        """Start a draft that has no changes."""
        return cls(model, _scenario_choices(model)[0], model.parameters)

    @property
    def scenario_choices(self) -> list[str]:
        """The scenarios that can be compared with the baseline. The last is new and empty."""
        return _scenario_choices(self.original)

    @property
    def parameters_read(self) -> dict[str, Unchecked]:
        """The parameters that the model reads or an edit mentions. Only these get controls.

        A name counts as mentioned if it is anywhere in the edits' text, even within a longer word.
        """
        unread = unread_names(vars(self.original), self.original.scenarios)
        edits_as_text = str(self.edits)
        return {
            name: value
            for name, value in self.parameters.items()
            if name not in unread or name in edits_as_text
        }

    @property
    def overrides(self) -> Mapping[str, Unchecked]:
        """The parameters to which the chosen scenario gives values of its own."""
        return self._scenario_edits.get("parameters", self._original_scenario.parameters)

    @property
    def policies(self) -> list[PolicyKeys]:
        """The policies of the chosen scenario."""
        if "policies" in self._scenario_edits:
            return self._scenario_edits["policies"]
        return [_keys_of(policy) for policy in self._original_scenario.policies]

    def choose(self, scenario: str) -> Self:
        """Turn to another scenario."""
        return replace(self, scenario=scenario)

    def set_parameter(self, name: str, value: Unchecked) -> Self:
        """Change a parameter for the baseline, and for every scenario that does not override it."""
        return replace(self, parameters={**self.parameters, name: parse_typed(value)})

    def set_override(self, name: str, value: Unchecked) -> Self:
        """Change a parameter for the chosen scenario alone."""
        return self._with_edits({"parameters": {**self.overrides, name: parse_typed(value)}})

    def add_policy(self, kind: str) -> Self:
        """Add a policy that starts next year, or as near to that as the model's years allow."""
        next_year = date.today().year + 1
        last_step = self.original.end_year - 1
        start_year = min(max(next_year, self.original.start_year), last_step)
        policy = {"kind": kind, "start_year": start_year}
        return self._with_edits({"policies": [*self.policies, policy]})

    def set_policy(self, index: int, key: str, value: Unchecked) -> Self:
        """Change one key of a policy. An empty box removes the key, so that it has its default."""
        policies = list(self.policies)
        changed = {**policies[index], key: parse_typed(value)}
        policies[index] = {name: setting for name, setting in changed.items() if setting != ""}
        return self._with_edits({"policies": policies})

    def remove_policy(self, index: int) -> Self:
        """Remove the policy at a position in `policies`."""
        kept = [policy for position, policy in enumerate(self.policies) if position != index]
        return self._with_edits({"policies": kept})

    def model(self) -> Model:
        """Build the model with all the changes.

        Policies that lack a required key are left out. So is a new scenario, until it has a
        complete policy.

        Raises:
            InputError: If a value is bad.
        """
        scenarios: dict[str, Unchecked] = dict(self.original.scenarios)
        for name, edits in self.edits.items():
            is_new = name not in scenarios
            original = Scenario() if is_new else scenarios[name]
            edited = {**vars(original), **edits}
            if "policies" in edits:
                edited["policies"] = [
                    policy for policy in edits["policies"] if not missing_keys(policy)
                ]
            if is_new and not edited["policies"]:
                continue  # It would only repeat the baseline.
            scenarios[name] = edited
        return self.original.replace(parameters=self.parameters, scenarios=scenarios)

    @property
    def _original_scenario(self) -> Scenario:
        return self.original.scenarios.get(self.scenario, Scenario())

    @property
    def _scenario_edits(self) -> ScenarioEdits:
        return self.edits.get(self.scenario, {})

    def _with_edits(self, new_edits: ScenarioEdits) -> Self:
        return replace(self, edits={**self.edits, self.scenario: self._scenario_edits | new_edits})


def _scenario_choices(model: Model) -> list[str]:
    new_name = _NEW_SCENARIO
    number = 1
    while new_name in model.scenarios:
        number += 1
        new_name = f"{_NEW_SCENARIO}-{number}"
    existing = [name for name in model.scenarios if name != BASELINE]
    return [*existing, new_name]


def _keys_of(policy: object) -> PolicyKeys:
    return {key: value for key, value in vars(policy).items() if value is not None}


def missing_keys(policy: PolicyKeys) -> list[str]:
    """The required keys that a policy lacks. An empty list of choices counts as lacking."""
    fields = KINDS[policy["kind"]].model_fields
    required = [key for key, definition in fields.items() if definition.is_required()]
    return [key for key in required if key not in policy or policy[key] == []]


def parse_typed(value: Unchecked) -> Unchecked:
    """Turn text into a number if it is one. Other text may be an expression, so it is kept."""
    if not isinstance(value, str):
        return value
    try:
        return float(value)
    except ValueError:
        return value.strip()


class SliderRange(NamedTuple):
    """The ends of a parameter's slider. The box beside the slider takes any value."""

    low: float
    high: float


def slider_range(model: Model, name: str) -> SliderRange:
    """Guess a useful range for a parameter, from its name and its value."""
    value = model.parameters[name]
    is_in_run = model.start_year <= value <= model.end_year
    if "year" in name and value.is_integer() and is_in_run:
        return SliderRange(model.start_year, model.end_year)
    if value == 0:
        return SliderRange(0, 1)
    if 0 < value < 1:  # It is probably a probability or a share.
        return SliderRange(0, min(4 * value, 1))
    return SliderRange(min(0, 2 * value), max(0, 2 * value))
