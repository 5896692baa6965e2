"""The exact results that a report sets before a simulation's."""

import pytest

import microsim
from microsim.results.exact import results_shown_first
from tests.builders import solve, toy


def test_a_simulation_gives_way_to_the_one_replication_of_the_equations():
    shown = results_shown_first(microsim.run(toy(), engine="agents", people=5, replications=2))
    assert (shown.engine, shown.replications) == ("compartment", 1)
    assert shown.counts["deaths"].tolist() == pytest.approx(solve(toy()).counts["deaths"].tolist())


def test_exact_results_are_shown_as_they_are():
    results = solve(toy())
    assert results_shown_first(results) is results
