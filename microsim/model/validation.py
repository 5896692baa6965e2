"""The checks on a model as a whole, which run whenever a `Model` is built.

A *rate* is a number, an expression, a table or a Python function. This module lists all of a
model's rates, and checks that each reads only the variables that it may. Whether their values are
possible probabilities is checked later, when the model is turned into arrays for a run.
"""

from collections.abc import Collection, Iterator
from pathlib import Path
from typing import NamedTuple

from microsim.errors import InputError, Problems
from microsim.model.description import Description
from microsim.model.limits import MAX_YEARS
from microsim.model.name_checks import clashing_names, unknown_names
from microsim.model.part import FrozenDict, Rate, key_path
from microsim.model.policy_checks import with_transitions_for_policies
from microsim.model.present_values import PresentValues
from microsim.model.scope import TIME, VariableFinder, levels
from microsim.model.table_reading import with_curve_tables, with_tables_read
from microsim.model.valuation import Valuation, state_values


class PlacedRate(NamedTuple):
    """One of a model's rates, with its place as messages name it."""

    place: str
    rate: Rate  # It is None for an optional key that was left out.
    allowed_variables: Collection[str] | None = None  # None allows them all.


def read_and_check(model: Description, folder: Path) -> Description:
    """Return the model with its tables read, or raise what is wrong with it.

    The checks come in stages, and all the problems of the first stage that fails are raised at
    once. The model also gains a table for each curve, and any transition that its policies need.
    The paths of tables are relative to `folder`.
    """
    model = _with_stand_in_for_never_users(model)
    # The other checks would mislead if a name had two meanings.
    Problems(clashing_names(model)).raise_any()

    problems = Problems()
    model = with_tables_read(model, folder, problems)
    model = with_curve_tables(model, problems)
    model = with_transitions_for_policies(model, problems)
    problems.extend(unknown_names(model))
    if model.recentre and not any(trait.hazard_ratios for trait in model.traits.values()):
        problems.append("recentre: no trait has hazard_ratios, so there is nothing to re-centre")
    problems.extend(_bad_ranges(model))
    _check_policies(model, problems)
    _check_variables_read(model, problems)
    problems.raise_any()

    # These checks need all the names to be known.
    _require_same_people(model)
    if model.valuation:
        PresentValues(model)  # Working out the values refuses any that are missing or impossible.
    return model


def _with_stand_in_for_never_users(model: Description) -> Description:
    """Give a meaning to the name of never users' mortality, where it comes from a life table.

    `mortality.never_user` then names a table that does not exist yet, which a run solves for. Until
    the model has it, a formula of that name stands in for it, and gives the life table's values.
    """
    mortality = model.mortality
    if mortality.life_table is None:
        return model
    model_to_solve = mortality.solved_on or model
    name = model_to_solve.mortality.never_user
    if not (isinstance(name, str) and name.isidentifier()):
        return model  # An expression may read the solved table of the model that this one extends.

    formulas = dict(model.formulas)
    if name in model.tables:
        formulas.pop(name, None)
    elif name not in model.parameters and name not in model.curves:
        formulas.setdefault(name, mortality.life_table)
    return model.model_copy(update={"formulas": FrozenDict(formulas)})


def _bad_ranges(model: Description) -> Iterator[str]:
    if not 0 < model.steps <= MAX_YEARS:
        yield f"end_year must come 1 to {MAX_YEARS:,} years after start_year"
    fertile_ages = model.population.fertile_ages
    if fertile_ages and max(fertile_ages) > model.max_age:
        yield "population.fertile_ages: goes beyond max_age"
    for name, (low, high) in model.break_even.items():
        if low >= high:
            yield f"break_even.{name}: give the low end of its range, then the high"


def _check_policies(model: Description, problems: Problems) -> None:
    """Check each policy's numbers, with the values that the parameters have in its scenario."""
    for name, scenario in model.scenarios.items():
        with problems.at(f"scenarios.{name}"):
            scenario.resolved_policies(model.parameters)


def _check_variables_read(model: Description, problems: Problems) -> None:
    """Check that each rate reads only names that exist, and only the variables that it may."""
    reads = VariableFinder(model)
    for place, rate, allowed_variables in _all_rates(model):
        if allowed_variables is None:
            allowed_variables = reads.variables
        with problems.at(place):
            forbidden = reads(rate) - set(allowed_variables)
            if forbidden:
                raise InputError(f"cannot vary by {', '.join(sorted(forbidden))}")


