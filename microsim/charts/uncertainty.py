"""Charts of uncertainty about parameters: sensitivity analyses, and sweeps of one parameter.

A *quantity* is one number asked of a model, such as the change in deaths under a scenario. Each
chart has a panel for each quantity in its table.
"""

from collections.abc import Iterable, Iterator
from textwrap import fill

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from microsim.charts import style
from microsim.errors import InputError
from microsim.ndarrays import Ints
from microsim.presentation.wording import capitalised
from microsim.uncertainty import PSA

_FEWEST_BINS = 5
_MOST_BINS = 40
_CONSTANT = 1e-9  # Draws that differ by less than this share of their size differ only by rounding.
_BAR_HEIGHT = 0.36  # of a row, which holds two bars
_INPUT_CHARACTERS = 32  # in the label of a row


def psa(result: PSA) -> Figure:
    """Draw a histogram of each quantity over the draws of a probabilistic sensitivity analysis.

    A line marks the mean, and a band holds 95% of the draws. If the draws were simulated, a
    panel's title says how much of their variance is simulation noise.

    Args:
        result: What `microsim.uncertainty.psa` returns.

    Returns:
        A Matplotlib figure, with a panel for each quantity.

    Example:
        >>> import microsim
        >>> model = microsim.load_model("us").replace(end_year=2005, scenarios={})
        >>> result = microsim.uncertainty.psa(model, microsim.Quantity(outcome="deaths"), draws=5)
        >>> microsim.charts.psa(result).get_suptitle()
        'Uncertainty about parameters: 5 draws'
    """
    require_psa(result)
    _require_table(result.summary, "psa", column="variance")
    figure = _new_figure(result.summary, panel_height=3.2)
    is_simulated = result.engine != "compartment"
    for panel, quantity, rows in _panels(figure, result.summary):
        entries = _draw_histogram(panel, rows, result.outputs[quantity], is_simulated)
    style.legend_below(figure, entries)
    figure.suptitle(f"Uncertainty about parameters: {len(result.outputs):,} draws")
    return style.with_alt_text(
        figure, "Histograms of the results over draws of the uncertain inputs."
    )


def _draw_histogram(
    panel: Axes, rows: pd.DataFrame, draws: pd.Series, is_simulated: bool
) -> list[style.LegendEntry]:
    """Draw one quantity. `rows` holds its one row of the analysis's summary."""
    summary = rows.iloc[0]
    scale = style.axis_scale(draws.abs().to_numpy().max())
    _label_axis(panel.xaxis, rows, scale, width=75)
    mean = summary["mean"] / scale.divisor
    lower = summary["lower"] / scale.divisor
    upper = summary["upper"] / scale.divisor

    square_root_rule = round(len(draws) ** 0.5)
    bins = min(max(square_root_rule, _FEWEST_BINS), _MOST_BINS)
    varies = np.ptp(draws) > _CONSTANT * draws.abs().max()
    bin_range = None if varies else (mean - 1, mean + 1)
    panel.hist(draws / scale.divisor, bins, range=bin_range, color=style.BLUE, edgecolor="white")
    band = panel.axvspan(lower, upper, color=style.SKY_BLUE, alpha=0.2, linewidth=0, zorder=0)
    mean_line = panel.axvline(mean, color="black")
    panel.set_ylabel("Draws")
    panel.yaxis.set_major_locator(MaxNLocator(5, integer=True))

    if is_simulated and varies:
        noise_share = summary["variance_from_simulation_noise"] / summary["variance"]
        how_much = f"{noise_share:.0%}" if noise_share < 1 else "all"
        panel.set_title(f"Simulation noise is about {how_much} of this variance", size="medium")
    return [(mean_line, "mean"), (band, "95% of draws")]


def tornado(table: pd.DataFrame) -> Figure:
    """Draw a tornado diagram of a one-way sensitivity analysis.

    Each input has two bars. They run from the quantity at the model's own values, to the quantity
    with that input alone at the lower and at the upper end of its 95% interval.

    Args:
        table: What `microsim.uncertainty.tornado` returns.

    Returns:
        A Matplotlib figure, with a panel for each quantity.

    Example:
        >>> import microsim
        >>> model = microsim.load_model("us").replace(end_year=2030)
        >>> inputs = ["warning_initiation_cut", "warning_cessation_boost"]
        >>> table = microsim.uncertainty.tornado(model, microsim.Quantity(), vary=inputs)
        >>> microsim.charts.tornado(table).savefig("tornado.png")
    """
    _require_table(table, "tornado", column="swing")
    figure = _new_figure(table)
    for panel, _, rows in _panels(figure, table):
        entries = _draw_tornado(panel, rows)
    style.legend_below(figure, entries)
    figure.suptitle("Uncertainty about parameters: each input over its 95% interval")
    return style.with_alt_text(
        figure, "A tornado chart of how far each uncertain input moves the result."
    )


