"""What a changed model keeps of its base: its first people, and its never users' mortality."""

import warnings

import pandas as pd
import pytest

from microsim import InputError
from microsim.model.bases import earlier_start, life_table_of, same
from tests.builders import INITIAL, table, toy

PEOPLE = {
    "initial": table("sex age", ("male", 3, 7)),
    "records": pd.DataFrame({"sex": ["male"], "age": 3}),
}
RISKS = [{"when": {}, "relative_risk": 2}]


def with_life_table(life_table="0.01 * age", **changes):
    return toy(mortality={"life_table": life_table, "risks": RISKS}, **changes)


@pytest.mark.parametrize("key", PEOPLE)
def test_people_who_are_given_take_the_place_of_those_who_were_carried(key):
    later = toy().replace(start_year=2002)
    changed = later.replace(population=later.population.replace(**{key: PEOPLE[key]}))
    assert later.population.carried_from.start_year == 2000
    assert changed.population.carried_from is None


@pytest.mark.parametrize("key", PEOPLE)
def test_only_an_earlier_start_takes_people_for_those_of_another_year(key):
    model = toy(population={key: PEOPLE[key]})
    assert earlier_start(model, model) == ""
    earlier = model.model_copy(update={"start_year": 1999})
    assert earlier_start(model, earlier) == "start_year: the first people are those of 2000"


def test_a_model_of_births_alone_may_start_earlier():
    with warnings.catch_warnings(action="error"):
        toy(population={"births": table("sex", ("male", 5))}).replace(start_year=1990)


@pytest.mark.parametrize(
    ("years", "is_carried"),
    [("2000-2002", True), ("2000-2003", False), ("2003-2005", False), ("2004-2005", True)],
)
def test_people_are_carried_unless_their_table_has_the_new_first_year(years, is_carried):
    initial = pd.concat([INITIAL.assign(year=1990), INITIAL.assign(year=years)])
    later = toy(population={"initial": initial}).replace(start_year=2003)
    assert (later.population.carried_from is not None) == is_carried


def test_going_back_to_the_first_year_gives_back_the_first_people():
    population = toy().replace(start_year=2003).replace(start_year=2000).population
    assert population.carried_from is None
    assert same(population.initial, toy().population.initial)


def test_parts_are_the_same_only_if_their_names_rows_and_values_are():
    def tables(*rows, name="risk"):
        return toy(tables={name: table("age", *rows)}).tables

    assert same(tables((1, 0.5)), tables((1, 0.5)))
    assert not same(tables((1, 0.5)), tables((1, 0.6)))
    assert not same(tables((1, 0.5)), tables((2, 0.5)))
    assert not same(tables((1, 0.5)), tables((1, 0.5), name="other"))
    assert not same(tables((1, 0.5)), {"risk": 0.5})
    assert not same((1, 2), (1, 2, 3))


def test_the_life_table_has_every_age():
    values = life_table_of(with_life_table(), range(2000, 2003))
    assert values.shape == (3, 2, 10)
    assert values[2, 1, 9] == pytest.approx(0.09)


@pytest.mark.parametrize(
    ("changes", "is_kept"),
    [({"title": "Another", "end_year": 2005}, False), ({"parameters": {"quit": 0.3}}, True)],
)
def test_the_base_is_kept_only_if_the_baseline_changes(changes, is_kept):
    assert (with_life_table().replace(**changes).mortality.solved_on is not None) == is_kept


def test_a_life_table_that_differs_only_at_the_last_age_is_solved_afresh():
    model = with_life_table().with_parameters(quit=0.3)
    mortality = model.mortality.replace(life_table="0.01 * age + 0.1 * (age == 9)")
    assert model.replace(mortality=mortality).mortality.solved_on is None


def test_the_base_is_dropped_with_the_life_table():
    model = with_life_table().with_parameters(quit=0.3)
    mortality = model.mortality.replace(life_table=None, never_user=0.01)
    assert model.replace(mortality=mortality).mortality.solved_on is None


@pytest.mark.parametrize(("max_age", "solved_to"), [(8, 9), (12, 12)])
def test_the_base_is_solved_up_to_the_greater_max_age(max_age, solved_to):
    assert with_life_table().replace(max_age=max_age).mortality.solved_on.max_age == solved_to


def test_a_solved_table_is_dropped_only_with_the_life_table_that_it_was_solved_for():
    tables = {"never_mortality": table("age", ("0+", 0.01)), "all": table("age", ("0+", 0.02))}
    model = with_life_table("all", tables=tables)
    other_life_table = {**model.tables, "all": table("age", ("0+", 0.03))}
    assert "never_mortality" in model.replace(title="Another").tables
    assert "never_mortality" not in model.replace(tables=other_life_table).tables
    both = other_life_table | {"never_mortality": table("age", ("0+", 0.015))}
    assert model.replace(tables=both).tables["never_mortality"].values.tolist() == [0.015]


def test_a_formula_in_place_of_the_solved_table_ends_the_solving():
    model = with_life_table(tables={"never_mortality": table("age", ("0+", 0.01))})
    changed = model.replace(tables={}, formulas={"never_mortality": 0.02})
    assert changed.mortality.life_table is None
    assert model.replace(tables={}).mortality.life_table == "0.01 * age"


def test_a_removed_scenario_of_two_words_takes_only_the_bases_own_text():
    model = toy(
        description="Prices are real. The big tax doubles them. Big firms pay.",
        sources=["Big tax: a report", "Prices"],
        scenarios={"big-tax": {}},
    )
    changed = model.replace(scenarios={}, sources=[*model.sources, "A new note on the big tax"])
    assert changed.description == "Prices are real. Big firms pay."
    assert changed.sources == ("Prices", "A new note on the big tax")


def test_a_group_goes_with_its_last_member():
    model = toy(
        uncertainty={"quit": {"distribution": "normal", "mean": 0.2, "sd": 0.01}},
        joint={"fit": {"inputs": ["quit"], "correlations": [[1]], "means": [0.5]}},
    )
    assert model.replace(parameters={"quit": 0.3}).joint == {}
    with pytest.raises(InputError, match="parameters: should be"):
        model.replace(parameters=5)
