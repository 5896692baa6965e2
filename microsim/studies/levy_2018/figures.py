"""The numbers that Levy et al. (2018) published, beside ours.

They are the paper's totals, the prevalence of the cohort born in 2001, and the worked example of
the supplement (see `worked_example`). The paper's status quo is our baseline, and its
premature deaths are our attributable deaths. Tolerances are absolute gaps, in each figure's unit.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from microsim.model.scenarios import BASELINE
from microsim.results.results import Results
from microsim.studies.comparison import Comparison
from microsim.studies.levy_2018 import build
from microsim.studies.levy_2018.worked_example import compare_table_2
from microsim.workflow import run


class _PublishedGains(NamedTuple):
    deaths_averted: float
    life_years: float
    share_regained: float  # of the life-years that are lost in the status quo


class _PublishedPrevalence(NamedTuple):
    scenario: str
    sex: str
    product: str
    by_age: dict[int, float]
    tolerance: float


_STATUS_QUO_DEATHS = 26_065_448
_GAINS = {
    "optimistic": _PublishedGains(6_581_159, life_years=86.7e6, share_regained=0.349),
    "pessimistic": _PublishedGains(1_633_383, life_years=20.8e6, share_regained=0.084),
}
_BORN_IN_2001 = (
    _PublishedPrevalence(BASELINE, "male", "cigarettes", {15: 0.045, 25: 0.217, 55: 0.106}, 0.001),
    _PublishedPrevalence(
        BASELINE, "female", "cigarettes", {15: 0.024, 25: 0.152, 55: 0.083}, 0.001
    ),
    _PublishedPrevalence("optimistic", "male", "cigarettes", {25: 0.050, 55: 0.021}, 0.01),
    _PublishedPrevalence("optimistic", "male", "vapes", {25: 0.167, 55: 0.087}, 0.01),
)
_AGE_WHEN_TRANSITION_ENDS = 25  # The cohort of 2001 is this old in 2026.

_OUR_RATES_NOTE = (
    "Our rates stand in for CISNET's. They are fitted to surveys of the same years, but to other "
    "records and by another method"
)
_OUR_MORTALITY_NOTE = (
    "Our mortality by smoking status stands in for CISNET's, and gives smokers less excess. With "
    "theirs and our other inputs, this figure is met"
)
_OTHER_FILES_NOTE = "The Census Bureau's population stands in for the United Nations'"
_IN_VIEW_NOTE = (
    "Our reading of when never smokers turn to vaping was chosen with this figure in view"
)
_LIFE_YEARS_NOTE = (
    "A death costs fewer years in the paper, which does not give its life expectancies"
)


def compare(data: Path | None) -> list[Comparison]:
    """Solve the model, on the user's folder of `data` if there is one, and compare each figure."""
    results = run(build(data), engine="compartment")
    if data is None:
        totals = _explain_misses(_totals(results), _OUR_MORTALITY_NOTE)
        prevalence = _explain_misses(_born_in_2001(results), _OUR_RATES_NOTE)
    else:
        totals = _explain_misses(_totals(results), _OTHER_FILES_NOTE)
        prevalence = _explain_misses(_born_in_2001(results), _OTHER_FILES_NOTE)
    return [*totals, *prevalence, *compare_table_2()]


def _explain_misses(comparisons: Iterable[Comparison], likely_cause: str) -> Iterator[Comparison]:
    """Give the likely cause in place of the note of each figure outside its tolerance."""
    for comparison in comparisons:
        if comparison.within is False:
            yield replace(comparison, note=likely_cause)
        else:
            yield comparison


def _totals(results: Results) -> Iterator[Comparison]:
    """Compare premature deaths (equations 22, 23 and 27) and life-years lost (24 and 28)."""
    deaths = _total_by_scenario(results, "attributable_deaths")
    years_lost = _total_by_scenario(results, "years_of_life_lost")
    yield Comparison(
        "Premature deaths, status quo",
        kind="predicted",
        published=_STATUS_QUO_DEATHS,
        ours=deaths[BASELINE],
        tolerance=0.15 * _STATUS_QUO_DEATHS,
    )
    for scenario, published in _GAINS.items():
        years_gained = years_lost[BASELINE] - years_lost[scenario]
        yield Comparison(
            f"Deaths averted, {scenario}",
            kind="predicted",
            published=published.deaths_averted,
            ours=deaths[BASELINE] - deaths[scenario],
            tolerance=0.1 * published.deaths_averted,
        )
        yield Comparison(
            f"Share of lost years regained, {scenario}",
            kind="predicted",
            published=published.share_regained,
            ours=years_gained / years_lost[BASELINE],
            tolerance=0.02,
        )
        yield Comparison(
            f"Life-years gained, {scenario}",
            kind="predicted",
            published=published.life_years,
            ours=years_gained,
            tolerance=None,
            note=_LIFE_YEARS_NOTE,
        )


def _total_by_scenario(results: Results, outcome: str) -> dict[str, float]:
    return results.total(outcome, by=()).set_index("scenario")["mean"].to_dict()


def _born_in_2001(results: Results) -> Iterator[Comparison]:
    """Compare the youngest cohort's smoking and vaping, at each age that the paper gives."""
    for published in _BORN_IN_2001:
        prevalence = results.prevalence(published.product, "age", sex=published.sex, cohort=2001)
        ours = prevalence.set_index(["scenario", "age"])["mean"].to_dict()
        is_status_quo = published.scenario == BASELINE
        is_smoking = published.product == "cigarettes"
        behaviour = "Smoking" if is_smoking else "Vaping"
        scenario_label = "status quo" if is_status_quo else published.scenario
        for age, share in published.by_age.items():
            # Smoking at the end of the transition is the residual prevalence, which is an input.
            is_residual = is_smoking and not is_status_quo and age == _AGE_WHEN_TRANSITION_ENDS
            yield Comparison(
                f"{behaviour} at {age}, {published.sex}s born in 2001, {scenario_label}",
                kind="fitted" if is_residual else "predicted",
                published=share,
                ours=ours[published.scenario, age],
                tolerance=published.tolerance,
                note="" if is_status_quo else _IN_VIEW_NOTE,
            )
