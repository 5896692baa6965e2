"""Threshold analysis of a run's headline outcomes, over the range of a parameter that is not known.

A model names such parameters, and their ranges, under `[break_even]`. The compartment equations,
which give expected counts with no simulation, are solved at both ends of a range and at its middle.
A *break-even value*, or crossing, is a value of the parameter at which a headline outcome, such as
a scenario's change from baseline, passes through zero. Only a change of sign among those three
points is looked into, so two crossings in the same half of the range are missed.
"""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from microsim.engines.plan import Planner
from microsim.model import Model
from microsim.model.scenarios import BASELINE
from microsim.ndarrays import Floats
from microsim.outcomes.definitions import life_years, measure
from microsim.outcomes.estimates import ROUNDING

ATTRIBUTABLE_DEATHS = "attributable_deaths"
LIFE_YEARS = "life_years"

# When to stop refining a break-even value, as a share of the range. It does not bound the error,
# because an S-shaped outcome can look straight at three points.
_TOLERANCE = 0.002


class HeadlineOutcome(NamedTuple):
    """How one scenario's total, or its change from baseline, depends on the parameter."""

    scenario: str
    outcome: str
    is_change: bool
    values: tuple[float, ...]  # The outcome at the low end, the middle and the high end.
    crossings: tuple[float, ...]  # The values of the parameter at which the outcome changes sign.


def headline_outcomes(
    model: Model, parameter: str, scenarios: Sequence[str], since: int = 0
) -> list[HeadlineOutcome]:
    """Return the headline outcomes that depend on a parameter, with their break-even values.

    A scenario that can be compared with the baseline has two: its changes in attributable deaths
    and in life-years, over the whole run. Any other has one: its attributable deaths from the year
    `since` onwards. An outcome that is the same at all three points is left out.
    """
    solutions = _SolutionsAlongParameter(model, parameter)
    low, high = model.break_even[parameter]
    points = np.linspace(low, high, 3).tolist()

    headlines = []
    for scenario in scenarios:
        is_change = scenario != BASELINE and BASELINE in scenarios
        outcomes = (ATTRIBUTABLE_DEATHS, LIFE_YEARS) if is_change else (ATTRIBUTABLE_DEATHS,)
        for outcome in outcomes:
            if is_change:
                outcome_at = partial(solutions.change_from_baseline, scenario, outcome)
            else:
                outcome_at = partial(solutions.total_since, since, scenario, outcome)
            values = tuple(outcome_at(point) for point in points)
            depends_on_parameter = len(set(values)) > 1
            if depends_on_parameter:
                roots = crossings(outcome_at, points)
                headlines.append(HeadlineOutcome(scenario, outcome, is_change, values, roots))
    return headlines


class _SolutionsAlongParameter:
    """Solves the compartment equations, at most once for each scenario and parameter value."""

    def __init__(self, model: Model, parameter: str) -> None:
        self._model = model
        self._parameter = parameter
        self._planners: dict[float, Planner] = {}  # By the parameter's value.
        self._solved: dict[tuple[str, float], dict[str, Floats]] = {}  # By scenario and value.

    def total_since(self, year: int, scenario: str, outcome: str, value: float) -> float:
        """Return a scenario's total from a year onwards, when the parameter has this value."""
        first_step = max(year - self._model.start_year, 0)
        return float(self._yearly_totals(scenario, value)[outcome][first_step:].sum())

    def change_from_baseline(self, scenario: str, outcome: str, value: float) -> float:
        """Return a scenario's total less the baseline's, or 0 if that is mere rounding error."""
        total = self._yearly_totals(scenario, value)[outcome].sum()
        change = total - self._yearly_totals(BASELINE, value)[outcome].sum()
        if abs(change) <= ROUNDING * abs(total):
            return 0.0
        return float(change)

    def _yearly_totals(self, scenario: str, value: float) -> dict[str, Floats]:
        """Return each outcome by [year], added over sex, age and group."""
        if value not in self._planners:
            changed_model = self._model.with_parameters(**{self._parameter: value})
            self._planners[value] = Planner(changed_model)
        if (scenario, value) not in self._solved:
            counts = self._planners[value].plan(scenario, solve_now=True).expected_counts()
            self._solved[scenario, value] = {
                ATTRIBUTABLE_DEATHS: measure(counts, ATTRIBUTABLE_DEATHS).sum(axis=(1, 2, 3)),
                LIFE_YEARS: life_years(counts).sum(axis=(1, 2, 3)),
            }
        return self._solved[scenario, value]


def crossings(function: Callable[[float], float], points: Sequence[float]) -> tuple[float, ...]:
    """Return the roots of a function, wherever its sign differs between neighbouring points.

    There must be three points, in rising order. A point at which the function is zero is passed
    over. The function should cache its values, since it is asked for each of them many times.
    """
    tolerance = _TOLERANCE * (points[-1] - points[0])
    signed_points = [point for point in points if function(point) != 0]
    roots = []
    for low, high in pairwise(signed_points):
        if function(low) * function(high) > 0:
            continue
        third = next(point for point in points if point not in (low, high))
        roots.append(_find_root(function, low, high, third, tolerance))
    return tuple(roots)


def _find_root(
    function: Callable[[float], float], low: float, high: float, third: float, tolerance: float
) -> float:
    """Return the root between `low` and `high`, by bisection and then interpolation.

    Each new point costs a solution of the equations. So bisection stops as soon as the function is
    nearly straight: when, midway from `low` to `high`, the gap between their chord and the parabola
    through them and a `third` point would move the root by less than `tolerance`. A smooth function
    often needs no new point at all.
    """
    while True:
        slope = (function(high) - function(low)) / (high - low)
        chord_root = low - function(low) / slope

        known_points = (low, high, third)
        heights = [function(point) for point in known_points]
        parabola = np.polynomial.Polynomial.fit(known_points, heights, deg=2)
        middle = (low + high) / 2
        parabola_root = middle - parabola(middle) / slope  # A step along the chord's slope.

        if abs(parabola_root - chord_root) < tolerance or high - low < tolerance:
            refined_root = chord_root - parabola(chord_root) / slope
            return float(np.clip(refined_root, low, high))

        # Keep the half that holds the root. The end that is dropped becomes the third point.
        if function(low) * function(middle) <= 0:
            third = high
            high = middle
        else:
            third = low
            low = middle
