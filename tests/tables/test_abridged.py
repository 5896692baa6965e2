"""The arithmetic that makes an abridged life table yearly, against values worked out by hand."""

import math

import pytest
from pytest import approx

# Survival of 0.9, 0.8 or 0.7 a year gives these probabilities of dying within five years.
TENTH_A_YEAR = 0.40951
FIFTH_A_YEAR = 0.67232
THREE_TENTHS_A_YEAR = 0.83193


def test_each_band_is_made_yearly_over_its_own_length(read):
    table = read(f"age,nqx\n0,0.05\n1-2,0.19\n3-7,{FIFTH_A_YEAR}")
    assert table.values == approx([0.05, 0.1, 0.2])


def test_the_interval_is_made_yearly_with_the_value(read):
    table = read(
        "age,nqx,lower,upper\n"
        "0,0.05,0.04,0.06\n"
        f"1-5,{FIFTH_A_YEAR},{TENTH_A_YEAR},{THREE_TENTHS_A_YEAR}\n"
        f"6-10,{FIFTH_A_YEAR},-0.1,1.1"
    )
    assert table.numbers["lower"] == approx([0.04, 0.1, 0])
    assert table.numbers["upper"] == approx([0.06, 0.3, 1])


def test_an_impossible_probability_is_left_as_it_is(read):
    table = read("age,nqx\n0-4,-0.5\n5-9,1.5\n10-14,0\n15-19,1")
    assert table.values.tolist() == [-0.5, 1.5, 0, 1]


@pytest.mark.parametrize(
    ("header", "cells", "hazard"),
    [("ex", "4", 0.25), ("mx", "0.2", 0.2), ("mx,ex", "0.2,4", 0.25)],
)
def test_the_open_band_takes_its_hazard_from_ex_or_else_mx(read, header, cells, hazard):
    table = read(f"age,qx,{header}\n80-84,0.6,{cells}\n85+,1,{cells}")
    assert table.values[-1] == approx(1 - math.exp(-hazard))


def test_mx_is_in_the_unit_of_qx_but_ex_is_not(read):
    by_rate = read("age,qx,mx\n80-84,409.51,105\n85+,1000,200", unit="per 1,000")
    assert by_rate.values == approx([0.1, 1 - math.exp(-0.2)])
    by_expectancy = read("age,qx,ex\n80-84,409.51,7\n85+,1000,4", unit="per 1,000")
    assert by_expectancy.values == approx([0.1, 1 - math.exp(-0.25)])


@pytest.mark.parametrize(
    ("deaths", "is_evidence"), [(178, False), (182, True), (218, True), (222, False)]
)
def test_survivors_confirm_a_qx_that_they_match_within_a_tenth(read, deaths, is_evidence):
    table = read(f"age,qx,lx\n5-9,0.2,1000\n10-14,0.2,{1000 - deaths}")
    assert bool(table.warnings) != is_evidence


def test_survivors_are_compared_within_each_sex(read):
    # A yearly qx of 0.1 leaves 59% alive after five years.
    rows = "M,5-9,0.1,1000\nF,5-9,0.1,900\nM,10-14,0.1,590\nF,10-14,0.1,531"
    assert read(f"sex,age,qx,lx\n{rows}").values.tolist() == [0.1] * 4


def test_every_fifth_age_is_not_taken_for_bands_without_a_sign_of_it(read):
    table = read.columns("age,qx\n20,0.1\n25,0.2\n30,0.3")
    assert table == {"age": [20, 25, 30], "value": [0.1, 0.2, 0.3]}


@pytest.mark.parametrize(("open_age", "warns"), [(99, True), (100, False)])
def test_certain_death_is_warned_of_only_before_100(read, open_age, warns):
    table = read(f"age,qx\n{open_age - 1},0.3\n{open_age}+,1")
    assert bool(table.warnings) == warns
