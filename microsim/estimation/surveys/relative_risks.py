"""Relative risks of death, from a survey whose people were linked to later deaths.

They come from a weighted Poisson regression on each year of follow-up, which is called a *step*.
Each step belongs to a *row* of the table, such as female current smokers, and to a *group*, such as
women. A row is compared with the reference level in its own group. The *exposure* is the column
whose levels are compared, such as `cigarettes`.
"""

import numpy as np
import pandas as pd
from scipy import sparse

from microsim.errors import InputError, plain_keywords, unknown, warn
from microsim.estimation.poisson_regression import is_identifiable, maximise_likelihood
from microsim.estimation.surveys.design import Estimates, indicators
from microsim.estimation.surveys.follow_up import FollowUp
from microsim.estimation.surveys.grouping import (
    CellOrCells,
    ColumnNames,
    Grouping,
    as_list,
    combine,
)
from microsim.estimation.surveys.loading import Survey
from microsim.estimation.surveys.regression_terms import age_splines, covariate
from microsim.ndarrays import Bools, Floats, Ints, sum_by
from microsim.tables.cells import Cell, cell_text, fold

_FEW_DEATHS = 10
_DEVIANCE_TOLERANCE = 1e-11  # The search for the maximum ends at this fall in deviance per death.


@plain_keywords
def estimate_relative_risks(
    survey: Survey,
    by: ColumnNames = (),
    *,
    exposure: str = "cigarettes",
    reference: Cell = "never",
    adjust: ColumnNames = (),
    **where: CellOrCells,
) -> Estimates:
    """Estimate the yearly death probability at each level of an exposure, over the reference's.

    The risks are always adjusted for age and sex. In `by` and `where`, `age`, `year`, `years_quit`
    and `followup` (whole years since the interview) move on each year.

    Args:
        survey: A DataFrame or a file with a row for each person, as `load_survey` gives. It needs
            `sex`, `age`, the exposure, `died`, and `followup_years` or `followup_months`.
        by: Columns, each of whose values has its own risks and its own reference. A column that the
            reference has no answers in, such as `years_quit`, splits only the levels that have
            some.
        exposure: The column whose levels are compared.
        reference: The level that the others are compared with.
        adjust: Further covariates. One with more than ten different numbers is taken as a straight
            line, and any other has an effect for each answer.
        **where: The people and years to keep, as in `sex="female"` or `followup="2+"`. If the
            column is in `by` too, each entry of its list has a row.

    Returns:
        `Estimates`. Its `table` has the exposure and the columns of `by` and `where`, and then
        `value`, `standard_error`, `lower`, `upper`, the deaths as `cases`, and the person-years as
        `sample`. The reference has no row, nor has a level if it or its reference had no deaths.

    Raises:
        InputError: If deaths are too few, or the exposure is collinear with the covariates.

    Example:
        >>> import pandas as pd
        >>> from microsim.estimation import estimate_relative_risks
        >>> survey = pd.DataFrame(
        ...     {
        ...         "cigarettes": ["never"] * 100 + ["current"] * 100,
        ...         "died": [1] * 10 + [0] * 90 + [1] * 30 + [0] * 70,
        ...     }
        ... ).assign(sex="male", age=50, followup_years=1, weight=1, cluster=range(200))
        >>> estimate_relative_risks(survey).table["value"].round(2).tolist()
        [3.0]
    """
    grouping = Grouping([exposure, *as_list(by)], where)
    steps = FollowUp(survey, grouping, exposure, reference, as_list(adjust))
    step_count = len(steps.person)
    row, row_labels = grouping.table_rows(steps.positions, step_count)
    is_reference = _reference_rows(row_labels, exposure, reference)
    group = combine([steps.positions[name] for name in steps.shared_columns], step_count).number

    deaths = sum_by(row, steps.died)  # [row]
    reference_deaths_of_group = sum_by(group, np.where(is_reference[row], steps.died, 0))
    reference_deaths = np.zeros(len(row_labels))
    reference_deaths[row] = reference_deaths_of_group[group]
    fewer_deaths = np.minimum(deaths, reference_deaths)
    is_estimable = fewer_deaths > 0
    is_shown = is_estimable & ~is_reference
    _warn_about(
        row_labels[~is_estimable & ~is_reference],
        "have no estimate, as they or their reference had no deaths",
    )
    if not is_shown.any():
        raise InputError(f"{steps.people.name} has too few deaths to compare any levels")
    _warn_about(
        row_labels[is_shown & (fewer_deaths < _FEW_DEATHS)],
        f"rest on under {_FEW_DEATHS} deaths, so their intervals may be too narrow",
    )

    risk_count = int(is_shown.sum())
    used = np.flatnonzero(is_estimable[row])
    terms = _design_matrix(steps, row, group, is_shown)[used]
    if not is_identifiable(terms)[:risk_count].all():
        raise InputError(
            f"the effect of {exposure} cannot be told from those of age, sex and `adjust`"
        )
    risks, influence = _fit_risks(steps, used, terms, risk_count)

    design = steps.people.design
    standard_errors = np.sqrt(design.variance(influence))
    person_years = design.totals(steps.person, row, steps.at_risk, len(row_labels))
    person_years = person_years[:, np.flatnonzero(is_shown)]  # [cluster, risk]
    # The interval is symmetric in the logarithm of the risk.
    factor = np.exp(design.t_quantile(person_years) * standard_errors / risks)
    table = row_labels[is_shown].reset_index(drop=True)
    table = table.assign(
        value=risks,
        standard_error=standard_errors,
        lower=risks / factor,
        upper=risks * factor,
        cases=deaths[is_shown],
        sample=person_years.sum(axis=0).round(1),
    )
    return Estimates(table, design, influence, "relative risks are a model's inputs")


