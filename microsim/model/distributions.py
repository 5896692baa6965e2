"""The families of distribution that traits and uncertain parameters are drawn from.

A value is drawn by inverse transform sampling: a standard normal *score* is turned into the value
that has the same rank in the family. A mean and an sd are always those of the value itself, and
not of its logarithm. SciPy is imported only where it is used, because it is slow to load.
"""

import math
from functools import lru_cache
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np

from microsim.errors import InputError
from microsim.ndarrays import Floats

Family = Literal["normal", "lognormal", "gamma", "beta", "uniform", "triangular"]
FloatOrFloats = float | Floats

# The numbers that describe each family, in the order that `quantile` takes them.
ARGUMENTS: dict[str, tuple[str, ...]] = {
    "normal": ("mean", "sd"),
    "lognormal": ("mean", "sd"),
    "gamma": ("mean", "sd"),
    "beta": ("mean", "sd"),
    "uniform": ("low", "high"),
    "triangular": ("low", "mode", "high"),
}

TAILS = (0.025, 0.975)  # The ranks of the two ends of a 95% interval.


class OpenInterval(NamedTuple):
    """The numbers that lie strictly between two ends."""

    low: float
    high: float


# The families that a 95% interval can describe, and the values that each can take.
SUPPORT = {
    "normal": OpenInterval(-np.inf, np.inf),
    "lognormal": OpenInterval(0, np.inf),
    "gamma": OpenInterval(0, np.inf),
    "beta": OpenInterval(0, 1),
}

# What each family's arguments must satisfy, in the words of a message.
_REQUIREMENTS = {
    "normal": "a finite mean and sd >= 0",
    "lognormal": "mean > 0, sd >= 0",
    "gamma": "mean > 0, sd >= 0",
    "beta": "a mean between 0 and 1, and 0 <= sd < sqrt(mean * (1 - mean))",
    "uniform": "low <= high",
    "triangular": "low <= mode <= high",
}

_END_TOLERANCE = 1e-4  # How far a matched interval's ends may miss, as a share of its width.
_GAMMA_LOG_SHAPES = (-4, 60)  # The range in which the log of a gamma's shape is sought.


def quantile(family: Family, score: Floats, *arguments: FloatOrFloats) -> Floats:
    """Return the values that rank in a distribution where the scores do in a standard normal.

    `arguments` are the family's `ARGUMENTS`. They may be arrays that broadcast with the scores.
    """
    from scipy import special

    require_possible(family, *arguments)
    rank = special.ndtr(score)  # The standard normal distribution function.
    if family == "uniform":
        low, high = arguments
        return low + rank * (high - low)
    if family == "triangular":
        return _triangular_quantile(rank, *arguments)

    mean, sd = arguments
    if family == "normal":
        return mean + sd * score
    if family == "lognormal":
        variance_of_log = np.log1p((sd / mean) ** 2)
        return mean * np.exp(np.sqrt(variance_of_log) * score - variance_of_log / 2)

    # The shapes come from the method of moments. An sd of 0 makes them infinite.
    with np.errstate(all="ignore"):
        if family == "gamma":
            shape = np.divide(mean, sd) ** 2
            value = special.gammaincinv(shape, rank) * mean / shape
        else:
            sum_of_shapes = np.divide(mean * (1 - mean), np.square(sd)) - 1
            value = special.betaincinv(mean * sum_of_shapes, (1 - mean) * sum_of_shapes, rank)
    return np.where(sd == 0, mean, value)


def _triangular_quantile(
    rank: Floats, low: FloatOrFloats, mode: FloatOrFloats, high: FloatOrFloats
) -> Floats:
    width = high - low
    if_below_mode = low + np.sqrt(rank * width * (mode - low))
    if_above_mode = high - np.sqrt((1 - rank) * width * (high - mode))
    return np.where(if_below_mode < mode, if_below_mode, if_above_mode)


def require_possible(family: Family, *arguments: FloatOrFloats) -> None:
    """Refuse arguments that describe no distribution of the family, such as a negative sd."""
    if not _is_possible(family, *arguments):
        raise InputError(f"a {family} distribution needs {_REQUIREMENTS[family]}")


