import pytest

import microsim
from microsim.presentation.wording import rounded
from microsim.report import answer
from microsim.results.results import view_of
from tests.builders import INITIAL, means, solve, table, toy

QUITTING = {"good": 0.6, "bad": 0.0, "same": 0.2, "slight": 0.203}
MODEL = toy(scenarios={name: {"parameters": {"quit": x}} for name, x in QUITTING.items()})


@pytest.fixture(scope="module")
def exact():
    return solve(MODEL)


@pytest.mark.parametrize(("index", "ways"), [(0, ("fewer", "more")), (1, ("more", "fewer"))])
def test_good_and_harm_are_told_apart(exact, index, ways):
    deaths, years, all_causes = (
        rounded(abs(means(exact, outcome, by=(), difference=True)[index]))
        for outcome in ("attributable_deaths", "life_years", "deaths")
    )
    assert (
        f"{deaths} {ways[0]} deaths attributable to cigarettes and {years} {ways[1]} years of life "
        f"from 2000 to the end of 2007. Counting all causes, "
        f"it means {all_causes} {ways[0]} deaths."
    ) in answer.headline(view_of(exact), list(QUITTING)[index])


def test_in_a_fixed_population_the_gain_is_told_in_years_of_life_lost():
    outside = table("sex age", ("female", "0-9", 900), ("male", "0-9", 900))
    births = table("sex", ("female", 50), ("male", 50))
    fixed = {"initial": INITIAL, "births": births, "scale_to": outside, "scale_by": "scenario"}
    results = solve(MODEL.replace(population=fixed), scenarios=["baseline", "good"])
    (change,) = means(results, "years_of_life_lost", by=(), difference=True)
    assert f"{rounded(-change)} fewer years of life lost" in answer.headline(
        view_of(results), "good"
    )
    assert "scaled to the same population" in repr(results)


def test_no_effect_is_said_plainly(exact):
    assert "makes no difference" in answer.headline(view_of(exact), "same")


def test_of_many_scenarios_the_extremes_are_told(exact):
    assert answer.featured_scenarios(view_of(exact)) == ["good", "bad"]


def test_noise_is_given_and_is_not_passed_off_as_an_effect():
    scenarios = ["baseline", "good", "slight"]
    results = microsim.run(MODEL, engine="agents", people=300, replications=4, scenarios=scenarios)
    good, slight = results.total("attributable_deaths", by=(), difference=True).itertuples()
    view = view_of(results)
    assert f"({rounded(-good.upper)} to {rounded(-good.lower)})" in answer.simulated_result(
        view, "good"
    )
    assert slight.lower < 0 < slight.upper
    assert "cannot be told from simulation noise" in answer.simulated_result(view, "slight")
    assert "95% intervals of simulation noise" in answer.uncertainty_note(view)
    assert "leave out uncertainty about the parameters" in answer.uncertainty_note(view)
