"""A run as tables, charts and reports see it."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from microsim.engines.options import Options
from microsim.engines.plan import Planner
from microsim.errors import InputError, unknown
from microsim.loading.files import to_data
from microsim.model import Model
from microsim.model.description import ADULT_AGE
from microsim.model.scenarios import BASELINE
from microsim.outcomes.definitions import LIFE_EXPECTANCY
from microsim.outcomes.equations import EXACT, require_exact_figures, solved
from microsim.outcomes.estimates import ROUNDING
from microsim.outcomes.selection import Selection, prevalence_ages
from microsim.outcomes.summary import summarise
from microsim.outcomes.totals import Totals
from microsim.storage.manifest import RunNotes
from microsim.tables.cells import parse_band

_TOTALS = ("deaths", "attributable_deaths", "life_years", "years_of_life_lost")
_LIFETIME = 99  # A model that people leave sooner gives no life expectancy.


class RunView:
    """It can do without the model, as a saved run holds only the names of any Python code."""

    def __init__(
        self, totals: Totals, options: Options, model: Model | dict[str, Any], notes: RunNotes
    ) -> None:
        self.notes = notes
        self.totals, self.axes, self.options, self._model = totals, totals.axes, options, model
        self.products = list(model.products if isinstance(model, Model) else model["products"])
        self.scenarios, self.replications = totals.scenarios, totals.replications
        self.compared = self.scenarios[1:] if BASELINE in self.scenarios else ()
        self.all_years = range(self.axes.start_year, self.axes.end_year + 1)
        self.is_exact = totals.is_exact
        # Whom a prevalence is among.
        self.who = "adults" if self.axes.max_age >= ADULT_AGE else "people"
        self.ages = prevalence_ages(self.axes.max_age)
        self._totals_since: dict[int, dict[str, Any]] = {}

    @cached_property
    def summary(self) -> pd.DataFrame:
        return summarise(self.totals, self.products)

    @cached_property
    def keys(self) -> dict[str, Any]:
        """The model as plain data, with the keys of a model file."""
        return to_data(self._model) if isinstance(self._model, Model) else self._model

    @cached_property
    def equations(self) -> "RunView":
        """The same scenarios, by the compartment equations."""
        notes = replace(self.notes, differs_from=self.differs_from)
        return RunView(solved(self.totals), EXACT, self._model, notes)

    @cached_property
    def why_not_exact(self) -> str:
        """Why a simulation is not shown beside the equations, if it is not."""
        try:
            if not self.is_exact:
                require_exact_figures(self.totals)
                _ = self.equations
        except InputError as error:
            return str(error)
        return ""

    @property
    def exact(self) -> "RunView | None":
        """The figures that a simulation is shown beside."""
        return None if self.is_exact or self.why_not_exact else self.equations

    @property
    def lead(self) -> "RunView":
        """The figures that come first."""
        return self.exact or self

    @cached_property
    def differs_from(self) -> dict[str, int | None]:
        """By scenario, the first year in which its rates or its counts are not the baseline's."""
        found = {}
        for name in self.compared:
            years = [self._first_change_of_rates(name)]
            for outcome in (
                "deaths",
                "attributable_deaths",
                *(f"{x}_prevalence" for x in self.products),
            ):
                change = self.series(outcome, name, True)["value"]
                changed = change.index[change.abs() > 0]
                years += [int(x) - outcome.endswith("_prevalence") for x in changed[:1]]
            found[name] = min((x for x in years if x is not None), default=None)
        return found

    def _first_change_of_rates(self, scenario: str) -> int | None:
        if scenario in self.notes.differs_from:
            return self.notes.differs_from[scenario]
        with suppress(InputError):  # The first runs did not record it.
            run = self.totals.model
            return (Planner(run.model) if run.is_steered else run).plan(scenario).differs_from
        return None

    def since(self, *scenarios: str) -> int:
        """The year from which totals count: the first in which any of these changes anything."""
        years = (x for x in map(self.differs_from.get, scenarios) if x is not None)
        return min(max(min(years, default=0), self.years[0]), self.last_step)

    @property
    def first_year(self) -> int:
        return self.since(*self.compared)

    @property
    def period(self) -> str:
        return f"{self.first_year}-{self.last_step}"

    def total(
        self, outcome: str, scenario: str, is_change: bool = False, since: int | None = None
    ) -> tuple[float, float]:
        """Its value and margin, from `since` or `first_year`. No change comes before that."""
        since = self.first_year if since is None else since
        if is_change or since <= self.years[0]:
            value, margin = self.series(f"cumulative_{outcome}", scenario, is_change).iloc[-1]
            return value, margin
        if since not in self._totals_since:
            years = Selection(self.axes, (), {"year": f"{since}+"})
            found = map(self.totals.estimate, self.totals.gather([(x, years) for x in _TOTALS]))
            self._totals_since[since] = dict(zip(_TOTALS, found, strict=True))
        own, index = self._totals_since[since][outcome], self.scenarios.index(scenario)
        return own["mean"][index], own["upper"][index] - own["mean"][index]

    @property
    def has_life_expectancy(self) -> bool:
        """Whether the last step has people of all ages, who are followed until they die."""
        is_whole = self.totals.model.last_age_is_open or self.axes.max_age >= _LIFETIME
        years = self.series(LIFE_EXPECTANCY, self.scenarios[0])["value"]
        return is_whole and bool(np.isfinite(years[self.last_step]))

    @property
    def title(self) -> str:
        return self._model.title if isinstance(self._model, Model) else self.keys.get("title", "")

    @property
    def break_even(self) -> Mapping[str, Sequence[float]]:
        """The range of each parameter that is not known."""
        model = self._model
        return model.break_even if isinstance(model, Model) else model.get("break_even", {})

    @property
    def fixes_population(self) -> bool:
        """Whether all scenarios are scaled to one population, in which nobody lives longer."""
        model = self._model
        keys = vars(model.population) if isinstance(model, Model) else model["population"]
        return keys.get("scale_to") is not None and keys["scale_by"] == "scenario"

    def scenario(self, name: str | None) -> str:
        """The one named, or else the first."""
        if name is not None and name not in self.scenarios:
            raise InputError(unknown("scenario", name, self.scenarios))
        return name or self.scenarios[0]

    def has(self, outcome: str) -> bool:
        return (self.scenarios[0], outcome) in self._rows

    def series(self, outcome: str, scenario: str, is_change: bool = False) -> pd.DataFrame:
        """By year, an outcome of the summary: its `value`, and its 95% interval's `margin`."""
        names = ("difference", "difference_upper") if is_change else ("mean", "upper")
        summary, rows = self.summary, self._rows[scenario, outcome]
        year, size, value, upper = (summary[x].to_numpy()[rows] for x in ("year", "mean", *names))
        values = np.array([value, upper - value])
        values[abs(values) < ROUNDING * abs(size)] = 0
        return pd.DataFrame(values.T, index=year, columns=["value", "margin"])

    @cached_property
    def _rows(self) -> dict[Any, Any]:
        return self.summary.groupby(["scenario", "outcome"]).indices

    @cached_property
    def years(self) -> tuple[int, int]:
        """The first and last in which there is anyone."""
        return self._span("population", 0) or (self.axes.start_year, self.axes.end_year)

    @property
    def last_step(self) -> int:
        """The last year in which anyone lives and can die."""
        return min(self.years[1], self.axes.end_year - 1)

    @cached_property
    def adult_years(self) -> tuple[int, int]:
        """The first and last in which there is a prevalence."""
        return self._span(f"{self.products[0]}_prevalence", -1) or self.years

    @property
    def follows_cohorts(self) -> bool:
        """Whether people grow up or die out together, so that the run's ends are untypical."""
        return self.adult_years != (self.axes.start_year, self.axes.end_year)

    def _span(self, outcome: str, above: float) -> tuple[int, int] | None:
        rows = self.summary[self.summary["outcome"] == outcome]
        years = rows["year"][rows["mean"] > above]
        return (int(years.min()), int(years.max())) if len(years) else None

    @cached_property
    def observed(self) -> pd.DataFrame:
        """The survey's shares. Unless it says otherwise, of adults who use the first product."""
        if isinstance(self._model, Model):
            table = self._model.observed.to_frame() if self._model.observed else None
        else:
            table = pd.DataFrame(self._model.get("observed", {}).get("data"))
        if table is None or "year" not in table:
            return pd.DataFrame(columns=["year", "age", "value"])
        if not set(self.products) & set(table):
            table[self.products[0]] = "current"
        return table if "age" in table else table.assign(age=self.ages)

    def observed_among(self, product: str, where: dict[str, Any]) -> pd.DataFrame:
        """The survey's current users among just these people, each at the middle of its years."""
        rows, wanted = self.observed, {**where, product: "current"}
        wanted.pop("year", None)
        is_plain = all(isinstance(value, str | int) for value in wanted.values())
        if not is_plain or set(rows) - {"year", "value", "lower", "upper"} != wanted.keys():
            return rows.iloc[:0]
        for column, value in wanted.items():
            rows = rows.loc[
                [self._read(x, column) == self._read(value, column) for x in rows[column]]
            ]
        bands = [parse_band(cell, "year") for cell in rows["year"]]
        return rows.assign(year=[(x + min(y, max(x, self.axes.end_year))) / 2 for x, y in bands])

    def _read(self, cell: Any, column: str) -> Any:
        """A label as it is, and a band as its ends, so that 18+ and 18-100 can be the same."""
        if column in self.axes.levels:
            return cell
        first, last = parse_band(cell, column)
        return first, min(last, self.axes.max_age) if column == "age" else last
