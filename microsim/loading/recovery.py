"""Looks past a model file's faults, so that the user hears of its other problems at the same time.

`without_faults` takes the faulty entries out, so that the rest can be checked as a whole.
`sound_part` works the other way: it starts from almost nothing, and adds whatever will load.
"""

from collections.abc import Mapping
from pathlib import Path

from pydantic import ValidationError

from microsim.errors import InputError
from microsim.model import Model
from microsim.model.part import KeyPath, KeyValue

_Keys = Mapping[str, KeyValue]  # A model file's keys, or a section of them, as the user wrote them.

# A model can do without these keys, or without any one entry of these lists and sections.
_OPTIONAL_KEYS = ("order", "oldest")
_WITH_OPTIONAL_ENTRIES = (
    ("transitions",),
    ("scenarios",),
    ("uncertainty",),
    ("mortality", "risks"),
)

_MOST_ENTRIES_TRIED = 100  # The limit is for each key, as every try checks the whole model.

# These stand in for parts of a model that it must have, until the file's own are found to be sound.
_ONE_BIRTH = {"data": {"sex": ["female"], "value": [1]}}
_NO_DEATHS = {"when": {}, "probability": 0}


def without_faults(data: _Keys, error: ValidationError) -> dict[str, KeyValue]:
    """A copy of the data without the unknown keys and optional entries that `error` names."""
    faulty: set[KeyPath] = set()
    for problem in error.errors():
        path = problem["loc"]
        if problem["type"] == "extra_forbidden":  # This is pydantic's name for an unknown key.
            faulty.add(path)
        elif path and path[0] in _OPTIONAL_KEYS:
            faulty.add(path[:1])
        else:
            for section in _WITH_OPTIONAL_ENTRIES:
                if path[: len(section)] == section:
                    faulty.add(path[: len(section) + 1])  # The whole entry goes.
    return _pruned(data, faulty, path=())


def _pruned(value: KeyValue, faulty: set[KeyPath], path: KeyPath) -> KeyValue:
    """A copy of the value at `path`, without whatever lies at any of the `faulty` paths."""
    if isinstance(value, Mapping):
        return {
            key: _pruned(item, faulty, (*path, key))
            for key, item in value.items()
            if (*path, key) not in faulty
        }
    if isinstance(value, list):
        return [
            _pruned(item, faulty, (*path, position))
            for position, item in enumerate(value)
            if (*path, position) not in faulty
        ]
    return value


class _GrowingModel:
    """A model that takes on each change that is offered to it, if it stays valid."""

    def __init__(self, keys: _Keys, folder: Path) -> None:
        self._context = {"folder": folder}
        self.model = Model.model_validate(keys, context=self._context)

    def offer(self, **changes: KeyValue) -> bool:
        """Try other values for some keys, and return whether they were taken."""
        try:
            self.model = Model.model_validate(vars(self.model) | changes, context=self._context)
        except (InputError, ValidationError):
            return False
        return True

    def offer_section(self, key: str, entries: KeyValue) -> None:
        """Try a whole section, or failing that, each of its entries in turn."""
        if self.offer(**{key: entries}) or not isinstance(entries, dict):
            return
        for name, entry in list(entries.items())[:_MOST_ENTRIES_TRIED]:
            section = {**getattr(self.model, key), name: entry}
            self.offer(**{key: section})


def sound_part(data: _Keys, folder: Path) -> Model | None:
    """As much of a faulty model as can be loaded, so that its counts and rates can be checked.

    Only the keys that are named here and in the helpers below are tried. Curves, for one, are not,
    so whatever reads a curve is left out too.

    Returns:
        The model, or None if its years, ages, products or first people are at fault.
    """
    try:
        growing = _GrowingModel(_least_model(data), folder)
    except (InputError, ValidationError):
        return None

    # Tables and formulas are offered again after the traits, as some of them may read a trait.
    for key in ("parameters", "tables", "formulas", "traits", "tables", "formulas"):
        growing.offer_section(key, data.get(key, {}))
    if not _offer_population(growing, _section_of(data, "population")):
        return None
    for transition in _first_entries_of(data, "transitions"):
        growing.offer(transitions=[*growing.model.transitions, transition])
    _offer_mortality(growing, _section_of(data, "mortality"))
    growing.offer_section("scenarios", data.get("scenarios", {}))
    return growing.model


def _least_model(data: _Keys) -> _Keys:
    """The file's years, ages and products, with stand-ins for its population and mortality."""
    return {
        **{key: data.get(key) for key in ("start_year", "end_year", "max_age", "products")},
        **_those_given(data, "oldest", "order"),
        "population": {"births": _ONE_BIRTH},
        "mortality": {"never_user": 0},
    }


def _offer_population(growing: _GrowingModel, population: _Keys) -> bool:
    """Offer the people present at the start, then the births and the migrants.

    Returns False if the starting people are refused or, in a model with none, if the births are.
    """
    first_people = _those_given(population, "initial", "records")
    if not growing.offer(population=first_people or _those_given(population, "births")):
        return False
    births = _those_given(population, "births", "birth_rate", "fertile_ages")
    migrants = _those_given(population, "migrants", "migration_rate", "migrant_mix")
    for keys in (births, migrants):
        growing.offer(population=vars(growing.model.population) | keys)
    return True


def _offer_mortality(growing: _GrowingModel, mortality: _Keys) -> None:
    growing.offer(mortality={"never_user": mortality.get("never_user")})

    def offer_risk(risk: KeyValue) -> bool:
        so_far = growing.model.mortality
        return growing.offer(mortality=vars(so_far) | {"risks": [*so_far.risks, risk]})

    for risk in _first_entries_of(mortality, "risks"):
        if not offer_risk(risk):
            # There is no telling whom a faulty risk matches, so its stand-in matches everyone.
            offer_risk(_NO_DEATHS)


def _those_given(keys: _Keys, *names: str) -> dict[str, KeyValue]:
    return {name: keys[name] for name in names if name in keys}


def _section_of(keys: _Keys, name: str) -> _Keys:
    """A section, which is taken as empty if it is missing or is not a section."""
    section = keys.get(name)
    return section if isinstance(section, dict) else {}


def _first_entries_of(keys: _Keys, name: str) -> list[KeyValue]:
    """The start of a list, which is taken as empty if it is missing or is not a list."""
    entries = keys.get(name)
    return entries[:_MOST_ENTRIES_TRIED] if isinstance(entries, list) else []
