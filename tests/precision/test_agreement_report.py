"""What `check` prints, and the sizes of the trials that it chooses."""

from dataclasses import replace

import pandas as pd
import pytest

from microsim import InputError
from microsim.engines.plan import Planner
from microsim.precision import check
from microsim.precision.agreement import Agreement, _choose_trials


def with_gaps(*gaps, **changes):
    comparisons = pd.DataFrame({"t": gaps, "within": [abs(gap) <= 4 for gap in gaps]}).assign(
        scenario="baseline",
        outcome="deaths",
        years="2000-2001",
        among="male",
        people=1000,
        replications=20,
        expected=100,
        simulated=[100 + gap for gap in gaps],
    )
    return replace(Agreement(True, True, comparisons, 4, {}, False), **changes)


def test_the_report_has_the_largest_gap_and_the_five_worst_failures():
    lines = repr(with_gaps(1, 5, -10, 6, 9, -7, 8)).splitlines()
    assert lines[2] == "FAIL the mean of 20 replications of 1,000 people matches the equations"
    assert "7 comparisons; the largest gap is 10.0 standard errors, and 4.0 are" in lines[3]
    assert [line.strip() for line in lines[4:-2]] == [
        f"baseline, deaths, 2000-2001, male: {simulated} simulated, 100 expected"
        for simulated in (90, 109, 108, 93, 106)
    ]
    assert lines[-1] == "The engines DISAGREE."


@pytest.mark.parametrize("by_quadrature", [False, True])
@pytest.mark.parametrize("gap", [1, 5])
def test_more_nodes_are_advised_only_if_a_mean_fails_with_continuous_traits(gap, by_quadrature):
    is_advised = "try more nodes" in repr(with_gaps(gap, by_quadrature=by_quadrature))
    assert is_advised == (by_quadrature and gap == 5)


@pytest.mark.parametrize(("line", "test"), [(0, "same_lives"), (1, "same_on_threads")])
def test_one_failed_test_is_a_disagreement(line, test):
    agreement = with_gaps(1, **{test: False})
    assert not agreement
    failed = [text.startswith("FAIL") for text in repr(agreement).splitlines()[:3]]
    assert failed == [index == line for index in range(3)]


def test_a_bias_of_100_percent_is_not_called_visible():
    report = repr(with_gaps(1, visible_bias={"cessation": 0.999, "relapse": 1}))
    assert "cessation: 99.9%" in report
    assert "relapse: none" in report


@pytest.mark.parametrize(
    ("people", "sizes"),
    [
        (None, [(100_000, 40), (200, 200)]),
        (50, [(50, 1000)]),
        (10_000, [(10_000, 400)]),
        (1_000_000, [(1_000_000, 20)]),
    ],
)
def test_each_trial_simulates_about_four_million_people_within_limits(small, people, sizes):
    trials = _choose_trials(Planner(small).plan(), people)
    assert [(trial.people, trial.replications) for trial in trials] == sizes


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"replications": 1}, "a check needs at least 2"),
        ({"replications": 2, "people": 5}, "too few people for any comparison"),
        ({"plant": {"cesation": 2}}, "did you mean 'cessation'"),
    ],
)
def test_a_check_that_could_show_nothing_is_refused(small, options, message):
    with pytest.raises(InputError, match=message):
        check(small, **options)
