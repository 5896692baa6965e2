"""Charts of a run over its years: prevalence, deaths and life-years.

A *series* is a table indexed by year. It has a `value`, and a `margin`, which is half the width of
the 95% interval of simulation noise. The margin is drawn as a shaded band.
"""

import math
from collections.abc import Mapping

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from microsim.charts import style, time_series
from microsim.errors import InputError, unknown
from microsim.outcomes.selection import Where
from microsim.presentation import wording
from microsim.presentation.run_view import RunView
from microsim.results.results import Results, view_of

_MOST_COLUMNS = 2  # of panels
_TITLE_CHARACTERS = 90  # across the whole figure
_TABLE_OPTIONS = {"by", "difference", "each"}  # `Results.prevalence` takes these. The chart cannot.


def prevalence(results: Results, product: str | None = None, /, **where: object) -> Figure:
    """Draw the prevalence of current use by year, with a line for each scenario.

    If the model's `observed` table has survey figures for the same people, they are drawn as dots.
    A shaded band is the 95% interval of simulation noise.

    Args:
        results: A run.
        product: The product to draw. By default each product gets a panel.
        **where: The people among whom to measure, such as `sex="female", age="18-24"`. Unless it
            gives ages, they are adults.

    Returns:
        A Matplotlib figure.

    Raises:
        InputError: If the product is unknown, or `where` names an unknown column or level.

    Example:
        >>> import microsim
        >>> model = microsim.load_model("us").replace(end_year=2030)
        >>> results = microsim.run(model, engine="compartment")
        >>> figure = microsim.charts.prevalence(results, sex="female", age="18-24")
        >>> figure.axes[0].get_title("left")
        'Use of cigarettes: age 18-24, sex female'
        >>> figure.savefig("young-women.png")
    """
    view = view_of(results)
    if product is not None and product not in view.products:
        raise InputError(unknown("product", product, view.products))
    _refuse_table_options(where)
    products = [product] if product else view.products
    group = {"age": view.adult_ages, **where}

    columns = min(len(products), _MOST_COLUMNS)
    rows = math.ceil(len(products) / _MOST_COLUMNS)
    figure, _ = style.new_chart(columns, rows=rows, height=1 + 2.5 * rows)
    style.remove_spare_panels(figure, len(products))

    survey_dots = None
    trends = []
    for panel, name in zip(figure.axes, products, strict=True):
        if where:
            shares = _prevalence_in_group(results, name, group)
            group_in_words = ", ".join(f"{column} {value}" for column, value in group.items())
            title = f"Use of {name}: {group_in_words}"
            whom = "group"
        else:
            outcome = f"{name}_prevalence"
            shares = {scenario: view.series(outcome, scenario) for scenario in view.scenarios}
            title = f"Use of {name}"
            whom = view.adults_or_people

        percentages = {scenario: 100 * series for scenario, series in shares.items()}
        time_series.draw_scenarios(panel, view, percentages)
        survey = view.observed.current_use(name, group)
        if len(survey):
            survey_dots = _draw_survey(panel, survey)
        panel.set_ylabel(f"Current users (% of {whom})")
        panel.set_ylim(bottom=0)
        time_series.set_title(panel, style.short_label(title, _TITLE_CHARACTERS // columns))
        trends.append(f"{name}, {_trend_in_words(shares[view.scenarios[0]], wording.share)}")

    entries = time_series.scenario_entries(view, view.scenarios)
    if survey_dots is not None:
        entries.append((survey_dots, "survey"))
    style.legend_below(figure, entries)
    return style.with_alt_text(
        figure,
        f"Current use by year in each scenario. Under {view.scenarios[0]}: {'; '.join(trends)}.",
    )


def _refuse_table_options(where: Mapping[str, object]) -> None:
    options = where.keys() & _TABLE_OPTIONS
    if options:
        option = min(options)
        raise InputError(
            f"{option}: this chart is by year and scenario, of one group, as in sex='male'; "
            f"for a table, give {option} to results.prevalence"
        )


def _prevalence_in_group(results: Results, product: str, group: Where) -> dict[str, pd.DataFrame]:
    """The series of each scenario, for people other than all adults."""
    table = results.prevalence(product, **group).set_index(["scenario", "year"])
    series = pd.DataFrame({"value": table["mean"], "margin": table["upper"] - table["mean"]})
    return {scenario: series.loc[scenario] for scenario in results.scenarios}


def _draw_survey(panel: Axes, survey: pd.DataFrame) -> Line2D:
    """Draw the survey's percentages as open dots, with bars for any intervals."""
    years = survey["year"]
    if "lower" in survey and "upper" in survey:
        panel.vlines(years, 100 * survey["lower"], 100 * survey["upper"], "black", linewidth=1)
    (dots,) = panel.plot(
        years, 100 * survey["value"], "ko", markersize=5, markerfacecolor="white", zorder=3
    )
    return dots


def attributable_deaths(results: Results) -> Figure:
    """Draw the attributable deaths in each year, with a line for each scenario.

    Attributable deaths are those beyond what the same people would have had at a never user's
    risk. A shaded band is the 95% interval of simulation noise.

    Args:
        results: A run.

    Returns:
        A Matplotlib figure.

    Example:
        >>> import microsim
        >>> model = microsim.load_model("us").replace(end_year=2030)
        >>> results = microsim.run(model, engine="compartment")
        >>> microsim.charts.attributable_deaths(results).savefig("deaths.png")
    """
    view = view_of(results)
    deaths = {
        scenario: time_series.by_step(view, "attributable_deaths", scenario)
        for scenario in view.scenarios
    }
    scale = time_series.common_scale(deaths.values())

    figure, panel = style.new_chart(height=3.3)
    _draw_counts(panel, view, deaths, scale)
    panel.set_ylabel(scale.label("Attributable deaths a year"))
    style.legend_below(figure, time_series.scenario_entries(view, view.scenarios))

    first_scenario = view.scenarios[0]
    trend = _trend_in_words(deaths[first_scenario], wording.amount)
    return style.with_alt_text(
        figure, f"Attributable deaths a year in each scenario. Under {first_scenario}, {trend}."
    )


def deaths_averted(results: Results) -> Figure:
    """Draw the deaths that each scenario averts, as running totals by year.

    One panel has attributable deaths, and the other has deaths from all causes. Each line is the
    baseline's deaths less a scenario's, so it is below zero if the scenario adds deaths. A shaded
    band is the 95% interval of simulation noise.

    Args:
        results: A run of the baseline and at least one other scenario.

    Returns:
        A Matplotlib figure.

    Raises:
        InputError: If the run has no scenario to compare with the baseline.

    Example:
        >>> import microsim
        >>> model = microsim.load_model("us").replace(end_year=2030)
        >>> figure = microsim.charts.deaths_averted(microsim.run(model, engine="compartment"))
        >>> [panel.get_title("left") for panel in figure.axes]
        ['Attributable deaths', 'Deaths from all causes']
    """
    titles = {"attributable_deaths": "Attributable deaths", "deaths": "Deaths from all causes"}
    return _running_gains(results, titles, "Deaths averted", sign=-1)


def life_years_gained(results: Results) -> Figure:
    """Draw the life-years that each scenario gains, as running totals by year.

    Each line is a scenario's life-years less the baseline's, undiscounted. A shaded band is the
    95% interval of simulation noise.

    Args:
        results: A run of the baseline and at least one other scenario.

    Returns:
        A Matplotlib figure.

    Raises:
        InputError: If the run has no scenario to compare with the baseline.

    Example:
        >>> import microsim
        >>> model = microsim.load_model("us").replace(end_year=2030)
        >>> results = microsim.run(model, engine="compartment")
        >>> microsim.charts.life_years_gained(results).savefig("life-years.png")
    """
    return _running_gains(results, {"life_years": ""}, "Life-years gained", sign=1)


def _running_gains(results: Results, titles: Mapping[str, str], label: str, sign: int) -> Figure:
    """Draw cumulative changes from the baseline, so that a gain is above zero.

    Args:
        results: A run.
        titles: For each outcome to draw, the title of its panel.
        label: What a gain is called.
        sign: 1 if more of the outcome is a gain, or -1 if less of it is.
    """
    view = view_of(results)
    if not view.compared_scenarios:
        raise InputError(f"{label.lower()} needs a run of the baseline and another scenario")
    gains = {outcome: _gains_by_scenario(view, outcome, sign) for outcome in titles}
    scale = time_series.common_scale(
        series for by_scenario in gains.values() for series in by_scenario.values()
    )

    figure, _ = style.new_chart(len(titles), height=3.2, sharey=True)
    for panel, outcome in zip(figure.axes, titles, strict=True):
        _draw_counts(panel, view, gains[outcome], scale)
        time_series.set_title(panel, titles[outcome])
    figure.axes[0].set_ylabel(scale.label(f"{label} so far"))
    style.legend_below(figure, time_series.scenario_entries(view, view.compared_scenarios))

    first_outcome = next(iter(titles))
    in_all = "In all"
    if titles[first_outcome]:
        in_all += f", for {titles[first_outcome].lower()}"
    totals = "; ".join(
        f"{scenario}, {wording.amount(*series.iloc[-1])}"
        for scenario, series in gains[first_outcome].items()
    )
    return style.with_alt_text(figure, f"{label}, as running totals by year. {in_all}: {totals}.")


def _gains_by_scenario(view: RunView, outcome: str, sign: int) -> dict[str, pd.DataFrame]:
    gains = {}
    for scenario in view.compared_scenarios:
        change = time_series.by_step(view, f"cumulative_{outcome}", scenario, is_change=True)
        gains[scenario] = change.assign(value=sign * change["value"])
    return gains


def _draw_counts(
    panel: Axes, view: RunView, counts: Mapping[str, pd.DataFrame], scale: style.AxisScale
) -> None:
    """Draw each scenario's series on a scale such as thousands, over a line at zero."""
    panel.axhline(0, color="#777777", linewidth=0.8)
    scaled = {scenario: series / scale.divisor for scenario, series in counts.items()}
    time_series.draw_scenarios(panel, view, scaled)


def _trend_in_words(series: pd.DataFrame, number_format: wording.NumberFormat) -> str:
    """Give the ends of a series, as in "from 23.10% in 2000 to 9.85% in 2050"."""
    values = series["value"].dropna()
    if values.empty:
        return "nobody is counted"
    start = f"{number_format(values.iloc[0])} in {values.index[0]}"
    end = f"{number_format(values.iloc[-1])} in {values.index[-1]}"
    return f"from {start} to {end}"
