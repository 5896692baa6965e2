"""Nonlinear least squares: the search for the minimum, and the covariance of the estimates there.

`fit` and `fit_parameters` both use these two steps. A *point* holds a value for each unknown. Its
*cost* is `|residuals(point)|² + prior_precision * |point|²`, where the second term is that of a
normal prior about 0, if there is one. A point at which the model cannot be solved, as where a
probability passes 1, is *impossible*.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from microsim.errors import InputError
from microsim.ndarrays import Floats

# Gives [target] from a point, [unknown]. It raises `InputError` at an impossible point.
Residuals = Callable[[Floats], Floats]

# When to take the errors to be as large as the residuals suggest, and not as they were given.
Widen = Literal["never", "if misfit", "always"]

MOST_STEPS = 300

_LEAST_GAIN = 1 / 4  # A step is taken if the cost falls by this share of what was predicted.
_DAMPING_RISE = 5  # This multiplies the damping after a step that fails with a fresh Jacobian.
_DAMPING_FALL = 3  # This divides it after a step that is taken.
_FIRST_DAMPING = 0.1  # Without a prior, the damping starts at this share of the curvature.
_MISFIT_P_VALUE = 0.01


@dataclass(frozen=True)
class LeastSquares:
    """A problem of least squares.

    Attributes:
        residuals: How far the model is from each target, at a point.
        prior_precision: One over each unknown's prior variance, or 0 if there is no prior.
        difference_step: The step of the finite differences that give the Jacobian.
        tolerance: Gives, from the cost so far, the fall in it that is too small to pursue.
        bounds: The lowest and the highest value of every unknown. There must be bounds or a prior.
    """

    residuals: Residuals
    prior_precision: float
    difference_step: float
    tolerance: Callable[[float], float]
    bounds: tuple[float, float] | None = None


@dataclass(frozen=True, eq=False)
class Minimum:
    """Where a search ended."""

    point: Floats  # [unknown]
    residuals: Floats  # [target]
    jacobian: Floats  # [target, unknown], by finite differences at the point
    converged: bool
    # Where one more undamped step would lead. If impossible points have blocked the search, this is
    # one of them, so a caller can find that out by solving the model there.
    next_point: Floats


def minimise(problem: LeastSquares, start: Floats) -> Minimum:
    """Find the point of least cost near `start`, by the Levenberg-Marquardt method.

    Finite differences solve the model once for each unknown, which is most of a fit's time. So
    Broyden's rank-one update carries the Jacobian from point to point, for as long as it leads
    downhill. In the fit of a country, that saves about a third of the solutions.

    The Jacobian is *fresh* if it is by finite differences at the current point. Only a fresh one
    can declare convergence. The search gives up, without an error, after `MOST_STEPS` tries.
    """
    here = _evaluate(problem, start)
    jacobian = _finite_differences(problem, here)
    jacobian_is_fresh = True
    # A prior keeps the first steps short. Without one, they would leap to the bounds if undamped.
    damping = 0.0 if problem.prior_precision > 0 else _least_damping(problem, jacobian)
    converged = False
    for _ in range(MOST_STEPS):
        step = _damped_step(problem, jacobian, damping, here.point, here.residuals, here.point)
        predicted_cost = _cost(problem, here.point + step, here.residuals + jacobian @ step)
        predicted_fall = here.cost - predicted_cost
        is_worth_trying = predicted_fall > problem.tolerance(here.cost)
        if jacobian_is_fresh and not is_worth_trying:
            converged = True
            break

        move = None
        if is_worth_trying:
            cost_to_beat = here.cost - _LEAST_GAIN * predicted_fall
            move = _try_step(problem, jacobian, damping, here, step, cost_to_beat)
        if move is not None:
            step, residuals = move
            unexplained = residuals - here.residuals - jacobian @ step
            jacobian = jacobian + np.outer(unexplained, step) / (step @ step)
            jacobian_is_fresh = False
            point = here.point + step
            here = _Trial(point, residuals, _cost(problem, point, residuals))
            damping /= _DAMPING_FALL
        elif jacobian_is_fresh:
            damping = max(_DAMPING_RISE * damping, _least_damping(problem, jacobian))
        else:
            jacobian = _finite_differences(problem, here)
            jacobian_is_fresh = True

    if not jacobian_is_fresh:
        jacobian = _finite_differences(problem, here)
    full_step = _damped_step(problem, jacobian, 0, here.point, here.residuals, here.point)
    return Minimum(here.point, here.residuals, jacobian, converged, here.point + full_step)


class _Trial(NamedTuple):
    """A point at which the model has been solved."""

    point: Floats
    residuals: Floats
    cost: float


def _cost(problem: LeastSquares, point: Floats, residuals: Floats) -> float:
    return float(problem.prior_precision * (point @ point) + residuals @ residuals)


def _evaluate(problem: LeastSquares, point: Floats) -> _Trial:
    residuals = problem.residuals(point)
    return _Trial(point, residuals, _cost(problem, point, residuals))


def _evaluate_if_possible(problem: LeastSquares, point: Floats) -> _Trial | None:
    try:
        return _evaluate(problem, point)
    except InputError:
        return None


def _finite_differences(problem: LeastSquares, here: _Trial) -> Floats:
    """The Jacobian, by forward differences, or backward ones at a bound or an impossible point.

    If the backward point is impossible too, its `InputError` is raised.
    """
    _, highest = problem.bounds or (-np.inf, np.inf)
    differences = []
    for unknown, step in enumerate(problem.difference_step * np.eye(len(here.point))):
        ahead = None
        if here.point[unknown] + problem.difference_step <= highest:
            ahead = _evaluate_if_possible(problem, here.point + step)
        if ahead is None:
            differences.append(here.residuals - problem.residuals(here.point - step))
        else:
            differences.append(ahead.residuals - here.residuals)
    return np.transpose(differences) / problem.difference_step


def _damped_step(
    problem: LeastSquares,
    jacobian: Floats,
    damping: float,
    origin: Floats,
    residuals: Floats,
    prior_residuals: Floats,
) -> Floats:
    """The step from `origin`, within any bounds, that would be best if the model were linear.

    It minimises |residuals + jacobian @ step|² + prior_precision * |prior_residuals + step|²
    + damping * |step|². With no damping it is the Gauss-Newton step, and with more it is shorter.
    `prior_residuals` is the distance from the prior's centre: the point itself for an ordinary
    step, or zeros for a correction that the prior should not pull.
    """
    identity = np.eye(len(origin))
    if problem.bounds is None:
        curvature = jacobian.T @ jacobian + (problem.prior_precision + damping) * identity
        gradient = jacobian.T @ residuals + problem.prior_precision * prior_residuals
        return -np.linalg.solve(curvature, gradient).astype(float)

    from scipy.optimize import lsq_linear

    prior_weight = np.sqrt(problem.prior_precision)
    matrix = np.vstack([jacobian, prior_weight * identity, np.sqrt(damping) * identity])
    offsets = np.concatenate([residuals, prior_weight * prior_residuals, np.zeros(len(origin))])
    scale = np.linalg.norm(offsets) or 1  # SciPy's tolerance is absolute.
    lowest, highest = problem.bounds
    limits = (lowest - origin, highest - origin)
    return lsq_linear(matrix / scale, -offsets / scale, limits, method="bvls").x


def _try_step(
    problem: LeastSquares,
    jacobian: Floats,
    damping: float,
    here: _Trial,
    step: Floats,
    cost_to_beat: float,
) -> tuple[Floats, Floats] | None:
    """The step, corrected if need be, and the residuals after it; or None if it fails."""
    there = _evaluate_if_possible(problem, here.point + step)
    if there is None:
        return None
    if there.cost < cost_to_beat:
        return step, there.residuals

    # A precise target makes a narrow valley that bends, and a straight step climbs its side. A
    # second-order correction leads back down to its floor.
    nonlinear_part = there.residuals - here.residuals - jacobian @ step
    no_pull = np.zeros(len(step))
    correction = _damped_step(problem, jacobian, damping, there.point, nonlinear_part, no_pull)
    floor = _evaluate_if_possible(problem, there.point + correction)
    if floor is not None and floor.cost < cost_to_beat:
        return step + correction, floor.residuals
    return None


def _least_damping(problem: LeastSquares, jacobian: Floats) -> float:
    """The damping after a first failure. A prior gives it a scale, or else the Jacobian must."""
    if problem.prior_precision > 0:
        return problem.prior_precision
    return _FIRST_DAMPING * float(np.mean(np.sum(jacobian**2, axis=0)))


class Covariance(NamedTuple):
    """The covariance of the estimates, which is `root @ root.T`."""

    root: Floats  # [unknown, independent standard normal]
    widening: float  # The factor by which every target's error was taken to be larger.


def covariance_at_minimum(
    jacobian: Floats, residuals: Floats, *, prior_precision: float, widen: Widen
) -> Covariance:
    """The Gauss-Newton covariance of the estimates, (JᵀJ / widening² + prior_precision I)⁻¹.

    Args:
        jacobian: J, as [target, unknown].
        residuals: Those of the targets at the minimum, in standard errors.
        prior_precision: One over each unknown's prior variance, or 0 if there is no prior.
        widen: When the widening is Birge's ratio, and not 1. That is the square root of
            chi-squared over its degrees of freedom. "if misfit" means when a chi-squared test
            finds the residuals too large for their errors.
    """
    from scipy.special import chdtrc

    # An unknown uses up a degree of freedom so far as the targets, and not the prior, decide it.
    information = np.linalg.svd(jacobian, compute_uv=False) ** 2
    effective_unknowns = (information / (prior_precision + information)).sum()
    degrees_of_freedom = max(1, len(residuals) - effective_unknowns)
    chi_squared = residuals @ residuals
    is_misfit = chdtrc(degrees_of_freedom, chi_squared) < _MISFIT_P_VALUE
    widening = 1.0
    if widen == "always" or (widen == "if misfit" and is_misfit):
        widening = float(chi_squared / degrees_of_freedom) ** 0.5

    identity = np.eye(jacobian.shape[1])
    if widening == 0:  # The fit is perfect, so the targets seem to have no error.
        return Covariance(np.zeros_like(identity), widening)
    widened = jacobian / widening
    precisions, directions = np.linalg.eigh(widened.T @ widened + prior_precision * identity)
    precisions = precisions.clip(min=prior_precision)  # Only rounding can take one below that.
    return Covariance(directions / np.sqrt(precisions), widening)
