"""A run's report: the answer first, then the evidence, then the assumptions."""

from importlib.metadata import version
from os import PathLike
from pathlib import Path

import pandas as pd

from microsim import charts
from microsim.errors import InputError
from microsim.presentation import break_even, cost_effectiveness, groups, overview, wording
from microsim.presentation.run_view import RunView
from microsim.report import answer, survey
from microsim.report.assumptions import add_assumptions
from microsim.report.page import Page
from microsim.report.scenarios import in_brief
from microsim.results.exact import leading
from microsim.results.results import Results, view_of

_MOST_COLUMNS = 4  # of figures, in one table


def write_report(results: Results, path: str | PathLike[str]) -> None:
    """Write one HTML file, which needs no network."""
    view = view_of(results)
    if Path(path).is_dir():
        raise InputError(f"{path} is a folder; name the file to write, such as report.html")
    page = Page(view.title or "Tobacco use and deaths", overview.method(view))
    lead, by_trait = leading(results), {x: groups.Groups(view, x) for x in groups.traits(view)}
    _add_answer(page, view, by_trait)
    _add_prevalence(page, lead, view.lead)
    _add_deaths(page, lead, view.lead)
    if by_trait:
        _add_groups(page, view, by_trait)
    if cost_effectiveness.can_compare(view):
        _add_cost_effectiveness(page, lead, view)
    _add_population(page, lead, view.lead)
    if view.exact:
        _add_agreement(page, results, view)
    if view.options.histories:
        _add_lives(page, results, view)
    add_assumptions(page, view.keys, view.scenarios)
    page.text(f"Written by tobacco-microsim {version('tobacco-microsim')}.", "note")
    page.write(Path(path))


def _add_answer(page: Page, view: RunView, by_trait: dict[str, groups.Groups]) -> None:
    page.section("The answer")
    for text in (*view.notes.warnings, *overview.disagreement(view)):
        page.text(f"Warning: {text}.", "warning")
    page.text(answer.selection(view))
    for scenario in (told := answer.singled_out(view)):
        page.text(answer.finding(view, scenario), "answer")
        page.text(answer.simulated(view, scenario))
        if brief := in_brief(view.keys, scenario):
            page.text(f"{scenario}: {brief}", "note")
    if others := [x for x in view.compared or view.scenarios if x not in told]:
        page.text("The other scenarios are:")
        page.bullets(f"{x}: {in_brief(view.keys, x)}" for x in others)
    page.text(answer.context(view))
    for trait in by_trait.values():
        page.text(trait.finding(told))
    for text in break_even.paragraphs(view):
        page.text(text)
    page.text(answer.uncertainty(view))
    page.text(overview.scaling(view))
    if inputs := view.keys.get("inputs"):
        page.text(f"Inputs: {inputs}")
    table = overview.beside(view)
    if len(table.columns) > _MOST_COLUMNS:
        totals = table[table.index.str.startswith(("Deaths", "Attributable", "Life-years"))].T
        totals.index = totals.index.str.replace("\n", ", ")
        page.table(totals.reset_index(names="Scenario"), numbers=totals.columns)
    _add_by_scenario(page, view, table, "More figures", folded=len(table.columns) > _MOST_COLUMNS)
    page.text(
        f"{overview.beginnings(view)} "
        "Attributable deaths are those beyond what the same people would have had at a never "
        "user's risk. Years of life lost gives each of them a never user's remaining life. Whoever "
        "is spared such a death still dies later, and then counts among deaths from all causes.",
        "note",
    )


def _add_by_scenario(
    page: Page, view: RunView, table: pd.DataFrame, what: str, folded: bool
) -> None:
    """A few scenarios to a table. If they are not all `folded`, the first are shown."""
    columns = overview.by_scenario(view, table)
    step = _MOST_COLUMNS // len(columns[0])
    for start in range(0, len(columns), step):
        part = table[[name for own in columns[start : start + step] for name in own]]
        names = wording.listed(map(wording.named, view.scenarios[start : start + step]))
        caption = f"{what} for {names}" * (folded or start > 0)
        page.table(part.reset_index(names=""), caption, numbers=part.columns, folded=bool(caption))


