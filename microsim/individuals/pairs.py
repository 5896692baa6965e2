"""Compares each simulated person's life under a scenario with their life under the baseline.

Scenarios use common random numbers: a person has the same identity, traits and draws in each. The
two lives are called *twins*, and they differ only where the scenario changes an event.
"""

import pandas as pd

from microsim.errors import InputError, plain_keywords
from microsim.individuals.groups import (
    By,
    choose_people,
    grouping_columns,
    outcomes_of,
    people_table,
    require_life_outcome,
    with_groups_as_columns,
)
from microsim.individuals.spreads import describe_groups
from microsim.model.scenarios import BASELINE
from microsim.outcomes.selection import Choice
from microsim.results.results import Results

_IDENTITY = ["replication", "person"]  # The columns that twins share.


@plain_keywords
def twins(results: Results, /, **where: Choice) -> pd.DataFrame:
    """Pair each person's life under a scenario with the same person's life under the baseline.

    Someone who exists in only one of the two, such as an extra birth, is left out.

    Args:
        results: A run with histories, of the baseline and at least one other scenario.
        **where: Chooses people by their baseline life, as for `spread`.

    Returns:
        A row for each pair, with the `scenario` and the baseline life's columns of
        `Results.people`. Each outcome also has a column `OUTCOME_difference`, which is its value
        under the scenario less its value under the baseline.
    """
    people = people_table(results)
    if results.scenarios[0] != BASELINE or len(results.scenarios) == 1:
        raise InputError("twins need a run of the baseline and another scenario")
    outcomes = outcomes_of(people)
    is_baseline = people["scenario"] == BASELINE
    baseline_lives = people[is_baseline].drop(columns="scenario")
    scenario_lives = people.loc[~is_baseline, ["scenario", *_IDENTITY, *outcomes]]

    pairs = scenario_lives.merge(baseline_lives, on=_IDENTITY, suffixes=("_under_scenario", ""))
    pairs["scenario"] = pairs["scenario"].cat.remove_categories(BASELINE)
    for outcome in outcomes:
        under_scenario = pairs.pop(f"{outcome}_under_scenario")
        pairs[f"{outcome}_difference"] = under_scenario - pairs[outcome]
    return choose_people(pairs, where).reset_index(drop=True)


@plain_keywords
def gains(
    results: Results,
    outcome: str = "life_years",
    /,
    by: By = (),
    *,
    bands: int = 4,
    **where: Choice,
) -> pd.DataFrame:
    """Summarise whose outcome a scenario changes, and by how much, from the pairs of `twins`.

    The mean difference is a property of the model. How it is spread over people also depends on
    how the twins' random numbers are paired, which no data can settle.

    Args:
        results: A run with histories, of the baseline and at least one other scenario.
        outcome: A life's total, as for `spread`.
        by: The columns of the baseline life that split people into groups.
        bands: The number of groups into which a continuous column in `by` is cut, at its quantiles.
        **where: Chooses people by their baseline life, as for `spread`.

    Returns:
        A row for each `scenario` and group, with the number of `people`. The `mean` difference has
        simulation noise, given by `standard_error`, `lower` and `upper`. Variation between people
        is the `standard_deviation`; `share_higher` and `share_lower`, whose outcome the scenario
        raises and lowers; and their mean differences, `mean_if_higher` and `mean_if_lower`.
    """
    pairs = twins(results, **where)
    require_life_outcome(pairs, outcome)
    grouping = grouping_columns(pairs, by, where, bands)
    difference = pairs[f"{outcome}_difference"]

    def group_means(values: pd.Series) -> pd.Series:
        return values.groupby(grouping, observed=True).mean()  # Missing values are left out.

    table = describe_groups(difference, pairs["replication"], grouping)
    for direction, has_moved in (("higher", difference > 0), ("lower", difference < 0)):
        # A difference in age at death is missing unless both twins die.
        indicator = has_moved.astype(float).where(difference.notna())
        table[f"share_{direction}"] = group_means(indicator)
        table[f"mean_if_{direction}"] = group_means(difference.where(has_moved))
    return with_groups_as_columns(table)
