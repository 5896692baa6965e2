from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import microsim
from microsim import InputError, ModelWarning, Quantity
from microsim.charts.fitting import residuals
from microsim.cli import main
from microsim.estimation.fitting import fit
from microsim.estimation.posterior import find_mode
from microsim.estimation.targets import Predictor, parse_targets
from microsim.uncertainty import psa
from microsim.uncertainty.inputs import UncertainInputs

pytestmark = pytest.mark.filterwarnings("error::microsim.ModelWarning")

PEOPLE = [
    {"sex": sex, "age": "10-39", "cigarettes": status, "value": size}
    for sex in ("female", "male")
    for status, size in [("never", 700), ("current", 300)]
]
SMOKING = Quantity(outcome="cigarettes_prevalence")
CURVE = {"knots": {"age": [10, 25, 45], "year": [2000, 2003]}, "start": 0.05, "sd": 0.5}


def lognormal(lower, upper):
    return {"distribution": "lognormal", "lower": lower, "upper": upper}


def build(quitting="quit", **changes):
    moves = [
        ("initiation", "never", "current", "where(age < 25, start, 0)"),
        ("cessation", "current", "former", quitting),
    ]
    keys = {
        "start_year": 2000,
        "end_year": 2005,
        "max_age": 45,
        "products": {"cigarettes": {"max_years_quit": 3}},
        "parameters": {"start": 0.04, "quit": 0.06, "risk": 2.5, "unused": 1},
        "uncertainty": {"start": lognormal(0.015, 0.1), "quit": lognormal(0.02, 0.15)},
        "population": {"initial": pd.DataFrame(PEOPLE)},
        "transitions": [
            {"name": name, "from": {"cigarettes": a}, "to": {"cigarettes": b}, "probability": x}
            for name, a, b, x in moves
        ],
        "mortality": {
            "never_user": 0.01,
            "risks": [{"when": {"cigarettes": ["current", "former"]}, "relative_risk": "risk"}],
        },
    }
    return microsim.Model(**keys | changes)


def predicted(model, rows):
    predict = Predictor(model, parse_targets(rows.assign(value=0), model))
    return predict(predict.model)


def one(value=0.26, standard_error=0.0005, year=2005, **columns):
    return pd.DataFrame(
        [{"year": year, "value": value, "standard_error": standard_error} | columns]
    )


def test_draws_of_one_precise_target_are_as_tight_as_it():
    result = fit(build(), one(), draws=100)
    draws = psa(result.model, SMOKING, draws=100).outputs.iloc[:, 0]
    assert draws.mean() == pytest.approx(0.26, abs=0.0002)
    assert draws.std() == pytest.approx(0.0005, rel=0.25)
    assert "hardly tell start from quit" in str(result)

    with pytest.warns(ModelWarning, match="far from normal"):
        plain = fit(build(), one(), draws=0).model
    assert psa(plain, SMOKING, draws=30).outputs.std().item() != pytest.approx(0.0005, rel=0.25)


def test_a_linear_case_has_the_exact_posterior():
    """The first year's deaths are 14 + 6 * risk, so the target says 3 ± 0.5; the prior, 2 ± 1."""
    prior = {"risk": {"distribution": "normal", "mean": 2, "sd": 1}, "unused": lognormal(2, 3)}
    result = fit(build(uncertainty=prior, order="death-first"), one(32, 3, 2000, outcome="deaths"))
    mean, margin = 2.8, 1.959964 * 0.2**0.5
    assert result.estimates.loc["risk"].tolist()[:3] == pytest.approx(
        [mean, mean - margin, mean + margin], abs=1e-4
    )
    assert result.model.parameters["unused"] == 1
    assert result.model.joint["fit"].draws is None
    assert "No target depends on unused" in str(result)

    again = fit(result.model, one(32, 3, 2000, outcome="deaths"))
    assert again.model.parameters["risk"] == pytest.approx(26 / 9, abs=1e-4)
    assert list(again.model.joint) == ["fit"]
    assert "counts twice" in str(again)


