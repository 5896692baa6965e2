"""The worked example of Levy et al. (2018), Table 2 of its supplement, run through our model.

A fifth of a cohort smoke in 2016. Nobody starts or dies, and within ten years every smoker has quit
or switched to vaping. The example checks equations 6b and 7, which set the pace of switching. That
pace is the "transition rate", gamma: the share of smokers who switch in a year.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from microsim.model import Model
from microsim.model.scenarios import BASELINE
from microsim.ndarrays import Floats, Ints
from microsim.studies.comparison import Comparison
from microsim.studies.levy_2018 import define
from microsim.studies.levy_2018.inputs import START_YEAR, LevyInputs, StartingPrevalence
from microsim.tables import OPEN, Table
from microsim.workflow import run

_FIRST_PREVALENCE = 0.2
_COHORT = 1976  # Any cohort that stays in the model for ten years would do.

# The rows of Table 2, in percent. These two are of the steps that begin in 2016-2025.
_CESSATION = (2.1, 2.1, 2.2, 2.2, 2.3, 2.4, 2.4, 2.5, 2.5, 2.6)
_TRANSITION_RATE = (10.0, 11.1, 12.5, 14.3, 16.7, 20.0, 25.0, 33.3, 50.0, 100.0)
# These three are of the years in which those steps end, 2017-2026.
_STATUS_QUO_PREVALENCE = (19.6, 19.2, 18.7, 18.3, 17.9, 17.5, 17.1, 16.6, 16.2, 15.8)
_FALL_IN_PREVALENCE = (2.4, 2.3, 2.2, 2.1, 2.0, 2.0, 1.9, 1.8, 1.7, 1.6)
_PREVALENCE = (17.6, 15.3, 13.1, 11.0, 9.0, 7.0, 5.1, 3.3, 1.6, 0.0)

_ROUNDING_ERROR = 0.0005  # The table is rounded to a tenth of a percentage point.


def compare_table_2() -> Iterator[Comparison]:
    """Solve the example, and compare each of the table's results with ours."""
    years = START_YEAR + np.arange(len(_CESSATION))
    cessation = np.array(_CESSATION) / 100
    results = run(_example_model(years, cessation), engine="compartment")
    prevalence = results.prevalence(cohort=_COHORT).set_index("scenario")["mean"]
    status_quo = prevalence[BASELINE].to_numpy()  # [year], 2016-2026
    with_switching = prevalence["optimistic"].to_numpy()

    before_step = with_switching[:-1]
    after_step = with_switching[1:]
    # Equation 8 without deaths is after = before * (1 - gamma) * (1 - cessation).
    gamma = 1 - after_step / before_step / (1 - cessation)

    end_years = years + 1
    fall = before_step - after_step
    yield from _compare_row(
        "status quo prevalence", end_years, _STATUS_QUO_PREVALENCE, status_quo[1:]
    )
    yield from _compare_row("transition rate", years, _TRANSITION_RATE, gamma)
    yield from _compare_row("fall in prevalence", end_years, _FALL_IN_PREVALENCE, fall)
    yield from _compare_row("prevalence", end_years, _PREVALENCE, after_step)


def _example_model(years: Ints, cessation: Floats) -> Model:
    """Return the study's model on the example's inputs, given the cessation of each year."""
    # The model reads cessation in later years too, so the last year is an open band: "2025+".
    year_bands = np.column_stack([years, years])
    year_bands[-1, 1] = OPEN
    zero = _constant_table(0.0)
    example = LevyInputs(
        label="",
        sources=(),
        population=_constant_table(1.0),
        prevalence=StartingPrevalence(current=np.array(_FIRST_PREVALENCE), former=np.array(0.0)),
        initiation=zero,
        cessation=Table(
            "Table 2", rows=np.arange(len(years)), values=cessation, bands={"year": year_bands}
        ),
        mortality={"never": zero, "current": zero, "former": zero},
    )
    model = define(example).replace(end_year=START_YEAR + len(years))
    return model.with_parameters(residual_prevalence=0)


def _constant_table(value: float) -> Table:
    return Table("Table 2", rows=np.arange(1), values=np.array([value]))


def _compare_row(
    label: str, years: Ints, published_percents: Sequence[float], our_shares: Floats
) -> Iterator[Comparison]:
    for year, percent, ours in zip(years, published_percents, our_shares, strict=True):
        yield Comparison(
            f"Table 2: {label}, {year}",
            kind="exact",
            published=round(percent / 100, 3),
            ours=float(ours),
            tolerance=_ROUNDING_ERROR,
        )
