"""What one row of a header of several says about the columns under it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate

from microsim.ndarrays import Array
from microsim.tables.cells import (
    CALENDAR,
    Cell,
    cell_text,
    fold,
    is_total,
    match_band,
    match_label,
)
from microsim.tables.vocabulary import Vocabulary

_FOOTNOTE = re.compile(r"(?:[ ,]+\d{1,2}| ?[(\[][\d, ]{1,9}[)\]]){1,9}$")


@dataclass(frozen=True)
class Level:
    cells: list[str]  # [column of figures] filled in from the left
    label: str  # what stands before it in its row
    column: str | None  # the model's column, if its cells are values of one; "" for bare years

    @property
    def varies(self) -> bool:
        return len({*map(fold, self.cells)}) > 1


def levels_of(
    row: Array, edge: int, wide: list[int], names_stub: bool, vocabulary: Vocabulary
) -> list[Level]:
    """Several, if each cell is a list such as "Population ; Male ; 0 ;"."""
    texts = [cell_text(cell) for cell in row[edge:]]
    filled = list(accumulate(texts, _or_left))
    pieces = [_pieces(filled[column - edge]) for column in wide]
    if len({*map(len, pieces)}) > 1:
        pieces = [[filled[column - edge]] for column in wide]
    label = without_footnotes(row[edge - 1], vocabulary) if edge and not names_stub else ""
    levels = []
    for cells in map(list, zip(*pieces, strict=True)):
        fits = _columns_for([cell for cell in cells if cell and not is_total(cell)], vocabulary)
        column = vocabulary.column_named(label)
        if column is None or column == "value":
            column = "" if fits == CALENDAR else fits[0] if len(fits) == 1 and not label else None
        if any(cells):
            levels.append(Level(cells, label, column))
    return levels


def is_heading(cell: Cell, vocabulary: Vocabulary) -> bool:
    return any(is_total(x) or _columns_for([x], vocabulary) for x in _pieces(cell))


def _columns_for(cells: Sequence[str], vocabulary: Vocabulary) -> tuple[str, ...]:
    """The model's columns of which all these cells can be values."""
    distinct, labels = {*cells}, vocabulary.schema.labels
    if not distinct:
        return ()
    if all(map(is_calendar, distinct)):
        return CALENDAR
    if all((band := match_band(x)) and band[0] <= 150 and x != "000" for x in distinct):
        return ("age",)
    return tuple(c for c, levels in labels.items() if all(match_label(x, levels) for x in distinct))


def is_calendar(cell: Cell) -> bool:
    return "," not in cell_text(cell) and 1700 <= (match_band(cell) or (0,))[0] <= 2300


def _pieces(cell: Cell) -> list[str]:
    return [piece.strip() for piece in cell_text(cell).rstrip("; ").split(";")]


def without_footnotes(cell: Cell, vocabulary: Vocabulary) -> str:
    """Without the numbers of its footnotes, if it is then a name that the model knows."""
    bare = _FOOTNOTE.sub("", cell_text(cell)[:200])
    return (
        bare
        if vocabulary.column_named(bare) and not vocabulary.count_names([cell])
        else cell_text(cell)
    )


def _or_left(left: str, cell: str) -> str:
    return cell or left
