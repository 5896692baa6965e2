"""Random numbers, as a pure function of seed, replication, purpose, year and person.

The generator is SplitMix64 (Steele, Lea and Flood 2014), used as a counter-based generator. The
seed, replication, purpose and year are hashed into the *key* of a stream, and a person's draw is
the number at the position in that stream given by their *identity*, a whole number that is theirs
in every scenario. Nothing holds state, so no result depends on the order of the work, and scenarios
have common random numbers.

A draw has 64 bits. A year's step splits it into two halves of 32 bits: the low half decides the
person's transition, and the high half decides their death. Emigration has a draw of its own, and
uses its low half.
"""

from collections.abc import Sequence
from enum import IntEnum
from typing import Any

import numpy as np

from microsim.ndarrays import Array, Floats

Bits = Any  # One uint64, or an array of them. NumPy's stubs cannot follow arithmetic on both.

HALF_DRAW_RANGE = 2**32  # Half a draw is a whole number below this.

# The constants of SplitMix64.
GOLDEN_GAMMA = np.uint64(0x9E3779B97F4A7C15)
_FIRST_MULTIPLIER = np.uint64(0xBF58476D1CE4E5B9)
_SECOND_MULTIPLIER = np.uint64(0x94D049BB133111EB)

_ROOT_KEY = _FIRST_MULTIPLIER  # Any constant would do, but stored runs depend on this one.
_FRACTION_BITS = 52  # Of a float64.


class Purpose(IntEnum):
    """What a draw decides. Each purpose has its own streams, so a new one disturbs no other."""

    STEP = 0  # A year's transition and death.
    EMIGRATION = 1
    FIRST_POPULATION = 2  # How many people of each kind are present at the start.
    ROUNDING = 3  # Whether an expected number of newborns or immigrants is rounded up or down.
    ENTRY_STATE = 4  # The state in which a newborn or an immigrant enters.
    TRAIT = 5  # A continuous trait. The trait's position takes the place of the year.


def draw(key: Bits, position: Bits) -> Bits:
    """The 64 random bits at a position in a stream.

    The `arrays` engine compiles this same function for single numbers.
    """
    bits = key + position * GOLDEN_GAMMA
    bits = (bits ^ (bits >> np.uint64(30))) * _FIRST_MULTIPLIER
    bits = (bits ^ (bits >> np.uint64(27))) * _SECOND_MULTIPLIER
    return bits ^ (bits >> np.uint64(31))


def stream_keys(
    seed: int,
    replications: int | Sequence[int],
    purpose: Purpose,
    years: int | Sequence[int] = 0,
) -> Array:
    """The key of each stream: [year, replication], or just [year] if `replications` is a number."""
    key = np.array([_ROOT_KEY])
    for ingredient in (seed, replications, purpose):
        key = draw(key, np.array(ingredient, np.uint64))
    year_column = np.array(years, np.uint64, ndmin=1)[:, None]
    keys = draw(key, year_column)
    return keys if np.ndim(replications) else keys[:, 0]


def low_half(bits: Array) -> Floats:
    """The low half of each draw, as a uniform number that is at least 0 and less than 1."""
    return bits % HALF_DRAW_RANGE / HALF_DRAW_RANGE


def high_half(bits: Array) -> Floats:
    """The high half of each draw, as a uniform number that is at least 0 and less than 1."""
    return bits // HALF_DRAW_RANGE / HALF_DRAW_RANGE


def uniform(key: Bits, identities: Array) -> Floats:
    """A uniform number for each person, strictly between 0 and 1."""
    top_bits = draw(key, identities.view(np.uint64)) >> np.uint64(64 - _FRACTION_BITS)
    return (top_bits.view(np.int64) + 0.5) / 2**_FRACTION_BITS


def normal(key: Bits, identities: Array) -> Floats:
    """A standard normal score for each person, by inverse transform sampling."""
    from scipy.special import ndtri

    return ndtri(uniform(key, identities))
