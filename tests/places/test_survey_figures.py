"""What is taken from a table of surveys: WHO's rows, the priors' centres, and what is drawn."""

import numpy as np
import pytest

from microsim import InputError
from microsim.places.adapting import _prior_centres
from microsim.places.inputs import find_place, inputs_of
from microsim.places.surveys import read_surveys
from microsim.places.table_sources import source_of
from microsim.places.unfitted import packaged_priors
from microsim.places.wording import model_text
from microsim.tables import OPEN

WHO_HEADER = (
    "IndicatorCode,SpatialDimValueCode,Location,Period,Dim1,"
    "FactValueNumeric,FactValueNumericLow,FactValueNumericHigh,DateModified"
)
CIGARETTES = "M_Est_cig_curr_std,AAA,Here"
TOBACCO = "M_Est_smk_curr_std,AAA,Here"


@pytest.fixture
def read(tmp_path):
    def read(*lines):
        (tmp_path / "smoking.csv").write_text("\n".join(lines))
        return read_surveys(source_of(tmp_path / "smoking.csv", "surveys"), {"here"})

    return read


def test_whos_estimates_are_of_ages_15_and_over(read):
    surveys = read(WHO_HEADER, f"{TOBACCO},2010,Male,30,,,", f"{TOBACCO},2010,Female,10,,,")
    assert surveys.table.bands["age"].tolist() == [[15, OPEN], [15, OPEN]]
    assert "at 15 and over" in surveys.description


def test_whos_intervals_are_kept_only_if_every_row_has_one(read):
    men = f"{TOBACCO},2010,Male,30,25,36,"
    table = read(WHO_HEADER, men).table
    assert table.numbers["lower"] == pytest.approx([0.25])
    assert table.numbers["upper"] == pytest.approx([0.36])
    assert "lower" not in read(WHO_HEADER, men, f"{TOBACCO},2010,Female,1,1,1,").table.numbers


@pytest.mark.parametrize(
    ("published", "years"), [("2020-06-01", [2019]), ("1999", [2019, 2020]), ("", [2019, 2020])]
)
def test_a_year_that_had_not_ended_when_who_published_is_a_projection(read, published, years):
    rows = [f"{TOBACCO},{year},Both sexes,20,,,{published}" for year in (2019, 2020)]
    assert read(WHO_HEADER, *rows).years[:, 0].tolist() == years


def test_whos_cigarette_smoking_is_taken_unless_tobacco_smoking_has_more_years(read):
    tie = [WHO_HEADER, f"{TOBACCO},2010,Male,30,,,", f"{CIGARETTES},2010,Male,25,,,"]
    assert read(*tie).table.values == pytest.approx([0.25])
    assert read(*tie, f"{TOBACCO},2015,Male,28,,,").table.values == pytest.approx([0.3, 0.28])


@pytest.mark.parametrize(
    ("header", "accepted", "refused"),
    [
        ("year,value", "1950,0.2", "1949,0.2"),
        ("year,value", "2099,0.2", "2100,0.2"),
        ("year,value", "2019,0.9", "2019,0.91"),
        ("year,value", "2019,0", "2019,-0.001"),
        # Five people give a share of 0.2 a standard error of 0.179, and two million give 0.000283.
        ("year,value,standard_error", "2019,0.2,0.178", "2019,0.2,0.18"),
        ("year,percent,standard_error", "2019,20,0.029", "2019,20,0.028"),
        # A rare share may have an error of up to the square root of 0.02 / 5, which is 0.0632.
        ("year,value,standard_error", "2019,0.001,0.063", "2019,0.001,0.064"),
    ],
)
def test_the_bounds_on_a_figure(read, header, accepted, refused):
    read(header, accepted)
    with pytest.raises(InputError, match="row 2"):
        read(header, refused)


def test_a_tiny_error_is_accepted_beside_a_share(read):
    assert read("year,value,standard_error", "2019,0.2,0.00001").warnings == ()


def test_the_description_says_what_was_read(read):
    one = read("year,value", "2019,0.2")
    two = read("year,value", "2010-2012,0.275", "2019,0.2")
    assert one.description == "smoking.csv: 1 figure of 2019, read as 20.0%"
    assert two.description == "smoking.csv: 2 figures of 2010 to 2019, read as 20.0% to 27.5%"


def test_only_single_years_of_all_adults_who_smoke_are_drawn(read):
    surveys = read(
        "year,sex,age,cigarettes,value",
        "2010,,,,0.21",
        "2011,,25+,current,0.22",
        "2012,,26+,,0.5",
        "2013,,18-64,,0.5",
        "2014-2015,,,,0.5",
        "2016,,,former,0.5",
        "2017,male,,,0.5",
    )
    observed = surveys.observed().astype({"year": int})
    assert observed.to_numpy().tolist() == [[2010, "18+", 0.21], [2011, "25+", 0.22]]


def test_each_sex_is_drawn_if_there_is_no_total(read):
    observed = read("year,sex,value", "2010,female,0.1", "2010,male,0.3").observed()
    assert observed[["sex", "value"]].to_numpy().tolist() == [["female", 0.1], ["male", 0.3]]


def test_recent_prevalence_is_the_mean_of_the_last_three_years_that_are_used(read):
    surveys = read("year,value", "2014,0.9", "2015,0.3", "2017,0.2", "2019,0.8")
    is_used = np.array([True, True, True, False])
    assert surveys.recent_prevalence(is_used, "") == pytest.approx(0.25)
    assert surveys.recent_prevalence(is_used, "male") is None


@pytest.mark.parametrize(
    ("rows", "female_factor", "male_factor"),
    [
        (["2019,female,0.095", "2019,male,0.5"], 0.5, 1),
        (["2019,,0.057"], 0.2, 0.4),
        (["2019,female,0"], 0.001 / 0.19, 0.001 / 0.19),
    ],
)
def test_the_odds_of_starting_are_centred_lower_where_fewer_smoke(
    read, rows, female_factor, male_factor
):
    expected = packaged_priors()
    expected["starting_female"] *= female_factor
    expected["starting_male"] *= male_factor
    centres = _prior_centres(read("year,sex,value", *rows), np.full(len(rows), True))
    assert centres == pytest.approx(expected)


def test_what_the_used_surveys_cannot_show_is_listed_as_assumed(read):
    surveys = read(
        "year,sex,age,cigarettes,value",
        "2010,male,18+,current,0.3",
        "2012,male,18+,current,0.3",
        "2013,,18-24,former,0.1",
    )
    inputs = inputs_of(find_place("Poland", needs_country=True), None, None, 2010, 2013)

    def assumed(*is_used):
        sources = model_text(surveys, np.array(is_used), inputs)["sources"]
        return [line.split(": ")[1] for line in sources if "surveys do not give it" in line]

    assert assumed(True, False, True) == []
    assert assumed(True, True, False) == [
        "the difference between men and women",
        "the pattern by age",
        "the trend",
        "how many have quit",
    ]
