"""Shares and percentages are never mistaken for each other, and WHO's download is read whole."""

import pytest

from microsim import InputError
from microsim.places.surveys import read_surveys
from microsim.places.table_sources import source_of


@pytest.fixture
def read(tmp_path):
    def read(text, *names):
        (tmp_path / "smoking.csv").write_text(text.replace(" / ", "\n"))
        return read_surveys(source_of(tmp_path / "smoking.csv", "surveys"), set(names))

    return read


@pytest.mark.parametrize(
    ("text", "shares", "is_doubted"),
    [
        ("year,value / 2019,0.24", [0.24], False),
        ("year,value / 2019,24", [0.24], True),
        ("year,share / 2019,24", [0.24], True),
        ("year,value / 2019,0.3%", [0.003], False),
        ("year,percent / 2019,0.3%", [0.003], False),
        ("year,sex,Smokers (%) / 2019,F,0.3 / 2019,M,45", [0.003, 0.45], False),
        ("year,sex,prevalence,se / 2019,F,0.003,0.001 / 2019,M,0.45,0.01", [0.003, 0.45], False),
        ("Percent who smoke / year,Women,Men / 2019,0.3,45", [0.003, 0.45], False),
        ("year;value / 2019;24,5", [0.245], True),
    ],
)
def test_the_unit_is_settled(read, text, shares, is_doubted):
    surveys = read(text)
    assert surveys.table.values == pytest.approx(shares)
    assert bool(surveys.warnings) == is_doubted


@pytest.mark.parametrize(
    "text",
    [
        "percent,standard_error / 2019,24,0.4",
        "value,SE / 2019,24%,0.4%",
        "value,Std. Err / 2019,24%,0.4%",
    ],
)
def test_errors_are_in_the_unit_of_the_values(read, text):
    table = read(f"year,{text}").table
    assert table.numbers["standard_error"] == pytest.approx([0.004])


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("year,value / 2010,0.28 / 2019,24", "row 2: could be a share or a percentage"),
        ("year,percent / 2019,0.24", "says percent, but no value is above 1"),
        ("year,value / 2019,1", "cannot all be smokers"),
        ("year,value / 2019,240", "from 0 to 100%"),
        ("year,value / 2019,-0.1", "from 0 to 100%"),
        ("year,value,standard_error / 2019,0.24,0.4", "use the value's unit"),
        ("year,value,standard_error / 2019,24,0.004", "use the value's unit"),
        ("year,value,se / 2019,0.3%,0.05", "write one in its standard error too"),
        ("year,value / 19,0.24", "needs a year from 1950"),
        ("sex,value / male,0.24", "no column of years"),
        ("year,cigarettes,value / 2019,former,0.24", "no figure for current smokers"),
        ("year,value", "no rows"),
    ],
)
def test_what_could_be_misread_is_refused(read, text, says):
    with pytest.raises(InputError, match=f"smoking.csv.*{says}"):
        read(text)


MADE_UP = """IndicatorCode,SpatialDimValueCode,Location,Period,Dim1,FactValueNumeric,FactComments
M_Est_tob_curr_std,AAA,Here,2010,Male,60,
M_Est_smk_curr_std,AAA,Here,2010,Male,0.9,
M_Est_smk_curr_std,AAA,Here,2010,Female,0.2,
M_Est_smk_curr_std,AAA,Here,2010,Both sexes,0.6,
M_Est_smk_curr_std,AAA,Here,2030,Male,0.5,Projected from earlier surveys.
M_Est_tob_curr_std,BBB,There,2010,Male,50,
"""


def test_whos_layout_gives_smoking_by_sex_without_projections(read):
    surveys = read(MADE_UP, "aaa")
    assert surveys.table.values == pytest.approx([0.009, 0.002])
    assert set(surveys.table.labels["standardised"]) == {"who"}
    assert surveys.observed() is None  # They are not what a run's chart shows.
    with pytest.raises(InputError, match="no estimates of smoking"):
        read(MADE_UP, "there")
    with pytest.raises(InputError, match="no estimates for the place"):
        read(MADE_UP, "ccc")


def test_whos_own_download(external):
    surveys = read_surveys(source_of(external / "as-downloaded/who-tobacco.csv", ""), {"ind"})
    assert len(surveys.years) == 12 and surveys.years.max() == 2019
    assert surveys.table.values[surveys.has("sex", "female")].max() < 0.1  # Chewing is left out.
