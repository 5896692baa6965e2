"""A never user's life expectancy, against sums done by hand."""

import numpy as np
import pytest

from microsim.engines.plan import Planner
from tests.builders import toy


@pytest.mark.parametrize("oldest", ["open", "exit"])
def test_it_is_the_area_under_the_survival_curve(oldest):
    expectancy = Planner(toy(oldest=oldest)).plan().life_expectancy()
    for age in (0, 4, 9):
        ages = np.arange(age, 1000 if oldest == "open" else 10)
        death = 0.02 + 0.01 * np.minimum(ages, 9)
        alive = np.append(1, np.cumprod(1 - death))
        assert expectancy[:-1, :, age] == pytest.approx(np.trapezoid(alive), rel=1e-12)
