"""The input tables of `tam-2021`: packaged, or from CISNET's and the Census Bureau's files."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from microsim.estimation import fit_former_risk
from microsim.studies import field_data, us_inputs
from microsim.studies.smoking import packaged_tables
from microsim.tables import Table

FIRST_COHORT = 1864  # CISNET's rates begin with the people born in this year.
PACKAGED_START_YEAR = 2000  # The packaged rates begin in this calendar year.
FIRST_COUNTED_YEAR = 2012  # The paper adds up its outcomes from this year.
MAX_AGE = 99
MAX_YEARS_QUIT = 40

_HERE = Path(__file__).parent


@dataclass(frozen=True)
class TamInputs:
    """The inputs that differ between the packaged tables and the user's files.

    Attributes:
        label: What the model runs on, in brief.
        sources: Where each input comes from.
        start_year: The model's first year.
        initial_population: The people of that year, or None if every cohort is followed from birth.
        outside_population: The real numbers of people by year, sex and age, to which the model's
            results are scaled.
        rates: The yearly probabilities `initiation`, `cessation`, `never_mortality` and
            `current_mortality`.
    """

    label: str
    sources: tuple[str, ...]
    start_year: int
    initial_population: pd.DataFrame | None
    outside_population: pd.DataFrame
    rates: dict[str, Table]


def packaged() -> TamInputs:
    """Return the packaged stand-ins. Cohorts born by 2000 start from that year's survey."""
    return TamInputs(
        label=(
            "Packaged stand-ins for CISNET's tables: rates fitted to surveys up to 2018, and the "
            "us model's population. Give --data for the paper's own sources"
        ),
        sources=(
            "People in 2000: Census Bureau, and the National Health Interview Survey (NHIS) from "
            "Vugrin et al. 2015, Tables B-D; smoking under age 18 is illustrative",
            "Initiation and cessation: fitted to NHIS and NHANES up to 2018, and level after that",
            "Mortality of never and current smokers: Social Security Administration life tables, "
            "split by the risks of Vugrin et al. 2015 (Table I) and the paper's own",
            "Outside population: the us model's baseline",
        ),
        start_year=PACKAGED_START_YEAR,
        initial_population=pd.read_csv(_HERE / "initial.csv"),
        outside_population=_counted_years_and_ages(us_inputs.population()),
        rates=packaged_tables(_HERE / "rates.csv"),
    )


def from_files(data: Path) -> TamInputs:
    """Return the inputs from a user's folder. As in the paper, every cohort starts at birth."""
    return TamInputs(
        label="Your files: CISNET's 2018 rates and the Census Bureau's population; packaged births",
        sources=(
            f"Initiation, cessation and cigarettes a day: CISNET, {field_data.SMOKING_2018}",
            f"Mortality of never and current smokers: CISNET, {field_data.MORTALITY_2018}",
            f"Outside population: Census Bureau, {', '.join(field_data.CENSUS_YEARS)}",
        ),
        start_year=FIRST_COHORT - 1,  # Births begin in the year after the start.
        initial_population=None,
        outside_population=_counted_years_and_ages(field_data.population(data)),
        rates={
            "initiation": field_data.rate_2018(data, "initiation"),
            "cessation": field_data.rate_2018(data, "cessation"),
            "never_mortality": field_data.mortality_2018(data, "never"),
            "current_mortality": field_data.mortality_2018(data, "current"),
        },
    )


def births() -> pd.DataFrame:
    """Return the supplement's Births[c]: US births by year and sex, recorded and then projected."""
    return pd.read_csv(_HERE / "births.csv")


def former_ratio() -> pd.DataFrame:
    """Return a former smoker's risk of death over a current smoker's, by sex and years quit.

    These are the exponential curves of eFigures 2 and 3, fitted again to the ratios of eTable 1.
    A ratio is at most 1. `warner-mendez-2021` uses these ratios too.
    """
    etable_1 = pd.read_csv(_HERE / "risk_ratios.csv")
    years_quit = np.arange(1, MAX_YEARS_QUIT + 1)
    tables = []
    for sex, rows in etable_1.groupby("sex"):
        curve = fit_former_risk(rows["midpoint"], rows["value"])
        ratios = curve.predict(years_quit)
        tables.append(
            pd.DataFrame({"sex": sex, "cigarettes_years_quit": years_quit, "value": ratios})
        )
    return pd.concat(tables, ignore_index=True)


def _counted_years_and_ages(population: Table) -> pd.DataFrame:
    """Return the rows of a population that the paper counts: from 2012, and up to age 99."""
    years = population.bands["year"][:, 0]
    ages = population.bands["age"][:, 0]
    counted_rows = population.to_frame()[(years >= FIRST_COUNTED_YEAR) & (ages <= MAX_AGE)]
    return counted_rows.astype({"age": int})  # A band such as "100+" makes the column text.
