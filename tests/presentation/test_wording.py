import math
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from microsim.presentation.wording import (
    amount,
    listed,
    rough_amount,
    rough_share,
    rough_years,
    rounded,
    share,
    significant,
    table_in_words,
)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (amount(5_793_000, 371_000, signed=True), "+5.79 ± 0.37 million"),
        (amount(-344_353.4, 21_693), "-344,353 ± 21,693"),
        (amount(34.782e9, math.nan), "34.782 billion"),
        (amount(0.0042), "0.0042"),
        (amount(-0.0, signed=True), "0"),
        (share(0.2317, 0.00003), "23.17 ± 0.01%"),
        (share(-0.000031, signed=True), "-0.0031 points"),
        (share(math.nan), "-"),
        (rough_amount(-344_353.4, 21_693), "-344,000 ± 22,000"),
        (rough_amount(344_353.4, signed=True), "+344,000"),
        (rough_amount(491_720_000, 1_170_000), "491.7 ± 1.2 million"),
        (rough_amount(40, 21_693), "0 ± 22,000"),
        (rough_amount(34.782e9, math.nan), "34.8 billion"),
        (rough_share(0.23171), "23.2%"),
        (rough_years(0.01634, signed=True), "+0.016 years"),
        (rounded(344_353), "344,000"),
        (rounded(999_700), "1 million"),
        (rounded(0.01234), "0.0123"),
        (listed("abc"), "a, b and c"),
    ],
)
def test_worked_examples(text, expected):
    assert text == expected


@given(st.floats(1e-4, 1e13), st.floats(1e-9, 1))
def test_an_amount_reads_back_and_its_margin_is_never_shown_as_zero(value, noise):
    shown, margin, unit = re.fullmatch(
        r"(\S+) ± (\S+) ?(\w*)", amount(value, value * noise)
    ).groups()
    scale = {"": 1, "million": 1e6, "billion": 1e9}[unit]
    assert float(shown.replace(",", "")) * scale == pytest.approx(value, rel=0.05)
    assert float(margin.replace(",", "")) > 0


@given(st.floats(1e-3, 1e13), st.floats(1e-4, 1))
def test_rounding_to_what_is_known_loses_little_of_the_margin(value, noise):
    *shown, unit = re.fullmatch(
        r"(\S+) ± (\S+) ?(\w*)", rough_amount(value, value * noise)
    ).groups()
    scale = {"": 1, "million": 1e6, "billion": 1e9}[unit]
    middle, margin = (float(x.replace(",", "")) * scale for x in shown)
    assert abs(middle - value) <= 0.501 * margin
    assert margin >= 0.66 * value * noise


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (amount(99.94), "99.9"),
        (amount(100), "100"),
        (amount(999_999), "999,999"),
        (amount(1e6), "1.00 million"),
        (amount(1e9, 2e7), "1.000 ± 0.020 billion"),
        (amount(5, 2e6), "0.00 ± 2.00 million"),
        (amount(1e-9), "0.000000"),
        (share(0), "0%"),
        (share(0, 0.01, signed=True), "0.00 ± 1.00 points"),
        (rounded(-1e9), "-1 billion"),
        (significant(999.4, 3), "999"),
        (significant(-1000, 3), "-1,000"),
        (table_in_words({"value": [0.1234]}), "a table of 1 row, from 0.123 to 0.123"),
        (
            table_in_words({"age": [1, 2], "value": [1000, 2], "lower": [0, 0]}),
            "a table of 2 rows by age, from 2 to 1,000",
        ),
    ],
)
def test_the_limits_between_formats(text, expected):
    assert text == expected
