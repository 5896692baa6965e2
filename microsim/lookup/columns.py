"""Evaluates rules into *rate columns*: one array of numbers by step, sex, age and column.

A rule is the probability of a transition or of death. It is evaluated once for each *cell*, which
is a combination of values of the state variables that it reads. States that the rule does not tell
apart share a cell, so a model with thousands of states may need only dozens of columns.

For example, with former smokers who quit 1, 2 and 3 years ago:

    rule        probability                   cells   columns
    cessation   0.05                          1       2
    relapse     0.2 / cigarettes_years_quit   3       3, 4, 5

A rule that reads a continuous trait has a different probability for every person. Its cells then
hold the coefficients of a *trait function*, which engines apply to each person's own traits. The
rule `0.01 * age + 0.02 * frailty` becomes the function `c0 + c1 * frailty`, and its one cell is two
columns wide: the first holds 0.01 × age, and the second 0.02.

A *step* is a year, counted from the model's first. A *state* is a person's statuses, categorical
traits and counters, such as years since quitting. A `Batch` holds some states, as an array for each
of those variables.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from microsim.lookup.rules import Rule, year_sex_age_grid
from microsim.lookup.states import Batch, States
from microsim.model import Model, trait_functions
from microsim.model.expression import Value
from microsim.model.limits import require_memory
from microsim.model.scope import Scope
from microsim.model.trait_functions import TraitFunction
from microsim.ndarrays import Floats, Ints
from microsim.tables import SEXES

# The first two columns belong to no rule.
ZERO = 0  # This one holds 0, for the exits that a state does not have.
NO_RULE = 1  # This one holds NaN, for a state that no risk of death matches.
_FIRST_RULE_COLUMN = 2

_COPIES_WHILE_EVALUATING = 4  # An allowance for the temporary arrays of an expression.

# By the name of a hazard, the factors that re-centre it, so that traits' hazard ratios leave its
# average as it was: [step, sex, age, state without its traits, or 1 if all states share a factor].
RecentringFactors = Mapping[str, Floats]


@dataclass(frozen=True)
class Cells:
    """The cells of one rule, which lie side by side among the columns.

    Attributes:
        rule: The rule.
        batch: [cell] One of the states in each cell.
        function: The trait function. If the rule reads no continuous trait, it is just `c0`.
        width: The number of columns in each cell, which is one for each coefficient.
        start: The first column of the first cell.
        stop: The column after the last cell.
    """

    rule: Rule
    batch: Batch
    function: TraitFunction
    width: int
    start: int
    stop: int

    def coefficients(self, values: Floats) -> list[Floats]:
        """Each coefficient as a view, [..., cell], of an array whose last axis is the columns."""
        firsts = range(self.start, self.start + self.width)
        return [values[..., first : self.stop : self.width] for first in firsts]


class _Evaluated(NamedTuple):
    """A rule's trait function, and its coefficients, which broadcast to [step, sex, age, cell]."""

    function: TraitFunction
    coefficients: list[Value]


class _RuleForStates(NamedTuple):
    """A rule and its states, as the key by which a scenario finds the baseline's cells."""

    place: str
    state_codes: bytes


