"""Who falls in a band or a group, at its very ends, and who is listed as entering a model."""

import numpy as np
import pandas as pd
import pytest

from microsim import InputError
from microsim.engines.plan import Planner
from microsim.individuals.entrants import choose_entrants
from microsim.individuals.groups import choose_people, grouping_columns, with_groups_as_columns
from tests.builders import table, toy

PEOPLE = pd.DataFrame(
    {
        "scenario": "baseline",
        "sex": pd.Categorical(["female", "male", "female", "male", "male"]),
        "frailty": [-1.0, 0.5, 1.0, 1.5, 2.0],
        "age": [10, 20, 30, 40, 50],
    }
)


@pytest.mark.parametrize(
    ("where", "rows"),
    [
        ({"frailty": "<1"}, [0, 1]),
        ({"frailty": "1+"}, [2, 3, 4]),
        ({"frailty": "0.5-1.5"}, [1, 2, 3]),
        ({"frailty": "-1 to .5"}, [0, 1]),
        ({"frailty": 1.5}, [3]),
        ({"age": "20-40"}, [1, 2, 3]),
        ({"age": "<30"}, [0, 1]),
        ({"age": [10, "40+"]}, [0, 3, 4]),
        ({"age": ("<20", 50)}, [0, 4]),
        ({"age": "20+", "sex": "female"}, [2]),
    ],
)
def test_a_band_includes_its_ends_but_less_than_does_not(where, rows):
    assert choose_people(PEOPLE, where).index.tolist() == rows


def groups_of(name, bands, **where):
    _, column = grouping_columns(PEOPLE, name, where, bands)
    return column


def test_a_continuous_column_is_cut_only_if_it_has_more_values_than_bands():
    assert groups_of("frailty", bands=5).tolist() == PEOPLE["frailty"].tolist()
    assert groups_of("frailty", bands=4).cat.codes.tolist() == [0, 0, 1, 2, 3]


def test_whole_numbers_are_cut_only_into_a_list_of_bands():
    assert groups_of("age", bands=2).tolist() == [10, 20, 30, 40, 50]
    assert groups_of("age", bands=2, age="10+").tolist() == [10, 20, 30, 40, 50]
    assert groups_of("age", bands=2, age=["30+", "<30"]).tolist() == ["<30"] * 2 + ["30+"] * 3


def test_a_list_of_levels_keeps_the_models_order():
    column = groups_of("sex", bands=2, sex=["male", "female"])
    assert column.cat.categories.tolist() == ["female", "male"]


def test_a_group_cannot_take_the_name_of_a_column_of_the_answer():
    answer = pd.DataFrame({"mean": [1]}, index=pd.Index([2], name="mean"))
    with pytest.raises(InputError, match="cannot split by mean"):
        with_groups_as_columns(answer)


def test_entrants_are_those_who_arrive_however_few_and_not_those_who_leave():
    population = {
        "initial": table("sex age", ("female", 3, 100), ("male", 7, 0.5)),
        "births": table("year sex", (2002, "male", 4)),
        "migrants": table("year sex age", (2002, "male", 5, 2), (2000, "female", 4, -1)),
    }
    entrants = choose_entrants(Planner(toy(population=population)).plan(), {})
    columns = ["entry", "sex", "birth_year", "entry_year", "age_at_entry"]
    assert entrants.table[columns].to_numpy().tolist() == [
        ["start", "female", 1997, 2000, 3],
        ["start", "male", 1993, 2000, 7],
        ["birth", "male", 2002, 2002, 0],
        ["migration", "male", 1998, 2003, 5],
    ]
    np.testing.assert_allclose(entrants.people, [100, 0.5, 4, 2])
