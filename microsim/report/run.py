"""A run's report: the answer first, then the evidence, then the assumptions.

The *leading* figures are the exact ones of the compartment equations if the run has them, and
otherwise its own. Most charts, and the tables of running totals, are of those alone. The other
tables show the simulation's figures beside them. A *compared* scenario is one that was run beside
the baseline, and is shown as a change from it.
"""

from importlib.metadata import version
from itertools import chain
from os import PathLike
from pathlib import Path

import pandas as pd

from microsim import charts
from microsim.errors import InputError
from microsim.presentation import break_even, cost_effectiveness, footnotes, overview_table, wording
from microsim.presentation.groups import TraitBreakdown, categorical_traits
from microsim.presentation.run_view import RunView
from microsim.report import answer
from microsim.report.assumptions import add_assumptions
from microsim.report.page import Page
from microsim.report.scenarios import scenario_in_brief
from microsim.report.survey import add_survey
from microsim.results.exact import results_shown_first
from microsim.results.results import Results, view_of

_MOST_COLUMNS = 4  # of figures, in one table
_ROUND_INTERVALS = (5, 10, 25, 100)  # years
_MOST_INTERVALS = 12  # between the rows of a table of running totals
# Each column of that table: its heading, its outcome, and the sign that makes a gain positive.
_RUNNING_TOTALS = (
    ("Attributable deaths averted", "cumulative_attributable_deaths", -1),
    ("Deaths averted, all causes", "cumulative_deaths", -1),
    ("Life-years gained", "cumulative_life_years", 1),
)
_DEFINITIONS = (
    "Attributable deaths are those beyond what the same people would have had at a never user's "
    "risk. Years of life lost gives each of them a never user's remaining life. Whoever is spared "
    "such a death still dies later, and then counts among deaths from all causes."
)


def write_report(results: Results, path: str | PathLike[str]) -> None:
    """Write a run's report as one HTML file, which has no scripts and needs no network.

    The report gives the answer in words, then charts and tables, then the model's assumptions and
    sources. A run that has a folder writes its own `report.html`, unless told not to.

    Args:
        results: What `microsim.run` or `microsim.load_results` returns.
        path: The file to write. Any file that is already there is replaced.

    Raises:
        InputError: If `path` is a folder.

    Example:
        >>> from pathlib import Path
        >>> import microsim
        >>> model = microsim.load_model("us").replace(end_year=2005, scenarios={})
        >>> microsim.write_report(microsim.run(model, engine="compartment"), "report.html")
        >>> "Assumptions and sources" in Path("report.html").read_text("utf-8")
        True
    """
    view = view_of(results)
    if Path(path).is_dir():
        raise InputError(f"{path} is a folder; name the file to write, such as report.html")
    leading_results = results_shown_first(results)
    breakdowns = {trait: TraitBreakdown(view, trait) for trait in categorical_traits(view)}

    page = Page(view.title or "Tobacco use and deaths", footnotes.method(view))
    _add_answer(page, view, breakdowns)
    _add_overview_table(page, view)
    _add_prevalence(page, leading_results)
    if view.compared_scenarios:
        _add_gains(page, leading_results)
    else:
        _add_deaths(page, leading_results)
    if breakdowns:
        _add_groups(page, view, breakdowns)
    if cost_effectiveness.can_compare(view):
        _add_cost_effectiveness(page, view, leading_results)
    _add_population(page, leading_results)
    if view.exact:
        _add_agreement(page, results)
    if view.options.histories:
        _add_lives(page, results)
    add_assumptions(page, view.model_data, view.scenarios)
    page.text(f"Written by tobacco-microsim {version('tobacco-microsim')}.", "note")
    page.write(Path(path))


