"""When a figure counts as reproduced."""

import math

import pytest

from microsim.studies.comparison import Comparison


@pytest.mark.parametrize(
    ("ours", "tolerance", "within"),
    [
        (12, 2, True),
        (8, 2, True),
        (12.5, 2, False),
        (7.5, 2, False),
        (10, 0, True),
        (math.nan, 2, False),
        (10, None, None),
    ],
)
def test_a_gap_may_be_as_large_as_the_tolerance_on_either_side(ours, tolerance, within):
    assert Comparison("A figure", "predicted", 10, ours, tolerance).within is within
