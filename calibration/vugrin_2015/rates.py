"""Initiation and cessation, fitted to the prevalence that the paper's model gave (S3 Table A).

The paper shows its rates only as figures. The targets are for both sexes together, so they share
one cessation curve, and their initiation is in the ratio of Table B's ever smokers at 18-24.
"""

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

import microsim
from calibration.files import significant, source
from microsim.ndarrays import Floats
from microsim.studies.vugrin_2015 import define, inputs
from microsim.tables import SEXES

AGES = np.arange(101)
CESSATION_AGES = (30, 85)  # It grows exponentially between these, and is level outside them.
FIRST_QUIT_AGE = 15
FIRST_GUESS = np.array([0.4, 0.02, 0.08])  # initiation's total, then cessation


def fit(tables: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """Least squares on the four age groups in 2005 and 2010."""
    published = source("vugrin-2015/prevalence-by-age")
    targets = published.query("source == 'model' and year > 2000 and age != '65+'")
    targets = targets.sort_values(["year", "age"])
    where = {name: targets[name].unique().tolist() for name in ("year", "age")}

    early = define(tables | curves(FIRST_GUESS)).replace(end_year=2010, scenarios={})

    def misfit(values: Floats) -> Floats:
        tried = curves(values)
        people = early.population.replace(initial=inputs.initial_population(tables | tried))
        model = early.replace(tables={**early.tables, **tried}, population=people)
        ours = microsim.run(model, engine="compartment").prevalence(by=["year", "age"], **where)
        return ours["mean"].to_numpy() - targets.value.to_numpy()

    best = least_squares(misfit, FIRST_GUESS, x_scale=FIRST_GUESS, diff_step=1e-4, xtol=1e-2)
    fitted = curves(significant(best.x, 2))
    return {name: x.assign(value=significant(x.value)) for name, x in fitted.items()}


def curves(values: Floats) -> dict[str, pd.DataFrame]:
    # Illustrative, since adults' prevalence cannot identify it: a log-normal hump, highest at 16.
    hump = np.exp(-0.5 * (np.log(np.maximum(AGES - 8, 1e-9) / 8) / 0.4) ** 2)
    hump[hump < 1e-4] = 0
    ever = source("vugrin-2015/smoking-status-2000").query("age == '18-24'").groupby("sex").value
    level = values[0] * ever.sum()[list(SEXES)].to_numpy() / ever.sum().mean()
    cessation = np.exp(np.interp(AGES, CESSATION_AGES, np.log(values[1:]))) * (
        AGES >= FIRST_QUIT_AGE
    )
    index = pd.MultiIndex.from_product([SEXES, AGES], names=["sex", "age"])
    rates = {"initiation": np.outer(level, hump / hump.sum()), "cessation": np.tile(cessation, 2)}
    return {x: pd.DataFrame({"value": np.ravel(rates[x])}, index).reset_index() for x in rates}
