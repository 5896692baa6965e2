"""Follows outcomes year by year through the draws of a sensitivity analysis, for its fan charts.

A *series* is one figure for each year. There is a series for each product's prevalence under each
scenario, and one for each quantity that the user asked for, except a life expectancy or a gap
between groups. A prevalence or a population is given as it stands in every year of the run, and any
other outcome as a running total over the quantity's years.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from microsim.engines.plan import Planner
from microsim.model import Model
from microsim.model.distributions import TAILS
from microsim.ndarrays import Floats
from microsim.outcomes.definitions import LIFE_EXPECTANCY
from microsim.outcomes.selection import Selection, prevalence_ages
from microsim.results.quantity import PREVALENCE_SUFFIX, Quantity, subtract_baseline, unit_of
from microsim.results.results import Results, view_of
from microsim.storage.axes import Axes, axes_of

_QUANTILES = {
    "lower": TAILS[0],
    "lower_quartile": 0.25,
    "median": 0.5,
    "upper_quartile": 0.75,
    "upper": TAILS[1],
}


class _YearlySeries(NamedTuple):
    """How to read one series from a run."""

    name: str
    unit: str
    scenarios: list[str]  # One scenario, or the baseline and a scenario from which to subtract it.
    outcome: str  # What is added up. For a prevalence, it is the population.
    selection: Selection  # Whom it is added over, year by year. For a prevalence, it is the users.
    denominator: Selection | None  # For a prevalence, everyone among whom it is measured.
    is_cumulative: bool


class OverTime:
    """Reads the same series from the results of every draw, and summarises them as percentiles."""

    def __init__(
        self, model: Model, quantities: Mapping[str, Quantity], scenarios: Sequence[str]
    ) -> None:
        """`quantities` are by their labels, and `scenarios` are those that each draw runs."""
        axes = axes_of(Planner(model))
        self._series: list[_YearlySeries] = []
        for product in model.products:
            for scenario in scenarios:
                outcome = product + PREVALENCE_SUFFIX
                prevalence = Quantity(outcome=outcome, scenario=scenario, difference=False)
                self._series.append(_series(f"current use of {product}", prevalence, model, axes))

        for label, quantity in quantities.items():
            if quantity.outcome == LIFE_EXPECTANCY or quantity.versus:
                continue  # A life expectancy and a gap between groups have no series.
            if _is_cumulative(quantity):
                name = f"cumulative {label}"
            else:
                year = quantity.where.get("year", model.end_year)
                name = label.replace(f", year {year}", "")
            self._series.append(_series(name, quantity, model, axes))

    def read(self, results: Results) -> Floats:
        """Return one draw's series end to end, with its replications pooled."""
        # All the totals are asked for together, so that the run's counts are read only once.
        questions = []
        for series in self._series:
            questions.append((series.outcome, series.selection))
            if series.denominator is not None:
                questions.append((series.outcome, series.denominator))
        answers = iter(view_of(results).totals.gather(questions))  # [scenario, replication, year]

        all_values = []
        for series in self._series:
            scenario_rows = [results.scenarios.index(name) for name in series.scenarios]
            by_scenario = next(answers)[scenario_rows].mean(axis=1)  # [scenario, year]
            if series.denominator is not None:
                people = next(answers)[scenario_rows].mean(axis=1)
                with np.errstate(all="ignore"):  # A year with nobody has a prevalence of NaN.
                    by_scenario = by_scenario / people
            values = subtract_baseline(by_scenario)
            all_values.append(values.cumsum() if series.is_cumulative else values)
        return np.concatenate(all_values)

    def summary(self, draws: Floats) -> pd.DataFrame:
        """Return the table `PSA.over_time`, from an array with a row from `read` for each draw."""
        labels = []
        for series in self._series:
            years = series.selection.rows
            scenario = series.scenarios[-1]
            labels.append(years.assign(series=series.name, scenario=scenario, unit=series.unit))
        table = pd.concat(labels, ignore_index=True)

        quantiles = np.quantile(draws, list(_QUANTILES.values()), axis=0)
        for column, values in zip(_QUANTILES, quantiles, strict=True):
            table[column] = values
        return table[["series", "scenario", "year", *_QUANTILES, "unit"]]


def _is_cumulative(quantity: Quantity) -> bool:
    """Return whether a quantity is added up over years, as all but people and their shares are."""
    return quantity.outcome != "population" and not quantity.outcome.endswith(PREVALENCE_SUFFIX)


def _series(name: str, quantity: Quantity, model: Model, axes: Axes) -> _YearlySeries:
    """Describe how to read a quantity year by year."""
    where = dict(quantity.where)
    is_cumulative = _is_cumulative(quantity)
    if not is_cumulative:
        where.pop("year", None)  # The quantity is of one year, but its series is of every year.

    if quantity.outcome.endswith(PREVALENCE_SUFFIX):
        product = quantity.outcome.removesuffix(PREVALENCE_SUFFIX)
        where.setdefault("age", prevalence_ages(model.max_age))
        outcome = "population"
        selection = Selection(axes, ["year"], {**where, product: "current"})
        denominator = Selection(axes, ["year"], where)
    else:
        outcome = quantity.outcome
        selection = Selection(axes, ["year"], where)
        denominator = None
    return _YearlySeries(
        name=name,
        unit=unit_of(quantity, model),
        scenarios=quantity.scenarios(model),
        outcome=outcome,
        selection=selection,
        denominator=denominator,
        is_cumulative=is_cumulative,
    )
