"""A threshold analysis in words: how a run's answers depend on parameters that are not known.

A model lists such parameters under `break_even`, each with a low and a high value. The compartment
equations are solved at both ends and in the middle. A *break-even value* is one at which a
scenario's change from the baseline is zero. Only attributable deaths and life-years are followed,
and an outcome that is the same at all three values is not mentioned.
"""

from collections.abc import Iterator
from weakref import WeakKeyDictionary

from microsim.engines.plan import require_equations
from microsim.errors import InputError
from microsim.outcomes.break_even import (
    ATTRIBUTABLE_DEATHS,
    LIFE_YEARS,
    HeadlineOutcome,
    headline_outcomes,
)
from microsim.presentation import wording
from microsim.presentation.run_view import RunView

_OUTCOME_NAMES = {ATTRIBUTABLE_DEATHS: "attributable deaths", LIFE_YEARS: "life-years"}
_FURTHEST_EXTRAPOLATION = 5  # How far beyond a parameter's range, in widths of that range.

# The paragraphs take several solutions of the equations, so they are kept while their run is.
_paragraphs_by_run: WeakKeyDictionary[RunView, list[str]] = WeakKeyDictionary()


def paragraphs(view: RunView) -> list[str]:
    """Say how the answers depend on each parameter that is not known. For example:

    These answers depend on harm, which is not known, and is 0.1 here. As it goes from 0 to 1, by
    the equations:

    Under “sale”, the change in life-years goes from +2.1 million to -1.7 million, and changes sign
    at 0.54.
    """
    if view not in _paragraphs_by_run:
        texts: list[str] = []
        for parameter in view.break_even:
            texts += _paragraphs_about(view, parameter)
        _paragraphs_by_run[view] = texts
    return _paragraphs_by_run[view]


def _paragraphs_about(view: RunView, parameter: str) -> Iterator[str]:
    low, high = view.break_even[parameter]
    try:
        model = view.totals.run_model.model
        require_equations(model)
        outcomes = headline_outcomes(model, parameter, view.scenarios, view.first_year)
    except InputError as error:
        yield (
            f"These answers may depend on {parameter}, which is not known. They could not be "
            f"worked out from {low:g} to {high:g}, so try microsim sweep: {error.problems[0]}."
        )
        return
    if view.fixes_population:  # Life-years then hardly change.
        outcomes = [outcome for outcome in outcomes if outcome.outcome != LIFE_YEARS]
    if not outcomes:
        return

    name = parameter
    if parameter in model.labels:
        name = f"“{model.labels[parameter]}” ({parameter})"
    yield (
        f"These answers depend on {name}, which is not known, and is "
        f"{model.parameters[parameter]:g} here. As it goes from {low:g} to {high:g}, by the "
        "equations:"
    )

    clauses_by_scenario: dict[str, list[str]] = {}
    for outcome in outcomes:
        clauses_by_scenario.setdefault(outcome.scenario, []).append(_clause(outcome, low, high))
    for scenario, clauses in clauses_by_scenario.items():
        yield f"Under {wording.scenario_in_sentence(scenario)}, {'; '.join(clauses)}."

    if view.has_outcome("cumulative_qalys") or view.has_outcome("cumulative_costs"):
        yield "QALYs and costs move with them; microsim sweep gives their break-even values."


def _clause(outcome: HeadlineOutcome, low: float, high: float) -> str:
    """Say how one outcome moves, as in "attributable deaths go from 310,000 to 420,000"."""
    name = _OUTCOME_NAMES[outcome.outcome]
    at_low, _, at_high = outcome.values
    if not outcome.is_change:
        return f"{name} go from {wording.rounded(at_low)} to {wording.rounded(at_high)}"
    return (
        f"the change in {name} goes from {_signed(at_low)} to {_signed(at_high)}, "
        f"and {_sign_in_words(outcome, low, high)}"
    )


def _signed(change: float) -> str:
    text = wording.rounded(change)
    return f"+{text}" if change > 0 else text


def _sign_in_words(outcome: HeadlineOutcome, low: float, high: float) -> str:
    """Say "changes sign at 0.54", or "keeps its sign" with any nearby value where it might not."""
    width = high - low
    if outcome.crossings:
        crossings = [_to_a_hundredth_of(width, crossing) for crossing in outcome.crossings]
        return f"changes sign at {wording.listed(crossings)}"
    root = _extrapolated_root(outcome, low, high)
    if root is None:
        return "keeps its sign"
    rough_root = _to_a_hundredth_of(10 * width, root)  # A guess gets one digit fewer.
    return f"keeps its sign (a straight line would cross zero at about {rough_root})"


def _extrapolated_root(outcome: HeadlineOutcome, low: float, high: float) -> float | None:
    """Find a break-even value just outside the range, by linear extrapolation.

    The line goes through the outcome at the middle of the range, and at whichever end is nearer to
    zero. Returns None if it does not reach zero beyond that end, or only far beyond.
    """
    at_low, at_middle, at_high = outcome.values
    if abs(at_low) < abs(at_high):
        end = low
        at_end = at_low
        middle_to_end = -0.5  # in widths of the range
    else:
        end = high
        at_end = at_high
        middle_to_end = 0.5
    if at_middle == at_end:
        return None
    half_widths_beyond = at_end / (at_middle - at_end)
    if not 0 < half_widths_beyond <= 2 * _FURTHEST_EXTRAPOLATION:
        return None
    return end + half_widths_beyond * middle_to_end * (high - low)


def _to_a_hundredth_of(width: float, value: float) -> str:
    """Write a parameter's value, rounded to about a hundredth of a width."""
    _, _, power_of_ten = f"{width:e}".partition("e")
    decimals = 2 - int(power_of_ten)
    return f"{round(value, decimals):zg}"
