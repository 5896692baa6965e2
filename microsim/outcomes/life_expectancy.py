"""Period and cohort life expectancy, for chosen groups of a run's people.

A *period* life expectancy uses one year's death rates at every age. A *cohort* life expectancy uses
the rates that people born in one year meet as they grow older.

Most figures come from life tables of the run's own counts. The exception is a cohort chosen by
something that can change, such as "smokers at 40". The counts do not say who smoked at an earlier
age, so those figures come from the compartment equations, and have no simulation noise.

A *group* of the counts is a status for each product and a level of each categorical trait. The last
age is *open* if survivors stay in it, as in "100 and over", and *closed* if they leave the model.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from microsim.engines.compartment.cohorts import RemainingLife
from microsim.errors import InputError, Problems, warn
from microsim.ndarrays import Bools, Floats, Ints
from microsim.outcomes.life_tables import Expectancy
from microsim.outcomes.selection import Choice, Selection, Where, refuse_pair
from microsim.outcomes.totals import Totals
from microsim.storage.axes import Axes, Piece
from microsim.tables.cells import parse_band

_TIME_COLUMNS = ("year", "cohort", "age")

# A warning is given if more than this share of people outlive the run or a closed last age.
_NOTABLE_SHARE_OUTLIVING = 0.01
# A warning is given if more than this share of the years is lived at ages that have nobody.
_NOTABLE_SHARE_IMPUTED = 0.05


class LifeExpectancy:
    """The life expectancies that one question asks for.

    A *time* is a year or cohort, with an age. A *subgroup* is the people who match `where` and have
    one combination of the columns in `by`, such as female smokers.

    Attributes:
        rows: The labels of the answer: a row for each subgroup at each time.
    """

    def __init__(self, totals: Totals, by: Sequence[str], where: Where) -> None:
        columns = [*by, *where]
        if "cohort" in columns and "year" in columns:
            raise InputError(
                "life expectancy is of a year's death rates or of a birth cohort: "
                "give year or cohort, not both"
            )
        self._totals = totals
        self._is_cohort = "cohort" in columns

        axes = totals.axes
        default_ages = "0+" if "age" in by else 0
        ages = _chosen_numbers("age", where.get("age", default_ages), 0, axes.max_age)
        if self._is_cohort:
            self._times = _cohorts_and_ages(axes, where.get("cohort", "0+"), ages)
        else:
            self._times = _years_and_ages(axes, where.get("year", "0+"), ages)

        # Subgroups do not depend on time, so they are chosen on axes of one year and one age.
        self._timeless_axes = replace(axes, end_year=axes.start_year, max_age=0)
        self._by = [name for name in by if name not in _TIME_COLUMNS]
        self._where = {name: choice for name, choice in where.items() if name not in _TIME_COLUMNS}
        self._subgroups = Selection(self._timeless_axes, self._by, self._where).rows
        self.rows = self._times.merge(self._subgroups, how="cross")

    def values(self, versus: Where | None = None) -> Floats:
        """Return life expectancies by [scenario, replication, row], and give any warnings.

        With `versus`, such as {"sex": "male"}, each value is a gap: the subgroup's figure less that
        of people who differ from it only in those columns.
        """
        if versus and (not isinstance(versus, Mapping) or versus.keys() & set(_TIME_COLUMNS)):
            raise InputError(f"versus: should be such as {{'sex': 'male'}}, not {versus!r}")
        years = self._years_left(overrides={})
        if versus:
            return years - self._years_left(overrides=versus)
        return years

    def _years_left(self, overrides: Where) -> Floats:
        """Return [scenario, replication, row], with `overrides` applied to every subgroup."""
        totals = self._totals
        members = self._members_of_subgroups(overrides)
        changing_columns = {
            *self._by,
            *self._where,
            *overrides,
        } & totals.run_model.changing_categories

        # [field of Expectancy, scenario, replication, time, subgroup]
        leading_shape = (len(Expectancy._fields), len(totals.scenarios), totals.replications)
        figures = np.zeros((*leading_shape, len(self._times), len(members)))
        for index, scenario in enumerate(totals.scenarios):
            if self._is_cohort and changing_columns:
                exact = self._from_equations(scenario, members, min(changing_columns))
                figures[:, index] = exact[:, None]  # The same in every replication.
            else:
                figures[:, index] = self._from_life_tables(scenario, members)

        expectancy = Expectancy(*figures.reshape(*leading_shape, -1))
        warn(*_warnings(expectancy, totals))
        return expectancy.years

    def _members_of_subgroups(self, overrides: Where) -> list[Bools]:
        """Return who belongs to each subgroup, by [sex, group of the counts]."""
        members = []
        for row in self._subgroups.index:
            labels = {name: self._subgroups[name][row] for name in self._subgroups}
            selection = Selection(self._timeless_axes, (), {**self._where, **labels, **overrides})
            members.append(selection.is_chosen[0, :, 0])
        return members

    @property
    def _starting_steps(self) -> Ints:
        """For each time, the year in which its people have its age, counted from start_year."""
        if self._is_cohort:
            years = self._times["cohort"].to_numpy() + self._times["age"].to_numpy()
        else:
            years = self._times["year"].to_numpy()
        return years - self._totals.axes.start_year

    def _from_life_tables(self, scenario: str, members: list[Bools]) -> Floats:
        """Return [field of Expectancy, replication, time, subgroup] from the run's counts."""
        totals = self._totals
        steps = self._starting_steps
        ages = self._times["age"].to_numpy()
        builders = [totals.life_table_builder(scenario, who) for who in members]

        figures = np.zeros((len(Expectancy._fields), totals.replications, len(ages), len(members)))
        for replication in range(totals.replications):
            counts = totals.store.get(Piece(scenario, replication))
            for subgroup, builder in enumerate(builders):
                life_table = builder.build(counts)
                for age in np.unique(ages):
                    has_age = ages == age
                    expectancy = life_table.expectancy(steps[has_age], age, self._is_cohort)
                    figures[:, replication, has_age, subgroup] = expectancy
        return figures

    def _from_equations(self, scenario: str, members: list[Bools], changing_column: str) -> Floats:
        """Return [field of Expectancy, time, subgroup], for people who may later change status."""
        ages = self._times["age"].to_numpy()
        sums = self._solve_remaining_life(scenario, changing_column)
        sums = sums[:, self._starting_steps, :, ages]  # [time, sum, sex, group]
        by_subgroup = [sums[:, :, who].sum(axis=-1).T for who in members]
        people, years, outliving_run, outliving_last_age = np.stack(by_subgroup, axis=-1)

        people = np.where(people > 0, people, np.nan)
        expectancy = Expectancy(
            years=years / people,
            outliving_run=outliving_run / people,
            outliving_last_age=outliving_last_age / people,
            imputed=np.zeros(people.shape),
        )
        return np.array(expectancy)

    def _solve_remaining_life(self, scenario: str, changing_column: str) -> Floats:
        """Return four sums, by [sum, year, sex, age, group].

        They are the people, their remaining years, those of them who outlive the run, and those who
        outlive a closed last age. The column is named if the equations cannot be used.
        """
        problems = Problems()
        with problems.at(
            f"a cohort's life expectancy by {changing_column} comes from the equations (without "
            "them, run with histories and use microsim.individuals.survival)"
        ):
            inputs = self._totals.run_model.equation_inputs(scenario)
            return RemainingLife(*inputs).at(self._times["age"].unique())
        raise InputError(*problems)  # This is reached only if the block above failed.


