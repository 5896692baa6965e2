"""The years, totals and margins that a run's tables and reports are built from."""

import numpy as np
import pytest
from scipy import stats

import microsim
from microsim.presentation import footnotes, overview_table
from microsim.presentation.groups import TraitBreakdown
from microsim.presentation.run_view import ValueAndMargin
from microsim.presentation.wording import rough_amount, rough_share
from microsim.results.results import view_of
from tests.builders import solve, table, toy


def aid_from(year):
    policy = {"kind": "general", "transition": "cessation", "change": 2, "start_year": year}
    return {"policies": [policy]}


MODEL = toy(
    scenarios={"early": aid_from(2003), "late": aid_from(2005)},
    traits={"group": {"shares": {"a": 0.5, "b": 0.5}}},
)


@pytest.fixture(scope="module")
def results():
    return microsim.run(MODEL, engine="agents", people=150, replications=3)


def mean_and_margin(values):
    """With Student's t interval, at 95%."""
    values = np.asarray(values)
    _, upper = stats.t.interval(0.95, len(values) - 1, values.mean(), stats.sem(values))
    return values.mean(), upper - values.mean()


def each(results, outcome, scenario, **options):
    rows = results.total(outcome, by=(), each=True, **options)
    return rows["value"][rows["scenario"] == scenario].to_numpy()


def test_totals_count_from_the_first_scenario_to_begin(results):
    view = view_of(results)
    assert view.differs_from == {"early": 2003, "late": 2005}
    assert (view.period, view.first_year_of("late")) == ("2003-2007", 2005)
    assert view.first_year_of("baseline") == 2000
    assert footnotes.first_differences(view) == (
        "“early” differs from the baseline from 2003. “late” differs from the baseline from 2005."
    )


@pytest.mark.parametrize(("since", "years"), [(None, "2003+"), (2000, "2000+"), (2001, "2001+")])
def test_a_total_has_the_margin_of_its_own_years(results, since, years):
    expected = mean_and_margin(each(results, "deaths", "late", year=years))
    assert view_of(results).total("deaths", "late", since=since) == pytest.approx(expected)


def test_a_change_has_the_margin_of_paired_replications(results):
    changes = each(results, "life_years", "early") - each(results, "life_years", "baseline")
    total = view_of(results).total("life_years", "early", is_change=True)
    assert total == pytest.approx(mean_and_margin(changes))


def test_a_groups_cells_have_the_margins_of_its_replications(results):
    cells = TraitBreakdown(view_of(results), "group").table().iloc[-1]  # Life-years in group b.
    baseline = each(results, "life_years", "baseline", group="b", year="2003+")
    early = each(results, "life_years", "early", group="b", year="2003+")
    assert cells["baseline\nsimulated"] == rough_amount(*mean_and_margin(baseline))
    change = rough_amount(*mean_and_margin(early - baseline), signed=True)
    assert cells["early (change)\nsimulated"] == change


def test_a_gap_is_given_for_the_first_and_last_years(results):
    cells = TraitBreakdown(view_of(results), "group").table()["baseline\nsimulated"]
    names = ["People using cigarettes, 2003", "People using cigarettes, 2008"]
    assert [cells.index[0], cells.index[4]] == names
    shares = results.prevalence(by="group", age="0+", year=2008)
    level_a, level_b = shares["mean"].iloc[:2]
    gap = level_a - level_b if cells.index[7] == "gap, a less b" else level_b - level_a
    shown = float(cells.iloc[7].split()[0])
    assert shown == pytest.approx(100 * gap, abs=0.5)
    margin = shares["upper"].iloc[0] - level_a
    assert cells.iloc[5] == rough_share(level_a, margin)


@pytest.mark.parametrize(
    ("simulated", "margin", "disagrees"),
    [(10_030.9, 10, False), (10_031.1, 10, True), (9_968.9, 10, True), (20_000, 0, False)],
)
def test_a_simulation_disagrees_beyond_three_margins_and_a_ten_thousandth(
    results, monkeypatch, simulated, margin, disagrees
):
    view = view_of(results)
    monkeypatch.setattr(view.exact, "total", lambda *_, **__: ValueAndMargin(10_000, 0))
    monkeypatch.setattr(view, "total", lambda *_, **__: ValueAndMargin(simulated, margin))
    assert bool(footnotes.disagreement_warnings(view)) == disagrees


def test_the_years_of_a_cohort_are_those_in_which_it_lives():
    births = table("year sex", (2002, "female", 100))
    view = view_of(
        solve(toy(end_year=2030, max_age=22, oldest="exit", population={"births": births}))
    )
    assert view.populated_years == (2002, 2024)
    assert view.adult_years == (2020, 2024)
    assert (view.period, view.follows_cohorts) == ("2002-2024", True)


@pytest.mark.parametrize(
    ("start_year", "end_year", "years"),
    [
        (2000, 2020, [2000, 2005, 2010, 2015, 2020]),
        (2000, 2021, [2000, 2010, 2021]),
        (2004, 2017, [2004, 2010, 2015, 2017]),
        (2003, 2022, [2003, 2010, 2015, 2020, 2022]),
        (2003, 2011, [2003, 2005, 2011]),
    ],
)
def test_prevalence_is_tabulated_at_the_ends_and_a_few_round_years(start_year, end_year, years):
    view = view_of(solve(toy(start_year=start_year, end_year=end_year, oldest="open")))
    labels = overview_table.outcome_table(view).index
    assert [int(label[-4:]) for label in labels if "using" in label] == years
