"""The report of a probabilistic sensitivity analysis, which draws a model's uncertain inputs."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

import pandas as pd

from microsim.charts.fans import fan
from microsim.loading.files import to_data
from microsim.model import Model
from microsim.presentation import wording
from microsim.presentation.cost_effectiveness import choice_in_words, frontier_in_words
from microsim.report.assumptions import add_assumptions
from microsim.report.page import Page
from microsim.uncertainty import PSA

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Captions, by the name of the function in `microsim.charts` that draws each chart.
_DECISION_CAPTIONS = {
    "cost_effectiveness": "Each dot is a draw. The line joins the efficient scenarios' means.",
    "acceptability": "All scenarios compete in the same draws. The one to choose has the highest "
    "expected net benefit, and is not always the likeliest to be the best.",
    "value_of_information": "The most that it could be worth to settle the inputs that were "
    "drawn before choosing, for the whole population over the years that are valued.",
}
_IMPORTANCE_CAPTIONS = {
    "tornado": "Each input moves alone. A joint group, a curve or a path counts as one input, "
    "and its upper end is the one that raises the result.",
    "sobol": "Each input's share of the variance.",
}


def uncertainty_page(
    model: Model, result: PSA, figures: Mapping[str, "Figure"], notes: Iterable[str]
) -> Page:
    """Make the report.

    Args:
        model: The model that was analysed.
        result: The analysis.
        figures: Charts that are already drawn, by the names of their functions in
            `microsim.charts`. `psa` must be among them.
        notes: Remarks to show before the analysis's own.
    """
    subtitle = f"Uncertainty about inputs: {len(result.inputs):,} draws"
    page = Page(model.title or "Uncertainty", subtitle)
    for _, row in result.summary.iterrows():
        page.text(_headline(row), "answer")
    page.text(_what_was_varied(result))
    for note in (*notes, *result.notes):
        page.text(note, "note")

    has_qalys_and_costs = not result.plane.empty
    if has_qalys_and_costs:
        _add_decision(page, result, figures)

    page.section("Over time")
    for series in result.over_time["series"].unique():
        page.figure(fan(result, series))
    page.text(
        "Current use is among adults. Scenarios share each draw, so the change between two is "
        "better known than their overlapping bands suggest."
    )

    page.section("The draws")
    page.figure(figures["psa"])

    if any(name in figures for name in _IMPORTANCE_CAPTIONS):
        page.section("Which inputs matter")
        _add_figures(page, figures, _IMPORTANCE_CAPTIONS)

    scenarios = result.over_time["scenario"].unique()
    add_assumptions(page, to_data(model), scenarios, inputs_were_drawn=True)
    return page


def _headline(row: pd.Series) -> str:
    """Put one row of `PSA.summary` into words. For example:

    The change in deaths under tax is -344,000 on average, and from -520,000 to -190,000 in 95% of
    the draws. It is below zero in 99.5% of them.
    """
    is_change = row["quantity"].startswith("change")

    def number(column: str) -> str:
        if row["unit"] == "share of people":
            return wording.share(row[column], signed=is_change)
        return wording.rounded(row[column])

    text = (
        f"The {row['quantity']} is {number('mean')} on average, "
        f"and from {number('lower')} to {number('upper')} in 95% of the draws."
    )
    if is_change:
        text += f" It is below zero in {row['share_below_zero']:.1%} of them."
    return text


def _what_was_varied(result: PSA) -> str:
    """Say which inputs the intervals cover, and what they leave out."""
    coverage = "leave out every other input, and the form of the model"
    if result.engine != "compartment":
        coverage = f"include simulation noise, and {coverage}"
    return f"The draws vary {wording.listed(result.varied)}. The intervals {coverage}."


def _add_decision(page: Page, result: PSA, figures: Mapping[str, "Figure"]) -> None:
    page.section("Choosing between the scenarios")
    willingness_to_pay = result.willingness_to_pay
    if willingness_to_pay is not None:
        acceptability = result.acceptability(willingness_to_pay)
        information = result.value_of_information(willingness_to_pay)
        page.text(choice_in_words(acceptability, information))
    caption = "For the means of the draws. ± is the 95% margin from their limited number alone."
    page.table(frontier_in_words(result.frontier()), caption)
    _add_figures(page, figures, _DECISION_CAPTIONS)


def _add_figures(page: Page, figures: Mapping[str, "Figure"], captions: Mapping[str, str]) -> None:
    """Add each chart that `captions` names, if it was drawn."""
    for name, caption in captions.items():
        if name in figures:
            page.figure(figures[name], caption)
