"""What a changed model keeps of its base, so that the change does not rewrite what the base knew.

If it starts later, its first people are `carried_from` the base. If never users' mortality comes
from a life table, that stays `solved_on` the base's population.
"""

import re
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import numpy as np

from microsim.model.description import Description
from microsim.model.part import FrozenDict, map_leaves
from microsim.model.scope import Scope, VariableFinder
from microsim.tables import SEXES, Table

M = TypeVar("M", bound=Description)

BASES = {"population": "carried_from", "mortality": "solved_on"}
_PEOPLE, _CODE = ("initial", "records", "carried_from"), ("hooks", "person", "agent_model")

# The keys that do not bear on the baseline's equations, and those to which adding does not.
_ASIDE = ["description", "inputs", "sources", "observed", "misreports", "scenarios", "uncertainty"]
_ASIDE += ["joint", "break_even", "valuation", "labels", *_CODE]
_NAMED = ("parameters", "tables", "curves", "formulas")


def with_keys(model: M, section: str, **keys: Any) -> M:
    """A copy, unchecked, with other entries in one of its sections."""
    part = vars(model)[section]
    part = (
        FrozenDict({**part, **keys}) if isinstance(part, Mapping) else part.model_copy(update=keys)
    )
    return model.model_copy(update={section: part})


def with_bases(model: M, change: Callable[[str, Any], Any]) -> M:
    """A copy in which `change` has had each base, with its key."""
    for section, key in BASES.items():
        if (base := vars(vars(model)[section])[key]) is not None:
            model = with_keys(model, section, **{key: change(f"{section}.{key}", base)})
    return model


def derived(base: Description, model: M) -> M:
    """`model`, which was made by changing `base`."""
    return _keeping_never_users(base, _keeping_people(base, _without_old_scenarios(base, model)))


def earlier_start(base: Description, model: Description) -> str:
    """What is wrong with starting before the base does, if anything."""
    if not _relabels(base, model):
        return ""
    while base.population.carried_from:
        base = base.population.carried_from
    has_people = base.population.initial or base.population.records
    if model.start_year < base.start_year and has_people:
        return f"start_year: the first people are those of {base.start_year}"
    return ""


def same(one: Any, other: Any) -> bool:
    """Whether two parts of models are equal, down to the rows of their tables."""

    def leaves(part: Any) -> list[Any]:
        found: list[Any] = []
        map_leaves(part, lambda leaf, path: found.append((path, leaf)))
        return found

    def equal(a: Any, b: Any) -> bool:
        if isinstance(a, Table) and isinstance(b, Table) and a is not b:
            return np.array_equal(a.values, b.values) and a.to_frame().equals(b.to_frame())
        return bool(a == b)

    if one is other:
        return True
    ours, theirs = leaves(one), leaves(other)
    pairs = zip(ours, theirs, strict=False)
    return len(ours) == len(theirs) and all(a[0] == b[0] and equal(a[1], b[1]) for a, b in pairs)


def life_table_of(model: Description, years: range) -> Any:
    """[year, sex, age]"""
    ages = np.arange(model.max_age + 1)
    grid = {"year": np.array(years)[:, None, None], "sex": np.array(SEXES)[:, None], "age": ages}
    values = Scope(model, grid)(model.mortality.life_table)
    return np.broadcast_to(values, (len(years), len(SEXES), len(ages)))


def _without_old_scenarios(base: Description, model: M) -> M:
    """Without the base's sentences and sources that name a scenario which has been removed.

    A name of one word, such as tax, counts only beside the word scenario.
    """
    names = [re.findall(r"[^\W_]+", x) for x in base.scenarios if x not in model.scenarios]
    phrases = [words for words in names if len(words) > 1]
    for word in (words[0] for words in names if len(words) == 1):
        phrases += [[word, "scenario"], ["scenario", word]]
    patterns = [r"[\W_]+".join(words) for words in phrases]
    if not patterns:
        return model
    tells = re.compile(rf"(?<![\w-])({'|'.join(patterns)})(?![\w-])", re.IGNORECASE).search
    description = model.description
    for sentence in filter(tells, re.split(r"(?<!\bal\.)(?<=[.?!])\s+", base.description)):
        description = re.sub(rf"\s*{re.escape(sentence)}", "", description).strip()
    sources = tuple(x for x in model.sources if not (x in base.sources and tells(x)))
    return model.model_copy(update={"description": description, "sources": sources})


