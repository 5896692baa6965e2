"""The model of a place before it is fitted: how people start and quit smoking, and the priors.

Each sex has odds of ever starting, which are spread over the ages of youth, and everyone has a
hazard of quitting by age. Both follow a log-linear trend up to the last survey, times a smooth
curve by year and sex. The model begins `HISTORY_YEARS` before the place's first year, with nobody
smoking, so the same rates give the smokers of that first year.

The early years are its *history*. A *curve* is a cubic spline whose values at some years or
ages, its *knots*, are fitted.
"""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from microsim.engines.plan import Planner
from microsim.model import Model
from microsim.model.bases import with_keys
from microsim.model.curves import Curve
from microsim.model.description import Transition
from microsim.model.joint import Joint
from microsim.model.uncertain import Uncertain
from microsim.places.demography import MAX_AGE, Demography
from microsim.places.people_and_risks import HISTORY_YEARS, RISK_SCALE, people_and_risks

QUITTING_AGES = (20, 35, 50, 70)  # The knots of the hazard of quitting.

# The standard deviations of the priors, which are illustrative. The lognormal ones are on a log
# scale, so 1 is a factor of 2.7.
_LOGNORMAL_SDS = {"starting_female": 1.0, "starting_male": 1.0, "starting_age": 0.08}
_NORMAL_SDS = {"trend_female": 0.01, "trend_male": 0.01, "quitting_trend": 0.01}
_RISK_SCALE_SD = 0.2
_CORRELATION_OF_SEXES = 0.7

# The curves by year have knots about this far apart while there are surveys, but not too many.
_YEARS_BETWEEN_KNOTS = 6
_MOST_INTERVALS = 6
# They also have knots this many years before the first survey, since its smokers began long ago.
_EARLY_STARTING_KNOTS = (50, 28, 11)
_EARLY_QUITTING_KNOTS = (35, 15)

_NORMAL_QUANTILE = 1.96  # for a 95% interval

# `starting_change`, `quitting_change` and `quitting` are the curves of `_curves`.
_FORMULAS = {
    # This is negative before the last survey, and 0 from then on, so the trends stop there.
    "trend_years": "min(year - last_survey, 0)",
    "starting_odds": (
        "starting_change * where(sex == 'female', "
        "starting_female * exp(trend_female * trend_years), "
        "starting_male * exp(trend_male * trend_years))"
    ),
    # S(age) and S(age + 1), where S is the share of eventual smokers who have not yet started. It
    # is the survival function of a log-logistic distribution from age 8, with a shape of 4, whose
    # median is `starting_age`.
    "yet_to_start": "1 / (1 + (max(age - 8, 0) / (starting_age - 8)) ** 4)",
    "yet_to_start_next": "1 / (1 + (max(age - 7, 0) / (starting_age - 8)) ** 4)",
    "quitting_hazard": "quitting * quitting_change * exp(quitting_trend * trend_years)",
}
_TRANSITIONS = (
    # If a share p ever start, then p (S(age) - S(age + 1)) start this year, out of p S(age) + 1 - p
    # never smokers. Dividing both by p turns 1 - p into 1 / odds, where the odds are p / (1 - p).
    Transition(
        name="initiation",
        from_={"cigarettes": ("never",)},
        to={"cigarettes": "current"},
        probability="(yet_to_start - yet_to_start_next) / (yet_to_start + 1 / starting_odds)",
    ),
    Transition(
        name="cessation",
        from_={"cigarettes": ("current",)},
        to={"cigarettes": "former"},
        probability="1 - exp(-quitting_hazard)",
    ),
)


def packaged_priors() -> dict[str, float]:
    """Return the centres of the priors, which come from fitting this model to US surveys."""
    priors = pd.read_csv(Path(__file__).with_name("priors.csv"), index_col="name")
    return priors["value"].to_dict()


