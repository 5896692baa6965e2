"""A scenario's probabilities as lookup arrays, which every engine reads.

The probabilities are held in *rate columns*, by step, sex and age; a step is a year, counted from
the model's first. States that a rule does not tell apart share a column, and `columns` explains how
those are made. Here each state is pointed to a column for each of its exits, and to one for death.
So an engine finds a person's probabilities like this:

    row = rates.values(step)[sex, age]
    first_exit = row[rates.exit_column[state, 0]]
    death = row[rates.death_column[state]]

If a rule reads a continuous trait, its column holds no probability. That column and the next few
hold the coefficients of a *trait function*, which is applied to the person's own traits:

    function = rates.functions[rates.function[column]]
    probability = trait_functions.apply(function, row[column:], traits)

A *rule* is the probability of one transition, or of death. A *state* is a person's statuses,
categorical traits and counters, and a *group* is a state without its counters. An *exit* is a
transition that a state can take. A *hook* is a user's function that multiplies a probability for
each person. Trait functions read its multiplier as if it were one more trait.
"""

import itertools
from collections.abc import Callable, Iterable

import numpy as np

from microsim.errors import Problems
from microsim.lookup.columns import NO_RULE, ZERO, Cells, RateColumns, RecentringFactors
from microsim.lookup.entry import Entry
from microsim.lookup.policy_rules import PolicyRules
from microsim.lookup.rules import SUM_TOLERANCE, Rule, Rules, year_sex_age_grid
from microsim.lookup.states import NEVER, NO_EXIT
from microsim.model import Model, trait_functions
from microsim.model.scenarios import Scenario
from microsim.model.scope import Scope
from microsim.model.trait_functions import PLAIN, TraitFunction
from microsim.ndarrays import Array, Bools, Floats


