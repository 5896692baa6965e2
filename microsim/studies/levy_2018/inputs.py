"""The input tables of `levy-2018`: packaged, or from CISNET's and the Census Bureau's files.

The study follows the birth cohorts that are aged 15-99 in 2016, so the arrays here are by cohort
and not by age. Equations are numbered as in the paper's supplement 1.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Final, NamedTuple

import numpy as np
import pandas as pd

from microsim.errors import InputError
from microsim.ndarrays import Floats, Ints
from microsim.studies import field_data, us_inputs
from microsim.studies.smoking import packaged_tables
from microsim.tables import SEXES, Table

START_YEAR = 2016
MIN_AGE = 15
MAX_AGE = 99
END_YEAR = START_YEAR + MAX_AGE + 1 - MIN_AGE  # By this year the youngest cohort has left.

_HERE = Path(__file__).parent
_STATUSES: Final = ("never", "current", "former")

# These broadcast together to [year, sex, cohort]. The youngest cohort comes first.
_YEARS = np.arange(START_YEAR, END_YEAR + 1)[:, None, None]
_SEXES = np.array(SEXES)[:, None]
_COHORTS = START_YEAR - np.arange(MIN_AGE, MAX_AGE + 1)
_AGES = _YEARS - _COHORTS


class StartingPrevalence(NamedTuple):
    """The shares of people who are current and former smokers in 2016."""

    current: Floats  # [sex, cohort], or one value for all
    former: Floats

    @property
    def never(self) -> Floats:
        return 1 - self.current - self.former


@dataclass(frozen=True)
class LevyInputs:
    """One set of inputs, from which the model's tables are derived.

    Attributes:
        label: What the model runs on, in brief.
        sources: Where each input comes from.
        population: The outside population: the real numbers of people, by year, sex and age, to
            which the model's shares are applied.
        prevalence: Smoking in 2016.
        initiation: The yearly probability that a never smoker starts, in the status quo.
        cessation: The yearly probability that a smoker quits, in the status quo.
        mortality: The yearly probability of death, for each smoking status.
    """

    label: str
    sources: tuple[str, ...]
    population: Table
    prevalence: StartingPrevalence
    initiation: Table
    cessation: Table
    mortality: dict[str, Table]

    def initial_population(self) -> pd.DataFrame:
        """Return the people of 2016, by sex, cohort and smoking status."""
        people = _by_year_and_cohort(self.population)[:1]  # [2016 alone, sex, cohort]
        shares = {
            "never": self.prevalence.never,
            "current": self.prevalence.current,
            "former": self.prevalence.former,
        }
        return pd.concat(
            _tidy(people * share).assign(cigarettes=status) for status, share in shares.items()
        )

    def outside_population(self) -> pd.DataFrame:
        """Return the size of each cohort in each year, until it passes age 99."""
        people = np.where(_AGES <= MAX_AGE, _by_year_and_cohort(self.population), 0)
        return _tidy(people).query("value > 0")

    def tables(self) -> dict[str, Table | pd.DataFrame]:
        """Return the tables that the model's formulas read, by name."""
        mortality = {f"{status}_mortality": table for status, table in self.mortality.items()}
        return {
            "initiation": self.initiation,
            "cessation": self.cessation,
            **mortality,
            **self._status_quo_tables(),
        }

    def _status_quo_tables(self) -> dict[str, pd.DataFrame]:
        """Project each cohort's smoking in the status quo. Like equation 6b, this ignores deaths.

        `smoking` is the cohort's prevalence, and `peak_smoking` is its highest since 2016.
        `not_quit` is the share of its smokers of 2016 who have not quit.
        """
        initiation = _by_year_and_cohort(self.initiation)
        cessation = _by_year_and_cohort(self.cessation)
        smoking = np.empty(cessation.shape)  # [year, sex, cohort]
        not_quit = np.empty(cessation.shape)
        smoking[0] = self.prevalence.current
        not_quit[0] = 1
        never = self.prevalence.never
        for step in range(END_YEAR - START_YEAR):
            smoking[step + 1] = smoking[step] * (1 - cessation[step]) + never * initiation[step]
            not_quit[step + 1] = not_quit[step] * (1 - cessation[step])
            never = never * (1 - initiation[step])
        return {
            "smoking": _tidy(smoking),
            "peak_smoking": _tidy(np.maximum.accumulate(smoking, axis=0)),
            "not_quit": _tidy(not_quit),
        }


