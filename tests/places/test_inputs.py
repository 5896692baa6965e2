"""The bounds on a user's population and life tables, and what is said of their gaps."""

import numpy as np
import pandas as pd
import pytest

from microsim import InputError
from microsim.places.countries import find_country
from microsim.places.inputs import find_place, inputs_of
from microsim.places.own_tables import read_life_tables
from microsim.places.table_sources import source_of
from tests.places.test_demography import DYING, by_sex_and_age, population

REGION = find_place("Atlantis", needs_country=False)


def life_tables(rows):
    return read_life_tables(source_of(rows, "mortality"), 2020)


def in_years(rows, *years):
    return pd.concat([rows.assign(year=year) for year in years])


def test_a_populations_bands_are_put_in_order_and_keep_their_counts():
    rows = by_sex_and_age([[3, 1, 2], [6, 4, 5]], ["60+", "0-19", "20-59"])
    women, men = population(rows)[2020]
    assert women.bands[:, 0].tolist() == [0, 20, 60]
    assert women.counts.tolist() == [1, 2, 3]
    assert men.counts.tolist() == [4, 5, 6]


@pytest.mark.parametrize(
    ("ages", "year"), [(["0-79"], 1800), (["0-59", "60+"], 2400), (["0-0", "1-79"], 2020)]
)
def test_a_population_at_the_bounds_is_accepted(ages, year):
    assert list(population(by_sex_and_age(5, ages).assign(year=year))) == [year]


@pytest.mark.parametrize(
    ("rows", "says"),
    [
        (by_sex_and_age(5, ["0-78"]), "no row for age 79"),
        (by_sex_and_age(5, ["0-29", "31-89"]), "no row for age 30"),
        (by_sex_and_age(5, ["0-58", "59+"]), r"59\+ is too wide"),
        (by_sex_and_age([[5], [0]], ["0-89"]), " male, there is nobody"),
        (by_sex_and_age(5, ["0-89"]).assign(year=1799), "is no calendar year"),
        (by_sex_and_age(5, ["0-89"]).assign(year=2401), "is no calendar year"),
        (by_sex_and_age(5, ["0-89"]).assign(year="2010-2011"), "of one year, not of a band"),
    ],
)
def test_a_population_beyond_the_bounds_is_refused(rows, says):
    with pytest.raises(InputError, match=says):
        population(rows)


def test_a_life_table_keeps_its_last_value_only_from_age_80():
    life_table = life_tables(by_sex_and_age(DYING).query("age <= 80"))[2020]
    np.testing.assert_allclose(life_table[:, :81], DYING[:, :81])
    np.testing.assert_allclose(life_table[:, 81:], DYING[0, 80])
    with pytest.raises(InputError, match="no row for 2020, female, age 80"):
        life_tables(by_sex_and_age(DYING).query("age <= 79"))


@pytest.mark.parametrize(
    ("band", "years"), [("2010-2014", [2010, 2014]), ("1900-2200", [1950, 2100])]
)
def test_a_band_of_years_gives_a_life_table_at_each_end(band, years):
    assert list(life_tables(by_sex_and_age(DYING).assign(year=band))) == years


def lives_of(years):
    """A life table in which everyone dies at one age, or nearly, for this life expectancy."""
    age = int(years - 0.5)
    share_living_another_year = years - 0.5 - age
    probabilities = np.zeros(101)
    probabilities[age] = 1 - share_living_another_year
    probabilities[age + 1 :] = 1 - 1e-9
    return by_sex_and_age(probabilities)


@pytest.mark.parametrize(("plausible", "implausible"), [(15.1, 14.9), (97.9, 98.1)])
def test_life_expectancy_must_be_from_15_to_98(plausible, implausible):
    assert life_tables(lives_of(plausible))
    with pytest.raises(InputError, match=f"life expectancy of {implausible:.0f} in 2020"):
        life_tables(lives_of(implausible))


def test_the_last_age_must_have_deaths():
    with pytest.raises(InputError, match="not of yearly probabilities"):
        life_tables(by_sex_and_age(np.column_stack([DYING[:, :-1], [0.5, 0]])))


@pytest.mark.parametrize(
    ("census_years", "start_year"), [([2020], 2010), ([1990, 2005], 2005), ([1940], 1950)]
)
def test_a_model_starts_at_the_first_survey_or_at_an_earlier_last_census(census_years, start_year):
    people = in_years(by_sex_and_age(5), *census_years)
    assert inputs_of(REGION, people, by_sex_and_age(DYING), 2010, 2015).start_year == start_year


def test_the_years_that_tables_lack_are_warned_of():
    def warnings(*years):
        people = in_years(by_sex_and_age(5), *years)
        mortality = in_years(by_sex_and_age(DYING), *years)
        return inputs_of(REGION, people, mortality, 2010, 2015).warnings

    assert warnings(2010, 2099) == ()
    of_population, of_mortality = warnings(2011, 2098)
    assert "no population before 2011 or after 2098," in of_population
    assert "no death rates before 2011 or after 2098," in of_mortality


def test_tables_without_years_are_of_the_last_survey():
    inputs = inputs_of(REGION, by_sex_and_age(5), by_sex_and_age(DYING), 2010, 2015)
    assert list(inputs.censuses) == list(inputs.life_tables) == [2015]
    assert inputs.sources[0].endswith("(1,010 in 2015)")


@pytest.mark.parametrize(("multiple", "is_warned_of"), [(1.24, False), (1.26, True)])
def test_a_population_a_quarter_above_the_countrys_is_warned_of(multiple, is_warned_of):
    # Niger grows fast, so its largest count within ten years of 2020 is that of 2030.
    in_2030 = sum(one_sex.counts.sum() for one_sex in find_country("NER").population()[2030])
    people = by_sex_and_age(multiple * in_2030 / 202)
    inputs = inputs_of(find_place("Niger", needs_country=True), people, None, 2020, 2020)
    assert ("far fewer people" in inputs.warnings[-1]) == is_warned_of