def _keeping_people(base: Description, model: M) -> M:
    population = model.population
    if population.carried_from and (population.initial or population.records):
        return with_keys(model, "population", carried_from=None)
    if model.start_year == base.start_year or not _relabels(base, model):
        return model
    if model.start_year > base.start_year:
        # Its code is kept only so that a run can say what the equations left out.
        carried = _baseline_of(base).model_copy(update={x: vars(base)[x] for x in _CODE})
        return with_keys(model, "population", initial=None, records=None, carried_from=carried)
    while (first := model.population.carried_from) and first.start_year >= model.start_year:
        model = with_keys(model, "population", **{x: vars(first.population)[x] for x in _PEOPLE})
    return model


def _keeping_never_users(base: Description, model: M) -> M:
    if base.mortality.life_table is None or model.mortality.life_table is None:
        return with_keys(model, "mortality", solved_on=None) if base.mortality.solved_on else model
    name, life_table = model.mortality.never_user, model.mortality.life_table
    replaces_table = isinstance(name, str) and name in base.tables and name in model.formulas
    if replaces_table and not same(model.formulas[str(name)], life_table):  # Not a first guess.
        return with_keys(model, "mortality", life_table=None, solved_on=None)
    if not _has_same_life_table(base, model):
        return _to_be_solved(base, with_keys(model, "mortality", solved_on=_following(model)))
    if not model.mortality.solved_on and _has_same_baseline(base, model):
        return model
    first = model.mortality.solved_on or base.mortality.solved_on or _baseline_of(base)
    if first.max_age < model.max_age and first.mortality.never_user not in first.tables:
        first = first.model_copy(update={"max_age": model.max_age})
    return with_keys(model, "mortality", solved_on=first)


def life_table_parameters(model: Description) -> set[str]:
    reads = VariableFinder(model)
    reads(model.mortality.life_table)
    return set(reads.parameters)


def _following(model: Description) -> Description | None:
    """The model that it was solved on, if parameters are all that has changed its life table."""
    if (first := model.mortality.solved_on) is None:
        return None
    names = life_table_parameters(model) & first.parameters.keys()
    first = first.with_parameters(**{name: model.parameters[name] for name in names})
    return first if _has_same_life_table(first, model) else None


def _relabels(base: Description, model: Description) -> bool:
    """Whether it would take the base's first people for those of its own first year."""
    if not all(same(vars(base.population)[x], vars(model.population)[x]) for x in _PEOPLE):
        return False
    table = model.population.initial or model.population.records
    first, last = table.bands["year"].T if table and "year" in table.bands else np.zeros((2, 0))
    return not ((first <= model.start_year) & (model.start_year <= last)).any()


def _baseline_of(model: M) -> M:
    aside = {key: Description.model_fields[key].default for key in _ASIDE}
    return model.model_copy(update={k: FrozenDict(x) if x == {} else x for k, x in aside.items()})


def _has_same_baseline(base: Description, model: Description) -> bool:
    return all(
        all(same(entry, vars(model)[key].get(name)) for name, entry in value.items())
        if key in _NAMED
        else same(value, vars(model)[key])
        for key, value in vars(base).items()
        if key not in (*_ASIDE, "title", "end_year")
    )


def _has_same_life_table(base: Description, model: Description) -> bool:
    rate = base.mortality.life_table
    if isinstance(rate, str) and rate in base.tables and rate == model.mortality.life_table:
        return same(base.tables[rate], model.tables.get(rate))
    years, ages = range(base.start_year, base.end_year), min(base.max_age, model.max_age) + 1
    ours, theirs = (life_table_of(x, years)[..., :ages] for x in (base, model))
    return np.array_equal(ours, theirs, equal_nan=True)


def _to_be_solved(base: Description, model: M) -> M:
    """Without a solution that was for the base's life table."""
    name, tables = model.mortality.never_user, dict(model.tables)
    if not (isinstance(name, str) and name in tables and same(base.tables.get(name), tables[name])):
        return model
    del tables[name]
    model = model.model_copy(update={"tables": FrozenDict(tables)})
    return with_keys(model, "formulas", **{name: model.mortality.life_table})