def packaged() -> LevyInputs:
    """Return the packaged inputs, which stand in for the paper's own."""
    rates = packaged_tables(_HERE / "rates.csv")
    smoking = packaged_tables(_HERE / "smoking.csv")
    return LevyInputs(
        label=(
            "Packaged stand-ins for CISNET's tables: rates fitted to surveys up to 2012, and the "
            "us model's population. Give --data for the paper's own rates"
        ),
        sources=(
            "Initiation and cessation: fitted to the National Health Interview Survey and NHANES, "
            "up to 2012, and level after that",
            "Smoking in 2016: those rates, applied from the survey of 2000",
            "Mortality by smoking status: Social Security Administration life tables, split by "
            "the risks of Vugrin et al. 2015 (Table I) and Thun et al. 2013",
            "Outside population: the us model's baseline",
        ),
        population=us_inputs.population(),
        prevalence=StartingPrevalence(
            current=_by_year_and_cohort(smoking["current"])[0],
            former=_by_year_and_cohort(smoking["former"])[0],
        ),
        initiation=rates["initiation"],
        cessation=rates["cessation"],
        mortality={status: rates[f"{status}_mortality"] for status in _STATUSES},
    )


def from_files(data: Path) -> LevyInputs:
    """Return the inputs from a user's folder of CISNET's and the Census Bureau's files."""
    initiation = field_data.series_2012(data, "baseline_initiation_rate")
    cessation = field_data.series_2012(data, "baseline_cessation_rate")
    mortality: dict[str, Table] = {
        status: field_data.mortality_2012(data, status) for status in _STATUSES
    }
    prevalence = _prevalence_from_birth(initiation, cessation, mortality)
    return LevyInputs(
        label=(
            "Your files: CISNET's 2012 rates, and the Census Bureau's population as a stand-in "
            "for the United Nations'"
        ),
        sources=(
            "Initiation and cessation: CISNET, cisnet-2012/baseline_prevalences_*",
            "Mortality by smoking status: CISNET, cisnet-2012/all_final_results_*",
            "Smoking in 2016: those rates, applied to each cohort from birth",
            f"Outside population: Census Bureau, {', '.join(field_data.CENSUS_YEARS)}",
        ),
        population=field_data.population(data),
        prevalence=prevalence,
        initiation=initiation,
        cessation=cessation,
        mortality=mortality,
    )


def _prevalence_from_birth(
    initiation: Table, cessation: Table, mortality: dict[str, Table]
) -> StartingPrevalence:
    """Follow each cohort from birth to 2016, by equations 1-5.

    CISNET's files have a column of prevalence too. We do not use it, because its value at an age
    already includes the people who start at that age, which is one step ahead of the paper.
    """

    def probability_until_2016(table: Table, age: int) -> Floats:
        """Return [sex, cohort], with 0 for a cohort that has reached 2016, so that it stops."""
        return np.where(_COHORTS + age < START_YEAR, _look_up(table, age), 0)

    never = np.ones((len(SEXES), len(_COHORTS)))
    current = np.zeros_like(never)
    former = np.zeros_like(never)
    for age in range(MAX_AGE):
        starting = probability_until_2016(initiation, age)
        quitting = probability_until_2016(cessation, age)
        never_alive = never * (1 - probability_until_2016(mortality["never"], age))
        current_alive = current * (1 - probability_until_2016(mortality["current"], age))
        former_alive = former * (1 - probability_until_2016(mortality["former"], age))
        never = never_alive * (1 - starting)  # Equation 1
        current = current_alive * (1 - quitting) + never_alive * starting  # Equation 2
        former = former_alive + current_alive * quitting  # Equation 3
    # One division at the end does the work of the yearly correction factor (equations 4 and 5).
    alive = never + current + former
    return StartingPrevalence(current=current / alive, former=former / alive)


def _by_year_and_cohort(table: Table) -> Floats:
    """Return a table's values as [year, sex, cohort].

    A cohort keeps its value of age 99 in later years. Equation 6b needs its cessation until the
    switch to vaping is complete, which may be after the cohort has left the model.
    """
    return _look_up(table, np.minimum(_AGES, MAX_AGE))


def _look_up(table: Table, age: int | Ints) -> Floats:
    """Return [..., sex, cohort]: a table's value for each cohort at an age. A gap is refused."""
    values = table.lookup({"sex": _SEXES, "cohort": _COHORTS, "age": age, "year": _COHORTS + age})
    values, sexes, cohorts, ages = np.broadcast_arrays(values, _SEXES, _COHORTS, age)
    is_gap = np.isnan(values)
    if is_gap.any():
        first_gap = f"sex {sexes[is_gap][0]}, cohort {cohorts[is_gap][0]}, age {ages[is_gap][0]}"
        raise InputError(f"{table.source}: has no value for {first_gap}")
    return values


def _tidy(values: Floats) -> pd.DataFrame:
    """Turn [year from 2016, sex, cohort] into a table with a row for each value."""
    years = START_YEAR + np.arange(len(values))
    index = pd.MultiIndex.from_product([years, SEXES, _COHORTS], names=["year", "sex", "cohort"])
    return pd.DataFrame({"value": values.ravel()}, index=index).reset_index()
