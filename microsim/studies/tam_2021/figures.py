"""The numbers that Tam et al. (2021) published, beside ours.

Four are the paper's totals to 2100. The rest are the cells of eTables 2-4, which `published.csv`
lists with the settings of the policy that each is for.
"""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from microsim.model.scenarios import BASELINE, Effect, Scenario
from microsim.studies.comparison import Comparison
from microsim.studies.tam_2021 import build, graphic_warnings
from microsim.studies.tam_2021.outcomes import cumulative_outcomes

_OUTCOME_LABELS = {"deaths_averted": "Deaths averted", "life_years_gained": "Life-years gained"}

# The tolerances, as shares of the published value.
_HEADLINE_TOLERANCE = 0.1
_ETABLE_TOLERANCE = 0.2

_STAND_INS_NOTE = "Our rates, fitted to surveys of the same years, stand in for CISNET's"
_OTHER_FILES_NOTE = "Your CISNET tables and Census projection may not be the paper's own vintages"
_ATTRIBUTABLE_NOTE = (
    "With CISNET's files the avoidable part agrees, so the gap lies in deaths that no policy "
    "reaches. The likely cause is how the paper counts former smokers' deaths"
)

# From 2022 nobody starts, and cessation is multiplied up to a probability of 1.
_ALL_STOP = Scenario(
    effects=(
        Effect(transition="initiation", multiply="year < 2022"),
        Effect(
            transition="cessation",
            multiply="where(year >= 2022 and cessation > 0, 1 / cessation, 1)",
        ),
    )
)


class _PolicySettings(NamedTuple):
    """The values of the model's parameters for one version of the graphic warnings."""

    policy_year: float
    initiation_cut: float
    cessation_boost: float

    @property
    def label(self) -> str:
        """The settings in words, which also name their scenario."""
        return (
            f"warnings from {self.policy_year:.0f}, initiation -{self.initiation_cut:.0%}, "
            f"cessation +{self.cessation_boost:.0%}"
        )


class _PublishedTotal(NamedTuple):
    """An outcome of a policy, added up from 2012 to the year `until`."""

    outcome: str
    until: int
    policy: _PolicySettings
    value: float


# The main estimate, for warnings that begin in 2022 and in 2012.
_HEADLINES = (
    _PublishedTotal("deaths_averted", 2100, _PolicySettings(2022, 0.1, 0.5), 539_000),
    _PublishedTotal("deaths_averted", 2100, _PolicySettings(2012, 0.1, 0.5), 718_000),
)


def compare(data: Path | None) -> list[Comparison]:
    """Solve the model, on the user's folder of `data` if there is one, and compare each figure."""
    etable_cells = _read_etables()
    policies = dict.fromkeys(cell.policy for cell in etable_cells)  # without repeats
    scenarios = {policy.label: graphic_warnings(**policy._asdict()) for policy in policies}
    scenarios["stop"] = _ALL_STOP
    outcomes = cumulative_outcomes(build(data).replace(scenarios=scenarios))
    cause_of_a_miss = _STAND_INS_NOTE if data is None else _OTHER_FILES_NOTE

    def compare_total(total: _PublishedTotal, relative_tolerance: float) -> Comparison:
        comparison = Comparison(
            f"{_OUTCOME_LABELS[total.outcome]} to {total.until}, {total.policy.label}",
            kind="predicted",
            published=total.value,
            ours=float(outcomes.at[(total.policy.label, total.until), total.outcome]),
            tolerance=relative_tolerance * total.value,
        )
        return comparison if comparison.within else replace(comparison, note=cause_of_a_miss)

    comparisons = [compare_total(total, _HEADLINE_TOLERANCE) for total in _HEADLINES]
    comparisons += _toll_of_smoking(outcomes)
    comparisons += [compare_total(cell, _ETABLE_TOLERANCE) for cell in etable_cells]
    return comparisons


def _read_etables() -> list[_PublishedTotal]:
    cells = []
    for row in pd.read_csv(Path(__file__).with_name("published.csv")).itertuples():
        policy = _PolicySettings(row.policy_year, row.initiation_cut, row.cessation_boost)
        cells.append(_PublishedTotal(row.outcome, row.until, policy, row.value))
    return cells


def _toll_of_smoking(outcomes: pd.DataFrame) -> list[Comparison]:
    """Report the deaths attributable to smoking, and the part that could still be averted."""
    return [
        Comparison(
            "Attributable deaths, 2012-2100",
            kind="predicted",
            published=13.2e6,
            ours=float(outcomes.at[(BASELINE, 2100), "attributable_deaths"]),
            tolerance=None,
            note=_ATTRIBUTABLE_NOTE,
        ),
        Comparison(
            "Deaths averted if all stop in 2022",
            kind="predicted",
            published=5.5e6,
            ours=float(outcomes.at[("stop", 2100), "deaths_averted"]),
            tolerance=None,
        ),
    ]