def _add_groups(page: Page, view: RunView, by_trait: dict[str, groups.Groups]) -> None:
    page.section("Groups")
    for name, trait in by_trait.items():
        page.subsection(f"By {name}")
        _add_by_scenario(page, view, trait.table(), "The same", folded=False)
        for text in trait.warnings:
            page.text(f"In this table, {text}.", "note")


def _add_prevalence(page: Page, results: Results, view: RunView) -> None:
    page.section("Prevalence")
    page.figure(charts.prevalence(results), f"Current use among {view.who}.{_bands(view)}")
    survey.add_survey(page, results, view)


def _add_deaths(page: Page, results: Results, view: RunView) -> None:
    if not view.compared:
        page.section("Deaths")
        page.figure(charts.attributable_deaths(results), _bands(view).strip())
        return
    page.section("Deaths averted and life-years gained")
    page.figure(
        charts.deaths_averted(results),
        "The baseline's deaths less each scenario's; below zero, a scenario adds deaths. Someone "
        "spared an attributable death still dies later, so the count from all causes can fall "
        f"back.{_bands(view)}",
    )
    page.figure(
        charts.life_years_gained(results),
        f"Years lived beyond the baseline's, undiscounted. {overview.scaling(view)}",
    )
    totals = {
        "Attributable deaths averted": ("cumulative_attributable_deaths", -1),
        "Deaths averted, all causes": ("cumulative_deaths", -1),
        "Life-years gained": ("cumulative_life_years", 1),
    }
    first, last = view.first_year, view.last_step
    step = next(x for x in (5, 10, 25, 100) if last - first <= 12 * x)
    years = [*range(first - first % step + step, last, step), last]
    for scenario in view.compared:
        table = pd.DataFrame({"To the end of": years})
        for label, (outcome, sign) in totals.items():
            rows = view.series(outcome, scenario, True).loc[years].to_numpy()
            table[label] = [wording.known(sign * value, margin) for value, margin in rows]
        has_begun = table[list(totals)].ne("0").any(axis=1).cummax()
        caption = f"Running totals under {wording.named(scenario)}, from {view.since(scenario)}"
        page.table(table[has_begun], caption, numbers=totals, folded=len(view.compared) > 1)


def _add_cost_effectiveness(page: Page, lead: Results, view: RunView) -> None:
    page.section("Cost-effectiveness")
    table, frontier, note = cost_effectiveness.led_by_exact(view)
    page.table(table, note, numbers=table.columns[1:-1])
    caption = "The frontier, cheapest first. Each cost per QALY is over the next cheaper on it."
    page.table(frontier, caption, numbers=["Cost per QALY"])
    page.figure(charts.cost_effectiveness(lead))


def _add_population(page: Page, results: Results, view: RunView) -> None:
    page.section("Population")
    caption = f"Under {wording.named(view.scenarios[0])}, by single year of age."
    if len(view.products) > 1:
        caption += " Former users have used some product, and now use none."
    if view.keys["oldest"] == "open":
        caption += f" The top bar holds everyone aged {view.axes.max_age} and over."
    page.figure(charts.pyramid(results), caption)


def _add_agreement(page: Page, results: Results, view: RunView) -> None:
    page.section("Simulation beside the equations")
    page.text(
        "The charts above are those of the equations, from which the simulation should differ only "
        "by noise. This checks the simulation, and not whether the model is true."
    )
    bars = (
        "Bars are 95% intervals of simulation noise, which neighbouring years largely share. About "
        "one in twenty misses by chance; microsim check is the strict test."
    )
    page.figure(charts.agreement(results), bars * (view.replications > 1))


def _add_lives(page: Page, results: Results, view: RunView) -> None:
    page.section("Sampled lives")
    page.figure(
        charts.lives(results),
        f"People under {wording.named(view.scenarios[0])}, drawn at random from those who ever "
        "used a product (or from everyone, if users are too rare). A line starts on entering the "
        "model.",
    )


def _bands(view: RunView) -> str:
    return " Shaded bands are 95% intervals of simulation noise." * (view.replications > 1)
