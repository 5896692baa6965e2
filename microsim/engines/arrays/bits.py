"""Compiled work on bits: splitting a draw in two, and listing the flags that are set.

A *draw* is 64 random bits. It is fixed by the *key* of a stream and a position in that stream.
"""

from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe import numbers

from microsim.engines import draws
from microsim.engines.compiling import NumbaObject, inlined
from microsim.ndarrays import Array

# Multiplying a word of eight bytes, each 0 or 1, by this gathers them as the bits of its top byte.
_GATHER_BYTES = np.uint64(0x0102040810204080)

_draw = inlined(draws.draw)
_trailing_zeros: NumbaObject = numbers.trailing_zeros


class DrawHalves(NamedTuple):
    """A person's two uniform random numbers for a year, each a whole number below 2³²."""

    move: np.uint32
    death: np.uint32


@inlined
def draw_halves(key: np.uint64, position: np.uint32) -> DrawHalves:
    """The draw at a position in the stream with this key, split into its low and high halves."""
    bits = _draw(key, np.uint64(position))
    return DrawHalves(move=np.uint32(bits), death=np.uint32(bits >> np.uint64(32)))


@inlined
def list_flagged(flags: Array, count: int, positions: Array) -> int:
    """Fill `positions` with those of the 1s among the first `count` flags, and return how many.

    The flags are bytes, with room to spare up to a multiple of 64. They are packed 64 at a time
    into the bits of one word, and only its set bits are visited. A plain loop over the flags makes
    a whole run 20-30% slower.
    """
    padded_count = (count + 63) // 64 * 64
    for index in range(count, padded_count):
        flags[index] = 0

    eight_flags = flags.view(np.uint64)
    listed = 0
    for first in range(0, count, 64):
        bits = np.uint64(0)
        for byte in range(8):
            gathered = eight_flags[np.uint64(first // 8 + byte)] * _GATHER_BYTES >> np.uint64(56)
            bits |= gathered << np.uint64(8 * byte)
        while bits:
            positions[np.uint64(listed)] = first + np.int64(_trailing_zeros(bits))
            listed += 1
            bits &= bits - np.uint64(1)  # This clears the lowest bit that is set.
    return listed
