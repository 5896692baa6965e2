"""The chart that sets a simulation beside the compartment equations.

A *series* is a table indexed by year. It has a `value`, and a `margin`, which is half the width of
the 95% interval of simulation noise.
"""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.container import ErrorbarContainer
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from microsim.charts import style, time_series
from microsim.errors import InputError
from microsim.presentation import wording
from microsim.presentation.run_view import RunView
from microsim.results.results import Results, view_of

_MOST_DOTS = 20


def agreement(results: Results, equations: Results | None = None) -> Figure:
    """Draw a simulation as dots over the lines of the compartment equations.

    The two should differ only by simulation noise, whose 95% intervals are drawn as bars. The
    chart is of the run's second scenario, if it has more than one. One panel has the prevalence of
    the first product. The other has the running total of attributable deaths or, if the baseline
    was run too, of those averted.

    Args:
        results: A run on the `arrays` or `agents` engine.
        equations: A run of the same model on the `compartment` engine. By default one is made.

    Returns:
        A Matplotlib figure.

    Raises:
        InputError: If `results` is not a simulation, or `equations` is one.

    Example:
        >>> import microsim
        >>> model = microsim.load_model("us").replace(end_year=2005, scenarios={})
        >>> results = microsim.run(model, engine="agents", people=200, replications=3)
        >>> figure = microsim.charts.agreement(results)
        >>> [text.get_text() for text in figure.legends[0].texts]
        ['equations, baseline', 'simulation, baseline']
    """
    simulated = view_of(results)
    if simulated.is_exact:
        raise InputError("these results are the equations; run the arrays or agents engine")
    exact = view_of(equations) if equations else simulated.equations
    # Looking the names up checks that the equations were solved for these scenarios.
    first_two_scenarios = [exact.chosen_scenario(name) for name in simulated.scenarios[:2]]
    scenario = first_two_scenarios[-1]
    if not exact.is_exact:
        raise InputError("equations: should be a run on the compartment engine")

    figure, (use_panel, deaths_panel) = style.new_chart(2, height=3.4)
    _draw_prevalence(use_panel, simulated, exact, scenario)

    is_change = bool(simulated.compared_scenarios)
    outcome = "cumulative_attributable_deaths"
    simulated_deaths = time_series.by_step(simulated, outcome, scenario, is_change=is_change)
    exact_deaths = time_series.by_step(exact, outcome, scenario, is_change=is_change)
    scale = time_series.common_scale([simulated_deaths, exact_deaths])
    if is_change:
        factor = -1 / scale.divisor  # A fall in deaths is drawn upwards, as deaths averted.
        axis_label = "Averted so far"
        deaths_come = "The change in attributable deaths comes"
    else:
        factor = 1 / scale.divisor
        axis_label = "Deaths so far"
        deaths_come = "Attributable deaths come"
    line, dots = _draw_dots_over_line(deaths_panel, simulated_deaths, exact_deaths, factor)
    deaths_panel.set_ylabel(scale.label(axis_label))
    time_series.set_title(deaths_panel, "Attributable deaths")

    name = style.short_label(scenario, 24)
    style.legend_below(figure, [(line, f"equations, {name}"), (dots, f"simulation, {name}")])
    simulated_total = wording.amount(*simulated_deaths.iloc[-1], signed=is_change)
    exact_total = wording.amount(*exact_deaths.iloc[-1], signed=is_change)
    return style.with_alt_text(
        figure,
        f"Simulated values as dots, and the equations as lines, under {scenario}. {deaths_come} "
        f"to {simulated_total} in the simulation and {exact_total} in the equations.",
    )


def _draw_prevalence(panel: Axes, simulated: RunView, exact: RunView, scenario: str) -> None:
    product = simulated.products[0]
    outcome = f"{product}_prevalence"
    simulated_shares = simulated.series(outcome, scenario)
    exact_shares = exact.series(outcome, scenario)
    _draw_dots_over_line(panel, simulated_shares, exact_shares, factor=100)
    panel.set(ylabel=f"Current users (% of {simulated.adults_or_people})", ylim=(0, None))
    time_series.set_title(panel, style.short_label(f"Use of {product}", 34))


def _draw_dots_over_line(
    panel: Axes, simulated: pd.DataFrame, exact: pd.DataFrame, factor: float
) -> tuple[Line2D, ErrorbarContainer]:
    """Draw two series, each multiplied by `factor`. Returns the exact line and the dots."""
    (line,) = panel.plot(factor * exact["value"], color=style.BLUE)

    shown = simulated.dropna(subset="value")
    years_apart = len(shown) // _MOST_DOTS + 1
    shown = shown.iloc[::-years_apart]  # Counting back from the end keeps the last year.
    margin = abs(factor) * shown["margin"].fillna(0)
    dots = panel.errorbar(
        shown.index, factor * shown["value"], yerr=margin, fmt="ko", markersize=3, linewidth=1
    )
    time_series.format_axes(panel)
    return line, dots
