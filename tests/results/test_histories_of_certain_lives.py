"""Timelines, spells and samples of people, from lives whose every event is certain."""

import pytest

import microsim
from microsim import InputError
from microsim.results.life_courses import sample_users, spells
from microsim.storage.axes import Piece
from tests.builders import lives, move, table, toy

FIRST = Piece("baseline", 0)
# Over four years the girl starts smoking and the older boy dies. A baby is born as the run ends.
MODEL = toy(
    end_year=2004,
    parameters={"starting": 1},
    population={
        "initial": table("sex age", ("female", 1, 1), ("male", 3, 1), ("male", 7, 1)),
        "births": table("year sex", (2004, "female", 1)),
    },
    transitions=[move("initiation", "never", "current", "starting * (age == 2)")],
    mortality={"never_user": "age == 7", "risks": [{"when": {}, "relative_risk": 1}]},
    scenarios={"ban": {"parameters": {"starting": 0}}},
)


@pytest.fixture(scope="module")
def results():
    return lives(MODEL, engine="agents", people=3, replications=2)


@pytest.fixture(scope="module")
def born_in(results):
    """Each person's number, by year of birth."""
    people = results.people.query("scenario == 'baseline' and replication == 0")
    return dict(zip(people["birth_year"], people["person"], strict=True))


def test_a_timeline_tells_of_the_person_and_scenario_that_are_named(results, born_in):
    girl = born_in[1999]
    assert results.timeline(girl).splitlines() == [
        f"Person {girl}, female, born 1999",
        "2000  age   1  present at the start (cigarettes never)",
        "2001  age   2  initiation (cigarettes current)",
        "2004  age   5  alive at the end (cigarettes current)",
        "4 life-years in the simulation",
    ]
    assert "initiation" not in results.timeline(girl, scenario="ban")


def test_the_default_person_has_the_most_events_and_then_the_highest_number(results, born_in):
    assert results.timeline().startswith(f"Person {max(born_in[1999], born_in[1993])},")
    assert results.timeline(scenario="ban").startswith(f"Person {born_in[1993]},")


def test_a_timeline_is_headed_by_continuous_traits_and_is_of_the_first_replication():
    traits = {"frailty": {"preset": "frailty"}, "area": {"shares": {"town": 0.5, "farm": 0.5}}}
    results = lives(toy(end_year=2001, traits=traits), engine="agents", people=3, replications=2)
    life = results.people.query("replication == 0").iloc[0]
    heading = results.timeline(life["person"]).splitlines()[0]
    assert heading.endswith(f"born {life['birth_year']}, frailty {life['frailty']:.2f}")


def test_replications_are_numbered_from_0(results):
    assert results.timeline(replication=1)
    for replication in (-1, 2):
        with pytest.raises(InputError, match="numbered 0 to 1"):
            results.timeline(replication=replication)


def test_a_folder_alone_does_not_give_histories(tmp_path):
    results = microsim.run(MODEL, engine="compartment", out=tmp_path, report=False)
    with pytest.raises(InputError, match="kept no histories"):
        results.timeline()


def test_someone_who_was_not_simulated_is_refused(results, born_in):
    stranger = max(born_in.values()) + 1
    with pytest.raises(InputError, match=f"no person {stranger}"):
        results.timeline(stranger)
    with pytest.raises(InputError, match=f"no person {stranger}"):
        spells(results, FIRST, [born_in[1999], stranger])


def test_a_sample_is_of_users_or_else_of_anyone_who_lived_any_time(results, born_in):
    assert sample_users(results, FIRST, count=4) == [born_in[1999]]
    no_users = Piece("ban", 0)
    assert set(sample_users(results, no_users, count=4)) == set(born_in.values()) - {born_in[2004]}
    assert len(sample_users(results, no_users, count=2)) == 2


def test_spells_are_in_order_of_birth_and_none_is_empty(results, born_in):
    rows = spells(results, FIRST, list(born_in.values()))
    assert rows[["birth_year", "cigarettes", "from_age", "to_age", "exit"]].to_numpy().tolist() == [
        [1993, "never", 7, 7.5, "death"],
        [1997, "never", 3, 7, "alive"],
        [1999, "never", 1, 3, "alive"],
        [1999, "current", 3, 5, "alive"],
    ]
