"""A model file that extends another model: how its keys join those of that base."""

import re
from collections.abc import Mapping
from difflib import get_close_matches
from typing import Any

from microsim.errors import InputError, Problems, unknown
from microsim.model import Model
from microsim.model.description import Transition
from microsim.model.joint import release
from microsim.model.part import Part, key_path, plain_errors

_NAMES = ("parameters", "tables", "curves", "formulas")


def extend(base: Model, own: Mapping[str, Any]) -> dict[str, Any]:
    """The keys of the model that `own` makes of `base`. docs/model-file.md has the rules."""
    keys, problems = dict(vars(base)), Problems()
    for key, value in own.items():
        inherited = keys.get(key)
        with problems.at():
            if value is False and key in keys:
                del keys[key]
            elif key == "transitions" and isinstance(value, list):
                keys[key] = _transitions(base, value)
            elif key == "sources" and isinstance(value, list):
                keys[key] = [*base.sources, *value]
            elif isinstance(value, Mapping) and isinstance(inherited, Mapping | Part):
                keys[key] = _section(key, inherited, value)
            else:
                keys[key] = value
    problems.extend(_misspelt(base, own))
    problems.raise_any()
    return release(vars(base), keys)


def _section(key: str, base: Mapping[str, Any] | Part, own: Mapping[str, Any]) -> dict[str, Any]:
    inherited = vars(base) if isinstance(base, Part) else base
    for name, entry in own.items():
        if entry is False and name not in inherited:
            raise InputError(f"{key}: cannot remove the {unknown('entry', name, inherited)}")
    # The file's scenarios come first, because analyses take the first unless told otherwise.
    entries = {**(own if key == "scenarios" else {}), **inherited, **own}
    return {name: entry for name, entry in entries.items() if entry is not False}


def _transitions(base: Model, own: list[Any]) -> list[Transition]:
    transitions, problems = list(base.transitions), Problems()
    places = {transition.name: index for index, transition in enumerate(transitions)}
    for index, keys in enumerate(own):
        with problems.at(key_path("transitions", index)), plain_errors(Transition):
            transition = Transition.model_validate(keys)
            if transition.name in places:
                transitions[places.pop(transition.name)] = transition
            else:
                transitions.append(transition)
    problems.raise_any()
    return transitions


def _misspelt(base: Model, own: Mapping[str, Any]) -> list[str]:
    """A new name that nothing reads, so like one of the base's that it was meant to replace it."""
    words = set(re.findall(r"\w+", " ".join(_texts(own))))
    return [
        f"{key}: nothing reads {name!r}; did you mean {close[0]!r}?"
        for key in _NAMES
        if isinstance(own.get(key), Mapping)
        for name in own[key]
        if name not in words and name not in getattr(base, key) and own[key][name] is not False
        if (close := get_close_matches(name, getattr(base, key), n=1, cutoff=0.8))
    ]


def _texts(value: Any) -> list[str]:
    if isinstance(value, Mapping | list):
        items = value.values() if isinstance(value, Mapping) else value
        return [text for item in items for text in _texts(item)]
    return [value] if isinstance(value, str) else []
