import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from microsim.engines.arrays.upper_bounds import bounds, usual_ranges
from microsim.engines.plan import Planner
from microsim.model.trait_functions import apply
from tests.builders import toy

LEAVES = st.sampled_from([("trait", 0), ("trait", 1), *(("coefficient", k) for k in range(4))])
COEFFICIENTS = [np.float64(x) for x in (0, 0.3, 2, -1.5)]
ONE = ["negative", "sign", "exp", "expm1", "log", "log1p", "sqrt", "absolute"]
TWO = ["add", "subtract", "multiply", "divide", "power", "minimum", "maximum"]
FUNCTIONS = st.recursive(
    LEAVES,
    lambda x: (
        st.tuples(st.sampled_from(ONE), x)
        | st.tuples(st.sampled_from(TWO), x, x)
        | st.tuples(st.just("where"), x, x, x)
    ),
    max_leaves=6,
)


@settings(max_examples=400)
@given(FUNCTIONS)
def test_a_trait_function_never_leaves_its_bounds(function):
    ranges = np.array([[-1, 2], [0.25, 3]])
    traits = np.meshgrid(*np.linspace(*ranges.T, 13).T)
    with np.errstate(all="ignore"):
        values, (low, high) = (
            apply(function, COEFFICIENTS, traits),
            bounds(function, COEFFICIENTS, ranges),
        )
        assert not np.any((values < low - 1e-9 * abs(low)) | (values > high + 1e-9 * abs(high)))


def test_the_bounds_of_a_hazard_ratio_are_tight():
    function = ("negative", ("expm1", ("divide", ("coefficient", 0), ("trait", 0))))
    np.testing.assert_allclose(bounds(function, [np.log(0.81)], [(0.5, 2)]), [0.1, 1 - 0.81**2])


@pytest.mark.parametrize(
    ("condition", "wanted"),
    [((1, 2), (3, 4)), ((-2, -1), (3, 4)), ((0, 0), (5, 6)), ((0, 1), (3, 6)), ((-1, 0), (3, 6))],
)
def test_a_branch_that_is_never_taken_does_not_widen_the_bounds(condition, wanted):
    function = ("where", ("trait", 0), ("trait", 1), ("trait", 2))
    assert bounds(function, [], np.array([condition, (3, 4), (5, 6)])) == wanted


def test_usual_traits_lie_within_two_and_a_half_standard_deviations():
    model = toy(traits={"height": {"distribution": "normal", "mean": 10, "sd": 2}})
    ranges = usual_ranges(Planner(model).entry.traits)
    np.testing.assert_allclose(ranges, [[5, 15]], atol=0.02)
