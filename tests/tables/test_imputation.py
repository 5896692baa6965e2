"""Who gives their answer to whom in a survey's records, and how counters are rounded."""

import pandas as pd

from microsim.tables import SEXES, Schema, TableSource, read_table

SCHEMA = Schema(
    bands=("age", "cigarettes_years_used"),
    labels={"sex": SEXES, "cigarettes": ("never", "current", "former")},
    numbers=("dependence",),
)


def tidied(column, *people):
    """Return `column` after reading people who are given as (sex, age, status, answer)."""
    data = pd.DataFrame(people, columns=["sex", "age", "cigarettes", column])
    table = read_table(TableSource(data=data), SCHEMA, name="people", records=True)
    return table.to_frame()[column].tolist()


def test_the_donor_is_the_next_younger_person_or_else_the_next_older():
    assert tidied(
        "dependence",
        ("male", 50, "current", 5),
        ("male", 49, "current", None),
        ("male", 30, "current", 3),
        ("male", 20, "current", None),
        ("male", 40, "current", 4),
    ) == [5, 4, 3, 3, 4]


def test_the_class_widens_to_both_sexes_and_then_to_everyone():
    assert tidied(
        "dependence",
        ("male", 20, "current", 2),
        ("female", 30, "former", 3),
        ("female", 40, "current", None),
        ("male", 50, "never", None),
    ) == [2, 3, 2, 3]


def test_a_counter_is_rounded_down_and_lies_from_0_to_the_age():
    assert tidied(
        "cigarettes_years_used",
        ("male", 20, "current", 0),
        ("male", 30, "current", 7.9),
        ("male", 35, "current", 36),
        ("male", 40, "current", 40),
        ("male", 45, "current", -1),
        ("male", "50-59", "former", 59),
        ("male", 60, "never", 99),
    ) == [0, 7, 7, 40, 40, 59, 0]
