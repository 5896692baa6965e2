"""What the kernel needs of a plan, made once for all its replications.

A *plan* is one scenario of a model, as checked lookup arrays. A *column* is a probability's place
in the rates. If a rule reads a continuous trait, a *trait function* gives each person's own value.
The multiplier that a user's *hook* sets for each person counts as one more trait.

The kernel *screens* people: it passes over those whose draws are too high for any event, judging by
the highest probabilities in their *tier*. The tiers are low-rate, high-rate, and unusual for those
whose traits are outside the *usual* ranges. A *group* is a state without its counters, such as
years since quitting. A state's *excess* is its probability of death less a never user's.
"""

from weakref import WeakKeyDictionary

import numpy as np

from microsim.engines.arrays.blocks import HIGH_RATE, LOW_RATE, UNUSUAL, StateTables
from microsim.engines.arrays.compiled_functions import CompiledFunctions, compile_functions
from microsim.engines.arrays.upper_bounds import upper_bounds, usual_ranges
from microsim.engines.options import storage_types
from microsim.engines.plan import Plan
from microsim.lookup.states import CURRENT
from microsim.ndarrays import Array, Bools, Floats


class PreparedPlan:
    """A plan in the kernel's terms.

    Attributes:
        tables: What the kernel looks up about states.
        functions: The compiled trait functions, or None if no rule reads a trait.
        usual_ranges: [trait, (least, greatest)] for most people, or empty if no rule reads a trait.
    """

    def __init__(self, plan: Plan) -> None:
        rates = plan.rates
        self._rates = rates
        self._bounds_by_step: dict[int, Floats] = {}
        self.tables = _state_tables(plan)
        self.functions: CompiledFunctions | None = None
        self.usual_ranges = np.empty((0, 2))
        if not rates.function.any():
            return

        at_excess = self.tables.excess_reads_traits
        risk_columns = np.append(rates.death_column[at_excess], rates.never_column[at_excess])
        risk_indices = np.unique(rates.function[risk_columns]).tolist()
        self._library = compile_functions(tuple(rates.functions), tuple(risk_indices))
        self.functions = self._library.pointers
        self.usual_ranges = usual_ranges(plan.entry.traits)

    def upper_bounds(self, step: int, hook_ranges: Floats) -> Floats:
        """The most that each probability can be for usual traits: [sex, age, column].

        `hook_ranges` is [hook, (least, greatest)] of the multipliers that hooks give this year.
        """
        if self.functions is None:
            return self._rates.values(step)
        if len(hook_ranges):  # They differ between replications, so these bounds are not kept.
            return upper_bounds(self._rates, step, np.vstack([self.usual_ranges, hook_ranges]))
        if step not in self._bounds_by_step:
            self._bounds_by_step[step] = upper_bounds(self._rates, step, self.usual_ranges)
        return self._bounds_by_step[step]


_prepared_plans: WeakKeyDictionary[Plan, PreparedPlan] = WeakKeyDictionary()


def prepared(plan: Plan) -> PreparedPlan:
    """A plan in the kernel's terms. It is kept for as long as the plan is."""
    if plan not in _prepared_plans:
        _prepared_plans[plan] = PreparedPlan(plan)
    return _prepared_plans[plan]


def _state_tables(plan: Plan) -> StateTables:
    """A plan's arrays, with unsigned indices, which spare the kernel a test of their sign."""
    states = plan.states
    rates = plan.rates
    death_reads_traits = rates.function[rates.death_column] != 0
    never_user_death_reads_traits = rates.function[rates.never_column] != 0
    has_excess = rates.death_column != rates.never_column
    excess_reads_traits = has_excess & (death_reads_traits | never_user_death_reads_traits)
    return StateTables(
        after_quiet_years=_states_after_quiet_years(plan),
        group=states.group.astype(np.uint32),
        tier=_tiers(plan, excess_reads_traits),
        transition=states.exits,
        exit_column=rates.exit_column.view(np.uint32),
        target=states.target.view(np.uint32),
        age_class=states.age_class.astype(np.uint32),
        death_column=rates.death_column.view(np.uint32),
        never_column=rates.never_column.view(np.uint32),
        excess_reads_traits=excess_reads_traits,
        death_first=plan.model.order == "death-first",
        function=rates.function.view(np.uint32),
    )


def _states_after_quiet_years(plan: Plan) -> Array:
    """The state after 0, 1, 2… years without an event, until the counters stop or the model ends.

    It is [years, packed state]. A packed state is `state + tier * number of states`, so the table
    is repeated for each tier.
    """
    state_type = storage_types(plan).packed_state
    after_one_year = plan.states.stay.astype(state_type)
    by_years = [np.arange(len(plan.states), dtype=state_type), after_one_year]
    while len(by_years) <= plan.model.steps and (by_years[-1] != by_years[-2]).any():
        by_years.append(after_one_year[by_years[-1]])

    last_tier = UNUSUAL if plan.rates.function.any() else HIGH_RATE
    return np.tile(by_years, last_tier + 1)


def _tiers(plan: Plan, excess_reads_traits: Bools) -> Array:
    """Each state's tier: high-rate for users, and where a transition or excess reads a trait."""
    states = plan.states
    rates = plan.rates
    uses_a_product = np.any([states.batch[name] == CURRENT for name in plan.model.products], axis=0)
    exits_read_traits = rates.function[rates.exit_column].any(axis=1)
    needs_high_rate = uses_a_product | excess_reads_traits | exits_read_traits

    # A person keeps their tier while their counters advance, so a whole group of states shares it.
    is_high_rate = np.isin(states.group, states.group[needs_high_rate])
    return np.where(is_high_rate, HIGH_RATE, LOW_RATE).astype(np.uint8)