def test_the_normal_approximation_agrees_with_a_sampler():
    """Metropolis's sampler, on this model's own recursion, written out here for its speed."""
    rows = pd.concat([one(0.33, 0.015, age="15-24"), one(0.22, 0.015, age="30+")])
    model = build(parameters={"start": 0.04, "quit": 0.06, "risk": 1})
    centres, sds = np.log([0.015 * 0.1, 0.02 * 0.15]) / 2, np.log([0.1 / 0.015, 7.5]) / 3.92

    def log_density(logs):
        start, quit = np.exp(logs).T[:, :, None]
        ages, never, current = np.arange(10, 40), 0.7, 0.3
        for step in range(5):
            starting = never * start * (ages + step < 25)
            never, current = never - starting, current * (1 - quit) + starting
        shares = np.column_stack([current[:, :10].mean(axis=1), current[:, 15:].mean(axis=1)])
        errors = (shares - rows["value"].to_numpy()) / 0.015
        return -((errors**2).sum(axis=1) + (((logs - centres) / sds) ** 2).sum(axis=1)) / 2

    generator, chains = np.random.default_rng(0), np.tile(centres, (2000, 1))
    for _ in range(150):
        proposed = chains + 0.2 * generator.standard_normal(chains.shape)
        accept = np.log(generator.random(2000)) < log_density(proposed) - log_density(chains)
        chains[accept] = proposed[accept]

    fitted = fit(model, rows).model
    assert fitted.joint["fit"].draws is None
    ours = np.log(pd.DataFrame(UncertainInputs(fitted, None).draws(0, range(2000))).to_numpy())
    assert abs((ours.mean(axis=0) - chains.mean(axis=0)) / chains.std(axis=0)).max() < 0.25
    assert ours.std(axis=0) == pytest.approx(chains.std(axis=0), rel=0.15)
    assert np.corrcoef(ours.T)[0, 1] == pytest.approx(np.corrcoef(chains.T)[0, 1], abs=0.1)
    assert np.corrcoef(chains.T)[0, 1] > 0.3  # So independent draws would fail.


@pytest.mark.parametrize("order", ["transition-first", "death-first"])
def test_each_kind_of_target_is_what_it_says(order):
    relapse = {"name": "relapse", "from": {"cigarettes": "former"}, "to": {"cigarettes": "current"}}
    model = build(order=order, traits={"school": {"shares": {"low": 0.25, "high": 0.75}}})
    moves = [*model.transitions, relapse | {"probability": "0.5 / cigarettes_years_quit"}]
    recent, earlier = 0.3 * 0.94 * 0.06, 0.3 * 0.06 * 0.5
    expected = [
        ({"outcome": "cessation", "year": "2000-2004", "sex": "male"}, 0.06),
        ({"outcome": "initiation", "year": 2000, "age": "20-29"}, 0.02),
        (
            {"outcome": "relapse", "year": 2002, "age": "30+"},
            (0.5 * recent + 0.25 * earlier) / (recent + earlier),
        ),
        ({"outcome": "death_rate", "year": 2000, "age": "30+"}, 0.0145),
        ({"outcome": "death_rate", "year": 2001, "cigarettes": "current"}, 0.025),
        ({"year": 2000, "school": "low", "share_of": "school"}, 0.25),
        ({"year": 2000, "school": "low"}, 0.3),
    ]
    rows, values = zip(*expected, strict=True)
    assert predicted(model.replace(transitions=moves), pd.DataFrame(rows)) == pytest.approx(values)


def test_misreports_change_the_answers_and_not_the_people():
    rule = {"from": {"cigarettes": "former"}, "to": {"cigarettes": "never"}, "probability": 0.2}
    rows = pd.DataFrame({"year": 2005, "cigarettes": ["never", "current", "former", "former"]})
    rows["outcome"] = [None, None, None, "population"]
    never, current, former, people = predicted(build(), rows)
    assert predicted(build(misreports=[rule]), rows) == pytest.approx(
        [never + 0.2 * former, current, 0.8 * former, people]
    )
    with pytest.raises(InputError, match="sum to 1 at most"):
        predicted(build(misreports=[rule | {"probability": 0.6}] * 2), rows)


