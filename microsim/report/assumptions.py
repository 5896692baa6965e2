"""The last section of a report: what the model assumes, and where its numbers come from.

It is told from `model_data`, the model as plain data under the keys of a model file. A model's
*base* is another model from which it takes its first people or its never users' mortality. A
*joint group* is a set of inputs that are drawn together. A *folded* table is hidden until its
caption is clicked.
"""

from collections.abc import Iterable, Mapping

import pandas as pd

from microsim.model.traits import evidence_for
from microsim.presentation import wording
from microsim.presentation.parameters import in_words, label, unread_names
from microsim.presentation.plain_data import PlainData
from microsim.report.page import Page
from microsim.report.scenarios import scenario_changes

_ORDERS = {
    "transition-first": "Each year, people change status and then face the new status's risk.",
    "death-first": "Each year, people face the risk of the status they start in, then change.",
}
_SECTIONS_OF_NAMES = ("parameters", "tables", "curves", "formulas", "uncertainty")
# The sections that are listed in folded tables, each with the heading of its column of names.
_FOLDED_SECTIONS = {
    "formulas": "Formula",
    "curves": "Curve",
    "tables": "Table",
    "population": "Input",
    "products": "Product",
}


def add_assumptions(
    page: Page, model_data: PlainData, scenarios: Iterable[str], inputs_were_drawn: bool = False
) -> None:
    """Add the section "Assumptions and sources".

    Args:
        page: The report.
        model_data: The model, as plain data.
        scenarios: Those that were run. Whatever only other scenarios read is left out.
        inputs_were_drawn: Whether the report is of an analysis that drew the uncertain inputs.
    """
    scenarios = list(scenarios)
    model_data = _without_unread_names(model_data, scenarios)
    page.section("Assumptions and sources")
    _add_outline(page, model_data)
    _add_sources(page, model_data)
    _add_scenarios(page, model_data, scenarios)
    _add_parameters(page, model_data, inputs_were_drawn)

    page.subsection("Rules")
    _add_transitions(page, model_data)
    _add_risks(page, model_data["mortality"])
    # Traits and Python code change what the rules mean, so they are not folded away.
    _add_traits(page, model_data)
    _add_python_code(page, model_data)
    _add_folded_sections(page, model_data)

    if model_data.get("valuation"):
        page.subsection("Valuation")
        valuation = {in_words(key): value for key, value in model_data["valuation"].items()}
        page.table(_names_and_values("Key", valuation))


def _without_unread_names(model_data: PlainData, scenarios: list[str]) -> PlainData:
    """Copy the model without the inputs that these scenarios never read.

    The copy has every one of `_SECTIONS_OF_NAMES`, even if that is empty.
    """
    unread = unread_names(model_data, scenarios)
    trimmed = dict(model_data)
    for section in _SECTIONS_OF_NAMES:
        entries = model_data.get(section, {})
        trimmed[section] = {name: entry for name, entry in entries.items() if name not in unread}
    return trimmed


def _add_outline(page: Page, model_data: PlainData) -> None:
    """Add the model's description, its years and ages, and what it takes from a base model."""
    page.text(model_data.get("description", ""))

    max_age = model_data["max_age"]
    if model_data["oldest"] == "open":
        oldest = f"Age {max_age} means {max_age} and over."
    else:
        oldest = f"People leave after age {max_age}."
    years = f"from {model_data['start_year']} to {model_data['end_year']}"
    page.text(f"The model runs in yearly steps {years}. {_ORDERS[model_data['order']]} {oldest}")

    base = model_data["population"].get("carried_from")
    if base:
        page.text(
            f"Its first people are those that its base expects, from {base['start_year']} on."
        )
    mortality = model_data["mortality"]
    if "life_table" in mortality:
        whose = "its base's" if "solved_on" in mortality else "the baseline's"
        page.text(f"Never users' mortality is solved so that {whose} deaths are a life table's.")


def _add_sources(page: Page, model_data: PlainData) -> None:
    inputs = model_data.get("inputs", "")
    sources = model_data.get("sources", ())
    if inputs or sources:
        page.subsection("Sources")
        page.text(inputs)
        page.bullets(sources)
    else:
        page.text("The model names no sources for its numbers.")


def _add_scenarios(page: Page, model_data: PlainData, scenarios: list[str]) -> None:
    for name in scenarios:
        scenario = model_data.get("scenarios", {}).get(name)
        if scenario:
            page.subsection(f"Scenario: {name}")
            page.text(scenario.get("description", ""))
            page.bullets(scenario_changes(model_data, name, with_sources=True))


def _add_parameters(page: Page, model_data: PlainData, inputs_were_drawn: bool) -> None:
    if not (model_data["parameters"] or model_data["uncertainty"] or model_data["curves"]):
        return
    page.subsection("Parameters")
    rows = [
        (label(model_data, name), name, f"{value:.6g}")
        for name, value in model_data["parameters"].items()
    ]
    table = pd.DataFrame(rows, columns=["Parameter", "Name", "Value"])
    page.table(table, numbers=["Value"], code=["Name"])

    caption = "Uncertainty that the model declares"
    if not inputs_were_drawn:
        caption += ", and this run leaves out"
    page.table(_names_and_values("Input", _uncertainty_in_words(model_data)), caption, folded=True)


