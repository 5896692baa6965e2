"""Cost-effectiveness in words and in tables of text.

The *comparison* sets each scenario against the baseline. The *frontier* is the efficiency frontier:
it sets each efficient scenario against the next cheaper efficient one. In both, `icer` is the
incremental cost-effectiveness ratio, or cost per QALY. In the comparison it is missing where there
is no trade-off, as when a scenario gains QALYs and saves money. In the frontier it is missing for
the cheapest efficient scenario, and for any that is not efficient.

*Exact* figures are those of the compartment equations, which have no Monte Carlo error. A *margin*
is half the width of a 95% interval. For a run, that interval covers Monte Carlo error alone. For a
probabilistic sensitivity analysis, it covers the error in a mean that comes from the limited number
of draws. A *rough* number has only the digits that mean something.
"""

from typing import NamedTuple

import pandas as pd

from microsim.model.scenarios import BASELINE
from microsim.model.valuation import VALUED
from microsim.outcomes.cost_effectiveness import cost_effectiveness, efficiency_frontier
from microsim.presentation import wording
from microsim.presentation.run_view import RunView


class ComparisonText(NamedTuple):
    """The comparison as a table of text, and a note on how it was made."""

    table: pd.DataFrame
    note: str


class ComparisonAndFrontierText(NamedTuple):
    """The comparison and the frontier as tables of text, and a note on how they were made."""

    table: pd.DataFrame
    frontier: pd.DataFrame
    note: str


def can_compare(view: RunView) -> bool:
    """Whether a run has QALYs, costs, the baseline and a scenario to compare with it."""
    is_valued = set(VALUED) <= set(view.totals.outcomes)
    return is_valued and bool(view.compared_scenarios)


def comparison_in_words(view: RunView, rough: bool = False) -> ComparisonText:
    """Tabulate each scenario's changes from the baseline, with the margins of 95% intervals."""
    rows = []
    for _, row in cost_effectiveness(view.totals).iterrows():
        qalys = wording.amount(row["qalys"], _margin(row, "qalys"), signed=True, rough=rough)
        costs = wording.amount(row["costs"], _margin(row, "costs"), signed=True, rough=rough)
        rows.append(
            {
                "Scenario": row["scenario"],
                "QALYs": qalys,
                "Costs": costs,
                "Cost per QALY": wording.amount(row["icer"], _margin(row, "icer"), rough=rough),
                "Verdict": _qualified(row["verdict"], row["beyond_noise"]),
            }
        )
    return ComparisonText(pd.DataFrame(rows), _valuation_note(view))


def frontier_in_words(frontier: pd.DataFrame, rough: bool = False) -> pd.DataFrame:
    """Turn the table of `Results.frontier` or `PSA.frontier` into text."""
    return pd.DataFrame(
        {
            "Scenario": row["scenario"],
            "Place": _qualified(row["status"], row["beyond_noise"]),
            "Cost per QALY": wording.amount(row["icer"], _margin(row, "icer"), rough=rough),
            "Compared with": "-" if pd.isna(row["compared_with"]) else row["compared_with"],
        }
        for _, row in frontier.iterrows()
    )


def exact_beside_simulated(view: RunView) -> ComparisonAndFrontierText:
    """Tabulate the exact figures if there are any, with a column of the simulation's beside.

    `view.exact` is the equations' solution of a simulated run, or None. `view.leading` is that
    solution if there is one, and otherwise the run itself.
    """
    table, frontier, note = _rough_tables(view.leading)
    if view.exact:
        simulated = _rough_tables(view)
        before_verdict = list(table.columns).index("Verdict")
        table.insert(before_verdict, "Simulated cost per QALY", simulated.table["Cost per QALY"])
        simulated_places = simulated.frontier.set_index("Scenario")["Place"]
        frontier["Simulated place"] = frontier["Scenario"].map(simulated_places)
        note = f"Exact, unless called simulated. {note}"
    return ComparisonAndFrontierText(table, frontier, note)


def _rough_tables(view: RunView) -> ComparisonAndFrontierText:
    comparison = comparison_in_words(view, rough=True)
    frontier = frontier_in_words(efficiency_frontier(view.totals), rough=True)
    return ComparisonAndFrontierText(comparison.table, frontier, comparison.note)


def _margin(row: pd.Series, column: str) -> float:
    """Half the width of the 95% interval of `qalys`, `costs` or `icer`.

    The intervals are symmetric, so the upper end is enough. The ICER's is by the delta method, and
    is NaN if the interval of the change in QALYs includes zero.
    """
    return row[f"{column}_upper"] - row[column]


def _qualified(verdict: str, is_beyond_noise: bool) -> str:
    """Add a caveat to a verdict, such as "dominant", that Monte Carlo error could overturn."""
    return verdict if is_beyond_noise else f"{verdict}, but may be noise"


