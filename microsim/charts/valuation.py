"""Charts of cost-effectiveness, and of the choice between scenarios under uncertainty."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, PercentFormatter

from microsim.charts import style
from microsim.charts.uncertainty import require_psa
from microsim.presentation import wording
from microsim.results.results import Results, view_of
from microsim.uncertainty import PSA
from microsim.uncertainty.decisions import WillingnessToPay

_MARKERS = ("o", "s", "D", "^", "v", "P")
_MOST_DOTS = 1000  # for each scenario
_FEWEST_UNMARKED = 20  # A curve of fewer points than this has each of them marked.


def cost_effectiveness(results: Results | PSA) -> Figure:
    """Draw the cost-effectiveness plane: each scenario's change in costs against that in QALYs.

    A line joins the scenarios on the efficiency frontier, and the others have open markers. The
    legend gives the incremental cost-effectiveness ratio of each efficient scenario but the
    cheapest.

    Args:
        results: A run with a valuation, whose simulation noise is drawn as 95% error bars. Or what
            `microsim.uncertainty.psa` returns, whose first 1,000 draws are drawn as dots.

    Returns:
        A Matplotlib figure.

    Raises:
        InputError: If there are no QALYs, no costs, or no scenario to compare with the baseline.

    Example:
        >>> import microsim
        >>> valuation = microsim.Valuation(
        ...     discount_rate=0.03, utilities=[{"value": 0.9}], costs=[{"value": 500}]
        ... )
        >>> model = microsim.load_model("us").replace(end_year=2030, valuation=valuation)
        >>> figure = microsim.charts.cost_effectiveness(microsim.run(model, engine="compartment"))
        >>> figure.axes[0].get_xlabel()
        'Change in discounted QALYs'
    """
    figure, panel = style.new_chart()
    if isinstance(results, PSA):
        currency = results.currency
        frontier = results.frontier()
        scenarios = list(results.plane["scenario"].unique())
        _draw_clouds(panel, results.plane, scenarios)
    else:
        currency = view_of(results).model_data.get("valuation", {}).get("currency", "")
        frontier = results.frontier()
        scenarios = list(results.scenarios)
        _draw_error_bars(panel, results.cost_effectiveness(), scenarios)
    entries = _draw_frontier(panel, frontier, scenarios)

    panel.axhline(0, color="grey", linewidth=0.6)
    panel.axvline(0, color="grey", linewidth=0.6)
    panel.margins(0.1)
    _use_round_numbers(panel.xaxis)
    _use_round_numbers(panel.yaxis)
    panel.set_xlabel("Change in discounted QALYs")
    panel.set_ylabel(f"Change in discounted costs\n({_currency_label(currency)})")
    style.legend_below(figure, entries)
    return style.with_alt_text(
        figure, "Each scenario's change in costs against its change in QALYs"
    )


def _draw_clouds(panel: Axes, plane: pd.DataFrame, scenarios: list[str]) -> None:
    """Draw a dot for each draw of each scenario but the baseline, which is always at zero."""
    for position, scenario in enumerate(scenarios[1:], start=1):
        draws = plane[plane["scenario"] == scenario].head(_MOST_DOTS)
        colour = _scenario_colour(position)
        panel.scatter(draws["qalys"], draws["costs"], s=7, c=colour, alpha=0.3, linewidths=0)


def _draw_error_bars(panel: Axes, comparison: pd.DataFrame, scenarios: list[str]) -> None:
    """Draw the 95% intervals in the table of `Results.cost_effectiveness`."""
    for row in comparison.itertuples():
        panel.errorbar(
            row.qalys,
            row.costs,
            xerr=np.nan_to_num(row.qalys_upper - row.qalys),
            yerr=np.nan_to_num(row.costs_upper - row.costs),
            fmt="none",
            color=_scenario_colour(scenarios.index(row.scenario)),
        )


def _draw_frontier(
    panel: Axes, frontier: pd.DataFrame, scenarios: list[str]
) -> list[style.LegendEntry]:
    """Mark each scenario's mean, join the efficient ones, and return the legend's entries."""
    entries: list[style.LegendEntry] = []
    for row in frontier.itertuples():
        position = scenarios.index(row.scenario)
        colour = _scenario_colour(position)
        (point,) = panel.plot(
            row.qalys,
            row.costs,
            _MARKERS[position % len(_MARKERS)],
            color=colour,
            markerfacecolor=colour if row.on_frontier else "white",
            markeredgecolor="black" if row.on_frontier else colour,
            markersize=7,
            zorder=4,
        )
        if np.isnan(row.icer):
            verdict = row.status
        else:
            comparator = style.short_label(row.compared_with, 24)
            verdict = f"{wording.rounded(row.icer)} per QALY gained over {comparator}"
        entries.append((point, f"{style.short_label(row.scenario)}: {verdict}"))

    efficient = frontier[frontier["on_frontier"]]
    if len(efficient) > 1:
        (line,) = panel.plot(efficient["qalys"], efficient["costs"], color="black", linewidth=1.2)
        entries.append((line, "efficiency frontier"))
    return entries


def acceptability(result: PSA, willingness_to_pay: WillingnessToPay = None) -> Figure:
    """Draw cost-effectiveness acceptability curves, one for each scenario.

    A curve is the share of draws in which its scenario has the highest net benefit. Grey dots mark
    the scenario with the highest expected net benefit, which is the acceptability frontier.

    Args:
        result: What `microsim.uncertainty.psa` returns, for a model with a valuation.
        willingness_to_pay: The values of a QALY to draw. By default `PSA.acceptability` chooses
            a range.

    Returns:
        A Matplotlib figure.

    Raises:
        InputError: If the analysis has no QALYs and costs to compare.

    Example:
        >>> import microsim
        >>> valuation = microsim.Valuation(
        ...     discount_rate=0.03, utilities=[{"value": 0.9}], costs=[{"value": 500}]
        ... )
        >>> model = microsim.load_model("us").replace(end_year=2030, valuation=valuation)
        >>> result = microsim.uncertainty.psa(model, microsim.Quantity(outcome="qalys"), draws=3)
        >>> figure = microsim.charts.acceptability(result, [0, 20_000, 50_000])
        >>> figure.axes[0].get_ylabel()
        'Probability of being the best'
    """
    figure, panel = _new_chart_by_willingness(result)
    table = result.acceptability(willingness_to_pay)
    table = table.sort_values("willingness_to_pay", kind="stable")  # The baseline stays first.

    entries: list[style.LegendEntry] = []
    for position, (scenario, rows) in enumerate(table.groupby("scenario", sort=False)):
        line_style = style.line_style(position)
        line_style["color"] = _scenario_colour(position)
        (line,) = panel.plot(rows["willingness_to_pay"], rows["probability"], **line_style)
        entries.append((line, style.short_label(scenario)))
    best = table[table["best_on_average"]]
    dots = panel.scatter(
        best["willingness_to_pay"], best["probability"], s=45, c="#CCCCCC", zorder=1
    )
    entries.append((dots, "highest expected net benefit"))

    panel.set(ylabel="Probability of being the best", ylim=(-0.03, 1.03))
    panel.yaxis.set_major_formatter(PercentFormatter(1))
    style.legend_below(figure, entries)
    return style.with_alt_text(
        figure, "Each scenario's probability of being the best, by willingness to pay"
    )


def value_of_information(result: PSA, willingness_to_pay: WillingnessToPay = None) -> Figure:
    """Draw the expected value of perfect information (EVPI) against willingness to pay.

    The band is the 95% interval of the error that comes from the limited number of draws.

    Args:
        result: What `microsim.uncertainty.psa` returns, for a model with a valuation.
        willingness_to_pay: The values of a QALY to draw. By default `PSA.value_of_information`
            chooses a range.

    Returns:
        A Matplotlib figure.

    Raises:
        InputError: If the analysis has no QALYs and costs to compare.

    Example:
        >>> import microsim
        >>> valuation = microsim.Valuation(
        ...     discount_rate=0.03, utilities=[{"value": 0.9}], costs=[{"value": 500}]
        ... )
        >>> model = microsim.load_model("us").replace(end_year=2030, valuation=valuation)
        >>> result = microsim.uncertainty.psa(model, microsim.Quantity(outcome="qalys"), draws=3)
        >>> microsim.charts.value_of_information(result).savefig("evpi.png")
    """
    figure, panel = _new_chart_by_willingness(result)
    table = result.value_of_information(willingness_to_pay).sort_values("willingness_to_pay")
    willingness = table["willingness_to_pay"]
    evpi = table["evpi"]
    margin = style.Z_95 * table["standard_error"]

    marker = "o" if len(table) < _FEWEST_UNMARKED else ""
    panel.plot(willingness, evpi, color=style.BLUE, marker=marker)
    band = panel.fill_between(willingness, evpi - margin, evpi + margin, alpha=0.2, linewidth=0)
    panel.set_ylabel(f"Expected value of perfect information\n({_currency_label(result.currency)})")
    panel.set_ylim(bottom=0)
    _use_round_numbers(panel.yaxis)
    style.legend_below(figure, [(band, "95% interval, which more draws would narrow")])
    return style.with_alt_text(
        figure, "The expected value of perfect information, by willingness to pay"
    )


def _new_chart_by_willingness(result: PSA) -> tuple[Figure, Axes]:
    """Check the analysis, and start a chart that has willingness to pay along the bottom."""
    require_psa(result)
    figure, panel = style.new_chart()
    panel.set_xlabel(f"Willingness to pay for a QALY ({_currency_label(result.currency)})")
    _use_round_numbers(panel.xaxis)
    return figure, panel


def _use_round_numbers(axis: Axis) -> None:
    """Label an axis with numbers such as 50,000 and 2 million."""
    axis.set_major_locator(MaxNLocator(5, steps=style.ROUND_STEPS))
    axis.set_major_formatter(
        FuncFormatter(lambda value, _: wording.rounded(value).replace("-", "−"))
    )


def _currency_label(currency: str) -> str:
    return style.literal_label(currency or "the model's currency")


def _scenario_colour(position: int) -> str:
    """The baseline, at position 0, is black. The other scenarios take the colours in turn."""
    if position == 0:
        return style.BLACK
    return style.line_style(position - 1)["color"]
