"""How count tables become rows of entrants, against numbers worked out by hand."""

import pytest

from microsim import InputError
from microsim.errors import Problems
from microsim.lookup.entry import Entry, entry_of
from tests.builders import INITIAL, table, toy

NO_DEATHS = {"never_user": 0, "risks": [{"when": {}, "probability": 0}]}
ONE_BOY = table("sex age", ("male", 0, 1))


def model_of(initial=ONE_BOY, changes=None, **population):
    """A model of 2000-2008 and the ages 0-9, in which nothing happens to anyone."""
    population = {"initial": initial, **population}
    return toy(population=population, transitions=[], mortality=NO_DEATHS, **changes or {})


def people_by(column, entrants):
    totals = {}
    for key, people in zip(getattr(entrants, column).tolist(), entrants.value, strict=True):
        totals[key] = totals.get(key, 0) + people
    return pytest.approx(totals)


def people_by_state(entry):
    """The first population, by the values of the state's variables."""
    states = [tuple(entry.states.values_of(state).values()) for state in entry.initial.state]
    return pytest.approx(dict(zip(states, entry.initial.value, strict=True)))


def problems_of(model, counters=()):
    with pytest.raises(InputError) as caught:
        Entry(model, counters=counters)
    return caught.value.problems


@pytest.mark.parametrize(
    ("band", "people"),
    [
        ("1-3", {1: 20, 2: 20, 3: 20}),
        ("7+", {7: 30, 8: 20, 9: 10}),
        ("8-11", {8: 15, 9: 45}),
        ("12+", {9: 60}),
    ],
)
def test_a_band_of_ages_is_spread(band, people):
    entry = Entry(model_of(table("sex age", ("male", band, 60))))
    assert people_by("age", entry.initial) == people


def test_a_cohort_gives_the_age():
    initial = table("sex cohort", ("male", "1995-1996", 10), ("male", "1999-2003", 6))
    assert people_by("age", Entry(model_of(initial)).initial) == {0: 3, 1: 3, 4: 5, 5: 5}


def test_births_are_divided_among_their_years_and_start_a_year_on():
    births = table("sex year", ("male", "1999-2002", 40), ("male", "2008-2009", 6))
    assert people_by("step", Entry(model_of(births=births)).births) == {1: 10, 2: 10, 8: 3}


def test_migrants_hold_for_each_year_and_are_present_in_the_next():
    migrants = table("sex age year", ("male", 3, "1999-2001", -5), ("male", 3, "2007+", 2))
    entrants = Entry(model_of(migrants=migrants)).migrants
    assert people_by("step", entrants) == {1: -5, 2: -5, 8: 2}
    assert entrants.value[entrants.at(8)].tolist() == [2]
    assert entrants.value[entrants.at(3)].tolist() == []


@pytest.mark.parametrize("share", [0.5, 2])
def test_a_mix_is_divided_among_years_only_if_it_then_sums_to_1(share):
    rows = [(sex, 3, "2000-2003", share) for sex in ("female", "male")]
    model = model_of(migrant_mix=table("sex age year", *rows), migration_rate=0)
    assert Entry(model).migrants.value.tolist() == [0.5] * 8


def test_entrants_are_in_order_and_know_their_place():
    rows = ("male", 2, "current", 1), ("female", 7, "never", 2), ("female", 4, "current", 3)
    entrants = Entry(model_of(table("sex age cigarettes", *rows))).initial
    assert entrants.value.tolist() == [3, 2, 1]
    assert entrants.place.tolist() == [24, 7, 32]  # 20 × state + 10 × sex + age


def test_the_population_to_scale_to_loses_those_who_would_have_left():
    scale_to = table("sex age year", ("male", "8-11", "2007-2010", 160))
    outside = Entry(model_of(scale_to=scale_to, changes={"oldest": "exit"})).scale_to
    assert outside.shape == (9, 2, 10)
    assert outside[7:, 1, 8:].tolist() == [[10, 10], [10, 10]]
    assert outside.sum() == 40


def test_a_trait_that_the_table_lacks_is_split_by_its_shares():
    traits = {"income": {"shares": {"low": "age / 10", "none": 0, "high": "1 - age / 10"}}}
    entry = Entry(model_of(table("sex age", ("male", 3, 50)), {"traits": traits}))
    assert people_by_state(entry) == {("never", "low"): 15, ("never", "high"): 35}


