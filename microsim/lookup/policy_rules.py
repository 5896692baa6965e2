"""A scenario's rules with its policies in them: what they multiply, and whom they move."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from microsim.errors import Problems
from microsim.lookup.entry import Entry
from microsim.lookup.rules import Centring, Factor, Rule, Rules
from microsim.model import Model, trait_functions
from microsim.model.part import key_path
from microsim.model.policy_checks import check_varying
from microsim.model.policy_reach import Condition, Flow, Move, Reach
from microsim.model.scenarios import Scenario
from microsim.model.scope import Scope
from microsim.ndarrays import Array

_at_least_0 = partial(np.maximum, 0.0)


class PolicyRules(Rules):
    """Multipliers act first, on the rates. Then people are moved between the probabilities that
    result, traits' hazard ratios included, so that each person's are exact.
    """

    def __init__(self, model: Model, scenario: Scenario, entry: Entry) -> None:
        reaches = [Reach(model, x) for x in scenario.resolved_policies(model.parameters)]
        problems = Problems()
        for index, reach in enumerate(reaches):
            with problems.at(key_path("policies", index)):
                check_varying(model, reach.policy, partial(_some_values, entry))
        problems.raise_any()

        factors = [Factor(x.transition, x.multiply, {}) for x in scenario.effects]
        factors += [x for reach in reaches if not reach.other for x in _factors(model, reach)]
        super().__init__(model, factors)
        self._place = {x.name: index for index, x in enumerate(model.transitions)}
        self._added: list[tuple[str, Rule]] = []
        # Each policy's spill-over is of those whom the policies before it had left.
        for reach in (x for x in reaches if x.other):
            before = self.transitions
            factors += _factors(model, reach)
            self.transitions = [self._transition(x, factors) for x in model.transitions]
            self._spill_over(reach, before)
        self._settle()
        for reach in reaches:
            if quitting := reach.policy._quitting():
                self._raise_quitting(reach, quitting, reach.policy._share_in_force())
                self._settle()

    def _spill_over(self, reach: Reach, before: list[Rule]) -> None:
        def moved(flow: Flow, share: Any, sign: int) -> Rule:
            old, new = (self._of(x, flow) for x in (before, self.transitions))
            return _of_rules(
                lambda old, new, share: share * _at_least_0(sign * (new - old)),
                [old, new, self._rate(share)],
            )

        policy = reach.policy
        for flow in reach.starting() if policy.deterred_spill else ():
            self._send(reach, moved(flow, policy.deterred_spill, -1), reach.taking_up)
        for flow in reach.stopping() if policy.quitters_spill else ():
            switching = moved(flow, policy.quitters_spill, 1)
            self._added.append((flow.transition, _of_rules(np.negative, [switching])))
            self._send(reach, switching, reach.switching)

    def _raise_quitting(self, reach: Reach, wanted: str, in_force: str) -> None:
        """Those who switch have quit too, so they count towards the probability."""
        flows = [self._of(self.transitions, x) for x in reach.all_stopping()]
        more = _of_rules(
            lambda share, wanted, *now: share * _at_least_0(wanted - sum(now)),
            [self._rate(in_force), self._rate(f"where({in_force}, {wanted}, 0)"), *flows],
        )
        if reach.other and reach.policy.quitters_spill:
            share = _only(self._rate(reach.policy.quitters_spill), reach.switching.when)
            self._send(reach, _of_rules(np.multiply, [more, share]), reach.switching)
            more = _of_rules(lambda more, share: more * (1 - share), [more, share])
        self._send(reach, more, reach.quitting)

    def _send(self, reach: Reach, people: Rule, move: Move) -> None:
        routes: dict[str, list[Condition]] = {}
        for name, who in reach.routes(move):
            routes.setdefault(str(name), []).append(who)
        self._added += [(name, _only(people, *who)) for name, who in routes.items()]

    def _settle(self) -> None:
        self.transitions = list(self.transitions)
        for name, added in self._added:
            own = self.transitions[self._place[name]]
            self.transitions[self._place[name]] = _of_rules(np.add, [own, added])
        self._added = []

    def _of(self, rules: list[Rule], flow: Flow) -> Rule:
        """A flow's probability for anyone: 0 for those who cannot take it."""
        index = self._place[flow.transition]
        return _only(rules[index], {**self._model.transitions[index].from_, **flow.when})

    def _rate(self, rate: Any) -> Rule:
        return self._rule("", "", [rate], lambda scope: scope(rate))


def _some_values(entry: Entry, name: str) -> Array:
    if name in entry.traits.names:
        values = entry.traits.typical(entry.traits.names.index(name))
    else:  # A counter is 0 for those to whom it does not apply.
        values = np.setdiff1d(entry.states.batch[name], 0)
    return np.union1d(values[:: len(values) // 10 + 1], values[-1:])


def _factors(model: Model, reach: Reach) -> Iterator[Factor]:
    flows: dict[tuple[str, ...], list[Flow]] = {}
    for names, multiply in reach.policy._factors(model.end_year):
        if names not in flows:
            flows[names] = reach.flows(names)
        yield from (Factor(name, multiply, when) for name, when in flows[names])


def _of_rules(function: Callable[..., Any], rules: Sequence[Rule]) -> Rule:
    """A function of some rules' probabilities, which goes by the name of the first."""

    def probability(scope: Scope, centring: Centring | None) -> Any:
        values = (x.probability(scope, centring) for x in rules)
        return trait_functions.require_small(function(*values))

    reads, hazards = _union(x.reads for x in rules), _union(x.hazards for x in rules)
    return replace(rules[0], reads=reads, probability=probability, hazards=hazards, is_changed=True)


def _only(rule: Rule, *conditions: Condition) -> Rule:
    """0 for those who meet none of the conditions, which exclude each other."""

    def probability(scope: Scope, centring: Centring | None) -> Any:
        if not np.any(met := sum(map(scope.meets, conditions))):
            return 0.0  # These short cuts keep trait functions small.
        value = rule.probability(scope, centring)
        return value if np.all(met) else np.where(met, value, 0.0)

    return replace(rule, reads=rule.reads | _union(conditions), probability=probability)


def _union(groups: Iterable[Iterable[str]]) -> frozenset[str]:
    return frozenset(name for names in groups for name in names)