def _add_answer(page: Page, view: RunView, breakdowns: dict[str, TraitBreakdown]) -> None:
    page.section("The answer")
    for warning in footnotes.run_warnings(view) + footnotes.disagreement_warnings(view):
        page.text(warning, "warning")

    featured = answer.featured_scenarios(view)
    page.text(answer.why_featured(view))
    for scenario in featured:
        page.text(answer.headline(view, scenario), "answer")
        page.text(answer.simulated_result(view, scenario))
        description = scenario_in_brief(view.model_data, scenario)
        if description:
            page.text(f"{scenario}: {description}", "note")
    others = [name for name in answer.scenarios_to_tell(view) if name not in featured]
    if others:
        page.text("The other scenarios are:")
        page.bullets(f"{name}: {scenario_in_brief(view.model_data, name)}" for name in others)

    page.text(answer.baseline_projection(view))
    for breakdown in breakdowns.values():
        page.text(breakdown.headline(featured))
    for paragraph in break_even.paragraphs(view):
        page.text(paragraph)
    page.text(answer.uncertainty_note(view))
    page.text(footnotes.scaling(view))
    if view.model_data.get("inputs"):
        page.text(f"Inputs: {view.model_data['inputs']}")


def _add_overview_table(page: Page, view: RunView) -> None:
    """Add the table of main outcomes.

    If it is too wide, only deaths and life-years are shown, with the scenarios as rows. The whole
    table follows, folded: that is, hidden until its caption is clicked.
    """
    table = overview_table.full_table(view)
    is_too_wide = len(table.columns) > _MOST_COLUMNS
    if is_too_wide:
        is_main_total = table.index.str.startswith(("Deaths", "Attributable", "Life-years"))
        by_scenario = table[is_main_total].T
        by_scenario.index = by_scenario.index.str.replace("\n", ", ")
        page.table(by_scenario.reset_index(names="Scenario"), numbers=by_scenario.columns)
    _add_table_in_parts(page, view, table, "More figures", show_first=not is_too_wide)
    page.text(f"{footnotes.first_differences(view)} {_DEFINITIONS}", "note")


def _add_table_in_parts(
    page: Page, view: RunView, table: pd.DataFrame, caption: str, show_first: bool
) -> None:
    """Add a table that has columns for each scenario, a few scenarios at a time.

    Each part is folded under a caption such as "More figures for “tax” and “ban”", except that the
    first is open if `show_first` is true.
    """
    columns_by_scenario = overview_table.columns_by_scenario(view, table)
    scenarios_per_part = _MOST_COLUMNS // len(columns_by_scenario[0])
    for start in range(0, len(view.scenarios), scenarios_per_part):
        in_part = slice(start, start + scenarios_per_part)
        columns = list(chain.from_iterable(columns_by_scenario[in_part]))
        part = table[columns].reset_index(names="")
        if start == 0 and show_first:
            page.table(part, numbers=columns)
        else:
            names = wording.listed(
                wording.scenario_in_sentence(name) for name in view.scenarios[in_part]
            )
            page.table(part, f"{caption} for {names}", numbers=columns, folded=True)


def _add_prevalence(page: Page, results: Results) -> None:
    view = view_of(results)
    page.section("Prevalence")
    caption = wording.paragraph(f"Current use among {view.adults_or_people}.", _bands_note(view))
    page.figure(charts.prevalence(results), caption)
    add_survey(page, results)


def _add_deaths(page: Page, results: Results) -> None:
    page.section("Deaths")
    page.figure(charts.attributable_deaths(results), _bands_note(view_of(results)))


def _add_gains(page: Page, results: Results) -> None:
    view = view_of(results)
    page.section("Deaths averted and life-years gained")
    caption = wording.paragraph(
        "The baseline's deaths less each scenario's; below zero, a scenario adds deaths. Someone "
        "spared an attributable death still dies later, so the count from all causes can fall "
        "back.",
        _bands_note(view),
    )
    page.figure(charts.deaths_averted(results), caption)
    caption = f"Years lived beyond the baseline's, undiscounted. {footnotes.scaling(view)}"
    page.figure(charts.life_years_gained(results), caption)

    for scenario in view.compared_scenarios:
        table = _running_totals(view, scenario)
        first_year = view.first_year_of(scenario)
        caption = (
            f"Running totals under {wording.scenario_in_sentence(scenario)}, from {first_year}"
        )
        page.table(
            table, caption, numbers=table.columns[1:], folded=len(view.compared_scenarios) > 1
        )