def _uncertainty_in_words(model_data: PlainData) -> dict[str, str]:
    """Describe each distribution, each curve's random walk and each joint group, by its label."""
    curves = model_data["curves"]
    texts = {name: _value_in_words(prior) for name, prior in model_data["uncertainty"].items()}

    for name, curve in curves.items():
        if curve["wander"]:
            texts[f"{name} (path)"] = f"wanders by {curve['wander']:g} a year, on its scale"

    for name, group in model_data.get("joint", {}).items():
        group_inputs = [member for member in group.get("inputs", ()) if member in texts]
        group_curves = [member for member in group.get("curves", ()) if member in curves]
        is_fitted = "means" in group
        if is_fitted:  # The posterior replaces the prior, so the prior alone would mislead.
            for member in group_inputs:
                texts[member] = f"fitted, from the prior: {texts[member]}"
        labels = [label(model_data, member) for member in group_inputs + group_curves]
        if labels:
            how = "fitted and drawn together" if is_fitted else "drawn together"
            texts[f"{name} (joint)"] = f"{how}: {'; '.join(labels)}"

    return {label(model_data, name): text for name, text in texts.items()}


def _add_transitions(page: Page, model_data: PlainData) -> None:
    rows = []
    for transition in model_data.get("transitions", ()):
        name = transition["name"]
        if "ages" in transition:
            name += f"\nages: {_value_in_words(transition['ages'])}"
        rows.append(
            {
                "Transition": name,
                "From": _statuses_in_words(transition["from"]),
                "To": _statuses_in_words(transition["to"]),
                "Yearly probability": _value_in_words(transition["probability"]),
            }
        )
    page.table(pd.DataFrame(rows), code=["Yearly probability"])


def _add_risks(page: Page, mortality: PlainData) -> None:
    risks = mortality.get("risks", ())
    rows = [("never users", "yearly probability", _value_in_words(mortality["never_user"]))]
    for risk in risks:
        whom = _statuses_in_words(risk["when"])
        if "relative_risk" in risk:
            rows.append((whom, "relative risk", _value_in_words(risk["relative_risk"])))
        else:
            rows.append((whom, "yearly probability", _value_in_words(risk["probability"])))

    notes = []
    if len(risks) > 1:
        notes.append("A user has the risk of the first row that fits.")
    if "life_table" in mortality:
        notes.append(f"The life table is {_value_in_words(mortality['life_table'])}.")
    table = pd.DataFrame(rows, columns=["Risk of death of", "Given as", "Value"])
    page.table(table, " ".join(notes), code=["Value"])


def _add_traits(page: Page, model_data: PlainData) -> None:
    texts = {}
    for name, trait in model_data.get("traits", {}).items():
        texts[name] = _value_in_words(trait)
        evidence = evidence_for(name, trait)
        if evidence:
            texts[name] += f" ({evidence})"
    caption = ""
    if model_data.get("recentre"):
        caption = (
            "Rates are re-centred, so that traits leave the population's averages as they were."
        )
    page.table(_names_and_values("Trait", texts), caption, code=["Value"])


def _add_python_code(page: Page, model_data: PlainData) -> None:
    code = {f"hook on {name}": hook for name, hook in model_data.get("hooks", {}).items()}
    for key in ("person", "agent_model"):
        if key in model_data:
            code[key] = model_data[key]
    page.table(_names_and_values("Python code that changes these rules", code), code=["Value"])


def _add_folded_sections(page: Page, model_data: PlainData) -> None:
    for section, heading in _FOLDED_SECTIONS.items():
        entries = model_data.get(section, {})
        if section == "curves":
            entries = {name: _curve_in_words(curve) for name, curve in entries.items()}
        table = _names_and_values(heading, entries)
        page.table(table, section.capitalize(), code=[heading], folded=True)


def _names_and_values(heading: str, values: Mapping[str, object]) -> pd.DataFrame:
    """Make a table of two columns: the names, under `heading`, and their values in words."""
    rows = [(name, _value_in_words(value)) for name, value in values.items()]
    return pd.DataFrame(rows, columns=[heading, "Value"])


def _curve_in_words(curve: PlainData) -> str:
    """Say, for example, "smooth on a logit scale, with knots in age (15, 25), for each sex"."""
    axes = [f"{axis} ({_value_in_words(knots)})" for axis, knots in curve.get("knots", {}).items()]
    text = f"smooth on a {curve['scale']} scale, with knots in {' and '.join(axes)}"
    if curve.get("by"):
        text += f", for each {_value_in_words(curve['by'])}"
    return text


def _statuses_in_words(condition: PlainData) -> str:
    """Write a line for each product or trait in a condition, such as "vapes never or former"."""
    lines = []
    for name, levels in condition.items():
        if isinstance(levels, str):
            levels = [levels]
        lines.append(f"{name} {' or '.join(levels)}")
    return "\n".join(lines) or "anyone"


def _value_in_words(value: object) -> str:
    """Write any piece of plain data briefly, as in "distribution uniform, low 0, high 2"."""
    match value:
        case float():
            return f"{value:.10g}"
        case list():
            has_long_items = any(isinstance(item, dict) for item in value)
            separator = "\n" if has_long_items else ", "
            return separator.join(_value_in_words(item) for item in value)
        case dict({"start_year": _, "products": _}):  # A whole model, which is this one's base.
            return value.get("title") or "another model"
        case {"python": str(name)}:
            return f"Python: {name}"
        case {"data": {"value": list()} as columns}:
            return wording.table_in_words(columns)
        case dict():
            return ", ".join(_entry_in_words(key, item) for key, item in value.items())
    return str(value)


def _entry_in_words(key: str, value: object) -> str:
    """Write one entry of a dictionary. A dictionary within it goes in brackets."""
    if isinstance(value, dict):
        return f"{key} ({_value_in_words(value)})"
    return f"{key} {_value_in_words(value)}"
