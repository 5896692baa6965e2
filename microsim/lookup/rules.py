"""A scenario's rules: each transition and risk as one probability, with all that bears on it."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from microsim.model import Model, trait_functions
from microsim.model.description import Risk, Transition
from microsim.model.expression import log_survival
from microsim.model.part import Rate, key_path
from microsim.model.present_values import PresentValues
from microsim.model.scope import Reads, Scope
from microsim.model.traits import DEATH, EXCESS_DEATH

NEVER_USER = "mortality.never_user"
SUM_TOLERANCE = 1e-12  # What rounding can add to exits that sum to 1.

Centring = Callable[[str], Any]  # The factor that re-centres a named hazard.


class Factor(NamedTuple):
    """Multiplies a transition's probability, for those who meet a condition."""

    transition: str
    multiply: Rate
    when: Mapping[str, tuple[str, ...]]


@dataclass(frozen=True)
class Rule:
    name: str  # the transition's, or "death"
    place: str  # how messages name it
    reads: frozenset[str]
    before_traits: Callable[[Scope], Any]
    # Without a centring, it leaves out the traits' hazard ratios.
    probability: Callable[[Scope, Centring | None], Any]
    hazards: frozenset[str]  # the names of those that it has ratios for
    is_changed: bool = False  # by the scenario's effects


class Rules:
    """`model` has the scenario's parameters already."""

    def __init__(self, model: Model, factors: list[Factor]) -> None:
        self._model, self._reads = model, Reads(model)
        if model.valuation:  # A value that these parameters spoil is refused before the run.
            PresentValues(model)
        self.transitions = [self._transition(x, factors) for x in model.transitions]
        self.risks = [
            self._risk(risk, f"{key_path('mortality', 'risks', index)} ({_spell(risk.when)})")
            for index, risk in enumerate(model.mortality.risks)
        ]
        never = model.mortality.never_user
        self.never_user = self._rule(DEATH, NEVER_USER, [never], lambda scope: scope(never))

    def among(self, own: int, exits: Sequence[int]) -> Rule:
        """One of the transitions out of a state, by its position and theirs.

        Where hazard ratios alone take their sum past 1, they share the person in proportion.
        """
        rule, rules = self.transitions[own], [self.transitions[index] for index in exits]

        def probability(scope: Scope, centring: Centring | None) -> Any:
            total, plain = (sum(x.probability(scope, y) for x in rules) for y in (centring, None))
            may_share = np.signbit(plain - (1 + SUM_TOLERANCE))
            # A gap in another exit's table is that exit's fault.
            return rule.probability(scope, centring) / np.fmax(total * may_share, 1.0)

        reads = frozenset(name for x in rules for name in x.reads)
        hazards = frozenset(name for x in rules for name in x.hazards)
        return replace(
            rule,
            reads=reads,
            probability=probability,
            hazards=hazards,
            is_changed=any(x.is_changed for x in rules),
        )

    def _transition(self, transition: Transition, factors: list[Factor]) -> Rule:
        own = [x for x in factors if x.transition == transition.name]
        rates = [transition.probability, *(x.multiply for x in own)]

        def probability(scope: Scope) -> Any:
            value = scope(transition.probability)
            for _, rate, when in own:
                factor = scope(rate)
                value = value * (np.where(scope.meets(when), factor, 1.0) if when else factor)
            if transition.ages is None:
                return value
            return np.where(np.isin(scope.number("age"), transition.ages), value, 0.0)

        rule = self._rule(transition.name, f"transition {transition.name!r}", rates, probability)
        return replace(rule, reads=rule.reads.union(*(x.when for x in own)), is_changed=bool(own))

    def _risk(self, risk: Risk, place: str) -> Rule:
        rates = [risk.probability]
        if risk.relative_risk is not None:
            rates = [self._model.mortality.never_user, risk.relative_risk]
        return self._rule(DEATH, place, rates, lambda x: np.minimum(_product(x, rates), 1.0))

    def _rule(self, name: str, place: str, rates: list[Rate], base: Callable[[Scope], Any]) -> Rule:
        model = self._model
        ratios = list(self._ratios(name))
        is_user = name == DEATH and place != NEVER_USER
        excess = list(self._ratios(EXCESS_DEATH)) if is_user else []
        never = model.mortality.never_user

        def probability(scope: Scope, centring: Centring | None) -> Any:
            """Rules that are built from this one share its parts, and so its columns."""
            if (key := (base, centring)) not in scope.worked_out:
                scope.worked_out[key] = work_out(scope, centring)
            return scope.worked_out[key]

        def work_out(scope: Scope, centring: Centring | None) -> Any:
            value = base(scope)
            if centring and (ratios or excess):
                log = log_survival(value)
                if excess:
                    floor = log_survival(scope(never))
                    log = floor + (log - floor) * centring(EXCESS_DEATH) * _product(scope, excess)
                value = -np.expm1(log * centring(name) * _product(scope, ratios) if ratios else log)
            if name in model.hooks:
                index = len(model.continuous_traits) + list(model.hooks).index(name)
                value = value * trait_functions.trait(index)
                value = np.minimum(value, 1.0) if name == DEATH else value
            return trait_functions.require_small(value)

        reads = self._reads(*rates, *ratios, *excess, *([never] if excess else []))
        hazards = frozenset([name] * bool(ratios) + [EXCESS_DEATH] * bool(excess))
        return Rule(name, place, reads, base, probability, hazards)

    def _ratios(self, name: str) -> Iterator[Rate]:
        traits = self._model.traits.values()
        return (trait.hazard_ratios[name] for trait in traits if name in trait.hazard_ratios)


def _product(scope: Scope, rates: list[Rate]) -> Any:
    value = scope(rates[0])
    for rate in rates[1:]:
        value = value * scope(rate)
    return value


def _spell(condition: Mapping[str, tuple[str, ...]]) -> str:
    return ", ".join(f"{name} {' or '.join(levels)}" for name, levels in condition.items())
