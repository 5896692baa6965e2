"""`muhammad-kah-2019`, against the supplement's five-year recursion written out again."""

import math
from collections import Counter

import numpy as np
import pandas as pd
import pytest

import microsim
from microsim.errors import InputError
from microsim.studies import muhammad_kah_2019 as study
from microsim.studies.muhammad_kah_2019 import figures, inputs, regressions

NAME = "muhammad-kah-2019"
# Whether each pathway smokes, and whether it uses smokeless tobacco.
SMOKING = {"smoker", "dual", "smokeless_to_smoker"}
USING = {"smokeless", "dual", "smoker_to_smokeless"}


@pytest.fixture(scope="module")
def model():
    return microsim.load_model(NAME)


@pytest.fixture(scope="module")
def draws():
    return study.coefficient_draws()


def packaged(name):
    return pd.read_csv(next(inputs.PACKAGED.glob(f"*{name}.csv")))


def supply(data, **tables):
    (data / NAME).mkdir()
    for name, table in tables.items():
        table.to_csv(data / NAME / f"{name}.csv", index=False)
    return data


def solve(model, *scenarios):
    return microsim.run(model, engine="compartment", scenarios=scenarios or None)


def death_rate(p, pathway, age, ysm, yqsm, ymst, yqmst):
    """Table 1.1, with the factors as printed."""

    def curve(status, **terms):
        terms |= {"intercept": 1, "age": age, "age_squared": age * age}
        return math.exp(sum(p[f"{status}_{name}"] * x for name, x in terms.items()))

    r_nt = curve("never")

    def rr_cs(y):
        return curve("current", years_smoked=y, age_by_years_smoked=age * y) / r_nt

    def rr_fs(y, q):
        spans = {"years_smoked": y, "age_by_years_smoked": age * y}
        r_csfs = curve("former", **spans, years_quit=q, age_by_years_quit=age * q)
        return min(max(r_csfs / r_nt, p["former_risk_floor"]), p["former_risk_cap"]) / rr_cs(y)

    err, err_former = p["smokeless_ratio"], p["former_smokeless_ratio"]
    cs, fs = rr_cs(ysm), rr_fs(ysm, yqsm)
    csfs, csfs_for_mst = cs * fs, rr_cs(ymst) * rr_fs(ymst, yqmst)
    mst = err * rr_cs(ymst) + 1 - err
    fmst = err_former * csfs_for_mst + 1 - err_former
    recovery = fs if p["switchers_recover"] else 1
    relative_risks = {
        "never": 1,
        "smoker": cs,
        "former_smoker": csfs,
        "smokeless": mst,
        "former_smokeless": fmst,
        "dual": cs * (p["dual_ratio"] * (cs - 1) + 1) / cs,
        "former_dual": csfs * (p["former_dual_ratio"] * (csfs - 1) + 1) / csfs,
        "smokeless_to_smoker": cs * mst,
        "smokeless_to_smoker_quit": csfs * mst,
        "smoker_to_smokeless": cs * mst * recovery,
        "smoker_to_smokeless_quit": cs * fmst * (err * csfs_for_mst + 1 - err) * recovery,
    }
    return r_nt * relative_risks[pathway]


def a_year_on(pathway, ysm, yqsm, ymst, yqmst):
    def tick(using, years, since):
        return (years + 1, 0) if using else (years, since + (years > 0))

    return *tick(pathway in SMOKING, ysm, yqsm), *tick(pathway in USING, ymst, yqmst)


def recursion(parameters, case, table=None):
    """The men on each pathway at 18, 23, ..., 73: five years' survival, then the transitions."""
    table = packaged("transitions") if table is None else table
    men, found = {("never", 0, 0, 0, 0): 1e6}, {}
    for first in range(13, 73, 5):
        moves = table[(table.age == f"{first}-{first + 4}") & (table.case == case)]
        moves = moves[["from", "to", "value"]].to_numpy().tolist()
        after = Counter()
        for (pathway, *years), alive in men.items():
            for age in range(first, first + 5):
                years = a_year_on(pathway, *years) if age > first else years
                alive *= 1 - death_rate(parameters, pathway, age, *years)
            ways = {new: value for old, new, value in moves if old == pathway}
            for new, value in {**ways, pathway: 1 - sum(ways.values())}.items():
                after[new, *a_year_on(new, *years)] += alive * value
        men = after
        for (pathway, *_), alive in men.items():
            found[first + 5, pathway] = found.get((first + 5, pathway), 0) + alive
    return pd.Series(found)


