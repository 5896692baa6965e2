"""Describes how a life's totals, such as years lived, vary between the people in a simulation."""

from collections.abc import Sequence
from numbers import Real

import numpy as np
import pandas as pd

from microsim.errors import InputError, plain_keywords
from microsim.individuals.groups import (
    By,
    choose_people,
    grouping_columns,
    people_table,
    require_life_outcome,
    with_groups_as_columns,
)
from microsim.outcomes.estimates import estimate, linearised_ratio
from microsim.outcomes.selection import Choice
from microsim.results.results import Results


@plain_keywords
def spread(
    results: Results,
    outcome: str = "life_years",
    /,
    by: By = (),
    *,
    quantiles: Sequence[float] = (0.05, 0.25, 0.5, 0.75, 0.95),
    bands: int = 4,
    **where: Choice,
) -> pd.DataFrame:
    """Give the mean, standard deviation and quantiles of an outcome among simulated people.

    A total runs from a person's entry to their exit. So it is a whole life's only for those who
    died during the run, and only they have an `age_at_death`. Replications are pooled.

    Args:
        results: A run with histories.
        outcome: `life_years`, `age_at_death`, `PRODUCT_years_current` or `PRODUCT_quits`.
        by: The columns that split people into groups: `age_at_entry`, or any of `Results.people`.
        quantiles: The quantiles to give, each from 0 to 1.
        bands: The number of groups into which a continuous column in `by` is cut, at its quantiles.
        **where: Chooses people by the same columns, such as `sex="female"`, `age_at_entry="35-44"`
            or `frailty=["<1", "1+"]`. If the column is in `by` too, a list gives the groups.

    Returns:
        A row for each `scenario` and group, with the number of `people` simulated and the
        `share_died`. The `mean` has simulation noise, given by `standard_error`, `lower` and
        `upper`. Variation between people is the `standard_deviation` and the quantiles, which are
        named as percentiles, such as `p50`.

    Example:
        >>> import microsim
        >>> model = microsim.load_model("us").replace(end_year=2010)
        >>> small = {"engine": "agents", "people": 100, "replications": 2}
        >>> results = microsim.run(model, scenarios=["baseline"], histories=True, **small)
        >>> list(microsim.individuals.spread(results, by="sex", quantiles=[0.5]))
        ['scenario', 'sex', 'people', 'share_died', 'mean', 'standard_error', 'lower', 'upper',
         'standard_deviation', 'p50']
    """
    quantiles = np.atleast_1d(quantiles).tolist()
    if not all(isinstance(level, Real) and 0 <= float(level) <= 1 for level in quantiles):
        raise InputError(f"quantiles: should be numbers from 0 to 1, not {quantiles}")
    people = choose_people(people_table(results), where)
    require_life_outcome(people, outcome)
    grouping = grouping_columns(people, by, where, bands)

    table = describe_groups(people[outcome], people["replication"], grouping)
    died = people["exit"] == "death"
    table.insert(1, "share_died", died.groupby(grouping, observed=True).mean())
    groups = people[outcome].groupby(grouping, observed=True)
    for level in quantiles:
        table[f"p{100 * level:g}"] = groups.quantile(level)
    return with_groups_as_columns(table)


@plain_keywords
def distribution(
    results: Results,
    outcome: str = "life_years",
    /,
    by: By = (),
    *,
    bands: int = 4,
    **where: Choice,
) -> pd.DataFrame:
    """Give the frequency distribution of an outcome among simulated people.

    Args:
        results: A run with histories.
        outcome: A life's total, as for `spread`. People who have no `age_at_death` are left out of
            its distribution.
        by: The columns that split people into groups, as for `spread`.
        bands: The number of groups into which a continuous column in `by` is cut, at its quantiles.
        **where: Chooses people, as for `spread`.

    Returns:
        A row for each `scenario`, group and `value` of the outcome, with the number of simulated
        `people` who have that value, and their `share` of the group.
    """
    people = choose_people(people_table(results), where)
    require_life_outcome(people, outcome)
    grouping = grouping_columns(people, by, where, bands)

    values = people[outcome].rename("value")
    frequencies = people.groupby([*grouping, values], observed=True).size()
    group_levels = list(range(len(grouping)))  # Every level of the index but the value.
    group_sizes = frequencies.groupby(level=group_levels, observed=True).transform("sum")
    table = pd.DataFrame({"people": frequencies, "share": frequencies / group_sizes})
    return with_groups_as_columns(table)


def describe_groups(
    values: pd.Series, replications: pd.Series, grouping: list[pd.Series]
) -> pd.DataFrame:
    """Return each group's size, its mean with the simulation noise, and its standard deviation.

    Lives within a replication are not independent, but replications are. So the mean is a ratio
    estimator with replications as the clusters, and its error is by the delta method. Each argument
    has an entry for each person. Missing values count towards the size, but not the mean or
    the standard deviation.
    """
    groups = values.groupby(grouping, observed=True)
    replication_of_person, distinct_replications = pd.factorize(replications)
    cell_of_person = (replication_of_person, groups.ngroup().to_numpy())

    shape = (len(distinct_replications), groups.ngroups)
    totals = np.zeros(shape)  # [replication, group]
    counts = np.zeros(shape)
    np.add.at(totals, cell_of_person, values.fillna(0).to_numpy(float))
    np.add.at(counts, cell_of_person, values.notna().to_numpy(float))

    mean = estimate(linearised_ratio(totals, counts), exact=False)
    return groups.size().to_frame("people").assign(**mean, standard_deviation=groups.std())
