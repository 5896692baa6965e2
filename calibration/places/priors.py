"""Centre the priors of adapted models on the US: python -m calibration.places.priors

The model that every place gets is fitted to national surveys of 2000-2010: current and former
smokers by sex and age, and the rates of starting and quitting that people recall.
"""

import warnings

import numpy as np
import pandas as pd

from calibration.files import significant, source, write_table
from calibration.places import PLACES
from microsim import ModelWarning, estimation
from microsim.places.countries import find_country
from microsim.places.demography import fill_in_years
from microsim.places.unfitted import QUITTING_AGES, unfitted_model

_YEARS = 2000, 2010
# Rates this plain cannot come as close as the surveys' errors, least of all to former smokers,
# some of whom answer that they never smoked.
_ERROR, _FORMER_ERROR, _RELATIVE_ERROR = 0.01, 0.04, 0.3
_GUESSES = {"starting_female": 0.6, "starting_male": 0.6, "starting_age": 17.0}
_GUESSES |= {"trend_female": 0.0, "trend_male": 0.0, "quitting_trend": 0.0}
_QUITTING = {f"quitting_at_{age}": 0.03 for age in QUITTING_AGES}


def targets() -> pd.DataFrame:
    first = source("vugrin-2015/smoking-status-2000").assign(year=_YEARS[0])
    later = source("nhis-smoking").query(f"{_YEARS[0]} < year <= {_YEARS[1]}")
    shares = pd.concat([first, later.query("sex != 'both' or age != '18+'")])
    shares["standard_error"] = np.where(shares["cigarettes"] == "former", _FORMER_ERROR, _ERROR)
    rates = source("estimates/smoking-histories").query("year in ['2000-2004', '2005-2009']")
    rates["standard_error"] = np.hypot(rates["standard_error"], _RELATIVE_ERROR * rates["value"])
    return pd.concat([shares, rates]).drop(columns=["lower", "upper", "survey"])


def priors() -> pd.DataFrame:
    us = find_country("USA")
    people = fill_in_years(us.population(), us.life_tables(), _YEARS[0])
    model = unfitted_model(people, _YEARS, _YEARS[1] + 1, _GUESSES | _QUITTING)
    with warnings.catch_warnings(action="ignore", category=ModelWarning):  # of its uncertainty
        fitted = estimation.fit(model, targets(), vary=[*_GUESSES, "quitting"], draws=0).model
    values = np.array([*map(fitted.parameters.get, _GUESSES), *fitted.tables["quitting"].values])
    return pd.DataFrame({"name": [*_GUESSES, *_QUITTING], "value": significant(values, 3)})


if __name__ == "__main__":
    write_table(priors(), PLACES / "priors.csv")
