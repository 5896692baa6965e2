"""Scenarios: what differs from the baseline."""

from collections.abc import Mapping

from microsim.errors import Problems
from microsim.model.part import Named, Number, Part, Rate, key_path
from microsim.model.policy import Policy
from microsim.model.policy_library import AnyPolicy

BASELINE = "baseline"


class Effect(Part):
    """Multiplies the probability of a named transition."""

    transition: str
    multiply: Rate


class Scenario(Part):
    """What differs from the baseline: parameters, policies, and effects on transitions."""

    description: str = ""
    parameters: Named[Number] = {}
    policies: tuple[AnyPolicy, ...] = ()
    effects: tuple[Effect, ...] = ()

    def resolved_policies(self, parameters: Mapping[str, float]) -> list[Policy]:
        """The policies in checked numbers, given the model's parameters."""
        resolved, problems = [], Problems()
        for index, policy in enumerate(self.policies):
            with problems.at(key_path("policies", index)):
                resolved.append(policy.resolved({**parameters, **self.parameters}))
        problems.raise_any()
        return resolved

    def all_effects(self, parameters: Mapping[str, float]) -> list[Effect]:
        """Its own effects, and its policies' `multipliers`, given the model's parameters."""
        pairs = (x for policy in self.resolved_policies(parameters) for x in policy.multipliers())
        return [*self.effects, *(Effect(transition=name, multiply=x) for name, x in pairs)]