def test_tables_keep_their_fit_through_files_and_a_second_fit(tmp_path):
    tables = {
        "quitting": pd.DataFrame({"value": [0.06]}),
        "starting": pd.DataFrame({"value": [0.04], "lower": [0.035], "upper": [0.045]}),
    }
    priors = {"quitting": lognormal(0.5, 2), "starting": {"distribution": "lognormal"}}
    model = build("quitting", tables=tables, uncertainty=priors)
    starting = model.transitions[0].replace(probability="starting")
    model = model.replace(transitions=[starting, model.transitions[1]])
    rows = pd.concat(
        [
            one(0.09, 0.001, 2001, outcome="cessation"),
            one(0.047, 0.0005, 2001, outcome="initiation"),
        ]
    )
    for folder, error in (("first", 0.001), ("second", 0.001 / 2**0.5)):
        model = microsim.load_model(microsim.write_fit(fit(model, rows), tmp_path / folder))
        inputs = UncertainInputs(model, None)
        drawn = [inputs.apply(model, x).tables for x in inputs.draws(0, range(400))]
        quitting, starting = (np.array([x[name].values[0] for x in drawn]) for name in tables)
        assert (quitting.mean(), model.tables["quitting"].values[0]) == pytest.approx(
            (0.09, 0.09), abs=3e-4
        )
        assert quitting.std() == pytest.approx(error, rel=0.12)
        assert starting.mean() == pytest.approx(0.047, abs=4e-4)


