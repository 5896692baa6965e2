"""The kernel's first stage: moving a block's counts on as if nothing happened to anyone.

A *block* is the people of one sex and year of birth. In a *quiet* year a person takes no transition
and does not die, so only their *counters* advance, such as years since quitting. A *group* is a
state without its counters. The work here is for each state, not each person.

This stage also sets the *limits* for screening, one for moving and one for dying. A limit is an
upper bound on a probability, on the scale of half a draw, 0 to 2³². Anyone whose two draws are
above their two limits is sure to have a quiet year, unless their traits are too unusual for the
bounds to hold. Everyone else goes on to the *exact rule*, which decides their year. Each state has
its limits, and so has each *tier* of states, low-rate or high-rate: the highest among its people.
"""

from typing import NamedTuple

import numpy as np

from microsim.engines.arrays.attributable import attributable_units
from microsim.engines.arrays.blocks import HIGH_RATE, Index, StateTables
from microsim.engines.arrays.screening import TierLimits
from microsim.engines.arrays.workspace import BlockCounts, BlockYear, Scratch
from microsim.engines.compiling import inlined
from microsim.engines.draws import HALF_DRAW_RANGE
from microsim.ndarrays import Array, Floats


class QuietYear(NamedTuple):
    """What the later stages need to know."""

    limits: TierLimits
    lacks_attributable_deaths: bool  # Whether any were left out, as they depend on people's traits.


@inlined
def assume_quiet_year(
    block: BlockYear, tables: StateTables, counts: BlockCounts, scratch: Scratch
) -> QuietYear:
    """Count everyone as a survivor who took no transition, and set each occupied state's limits."""
    bounds = block.upper_bounds
    state_count = len(counts.in_state)
    low_rate_move = low_rate_death = high_rate_move = high_rate_death = 0
    lacks_attributable_deaths = False

    # A quiet year never leads to a lower-numbered state, so going down moves nobody twice.
    for signed_state in range(state_count - 1, -1, -1):
        state = np.uint32(signed_state)
        if _is_empty(state, counts.in_state):
            continue
        next_state = np.uint32(tables.after_quiet_years[1, state])
        state_at_risk = state if tables.death_first else next_state
        death = bounds[tables.death_column[state_at_risk]]
        never_user_death = bounds[tables.never_column[state_at_risk]]

        move_limit = _move_limit(state, bounds, tables)
        death_limit = _death_limit(death, never_user_death)
        scratch.move_limit[state] = move_limit
        scratch.death_limit[state] = death_limit
        if tables.tier[state] == HIGH_RATE:
            high_rate_move = max(high_rate_move, move_limit)
            high_rate_death = max(high_rate_death, death_limit)
        else:
            low_rate_move = max(low_rate_move, move_limit)
            low_rate_death = max(low_rate_death, death_limit)

        if tables.excess_reads_traits[state_at_risk]:
            lacks_attributable_deaths = True
            attributable_each = 0
        else:  # Either the bounds are the probabilities themselves, or the two are the same.
            attributable_each = attributable_units(death, never_user_death)
        _move_counts(state, next_state, attributable_each, tables, counts)

    limits = TierLimits(
        state_count=np.uint32(state_count),
        low_rate_move=_in_32_bits(low_rate_move),
        low_rate_death=_in_32_bits(low_rate_death),
        high_rate_move=_in_32_bits(high_rate_move),
        high_rate_death=_in_32_bits(high_rate_death),
    )
    return QuietYear(limits, lacks_attributable_deaths)


@inlined
def _is_empty(state: Index, in_state: Array) -> bool:
    """Whether nobody is in a state, in any replication. `in_state` is [state, replication]."""
    replications = in_state.shape[1]
    if replications == 1:  # In a model with many states, skipping the loop saves about 5% of a run.
        return in_state[state, 0] == 0
    people = 0
    for replication in range(replications):
        people += in_state[state, replication]
    return people == 0


@inlined
def _move_limit(state: Index, bounds: Floats, tables: StateTables) -> int:
    """The limit for taking any transition.

    A probability that is negative or NaN counts as 1. So everyone is passed to the exact rule,
    which reports the fault.
    """
    total = 0.0
    for exit_index in range(tables.exit_column.shape[1]):
        probability = bounds[tables.exit_column[state, exit_index]]
        total += probability if probability >= 0 else 1.0
    return int(min(total, 1.0) * HALF_DRAW_RANGE)


@inlined
def _death_limit(death: float, never_user_death: float) -> int:
    """The limit for dying, which passes everyone to the exact rule if there may be a fault.

    A bound of exactly 1 can stand for a probability that is unknown, and so may hide a fault.
    """
    if 0 <= death <= 1 and 0 <= never_user_death < 1:
        return int(death * HALF_DRAW_RANGE)
    return HALF_DRAW_RANGE


@inlined
def _move_counts(
    state: Index,
    next_state: Index,
    attributable_each: int,
    tables: StateTables,
    counts: BlockCounts,
) -> None:
    group = tables.group[state]  # The next state is in the same group.
    for replication in range(counts.in_state.shape[1]):
        people = counts.in_state[state, replication]
        counts.in_state[state, replication] = 0
        counts.in_state[next_state, replication] += people
        counts.survivors[group, replication] += people
        counts.attributable[group, replication] += people * attributable_each


@inlined
def _in_32_bits(limit: int) -> np.uint32:
    return np.uint32(min(limit, HALF_DRAW_RANGE - 1))
