"""Applies a scenario's effects and policies to its rules, which are its probabilities.

A policy never touches people. It changes the probabilities of transitions, in up to three ways:

1. It multiplies them. A price rise may take initiation from 0.10 to 0.08.
2. With *spill-over*, some of the people whom it deters, or makes quit, take up another product.
   If a quarter of those deterred take up vaping, that transition gains 0.25 × 0.02 = 0.005.
3. It raises quitting to a stated probability, as a nicotine standard does.

Multipliers act before traits' hazard ratios, and a scenario's *effects* are multipliers too. The
other two ways act after the hazard ratios, so that they are exact for each person.

`Reach` finds the transitions that a policy bears on. It gives them as *flows*: a flow is a
transition as taken by those who meet a condition, such as initiation by people who do not vape. A
*move* is a change of status, such as a switch to vaping, by whichever transition makes it.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from microsim.errors import Problems
from microsim.lookup.entry import Entry
from microsim.lookup.rules import Centring, Multiplier, Rule, Rules, union
from microsim.model import Model, trait_functions
from microsim.model.expression import Value
from microsim.model.part import Rate, key_path
from microsim.model.policy_checks import check_varying_amounts
from microsim.model.policy_reach import Condition, Flow, Move, Reach
from microsim.model.scenarios import Scenario
from microsim.model.scope import Scope
from microsim.ndarrays import Array

_VALUES_TRIED = 10  # About how many values of a counter or trait a policy is checked at.

# Which way a policy must move a probability for the change to spill over.
_FALL = -1
_RISE = 1


class _Addition(NamedTuple):
    """A probability, perhaps negative, that is to be added to a transition's."""

    transition: str
    probability: Rule


class PolicyRules(Rules):
    """The rules of a scenario, with its effects and policies in them."""

    def __init__(self, model: Model, scenario: Scenario, entry: Entry) -> None:
        """`model` must have the scenario's values of the parameters already."""
        reaches = [Reach(model, policy) for policy in scenario.resolved_policies(model.parameters)]
        _check_policies(model, reaches, entry)
        self._position = {each.name: position for position, each in enumerate(model.transitions)}

        multipliers = [Multiplier(each.transition, each.multiply, {}) for each in scenario.effects]
        spilling = []
        for reach in reaches:
            if reach.other:  # The other product, which receives the spill-over.
                spilling.append(reach)
            else:
                multipliers += _multipliers_of(model, reach)
        super().__init__(model, multipliers)

        # Policies that spill over are applied after the others, and one at a time, so that each
        # moves only the people whom the policies before it had left. So their order matters.
        additions: list[_Addition] = []
        for reach in spilling:
            rules_before = self.transitions
            multipliers += _multipliers_of(model, reach)
            self.transitions = self._transition_rules(multipliers)
            additions += self._spill_over(reach, rules_before)
        self._add_to_transitions(additions)

        for reach in reaches:
            quitting = reach.policy._quitting()
            if quitting:
                self._add_to_transitions(self._extra_quitting(reach, quitting))

    def _spill_over(self, reach: Reach, rules_before: list[Rule]) -> list[_Addition]:
        """What moves the people whom a policy deters, or makes quit, to the other product."""
        policy = reach.policy
        additions = []
        if policy.deterred_spill:
            for flow in reach.starting():
                taking_up = self._share_of_change(policy.deterred_spill, flow, rules_before, _FALL)
                additions += _routed(taking_up, reach, reach.taking_up)
        if policy.quitters_spill:
            for flow in reach.stopping():
                switching = self._share_of_change(policy.quitters_spill, flow, rules_before, _RISE)
                # Those who switch are taken from those who would simply have quit.
                additions.append(_Addition(flow.transition, _combined(np.negative, [switching])))
                additions += _routed(switching, reach, reach.switching)
        return additions

    def _share_of_change(
        self, share: Rate, flow: Flow, rules_before: list[Rule], direction: int
    ) -> Rule:
        """A share of the change in a flow's probability, from `rules_before` to the present rules.

        It is never negative, and is 0 wherever the probability moves against `direction`.
        """

        def share_of_change(before: Value, after: Value, share: Value) -> Value:
            return share * np.maximum(0.0, direction * (after - before))

        before = self._flow_rule(flow, rules_before)
        after = self._flow_rule(flow, self.transitions)
        return _combined(share_of_change, [before, after, self._rule_of_rate(share)])

    def _extra_quitting(self, reach: Reach, wanted: str) -> list[_Addition]:
        """What raises the probability of quitting to the value of the expression `wanted`.

        Those who switch to another product have quit too, so they count towards that probability.
        Anyone who is already more likely to quit is left alone.
        """

        def shortfall(share_in_force: Value, wanted: Value, *flows: Value) -> Value:
            return share_in_force * np.maximum(0.0, wanted - sum(flows))

        def not_switching(extra: Value, share_switching: Value) -> Value:
            return extra * (1 - share_switching)

        policy = reach.policy
        # This expression is 0 for those not reached, and rises to the policy's strength, usually 1.
        in_force = policy._share_in_force()
        flows = [self._flow_rule(flow, self.transitions) for flow in reach.all_stopping()]
        share_in_force = self._rule_of_rate(in_force)
        wanted_if_in_force = self._rule_of_rate(f"where({in_force}, {wanted}, 0)")
        extra = _combined(shortfall, [share_in_force, wanted_if_in_force, *flows])

        additions = []
        if reach.other and policy.quitters_spill:
            share = _only_for(self._rule_of_rate(policy.quitters_spill), [reach.switching.when])
            switching = _combined(np.multiply, [extra, share])
            additions += _routed(switching, reach, reach.switching)
            extra = _combined(not_switching, [extra, share])
        return additions + _routed(extra, reach, reach.quitting)

    def _add_to_transitions(self, additions: list[_Addition]) -> None:
        for addition in additions:
            position = self._position[addition.transition]
            so_far = self.transitions[position]
            self.transitions[position] = _combined(np.add, [so_far, addition.probability])

    def _flow_rule(self, flow: Flow, rules: list[Rule]) -> Rule:
        """A flow's probability under `rules` for anyone at all: 0 for those who cannot take it."""
        position = self._position[flow.transition]
        who_can = {**self._model.transitions[position].from_, **flow.when}
        return _only_for(rules[position], [who_can])


