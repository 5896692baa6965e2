"""Scenarios: the ways in which a model may differ from its baseline."""

from collections.abc import Mapping

from microsim.errors import Problems
from microsim.model.part import Named, Number, Part, Rate, key_path
from microsim.model.policy import Policy
from microsim.model.policy_library import AnyPolicy

BASELINE = "baseline"  # The scenario that every model has, in which nothing is changed.


class Effect(Part):
    """A multiplier on the probability of one transition, in a scenario.

    Attributes:
        transition: The name of the transition.
        multiply: The factor on its probability, as a number, an expression, a table or a function.
            A number acts from the model's first year. To start later, use an expression.

    Example:
        >>> import microsim
        >>> boost = microsim.Effect(transition="cessation", multiply="where(year >= 2030, 1.2, 1)")
        >>> microsim.Scenario(effects=[boost]).effects[0].transition
        'cessation'
    """

    transition: str
    multiply: Rate


class Scenario(Part):
    """What differs from the baseline: parameters, policies, and effects on transitions.

    All the policies and effects on one transition multiply together.

    Attributes:
        description: Text for the report.
        parameters: Other values for some of the model's parameters, from the first year on. They
            win over `with_parameters`, `--set` and the draws of an uncertainty analysis.
        policies: Policies from `microsim.policies`, or dictionaries of their keys with a `kind`.
        effects: Each `Effect`, for a change that no ready-made policy describes.

    Example:
        >>> import microsim
        >>> tax = {"kind": "price-rise", "start_year": 2027, "rise": 1, "old_price": 7}
        >>> scenario = microsim.Scenario(description="A dollar on a pack", policies=[tax])
        >>> type(scenario.policies[0]).__name__
        'PriceRise'
    """

    description: str = ""
    parameters: Named[Number] = {}
    policies: tuple[AnyPolicy, ...] = ()
    effects: tuple[Effect, ...] = ()

    def resolved_policies(self, parameters: Mapping[str, float]) -> list[Policy]:
        """Put the values of parameters into the policies' expressions, and check the results.

        Args:
            parameters: The model's parameters. The scenario's own values take their place.

        Returns:
            A copy of each policy, in order, that no longer reads any parameter.

        Raises:
            InputError: If a number is then out of its range, or a policy reaches nobody.

        Example:
            >>> import microsim
            >>> tax = microsim.policies.PriceRise(start_year=2027, rise="dollars", old_price=7)
            >>> microsim.Scenario(policies=[tax]).resolved_policies({"dollars": 2})[0].rise
            2.0
        """
        values = {**parameters, **self.parameters}
        resolved = []
        problems = Problems()
        for index, policy in enumerate(self.policies):
            with problems.at(key_path("policies", index)):
                resolved.append(policy.resolved(values))
        problems.raise_any()
        return resolved

    def all_effects(self, parameters: Mapping[str, float]) -> list[Effect]:
        """List the scenario's own effects, and then its policies' multipliers as effects.

        This leaves out the people whom a policy moves in other ways: those who spill over to
        another product, and those whom a nicotine standard makes quit. Transitions are named as in
        the policy's keys. In a run, a word such as "cessation" may stand for several of them.

        Args:
            parameters: The model's parameters. The scenario's own values take their place.

        Returns:
            The effects. There may be several on one transition, which multiply together.

        Example:
            >>> import microsim
            >>> labels = microsim.policies.GraphicWarnings(start_year=2027)
            >>> effects = microsim.Scenario(policies=[labels]).all_effects({})
            >>> [effect.transition for effect in effects]
            ['initiation', 'cessation']
        """
        effects = list(self.effects)
        for policy in self.resolved_policies(parameters):
            for transition, multiplier in policy.multipliers():
                effects.append(Effect(transition=transition, multiply=multiplier))
        return effects
