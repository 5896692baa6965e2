"""Checking the `unit` option against what a table says of its own unit.

The reader never takes a unit from a title such as "Deaths per 100,000". It asks the user for one
instead. That is a problem, which stops the reading, if the title is clear, and otherwise a warning.

What a table says is in its `Frame`: the titles above its header, and its `descriptions`, which are
texts that apply to every row, such as the values' header. An *official* table is one with a
multi-row header or in Eurostat's layout. Only there is a unit in a description a problem, and not a
warning.
"""

import re

import numpy as np

from microsim.ndarrays import Floats
from microsim.tables.cells import fold
from microsim.tables.frame import Frame

_SCALE = re.compile(
    r"(^|\bin |[(\[,] ?)(thousand|million)s\b"  # "in thousands", "(millions)"
    r"|[(\[]'?000|(?<!\d)'000|(?<![\d,])000s"  # "(000)", "'000", "000s"
    r"|\bper (1[,. ]?000|10{1,2}[,. ]?000|thousand|million)\b"  # "per 100,000"
)
# "per cent" and "(%)", but not the sign in "a 10% rise"
_PERCENT = re.compile(r"(?<!\d)(?<!\d[ -])(\bper ?cent(ages?)?\b|%)")
# A statistical office's code for a unit: "000", "ths_per", "mio", "pc_pop"
_UNIT_CODE = re.compile(r"000|ths(_\w+)?|mio(_\w+)?|pc(_\w+)?")

_HIGHEST_DEATH_PROBABILITY = 0.99  # It takes a rate of 4.6 deaths per person-year to reach this.
_ONE_PERCENT = 0.01
_REMEDY = 'give the values\' `unit`, which is "probability" if they need no scaling'


def unit_problems(frame: Frame, unit: str | None, values: Floats) -> list[str]:
    """Return a problem if the table clearly needs a `unit`, and the user gave none."""
    if unit:
        return []
    if frame.unit == "rate" and (values > _HIGHEST_DEATH_PROBABILITY).any():
        return [
            'its death rates are too high to be per person; give a `unit` such as "rate per 1,000"'
        ]
    stated_unit = _unit_of_official_table(frame) if frame.is_official else _unit_in_titles(frame)
    if not stated_unit:
        return []
    return [f'its title says "{stated_unit}"; {_REMEDY}']


def unit_warnings(frame: Frame, unit: str | None, values: Floats) -> list[str]:
    """Return a warning if the values may lack a scale, or may be shares read as percentages.

    `values` have been converted from `unit` already.
    """
    descriptions = frame.titles + frame.descriptions
    if not unit:
        stated_unit = _unit_stated_in(descriptions, frame)
        if stated_unit:
            return [
                f'its values are labelled "{stated_unit}", but are read as they stand; {_REMEDY}'
            ]
    elif unit == "percent":
        look_like_shares = len(values) > 0 and 0 < np.max(values) <= _ONE_PERCENT
        if look_like_shares and not _confirm_percent(descriptions) and not _shows_percent(frame):
            return [
                'has the unit "percent", but no value is above 1; leave the unit out if they are '
                'shares already, or confirm it with a title or a header that says "percent"'
            ]
    return []


def _unit_of_official_table(frame: Frame) -> str | None:
    """Return an official table's words or code for the unit, from any title or description."""
    descriptions = frame.titles + frame.descriptions
    stated_unit = _unit_stated_in(descriptions, frame)
    if stated_unit:
        return stated_unit
    return next((fold(text) for text in descriptions if _UNIT_CODE.fullmatch(fold(text))), None)


def _unit_in_titles(frame: Frame) -> str | None:
    """Return the words for a unit in an ordinary table's titles, if they leave no doubt."""
    stated_unit = _unit_stated_in(frame.titles, frame)
    if stated_unit and _PERCENT.match(stated_unit):
        are_all_text = all(isinstance(cell, str) for cell in frame.columns["value"])
        if not are_all_text:
            return None  # A workbook often holds percentages as shares, so a warning will do.
    return stated_unit


def _unit_stated_in(texts: tuple[str, ...], frame: Frame) -> str | None:
    """Return the words in these texts that call for scaling the frame's values, or None."""
    text = fold(",".join(texts))  # This mends a title that was split at the comma of 100,000.
    scale = _SCALE.search(text)
    if scale:
        return scale[0].lstrip("([, ")
    percent = _PERCENT.search(text)
    if percent and not _shows_percent(frame):
        return percent[0]
    return None


def _confirm_percent(texts: tuple[str, ...]) -> bool:
    """Return whether any of these texts says "percent", or is the code of a unit."""
    text = fold(",".join(texts))
    return bool(_PERCENT.search(text)) or any(map(_UNIT_CODE.fullmatch, text.split(",")))


def _shows_percent(frame: Frame) -> bool:
    """Return whether the values have percent signs, or are shares formatted as percentages."""
    cells = frame.columns["value"]
    if frame.has_percent_formats and all(not isinstance(cell, str) and cell <= 1 for cell in cells):
        return True
    return any(isinstance(cell, str) and "%" in cell for cell in cells)