def _require_same_people(model: Description) -> None:
    """Refuse a scenario that changes how traits are drawn, as scenarios share the same people."""
    reads = VariableFinder(model)
    for trait in model.traits.values():
        shares = trait.shares or {}
        reads(*shares.values(), *trait.arguments.values())
    parameters_of_traits = reads.parameters

    problems = Problems()
    for name, scenario in model.scenarios.items():
        for parameter in scenario.parameters:
            if parameter in parameters_of_traits:
                problems.append(
                    f"scenarios.{name}: cannot set {parameter!r}, from which a trait is drawn; "
                    "use --set"
                )
    problems.raise_any()


def _all_rates(model: Description) -> Iterator[PlacedRate]:
    for name, formula in model.formulas.items():
        yield PlacedRate(f"formulas.{name}", formula)
    yield from step_rates(model)
    yield PlacedRate("mortality.life_table", model.mortality.life_table, ("sex", *TIME))
    yield PlacedRate("population.birth_rate", model.population.birth_rate, ("sex", *TIME))
    yield PlacedRate("population.migration_rate", model.population.migration_rate, ("year",))

    # These rates apply to a run's counts, which keep no counters and no continuous traits.
    counted_variables = (*TIME, *levels(model))
    for index, misreport in enumerate(model.misreports):
        yield PlacedRate(key_path("misreports", index), misreport.probability, counted_variables)
    if model.valuation:
        yield from _valuation_rates(model.valuation, counted_variables)

    yield from _entry_rates(model)


def step_rates(model: Description) -> Iterator[PlacedRate]:
    """Yield the rates that bear on a person's yearly transitions or death, in any scenario."""
    for transition in model.transitions:
        yield PlacedRate(f"transition {transition.name!r}", transition.probability)

    never_user_variables = ("sex", *TIME, *model.traits)
    yield PlacedRate("mortality.never_user", model.mortality.never_user, never_user_variables)
    for index, risk in enumerate(model.mortality.risks):
        place = key_path("mortality", "risks", index)
        yield PlacedRate(place, risk.relative_risk)
        yield PlacedRate(place, risk.probability)

    for name, trait in model.traits.items():
        for hazard, ratio in trait.hazard_ratios.items():
            yield PlacedRate(f"traits.{name}.hazard_ratios.{hazard}", ratio)

    for name, scenario in model.scenarios.items():
        for index, effect in enumerate(scenario.effects):
            yield PlacedRate(key_path("scenarios", name, "effects", index), effect.multiply)
        for index, policy in enumerate(scenario.policies):
            for key, expression in policy._varying_amounts().items():
                yield PlacedRate(key_path("scenarios", name, "policies", index, key), expression)


def _valuation_rates(
    valuation: Valuation, counted_variables: Collection[str]
) -> Iterator[PlacedRate]:
    for key in ("discount_rate", "cost_discount_rate", "willingness_to_pay"):
        yield PlacedRate(f"valuation.{key}", getattr(valuation, key), allowed_variables=())
    for place, rule in state_values(valuation):
        yield PlacedRate(place, rule.value, counted_variables)
    for index, event_cost in enumerate(valuation.event_costs):
        place = key_path("valuation", "event_costs", index)
        yield PlacedRate(place, event_cost.value, counted_variables)
    for scenario, costs in valuation.programme_costs.items():
        for index, cost in enumerate(costs):
            place = key_path("valuation", "programme_costs", scenario, index)
            yield PlacedRate(place, cost.value, ("year",))


def _entry_rates(model: Description) -> Iterator[PlacedRate]:
    """Yield the rates from which traits are drawn. Each may read only what is known by then.

    The categorical traits are drawn first, in order, and then the continuous ones.
    """
    known_so_far = ("sex", *TIME, *model.products)
    for name, trait in model.traits.items():
        if trait.shares:
            for level, share in trait.shares.items():
                yield PlacedRate(f"traits.{name}.shares.{level}", share, known_so_far)
            known_so_far = (*known_so_far, name)
    for name, trait in model.traits.items():
        for key, argument in trait.arguments.items():
            yield PlacedRate(f"traits.{name}.{key}", argument, known_so_far)
