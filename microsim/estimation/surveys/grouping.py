"""Sorting a survey's people, or their years of life, into the rows of a table of estimates.

A column of the survey holds *answers*. The table has *labels* for them: the answers themselves, or
the values and bands that the user asked for, such as the ages "18-24". An answer's *position* is
that of its label in the column's list of labels.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from microsim.errors import InputError, unknown, warn
from microsim.model.description import STATUSES
from microsim.ndarrays import Array, Bools, Ints
from microsim.tables import OPEN, SEXES
from microsim.tables.cells import Cell, cell_text, fold, match_band, match_label, quote

OUTSIDE = -1  # The position of an answer that is missing, or that was not asked for.
_PARTLY_WITHIN = -2  # That of an answer such as "80+", where the band 75-84 was asked for.

ColumnNames = str | Sequence[str]
CellOrCells = Cell | Iterable[Cell]  # A value or a band, or several.
_Relation = Literal["within", "partly within", "outside"]


class Grouping:
    """The rows that a user asked for.

    Each column in `by` has a row for each of its answers. `where` keeps only some values or bands
    of a column. If that column is in `by` too, each of them has its own row. Otherwise they are
    pooled.
    """

    def __init__(self, by: ColumnNames, where: Mapping[str, CellOrCells | None]) -> None:
        self.by = as_list(by)
        self.where = {name: as_list(kept) for name, kept in where.items() if kept is not None}
        self.names = list(dict.fromkeys([*self.by, *self.where]))
        self.labels: dict[str, list[Cell | None]] = {}  # by column, once `locate` has seen it

    def locate(self, name: str, answers: pd.Categorical, among: Bools | None = None) -> Ints:
        """The position of each answer, or `OUTSIDE`. This also sets the column's `labels`.

        An answer that lies only partly within a band is refused. If `among` is given, only the
        entries that it marks are checked, and any other such answer is `OUTSIDE`.
        """
        distinct = answers.categories.tolist()
        if name in self.where:
            labels, distinct_positions = self._match_selection(name, distinct)
        else:
            labels = sorted(distinct, key=_numbers_then_text)
            position_of = {label: position for position, label in enumerate(labels)}
            distinct_positions = [position_of[answer] for answer in distinct]
        positions = recode(answers, distinct_positions, missing=OUTSIDE)

        is_partly_within = positions == _PARTLY_WITHIN
        is_refused = is_partly_within if among is None else is_partly_within & among
        if is_refused.any():
            raise InputError(
                f"the survey's {name} {quote(answers[is_refused.argmax()])} lies only partly "
                f"within what was asked for: {_with_commas(self.where[name])}"
            )
        self.labels[name] = [_whole_number_as_int(label) for label in labels]
        return np.where(is_partly_within, OUTSIDE, positions)

    def _match_selection(self, name: str, answers: list[Cell]) -> tuple[list[Cell], list[int]]:
        """The labels of a column in `where`, and the position of each of its distinct answers."""
        labels = [in_model_words(entry, name) for entry in self.where[name]]
        positions = [OUTSIDE] * len(answers)
        for position, label in enumerate(labels):
            for index, relation in enumerate(_relations_to(label, answers)):
                if relation == "partly within":
                    positions[index] = _PARTLY_WITHIN
                elif relation == "within":
                    if positions[index] >= 0 and name in self.by:
                        raise InputError(f"{name}: {labels[positions[index]]} and {label} overlap")
                    positions[index] = position
            if position not in positions and _PARTLY_WITHIN not in positions:
                if not _could_be_an_answer(label, answers):
                    raise InputError(unknown(name, cell_text(label), map(cell_text, answers)))
                warn(f"the survey has nobody with {name} {cell_text(label)}")

        if name in self.by or len(labels) == 1:
            return labels, positions
        # The selection is pooled in one row, whose position is 0. The negative markers are kept.
        return [_with_commas(labels)], [min(position, 0) for position in positions]

    def table_rows(self, positions: Mapping[str, Ints], count: int) -> tuple[Ints, pd.DataFrame]:
        """The row of the table that each of `count` entries is in, and the labels of those rows.

        `positions` has each entry's position in each column, which must not be `OUTSIDE`. An entry
        is a person, or one year of a person's life. Only labels that some entry has get a row.
        """
        if count == 0:
            problem = "the survey has nobody to estimate from"
            if self.where:
                asked = [f"{name} {_with_commas(kept)}" for name, kept in self.where.items()]
                problem += f" with {'; '.join(asked)}"
            raise InputError(problem)
        names = [name for name in self.names if name in positions]
        row, example = combine([positions[name] for name in names], count)
        labels = {}
        for name in names:
            labels[name] = [self.labels[name][position] for position in positions[name][example]]
        return row, pd.DataFrame(labels, index=range(len(example)))


def _relations_to(label: Cell, answers: list[Cell]) -> list[_Relation]:
    """How each answer lies beside a label, which may be a band."""
    band = match_band(label)
    relations: list[_Relation] = []
    for answer in answers:
        answer_band = band_of(answer) if band else None
        if band and answer_band and _overlap(answer_band, band):
            relations.append("within" if _contains(band, answer_band) else "partly within")
        else:
            relations.append("within" if fold(answer) == fold(label) else "outside")
    return relations


def _overlap(band: tuple[float, float], other: tuple[float, float]) -> bool:
    return band[0] <= other[1] and other[0] <= band[1]


def _contains(outer: tuple[float, float], inner: tuple[float, float]) -> bool:
    return outer[0] <= inner[0] and inner[1] <= outer[1]


def _could_be_an_answer(label: Cell, answers: list[Cell]) -> bool:
    """Whether a label that nobody has is of the answers' kind, and so is probably no mistake."""
    if match_band(label) and any(band_of(answer) for answer in answers):
        return True
    return label in STATUSES and any(answer in STATUSES for answer in answers)


