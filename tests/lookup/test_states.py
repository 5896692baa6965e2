"""The numbering of states and the moves between them, against states listed by hand."""

import numpy as np
import pytest

from microsim import InputError
from microsim.lookup.entry import Entry
from microsim.lookup.states import NO_EXIT, Variables
from tests.builders import move, table, toy

COUNTERS = [
    "cigarettes_years_quit",
    "cigarettes_years_used",
    "cigarettes_age_at_start",
    "cigarettes_age_at_quit",
]
NEWBORNS = {"initial": table("sex age", ("male", 0, 1))}
NO_DEATHS = {"never_user": 0, "risks": [{"when": {}, "probability": 0}]}


def listed(states):
    """Each state as a tuple of its variables' values."""
    return [tuple(states.values_of(state).values()) for state in range(len(states))]


def test_the_example_in_the_docstring():
    states = Entry(toy(products={"cigarettes": {"max_years_quit": 2}})).states
    assert listed(states) == [("never", 0), ("current", 0), ("former", 1), ("former", 2)]
    assert states.group.tolist() == [0, 1, 2, 2]
    assert states.groups["cigarettes"].tolist() == ["never", "current", "former"]
    assert states.stay.tolist() == [0, 1, 3, 3]
    assert states.exits.tolist() == [[0], [1], [2], [2]]
    assert states.target.tolist() == [[[1], [2], [1], [1]]]
    assert states.describe(1) == "cigarettes current"
    assert states.describe(3) == "cigarettes former, cigarettes_years_quit 2"


def test_a_code_is_a_mixed_radix_number():
    variables = Variables(toy())  # There are 3 statuses, and 0-3 years since quitting.
    batch = {"cigarettes": np.array([2, 1]), "cigarettes_years_quit": np.array([1, 0])}
    assert variables.encode(batch).tolist() == [9, 4]
    assert variables.encode(batch, ["cigarettes"]).tolist() == [8, 4]
    np.testing.assert_equal(variables.decode(np.array([9, 4])), batch)


def test_each_counter_has_room_for_its_largest_value():
    assert list(Variables(toy(), COUNTERS).sizes.values()) == [3, 4, 10, 10, 10]
    limited = toy(products={"cigarettes": {"max_years_quit": 2, "max_years_used": 5}})
    assert list(Variables(limited, COUNTERS).sizes.values()) == [3, 3, 6, 10, 10]


def test_the_counters_of_one_life():
    product = {"max_years_quit": 2, "max_years_used": 3, "age_bands": [2, 5]}
    variables = Variables(toy(products={"cigarettes": product}), COUNTERS)
    # The new status at each age from 0, and then years quit and used, and ages at start and quit.
    life = [
        (None, [0, 0, 0, 0]),
        (None, [0, 0, 0, 0]),
        ("current", [0, 1, 2, 0]),
        (None, [0, 2, 2, 0]),
        ("former", [1, 2, 2, 2]),
        (None, [2, 2, 2, 2]),
        (None, [2, 2, 2, 2]),
        ("current", [0, 3, 2, 0]),
        (None, [0, 3, 2, 0]),
        ("former", [1, 3, 2, 5]),
    ]
    person = variables.decode(np.array([0]))
    for age, (status, counters) in enumerate(life):
        changes = {"cigarettes": status} if status else {}
        person = variables.advance(person, changes, age)
        assert [person[name][0] for name in COUNTERS] == counters, age


@pytest.mark.parametrize(
    ("changes", "ages_at_start"),
    [
        ({}, [1, 3]),
        ({"end_year": 2003}, [1]),  # The last step is lived at age 2.
        ({"end_year": 2004}, [1, 3]),
        ({"max_age": 3, "oldest": "exit"}, [1, 3]),
        ({"max_age": 2, "oldest": "exit"}, [1]),
        ({"max_age": 2}, [1]),
    ],
)
def test_only_the_states_that_can_be_reached_are_listed(changes, ages_at_start):
    start = move("initiation", "never", "current", 0.1, ages=[1, 3])
    model = toy(population=NEWBORNS, transitions=[start], mortality=NO_DEATHS, **changes)
    states = Entry(model, counters=["cigarettes_age_at_start"]).states
    assert listed(states) == [("never", 0), *(("current", age) for age in ages_at_start)]


def test_years_of_use_stop_at_max_age_unless_people_leave():
    def most_years_used(oldest):
        model = toy(
            max_age=3,
            oldest=oldest,
            products={"cigarettes": {"max_years_used": 20}},
            population=NEWBORNS,
            transitions=[move("initiation", "never", "current", 0.1)],
            mortality=NO_DEATHS,
        )
        return Entry(model, counters=[COUNTERS[1]]).states.batch[COUNTERS[1]].max()

    assert most_years_used("exit") == 4  # At the ages 0-3.
    assert most_years_used("open") == 8  # In all the model's years.


def test_a_target_depends_on_the_band_of_the_age():
    model = toy(
        products={"cigarettes": {"age_bands": [2, 5]}},
        population=NEWBORNS,
        transitions=[move("initiation", "never", "current", 0.1, ages=[3, 6])],
        mortality=NO_DEATHS,
    )
    states = Entry(model, counters=["cigarettes_age_at_start"]).states
    assert listed(states) == [("never", 0), ("current", 2), ("current", 5)]
    assert states.age_class.tolist() == [0, 0, 1, 1, 1, 2, 2, 2, 2, 2]
    assert states.target[:, 0, 0].tolist() == [0, 1, 2]  # Nobody can start before the age of 2.


def test_exits_are_in_the_models_order_and_padded():
    transitions = [
        move("cessation", "current", "former", 0.1),
        move("vaping", "never", "current", 0.1, "vapes"),
    ]
    model = toy(
        products={"cigarettes": {}, "vapes": {}},
        population={"initial": table("sex age cigarettes", ("male", 0, "current", 1))},
        transitions=transitions,
        mortality=NO_DEATHS,
    )
    states = Entry(model).states
    assert listed(states) == [
        ("current", "never"),
        ("current", "current"),
        ("former", "never"),
        ("former", "current"),
    ]
    assert states.exits.tolist() == [[0, 1], [0, NO_EXIT], [1, NO_EXIT], [NO_EXIT, NO_EXIT]]
    assert states.target[0][states.exits != NO_EXIT].tolist() == [2, 1, 3, 3]


def test_states_that_differ_only_in_traits_can_share_a_number():
    states = Entry(toy(traits={"income": {"shares": {"low": 0.5, "high": 0.5}}})).states
    assert states.without_traits(states.batch).tolist() == [0, 0, 1, 1, 2, 3, 4, 2, 3, 4]


def test_the_limit_on_states_counts_states_and_not_their_ages(monkeypatch):
    start = move("initiation", "never", "current", 0.1, ages=[1, 3])
    model = toy(population=NEWBORNS, transitions=[start], mortality=NO_DEATHS)
    monkeypatch.setattr("microsim.lookup.states.MAX_STATES", 3)
    assert len(Entry(model, counters=["cigarettes_age_at_start"]).states) == 3
    monkeypatch.setattr("microsim.lookup.states.MAX_STATES", 2)
    with pytest.raises(InputError, match="more than 2 states, and up to 30"):
        Entry(model, counters=["cigarettes_age_at_start"])


def test_states_whose_codes_would_overflow_are_refused():
    products = ["cigarettes", "vapes", "pipes"]
    model = toy(max_age=255, products={name: {} for name in products})
    counters = [name.replace("cigarettes", product) for product in products for name in COUNTERS]
    Variables(model, counters[:8])
    with pytest.raises(InputError, match="too many states to number"):
        Variables(model, counters)
