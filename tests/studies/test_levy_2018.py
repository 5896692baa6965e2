from functools import cache
from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose

import microsim
from microsim.studies.levy_2018.figures import compare
from microsim.studies.levy_2018.outcomes import cohort_gains

SEXES, COHORTS = ("female", "male"), range(1917, 2002)
NAMES = (
    *("vaping_excess_risk", "residual_prevalence", "vaping_initiation"),
    *("vaper_cessation", "switcher_cessation", "transition_years"),
)
SETTINGS = {
    "baseline": None,
    "optimistic": (0.05, 0.05, 1, 1, 1, 10),
    "pessimistic": (0.40, 0.10, 1.5, 0.5, 0.5, 10),
    "short": (0.2, 0.045, 2, 0.7, 1.3, 3),
    "total": (0.1, 0, 0.5, 1.2, 0.4, 20),
}


@cache
def load(data=None):
    return microsim.load_model("levy-2018", data=data)


@pytest.fixture(params=["packaged", "files"])
def data(request):
    return request.getfixturevalue("external") if request.param == "files" else None


def look(table, sex, cohort, age, **more):
    return table.lookup({"sex": sex, "cohort": cohort, "age": age, "year": cohort + age, **more})


def share_who_start_smoking(never, smoker, init, cess, residual, n):
    """By year: just enough of those who start to leave the residual after n years."""
    shares, reached = [], smoker > residual
    for t in range(len(init)):
        staying, starting = smoker * (1 - cess[t]), never * init[t]
        never, smoker = never - starting, staying + starting
        reached |= smoker > residual
        if t >= n:
            shares.append(0 if reached else 1)
        else:
            room = residual / np.prod(1 - cess[t + 1 : n]) - staying
            shares.append(np.clip(room / starting, 0, 1) if starting else 0)
    return shares


def recursion(model, sex, cohort, settings):
    """Equations 1-27 for a cohort. Yields each age, its seven shares, and their excess risk."""
    ages = np.arange(2016 - cohort, 100)
    names = "initiation", "cessation", "never_mortality", "current_mortality", "former_mortality"
    held = np.minimum(np.arange(ages[0], 120), 99)
    init, cess, dn, dc, df = (look(model.tables[name], sex, cohort, held) for name in names)
    statuses = np.array(["never", "current", "former"])
    start = look(model.population.initial, sex, cohort, ages[0], cigarettes=statuses)
    shares = np.array([*start / start.sum(), 0, 0, 0, 0])
    risk, residual, beta, delta, delta_fs, n = settings or (0, 1, 1, 1, 1, 1)
    gamma_0 = max(1 / n - residual / (n * shares[1] * np.prod(1 - cess[:n])), 0)  # 6b
    smokes = share_who_start_smoking(*shares[:2], init[: len(ages)], cess, residual, n)

    for t, age in enumerate(ages):
        i, c = init[t], cess[t]
        ecig_dr = risk * (dc[t] - dn[t]) + dn[t]
        f_ecig_dr = risk * (df[t] - dn[t]) + dn[t]
        fs_ecig_dr = risk * (dc[t] - df[t]) + df[t]
        death = np.array([dn[t], dc[t], df[t], dn[t], ecig_dr, f_ecig_dr, fs_ecig_dr])
        yield age, shares, shares @ (death - dn[t])

        ns, cs, fs, fs_ns, ecig, f_ecig, fs_ecig = shares * (1 - death)
        if settings is None:
            ns, cs, fs = ns * (1 - i), cs * (1 - c) + ns * i, fs + cs * c
        else:
            g = gamma_0 / (1 - t * gamma_0) if t < n else 0  # 7
            if age < 40:
                fs_ns += cs * (g * delta * c + (1 - g) * c) + ecig * delta * c  # 12
                ecig = ecig * (1 - delta * c) + cs * g * (1 - delta * c)  # 14
            else:
                fs += cs * (g * delta_fs * c + (1 - g) * c) + fs_ecig * delta_fs * c  # 10
                fs_ecig = fs_ecig * (1 - delta_fs * c) + cs * g * (1 - delta_fs * c)  # 9
                f_ecig += ecig * delta * c  # 16
                ecig *= 1 - delta * c  # 17
            cs = cs * (1 - g) * (1 - c) + ns * smokes[t] * i  # 8, 11
            ecig += ns * (1 - smokes[t]) * beta * i  # 19
            ns *= 1 - smokes[t] * i - (1 - smokes[t]) * beta * i  # 18
        shares = np.array([ns, cs, fs, fs_ns, ecig, f_ecig, fs_ecig]) / (shares @ (1 - death))


def years_left(model):
    """[year from 2016, sex, age], for a never smoker."""
    year, sex = np.arange(2016, 2101)[:, None], np.array(SEXES)
    left = np.zeros((85, 2, 101))
    for age in range(99, -1, -1):
        death = look(model.tables["never_mortality"], sex, year - age, age)
        left[..., age] = death / 2 + (1 - death) * (1 + left[..., age + 1])
    return left


