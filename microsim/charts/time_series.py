"""What the charts of a run over its years have in common.

A *series* is a table indexed by year. It has a `value`, and a `margin`, which is half the width of
the 95% interval of simulation noise.
"""

from collections.abc import Iterable, Mapping

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from microsim.charts import style
from microsim.presentation.run_view import RunView


def by_step(view: RunView, outcome: str, scenario: str, *, is_change: bool = False) -> pd.DataFrame:
    """Deaths, life-years or their running totals, without the last year.

    That year adds 0, because the run ends at its start.
    """
    return view.series(outcome, scenario, is_change=is_change).iloc[:-1]


def common_scale(all_series: Iterable[pd.DataFrame]) -> style.AxisScale:
    """Choose one scale, such as thousands, that suits several series."""
    return style.axis_scale(max(series["value"].abs().max() for series in all_series))


def draw_scenarios(
    panel: Axes, view: RunView, series_by_scenario: Mapping[str, pd.DataFrame]
) -> None:
    """Draw a line for each scenario, in a band of simulation noise if it has any."""
    opacity = min(0.18, 0.5 / len(series_by_scenario))  # Bands that pile up must not hide lines.
    for scenario, series in series_by_scenario.items():
        line_style = _scenario_style(view, scenario)
        value = series["value"]
        margin = series["margin"]
        marker = "." if value.count() == 1 else ""  # A line through one point would be invisible.
        panel.plot(value, marker=marker, **line_style)
        if (margin > 0).any():
            panel.fill_between(
                series.index,
                value - margin,
                value + margin,
                color=line_style["color"],
                alpha=opacity,
                linewidth=0,
            )
    format_axes(panel)


def scenario_entries(view: RunView, scenarios: Iterable[str]) -> list[style.LegendEntry]:
    """Legend entries that match the lines of `draw_scenarios`."""
    return [
        (Line2D([], [], **_scenario_style(view, scenario)), style.short_label(scenario))
        for scenario in scenarios
    ]


def _scenario_style(view: RunView, scenario: str) -> style.LineStyle:
    """A scenario keeps its style in all these charts, whichever other scenarios are drawn."""
    return style.line_style(view.scenarios.index(scenario))


def format_axes(panel: Axes) -> None:
    """Put whole years along the bottom, and numbers with commas up the side."""
    panel.set_xlabel("Year")
    panel.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=style.ROUND_STEPS))
    panel.ticklabel_format(axis="x", useOffset=False)
    panel.yaxis.set_major_formatter(style.comma_formatter())


def set_title(panel: Axes, title: str) -> None:
    panel.set_title(title, loc="left", fontsize=10.5)
