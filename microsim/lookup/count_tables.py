"""Spreads a count table out to a row for each single year and age.

A *count table* gives numbers of people: the first population, births, migrants, or a population to
scale the results to. Its years and ages may be *bands*, such as 20-24 or 85+. For example, with a
`max_age` of 9:

    age   value                 age   value
    0-1   100       becomes     0     50
    7+    60                    1     50
                                7     30
                                8     20
                                9     10

A closed band is spread evenly, and an open band of ages falls in a straight line to `max_age`. The
exception is a band of years for migrants, whose count holds in full for each of those years.
Anyone older than `max_age` is counted at that age, unless the model's `oldest` is "exit".
`entry_states` goes on to give each row a state.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from microsim.errors import InputError, refuse_rows
from microsim.model import Model
from microsim.model.limits import MAX_AGE, require_memory
from microsim.ndarrays import Array, Bools, Floats, Ints
from microsim.tables import OPEN, SEXES, Table

# Which key of the model's `population` a table is. Records count as "initial".
CountKind = Literal["initial", "births", "migrants", "migrant_mix", "scale_to"]
_MIGRATION = ("migrants", "migrant_mix")

SHARE_TOLERANCE = 1e-6  # How far from 1 a set of shares may sum.
_WORKING_COLUMNS = 6  # An allowance for the temporary arrays that spreading a band needs.


@dataclass
class CountRows:
    """The rows of a count table as they are spread out. It is used like a small DataFrame.

    Attributes:
        table: The table that the rows come from.
        columns: An array for each column. There are always "row", which is the position in the
            table of the row that this one came from, and "value", which is the number of people.
            "sex", "year", "age" and the state's variables are added in turn, all as integers.
    """

    table: Table
    columns: dict[str, Array]

    def __getitem__(self, name: str) -> Array:
        return self.columns[name]

    def __setitem__(self, name: str, values: Array) -> None:
        self.columns[name] = values

    def __len__(self) -> int:
        return len(self["row"])

    def keep(self, chosen: Ints | Bools) -> None:
        """Keep only the rows that a mask or a list of positions chooses, in its order."""
        self.columns = {name: values[chosen] for name, values in self.columns.items()}

    def band(self, name: str) -> tuple[Ints, Ints]:
        """The first and the last value of each row's band, in one of the table's columns."""
        first, last = self.table.bands[name][self["row"]].T
        return first, last

    def repeat(self, name: str, first: Ints, last: Ints) -> Ints:
        """Replace each row with a copy for each value from `first` to `last`, in a new column.

        A row whose `last` is below its `first` is dropped. The numbers of people are not divided.

        Returns:
            For each copy, the position that its parent row had.
        """
        widths = np.maximum(last - first + 1, 0)
        size = 8.0 * widths.sum() * (len(self.columns) + _WORKING_COLUMNS)
        require_memory(size, f"spreading the bands of {self.table.source}", "use fewer bands")

        parent = np.repeat(np.arange(len(self)), widths)
        first_copy = widths.cumsum() - widths  # [parent row] The position of its first copy.
        self.keep(parent)
        self[name] = np.arange(len(parent)) + (first - first_copy)[parent]
        return parent

    def refuse(self, is_wrong: Bools, cause: str | Callable[[int], str]) -> None:
        """Raise `BadRows` for the rows of the table that any wrong row here came from.

        Args:
            is_wrong: For each row here, whether it is at fault.
            cause: What is wrong, or a function that says so for the row at a position here.
        """
        if not is_wrong.any():
            return
        first = int(is_wrong.argmax())
        place = self.table.place(self["row"][first])
        reason = cause(first) if callable(cause) else cause
        is_wrong_in_table = np.zeros(len(self.table.values), bool)
        is_wrong_in_table[self["row"][is_wrong]] = True
        refuse_rows(is_wrong_in_table, lambda _: place, reason)


def spread_people(table: Table, model: Model, kind: CountKind) -> CountRows:
    """A table's rows by sex, single year and age, for the years that the model needs.

    Their "year" is the first in which the people are present. Rows of nobody are dropped. Only
    the tables of migration may have negative values, or open bands of years.
    """
    rows = CountRows(table, {"row": np.arange(len(table.values)), "value": table.values})
    if kind not in _MIGRATION:
        rows.refuse(rows["value"] < 0, "a count cannot be negative")
    if "sex" not in table.labels:
        raise InputError(f"{table.source}: a count table needs a sex column")
    rows["sex"] = positions_among(SEXES, table.labels["sex"])
    rows.keep(rows["value"] != 0)
    _spread_years(rows, model, kind)
    _spread_ages(rows, model, kind)
    return rows


def positions_among(levels: tuple[str, ...], labels: Array) -> Ints:
    """The position of each label among the levels. An unknown label would silently give 0."""
    return (labels[:, None] == np.array(levels)).argmax(axis=1)


def _spread_years(rows: CountRows, model: Model, kind: CountKind) -> None:
    first_year, last_year = _years_needed(model, kind)
    column = "year"
    if kind == "births" and "year" not in rows.table.bands:
        column = "cohort"

    if column in rows.table.bands:
        first, last = rows.band(column)
        if kind not in _MIGRATION:
            rows.refuse(last == OPEN, "a count cannot be spread over an open band of years")
        parent = rows.repeat("year", np.maximum(first, first_year), np.minimum(last, last_year))
        rows["value"] = _yearly_values(rows, kind, years_in_band=(last - first + 1)[parent])
    else:  # A table without years holds for every year.
        rows.repeat("year", np.full(len(rows), first_year), np.full(len(rows), last_year))

    if kind in _MIGRATION:
        rows["year"] = rows["year"] + 1  # A year's migrants are first present in the next year.


def _years_needed(model: Model, kind: CountKind) -> tuple[int, int]:
    """The first and the last year that the model takes from a table."""
    if kind == "initial":
        return model.start_year, model.start_year
    if kind == "births":
        return model.start_year + 1, model.end_year
    if kind == "scale_to":
        return model.start_year, model.end_year
    return model.start_year, model.end_year - 1  # People migrate in every year but the last.


def _yearly_values(rows: CountRows, kind: CountKind, years_in_band: Ints) -> Floats:
    """Each year's part of a value that was given for a band of years."""
    if kind == "migrants":  # Such a row holds for each year of its band, as a rate does.
        return rows["value"]
    divided = rows["value"] / years_in_band
    if kind == "migrant_mix":  # Shares are divided only if that makes a year's shares sum to 1.
        total_by_year = np.bincount(rows["year"], weights=divided)
        sums_to_1 = abs(total_by_year - 1) <= SHARE_TOLERANCE
        return np.where(sums_to_1[rows["year"]], divided, rows["value"])
    return divided


