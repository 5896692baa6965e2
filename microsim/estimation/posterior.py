"""The posterior of a fit's unknowns, given a standard normal prior and targets with normal errors.

A *point* holds a value for each unknown, and `residuals(point)` is how far the model is from each
target, in standard errors. The *cost* of a point is `|residuals(point)|² + |point|²`, which is
twice its negative log posterior density, less a constant.

The posterior is taken to be normal about its mode: the Laplace approximation. Where the model is
too nonlinear for that, the posterior is given by draws, from randomise-then-optimise. Those are
used as they come, with no Metropolis-Hastings step, so they too are approximate. If no draws are
asked for, or too few succeed, the normal distribution is kept, with a warning.

At an *impossible* point the model cannot be solved, and `residuals` raises `InputError`.
"""

from dataclasses import dataclass

import numpy as np

from microsim.errors import InputError
from microsim.estimation.least_squares import (
    LeastSquares,
    Minimum,
    Residuals,
    covariance_at_minimum,
    minimise,
)
from microsim.ndarrays import Floats
from microsim.workers.progress import Bar

FEWEST_DRAWS = 20  # The fewest that a user may ask for, other than none.

_DIFFERENCE_STEP = 1e-5
_COST_TOLERANCE = 1e-3  # A point whose cost is this near the least is within 0.03 sd of the mode.
_HOPELESS_COST = 100  # This cost per target is that of missing each by ten standard errors.

_TRIAL_DRAWS = 16  # These test the Laplace approximation.
_NEGLIGIBLE_ERROR = 0.4  # in posterior sds. So much further spread widens an interval by 8%.
_MOST_CORRECTIONS = 25  # of one draw
_LEAST_SUCCESS = 0.9  # If a smaller share of draws can be corrected, the user is warned.


@dataclass(frozen=True, eq=False)
class Posterior:
    """The distribution of `centre + root @ standard normals`, or that of `draws` if it has any."""

    mode: Minimum
    centre: Floats  # [unknown] the mode, corrected for bias unless the model is too nonlinear
    root: Floats  # [unknown, normal] a square root of the covariance
    widening: float  # The factor by which every target's error was taken to be larger, for misfit.
    draws: Floats | None = None  # [draw, unknown]
    warnings: tuple[str, ...] = ()


def find_posterior(
    residuals: Residuals, start: Floats, draws: int, generator: np.random.Generator
) -> Posterior:
    """Approximate the posterior, with this many `draws` if a normal distribution will not do."""
    mode = find_mode(residuals, start)
    laplace = LaplaceApproximation(residuals, mode)
    if not laplace.is_too_nonlinear(generator):
        return Posterior(mode, laplace.bias_corrected_centre(), laplace.root, laplace.widening)
    corrected, warnings = _corrected_draws(laplace, draws, generator)
    return Posterior(mode, mode.point, laplace.root, laplace.widening, corrected, tuple(warnings))


def find_mode(residuals: Residuals, start: Floats) -> Minimum:
    """The most probable point, with the targets' residuals and their Jacobian there."""
    target_count = len(residuals(start))

    def tolerance(cost: float) -> float:
        if cost > _HOPELESS_COST * target_count:
            return _COST_TOLERANCE * cost  # Such a fit is not worth finding exactly.
        return _COST_TOLERANCE

    problem = LeastSquares(
        residuals, prior_precision=1, difference_step=_DIFFERENCE_STEP, tolerance=tolerance
    )
    return minimise(problem, start)


