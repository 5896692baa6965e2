"""Breakdowns by a trait that people acquire."""

from microsim.presentation.groups import TraitBreakdown
from microsim.presentation.wording import rough_years
from microsim.results.results import view_of
from tests.builders import solve, table, toy


def solve_with_gaining_the_trait(**also_changed):
    gain = {
        "name": "gain",
        "from": {"group": "before", "cigarettes": "never"},
        "to": {"group": "after", **also_changed},
        "probability": 0.1,
    }
    people = table(
        "sex age cigarettes", ("male", "0-30", "never", 900), ("male", "0-30", "current", 90)
    )
    model = toy(
        end_year=2003,
        max_age=30,
        oldest="open",
        population={"initial": people, "births": table("sex", ("male", 30))},
        traits={"group": {"shares": {"before": 0.6, "after": 0.4}}},
        transitions=[gain],
    )
    return solve(model)


def test_life_expectancy_is_from_25_for_a_trait_that_people_acquire():
    results = solve_with_gaining_the_trait()
    before, _ = results.life_expectancy(by="group", age=25, year=2002)["mean"]
    headline = TraitBreakdown(view_of(results), "group").headline([])
    assert "Life expectancy at 25, 2002: " in headline
    assert f"{rough_years(before)} for before" in headline


def test_no_gap_is_told_for_a_trait_that_records_past_use():
    results = solve_with_gaining_the_trait(cigarettes="current")
    assert TraitBreakdown(view_of(results), "group").headline([]) == ""