class Rates:
    """The probabilities of every transition and of death, in one scenario.

    Attributes:
        model: The model, with the scenario's values of the parameters.
        states: The model's states.
        exit_column: [state, exit] The column of each of `states.exits`, or `ZERO` for no exit.
        death_column: [state] The column of the probability of death, or `NO_RULE` if none matches.
        never_column: [state] The column of `mortality.never_user`, for the state's own traits.
        cells: Which columns belong to each rule.
        functions: The distinct trait functions. The first is `PLAIN`, which reads no trait.
        function: [column] The position of the column's trait function among `functions`.
    """

    def __init__(
        self,
        model: Model,
        scenario: Scenario,
        entry: Entry,
        factors: RecentringFactors | None = None,
        share_exits: bool = True,
        baseline: "Rates | None" = None,
    ) -> None:
        """Evaluate the rules of a scenario.

        Args:
            model: The model.
            scenario: What differs from the baseline.
            entry: Who enters the model, which decides its states.
            factors: If the model has `recentre`, the factors that scale each hazard so that traits'
                hazard ratios leave its average as it was.
            share_exits: Whether to scale a person's exits down in proportion, where hazard ratios
                take the sum of their probabilities past 1.
            baseline: The baseline's rates, to copy from where the scenario changes nothing.
        """
        self.model = model.with_parameters(**scenario.parameters)
        self.states = entry.states
        self._traits = entry.traits
        rules = PolicyRules(self.model, scenario, entry)

        # Other values of the parameters may change any rule, so then nothing is copied.
        to_copy = baseline._columns if baseline and not scenario.parameters else None
        self._columns: RateColumns = RateColumns(self.model, self.states, factors or {}, to_copy)
        problems = Problems()
        self._add_exits(rules, share_exits, problems)
        self._add_never_users_death(rules.never_user, problems)
        self._add_risks(rules.risks, problems)
        problems.raise_any()
        self._columns.fill()

        self.cells = self._columns.cells
        self.functions = list(dict.fromkeys([PLAIN, *(cells.function for cells in self.cells)]))
        self.function = np.zeros(len(self._columns), np.int32)
        for cells in self.cells:
            self.function[cells.start : cells.stop] = self.functions.index(cells.function)

    def _add_exits(self, rules: Rules, share_exits: bool, problems: Problems) -> None:
        exits = self.states.exits
        self.exit_column = np.full(exits.shape, ZERO, np.int32)
        must_share = np.zeros(len(exits), bool)  # [state]
        if share_exits:
            must_share = self._may_pass_1_by_hazard_ratios(rules)
        competing_sets = np.unique(exits[must_share], axis=0).tolist()  # Distinct rows of `exits`.

        for transition, rule in enumerate(rules.transitions):
            with problems.at(rule.place):
                self._add_exit(transition, rule, ~must_share)
                for row in competing_sets:
                    if transition in row:
                        competitors = [other for other in row if other != NO_EXIT]
                        shared_rule = rules.competing(transition, competitors)
                        self._add_exit(transition, shared_rule, (exits == row).all(axis=1))

    def _may_pass_1_by_hazard_ratios(self, rules: Rules) -> Bools:
        """[state] Whether the state has several exits, and a hazard ratio on any of them."""
        exits = self.states.exits
        with_ratios = [position for position, rule in enumerate(rules.transitions) if rule.hazards]
        has_ratio = np.isin(exits, with_ratios).any(axis=1)
        has_several = (exits != NO_EXIT).sum(axis=1) > 1
        return has_ratio & has_several

    def _add_exit(self, transition: int, rule: Rule, is_chosen: Bools) -> None:
        """Give a transition its columns, for those of the chosen states that it is an exit from."""
        sources, slots = np.nonzero((self.states.exits == transition) & is_chosen[:, None])
        self.exit_column[sources, slots] = self._columns.add(rule, self.states.select(sources))

    def _add_never_users_death(self, rule: Rule, problems: Problems) -> None:
        # Each state as it would be with no use of any product: only its traits are kept.
        never_used = dict(self.states.batch)
        for product in self.model.products:
            never_used[product] = np.full(len(self.states), NEVER)
        for counter in self.states.variables.counters:
            never_used[counter] = np.zeros(len(self.states), int)

        self.never_column = np.zeros(len(self.states), np.int32)
        with problems.at(rule.place):
            self.never_column[:] = self._columns.add(rule, never_used)

    def _add_risks(self, rules: list[Rule], problems: Problems) -> None:
        """Give each state the first risk that matches it.

        A never user whom none matches gets `mortality.never_user`. Anyone else gets `NO_RULE`.
        """
        states = self.states
        never_any_product = dict.fromkeys(self.model.products, ("never",))
        is_never_user = states.variables.match(states.batch, never_any_product)
        self.death_column = np.where(is_never_user, self.never_column, NO_RULE).astype(np.int32)

        is_unmatched = np.ones(len(states), bool)
        for risk, rule in zip(self.model.mortality.risks, rules, strict=True):
            with problems.at(rule.place):
                meets_condition = states.variables.match(states.batch, risk.when)
                matched = np.flatnonzero(is_unmatched & meets_condition)
                is_unmatched[matched] = False
                self.death_column[matched] = self._columns.add(rule, states.select(matched))

    def values(self, step: int) -> Floats:
        """[sex, age, column] The rate columns of a step."""
        by_step = self._columns.values  # It has only one step if nothing varies by year.
        return by_step[min(step, len(by_step) - 1)]

    def cells_at(self, column: int) -> Cells:
        """The cells of the rule that a column belongs to."""
        return next(cells for cells in self.cells if cells.start <= column < cells.stop)

    def probabilities(self, step: int, traits: Floats) -> Floats:
        """The rate columns of a step, with the trait functions applied and without any hooks.

        Args:
            step: The year, counted from the model's first.
            traits: [trait, node] Some sets of values of the continuous traits, called nodes.

        Returns:
            [node, sex, age, column], with one node if no rule reads a trait or has a hook. Every
            column that a state points to holds a probability, which has not been checked.
        """
        values = self.values(step)
        if len(self.functions) == 1:
            return values[None]
        probabilities = np.repeat(values[None], traits.shape[1], axis=0)
        by_node = self.with_idle_hooks(traits[:, :, None, None, None])
        with np.errstate(all="ignore"):
            for cells in self.cells:
                by_cell = trait_functions.apply(cells.function, cells.coefficients(values), by_node)
                probabilities[..., cells.start : cells.stop : cells.width] = by_cell
        return probabilities

    def never_user_death(self, traits: Floats) -> Floats:
        """A never user's probability of death, given `traits`, [trait, node].

        Returns:
            [node, step, sex, age, group]. The axes of node, step and group may have a length of 1
            if the probability does not vary along them.
        """
        cells = self.cells_at(self.never_column[0])
        coefficients = cells.coefficients(self._columns.values)
        by_node = self.with_idle_hooks(traits[:, :, None, None, None, None])
        with np.errstate(all="ignore"):
            by_cell = trait_functions.apply(cells.function, coefficients, by_node)
        if by_cell.ndim < 5:  # The rule reads no continuous trait, so it has no axis of nodes.
            by_cell = by_cell[None]

        _, state_of_group = np.unique(self.states.group, return_index=True)
        cell_of_group = (self.never_column[state_of_group] - cells.start) // cells.width
        if not cell_of_group.any():  # All the groups are in the first cell.
            return by_cell
        return by_cell[..., cell_of_group]

    def with_idle_hooks(self, traits: Iterable[Floats | float]) -> list[Floats | float]:
        """What trait functions read: the traits, and then a multiplier of 1 for each hook."""
        return [*traits, *(1.0 for _ in self.model.hooks)]

    def first_difference(self, other: "Rates", traits: Callable[[], Floats]) -> int | None:
        """The first step in which anyone's rates differ from those of `other`, if there is one.

        If the two scenarios have the same trait functions, their coefficients are compared.
        Otherwise their probabilities are compared, at the values [trait, node] that `traits` gives.
        That is a function so that those values are worked out only if they are needed.
        """
        # Each state pairs some of our columns with some of theirs. A pair is compared only once.
        ours, theirs = np.unique([self._columns_of_states(), other._columns_of_states()], axis=1)
        has_same_functions = self._functions_of(ours) == other._functions_of(theirs)
        if has_same_functions:
            ours = self._whole_cells(ours)
            theirs = other._whole_cells(theirs)

        for step in range(max(len(self._columns.values), len(other._columns.values))):
            if has_same_functions:
                our_values = self.values(step)
                their_values = other.values(step)
            else:
                our_values = self.probabilities(step, traits())
                their_values = other.probabilities(step, traits())
            if _differ(our_values[..., ours], their_values[..., theirs]):
                return step
        return None

    def _columns_of_states(self) -> Array:
        """Every column that each state points to, in an order that all scenarios share."""
        return np.concatenate([self.exit_column.ravel(), self.death_column, self.never_column])

    def _functions_of(self, columns: Array) -> list[TraitFunction]:
        return [self.functions[position] for position in self.function[columns]]

    def _whole_cells(self, first_columns: Array) -> Array:
        """Each column, followed by those that hold the other coefficients of its trait function."""
        width_of = {cells.function: cells.width for cells in self.cells}
        columns: list[int] = []
        for first, function in zip(first_columns, self._functions_of(first_columns), strict=True):
            columns += range(first, first + width_of.get(function, 1))
        return np.array(columns)

    def surely_valid(self) -> bool:
        """Whether every probability lies in 0-1, and every state's exits sum to at most 1.

        This looks at all years, ages and states, and at the extremes of the continuous traits. A
        model that fails may still be sound, if nobody reaches the faults. One that passes may still
        have a fault between a trait's extremes, or through a hook, as neither is tried.
        """
        if (self.death_column == NO_RULE).any():
            return False
        corners = np.array(list(itertools.product(*self._traits.extremes()))).T  # [trait, corner]
        used_columns = np.unique(self._columns_of_states())
        exit_sets = np.unique(self.exit_column, axis=0)  # [set, exit]
        exit_sets = exit_sets[(exit_sets != ZERO).sum(axis=1) > 1]

        for step in range(len(self._columns.values)):
            by_column = self.probabilities(step, corners)
            probabilities = by_column.take(used_columns, axis=-1)
            if not (probabilities.min() >= 0 and probabilities.max() <= 1):  # NaN fails too.
                return False
            totals = by_column.take(exit_sets, axis=-1).sum(axis=-1)
            if totals.max(initial=0) > 1 + SUM_TOLERANCE:
                return False
        return True

    def scope(self) -> Scope:
        """Evaluates a rate that reads no state, such as a birth rate, over [step, sex, age, 1]."""
        return Scope(self.model, year_sex_age_grid(self.model))


def _differ(ours: Floats, theirs: Floats) -> bool:
    """Whether two arrays that broadcast together differ anywhere. Two gaps (NaN) are alike."""
    are_both_gaps = np.isnan(ours) & np.isnan(theirs)
    return bool(((ours != theirs) & ~are_both_gaps).any())
