"""The records that the stages of the kernel pass to one another, and a thread's working space.

A *block* is the people of one sex and year of birth. A *column* is a probability's place in the
rates. A *group* is a state without its counters. A person's *row* is their position in the order of
entry, and their *tag* is their number within the block. *Screening* picks out the few who may have
an event this year. Traits are *usual* unless they are too extreme for the upper bounds to hold.

Compiled code cannot allocate, so every array that it needs is made beforehand.
"""

from typing import NamedTuple

import numpy as np

from microsim.ndarrays import Array, Floats, Ints

CHUNK = 4096  # A block's people are taken this many at a time, to stay in the processor's cache.

# Someone who has met an impossible probability.
_FAULT = np.dtype([("sex", "i8"), ("age", "i8"), ("state", "i8"), ("row", "i8")])
# Someone whose draw would have led to another transition in some other scenario.
DIVERGENCE = np.dtype([("identity", "i8"), ("state", "i8"), ("replication", "i8"), ("row", "i8")])


class BlockYear(NamedTuple):
    """One block in one year: who they are, and the rates that they face."""

    number: int
    sex: int
    age: int
    step: int  # The years since the model's first.
    keys: Array  # [replication] the key of each stream of random numbers
    key_offset: np.uint64  # Added to a key, it gives the stream for the tags of this block.
    rates: Floats  # [column]
    upper_bounds: Floats  # [column] the most that a probability can be, for usual traits
    other_scenarios: Floats  # [scenario, column] the rates of those that share these lives


class BlockCounts(NamedTuple):
    """The counts that a block's year changes. Each is a view into a larger array."""

    in_state: Array  # [state, replication] the block's own people
    survivors: Ints  # [group, replication] next year's population of the next age
    deaths: Ints  # [group, replication]
    attributable: Ints  # [group, replication] in units of which UNITS_PER_DEATH make a death
    deaths_by_starting_group: Ints  # [group, replication] used only if transitions come first


class Scratch(NamedTuple):
    """A thread's own working space, and what it has to report."""

    # For screening. Nothing happens to someone with usual traits whose two draws are above their
    # state's two limits.
    move_limit: Ints  # [state]
    death_limit: Ints  # [state]
    key: Array  # [person in the chunk] the key of their stream of random numbers
    flags: Array  # [person in the chunk] 1 for those who need a closer look, and otherwise 0
    flagged: Array  # The positions of the 1s among the flags.

    # For attributable deaths, where the excess risk reads a trait. These are people *at excess*.
    padded_rates: Floats  # [column] a block's rates, with room to read past their end
    state: Array  # [person at excess]
    replication: Array  # [person at excess]
    traits: Array  # [trait, person at excess]
    death: Floats  # [person at excess] their probability, and then space for its coefficients
    never_user_death: Floats  # The same for a never user who is otherwise alike.

    # What the thread reports.
    fault: Array  # One `_FAULT`.
    divergences: Array  # As many of type `DIVERGENCE` as there is room for.
    divergence_count: Ints  # One number, which includes any for which there was no room.


def new_scratch(
    *, states: int, columns: int, most_coefficients: int, traits: int, divergences: int
) -> Scratch:
    """Working space for a model with so many states, rate columns and so on."""
    return Scratch(
        move_limit=np.empty(states, np.int64),
        death_limit=np.empty(states, np.int64),
        key=np.empty(CHUNK, np.uint64),
        flags=np.empty(CHUNK, np.uint8),
        flagged=np.empty(CHUNK, np.uint16),
        padded_rates=np.zeros(2 * columns),
        state=np.empty(CHUNK, np.uint32),
        replication=np.empty(CHUNK, np.uint32),
        traits=np.empty((traits, CHUNK), np.float32),
        death=np.empty((1 + most_coefficients) * CHUNK),
        never_user_death=np.empty((1 + most_coefficients) * CHUNK),
        fault=np.empty(1, _FAULT),
        divergences=np.empty(divergences, DIVERGENCE),
        divergence_count=np.zeros(1, np.int64),
    )
