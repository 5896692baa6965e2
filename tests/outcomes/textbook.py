"""Standard errors and intervals by the textbook formulas, to hold the package's own against."""

import numpy as np
from scipy import stats

FIGURES = ["mean", "standard_error", "lower", "upper"]


def t_interval(centre, standard_error, sample_size):
    """Return the four figures of a 95% Student's t interval."""
    lower, upper = stats.t.interval(0.95, sample_size - 1, loc=centre, scale=standard_error)
    return [centre, standard_error, lower, upper]


def mean_figures(values):
    return t_interval(np.mean(values), stats.sem(values), len(values))


def ratio_figures(numerators, denominators):
    """Return the figures of a ratio of means, from its gradient and the means' covariance."""
    top = np.mean(numerators)
    bottom = np.mean(denominators)
    gradient = np.array([1 / bottom, -top / bottom**2])
    covariance = np.cov(numerators, denominators) / len(numerators)
    return t_interval(top / bottom, np.sqrt(gradient @ covariance @ gradient), len(numerators))
