"""What a run found, in plain words: the sentences that open its report and the explorer's page.

The *leading* figures are the exact ones of the compartment equations if the run has them, and
otherwise its own. A *compared* scenario is one that was run beside the baseline, and is told as a
change from it. A *margin* is half the width of the 95% interval of simulation noise.
"""

import math

import pandas as pd

from microsim.outcomes.definitions import LIFE_EXPECTANCY
from microsim.presentation import cost_effectiveness, footnotes, wording
from microsim.presentation.run_view import RunView, ValueAndMargin

_MOST_FEATURED = 3
_DEATHS = "attributable_deaths"
_LIFE_OUTCOME_NAMES = {"life_years": "years of life", "years_of_life_lost": "years of life lost"}


def scenarios_to_tell(view: RunView) -> list[str]:
    """The scenarios that the answer is about. The baseline is one only if it was run alone."""
    return list(view.compared_scenarios or view.scenarios)


def featured_scenarios(view: RunView) -> list[str]:
    """The scenarios that get a paragraph: of many, those with the fewest and the most deaths."""
    scenarios = scenarios_to_tell(view)
    if len(scenarios) <= _MOST_FEATURED:
        return scenarios

    def deaths(scenario: str) -> float:
        return view.leading.total(_DEATHS, scenario, is_change=bool(view.compared_scenarios)).value

    ranked = sorted(scenarios, key=deaths)
    return [ranked[0], ranked[-1]]


def why_featured(view: RunView) -> str:
    """Say how the featured scenarios were chosen, if there were too many to feature them all."""
    count = len(scenarios_to_tell(view))
    if count <= _MOST_FEATURED:
        return ""
    scenarios = f"{count} scenarios"
    if view.compared_scenarios:
        scenarios += " beside the baseline"
    return (
        f"Of the {scenarios}, these have the fewest and the most attributable deaths. "
        "The table below has them all."
    )


def headline(view: RunView, scenario: str) -> str:
    """Say what a scenario changes if there is a baseline, or else what happens under it."""
    if view.compared_scenarios:
        return _changes_from_baseline(view.leading, scenario)
    return _projection(view.leading, scenario)


def baseline_projection(view: RunView) -> str:
    """Say what happens under the baseline, if the headlines are changes from it."""
    if not view.compared_scenarios:
        return ""
    return _projection(view.leading, view.scenarios[0])


def simulated_result(view: RunView, scenario: str) -> str:
    """Give the simulation's result, if the headline gave the exact one. For example:

    Those are the equations' exact figures. The simulation gives 1,230 attributable deaths (1,190
    to 1,270).
    """
    if not view.exact:
        return ""
    if view.compared_scenarios:
        result = _changes_in_deaths_and_life(view, scenario)
    else:
        result = _with_interval(view.total(_DEATHS, scenario), "attributable deaths")
    return f"Those are the equations' exact figures. The simulation gives {result}."


def uncertainty_note(view: RunView) -> str:
    """Say what the intervals show, and what uncertainty they leave out."""
    if view.is_exact:
        noise = "These are the expected values of the equations, so they have no simulation noise."
    elif view.replications == 1:
        noise = (
            "This is one replication, so its simulation noise is unknown. Run several to see it."
        )
    else:
        noise = (
            "Ranges and ± are 95% intervals of simulation noise, from simulating a finite number "
            "of people. More people or replications would narrow them."
        )
    size = "large" if view.is_exact else "much larger"
    left_out = (
        "The figures leave out uncertainty about the parameters, the data and the form of the "
        f"model, which is often {size}."
    )
    return wording.paragraph(footnotes.exactness(view), noise, left_out)


def _projection(view: RunView, scenario: str) -> str:
    """Say what happens under one scenario. For example:

    Under the baseline, 21.4 million deaths from 2027 to 2099 are attributable to cigarettes. In
    2100, 4.1% of adults use cigarettes, against 10.2% in 2027. Life expectancy at birth in 2099 is
    85.3 years.
    """
    deaths = _with_interval(view.total(_DEATHS, scenario), "deaths")
    return wording.paragraph(
        f"Under {wording.scenario_in_sentence(scenario)}, {deaths} from "
        f"{view.first_year} to {view.last_step} "
        f"are attributable to {wording.listed(view.products)}.",
        *(_use_of(view, product, scenario) for product in view.products),
        _life_expectancy(view, scenario),
    )


def _changes_from_baseline(view: RunView, scenario: str) -> str:
    """Say what one scenario changes. For example:

    Compared with the baseline, “tax” means 344,000 fewer deaths attributable to cigarettes and 5.79
    million more years of life from 2027 to the end of 2099. Counting all causes, it means 120,000
    fewer deaths. In 2100, 3.7% of adults use cigarettes, against 4.1% in the baseline.
    """
    name = wording.scenario_in_sentence(scenario)
    value_for_money = cost_effectiveness.headline(view, scenario)
    if not _changes_anything(view, scenario):
        verdict = f"{name} makes no difference to use, deaths or life-years"
        if not view.is_exact:
            verdict += " among the people simulated"
        return wording.paragraph(f"{verdict}.", value_for_money)

    all_causes = _change_in_words(view.total("deaths", scenario, is_change=True), "deaths")
    baseline = view.scenarios[0]
    return wording.paragraph(
        f"Compared with the baseline, {name} means {_changes_in_deaths_and_life(view, scenario)} "
        f"from {view.first_year_of(scenario)} to the end of {view.last_step}.",
        f"Counting all causes, it means {all_causes}.",
        *(_use_of(view, product, scenario, baseline) for product in view.products),
        _life_expectancy(view, scenario),
        value_for_money,
    )


