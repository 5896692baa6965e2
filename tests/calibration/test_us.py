"""The packaged `us` model against what it was built from and fitted to."""

import warnings

import numpy as np
import pandas as pd
import pytest

import microsim
from calibration import us
from calibration.checks import covered, predict
from calibration.files import bounds, source
from calibration.studies import folder
from calibration.us import charts, population, targets, validation
from microsim import uncertainty
from microsim.cli.models import init
from microsim.uncertainty.inputs import UncertainInputs

CELL = ["year", "sex", "age"]
BOTH = np.array([["female"], ["male"]])


@pytest.fixture(scope="module")
def model():
    return microsim.load_model("us")


@pytest.fixture(scope="module")
def both_scenarios(model):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        return microsim.run(model.replace(end_year=2150), engine="compartment").counts


@pytest.fixture(scope="module")
def baseline(both_scenarios):
    return both_scenarios[both_scenarios.scenario == "baseline"]


def extended(tmp_path, text):
    (tmp_path / "own.toml").write_text(f'extends = "us"\nend_year = 2030\n{text}')
    return microsim.load_model(tmp_path / "own.toml")


def misfit(model):
    """The root mean square of the targets' residuals, in standard errors."""
    rows = targets.for_fit().query("not (cigarettes == 'former' and age in ['65-74', '75+'])")
    return np.sqrt(np.mean(((predict(model, rows) - rows.value) / rows.standard_error) ** 2))


def test_the_tables_that_need_no_long_fit_are_what_data_gives(model):
    tables, of_risks = us.inputs()
    for name, table in (tables | {"observed": targets.observed()}).items():
        packaged = pd.read_csv(folder("us") / f"{name}.csv", dtype=str)
        keys = table.columns.difference(["value", "lower", "upper"])
        assert table[keys].astype(str).values.tolist() == packaged[keys].values.tolist()
        assert packaged.value.astype(float).to_numpy() == pytest.approx(table.value, rel=1e-3)
    assert model.joint["smoking_risks"].sds == pytest.approx(of_risks.sds, abs=1e-3)


def test_the_rates_fit_their_targets_and_scaled_ones_fit_worse(model):
    assert (best := misfit(model)) < 1.3
    for name in "initiation_scale", "cessation_scale":
        for scale in 0.93, 1.07:
            assert misfit(model.with_parameters(**{name: scale})) > best


def test_shares_are_close_to_the_surveys(model):
    errors = validation.mean_errors(validation.with_errors(model, targets.shares()))
    assert errors["smoking, four ages"] < 0.6
    assert errors["former, under 65"] < 1.5


def test_the_intervals_cover_the_last_survey_and_not_a_biased_one(model):
    last = targets.shares().query("year == 2023 and cigarettes == 'current'")
    assert covered(model, last, draws=20).mean() > 0.8
    assert covered(model, last.assign(value=1.25 * last.value), draws=20).mean() < 0.5


def test_population_is_close_to_the_census(model):
    census = population.census()
    assert predict(model, census) == pytest.approx(census.value, rel=0.002)


def test_baseline_deaths_are_the_life_tables_to_2150(baseline):
    totals = baseline.query("year < 2150").groupby(CELL)[["deaths", "population"]].sum()
    found = totals.deaths / totals.population
    ssa = source("ssa-period-life-tables").set_index(CELL).qx.reindex(found.index)
    ratio = found / ssa.groupby(["sex", "age"]).ffill()
    assert (abs(ratio.drop(range(2018, 2025)) - 1) < 0.001).all()
    assert ratio[2021, "male", 60] > 1.2
    at_birth = validation.life_expectancy(found[2010].unstack().to_numpy())
    assert at_birth == pytest.approx(78.7, abs=0.5)


def test_the_first_population_is_the_census_split_by_table_b(baseline):
    first = baseline[baseline.year == 2000]
    assert first.population.sum() == pytest.approx(282_158_336, abs=0.01)
    for row in source("vugrin-2015/smoking-status-2000").itertuples():
        group = first[(first.sex == row.sex) & first.age.between(*bounds(row.age))]
        share = group.population[group.cigarettes == row.cigarettes].sum() / group.population.sum()
        assert share == pytest.approx(row.value, abs=1e-4)


