"""Each tolerance and bound of the reader, from just inside and from just outside."""

import pytest

from microsim.errors import InputError
from microsim.tables.cells import parse_band
from microsim.tables.limits import LIMITS, check_shape
from microsim.tables.workbooks.outline import cell_name
from tests.tables.test_files import workbook


def official_table(total, men, women):
    return f"Annual figures\n,Total,Men,Women\nAge,2020,2020,2020\n0+,{total},{men},{women}"


def test_an_official_total_may_be_out_by_a_thousandth_and_half_for_each_row(read):
    # The tolerance is 10,000 / 1,000 + 2 / 2 = 11.
    for women in (5989.1, 6010.9):
        assert read(official_table(10_000, 4000, women)).values.tolist() == [4000, women]
    for women in (5988.9, 6011.1):
        assert "not to 10,000" in read.error(official_table(10_000, 4000, women))


def test_a_total_that_is_not_above_its_detail_is_a_rate(read):
    assert read(official_table(30, 30, 20)).values.tolist() == [30, 20]
    assert "add up to 50, not to 31" in read.error(official_table(31, 30, 20))


def test_census_births_may_be_out_by_one(read):
    births = "RACE_HISP,SEX,YEAR,BIRTHS\n0,0,2031,{}\n0,1,2031,5\n0,2,2031,4"
    assert read(births.format(10)).values.tolist() == [5, 4]
    assert "add up to 9, not to 11" in read.error(births.format(11))


def test_cisnet_shares_may_be_out_by_half_a_percent(read):
    shares = "RACE,SEX,START_YOB,END_YOB,AGE,CAT1,CAT2\n0,0,1950,1954,60,0.5,{}"
    assert read(shares.format(0.504)).values.tolist() == [0.5, 0.504]
    assert "add up to 1.006" in read.error(shares.format(0.506))


def test_a_death_rate_is_too_high_once_its_probability_passes_99_percent(read):
    # −ln(0.01) is 4.605.
    assert read("age,mx\n0,4.6").values[0] < 0.99
    assert "too high" in read.error("age,mx\n0,4.61")


@pytest.mark.parametrize(("largest", "warns"), [(0, False), (1, True), (1.01, False)])
def test_percentages_of_at_most_1_may_be_shares(read, largest, warns):
    table = read(f"age,value\n0,0\n1,{largest}", unit="percent")
    assert bool(table.warnings) == warns


@pytest.mark.parametrize(("column", "largest"), [("age", 200), ("year", 9999)])
def test_the_largest_age_and_year(column, largest):
    assert parse_band(largest, column) == (largest, largest)
    with pytest.raises(InputError):
        parse_band(largest + 1, column)


def test_bare_headers_are_ages_once_they_reach_15(read):
    assert read("sex,14,15\nM,1,2").columns == ("age", "sex")
    assert "could be age or" in read.error("sex,13,14\nM,1,2")


def test_a_grid_may_be_as_large_as_the_limit(monkeypatch):
    monkeypatch.setitem(LIMITS, "cells", 12)
    check_shape(3, 4)
    with pytest.raises(InputError, match="limit of 12 cells"):
        check_shape(1, 13)


def test_cells_are_named_past_column_z(read):
    names = [cell_name(6, column) for column in (0, 25, 26, 27, 701, 702)]
    assert names == ["A7", "Z7", "AA7", "AB7", "ZZ7", "AAA7"]
    margin = [""] * 26
    rows = [[*margin, "age", "value"], [*margin, 0, "=1+1"]]
    assert "the formula in AB2" in read.error(workbook(Data=rows))
