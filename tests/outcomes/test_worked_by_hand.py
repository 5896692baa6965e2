"""Life tables, costs of events and break-even values, on cases small enough to work by hand."""

import numpy as np
import pytest
from scipy import stats

from microsim import ModelWarning
from microsim.outcomes.break_even import crossings, headline_outcomes
from microsim.outcomes.life_tables import LifeTable, LifeTableBuilder
from tests.builders import means, move, risk, solve, table, toy

FIRST_STEP = np.array([0])


def smokers(**changes):
    """Each year half of the smokers quit. Then 30% of smokers and 10% of the others die."""
    keys = {
        "end_year": 2001,
        "order": "transition-first",
        "products": {"cigarettes": {}},
        "parameters": {"quit": 0.5},
        "population": {"initial": table("sex age cigarettes", ("male", 5, "current", 1000))},
        "transitions": [move("cessation", "current", "former", "quit")],
        "mortality": {
            "never_user": 0.1,
            "risks": [risk("current", relative_risk=3), risk("former", relative_risk=1)],
        },
    }
    return toy(**keys | changes)


def test_a_death_is_valued_by_the_status_in_which_its_year_began():
    cost = {"event": "death", "value": "where(cigarettes == 'current', 7, 1)"}
    results = solve(smokers(valuation={"discount_rate": 0, "event_costs": [cost]}))
    # 50 people die just after quitting, but all 200 who die began the year as smokers.
    assert means(results, "deaths", "cigarettes") == pytest.approx([0, 150, 50])
    assert means(results, "costs", "cigarettes") == pytest.approx([0, 200 * 7, 0])


def life_table_of(people, deaths, never_user_death, attributable=0, is_open=False, weight=None):
    """Build a life table for one step, one sex and one group, from counts by age."""
    counts = np.zeros((3, 2, 1, len(people), 1))  # [measure, year, sex, age, group]
    counts[0, 0, 0, :, 0] = people
    counts[1, 0, 0, :, 0] = deaths
    counts[2, 0, 0, :, 0] = attributable

    life_expectancy = np.zeros((2, 1, len(people), 1))
    years_left = 1 / never_user_death[-1] - 0.5 if is_open else 0
    for age in reversed(range(len(people))):
        death = never_user_death[age]
        years_left = death / 2 + (1 - death) * (1 + years_left)
        life_expectancy[:, 0, age, 0] = years_left
    return LifeTableBuilder(life_expectancy, np.ones((1, 1), bool), is_open, weight).build(counts)


@pytest.mark.parametrize("is_open", [False, True])
def test_an_empty_age_takes_the_relative_risk_of_the_nearest_age(is_open):
    """The relative risk is 2 at age 1 and 3 at age 5. Age 3 is as near to both."""
    never_user_death = [0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.32, 0.4]
    life_table = life_table_of(
        people=[0, 100, 0, 0, 0, 10, 0, 0],
        deaths=[0, 17, 0, 0, 0, 8, 0, 0],
        attributable=[0, 10, 0, 0, 0, 6, 0, 0],
        never_user_death=never_user_death,
        is_open=is_open,
    )
    expected = [0.1, 0.17, 0.3, 0.4, 0.75, 0.8, 0.96, 1]
    assert life_table.death_probability[0] == pytest.approx(expected)


def test_the_years_left_at_an_open_age_are_unbiased_over_every_number_of_deaths():
    people = 6
    death = 0.2
    weight = 50
    mean_years = 0
    for deaths in range(people + 1):
        life_table = life_table_of(
            [people * weight], [deaths * weight], [death], is_open=True, weight=weight
        )
        years = life_table.expectancy(FIRST_STEP, age=0, follows_cohort=False).years.item()
        mean_years += stats.binom.pmf(deaths, people, death) * years
    assert mean_years == pytest.approx(1 / death - 0.5)


