"""Charts of a model's calibration: the model beside its targets, the residuals, and the curves.

A *target* is an observed figure, such as a survey's prevalence, and is a row of `Fit.targets`. One
that was *left out* was not fitted to, and so tests the model out of sample. In that table, `value`
is the target, `fitted` is the model's figure, and `z` is the standardised residual.
"""

import math
from textwrap import fill

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, PercentFormatter

from microsim.charts import style
from microsim.engines.compartment import MEASURES
from microsim.estimation.fitting import Fit
from microsim.estimation.target_tables import SDS_IN_INTERVAL
from microsim.model.scope import levels
from microsim.tables import OPEN
from microsim.tables.cells import parse_band

MOST_PANELS = 36
_COLUMNS = 3  # of panels
_FEWEST_YEARS_FOR_A_TREND = 3
_SELF_EXPLANATORY = ("outcome", "sex")  # A title gives these columns' values without their names.


def targets(fit: Fit) -> Figure:
    """Draw the fitted model beside its targets, with a panel for each group of people.

    Targets are dots with 95% intervals, and those left out also have the model's 95% prediction
    interval. Panels run along the years, or along age if there are few years and more ages.

    Args:
        fit: What `microsim.estimation.fit` or `microsim.adapt` returns.

    Returns:
        A Matplotlib figure of the first `MOST_PANELS` groups.
    """
    rows = fit.targets
    along = "age" if _suits_age_axis(rows) else "year"
    titles = _group_titles(fit, along)
    rows = rows.assign(position=_band_middles(rows[along]))
    groups = list(rows.groupby(np.array(titles), sort=False))[:MOST_PANELS]

    figure = _new_grid(len(groups), row_height=2.0)
    for panel, (title, group) in zip(figure.axes, groups, strict=True):
        _draw_targets(panel, group.sort_values("position"))
        panel.set_title(style.literal_label(fill(str(title), 32)), size="small")
        if along == "age":
            panel.set_xlabel("Age", size="small")

    entries: list[style.LegendEntry] = [(Line2D([], [], color=style.BLUE), "model")]
    entries += _target_entries(rows)
    if rows["left_out"].any():
        prediction = Line2D([], [], color=style.SKY_BLUE, linewidth=6, alpha=0.5)
        entries.append((prediction, "95% prediction"))
    style.legend_below(figure, entries)
    return style.with_alt_text(
        figure, "The targets, with their 95% intervals, beside the fitted model."
    )


def _suits_age_axis(rows: pd.DataFrame) -> bool:
    if "age" not in rows or rows["age"].isna().any():
        return False
    years = rows["year"].nunique()
    return years < _FEWEST_YEARS_FOR_A_TREND and years < rows["age"].nunique()


def _group_titles(fit: Fit, along: str) -> list[str]:
    """For each target, the title of its panel, such as "prevalence, female, age 18-24"."""
    possible_columns = ["outcome", "share_of", *levels(fit.model), "age", "cohort", "year"]
    columns = [name for name in possible_columns if name in fit.targets and name != along]
    titles = []
    for target in fit.targets[columns].to_dict("records"):
        parts = []
        for column, value in target.items():
            if pd.notna(value):
                parts.append(str(value) if column in _SELF_EXPLANATORY else f"{column} {value}")
        titles.append(", ".join(parts))
    return titles


def _draw_targets(panel: Axes, group: pd.DataFrame) -> None:
    """Draw one group's targets and fitted values, each at its `position` along the axis."""
    panel.plot(group["position"], group["fitted"], color=style.BLUE, marker="_", markersize=9)
    for is_left_out, rows in group.groupby("left_out"):
        positions = rows["position"]
        if is_left_out:
            panel.vlines(
                positions, rows["lower"], rows["upper"], style.SKY_BLUE, linewidth=6, alpha=0.5
            )
        panel.errorbar(
            positions,
            rows["value"],
            yerr=rows["standard_error"] * SDS_IN_INTERVAL / 2,  # 1.96 to each side
            fmt="o",
            color=_target_colour(is_left_out),
            markersize=3,
            linewidth=1,
        )
    panel.set_xlim(group["position"].min() - 1, group["position"].max() + 1)
    is_count = group["outcome"].iloc[0] in MEASURES
    if not is_count:
        panel.yaxis.set_major_formatter(PercentFormatter(1))


