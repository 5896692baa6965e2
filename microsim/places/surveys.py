"""Reads and checks a place's surveys: a table of the share who smoke, to which its model is fitted.

Each row, or *figure*, has a year and a value. It may also have a sex, a band of ages, a smoking
status and a standard error. An empty cell has a meaning of its own: both sexes, all adults, or
current smokers.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from microsim.errors import InputError, refuse_rows
from microsim.estimation.targets import STANDARDISED
from microsim.model.description import ADULT_AGE
from microsim.ndarrays import Bools, Ints
from microsim.places.demography import END_YEAR, FIRST_YEAR
from microsim.places.survey_options import SCHEMA, STANDARD_ERROR, settle_options
from microsim.tables import OPEN, SEXES, Table, TableSource, read_table

EMPTY = ""  # The level of a row that leaves its sex, or another label, empty.
_NO_AGE = -1  # Both ends of the band, in a row that leaves its age empty.

_RECENT_YEARS = 2  # A figure is recent if it is at most this many years older than the latest.
_OLDEST_START_OF_ADULTHOOD = 25  # An open band from this age or younger passes for all adults.

# A figure beyond these bounds probably mixes up shares and percentages.
_HIGHEST_PREVALENCE = 0.9
_SMALLEST_SAMPLE = 5
_LARGEST_SAMPLE = 2e6
# A floor on p(1 - p), without which any standard error would be too large for a share of 0.
_LOWEST_VARIANCE = 0.02


@dataclass(frozen=True, eq=False)
class Surveys:
    """A place's figures of smoking, as shares of 1."""

    source: TableSource  # with the options under which `estimation.fit` reads it as its targets
    table: Table
    description: str  # for the model's sources
    warnings: tuple[str, ...]

    @property
    def years(self) -> Ints:
        """The years that each figure covers, as [row, (first, last)]."""
        return self.table.bands["year"]

    @property
    def is_of_current_smokers(self) -> Bools:
        """For each row, whether it is the share who smoke now."""
        return self.has("cigarettes", EMPTY, "current")

    def has(self, column: str, *levels: str) -> Bools:
        """Return whether each row has one of these levels. A column that is absent is `EMPTY`."""
        labels = self.table.labels.get(column, np.full(len(self.years), EMPTY))
        return np.isin(labels, levels)

    def recent_prevalence(self, is_used: Bools, *sexes: str) -> float | None:
        """Return a rough share who smoke: the plain mean of the recent figures of these sexes.

        Only the rows marked in `is_used` count. If none is of these sexes, the answer is None.
        """
        is_relevant = is_used & self.has("sex", *sexes) & self.is_of_current_smokers
        if not is_relevant.any():
            return None
        last_years = self.years[:, 1]
        is_recent = last_years >= last_years[is_relevant].max() - _RECENT_YEARS
        return float(self.table.values[is_relevant & is_recent].mean())

    def observed(self) -> pd.DataFrame | None:
        """Return the figures that a chart can draw beside a run's prevalence, if there are any.

        Those are of current smoking among all adults, in one year, and are not age-standardised.
        Figures for both sexes together are preferred, and otherwise those of each sex are given.
        If several are of the same year and sex, only the first is kept.
        """
        rows = self.table.to_frame()
        no_ages = np.full((len(rows), 2), _NO_AGE)
        first_ages, last_ages = self.table.bands.get("age", no_ages).T
        has_no_age = first_ages == _NO_AGE
        rows["age"] = np.where(has_no_age, f"{ADULT_AGE}+", rows.get("age", EMPTY))

        is_adult_band = (first_ages <= _OLDEST_START_OF_ADULTHOOD) & (last_ages == OPEN)
        is_of_all_adults = has_no_age | is_adult_band
        is_of_one_year = self.years[:, 0] == self.years[:, 1]
        is_crude = self.has(STANDARDISED, EMPTY)
        can_be_drawn = self.is_of_current_smokers & is_of_all_adults & is_of_one_year & is_crude

        both_sexes = rows[can_be_drawn & self.has("sex", EMPTY)]
        if not both_sexes.empty:
            return both_sexes.drop_duplicates("year")[["year", "age", "value"]]
        each_sex = rows[can_be_drawn & self.has("sex", *SEXES)]
        if not each_sex.empty:
            return each_sex.drop_duplicates(["year", "sex"])[["year", "sex", "age", "value"]]
        return None


def read_surveys(source: TableSource, spellings: set[str]) -> Surveys:
    """Read a table of surveys. The place's `spellings` find its rows in WHO's download."""
    options = settle_options(source, spellings)
    table = read_table(options.source, SCHEMA, name="surveys")
    _require_years_and_shares(table)
    surveys = Surveys(
        source=options.source,
        table=table,
        description=f"{options.description}: {_summary(table)}",
        warnings=options.warnings,
    )
    _require_plausible_prevalence(surveys)
    _require_plausible_errors(table, is_in_percent=options.source.unit == "percent")
    return surveys


def _summary(table: Table) -> str:
    """Say what was read, as in "4 figures of 2010 to 2019, read as 18.0% to 27.0%"."""
    count = len(table.values)
    noun = "figures" if count > 1 else "figure"
    years = _range_in_words(f"{table.bands['year'].min()}", f"{table.bands['year'].max()}")
    shares = _range_in_words(f"{table.values.min():.1%}", f"{table.values.max():.1%}")
    return f"{count:,} {noun} of {years}, read as {shares}"


def _range_in_words(lowest: str, highest: str) -> str:
    return lowest if lowest == highest else f"{lowest} to {highest}"


def _require_years_and_shares(table: Table) -> None:
    if "year" not in table.bands:
        raise InputError(f"{table.source}: has no column of years")
    first_years, last_years = table.bands["year"].T
    is_outside = (first_years < FIRST_YEAR) | (last_years >= END_YEAR)
    refuse_rows(is_outside, table.place, f"needs a year from {FIRST_YEAR} to {END_YEAR - 1}")
    is_no_share = (table.values < 0) | (table.values > 1)
    refuse_rows(is_no_share, table.place, "a share lies from 0 to 100%")


def _require_plausible_prevalence(surveys: Surveys) -> None:
    """Require a figure for current smokers, and refuse one such as 1 that must have meant 1%."""
    table = surveys.table
    if not surveys.is_of_current_smokers.any():
        raise InputError(f"{table.source}: has no figure for current smokers")
    refuse_rows(
        surveys.is_of_current_smokers & (table.values > _HIGHEST_PREVALENCE),
        table.place,
        f"over {_HIGHEST_PREVALENCE:.0%} cannot all be smokers; write a percentage with its sign",
    )


def _require_plausible_errors(table: Table, is_in_percent: bool) -> None:
    """Refuse a standard error that seems not to be in the unit of its value.

    A share p in a sample of n people has a squared standard error of p(1 - p) / n. An error that is
    100 times too large, or too small, therefore implies an absurd n.
    """
    if STANDARD_ERROR not in table.numbers:
        return
    squared_errors = table.numbers[STANDARD_ERROR] ** 2
    variances = table.values * (1 - table.values)
    is_implausible = squared_errors > variances.clip(min=_LOWEST_VARIANCE) / _SMALLEST_SAMPLE
    if is_in_percent:  # Only then can an error that was written as a share be divided by 100.
        is_implausible |= squared_errors < variances / _LARGEST_SAMPLE
    refuse_rows(
        is_implausible,
        table.place,
        "its standard error is that of under 5 people, or of millions; use the value's unit",
    )
