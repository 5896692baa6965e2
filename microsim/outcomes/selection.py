"""Chooses cells from a run's counts, and adds them up into the rows of a table.

Counts are arrays of [year, sex, age, group], where a *group* is a status for each product and a
level of each categorical trait. As in SQL, `where` says which cells count, and `by` names the
columns whose values each get a row. A column is year, sex, age, cohort, a product or a trait.
A *cohort* is year less age, so at an open last age ("100 and over") it includes earlier births.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from microsim.errors import InputError, unknown
from microsim.model.description import ADULT_AGE
from microsim.ndarrays import Floats, Ints, sum_by
from microsim.storage.axes import Axes
from microsim.tables.cells import parse_band
from microsim.tables.table import OPEN

# What a user wrote to choose along one column, not yet checked. It should be a level ("female"), a
# number, a band ("35-64" or "18+"), or a list of such *entries*.
Choice = Any
Where = Mapping[str, Choice]  # By the column's name.

_NOT_CHOSEN = -1


def prevalence_ages(max_age: int) -> str:
    """Return the default ages of a prevalence: adults, or everyone if the model has no adults."""
    return f"{ADULT_AGE}+" if max_age >= ADULT_AGE else "0+"


def is_list(choice: Choice) -> bool:
    """Return whether a choice holds several entries, in a list or in any other iterable."""
    return isinstance(choice, Iterable) and not isinstance(choice, str)


def entries_of(choice: Choice) -> list[Choice]:
    """Return the distinct entries of a choice, in the order given."""
    return list(dict.fromkeys(choice)) if is_list(choice) else [choice]


def refuse_pair(column: str, choice: Choice) -> None:
    """Refuse a choice such as (35, 64), which could mean either a band or two numbers."""
    if isinstance(choice, tuple) and len(choice) == 2:
        first, last = choice
        raise InputError(f'{column}: write a band as "{first}-{last}", or give a list')


class Selection:
    """The cells that match `where`, with a row for each combination of the columns in `by`.

    If a column is in both, a list in `where` gives a row for each of its entries, and a single band
    gives a row for each number in it.

    Attributes:
        rows: A table of the rows' labels, with a column for each name in `by`.
        is_chosen: Whether each cell matches `where`, by [year, sex, age, group]. For a stock, this
            includes the earlier years that `add_up` leaves out.
    """

    def __init__(self, axes: Axes, by: Sequence[str], where: Where, is_stock: bool = False) -> None:
        """A *stock*, such as a population, is not added over years: a row keeps its last year."""
        columns = axes.columns()
        columns["cohort"] = columns["year"] - columns["age"]
        names = list(dict.fromkeys([*by, *where]))
        for name in names:
            if name not in columns:
                raise InputError(unknown("column", name, columns))

        self.is_chosen = np.ones(axes.shape, bool)
        row_of_cell = np.zeros((1, 1, 1, 1), np.int64)  # It broadcasts to [year, sex, age, group].
        row_labels = {}
        for name in names:
            if name in axes.levels:
                match = _match_levels(name, columns[name], axes.levels[name], where.get(name))
            else:
                match = _match_numbers(name, columns[name], where.get(name))
            self.is_chosen &= match.positions != _NOT_CHOSEN
            if name in by:
                # Rows are numbered so that the last column of `by` changes fastest.
                row_of_cell = row_of_cell * len(match.labels) + match.positions
                row_labels[name] = match.labels

        # A combination of statuses that nobody can reach is a fair question, whose answer is 0.
        chooses_a_status = any(name in axes.categories for name in where)
        if not self.is_chosen.any() and not chooses_a_status:
            wanted = ", ".join(f"{name} {choice}" for name, choice in where.items())
            raise InputError(f"the run has no {wanted}")
        _require_years_within_run(axes, where.get("year"))

        self.rows = _all_combinations(row_labels)
        # For each chosen cell: its position in the flattened counts, and the row that it adds to.
        self._cells = np.flatnonzero(self.is_chosen)
        self._row_of_cell = np.broadcast_to(row_of_cell, axes.shape)[self.is_chosen]
        if is_stock and len(self._cells):
            self._keep_last_year(is_by_year="year" in by)

    def add_up(self, values: Floats) -> Floats:
        """Return the total of each row, from values by [year, sex, age, group]."""
        return sum_by(self._row_of_cell, values.take(self._cells), len(self.rows))

    def accumulate(self, values: Floats) -> Floats:
        """Return running totals over the years, from values by [..., row]."""
        if "year" not in self.rows:
            raise InputError("a cumulative total needs year in `by`")
        # Unfold the rows into an axis for each column of `by`, and add along that of the year.
        leading_shape = values.shape[:-1]
        unfolded = values.reshape(*leading_shape, *self.rows.nunique())
        year_axis = len(leading_shape) + list(self.rows).index("year")
        return unfolded.cumsum(year_axis).reshape(values.shape)

    def _keep_last_year(self, is_by_year: bool) -> None:
        """Drop every cell that is not in the last chosen year."""
        cells_per_year = self.is_chosen[0].size
        year_of_cell = self._cells // cells_per_year
        if is_by_year:  # Each row is a year or a band of years, and has a last year of its own.
            last_year_of_row = np.zeros(len(self.rows), int)
            np.maximum.at(last_year_of_row, self._row_of_cell, year_of_cell)
            is_kept = year_of_cell == last_year_of_row[self._row_of_cell]
        else:  # One year serves all rows, so that a cohort that has left the run counts as 0.
            is_kept = year_of_cell == year_of_cell.max()
        self._cells = self._cells[is_kept]
        self._row_of_cell = self._row_of_cell[is_kept]


class _ColumnMatch(NamedTuple):
    """How the values of one column match the user's choice."""

    positions: Ints  # For each value, the position of its label, or _NOT_CHOSEN.
    labels: list[Choice]  # The label of each row that the column would give in `by`.


