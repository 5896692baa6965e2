"""How a run's answers depend on the parameters that its model says are not known, in words."""

from collections.abc import Iterator
from weakref import WeakKeyDictionary

from microsim.engines.plan import require_equations
from microsim.errors import InputError
from microsim.outcomes.break_even import DEATHS, LIFE_YEARS, HeadlineOutcome, answers
from microsim.presentation import wording
from microsim.presentation.run_view import RunView

_NAMES = {DEATHS: "attributable deaths", LIFE_YEARS: "life-years"}
_FURTHEST = 5  # ranges beyond its end, to which a straight line is carried
_told: WeakKeyDictionary[RunView, list[str]] = WeakKeyDictionary()


def paragraphs(view: RunView) -> list[str]:
    """They take some solutions of the equations, so they are worked out once, when asked for."""
    if view not in _told:
        _told[view] = [text for name in view.break_even for text in _of_parameter(view, name)]
    return _told[view]


def _of_parameter(view: RunView, name: str) -> Iterator[str]:
    low, high = view.break_even[name]
    try:
        require_equations(model := view.totals.model.model)
        found = answers(model, name, view.scenarios, view.first_year)
    except InputError as error:
        yield (
            f"These answers may depend on {name}, which is not known. They could not be worked out "
            f"from {low:g} to {high:g}, so try microsim sweep: {error.problems[0]}."
        )
        return
    if view.fixes_population:
        found = [x for x in found if x.outcome != LIFE_YEARS]
    if not found:
        return
    called = f"“{model.labels[name]}” ({name})" if name in model.labels else name
    yield (
        f"These answers depend on {called}, which is not known, and is {model.parameters[name]:g} "
        f"here. As it goes from {low:g} to {high:g}, by the equations:"
    )
    for scenario in dict.fromkeys(x.scenario for x in found):
        clauses = (_clause(x, low, high) for x in found if x.scenario == scenario)
        yield f"Under {wording.named(scenario)}, {'; '.join(clauses)}."
    if view.has("cumulative_qalys") or view.has("cumulative_costs"):
        yield "QALYs and costs move with them; microsim sweep gives their break-even values."


def _clause(answer: HeadlineOutcome, low: float, high: float) -> str:
    first, *_, last = (
        "+" * (answer.is_change and x > 0) + wording.rounded(x) for x in answer.values
    )
    name = _NAMES[answer.outcome]
    if not answer.is_change:
        return f"{name} go from {first} to {last}"
    return f"the change in {name} goes from {first} to {last}, and {_sign(answer, low, high)}"


def _sign(answer: HeadlineOutcome, low: float, high: float) -> str:
    if answer.crossings:
        return f"changes sign at {wording.listed(_spelt(x, high - low) for x in answer.crossings)}"
    first, middle, last = answer.values
    end, value, step = (low, first, -0.5) if abs(first) < abs(last) else (high, last, 0.5)
    beyond = value / (middle - value) * step if middle != value else 0  # in ranges
    if not 0 < beyond / step <= 2 * _FURTHEST:
        return "keeps its sign"
    root = _spelt(end + beyond * (high - low), 10 * (high - low))
    return f"keeps its sign (a straight line would cross zero at about {root})"


def _spelt(value: float, span: float) -> str:
    """To about a hundredth of a span."""
    return f"{round(value, 2 - int(f'{span:e}'.partition('e')[2])):zg}"
