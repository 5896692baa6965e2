"""Works out the totals and prevalences that `Results.total` and `Results.prevalence` report.

In both, `where` chooses the people and years, and `by` names the columns that split them into rows.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from microsim.errors import InputError, warn
from microsim.ndarrays import Floats
from microsim.outcomes.estimates import linearised_ratio
from microsim.outcomes.selection import Selection, Where, prevalence_ages
from microsim.outcomes.totals import Totals


class RowValues(NamedTuple):
    """The rows of an answer, and their values before any averaging over replications."""

    rows: pd.DataFrame  # The labels of each row.
    values: Floats  # [scenario, replication, row]


def total(
    totals: Totals, outcome: str, by: list[str], where: Where, cumulative: bool, difference: bool
) -> RowValues:
    """Add up an outcome, or with `cumulative` give its running total over the years.

    `difference` says whether the caller will subtract the baseline. Here it only decides a warning.
    """
    totals.require(outcome)
    # Adding a population over years would count people again and again, so it is a *stock*, of
    # which only the last chosen year is kept. That is not needed if no row spans several years.
    is_stock = outcome == "population" and not _is_in_one_year(totals, by, where)
    names_a_year = "year" in by or "year" in where
    if is_stock and difference and not names_a_year:
        warn(f"this is the change in {totals.axes.end_year} alone; name a year, or see life_years")

    selection = Selection(totals.axes, by, where, is_stock)
    (values,) = totals.gather([(outcome, selection)])
    if cumulative:
        values = selection.accumulate(values)
    return RowValues(selection.rows, values)


def prevalence(
    totals: Totals, status: str | Where | None, by: list[str], where: Where, each: bool
) -> RowValues:
    """Work out the share of the chosen people who have a status.

    With `each`, the values are each replication's own share. Otherwise they are linearised by the
    delta method, so that their mean is the pooled share: mean users over mean people.

    A product's name stands for its current users, and no status for the first product's. The people
    are adults, unless `by` or `where` names age.
    """
    if not status:
        status = next(iter(totals.axes.categories))  # The first product.
    if isinstance(status, str):
        status = {status: "current"}
    if not isinstance(status, Mapping):
        raise InputError(f"expected a product, or such as {{'vapes': 'former'}}, not {status!r}")
    used_twice = status.keys() & {*by, *where}
    if used_twice:
        name = min(used_twice)
        raise InputError(
            f"{name} is what is being counted, so it cannot also choose the people; "
            f"for another status write prevalence({{{name!r}: 'former'}})"
        )

    if "age" not in by:
        where = {"age": prevalence_ages(totals.axes.max_age), **where}
    everyone = Selection(totals.axes, by, where)
    with_status = Selection(totals.axes, by, {**where, **status})
    people, users = totals.gather([("population", everyone), ("population", with_status)])
    with np.errstate(all="ignore"):  # A group with nobody has a share of NaN.
        shares = users / people if each else linearised_ratio(users, people)
    return RowValues(everyone.rows, shares)


def _is_in_one_year(totals: Totals, by: list[str], where: Where) -> bool:
    """Return whether age ties each row's people to one year, as for one birth cohort at one age."""
    names_an_age = "age" in by or "age" in where
    if "year" in by or not names_an_age:
        return False
    yearly = Selection(totals.axes, [*by, "year"], where)
    (people,) = totals.gather([("population", yearly)])
    year_count = yearly.rows["year"].nunique()
    has_people = people.any(axis=(0, 1)).reshape(-1, year_count)  # [row, year]
    return bool(has_people.sum(axis=1).max() <= 1)