def unfitted_model(
    place: Demography, surveyed: tuple[int, int], end_year: int, centres: Mapping[str, float]
) -> Model:
    """Return a form of a place's model that is quick to fit, with nearly the full one's prevalence.

    It is quick because its `start_year` is that of the history, so there is no earlier run to make,
    because it does not count years since quitting, and because never smokers' mortality is solved
    only once.

    Args:
        place: The people and their life tables.
        surveyed: The years of the first and last surveys that will be fitted.
        end_year: The model's last year.
        centres: The centre of each prior, by the names in `packaged_priors`.
    """
    first_survey, last_survey = surveyed
    priors = _parameter_priors(centres)
    first_values = {name: centres[name] for name in priors}

    keys = people_and_risks(place, end_year, by_years_quit=False)
    quitting_hazards = [centres[f"quitting_at_{age}"] for age in QUITTING_AGES]
    keys["tables"]["quitting"] = pd.DataFrame({"age": QUITTING_AGES, "value": quitting_hazards})
    model = Model(
        **keys,
        start_year=place.start_year - HISTORY_YEARS,
        max_age=MAX_AGE,
        order="death-first",
        parameters={RISK_SCALE: 1.0, **first_values, "last_survey": last_survey},
        curves=_curves(first_survey, last_survey),
        formulas=_FORMULAS,
        transitions=_TRANSITIONS,
        uncertainty={RISK_SCALE: _lognormal(median=1, log_sd=_RISK_SCALE_SD), **priors},
        joint={
            "sexes": Joint(
                inputs=("starting_female", "starting_male"),
                correlations=[[1, _CORRELATION_OF_SEXES], [_CORRELATION_OF_SEXES, 1]],
            )
        },
    )
    # A planner solves never smokers' mortality from the life table. Dropping the life table then
    # keeps that solution, and spares each step of the fit from solving it again.
    solved = Planner(model).model
    return with_keys(solved, "mortality", life_table=None)


def _parameter_priors(centres: Mapping[str, float]) -> dict[str, Uncertain]:
    priors = {name: _lognormal(centres[name], sd) for name, sd in _LOGNORMAL_SDS.items()}
    for name, sd in _NORMAL_SDS.items():
        priors[name] = Uncertain(distribution="normal", mean=centres[name], sd=sd)
    return priors


def _lognormal(median: float, log_sd: float) -> Uncertain:
    """Return a lognormal distribution by its 95% interval, rounded to read well in a model file."""
    lower = median * math.exp(-_NORMAL_QUANTILE * log_sd)
    upper = median * math.exp(_NORMAL_QUANTILE * log_sd)
    return Uncertain(
        distribution="lognormal", lower=float(f"{lower:.4g}"), upper=float(f"{upper:.4g}")
    )


def _curves(first_survey: int, last_survey: int) -> dict[str, Curve]:
    """Return the splines: factors on starting and on quitting by year, and quitting by age."""
    intervals = math.ceil((last_survey - first_survey) / _YEARS_BETWEEN_KNOTS)
    intervals = min(intervals, _MOST_INTERVALS)
    evenly_spaced = np.linspace(first_survey, last_survey, intervals + 1)
    survey_knots = evenly_spaced.round().astype(int).tolist()
    starting_knots = [first_survey - years for years in _EARLY_STARTING_KNOTS] + survey_knots
    quitting_knots = [first_survey - years for years in _EARLY_QUITTING_KNOTS] + survey_knots
    return {
        "starting_change": _factor_by_year_and_sex(starting_knots, random_walk_sd=0.12),
        "quitting_change": _factor_by_year_and_sex(quitting_knots, random_walk_sd=0.08),
        "quitting": Curve(
            knots={"age": QUITTING_AGES}, scale="log", sd=0.45, smoothness={"age": 35}
        ),
    }


def _factor_by_year_and_sex(knots: Sequence[int], random_walk_sd: float) -> Curve:
    """Return a curve whose prior is centred on 1, and which is level beyond its knots.

    In each draw of an uncertainty analysis, a random walk is added after the last knot. Its yearly
    steps have the standard deviation `random_walk_sd`, on a log scale.
    """
    return Curve(
        knots={"year": tuple(knots)},
        by=("sex",),
        scale="log",
        start=1,
        sd=0.4,
        correlation=_CORRELATION_OF_SEXES,
        wander=random_walk_sd,
    )
