import numpy as np
import pandas as pd
import pytest

import microsim
from microsim import InputError, Quantity
from microsim.cli import main
from microsim.outcomes.cost_effectiveness import compare_with_baseline
from microsim.outcomes.estimates import estimate
from microsim.policies import General

YEARS = np.arange(10)
UTILITIES = [{"when": {"x": "current"}, "value": 0.8}, {"value": 0.9}]
COSTS = [{"when": {"x": "current"}, "value": "care"}, {"value": 100}]
VALUATION = {
    "discount_rate": 0.03,
    "utilities": UTILITIES,
    "costs": COSTS,
    "programme_costs": {"aid": [{"year": 2002, "value": 1e6}, {"year": "2008+", "value": 5e4}]},
}
MODEL = microsim.Model(
    start_year=2000,
    end_year=2010,
    max_age=60,
    order="death-first",
    products={"x": {}},
    parameters={"care": 300},
    population={
        "initial": pd.DataFrame(
            {"sex": ["male", "female"], "age": 40, "x": "current", "value": 500}
        )
    },
    transitions=[
        {"name": "quit", "from": {"x": "current"}, "to": {"x": "former"}, "probability": 0.1}
    ],
    mortality={
        "never_user": 0.02,
        "risks": [
            {"when": {"x": "current"}, "probability": 0.1},
            {"when": {"x": "former"}, "probability": 0.04},
        ],
    },
    scenarios={"aid": {"policies": [General(transition="quit", change=1, start_year=2000)]}},
    valuation=VALUATION,
)


def run(model=MODEL, **options):
    return microsim.run(model, **{"engine": "compartment", "report": False, **options})


def valued(**keys):
    return MODEL.replace(valuation=VALUATION | keys)


def totals(results, outcome, **where):
    return results.total(outcome, by=(), **where)["mean"].tolist()


def closed_form(quitting, current, former, rate=0.03):
    """Geometric series for 1,000 smokers, who die before they quit."""
    a, b = 0.9 * (1 - quitting), 0.96

    def series(x):
        return (1 - (x / (1 + rate)) ** 10) / (1 - x / (1 + rate))

    formers = 0.9 * quitting * (series(b) - series(a)) / (b - a)
    return 1000 * (current * 0.95 * series(a) + former * 0.98 * formers)


PROGRAMME = 1e6 / 1.03**2 + 5e4 / 1.03**8 + 5e4 / 1.03**9
GAIN = closed_form(0.2, 0.8, 0.9) - closed_form(0.1, 0.8, 0.9)
EXTRA = closed_form(0.2, 300, 100) + PROGRAMME - closed_form(0.1, 300, 100)


def test_totals_and_their_ratio_match_the_closed_form():
    results = run()
    qalys = [closed_form(0.1, 0.8, 0.9), closed_form(0.2, 0.8, 0.9)]
    costs = [closed_form(0.1, 300, 100), closed_form(0.2, 300, 100) + PROGRAMME]
    assert totals(results, "qalys") == pytest.approx(qalys, rel=1e-12)
    assert totals(results, "costs") == pytest.approx(costs, rel=1e-12)
    row = results.cost_effectiveness().iloc[0]
    assert row[["qalys", "costs", "icer"]].tolist() == pytest.approx([GAIN, EXTRA, EXTRA / GAIN])
    assert (row["icer_standard_error"], row["verdict"]) == (0, "more health at more cost")
    last = results.summary().query("outcome == 'cumulative_qalys' and year == 2010")
    assert last["difference"].tolist() == pytest.approx([0, GAIN])
    assert Quantity(outcome="costs").values(results) == pytest.approx([EXTRA])


def test_under_transition_first_a_year_is_lived_in_the_status_in_which_it_starts():
    results = run(MODEL.replace(order="transition-first"))
    worked = 0.8 * (1000 - (900 * 0.1 + 100 * 0.04) / 2)
    assert totals(results, "qalys", year=2000)[0] == pytest.approx(worked)


@pytest.mark.parametrize("order", ["transition-first", "death-first"])
def test_undiscounted_full_health_is_life_years(order):
    results = run(valued(discount_rate=0, utilities=[{"value": 1}]).replace(order=order))
    by = ["year", "sex", "x"]
    pd.testing.assert_frame_equal(results.total("qalys", by), results.total("life_years", by))


def test_values_vary_by_age_sex_year_and_table():
    table = pd.DataFrame({"age": ["0-44", "45+"], "value": [0.9, 0.5]})
    value = "health - 0.1 * (sex == 'male') - 0.01 * (year - 2000)"
    model = MODEL.replace(
        tables={"health": table}, valuation={"discount_rate": 0.05, "utilities": [{"value": value}]}
    )
    results = run(model, scenarios="baseline")
    lived = results.total("life_years", sex="male")["mean"][:10]
    wanted = lived * (np.where(YEARS < 5, 0.8, 0.4) - 0.01 * YEARS) / 1.05**YEARS
    assert results.total("qalys", sex="male")["mean"].tolist() == pytest.approx([*wanted, 0])
    with pytest.raises(InputError, match="needs a valuation with costs"):
        results.cost_effectiveness()


