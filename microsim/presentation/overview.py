"""How a run's results print themselves: a title, the table of main outcomes, and its footnotes."""

from collections.abc import Iterable
from html import escape
from textwrap import fill

import pandas as pd

from microsim.presentation import break_even, footnotes, overview_table
from microsim.presentation.run_view import RunView

_TERMINAL_WIDTH = 100
_COLUMN_GAP = "   "


def as_text(view: RunView) -> str:
    """Write the overview for a terminal. Scenarios that do not fit across it go on below."""
    table = overview_table.full_table(view)
    aligned_tables = [_aligned(table[columns]) for columns in _columns_that_fit(view, table)]
    heading = f"{view.title}\n{footnotes.method(view)}"
    return "\n\n".join([heading, *aligned_tables, _footnotes(view)]).strip()


def as_html(view: RunView) -> str:
    """Write the overview for a notebook or a web page. All of the user's text is escaped."""
    table = overview_table.full_table(view)
    table = table.rename(columns=lambda heading: heading.replace("\n", ", "))
    with pd.option_context("display.max_colwidth", None):
        table_html = table.to_html(border=0)
    # The classes stop a notebook from typesetting whatever lies between two dollar signs.
    return (
        '<div class="tex2jax_ignore mathjax_ignore">'
        f"<p><strong>{escape(view.title)}</strong><br>{escape(footnotes.method(view))}</p>"
        f"{table_html}<p>{escape(_footnotes(view))}</p></div>"
    )


def wrapped(paragraphs: Iterable[str]) -> str:
    """Wrap paragraphs to the width of a terminal, leaving out those that are empty."""
    return "\n".join(
        fill(paragraph, _TERMINAL_WIDTH, break_on_hyphens=False)
        for paragraph in paragraphs
        if paragraph
    )


def _footnotes(view: RunView) -> str:
    return wrapped(
        [
            footnotes.first_differences(view),
            footnotes.exactness(view),
            footnotes.noise(view),
            footnotes.scaling(view),
            *break_even.paragraphs(view),
            *footnotes.run_warnings(view),
            *footnotes.disagreement_warnings(view),
        ]
    )


def _columns_that_fit(view: RunView, table: pd.DataFrame) -> list[list[str]]:
    """Split the columns into sets that each fit a terminal, keeping a scenario's together."""
    first_scenario, *other_scenarios = overview_table.columns_by_scenario(view, table)
    column_sets = [first_scenario]
    for columns in other_scenarios:
        widened = column_sets[-1] + columns
        first_line, _, _ = _aligned(table[widened]).partition("\n")
        if len(first_line) <= _TERMINAL_WIDTH:
            column_sets[-1] = widened
        else:
            column_sets.append(columns)
    return column_sets


def _aligned(table: pd.DataFrame) -> str:
    """Lay out a table of text, with its row labels flush left and its columns flush right."""
    # A heading may have a second line, which says "exact" or "simulated".
    headings = [heading.rsplit("\n", 1) for heading in table.columns]
    rows = [["", *heading_line] for heading_line in zip(*headings, strict=False)]
    rows += table.reset_index().to_numpy().tolist()

    columns = zip(*rows, strict=True)
    label_width, *cell_widths = (max(map(len, column)) for column in columns)
    lines = []
    for label, *cells in rows:
        padded = [cell.rjust(width) for cell, width in zip(cells, cell_widths, strict=True)]
        lines.append(_COLUMN_GAP.join([label.ljust(label_width), *padded]))
    return "\n".join(lines)
