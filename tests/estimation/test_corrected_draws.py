"""When a fit gives up on draws that keep to its targets, and when it warns of failed ones."""

from itertools import chain, repeat
from types import SimpleNamespace

import numpy as np
import pytest

from microsim import InputError
from microsim.estimation.posterior import LaplaceApproximation, _corrected_draws, find_mode


def draws_after(failures, count):
    """Return the draws and warnings if so many corrections fail before the rest succeed."""
    outcomes = chain(repeat(None, failures), repeat(np.zeros(1)))
    laplace = SimpleNamespace(root=np.eye(1), corrected_draw=lambda wanted: next(outcomes))
    return _corrected_draws(laplace, count, np.random.default_rng(0))


def test_failures_are_warned_of_if_they_are_over_a_tenth():
    assert draws_after(4, count=36)[1] == []
    draws, (warning,) = draws_after(6, count=43)
    assert len(draws) == 43
    assert warning.startswith("12% of draws")  # Draws come in pairs, so 6 of 50 failed.


def test_drawing_is_given_up_after_twenty_failures_in_a_row():
    assert len(draws_after(19, count=20)[0]) == 20
    draws, (warning,) = draws_after(20, count=20)
    assert draws is None
    assert "far from normal" in warning


@pytest.mark.parametrize(("lowest", "is_too_nonlinear"), [(-np.inf, False), (-1e-3, True)])
def test_an_impossible_side_gives_no_correction_for_bias(lowest, is_too_nonlinear):
    def residuals(point):
        if not lowest < point[0] < 1e-3:
            raise InputError("a probability is above 1")
        return 3 * point

    laplace = LaplaceApproximation(residuals, find_mode(residuals, np.zeros(1)))
    assert laplace.bias_corrected_centre() == pytest.approx([0])
    assert laplace.is_too_nonlinear(np.random.default_rng(0)) == is_too_nonlinear
