"""The tables that give the baseline the smoking of `us`, though it has vaping and relapse.

`us` has one rate of starting and one of quitting for good. To split them between those who vape
and those who don't takes the share who vape; and more must quit, to make up for those who relapse.
"""

import numpy as np
import pandas as pd

from calibration.files import band, significant, source
from calibration.us.settings import AGES, START_YEAR, Tables
from microsim import Model
from microsim.engines.plan import Planner
from microsim.estimation.measures import AT_RISK, MOVED, solve_measures
from microsim.model.scenarios import BASELINE
from microsim.model.scope import Scope
from microsim.ndarrays import Floats, Ints
from microsim.tables import OPEN, SEXES

# The first of each band.
BAND_YEARS = np.r_[START_YEAR:2030, 2030:2100:10]
BAND_AGES = np.r_[0, 15:30, 30:90:5]
PASSES = 4
FIRST_GUESSES = {"quits_per_lasting_quit": 1.4, "smokers_vaping": 0, "never_smokers_vaping": 0}


def relapse() -> pd.DataFrame:
    """The little that comes later is left in the rate of quitting, which is net of it."""
    table = source("hawkins-2010-relapse")
    later = {"cigarettes_years_quit": [band(len(table) + 1, OPEN)], "value": 0.0}
    return pd.concat([table, pd.DataFrame(later)])


def first_guesses() -> Tables:
    return {name: pd.DataFrame({"value": [x]}) for name, x in FIRST_GUESSES.items()}


def solved(model: Model) -> Tables:
    for _ in range(PASSES):
        tables = _improved(model)
        model = model.replace(tables={**model.tables, **tables})
    return tables


def _improved(model: Model) -> Tables:
    names = [f"{AT_RISK} {x}" for x in ("initiation", "cessation")]
    names += [f"{MOVED} {x}" for x in ("cessation", "switching", "relapse", "dual-use")]
    found = [x[:-1] for x in solve_measures(model, BASELINE, names)]  # [step, sex, age, group]
    vaping = Planner(model).entry.states.groups["vapes"] == "current"
    never_vaping, dual = (x[..., vaping].sum(axis=-1) for x in found[:2])
    never, smokers, stopped, switched, relapsed, added = (x.sum(axis=-1) for x in found)

    years = np.arange(model.start_year, model.end_year)
    scope = Scope(
        model, {"year": years[:, None, None], "sex": np.array(SEXES)[:, None], "age": AGES}
    )
    needed = scope("lasting_cessation") * smokers + relapsed
    ratios = {
        "quits_per_lasting_quit": (scope("quits_per_lasting_quit") * needed, stopped + switched),
        "smokers_vaping": (dual + switched + added, smokers),
        "never_smokers_vaping": (never_vaping, never),
    }
    return {name: _banded(*parts, years) for name, parts in ratios.items()}


def _banded(above: Floats, below: Floats, years: Ints) -> pd.DataFrame:
    """The ratio of two arrays [year, sex, age], each added up within bands; or 0 for nobody."""
    firsts = BAND_YEARS[years[-1] >= BAND_YEARS]
    above, below = (
        np.add.reduceat(np.add.reduceat(x, firsts - years[0]), BAND_AGES, axis=2)
        for x in (above, below)
    )
    of_years, of_ages = (list(map(band, x, [*x[1:] - 1, OPEN])) for x in (firsts, BAND_AGES))
    index = pd.MultiIndex.from_product([of_years, SEXES, of_ages], names=["year", "sex", "age"])
    ratio = above / np.where(below > 0, below, np.inf)
    return pd.DataFrame({"value": significant(ratio).round(4).ravel()}, index).reset_index()