def assert_follows_the_recursion(model, scenario, case):
    ours = solve(model, scenario).total("population", ["age", "pathway"], age=[*range(18, 74, 5)])
    ours = ours.set_index(["age", "pathway"])["mean"]
    expected = recursion(model.parameters, case).reindex(ours.index, fill_value=0)
    assert (expected.loc[73] > 10).sum() == 11
    np.testing.assert_allclose(ours, expected, rtol=1e-9, atol=1e-9)


def test_yearly_steps_follow_the_papers_five_year_recursion(model):
    assert_follows_the_recursion(model, "baseline", "base")


def test_the_modified_case_and_other_settings_follow_it_too(model):
    ratios = {"smokeless_ratio": 0.3, "former_smokeless_ratio": 0.2, "dual_ratio": 1.2}
    readings = {"former_risk_floor": 1, "former_risk_cap": 1.5, "switchers_recover": 0}
    changed = model.with_parameters(**ratios, former_dual_ratio=0.7, **readings)
    assert_follows_the_recursion(changed, "modified", "modified")


def test_every_parameter_changes_something(model, draws):
    settings = {name: 0.9 * x for name, x in model.parameters.items()}
    settings |= {"former_risk_cap": 1.05, "switchers_recover": 0, "claim": 0.5}
    scenarios = {x: microsim.Scenario(parameters={x: settings[x]}) for x in study.PARAMETERS}
    means = draws.mean()
    alive = study.survivors(model.replace(scenarios=scenarios), means.to_frame().T).iloc[0]
    assert (abs(alive.drop("baseline") - alive["baseline"]) > 1).all()

    one_each = pd.DataFrame([{**means, name: settings[name]} for name in draws])
    changed = study.survivors(model.replace(scenarios={}), one_each)["baseline"]
    assert (abs(changed - alive["baseline"]) > 0.01).all()
    assert {*scenarios, *draws} == set(model.parameters)


def test_each_draw_goes_through_the_model_as_the_engine_would_take_it(model, draws, monkeypatch):
    monkeypatch.setattr(study.posterior, "_DRAWS_AT_ONCE", 2)
    assert draws.shape == (10_000, 15)
    assert dict(draws.mean()).items() <= model.parameters.items()
    some = draws.iloc[[0, 5_000, 9_999]]
    changed = model.with_parameters(smokeless_ratio=0.2).replace(scenarios={})
    alive = study.survivors(changed, some)["baseline"]
    assert alive.nunique() == 3
    last = solve(changed.with_parameters(**some.loc[9_999])).total("population", (), year=2060)
    assert alive[9_999] == pytest.approx(last["mean"].item(), rel=1e-9)


def test_survivors_refuses_what_it_cannot_carry(model, draws):
    with pytest.raises(InputError, match="single cohort"):
        study.survivors(model.replace(order="transition-first"), draws)
    with pytest.raises(InputError, match="no column 'never_age'"):
        study.survivors(model, draws.drop(columns="never_age"))
    with pytest.raises(InputError, match="'dual_ratio' is not a coefficient"):
        study.survivors(model, draws.assign(dual_ratio=2))


@pytest.mark.parametrize("change", [{"end_year": 2055}, {"max_age": 74}, {"recentre": True}])
def test_survivors_refuses_any_other_cohort(model, draws, change):
    with pytest.raises(InputError, match="single cohort"):
        study.survivors(model.model_copy(update=change), draws[:1])


def test_a_coefficient_that_a_scenario_sets_is_not_drawn(model, draws):
    means = draws.mean().to_dict()
    alive = study.survivors(
        model.replace(scenarios={"fixed": {"parameters": means}}), draws[::5000]
    )
    assert alive["baseline"].nunique() == 2
    assert alive["fixed"].nunique() == 1


def test_a_draw_that_gives_no_probability_is_refused(model, draws):
    with pytest.raises(InputError, match="impossible probability of death at 13"):
        study.survivors(model.replace(scenarios={}), draws[:1].assign(never_intercept=5))