def _draw_tornado(panel: Axes, rows: pd.DataFrame) -> list[style.LegendEntry]:
    scale = style.axis_scale(rows[["at_lower", "at_upper"]].abs().to_numpy().max())
    _label_axis(panel.xaxis, rows, scale, width=50)
    central = rows["central"].iloc[0] / scale.divisor

    labels = []
    for row in rows.itertuples():
        label = style.short_label(row.input, _INPUT_CHARACTERS)
        if pd.notna(row.input_lower):  # An input of many numbers, such as a curve, has no range.
            label += f"\n{row.input_lower:.4g} to {row.input_upper:.4g}"
        labels.append(label)
    positions = _label_rows(panel, labels)
    panel.use_sticky_edges = False  # This leaves a margin even where bars start.

    # The two bars of an input have half of the row each, since both may point the same way.
    entries: list[style.LegendEntry] = []
    for end, shift, colour in (
        ("lower", -_BAR_HEIGHT / 2, style.BLUE),
        ("upper", _BAR_HEIGHT / 2, style.ORANGE),
    ):
        lengths = rows[f"at_{end}"] / scale.divisor - central
        bars = panel.barh(positions + shift, lengths, _BAR_HEIGHT, left=central, color=colour)
        entries.append((bars, f"input at its {end} end"))
    central_line = panel.axvline(central, color="black")
    entries.append((central_line, "the model's own values"))
    return entries


def sobol(table: pd.DataFrame) -> Figure:
    """Draw the Sobol indices of a variance-based sensitivity analysis, with 95% intervals.

    Each input has two bars: its share of the quantity's variance alone (the first-order index),
    and with its interactions (the total index).

    Args:
        table: What `microsim.uncertainty.sobol` returns.

    Returns:
        A Matplotlib figure, with a panel for each quantity.

    Example:
        The indices take many runs, so this table is made up.

        >>> import microsim
        >>> import pandas as pd
        >>> table = pd.DataFrame(
        ...     {
        ...         "quantity": "deaths",
        ...         "input": ["relative_risk", "cessation"],
        ...         "first_order": [0.7, 0.2],
        ...         "first_order_margin": 0.05,
        ...         "total": [0.8, 0.3],
        ...         "total_margin": 0.05,
        ...     }
        ... )
        >>> microsim.charts.sobol(table).axes[0].get_xlabel()
        'Share of the variance of the deaths'
    """
    _require_table(table, "sobol", column="first_order")
    figure = _new_figure(table)
    for panel, quantity, rows in _panels(figure, table):
        entries = _draw_sobol_indices(panel, rows)
        panel.set_xlabel(style.literal_label(fill(f"Share of the variance of the {quantity}", 50)))
        panel.xaxis.set_major_formatter(PercentFormatter(1))
    style.legend_below(figure, entries)
    figure.suptitle("Uncertainty about parameters: Sobol indices, with 95% intervals")
    return style.with_alt_text(
        figure, "The share of the result's variance that is due to each input."
    )


def _draw_sobol_indices(panel: Axes, rows: pd.DataFrame) -> list[style.LegendEntry]:
    labels = [style.short_label(name, _INPUT_CHARACTERS) for name in rows["input"]]
    positions = _label_rows(panel, labels)
    entries: list[style.LegendEntry] = []
    for column, shift, colour, label in (
        ("first_order", -_BAR_HEIGHT / 2, style.SKY_BLUE, "alone (first order)"),
        ("total", _BAR_HEIGHT / 2, style.VERMILION, "with interactions (total)"),
    ):
        margins = rows[f"{column}_margin"]
        bars = panel.barh(positions + shift, rows[column], _BAR_HEIGHT, color=colour, xerr=margins)
        entries.append((bars, label))
    return entries