def _years_and_ages(axes: Axes, choice: Choice, ages: list[int]) -> pd.DataFrame:
    """Return a row for each chosen year and age. The run's last year has no death rates."""
    years = _chosen_numbers("year", choice, axes.start_year, axes.end_year - 1)
    return pd.MultiIndex.from_product([years, ages], names=["year", "age"]).to_frame(index=False)


def _cohorts_and_ages(axes: Axes, choice: Choice, ages: list[int]) -> pd.DataFrame:
    """Return a row for each chosen cohort, at each age that it has in a year with death rates."""
    first_year = axes.start_year
    last_year = axes.end_year - 1
    cohorts = _chosen_numbers("cohort", choice, first_year - ages[-1], last_year - ages[0])
    pairs = []
    for cohort in cohorts:
        pairs += [(cohort, age) for age in ages if first_year <= cohort + age <= last_year]
    if not pairs:
        raise InputError(f"cohort {choice}: is of those ages only outside the run")
    return pd.DataFrame(pairs, columns=["cohort", "age"])


def _chosen_numbers(column: str, choice: Choice, first: int, last: int) -> list[int]:
    """Return the whole numbers from `first` to `last` that a number, a band or a list chooses.

    A band is trimmed to that range, so "0+" chooses them all. One wholly outside it is refused.
    """
    refuse_pair(column, choice)
    entries = np.atleast_1d(np.array(choice, object)).tolist()
    if not entries:
        entries = ["none"]  # An empty list is refused below, as this is not a band.

    chosen: set[int] = set()
    for entry in entries:
        low, high = parse_band(entry, column)
        numbers = range(max(low, first), min(high, last) + 1)
        if not numbers:
            what = "life expectancy at that age" if column == "cohort" else "life expectancy"
            raise InputError(f"{column} {entry}: the run gives {what} for {first}-{last}")
        chosen.update(numbers)
    return sorted(chosen)