def _is_possible(family: Family, *arguments: FloatOrFloats) -> bool:
    if family in ("uniform", "triangular"):
        return all(np.all(lesser <= greater) for lesser, greater in pairwise(arguments))
    mean, sd = arguments
    is_possible = np.isfinite(mean) & (sd >= 0) & (mean > SUPPORT[family].low)
    if family == "beta":
        is_possible = is_possible & (sd * sd < mean * (1 - mean))
    return bool(np.all(is_possible))


@lru_cache(maxsize=4096)
def mean_and_sd(family: Family, lower: float, upper: float) -> tuple[float, float]:
    """Return the mean and sd of the distribution whose 2.5th and 97.5th percentiles are given.

    The family must be one of those in `SUPPORT`. It raises an `InputError` if no match is found.
    """
    from scipy import special

    ends = np.array([lower, upper])
    tail_scores = special.ndtri(TAILS)  # −1.96 and 1.96
    width_in_sds = float(np.ptp(tail_scores))
    try:
        with np.errstate(all="ignore"):
            mean, sd = _match_interval(family, ends, width_in_sds)
            matched_ends = quantile(family, tail_scores, mean, sd)
        if np.allclose(matched_ends, ends, rtol=0, atol=_END_TOLERANCE * (upper - lower)):
            return float(mean), float(sd)
    except (ValueError, OverflowError, InputError):
        pass  # The search failed, which is reported just as a miss is.
    raise InputError(f"found no {family} distribution with a 95% interval of {lower} to {upper}")


def _match_interval(family: Family, ends: Floats, width_in_sds: float) -> tuple[float, float]:
    """Return the mean and sd that should give a 95% interval these two ends.

    `width_in_sds` is the width of a normal distribution's 95% interval, about 3.92.
    """
    if family == "normal":
        return ends.mean(), np.ptp(ends) / width_in_sds
    if family == "lognormal":
        return _match_lognormal(ends, width_in_sds)
    if family == "gamma":
        return _match_gamma(ends)
    return _match_beta(ends, width_in_sds)


def _match_lognormal(ends: Floats, width_in_sds: float) -> tuple[float, float]:
    log_ends = np.log(ends)
    variance_of_log = (np.ptp(log_ends) / width_in_sds) ** 2
    mean = math.exp(log_ends.mean() + variance_of_log / 2)
    sd = mean * math.sqrt(math.expm1(variance_of_log))
    return mean, sd


def _match_gamma(ends: Floats) -> tuple[float, float]:
    """The ratio of the ends depends on the shape alone, so find the shape and then the scale."""
    from scipy import optimize, special

    wanted_log_ratio = np.ptp(np.log(ends))

    def error_in_log_ratio(log_shape: float) -> float:
        unscaled_ends = special.gammaincinv(math.exp(log_shape), TAILS)
        return np.ptp(np.log(unscaled_ends)) - wanted_log_ratio

    shape = math.exp(optimize.brentq(error_in_log_ratio, *_GAMMA_LOG_SHAPES))
    upper = ends[1]
    unscaled_upper = special.gammaincinv(shape, TAILS[1])
    mean = shape * upper / unscaled_upper
    sd = mean / math.sqrt(shape)
    return mean, sd


def _match_beta(ends: Floats, width_in_sds: float) -> tuple[float, float]:
    """Solve for the shapes, alpha and beta, by the Levenberg-Marquardt method."""
    from scipy import optimize, special

    log_odds = special.logit(ends)

    def errors_in_log_odds(log_shapes: Floats) -> Floats:
        alpha, beta = np.exp(log_shapes)
        return special.logit(special.betaincinv(alpha, beta, TAILS)) - log_odds

    # The search starts from the beta that is nearest to a normal distribution of the log odds.
    centre = log_odds.mean()
    variance = (np.ptp(log_odds) / width_in_sds) ** 2
    first_shapes = 0.5 + (1 + np.exp([centre, -centre])) / variance
    solution = optimize.root(errors_in_log_odds, np.log(first_shapes), method="lm")

    alpha, beta = np.exp(solution.x)
    mean = alpha / (alpha + beta)
    sd = math.sqrt(alpha * beta / (alpha + beta + 1)) / (alpha + beta)
    return mean, sd
