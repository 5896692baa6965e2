"""The UN's packaged figures, against values worked out by hand from the rows of `un.parquet`."""

import math
from pathlib import Path

import pandas as pd
import pytest

import microsim
from microsim.places.countries import Country, find_country
from microsim.tables import OPEN

SEXES = ["female", "male"]
NIGER = find_country("Niger")


@pytest.fixture(scope="module")
def un():
    """Niger's rows, by measure, year and sex. A column is named by its band's first age."""
    rows = pd.read_parquet(Path(microsim.__file__).parent / "places" / "un.parquet")
    return rows.query("code == 'NER'").set_index(["measure", "year", "sex"])


@pytest.fixture(scope="module")
def life_tables():
    return NIGER.life_tables()


@pytest.mark.parametrize("sex", SEXES)
@pytest.mark.parametrize(
    ("age", "band"),
    [(0, "0"), (1, "1"), (4, "1"), (7, "5"), (62, "60"), (97, "95"), (100, "100")],
)
def test_a_death_rate_becomes_a_probability(un, life_tables, sex, age, band):
    rate = un.loc[("deaths", 2010, sex), band]
    assert life_tables[2010][SEXES.index(sex), age] == pytest.approx(1 - math.exp(-rate), rel=1e-9)


@pytest.mark.parametrize(
    ("age", "younger_band", "older_band", "weight"),
    [(5, "1", "5", 2.5 / 4.5), (64, "60", "65", 2 / 5), (98, "95", "100", 1 / 3)],
)
def test_rates_change_geometrically_between_the_middles_of_bands(
    un, life_tables, age, younger_band, older_band, weight
):
    rates = un.loc[("deaths", 2030, "male")]
    rate = rates[younger_band] ** (1 - weight) * rates[older_band] ** weight
    assert life_tables[2030][1, age] == pytest.approx(1 - math.exp(-rate), rel=1e-9)


@pytest.mark.parametrize("year", [2019, 2021])
def test_the_years_beside_the_pandemic_follow_the_trend_from_2010_to_2030(un, life_tables, year):
    first = un.loc[("deaths", 2010, "female"), "80"]
    last = un.loc[("deaths", 2030, "female"), "80"]
    rate = first * (last / first) ** ((year - 2010) / 20)
    assert life_tables[year][0, 82] == pytest.approx(1 - math.exp(-rate), rel=1e-9)
    assert set(life_tables) == {*range(1950, 2101, 10), 2019, 2021}


def test_a_rate_of_zero_becomes_one_in_a_million(un, monkeypatch):
    no_deaths = 0 * un.loc["deaths"].drop(columns="code").rename(columns=int)
    monkeypatch.setattr(Country, "_read", lambda country, measure: no_deaths)
    assert NIGER.life_tables()[2000] == pytest.approx(1 - math.exp(-1e-6))


def test_a_population_is_in_five_year_bands_of_which_the_last_is_open(un):
    women, men = NIGER.population()[2020]
    closed_bands = [[age, age + 4] for age in range(0, 100, 5)]
    assert women.bands.tolist() == men.bands.tolist() == [*closed_bands, [100, OPEN]]
    assert women.counts[0] == un.loc[("population", 2020, "female"), "0"]
    assert men.counts[12] == un.loc[("population", 2020, "male"), "60"]
