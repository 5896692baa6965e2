"""Which headline outcomes are reported, and how closely their break-even values are found."""

import math

import pytest

from microsim.outcomes.break_even import crossings, headline_outcomes
from tests.builders import move, risk, table, toy


def smokers(people=1000, quit=0.3):
    """In the one year, smokers may quit. Those who do not have an excess risk of 0.2."""
    return toy(
        end_year=2001,
        products={"cigarettes": {}},
        population={"initial": table("sex age cigarettes", ("male", 5, "current", people))},
        transitions=[move("cessation", "current", "former", "quit")],
        mortality={
            "never_user": 0.1,
            "risks": [risk("current", relative_risk=3), risk("former", relative_risk=1)],
        },
        scenarios={"fixed": {"parameters": {"quit": quit}}},
        break_even={"quit": [0, 1]},
    )


@pytest.mark.parametrize(("gap", "change"), [(1e-14, 0), (1e-9, -0.2)])
def test_rounding_error_is_judged_against_the_size_of_the_total(gap, change):
    model = smokers(people=1e9, quit=0.5 + gap)
    _, deaths, _ = headline_outcomes(model, "quit", ["baseline", "fixed"])
    assert deaths.values[1] == pytest.approx(change, rel=1e-4, abs=0)


def test_a_total_covers_the_whole_run_by_default():
    (headline,) = headline_outcomes(smokers(), "quit", ["baseline"])
    assert headline.values == pytest.approx([200, 100, 0])
    assert not headline.is_change
    assert headline.crossings == ()


def test_without_the_baseline_a_scenario_that_fixes_the_parameter_has_no_headline():
    assert headline_outcomes(smokers(), "quit", ["fixed"]) == []


@pytest.mark.parametrize("root", [100.7, 103.1, 104.9, 105, 106.2, 107.5, 109.6])
@pytest.mark.parametrize("bend", [-0.9, -0.3, 0.3, 0.9])
@pytest.mark.parametrize("scale", [1e-3, -1e3])
def test_a_curves_root_is_found_to_a_small_share_of_the_range(root, bend, scale):
    points_tried = set()

    def curve(point):
        points_tried.add(point)
        return scale * math.expm1(bend * (point - root))

    assert crossings(curve, [100, 105, 110]) == pytest.approx([root], abs=0.004 * 10)
    assert len(points_tried) <= 3 + 8  # Eight halvings of half the range reach the tolerance.


@pytest.mark.parametrize("values", [(0.1, 0.2, 0.3), (1, 0, 1), (0, -1, -2), (0, 0, 0)])
def test_a_function_that_keeps_its_sign_has_no_crossing(values):
    assert crossings(values.__getitem__, [0, 1, 2]) == ()
