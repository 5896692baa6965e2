"""Attributable deaths where they depend on each person's traits, worked out many at a time."""

from typing import Any

import numpy as np

from microsim.engines.arrays.bits import positions
from microsim.engines.arrays.blocks import People, StateTables, replication_of, state_of
from microsim.engines.arrays.screening import Scratch
from microsim.engines.compiling import inlined
from microsim.engines.draws import HALF
from microsim.ndarrays import Floats, Ints


@inlined
def in_halves(probability: float) -> int:
    """Whole numbers add up to the same in any order. An impossible one is refused elsewhere."""
    return int(_halves(probability))


@inlined
def _halves(probability: float) -> float:
    return np.floor(probability * HALF) if (probability >= 0) & (probability <= 1) else 0.0


@inlined
def add_own_excess(
    start: int,
    stop: int,
    step: int,
    rates: Floats,
    for_many: Any,  # the compiled trait functions
    people: People,
    chain: StateTables,
    excess: Ints,  # [group, replication]
    scratch: Scratch,
) -> None:
    """Of the people in these places, as if none of them changed state."""
    kept, low = people.state[start:stop], scratch.low
    for index in range(len(kept)):
        low[index] = kept[index] >= len(chain.kind)  # Nobody of the low rate has any.
    count, (states, replications) = np.uint64(0), (scratch.whose[0], scratch.whose[1])
    for index in range(positions(low, len(kept), scratch.listed)):
        place = np.uint64(start + scratch.listed[np.uint64(index)])
        state = state_of(people, place, step + (not chain.death_first), chain.later)
        states[count], replications[count] = state, replication_of(people, place)
        for trait in range(len(scratch.traits)):
            scratch.traits[trait, count] = people.traits[people.row[place], trait]
        count += np.uint64(chain.own_excess[state])

    for column in range(len(rates)):
        scratch.rates[column] = rates[column]
    own, never_user = scratch.risks[0], scratch.risks[1]
    row, whose = scratch.rates.ctypes, (chain.function.ctypes, states.ctypes, scratch.traits.ctypes)
    for_many(count, row, chain.death_column.ctypes, *whose, own.ctypes)
    for_many(count, row, chain.never_column.ctypes, *whose, never_user.ctypes)
    for index in range(count):
        own[index] = _halves(own[index]) - _halves(never_user[index])
    for index in range(count):
        excess[chain.group[states[index]], replications[index]] += np.int64(own[index])
