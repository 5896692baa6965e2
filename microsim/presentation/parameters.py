"""What a model's parameters are called, and which of them a run reads.

These functions take `model_data`, which has the keys of a model file. It is either plain data or
`vars(model)`, in which each part of the model, such as a scenario, is still a `Part` object.
"""

import re
from collections.abc import Iterable, Iterator, Mapping

from microsim.model.bases import BASES
from microsim.model.part import Part
from microsim.presentation.plain_data import PlainData
from microsim.presentation.wording import capitalised

# The sections that define names which an expression can read.
_DEFINITIONS = ("parameters", "tables", "curves", "formulas")
# The sections that every scenario uses.
_RULES = ("population", "transitions", "mortality", "traits", "misreports", "valuation")
# The keys that hold prose, a table's cells or another whole model. None of these reads a name.
_NOT_EXPRESSIONS = ("description", "source", "data", *BASES.values())
_PYTHON_CODE = "<python>"  # Stands for Python code among the words of expressions.


def in_words(name: str) -> str:
    """Turn a name such as "quit_rate" into "Quit rate"."""
    words = re.sub(r"[_\-\s]+", " ", name).strip()
    return capitalised(words or name)


def label(model_data: PlainData, name: str) -> str:
    """Return the model's own label for a parameter, or else its name in words."""
    return model_data.get("labels", {}).get(name) or in_words(name)


def unread_names(model_data: PlainData, scenarios: Iterable[str]) -> set[str]:
    """Find the parameters, tables, curves and formulas that a run of these scenarios never reads.

    A name counts as read if it is a word in anything that the run uses, or if one of the scenarios
    sets it. Python code may read any name, so nothing counts as unread if the run uses some.
    """
    if model_data.get("hooks") or model_data.get("person"):
        return set()

    unread = {}
    for section in _DEFINITIONS:
        unread.update(model_data.get(section, {}))

    to_search = [model_data.get(section) for section in _RULES]
    for name in scenarios:
        scenario = model_data.get("scenarios", {}).get(name)
        if not scenario:
            continue
        if isinstance(scenario, Part):
            scenario = vars(scenario)
        parameters_set = list(scenario.get("parameters", ()))
        to_search += [scenario, parameters_set]

    while to_search:
        words = set(_words_in(to_search.pop()))
        if _PYTHON_CODE in words:
            return set()
        # A name that is read may read others in turn, so its definition is searched too.
        for name in words & unread.keys():
            to_search.append(unread.pop(name))
    return set(unread)


def _words_in(value: object) -> Iterator[str]:
    """Yield each word of each expression in a piece of a model, however deeply it is nested."""
    if isinstance(value, Part):
        value = vars(value)
    is_saved_code = isinstance(value, Mapping) and set(value) == {"python"}
    if callable(value) or is_saved_code:
        yield _PYTHON_CODE
    elif isinstance(value, str):
        yield from re.findall(r"\w+", value)
    elif isinstance(value, Mapping):
        for key, item in value.items():
            if key not in _NOT_EXPRESSIONS:
                yield from _words_in(item)
    elif isinstance(value, list | tuple):
        for item in value:
            yield from _words_in(item)
