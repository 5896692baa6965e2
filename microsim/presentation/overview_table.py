"""The table of a run's main outcomes, with a row for each outcome and a column for each scenario.

Its cells are text. If the baseline was run, the other scenarios' columns are changes from it.
A simulation may be shown beside the exact figures of the compartment equations, in which case each
scenario has two columns. A *view* (`RunView`) holds one set of figures: `view.exact` is the
equations' or None, and `view.leading` is the equations' if there are any, or else the run's own.
"""

from collections.abc import Callable
from typing import NamedTuple

import pandas as pd

from microsim.outcomes.definitions import LIFE_EXPECTANCY
from microsim.presentation import wording
from microsim.presentation.run_view import RunView

TOTAL_LABELS = {
    "deaths": "Deaths from all causes",
    "attributable_deaths": "Attributable deaths",
    "life_years": "Life-years",
    "years_of_life_lost": "Years of life lost",
}
_VALUATION_LABELS = {
    "cumulative_qalys": "QALYs, discounted",
    "cumulative_costs": "Costs, discounted",
}
_ROUND_INTERVALS = (5, 10, 25, 50, 100, 250)  # years
_MOST_INTERVALS = 4  # between the years whose prevalence is shown


class _OverviewRow(NamedTuple):
    """What one row of the table shows."""

    label: str
    outcome: str  # As the run's summary names it.
    year: int | None  # None stands for the total over the years.
    number_format: wording.NumberFormat = wording.rough_amount


def outcome_table(view: RunView, years_from: RunView | None = None) -> pd.DataFrame:
    """Tabulate one view's figures.

    The rows' years can be those of another view, `years_from`. That lets a simulation's rows match
    the equations', although a sample may die out before the equations' people do.
    """
    years_from = years_from or view
    cells = {}
    for row in _rows(years_from):
        cells[row.label] = [
            _cell(view, row, scenario, years_from.first_year) for scenario in view.scenarios
        ]
    return pd.DataFrame(cells, index=headings(view)).T


def full_table(view: RunView) -> pd.DataFrame:
    """Tabulate a run's figures, beside the exact ones if it has them."""
    return exact_beside_simulated(view, lambda side: outcome_table(side, view.leading))


def exact_beside_simulated(
    view: RunView, tabulate: Callable[[RunView], pd.DataFrame]
) -> pd.DataFrame:
    """Interleave the columns that `tabulate` gives for the exact figures and for the simulation.

    Each heading gains a second line, "exact" or "simulated". A run with no exact figures beside
    it just gets its own table.
    """
    if not view.exact:
        return tabulate(view)
    exact = tabulate(view.exact)
    simulated = tabulate(view)
    columns = {}
    for heading in headings(view):
        columns[f"{heading}\nexact"] = exact[heading]
        columns[f"{heading}\nsimulated"] = simulated[heading]
    return pd.DataFrame(columns)


def headings(view: RunView) -> list[str]:
    """The heading of each scenario's column, such as "baseline" or "tax (change)"."""
    return [
        f"{name} (change)" if name in view.compared_scenarios else name for name in view.scenarios
    ]


def columns_by_scenario(view: RunView, table: pd.DataFrame) -> list[list[str]]:
    """List each scenario's one or two columns in a table from `exact_beside_simulated`."""
    columns = list(table.columns)
    per_scenario = len(columns) // len(view.scenarios)
    starts = range(0, len(columns), per_scenario)
    return [columns[start : start + per_scenario] for start in starts]


def _rows(view: RunView) -> list[_OverviewRow]:
    rows = []
    for product in view.products:
        for year in _milestones(*prevalence_years(view)):
            label = prevalence_label(view, product, year)
            rows.append(_OverviewRow(label, f"{product}_prevalence", year, wording.rough_share))

    last_year = view.populated_years.last
    rows.append(_OverviewRow(f"Population, {last_year}", "population", last_year))

    for outcome, label in TOTAL_LABELS.items():
        rows.append(_OverviewRow(f"{label}, {view.period}", outcome, year=None))

    if view.has_life_expectancy:
        label = f"Life expectancy at birth, {view.last_step}"
        rows.append(_OverviewRow(label, LIFE_EXPECTANCY, view.last_step, wording.rough_years))

    for outcome, label in _VALUATION_LABELS.items():
        if view.has_outcome(outcome):
            valued_years = view.totals.qalys_and_costs.present_values(view.scenarios[0]).years
            period = f"{valued_years[0]}-{valued_years[-1]}"
            rows.append(_OverviewRow(f"{label}, {period}", outcome, view.axes.end_year))
    return rows


def _cell(view: RunView, row: _OverviewRow, scenario: str, totals_since: int) -> str:
    is_change = scenario in view.compared_scenarios
    if row.year is None:
        value, margin = view.total(row.outcome, scenario, is_change=is_change, since=totals_since)
    else:
        value, margin = view.series(row.outcome, scenario, is_change=is_change).loc[row.year]
    return row.number_format(value, margin, signed=is_change)


def prevalence_label(view: RunView, product: str, year: int) -> str:
    """Label a row of prevalence, as in "Adults using cigarettes, 2050"."""
    return f"{view.adults_or_people.capitalize()} using {product}, {year}"


def prevalence_years(view: RunView) -> tuple[int, int]:
    """The first and last years for which tables give prevalence.

    They start when the scenarios begin to differ, and keep to the years that have adults.
    """
    adult_years = view.adult_years
    first = min(max(view.first_year, adult_years.first), adult_years.last)
    return first, adult_years.last


def _milestones(first: int, last: int) -> list[int]:
    """The first and last years, and up to three round years that are not next to either."""
    interval = next(years for years in _ROUND_INTERVALS if last - first <= _MOST_INTERVALS * years)
    round_years = [year for year in range(first + 2, last - 1) if year % interval == 0]
    return sorted({first, *round_years[-3:], last})
