"""`vugrin-2015`, against equations 1-9 written out again apart from the engines."""

from collections import defaultdict
from functools import cache
from itertools import product

import numpy as np
import pandas as pd
import pytest

import microsim
from calibration.files import STUDIES, bounds, source
from calibration.vugrin_2015 import population
from microsim.errors import InputError
from microsim.model.description import Product
from microsim.studies import vugrin_2015
from microsim.studies.vugrin_2015.figures import compare
from microsim.uncertainty.inputs import UncertainInputs

SEXES, AGES, YEARS = ["female", "male"], np.arange(101), range(2000, 2051)
STATUSES = ["never", "current", "former"]
MEASURES = ["population", "deaths", "attributable_deaths"]
TABLE_M = source("vugrin-2015/new-product-parameters").set_index("symbol")
TABLE_N = source("vugrin-2015/new-product-risks").set_index(["cigarettes", "new_product"])
# The use of one product: a status and, for former users, the first age of the band they quit in.
N, C = ("never", 0), ("current", 0)
FORMER = [("former", first) for first in (0, 40, 50, 60)]


@pytest.fixture(scope="module")
def model():
    return microsim.load_model("vugrin-2015")


def solve(model, *scenarios):
    return microsim.run(model, engine="compartment", scenarios=scenarios or None)


@cache
def packaged(name):
    return pd.read_csv(STUDIES / "vugrin_2015" / f"{name}.csv")


def grid(rows):
    """[sex, age]"""
    values = np.zeros((2, 101))
    for row in rows.itertuples():
        first, last = bounds(str(getattr(row, "age", "0+")))
        values[SEXES.index(row.sex), first : last + 1] = row.value
    return values


def by_state(table):
    groups = table.groupby(["cigarettes", "cigarettes_age_at_quit"])
    return defaultdict(lambda: np.zeros((2, 101)), {(use, N): grid(x) for use, x in groups})


def first_population(start, stop):
    people, children = by_state(packaged("adults")), grid(packaged("children"))
    never, current = np.ones(2), np.zeros(2)
    for age in range(18):
        for use, share in (N, never), (C, current), (FORMER[0], 1 - never - current):
            people[use, N][:, age] = children[:, age] * share
        current = current * (1 - stop[:, age]) + never * start[:, age]
        never = never * (1 - start[:, age])
    return people


def moves(state, p, start, stop, on_sale):
    """Figure F and Table M: the statuses that a state leads to, with their probabilities."""
    young = p["last_start_age"] >= AGES
    a = on_sale * p["epsilon"] * start * young
    b = (1 - on_sale * p["epsilon"] * p["eta"]) * start * young
    e = on_sale * p["dual_initiation"] * start * young
    f = np.maximum(stop - on_sale * (p["delta"] * p["beta"] + p["delta"] * p["gamma"]), 0)
    back, back_new = p["relapse"], p["new_product_relapse"]
    return {
        "nn": [("nc", a), ("cn", b), ("cc", e)],
        "nc": [("cf", p["theta"] * young), ("nf", stop), ("cc", p["iota"] * young)],
        "nf": [("cf", b), ("nc", back_new)],
        "cn": [("fn", f), ("fc", on_sale * p["beta"]), ("cc", on_sale * p["gamma"])],
        "cc": [("fc", stop), ("cf", stop), ("ff", stop)],
        "cf": [("ff", stop), ("cc", back_new)],
        "fn": [("fc", a), ("cn", back)],
        "fc": [("ff", stop), ("cc", back)],
        "ff": [("cf", back), ("fc", back_new)],
    }[state[0][0][0] + state[1][0][0]]


def relative_risks(alpha):
    """Tables I, L and N: [sex, age] for each state."""
    current = grid(source("vugrin-2015/current-smoker-risk"))
    table = source("vugrin-2015/former-smoker-risk").groupby("age_at_quitting")
    by_quit_age = {bounds(ages)[0]: grid(rows) for ages, rows in table}
    risks = {}
    for smoking, using in product([N, C, *FORMER], repeat=2):
        names = {"alpha": alpha, "current": current, "max": np.maximum}
        names |= {"smoked": by_quit_age[smoking[1]], "used": by_quit_age[using[1]]}
        formula = TABLE_N.relative_risk[smoking[0], using[0]].replace("(former -", "(used -")
        risk = eval(formula.replace("former", "smoked"), names)
        risks[smoking, using] = np.where(AGES < 35, 1, risk)
    return risks


