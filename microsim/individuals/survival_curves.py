"""Kaplan-Meier survival curves by age, from simulated lives.

A life is seen only from its entry into the model (left truncation) to its exit, which may come
before death (right censoring). With n(a) people at risk at age a, of whom d(a) die,

    S(a) = Π (1 − d / n)                      the Kaplan-Meier estimate
    Var S(a) = S(a)² Σ d / (n (n − d))        Greenwood's formula

where the product and the sum run over the ages from the curve's first to a − 1.
"""

import numpy as np
import pandas as pd

from microsim.errors import InputError, plain_keywords
from microsim.individuals.groups import (
    By,
    choose_people,
    grouping_columns,
    people_table,
    with_groups_as_columns,
)
from microsim.outcomes.selection import Choice
from microsim.results.results import Results


@plain_keywords
def survival(
    results: Results,
    /,
    by: By = (),
    *,
    from_age: int | None = None,
    bands: int = 4,
    **where: Choice,
) -> pd.DataFrame:
    """Give the Kaplan-Meier probability of reaching each age, for someone alive at `from_age`.

    A person is at risk only at the ages at which they were simulated. So late entry, emigration,
    the model's last age and the run's last year shorten nobody's life.

    Args:
        results: A run with histories. Its replications are pooled.
        by: The columns that split people into groups, as for `spread`.
        from_age: The age at which the curves start. By default it is the youngest age by which
            every group has had someone.
        bands: The number of groups into which a continuous column in `by` is cut, at its quantiles.
        **where: Chooses people, as for `spread`.

    Returns:
        A row for each `scenario`, group and `age`, with the simulated people `at_risk`, their
        `deaths`, the probability of `survival` to that age, and its `standard_error` by Greenwood's
        formula. A curve ends at the first age with nobody at risk, and a group that has nobody at
        risk at `from_age` is left out.

    Example:
        >>> import microsim
        >>> model = microsim.load_model("us").replace(end_year=2010)
        >>> small = {"engine": "agents", "people": 100, "replications": 2}
        >>> results = microsim.run(model, scenarios=["baseline"], histories=True, **small)
        >>> curve = microsim.individuals.survival(results, from_age=40)
        >>> curve["survival"].is_monotonic_decreasing
        True
    """
    people = choose_people(people_table(results), where)
    grouping = grouping_columns(people, by, where, bands)
    years_at_risk = np.ceil(people["life_years"])  # The year of death counts in full.
    follow_up = pd.DataFrame(
        {
            "entry_age": people["age_at_entry"].astype(int),
            "exit_age": (people["age_at_entry"] + years_at_risk).astype(int),
            "died": people["exit"] == "death",
        }
    )
    groups = follow_up.groupby(grouping, observed=True)

    if from_age is None:
        from_age = int(groups["entry_age"].min().max())
    elif isinstance(from_age, bool) or not isinstance(from_age, int | np.integer) or from_age < 0:
        raise InputError(f"from_age: should be a whole number from 0 up, not {from_age!r}")

    curves = {}
    for labels, group in groups:
        curve = _kaplan_meier(group, from_age)
        if len(curve) > 1:  # Otherwise the group has nobody at risk at from_age.
            curves[labels] = curve
    if not curves:
        raise InputError(f"from_age: none of these people was simulated at age {from_age}")
    table = pd.concat(curves, names=[*(column.name for column in grouping), "age"])
    table = with_groups_as_columns(table)
    return table.astype({column.name: column.dtype for column in grouping})


def _kaplan_meier(follow_up: pd.DataFrame, from_age: int) -> pd.DataFrame:
    """Return one group's curve, indexed by age.

    Each person is at risk from their `entry_age` up to, but not including, their `exit_age`. The
    curve ends at the first age with nobody at risk, since nothing is known of survival beyond it.
    """
    age_count = follow_up["exit_age"].max() + 1
    entries = np.bincount(follow_up["entry_age"], minlength=age_count)  # [age]
    exits = np.bincount(follow_up["exit_age"], minlength=age_count)
    ages_at_death = follow_up["exit_age"][follow_up["died"]] - 1
    deaths = np.bincount(ages_at_death, minlength=age_count)
    at_risk = (entries - exits).cumsum()

    first_age = min(from_age, age_count - 1)
    last_age = first_age + (at_risk[first_age:] == 0).argmax()
    ages = np.arange(first_age, last_age + 1)

    n = at_risk[first_age:last_age]
    d = deaths[first_age:last_age]
    surviving = np.append(1, 1 - d / n).cumprod()
    # If everyone at risk dies, survival is 0 and so is its error. The maximum avoids 0 × infinity.
    greenwood_sum = np.append(0, d / n / np.maximum(n - d, 1)).cumsum()
    return pd.DataFrame(
        {
            "at_risk": at_risk[ages],
            "deaths": deaths[ages],
            "survival": surviving,
            "standard_error": surviving * np.sqrt(greenwood_sum),
        },
        index=ages,
    )
