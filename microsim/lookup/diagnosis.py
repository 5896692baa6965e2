"""Says what is wrong when an engine meets an impossible probability.

Engines only notice that a number is outside 0-1, or that a person's exits sum to more than 1. This
module works back from that person to the rule at fault, and to the cause, such as a gap in a table.

A *rule* is the probability of one transition, or of death. A person's *exits* are the transitions
that they can take. `Rates` holds the rules' values in *columns*, and points each state to those of
its exits and of death. A *hook* is a user's function that multiplies a probability for each person.
"""

from collections.abc import Sequence

import numpy as np

from microsim.lookup.columns import NO_RULE, ZERO
from microsim.lookup.rates import Rates
from microsim.lookup.rules import SUM_TOLERANCE, Rule, no_centring
from microsim.model import trait_functions
from microsim.model.scope import Scope
from microsim.tables import SEXES

# Messages, each under a key that names the rules at fault. An engine that gathers the faults of
# many people in one dictionary thereby tells the user of each rule only once.
Faults = dict[str, str]


class Diagnosis:
    """The faults in one person's probabilities, in one year."""

    def __init__(
        self, rates: Rates, step: int, sex: int, age: int, state: int, traits: Sequence[float]
    ) -> None:
        """Look at one person.

        Args:
            rates: The scenario's rates.
            step: The year, counted from the model's first.
            sex: The position of the person's sex in `SEXES`.
            age: The person's age.
            state: The number of the person's state.
            traits: The person's continuous traits, and then the hooks' multipliers, if any are set.
        """
        model = rates.model
        self._rates = rates
        self._state = state
        self._row = rates.values(step)[sex, age]  # [column]
        self._traits = rates.with_idle_hooks(traits)

        year = model.start_year + step
        trait_values = dict(zip(model.continuous_traits, traits, strict=False))
        hook_multipliers = dict(zip(model.hooks, traits[len(trait_values) :], strict=False))
        self._variables = {
            "year": year,
            "sex": SEXES[sex],
            "age": age,
            **rates.states.values_of(state),
            **trait_values,
        }

        details = [rates.states.describe(state)]
        for name, value in trait_values.items():
            details.append(f"{name} {value:.4g}")
        for name, multiplier in hook_multipliers.items():
            details.append(f"a hook multiplies {name} by {multiplier:.4g}")
        self._when_and_who = f"in {year}, {SEXES[sex]}, age {age} ({', '.join(details)})"

    def exit_faults(self) -> Faults:
        """The faults in the person's transitions, or failing that, in their sum."""
        columns = [column for column in self._rates.exit_column[self._state] if column != ZERO]
        return self._faults_in(columns) or self._fault_in_sum(columns)

    def risk_faults(self) -> Faults:
        """The fault, if any, in the person's probability of death or in that of a never user."""
        death_column = self._rates.death_column[self._state]
        never_column = self._rates.never_column[self._state]
        if death_column == NO_RULE:
            group = self._rates.states.group[self._state]
            message = f"mortality.risks: no rule matches someone {self._when_and_who}"
            return {f"group {group}": message}
        # A fault in the never users' rule spoils the risks that are relative to it, so it is first.
        return self._faults_in([never_column]) or self._faults_in([death_column])

    def _faults_in(self, columns: list[int]) -> Faults:
        faults = {}
        for column in columns:
            probability = self._probability(column)
            if not 0 <= probability <= 1:
                rule = self._rates.cells_at(column).rule
                cause = self._cause(rule, probability)
                faults[rule.place] = f"{rule.place}: {cause} {self._when_and_who}"
        return faults

    def _fault_in_sum(self, columns: list[int]) -> Faults:
        probabilities = [self._probability(column) for column in columns]
        total = sum(probabilities)
        if total <= 1 + SUM_TOLERANCE:
            return {}
        names = [self._rates.cells_at(column).rule.name for column in columns]
        terms = " and ".join(
            f"{name!r} ({probability:.4g})"
            for name, probability in zip(names, probabilities, strict=True)
        )
        message = f"the transitions {terms} sum to {total:.6g}, above 1, {self._when_and_who}"
        return {" ".join(names): message}

    def _probability(self, column: int) -> float:
        function = self._rates.functions[self._rates.function[column]]
        with np.errstate(all="ignore"):
            return float(trait_functions.apply(function, self._row[column:], self._traits))

    def _cause(self, rule: Rule, probability: float) -> str:
        """Why a rule gives this impossible probability, found by evaluating it for this person."""
        scope = Scope(self._rates.model, self._variables)
        with np.errstate(all="ignore"):
            before_traits = float(rule.before_traits(scope))
            rule.probability(scope, no_centring)  # So the scope meets gaps in hazard ratios too.
        # A hazard ratio turns a probability of 1.2 into NaN, and the user would rather see the 1.2.
        if not 0 <= before_traits <= 1:
            probability = before_traits

        if not np.isnan(probability):
            return f"the probability is {probability:.6g}, outside 0-1,"
        if scope.gaps:
            tables = " and ".join(dict.fromkeys(scope.gaps))
            return f"{tables} has a gap: no row applies"
        return "the probability is not a number (0 / 0, or the log of a negative?)"
