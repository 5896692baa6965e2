import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import microsim
from microsim.individuals import variance
from microsim.individuals.groups import choose_people, people_table

ORDERS = ["transition-first", "death-first"]
PARTS = ["variance_from_starting_state", "variance_from_traits", "variance_from_chance"]


def solve(model, **where):
    return variance(model, scenarios="baseline", **where).set_index("outcome")


def exactly(expected):
    return pytest.approx(expected, rel=1e-9, abs=1e-11)


@pytest.mark.parametrize("order", ORDERS)
def test_constant_rates_give_the_geometric_closed_forms(make_model, order):
    dying, quitting = 0.3, 0.2
    stopping = 1 - (1 - dying) * (1 - quitting)
    dies_last = dying / stopping
    quits = quitting / stopping * (1 if order == "transition-first" else 1 - dying)
    expected = [
        [1 / dying - 0.5, (1 - dying) / dying**2],
        [40 + 1 / dying - 0.5, (1 - dying) / dying**2],
        [
            1 / stopping - dies_last / 2,
            (1 - stopping) / stopping**2 + dies_last * (1 - dies_last) / 4,
        ],
        [quits, quits * (1 - quits)],
    ]
    table = solve(make_model(order=order))
    assert table[["mean", "variance"]].to_numpy() == exactly(np.array(expected))
    assert (table[PARTS[:2]] == 0).all(axis=None)


def test_the_split_matches_its_closed_form(make_model):
    model = make_model(
        traits={"area": {"shares": {"town": 0.6, "country": 0.4}}},
        formulas={"dying": "where(sex == 'male', 0.4, 0.3) * where(area == 'town', 2, 1)"},
        parameters={"quitting": 0.2, "relapsing": 0},
    )
    sexes, areas, dying = np.array([0.25, 0.75]), np.array([0.6, 0.4]), np.outer([0.3, 0.4], [2, 1])
    mean = 1 / dying - 0.5
    by_sex = mean @ areas
    expected = [
        sexes @ (by_sex - sexes @ by_sex) ** 2,
        sexes @ (mean - by_sex[:, None]) ** 2 @ areas,
        sexes @ ((1 - dying) / dying**2) @ areas,
    ]
    row = solve(model).loc["life_years"]
    assert row[[*PARTS, "variance"]].tolist() == exactly([*expected, sum(expected)])
    chosen = solve(model, sex="male", area_at_entry="town").loc["life_years"]
    assert chosen[["mean", *PARTS]].tolist() == exactly([1 / 0.8 - 0.5, 0, 0, 0.2 / 0.8**2])


def test_gamma_frailty_matches_its_survival_curve(make_model):
    model = make_model(end_year=2010, traits={"frailty": {"preset": "frailty", "sd": 0.5}})
    alive = (1 - 0.25 * np.log(0.7) * np.arange(11)) ** -4
    chances, years = np.append(-np.diff(alive), alive[-1]), np.append(np.arange(10) + 0.5, 10)
    row = solve(model).loc["life_years"]
    expected = [chances @ years, chances @ years**2 - (chances @ years) ** 2, 1 - alive[-1]]
    assert row[["mean", "variance", "share_died"]].tolist() == pytest.approx(expected, rel=1e-4)
    assert row["variance_from_traits"] > 1
    assert row["variance_from_starting_state"] == 0


def every_life(steps, order, dying, moving, using=True):
    """Each possible life's probability, death or not, life-years, years of use and quits."""
    if not steps:
        yield 1, False, 0, 0, 0
        return
    for moves, chance in ((True, moving[using]), (False, 1 - moving[using])):
        after, quits, first = using != moves, using and moves, order == "transition-first"
        risk = dying[after if first else using]
        yield chance * risk, True, 0.5, using / 2, quits and first
        for later, died, *totals in every_life(steps - 1, order, dying, moving, after):
            yield chance * (1 - risk) * later, died, *np.add(totals, [1, using, quits])


@settings(max_examples=20)
@given(
    order=st.sampled_from(ORDERS),
    oldest=st.sampled_from(["open", "exit"]),
    steps=st.integers(1, 5),
    dying=st.tuples(*[st.integers(1, 10).map(lambda x: x / 10)] * 2),
    moving=st.tuples(*[st.integers(0, 10).map(lambda x: x / 10)] * 2),
)
def test_it_matches_a_list_of_every_possible_life(make_model, order, oldest, steps, dying, moving):
    risks = [
        {"when": {"cigarettes": status}, "probability": risk}
        for status, risk in zip(["former", "current"], dying, strict=True)
    ]
    model = make_model(
        order=order,
        oldest=oldest,
        max_age=42,
        end_year=2000 + steps,
        mortality={"never_user": 0.1, "risks": risks},
    ).with_parameters(relapsing=moving[0], quitting=moving[1])
    paths = every_life(min(steps, 3) if oldest == "exit" else steps, order, dying, moving)
    chance, died, years, used, quits = np.array(list(paths), float).T
    expected = []
    for values, weights in ((years, 1), (40 + years, died), (used, 1), (quits, 1)):
        mean = np.average(values, weights=chance * weights)
        expected.append([mean, np.average((values - mean) ** 2, weights=chance * weights)])
    assert solve(model)[["mean", "variance"]].to_numpy() == exactly(np.array(expected))


