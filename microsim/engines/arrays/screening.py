"""The kernel's second stage and its hot loop: finding the few whose draws are low enough to matter.

Each person has two draws, one for moving and one for dying. They are compared with *limits*, which
are upper bounds, on the scale of a draw, on the probabilities of anyone in the same block and tier.
A *block* is the people of one sex and year of birth. A *tier* is low-rate, high-rate or unusual,
and is packed with a person's state as `state + tier * number of states`. The unusual have traits
so extreme that no limit holds, so they are always flagged.

A person's *place* is their position in the columns, and their *tag* is their number within the
block, which fixes their draws. `functions` is None if no rule reads a continuous trait.

The loops are kept simple enough for the compiler to take several people in each instruction.
"""

from typing import NamedTuple

import numpy as np

from microsim.engines.arrays.bits import DrawHalves, draw_halves, list_flagged
from microsim.engines.arrays.blocks import UNUSUAL, Index, PeopleColumns
from microsim.engines.arrays.compiled_functions import CompiledFunctions
from microsim.engines.arrays.workspace import BlockYear, Scratch
from microsim.engines.compiling import inlined


class TierLimits(NamedTuple):
    """The highest limits among a block's people in each tier."""

    state_count: np.uint32  # Packed states below this are in the low-rate tier.
    low_rate_move: np.uint32
    low_rate_death: np.uint32
    high_rate_move: np.uint32
    high_rate_death: np.uint32


@inlined
def screen(
    start: int,
    stop: int,
    block: BlockYear,
    limits: TierLimits,
    functions: CompiledFunctions | None,
    people: PeopleColumns,
    scratch: Scratch,
) -> int:
    """Find those in places `start` to `stop` who may have an event, and return how many there are.

    Their places, counted from `start`, are left in `scratch.flagged`.
    """
    tags = people.tag[start:stop]
    packed_states = people.packed_state[start:stop]
    count = len(tags)
    if len(people.replication) == 0:
        key = block.keys[0] + block.key_offset
        for index in range(count):
            draws = draw_halves(key, tags[index])
            scratch.flags[index] = _may_have_event(draws, packed_states[index], limits, functions)
    else:
        # Looking each key up inside the second loop would make a whole run up to 60% slower.
        replications = people.replication[start:stop]
        for index in range(count):
            scratch.key[index] = block.keys[replications[index]]
        for index in range(count):
            draws = draw_halves(scratch.key[index] + block.key_offset, tags[index])
            scratch.flags[index] = _may_have_event(draws, packed_states[index], limits, functions)
    return list_flagged(scratch.flags, count, scratch.flagged)


@inlined
def _may_have_event(
    draws: DrawHalves, packed_state: Index, limits: TierLimits, functions: CompiledFunctions | None
) -> bool:
    is_low_rate = np.uint32(packed_state) < limits.state_count
    move_limit = limits.low_rate_move if is_low_rate else limits.high_rate_move
    death_limit = limits.low_rate_death if is_low_rate else limits.high_rate_death
    if draws.move <= move_limit or draws.death <= death_limit:
        return True
    return is_unusual(packed_state, limits.state_count, functions)


@inlined
def is_unusual(
    packed_state: Index, state_count: Index, functions: CompiledFunctions | None
) -> bool:
    """Whether a person's traits are so extreme that no limit holds for them."""
    if functions is None:  # This is settled when compiling, so a model without traits pays nothing.
        return False
    return bool(np.uint32(packed_state) >= np.uint32(UNUSUAL * state_count))