@pytest.mark.parametrize(("low", "high"), [("-0.1 + age", "1.1"), ("0.5 + age", "0.50001")])
def test_shares_must_be_positive_and_sum_to_1(low, high):
    traits = {"income": {"shares": {"low": low, "high": high}}}
    assert "for male, age 0, the shares" in problems_of(model_of(changes={"traits": traits}))[0]


@pytest.mark.parametrize(
    ("status", "given", "counters"),
    [
        ("former", {"years_quit": 2, "age_at_start": 3}, (2, 4, 3, 7)),
        ("former", {"age_at_quit": 7, "years_used": 4}, (2, 4, 3, 7)),
        ("former", {"age_at_quit": 9, "years_used": 4}, (1, 4, 5, 9)),
        ("former", {"years_quit": 5, "years_used": 1}, (3, 1, 3, 4)),  # max_years_quit is 3.
        ("current", {"age_at_start": 3}, (0, 6, 3, 0)),
        ("current", {"years_used": 2}, (0, 2, 7, 0)),
        ("never", {}, (0, 0, 0, 0)),
    ],
)
def test_counters_follow_from_each_other(status, given, counters):
    columns = " ".join(f"cigarettes_{name}" for name in given)
    initial = table(f"sex age cigarettes {columns}", ("male", 9, status, *given.values(), 1))
    names = ("years_quit", "years_used", "age_at_start", "age_at_quit")
    entry = Entry(model_of(initial), counters=[f"cigarettes_{name}" for name in names])
    assert people_by_state(entry) == {(status, *counters): 1}


def test_an_open_band_of_a_counter_is_spread_evenly_to_its_largest_value():
    initial = table("sex age cigarettes cigarettes_years_quit", ("male", 9, "former", "2+", 10))
    entry = Entry(model_of(initial), counters=["cigarettes_years_quit"])
    assert people_by_state(entry) == {("former", 2): 5, ("former", 3): 5}


def test_years_since_quitting_are_needed_only_if_they_can_exceed_1():
    initial = table("sex age cigarettes", ("male", 9, "former", 1))
    short = model_of(initial, {"products": {"cigarettes": {"max_years_quit": 1}}})
    assert people_by_state(Entry(short, counters=["cigarettes_years_quit"])) == {("former", 1): 1}
    assert "needs that column" in problems_of(model_of(initial), ["cigarettes_years_quit"])[0]


def test_each_kind_of_bad_row_is_told_and_the_sound_rows_are_kept():
    initial = table(
        "sex age cigarettes cigarettes_years_quit",
        ("male", "0-3", "never", 0, -1),
        ("male", "4-5", "former", 0, 1),
        ("male", "6-8", "former", 0, 1),
        ("male", 9, "current", 1, 1),
        ("female", 9, "former", 1, 7),
    )
    problems = Problems()
    entry = Entry(model_of(initial), problems, ["cigarettes_years_quit"])
    assert [problem.split(": ")[-1] for problem in problems] == [
        "a count cannot be negative",
        "a former user's cigarettes_years_quit is at least 1 (and 1 more like it)",
        "cigarettes_years_quit is 0 for never and current users",
    ]
    assert people_by_state(entry) == {("former", 1): 7}


@pytest.mark.parametrize(
    ("cohort", "fits"), [(1994, False), (1995, True), (1997, True), (1998, False)]
)
def test_a_cohort_must_have_one_of_its_rows_ages(cohort, fits):
    initial = table("sex age cohort", ("male", "3-5", cohort, 1), ("female", 0, 2000, 1))
    problems = Problems()
    Entry(model_of(initial), problems)
    assert (not problems) == fits


def test_emigrants_come_from_all_the_states_that_their_table_does_not_tell_apart():
    by_status = table("sex age cigarettes", ("male", 3, "never", -1))
    entry = Entry(toy(population={"initial": INITIAL, "migrants": by_status}))
    assert entry.emigration_group.tolist() == [0, 1, 2, 2, 2]


def test_an_entry_is_reused_unless_something_that_it_depends_on_changes():
    traits = {"income": {"shares": {"low": "poor", "high": "1 - poor"}}}
    model = toy(parameters={"quit": 0.2, "poor": 0.3}, traits=traits)
    entry = entry_of(model)
    assert entry_of(model.with_parameters(quit=0.1)) is entry
    assert entry_of(model.with_parameters(poor=0.1)) is not entry
    assert entry_of(toy(parameters={"quit": 0.2, "poor": 0.3}, traits=traits)) is not entry