def equations(p, launched):
    """[measure, year, sex, age, cigarettes, new product]"""
    start, stop = grid(packaged("initiation")), grid(packaged("cessation"))
    risks, mix = relative_risks(p["alpha"]), by_state(packaged("migrant_mix"))
    quit_band = np.select([AGES >= 60, AGES >= 50, AGES >= 40], [60, 50, 40], 0)
    counts = np.zeros((3, len(YEARS), 2, 101, 3, 3))

    def count(measure, year, state, values):
        counts[measure, year - 2000, :, :, *(STATUSES.index(x) for x, _ in state)] += values

    people = first_population(start, stop)
    for year in YEARS:
        for state, size in people.items():
            count(0, year, state, size)
        if year == YEARS[-1]:
            break
        moved = defaultdict(float)
        for state, size in people.items():
            exits = moves(state, p, start, stop, launched and year + 1 >= p["launch_year"])
            moved[state] += size * (1 - sum(probability for _, probability in exits))
            for (letters, probability), band in product(exits, FORMER):
                after = tuple(
                    was if letter == was[0][0] else C if letter == "c" else band
                    for was, letter in zip(state, letters, strict=True)
                )
                moved[after] += size * probability * (quit_band == band[1])

        never, birth_rate, migration = (
            packaged(name)[packaged(name).year == year]
            for name in ("never_mortality", "births", "migration")
        )
        never = grid(never)
        migrants = migration.value.item() * sum(people.values()).sum()
        women = sum(people.values())[0] + migrants * sum(mix.values())[0]
        people = {}
        for state, size in moved.items():
            count(1, year, state, size * risks[state] * never)  # (7)
            count(2, year, state, size * (risks[state] - 1) * never)  # (9)
            alive = size * (1 - risks[state] * never)
            people[state] = migrants * mix[state]  # (5)
            people[state][:, 1:] += alive[:, :-1]  # (3)
            people[state][:, -1] += alive[:, -1]  # (4)
        people[N, N][:, 0] += grid(birth_rate)[:, 0] * women[15:35].sum()  # (1), (6)
    return counts


