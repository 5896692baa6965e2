"""The documented defaults and limits of the tools for precision, and what `replicate` prints."""

import inspect

import numpy as np
import pandas as pd
import pytest

from microsim import InputError, Quantity
from microsim.precision import check, pairing, people_needed, replicate
from microsim.precision.replications import require_target
from microsim.precision.sequential import Convergence

DEATHS = Quantity(outcome="deaths")


@pytest.mark.parametrize(
    ("function", "defaults"),
    [
        (check, {"seed": 0}),
        (pairing, {"seed": 0, "replications": 100}),
        (people_needed, {"seed": 0, "pilot_people": 10_000, "pilot_replications": 100}),
        (replicate, {"seed": 0, "min_replications": 20, "max_replications": 1000}),
    ],
)
def test_public_defaults(function, defaults):
    parameters = inspect.signature(function).parameters
    assert {name: parameters[name].default for name in defaults} == defaults


def test_a_variance_needs_ten_replications(small):
    with pytest.raises(InputError, match="at least 10, not 9"):
        pairing(small, DEATHS, replications=9)
    with pytest.raises(InputError, match="at least 10, not 9"):
        people_needed(small, DEATHS, standard_error=1, pilot_replications=9)


@pytest.mark.parametrize("target", [True, "1", np.inf, -1])
def test_a_target_is_a_positive_finite_number(target):
    with pytest.raises(InputError, match="should be a number above 0"):
        require_target(target)


def test_a_standard_error_that_equals_the_target_reaches_it(small):
    options = {"people": 200, "min_replications": 2, "max_replications": 4}
    first = replicate(small, DEATHS, standard_error=1e6, **options)
    again = replicate(small, DEATHS, standard_error=first.standard_error, **options)
    assert (again.reached, again.replications) == (True, 2)


def test_the_summary_has_the_last_estimate():
    columns = ["mean", "standard_error", "lower", "upper"]
    table = pd.DataFrame([[1, 2, 3, 4]] * 2 + [[1000, 0.12344, 999.4, 12345.6]], columns=columns)
    assert str(Convergence("deaths", "people", 0.5, True, table)).splitlines() == [
        "Deaths: 1,000",
        "Simulation noise: standard error 0.1234, 95% interval 999.4 to 12,346",
        "Reached the target of 0.5 in 3 replications.",
    ]
