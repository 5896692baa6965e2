"""Reading a model's tables, and checking that its names hang together."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from microsim.errors import InputError, Problems, unknown
from microsim.model.bases import BASES
from microsim.model.curves import CurveTable
from microsim.model.description import Description
from microsim.model.joint import misjoined
from microsim.model.limits import MAX_YEARS
from microsim.model.part import FrozenDict, Rate, key_path, rebuild
from microsim.model.policy_checks import with_policies_checked
from microsim.model.present_values import PresentValues, state_values, valuation_rates
from microsim.model.scenarios import BASELINE
from microsim.model.scope import TIME, Reads, counters, levels
from microsim.model.traits import DEATH, EXCESS_DEATH
from microsim.model.uncertain import INTERVAL, misfits
from microsim.tables import Schema, Table, TableSource, read_table

# Columns of tables and of results, which no product or trait may be called.
_TAKEN = (
    *("sex", "value", "lower", "upper", "weight", "scenario", "replication", "person", "event"),
    *("population", "deaths", "attributable_deaths", "life_years", "birth_year", "age_at_death"),
    *("entry", "entry_year", "exit", "exit_year", "mean", "standard_error"),
)
_ENDINGS = (DEATH, EXCESS_DEATH, "emigration", "oldest")


def read_and_check(model: Description, folder: Path) -> Description:
    """The model with its tables read. Raises everything that is wrong with it at once."""
    model = _with_first_guess(model)
    problems = Problems(_clashes(model))
    problems.raise_any()
    model = _with_curves(read_tables(model, folder, problems), problems)
    model = with_policies_checked(model, problems)
    problems.extend(_unknown_names(model))
    if not 0 < model.steps <= MAX_YEARS:
        problems.append(f"end_year must come 1 to {MAX_YEARS:,} years after start_year")
    if (ages := model.population.fertile_ages) and ages[1] > model.max_age:
        problems.append("population.fertile_ages: goes beyond max_age")
    for name, (low, high) in model.break_even.items():
        if low >= high:
            problems.append(f"break_even.{name}: give the low end of its range, then the high")

    for name, scenario in model.scenarios.items():
        with problems.at(f"scenarios.{name}"):
            scenario.resolved_policies(model.parameters)

    reads = Reads(model)
    for place, rate, allowed in rates_of(model):
        with problems.at(place):
            if stray := reads(rate) - set(reads.variables if allowed is None else allowed):
                raise InputError(f"cannot vary by {', '.join(sorted(stray))}")
    problems.raise_any()
    _require_same_people(model)
    if model.valuation:
        PresentValues(model)
    return model


def _with_first_guess(model: Description) -> Description:
    """Until a run solves the table of never users' mortality, a formula stands in for it."""
    mortality = model.mortality
    name, formulas = (mortality.solved_on or model).mortality.never_user, dict(model.formulas)
    if mortality.life_table is None:
        return model
    if not (isinstance(name, str) and name.isidentifier()):
        return model  # It may be of an extension, whose base has the name.
    if name in model.tables:
        formulas = {key: rate for key, rate in formulas.items() if key != name}
    elif name not in (*model.parameters, *model.curves):
        formulas.setdefault(name, mortality.life_table)
    return model.model_copy(update={"formulas": FrozenDict(formulas)})


def _require_same_people(model: Description) -> None:
    """Scenarios are compared on the same people, so none may change how traits are drawn."""
    reads = Reads(model)
    for trait in model.traits.values():
        reads(*(trait.shares or {}).values(), *trait.arguments.values())
    Problems(
        f"scenarios.{name}: cannot set {parameter!r}, from which a trait is drawn; use --set"
        for name, scenario in model.scenarios.items()
        for parameter in scenario.parameters
        if parameter in reads.parameters
    ).raise_any()


