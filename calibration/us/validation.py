"""How well the `us` model matches what was observed, and predicts what was left out."""

from pathlib import Path

import numpy as np
import pandas as pd

from calibration import us
from calibration.checks import covered, predict
from calibration.files import source
from calibration.surveys.linked_deaths import observed_over_expected, with_expected_deaths
from calibration.surveys.records import nhanes
from calibration.surveys.smoking import relative_risks
from calibration.us import targets
from calibration.us.risks import Risks
from calibration.us.settings import AGES, MAX_YEARS_QUIT, START_YEAR, model_with
from microsim import Model
from microsim.engines.baseline import solve_never_user_mortality
from microsim.engines.compartment.life_table import with_never_users
from microsim.model.scope import Scope
from microsim.ndarrays import Floats
from microsim.tables import SEXES

LIFE_TABLE_YEAR = 2018  # before COVID-19
LAST_SURVEYS = (2017, 2021)  # from which to forecast
OLD_AGES = ["65-74", "75+"]
BROAD_AGES = {"25-34": "25-44", "35-44": "25-44", "45-54": "45-64", "55-64": "45-64"}
BROAD_AGES |= {"65-74": "65+", "75+": "65+"}


def with_errors(model: Model, shares: pd.DataFrame) -> pd.DataFrame:
    """`error` is the model less the survey, in points, and `people` the size of the group."""
    sizes = shares.drop(columns="cigarettes").assign(outcome="population", value=1)
    errors = 100 * (predict(model, shares) - shares.value)
    return shares.assign(error=errors, people=predict(model, sizes))


def mean_errors(rows: pd.DataFrame) -> pd.Series:
    """The mean size of the errors of `with_errors`, for each kind of figure."""
    by_age, is_current = rows.age != "18+", rows.cigarettes == "current"
    smoking = rows[by_age & is_current & rows.sex.isna()]
    broad = [smoking.year, smoking.age.replace(BROAD_AGES)]
    totals = (smoking.error * smoking.people).groupby(broad).sum()
    former = by_age & ~is_current & rows.sex.notna()
    is_old = rows.age.isin(OLD_AGES)
    errors = {
        "smoking, adults": rows.error[~by_age & is_current & rows.sex.isna()],
        "smoking, four ages": totals / smoking.people.groupby(broad).sum(),
        "smoking, finest ages": smoking.error,
        "former, under 65": rows.error[former & ~is_old],
        "former, 65+": rows.error[former & is_old],
    }
    return pd.Series({name: x.abs().mean() for name, x in errors.items()})


def predictions(packaged: Model) -> pd.DataFrame:
    """Each survey from a fit to the others, and the later ones from a fit up to `last_survey`."""
    shares, (inputs, of_risks), found = targets.shares(), us.inputs(), []
    del inputs["life_table"]  # Solving it each time would double the work for little.
    inputs["never_mortality"] = packaged.tables["never_mortality"].to_frame()
    years = np.setdiff1d(shares.year, START_YEAR)  # The first is the starting population.
    cases = [("any", (year,)) for year in years]
    cases += [(str(last), tuple(years[years > last])) for last in LAST_SURVEYS]
    for last, without in cases:
        tables, curves, joint = us.fitted(inputs, of_risks, without)
        model = model_with(tables, curves, joint=joint)
        rows = shares[shares.year.isin(without)]
        found.append(
            with_errors(model, rows).assign(covered=covered(model, rows), last_survey=last)
        )
    return pd.concat(found, ignore_index=True)


def life_expectancy(deaths: Floats) -> float:
    """The mean over the sexes, from probabilities [sex, age] whose last holds for older ages."""
    alive = np.cumprod(1 - deaths, axis=1)
    return float(np.mean(0.5 + alive.sum(axis=1) + alive[:, -1] * (1 / deaths[:, -1] - 1)))


def years_regained(model: Model, age: int) -> float:
    """By quitting at that age, and not smoking on, at one year's death rates."""
    ages = np.arange(age, AGES[-1] + 1)
    years_quit = np.clip(ages - age, 1, MAX_YEARS_QUIT)
    who = {"year": LIFE_TABLE_YEAR, "sex": np.array(SEXES)[:, None], "age": ages}
    scope = Scope(model, who | {"cigarettes_years_quit": years_quit})
    smoker, former = (scope(x.relative_risk or 1) for x in model.mortality.risks)
    never, quitter = scope(model.mortality.never_user), np.where(ages == age, smoker, former)
    return life_expectancy(never * quitter) - life_expectancy(never * smoker)


def attributable_deaths(model: Model) -> pd.DataFrame:
    cdc = source("vugrin-2015/attributable-deaths").query("source == 'cdc'")
    rows = cdc[["year"]].assign(value=cdc.deaths, outcome="attributable_deaths", standard_error=1)
    return cdc[["year"]].assign(cdc=cdc.deaths, model=predict(model, rows).round(-4))


def linked_deaths(model: Model, external: Path) -> pd.DataFrame:
    """Those of every other cycle of NHANES, from risks that were pooled without them."""
    survey, found = nhanes(external), []
    is_odd = survey.year.isin(sorted(survey.year.unique())[::2])
    for left_out in is_odd, ~is_odd:
        risks = Risks.pooled(relative_risks(survey[~left_out]))
        own = {"current_risk": risks.current(), "former_risk": risks.former()}
        changed = model.replace(tables={**model.tables, **own})
        solved = with_never_users(
            changed, "never_mortality", solve_never_user_mortality(changed, model.end_year)
        )
        found.append(with_expected_deaths(survey[left_out], solved))
    return observed_over_expected(pd.concat(found), "cigarettes")
