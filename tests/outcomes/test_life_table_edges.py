"""Life tables where people are few, where everyone dies, and where nobody does."""

import numpy as np
import pytest

from microsim.outcomes.life_tables import LifeTable
from tests.outcomes.test_worked_by_hand import FIRST_STEP, life_table_of


def years_at_birth(life_table):
    return life_table.expectancy(FIRST_STEP, age=0, follows_cohort=False).years.item()


def test_a_fraction_of_a_person_is_somebody():
    life_table = life_table_of([0.5, 0, 0.25], [0.1, 0, 0.5], [0.1] * 3, attributable=[0.1, 0, 0])
    assert life_table.is_empty.tolist() == [[False, True, False]]
    assert life_table.death_probability[0] == pytest.approx([0.2, 0.3, 1])


def test_with_nobody_at_any_age_the_risks_are_a_never_users():
    life_table = life_table_of([0, 0, 0], [0, 0, 0], [0.1, 0.2, 0.3])
    assert life_table.death_probability[0] == pytest.approx([0.1, 0.2, 0.3])


@pytest.mark.parametrize("age", [0, 4])
def test_the_only_age_with_people_lends_its_relative_risk_to_all_the_others(age):
    people = 100 * (np.arange(5) == age)
    life_table = life_table_of(people, 0.3 * people, [0.1] * 5, attributable=0.2 * people)
    assert life_table.death_probability[0] == pytest.approx([0.3] * 5)


def test_the_equations_need_someone_at_the_very_first_age():
    nobody_dies = np.zeros(10)
    assert np.isnan(years_at_birth(life_table_of([0] + [10] * 9, nobody_dies, nobody_dies)))


def test_an_open_age_uses_the_lower_weight_of_the_oldest_people():
    """One of five simulated people dies, and each stands for half a real person."""
    life_table = life_table_of([2.5], [0.5], [0.1], is_open=True, weight=50)
    assert years_at_birth(life_table) == pytest.approx((5 + 1) / (1 + 1) - 0.5)


@pytest.mark.parametrize(
    ("death", "years"), [([0.5, 1, np.nan, 0], 0.75 + 0.25), ([0.5, 0.5, 0.5, 0], np.nan)]
)
def test_an_open_age_without_deaths_matters_only_if_someone_reaches_it(death, years):
    life_table = LifeTable(np.array([death]), np.zeros((1, 4), bool), True, first_ages=1)
    assert years_at_birth(life_table) == pytest.approx(years, nan_ok=True)


def test_a_cohort_at_the_open_age_meets_each_later_years_risk():
    death = np.array([[0.1], [0.2], [0.5]])
    life_table = LifeTable(death, np.zeros((3, 1), bool), True, first_ages=1)
    expectancy = life_table.expectancy(np.array([0, 2]), age=0, follows_cohort=True)
    assert expectancy.years == pytest.approx([0.95 + 0.9 * 0.9 + 0.72 * 1.5, 1.5])
    assert expectancy.outliving_run == pytest.approx([0.36, 0.5])
