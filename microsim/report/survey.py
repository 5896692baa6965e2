"""The part of a run's report that sets the model's `observed` survey figures beside its results.

A *group* is the people whom a survey figure is about, with the status that it counts, such as
`{"sex": "male", "age": "18+", "cigarettes": "current"}`.
"""

import numpy as np
import pandas as pd

from microsim import charts
from microsim.errors import InputError
from microsim.outcomes.selection import Where
from microsim.presentation import wording
from microsim.report.page import Page
from microsim.results.results import Results, view_of
from microsim.tables.cells import parse_band

_MOST_GROUPS = 24  # Each takes a pass over the run's counts.


def add_survey(page: Page, results: Results) -> None:
    """Compare the survey with the run's first scenario, in a sentence and a folded table.

    Both cover only the first `_MOST_GROUPS` groups. The first group may also get a chart.
    """
    view = view_of(results)
    observed = view.observed
    if observed.table.empty:
        return
    groups = []
    for levels, rows in observed.table.groupby(observed.group_columns, sort=False):
        group = dict(zip(observed.group_columns, levels, strict=True))
        groups.append((group, rows))

    # The report's main chart of prevalence shows the survey only if it has figures for all adults.
    all_adults = {"age": view.adult_ages}
    if all(observed.current_use(product, all_adults).empty for product in view.products):
        first_group, _ = groups[0]
        _add_chart_of_group(page, results, first_group)

    compared = pd.concat(
        rows.assign(model=_modelled_shares(results, group, rows["year"]))
        for group, rows in groups[:_MOST_GROUPS]
    )
    errors = (compared["model"] - compared["value"]).dropna().abs()
    if len(errors):
        page.text(
            f"Under {wording.scenario_in_sentence(view.scenarios[0])}, the model is "
            f"{100 * errors.mean():.1f} "
            f"percentage points from the survey on average, and {100 * errors.max():.1f} at most. "
            "If it was fitted to these figures (see the sources), that is no test of it."
        )

    table = compared[["year", *observed.group_columns]].assign(
        Survey=compared["value"].map(wording.share), Model=compared["model"].map(wording.share)
    )
    caption = "The survey beside the model"
    if len(groups) > _MOST_GROUPS:
        caption += f", for the first {_MOST_GROUPS} of its {len(groups)} groups"
    page.table(table, caption, numbers=["Survey", "Model"], folded=True)


def _add_chart_of_group(page: Page, results: Results, group: Where) -> None:
    """Chart a group's prevalence beside the survey's, if it counts current use of one product."""
    product = _product_in_use(results, group)
    if product is None:
        return
    try:
        chart = charts.prevalence(results, product, **_people_in(results, group))
    except InputError:
        return  # The run has no such people, as the table shows.
    page.figure(chart, "The survey's first group.")


def _modelled_shares(results: Results, group: Where, years: pd.Series) -> list[float]:
    """The run's prevalence for a group, averaged over each band of years. NaN if it has none."""
    view = view_of(results)
    scenario = view.scenarios[0]
    people = _people_in(results, group)
    product = _product_in_use(results, group)
    if product is not None and people == {"age": view.adult_ages}:
        # The summary already has this, which saves a pass over the counts.
        by_year = view.series(f"{product}_prevalence", scenario)["value"]
    else:
        try:
            table = results.prevalence(_statuses_in(results, group), **people)
        except InputError:
            return [np.nan] * len(years)
        by_year = table[table["scenario"] == scenario].set_index("year")["mean"]

    shares = []
    for band in years:
        first, last = parse_band(band, "year")
        shares.append(by_year.loc[first:last].mean())
    return shares


def _statuses_in(results: Results, group: Where) -> Where:
    """The part of a group that gives statuses for products."""
    products = view_of(results).products
    return {column: value for column, value in group.items() if column in products}


def _people_in(results: Results, group: Where) -> Where:
    """The rest of a group, which says among whom the statuses are counted."""
    products = view_of(results).products
    return {column: value for column, value in group.items() if column not in products}


def _product_in_use(results: Results, group: Where) -> str | None:
    """The product whose current users a group counts, or None if it counts any other statuses."""
    statuses = _statuses_in(results, group)
    if list(statuses.values()) != ["current"]:
        return None
    (product,) = statuses
    return product
