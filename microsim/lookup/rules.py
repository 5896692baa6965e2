"""A scenario's rules: each transition and each risk of death as one probability.

A *rate* is anything that a model gives as a number, an expression, a table or a function. A *rule*
gathers all the rates that bear on one probability, and applies them in this order:

1. the transition's own probability, which is 0 outside its `ages`, or the risk of death, which
   stops at 1;
2. the scenario's multipliers, which apply only to transitions;
3. the traits' hazard ratios, which turn a probability p into 1 − (1 − p) ^ ratio, with the
   ratio re-centred if the model has `recentre`;
4. the multiplier that a *hook*, which is a user's Python function, sets for each person;
5. the sharing of a state's exits, where their sum passes 1 (see `Rules.competing`).

For example, a cessation probability of 0.1 that a scenario doubles is 0.2. For someone whose hazard
ratio is 0.5, it is then 1 − 0.8 ^ 0.5 = 0.106.

A rule holds no numbers. It is a function of a `Scope`, which says at which years, sexes, ages and
states to evaluate it. The module `lookup.columns` does that evaluation.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from microsim.model import Model, trait_functions
from microsim.model.description import Risk, Transition
from microsim.model.expression import Value, log_survival
from microsim.model.part import Rate, key_path
from microsim.model.present_values import PresentValues
from microsim.model.scope import Scope, VariableFinder
from microsim.model.traits import DEATH, EXCESS_DEATH
from microsim.ndarrays import Array, Floats
from microsim.tables import SEXES

SUM_TOLERANCE = 1e-12  # What rounding can add to the probabilities of exits that sum to 1.

# Given the name of a hazard, this returns the factor that re-centres it: that is, the factor which
# keeps the average probability as it would be without the traits' hazard ratios. There is a factor
# for each year, sex and age, and also for each state unless the hazard is "death".
Centring = Callable[[str], Floats | float]


def no_centring(hazard: str) -> float:
    """The `Centring` that leaves every hazard as it is."""
    return 1.0


class Multiplier(NamedTuple):
    """Multiplies a transition's probability by a rate, for the people who meet a condition."""

    transition: str
    rate: Rate
    when: Mapping[str, tuple[str, ...]]  # An empty condition is met by everyone.


@dataclass(frozen=True)
class Rule:
    """One probability, with everything that bears on it.

    Attributes:
        name: The transition's name, or "death".
        place: How messages name the rule.
        reads: The variables that the probability depends on, such as age or a counter.
        before_traits: Evaluates the probability before hazard ratios and hooks.
        probability: Evaluates the probability. Given None in place of a `Centring`, it leaves out
            the traits' hazard ratios, but not a hook.
        hazards: The hazards on which traits have ratios here, among the rule's name and
            "excess_death". A rule that is built from other rules has all of theirs.
        is_changed: Whether the scenario's effects or policies touch the rule.
    """

    name: str
    place: str
    reads: frozenset[str]
    before_traits: Callable[[Scope], Value]
    probability: Callable[[Scope, Centring | None], Value]
    hazards: frozenset[str]
    is_changed: bool = False


