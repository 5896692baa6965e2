"""Each step of filling in a population, on made-up people whose answer is known in closed form."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from microsim.places.demography import AGES, BandedCounts, Demography, fill_in_years, survival
from microsim.tables import OPEN

FEMALE, MALE = 0, 1
SINGLE_AGES = np.column_stack([AGES, AGES])
# The yearly probability of death differs by sex and by age, so that a wrong index shows.
MORTALITY = np.array([0.01 + AGES / 1000, 0.02 + AGES / 500])
FIRST_PEOPLE = np.array([1000.0 + 3 * AGES, 2000.0 - 7 * AGES])
LATER_PEOPLE = np.array([1500.0 - 2 * AGES, 900.0 + 5 * AGES])


def census(people):
    return [BandedCounts(SINGLE_AGES, of_one_sex) for of_one_sex in people]


def level_mortality(probability):
    return np.full((2, len(AGES)), probability)


def surviving(sex, first_age, last_age):
    """The probability of living from one age to another."""
    return np.prod([1 - MORTALITY[sex, age] for age in range(first_age, last_age)])


def split(bands, counts):
    """The women of a census in bands, by single age, if a tenth of every age die each year."""
    banded = BandedCounts(np.array(bands), np.array(counts, float))
    return fill_in_years({2100: [banded, banded]}, {2100: level_mortality(0.1)}, 2100).people[0, 0]


def test_survival_is_the_share_of_newborns_who_reach_each_age():
    assert survival(np.array([0.1, 0.5, 0.2, 0.7])) == pytest.approx([1, 0.9, 0.45, 0.36])


def test_life_tables_change_geometrically_and_are_level_beyond_their_years():
    given = {2010: level_mortality(0.16), 2014: level_mortality(0.01), 2016: level_mortality(0.09)}
    by_year = fill_in_years({2012: census(FIRST_PEOPLE)}, given, 2008).life_table[:, MALE, 50]
    expected = [0.16, 0.16, 0.16, 0.08, 0.04, 0.02, 0.01, 0.03, 0.09, 0.09]
    assert by_year[:10] == pytest.approx(expected)
    assert len(by_year) == 2100 - 2008 + 1


def test_closed_bands_of_level_density_are_split_evenly():
    people = split([(0, 4), (5, 24), (25, 84)], [50, 200, 600])
    assert_allclose(people, [10] * 85 + [0] * 16, atol=1e-9)


def test_closed_bands_are_split_smoothly():
    # The counts are of 2 * age + 1 people at each age. A step function would be out by up to 4.
    bands = [(age, age + 4) for age in range(0, 100, 5)]
    people = split(bands, [(last + 1) ** 2 - first**2 for first, last in bands])
    assert_allclose(people[40:90], 2 * AGES[40:90] + 1, atol=0.3)


def test_an_open_band_is_split_as_a_stationary_population():
    people = split([(0, 84), (85, OPEN)], [850, 1000])
    geometric_shares = [0.1 * 0.9**years for years in range(15)]
    assert_allclose(people[85:], 1000 * np.array([*geometric_shares, 0.9**15]))
    assert_allclose(people[:85], 10)


def test_everyone_of_100_and_over_is_in_the_last_age():
    people = split([(0, 94), (95, 104), (105, 109), (110, OPEN)], [950, 100, 7, 2])
    assert_allclose(people, [10] * 100 + [50 + 7 + 2])


@pytest.fixture(scope="module")
def around_one_census():
    """People by year, from 2018 to 2022, given a census in 2020."""
    people = fill_in_years({2020: census(FIRST_PEOPLE)}, {2020: MORTALITY}, 2018).people
    return dict(zip(range(2018, 2023), people, strict=False))


@pytest.mark.parametrize("sex", [FEMALE, MALE])
def test_after_the_last_census_cohorts_only_die(around_one_census, sex):
    for age in (0, 40, 97):
        expected = FIRST_PEOPLE[sex, age] * surviving(sex, age, age + 2)
        assert around_one_census[2022][sex, age + 2] == pytest.approx(expected)
    oldest = sum(FIRST_PEOPLE[sex, age] * (1 - MORTALITY[sex, age]) for age in (99, 100))
    assert around_one_census[2021][sex, 100] == pytest.approx(oldest)


def test_infants_keep_their_ratio_to_women_of_15_to_44(around_one_census):
    women = sum(FIRST_PEOPLE[FEMALE, age] for age in range(15, 45))
    later = sum(FIRST_PEOPLE[FEMALE, age] * (1 - MORTALITY[FEMALE, age]) for age in range(14, 44))
    assert_allclose(around_one_census[2021][:, 0], [1000 * later / women, 2000 * later / women])


def test_without_women_nobody_is_born():
    men_only = FIRST_PEOPLE * [[0], [1]]
    people = fill_in_years({2099: census(men_only)}, {2099: MORTALITY}, 2099).people
    assert people[1, :, 0].tolist() == [0, 0]


@pytest.mark.parametrize("sex", [FEMALE, MALE])
def test_before_the_first_census_deaths_are_added_back_under_90(around_one_census, sex):
    for age in (0, 40, 88):
        expected = FIRST_PEOPLE[sex, age + 2] / surviving(sex, age, age + 2)
        assert around_one_census[2018][sex, age] == pytest.approx(expected)
    assert_allclose(around_one_census[2018][sex, 90:], FIRST_PEOPLE[sex, 90:])


def test_each_year_takes_its_own_life_table():
    given = {2019: level_mortality(0.5), 2020: level_mortality(0.2), 2021: level_mortality(0.1)}
    people = fill_in_years({2020: census(np.full((2, 101), 100.0))}, given, 2019).people
    assert [people[step, MALE, 30 + step] for step in range(4)] == pytest.approx([200, 100, 80, 72])


@pytest.mark.parametrize(
    ("age", "weight_of_later_census"),
    [(0, 1), (2, 1), (3, 0.3), (50, 0.3), (83, 0.3), (84, 0)],
)
def test_between_censuses_a_cohort_is_a_weighted_mean_of_both(age, weight_of_later_census):
    censuses = {2020: census(LATER_PEOPLE), 2010: census(FIRST_PEOPLE)}
    people_in_2013 = fill_in_years(censuses, {2010: MORTALITY}, 2010).people[3]
    expected = weight_of_later_census * LATER_PEOPLE[MALE, age + 7] / surviving(MALE, age, age + 7)
    if age >= 3:  # The cohort was alive in 2010.
        from_first_census = FIRST_PEOPLE[MALE, age - 3] * surviving(MALE, age - 3, age)
        expected += (1 - weight_of_later_census) * from_first_census
    assert people_in_2013[MALE, age] == pytest.approx(expected)


def test_censuses_outside_the_models_years_still_count():
    censuses = {2090: census(FIRST_PEOPLE), 2110: census(LATER_PEOPLE)}
    people = fill_in_years(censuses, {2090: level_mortality(1e-15)}, 2095).people
    assert len(people) == 6
    halfway = (FIRST_PEOPLE[MALE, 30] + LATER_PEOPLE[MALE, 50]) / 2
    assert people[-1, MALE, 40] == pytest.approx(halfway)


@pytest.mark.parametrize(("years_left", "years_on"), [(40, 30), (24, 24)])
def test_migration_is_the_gap_from_a_closed_population_among_adults(years_left, years_on):
    # Births grow by 2% a year and a hundredth of every age die, so the population is stable.
    growth = 1.02 ** np.arange(years_left + 1)
    stable_ages = (0.99 / 1.02) ** AGES
    stable_ages[100] /= 1 - 0.99 / 1.02
    people = 1000 * growth[:, None, None] * np.array([stable_ages, 2 * stable_ages])
    people[years_on, MALE, 18] += 300
    people[years_on, FEMALE, 60] -= 100
    people[years_on, MALE, 17] += 5000  # Children do not count.
    place = Demography(2100 - years_left, people, np.full(people.shape, 0.01))

    migration = place.migration()
    assert migration.year == 2100 - years_left + years_on
    assert migration.share == pytest.approx(400 / people[years_on, :, 18:].sum())


def test_cohorts_born_since_the_start_die_by_the_midway_life_table():
    life_tables = np.zeros((31, 2, 101))
    life_tables[15, :, 0] = 0.25
    people = np.zeros((31, 2, 101))
    people[10, MALE, 0] = 100
    people[30, MALE, 20] = 100  # Only 75 would be left without migration.
    assert Demography(2070, people, life_tables).migration().share == pytest.approx(0.25)