def assert_follows_the_equations(results, scenario, expected):
    by = ["year", "sex", "age", "cigarettes", "new_product"]
    for measure, values in zip(MEASURES, expected, strict=True):
        ours = results.total(measure, by)
        ours = ours["mean"][ours.scenario == scenario].to_numpy().reshape(values.shape)
        np.testing.assert_allclose(ours, values, rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize(
    ("scenario", "column"),
    [("baseline", "scenario_a"), ("scenario-a", "scenario_a"), ("scenario-b", "scenario_b")],
)
def test_each_scenario_follows_the_papers_equations(model, scenario, column):
    zeros = dict.fromkeys(["dual_initiation", "relapse", "new_product_relapse"], 0)
    values = {**TABLE_M[column], "launch_year": 2003, "last_start_age": 30, **zeros}
    expected = equations(values, launched=scenario != "baseline")
    assert_follows_the_equations(solve(model, scenario), scenario, expected)


def test_other_settings_follow_them_too_with_cessation_held_at_zero(model):
    values = {"alpha": 0.4, "beta": 0.03, "gamma": 0.025, "delta": 0.5, "epsilon": 0.7, "eta": 0.3}
    values |= {"theta": 0.02, "iota": 0.08, "launch_year": 2010, "last_start_age": 24}
    values |= {"dual_initiation": 0.1, "relapse": 0.01, "new_product_relapse": 0.02}
    assert packaged("cessation").query("age == 25").value.max() < 0.5 * (0.03 + 0.025)
    results = solve(model.with_parameters(**values), "scenario-a")
    assert_follows_the_equations(results, "scenario-a", equations(values, launched=True))


def test_the_ranges_are_table_ms(model):
    for name in *TABLE_M.index, "beta_b", "gamma_b":
        row, entry = TABLE_M.loc[name.removesuffix("_b")], model.uncertainty[name]
        assert (entry.low, entry.high) == (row.low, row.high)


@pytest.mark.parametrize(("percentile", "end"), [(2.5, "lower"), (97.5, "upper")])
def test_risks_are_drawn_from_table_is_intervals_and_quitting_never_harms(percentile, end):
    model = microsim.load_model("vugrin-2015").replace(end_year=2001)
    drawn = UncertainInputs(model, "current_risk").apply(
        model, {"current_risk (percentile)": percentile}
    )
    cells = solve(drawn, "baseline").counts.query("deaths > 0 and age >= 35")
    risk = cells.deaths / (cells.deaths - cells.attributable_deaths)
    table = source("vugrin-2015/current-smoker-risk")
    published = grid(table.assign(value=table[end]))[(cells.sex == "male").astype(int), cells.age]
    smokes = cells.cigarettes == "current"
    np.testing.assert_allclose(risk[smokes], published[smokes], rtol=1e-6)
    assert (risk <= published + 1e-6).all()


@pytest.mark.parametrize(
    ("year", "sex", "age", "rate"),
    [
        (2009, "male", 62, 564e-5 * 1.133 * 0.925),  # The step that ends in 2010.
        (2049, "female", 100, 10498e-5 * 1.221 * 0.754),
        (2003, "female", 35, 83e-5 * 1.192),  # Table H is centred on 2004.
    ],
)
def test_never_smokers_mortality_is_tables_e_to_h(model, year, sex, age, rate):
    found = model.tables["never_mortality"].lookup({"year": year, "sex": sex, "age": age})
    assert found == pytest.approx(rate / (1 + rate / 2), rel=1e-3)


def test_the_new_product_has_its_first_users_in_2003(model):
    users = solve(model.replace(end_year=2004), "scenario-a").prevalence("new_product")
    assert users.year[users["mean"] > 0].tolist() == [2003, 2004]


@pytest.fixture(scope="module")
def short(model):
    return model.replace(end_year=2006)


@pytest.mark.parametrize("name", vugrin_2015.PARAMETERS)
def test_every_parameter_changes_something(short, name):
    scenario = {"launched": "baseline", "beta_b": "scenario-b", "gamma_b": "scenario-b"}
    value = short.parameters[name]
    changed = short.with_parameters(**{name: value + (1 if value > 1 else 0.01)})
    before, after = (
        solve(x, scenario.get(name, "scenario-a")).total("deaths", ["age", "new_product"])
        for x in (short, changed)
    )
    assert not before.equals(after)


def test_agents_and_arrays_agree_exactly(model):
    agents, arrays = (
        microsim.run(model, engine=x, people=400, replications=1, scenarios=["scenario-b"]).counts
        for x in ("agents", "arrays")
    )
    assert len(arrays.groupby(["cigarettes", "new_product"], observed=True)) == 9
    pd.testing.assert_frame_equal(agents, arrays, check_exact=True)


def test_the_published_figures_are_met():
    figures = compare(None)
    assert [x.figure for x in figures if x.within is False] == []
    assert sum(x.within is True for x in figures) == 18
    published = source("vugrin-2015/prevalence-by-age").query("source == 'model'")
    assert {x.figure: x.published for x in figures if "prevalence" in x.figure} == {
        f"Smoking prevalence in {x.year}, ages {x.age}": x.value for x in published.itertuples()
    }

    assert [figure.tolerance for figure in figures[:15]] == [0.001] * 5 + [0.005] * 10
    assert figures[15].tolerance == pytest.approx(0.008 * figures[15].published)
    table_b = figures[16:20]
    assert [figure.published for figure in table_b] == [2_080_000, 0.18, 1_950_000, 0.16]
    assert [figure.tolerance for figure in table_b] == [416_000, None, 390_000, None]
    assert all(abs(fraction.ours - fraction.published) < 0.05 for fraction in table_b[1::2])
    table_h = figures[20:]
    assert len(table_h) == 10
    assert all(abs(factor.ours - factor.published) < 0.075 for factor in table_h)


def test_cisnets_rates_are_used_and_meet_the_figures_too(external):
    assert "cisnet-2012" in microsim.load_model("vugrin-2015", data=external).inputs
    figures = {x.figure: x for x in compare(external)}
    assert [name for name, x in figures.items() if x.within is False] == []
    young = "Smoking prevalence in 2010, ages 18-44"
    assert 0.02 < figures[f"{young}, CISNET's rates"].ours - figures[young].ours < 0.03


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"baseline_prevalences_females_2100\.csv"):
        microsim.load_model("vugrin-2015", data=tmp_path)


def test_dating_quits_five_years_earlier_nears_the_papers_attributable_deaths(model, monkeypatch):
    """The check behind the docs' account of why ours are higher."""
    monkeypatch.setattr(population, "QUIT_AGES", (0, 45, 55, 65))
    people = {"adults": population.adults(), "migrant_mix": population.migrant_mix()}
    shifted = vugrin_2015.define(vugrin_2015.inputs.tables(None) | people)
    risk = "former_risk(cigarettes_age_at_quit=max(cigarettes_age_at_quit - 5, 0))"
    shifted = shifted.replace(
        end_year=2010,
        products={**shifted.products, "cigarettes": Product(age_bands=(45, 55, 65))},
        formulas={**shifted.formulas, "former_smoker_risk": risk},
    )
    periods = ["2000-2004", "2005-2009"]
    deaths = solve(shifted, "baseline").total("attributable_deaths", year=periods, age="35+")
    assert (deaths["mean"] / 1e6).round(2).tolist() == [2.10, 1.98]  # Published: 2.08 and 1.95.
