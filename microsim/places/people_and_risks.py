"""The parts of a place's model that are not fitted: its people, their deaths, and smokers' risks.

The model is not told how many people smoke in its first year. Instead the model has a *history*: it
follows the cohorts from `HISTORY_YEARS` before the first year, when nobody smokes. The rates of
starting and quitting that are fitted to the surveys therefore settle the first year's smokers too.
"""

from collections.abc import Iterable
from functools import cache
from typing import NamedTuple, TypedDict

import numpy as np
import pandas as pd

from microsim.model.description import Mortality, Population, Product, Risk
from microsim.model.scope import Scope
from microsim.ndarrays import Floats, Ints
from microsim.places.demography import AGES, Demography, survival
from microsim.studies import load_model
from microsim.tables import SEXES, Table

HISTORY_YEARS = 75  # Hardly anyone who had started smoking before then is still alive.
RISK_SCALE = "excess_risk_scale"  # The parameter that multiplies smokers' excess risk.

_YEARS_QUIT = "cigarettes_years_quit"
_YOUNGEST_QUITTING_AGE = 20  # This serves only to average former smokers' risks.
# No cohort may be empty, because scaling could not then give it the migrants who join it later.
_SMALLEST_COHORT = 0.01

_Axes = dict[str, Iterable[object]]  # The name of each axis of an array, and its values.


class PeopleAndRisks(TypedDict):
    """Some of the keys of a `Model`."""

    end_year: int
    products: dict[str, Product]
    population: Population
    mortality: Mortality
    tables: dict[str, pd.DataFrame | Table]


class _RelativeRisks(NamedTuple):
    """Smokers' risks of death, relative to a never smoker's."""

    current: Floats  # [sex, age]
    former: Floats  # [sex, age, years since quitting]
    years_quit: Ints  # 1, 2, ...


def people_and_risks(place: Demography, end_year: int, by_years_quit: bool) -> PeopleAndRisks:
    """Return the keys of a model that hold a place's people, up to `end_year`, and their deaths.

    Unless `by_years_quit` is set, all former smokers of one sex and age have the same risk. That
    model has far fewer states, and so is quicker to fit.
    """
    risks = _us_relative_risks()
    sex_and_age: _Axes = {"sex": SEXES, "age": AGES}
    if by_years_quit:
        former_risk = _tidy(risks.former, {**sex_and_age, _YEARS_QUIT: risks.years_quit}, digits=4)
    else:
        former_risk = _tidy(_mean_former_risk(risks), sex_and_age, digits=4)
    return PeopleAndRisks(
        end_year=end_year,
        products={"cigarettes": Product(max_years_quit=len(risks.years_quit))},
        population=_population(place, end_year),
        # Never smokers' mortality is solved, so that everyone's deaths are the life table's.
        mortality=Mortality(
            life_table="life_table",
            never_user="never_mortality",
            risks=(_scaled_risk("current"), _scaled_risk("former")),
        ),
        tables={
            "life_table": _life_table(place, end_year),
            "current_risk": _tidy(risks.current, sex_and_age, digits=4),
            "former_risk": former_risk,
        },
    )


def _population(place: Demography, end_year: int) -> Population:
    """Return the people at the start of the history, the later births, and the counts to match.

    A run scales its counts to `scale_to`, the place's own population, which stands for migration.
    """
    years = range(place.start_year, end_year + 1)
    people = place.people[: len(years)]  # [year, sex, age]
    history_start = place.start_year - HISTORY_YEARS

    # Reverse survival gives the size at birth of each cohort that is alive in the first year.
    surviving = survival(place.life_table[0])  # [sex, age]
    size_at_birth = people[0].clip(min=_SMALLEST_COHORT) / surviving  # [sex, age in the first year]

    # The oldest cohorts are already alive when the history begins, but that much younger.
    ages_at_history_start = AGES[HISTORY_YEARS:] - HISTORY_YEARS
    initial = size_at_birth[:, HISTORY_YEARS:] * surviving[:, ages_at_history_start]

    # The others are born during the history, the oldest first. Later births are the infants.
    births_in_history = np.flip(size_at_birth[:, :HISTORY_YEARS], axis=1).T  # [year, sex]
    later_births = people[1:, :, 0].clip(min=_SMALLEST_COHORT)
    births = np.vstack([births_in_history, later_births])
    birth_years = range(history_start + 1, end_year + 1)

    return Population(
        initial=_tidy(
            initial, {"year": [history_start], "sex": SEXES, "age": ages_at_history_start}, digits=6
        ),
        births=_tidy(births, {"year": birth_years, "sex": SEXES}, digits=6),
        scale_to=_tidy(people, {"year": years, "sex": SEXES, "age": AGES}, digits=10),
    )


def _life_table(place: Demography, end_year: int) -> pd.DataFrame:
    """Return everyone's probability of death. That of the first year serves the whole history."""
    years = [f"{place.start_year - HISTORY_YEARS}-{place.start_year}"]
    years += [str(year) for year in range(place.start_year + 1, end_year + 1)]
    axes: _Axes = {"year": years, "sex": SEXES, "age": AGES}
    return _tidy(place.life_table[: len(years)], axes, digits=5)


def _scaled_risk(status: str) -> Risk:
    return Risk(
        when={"cigarettes": (status,)}, relative_risk=f"1 + {RISK_SCALE} * ({status}_risk - 1)"
    )


@cache
def _us_relative_risks() -> _RelativeRisks:
    """Return the risks of the built-in `us` model, with no former smoker's above a smoker's."""
    us = load_model("us")
    years_quit = np.arange(1, us.products["cigarettes"].max_years_quit + 1)
    grid = {
        "year": us.start_year,
        "sex": np.array(SEXES)[:, None, None],
        "age": AGES[:, None],
        _YEARS_QUIT: years_quit,
    }
    evaluate = Scope(us, grid)  # Its results broadcast to [sex, age, years since quitting].
    current = np.broadcast_to(evaluate("current_risk"), (len(SEXES), len(AGES), 1))
    former = np.fmin(evaluate("former_risk"), current)
    return _RelativeRisks(current[..., 0], former, years_quit)


def _mean_former_risk(risks: _RelativeRisks) -> Floats:
    """Return [sex, age]: the mean over the years since quitting that are likely at each age."""
    most_years_quit = (AGES - _YOUNGEST_QUITTING_AGE).clip(min=1)
    is_likely = risks.years_quit <= most_years_quit[:, None]  # [age, years since quitting]
    return risks.former.mean(axis=-1, where=is_likely)


def _tidy(values: Floats, axes: _Axes, digits: int) -> pd.DataFrame:
    """Return an array as a table with a column for each axis.

    The values are rounded to some significant `digits`, since they are written out as CSV files.
    """
    index = pd.MultiIndex.from_product(list(axes.values()), names=list(axes))
    rounded = [float(f"{value:.{digits}g}") for value in values.ravel().tolist()]
    return index.to_frame(index=False).assign(value=rounded)
