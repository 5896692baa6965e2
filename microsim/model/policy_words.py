"""The phrases from which a policy's description is put together.

The *size* of a change is its share of a probability, so that −0.1 is worded "down 10%". A size may
be an expression that differs between *groups* of people, such as the two sexes. Many phrases begin
with a space, so that they can be added to a sentence whether or not they are empty.
"""

import re
from collections.abc import Mapping
from itertools import product

import numpy as np

from microsim.model.amounts import names_read, value_of
from microsim.model.limits import MAX_AGE
from microsim.ndarrays import Floats
from microsim.tables import SEXES

# A comparison with text, such as sex == 'male'.
_COMPARISON = re.compile(r"""(?P<variable>\w+)\s*[=!]=\s*(['"])(?P<level>.*?)\2""")
_OTHER_LEVELS = "anything else"  # It stands for all the levels that an expression does not name.


def groups_told_apart(expression: str) -> dict[str, dict[str, str]]:
    """Find the groups of people between which an expression may differ.

    Returns:
        Each group's level of each variable, under its phrase: for example,
        `{" where sex is male": {"sex": "male"}, ...}`. An expression that compares no levels has
        one group, whose phrase is empty. One that reads any number but age has no groups at all,
        since its values cannot be listed.
    """
    named_levels: dict[str, list[str]] = {}
    for comparison in _COMPARISON.finditer(expression):
        levels = named_levels.setdefault(comparison["variable"], [])
        if comparison["level"] not in levels:
            levels.append(comparison["level"])
    if set(names_read(expression)) - {"age", *named_levels}:
        return {}

    choices = [
        SEXES if variable == "sex" else (*levels, _OTHER_LEVELS)
        for variable, levels in named_levels.items()
    ]
    groups = {}
    for combination in product(*choices):
        group = dict(zip(named_levels, combination, strict=True))
        groups[_group_in_words(group)] = group
    return groups


def _group_in_words(group: Mapping[str, str]) -> str:
    if not group:
        return ""
    return " where " + " and ".join(f"{variable} is {level}" for variable, level in group.items())


def amount_in_words(expression: str) -> str:
    """Word an expression as its value in each group, or give it as it is if that cannot be done."""
    groups = groups_told_apart(expression)
    if not groups or "age" in names_read(expression):
        return expression
    values = {phrase: value_of(expression, group) for phrase, group in groups.items()}
    distinct_values = {f"{value:.4g}" for value in values.values()}
    if len(distinct_values) == 1:
        return f"{distinct_values.pop()} for everyone"
    return ", ".join(
        f"{value:.4g}{phrase}" for phrase, value in values.items() if not np.isnan(value)
    )


def ages_in_words(youngest: float, oldest: float) -> str:
    """Word a range of ages. The phrase is empty if the range holds everyone."""
    if oldest < MAX_AGE:
        return f" at ages {youngest:g}-{oldest:g}"
    if youngest > 0:
        return f" from age {youngest:g}"
    return ""


def change_in_words(
    transitions: str, whom: str, peaks: Mapping[str, Floats], decay: float, is_phased_in: bool
) -> str:
    """Word one change, as in "cessation up 50% from age 18, an effect that shrinks by 20% a year".

    Args:
        transitions: The transitions that change, in words.
        whom: A phrase for the people whom the change reaches.
        peaks: Under each group's phrase, the greatest size that the change comes to at each age.
            It is empty if the sizes cannot be listed.
        decay: The share of the change that is lost each year.
        is_phased_in: Whether the change takes more than a year to come in.
    """
    sizes = {phrase: _sizes_in_words(by_age) for phrase, by_age in peaks.items()}
    distinct_sizes = set(sizes.values())
    if not sizes:
        words = f"{transitions} changed by an amount that varies{whom}"
    elif len(distinct_sizes) == 1:  # The groups are alike, so they are not listed.
        words = f"{transitions} {distinct_sizes.pop()}{whom}"
    else:
        by_group = ", ".join(size + phrase for phrase, size in sizes.items())
        words = f"{transitions}{whom} {by_group}"

    changes_nothing = bool(peaks) and not any(by_age.any() for by_age in peaks.values())
    if decay and not changes_nothing:
        if is_phased_in:
            words += " at its peak"
        words += f", an effect that shrinks by {100 * decay:.3g}% a year"
    return words


def _sizes_in_words(by_age: Floats) -> str:
    """Word a change's size or, if that differs with age, its two extremes."""
    nearer_zero, further_from_zero = sorted((by_age.min(), by_age.max()), key=abs)
    lesser = _up_or_down(nearer_zero)
    greater = _up_or_down(further_from_zero)
    if lesser == greater:
        return lesser
    return f"between {lesser} and {greater} with age"


def _up_or_down(size: float) -> str:
    if size == 0:
        return "unchanged"
    direction = "down" if size < 0 else "up"
    return f"{direction} {100 * abs(size):.3g}%"
