"""Time-staggered cohorts that add up to a population (Muhammad-Kah et al. 2019, section 1.2)."""

from pathlib import Path

import pandas as pd

from microsim.errors import InputError
from microsim.model import Model, require_model
from microsim.model.description import Population
from microsim.studies.muhammad_kah_2019.inputs import PACKAGED
from microsim.studies.muhammad_kah_2019.pathways import FIRST_AGE
from microsim.tables import TableSource

# The years that the packaged table of births covers.
_FIRST_BIRTH_YEAR = 1909
_LAST_BIRTH_YEAR = 2100


def staggered(
    model: Model,
    births: pd.DataFrame | TableSource | Path | str | None = None,
    *,
    first_cohort: int = 1927,
    end_year: int = 2060,
) -> Model:
    """Return the study's model with a cohort born each year, in place of its single cohort.

    Together the cohorts make a population aged 0-73, which has every age from 73 years after
    `first_cohort`. There is no migration. Children under 13 die as US boys did in 2000.

    Args:
        model: `muhammad-kah-2019`, or a model derived from it.
        births: A table of births by year and sex. By default they are those of US boys.
        first_cohort: The year in which the first cohort is born.
        end_year: The last year of the new model.

    Returns:
        A model that runs on any engine.

    Raises:
        InputError: If `births` is not given, and the years go beyond the packaged 1909-2100.

    Example:
        >>> import microsim
        >>> from microsim.studies.muhammad_kah_2019 import staggered
        >>> model = microsim.load_model("muhammad-kah-2019")
        >>> population = staggered(model, first_cohort=1970, end_year=2000)
        >>> population.start_year, population.end_year
        (1969, 2000)
    """
    if births is None:
        if not (first_cohort >= _FIRST_BIRTH_YEAR and end_year <= _LAST_BIRTH_YEAR):
            raise InputError(
                f"the packaged births are for {_FIRST_BIRTH_YEAR}-{_LAST_BIRTH_YEAR}; "
                "give your own for other years"
            )
        births = PACKAGED / "births.csv"
        births_source = "US boys, as a stand-in held level after 2017"
    else:
        births_source = "yours"
    never_user_mortality = require_model(model).mortality.never_user
    return model.replace(
        title=f"{model.title}: staggered cohorts",
        description=f"{model.description} This version follows every cohort from birth instead.",
        sources=(
            *model.sources,
            f"Births: {births_source}",
            "Deaths under 13: a stand-in, the Social Security life table of males in 2000",
        ),
        start_year=first_cohort - 1,  # Births begin in the year after the start.
        end_year=end_year,
        population=Population(births=births),
        tables={**model.tables, "child_mortality": PACKAGED / "child_mortality.csv"},
        mortality=model.mortality.replace(
            never_user=f"where(age < {FIRST_AGE}, child_mortality, {never_user_mortality})"
        ),
    )