def _check_policies(model: Model, reaches: list[Reach], entry: Entry) -> None:
    """Refuse policies whose numbers vary between people, and are impossible for some of them."""
    problems = Problems()
    for position, reach in enumerate(reaches):
        with problems.at(key_path("policies", position)):
            check_varying_amounts(model, reach.policy, partial(_values_to_try, entry))
    problems.raise_any()


def _values_to_try(entry: Entry, name: str) -> Array:
    """A few values of a continuous trait or a counter, from the least to the greatest."""
    if name in entry.traits.names:
        values = entry.traits.typical(entry.traits.names.index(name))
    else:  # A counter is 0 for those to whom it does not apply, so 0 is left out.
        values = np.setdiff1d(entry.states.batch[name], 0)
    stride = len(values) // _VALUES_TRIED + 1
    return np.union1d(values[::stride], values[-1:])


def _multipliers_of(model: Model, reach: Reach) -> Iterator[Multiplier]:
    """A policy's multipliers, one for each flow that each of its changes bears on."""
    flows_named: dict[tuple[str, ...], list[Flow]] = {}  # An escalator names the same ones yearly.
    for names, rate in reach.policy._factors(model.end_year):
        if names not in flows_named:
            flows_named[names] = reach.flows(names)
        for flow in flows_named[names]:
            yield Multiplier(flow.transition, rate, flow.when)


def _routed(probability: Rule, reach: Reach, move: Move) -> list[_Addition]:
    """Add the probability of making a move to whichever transition makes it for each person."""
    people_by_transition: dict[str, list[Condition]] = {}
    for transition, who in reach.routes(move):
        people_by_transition.setdefault(str(transition), []).append(who)
    return [
        _Addition(transition, _only_for(probability, people))
        for transition, people in people_by_transition.items()
    ]


def _combined(function: Callable[..., Value], rules: Sequence[Rule]) -> Rule:
    """The rule that is a function of some rules' probabilities. It takes the name of the first."""

    def probability(scope: Scope, centring: Centring | None) -> Value:
        probabilities = [rule.probability(scope, centring) for rule in rules]
        return trait_functions.require_few_operations(function(*probabilities))

    return replace(
        rules[0],
        reads=union(rule.reads for rule in rules),
        probability=probability,
        hazards=union(rule.hazards for rule in rules),
        is_changed=True,
    )


def _only_for(rule: Rule, conditions: Sequence[Condition]) -> Rule:
    """The rule for people who meet any of the conditions, and 0 for everyone else."""

    def probability(scope: Scope, centring: Centring | None) -> Value:
        meets_any = sum(scope.meets(condition) for condition in conditions)
        # The two short cuts leave less for the engines to work out for each person.
        if not np.any(meets_any):
            return 0.0
        value = rule.probability(scope, centring)
        if np.all(meets_any):
            return value
        return np.where(meets_any, value, 0.0)

    return replace(rule, reads=rule.reads | union(conditions), probability=probability)