def test_staggered_cohorts_add_up_to_a_population(model):
    births = pd.DataFrame({"year": [1970, 1975], "sex": "male", "value": [2e6, 3e6]})
    population = study.staggered(model, births, first_cohort=1970, end_year=1998)
    ours = solve(population, "baseline").total("population", "pathway", year=1998)
    reach_13 = (1 - pd.read_csv(inputs.PACKAGED / "child_mortality.csv").value).prod()
    one = recursion(model.parameters, "base") * reach_13
    expected = (2 * one[28]).add(3 * one[23], fill_value=0)
    assert ours.set_index("pathway")["mean"][expected.index].tolist() == pytest.approx(
        expected.tolist(), rel=1e-9
    )
    assert study.staggered(model).population.births.lookup({"year": 2060, "sex": "male"}) > 1e6
    with pytest.raises(InputError, match="1909-2100"):
        study.staggered(model, first_cohort=1900)


def test_agents_and_arrays_agree_exactly(model):
    agents, arrays = (
        microsim.run(model, engine=x, people=300, replications=1, scenarios=["modified"]).counts
        for x in ("agents", "arrays")
    )
    pd.testing.assert_frame_equal(agents, arrays, check_exact=True)
    assert arrays.pathway.nunique() > 6


def test_the_published_figure_is_not_claimed_and_the_checks_pass():
    published, *checks = figures.compare(None)
    assert (published.published, published.within) == (93_000, None)
    assert math.isnan(published.ours)
    assert [x.within for x in checks] == [True] * 17


def test_the_check_of_the_sampler_catches_a_planted_bias(model, monkeypatch):
    sample = regressions.sample_posterior

    def biased(table, source):
        return sample(table.assign(person_years=2 * table.person_years), source)

    monkeypatch.setattr(regressions, "sample_posterior", biased)
    assert not all(x.within for x in figures._check_sampler(model))


def test_stand_ins_are_labelled_wherever_they_show(model, tmp_path):
    other = microsim.load_model(NAME, data=tmp_path)
    assert other.parameters == model.parameters
    assert f"not found in {tmp_path / NAME}" in other.inputs
    for x in (model, other):
        assert all("stand-in" in text for text in (x.title, x.description, x.inputs, x.sources[1]))
        assert all("NHANES" in text for text in (x.inputs, x.sources[2]))


def test_users_own_tables_are_used(model, tmp_path):
    more = pd.DataFrame({"from": "dual", "to": "smoker_to_smokeless", "value": 0.2}, index=[0])
    periods = packaged("transitions")[["age", "case"]].drop_duplicates()
    table = packaged("transitions").query("to != 'smoker_to_smokeless_quit'")
    table = pd.concat([table, periods.merge(more, how="cross")])
    deaths = packaged("mortality").eval("person_years = 2 * person_years")
    own = microsim.load_model(NAME, data=supply(tmp_path, transitions=table, mortality=deaths))
    assert "stand-in" not in repr((own.title, own.description, own.inputs, own.sources))
    halved = model.parameters["never_intercept"] - math.log(2)
    assert own.parameters["never_intercept"] == pytest.approx(halved)
    means = study.coefficient_draws(tmp_path).mean().to_frame().T
    expected = recursion(own.parameters, "modified", table)[73].sum()
    assert study.survivors(own, means)["modified"].item() == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize(
    ("name", "spoil", "message"),
    [
        ("transitions", lambda x: x.assign(value=x.value * 100), "row 2: a probability is from"),
        ("transitions", lambda x: x.query("case == 'base'"), "no rows for the modified case"),
        ("transitions", lambda x: x.drop(columns="age")[:2], "no column 'age'"),
        ("transitions", lambda x: x[:2].assign(to="former_smoker"), "never cannot lead to"),
        ("transitions", lambda x: x[:2].assign(to="smokr"), "row 2.*smokr"),
        ("transitions", lambda x: x[:2], "age 22"),
        ("mortality", lambda x: x.assign(years_quit=-1), "row 2: years_quit cannot be negative"),
        ("mortality", lambda x: x.assign(person_years=0), "row 2: deaths in no person-years"),
        ("mortality", lambda x: x.query("cigarettes != 'former'"), "former smokers: .*no rows"),
        ("mortality", lambda x: x.drop(columns="deaths"), "deaths"),
        ("misnamed", lambda x: x, "neither"),
    ],
)
def test_a_bad_table_is_refused(tmp_path, name, spoil, message):
    supply(tmp_path, **{name: spoil(packaged(name.replace("misnamed", "mortality")))})
    with pytest.raises(InputError, match=message) as error:
        solve(microsim.load_model(NAME, data=tmp_path))
    assert str(tmp_path) in str(error.value)
