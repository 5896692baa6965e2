"""The Laplace approximation and its corrections, on residuals that are simple formulas."""

import numpy as np
import pytest

from microsim import InputError
from microsim.estimation.posterior import LaplaceApproximation, find_mode, find_posterior


def posterior_of(residuals, unknowns, draws=100):
    return find_posterior(residuals, np.zeros(unknowns), draws, np.random.default_rng(0))


def ridge(point):
    """One precise target, which holds the second unknown to the square of the first."""
    return 100 * np.array([point[1] - 0.3 * point[0] ** 2])


def test_linear_residuals_give_the_posterior_of_a_ridge_regression():
    jacobian = np.array([[2.0, 1.0], [0.0, 3.0], [1.0, 1.0]])
    observed = np.array([1.0, 2.0, 1.5])
    posterior = posterior_of(lambda point: jacobian @ point - observed, unknowns=2)
    covariance = np.linalg.inv(jacobian.T @ jacobian + np.eye(2))
    assert posterior.mode.point == pytest.approx(covariance @ jacobian.T @ observed, abs=1e-6)
    assert posterior.centre == pytest.approx(posterior.mode.point, abs=1e-6)
    assert posterior.root @ posterior.root.T == pytest.approx(covariance)
    assert posterior.draws is None


def test_the_centre_offsets_the_bias_that_curvature_gives_to_draws():
    """The residual is 3 u + 0.5 u². With a variance of 0.1, draws raise its mean by 0.05."""
    posterior = posterior_of(lambda point: 3 * point + 0.5 * point**2, unknowns=1)
    assert posterior.centre == pytest.approx(-0.1 * 3 * 0.05, rel=1e-3)


@pytest.mark.parametrize(("curvature", "is_too_nonlinear"), [(1, False), (6, True)])
def test_draws_are_stored_only_if_normal_ones_would_stray(curvature, is_too_nonlinear):
    """Draws stray by 0.095 * curvature * z² sds. The root mean square of z² is √3."""
    posterior = posterior_of(lambda point: 3 * point + curvature * abs(point) * point, unknowns=1)
    assert (posterior.draws is not None) == is_too_nonlinear


def test_corrected_draws_keep_to_a_curved_ridge():
    posterior = posterior_of(ridge, unknowns=2, draws=400)
    assert posterior.draws.shape == (400, 2)
    assert posterior.warnings == ()
    misses = [ridge(draw).item() for draw in posterior.draws]
    assert np.mean(misses) == pytest.approx(0, abs=0.02)
    assert np.std(misses) == pytest.approx(1, rel=0.12)
    assert posterior.draws[:, 0].mean() == pytest.approx(0, abs=1e-3)  # They come in pairs.


def test_a_corrected_draw_has_the_residual_that_a_linear_model_would_give():
    def residuals(point):
        return 100 * point + 2000 * point**2

    laplace = LaplaceApproximation(residuals, find_mode(residuals, np.zeros(1)))
    wanted = 3 * np.sign(laplace.root[0])
    assert residuals(laplace.corrected_draw(wanted)) == pytest.approx(3, abs=0.05)
    assert laplace.corrected_draw(-wanted) is None  # The residual is never below -1.25.


def test_impossible_draws_are_replaced_with_a_warning():
    def residuals(point):
        if point[0] > 0.6745:  # the prior's upper quartile
            raise InputError("a probability is above 1")
        return ridge(point)

    posterior = posterior_of(residuals, unknowns=2, draws=400)
    assert posterior.draws[:, 0].max() < 0.7
    (warning,) = posterior.warnings
    assert int(warning.split("%")[0]) == pytest.approx(25, abs=4)