class Rules:
    """All the rules of one scenario.

    Attributes:
        transitions: A rule for each of the model's transitions, in the same order.
        risks: A rule for each of the model's `mortality.risks`, in the same order.
        never_user: The rule for the death of someone who has never used any product.
    """

    def __init__(self, model: Model, multipliers: Sequence[Multiplier]) -> None:
        """`model` must have the scenario's values of the parameters already."""
        self._model = model
        self._reads = VariableFinder(model)
        if model.valuation:
            PresentValues(model)  # This refuses, before the run, a value that the parameters spoil.
        self.transitions = self._transition_rules(multipliers)
        self.risks = [self._risk_rule(*numbered) for numbered in enumerate(model.mortality.risks)]
        self.never_user = self._rule_of_rate(
            model.mortality.never_user, name=DEATH, place="mortality.never_user"
        )

    def competing(self, transition: int, exits: Sequence[int]) -> Rule:
        """The rule for a transition that competes with the other exits from a state.

        Hazard ratios can take the sum of a person's probabilities past 1. The exits then share the
        person in proportion, so 0.9 and 0.6 become 0.6 and 0.4. A sum that is past 1 even without
        the ratios is a fault in the model, and is left as it is so that it will be reported.

        Args:
            transition: The transition's position in the model.
            exits: The positions of all the transitions out of the state, this one included.
        """
        rule = self.transitions[transition]
        exit_rules = [self.transitions[position] for position in exits]

        def probability(scope: Scope, centring: Centring | None) -> Value:
            total = sum(other.probability(scope, centring) for other in exit_rules)
            total_without_ratios = sum(other.probability(scope, None) for other in exit_rules)
            # This is `total if total_without_ratios <= 1 else 0`, allowing for rounding. It is
            # written in functions whose range over a trait the arrays engine can work out.
            total_to_share = total * np.signbit(total_without_ratios - (1 + SUM_TOLERANCE))
            # fmax ignores NaN, so a gap in another exit's table is blamed on that exit alone.
            return rule.probability(scope, centring) / np.fmax(total_to_share, 1.0)

        return replace(
            rule,
            reads=union(other.reads for other in exit_rules),
            probability=probability,
            hazards=union(other.hazards for other in exit_rules),
            is_changed=any(other.is_changed for other in exit_rules),
        )

    def _transition_rules(self, multipliers: Sequence[Multiplier]) -> list[Rule]:
        rules = []
        for transition in self._model.transitions:
            its_multipliers = [each for each in multipliers if each.transition == transition.name]
            rules.append(self._transition_rule(transition, its_multipliers))
        return rules

    def _transition_rule(self, transition: Transition, multipliers: Sequence[Multiplier]) -> Rule:
        def before_traits(scope: Scope) -> Value:
            probability = scope(transition.probability)
            for multiplier in multipliers:
                factor = scope(multiplier.rate)
                if multiplier.when:
                    factor = np.where(scope.meets(multiplier.when), factor, 1.0)
                probability = probability * factor
            if transition.ages is None:
                return probability
            return np.where(np.isin(scope.number("age"), transition.ages), probability, 0.0)

        rates = [transition.probability, *(multiplier.rate for multiplier in multipliers)]
        rule = self._rule(transition.name, f"transition {transition.name!r}", rates, before_traits)
        read_by_conditions = union(multiplier.when for multiplier in multipliers)
        return replace(rule, reads=rule.reads | read_by_conditions, is_changed=bool(multipliers))

    def _risk_rule(self, position: int, risk: Risk) -> Rule:
        if risk.relative_risk is None:
            rates = [risk.probability]
        else:
            rates = [self._model.mortality.never_user, risk.relative_risk]

        def before_traits(scope: Scope) -> Value:
            return np.minimum(_product(scope, rates), 1.0)

        place = f"{key_path('mortality', 'risks', position)} ({_in_words(risk.when)})"
        return self._rule(DEATH, place, rates, before_traits, has_excess=True)

    def _rule_of_rate(self, rate: Rate, name: str = "", place: str = "") -> Rule:
        """The rule of a single rate. Without a name, no hazard ratio or hook applies to it."""
        return self._rule(name, place, [rate], lambda scope: scope(rate))

    def _rule(
        self,
        name: str,
        place: str,
        rates: Sequence[Rate],
        before_traits: Callable[[Scope], Value],
        has_excess: bool = False,
    ) -> Rule:
        """Complete a rule with the traits' hazard ratios and any hook.

        Args:
            name: The transition's name, or "death".
            place: How messages name the rule.
            rates: The rates that `before_traits` evaluates.
            before_traits: Evaluates the probability so far.
            has_excess: Whether this is a risk of death that may exceed a never user's.
        """
        model = self._model
        ratios = _HazardRatios(model, name, has_excess)

        def work_out(scope: Scope, centring: Centring | None) -> Value:
            probability = before_traits(scope)
            if centring and ratios.hazards:
                probability = ratios.apply(probability, scope, centring)
            if name in model.hooks:
                probability = _with_hook(model, name, probability)
            return trait_functions.require_few_operations(probability)

        def remembered(scope: Scope, centring: Centring | None) -> Value:
            # Rules that are built from this one may each use it several times. Giving them the
            # same object lets `lookup.columns` store its numbers only once.
            key = (before_traits, centring)
            if key not in scope.worked_out:
                scope.worked_out[key] = work_out(scope, centring)
            return scope.worked_out[key]

        reads = self._reads(*rates, *ratios.rates)
        return Rule(name, place, reads, before_traits, remembered, ratios.hazards)