def _running_totals(view: RunView, scenario: str) -> pd.DataFrame:
    """Tabulate a scenario's gains so far, at the end of some round years.

    A loss is a negative gain. The table starts at the first row that is not all zero.
    """
    years = _round_years(view.first_year, view.last_step)
    gains = pd.DataFrame()
    for heading, outcome, sign in _RUNNING_TOTALS:
        changes = view.series(outcome, scenario, is_change=True).loc[years]
        gains[heading] = [
            wording.rough_amount(sign * value, margin) for value, margin in changes.to_numpy()
        ]
    has_a_gain = (gains != "0").any(axis=1)
    has_begun = has_a_gain.cummax()
    gains.insert(0, "To the end of", years)
    return gains[has_begun]


def _round_years(first: int, last: int) -> list[int]:
    """The round years after `first` and before `last`, and then `last` itself."""
    interval = next(years for years in _ROUND_INTERVALS if last - first <= _MOST_INTERVALS * years)
    between = [year for year in range(first + 1, last) if year % interval == 0]
    return [*between, last]


def _add_groups(page: Page, view: RunView, breakdowns: dict[str, TraitBreakdown]) -> None:
    page.section("Groups")
    for trait, breakdown in breakdowns.items():
        page.subsection(f"By {trait}")
        _add_table_in_parts(page, view, breakdown.table(), "The same", show_first=True)
        for warning in breakdown.warnings:
            page.text(f"In this table, {warning}.", "note")


def _add_cost_effectiveness(page: Page, view: RunView, leading_results: Results) -> None:
    page.section("Cost-effectiveness")
    table, frontier, note = cost_effectiveness.exact_beside_simulated(view)
    page.table(table, note, numbers=table.columns.drop(["Scenario", "Verdict"]))
    caption = "The frontier, cheapest first. Each cost per QALY is over the next cheaper on it."
    page.table(frontier, caption, numbers=["Cost per QALY"])
    page.figure(charts.cost_effectiveness(leading_results))


def _add_population(page: Page, results: Results) -> None:
    view = view_of(results)
    page.section("Population")
    caption = f"Under {wording.scenario_in_sentence(view.scenarios[0])}, by single year of age."
    if len(view.products) > 1:
        caption += " Former users have used some product, and now use none."
    if view.model_data["oldest"] == "open":
        caption += f" The top bar holds everyone aged {view.axes.max_age} and over."
    page.figure(charts.pyramid(results), caption)


def _add_agreement(page: Page, results: Results) -> None:
    page.section("Simulation beside the equations")
    page.text(
        "The charts above are those of the equations, from which the simulation should differ only "
        "by noise. This checks the simulation, and not whether the model is true."
    )
    caption = ""
    if results.replications > 1:
        caption = (
            "Bars are 95% intervals of simulation noise, which neighbouring years largely share. "
            "About one in twenty misses by chance; microsim check is the strict test."
        )
    page.figure(charts.agreement(results), caption)


def _add_lives(page: Page, results: Results) -> None:
    page.section("Sampled lives")
    page.figure(
        charts.lives(results),
        f"People under {wording.scenario_in_sentence(results.scenarios[0])}, drawn "
        f"at random from those who ever "
        "used a product (or from everyone, if users are too rare). A line starts on entering the "
        "model.",
    )


def _bands_note(view: RunView) -> str:
    if view.replications > 1:
        return "Shaded bands are 95% intervals of simulation noise."
    return ""
