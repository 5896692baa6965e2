"""Gives each row of a count table the state in which its people enter the model.

A state is a status for each product, a level of each categorical trait, and the counters that the
model tracks, such as the years since quitting. A count table gives numbers of people, and need not
have a column for each of these:

- Without a product's column, the people have never used that product.
- Without a categorical trait's column, each row is split by the trait's `shares`.
- A counter may follow from the others. Someone aged 50 who started at 20 and quit 10 years ago
  quit at 40, after 20 years of use. If a tracked counter is neither given nor implied, the rows to
  which it applies are refused.
"""

from typing import NamedTuple

import numpy as np

from microsim.lookup.count_tables import SHARE_TOLERANCE, CountKind, CountRows, positions_among
from microsim.lookup.states import CURRENT, FORMER, NEVER, Variables
from microsim.model import Model
from microsim.model.limits import MAX_YEARS
from microsim.model.scope import Scope
from microsim.tables import SEXES


class _CounterNames(NamedTuple):
    """The names of one product's counters."""

    years_quit: str
    years_used: str
    age_at_start: str
    age_at_quit: str


def add_states(rows: CountRows, variables: Variables, kind: CountKind) -> None:
    """Give the rows a column for each variable of the state, splitting rows where need be."""
    model = variables.model
    for name, levels in model.categories.items():
        if name in rows.table.labels:
            rows[name] = positions_among(levels, rows.table.labels[name])[rows["row"]]
        elif name in model.products:
            rows[name] = np.full(len(rows), NEVER)
        else:
            _split_by_shares(rows, variables, name)
    for product in model.products:
        if kind == "births":
            rows.refuse(rows[product] != NEVER, "newborns are never users")
        _add_counters(rows, variables, product)


def entry_scope(rows: CountRows, variables: Variables) -> Scope:
    """Evaluates a trait's shares or distribution for each row, from the columns that it has."""
    year_age_sex = {"year": rows["year"], "age": rows["age"], "sex": np.array(SEXES)[rows["sex"]]}
    return Scope(variables.model, year_age_sex | variables.as_rules_read(rows.columns))


def _split_by_shares(rows: CountRows, variables: Variables, trait: str) -> None:
    """Replace each row with one for each level of a categorical trait."""
    scope = entry_scope(rows, variables)
    rates = (variables.model.traits[trait].shares or {}).values()
    by_level = [np.broadcast_to(scope(rate), len(rows)) for rate in rates]
    shares = np.column_stack(by_level)  # [row, level]

    def cause(row: int) -> str:
        return (
            f"in {rows['year'][row]}, for {SEXES[rows['sex'][row]]}, age {rows['age'][row]}, the "
            f"shares of {trait} are {shares[row].tolist()}; they must lie in 0-1 and sum to 1"
        )

    none_is_negative = (shares >= 0).all(axis=1)
    sum_to_1 = abs(shares.sum(axis=1) - 1) <= SHARE_TOLERANCE
    rows.refuse(~(none_is_negative & sum_to_1), cause)

    rows.repeat(trait, first=np.zeros(len(rows), int), last=np.full(len(rows), len(rates) - 1))
    rows["value"] = rows["value"] * shares.ravel()
    rows.keep(rows["value"] != 0)


def _add_counters(rows: CountRows, variables: Variables, product: str) -> None:
    """Give the rows a column for each of a product's counters that the model tracks."""
    names = _CounterNames(*(f"{product}_{counter}" for counter in _CounterNames._fields))
    tracked = [name for name in names if name in variables.sizes]
    if not tracked:
        return
    _spread_counter_bands(rows, variables.model, product, names)
    is_former = rows[product] == FORMER
    has_ever_used = rows[product] != NEVER

    if names.years_quit in rows.columns:
        years = rows[names.years_quit]
        rows.refuse(is_former & (years < 1), f"a former user's {names.years_quit} is at least 1")
        rows.refuse(
            ~is_former & (years != 0), f"{names.years_quit} is 0 for never and current users"
        )
    else:
        # The column is not needed if nobody has quit, or if this counter stops at 1 and no other
        # is tracked, which would have to be derived from the true number of years.
        is_only_0_or_1 = tracked == [names.years_quit] and variables.sizes[names.years_quit] == 2
        if is_only_0_or_1 or not is_former.any():
            rows[names.years_quit] = is_former.astype(int)
    _derive_missing_counters(rows, product, names)

    for name in tracked:
        applies = is_former if name in (names.years_quit, names.age_at_quit) else has_ever_used
        if name not in rows.columns:
            rows.refuse(applies, f"the model reads {name}, so the table needs that column")
        values = np.where(applies, rows.columns.get(name, 0), 0)
        rows.refuse(values < 0, f"{name} would be negative for someone of this age")
        values = variables.capped(name, values)
        if name in variables.remembered_age:  # An age is kept as the first of its age band.
            values = variables.remembered_age[name][values]
        rows[name] = values


def _spread_counter_bands(
    rows: CountRows, model: Model, product: str, names: _CounterNames
) -> None:
    """Spread the people evenly over the bands of whichever counters the table has."""
    for name in names:
        if name not in rows.table.bands:
            continue
        first, last = rows.band(name)
        # An open band, such as 20+, runs to the largest value that the counter can have.
        largest = model.max_age
        if name == names.years_quit:
            largest = model.products[product].max_years_quit
        is_open = last > MAX_YEARS
        last = np.where(is_open, np.maximum(first, largest), last)
        parent = rows.repeat(name, first, last)
        rows["value"] = rows["value"] / (last - first + 1)[parent]


def _derive_missing_counters(rows: CountRows, product: str, names: _CounterNames) -> None:
    """Add the counters that follow from those that the rows have, supposing one spell of use."""
    columns = rows.columns
    age = columns["age"]
    if names.years_quit in columns:
        columns.setdefault(names.age_at_quit, age - columns[names.years_quit])
    elif names.age_at_quit in columns:
        columns[names.years_quit] = np.maximum(age - columns[names.age_at_quit], 1)
    else:
        return  # Nothing says when the former users stopped.

    used_until = np.where(columns[product] == CURRENT, age, columns[names.age_at_quit])
    if names.age_at_start in columns:
        columns.setdefault(names.years_used, used_until - columns[names.age_at_start])
    elif names.years_used in columns:
        columns[names.age_at_start] = used_until - columns[names.years_used]