def warnings_at_birth(totals: Totals) -> list[str]:
    """Return a warning if a closed last age cuts short the summary's life expectancy at birth."""
    if totals.run_model.last_age_is_open:
        return []
    largest_shares = []
    for scenario in totals.scenarios:
        counts = totals.store.get(Piece(scenario, 0))  # One replication is enough to tell.
        expectancy = totals.life_expectancy_at_birth(scenario, counts)
        is_known = np.isfinite(expectancy.years)
        largest_shares.append(expectancy.outliving_last_age[is_known].max(initial=0))
    warnings = _last_age_warnings(max(largest_shares), totals.axes)
    return [f"in the summary, {warning}" for warning in warnings]


def _warnings(expectancy: Expectancy, totals: Totals) -> Iterator[str]:
    """Yield the warnings about life expectancies by [scenario, replication, row]."""
    is_known = np.isfinite(expectancy.years.mean(axis=1))  # [scenario, row]

    def largest_mean(shares: Floats) -> float:
        return np.nan_to_num(shares.mean(axis=1)[is_known]).max(initial=0)

    if not is_known.all():
        further_remedy = "" if totals.is_exact else ", or simulate more people"
        yield (
            "some life expectancies are missing, as the run has nobody of that group at too many "
            "ages, or nobody dies at the last: choose another age, a later "
            f"end_year{further_remedy}"
        )
    outliving_run = largest_mean(expectancy.outliving_run)
    if outliving_run > _NOTABLE_SHARE_OUTLIVING:
        yield (
            f"up to {outliving_run:.0%} of a cohort outlive the run, so its life expectancy "
            f"assumes that the rates of {totals.axes.end_year - 1} hold from then on; or move "
            "end_year"
        )
    yield from _last_age_warnings(largest_mean(expectancy.outliving_last_age), totals.axes)
    imputed = largest_mean(expectancy.imputed)
    if imputed > _NOTABLE_SHARE_IMPUTED:
        yield (
            f"up to {imputed:.0%} of a life expectancy is lived at ages with nobody of that group, "
            "whose risk is taken from the nearest age and from never users"
        )


def _last_age_warnings(share_outliving: float, axes: Axes) -> Iterator[str]:
    """Yield a warning if a notable share of people outlive a closed last age."""
    if share_outliving > _NOTABLE_SHARE_OUTLIVING:
        yield (
            f"up to {share_outliving:.0%} of people outlive max_age and leave, so life expectancy "
            f"counts no years after age {axes.max_age + 1}"
        )