def _numbers_then_text(answer: Cell) -> tuple[tuple[float, float], str]:
    """A key that sorts numbers and bands by their size, and then words alphabetically."""
    return band_of(answer) or (np.inf, 0), fold(answer)


def _whole_number_as_int(label: Cell) -> Cell:
    return int(label) if isinstance(label, float) and label.is_integer() else label


def _with_commas(cells: Iterable[Cell]) -> str:
    return ", ".join(map(cell_text, cells))


class Combinations(NamedTuple):
    """The distinct combinations of several codes, numbered in sorted order."""

    number: Ints  # [entry] the number of its combination
    example: Ints  # [combination] an entry that has it


def combine(codes: Sequence[Ints], count: int) -> Combinations:
    """Number the combinations of codes among `count` entries. Each code is -1 or more."""
    number = np.zeros(count, np.int64)
    for code in codes:
        possible_codes = code.max() + 2  # from -1 to the highest
        number, _ = pd.factorize(number * possible_codes + code + 1, sort=True)
    example = np.zeros(number.max() + 1, np.int64)
    example[number] = np.arange(count)
    return Combinations(number, example)


def recode(answers: pd.Categorical, meanings: Iterable[object], *, missing: object) -> Array:
    """Replace each answer with its meaning, given one for each of the column's categories."""
    return np.array([*meanings, missing])[answers.codes]  # A missing answer has the code -1.


def in_model_words(answer: Cell, column: str) -> Cell:
    """A sex or a status as a model spells it, such as "female" for "Women". Others are kept."""
    return match_label(answer, SEXES if column == "sex" else STATUSES) or answer


def as_list(given: CellOrCells) -> list[Cell]:
    """Several values as a list, or one value as a list of one."""
    return list(given) if pd.api.types.is_list_like(given) else [given]


def band_of(cell: Cell) -> tuple[float, float] | None:
    """The first and last whole number of a number or a band, or None for other text."""
    if isinstance(cell, str):
        return match_band(cell)
    return np.floor(cell), np.floor(cell)


def band_label(first: float, last: float) -> int | str:
    """How a table shows a band: 35, "35-44" or "35+"."""
    if last == OPEN:
        return f"{int(first)}+"
    if first == last:
        return int(first)
    return f"{int(first)}-{int(last)}"
