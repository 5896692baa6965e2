"""What a table says of its own unit, held against the unit that it was given."""

import re

import numpy as np

from microsim.ndarrays import Floats
from microsim.tables.cells import Cell, fold
from microsim.tables.frame import Frame

_SCALED = re.compile(
    r"(^|\bin |[(\[,] ?)(thousand|million)s\b|[(\[]'?000|(?<!\d)'000|(?<![\d,])000s"
    r"|\bper (1[,. ]?000|10{1,2}[,. ]?000|thousand|million)\b"
)
_PERCENT = re.compile(r"(?<!\d)(?<!\d[ -])(\bper ?cent(ages?)?\b|%)")  # but not "a 10% rise"
_CODES = re.compile(r"000|ths(_\w+)?|mio(_\w+)?|pc(_\w+)?")  # as an official table gives its unit
_REMEDY = 'give the values\' `unit`, which is "probability" if they need no scaling'


def unit_problems(frame: Frame, unit: str | None, values: Floats) -> list[str]:
    if not unit and frame.unit == "rate" and (values > 0.99).any():
        return [
            'its death rates are too high to be per person; give a `unit` such as "rate per 1,000"'
        ]
    if unit:
        return []
    said = _unit_in(frame.titles + frame.labels * frame.official, frame)
    if frame.official:
        said = said or next(filter(_CODES.fullmatch, map(fold, frame.titles + frame.labels)), None)
    elif said and _PERCENT.match(said) and not frame.where("value", _is_text).all():
        return []  # A workbook's percentages are often held as shares, so this is only a doubt.
    return [f'its title says "{said}"; {_REMEDY}'] if said else []


def unit_warnings(frame: Frame, unit: str | None, values: Floats) -> list[str]:
    """Percentages that would be read as shares, or shares as percentages."""
    if not unit and (said := _unit_in(frame.titles + frame.labels, frame)):
        return [f'its values are labelled "{said}", but are read as they stand; {_REMEDY}']
    words = fold(",".join(frame.titles + frame.labels))
    if unit == "percent" and len(values) and 0 < np.max(values) <= 0.01:
        is_said = _PERCENT.search(words) or any(map(_CODES.fullmatch, words.split(",")))
        if not is_said and not _shows_percent(frame):
            return [
                'has the unit "percent", but no value is above 1; leave the unit out if they are '
                'shares already, or confirm it with a title or a header that says "percent"'
            ]
    return []


def _unit_in(texts: tuple[str, ...], frame: Frame) -> str | None:
    """Percentages may show their own sign, or in a workbook be fractions already."""
    text = fold(",".join(texts))  # The comma of 100,000 may have split it.
    found = _SCALED.search(text)
    if not found and (found := _PERCENT.search(text)):
        found = None if _shows_percent(frame) else found
    return found[0].lstrip("([, ") if found else None


def _shows_percent(frame: Frame) -> bool:
    cells = frame.columns["value"]
    if frame.has_percent_formats and all(not _is_text(x) and x <= 1 for x in cells):
        return True
    return any(_is_text(x) and "%" in x for x in cells)


def _is_text(cell: Cell) -> bool:
    return isinstance(cell, str)