def test_states_of_two_products_get_their_own_values(cases):
    model = microsim.load_model(cases / "two-products").replace(end_year=2004)
    first, second = model.products
    rules = [{"when": {first: "current", second: ["never", "former"]}, "value": 7}, {"value": 0}]
    results = run(model.replace(valuation={"discount_rate": 0, "costs": rules}))
    lived = totals(results, "life_years", **rules[0]["when"])
    assert totals(results, "costs") == pytest.approx([7 * x for x in lived])


def test_a_later_start_and_a_rate_for_costs():
    results = run(valued(start_year=2002, cost_discount_rate=0.1))
    flat = run(valued(discount_rate=0))
    for outcome, rate in (("qalys", 0.03), ("costs", 0.1)):
        factor = np.tile([0, 0, *(1 + rate) ** -np.arange(9.0)], 2)
        wanted = flat.total(outcome)["mean"] * factor
        assert results.total(outcome)["mean"].tolist() == pytest.approx(wanted.tolist())


def test_a_programme_is_shared_out_by_life_years_and_never_lost():
    model = valued(costs=[])
    assert totals(run(model), "costs", sex="male") == pytest.approx([0, PROGRAMME / 2])
    everyone_leaves = model.replace(max_age=41, oldest="exit")
    assert totals(run(everyone_leaves), "costs") == pytest.approx([0, PROGRAMME])