def test_a_curve_is_recovered_and_years_left_out_are_predicted(tmp_path, monkeypatch, capsys):
    truth = build("0.03 + 0.001 * age")
    rows = pd.MultiIndex.from_product(
        [range(2001, 2006), ["15-24", "25-34", "35+"]], names=["year", "age"]
    ).to_frame(index=False)
    noise = np.random.default_rng(0).normal(0, 0.002, len(rows))
    rows.assign(value=predicted(truth, rows) + noise, standard_error=0.002).to_csv(
        tmp_path / "t.csv"
    )
    curve = CURVE | {"knots": {"age": [10, 25, 45], "year": [2000]}, "wander": 0.05}
    for name, text in microsim.loading.files.to_files(build("q", curves={"q": curve})).items():
        (tmp_path / name).write_text(text)
    monkeypatch.chdir(tmp_path)
    command = (
        "fit model.toml --targets t.csv --leave-out 2005 --set start=0.04 --draws 20 --out out"
    )
    for status in (0, 2):
        with pytest.raises(SystemExit) as exit:
            main(command.split())
        assert exit.value.code == status
    said = capsys.readouterr()
    assert "already in use" in said.err
    assert "Predicted 3 targets left out" in said.out
    assert "cover 3 of them" in Path("out/report.html").read_text()

    model = microsim.load_model(Path("out").rename("moved"))
    assert model.tables["q"].values[1] == pytest.approx(0.055, abs=0.004)
    assert (model.curves["q"].wander_after, "start" in model.uncertainty) == (2003, False)
    assert model.sources == ("q: fitted to 12 targets of 2001-2004",)
    assert model.inputs == "Fitted to 12 targets of 2001-2004"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("year,value\n2001,0.2\n2002,25", "t.csv, row 3: a prevalence is a share from 0 to 1"),
        ("year,value\n2001,-0.2", "row 2: the value -0.2 is negative"),
        ("year,value\n2031,0.2", "row 2: the model gives prevalence for 2000-2005 only"),
        ("year,value\n,0.2\n2001,0.2", "row 2: year is missing"),
        ("year,age,value,weight\n2001,60+,0.2,1", "row 2: the model has no such people"),
        ("year,age,value,weight\n2001,0-4,0.2,1", "row 2: is a share of nobody"),
        ("year,outcome,value\n2001,cesation,0.2", "did you mean 'cessation'"),
        ("year,value,standard_error\n2001,0.2,0", "row 2: .* must be above 0"),
        ("year,value,standard_error\n2001,20%,1.2", "is it a percentage"),
        ("year,value\n2001,0.2\n2002,0.2\n2001,0.4", "row 4: 0.4 contradicts .*row 2"),
        ("year,cigarettes,value\n2001,never,0.7\n2001,current,0.6", "sum to 1.3"),
        ("year,value,weight\n2000,0.3,1", "no target depends on start, quit"),
    ],
)
def test_bad_targets_are_refused(tmp_path, text, message):
    (tmp_path / "t.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        fit(build(), tmp_path / "t.csv")


def test_doubtful_targets_are_warned_of():
    with pytest.warns(ModelWarning, match="1 of 1 targets have no standard_error"):
        fit(build(), one()[["year", "value"]], draws=20)
    with pytest.warns(ModelWarning, match="misses 0.5 by .* Nothing that is fitted can change it"):
        result = fit(build(), pd.concat([one(0.5, 0.01, 2000), one(0.26, 0.01)]), draws=20)
    assert "times what the targets' errors allow" in str(result)


def test_a_fit_that_spoils_a_scenario_is_refused():
    model = build(scenarios={"help": {"effects": [{"transition": "cessation", "multiply": 12}]}})
    with pytest.raises(InputError, match=r"best fit is impossible .* scenario 'help'"):
        fit(model, one(0.1, 0.005, 2001, outcome="cessation"))


def test_a_stray_keyword_or_outcome_gets_a_way_forward():
    with pytest.raises(InputError, match="did you mean 'leave_out'"):
        fit(build(), one(), leaveout=2005)
    with pytest.raises(InputError, match=r"with_parameters\(risk="):
        fit(build(), one(), risk=2)
    for read in (fit, lambda model, rows: parse_targets(rows, model)):
        with pytest.raises(InputError, match=r"outcomes here are prevalence, .*, cessation"):
            read(build(), one(outcome="quit_rate"))


def test_a_second_fit_warns_if_it_loosens_the_first():
    first, more = fit(build(), one(), draws=20).model, one(0.28, 0.02, 2002)
    with pytest.warns(ModelWarning, match="'fit' is far from normal, but is taken as normal"):
        fit(first, more, draws=20)
    with pytest.warns(ModelWarning, match="only part of the earlier fit 'fit'"):
        fit(first, more, vary="quit", draws=20)


def test_a_tie_in_the_prior_is_not_laid_to_the_targets():
    tied = {"both": {"inputs": ["start", "quit"], "correlations": [[1, 0.98], [0.98, 1]]}}
    assert "hardly tell" not in str(fit(build(joint=tied), one(standard_error=0.1)))


def test_a_large_fit_prints_what_moved_and_counts_the_rest():
    knots = {"age": [10, 15, 20, 30, 40, 45], "year": [2000, 2001, 2003, 2004]}
    curve = CURVE | {"knots": knots, "smoothness": {"age": 3, "year": 1}}
    target = one(0.07, 0.005, 2001, age=30, outcome="cessation")
    text = str(fit(build("bend", curves={"bend": curve}), target, vary="bend", draws=20))
    assert text.split("\ninput")[1].splitlines()[1].startswith("bend (age 30, year 2001)")
    assert "say little of 23 of the 24 values of bend," in text


def test_the_residuals_of_one_year_are_not_drawn_over_centuries():
    assert residuals(fit(build(), one(standard_error=0.1))).axes[0].get_xlim() == (2004, 2006)


@pytest.mark.parametrize("header", ["SE", "std.error"])
def test_a_standard_error_may_have_its_usual_short_names(header):
    rows = one(standard_error=0.1).rename(columns={"standard_error": header})
    assert fit(build(), rows).targets["standard_error"].item() == 0.1


def test_the_search_does_not_creep_along_a_wall_towards_a_hopeless_target():
    tried = []

    def residuals(point):
        tried.append(point)
        if point.sum() > 100:
            raise InputError("a probability is above 1")
        return np.array([point.sum() / 5 - 400])

    mode = find_mode(residuals, np.zeros(30))
    assert mode.point.sum() == pytest.approx(100, abs=2)
    assert len(tried) < 200  # To settle exactly takes over 300.
