"""The maximum of a Poisson likelihood, where it has a closed form."""

import numpy as np
import pytest
from scipy import sparse

from microsim.estimation.poisson_regression import is_identifiable, maximise_likelihood


def test_two_groups_give_their_rate_ratio_and_its_textbook_variance():
    design = sparse.csr_array([[1.0, 0.0], [1.0, 1.0]])
    deaths = np.array([20.0, 50.0])
    maximum = maximise_likelihood(design, deaths, np.array([1e6, 100]), tolerance=1e-20)
    rates = maximum.crude_rate * np.exp(design @ maximum.coefficients)
    assert rates == pytest.approx([20 / 1e6, 50 / 100])
    assert maximum.expected_deaths == pytest.approx(deaths)
    assert maximum.inverse_information[1, 1] == pytest.approx(1 / 20 + 1 / 50)


def test_collinear_columns_are_found_and_do_not_disturb_the_others():
    design = sparse.csr_array([[0.0, 1, 1000, 0], [1, 1, 1000, 0]])
    assert is_identifiable(design).tolist() == [True, False, False, False]
    maximum = maximise_likelihood(design, np.array([10.0, 30]), np.ones(2), tolerance=1e-20)
    assert np.exp(maximum.coefficients[0]) == pytest.approx(3)
