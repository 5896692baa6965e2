import numpy as np
import pandas as pd
import pytest

import microsim
from microsim.individuals import distribution, gains, spread, survival, twins
from microsim.individuals.survival_curves import _kaplan_meier


def test_spread_describes_the_chosen_people(busy):
    table = spread(busy, "cigarettes_years_current", by="sex", entry="start", age_at_entry="3-7")
    people = busy.people.query(
        "scenario == 'policy' and sex == 'male' and entry == 'start' and 1993 <= birth_year <= 1997"
    )
    row, values = table.iloc[-1], people["cigarettes_years_current"]
    assert row[["scenario", "sex", "people"]].tolist() == ["policy", "male", len(people)]
    expected = [
        values.mean(),
        values.std(),
        values.quantile(0.75),
        people["exit"].eq("death").mean(),
    ]
    assert row[["mean", "standard_deviation", "p75", "share_died"]].tolist() == pytest.approx(
        expected
    )
    by_replication = values.groupby(people["replication"]).mean()
    assert row["standard_error"] == pytest.approx(by_replication.sem(), rel=0.05)


def test_only_the_dead_have_an_age_at_death(busy):
    ages = busy.people.query("scenario == 'baseline' and exit == 'death'")["age_at_death"]
    assert spread(busy, "age_at_death")["mean"][0] == pytest.approx(ages.mean())
    table = distribution(busy, "age_at_death", scenario="baseline")
    assert table["people"].sum() == len(ages)
    assert table["share"] @ table["value"] == pytest.approx(ages.mean())


def test_a_continuous_trait_is_cut_at_quantiles_or_into_given_bands(busy):
    table = spread(busy, by="frailty", bands=5, scenario="baseline", entry="start")
    assert table["people"].tolist() == pytest.approx([2400] * 5, abs=1)
    assert table["mean"].is_monotonic_decreasing
    given = spread(busy, by="frailty", frailty=["<0.5", "0.5-1.5", "1.6+"], scenario="baseline")
    frailty = busy.people.query("scenario == 'baseline'")["frailty"]
    inside = [frailty < 0.5, frailty.between(0.5, 1.5), frailty >= 1.6]
    assert given["people"].tolist() == [x.sum() for x in inside]
    assert survival(busy, by="frailty", bands=3)["frailty"].nunique() == 3


def test_levels_keep_the_models_order(busy):
    for function in (spread, distribution, survival, gains):
        areas = function(busy, by="area")["area"]
        assert list(areas.unique()) == list(areas.cat.categories) == ["town", "country"]


def test_a_worked_survival_curve():
    people = pd.DataFrame(
        {
            "entry_age": [0, 0, 0, 1, 5],
            "exit_age": [1, 2, 3, 2, 7],
            "died": [True, False, False, True, True],
        }
    )
    curve = _kaplan_meier(people, 0)
    assert curve["at_risk"].tolist() == [3, 3, 1, 0]  # It cannot cross the gap before age 5.
    assert curve["survival"].tolist() == pytest.approx([1, 2 / 3, 4 / 9, 4 / 9])
    assert curve["standard_error"][2] == pytest.approx(4 / 9 * (1 / 6 + 1 / 6) ** 0.5)
    assert _kaplan_meier(people, 5)["survival"].tolist() == [1, 1, 0]


def test_survival_is_unbiased_by_late_entry_and_censoring(make_busy_model):
    risks = [{"when": {"cigarettes": ["current", "former"]}, "relative_risk": 1}]
    mortality = {"never_user": "0.02 + 0.01 * age", "risks": risks}
    model = make_busy_model(oldest="exit", mortality=mortality, scenarios={})
    model = model.replace(traits={"area": model.traits["area"]})
    results = microsim.run(model, people=50_000, replications=1, histories=True)
    assert results.people["exit"].nunique() == 4
    for first, from_age in ((0, None), (4, 4)):
        curve = survival(results, from_age=from_age).iloc[1:]
        hazard = 0.02 + 0.01 * np.arange(first, 13)
        errors = [
            abs(curve["survival"] - np.cumprod(1 - hazard * bias)) / curve["standard_error"]
            for bias in (1, 1.05)
        ]
        assert errors[0].max() < 3.5 < errors[1].max()


def test_the_mean_gain_is_the_runs_paired_difference(busy):
    pairs, row = twins(busy), gains(busy).iloc[0]
    total = busy.total("life_years", by=(), difference=True)["mean"][0]
    assert row["mean"] * row["people"] * pairs["weight"][0] / 4 == pytest.approx(total)
    parts = row["share_higher"] * row["mean_if_higher"] + row["share_lower"] * row["mean_if_lower"]
    assert parts == pytest.approx(row["mean"])
    assert row["lower"] > 0


def test_twins_are_chosen_by_their_baseline_life(busy):
    never = gains(busy, cigarettes="never").iloc[0]
    assert never[["mean", "share_higher", "share_lower"]].tolist() == [0, 0, 0]
    smokers = twins(busy, cigarettes="current")
    assert len(smokers) == len(
        busy.people.query("scenario == 'baseline' and cigarettes == 'current'")
    )


def test_extra_births_have_no_twin(make_model):
    population = make_model().population.replace(birth_rate="fertility", fertile_ages=(40, 45))
    model = make_model(
        end_year=2004,
        population=population,
        parameters={"dying": 0.1, "quitting": 0.2, "relapsing": 0, "fertility": 0.1},
        scenarios={"boom": {"parameters": {"fertility": 0.2}}},
    )
    results = microsim.run(model, people=400, replications=1, histories=True)
    sizes, pairs = results.people["scenario"].value_counts(), twins(results)
    assert len(pairs) == sizes["baseline"] < sizes["boom"]
    assert not pairs["life_years_difference"].any()


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda x: spread(x, "lifeyears"), "did you mean 'life_years'"),
        (lambda x: gains(x, "weight"), "unknown outcome"),
        (lambda x: spread(x, by="frailt"), "did you mean 'frailty'"),
        (lambda x: spread(x, by="age_at_death"), "only the dead"),
        (lambda x: spread(x, quantiles=[50]), "from 0 to 1"),
        (lambda x: spread(x, bands=0), "bands: should be"),
        (lambda x: spread(x, frailty="high"), "not a number or a band"),
        (lambda x: spread(x, birth_year=(1990, 1995)), "write a band"),
        (lambda x: spread(x, sex=[]), "the list is empty"),
        (lambda x: spread(x, by="age_at_entry", age_at_entry=["0-5", "5+"]), "overlap"),
        (lambda x: distribution(x, birth_year=1900), "nobody with birth_year 1900"),
        (lambda x: survival(x, from_age=90), "simulated at age 90"),
        (lambda x: survival(x, from_age=10**12), "simulated at age"),
        (lambda x: survival(x, from_age=1.5), "whole number"),
        (lambda x: spread(x.model), "expected Results"),
        (lambda x: spread(microsim.run(x.model, engine="compartment")), "no histories"),
        (
            lambda x: twins(
                microsim.run(
                    x.model, people=9, replications=1, histories=True, scenarios=["policy"]
                )
            ),
            "baseline and another scenario",
        ),
    ],
)
def test_refusals(busy, ask, message):
    with pytest.raises(microsim.InputError, match=message):
        ask(busy)
