"""Chooses people from a table with a row for each life, and splits them into groups.

As in SQL, `where` says who is kept, and `by` names the columns whose values make the groups. A
*band* is a range of numbers written as text, such as "35-44", "65+" or "<0.5".
"""

import re
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from microsim.engines.histories import WAYS_IN, WAYS_OUT
from microsim.errors import InputError, require_count, unknown, unknown_outcome
from microsim.ndarrays import Bools
from microsim.outcomes.selection import Choice, Where, entries_of, is_list, refuse_pair
from microsim.results.results import Results, view_of
from microsim.tables.cells import parse_band

By = str | Sequence[str]  # The name of one column, or of several.

_NUMBER = r"\s*(-?\d*\.?\d+)\s*"  # A pattern that captures a decimal number.


def people_table(results: Results) -> pd.DataFrame:
    """Return `Results.people`, with an `age_at_entry`, and with its text columns as categories.

    The categories keep groups in the model's order, and say which values a user may choose.
    """
    if not isinstance(results, Results):
        raise InputError(
            f"expected Results, not {results!r:.60}; microsim.run(model, histories=True) makes them"
        )
    people = results.people
    axes = view_of(results).axes
    levels = {"scenario": results.scenarios, "entry": WAYS_IN, "exit": WAYS_OUT, **axes.levels}
    for name, statuses in axes.categories.items():
        levels[f"{name}_at_entry"] = statuses
    types = {column: pd.CategoricalDtype(list(values)) for column, values in levels.items()}
    people = people.astype(types)
    return people.assign(age_at_entry=people["entry_year"] - people["birth_year"])


def life_outcomes(products: Iterable[str]) -> list[str]:
    """Return the names of the totals that each life has, in a model with these products."""
    outcomes = ["life_years", "age_at_death"]
    for product in products:
        outcomes += [f"{product}_years_current", f"{product}_quits"]
    return outcomes


def outcomes_of(people: pd.DataFrame) -> list[str]:
    """Return the columns of a table of lives that hold a life's totals."""
    suffix = "_years_current"
    products = [column.removesuffix(suffix) for column in people if column.endswith(suffix)]
    return [outcome for outcome in life_outcomes(products) if outcome in people]


def require_life_outcome(people: pd.DataFrame, outcome: str) -> None:
    """Refuse a name that is not one of a life's totals."""
    outcomes = outcomes_of(people)
    if outcome not in outcomes:
        raise InputError(unknown_outcome(outcome, outcomes))


def choose_people(people: pd.DataFrame, where: Where) -> pd.DataFrame:
    """Return the people who match every column in `where`: a value, a band, or any in a list."""
    is_chosen = np.ones(len(people), bool)
    for name, choice in where.items():
        column = _column(people, name)
        matches = [_matches(column, entry) for entry in _checked_entries(name, choice)]
        is_chosen &= np.any(matches, axis=0)
    if not is_chosen.any():
        wanted = ", ".join(f"{name} {choice}" for name, choice in where.items())
        raise InputError(f"there is nobody with {wanted}" if where else "there is nobody")
    return people if is_chosen.all() else people[is_chosen]


def names_in(by: By | None) -> list[str]:
    """Return the distinct names of columns in the argument `by`."""
    if isinstance(by, str):
        return [by]
    return list(dict.fromkeys(by or ()))


def grouping_columns(people: pd.DataFrame, by: By, where: Where, bands: int) -> list[pd.Series]:
    """Return the columns to give to `groupby`: the scenario, and then each column in `by`.

    A column of numbers is split by the list that `where` gives for it. Without a list, each value
    of an integer column is a group. A *continuous* column, which is any of floats, life-years
    included, is cut into at most `bands` groups at its quantiles. All scenarios share those.
    """
    require_count("bands", bands)
    columns = []
    for name in dict.fromkeys(["scenario", *names_in(by)]):
        column = _column(people, name)
        if is_list(where.get(name)) and pd.api.types.is_numeric_dtype(column):
            column = _cut_into_given_bands(column, _checked_entries(name, where[name]))
        elif pd.api.types.is_float_dtype(column):
            column = _cut_at_quantiles(column, bands)
        columns.append(column)
    return columns


def with_groups_as_columns(table: pd.DataFrame) -> pd.DataFrame:
    """Move a grouped table's index into its first columns, unless a name is taken already."""
    clashes = set(table.index.names) & set(table.columns)
    if clashes:
        raise InputError(f"cannot split by {min(clashes)}, as the answer has a column of that name")
    return table.reset_index()


def _cut_into_given_bands(column: pd.Series, entries: list[Choice]) -> pd.Series:
    """Label each person with the entry that they match.

    The people must have been chosen by these entries, since anyone who matches none gets the first.
    """
    is_in_band = np.array([_matches(column, entry) for entry in entries])  # [band, person]
    if is_in_band.sum(axis=0).max() > 1:
        raise InputError(f"{column.name}: the bands {entries} overlap")
    labels = pd.Categorical.from_codes(is_in_band.argmax(axis=0), [str(entry) for entry in entries])
    return pd.Series(labels, column.index, name=column.name)


def _cut_at_quantiles(column: pd.Series, bands: int) -> pd.Series:
    """Cut a column into bands of about equal size, unless it has `bands` values or fewer."""
    if column.isna().any():  # Only age_at_death can be missing.
        raise InputError(f"only the dead have an {column.name}: choose them with exit=death")
    if column.nunique() <= bands:
        return column
    return pd.qcut(column.astype(float), bands, duplicates="drop")


def _column(people: pd.DataFrame, name: str) -> pd.Series:
    """Return a column, or refuse an unknown name with a suggestion."""
    if name in people:
        return people[name]
    if f"{name}_at_entry" in people:
        raise InputError(f"unknown column {name!r}; did you mean '{name}_at_entry'?")
    raise InputError(unknown("column", name, people.columns))


def _checked_entries(name: str, choice: Choice) -> list[Choice]:
    """Return the distinct values or bands in a choice.

    A pair of numbers such as (35, 64) is refused, as it may mean a band. A pair of text is a list.
    """
    entries = entries_of(choice)
    if not entries:
        raise InputError(f"{name}: the list is empty")
    if not isinstance(entries[0], str):
        refuse_pair(name, choice)
    return entries


def _matches(column: pd.Series, entry: Choice) -> Bools:
    """Return whether each person has this value, or is in this band.

    A band includes its ends, except that "<0.5" leaves out 0.5.
    """
    name = str(column.name)
    if isinstance(column.dtype, pd.CategoricalDtype):
        if entry not in column.cat.categories:
            raise InputError(unknown(f"value of {name}", entry, column.cat.categories))
        return (column == entry).to_numpy()

    values = column.to_numpy()
    text = str(entry)
    if re.fullmatch(_NUMBER, text):
        return values == float(text)
    if pd.api.types.is_integer_dtype(column):
        first, last = parse_band(entry, name)
        return (values >= first) & (values <= last)

    between = re.fullmatch(f"{_NUMBER}(?:-|–|to){_NUMBER}", text)
    if between:
        return (values >= float(between[1])) & (values <= float(between[2]))
    at_least = re.fullmatch(rf"{_NUMBER}\+", text)
    if at_least:
        return values >= float(at_least[1])
    below = re.fullmatch(f"<{_NUMBER}", text)
    if below:
        return values < float(below[1])
    raise InputError(f"{name} {entry!r} is not a number or a band such as 0.5-1.5, 1.5+ or <0.5")
