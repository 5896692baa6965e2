"""How many people a run simulates, and how much memory it expects them to take."""

import pytest

from microsim import InputError
from microsim.engines.options import Options, most_divergences
from microsim.engines.plan import Planner
from tests.builders import table, toy

THOUSAND = table("sex age cigarettes", ("female", 3, "never", 1000))


def plan_with_births(each_year):
    births = table("sex", ("female", each_year))
    return Planner(toy(population={"initial": THOUSAND, "births": births})).plan()


@pytest.mark.parametrize(
    ("options", "births", "at_start"),
    [
        ({}, 100, 100_000),
        ({"engine": "agents"}, 100, 2_000),
        ({}, 4_875, 25_000),  # Eight years of births make 40 times as many people, not 10.
        ({"people": 50}, 4_875, 50),
        ({"people": "all"}, 100, 1_000),
    ],
)
def test_the_weight_of_a_person(options, births, at_start):
    assert Options(**options).weight(plan_with_births(births)) == pytest.approx(1000 / at_start)


def test_those_who_enter_include_later_births():
    assert Options(people=250).entering(plan_with_births(100)) == (1000 + 8 * 100) / 4


@pytest.mark.parametrize("people", [0, 0.5, 2.5, True, 1e15, "some"])
def test_people_are_a_whole_number(people):
    with pytest.raises(InputError, match="people: should be a whole number"):
        Options(people=people)


@pytest.mark.parametrize(
    ("changes", "options", "bytes_each"),
    [
        ({}, {}, 4 + 2 + 1),  # A tag, a state and a step.
        ({}, {"engine": "agents"}, 1000),
        ({}, {"histories": True}, 7 + 4 + 24 + 4),
        ({"traits": {"frailty": {"preset": "frailty"}}}, {}, 7 + 4 + 4),
        ({"hooks": {"death": lambda people, year: 1}}, {}, 7 + 4 + 4 + 100),
        ({}, {"scenarios": ["one", "another"]}, 7 + 100 / 6),
    ],
)
def test_the_memory_expected_for_each_further_person(monkeypatch, changes, options, bytes_each):
    sizes = []
    monkeypatch.setattr(
        "microsim.engines.options.require_memory", lambda size, *_: sizes.append(size)
    )
    plan = Planner(toy(population={"initial": THOUSAND}, **changes)).plan()
    for people in (6_000, 12_000):
        Options(people=people, **options).require_feasible(plan, at_once=2)
    assert (sizes[1] - sizes[0]) / (2 * 6_000) == pytest.approx(bytes_each, rel=1e-3)


def test_the_room_for_divergences_has_a_ceiling():
    assert most_divergences(600) == 100
    assert most_divergences(10**9) == 2_000_000
