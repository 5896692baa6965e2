"""A run's answers over the range of a parameter that is not known, and where they change sign."""

from collections.abc import Callable, Sequence
from functools import cache, partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from microsim.engines.compartment import MEASURES
from microsim.engines.plan import Planner
from microsim.model import Model
from microsim.model.scenarios import BASELINE
from microsim.ndarrays import Floats
from microsim.outcomes.definitions import life_years
from microsim.outcomes.estimates import ROUNDING

DEATHS, LIFE_YEARS = "attributable_deaths", "life_years"
_TOLERANCE = 0.002  # Of the range. A sharp bend can leave twice that error in a break-even value.


class HeadlineOutcome(NamedTuple):
    """A total, or its change from the baseline over the whole run."""

    scenario: str
    outcome: str
    is_change: bool
    values: tuple[float, ...]  # at the low end of the range, its middle and its high end
    crossings: tuple[float, ...]  # the values of the parameter at which it changes sign


def answers(
    model: Model, parameter: str, scenarios: Sequence[str], since: int = 0
) -> list[HeadlineOutcome]:
    """Those that depend on the parameter, by the equations. Totals count from `since`."""
    planner = cache(lambda value: Planner(model.with_parameters(**{parameter: value})))

    @cache
    def totals(scenario: str, value: float) -> dict[str, Floats]:
        counts = planner(value).plan(scenario, solved=True).expected_counts()
        found = {DEATHS: counts[MEASURES.index(DEATHS)], LIFE_YEARS: life_years(counts)}
        return {name: x.sum(axis=(1, 2, 3)) for name, x in found.items()}  # by year

    def answer(scenario: str, outcome: str, is_change: bool, value: float) -> float:
        first = 0 if is_change else max(since - model.start_year, 0)
        own = totals(scenario, value)[outcome][first:].sum()
        found = own - totals(BASELINE, value)[outcome].sum() if is_change else own
        return float(found) * bool(abs(found) > ROUNDING * abs(own))

    points, found = np.linspace(*model.break_even[parameter], 3).tolist(), []
    for scenario in scenarios:
        is_change = scenario != BASELINE and BASELINE in scenarios
        for outcome in (DEATHS, LIFE_YEARS) if is_change else (DEATHS,):
            at = partial(answer, scenario, outcome, is_change)
            if len(set(values := tuple(map(at, points)))) > 1:
                found.append(
                    HeadlineOutcome(scenario, outcome, is_change, values, crossings(at, points))
                )
    return found


def crossings(function: Callable[[float], float], points: Sequence[float]) -> tuple[float, ...]:
    """Where a function changes sign between three points. Few calls are needed if it is smooth."""
    tolerance, found = _TOLERANCE * (points[-1] - points[0]), []
    for low, high in pairwise(x for x in points if function(x)):
        if function(low) * function(high) > 0:
            continue
        third = next(x for x in points if x not in (low, high))
        while True:  # Halve the interval until a line and a parabola agree.
            slope = (function(high) - function(low)) / (high - low)
            root, three = low - function(low) / slope, (low, high, third)
            parabola = np.polynomial.Polynomial.fit(three, list(map(function, three)), 2)
            middle = (low + high) / 2
            if abs(middle - root - parabola(middle) / slope) < tolerance or high - low < tolerance:
                break
            is_below = function(low) * function(middle) <= 0
            low, high, third = (low, middle, high) if is_below else (middle, high, low)
        found.append(float(np.clip(root - parabola(root) / slope, low, high)))
    return tuple(found)
