"""The population pyramid, coloured by kind of use: current, former or never."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, MaxNLocator

from microsim.charts import style
from microsim.charts.kinds_of_use import KindOfUse, kind_of_each_row, kinds_of_use
from microsim.errors import InputError
from microsim.ndarrays import Floats
from microsim.presentation import wording
from microsim.presentation.run_view import RunView
from microsim.results.results import Results, view_of

_MOST_PANELS = 4


def pyramid(
    results: Results, year: int | Sequence[int] | None = None, scenario: str | None = None
) -> Figure:
    """Draw a population pyramid by sex and single year of age, coloured by status.

    With two to five products, current users are split by what they use. Former users are those who
    have used some product and now use none.

    Args:
        results: A run.
        year: A year, or a list of up to four, each of which gets a panel. By default they are the
            first and the last. If either of those has no adults, as when a cohort is followed,
            they are a third and two thirds of the way through the years that have people.
        scenario: The scenario to draw. By default it is the first.

    Returns:
        A Matplotlib figure.

    Raises:
        InputError: If a year is outside the run, there are too many, or the scenario is unknown.

    Example:
        >>> import microsim
        >>> model = microsim.load_model("us").replace(end_year=2030)
        >>> results = microsim.run(model, engine="compartment")
        >>> figure = microsim.charts.pyramid(results, [2020, 2030], "warning-labels")
        >>> [panel.get_title() for panel in figure.axes]
        ['2020', '2030']
    """
    view = view_of(results)
    scenario = view.chosen_scenario(scenario)
    years = _chosen_years(view, year)
    kinds = kinds_of_use(view.products)

    table = results.total("population", by=["year", "sex", "age", *view.products], year=years)
    table = table[table["scenario"] == scenario]
    row_kinds = kind_of_each_row(table, view.products)
    people = table.groupby(["year", "sex", "age", row_kinds])["mean"].sum()
    # A row for each year, sex and age, and a column for each kind of use.
    by_kind = people.unstack().reindex(columns=range(len(kinds)), fill_value=0.0)
    outer_edges = by_kind.cumsum(axis=1)  # The kinds are stacked outwards from the middle.
    widest = outer_edges.to_numpy().max() or 1
    scale = style.axis_scale(widest)

    figure, _ = style.new_chart(len(years), height=4, sharex=True, sharey=True)
    for panel, shown_year in zip(figure.axes, years, strict=True):
        _draw_pyramid(panel, outer_edges.loc[shown_year] / scale.divisor, kinds)
        panel.set_title(str(shown_year))
        panel.set_xlabel(scale.label("People of each age"))
        half_width = 1.05 * widest / scale.divisor
        panel.set(xlim=(-half_width, half_width), ylim=(0, view.axes.max_age + 1))
    figure.axes[0].set_ylabel("Age (years)")
    figure.axes[0].yaxis.set_major_locator(MaxNLocator(6, integer=True, steps=style.ROUND_STEPS))
    style.legend_below(figure, [(Patch(color=kind.colour), kind.label) for kind in kinds])

    sizes = [f"{wording.amount(people[shown].sum())} people in {shown}" for shown in years]
    return style.with_alt_text(
        figure, f"Population by sex, age and status under {scenario}: {wording.listed(sizes)}."
    )


def _chosen_years(view: RunView, year: int | Sequence[int] | None) -> list[int]:
    if year is None:
        return _typical_years(view)
    years = np.atleast_1d(year).tolist()
    start = view.axes.start_year
    end = view.axes.end_year
    are_in_run = set(years) <= set(range(start, end + 1))
    if not (1 <= len(years) <= _MOST_PANELS and are_in_run):
        raise InputError(f"year: give 1 to {_MOST_PANELS} years from {start} to {end}, not {year}")
    return years


def _typical_years(view: RunView) -> list[int]:
    first, last = view.populated_years
    if view.follows_cohorts:  # The ends would show only newborns, or only the last survivors.
        third = (last - first) // 3
        first += third
        last -= third
    return sorted({first, last})


def _draw_pyramid(panel: Axes, outer_edges: pd.DataFrame, kinds: list[KindOfUse]) -> None:
    """Draw one year, from a row for each sex and age and a column for each kind of use."""
    _draw_side(panel, -outer_edges.loc["female"].to_numpy(), kinds)
    _draw_side(panel, outer_edges.loc["male"].to_numpy(), kinds)
    panel.set_title("Female", loc="left", fontsize=10, color="#555555")
    panel.set_title("Male", loc="right", fontsize=10, color="#555555")
    panel.axvline(0, color="white", linewidth=0.8)
    panel.xaxis.set_major_locator(MaxNLocator(5, symmetric=True))
    panel.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{abs(value):,.10g}"))


def _draw_side(panel: Axes, outer_edges: Floats, kinds: list[KindOfUse]) -> None:
    """Draw one sex, from edges by [age, kind]. Each kind is painted over those outside it."""
    ages = np.arange(len(outer_edges))
    bottoms_and_tops = np.column_stack([ages, ages + 1]).ravel()  # of each age's bar
    for position in reversed(range(len(kinds))):
        widths = outer_edges[:, position].repeat(2)
        panel.fill_betweenx(bottoms_and_tops, widths, color=kinds[position].colour, linewidth=0)
