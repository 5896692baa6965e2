"""The input tables of `warner-mendez-2021`. Symbols are those of the paper's supplement.

`data` is a folder with the Census Bureau's files, which then give the population and the births.
If it is None, the population is the `us` model's, and the births are those of `tam-2021`. Every
other input is always a packaged stand-in for the paper's own.
"""

from pathlib import Path

import pandas as pd

from microsim.estimation import split_life_table
from microsim.studies import field_data, us_inputs
from microsim.studies.tam_2021 import inputs as tam
from microsim.studies.vugrin_2015 import inputs as vugrin

START_YEAR = 2017
ADULT_AGE = 18
MAX_YEARS_QUIT = 30

_HERE = Path(__file__).parent
_SEX_AND_AGE = ["sex", "age"]
_YEARS_QUIT = "cigarettes_years_quit"


def label(data: Path | None) -> str:
    """Say in brief what the model runs on, for its `inputs` key."""
    people = "Packaged births, and the us model's population"
    if data:
        people = f"Population and births from your Census Bureau files, {data / 'census'}"
    return f"{people}. Stand-ins for the paper's relative risks, life table and smoking in 2017"


def sources(data: Path | None) -> tuple[str, ...]:
    """Say where each input comes from, for the model's `sources` key."""
    people = "the us model's baseline; births from the Census Bureau's 2023 projection"
    if data:
        people = f"Census Bureau, {', '.join(field_data.CENSUS_YEARS)}"
    return (
        "Model: Warner and Mendez 2021, Tobacco Control, doi:10.1136/tobaccocontrol-2019-055530",
        f"Population in 2017, and births: {people}",
        "Smoking in 2017, a stand-in: fitted to the National Health Interview Survey, 2000-2022;"
        " years since quitting from that survey in 2000 (Vugrin et al. 2015, Tables C and D)",
        "Overall mortality, a stand-in: the Social Security Administration's life table of 2017",
        "Relative risks, a stand-in: current smokers' from Vugrin et al. 2015, Table I, times Tam "
        "et al. 2021's ratio for former smokers",
    )


def people_in_start_year(data: Path | None) -> pd.Series:
    """Return P(a, 2017): the number of people, indexed by sex and age."""
    table = us_inputs.population() if data is None else field_data.population(data)
    sex_and_age = pd.DataFrame({"sex": table.labels["sex"], "age": table.bands["age"][:, 0]})
    people = pd.Series(table.values, index=pd.MultiIndex.from_frame(sex_and_age))
    in_start_year = table.bands["year"][:, 0] == START_YEAR
    return people[in_start_year].sort_index()


def births(data: Path | None) -> pd.DataFrame:
    """Return P(0, t): the size of each later birth cohort, by year and sex."""
    if data is None:
        return tam.births().query(f"year > {START_YEAR}")
    census = field_data.population(data)
    is_infant = census.bands["age"][:, 0] == 0
    is_later_year = census.bands["year"][:, 0] > START_YEAR
    return census.to_frame()[is_infant & is_later_year].drop(columns="age")


def smoking_shares() -> pd.DataFrame:
    """Return pi_N, pi_C and pi_F of 2017: each sex and age's shares by status and years quit."""
    prevalence = pd.read_csv(_HERE / "smoking.csv", index_col=_SEX_AND_AGE)
    years_quit_shares = pd.read_csv(_HERE / "years_quit.csv")  # among former smokers
    former_rows = shares_of(years_quit_shares, prevalence["former"]).assign(cigarettes="former")

    current = prevalence["current"]
    former = former_rows.groupby(_SEX_AND_AGE)["value"].sum()
    never = (1 - current).sub(former, fill_value=0)  # The youngest ages have no former smokers.
    never_and_current = pd.concat({"never": never, "current": current}, names=["cigarettes"])
    other_rows = never_and_current.rename("value").reset_index()
    other_rows[_YEARS_QUIT] = 0

    rows = pd.concat([other_rows, former_rows]).query("value > 0")
    return rows[[*_SEX_AND_AGE, "cigarettes", _YEARS_QUIT, "value"]]


def shares_of(shares: pd.DataFrame, totals: pd.Series) -> pd.DataFrame:
    """Multiply the `value` in each row of `shares` by the total for that row's sex and age."""
    sex_and_age = pd.MultiIndex.from_frame(shares[_SEX_AND_AGE])
    row_totals = totals.reindex(sex_and_age).to_numpy()
    return shares.assign(value=shares["value"] * row_totals)


def relative_risk() -> pd.DataFrame:
    """Return RR(a, q) by sex: the relative risk q years after quitting, where q = 0 is a smoker.

    A smoker's risk is from Vugrin et al.'s Table I. A former smoker's is that risk times Tam et
    al.'s ratio of former to current smokers' risks, but never below 1.
    """
    current = vugrin.packaged("current_risk")[[*_SEX_AND_AGE, "value"]]
    ratios = tam.former_ratio().query(f"{_YEARS_QUIT} <= {MAX_YEARS_QUIT}")
    former = current.merge(ratios.rename(columns={"value": "ratio"}), on="sex")
    former["value"] = (former["value"] * former["ratio"]).clip(lower=1)
    current[_YEARS_QUIT] = 0
    return pd.concat([former.drop(columns="ratio"), current], ignore_index=True)


def never_mortality(smoking_shares: pd.DataFrame, relative_risk: pd.DataFrame) -> pd.DataFrame:
    """Return mu_N(a): the mortality of never smokers that makes 2017's deaths the life table's.

    This is the supplement's last equation: overall mortality, divided by the mean relative risk.
    """
    life_table = pd.read_csv(_HERE / "mortality.csv")
    return split_life_table(life_table, smoking_shares, relative_risk).never_user