@pytest.mark.parametrize("name", ["one-product", "two-products", "busy"])
def test_means_add_up_to_the_compartment_totals(cases, make_busy_model, name):
    model = (
        make_busy_model() if name == "busy" else microsim.load_model(cases / name / "model.toml")
    )
    totals = microsim.run(model, engine="compartment", scenarios=["policy"])
    years, deaths = (totals.total(x, by=())["mean"][0] for x in ("life_years", "deaths"))
    row = variance(model, scenarios=["policy"], entry=["start", "birth", "migration"]).iloc[0]
    assert row["mean"] / row["share_died"] == exactly(years / deaths)


def errors_in_standard_units(people, exact):
    for outcome, row in exact.iterrows():
        values = people[outcome].dropna()
        for sample, truth in (
            (values, row["mean"]),
            ((values - row["mean"]) ** 2, row["variance"]),
        ):
            yield abs(sample.mean() - truth) / sample.sem()


@pytest.mark.parametrize(("order", "oldest"), [(ORDERS[0], "open"), (ORDERS[1], "exit")])
def test_simulation_agrees_and_a_planted_bias_is_caught(make_busy_model, order, oldest):
    model = make_busy_model(order=order, oldest=oldest, scenarios={})
    options = {"people": 200_000, "replications": 1, "sampling": "random", "histories": True}
    people = people_table(microsim.run(model, **options))
    assert (people["exit"] == "emigration").mean() > 0.005
    groups = [{"entry": "start"}, {"birth_year": "2002-2004"}, {"entry": "migration"}]
    for where in groups:
        # 48 comparisons in all: chance alone passes 4 standard errors once in 300 times.
        assert (
            max(errors_in_standard_units(choose_people(people, where), solve(model, **where))) < 4
        )
    for biased in ({"quitting": 0.2 * 1.05}, {"dying": 0.04 * 1.05}):
        exact = solve(model.with_parameters(**biased))
        assert max(errors_in_standard_units(choose_people(people, groups[0]), exact)) > 4


def test_gaps_that_nobody_reaches_do_no_harm(make_model):
    gappy = pd.DataFrame({"age": ["40-45"], "value": 0.3})
    model = make_model(tables={"dying": gappy}, parameters={"quitting": 0.2, "relapsing": 0})
    late = model.replace(
        formulas={"quitting": "where(age + 1960 > year + 1, 7, 0.2)"}, parameters={"relapsing": 0}
    )
    pd.testing.assert_frame_equal(solve(late), solve(make_model()))


def test_a_model_that_starts_empty_follows_its_newborns(make_model):
    births = pd.DataFrame({"year": [2005], "sex": "male", "value": 10})
    assert solve(make_model(population={"births": births}))["mean"].iloc[0] == exactly(
        1 / 0.3 - 0.5
    )


def test_without_deaths_there_is_no_age_at_death(make_model):
    table = solve(make_model(end_year=2007).with_parameters(dying=0))
    assert table.loc["life_years", ["mean", "variance"]].tolist() == exactly([7, 0])
    assert np.isnan(table.loc["age_at_death", "mean"])


@pytest.mark.parametrize(
    ("changes", "where", "message"),
    [
        ({"hooks": {"cessation": lambda people, year: 1}}, {}, "Python code in this model's hooks"),
        ({"person": microsim.Person}, {}, "Python code in this model's person"),
        ({"traits": {"frailty": {"preset": "frailty"}}}, {"frailty": "1+"}, "a continuous trait"),
        ({}, {"age": 40}, "did you mean 'age_at_entry'"),
        ({}, {"age_at_entry": 3}, "nobody with entry start, age_at_entry 3"),
        ({}, {"sex": "femal"}, "did you mean 'female'"),
        ({}, {"scenarios": "tax"}, "unknown scenario"),
    ],
)
def test_refusals(make_model, changes, where, message):
    with pytest.raises(microsim.InputError, match=message):
        variance(make_model(**changes), **where)