def sweep(table: pd.DataFrame, break_even: Iterable[float] = ()) -> Figure:
    """Draw each quantity against the values of one parameter.

    If the values were simulated, a band shows the 95% interval of simulation noise.

    Args:
        table: What `microsim.uncertainty.sweep` returns.
        break_even: Values of the parameter to mark with a dashed line, such as the threshold that
            `microsim.uncertainty.break_even` returns.

    Returns:
        A Matplotlib figure, with a panel for each quantity.

    Example:
        >>> import microsim
        >>> model = microsim.load_model("us").replace(end_year=2030)
        >>> quantity = microsim.Quantity(outcome="life_years")
        >>> table = microsim.uncertainty.sweep(model, "cessation_scale", [0.8, 1.2], quantity)
        >>> microsim.charts.sweep(table).axes[0].get_xlabel()
        'Value of cessation_scale'
    """
    _require_table(table, "sweep", column="parameter")
    figure = _new_figure(table, panel_height=3.8)
    drawn: dict[str, Artist] = {}  # By label, so that the panels share their legend entries.
    for panel, _, rows in _panels(figure, table):
        drawn |= _draw_sweep(panel, rows.sort_values("value"), break_even)
    if drawn:
        style.legend_below(figure, [(artist, label) for label, artist in drawn.items()])
    parameter = table["parameter"].iloc[0]
    return style.with_alt_text(figure, f"How the result changes with {parameter}.")


def _draw_sweep(panel: Axes, rows: pd.DataFrame, break_even: Iterable[float]) -> dict[str, Artist]:
    """Draw one quantity, and return whatever needs a legend entry, by its label."""
    scale = style.axis_scale(rows["mean"].abs().to_numpy().max())
    _label_axis(panel.yaxis, rows, scale, width=36)
    values = rows["value"]
    means = rows["mean"] / scale.divisor
    panel.plot(values, means, color=style.BLUE, marker="o", markersize=4)

    drawn: dict[str, Artist] = {}
    if (rows["standard_error"] > 0).any():
        lower = rows["lower"] / scale.divisor
        upper = rows["upper"] / scale.divisor
        band = panel.fill_between(values, lower, upper, color=style.BLUE, alpha=0.2, linewidth=0)
        drawn["simulation noise (95% interval)"] = band
    if means.min() <= 0 <= means.max():
        panel.axhline(0, color="black", linewidth=0.8)
    for value in break_even:
        line = panel.axvline(value, color=style.VERMILION, linestyle="--")
        drawn[f"break-even at {value:.6g}"] = line
    panel.set_xlabel(f"Value of {style.short_label(rows['parameter'].iloc[0])}")
    panel.ticklabel_format(axis="x", useOffset=False)
    return drawn


def require_psa(result: object) -> None:
    """Refuse anything but the result of a probabilistic sensitivity analysis."""
    if not isinstance(result, PSA):
        raise InputError("expected what microsim.uncertainty.psa returns")


def _require_table(table: pd.DataFrame, function: str, column: str) -> None:
    """Refuse anything but the table of an analysis, which is known by a column of its own."""
    has_rows = isinstance(table, pd.DataFrame) and not table.empty
    if not (has_rows and "quantity" in table and column in table):
        raise InputError(f"expected what microsim.uncertainty.{function} returns")


def _new_figure(table: pd.DataFrame, panel_height: float | None = None) -> Figure:
    """Stack a panel for each quantity. With no height, each is as high as its rows of bars need."""
    panels = table["quantity"].nunique()
    if panel_height is None:
        height = 0.4 + 0.9 * panels + 0.5 * len(table)  # for the title, the axes and the rows
    else:
        height = panels * panel_height
    figure, _ = style.new_chart(rows=panels, height=height)
    return figure


def _panels(figure: Figure, table: pd.DataFrame) -> Iterator[tuple[Axes, str, pd.DataFrame]]:
    """Yield each panel, with the name of its quantity and that quantity's rows."""
    quantities = table.groupby("quantity", sort=False)
    for panel, (quantity, rows) in zip(figure.axes, quantities, strict=True):
        yield panel, quantity, rows


def _label_axis(axis: Axis, rows: pd.DataFrame, scale: style.AxisScale, width: int) -> None:
    """Name the rows' quantity and unit, such as "(thousands of deaths)", in lines of `width`."""
    quantity = rows["quantity"].iloc[0]
    unit = rows["unit"].iloc[0]
    if scale.word:
        unit = f"{scale.word} of {unit}"
    axis.set_label_text(style.literal_label(fill(f"{capitalised(quantity)} ({unit})", width)))
    axis.set_major_formatter(style.comma_formatter())
    axis.set_major_locator(MaxNLocator(6, steps=style.ROUND_STEPS))


def _label_rows(panel: Axes, labels: list[str]) -> Ints:
    """Lay out rows for horizontal bars, from the top down, and return their positions."""
    positions = np.arange(len(labels))
    panel.set_yticks(positions, labels, size="small")
    panel.set_ylim(len(labels) - 0.4, -0.6)
    style.use_vertical_grid(panel)
    return positions