def read_tables(model: Description, folder: Path, problems: Problems) -> Description:
    bands = (*TIME, *counters(model))

    def read(leaf: Any, path: tuple[Any, ...]) -> Any:
        if path[1:2] == (BASES.get(path[0]),):
            return leaf  # A base has been read by itself.
        with problems.at(key_path(*path)):
            records = path == ("population", "records")
            numbers = tuple(model.continuous_traits) if records else INTERVAL
            schema = Schema(bands, levels(model), numbers, path == ("population", "births"))
            if isinstance(leaf, TableSource):
                return read_table(
                    leaf, schema, name=key_path(*path), folder=folder, records=records
                )
            if isinstance(leaf, Table):  # Read for another model, of which this is a changed copy.
                for column in set(leaf.columns) - {*bands, *schema.labels}:
                    raise InputError(f"{leaf.source}: {unknown('column', column, schema.labels)}")
        return leaf

    return rebuild(model, read)


def _with_curves(model: Description, problems: Problems) -> Description:
    """The model with a table of each curve's values at its knots."""
    tables, labels, axes = dict(model.tables), levels(model), (*TIME, *counters(model))
    lent = {x: y.curve for x, y in tables.items() if isinstance(y, CurveTable)}
    model = model.model_copy(update={"curves": FrozenDict({**lent, **model.curves})})
    for name, curve in model.curves.items():
        with problems.at(f"curves.{name}"):
            for key, names, known in (("knots", curve.knots, axes), ("by", curve.by, labels)):
                for column in (x for x in names if x not in known):
                    raise InputError(f"{key}: {unknown('column', column, known)}")
            if not isinstance(tables.get(name), TableSource):  # Or it could not be read.
                tables[name] = curve.tabulate(name, tables.get(name), labels)
    if not problems:
        sizes = {name: len(tables[name].values) for name in model.curves}
        problems.extend(misjoined(model.joint, model.uncertainty, sizes))
    return model.model_copy(update={"tables": FrozenDict(tables)})


def rates_of(model: Description) -> Iterator[tuple[str, Rate, Collection[str] | None]]:
    """Every rate, with its place and the variables that it may read, if not all."""
    for name, rate in model.formulas.items():
        yield f"formulas.{name}", rate, None
    yield from step_rates(model)
    yield "mortality.life_table", model.mortality.life_table, ("sex", *TIME)
    yield "population.birth_rate", model.population.birth_rate, ("sex", *TIME)
    yield "population.migration_rate", model.population.migration_rate, ("year",)
    for index, misreport in enumerate(model.misreports):
        yield key_path("misreports", index), misreport.probability, (*TIME, *levels(model))
    if model.valuation:
        yield from valuation_rates(model, model.valuation)
    on_entry = ["sex", *TIME, *model.products]
    for name, trait in model.traits.items():
        for level, share in (trait.shares or {}).items():
            yield f"traits.{name}.shares.{level}", share, tuple(on_entry)
        on_entry += [name] if trait.shares else []
    for name, trait in model.traits.items():
        for key, rate in trait.arguments.items():
            yield f"traits.{name}.{key}", rate, on_entry


def step_rates(model: Description) -> Iterator[tuple[str, Rate, Collection[str] | None]]:
    """The rates that bear on a person's step, in any scenario."""
    for transition in model.transitions:
        yield f"transition {transition.name!r}", transition.probability, None
    yield "mortality.never_user", model.mortality.never_user, ("sex", *TIME, *model.traits)
    for index, risk in enumerate(model.mortality.risks):
        for rate in (risk.relative_risk, risk.probability):
            yield key_path("mortality", "risks", index), rate, None
    for name, trait in model.traits.items():
        for target, ratio in trait.hazard_ratios.items():
            yield f"traits.{name}.hazard_ratios.{target}", ratio, None
    for name, scenario in model.scenarios.items():
        for index, effect in enumerate(scenario.effects):
            yield key_path("scenarios", name, "effects", index), effect.multiply, None
        for index, policy in enumerate(scenario.policies):
            for key, expression in policy._varying().items():
                yield key_path("scenarios", name, "policies", index, key), expression, None


