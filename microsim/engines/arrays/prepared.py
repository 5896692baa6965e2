"""What the kernel needs of a plan, made once for all its replications."""

from collections.abc import Sequence
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from microsim.engines.arrays import blocks
from microsim.engines.arrays.compiled_functions import compile_functions
from microsim.engines.arrays.upper_bounds import upper_bounds, usual_ranges
from microsim.engines.options import kept_types
from microsim.engines.plan import Plan
from microsim.lookup.states import CURRENT
from microsim.ndarrays import Array, Floats


class Prepared:
    def __init__(self, plan: Plan) -> None:
        self._rates = rates = plan.rates
        self.chain, self.rules, self.usual = _chain(plan), None, np.empty((0, 2))
        self._bounds: dict[int, Floats] = {}
        if rates.function.any():
            own = self.chain.own_excess
            risks = np.unique(rates.function[[rates.death_column[own], rates.never_column[own]]])
            compiled = compile_functions(tuple(rates.functions), tuple(risks.tolist()))
            self._compiled, self.rules = compiled, tuple(x.ctypes for x in compiled)
            self.usual = usual_ranges(plan.entry.traits)

    def upper_bounds(self, step: int, hook_ranges: Sequence[Any]) -> Floats:
        """[sex, age, column]"""
        values = self._rates.values(step)
        if self.rules is None:
            return values
        if hook_ranges:
            return upper_bounds(self._rates, values, [*self.usual, *np.array(hook_ranges, float)])
        if step not in self._bounds:
            self._bounds[step] = upper_bounds(self._rates, values, list(self.usual))
        return self._bounds[step]


_known: WeakKeyDictionary[Plan, Prepared] = WeakKeyDictionary()


def prepared(plan: Plan) -> Prepared:
    if plan not in _known:
        _known[plan] = Prepared(plan)
    return _known[plan]


def _chain(plan: Plan) -> blocks.StateTables:
    """A plan's arrays as the kernel wants them. Unsigned indices spare it a test of their sign."""
    states, rates = plan.states, plan.rates
    kinds = 1 + (blocks.UNUSUAL if rates.function.any() else blocks.HIGH_RATE)
    state_type = kept_types(plan)[0]
    stay: Array = states.stay.astype(state_type)
    later = [np.arange(len(states), dtype=state_type), stay]
    while len(later) <= plan.model.steps and (later[-1] != later[-2]).any():
        later.append(stay[later[-1]])

    using = np.any([states.batch[name] == CURRENT for name in plan.model.products], axis=0)
    risks = rates.function[rates.death_column] + rates.function[rates.never_column]
    own_excess = (risks > 0) & (rates.death_column != rates.never_column)
    chosen = using | own_excess | rates.function[rates.exit_column].any(axis=1)
    high_rate = np.isin(states.group, states.group[chosen])
    return blocks.StateTables(
        later=np.tile(later, kinds),
        group=states.group.astype(np.uint32),
        exits=states.exits,
        exit_column=rates.exit_column.view(np.uint32),
        target=states.target.view(np.uint32),
        age_class=states.age_class.astype(np.uint32),
        death_column=rates.death_column.view(np.uint32),
        never_column=rates.never_column.view(np.uint32),
        function=rates.function.view(np.uint32),
        own_excess=own_excess,
        kind=np.where(high_rate, blocks.HIGH_RATE, blocks.LOW_RATE).astype(np.uint8),
        death_first=plan.model.order == "death-first",
    )
