"""How a place's name, its tables' columns and their units are understood, and what is said."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from microsim import InputError
from microsim.places.countries import find_country
from microsim.places.demography import AGES, Demography, Migration
from microsim.places.inputs import find_place, inputs_of
from microsim.places.own_tables import read_life_tables
from microsim.places.people_and_risks import people_and_risks
from microsim.places.surveys import read_surveys
from microsim.places.table_sources import short_name, source_of
from microsim.places.wording import migration_warnings, model_text
from tests.places.test_demography import DYING, by_sex_and_age, population

WHO_HEADER = "IndicatorCode,SpatialDimValueCode,Location,Period,Dim1,FactValueNumeric"


@pytest.fixture
def read(tmp_path):
    def read(*lines, **options):
        path = tmp_path / "smoking.csv"
        path.write_text("\n".join(lines))
        return read_surveys(source_of({"path": path, **options}, "surveys"), {"here"})

    return read


def suggestions(name):
    with pytest.raises(InputError) as caught:
        find_country(name)
    return str(caught.value).split("'")[3::2]


def test_a_fragment_of_four_letters_finds_up_to_four_countries():
    assert "Bosnia and Herzegovina" in suggestions("Herz")
    assert "Bosnia and Herzegovina" not in suggestions("erz")
    assert len(suggestions("stan")) == 4


@pytest.mark.parametrize("name", [5, " - ", "Po\nland"])
def test_a_place_needs_a_printable_name_with_letters(name):
    with pytest.raises(InputError, match="should be a name or an ISO code"):
        find_place(name, needs_country=False)


def test_a_region_keeps_its_name_and_is_also_spelt_as_its_namesakes_code():
    place = find_place(" Georgia ", needs_country=False)
    assert (place.name, place.spellings, place.country) == ("Georgia", {"georgia", "geo"}, None)


def test_each_table_that_is_given_replaces_only_its_own_of_the_uns():
    poland = find_place("Poland", needs_country=True)
    own_people = inputs_of(poland, by_sex_and_age(5).assign(year=2200), None, 2020, 2020)
    assert own_people.name == "Poland (the people of a table)"
    assert own_people.sources[1].startswith("National: the death rates of Poland")
    assert len(own_people.warnings) == 1  # The UN has no count near 2200 to compare with.

    own_deaths = inputs_of(poland, None, by_sex_and_age(DYING), 2020, 2020)
    assert own_deaths.name == "Poland"
    assert own_deaths.sources[0].startswith("Local: the population of Poland")
    assert own_deaths.sources[1] == "Local: the life table, from a table"


def test_a_population_is_compared_with_no_count_over_ten_years_away():
    in_2030 = sum(one_sex.counts.sum() for one_sex in find_country("NER").population()[2030])
    niger = find_place("Niger", needs_country=True)
    inputs = inputs_of(niger, by_sex_and_age(in_2030 / 202), None, 2019, 2019)
    assert "far fewer people" in inputs.warnings[-1]


def test_a_population_may_have_nobody_of_an_age_but_not_fewer():
    women, _ = population(by_sex_and_age([0, 0.5], ["0-9", "10-89"]))[2020]
    assert women.counts.tolist() == [0, 0.5]
    with pytest.raises(InputError, match="cannot be negative"):
        population(by_sex_and_age([-0.5, 5], ["0-9", "10-89"]))


@pytest.mark.parametrize(
    ("age", "value", "message"),
    [(3, -0.001, "not a yearly"), (3, 1.001, "not a yearly"), (99, 1, "nobody would live")],
)
def test_a_probability_of_death_just_out_of_bounds_is_refused(age, value, message):
    rows = by_sex_and_age(np.where(age == AGES, value, DYING))
    with pytest.raises(InputError, match=message):
        read_life_tables(source_of(rows, "mortality"), 2020)


def test_a_life_table_needs_every_age_of_each_sex():
    rows = by_sex_and_age(DYING).query("sex == 'female' or age != 7")
    with pytest.raises(InputError, match="no row for 2020, male, age 7"):
        read_life_tables(source_of(rows, "mortality"), 2020)
    with pytest.raises(InputError, match="no column of ages"):
        read_life_tables(source_of(pd.DataFrame({"value": [0.02]}), "mortality"), 2020)


def test_a_table_in_several_files_is_named_by_them_all(tmp_path):
    for name, year in (("a", 2010), ("b", 2019)):
        (tmp_path / f"{name}.csv").write_text(f"year,value\n{year},0.2")
    (tmp_path / "both.toml").write_text('parts = [{path = "a.csv"}, {path = "b.csv"}]')
    source = source_of(tmp_path / "both.toml", "surveys")
    assert short_name(source) == "a.csv, b.csv"
    assert read_surveys(source, set()).years[:, 0].tolist() == [2010, 2019]
    with pytest.raises(InputError, match="surveys: should be a file's path"):
        source_of(5, "surveys")


def test_whos_download_needs_no_optional_column(read):
    surveys = read(WHO_HEADER, "M_Est_smk_curr_std,AAA,Here,2010,Male,30")
    assert surveys.table.values == pytest.approx([0.3])
    assert "World Health Organization" in surveys.description


def test_whos_download_is_read_as_any_table_if_its_columns_are_named(read):
    options = {"columns": {"year": "Period", "value": "FactValueNumeric"}, "ignore": ["*"]}
    surveys = read(WHO_HEADER, "M_Est_tob_curr_std,BBB,There,2010,Male,0.3", **options)
    assert surveys.table.values == pytest.approx([0.3])


@pytest.mark.parametrize(
    ("header", "options"),
    [
        ("year,value,share", {"ignore": ["*"]}),
        ("year,now,share", {"columns": {"value": "now"}, "ignore": ["*"]}),
        ("year,prevalence,share", {"ignore": ["share"]}),
    ],
)
def test_a_likely_header_does_not_displace_the_column_that_is_meant(read, header, options):
    assert read(header, "2019,0.2,0.7", **options).table.values == pytest.approx([0.2])


def test_two_likely_headers_are_not_chosen_between(read):
    with pytest.raises(InputError):
        read("year,prevalence,share", "2019,0.2,0.7", ignore=["*"])


@pytest.mark.parametrize(
    ("values", "shares"), [([0, 1, 24], [0, 0.01, 0.24]), ([1, 1.5], [0.01, 0.015])]
)
def test_0_and_1_are_percentages_beside_a_larger_value(read, values, shares):
    rows = [f"{2010 + row},{value}" for row, value in enumerate(values)]
    assert read("year,value", *rows).table.values == pytest.approx(shares)


def test_a_given_unit_is_taken_without_a_warning(read):
    surveys = read("year,value", "2019,0.5", unit="percent")
    assert surveys.table.values == pytest.approx([0.005])
    assert surveys.warnings == ()


def test_only_current_smokers_cannot_be_everyone(read):
    lines = ["year,cigarettes,value", "2019,current,0"]
    assert read(*lines, "2019,never,100%").table.values.tolist() == [0, 1]
    with pytest.raises(InputError, match="from 0 to 100%"):
        read("year,cigarettes,percent", "2019,current,0", "2019,never,101")


def test_a_band_of_years_is_recent_by_its_last_year_and_a_trend_is_by_its_first(read):
    surveys = read("year,value", "2010-2018,0.3", "2012,0.8", "2011-2019,0.2")
    is_used = np.full(3, True)
    assert surveys.recent_prevalence(is_used, "") == pytest.approx(0.25)
    inputs = inputs_of(find_place("Poland", needs_country=True), None, None, 2010, 2019)
    text = model_text(surveys, is_used, inputs)
    assert "surveys up to 2019," in text["description"]
    assert "Assumed, since the surveys do not give it: the trend" in text["sources"]


def test_a_figure_without_an_age_is_drawn_as_of_adults(read):
    observed = read("year,value", "2019,0.2").observed()
    assert observed[["age", "value"]].to_numpy().tolist() == [["18+", 0.2]]


@pytest.mark.parametrize(("share", "count"), [(0.2, 0), (0.21, 1)])
def test_migration_of_over_a_fifth_is_warned_of(share, count):
    messages = migration_warnings(SimpleNamespace(migration=lambda: Migration(2040, share)))
    assert len(messages) == count
    assert all("adults of 2040 by 21%" in message for message in messages)


def test_tables_are_written_with_no_more_digits_than_they_need():
    shape = (2, 2, len(AGES))
    place = Demography(2000, np.full(shape, 1000 / 3), np.full(shape, 1 / 30))
    keys = people_and_risks(place, 2001, by_years_quit=False)
    assert set(keys["tables"]["life_table"]["value"]) == {0.033333}
    assert set(keys["population"].scale_to.data["value"]) == {333.3333333}
    for name in ("current_risk", "former_risk"):
        risks = keys["tables"][name]["value"]
        np.testing.assert_allclose(risks, risks.round(3), rtol=1e-12)
