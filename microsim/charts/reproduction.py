"""Charts that set the papers' published figures beside ours.

They take the table of `microsim.reproduce`, or some of its rows. Each row is one number from a
paper, with the columns `published`, `ours` and `tolerance`. A *gap* is ours less the published. A
*verdict* says whether the gap is within the tolerance, misses it, or has none and is only reported.
"""

from textwrap import fill
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import NullFormatter, PercentFormatter
from numpy.typing import ArrayLike

from microsim.charts import style
from microsim.presentation.verdicts import MISSED, REPORTED, WITHIN, verdicts


class _VerdictMark(NamedTuple):
    colour: str
    marker: str


_MARKS = {
    WITHIN: _VerdictMark(style.BLUE, "o"),
    MISSED: _VerdictMark(style.VERMILION, "X"),
    REPORTED: _VerdictMark("#666666", "d"),
}
_TOLERANCE_COLOUR = "#D5E6F2"


def published_figures(table: pd.DataFrame) -> Figure:
    """Draw how far each of our figures is from the published one, in units of its tolerance.

    There is a row for each study and kind of figure. A mark inside the shaded band, from -1 to 1,
    is within its tolerance. Figures that have no tolerance, or one of 0, are left out.

    Args:
        table: What `microsim.reproduce` returns.

    Returns:
        A Matplotlib figure.

    Example:
        Reproducing the studies takes a while, so this table is made up.

        >>> import microsim
        >>> import pandas as pd
        >>> table = pd.DataFrame(
        ...     {
        ...         "study": "made-up",
        ...         "kind": "predicted",
        ...         "published": [100, 200],
        ...         "ours": [103, 230],
        ...         "tolerance": [5, 10],
        ...         "within": [True, False],
        ...     }
        ... )
        >>> figure = microsim.charts.published_figures(table)
        >>> [text.get_text() for text in figure.legends[0].texts]
        ['within', 'missed', 'tolerance']
    """
    table = table[table["tolerance"] > 0]
    gap = (table["ours"] - table["published"]) / table["tolerance"]
    row, labels = pd.factorize(table["study"] + ", " + table["kind"])
    figure, panel = _new_chart_of_rows(list(labels), row_height=0.34)
    panel.axvspan(-1, 1, color=_TOLERANCE_COLOUR, zorder=0)

    panel.set_xscale("symlog", linthresh=1, linscale=0.6)
    limit = max(2.5, 1.3 * gap.abs().max())
    round_numbers = (1, 2, 5) if limit < 10 else (1, 10, 100, 1000)
    ticks = [tick for tick in round_numbers if tick < limit]
    panel.set_xticks([*np.negative(ticks), 0, *ticks])
    panel.xaxis.set_major_formatter(style.comma_formatter())
    panel.set(xlim=(-limit, limit), xlabel="Ours less published (tolerances; log scale beyond 1)")

    # Figures that share a row are spread evenly across it, so that equal gaps do not overlap.
    by_row = gap.groupby(row)
    place_in_row = (by_row.cumcount() + 0.5) / by_row.transform("size")  # from 0 to 1
    jitter = 0.6 * (place_in_row - 0.5)
    _mark_verdicts(figure, table, x=gap, y=row + jitter)
    return style.with_alt_text(
        figure, "The gap between our figures and the published ones, by study and kind"
    )


def gaps_by_name(table: pd.DataFrame) -> Figure:
    """Draw each gap as a percentage of the published figure, in a row that names the figure.

    Args:
        table: A few rows of what `microsim.reproduce` returns, with no published value of 0.

    Returns:
        A Matplotlib figure, in which shaded bars are the tolerances.
    """
    size = table["published"].abs()
    relative_gap = (table["ours"] - table["published"]) / size
    relative_tolerance = (table["tolerance"] / size).fillna(0)
    row = np.arange(len(table))

    labels = [fill(name, 56) for name in table["figure"]]
    figure, panel = _new_chart_of_rows(labels, row_height=0.29)
    panel.use_sticky_edges = False  # This leaves a margin even where bars start.
    panel.barh(
        row, 2 * relative_tolerance, left=-relative_tolerance, height=0.7, color=_TOLERANCE_COLOUR
    )
    panel.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    panel.locator_params(axis="x", nbins=6)
    panel.set_xlabel("Ours less published (% of published)")
    _mark_verdicts(figure, table, x=relative_gap, y=row)
    return style.with_alt_text(figure, "How far each of our figures is from the published one")


def gaps_by_size(table: pd.DataFrame) -> Figure:
    """Draw each gap as a percentage of the published figure, against the size of that figure.

    This suits more figures than `gaps_by_name` has room to name.

    Args:
        table: Rows of what `microsim.reproduce` returns, with no published value of 0.

    Returns:
        A Matplotlib figure, in which shaded bars are the tolerances.
    """
    size = table["published"].abs()
    relative_gap = (table["ours"] - table["published"]) / size
    relative_tolerance = table["tolerance"] / size

    figure, panel = style.new_chart()
    panel.vlines(
        size,
        -relative_tolerance,
        relative_tolerance,
        color=_TOLERANCE_COLOUR,
        linewidth=4,
        zorder=0,
    )
    panel.axhline(0, color="black", linewidth=0.6)
    panel.set(xscale="log", xlabel="Published figure (in its own unit; log scale)")
    panel.set_ylabel("Ours less published\n(% of published)")
    panel.xaxis.set_major_formatter(style.comma_formatter())
    panel.xaxis.set_minor_formatter(NullFormatter())
    panel.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    _mark_verdicts(figure, table, x=size, y=relative_gap)
    return style.with_alt_text(
        figure, "How far each of our figures is from the published one, by its size"
    )


def _new_chart_of_rows(labels: list[str], row_height: float) -> tuple[Figure, Axes]:
    """Start a chart with labelled rows, from the top down, and a line at a gap of zero."""
    figure, panel = style.new_chart(height=0.8 + row_height * len(labels))
    escaped = [style.literal_label(label) for label in labels]
    panel.set_yticks(range(len(labels)), escaped, fontsize=8.5)
    panel.set_ylim(len(labels) - 0.4, -0.6)
    panel.axvline(0, color="black", linewidth=0.6)
    return figure, panel


def _mark_verdicts(figure: Figure, table: pd.DataFrame, x: ArrayLike, y: ArrayLike) -> None:
    """Draw each row of the table at (x, y), with the mark of its verdict, and add the legend."""
    (panel,) = figure.axes
    row_verdicts = verdicts(table).to_numpy()
    entries: list[style.LegendEntry] = []
    for verdict, mark in _MARKS.items():
        has_verdict = row_verdicts == verdict
        if not has_verdict.any():
            continue
        (points,) = panel.plot(
            np.asarray(x)[has_verdict],
            np.asarray(y)[has_verdict],
            color=mark.colour,
            marker=mark.marker,
            linestyle="",
            markersize=5.5,
        )
        entries.append((points, verdict))
    entries.append((Patch(color=_TOLERANCE_COLOUR), "tolerance"))
    style.legend_below(figure, entries)
