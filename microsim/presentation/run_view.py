"""A run as its tables, charts and reports see it.

Some terms:

- A *step* is the passage from one year to the next. The last year of a run has a population, but
  no step starts in it, so it has no deaths or life-years.
- A *change* is a scenario's outcome less the baseline's.
- A *margin* is half the width of the 95% interval of simulation noise.
- *Exact* figures are those of the compartment equations. Where the equations are true of a
  simulated run and are quick to solve, their figures *lead*: they come first, and the simulation's
  stand beside them.
"""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from microsim.engines.options import Options
from microsim.engines.plan import Planner
from microsim.errors import InputError, unknown
from microsim.loading.files import to_data
from microsim.model import Model
from microsim.model.description import ADULT_AGE
from microsim.model.scenarios import BASELINE
from microsim.ndarrays import Array
from microsim.outcomes.definitions import LIFE_EXPECTANCY
from microsim.outcomes.equations import EXACT_OPTIONS, exact_totals, require_exact_figures
from microsim.outcomes.estimates import ROUNDING
from microsim.outcomes.selection import Selection, prevalence_ages
from microsim.outcomes.summary import summarise
from microsim.outcomes.totals import Totals
from microsim.presentation.observed import ObservedPrevalence
from microsim.presentation.plain_data import PlainData
from microsim.storage.manifest import RunNotes

_TOTALLED_OUTCOMES = ("deaths", "attributable_deaths", "life_years", "years_of_life_lost")
_LIFETIME = 99  # A model that people leave at a younger age gives no life expectancy.


class ValueAndMargin(NamedTuple):
    """A mean over replications, and its margin: 0 if it is exact, NaN from one replication."""

    value: float
    margin: float


class FirstAndLast(NamedTuple):
    """A span of years, with both ends included."""

    first: int
    last: int


