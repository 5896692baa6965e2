import numpy as np
import pandas as pd
import pytest
from scipy import stats

import microsim
from microsim import InputError
from microsim.loading.files import from_data, to_data
from microsim.model.traits import evidence_for
from tests.builders import (
    MEASURES,
    assert_same_lives,
    largest_gap,
    lives,
    means,
    move,
    open_population,
    risk,
    solve,
    table,
    toy,
)

SES = {
    "shares": {"low": "where(sex == 'male', 0.5, 0.2)", "high": "where(sex == 'male', 0.5, 0.8)"},
    "hazard_ratios": {"initiation": "where(ses == 'low', 2, 1)"},
}
PRESETS = {name: {"preset": name} for name in ("frailty", "dependence", "intensity")}


@pytest.fixture(scope="module")
def varied():
    """Every kind of trait, read in every way."""
    urge = {"distribution": "normal", "mean": "(ses == 'low') + (cigarettes == 'current')", "sd": 1}
    traits = {
        "ses": SES,
        "frailty": PRESETS["frailty"],
        "urge": urge | {"correlations": {"frailty": 0.5}},
    }
    model = toy(traits=traits, population=open_population())
    relapse = move("relapse", "former", "current", "0.3 / (1 + exp(-urge)) / cigarettes_years_quit")
    return model.replace(transitions=[*model.transitions[:2], relapse])


def frail_cohort(sd, **more):
    return toy(
        traits={"frailty": {"preset": "frailty", "sd": sd, **more}},
        population={"initial": table("sex age", ("male", 0, 1))},
        transitions=[],
        mortality={"never_user": "1 - exp(-0.02 * exp(0.3 * age))"},
    )


def gamma_survival(sd):
    hazard = np.append(0, 0.02 * np.exp(0.3 * np.arange(8))).cumsum()
    return (1 + sd**2 * hazard) ** (-1 / sd**2)


@pytest.mark.parametrize("sd", [0.3, 1.0])
def test_gamma_frailty_has_its_closed_form(sd):
    np.testing.assert_allclose(
        means(solve(frail_cohort(sd)), "population"), gamma_survival(sd), 1e-5
    )
    found = microsim.run(frail_cohort(sd), people=50_000, replications=20).total("population")[1:]
    assert (abs(found["mean"] - gamma_survival(sd)[1:]) < 4 * found["standard_error"]).all()
    without = np.exp(-0.02 * np.exp(0.3 * np.arange(8)).sum())
    assert found["mean"].iloc[-1] - without > 4 * found["standard_error"].iloc[-1]


def test_quadrature_converges():
    found = [means(solve(frail_cohort(1, nodes=count)), "population")[-1] for count in (1, 2, 4)]
    errors = abs(found - gamma_survival(1)[-1])
    assert (errors[1:] < errors[:-1] / 10).all()


def test_a_categorical_trait_is_an_exact_mixture():
    def alone(sex, share, ratio):
        transitions = list(toy().transitions)
        transitions[0] = transitions[0].replace(probability=f"hazard(0.1 * (age < 6), {ratio})")
        return share * means(solve(toy(transitions=transitions)), "deaths", sex=sex)

    results = solve(toy(traits={"ses": SES}))
    for sex, low in (("male", 0.5), ("female", 0.2)):
        np.testing.assert_allclose(means(results, "deaths", sex=sex, ses="low"), alone(sex, low, 2))
        np.testing.assert_allclose(
            means(results, "deaths", sex=sex, ses="high"), alone(sex, 1 - low, 1)
        )


@pytest.mark.parametrize("order", ["death-first", "transition-first"])
def test_the_mesa_engines_give_the_same_lives(varied, order):
    model = varied.replace(order=order)
    assert_same_lives(lives(model, "agents"), lives(model, "arrays"))


def test_screening_passes_over_no_event_even_of_the_unusual(monkeypatch):
    model = toy(traits={**PRESETS, "frailty": {"preset": "frailty", "sd": 1.5}})
    screened = lives(model, people=20_000)
    monkeypatch.setattr("microsim.engines.arrays.upper_bounds.bounds", lambda *_: (np.nan, np.nan))
    assert_same_lives(screened, lives(model, people=20_000))


def test_their_mean_is_the_equations(varied):
    simulated = microsim.run(varied, people=20_000, replications=40)
    assert largest_gap(simulated, solve(varied), ("ses", "cigarettes")) < 4
    weaker = {**varied.traits, "frailty": {"preset": "frailty", "sd": 0.4}}
    assert largest_gap(simulated, solve(varied.replace(traits=weaker)), ("ses", "cigarettes")) > 4