def residuals(fit: Fit) -> Figure:
    """Draw each target's standardised residual, against year and against any age.

    A residual is the target less the model, in the target's standard errors. About 19 in 20 should
    lie in the grey band, from -2 to 2.

    Args:
        fit: What `microsim.estimation.fit` or `microsim.adapt` returns.

    Returns:
        A Matplotlib figure.
    """
    table = fit.targets
    columns = [name for name in ("year", "age") if name in table and table[name].notna().any()]
    figure, _ = style.new_chart(len(columns), height=3, sharey=True)
    for panel, column in zip(figure.axes, columns, strict=True):
        shown = table.dropna(subset=column)
        shown = shown.assign(position=_band_middles(shown[column]))
        panel.axhspan(-2, 2, color=style.PALE_GREY, linewidth=0)
        for is_left_out, rows in shown.groupby("left_out"):
            colour = _target_colour(is_left_out)
            panel.scatter(rows["position"], rows["z"], s=12, c=colour, alpha=0.7)
        panel.set_xlim(shown["position"].min() - 1, shown["position"].max() + 1)
        panel.set_xlabel(column.capitalize())
        panel.xaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))
    figure.axes[0].set_ylabel("Target less model\n(standard errors)")
    style.legend_below(figure, _target_entries(table))
    return style.with_alt_text(
        figure, "Each target's residual in standard errors, by year and age."
    )


def curve(fit: Fit, name: str) -> Figure:
    """Draw a fitted spline along its first axis, such as age, with dots at its knots.

    If it has a second axis, such as year, each knot of that gets a line. If it differs between
    groups, such as the sexes, each group gets a panel.

    Args:
        fit: What `microsim.estimation.fit` or `microsim.adapt` returns.
        name: A key of the fitted model's `curves`.

    Returns:
        A Matplotlib figure of the first `MOST_PANELS` groups.
    """
    spline = fit.model.curves[name]
    knot_values = fit.model.tables[name]
    model_levels = levels(fit.model)

    axis, *other_axes = spline.knots
    knots = spline.knots[axis]
    points = np.arange(knots[0], knots[-1] + 1)
    knot_indices = [knot - knots[0] for knot in knots]  # among the points

    # Each line and each panel fixes some columns, such as {"year": 2000} or {"sex": "male"}.
    lines: list[dict[str, int]] = [{}]
    if other_axes:
        (second_axis,) = other_axes
        lines = [{second_axis: knot} for knot in spline.knots[second_axis]]
    groups: list[dict[str, str]] = [{}]
    if knot_values.labels:
        groups = pd.DataFrame(dict(knot_values.labels)).drop_duplicates().to_dict("records")
        groups = groups[:MOST_PANELS]

    figure = _new_grid(len(groups), row_height=2.8, sharey=True)
    drawn = {}  # By label, so that the panels share their legend entries.
    for panel, group in zip(figure.axes, groups, strict=True):
        for index, line in enumerate(lines):
            values = spline.lookup(knot_values, None, model_levels, {axis: points, **line, **group})
            line_style = style.line_style(index)
            (artist,) = panel.plot(
                points, values, marker="o", markersize=3, markevery=knot_indices, **line_style
            )
            for column, knot in line.items():
                drawn[style.literal_label(f"{column} {knot}")] = artist
        panel.set_title(style.short_label(", ".join(group.values())), size="small")
        panel.set_xlabel(style.short_label(axis.replace("_", " ").capitalize()))
    figure.suptitle(style.short_label(name))
    if drawn:
        style.legend_below(figure, [(artist, label) for label, artist in drawn.items()])
    return style.with_alt_text(figure, f"The fitted curve {name}, by {axis}.")


def _new_grid(panels: int, row_height: float, sharey: bool = False) -> Figure:
    """Make a figure with so many small panels."""
    rows = math.ceil(panels / _COLUMNS)
    columns = min(panels, _COLUMNS)
    height = max(2.8, rows * row_height)
    figure, _ = style.new_chart(columns, rows=rows, height=height, sharey=sharey)
    style.remove_spare_panels(figure, panels)
    for panel in figure.axes:
        panel.tick_params(labelsize="small")
        panel.xaxis.set_major_locator(MaxNLocator(4, integer=True, steps=style.ROUND_STEPS))
    return figure


def _target_colour(is_left_out: bool) -> str:
    return style.VERMILION if is_left_out else "black"


def _target_entries(rows: pd.DataFrame) -> list[style.LegendEntry]:
    """Legend entries for the targets that were fitted to, and for any that were left out."""
    entries: list[style.LegendEntry] = []
    for is_left_out in sorted(set(rows["left_out"])):
        dot = Line2D([], [], color=_target_colour(is_left_out), marker="o", linestyle="")
        entries.append((dot, "left out" if is_left_out else "fitted to"))
    return entries


def _band_middles(bands: pd.Series) -> list[float]:
    """Where to draw each band of years or ages: at its middle, or at its start if it is open."""
    middles = []
    for band in bands:
        first, last = parse_band(band, str(bands.name))
        middles.append(first if last == OPEN else (first + last) / 2)
    return middles