def _clashes(model: Description) -> Iterator[str]:
    """Names that would mean two things."""
    columns = (*_TAKEN, *TIME, *counters(model), *model.products, *model.traits)
    for name in _repeated(column.casefold() for column in columns):
        yield f"{name!r} cannot name a product or a trait: it is already the name of a column"
    variables = (*TIME, "sex", *counters(model), *model.continuous_traits)
    tables = {*model.tables, *model.curves}
    for name in _repeated((*variables, *model.parameters, *tables, *model.formulas)):
        yield f"{name!r} names two things among the parameters, tables, formulas and variables"
    for name in _repeated((*_ENDINGS, *(transition.name for transition in model.transitions))):
        yield f"transitions: the name {name!r} is already taken"
    for name in (*model.products, *model.traits, *model.scenarios):
        if not name.strip() or not name.isprintable():
            yield f"the name {name!r} is blank or holds control characters"


def _repeated(names: Iterable[str]) -> list[str]:
    return [name for name, count in Counter(names).items() if count > 1]


def _unknown_names(model: Description) -> Iterator[str]:
    def among(place: str, kind: str, names: Iterable[str], known: Collection[str]) -> list[str]:
        return [f"{place}: {unknown(kind, name, known)}" for name in names if name not in known]

    def in_condition(place: str, condition: Mapping[str, Collection[str]]) -> Iterator[str]:
        yield from among(place, "product or trait", condition, model.categories)
        for name, wanted in condition.items():
            if not wanted:
                yield f"{place}: the list for {name} is empty"
            yield from among(place, f"status of {name}", wanted, model.categories.get(name, wanted))

    transitions = [transition.name for transition in model.transitions]
    moves: dict[str, Any] = {f"transition {x.name!r}": x for x in model.transitions}
    moves |= {key_path("misreports", index): x for index, x in enumerate(model.misreports)}
    for place, transition in moves.items():
        yield from in_condition(f"{place}, from", transition.from_)
        yield from in_condition(f"{place}, to", {key: [x] for key, x in transition.to.items()})
        if not transition.to:
            yield f"{place}: to is empty, so nothing would change"
    for index, risk in enumerate(model.mortality.risks):
        yield from in_condition(key_path("mortality", "risks", index, "when"), risk.when)
    for name, trait in model.traits.items():
        rates = [*transitions, DEATH, EXCESS_DEATH]
        yield from among(f"traits.{name}.hazard_ratios", "rate", trait.hazard_ratios, rates)
        others = [other for other in model.continuous_traits if other != name]
        yield from among(f"traits.{name}", "continuous trait", trait.correlations, others)
    for name, scenario in model.scenarios.items():
        place = f"scenarios.{name}"
        yield from among(place, "parameter", scenario.parameters, model.parameters)
        yield from among(place, "transition", (x.transition for x in scenario.effects), transitions)
        if name == BASELINE and scenario != type(scenario)(description=scenario.description):
            yield f"{place}: the baseline is the model as it stands; choose another name"
    yield from among("break_even", "parameter", model.break_even, model.parameters)
    if valuation := model.valuation:
        for place, rule in state_values(valuation):
            yield from in_condition(f"{place}.when", rule.when)
        spending, place = valuation.programme_costs, "valuation.programme_costs"
        yield from among(place, "scenario", spending, model.scenario_names)
    yield from among("hooks", "rate", model.hooks, [*transitions, DEATH])
    uncertain = [*model.parameters, *model.tables]
    yield from among("uncertainty", "parameter or table", model.uncertainty, uncertain)
    yield from misfits(model.uncertainty, model.parameters)
    if model.recentre and not any(trait.hazard_ratios for trait in model.traits.values()):
        yield "recentre: no trait has hazard_ratios, so there is nothing to re-centre"