def test_traits_have_the_distributions_asked_for(varied):
    people = lives(varied, people=40_000).people
    assert stats.kstest(people["frailty"], stats.gamma(4, scale=0.25).cdf).pvalue > 0.001
    assert stats.kstest(people["frailty"], stats.gamma(4, scale=0.255).cdf).pvalue < 0.001
    mean = (people["ses"] == "low") * 1 + (people["cigarettes_at_entry"] == "current")
    assert stats.kstest(people["urge"] - mean, "norm").pvalue > 0.001
    score = stats.norm.ppf(stats.gamma(4, scale=0.25).cdf(people["frailty"]))
    assert np.corrcoef(score, people["urge"] - mean)[0, 1] == pytest.approx(0.5, abs=0.015)


@pytest.mark.parametrize("order", ["death-first", "transition-first"])
@pytest.mark.parametrize("names", [["dependence", "intensity"], ["ses"], list(PRESETS)], ids=str)
def test_recentring_keeps_the_baseline_as_calibrated(names, order):
    plain = toy(order=order, population=open_population())
    traits = {name: PRESETS.get(name, SES) for name in names}
    # Frailty has one factor for all statuses, so only their total is as it was.
    by = ["year", "sex", "age", *["cigarettes"] * ("frailty" not in names)]
    centred, uncentred = (solve(plain.replace(traits=traits, recentre=x)) for x in (True, False))
    for measure in MEASURES[:2]:
        expected = means(solve(plain), measure, by)
        np.testing.assert_allclose(means(centred, measure, by), expected, 1e-7, 1e-9)
        assert not np.allclose(means(uncentred, measure, by), expected, 1e-2)


def test_recentring_leaves_a_policy_its_effect_less_selection():
    plain = toy(scenarios={"more": {"parameters": {"quit": 0.4}}})
    centred = plain.replace(traits={"dependence": PRESETS["dependence"]}, recentre=True)
    effects = [
        means(solve(x), "population", cigarettes="current", year=2008, difference=True)[0]
        for x in (plain, centred)
    ]
    assert effects[0] < effects[1] < effects[0] / 2 < 0


def test_recentring_refuses_an_average_that_it_cannot_reach():
    def model(able):
        shares, ratios = {"yes": able, "no": 1 - able}, {"cessation": "able == 'yes'"}
        traits = {"able": {"shares": shares, "hazard_ratios": ratios}}
        return toy(traits=traits, recentre=True, end_year=2001)

    np.testing.assert_allclose(
        means(solve(model(0.25)), "deaths"), means(solve(toy(end_year=2001)), "deaths")
    )
    with pytest.raises(InputError, match=r"'cessation' back to its average of 0\.2 in 2000, male"):
        solve(model(0.15))


@pytest.mark.parametrize(
    ("trait", "illustrative"),
    [
        ({"preset": "frailty", "hazard_ratios": {"relapse": "x"}}, True),
        ({"preset": "frailty", "distribution": "lognormal"}, True),
        ({"preset": "frailty", "sd": 0.4}, False),
        ({"preset": "frailty", "distribution": "uniform", "low": 0.5, "high": 1.5}, False),
        ({"distribution": "gamma", "mean": 1, "sd": 0.5, "hazard_ratios": {"death": "x"}}, False),
    ],
)
def test_only_a_presets_own_spread_is_called_illustrative(trait, illustrative):
    saved = to_data(from_data(to_data(toy(traits={"x": trait}))))
    assert evidence_for("x", saved["traits"]["x"]) == "the spread is illustrative" * illustrative


@pytest.mark.parametrize(("keys", "end"), [({}, "in NHIS 2017"), ({"sd": 0.5}, "has its own sd")])
def test_a_measured_preset_gives_its_source_and_what_was_changed(keys, end):
    model = toy(traits={"x": {"preset": "cigarettes-per-day", **keys}})
    for trait in vars(model.traits["x"]), to_data(from_data(to_data(model)))["traits"]["x"]:
        assert (text := evidence_for("x", trait)).endswith(end)
        assert "illustrative" not in text


def test_intensity_scales_only_the_excess():
    trait = {"preset": "intensity", "mean": 2, "sd": 0}
    results = solve(toy(traits={"intensity": trait}, order="death-first"))
    where = {"year": 2000, "age": 3, "cigarettes": ["never", "current"]}
    risks = np.divide(*(means(results, x, "cigarettes", **where) for x in ("deaths", "population")))
    assert risks == pytest.approx([0.05, 1 - 0.875**2 / 0.95])


