"""The solver and the covariance that both fitters share, on problems with known answers."""

import numpy as np
import pytest
from scipy import optimize

from microsim import InputError
from microsim.estimation.least_squares import LeastSquares, covariance_at_minimum, minimise

JACOBIAN = np.array([[1.0, 2.0], [3.0, -1.0], [0.5, 0.5], [2.0, 0.0]])


def rosenbrock(point):
    """A narrow valley that bends, whose floor is lowest at (1, 1)."""
    return np.array([10 * (point[1] - point[0] ** 2), 1 - point[0]])


def impossible_above(limit, residuals):
    def limited(point):
        if point.max() > limit:
            raise InputError("a probability is above 1")
        return residuals(point)

    return limited


def search(residuals, start, *, prior_precision=0, bounds=(-5, 5), tolerance=1e-14):
    problem = LeastSquares(residuals, prior_precision, 1e-8, lambda cost: tolerance, bounds)
    return minimise(problem, np.array(start, float))


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_a_curved_valley_is_followed_to_its_end_in_any_unit(unit):
    minimum = search(lambda point: unit * rosenbrock(point), [-1.2, 1], tolerance=1e-14 * unit**2)
    assert minimum.converged
    assert minimum.point == pytest.approx([1, 1], abs=1e-5)
    assert minimum.next_point == pytest.approx([1, 1], abs=1e-5)
    assert minimum.jacobian / unit == pytest.approx(np.array([[-20, 10], [-1, 0]]), abs=1e-3)


@pytest.mark.parametrize("prior_precision", [0.25, 4])
@pytest.mark.parametrize("bounds", [None, (-5, 5), (-0.1, 0.2), (0.5, 3)])
def test_the_minimum_is_scipys_with_a_prior_and_bounds(prior_precision, bounds):
    def with_prior(point):
        return np.concatenate([rosenbrock(point), np.sqrt(prior_precision) * point])

    limits = bounds or (-np.inf, np.inf)
    start = np.clip([2.0, -1.0], *limits)
    expected = optimize.least_squares(with_prior, start, bounds=limits, ftol=1e-14, gtol=1e-14)
    minimum = search(rosenbrock, start, prior_precision=prior_precision, bounds=bounds)
    assert minimum.point == pytest.approx(expected.x, abs=1e-5)


def test_many_unknowns_need_few_jacobians():
    wanted = np.linspace(0.7, 1.4, 40)
    tried = []

    def residuals(point):
        tried.append(point)
        return np.exp(point) - wanted

    minimum = search(residuals, np.zeros(40), tolerance=1e-4)
    assert minimum.point == pytest.approx(np.log(wanted), abs=0.01)
    assert minimum.jacobian == pytest.approx(np.diag(np.exp(minimum.point)), abs=1e-5)
    assert len(tried) < 2 * 40 + 10


def test_a_step_to_an_impossible_point_is_shortened():
    residuals = impossible_above(0.8, lambda point: np.exp(point) - 2)  # The first step is to 1.
    assert search(residuals, [0]).point == pytest.approx(np.log(2), abs=1e-5)


def test_a_search_that_is_blocked_says_where_it_was_heading():
    minimum = search(impossible_above(2, lambda point: point - 3), [0], tolerance=1e-4)
    assert minimum.point == pytest.approx(2, abs=1e-3)
    assert minimum.next_point == pytest.approx(3)


def test_the_jacobian_at_a_limit_is_taken_from_within():
    blocked = search(impossible_above(2, lambda point: point**2 - 9), [2])
    bounded = search(lambda point: np.minimum(point, 2) ** 2 - 9, [1], bounds=(0, 2))
    for minimum in (blocked, bounded):
        assert minimum.point == pytest.approx(2)
        assert minimum.jacobian.item() == pytest.approx(4, rel=1e-5)


def test_a_perfect_fit_has_converged_and_shows_no_error():
    minimum = search(lambda point: JACOBIAN @ point, [0, 0], tolerance=0)
    assert minimum.converged
    covariance = covariance_at_minimum(JACOBIAN, np.zeros(4), prior_precision=0, widen="always")
    assert not covariance.root.any()


@pytest.mark.parametrize("prior_precision", [0, 1, 4])
@pytest.mark.parametrize(
    ("size", "widen", "is_widened"),
    [(0.5, "always", True), (0.5, "if misfit", False), (3, "if misfit", True), (3, "never", False)],
)
def test_the_covariance_is_the_inverse_of_the_precision(prior_precision, size, widen, is_widened):
    information = JACOBIAN.T @ JACOBIAN
    prior = prior_precision * np.eye(2)
    hat_matrix = JACOBIAN @ np.linalg.inv(information + prior) @ JACOBIAN.T
    variance = 4 * size**2 / (4 - np.trace(hat_matrix)) if is_widened else 1
    root, widening = covariance_at_minimum(
        JACOBIAN, np.full(4, size), prior_precision=prior_precision, widen=widen
    )
    assert widening**2 == pytest.approx(variance)
    assert root @ root.T == pytest.approx(np.linalg.inv(information / variance + prior))
