"""Joins the keys of a model file that `extends` another model to the keys of that *base*.

- In a section, such as `parameters` or `scenarios`, each entry is added or replaces the base's
  entry of the same name. An entry is replaced whole, so two scenarios are never merged.
- A transition replaces the base's of the same name, in its place, or else is added at the end.
- `sources` are added to the base's.
- `false` removes a key, or an entry of a section.
- Any other key replaces the base's.
"""

import re
from collections.abc import Iterator, Mapping
from difflib import get_close_matches

from microsim.errors import InputError, Problems, unknown
from microsim.model import Model
from microsim.model.description import Transition
from microsim.model.joint import without_stale_fit
from microsim.model.part import KeyValue, Part, key_path, plain_errors

# The sections whose entries are read by name in expressions.
_NAMED_INPUTS = ("parameters", "tables", "curves", "formulas")
LEAST_LIKENESS = 0.8  # How alike two names must be, 0-1, for one to be taken as a misspelling.


def extend(base: Model, own: Mapping[str, KeyValue]) -> dict[str, KeyValue]:
    """The keys of the model that a file's `own` keys make of `base`. They are not yet checked."""
    keys = dict(vars(base))
    problems = Problems()
    for key, value in own.items():
        inherited = keys.get(key)
        with problems.at():
            if value is False and key in keys:
                del keys[key]
            elif key == "transitions" and isinstance(value, list):
                keys[key] = _joined_transitions(base, value)
            elif key == "sources" and isinstance(value, list):
                keys[key] = [*base.sources, *value]
            elif isinstance(value, Mapping) and isinstance(inherited, Mapping | Part):
                keys[key] = _joined_section(key, inherited, value)
            else:
                keys[key] = value
    problems.extend(_misspelt_names(base, own))
    problems.raise_any()
    # Drop what described only a replaced input, such as its place in a joint posterior.
    return without_stale_fit(vars(base), keys)


def _joined_section(
    key: str, base_section: Mapping[str, KeyValue] | Part, own: Mapping[str, KeyValue]
) -> dict[str, KeyValue]:
    inherited = vars(base_section) if isinstance(base_section, Part) else base_section
    for name, entry in own.items():
        if entry is False and name not in inherited:
            raise InputError(f"{key}: cannot remove the {unknown('entry', name, inherited)}")

    entries = {**inherited, **own}
    if key == "scenarios":
        # The file's scenarios come first, because analyses take the first unless told otherwise.
        entries = {**own, **entries}
    return {name: entry for name, entry in entries.items() if entry is not False}


def _joined_transitions(base: Model, own: list[KeyValue]) -> list[Transition]:
    transitions = list(base.transitions)
    not_replaced = {transition.name: position for position, transition in enumerate(transitions)}
    problems = Problems()
    for position, keys in enumerate(own):
        with problems.at(key_path("transitions", position)), plain_errors(Transition):
            transition = Transition.model_validate(keys)
            # If the file has a name twice, the second is added, so that the model refuses it.
            if transition.name in not_replaced:
                transitions[not_replaced.pop(transition.name)] = transition
            else:
                transitions.append(transition)
    problems.raise_any()
    return transitions


def _misspelt_names(base: Model, own: Mapping[str, KeyValue]) -> Iterator[str]:
    """A problem for each new input that nothing reads, and whose name is nearly one of the base's.

    Such an input was surely meant to replace the base's, and would otherwise do nothing in silence.
    A name counts as read if it is a word in any of the file's own values.
    """
    words_used = set(re.findall(r"\w+", " ".join(_texts_in(own))))
    for key in _NAMED_INPUTS:
        if not isinstance(own.get(key), Mapping):
            continue
        inherited = getattr(base, key)
        for name, entry in own[key].items():
            if name in words_used or name in inherited or entry is False:
                continue
            close_matches = get_close_matches(name, inherited, n=1, cutoff=LEAST_LIKENESS)
            if close_matches:
                yield f"{key}: nothing reads {name!r}; did you mean {close_matches[0]!r}?"


def _texts_in(value: KeyValue) -> Iterator[str]:
    """Every string among the values, at any depth. Keys are left out."""
    if isinstance(value, str):
        yield value
    elif isinstance(value, Mapping):
        for item in value.values():
            yield from _texts_in(item)
    elif isinstance(value, list):
        for item in value:
            yield from _texts_in(item)