def test_starting_from_weighted_records():
    records = pd.DataFrame(
        {
            "sex": ["female", "male", "male"],
            "age": 4,
            "cigarettes": "current",
            "ses": ["low", "high", "high"],
            "packs": [0.5, 1.0, 2.0],
            "weight": [100, 100, 200],
        }
    )
    model = toy(
        order="death-first",
        traits={"ses": {"shares": {"low": 0.5, "high": 0.5}}, "packs": {}},
        population={"records": records},
        transitions=[],
        mortality={"never_user": 0, "risks": [risk("current", probability="0.1 * packs")]},
    )
    survivors = 100 * 0.95**8 + 100 * 0.9**8 + 200 * 0.8**8
    assert means(solve(model), "population")[-1] == pytest.approx(survivors)
    people = lives(model, people=40).people
    expected = {("high", 1.0): 10, ("high", 2.0): 20, ("low", 0.5): 10}
    assert people.groupby(["ses", "packs"]).size().to_dict() == expected
    births = {"records": records, "births": table("sex", ("male", 1))}
    with pytest.raises(InputError, match=r"traits\.packs: needs a distribution"):
        solve(model.replace(population=births))


def test_a_python_rate_can_read_a_trait():
    def model(rate):
        trait = {"distribution": "uniform", "low": 0, "high": 1}
        return toy(
            traits={"will": trait}, transitions=[move("cessation", "current", "former", rate)]
        )

    function = model(lambda will, age: np.where(age > 4, will**2, 0.1))
    assert_same_lives(
        lives(function, "agents"), lives(model("where(age > 4, will ** 2, 0.1)"), "agents")
    )


@pytest.mark.parametrize("engine", ["arrays", "agents", "compartment"])
def test_a_trait_that_makes_a_probability_impossible_is_refused(engine):
    trait = {"distribution": "lognormal", "mean": 1, "sd": 1}
    model = toy(
        traits={"will": trait}, transitions=[move("quit", "current", "former", "0.3 * will")]
    )
    with pytest.raises(InputError, match=r"'quit'.*outside 0-1, in 2000, female, age 2 .*will \d"):
        microsim.run(model, engine=engine)


@pytest.mark.parametrize(
    ("traits", "message"),
    [
        ({"x": {"shares": {"a": 0.5, "b": 0.4}}}, r"shares of x are \[0.5, 0.4\]"),
        ({"x": {"distribution": "gamma", "mean": 1}}, "takes mean and sd"),
        ({"x": {"distribution": "gamma", "mean": -1, "sd": 1}}, "traits.x: a gamma .* mean > 0"),
        ({"x": {"distribution": "beta", "mean": 0.5, "sd": 0.6}}, "beta distribution needs"),
        ({"x": {"preset": "fraility"}}, "did you mean 'frailty'"),
        ({"x": {"preset": "frailty", "hazard_ratios": {"cesation": 2}}}, "mean 'cessation'"),
        ({"age": {"preset": "frailty"}}, "'age' cannot name a product or a trait"),
        (
            {
                "x": {"preset": "frailty", "correlations": {"y": 0.9, "z": 0.9}},
                "y": {"preset": "frailty", "correlations": {"z": -0.9}},
                "z": {"preset": "frailty"},
            },
            "cannot all hold",
        ),
    ],
)
def test_bad_traits(traits, message):
    with pytest.raises(InputError, match=message):
        solve(toy(traits=traits))


def hazards(results, by, **where):
    deaths, people = (means(results, x, by, **where) for x in ("deaths", "population"))
    return -np.log1p(-deaths / people)


@pytest.mark.parametrize("risk_of_smoking", [1, 2.5])
@pytest.mark.parametrize("also", [{}, {"excess_death": "where(ses == 'low', 1.5, 0.2)"}], ids=str)
def test_recentring_leaves_stated_risks_between_people_of_the_same_traits(risk_of_smoking, also):
    low = "where(cigarettes == 'current', 0.6, 0.35)"
    ratios = {"initiation": "where(ses == 'low', 2.5, 1)", "death": "where(ses == 'low', 1.6, 1)"}
    model = toy(
        order="death-first",
        traits={
            "ses": {"shares": {"low": low, "high": f"1 - {low}"}, "hazard_ratios": ratios | also}
        },
        recentre=True,
        mortality={
            "never_user": 0.02,
            "risks": [risk(["current", "former"], relative_risk=risk_of_smoking)],
        },
    )
    results = solve(model)
    where = {"year": 2005, "age": 7, "sex": "male", "cigarettes": ["never", "current"]}
    never, current = hazards(results, ["cigarettes", "ses"], **where).reshape(2, 2)
    assert never[0] / never[1] == pytest.approx(1.6)
    if also and risk_of_smoking > 1:
        assert (current > never).all()
    else:
        assert current / never == pytest.approx(np.log(1 - 0.02 * risk_of_smoking) / np.log(0.98))
    if risk_of_smoking == 1:
        assert abs(results.counts["attributable_deaths"]).max() < 1e-12


