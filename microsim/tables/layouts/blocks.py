"""Blocks of columns, stacked into one long table.

A level of years, sexes or ages says what a block is about. One that says the same throughout is a
title, and any other names the columns within a block.
"""

import re
from dataclasses import replace

import numpy as np

from microsim.errors import InputError
from microsim.ndarrays import Array
from microsim.tables.cells import CALENDAR, cell_text, fold, name_key, quote
from microsim.tables.frame import Frame, cell_array
from microsim.tables.layouts.levels import Level
from microsim.tables.limits import check_limit
from microsim.tables.source import TableSource

_PEOPLE = {"persons", "people"}
_THOUSANDS = re.compile(r"^([1-9]\d{0,2}),(\d{3})$")
_COHORTS = re.compile(r"\bcohort|birth[ -]year|year of birth|\bborn\b")
_YEARS = re.compile(r"\b(annual|calendar|time|period|by\b.* year)\b|^n?[mq]x\b")


def stack_blocks(
    frame: Frame, stub: list[str], wide: list[int], levels: list[Level], source: TableSource
) -> Frame:
    chosen = {name_key(x) for x in (*source.select, *source.exclude, *source.codes)}
    keys: dict[str, list[str]] = {}
    others = []
    for level in levels:
        if level.column is None and name_key(level.label) not in chosen:
            others.append(level)
            continue
        name = level.column or level.label
        if level.column == "":
            name, frame = _calendar_column(frame, levels, stub, source)
        if name in keys or name in stub:
            raise InputError(
                f"two parts of its header are both {name!r}; choose rows with `header`"
            )
        keys[name] = level.cells
    blocks = [tuple(fold(cells[i]) for cells in keys.values()) for i in range(len(wide))]
    if len({*blocks}) < len(blocks):  # Otherwise the rest only describes each column.
        for level in [x for x in others if x.label and x.varies]:
            keys[level.label] = level.cells
            others.remove(level)
        blocks = [tuple(fold(cells[i]) for cells in keys.values()) for i in range(len(wide))]
    naming = [x for x in others if x.varies] if len({*blocks}) < len(blocks) else []
    named = source.columns.get("value", "")
    naming = naming or [x for x in others if named and name_key(x.cells[0]) == name_key(named)]
    said = [cell for x in others if x not in naming for cell in dict.fromkeys(x.cells)]

    def heading(i: int) -> str:
        return " ".join(x.cells[i] for x in levels if x.varies).strip()

    columns: dict[tuple[str, ...], dict[str, int]] = {}
    for i, block in enumerate(blocks):
        name = " ".join(level.cells[i] for level in naming).strip() or "value"
        if columns.setdefault(block, {}).setdefault(name, i) != i or not all(block):
            raise InputError(
                f"its header does not tell column {wide[i] + 1} ({quote(heading(i))}) from the "
                "others; give each its headings, or choose the header's rows with `header`"
            )
    count, firsts = len(frame.rows), [min(block.values()) for block in columns.values()]
    names = list(dict.fromkeys(name for block in columns.values() for name in block))
    check_limit("rows", count * len(columns))
    check_limit("cells", count * len(columns) * (len(names) + len(stub) + len(keys)))

    def cells(column: int | None) -> Array:
        return frame.columns.get(f"column {column}", np.full(count, "", object))

    long = {name: np.tile(cells(i), len(columns)) for i, name in enumerate(stub)}
    long |= {name: cell_array(x[i] for i in firsts).repeat(count) for name, x in keys.items()}
    for name in names:
        parts = [cells(wide[block[name]] if name in block else None) for block in columns.values()]
        long[name + " " * (name in long)] = np.concatenate(parts)
    if "value" in long and {*map(fold, said)} & _PEOPLE:  # They are whole, so 1,000 is a thousand.
        long["value"] = cell_array(
            _THOUSANDS.sub(r"\1\2", x) if isinstance(x, str) else x for x in long["value"]
        )
    return replace(
        frame,
        rows=np.tile(frame.rows, len(columns)),
        columns=long,
        titles=(*frame.titles, *said),
        headers=cell_array(map(heading, firsts)).repeat(count) if keys else None,
    )


def _calendar_column(
    frame: Frame, levels: list[Level], stub: list[str], source: TableSource
) -> tuple[str, Frame]:
    """Whether a row of bare years is of calendar years or of birth cohorts."""
    if source.across in CALENDAR:
        return str(source.across), frame
    said = [*frame.titles, *(x.label for x in levels), *(x.cells[0] for x in levels)]
    said += [cell_text(x) for i in range(len(stub)) for x in frame.columns[f"column {i}"][:1]]
    if any(_COHORTS.search(fold(text)) for text in said):
        raise InputError(
            'its header\'s years could be year or cohort; say which, as in across = "year"'
        )
    if not any(_YEARS.search(fold(text)) for text in said):
        frame = frame.noting(
            'the years in its header are read as calendar years; confirm it with across = "year", '
            'or give across = "cohort"'
        )
    return "year", frame
