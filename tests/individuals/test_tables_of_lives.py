"""Every column of the tables about individuals, for lives that can be followed by hand."""

import numpy as np
import pandas as pd
import pytest

from microsim import InputError
from microsim.individuals import distribution, gains, spread, survival, twins, variance
from microsim.individuals.survival_curves import _kaplan_meier
from tests.builders import lives, move, risk, table, toy

NOISE = ["mean", "standard_error", "lower", "upper"]
SOURCES = ["variance_from_starting_state", "variance_from_traits", "variance_from_chance"]

# Smokers die at 6, so in the four years of the baseline these people live 4, 3.5, 2.5 and 4 years.
FOUR_PEOPLE = table(
    "sex age cigarettes",
    ("female", 0, "never", 1),
    ("female", 3, "current", 1),
    ("male", 4, "current", 1),
    ("male", 5, "never", 1),
)
MODEL = toy(
    end_year=2004,
    parameters={"quit": 0},
    population={"initial": FOUR_PEOPLE},
    transitions=[move("cessation", "current", "former", "quit")],
    mortality={
        "never_user": 0,
        "risks": [risk("current", probability="age == 6"), risk("former", probability=0)],
    },
    scenarios={"all-quit": {"parameters": {"quit": 1}}, "some": {"parameters": {"quit": 0.5}}},
)


def four_lives(*scenarios):
    return lives(MODEL, engine="agents", people=4, scenarios=scenarios)


@pytest.fixture(scope="module")
def results():
    return four_lives("baseline", "all-quit")


def test_the_columns_of_a_spread(results):
    answer = spread(results, by="sex", quantiles=[0, 0.125, 1], scenario="baseline")
    figures = ["people", "share_died", *NOISE, "standard_deviation", "p0", "p12.5", "p100"]
    assert list(answer) == ["scenario", "sex", *figures]
    men = [2, 0.5, 3.25, np.nan, np.nan, np.nan, 1.5 / 2**0.5, 2.5, 2.5 + 1.5 / 8, 4]
    assert answer.loc[1, figures].tolist() == pytest.approx(men, nan_ok=True)


@pytest.mark.parametrize("level", [-0.01, 1.01, "median"])
def test_a_quantile_is_a_number_from_0_to_1(results, level):
    with pytest.raises(InputError, match="from 0 to 1"):
        spread(results, quantiles=level)


def test_a_distribution_gives_shares_within_each_group(results):
    answer = distribution(results, by="cigarettes_at_entry", scenario="baseline")
    assert list(answer) == ["scenario", "cigarettes_at_entry", "value", "people", "share"]
    assert answer.iloc[:, 1:].to_numpy().tolist() == [
        ["never", 4, 2, 1],
        ["current", 2.5, 1, 0.5],
        ["current", 3.5, 1, 0.5],
    ]


@pytest.mark.parametrize(
    ("outcome", "expected"),
    [
        ("life_years", [0.5, 0.5, 1, 0, np.nan]),  # The smokers gain 0.5 and 1.5.
        ("cigarettes_years_current", [-1, 0, np.nan, 0.5, -2]),  # They lose 2.5 and 1.5.
    ],
)
def test_gains_are_split_into_rises_and_falls(results, outcome, expected):
    answer = gains(results, outcome)
    moves = ["share_higher", "mean_if_higher", "share_lower", "mean_if_lower"]
    assert list(answer) == ["scenario", "people", *NOISE, "standard_deviation", *moves]
    assert answer.loc[0, ["mean", *moves]].tolist() == pytest.approx(expected, nan_ok=True)


@pytest.mark.parametrize("scenarios", [["baseline"], ["all-quit", "some"]])
def test_twins_need_both_the_baseline_and_another_scenario(scenarios):
    with pytest.raises(InputError, match="baseline and another scenario"):
        twins(four_lives(*scenarios))


@pytest.mark.parametrize("function", [spread, distribution, survival, gains])
def test_a_continuous_trait_is_cut_at_its_quartiles_by_default(busy, function):
    assert function(busy, by="frailty")["frailty"].nunique() == 4