def two_exits(ratio, quit=0.2, **trait):
    trait = trait or {"shares": {"all": 1}}
    return toy(
        end_year=2001,
        population={"initial": table("sex age cigarettes", ("male", 3, "current", 1000))},
        traits={"x": {**trait, "hazard_ratios": {"quit": ratio, "forget": ratio}}},
        transitions=[
            move("quit", "current", "former", quit),
            move("forget", "current", "never", 0.3),
        ],
        mortality={"never_user": 0, "risks": [{"when": {}, "probability": 0}]},
    )


def test_exits_that_hazard_ratios_take_past_1_share_the_person():
    def after(model):
        return means(solve(model), "population", "cigarettes") / 1000

    assert after(two_exits(2)) == pytest.approx([0.51, 0.13, 0.36])
    forget, quit = 1 - 0.7**4, 1 - 0.8**4
    assert after(two_exits(4)) == pytest.approx(np.array([forget, 0, quit]) / (forget + quit))
    with pytest.raises(InputError, match=r"sum to .*, above 1"):
        solve(two_exits(1.1, quit=0.8))  # They were past 1 without the ratios.


def test_the_engines_share_exits_alike():
    model = two_exits("1 / x", distribution="lognormal", mean=1, sd=1)
    assert_same_lives(lives(model, "agents"), lives(model))
    simulated = microsim.run(model, people=20_000, replications=20)
    assert largest_gap(simulated, solve(model)) < 4


def one_life_table(**trait):
    return toy(
        order="death-first",
        end_year=2001,
        population={"initial": table("sex age cigarettes", ("male", 3, "current", 1000))},
        transitions=[],
        traits={"x": trait},
        mortality={"never_user": 0.1, "risks": [risk("current", relative_risk=2)]},
    )


def years_lost(ratio):
    """By a smoker with this ratio on a hazard that is the same at every age."""
    never, own = 1 - 0.9**ratio, 1 - 0.8**ratio
    return (own - never) * (1 / never - 0.5)


def test_a_death_loses_the_years_of_a_never_user_with_the_same_traits(tmp_path):
    ratios = {"death": "where(x == 'low', 2, 1)"}
    solve(
        one_life_table(shares={"low": 0.5, "high": 0.5}, hazard_ratios=ratios),
        out=tmp_path,
        report=False,
    )
    found = means(microsim.load_results(tmp_path), "years_of_life_lost", "x")
    assert found == pytest.approx([500 * years_lost(2), 500 * years_lost(1)])

    model = one_life_table(preset="frailty", distribution="uniform", low=0.5, high=3)
    wanted = 1000 * stats.uniform(0.5, 2.5).expect(years_lost)
    assert means(solve(model), "years_of_life_lost", ()) == pytest.approx(wanted, rel=1e-4)


@pytest.mark.parametrize("rates", [(0.1, 0.2), (0.4, 0.5)])
def test_recentring_makes_up_for_exits_that_share_the_person(rates):
    ratios = {"quitting": "x", "switching": "x"}
    plain = toy(
        transitions=[
            move(name, "current", "former", rate) for name, rate in zip(ratios, rates, strict=True)
        ]
    )
    trait = {"distribution": "lognormal", "mean": 1, "sd": 1, "hazard_ratios": ratios}
    centred = plain.replace(traits={"x": trait}, recentre=True)
    found, wanted = (means(solve(x), "population", cigarettes="current") for x in (centred, plain))
    np.testing.assert_allclose(found, wanted, rtol=2e-3, atol=1e-9)


def test_a_risk_that_compares_expm1_of_a_trait_has_the_same_toll_on_both_engines():
    """Here expm1 is beyond the range of the kernel's quick series, and a comparison hides that."""
    harm = risk("current", relative_risk=lambda dose: np.where(np.expm1(dose) > 0.5, 3.0, 1.5))
    model = toy(
        traits={"dose": {"distribution": "uniform", "low": 0.5, "high": 1}},
        mortality={"never_user": 0.02, "risks": [harm, risk("former", relative_risk=1)]},
    )
    results = lives(model, "arrays", people=300)
    assert_same_lives(lives(model, "agents", people=300), results)
    # Everyone's expm1(dose) is at least 0.65, so a smoker's excess risk is 2 × 0.02.
    smokers = results.counts.query("cigarettes == 'current' and year == 2001")["population"].sum()
    at_risk = results.counts.query("year == 2000")["attributable_deaths"].sum() / 0.04
    deaths = results.counts.query("cigarettes == 'current' and year == 2000")["deaths"].sum()
    assert at_risk == pytest.approx(smokers + deaths)