def _valuation_note(view: RunView) -> str:
    """Give the years, discount rates, currency and source. For example:

    Changes from baseline over 2027-2099, discounted to 2027 at 3% a year. Costs are in EUR.
    Source of utilities and costs: none given.
    """
    present_values = view.totals.qalys_and_costs.present_values(BASELINE)
    valuation = present_values.valuation
    first_year = present_values.years[0]
    last_year = present_values.years[-1]

    qaly_rate = f"{100 * present_values.discount_rates['qalys']:g}%"
    cost_rate = f"{100 * present_values.discount_rates['costs']:g}%"
    rates = f"{qaly_rate} a year"
    if cost_rate != qaly_rate:
        rates += f" for QALYs and {cost_rate} for costs"

    sentences = [
        f"Changes from baseline over {first_year}-{last_year}, "
        f"discounted to {first_year} at {rates}."
    ]
    if valuation.currency:
        sentences.append(f"Costs are in {valuation.currency}.")
    source = valuation.source.rstrip(".") or "none given"
    sentences.append(f"Source of utilities and costs: {source}.")
    return " ".join(sentences)


def headline(view: RunView, scenario: str) -> str:
    """Say what a scenario's QALYs cost, or nothing unless `can_compare` holds. For example:

    It costs 12,000 EUR for each QALY gained. Among all the scenarios it is dominated.
    """
    if not can_compare(view):
        return ""
    currency = view.totals.qalys_and_costs.present_values(BASELINE).valuation.currency
    comparison = _row_of(cost_effectiveness(view.totals), scenario)
    sentences = [_against_baseline(comparison, currency)]
    if len(view.compared_scenarios) > 1:
        place = _row_of(efficiency_frontier(view.totals), scenario)
        sentences.append(_place_on_frontier(place, currency))
    return " ".join(sentences)


def _row_of(table: pd.DataFrame, scenario: str) -> pd.Series:
    return table[table["scenario"] == scenario].iloc[0]


def _against_baseline(row: pd.Series, currency: str) -> str:
    """Give the cost per QALY, or else say, for example, "It gains 310 QALYs and saves 95 EUR."."""
    if pd.isna(row["icer"]):
        gains_or_loses = "gains" if row["qalys"] >= 0 else "loses"
        costs_or_saves = "costs" if row["costs"] >= 0 else "saves"
        qalys = _magnitude(row, "qalys", "QALYs")
        money = _magnitude(row, "costs", currency)
        text = f"It {gains_or_loses} {qalys} and {costs_or_saves} {money}"
    elif row["qalys"] > 0:
        text = f"It costs {_magnitude(row, 'icer', currency)} for each QALY gained"
    else:
        text = f"It saves {_magnitude(row, 'icer', currency)} for each QALY lost"
    if not row["beyond_noise"]:
        text += ", though that may be noise"
    return f"{text}."


def _place_on_frontier(row: pd.Series, currency: str) -> str:
    """Say, for example, "It is on the frontier, at 40,000 EUR a QALY over “tax”."."""
    if pd.isna(row["icer"]) or row["compared_with"] == BASELINE:
        return f"Among all the scenarios it is {row['status']}."
    cost = _magnitude(row, "icer", currency)
    return (
        f"It is on the frontier, at {cost} a QALY over "
        f"{wording.scenario_in_sentence(row['compared_with'])}."
    )


def _magnitude(row: pd.Series, column: str, unit: str) -> str:
    """Write a figure without its sign, as in "12,000 ± 1,500 EUR". The unit may be empty."""
    number = wording.rough_amount(abs(row[column]), _margin(row, column))
    return f"{number} {unit}".strip()


def choice_in_words(acceptability: pd.DataFrame, information: pd.DataFrame) -> str:
    """Say which scenario a probabilistic sensitivity analysis favours.

    The tables are those of `PSA.acceptability` and `PSA.value_of_information`, at one willingness
    to pay. For example:

    At 50,000 a QALY, “tax” has the highest expected net benefit, and is the best in 84% of the
    draws. Perfect information would be worth 1.2 million (standard error 90,000).
    """
    row = information.iloc[0]
    willingness_to_pay = wording.rounded(row["willingness_to_pay"])
    best = row["best"]
    share_of_draws = acceptability.set_index("scenario")["probability"][best]
    return (
        f"At {willingness_to_pay} a QALY, {wording.scenario_in_sentence(best)} has "
        f"the highest expected net "
        f"benefit, and is the best in {share_of_draws:.0%} of the draws. Perfect information would "
        f"be worth {wording.rounded(row['evpi'])} "
        f"(standard error {wording.rounded(row['standard_error'])})."
    )
