import numpy as np
import pandas as pd
import pytest

import microsim
from microsim import Quantity, charts
from microsim.cli import main
from microsim.precision import pairing, people_needed, replicate
from microsim.precision.design import _round_up_to_two_figures

DEATHS = Quantity(outcome="deaths")


@pytest.mark.parametrize(
    ("quantity", "target"),
    [
        (DEATHS, 1.2),
        (Quantity(outcome="cigarettes_prevalence"), 0.003),
        (Quantity(outcome="cigarettes_prevalence", difference=False, where={"year": 2001}), 0.003),
        (Quantity(outcome="years_of_life_lost", scenario="baseline", where={"sex": "male"}), 12),
    ],
)
def test_it_stops_when_a_run_would_first_reach_the_target(small, quantity, target):
    options = {"people": 200, "seed": 5, "sampling": "random"}
    found = replicate(small, quantity, standard_error=target, **options)
    assert found.reached
    assert found.replications > 20
    assert (found.table["standard_error"].iloc[19:-1] > target).all()
    values = quantity.values(microsim.run(small, replications=found.replications, **options))
    assert found.mean == pytest.approx(values.mean())
    assert target >= found.standard_error == pytest.approx(pd.Series(values).sem())


def test_the_minimum_and_the_cap(small):
    assert replicate(small, DEATHS, standard_error=1e6, people=200).replications == 20
    capped = replicate(small, DEATHS, standard_error=1e-3, people=200, max_replications=22)
    assert (capped.replications, capped.reached) == (22, False)
    assert "stopped at the cap of 22" in str(capped)


def test_seeing_no_noise_is_not_precision(small):
    rare = small.with_parameters(boost=1 + 1e-9)
    found = replicate(rare, DEATHS, standard_error=1, people=50)
    assert not found.reached
    assert "too rare" in str(found)
    with pytest.raises(microsim.InputError, match="too rare"):
        people_needed(rare, DEATHS, standard_error=1, pilot_people=50, pilot_replications=10)


@pytest.mark.parametrize(
    ("quantity", "target"), [(DEATHS, 0.4), (Quantity(outcome="cigarettes_prevalence"), 0.001)]
)
def test_the_advice_delivers_without_much_waste(small, quantity, target):
    people = people_needed(small, quantity, standard_error=target, replications=8, pilot_people=200)
    assert people > 2000

    def delivered(people):
        results = microsim.run(small, people=people, replications=200, seed=1, threads=1)
        return quantity.values(results).std(ddof=1) / np.sqrt(8)

    assert 0.7 * target < delivered(people) <= target
    assert delivered(people // 3) > target


def test_the_advice_is_never_below_the_pilot(small):
    options = {"pilot_people": 123, "pilot_replications": 10}
    assert people_needed(small, DEATHS, standard_error=1e3, **options) == 123


def test_pairing_predicts_the_noise_of_truly_independent_runs(small):
    row = pairing(small, DEATHS, people=200, replications=300).iloc[0]
    baseline, policy = (
        Quantity(outcome="deaths", scenario=name, difference=False).values(
            microsim.run(small, people=200, replications=300, scenarios=[name], seed=seed)
        )
        for seed, name in enumerate(small.scenario_names, 1)
    )
    independent = pd.Series(policy - baseline).sem()
    # Each is estimated to within 4%, so their ratio to within 6%.
    assert row["standard_error_if_independent"] == pytest.approx(independent, rel=0.2)
    assert row["standard_error"] < independent / 3
    ratio = (row["standard_error_if_independent"] / row["standard_error"]) ** 2
    assert row["variance_ratio"] == pytest.approx(ratio)
    assert 1.1 < row["variance_ratio_upper"] / ratio < 1.5
    assert 1.1 < ratio / row["variance_ratio_lower"] < 1.5


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda x: replicate(x, DEATHS, standard_error=0), "above 0"),
        (lambda x: replicate(x, DEATHS, standard_error=np.nan), "above 0"),
        (lambda x: replicate(x, "deaths", standard_error=1), "expected a microsim.Quantity"),
        (lambda x: replicate("us", DEATHS, standard_error=1), "expected a Model"),
        (lambda x: replicate(x, DEATHS, standard_error=1, min_replications=1), "at least 2"),
        (lambda x: replicate(x, DEATHS, standard_error=1, max_replications=5), "at least 20"),
        (lambda x: replicate(x, DEATHS, standard_error=1, engine="compartment"), "no simulation"),
        (
            lambda x: replicate(
                x,
                Quantity(outcome="cigarettes_prevalence", where={"age": 3}),
                standard_error=1,
                people=9,
            ),
            "nobody in its group",
        ),
        (lambda x: people_needed(x, DEATHS, standard_error=1, pilot_people="all"), "whole number"),
        (lambda x: people_needed(x, DEATHS, standard_error=1e-30, pilot_replications=10), "no run"),
        (lambda x: pairing(x, Quantity(scenario="baseline")), "not a difference"),
        (lambda x: pairing(x, []), "empty"),
    ],
)
def test_refusals(small, ask, message):
    with pytest.raises(microsim.InputError, match=message):
        ask(small)


def test_the_chart_ends_at_the_estimate(small):
    found = replicate(small, DEATHS, standard_error=9, people=200)
    ends = [panel.lines[0].get_ydata()[-1] for panel in charts.convergence(found).axes]
    assert ends == [found.mean, found.standard_error]


def test_the_commands(cases, tmp_path, capsys):
    def command(name, *words):
        with pytest.raises(SystemExit) as stop:
            main([name, str(cases / "one-product" / "model.toml"), *map(str, words)])
        return stop.value.code

    capped = "--standard-error", 1e-6, "--min-replications", 3, "--max-replications", 4
    assert command("replicate", *capped, "--people", 2000, "--out", tmp_path / "a") == 1
    assert "NOT reached" in capsys.readouterr().out
    assert pd.read_csv(tmp_path / "a" / "convergence.csv")["replications"].tolist() == [1, 2, 3, 4]
    assert (tmp_path / "a" / "convergence.png").exists()
    assert command("replicate", *capped, "--out", tmp_path / "a") == 2

    pilot = "--pilot-people", "2e3", "--pilot-replications", 10
    assert command("people-needed", "--standard-error", 1e9, *pilot) == 0
    assert "--people 2000 --replications 10" in capsys.readouterr().out

    assert command("pairing", "--people", 2000, "--replications", 10, "--out", tmp_path / "b") == 0
    ratios = pd.read_csv(tmp_path / "b" / "pairing.csv")["variance_ratio"]
    assert len(ratios) == 4
    assert (ratios > 1).all()


@pytest.mark.parametrize(
    ("people", "rounded"), [(7.2, 8), (43.1, 44), (431, 440), (12_001, 13_000)]
)
def test_the_people_needed_are_rounded_up_to_two_figures(people, rounded):
    assert _round_up_to_two_figures(people) == rounded