def test_the_model_is_the_papers_recursion(data):
    model = load(data)
    more = {
        name: {"parameters": dict(zip(NAMES, SETTINGS[name], strict=True), substitution=1)}
        for name in ("short", "total")
    }
    results = microsim.run(model.replace(scenarios=model.scenarios | more), engine="compartment")
    assert results.scenarios == tuple(SETTINGS)

    people = np.zeros((len(SETTINGS), 86, 2, 100, 7))
    deaths, lost = np.zeros((2, len(SETTINGS), len(COHORTS)))
    size, smokers, left = *np.zeros((2, len(COHORTS))), years_left(model)
    for (s, sex), (k, cohort) in product(enumerate(SEXES), enumerate(COHORTS)):
        outside = look(model.population.scale_to, sex, cohort, np.arange(100))
        for x, settings in enumerate(SETTINGS.values()):
            for age, shares, excess in recursion(model, sex, cohort, settings):
                people[x, cohort + age - 2016, s, age] = shares * outside[age]
                deaths[x, k] += excess * outside[age]  # 22, 23, 27
                lost[x, k] += excess * outside[age] * left[cohort + age - 2016, s, age]  # 24, 28
    for k, cohort in enumerate(COHORTS):
        size[k] = people[0, 0, :, 2016 - cohort].sum()
        age = max(2016 - cohort, 25)
        settled = people[0, cohort + age - 2016, :, age]
        smokers[k] = size[k] * settled[:, 1].sum() / settled.sum()

    ours = results.total("population", ["year", "sex", "age", "pathway"])["mean"]
    assert_allclose(ours, people.ravel(), rtol=1e-9, atol=1e-6)
    for name, expected in ("attributable_deaths", deaths), ("years_of_life_lost", lost):
        assert_allclose(results.total(name, by=())["mean"], expected.sum(axis=1), rtol=1e-9)
    gained = lost[0] - lost[1:]
    expected = np.stack([deaths[0] - deaths[1:], gained, gained / size, gained / smokers], axis=-1)
    assert_allclose(cohort_gains(results), expected.reshape(-1, 4), rtol=1e-9, atol=1e-7)

    # Each product's status keeps in step with the seven states.
    for name, pathways in ("cigarettes", [1]), ("vapes", [4, 6]):
        users = results.total("population", **{name: "current"})["mean"]
        assert_allclose(users, people[..., pathways].sum(axis=(2, 3, 4)).ravel(), 1e-9, 1e-6)


def deaths(model, **options):
    options = {"engine": "compartment", "scenarios": "optimistic", **options}
    return microsim.run(model, **options).total("attributable_deaths")["mean"].to_numpy()


def test_every_parameter_changes_the_result():
    model = load().replace(end_year=2045)
    for name, value in model.parameters.items():
        scenario = "baseline" if name == "substitution" else "optimistic"
        changed = model.with_parameters(**{name: value / 2 or 1})
        usual, other = (deaths(x, scenarios=scenario).sum() for x in (model, changed))
        assert other != pytest.approx(usual, rel=1e-7), name


@pytest.mark.parametrize("years", [0.5, 7.5])
def test_a_transition_of_part_years_still_ends_at_the_residual(years):
    model = load().with_parameters(transition_years=years).replace(end_year=2026)
    results = microsim.run(model, engine="compartment", scenarios="optimistic")
    smoking = results.prevalence(cohort=1986, year=2016 + int(np.ceil(years)))["mean"].item()
    assert smoking == pytest.approx(0.05, abs=0.0003)  # Equation 6b leaves deaths aside.


def test_an_impossible_setting_is_refused():
    with pytest.raises(microsim.InputError, match="vaping cessation"):
        deaths(load().with_parameters(vaper_cessation=100))


def test_agents_and_arrays_agree_exactly():
    agents, arrays = (
        deaths(load(), engine=engine, people=500, replications=1) for engine in ("agents", "arrays")
    )
    assert agents.sum() > 0
    assert_allclose(agents, arrays, rtol=1e-12)


def test_the_published_figures(data):
    figures = compare(data)
    assert len({x.figure for x in figures}) == len(figures)
    assert all(np.isfinite(x.ours) for x in figures)
    assert [x.within for x in figures if x.kind == "exact"] == [True] * 40
    misses = [x for x in figures if x.within is False]
    assert all(x.note for x in misses)
    assert data is None or not misses

    totals = figures[:7]
    published = [26_065_448, 6_581_159, 0.349, 86.7e6, 1_633_383, 0.084, 20.8e6]
    assert [figure.published for figure in totals] == published
    tolerances = [3_909_817.2, 658_115.9, 0.02, None, 163_338.3, 0.02, None]
    assert [figure.tolerance for figure in totals] == pytest.approx(tolerances)
    assert [figure.tolerance for figure in figures[7:]] == [0.001] * 6 + [0.01] * 4 + [0.0005] * 40
    fitted = [figure.figure for figure in figures if figure.kind == "fitted"]
    assert fitted == ["Smoking at 25, males born in 2001, optimistic"]