class RateColumns:
    """The rate columns of one scenario. `add` each rule, and then `fill` in the values.

    Attributes:
        cells: The cells of each rule that has been added, in the order of their columns.
        values: [step, sex, age, column] once they are filled in. If no rule varies by year, there
            is only one step.
    """

    values: Floats

    def __init__(
        self,
        model: Model,
        states: States,
        factors: RecentringFactors,
        baseline: "RateColumns | None",
    ) -> None:
        """Start with no rules.

        A rule that the scenario does not change will be copied from `baseline`, if that has it for
        the same states. So give a baseline only if its parameters and factors are the same.
        """
        self._model = model
        self._states = states
        self._factors = factors
        self._baseline = baseline
        self.cells: list[Cells] = []
        self._cells_by_key: dict[_RuleForStates, Cells] = {}
        self._unfilled: list[list[Value]] = []  # The coefficients of each item of `cells`.

    def __len__(self) -> int:
        return self.cells[-1].stop if self.cells else _FIRST_RULE_COLUMN

    def add(self, rule: Rule, batch: Batch) -> Ints:
        """Evaluate a rule for some states, and return the first column of each state's cell."""
        variables = self._states.variables
        cell_codes = variables.encode(batch, self._variables_told_apart(rule))
        _, first_state, cell_of_state = np.unique(
            cell_codes, return_index=True, return_inverse=True
        )
        cell_count = len(first_state)
        if cell_count == 0:
            return cell_of_state  # It is empty, as there are no states.

        start = len(self)
        may_vary_by_year = "year" in rule.reads or "cohort" in rule.reads
        self._require_memory(start + cell_count, may_vary_by_year, _COPIES_WHILE_EVALUATING)

        key = _RuleForStates(rule.place, variables.encode(batch).tobytes())
        cell_batch = {name: values[first_state] for name, values in batch.items()}
        evaluated = self._from_baseline(rule, key) or self._evaluate(rule, cell_batch)
        # A rule that is just a trait has no coefficients, but its states still need a column.
        coefficients = evaluated.coefficients or [0]
        width = len(coefficients)

        cells = Cells(
            rule, cell_batch, evaluated.function, width, start, stop=start + width * cell_count
        )
        self.cells.append(cells)
        self._cells_by_key[key] = cells
        self._unfilled.append(coefficients)
        return start + width * cell_of_state

    def fill(self) -> None:
        """Gather the coefficients of all the rules into `values`."""
        model = self._model
        varies_by_year = any(
            _varies_by_year(coefficient)
            for coefficients in self._unfilled
            for coefficient in coefficients
        )
        self._require_memory(len(self), varies_by_year, copies=1)
        steps = model.steps if varies_by_year else 1
        self.values = np.empty((steps, len(SEXES), model.max_age + 1, len(self)))
        self.values[..., ZERO] = 0
        self.values[..., NO_RULE] = np.nan
        for cells in self.cells:
            coefficients = self._unfilled.pop(0)  # Each rule's arrays are freed once copied.
            views = cells.coefficients(self.values)
            for view, coefficient in zip(views, coefficients, strict=True):
                view[...] = coefficient

    def _variables_told_apart(self, rule: Rule) -> frozenset[str]:
        """The variables that the rule reads, and any that its re-centring factors vary by."""
        if any(_varies_by_state(factor) for factor in self._factors_on(rule).values()):
            return rule.reads.union(self._states.variables.trait_free)
        return rule.reads

    def _factors_on(self, rule: Rule) -> dict[str, Floats]:
        return {name: factor for name, factor in self._factors.items() if name in rule.hazards}

    def _from_baseline(self, rule: Rule, key: _RuleForStates) -> _Evaluated | None:
        """The baseline's evaluation of the rule, if that is the same as this scenario's."""
        if self._baseline is None or rule.is_changed:
            return None
        cells = self._baseline._cells_by_key.get(key)
        if cells is None:
            return None
        return _Evaluated(cells.function, cells.coefficients(self._baseline.values))

    def _evaluate(self, rule: Rule, cell_batch: Batch) -> _Evaluated:
        factors = {}  # By hazard, [step, sex, age, cell or 1].
        for hazard, factor in self._factors_on(rule).items():
            if _varies_by_state(factor):
                factor = factor[..., self._states.without_traits(cell_batch)]
            factors[hazard] = factor

        state_variables = self._states.variables.as_rules_read(cell_batch)
        scope = Scope(self._model, year_sex_age_grid(self._model) | state_variables)
        # An impossible probability is a fault only if someone reaches it, which engines find out.
        with np.errstate(all="ignore"):
            probability = rule.probability(scope, lambda hazard: factors.get(hazard, 1.0))
        return _Evaluated(*trait_functions.separate(probability))

    def _require_memory(self, columns: int, varies_by_year: bool, copies: int) -> None:
        steps = self._model.steps if varies_by_year else 1
        rows = steps * len(SEXES) * (self._model.max_age + 1)
        require_memory(
            8.0 * rows * columns * copies,
            f"rates for {columns:,} combinations of states",
            "lower max_years_quit, set age_bands, or let each rule read fewer counters",
        )


def _varies_by_state(factor: Floats) -> bool:
    return factor.shape[-1] > 1


def _varies_by_year(coefficient: Value) -> bool:
    shape = np.shape(coefficient)  # The last axes, or all, of [step, sex, age, cell].
    return len(shape) == 4 and shape[0] > 1
