"""Disparities: a run's outcomes for each level of a categorical trait, and the gaps between levels.

A *gap* is the highest level's value less the lowest level's. The levels are ranked once, under the
first scenario, so that every scenario's gap is between the same two levels. The *leading* figures
are the exact ones of the compartment equations if the run has them, and otherwise its own. A
`RunView` holds one such set of figures. If the baseline was run it is the first scenario, and the
others are *compared* scenarios, which are shown as changes from it.
"""

import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd

from microsim.errors import ModelWarning
from microsim.ndarrays import Floats
from microsim.outcomes.estimates import ROUNDING, estimate, linearised_ratio
from microsim.outcomes.life_expectancy import LifeExpectancy
from microsim.outcomes.selection import Selection
from microsim.presentation import overview_table, wording
from microsim.presentation.run_view import RunView, ValueAndMargin

_SETTLED_AGE = 25  # Life expectancy is from this age, not birth, if a transition changes the trait.
_TIE_DECIMALS = 9  # Levels that agree to so many decimals are tied.


class _OutcomeByLevel(NamedTuple):
    """One outcome, such as prevalence in 2050, for each level of the trait."""

    name: str
    number_format: wording.NumberFormat
    values: Floats  # [scenario, replication, level]
    has_gap: bool = True  # A total has none, as the groups differ in size.
    is_in_headline: bool = True


class _GapLevels(NamedTuple):
    """The positions of the two levels that a gap lies between."""

    highest: int
    lowest: int


def categorical_traits(view: RunView) -> list[str]:
    """The names of the traits by which a run's results can be broken down."""
    return [name for name in view.axes.categories if name not in view.products]


class TraitBreakdown:
    """A run's outcomes by the levels of one trait, as a table and as sentences.

    Attributes:
        warnings: Any that arose in working out the leading figures, such as that a group is too
            small for its life expectancy to be trusted. They are caught, so that the caller can
            print them beside the table.
    """

    def __init__(self, view: RunView, trait: str) -> None:
        self._view = view
        self._trait = trait
        self._levels = view.axes.categories[trait]
        with warnings.catch_warnings(record=True, action="always", category=ModelWarning) as caught:
            self._outcomes = {view.leading: self._compute_outcomes(view.leading)}
            self.warnings = [
                str(warning.message) for warning in caught if warning.category is ModelWarning
            ]
            if view.exact:
                self._outcomes[view] = self._compute_outcomes(view)

    def table(self) -> pd.DataFrame:
        """Tabulate every outcome and level as text, with the columns of the overview table."""
        return overview_table.exact_beside_simulated(self._view, self._tabulate)

    def headline(self, scenarios: list[str]) -> str:
        """Give the gaps in the last year, and what some scenarios do to them. For example:

        By education, under the baseline:
        Adults using cigarettes, 2050: 14.1% for school and 3.2% for degree, a gap of 10.9 points.
        “tax” narrows it by 1.3 points.
        """
        if self._records_past_use():
            return ""
        leading = self._view.leading
        lines = []
        for outcome in self._outcomes[leading]:
            gap_levels = _gap_levels(outcome)
            if outcome.is_in_headline and gap_levels is not None:
                lines.append(self._gap_in_words(outcome, gap_levels, scenarios))
        if not lines:
            return ""
        heading = f"By {self._trait}, under {wording.scenario_in_sentence(leading.scenarios[0])}:"
        return "\n".join([heading, *lines])

    def _records_past_use(self) -> bool:
        """Whether some transition changes both the trait and a product's status.

        Such a trait records people's use of the product, so gaps between its levels are not
        disparities.
        """
        for transition in self._view.leading.model_data.get("transitions", ()):
            changed = transition["to"]
            if self._trait in changed and any(name in changed for name in self._view.products):
                return True
        return False

    def _gap_in_words(
        self, outcome: _OutcomeByLevel, gap_levels: _GapLevels, scenarios: list[str]
    ) -> str:
        leading = self._view.leading
        gaps = _gaps(outcome, gap_levels)
        gap = _mean_or_change(leading, outcome, gaps, leading.scenarios[0])

        highest = self._level_in_words(outcome, gap_levels.highest)
        lowest = self._level_in_words(outcome, gap_levels.lowest)
        size = f"a gap of {_magnitude(outcome, *gap)}" if gap.value != 0 else "no gap"
        sentences = [f"{outcome.name}: {highest} and {lowest}, {size}."]
        for scenario in scenarios:
            if scenario in leading.compared_scenarios:
                change = _mean_or_change(leading, outcome, gaps, scenario)
                effect = _effect_on_gap(outcome, gap.value, change)
                sentences.append(f"{wording.scenario_in_sentence(scenario)} {effect}.")
        return " ".join(sentences)

    def _level_in_words(self, outcome: _OutcomeByLevel, level: int) -> str:
        """Give a level's value under the first scenario, as in "14.1% for school"."""
        mean = outcome.values[0, :, level].mean()
        return f"{outcome.number_format(mean)} for {self._levels[level]}"

    def _compute_outcomes(self, view: RunView) -> list[_OutcomeByLevel]:
        """Work out the outcomes of one view. Their years are always the leading figures'."""
        leading = self._view.leading
        years = sorted(set(overview_table.prevalence_years(leading)))

        def adults(**status: str) -> Selection:
            where = {"age": view.adult_ages, "year": years, **status}
            return Selection(view.axes, ["year", self._trait], where)

        over_period = Selection(view.axes, [self._trait], {"year": f"{leading.first_year}+"})
        questions = [
            ("attributable_deaths", over_period),
            ("life_years", over_period),
            ("population", adults()),
        ]
        questions += [("population", adults(**{product: "current"})) for product in view.products]
        # Asking all the questions at once takes only one pass over the run's counts.
        deaths, life_years, population, *users_by_product = view.totals.gather(questions)

        outcomes = []
        for product, users in zip(view.products, users_by_product, strict=True):
            # The delta method gives a share by [scenario, replication, year × level].
            prevalence = linearised_ratio(users, population)
            by_year = np.split(prevalence, len(years), axis=-1)
            for year, values in zip(years, by_year, strict=True):
                name = overview_table.prevalence_label(view, product, year)
                is_last = year == years[-1]
                outcomes.append(
                    _OutcomeByLevel(name, wording.rough_share, values, is_in_headline=is_last)
                )
        if leading.has_life_expectancy:
            outcomes.append(self._life_expectancy(view, leading.last_step))
        for label, values in (("Attributable deaths", deaths), ("Life-years", life_years)):
            name = f"{label}, {leading.period}"
            outcomes.append(_OutcomeByLevel(name, wording.rough_amount, values, has_gap=False))
        return outcomes

    def _life_expectancy(self, view: RunView, year: int) -> _OutcomeByLevel:
        age = 0
        if self._trait in view.totals.run_model.changing_categories:
            age = min(_SETTLED_AGE, view.axes.max_age)
        years_left = LifeExpectancy(view.totals, [self._trait], {"year": year, "age": age}).values()
        name = f"Life expectancy at {age or 'birth'}, {year}"
        return _OutcomeByLevel(name, wording.rough_years, years_left)

    def _tabulate(self, view: RunView) -> pd.DataFrame:
        """Give each outcome a row for its name, a row for each level, and a row for any gap."""
        labels = []
        rows = []
        leading_outcomes = self._outcomes[self._view.leading]
        for outcome, leading_outcome in zip(self._outcomes[view], leading_outcomes, strict=True):
            labels.append(outcome.name)
            rows.append([""] * len(view.scenarios))

            for position, level in enumerate(self._levels):
                labels.append(level)
                rows.append(_cells(view, outcome, outcome.values[..., position], is_gap=False))

            # The exact and the simulated columns share their rows, and so share one ranking.
            gap_levels = _gap_levels(leading_outcome)
            if gap_levels is not None:
                highest = self._levels[gap_levels.highest]
                lowest = self._levels[gap_levels.lowest]
                labels.append(f"gap, {highest} less {lowest}")
                rows.append(_cells(view, outcome, _gaps(outcome, gap_levels), is_gap=True))
        return pd.DataFrame(rows, index=labels, columns=overview_table.headings(view))