class LaplaceApproximation:
    """The posterior that there would be if the residuals were linear about the mode.

    A draw of it is `mode.point + root @ normals`, where `normals` are independent standard normals.
    If the residuals are clearly larger than the targets' errors allow, every error is taken to be
    larger by the factor `widening`.
    """

    def __init__(self, residuals: Residuals, mode: Minimum) -> None:
        self._residuals = residuals
        self.mode = mode
        self.root, self.widening = covariance_at_minimum(
            mode.jacobian, mode.residuals, prior_precision=1, widen="if misfit"
        )
        # [normal, target] The change in the normals that best accounts for a change in residuals.
        self._gain = (mode.jacobian / self.widening @ self.root).T / self.widening

    def is_too_nonlinear(self, generator: np.random.Generator) -> bool:
        """Whether normal draws would miss the targets by more than the Jacobian predicts.

        Impossible trial draws are ignored, unless all are impossible, when the answer is yes.
        """
        errors = []
        for normals in generator.standard_normal((_TRIAL_DRAWS, len(self.root))):
            equivalent = self._equivalent_normals(normals)
            if equivalent is not None:
                errors.append(normals - equivalent)
        if not errors:
            return True
        # The spectral norm gives the root mean square error in the direction where it is largest.
        largest_error = np.linalg.norm(errors, ord=2) / len(errors) ** 0.5
        return bool(largest_error > _NEGLIGIBLE_ERROR)

    def bias_corrected_centre(self) -> Floats:
        """The mode, moved so that normal draws about it match the targets as well on average.

        A rate that is normal on a log scale has a mean above its median, so draws about the mode
        itself would be biased. Second differences along each axis measure that bias.
        """
        shift = np.zeros(len(self.root))
        for step in np.eye(len(self.root)):
            ahead = self._equivalent_normals(step)
            behind = self._equivalent_normals(-step)
            if ahead is not None and behind is not None:
                shift -= (ahead + behind) / 2
        return self._point_at(shift)

    def corrected_draw(self, wanted: Floats) -> Floats | None:
        """The point whose true residuals match those that a linear model gives the draw `wanted`.

        This is the proposal of randomise-then-optimise (Bardsley et al. 2014). It solves
        `_equivalent_normals(normals) = wanted` by Broyden's method, and gives None if that fails.
        """
        normals = wanted
        equivalent = self._equivalent_normals(normals)
        if equivalent is None:
            return None
        inverse_jacobian = np.eye(len(wanted))
        for _ in range(_MOST_CORRECTIONS):
            gap = wanted - equivalent
            step = inverse_jacobian @ gap
            if abs(gap).max() < _NEGLIGIBLE_ERROR:
                return self._point_at(normals + step)
            next_equivalent = self._equivalent_normals(normals + step)
            if next_equivalent is None:
                inverse_jacobian = inverse_jacobian / 2  # This halves the next step.
                continue
            achieved = inverse_jacobian @ (next_equivalent - equivalent)
            progress = step @ achieved
            if progress <= 0:
                return None
            update = np.outer(step - achieved, step @ inverse_jacobian) / progress
            inverse_jacobian = inverse_jacobian + update
            normals = normals + step
            equivalent = next_equivalent
        return None

    def _point_at(self, normals: Floats) -> Floats:
        return self.mode.point + self.root @ normals

    def _equivalent_normals(self, normals: Floats) -> Floats | None:
        """The normals that would give this draw's true residuals, if the model were linear.

        For a linear model they are `normals` themselves. An impossible draw gives None.
        """
        step = self.root @ normals
        try:
            residuals = self._residuals(self.mode.point + step)
        except InputError:
            return None
        nonlinear_part = residuals - self.mode.residuals - self.mode.jacobian @ step
        return normals + self._gain @ nonlinear_part


def _corrected_draws(
    laplace: LaplaceApproximation, count: int, generator: np.random.Generator
) -> tuple[Floats | None, list[str]]:
    """Draws as [draw, unknown], or None if `count` is 0 or cannot be reached; and any warning.

    The draws come in antithetic pairs, so that even a few of them are well centred.
    """
    draws: list[Floats] = []
    tried = 0
    with Bar(total=count, desc="Drawing", unit=" draws") as bar:
        # Give up once failures clearly outnumber successes.
        while len(draws) < count and tried < 2 * len(draws) + FEWEST_DRAWS:
            normals = generator.standard_normal(len(laplace.root))
            for wanted in (normals, -normals):
                draw = laplace.corrected_draw(wanted)
                tried += 1
                if draw is not None:
                    draws.append(draw)
            bar.update(min(len(draws), count) - bar.n)

    warnings = []
    if count == 0 or len(draws) < count:
        warnings.append(
            "the fit's uncertainty is far from normal, so its draws will miss the targets by more "
            "than their errors; narrow the priors, or add targets"
        )
        return None, warnings
    if len(draws) < _LEAST_SUCCESS * tried:
        warnings.append(
            f"{1 - len(draws) / tried:.0%} of draws could not meet the targets or were impossible, "
            "and were replaced, so the intervals are rough"
        )
    return np.array(draws[:count]), warnings
