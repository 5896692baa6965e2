"""Makes the table of `Results.summary` and `summary.csv`: outcomes by scenario and year."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from microsim.model.scenarios import BASELINE
from microsim.ndarrays import Floats
from microsim.outcomes.definitions import LIFE_EXPECTANCY
from microsim.outcomes.estimates import linearised_ratio
from microsim.outcomes.selection import Selection, prevalence_ages
from microsim.outcomes.totals import Totals


def summarise(totals: Totals, products: Sequence[str]) -> pd.DataFrame:
    """Return a row for each scenario, outcome and year, with its mean and change from baseline.

    The outcomes are the run's totals, the adult prevalence of each of `products`, running totals
    named `cumulative_OUTCOME` of every total but the population, and life expectancy at birth. If
    the baseline was not run, the changes are NaN.
    """
    by_year = Selection(totals.axes, ["year"], where={})
    yearly_totals, prevalences, life_expectancy = _gather_by_year(totals, by_year, products)

    # Each outcome is averaged in turn, so that thousands of replications are not copied at once.
    figures = {}  # By outcome and column, [scenario, year]
    for outcome, values in (yearly_totals | prevalences).items():
        figures[outcome] = _means_and_differences(totals, values)
    for outcome, values in yearly_totals.items():
        if outcome != "population":
            running_totals = by_year.accumulate(values)
            figures[f"cumulative_{outcome}"] = _means_and_differences(totals, running_totals)
    figures[LIFE_EXPECTANCY] = _means_and_differences(totals, life_expectancy)

    outcomes_and_years = pd.concat(
        [by_year.rows.assign(outcome=outcome) for outcome in figures], ignore_index=True
    )
    table = pd.DataFrame({"scenario": totals.scenarios}).merge(outcomes_and_years, how="cross")
    for column in figures["population"]:
        by_outcome = [columns[column] for columns in figures.values()]
        table[column] = np.hstack(by_outcome).ravel()

    # The run ends as its last year starts, so that year has no death rates for a life expectancy.
    has_no_rates = (table["outcome"] == LIFE_EXPECTANCY) & (table["year"] == totals.axes.end_year)
    return table[~has_no_rates].reset_index(drop=True)


def _gather_by_year(
    totals: Totals, by_year: Selection, products: Sequence[str]
) -> tuple[dict[str, Floats], dict[str, Floats], Floats]:
    """Return the totals, the prevalences and life expectancy, by [scenario, replication, year].

    All are asked for together, so that the run's counts are read only once.
    """
    axes = totals.axes
    products = [name for name in axes.categories if name in products]  # In the run's order.
    adults = {"age": prevalence_ages(axes.max_age)}

    questions = {outcome: (outcome, by_year) for outcome in (*totals.outcomes, LIFE_EXPECTANCY)}
    questions["adults"] = ("population", Selection(axes, ["year"], adults))
    for product in products:
        users = Selection(axes, ["year"], {**adults, product: "current"})
        questions[f"users of {product}"] = ("population", users)
    answers = dict(zip(questions, totals.gather(list(questions.values())), strict=True))

    yearly_totals = {outcome: answers[outcome] for outcome in totals.outcomes}
    prevalences = {
        f"{product}_prevalence": linearised_ratio(answers[f"users of {product}"], answers["adults"])
        for product in products
    }
    return yearly_totals, prevalences, answers[LIFE_EXPECTANCY]


def _means_and_differences(totals: Totals, values: Floats) -> dict[str, Floats]:
    """Turn values by [scenario, replication, year] into the summary's columns, [scenario, year]."""
    baseline = values[0] if BASELINE in totals.scenarios else np.nan
    level = totals.estimate(values)
    difference = totals.estimate(values - baseline)
    columns = {
        "mean": level["mean"],
        "standard_error": level["standard_error"],
        "lower": level["lower"],
        "upper": level["upper"],
        "difference": difference["mean"],
        "difference_standard_error": difference["standard_error"],
        "difference_lower": difference["lower"],
        "difference_upper": difference["upper"],
    }
    return {name: column.reshape(len(totals.scenarios), -1) for name, column in columns.items()}
