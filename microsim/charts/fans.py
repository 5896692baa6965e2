"""Fan charts: how the draws of a probabilistic sensitivity analysis spread over time."""

from textwrap import fill
from typing import NamedTuple

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator, PercentFormatter

from microsim.charts import style
from microsim.errors import InputError, unknown
from microsim.model.scenarios import BASELINE
from microsim.presentation.wording import capitalised
from microsim.uncertainty import PSA


class _FanBand(NamedTuple):
    """A shaded band, and the columns of `PSA.over_time` that bound it."""

    label: str
    lower_column: str
    upper_column: str
    opacity: float


_BANDS = (
    _FanBand("50% of draws", "lower_quartile", "upper_quartile", opacity=0.25),
    _FanBand("95% of draws", "lower", "upper", opacity=0.12),
)


def fan(result: PSA, series: str | None = None) -> Figure:
    """Draw fan charts of a probabilistic sensitivity analysis by year.

    Each scenario has a line for the median of the draws, and bands for the middle 50% and 95%.

    Args:
        result: What `microsim.uncertainty.psa` returns.
        series: A name in the `series` column of `result.over_time`. By default each gets a panel.

    Returns:
        A Matplotlib figure.

    Raises:
        InputError: If the series is unknown.

    Example:
        >>> import microsim
        >>> model = microsim.load_model("us").replace(end_year=2005, scenarios={})
        >>> result = microsim.uncertainty.psa(model, microsim.Quantity(outcome="deaths"), draws=5)
        >>> figure = microsim.charts.fan(result, "current use of cigarettes")
        >>> [text.get_text() for text in figure.legends[0].texts]
        ['baseline, median', '50% of draws', '95% of draws']
    """
    if not isinstance(result, PSA) or result.over_time.empty:
        raise InputError("expected what microsim.uncertainty.psa returns")
    tables = {str(name): rows for name, rows in result.over_time.groupby("series", sort=False)}
    if series is not None:
        if series not in tables:
            raise InputError(unknown("series", series, tables))
        tables = {series: tables[series]}
    # The first line style is kept for the baseline, even if that is not drawn.
    scenarios = list(dict.fromkeys([BASELINE, *result.over_time["scenario"]]))

    figure, _ = style.new_chart(rows=len(tables), height=3.4 * len(tables))
    medians = {}  # by label
    for panel, (name, table) in zip(figure.axes, tables.items(), strict=True):
        scale = style.axis_scale(table[["lower", "upper"]].abs().max().max())
        _label_panel(panel, name, table["unit"].iloc[0], scale)
        for scenario, rows in table.groupby("scenario", sort=False):
            line_style = style.line_style(scenarios.index(scenario))
            label = f"{style.short_label(scenario)}, median"
            medians[label] = _draw_fan(panel, rows, scale.divisor, line_style)
        if table["lower"].min() >= 0:
            panel.set_ylim(bottom=0)
        panel.margins(x=0)

    entries: list[style.LegendEntry] = [(line, label) for label, line in medians.items()]
    for band in _BANDS:
        entries.append((Patch(color="black", alpha=band.opacity, linewidth=0), band.label))
    style.legend_below(figure, entries)
    return style.with_alt_text(figure, f"The spread of the draws by year: {'; '.join(tables)}.")


def _draw_fan(
    panel: Axes, rows: pd.DataFrame, divisor: float, line_style: style.LineStyle
) -> Line2D:
    """Draw one scenario's bands and median, and return the median's line."""
    for band in _BANDS:
        panel.fill_between(
            rows["year"],
            rows[band.lower_column] / divisor,
            rows[band.upper_column] / divisor,
            color=line_style["color"],
            alpha=band.opacity,
            linewidth=0,
        )
    (median,) = panel.plot(rows["year"], rows["median"] / divisor, **line_style)
    return median


def _label_panel(panel: Axes, series: str, unit: str, scale: style.AxisScale) -> None:
    title = fill(capitalised(series), 80)
    panel.set_title(style.literal_label(title), loc="left", size="medium")
    panel.xaxis.set_major_locator(MaxNLocator(integer=True, steps=style.ROUND_STEPS))
    if unit == "share of people":
        panel.yaxis.set_major_formatter(PercentFormatter(1))
    else:
        panel.yaxis.set_major_formatter(style.comma_formatter())
    panel.set_ylabel(style.literal_label(scale.label(capitalised(unit))))