def test_curves_start_at_the_first_age_that_every_group_has(results):
    answer = survival(results, by="sex", scenario="baseline", cigarettes_at_entry="current")
    columns = ["age", "at_risk", "deaths", "survival", "standard_error"]
    assert list(answer) == ["scenario", "sex", *columns]
    curve = [[4, 1, 0, 1, 0], [5, 1, 0, 1, 0], [6, 1, 1, 1, 0], [7, 0, 0, 0, 0]]
    assert answer[columns].to_numpy().tolist() == curve * 2


def test_a_group_has_a_curve_only_if_someone_is_at_risk_at_its_start(results):
    def rows(from_age):
        answer = survival(results, by="sex", from_age=from_age, scenario="baseline")
        return answer[["sex", "age"]].to_numpy().tolist()

    assert rows(0) == [["female", age] for age in range(8)]
    assert rows(8) == [["male", 8], ["male", 9]]


@pytest.mark.parametrize("from_age", [-1, True])
def test_a_curve_starts_at_an_age(results, from_age):
    with pytest.raises(InputError, match="whole number from 0 up"):
        survival(results, from_age=from_age)


def test_greenwoods_error_with_one_survivor_is_binomial():
    follow_up = pd.DataFrame({"entry_age": 0, "exit_age": 1, "died": [True, True, False]})
    errors = _kaplan_meier(follow_up, 0)["standard_error"]
    assert errors.tolist() == pytest.approx([0, (1 / 3 * 2 / 3 / 3) ** 0.5])


def test_the_columns_of_the_exact_variance():
    answer = variance(MODEL, by="sex", scenarios="baseline")
    figures = ["mean", "variance", "standard_deviation", *SOURCES, "share_died", "share_of_people"]
    shares = [
        "share_between_groups",
        "share_from_sex",
        "share_from_other_differences",
        "share_from_chance",
    ]
    assert list(answer) == ["scenario", "sex", "outcome", *figures, *shares]

    men = answer.query("sex == 'male'").set_index("outcome")
    expected = [3.25, 0.75**2, 0.75, 0.75**2, 0, 0, 0.5, 0.5]
    assert men.loc["life_years", figures].tolist() == pytest.approx(expected)
    between = np.var([3.75, 3.25]) / np.var([4, 3.5, 2.5, 4])
    expected = [between, between, 1 - between, 0]
    assert men.loc["life_years", shares].tolist() == pytest.approx(expected)
    assert men.loc["age_at_death", shares].isna().all()  # Both deaths are at the same age.


def test_the_exact_variance_is_of_the_first_people_even_if_they_are_all_alike():
    population = {
        "initial": table("sex age cigarettes", ("male", 4, "current", 1)),
        "births": table("year sex", (2001, "female", 1)),
    }
    model = MODEL.replace(population=population, scenarios={})
    assert variance(model)["mean"][0] == pytest.approx(2.5)
    assert variance(model, entry_year=2001)["mean"][0] == pytest.approx(3)
    assert variance(model, entry_year="2000+")["mean"][0] == pytest.approx(2.75)


def test_the_share_of_an_unnamed_trait_is_among_the_other_differences():
    """The risk of dying in the one year is linear in two uniform traits."""
    uniform = {"distribution": "beta", "mean": 0.5, "sd": 12**-0.5}
    model = toy(
        end_year=2001,
        products={"cigarettes": {}},
        population={"initial": table("sex age cigarettes", ("male", 5, "current", 1))},
        transitions=[],
        traits={"depth": uniform, "dose": uniform},
        mortality={
            "never_user": 0.1,
            "risks": [risk("current", probability="0.1 + 0.2 * depth + 0.6 * dose")],
        },
    )
    from_depth, from_dose = np.array([0.2, 0.6]) ** 2 / 12 / (0.5 * 0.5)
    row = variance(model, by="dose").iloc[0]
    assert row["share_from_dose"] == pytest.approx(from_dose, abs=1e-4)
    assert row["share_from_other_differences"] == pytest.approx(from_depth, abs=1e-4)
    row = variance(model, by=["dose", "depth"]).iloc[0]
    assert row["share_from_depth"] == pytest.approx(from_depth, abs=1e-4)
