"""The input tables of `vugrin-2015`. Section numbers are those of the paper's appendix S2.

Each table is a CSV file beside this module. If `data` is a folder with CISNET's files, those give
initiation and cessation instead.
"""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from microsim.errors import InputError
from microsim.studies import field_data
from microsim.tables import SEXES, Table

ADULT_AGE = 18
MAX_AGE = 100
# The tables that the model's formulas refer to by name.
RATES = (
    "initiation",
    "cessation",
    "births",
    "migration",
    "never_mortality",
    "current_risk",
    "former_risk",
)

# Section S2.1.5 takes its rates from five-year birth cohorts, the last born in 1980-1984.
_COHORT_WIDTH = 5
_LAST_COHORT_START = 1980
_LAST_AGE_WITH_RATES = 85


def packaged(name: str) -> pd.DataFrame:
    """Read one of the study's CSV files."""
    return pd.read_csv(Path(__file__).with_name(f"{name}.csv"))


def label(data: Path | None) -> str:
    """Say in brief what the model runs on, for its `inputs` key."""
    rates = "fitted to the paper's own prevalence"
    if data:
        rates = f"from your CISNET files, {data / 'cisnet-2012'}"
    return (
        f"Packaged tables of the paper, with initiation and cessation {rates}. Births and "
        "migration are fitted to the Census Bureau's projection; mortality under 35 is a stand-in"
    )


def sources(data: Path | None) -> tuple[str, ...]:
    """Say where each input comes from, for the model's `sources` key."""
    rates = "fitted to S3 Table A; initiation's pattern by age is illustrative"
    if data:
        rates = "CISNET's 2012 tables, for the cohorts at each age around 2000"
    return (
        "Model: Vugrin et al. 2015, PLoS ONE, doi:10.1371/journal.pone.0121008, appendices S1-S3",
        "Population in 2000: Census Bureau; its smoking from S2 Tables B-D",
        f"Initiation and cessation: {rates}",
        "Never smokers' mortality: S2 Tables E-H; the Social Security Administration's life table "
        "of 2000 stands in under age 35",
        "Relative risks: S2 Tables I (with its 95% intervals), L and N",
        "Births and migration: fitted to the Census Bureau's 2008 projection until 2020, "
        "then within the ranges of S2.1.3",
        "The new product: hypothetical, with the ranges of S2 Table M; uniform draws from them "
        "are illustrative",
    )


def tables(data: Path | None) -> dict[str, pd.DataFrame]:
    """Return all the tables that the model is built from, by name."""
    names = (*RATES, "children", "adults", "migrant_mix", "observed")
    tables_by_name = {name: packaged(name) for name in names}
    if data is not None:
        for name in ("initiation", "cessation"):
            rates_by_cohort = field_data.series_2012(data, f"baseline_{name}_rate")
            tables_by_name[name] = _rates_around_2000(rates_by_cohort)
    return tables_by_name


def _rates_around_2000(rates_by_cohort: Table) -> pd.DataFrame:
    """Turn CISNET's rates by birth cohort into rates by sex and age alone (section S2.1.5).

    Each age takes the mean of the five cohorts that were about that old in 2000. So ages 20-24 take
    those born in 1975-1979, ages 25-29 those born in 1970-1974, and so on. Everyone under 20 takes
    the last five cohorts, and everyone over 85 has the rates of age 85.
    """
    sex_and_age = pd.MultiIndex.from_product([SEXES, range(MAX_AGE + 1)], names=["sex", "age"])
    rows = sex_and_age.to_frame(index=False)
    ages = np.minimum(rows["age"].to_numpy(), _LAST_AGE_WITH_RATES)
    end_of_age_group = (ages // _COHORT_WIDTH + 1) * _COHORT_WIDTH  # 25 for ages 20-24
    first_cohorts = np.minimum(2000 - end_of_age_group, _LAST_COHORT_START)
    cohorts = first_cohorts + np.arange(_COHORT_WIDTH)[:, None]  # [cohort of the five, row]
    sexes = rows["sex"].to_numpy(str)
    rates = rates_by_cohort.lookup({"sex": sexes, "age": ages, "cohort": cohorts})
    if np.isnan(rates).any():
        raise InputError(
            f"{rates_by_cohort.source}: the study needs the cohorts of 1910-1984, to age 85"
        )
    return rows.assign(value=rates.mean(axis=0))


def initial_population(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """Return the people of 2000 by sex, age, smoking status and age at quitting (S2.1.2)."""
    return pd.concat([_children_by_status(tables), tables["adults"]])


def _children_by_status(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """Split the children of 2000 by smoking status, which the survey asks only of adults.

    The shares are those of a cohort that has had the model's initiation and cessation from birth,
    and no deaths.
    """
    initiation = _by_sex_and_age(tables["initiation"])
    cessation = _by_sex_and_age(tables["cessation"])
    children = _by_sex_and_age(tables["children"])
    age_at_quit = 0  # Every child who has quit is in Table L's first band, which begins at 0.

    rows = []
    for sex in SEXES:
        never = 1.0
        current = 0.0
        former = 0.0
        for age in range(ADULT_AGE):
            shares = {"never": never, "current": current, "former": former}
            for status, share in shares.items():
                rows.append((sex, age, status, age_at_quit, share * children[sex, age]))
            starting = never * initiation[sex, age]
            quitting = current * cessation[sex, age]
            never = never - starting
            current = current + starting - quitting
            former = former + quitting
    columns = ["sex", "age", "cigarettes", "cigarettes_age_at_quit", "value"]
    return pd.DataFrame(rows, columns=columns).query("value > 0")


def _by_sex_and_age(table: pd.DataFrame) -> dict[tuple[str, int], float]:
    return table.set_index(["sex", "age"])["value"].to_dict()