def test_years_since_quitting_follow_tables_c_and_d():
    former = pd.read_csv(folder("us") / "initial.csv").query("cigarettes == 'former'")
    whole_years = former.cigarettes_years_quit.map(lambda band: bounds(band)[0] - 1)
    for row in source("vugrin-2015/years-quit-2000").itertuples():
        first, last = bounds(row.cigarettes_years_quit)
        if last < 40:  # Longer spans are merged where the counter stops.
            group = former.value * ((former.sex == row.sex) & former.age.between(*bounds(row.age)))
            share = group[whole_years == first].sum() / group.sum()
            assert share == pytest.approx(row.value, abs=0.001)


@pytest.mark.parametrize("name", ["initial", "migrants"])
def test_nobody_quit_before_15(name):
    former = pd.read_csv(folder("us") / f"{name}.csv", dtype=str).query("cigarettes == 'former'")
    ages, years = (np.array([*map(bounds, former[c])]) for c in ("age", "cigarettes_years_quit"))
    assert years.min() == 1
    assert (ages[:, 0] - years[:, 1]).min() == 15


def test_former_smokers_risks_fall_from_a_smokers_without_a_step(model):
    for age in 40, 55, 70, 85, 100:
        who = {"sex": BOTH, "age": age, "cigarettes_years_quit": np.arange(1, 61)}
        current, former = (model.tables[x].lookup(who) for x in ("current_risk", "former_risk"))
        falls = -np.diff(np.column_stack([current[:, :1], former]))
        assert falls.min() > -0.006  # rounding
        assert (falls < 0.2 * (current - 1)).all()
        assert former.min() >= 1


def test_years_regained_are_between_the_published_ones_with_no_cliff(model):
    regained = pd.Series({x: validation.years_regained(model, x) for x in range(30, 80)})
    assert regained.diff().dropna().between(-0.35, 0).all()
    for age in 45, 55, 65:
        by_source = source("years-regained").groupby("source")
        ends = [np.interp(age, x.age, x.regained) for _, x in by_source]
        assert min(ends) - 0.5 < regained[age] < max(ends) + 0.5


def test_the_young_start_less_and_the_middle_aged_quit_more_until_2030(model):
    who = {"year": np.arange(2022, 2150), "sex": "male"}
    initiation = model.tables["initiation"].lookup(who | {"age": 18})
    cessation = model.tables["cessation"].lookup(who | {"age": 50})
    assert (np.diff(initiation[:9]) < 0).all()
    assert (np.diff(cessation[:9]) > 0).all()
    assert len(set(initiation[8:])) == len(set(cessation[8:])) == 1


def test_warning_labels_act_from_2027(both_scenarios):
    smokers = both_scenarios[both_scenarios.cigarettes == "current"]
    totals = smokers.pivot_table("population", "year", "scenario", "sum", observed=True)
    change = totals["warning-labels"] - totals["baseline"]
    assert (change.loc[:2027] == 0).all()
    assert (change.loc[2028:] < 0).all()


def test_draws_keep_deaths_and_spread_more_after_the_last_survey(model):
    figures = ("deaths", 2010), ("cigarettes_prevalence", 2020), ("cigarettes_prevalence", 2040)
    asked = [microsim.Quantity(outcome=x, difference=False, where={"year": y}) for x, y in figures]
    outputs = uncertainty.psa(model.replace(end_year=2040), asked, draws=12).outputs
    deaths, surveyed, later = outputs.std() / outputs.mean()
    assert deaths < 1e-4
    assert 0.003 < surveyed < later / 3