def _changes_anything(view: RunView, scenario: str) -> bool:
    """Whether a scenario differs from the baseline at all in use, deaths or length of life."""
    for outcome in (_DEATHS, _life_outcome(view)):
        change = view.total(outcome, scenario, is_change=True)
        if abs(change.value) > 0 or abs(change.margin) > 0:
            return True
    for product in view.products:
        changes = view.series(f"{product}_prevalence", scenario, is_change=True)["value"]
        if changes.abs().max() > 0:
            return True
    return False


def _life_outcome(view: RunView) -> str:
    """The outcome that shows longer lives. Life-years do not if the population is held fixed."""
    return "years_of_life_lost" if view.fixes_population else "life_years"


def _changes_in_deaths_and_life(view: RunView, scenario: str) -> str:
    """Say, for example, "90 fewer deaths attributable to cigarettes and 700 more years of life"."""
    deaths = _change_in_words(
        view.total(_DEATHS, scenario, is_change=True),
        f"deaths attributable to {wording.listed(view.products)}",
    )
    life_outcome = _life_outcome(view)
    life = _change_in_words(
        view.total(life_outcome, scenario, is_change=True), _LIFE_OUTCOME_NAMES[life_outcome]
    )
    return f"{deaths} and {life}"


def _life_expectancy(view: RunView, scenario: str) -> str:
    """Say, for example, "Life expectancy at birth in 2099 is 0.12 years longer."."""
    year = view.last_step
    is_change = scenario in view.compared_scenarios
    value, margin = view.series(LIFE_EXPECTANCY, scenario, is_change=is_change).loc[year]
    if not view.has_life_expectancy or math.isnan(value):
        return ""
    years = wording.rough_years(abs(value), margin)
    if not is_change:
        length = years
    elif value > 0:
        length = f"{years} longer"
    elif value < 0:
        length = f"{years} shorter"
    else:
        length = "the same"
    return f"Life expectancy at birth in {year} is {length}."


def _use_of(view: RunView, product: str, scenario: str, baseline: str | None = None) -> str:
    """Give the prevalence of one product in the last year or, for cohorts, at its peak.

    It is set against the baseline's if one is named. For example:

    In 2100, 3.7% of adults use cigarettes, against 4.1% in the baseline.

    Use of cigarettes among adults peaks at 18.2% in 2026, against a peak of 20.5%.
    """
    people = view.adults_or_people
    shares = _prevalence(view, product, scenario)
    baseline_shares = _prevalence(view, product, baseline or scenario)
    if shares.empty or baseline_shares.empty:
        return ""
    if shares.max() == 0 and baseline_shares.max() == 0:
        return f"No {people} use {product}."

    if view.follows_cohorts:
        peak = f"peaks at {wording.rough_share(shares.max())} in {shares.idxmax()}"
        if baseline:
            peak += f", against a peak of {wording.rough_share(baseline_shares.max())}"
        return f"Use of {product} among {people} {peak}."

    last_year = shares.index[-1]
    if baseline:
        against = f"{wording.rough_share(baseline_shares[last_year])} in the baseline"
    else:
        # The year from which totals count, or the nearest that has a prevalence.
        years_until_then = shares.loc[: max(view.first_year, shares.index[0])].index
        start = years_until_then[-1]
        against = f"{wording.rough_share(shares[start])} in {start}"
    last_share = wording.rough_share(shares[last_year])
    return f"In {last_year}, {last_share} of {people} use {product}, against {against}."


def _prevalence(view: RunView, product: str, scenario: str) -> pd.Series:
    """The share who use a product, indexed by the years that have any adults."""
    return view.series(f"{product}_prevalence", scenario)["value"].dropna()


def _change_in_words(change: ValueAndMargin, noun: str) -> str:
    """Say, for example, "900 fewer deaths (850 to 950)", unless the interval includes zero."""
    value, margin = change
    if margin > 0 and margin >= abs(value):
        interval = f"{_more_or_fewer(value - margin)} to {_more_or_fewer(value + margin)}"
        return f"a change in {noun} that cannot be told from simulation noise ({interval})"
    if value == 0:
        return f"no change in {noun}"
    return wording.paragraph(_more_or_fewer(value), noun, _interval(abs(value), margin))


def _more_or_fewer(change: float) -> str:
    direction = "fewer" if change < 0 else "more"
    return f"{wording.rounded(abs(change))} {direction}"


def _with_interval(total: ValueAndMargin, noun: str) -> str:
    """Say, for example, "1,230 deaths (1,190 to 1,270)"."""
    return wording.paragraph(wording.rounded(total.value), noun, _interval(*total))


def _interval(value: float, margin: float) -> str:
    """Write "(850 to 950)", or "(± 0.2)" if the two ends would look the same, or nothing."""
    if math.isnan(margin) or margin == 0:
        return ""
    lower = wording.rounded(value - margin)
    upper = wording.rounded(value + margin)
    if lower == upper:
        return f"(± {wording.rounded(margin)})"
    return f"({lower} to {upper})"
