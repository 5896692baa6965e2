"""Poisson regression of deaths by maximum likelihood, for the survey and the Bayesian estimators.

The expected deaths in a row are `exposure * crude_rate * exp(design @ coefficients)`, where the
design matrix is [row, coefficient]. Its columns may be collinear, as indicators of every level of
two factors are. `is_identifiable` says which coefficients still have a meaning.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from microsim.ndarrays import Bools, Floats

_MOST_STEPS = 100
_LONGEST_STEP = 3  # in any row's log rate. A longer step could overshoot.
_COLLINEAR = 1e-10  # An eigenvalue this small, beside the largest, is taken to be 0.
_IDENTIFIABLE = 1e-4  # The most of a coefficient that may lie along such eigenvectors.


class PoissonMaximum(NamedTuple):
    """The maximum of the likelihood."""

    crude_rate: float  # all deaths over all exposure
    coefficients: Floats  # [coefficient]
    inverse_information: Floats  # [coefficient, coefficient]
    expected_deaths: Floats  # [row]


def maximise_likelihood(
    design: sparse.csr_array, deaths: Floats, exposure: Floats, *, tolerance: float
) -> PoissonMaximum | None:
    """Find the maximum by Newton's method, or give None if that does not converge.

    Args:
        design: The design matrix, [row, coefficient].
        deaths: Each row's deaths, which may be weighted.
        exposure: Each row's person-years, with the same weights.
        tolerance: The search ends when the deviance can fall by less than this for each death.
    """
    crude_rate = deaths.sum() / exposure.sum()
    deaths_at_crude_rate = exposure * deaths.sum() / exposure.sum()
    coefficients = np.zeros(design.shape[1])
    for _ in range(_MOST_STEPS):
        expected = deaths_at_crude_rate * np.exp(design @ coefficients)
        information = (design.T @ design.multiply(expected[:, None])).toarray()
        inverse_information = _pseudoinverse(information)
        score = design.T @ (deaths - expected)
        step = inverse_information @ score
        if step @ score < tolerance * deaths.sum():
            return PoissonMaximum(crude_rate, coefficients, inverse_information, expected)
        largest_change = np.abs(design @ step).max()
        coefficients += step / max(largest_change / _LONGEST_STEP, 1)
    return None


def is_identifiable(design: sparse.csr_array) -> Bools:
    """For each coefficient, whether its column is free of collinearity with the others."""
    cross_products = (design.T @ design).toarray()
    projection = _pseudoinverse(cross_products) @ cross_products
    return np.abs(np.diag(projection) - 1) < _IDENTIFIABLE


def _pseudoinverse(matrix: Floats) -> Floats:
    """Invert a symmetric matrix, which may be singular. Scaling it first removes its units."""
    diagonal = np.diag(matrix)
    column_scales = np.sqrt(np.where(diagonal > 0, diagonal, 1))
    scales = np.outer(column_scales, column_scales)
    return np.linalg.pinv(matrix / scales, _COLLINEAR, hermitian=True) / scales
