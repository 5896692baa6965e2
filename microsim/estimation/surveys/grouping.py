"""Sorting people, or their years of life, into the rows of a table."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from microsim.errors import InputError, unknown, warn
from microsim.model.description import STATUSES
from microsim.ndarrays import Bools, Ints
from microsim.tables import SEXES
from microsim.tables.cells import Cell, cell_text, fold, match_band, match_label, quote

OUTSIDE = -1
_PARTLY = -2
Names = str | Sequence[str]


def listed(given: Any) -> list[Any]:
    return list(given) if pd.api.types.is_list_like(given) else [given]


def span(cell: Cell) -> tuple[float, float] | None:
    """The first and last whole number of a number or a band."""
    return match_band(cell) if isinstance(cell, str) else (np.floor(cell), np.floor(cell))


class Grouping:
    """`where` chooses values or bands of a column. If it is in `by` too, each has its own row."""

    def __init__(self, by: Names, where: Mapping[str, Any]) -> None:
        self.by = listed(by)
        self.where = {name: listed(x) for name, x in where.items() if x is not None}
        self.names = list(dict.fromkeys([*self.by, *self.where]))
        self.labels: dict[str, list[Any]] = {}

    def place(self, name: str, column: pd.Categorical, among: Bools | None = None) -> Ints:
        """The position of each answer among the column's labels, or `OUTSIDE`."""
        cells = column.categories.tolist()
        if name not in self.where:
            labels = sorted(cells, key=lambda cell: (span(cell) or (np.inf, 0), fold(cell)))
            order = {label: position for position, label in enumerate(labels)}
            positions = [order[cell] for cell in cells]
        else:
            labels, positions = self._match(name, cells)
        found = np.array([*positions, OUTSIDE])[column.codes]
        if (partly := (found == _PARTLY) & (True if among is None else among)).any():
            raise InputError(
                f"the survey's {name} {quote(column[partly.argmax()])} lies only partly within "
                f"what was asked for: {', '.join(map(cell_text, self.where[name]))}"
            )
        self.labels[name] = [int(x) if cell_text(x) != str(x) else x for x in labels]
        return np.maximum(found, OUTSIDE)

    def _match(self, name: str, cells: list[Cell]) -> tuple[list[Any], list[int]]:
        levels = SEXES if name == "sex" else STATUSES
        entries = [match_label(entry, levels) or entry for entry in self.where[name]]
        positions = [OUTSIDE] * len(cells)
        for index, entry in enumerate(entries):
            band = match_band(entry)
            for at, cell in enumerate(cells):
                own = span(cell) if band else None
                if band and own and own[0] <= band[1] and band[0] <= own[1]:
                    if own[0] < band[0] or own[1] > band[1]:
                        positions[at] = _PARTLY
                        continue
                elif fold(cell) != fold(entry):
                    continue
                if positions[at] >= 0 and name in self.by:
                    raise InputError(f"{name}: {entries[positions[at]]} and {entry} overlap")
                positions[at] = index
            if index in positions or _PARTLY in positions:
                continue
            if not (band and any(map(span, cells))) and not (
                entry in STATUSES and set(cells) & set(STATUSES)
            ):
                raise InputError(unknown(name, cell_text(entry), map(cell_text, cells)))
            warn(f"the survey has nobody with {name} {cell_text(entry)}")
        if name in self.by or len(entries) == 1:
            return entries, positions
        return [", ".join(map(cell_text, entries))], [min(x, 0) for x in positions]

    def rows(self, positions: Mapping[str, Ints], count: int) -> tuple[Ints, pd.DataFrame]:
        """The row of each entry, none of which is outside, and the labels of the rows."""
        if not count:
            asked = "; ".join(f"{x} {', '.join(map(cell_text, y))}" for x, y in self.where.items())
            raise InputError(
                f"the survey has nobody to estimate from{f' with {asked}' * bool(asked)}"
            )
        names = [name for name in self.names if name in positions]
        row, first = combine([positions[name] for name in names], count)
        labels = {x: [self.labels[x][at] for at in positions[x][first]] for x in names}
        return row, pd.DataFrame(labels, index=range(len(first)))


def combine(codes: Sequence[Ints], count: int) -> tuple[Ints, Ints]:
    """Number the combinations of codes in order. Also gives an entry that has each."""
    row = np.zeros(count, np.int64)
    for code in codes:
        row = pd.factorize(row * (code.max() + 2) + code + 1, sort=True)[0]
    example = np.zeros(row.max() + 1, np.int64)
    example[row] = np.arange(count)
    return row, example