class _HazardRatios:
    """The traits' hazard ratios on one rule.

    A ratio on a transition or on "death" multiplies the whole hazard. A ratio on "excess_death"
    multiplies only the part of the hazard of death that is beyond a never user's.

    Attributes:
        hazards: The names of the hazards that have any ratio.
        rates: All the rates that applying the ratios evaluates.
    """

    def __init__(self, model: Model, name: str, has_excess: bool) -> None:
        self._name = name
        self._never_user = model.mortality.never_user
        self._on_whole = _ratios_on(model, name)
        self._on_excess = _ratios_on(model, EXCESS_DEATH) if has_excess else []

        self.hazards: frozenset[str] = frozenset()
        self.rates: list[Rate] = []
        if self._on_whole:
            self.hazards |= {name}
            self.rates += self._on_whole
        if self._on_excess:
            self.hazards |= {EXCESS_DEATH}
            self.rates += [*self._on_excess, self._never_user]

    def apply(self, probability: Value, scope: Scope, centring: Centring) -> Value:
        # The log of survival, log(1 − p), is minus the hazard, so a ratio multiplies it.
        log_surviving = log_survival(probability)
        if self._on_excess:
            log_surviving = self._with_excess_scaled(log_surviving, scope, centring(EXCESS_DEATH))
        if self._on_whole:
            log_surviving = log_surviving * centring(self._name) * _product(scope, self._on_whole)
        return -np.expm1(log_surviving)

    def _with_excess_scaled(
        self, log_surviving: Value, scope: Scope, factor: Floats | float
    ) -> Value:
        floor = log_survival(scope(self._never_user))  # A never user's hazard is not scaled.
        # Within one expression NumPy reuses its temporary arrays, which may be large.
        return floor + (log_surviving - floor) * factor * _product(scope, self._on_excess)


def year_sex_age_grid(model: Model) -> dict[str, Array]:
    """The variables for a `Scope` that evaluates rates over [step, sex, age, one more axis]."""
    return {
        "year": np.arange(model.start_year, model.end_year)[:, None, None, None],
        "sex": np.array(SEXES)[:, None, None],
        "age": np.arange(model.max_age + 1)[:, None],
    }


def union(groups_of_names: Iterable[Iterable[str]]) -> frozenset[str]:
    return frozenset(name for names in groups_of_names for name in names)


def _ratios_on(model: Model, hazard: str) -> list[Rate]:
    traits = model.traits.values()
    return [trait.hazard_ratios[hazard] for trait in traits if hazard in trait.hazard_ratios]


def _with_hook(model: Model, name: str, probability: Value) -> Value:
    """Multiply a probability by its hook's multiplier. Only that of death is then stopped at 1.

    The multiplier differs between people, so engines keep it as a further continuous trait.
    """
    position = len(model.continuous_traits) + list(model.hooks).index(name)
    probability = probability * trait_functions.trait(position)
    if name == DEATH:
        return np.minimum(probability, 1.0)
    return probability


def _product(scope: Scope, rates: Sequence[Rate]) -> Value:
    product = scope(rates[0])
    for rate in rates[1:]:
        product = product * scope(rate)
    return product


def _in_words(condition: Mapping[str, tuple[str, ...]]) -> str:
    return ", ".join(f"{name} {' or '.join(levels)}" for name, levels in condition.items())
