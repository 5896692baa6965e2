"""Relative risks of death, from a survey whose people were linked to later deaths."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from microsim.errors import InputError, plain_keywords, unknown, warn
from microsim.estimation.surveys import regression
from microsim.estimation.surveys.design import Estimates
from microsim.estimation.surveys.follow_up import FollowUp
from microsim.estimation.surveys.grouping import Grouping, Names, combine, listed
from microsim.estimation.surveys.loading import Survey
from microsim.ndarrays import Bools
from microsim.tables.cells import cell_text, fold

FEW_DEATHS = 10


@plain_keywords
def estimate_relative_risks(
    survey: Survey,
    by: Names = (),
    *,
    exposure: str = "cigarettes",
    reference: Any = "never",
    adjust: Names = (),
    **where: Any,
) -> Estimates:
    """The yearly death probability at each level of `exposure`, over that at `reference`.

    It is always adjusted for age and sex, and also for the columns in `adjust`. In `by` and
    `where`, `age`, `year`, `years_quit` and `followup` (whole years since the interview) move on
    each year. A column that the reference has no answers in, such as `years_quit`, splits only
    the levels that have some.
    """
    grouping = Grouping([exposure, *listed(by)], where)
    years = FollowUp(survey, grouping, exposure, reference, listed(adjust))
    size = len(years.person)
    row, keys = grouping.rows(years.positions, size)
    if not (is_reference := (keys[exposure].map(fold) == fold(reference)).to_numpy()).any():
        raise InputError(
            f"reference: {unknown(exposure, reference, map(cell_text, keys[exposure].unique()))}"
        )
    # Each row is compared with the reference of its own group.
    group, example = combine([years.positions[name] for name in years.shared], size)
    deaths = np.bincount(row, years.died)
    reference_deaths = np.bincount(group, years.died * is_reference[row])
    compared = np.zeros(len(keys))
    compared[row] = reference_deaths[group]
    usable = (deaths > 0) & (compared > 0)
    shown = usable & ~is_reference
    _tell(
        keys, ~usable & ~is_reference, "have no estimate, as they or their reference had no deaths"
    )
    if not shown.any():
        raise InputError(f"{years.people.name} has too few deaths to compare any levels")
    few = shown & (np.minimum(deaths, compared) < FEW_DEATHS)
    _tell(keys, few, f"rest on under {FEW_DEATHS} deaths, so their intervals may be too narrow")

    count, kept = shown.sum(), np.flatnonzero(usable[row])
    effect = np.where(shown, shown.cumsum() - 1, -1)[row]
    columns = [
        regression.indicators(effect, count),
        regression.indicators(group, len(example)),
        regression.age_curves(years.age, years.sex, years.age[years.died > 0]),
        *map(regression.covariate, years.covariates),
    ]
    terms = sparse.hstack(columns, format="csr")[kept]
    if not regression.identified(terms)[:count].all():
        raise InputError(
            f"the effect of {exposure} cannot be told from those of age, sex and `adjust`"
        )
    person, design = years.person[kept], years.people.design
    weights = years.people.weights[person]
    logs, inverse, residuals = regression.fit_poisson(
        terms, weights * years.died[kept], weights * years.at_risk[kept]
    )

    scores = design.totals(person, np.arange(len(kept)), residuals, len(kept)) @ terms
    risks = np.exp(logs[:count])
    influence = sparse.csr_array(scores @ inverse[:, :count] * risks)
    error = np.sqrt(design.variance(influence))
    members = design.totals(years.person, row, years.at_risk, len(keys))[:, np.flatnonzero(shown)]
    factor = np.exp(design.margin(members) * error / risks)
    table = (
        keys[shown]
        .reset_index(drop=True)
        .assign(
            value=risks,
            standard_error=error,
            lower=risks / factor,
            upper=risks * factor,
            cases=deaths[shown],
            sample=members.sum(axis=0).round(1),
        )
    )
    return Estimates(table, design, influence, "relative risks are a model's inputs")


def _tell(keys: pd.DataFrame, rows: Bools, what: str) -> None:
    if rows.any():
        first = ", ".join(f"{x} {cell_text(y)}" for x, y in keys[rows].iloc[0].dropna().items())
        warn(f"{rows.sum():,} relative risks (the first is of {first}) {what}")
