"""Checks that each name in a model has one meaning, and that whatever a key refers to exists.

Each function yields its problems, worded for the user. The names inside expressions are checked
elsewhere, by `scope.VariableFinder`.
"""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping

from microsim.errors import unknown
from microsim.model.description import Description, Misreport, Transition
from microsim.model.part import key_path
from microsim.model.scenarios import BASELINE, Scenario
from microsim.model.scope import TIME, counters
from microsim.model.traits import DEATH, EXCESS_DEATH
from microsim.model.uncertain import parameters_without_numbers
from microsim.model.valuation import state_values

# Products and traits become columns, so they may not share a name with these other columns.
_COLUMNS_OF_TABLES = ("sex", "value", "lower", "upper", "weight")
_COLUMNS_OF_RESULTS = (
    "scenario",
    "replication",
    "population",
    "deaths",
    "attributable_deaths",
    "life_years",
    "mean",
    "standard_error",
)
_COLUMNS_OF_HISTORIES = (
    "person",
    "event",
    "birth_year",
    "age_at_death",
    "entry",
    "entry_year",
    "exit",
    "exit_year",
)
_RESERVED_COLUMNS = (*_COLUMNS_OF_TABLES, *_COLUMNS_OF_RESULTS, *_COLUMNS_OF_HISTORIES)

# Hazard ratios and histories use these names beside those of the transitions.
_RESERVED_EVENTS = (DEATH, EXCESS_DEATH, "emigration", "oldest")


def clashing_names(model: Description) -> Iterator[str]:
    """Yield a problem for each name that would mean two things, or that could not be printed."""
    columns = (*_RESERVED_COLUMNS, *TIME, *counters(model), *model.products, *model.traits)
    for name in _repeated(column.casefold() for column in columns):  # Case is ignored here.
        yield f"{name!r} cannot name a product or a trait: it is already the name of a column"

    variables = (*TIME, "sex", *counters(model), *model.continuous_traits)
    tables = {*model.tables, *model.curves}  # A curve and its table do share a name.
    for name in _repeated((*variables, *model.parameters, *tables, *model.formulas)):
        yield f"{name!r} names two things among the parameters, tables, formulas and variables"

    for name in _repeated((*_RESERVED_EVENTS, *_transition_names(model))):
        yield f"transitions: the name {name!r} is already taken"

    for name in (*model.products, *model.traits, *model.scenarios):
        if not name.strip() or not name.isprintable():
            yield f"the name {name!r} is blank or holds control characters"


def _repeated(names: Iterable[str]) -> list[str]:
    return [name for name, count in Counter(names).items() if count > 1]


def _transition_names(model: Description) -> list[str]:
    return [transition.name for transition in model.transitions]


def unknown_names(model: Description) -> Iterator[str]:
    """Yield a problem for each key that refers to something which the model does not have.

    A few other faults are found on the way: an empty `to` or list of statuses, a scenario called
    "baseline" that changes something, and a parameter whose distribution has no numbers.
    """
    for transition in model.transitions:
        yield from _unknown_in_from_and_to(model, f"transition {transition.name!r}", transition)
    for index, misreport in enumerate(model.misreports):
        yield from _unknown_in_from_and_to(model, key_path("misreports", index), misreport)
    for index, risk in enumerate(model.mortality.risks):
        place = key_path("mortality", "risks", index, "when")
        yield from _unknown_in_condition(model, place, risk.when)

    yield from _unknown_in_traits(model)
    yield from _unknown_in_scenarios(model)
    yield from _not_among("break_even", "parameter", model.break_even, model.parameters)
    yield from _unknown_in_valuation(model)
    yield from _not_among("hooks", "rate", model.hooks, [*_transition_names(model), DEATH])

    inputs = [*model.parameters, *model.tables]
    yield from _not_among("uncertainty", "parameter or table", model.uncertainty, inputs)
    yield from parameters_without_numbers(model.uncertainty, model.parameters)


def _not_among(
    place: str, kind: str, names: Iterable[str], known: Collection[str]
) -> Iterator[str]:
    """Yield a problem for each name that is not known. `kind` says what it should have named."""
    for name in names:
        if name not in known:
            yield f"{place}: {unknown(kind, name, known)}"


def _unknown_in_condition(
    model: Description, place: str, condition: Mapping[str, Collection[str]]
) -> Iterator[str]:
    """Check a `from` or a `when`, which lists statuses or levels for some products and traits."""
    categories = model.categories
    yield from _not_among(place, "product or trait", condition, categories)
    for name, levels in condition.items():
        if not levels:
            yield f"{place}: the list for {name} is empty"
        if name in categories:
            yield from _not_among(place, f"status of {name}", levels, categories[name])


def _unknown_in_from_and_to(
    model: Description, place: str, rule: Transition | Misreport
) -> Iterator[str]:
    yield from _unknown_in_condition(model, f"{place}, from", rule.from_)
    to_as_condition = {name: [level] for name, level in rule.to.items()}
    yield from _unknown_in_condition(model, f"{place}, to", to_as_condition)
    if not rule.to:
        yield f"{place}: to is empty, so nothing would change"


def _unknown_in_traits(model: Description) -> Iterator[str]:
    hazards = [*_transition_names(model), DEATH, EXCESS_DEATH]
    for name, trait in model.traits.items():
        place = f"traits.{name}"
        yield from _not_among(f"{place}.hazard_ratios", "rate", trait.hazard_ratios, hazards)
        other_traits = [other for other in model.continuous_traits if other != name]
        yield from _not_among(place, "continuous trait", trait.correlations, other_traits)


def _unknown_in_scenarios(model: Description) -> Iterator[str]:
    transitions = _transition_names(model)
    for name, scenario in model.scenarios.items():
        place = f"scenarios.{name}"
        yield from _not_among(place, "parameter", scenario.parameters, model.parameters)
        multiplied = [effect.transition for effect in scenario.effects]
        yield from _not_among(place, "transition", multiplied, transitions)
        if name == BASELINE and not _has_only_description(scenario):
            yield f"{place}: the baseline is the model as it stands; choose another name"


def _has_only_description(scenario: Scenario) -> bool:
    return scenario == type(scenario)(description=scenario.description)


def _unknown_in_valuation(model: Description) -> Iterator[str]:
    if model.valuation is None:
        return
    for place, rule in state_values(model.valuation):
        yield from _unknown_in_condition(model, f"{place}.when", rule.when)
    spenders = model.valuation.programme_costs
    yield from _not_among("valuation.programme_costs", "scenario", spenders, model.scenario_names)