def test_parameters_reach_the_valuation_and_are_checked_before_a_run(tmp_path):
    results = run(MODEL.with_scenario("cheap", parameters={"care": 50}).with_parameters(care=200))
    costs = totals(results, "costs")
    assert costs[::2] == pytest.approx([closed_form(0.1, 200, 100), closed_form(0.1, 50, 100)])
    model = valued(utilities=[{"value": "care / 400"}]).with_parameters(care=500)
    with pytest.raises(InputError, match=r"the utility is 1\.25"):
        run(model, out=tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_simulated_values_agree_with_the_closed_form_and_would_show_a_bias():
    results = run(engine="agents", people=200, replications=12, seed=1)
    row = results.cost_effectiveness().iloc[0]
    for name, exact in (("qalys", GAIN), ("costs", EXTRA), ("icer", EXTRA / GAIN)):
        error = row[f"{name}_standard_error"]
        assert abs(row[name] - exact) < 3 * error < abs(row[name] - 2 * exact)
    assert row["beyond_noise"]


def test_the_ratios_interval_covers_the_truth_and_that_of_a_fixed_denominator_does_not():
    random = np.random.default_rng(0)
    gains = random.normal(10, 2, (2000, 20))
    extra = 500 - 5 * (gains - 10) + random.normal(0, 20, gains.shape)
    stacked = (np.vstack([np.zeros(20), x]) for x in (gains, extra))
    table = compare_with_baseline([str(x) for x in range(2001)], *stacked, exact=False)
    assert 0.93 < ((table["icer_lower"] < 50) & (table["icer_upper"] > 50)).mean() < 0.97
    naive = estimate(extra.T / gains.mean(axis=1), exact=False)
    assert ((naive["lower"] < 50) & (naive["upper"] > 50)).mean() < 0.7


@pytest.mark.parametrize(
    ("gain", "extra", "icer", "verdict"),
    [
        (2, 10, 5, "more health at more cost"),
        (-2, -10, 5, "less health at less cost"),
        (2, -10, np.nan, "dominant"),
        (2, 0, np.nan, "dominant"),
        (0, -10, np.nan, "dominant"),
        (-2, 10, np.nan, "dominated"),
        (-2, 0, np.nan, "dominated"),
        (1e-12, 10, np.nan, "dominated"),
        (0, 0, np.nan, "no difference"),
    ],
)
def test_dominance_is_named_and_has_no_ratio(gain, extra, icer, verdict):
    qalys, costs = (np.array([[100.0], [100 + x]]) for x in (gain, extra))
    row = compare_with_baseline(["baseline", "new"], qalys, costs, exact=True).iloc[0]
    assert (row["icer"], row["verdict"]) == (pytest.approx(icer, nan_ok=True), verdict)


def test_a_gain_within_noise_gives_the_ratio_no_error():
    qalys, costs = np.array([[0.0, 0, 0], [-5, 2, 6]]), np.array([[0.0, 0, 0], [9, 10, 11]])
    row = compare_with_baseline(["baseline", "new"], qalys, costs, exact=False).iloc[0]
    assert row["icer"] == pytest.approx(10)
    assert np.isnan(row["icer_standard_error"])
    assert not row["beyond_noise"]


def test_a_saved_run_is_valued_even_if_its_model_had_python_code(tmp_path):
    model = MODEL.replace(transitions=[MODEL.transitions[0].replace(probability=lambda: 0.1)])
    run(model, out=tmp_path)
    assert "cumulative_costs" in set(pd.read_csv(tmp_path / "summary.csv")["outcome"])
    icer = microsim.load_results(tmp_path).cost_effectiveness()["icer"]
    assert icer.item() == pytest.approx(EXTRA / GAIN)


def test_a_valuation_in_python_code_has_to_be_given_again(tmp_path):
    model = valued(utilities=[{"value": lambda x: np.where(x == "current", 0.8, 0.9)}])
    run(model, out=tmp_path)
    saved = microsim.load_results(tmp_path)
    assert "qalys" not in set(saved.summary()["outcome"])
    with pytest.raises(InputError, match="give it again to with_valuation"):
        saved.total("qalys")
    again = saved.with_valuation(model.valuation)
    assert "qalys" in set(again.summary()["outcome"])
    assert totals(again, "qalys", difference=True) == pytest.approx([GAIN])


def test_the_command_values_a_finished_run(tmp_path, monkeypatch, capsys):
    def command(line):
        with pytest.raises(SystemExit) as stop:
            main(line.split())
        return stop.value.code or 0, "".join(capsys.readouterr())

    monkeypatch.chdir(tmp_path)
    run(MODEL.replace(valuation=None), out="run")
    assert command("value run") == (2, "error: qalys: the model needs a valuation with utilities\n")
    (tmp_path / "mine").mkdir()
    (tmp_path / "mine/health.csv").write_text("x,value\nnever,1\ncurrent,0.8\nformer,0.9\n")
    text = (
        "[valuation]\ndiscount_rate = 0.03\nutilities = [{value.path = 'health.csv'}]\n"
        "programme_costs.aid = [{year = 2000, value = 1e6}]\n"
    )
    (tmp_path / "mine/values.toml").write_text(text)
    status, printed = command("value run --valuation mine/values.toml --out valued")
    assert status == 0
    assert f"{1e6 / GAIN:,.0f}" in printed
    assert "discounted to 2000 at 3% a year" in printed
    assert pd.read_csv("valued/cost_effectiveness.csv")["qalys"].item() == pytest.approx(GAIN)
    assert (tmp_path / "valued/cost_effectiveness.png").stat().st_size
    assert "already in use" in command("value run --valuation mine/values.toml --out valued")[1]
    (tmp_path / "mine/values.toml").write_text(f"end_year = 2005\n{text}")
    assert "and nothing else" in command("value run --valuation mine/values.toml")[1]


def spend(**keys):
    return {"programme_costs": {"aid": [{"year": 2002, "value": 1} | keys]}}


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ({"utilities": UTILITIES[:1]}, "utilities: no rule matches someone with x never"),
        ({"costs": COSTS[::-1]}, r"costs\[2\]: is never used"),
        (
            {"utilities": [{"value": 85}]},
            r"utilities\[1\]: the utility is 85.* 2000, female, age 0",
        ),
        ({"costs": [{"value": {"data": {"age": ["0-49"], "value": [1]}}}]}, "gap.* age 50"),
        ({"costs": [{"value": "x_years_quit"}]}, "cannot vary by x_years_quit"),
        ({"costs": [{"when": {"x": "curent"}, "value": 1}]}, "did you mean 'current'"),
        ({"costs": [{"valeu": 1, "value": 1}]}, "did you mean 'value'"),
        ({"discount_rate": 3}, r"discount_rate: .* not 3 \(write 3% as 0.03\)"),
        ({"discount_rate": "year"}, "discount_rate: cannot vary by year"),
        ({"start_year": 2010}, "start_year: should be 2000 to 2009"),
        ({"start_year": 2005}, r"aid\[1\]: begins in 2002, but only 2005 to 2009 are valued"),
        ({"programme_costs": {"aide": []}}, "did you mean 'aid'"),
        (spend(year="soon"), "not a whole number or a band"),
        (spend(value="age"), "cannot vary by age"),
        (spend(value="1 / 0"), "has no value .* in 2002"),
        ({"utilities": [], "costs": [], "programme_costs": {}}, "give utilities, costs or"),
    ],
)
def test_a_bad_valuation_is_refused_with_its_place(keys, complaint):
    with pytest.raises(InputError, match=f"valuation.*{complaint}"):
        valued(**keys)


@pytest.mark.parametrize("engine", ["compartment", "arrays", "agents"])
def test_nobody_lives_less_than_no_time_in_a_new_status(engine, tmp_path):
    model = MODEL.replace(
        order="transition-first",
        mortality={
            "never_user": 0.05,
            "risks": [
                {"when": {"x": "current"}, "relative_risk": 4},
                {"when": {}, "relative_risk": 1},
            ],
        },
        valuation={
            "discount_rate": 0,
            "costs": [{"when": {"x": "former"}, "value": 100}, {"value": 0}],
        },
    )
    run(model, engine=engine, people=1000, replications=1, out=tmp_path)
    results = microsim.load_results(tmp_path)
    assert totals(results, "life_years", year=2000, x="former") == [0, 0]
    assert totals(results, "costs", year=2000) == [0, 0]
    lived = 907.5 if engine == "compartment" else 1000 - totals(results, "deaths", year=2000)[0] / 2
    assert totals(results, "life_years", year=2000, x="current")[0] == pytest.approx(lived)