def _match_levels(name: str, values: Ints, levels: Sequence[str], choice: Choice) -> _ColumnMatch:
    """Match a column such as sex, whose values are positions in `levels`. None chooses all."""
    labels = list(levels) if choice is None else entries_of(choice)
    for label in labels:
        if label not in levels:
            raise InputError(unknown(f"value of {name}", label, levels))
    position_of_level = [
        labels.index(level) if level in labels else _NOT_CHOSEN for level in levels
    ]
    return _ColumnMatch(np.array(position_of_level)[values], labels)


def _match_numbers(name: str, values: Ints, choice: Choice) -> _ColumnMatch:
    """Match a column of whole numbers, such as age. None chooses all."""
    refuse_pair(name, choice)
    entries = entries_of(choice)
    bands: Sequence[tuple[float, float]]
    if choice is None:
        bands = [(-np.inf, np.inf)]
    else:
        bands = [parse_band(entry, name) for entry in entries]
    # [band, year, sex, age, group]
    is_in_band = np.array([(values >= first) & (values <= last) for first, last in bands])

    if not is_list(choice):  # Each number in the one band is a label of its own.
        is_chosen = is_in_band[0]
        numbers = np.unique(values[is_chosen])
        positions = np.where(is_chosen, numbers.searchsorted(values), _NOT_CHOSEN)
        return _ColumnMatch(positions, numbers.tolist())

    if not entries or is_in_band.sum(axis=0).max() > 1:
        raise InputError(f"{name}: the bands {entries} overlap, or there are none")
    positions = np.where(is_in_band.any(axis=0), is_in_band.argmax(axis=0), _NOT_CHOSEN)
    return _ColumnMatch(positions, entries)


def _require_years_within_run(axes: Axes, choice: Choice) -> None:
    """Refuse a year outside the run, so that a total over part of a band is not taken for all."""
    if choice is None:
        return
    open_ends = {0, OPEN}  # The unstated ends of "<2030" and "2030+".
    for entry in entries_of(choice):
        stated_ends = set(parse_band(entry, "year")) - open_ends
        if not all(axes.start_year <= year <= axes.end_year for year in stated_ends):
            raise InputError(f"year {entry}: the run covers only {axes.start_year}-{axes.end_year}")


def _all_combinations(labels: Mapping[str, list[Choice]]) -> pd.DataFrame:
    """Return a row for each combination of the columns' labels, or one row if there are none."""
    if not labels:
        return pd.DataFrame(index=range(1))
    return pd.MultiIndex.from_product(labels.values(), names=labels).to_frame(index=False)