class RunView:
    """The figures of one run, worked out when they are first needed.

    The model may be given as plain data, since a saved run keeps only the names of any Python code
    and so cannot always rebuild its model.

    Attributes:
        totals: Adds up the run's counts of people and deaths.
        notes: What the run recorded beside its counts: its warnings, and the year in which each
            scenario's rates first differ from the baseline's.
        axes: The years, ages and categories by which the counts are kept.
        scenarios: The names of those that were run. The baseline is first, if it was run.
        compared_scenarios: The scenarios that are shown as changes from the baseline. There are
            none if the baseline was not run.
        is_exact: Whether the run itself was on the compartment engine.
        adult_ages: The band of ages among which prevalence is measured, such as "18+".
        adults_or_people: The word for those people. It is "people" if the model has no adults.
    """

    def __init__(
        self, totals: Totals, options: Options, model: Model | PlainData, notes: RunNotes
    ) -> None:
        self.totals = totals
        self.options = options
        self.notes = notes
        self._model = model

        self.axes = totals.axes
        self.scenarios = totals.scenarios
        self.replications = totals.replications
        self.is_exact = totals.is_exact
        self.products = list(model.products if isinstance(model, Model) else model["products"])
        self.compared_scenarios = self.scenarios[1:] if BASELINE in self.scenarios else ()
        self.adult_ages = prevalence_ages(self.axes.max_age)
        self.adults_or_people = "adults" if self.axes.max_age >= ADULT_AGE else "people"
        # By the year from which they count, then by outcome and scenario.
        self._totals_since: dict[int, dict[tuple[str, str], ValueAndMargin]] = {}

    # The model

    @cached_property
    def model_data(self) -> PlainData:
        """The model as plain data, with the keys of a model file.

        This converts every table, so the properties below read the model itself where they can.
        """
        return to_data(self._model) if isinstance(self._model, Model) else self._model

    @property
    def title(self) -> str:
        if isinstance(self._model, Model):
            return self._model.title
        return self.model_data.get("title", "")

    @property
    def break_even(self) -> Mapping[str, Sequence[float]]:
        """The low and high ends of each parameter that the model says is not known."""
        if isinstance(self._model, Model):
            return self._model.break_even
        return self._model.get("break_even", {})

    @property
    def fixes_population(self) -> bool:
        """Whether all scenarios are scaled to one population, so that none gains life-years."""
        if isinstance(self._model, Model):
            population = vars(self._model.population)
        else:
            population = self._model["population"]
        return population.get("scale_to") is not None and population["scale_by"] == "scenario"

    @cached_property
    def observed(self) -> ObservedPrevalence:
        """The survey figures that the model gives for comparison."""
        return ObservedPrevalence(self._model, self.axes, self.products)

    def chosen_scenario(self, name: str | None) -> str:
        """Check the name of a scenario and return it. None stands for the first scenario."""
        if name is None:
            return self.scenarios[0]
        if name not in self.scenarios:
            raise InputError(unknown("scenario", name, self.scenarios))
        return name

    # The exact figures

    @cached_property
    def equations(self) -> "RunView":
        """The same scenarios, solved by the compartment equations."""
        notes = replace(self.notes, differs_from=self.differs_from)
        return RunView(exact_totals(self.totals), EXACT_OPTIONS, self._model, notes)

    @cached_property
    def why_not_exact(self) -> str:
        """Why a simulation has no exact figures beside it. It is empty if nothing prevents them."""
        if self.is_exact:
            return ""
        try:
            require_exact_figures(self.totals)
            _ = self.equations  # Solving them may fail too.
        except InputError as error:
            return str(error)
        return ""

    @property
    def exact(self) -> "RunView | None":
        """The exact figures to show beside a simulation. A run that is itself exact has none."""
        if self.is_exact or self.why_not_exact:
            return None
        return self.equations

    @property
    def leading(self) -> "RunView":
        """The figures that come first: the exact ones if possible, and otherwise the run's own."""
        return self.exact or self

    # Outcomes

    @cached_property
    def summary(self) -> pd.DataFrame:
        """The table of `Results.summary`, with a row for each scenario, outcome and year."""
        return summarise(self.totals, self.products)

    @cached_property
    def _summary_rows(self) -> Mapping[Hashable, Array]:
        """The positions of the summary's rows, by (scenario, outcome)."""
        return self.summary.groupby(["scenario", "outcome"]).indices

    def has_outcome(self, outcome: str) -> bool:
        """Whether the summary has an outcome, such as "cumulative_qalys"."""
        return (self.scenarios[0], outcome) in self._summary_rows

    @property
    def has_life_expectancy(self) -> bool:
        """Whether the last step has people of all ages, who are followed until they die."""
        follows_whole_lives = (
            self.totals.run_model.last_age_is_open or self.axes.max_age >= _LIFETIME
        )
        by_year = self.series(LIFE_EXPECTANCY, self.scenarios[0])["value"]
        return follows_whole_lives and bool(np.isfinite(by_year[self.last_step]))

    def series(self, outcome: str, scenario: str, *, is_change: bool = False) -> pd.DataFrame:
        """Return an outcome of the summary, indexed by year, in columns `value` and `margin`."""
        rows = self._summary_rows[scenario, outcome]

        def column(name: str) -> Array:
            return self.summary[name].to_numpy()[rows]

        value = column("difference" if is_change else "mean")
        upper = column("difference_upper" if is_change else "upper")
        figures = np.array([value, upper - value])  # [value or margin, year]
        is_rounding_error = abs(figures) < ROUNDING * abs(column("mean"))
        figures[is_rounding_error] = 0
        return pd.DataFrame(figures.T, index=column("year"), columns=["value", "margin"])

    def total(
        self, outcome: str, scenario: str, *, is_change: bool = False, since: int | None = None
    ) -> ValueAndMargin:
        """Add up an outcome from the year `since`, or else `first_year`, to the end of the run.

        The outcome is one of `_TOTALLED_OUTCOMES`. A change ignores `since`, and is added up over
        the whole run, as it is zero before `first_year`.
        """
        if since is None:
            since = self.first_year
        if is_change or since <= self.populated_years.first:
            running_total = self.series(f"cumulative_{outcome}", scenario, is_change=is_change)
            return ValueAndMargin(*running_total.iloc[-1])
        if since not in self._totals_since:
            self._totals_since[since] = self._add_up_since(since)
        return self._totals_since[since][outcome, scenario]

    def _add_up_since(self, year: int) -> dict[tuple[str, str], ValueAndMargin]:
        """Total every outcome and scenario from a year on, in one pass over the run's counts.

        The summary cannot give these, as margins of running totals cannot be subtracted.
        """
        years = Selection(self.axes, (), {"year": f"{year}+"})
        gathered = self.totals.gather([(outcome, years) for outcome in _TOTALLED_OUTCOMES])
        totals = {}
        for outcome, by_replication in zip(_TOTALLED_OUTCOMES, gathered, strict=True):
            estimates = self.totals.estimate(by_replication)
            means = estimates["mean"]  # [scenario]
            margins = estimates["upper"] - means
            for scenario, mean, margin in zip(self.scenarios, means, margins, strict=True):
                totals[outcome, scenario] = ValueAndMargin(mean, margin)
        return totals

    # Years

    @cached_property
    def populated_years(self) -> FirstAndLast:
        """The years in which anyone is alive."""
        summary = self.summary
        is_populated = (summary["outcome"] == "population") & (summary["mean"] > 0)
        if not is_populated.any():
            return FirstAndLast(self.axes.start_year, self.axes.end_year)
        return _span_of(summary["year"][is_populated])

    @cached_property
    def adult_years(self) -> FirstAndLast:
        """The years that have adults, and so have a prevalence."""
        summary = self.summary
        is_prevalence = summary["outcome"] == f"{self.products[0]}_prevalence"
        has_adults = is_prevalence & summary["mean"].notna()
        if not has_adults.any():
            return self.populated_years
        return _span_of(summary["year"][has_adults])

    @property
    def follows_cohorts(self) -> bool:
        """Whether the first or last year has no adults, as when a cohort grows up or dies out."""
        return self.adult_years != (self.axes.start_year, self.axes.end_year)

    @property
    def last_step(self) -> int:
        """The last year in which anyone lives and can die."""
        return min(self.populated_years.last, self.axes.end_year - 1)

    @property
    def first_year(self) -> int:
        """The year from which totals count: the first in which any scenario changes anything.

        If none does, or there is no baseline, it is the first year that has people.
        """
        return self.first_year_of(*self.compared_scenarios)

    @property
    def period(self) -> str:
        """The years over which totals count, such as "2027-2099"."""
        return f"{self.first_year}-{self.last_step}"

    def first_year_of(self, *scenarios: str) -> int:
        """The first year in which any of these scenarios differs from the baseline.

        It is kept within the steps that have people, and is the first of them if none differs.
        """
        years = [self.differs_from.get(scenario) for scenario in scenarios]
        earliest = min((year for year in years if year is not None), default=0)
        return min(max(earliest, self.populated_years.first), self.last_step)

    @cached_property
    def differs_from(self) -> dict[str, int | None]:
        """For each compared scenario, the first year that is not as in the baseline, if any is."""
        return {scenario: self._first_difference(scenario) for scenario in self.compared_scenarios}

    def _first_difference(self, scenario: str) -> int | None:
        """The first year in which a scenario's rates or outcomes differ from the baseline's.

        The rates alone would miss whatever Python code changes.
        """
        years = [
            self._first_change_of_rates(scenario),
            self._first_change_in("deaths", scenario),
            self._first_change_in("attributable_deaths", scenario),
        ]
        for product in self.products:
            year_seen = self._first_change_in(f"{product}_prevalence", scenario)
            if year_seen is not None:
                years.append(year_seen - 1)  # A year's prevalence shows the step before it.
        return min((year for year in years if year is not None), default=None)

    def _first_change_in(self, outcome: str, scenario: str) -> int | None:
        change = self.series(outcome, scenario, is_change=True)["value"]
        years = change.index[change.abs() > 0]
        return int(years[0]) if len(years) else None

    def _first_change_of_rates(self, scenario: str) -> int | None:
        if scenario in self.notes.differs_from:
            return self.notes.differs_from[scenario]
        # The oldest run folders do not record the year, so work it out from the scenario's rates.
        run_model = self.totals.run_model
        try:
            if run_model.has_hooks_or_person:  # `run_model.plan` refuses hooks and person classes.
                return Planner(run_model.model).plan(scenario).differs_from
            return run_model.plan(scenario).differs_from
        except InputError:
            return None


def _span_of(years: pd.Series) -> FirstAndLast:
    return FirstAndLast(int(years.min()), int(years.max()))
