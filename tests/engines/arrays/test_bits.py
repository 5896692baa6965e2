"""The helpers of the kernel, each called from a small compiled function."""

import numpy as np
import pytest
from numba import njit

from microsim.engines.arrays.attributable import attributable_units
from microsim.engines.arrays.bits import draw_halves, list_flagged


@njit
def listed(flags, count, positions):
    return list_flagged(flags, count, positions)


@njit
def halves(key, position):
    draws = draw_halves(key, position)
    return draws.move, draws.death


@njit
def units(death, never_user_death):
    return attributable_units(death, never_user_death)


@pytest.mark.parametrize("count", [0, 1, 63, 64, 65, 200, 256])
@pytest.mark.parametrize("share_set", [0.3, 1])
def test_the_flags_that_are_set_are_listed_and_none_beyond_the_count(count, share_set):
    flags = (np.random.default_rng(0).random(256) < share_set).astype(np.uint8)
    wanted = np.flatnonzero(flags[:count])
    positions = np.zeros(256, np.uint16)
    assert positions[: listed(flags, count, positions)].tolist() == wanted.tolist()


def test_the_low_half_of_a_draw_moves_and_the_high_half_kills():
    first_output = 6457827717110365317  # Of the published SplitMix64, for this seed.
    high, low = divmod(first_output, 2**32)
    assert halves(np.uint64(1234567), np.uint32(1)) == (low, high)


def test_attributable_deaths_are_in_fixed_point_and_ignore_the_impossible():
    assert units(0.75, 0.25) == 2**31
    assert units(1.0, 0.0) == 2**32
    assert units(1.5, np.nan) == units(-0.5, 0.0) == 0
