"""Means over replications, with their Monte Carlo standard errors and confidence intervals."""

from typing import TypedDict

import numpy as np

from microsim.ndarrays import Floats

CONFIDENCE_LEVEL = 0.95
# A difference below this share of a total is rounding error, from adding in another order.
ROUNDING = 1e-12


class MeanWithError(TypedDict):
    """A mean, its standard error and its 95% interval, each by [row]. The keys name columns."""

    mean: Floats
    standard_error: Floats
    lower: Floats
    upper: Floats


def estimate(values: Floats, exact: bool) -> MeanWithError:
    """Return the mean of n replications, with Student's t interval: mean ± t(n − 1) × s / √n.

    Args:
        values: By [replication, row].
        exact: Whether the values come from the compartment equations, which have an error of 0.
            The error of a single simulated replication is unknown, and so is NaN.
    """
    mean = values.mean(axis=0)
    replications = len(values)
    if exact:
        error = np.where(np.isfinite(mean), 0.0, np.nan)
        margin = error
    elif replications == 1:
        error = np.full_like(mean, np.nan)
        margin = error
    else:
        from scipy.special import stdtrit  # The quantile function of Student's t.

        error = standard_error_of_mean(values)
        margin = error * stdtrit(replications - 1, (1 + CONFIDENCE_LEVEL) / 2)
    return MeanWithError(mean=mean, standard_error=error, lower=mean - margin, upper=mean + margin)


def standard_error_of_mean(values: Floats) -> Floats:
    """Return s / √n along the first axis, where s is the sample standard deviation."""
    return values.std(axis=0, ddof=1) / np.sqrt(len(values))


def linearised_ratio(numerator: Floats, denominator: Floats) -> Floats:
    """Linearise a ratio of means by the delta method, giving one value for each replication.

    With numerators y, denominators x and R = mean(y) / mean(x), replication i has the value

        R + (yᵢ − R xᵢ) / mean(x).

    The mean of these values is R, and their standard error is that of R by the delta method. So
    `estimate` can treat them as it treats any total. A mean of the ratios yᵢ / xᵢ would be biased
    in small samples, and undefined if a replication had nobody in the group.

    Both arguments and the result are by [..., replication, row].
    """
    mean_denominator = denominator.mean(axis=-2, keepdims=True)
    with np.errstate(all="ignore"):
        ratio = numerator.mean(axis=-2, keepdims=True) / mean_denominator
        return ratio + (numerator - ratio * denominator) / mean_denominator


def varies(values: Floats) -> bool:
    """Return whether the values differ from each other by more than rounding error."""
    return bool(np.ptp(values) > ROUNDING * abs(values).max())
