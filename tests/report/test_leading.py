"""What leads a report: exact figures, from the policy's first year, for each group."""

import json
import pickle
import re

import pytest

import microsim
from microsim.outcomes import equations
from microsim.presentation import overview_table
from microsim.presentation.groups import TraitBreakdown
from microsim.presentation.wording import rough_amount, rough_share, rough_years, rounded
from microsim.report.scenarios import scenario_in_brief
from microsim.results.results import view_of
from tests.builders import means, move, solve, toy
from tests.report.test_run import report

AID = {
    "policies": [{"kind": "general", "transition": "cessation", "change": 1, "start_year": 2003}]
}
MODEL = toy(scenarios={"aid": AID})


def simulate(model=MODEL, **options):
    return microsim.run(model, **{"engine": "agents", "people": 200, "replications": 3} | options)


def change(results, outcome, **where):
    return means(results, outcome, by=(), difference=True, **where)


def test_every_scenario_leads_with_the_exact_figure(tmp_path):
    model = toy(scenarios={"aid": AID, "more": {"parameters": {"quit": 0.5}}})
    results, exact = simulate(model), solve(model)
    text = report(results, tmp_path)
    deaths = zip(*(change(x, "attributable_deaths") for x in (exact, results)), strict=True)
    for name, year, (expected, found) in zip(["aid", "more"], [2003, 2000], deaths, strict=True):
        assert rounded(expected) != rounded(found)
        assert re.search(
            f"“{name}” means {rounded(-expected)} fewer [^“]* from {year} to the end of 2007"
            "[^“]* The simulation gives",
            text,
        )
        row = rf"Attributable deaths, 2000-2007 .*{rough_amount(expected)} +-\S+ ±"
        assert re.search(row, repr(results))
    assert repr(pickle.loads(pickle.dumps(results))) == repr(results)


def test_totals_count_from_the_first_year_of_the_policy():
    results = simulate()
    since = results.total("deaths", by=(), year="2003+").iloc[0]
    row = overview_table.full_table(view_of(results)).loc["Deaths from all causes, 2003-2007"]
    assert row["baseline\nsimulated"] == rough_amount(since["mean"], since["upper"] - since["mean"])
    assert row["baseline\nexact"] == rough_amount(
        means(solve(MODEL), "deaths", by=(), year="2003+")[0]
    )


def as_the_release_stored_it(model, folder):
    simulate(model, out=folder, report=False)
    manifest = json.loads((folder / "manifest.json").read_text()) | {"format_version": 1}
    del manifest["notes"]
    (folder / "manifest.json").write_text(json.dumps(manifest))
    return microsim.load_results(folder)


def test_the_first_year_of_an_old_run_is_worked_out(tmp_path):
    slight = {"policies": [AID["policies"][0] | {"change": 1e-6}]}  # It changes nobody's life.
    model = toy(order="death-first", scenarios={"aid": slight})
    assert "from 2003 to the end" in report(as_the_release_stored_it(model, tmp_path), tmp_path)


def test_an_old_run_that_was_corrected_is_led_by_its_own_figures(tmp_path):
    phased = {"policies": [AID["policies"][0] | {"phase_in": 3, "decay": 0.2, "change": 3}]}
    with pytest.warns(microsim.ModelWarning, match="phased in"):
        results = as_the_release_stored_it(
            toy(order="death-first", scenarios={"aid": phased}), tmp_path
        )
    text = report(results, tmp_path)
    assert re.search("Warning: this run is of.*Compared with.*have been corrected since", text)
    assert "The simulation gives" not in text


def test_a_simulation_far_from_its_equations_is_warned_of(tmp_path):
    simulate(out=tmp_path, people=1000, replications=6, report=False)
    assert "Warning" not in repr(microsim.load_results(tmp_path))
    manifest = json.loads((tmp_path / "manifest.json").read_text())
    manifest["model"]["mortality"]["risks"][0]["relative_risk"] *= 1.5
    (tmp_path / "manifest.json").write_text(json.dumps(manifest))
    text = report(microsim.load_results(tmp_path), tmp_path)
    assert re.search("Warning: .* further from the exact figure than noise.*Compared with", text)


def test_equations_that_would_be_slow_are_said_to_be(monkeypatch):
    monkeypatch.setattr(equations, "MOST_CELLS", 100)
    text = " ".join(repr(simulate()).split())
    assert re.search(r"no exact figures here: they have \d+ states", text)
    assert "simulated" not in text


