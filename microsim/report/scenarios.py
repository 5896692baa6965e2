"""What a scenario changes, in words. It is told from `model_data`, the model as plain data.

A *policy* is a ready-made intervention, such as a price rise. An *effect* multiplies the
probability of one transition by a factor.
"""

import re
from collections.abc import Iterator, Mapping

from microsim.errors import InputError
from microsim.model import amounts
from microsim.model.scenarios import BASELINE, Scenario
from microsim.presentation import wording
from microsim.presentation.parameters import label
from microsim.presentation.plain_data import PlainData

# A factor that applies from some year on, such as where(year>=2027,0.7,1), written without spaces.
_FACTOR_FROM_A_YEAR = re.compile(
    r"where\(year(?P<comparison>>=?)(?P<year>\d+),(?P<factor>[^,]+),1(?:\.0)?\)"
)


def scenario_in_brief(model_data: PlainData, name: str) -> str:
    """Give a scenario's own description, and then all that it changes. For example:

    Help with quitting. A policy from 2027: cessation up 50%. Each cessation costs 200 EUR.
    """
    scenario = model_data.get("scenarios", {}).get(name)
    if scenario is None:
        return ""
    description = scenario.get("description", "").strip()
    if description and not description.endswith((".", "?", "!")):
        description += "."
    changes = scenario_changes(model_data, name)
    if not changes and name != BASELINE:
        changes = ["It changes nothing."]
    return wording.paragraph(description, *changes)


def scenario_changes(model_data: PlainData, name: str, with_sources: bool = False) -> list[str]:
    """Write a sentence for each of a scenario's policies, parameters, effects and costs."""
    scenario = model_data["scenarios"][name]
    usual_values = model_data.get("parameters", {})
    overrides = scenario.get("parameters", {})
    parameters = usual_values | overrides
    sentences = []

    # A policy describes itself, so the policies are rebuilt from their plain data.
    rebuilt = Scenario(parameters=overrides, policies=scenario.get("policies", ()))
    for policy in rebuilt.resolved_policies(usual_values):
        text = policy.describe()
        if with_sources:
            text += f" {policy.source}"
        sentences.append(text.strip())

    for parameter, value in overrides.items():
        usual = usual_values[parameter]
        sentences.append(f"{label(model_data, parameter)}: {value:.10g} in place of {usual:.10g}.")

    for effect in scenario.get("effects", ()):
        sentences.append(effect_in_words(effect["transition"], effect["multiply"], parameters))

    sentences += _costs_in_words(model_data.get("valuation", {}), name, parameters)
    return sentences


def effect_in_words(transition: str, multiply: object, parameters: Mapping[str, float]) -> str:
    """Say what an effect does, as in "The probability of relapse is cut by 30% from 2027."."""
    factor = _number_or_words(multiply, parameters)
    from_year = ""
    if isinstance(factor, str):
        match = _FACTOR_FROM_A_YEAR.fullmatch(factor.replace(" ", ""))
        if match:
            factor = _number_or_words(match["factor"], parameters)
            first_year = int(match["year"])
            if match["comparison"] == ">":
                first_year += 1
            from_year = f" from {first_year}"

    if isinstance(factor, str):
        change = f"multiplied by {factor}"
    elif factor == 1:
        change = "unchanged"
    elif factor < 1:
        change = f"cut by {amounts.percent(1 - factor)}"
    else:
        change = f"raised by {amounts.percent(factor - 1)}"
    return f"The probability of {transition} is {change}{from_year}."


def _costs_in_words(
    valuation: PlainData, scenario: str, parameters: Mapping[str, float]
) -> Iterator[str]:
    """Give the costs that are a scenario's own: "Its programme costs 5,000 EUR in 2027."."""

    def money(cost: PlainData) -> str:
        amount = _number_or_words(cost["value"], parameters)
        if not isinstance(amount, str):
            amount = wording.rounded(amount)
        return f"{amount} {valuation.get('currency', '')}".strip()

    for cost in valuation.get("programme_costs", {}).get(scenario, ()):
        yield f"Its programme costs {money(cost)} {_when_paid(str(cost['year']))}."
    for cost in valuation.get("event_costs", ()):
        if scenario in cost.get("scenarios", ()):
            yield f"Each {cost['event']} costs {money(cost)}."


def _when_paid(years: str) -> str:
    """Put a year, or a band such as 2027-2030 or 2027+, into words."""
    if years.isdigit():
        return f"in {years}"
    if years.endswith("+"):
        return f"a year from {years.removesuffix('+')}"
    return f"a year in {years}"


def _number_or_words(rate: object, parameters: Mapping[str, float]) -> float | str:
    """Reduce a rate to a number if it is the same for everyone, and otherwise to text.

    The rate may be a number, an expression, a table or Python code. The last two may be objects or
    plain data. An expression that stays as text has the parameters' values put into it.
    """
    if isinstance(rate, int | float):
        return rate
    if isinstance(rate, str):
        try:
            return amounts.filled_in(rate, parameters)
        except InputError:
            return rate
    if isinstance(rate, Mapping):
        if "python" in rate:
            return "what Python code gives"
        return wording.table_in_words(rate["data"])
    return "what Python code gives" if callable(rate) else "a table"