@pytest.mark.parametrize(("empty_ages", "has_figure"), [(4, True), (5, False)])
def test_a_simulation_needs_someone_in_the_first_five_ages(empty_ages, has_figure):
    people = [0] * empty_ages + [10] * 40
    nobody_dies = np.zeros(len(people))
    life_table = life_table_of(people, nobody_dies, nobody_dies, weight=1)
    years = life_table.expectancy(FIRST_STEP, age=0, follows_cohort=False).years.item()
    assert years == pytest.approx(len(people) if has_figure else np.nan, nan_ok=True)


@pytest.mark.parametrize(("empty_ages", "years"), [(20, 100), (21, np.nan)])
def test_at_most_a_fifth_of_the_years_may_be_imputed(empty_ages, years):
    is_empty = np.arange(100)[None] >= 100 - empty_ages
    life_table = LifeTable(np.zeros((1, 100)), is_empty, last_age_is_open=False, first_ages=1)
    expectancy = life_table.expectancy(FIRST_STEP, age=0, follows_cohort=False)
    assert expectancy.imputed == pytest.approx([empty_ages / 100])
    assert expectancy.years == pytest.approx([years], nan_ok=True)


def test_a_cohort_runs_down_the_diagonal_and_then_keeps_the_last_rates():
    death = np.array([[0.1, 0.9, 0.9], [0.9, 0.2, 0.5]])  # [step, age]
    life_table = LifeTable(death, np.zeros((2, 3), bool), last_age_is_open=False, first_ages=1)
    expectancy = life_table.expectancy(FIRST_STEP, age=0, follows_cohort=True)
    assert expectancy.years == pytest.approx([0.95 + 0.9 * 0.9 + 0.72 * 0.75])
    assert expectancy.outliving_run == pytest.approx([0.72])
    assert expectancy.outliving_last_age == pytest.approx([0.36])


def test_warnings_give_the_shares_who_outlive_the_run_and_the_last_age():
    """With no quitting, 70% survive the run's one year, and 70% of those survive the next."""
    results = solve(smokers(oldest="exit", max_age=6, parameters={"quit": 0}))
    with pytest.warns(ModelWarning) as caught:
        results.life_expectancy(cohort=1995, age=5, cigarettes="current")
    outliving_run, outliving_last_age = (str(warning.message) for warning in caught)
    assert outliving_run.startswith("up to 70% of a cohort outlive the run")
    assert outliving_last_age.startswith("up to 49% of people outlive max_age")


def test_headline_outcomes_follow_the_parameter_and_cross_where_the_scenarios_are_equal():
    model = smokers(
        end_year=2002,
        scenarios={"fixed": {"parameters": {"quit": 0.3}}},
        break_even={"quit": [0, 1]},
    )

    def attributable_deaths(quit):  # [year]. A smoker's excess risk is 0.2.
        first_year = 1000 * (1 - quit) * 0.2
        return np.array([first_year, first_year * 0.7 * (1 - quit)])

    baseline, deaths, life_years = headline_outcomes(
        model, "quit", ["baseline", "fixed"], since=2001
    )
    points = (0, 0.5, 1)
    assert baseline.values == pytest.approx([attributable_deaths(quit)[1] for quit in points])
    changes = [(attributable_deaths(0.3) - attributable_deaths(quit)).sum() for quit in points]
    assert deaths.values == pytest.approx(changes)
    assert deaths.crossings == pytest.approx([0.3], abs=0.002)
    assert life_years.crossings == pytest.approx([0.3], abs=0.002)


def test_a_straight_line_needs_no_new_points():
    points_tried = set()

    def line(point):
        points_tried.add(point)
        return 3 * point - 45

    assert crossings(line, [10, 20, 30]) == pytest.approx([15])
    assert points_tried == {10, 20, 30}


def test_both_crossings_of_a_parabola_are_found():
    roots = crossings(lambda point: (point - 12) * (point - 27), [10, 20, 30])
    assert roots == pytest.approx([12, 27], abs=0.002 * 20)