def test_each_group_and_the_gap_between_them(tmp_path):
    trait = {"shares": {"school": 0.5, "college": 0.3, "degree": 0.2}}
    factor = "where(education == 'school', 1, where(education == 'college', 0.5, 3))"
    model = toy(
        traits={"education": trait},
        scenarios={
            "baseline": {},
            "aid": {"effects": [{"transition": "cessation", "multiply": factor}]},
        },
    )
    text, exact = report(simulate(model, scenarios=["aid"]), tmp_path), solve(model)
    shares = exact.prevalence(by="education", year=2008).query("scenario == 'aid'")
    school, college, degree = shares["mean"]
    assert college > school > degree
    assert f"{rough_share(college)} for college and {rough_share(degree)} for degree" in text
    assert f"gap, college less degree {rough_share(college - degree, signed=True)} " in text
    assert f"cigarettes, 2008 school {rough_share(school)} " in text


@pytest.mark.parametrize(
    ("usual", "factor", "told"),
    [
        (1, 2, "no gap. “aid” opens one of"),
        (1, 1.0, "no gap. “aid” makes no difference"),
        (0.5, 1.5, "“aid” narrows it by"),
        (0.5, 0.5, "“aid” widens it by"),
        (0.5, 4, "“aid” reverses it"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*changes no rate")
def test_what_a_scenario_does_to_a_gap(usual, factor, told):
    cessation = move("cessation", "current", "former", f"quit * where(group == 'a', {usual}, 1)")
    effect = {"transition": "cessation", "multiply": f"where(group == 'a', {factor}, 1)"}
    model = toy(
        traits={"group": {"shares": {"a": 0.3, "b": 0.7}}},
        transitions=[cessation],
        scenarios={"aid": {"effects": [effect]}},
    )
    assert told in TraitBreakdown(view_of(solve(model)), "group").headline(["aid"])


def test_life_expectancy_and_the_cost_per_qaly_are_in_the_answer(tmp_path):
    model = toy(
        oldest="open",
        population={"initial": MODEL.population.initial, "birth_rate": 0.1, "fertile_ages": [1, 9]},
        scenarios={"aid": AID, "dear": AID},
        valuation={
            "discount_rate": 0.03,
            "utilities": [{"value": 1}],
            "currency": "EUR",
            "programme_costs": {
                "aid": [{"year": 2003, "value": 1e4}],
                "dear": [{"year": "2003-2004", "value": 1e4}],
            },
        },
    )
    text, exact = report(simulate(model), tmp_path), solve(model)
    years = exact.life_expectancy(year=2007, difference=True)["mean"][0]
    assert f"at birth in 2007 is {rough_years(years)} longer" in text
    assert (
        f"costs {rough_amount(exact.cost_effectiveness()['icer'][0])} EUR for each QALY gained"
        in text
    )
    assert re.search("it is on the frontier.*it is dominated.*10,000 EUR a year in 2003-2004", text)


def test_a_scenario_is_told_whole_in_words():
    effects = [
        {"transition": "relapse", "multiply": "where(year >= 2004, 1 - quit, 1)"},
        {"transition": "initiation", "multiply": "1 + quit * age"},
    ]
    model = toy(
        labels={"quit": "Share who quit"},
        scenarios={
            "all": AID | {"description": "All", "parameters": {"quit": 0.3}, "effects": effects}
        },
    )
    assert scenario_in_brief(view_of(solve(model)).model_data, "all") == (
        "All. A policy from 2003: cessation up 100%. Share who quit: 0.3 in place of 0.2. "
        "The probability of relapse is cut by 30% from 2004. "
        "The probability of initiation is multiplied by 1 + 0.3 * age."
    )


def test_what_only_another_scenario_reads_is_not_listed(tmp_path):
    model = toy(
        parameters={"quit": 0.2, "boost_of_aid": 1},
        uncertainty={"boost_of_aid": {"distribution": "uniform", "low": 0, "high": 2}},
        scenarios={"aid": {"policies": [AID["policies"][0] | {"change": "boost_of_aid"}]}},
    )
    assert "Boost of aid boost_of_aid 1" in report(solve(model), tmp_path)
    assert "oost" not in report(solve(model.replace(scenarios={})), tmp_path)
