"""Warnings reach Python, the terminal and the report."""

import warnings

import pandas as pd
import pytest

import microsim
from microsim import ModelWarning
from microsim.loading.files import to_files
from tests.builders import INITIAL, lives, move, solve, table, toy

OBSERVED = table("year", (2000, 0.3), (2004, 0.2))
NORMAL = {"distribution": "normal", "mean": 0, "sd": 1}


def policy(start_year, **keys):
    change = {"kind": "general", "transition": "cessation", "change": 0.1, "start_year": start_year}
    return {"policies": [change | keys]}


def quitting(rate, **keys):
    return toy(transitions=[move("cessation", "current", "former", rate)], **keys)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (toy(scenarios={"x": policy(2207)}), r"starts in 2207, after the last step \(2007\)"),
        (toy(scenarios={"x": policy(2002)}).replace(start_year=2004), "before then is left out"),
        (toy(scenarios={"x": policy(2002, from_age=50)}), "changes no rate in 2000-2007"),
        (
            toy(scenarios={"x": {"parameters": {"quit": 0.3}}}, observed=OBSERVED),
            "differs from the baseline from 2000, so it also rewrites the years that were surveyed",
        ),
        (
            toy(
                traits={"x": {"preset": "dependence"}},
                transitions=[move(x, "current", "former", 0.1) for x in ("cessation", "aided")],
            ),
            "x changes cessation, but not aided",
        ),
        (toy(break_even={"quit": [0.5, 1]}), "quit is .*, outside its range in break_even, 0.5 to"),
        (quitting("x + y > 1", traits={"x": NORMAL, "y": NORMAL}), "jumps at .* approximate"),
        (
            quitting(
                "x > 0.1",
                traits={"x": {}},
                population={"records": pd.DataFrame({"sex": "male", "age": 3, "x": [0, 0.1, 1]})},
            ),
            "x = 0.1, just at a rule's threshold",
        ),
    ],
)
def test_a_warning_reaches_everyone(model, message, tmp_path, command):
    with pytest.warns(ModelWarning, match=message) as told:
        results = solve(model, out=tmp_path / "run", report=False)
    assert told[0].filename.endswith("builders.py")  # where the user's code called
    text = results.warnings[0]
    assert text in " ".join(repr(results).split())
    with pytest.warns(ModelWarning, match=message):
        assert microsim.load_results(tmp_path / "run").warnings == results.warnings
    (tmp_path / "model.toml").write_text(to_files(model, inline=True)["model.toml"])
    status, output = command("validate", tmp_path)
    assert (status, output.count(f"warning: {text}")) == (0, 1)


def test_every_analysis_warns_and_the_report_repeats_it(tmp_path):
    model = toy(
        scenarios={"x": policy(2207)},
        uncertainty={"quit": {"distribution": "uniform", "low": 0.1, "high": 0.3}},
    )
    for analyse in (
        lambda: solve(model, out=tmp_path),
        lambda: microsim.individuals.variance(model),
        lambda: microsim.uncertainty.sweep(model, "quit", [0.1], microsim.Quantity()),
        lambda: microsim.uncertainty.psa(model, microsim.Quantity(), draws=2),
        lambda: microsim.AgentModel(model, scenario="x", people=5),
    ):
        with pytest.warns(ModelWarning, match="starts in 2207"):
            analyse()
    assert "starts in 2207" in (tmp_path / "report.html").read_text()


def test_the_answer_says_from_which_year_each_scenario_differs(tmp_path):
    late = {"effects": [{"transition": "cessation", "multiply": "1 + (year >= 2005) * (x > 1)"}]}
    model = toy(
        traits={"x": NORMAL},
        scenarios={"a": {"parameters": {"quit": 0.3}}, "b": policy(2003), "c": late},
    )
    with warnings.catch_warnings(action="error", category=ModelWarning):
        results = solve(model, out=tmp_path)
    for text in (repr(results), (tmp_path / "report.html").read_text("utf-8")):
        for name, year in (("a", 2000), ("b", 2003), ("c", 2005)):
            assert f"“{name}” differs from the baseline from {year}." in " ".join(text.split())


@pytest.mark.parametrize("ask", [lives, microsim.individuals.variance])
@pytest.mark.parametrize(("factor", "warned"), [(1.02, []), (2, [True])])
def test_single_lives_say_if_they_are_far_from_the_scaled_counts(ask, factor, warned):
    own = solve(toy()).total("population", by=["year", "sex", "age"])
    outside = own[["year", "sex", "age"]].assign(value=factor * own["mean"])
    with warnings.catch_warnings(record=True) as told:
        warnings.simplefilter("always")
        ask(toy(population={"initial": INITIAL, "scale_to": outside}))
    texts = [str(x.message) for x in told if x.category is ModelWarning]
    assert ["are 50% from it" in x for x in texts] == warned
