"""Period and cohort life expectancy, for groups of a run's people."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from microsim.engines.compartment.cohorts import RemainingLife
from microsim.errors import InputError, Problems, warn
from microsim.ndarrays import Bools, Floats
from microsim.outcomes.life_tables import Expectancy
from microsim.outcomes.selection import Selection
from microsim.outcomes.totals import Totals
from microsim.storage.axes import Axes, Piece
from microsim.tables.cells import parse_band

_TIMES = ("year", "cohort", "age")
_NOTABLE = 0.01  # A share of people or of years that is worth a warning.


class LifeExpectancy:
    """A row for each year or cohort, each age, and each group of `by` among those in `where`."""

    def __init__(self, totals: Totals, by: Sequence[str], where: Mapping[str, Any]) -> None:
        self._totals, self._is_cohort = totals, "cohort" in (*by, *where)
        if self._is_cohort and "year" in (*by, *where):
            raise InputError(
                "life expectancy is of a year's death rates or of a birth cohort: "
                "give year or cohort, not both"
            )
        self._times = _times(totals.axes, self._is_cohort, "age" in by, where)
        self._by = [name for name in by if name not in _TIMES]
        self._where = {name: x for name, x in where.items() if name not in _TIMES}
        self.rows = self._times.merge(self._groups(self._where)[0], how="cross")

    def values(self, versus: Mapping[str, Any] | None = None) -> Floats:
        """[scenario, replication, row], less those of the same people but for `versus`."""
        if versus and (not isinstance(versus, Mapping) or versus.keys() & set(_TIMES)):
            raise InputError(f"versus: should be such as {{'sex': 'male'}}, not {versus!r}")
        rows, groups = self._groups(self._where)
        found = self._of(groups, {*self._by, *self._where})
        if not versus:
            return found
        others = [self._who({**self._where, **row, **versus}) for row in _records(rows)]
        return found - self._of(others, {*self._by, *self._where, *versus})

    def _groups(self, where: Mapping[str, Any]) -> tuple[pd.DataFrame, list[Bools]]:
        rows = Selection(self._one_age, self._by, where).rows
        return rows, [self._who({**where, **row}) for row in _records(rows)]

    def _who(self, where: Mapping[str, Any]) -> Bools:
        """[sex, group]"""
        return Selection(self._one_age, (), where).chosen[0, :, 0]

    @property
    def _one_age(self) -> Axes:
        axes = self._totals.axes
        return replace(axes, end_year=axes.start_year, max_age=0)

    def _of(self, groups: list[Bools], columns: set[str]) -> Floats:
        totals, times = self._totals, self._times
        ages = times["age"].to_numpy()
        years = times["cohort"].to_numpy() + ages if self._is_cohort else times["year"].to_numpy()
        steps, shape = years - totals.axes.start_year, (len(totals.scenarios), totals.replications)
        found = np.zeros((len(Expectancy._fields), *shape, len(times), len(groups)))
        # The counts do not say who was a smoker at an earlier age.
        moving = columns & totals.model.changing if self._is_cohort else set()
        for index, scenario in enumerate(totals.scenarios):
            if moving:
                sums = self._following(scenario, min(moving))[:, steps, :, ages]
                sums = np.stack([sums[:, :, x].sum(axis=-1).T for x in groups], axis=-1)
                found[:3, index] = (sums[1:] / np.where(sums[0] > 0, sums[0], np.nan))[:, None]
                continue
            tables = [totals.life_tables(scenario, who) for who in groups]
            for replication in range(totals.replications):
                counts = totals.store.get(Piece(scenario, replication))
                for group, table in enumerate(x.of(counts) for x in tables):
                    for age in np.unique(ages):
                        own = table.expectancy(steps[ages == age], age, self._is_cohort)
                        found[:, index, replication, ages == age, group] = own
        expectancy = Expectancy(*found.reshape(len(found), *shape, -1))
        warn(*_warnings(expectancy, totals))
        return expectancy.years

    def _following(self, scenario: str, column: str) -> Floats:
        problems = Problems()
        with problems.at(
            f"a cohort's life expectancy by {column} comes from the equations (without them, "
            "run with histories and use microsim.individuals.survival)"
        ):
            equations = self._totals.model.equations(scenario)
            return RemainingLife(*equations).at(self._times["age"].unique())
        raise InputError(*problems)


def _records(rows: pd.DataFrame) -> list[dict[str, Any]]:
    return [{str(name): rows[name][row] for name in rows} for row in rows.index]


def _times(axes: Axes, is_cohort: bool, by_age: bool, where: Mapping[str, Any]) -> pd.DataFrame:
    """Each year or cohort and each age that is wanted. No step starts in the last year."""
    ages = _chosen("age", where.get("age", "0+" if by_age else 0), 0, axes.max_age)
    first, last = axes.start_year, axes.end_year - 1
    if not is_cohort:
        years = _chosen("year", where.get("year", "0+"), first, last)
        return pd.MultiIndex.from_product([years, ages], names=["year", "age"]).to_frame(False)
    cohorts = _chosen("cohort", where.get("cohort", "0+"), first - ages[-1], last - ages[0])
    pairs = [(x, age) for x in cohorts for age in ages if first <= x + age <= last]
    if not pairs:
        raise InputError(f"cohort {where['cohort']}: is of those ages only outside the run")
    return pd.DataFrame(pairs, columns=["cohort", "age"])


def _chosen(name: str, wanted: Any, first: int, last: int) -> list[int]:
    if isinstance(wanted, tuple) and len(wanted) == 2:
        raise InputError(f'{name}: write a band as "{wanted[0]}-{wanted[1]}", or give a list')
    chosen = set[int]()
    for entry in np.atleast_1d(np.array(wanted, object)).tolist() or ["none"]:
        low, high = parse_band(entry, name)
        if not (inside := range(max(low, first), min(high, last) + 1)):
            at_that_age = " at that age" * (name == "cohort")
            raise InputError(
                f"{name} {entry}: the run gives life expectancy{at_that_age} for {first}-{last}"
            )
        chosen.update(inside)
    return sorted(chosen)


def warnings_at_birth(totals: Totals) -> list[str]:
    """For the summary's life expectancy. Each scenario's first replication is enough to tell."""
    if totals.model.last_age_is_open:
        return []
    found = (totals.at_birth(x, totals.store.get(Piece(x, 0))) for x in totals.scenarios)
    share = max(x.after_last_age[np.isfinite(x.years)].max(initial=0) for x in found)
    return [f"in the summary, {x}" for x in _of_last_age(share, totals.axes)]


def _of_last_age(outliving: float, axes: Axes) -> Iterator[str]:
    if outliving > _NOTABLE:
        yield (
            f"up to {outliving:.0%} of people outlive max_age and leave, so life expectancy "
            f"counts no years after age {axes.max_age + 1}"
        )


def _warnings(found: Expectancy, totals: Totals) -> Iterator[str]:
    axes, is_known = totals.axes, np.isfinite(found.years.mean(axis=1))
    after_run, after_last_age, filled = (
        np.nan_to_num(x.mean(axis=1)[is_known]).max(initial=0) for x in found[1:]
    )
    if not is_known.all():
        more = "" if totals.is_exact else ", or simulate more people"
        yield (
            "some life expectancies are missing, as the run has nobody of that group at too many "
            f"ages, or nobody dies at the last: choose another age, a later end_year{more}"
        )
    if after_run > _NOTABLE:
        yield (
            f"up to {after_run:.0%} of a cohort outlive the run, so its life expectancy assumes "
            f"that the rates of {axes.end_year - 1} hold from then on; or move end_year"
        )
    yield from _of_last_age(after_last_age, axes)
    if filled > 5 * _NOTABLE:
        yield (
            f"up to {filled:.0%} of a life expectancy is lived at ages with nobody of that group, "
            "whose risk is taken from the nearest age and from never users"
        )