def _spread_ages(rows: CountRows, model: Model, kind: CountKind) -> None:
    first, last = _age_bands(rows, kind)
    if kind == "births":
        rows.refuse(last > 0, "births are people aged 0")
    if "cohort" in rows.table.bands:
        _require_ages_fit_cohorts(rows, first, last)

    is_open = last > MAX_AGE
    last = np.where(is_open, np.maximum(first, model.max_age), last)
    if model.oldest == "exit" and kind != "scale_to":
        rows.refuse(last > model.max_age, 'is older than max_age, and oldest is "exit"')

    parent = rows.repeat("age", first, last)
    falling = last[parent] + 1 - rows["age"]  # ..., 3, 2, 1 at the last age.
    weight = np.where(is_open[parent], falling, 1)
    rows["value"] = rows["value"] * weight / np.bincount(parent, weights=weight)[parent]

    if model.oldest == "exit":  # Only scale_to can still have older rows, and they are dropped.
        rows.keep(rows["age"] <= model.max_age)
    rows["age"] = np.minimum(rows["age"], model.max_age)  # Otherwise max_age means "and over".


def _age_bands(rows: CountRows, kind: CountKind) -> tuple[Ints, Ints]:
    """The first and the last age of each row, from its age or else from its year of birth."""
    if "age" in rows.table.bands:
        return rows.band("age")
    if kind == "births":
        newborn = np.zeros(len(rows), int)
        return newborn, newborn
    if "cohort" not in rows.table.bands:
        raise InputError(f"{rows.table.source}: a count table needs an age column")
    earliest_born, latest_born = rows.band("cohort")
    youngest = np.maximum(rows["year"] - latest_born, 0)
    oldest = rows["year"] - earliest_born
    rows.refuse(oldest < 0, "these people are not born yet")
    return youngest, oldest


def _require_ages_fit_cohorts(rows: CountRows, first_age: Ints, last_age: Ints) -> None:
    """Refuse a row if none of its ages falls in its cohort in its year."""

    def cause(row: int) -> str:
        return (
            f"this cohort is not aged {first_age[row]} in {rows['year'][row]}; "
            "give each row its year, or ignore the cohort column"
        )

    earliest_born, latest_born = rows.band("cohort")
    are_all_too_old = rows["year"] - first_age < earliest_born
    are_all_too_young = rows["year"] - last_age > latest_born
    rows.refuse(are_all_too_old | are_all_too_young, cause)