def _cells(view: RunView, outcome: _OutcomeByLevel, values: Floats, is_gap: bool) -> list[str]:
    """Write a cell for each scenario, from values by [scenario, replication]."""
    cells = []
    for scenario in view.scenarios:
        value, margin = _mean_or_change(view, outcome, values, scenario)
        is_difference = is_gap or scenario in view.compared_scenarios
        cells.append(outcome.number_format(value, margin, signed=is_difference))
    return cells


def _gap_levels(outcome: _OutcomeByLevel) -> _GapLevels | None:
    """Rank the levels under the first scenario, or return None if the outcome has no gap."""
    means = outcome.values.mean(axis=1)  # [scenario, level]
    levels = np.flatnonzero(np.isfinite(means[0]))
    if not outcome.has_gap or len(levels) < 2:
        return None
    under_first_scenario = means[0, levels].round(_TIE_DECIMALS)
    tie_breaker = means.sum(axis=0)[levels]  # over all scenarios
    ranked = levels[np.lexsort([tie_breaker, under_first_scenario])]  # The last key sorts first.
    return _GapLevels(highest=int(ranked[-1]), lowest=int(ranked[0]))


def _gaps(outcome: _OutcomeByLevel, gap_levels: _GapLevels) -> Floats:
    """The gap by [scenario, replication]."""
    return outcome.values[..., gap_levels.highest] - outcome.values[..., gap_levels.lowest]


def _mean_or_change(
    view: RunView, outcome: _OutcomeByLevel, values: Floats, scenario: str
) -> ValueAndMargin:
    """Average values by [scenario, replication]. A compared scenario gives its change."""
    by_replication = values[view.scenarios.index(scenario)]
    if scenario in view.compared_scenarios:
        by_replication = by_replication - values[0]
    rounding_error = ROUNDING * np.nan_to_num(abs(outcome.values)).max()
    by_replication = np.where(abs(by_replication) < rounding_error, 0, by_replication)

    estimates = estimate(by_replication[:, None], view.is_exact)
    mean = estimates["mean"].item()
    return ValueAndMargin(mean, estimates["upper"].item() - mean)


def _effect_on_gap(outcome: _OutcomeByLevel, gap: float, change: ValueAndMargin) -> str:
    """Say what a scenario does to the baseline's gap, as in "narrows it by 1.3 points"."""
    is_beyond_noise = abs(change.value) > np.nan_to_num(change.margin)
    if not is_beyond_noise:
        if change.margin > 0:
            return "makes no difference to that beyond noise"
        return "makes no difference to that"
    if gap == 0:
        return f"opens one of {_magnitude(outcome, *change)}"
    if gap + change.value < 0:
        return f"reverses it, to {_magnitude(outcome, gap + change.value)}"
    if change.value < 0:
        return f"narrows it by {_magnitude(outcome, *change)}"
    return f"widens it by {_magnitude(outcome, *change)}"


def _magnitude(outcome: _OutcomeByLevel, difference: float, margin: float = 0) -> str:
    """Write the size of a difference. Only the signed format gives shares in percentage points."""
    return outcome.number_format(abs(difference), margin, signed=True).removeprefix("+")