def _reference_rows(row_labels: pd.DataFrame, exposure: str, reference: Cell) -> Bools:
    levels = row_labels[exposure]
    is_reference = (levels.map(fold) == fold(reference)).to_numpy()
    if not is_reference.any():
        complaint = unknown(exposure, reference, map(cell_text, levels.unique()))
        raise InputError(f"reference: {complaint}")
    return is_reference


def _design_matrix(steps: FollowUp, row: Ints, group: Ints, is_shown: Bools) -> sparse.csr_array:
    """The terms, as [step, coefficient]. The first are the log risks of the rows that are shown.

    The others are an intercept for each group, the splines in age, and the covariates.
    """
    risk_of_row = np.where(is_shown, is_shown.cumsum() - 1, -1)
    terms = [
        indicators(risk_of_row[row], int(is_shown.sum())),
        indicators(group, group.max() + 1),
        age_splines(steps.age, steps.sex, ages_at_death=steps.age[steps.died > 0]),
        *(covariate(answers) for answers in steps.covariates),
    ]
    return sparse.hstack(terms, format="csr")


def _fit_risks(
    steps: FollowUp, used: Ints, terms: sparse.csr_array, risk_count: int
) -> tuple[Floats, sparse.csr_array]:
    """The risks, and each cluster's influence on them. `terms` has a row for each `used` step."""
    person = steps.person[used]
    weights = steps.people.weights[person]
    deaths = weights * steps.died[used]
    person_years = weights * steps.at_risk[used]
    maximum = maximise_likelihood(terms, deaths, person_years, tolerance=_DEVIANCE_TOLERANCE)
    if maximum is None:
        raise InputError(
            "the deaths are too few to settle the risks; use fewer groups or covariates"
        )
    risks = np.exp(maximum.coefficients[:risk_count])

    # The sandwich estimator: a cluster's influence on the coefficients is its score times the
    # inverse information. The delta method carries that from the log risks to the risks.
    residuals = deaths - maximum.expected_deaths
    by_cluster = steps.people.design.totals(person, np.arange(len(used)), residuals, len(used))
    scores = by_cluster @ terms  # [cluster, coefficient]
    influence = scores @ maximum.inverse_information[:, :risk_count] * risks
    return risks, sparse.csr_array(influence)


def _warn_about(row_labels: pd.DataFrame, predicate: str) -> None:
    """Warn about these rows of the table, if there are any, and name the first."""
    if len(row_labels) == 0:
        return
    labels = row_labels.iloc[0].dropna()
    first = ", ".join(f"{column} {cell_text(label)}" for column, label in labels.items())
    warn(f"{len(row_labels):,} relative risks (the first is of {first}) {predicate}")
