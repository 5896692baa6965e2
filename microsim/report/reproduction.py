"""The report that sets the papers' published figures beside ours.

A *figure* here is a number from a paper, and is a row of the table that `microsim.reproduce`
returns. Each has a *verdict*, such as that ours is within its tolerance. The charts are imported
only when they are drawn, because Matplotlib is slow to import.
"""

import math
from collections.abc import Mapping

import pandas as pd

from microsim.presentation import wording
from microsim.presentation.verdicts import (
    MISSED,
    REPORTED,
    UNREPRODUCIBLE,
    VERDICTS,
    WITHIN,
    tally,
    verdicts,
)
from microsim.report.page import Page, TextStyle

_KINDS_OF_FIGURE = (
    "An exact figure follows from the equations, so it checks the arithmetic.",
    "A predicted figure is one to which nothing was tuned. Only these test a model against its "
    "paper.",
    "A fitted figure was a target of calibration, so it validates nothing.",
)
_FAILURES = (MISSED, UNREPRODUCIBLE)
_NUMBER_COLUMNS = ("published", "ours", "tolerance")
_MOST_NAMED_IN_CHART = 40
_MOST_UNFOLDED_ROWS = 20


def reproduction_page(table: pd.DataFrame, titles: Mapping[str, str]) -> Page:
    """Make the report, from the table of `microsim.reproduce` and the title of each study."""
    from microsim.charts.reproduction import published_figures

    page = Page("The published models, reproduced", "The papers' figures beside ours")
    page.text(headline(table), "answer")
    page.bullets(_KINDS_OF_FIGURE)
    page.figure(published_figures(table), "A mark for each figure that has a tolerance.")
    page.table(tally(table), "The number of figures.", numbers=VERDICTS)
    for study, figures in table.groupby("study", sort=False):
        page.section(study)
        page.text(f"{titles[study]}.")
        inputs = figures["inputs"].iloc[0].rstrip(".")
        page.text(f"Inputs: {inputs}.", "note")
        _add_chart(page, figures)
        study_verdicts = verdicts(figures)
        for verdict in (*_FAILURES, REPORTED, WITHIN):
            _add_figures(page, verdict, figures[study_verdicts == verdict])
    return page


def headline(table: pd.DataFrame) -> str:
    """Count the figures that are reproduced, and say where the others are. For example:

    Of 50 figures with a tolerance, 47 are within it. Of the 20 predicted ones, 17 are. Missed: 2 in
    one-study and 1 in another.
    """
    row_verdicts = verdicts(table)
    is_within = row_verdicts == WITHIN
    is_judged = row_verdicts.isin([WITHIN, MISSED])
    is_predicted = table["kind"] == "predicted"
    sentences = [
        f"Of {is_judged.sum()} figures with a tolerance, {is_within.sum()} are within it.",
        f"Of the {is_judged[is_predicted].sum()} predicted ones, "
        f"{is_within[is_predicted].sum()} are.",
    ]
    for verdict in _FAILURES:
        counts = table[row_verdicts == verdict].groupby("study", sort=False).size()
        if len(counts):
            places = wording.listed(f"{count} in {study}" for study, count in counts.items())
            sentences.append(f"{verdict.capitalize()}: {places}.")
    return " ".join(sentences)


def _add_chart(page: Page, figures: pd.DataFrame) -> None:
    """Chart one study's figures, without those that merely confirm the arithmetic.

    Gaps are drawn as percentages, so figures published as 0, or that we lack, are left out too.
    """
    from microsim.charts.reproduction import gaps_by_name, gaps_by_size

    is_routine = (figures["kind"] == "exact") & (verdicts(figures) == WITHIN)
    has_relative_gap = figures["ours"].notna() & (figures["published"] != 0)
    shown = figures[has_relative_gap & ~is_routine]
    if shown.empty:
        return
    chart = gaps_by_name(shown) if len(shown) <= _MOST_NAMED_IN_CHART else gaps_by_size(shown)
    caption = "Exact figures that are within tolerance are left out." if is_routine.any() else ""
    page.figure(chart, caption)


def _add_figures(page: Page, verdict: str, figures: pd.DataFrame) -> None:
    """List a study's figures that have one verdict. A note goes once above all that share it."""
    if figures.empty:
        return
    heading = "Within tolerance" if verdict == WITHIN else verdict.capitalize()
    page.subsection(f"{heading}: {len(figures)}")
    note_style: TextStyle = "plain" if verdict in _FAILURES else "note"
    for note, rows in figures.groupby("note", sort=True):
        if note:
            page.text(f"{note.rstrip('.')}:", note_style)
        numbers = {column: rows[column].map(_number_in_table) for column in _NUMBER_COLUMNS}
        table = rows[["figure", "kind"]].assign(**numbers)
        is_long = len(rows) > _MOST_UNFOLDED_ROWS
        caption = f"Show these {len(rows)} figures" if is_long else ""
        page.table(table, caption, numbers=_NUMBER_COLUMNS, folded=is_long)


def _number_in_table(value: float) -> str:
    return "–" if math.isnan(value) else wording.significant(value, 4)