@pytest.mark.parametrize(
    "name", ["initiation", "cessation", "never_mortality", "current_risk", "former_risk"]
)
def test_a_file_may_replace_a_table_and_gets_just_those_values(name, tmp_path):
    value = 2 if name.endswith("risk") else 0.01
    pd.DataFrame({"age": ["0+"], "value": value}).to_csv(tmp_path / "own.csv", index=False)
    keys = f'tables.{name} = "own.csv"\n' + "uncertainty.current_risk = false" * ("current" in name)
    own = extended(tmp_path, keys)
    row = {"year": [2025], "sex": "male", "age": 60, "value": 0.1, "standard_error": 0.1}

    def rate(outcome, status):
        return predict(own, pd.DataFrame(row | {"outcome": outcome, "cigarettes": status})).item()

    never = rate("death_rate", "never")
    found = {
        "initiation": rate("initiation", "never"),
        "cessation": rate("cessation", "current"),
        "never_mortality": never,
        "current_risk": rate("death_rate", "current") / never,
        "former_risk": rate("death_rate", "former") / never,
    }
    assert found[name] == pytest.approx(value)
    deaths = microsim.Quantity(outcome="attributable_deaths")
    assert uncertainty.psa(own, deaths, draws=2).outputs.std().item() > 0


def test_a_copy_that_starts_later_carries_its_people_forward(baseline, tmp_path):
    init("us", tmp_path / "copy")
    path = tmp_path / "copy" / "model.toml"
    text = path.read_text("utf-8").replace("start_year = 2000", "start_year = 2025")
    path.write_text(text.replace("end_year = 2100", "end_year = 2030"), "utf-8")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        later = microsim.run(microsim.load_model(path), engine="compartment").counts
    ours, theirs = (
        x.query("year == 2025 and scenario == 'baseline'").groupby("cigarettes").population.sum()
        for x in (later, baseline)
    )
    assert ours.tolist() == pytest.approx(theirs.tolist())


def test_charts_draw_every_group(model):
    assert [len(panel.lines) for panel in charts.prevalence(model).axes] == [5, 5]
    assert [len(panel.lines) for panel in charts.rates(model).axes] == [6, 6]


def test_curves_are_drawn_beside_cisnets(model, external):
    for panel in charts.rates(model, charts.cisnet_rates(external)).axes:
        assert sum(np.isfinite(line.get_ydata()).all() for line in panel.lines) == 12


@pytest.mark.filterwarnings("ignore::microsim.errors.ModelWarning")
def test_linked_deaths_that_were_left_out_are_as_expected(model, external):
    assert validation.linked_deaths(model, external).ratio.between(0.88, 1.12).all()


def test_a_model_made_of_its_tables_and_rules_has_its_results(model):
    short, survey = model.replace(end_year=2010), targets.shares().query("year == 2010")
    keys = "start_year end_year max_age order products parameters tables population transitions"
    rebuilt = microsim.Model(**{x: vars(short)[x] for x in [*keys.split(), "mortality"]})
    copied = short.replace(tables={x: table.to_frame() for x, table in short.tables.items()})
    for own in rebuilt, copied:
        assert predict(own, survey) == pytest.approx(predict(model, survey))


def test_a_formula_may_take_the_place_of_never_mortality(tmp_path):
    own = extended(tmp_path, "tables.never_mortality = false\nformulas.never_mortality = 0.01")
    row = {"year": [2025], "outcome": "death_rate", "cigarettes": "never"}
    assert predict(own, pd.DataFrame(row).assign(value=0.1, standard_error=0.1)) == pytest.approx(
        0.01
    )


def test_current_risk_can_be_drawn_alone_and_quitting_never_harms(model):
    short = model.replace(end_year=2001)
    drawn = UncertainInputs(short, "current_risk").apply(short, {"current_risk (percentile)": 2.5})
    counts = microsim.run(drawn, engine="compartment", scenarios=["baseline"]).counts
    cells = counts.query("deaths > 0")
    risk = cells.deaths / (cells.deaths - cells.attributable_deaths)
    table, smokes = model.tables["current_risk"], cells.cigarettes == "current"
    who = {"sex": cells.sex.to_numpy(str), "age": cells.age.to_numpy()}
    lower = table.with_values(table.numbers["lower"]).lookup(who)
    np.testing.assert_allclose(risk[smokes], lower[smokes], rtol=1e-6)
    assert (risk <= lower + 1e-6).all()


def test_no_draw_is_lost_to_cessation_that_wanders_past_certainty(model):
    def notes(model):
        return uncertainty.psa(model, microsim.Quantity(), draws=16).notes

    assert not notes(model)
    starting, quitting = model.transitions
    unbounded = quitting.replace(probability="cessation * cessation_uncertainty")
    assert "impossible" in notes(model.replace(transitions=[starting, unbounded]))[0]
