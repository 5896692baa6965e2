"""Top codes, plain numbers and value labels in a survey's answers."""

import numpy as np
import pandas as pd
import pytest

from microsim.tables import Schema, TableSource
from microsim.tables.answers import plain_number, top_codes
from microsim.tables.value_labels import CodedData, with_value_labels
from microsim.tables.vocabulary import Vocabulary


def ages_of(usual_count, oldest, heaps):
    """Return ages from 40 to `oldest`, with `usual_count` people at each but those in `heaps`."""
    ages = range(40, oldest + 1)
    return np.repeat(ages, [heaps.get(age, usual_count) for age in ages]).astype(float)


@pytest.mark.parametrize(
    ("usual_count", "oldest", "heaps", "expected"),
    [
        (1, 80, {80: 20}, [80]),
        (1, 80, {80: 19}, []),
        (10, 80, {80: 30}, [80]),
        (10, 80, {80: 29}, []),
        (10, 80, {80: 30, 75: 11}, []),  # The fifth age below counts towards the mean.
        (10, 80, {80: 30, 74: 11}, [80]),
        (10, 80, {80: 99, 77: 0}, []),
        (1, 60, {60: 20}, [60]),
        (1, 59, {59: 20}, []),
        (1, 85, {85: 50, 80: 20}, [85, 80]),
        (1, 85, {85: 50, 75: 20}, [85, 75]),
        (1, 85, {85: 50, 80: 20, 70: 20}, [85]),  # People round their ages.
    ],
)
def test_a_top_code_is_a_heap_at_the_oldest_age(usual_count, oldest, heaps, expected):
    assert top_codes(ages_of(usual_count, oldest, heaps)) == expected


def test_a_plain_number_has_no_ambiguous_comma():
    numbers = [plain_number(cell) for cell in (7, "7", "0,5", "1.234", "1,234.5", "1,234", "many")]
    np.testing.assert_array_equal(numbers, [7, 7, 0.5, 1.234, 1234.5, np.nan, np.nan])


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        ({1: "1. Yes", 2: "2. No"}, ["Yes", "No"]),
        ({1: "1. Yes", 2: "No"}, [1, "No"]),  # Half of the labels is not most of them.
        ({1: "1 packs", 2: "2 packs"}, [1, 2]),
        ({1: "1. Yes"}, [1, 2]),
        ({2: "2. Refused"}, [1, "Refused"]),
        ({1: "", 2: "2"}, [1, 2]),
        ({1: "1 to 4", 2: "5 or more"}, ["1 to 4", "5 or more"]),
    ],
)
def test_a_label_that_begins_with_its_code(labels, expected):
    source = TableSource(path="survey.dta")
    vocabulary = Vocabulary(source, Schema((), {}), records=True)
    coded = CodedData(pd.DataFrame({"answer": [1, 2]}), {"answer": labels})
    assert with_value_labels(coded, source, vocabulary)["answer"].tolist() == expected
