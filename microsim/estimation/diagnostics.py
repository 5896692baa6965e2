"""Convergence of Markov chains, as in Gelman et al., Bayesian Data Analysis (3rd ed.), 11.4-5.

Each function takes draws as [chain, step, coefficient], and gives a value for each coefficient.
"""

import numpy as np

from microsim.ndarrays import Floats


def split_r_hat(draws: Floats) -> Floats:
    """The potential scale reduction: near 1 if all half-chains have explored one distribution."""
    within_variance, pooled_variance = _within_and_pooled_variances(_split_in_half(draws))
    return np.sqrt(pooled_variance / within_variance)


def effective_sample_size(draws: Floats) -> Floats:
    """The number of independent draws that would estimate the mean as well."""
    halves = _split_in_half(draws)
    chains, steps, _ = halves.shape
    within_variance, pooled_variance = _within_and_pooled_variances(halves)
    # The autocorrelation is [lag, coefficient].
    autocorrelation = 1 - (within_variance - _autocovariance(halves)) / pooled_variance

    # Geyer's initial monotone sequence: the sums of neighbouring lags are positive and falling,
    # until noise takes over.
    pair_sums = autocorrelation[:-1:2] + autocorrelation[1::2]
    monotone_sums = np.minimum.accumulate(pair_sums.clip(min=0))
    autocorrelation_time = 2 * monotone_sums.sum(axis=0) - 1
    return chains * steps / autocorrelation_time


def _split_in_half(draws: Floats) -> Floats:
    """Twice as many chains, half as long, so that a drift within a chain shows between chains."""
    half = draws.shape[1] // 2
    return np.concatenate([draws[:, :half], draws[:, -half:]])


def _within_and_pooled_variances(draws: Floats) -> tuple[Floats, Floats]:
    """The mean variance within a chain, and an estimate that adds the variance between chains."""
    steps = draws.shape[1]
    within = draws.var(axis=1, ddof=1).mean(axis=0)
    between = draws.mean(axis=1).var(axis=0, ddof=1)
    return within, within * (steps - 1) / steps + between


def _autocovariance(draws: Floats) -> Floats:
    """The chains' mean autocovariance, as [lag, coefficient], by the fast Fourier transform."""
    steps = draws.shape[1]
    deviations = draws - draws.mean(axis=1, keepdims=True)
    # Padding to twice the length keeps the end of a chain from wrapping round to its start.
    spectrum = np.fft.rfft(deviations, n=2 * steps, axis=1)
    lagged_products = np.fft.irfft(abs(spectrum) ** 2, axis=1)[:, :steps]
    return lagged_products.mean(axis=0) / (steps - 1)
