"""The tables and labels that each kind of uncertain member gives."""

import numpy as np
import pytest

from microsim.uncertainty.inputs import UncertainInputs
from microsim.uncertainty.members import RandomWalk, SingleNumber
from microsim.uncertainty.one_way import _orthonormal_basis
from tests.builders import table

CURVE = {"knots": {"year": [2001]}, "start": 0.001, "scale": "log", "sd": 0, "wander": 0.1}


def test_a_random_walk_is_zero_until_it_starts_and_then_adds_up_its_steps(one_year):
    walk = RandomWalk(one_year("drift", end_year=2004, curves={"drift": CURVE}), "drift")
    assert walk.labels == ["drift (path, 2002)", "drift (path, 2003)"]
    (path,) = walk.changed_tables({}, walk.numbers(np.array([1, 2]))).values()
    assert path.lookup({"year": np.arange(2000, 2005)}) == pytest.approx([0, 0, 0.1, 0.3, 0.3])


def test_a_tornado_moves_a_random_walk_in_stretches_of_odd_numbers_of_years(one_year):
    (walk,) = UncertainInputs(one_year("drift", end_year=2011, curves={"drift": CURVE}), None)
    basis = _orthonormal_basis(walk)
    assert np.count_nonzero(basis, axis=1).tolist() == [1, 3, 5]
    assert basis @ basis.T == pytest.approx(np.eye(3))


@pytest.mark.parametrize(("factors", "expected"), [({}, 1.2), ({"risk": 2}, 0.6)])
def test_a_drawn_factor_is_divided_by_what_a_fit_has_applied(one_year, factors, expected):
    model = one_year(
        "risk",
        tables={"risk": table("sex", ("female", 0.1), ("male", 0.2))},
        uncertainty={"risk": {"distribution": "normal", "mean": 1, "sd": 0.1}},
        joint={"g": {"inputs": ["risk"], "correlations": [[1]], "means": [0], "factors": factors}},
    )
    assert SingleNumber(model, "risk").numbers(np.array([2.0])) == pytest.approx([expected])
