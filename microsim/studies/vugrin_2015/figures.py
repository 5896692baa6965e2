"""The numbers that Vugrin et al. (2015) published in appendix S3 and Table H, beside ours."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from microsim.estimation import fit_lee_carter
from microsim.model.scenarios import BASELINE
from microsim.results.results import Results
from microsim.studies.comparison import Comparison
from microsim.studies.vugrin_2015 import build
from microsim.studies.vugrin_2015.inputs import packaged
from microsim.workflow import run


class _AttributableMortality(NamedTuple):
    deaths: float
    fraction: float  # of all deaths at the same ages


# S3 Table A: smoking prevalence in the paper's own model.
_PREVALENCE = {
    2000: {"18-44": 0.270, "45-64": 0.240, "65-74": 0.129, "75+": 0.058, "65+": 0.095},
    2005: {"18-44": 0.245, "45-64": 0.213, "65-74": 0.125, "75+": 0.052, "65+": 0.088},
    2010: {"18-44": 0.227, "45-64": 0.189, "65-74": 0.116, "75+": 0.039, "65+": 0.079},
}
# S3 Table B: deaths attributable to smoking, at 35 and over.
_ATTRIBUTABLE_MORTALITY = {
    "2000-2004": _AttributableMortality(deaths=2_080_000, fraction=0.18),
    "2005-2009": _AttributableMortality(deaths=1_950_000, fraction=0.16),
}
# Section S3.2.1: the paper's population stays within this share of the Census Bureau's.
_POPULATION_TOLERANCE = 0.008
# The rows of Table H that are compared.
_LEE_CARTER_AGES = [0, 20, 45, 65, 85]

_ALWAYS_PACKAGED_NOTE = (
    "From the packaged rates, which are fitted to it, even where CISNET's are given."
)
_LATER_VINTAGE_NOTE = (
    "CISNET's 2012 tables are a later estimate than the paper's. The tolerance is for the packaged "
    "rates, which are fitted to this figure."
)
_QUIT_AGE_NOTE = (
    "Former smokers bear over half of these deaths, and the paper does not say how it turns years "
    "since quitting into age at quitting. Dating every quit five years earlier leaves a gap of 2%."
)
_POPULATION_NOTE = (
    "As in the paper, birth and migration rates come from that projection; deaths do not."
)
_LEE_CARTER_NOTE = (
    "Social Security Administration life tables stand in for the Human Mortality Database."
)


def compare(data: Path | None) -> list[Comparison]:
    """Solve the model, on the user's folder of `data` if there is one, and compare each figure.

    Prevalence in 2005 and 2010 is always judged on the packaged rates. With `data`, it is also
    reported for CISNET's rates, with no tolerance.
    """
    packaged_results = _solve_baseline(None)
    results = packaged_results if data is None else _solve_baseline(data)

    comparisons = list(_first_prevalence(results))
    comparisons.extend(_later_prevalence(packaged_results))
    if data is not None:
        comparisons.extend(_later_prevalence_with_cisnet_rates(results))
    comparisons.append(_population(results))
    comparisons.extend(_attributable_deaths(results))
    comparisons.extend(_lee_carter_factors())
    return comparisons


def _solve_baseline(data: Path | None) -> Results:
    return run(build(data), engine="compartment", scenarios=[BASELINE])


def _first_prevalence(results: Results) -> Iterator[Comparison]:
    """Compare prevalence in 2000, which follows from S2 Table B and the Census count alone."""
    for ages, published in _PREVALENCE[2000].items():
        yield Comparison(
            f"Smoking prevalence in 2000, ages {ages}",
            kind="exact",
            published=published,
            ours=results.prevalence(year=2000, age=ages)["mean"].item(),
            tolerance=0.001,
        )


def _later_prevalence(results: Results) -> Iterator[Comparison]:
    """Compare prevalence in 2005 and 2010, to which the packaged rates are fitted."""
    for year in (2005, 2010):
        for ages, published in _PREVALENCE[year].items():
            yield Comparison(
                f"Smoking prevalence in {year}, ages {ages}",
                kind="fitted",
                published=published,
                ours=results.prevalence(year=year, age=ages)["mean"].item(),
                tolerance=0.005,
                note=_ALWAYS_PACKAGED_NOTE,
            )


def _later_prevalence_with_cisnet_rates(results: Results) -> Iterator[Comparison]:
    """Report the same figures as predictions, since CISNET's rates are not fitted to them."""
    for comparison in _later_prevalence(results):
        yield replace(
            comparison,
            figure=f"{comparison.figure}, CISNET's rates",
            kind="predicted",
            tolerance=None,
            note=_LATER_VINTAGE_NOTE,
        )


def _population(results: Results) -> Comparison:
    """Compare the total population with the Census Bureau's projection, in our worst year."""
    census = packaged("census_totals").set_index("year")["value"]
    ours = results.total("population").set_index("year")["mean"]
    relative_gap = (ours / census - 1).abs()
    year = relative_gap.idxmax()
    return Comparison(
        f"Population in {year}, the year to 2020 furthest from the Census Bureau's projection",
        kind="fitted",
        published=float(census[year]),
        ours=ours[year],
        tolerance=_POPULATION_TOLERANCE * census[year],
        note=_POPULATION_NOTE,
    )


def _attributable_deaths(results: Results) -> Iterator[Comparison]:
    """Compare each period's attributable deaths, and their attributable fraction."""

    def total(outcome: str, years: str) -> float:
        return results.total(outcome, by=(), year=years, age="35+")["mean"].item()

    for years, published in _ATTRIBUTABLE_MORTALITY.items():
        attributable_deaths = total("attributable_deaths", years)
        yield Comparison(
            f"Attributable deaths at 35+, {years}",
            kind="predicted",
            published=published.deaths,
            ours=attributable_deaths,
            tolerance=0.2 * published.deaths,
            note=_QUIT_AGE_NOTE,
        )
        yield Comparison(
            f"Attributable share of deaths at 35+, {years}",
            kind="predicted",
            published=published.fraction,
            ours=attributable_deaths / total("deaths", years),
            tolerance=None,
        )


def _lee_carter_factors() -> Iterator[Comparison]:
    """Repeat the Lee-Carter forecast of section S2.1.4.2, and compare it with Table H in 2050.

    This checks only the method. The model itself uses Table H as published.
    """
    death_rates = packaged("us_death_rates").query("year < 2000")
    # A factor is a forecast rate over the rate in a base year, so it is what a rate of 1 in the
    # base year is scaled to. The paper's base year is 2000 under age 35, and 2004 from that age.
    unit_rates = death_rates.query("year == 1999").assign(value=1.0)
    unit_rates["year"] = np.where(unit_rates["age"] < 35, 2000, 2004)
    our_factors = fit_lee_carter(death_rates).scale(unit_rates, start_year=2050, end_year=2050)

    table_h = packaged("scaling")
    both = table_h.merge(our_factors, on=["year", "sex", "age"], suffixes=("_published", "_ours"))
    for row in both[both["age"].isin(_LEE_CARTER_AGES)].itertuples():
        yield Comparison(
            f"Lee-Carter scaling factor for 2050, {row.sex}, age {row.age}",
            kind="predicted",
            published=row.value_published,
            ours=row.value_ours,
            tolerance=None,
            note=_LEE_CARTER_NOTE,
        )
