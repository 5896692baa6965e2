from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose

import microsim
from microsim.studies.tam_2021.figures import compare
from microsim.studies.tam_2021.outcomes import cumulative_outcomes

SEX, AGE = np.array([["female"], ["male"]]), np.arange(100)
POLICIES = {  # first year, cut in initiation, boost to cessation
    "baseline": (2022, 0, 0),
    "warnings": (2022, 0.10, 0.50),
    "warnings-2012": (2012, 0.10, 0.50),
    "conservative": (2022, 0.05, 0.25),
    "optimistic": (2022, 0.15, 0.75),
}
MIDPOINTS = [1, 3, 7, 14.5, 24.5, 34.5]
ETABLE_1 = [[0.87, 0.75, 0.84, 0.55, 0.49, 0.41], [1, 1, 0.83, 0.77, 0.54, 0.47]]


@cache
def load(data=None):
    return microsim.load_model("tam-2021", data=data)


@pytest.fixture(params=["packaged", "files"])
def data(request):
    return request.getfixturevalue("external") if request.param == "files" else None


@cache
def look(table, year):
    """[sex, age]; cohorts before 1864 have no rates, and nobody in them."""
    return np.nan_to_num(table.lookup({"year": year, "sex": SEX, "age": AGE, "cohort": year - AGE}))


def first_people(model):
    never, current, former = np.zeros((2, 100)), np.zeros((2, 100)), np.zeros((2, 100, 41))
    if table := model.population.initial:
        bands = table.bands["age"], table.bands["cigarettes_years_quit"]
        labels = table.labels["sex"], table.labels["cigarettes"]
        rows = zip(*bands, *labels, table.values, strict=True)
        for (age, _), (first, last), sex, status, people in rows:
            who = int(sex == "male"), age
            if status == "former":
                for j in range(first, last + 1):
                    former[*who, min(j, 40)] += people / (last + 1 - first)
            else:
                (never if status == "never" else current)[who] += people
    return never, current, former


def recursion(model, y0, cut, boost):
    """The supplement's equations. Returns [year, sex, age, status], and excess deaths."""
    lines = [np.polyfit(MIDPOINTS, np.log(x), 1) for x in ETABLE_1]
    ratio = np.minimum([np.exp(np.polyval(line, np.arange(41))) for line in lines], 1)
    never, current, former = first_people(model)
    people, excess = [], []
    for year in range(model.start_year, 2101):
        names = "initiation", "cessation", "never_mortality", "current_mortality"
        init, cess, dn, dc = (look(model.tables[name], year) for name in names)
        if year >= y0:
            init, cess = init * (1 - cut), cess * (1 + boost * 0.8 ** (year - (y0 - 1)))
        df = np.maximum(ratio[:, None] * dc[..., None], dn[..., None])
        df[:, :40] = dn[:, :40, None]
        people.append(np.stack([never, current, former.sum(axis=-1)], axis=-1))
        excess.append(current * (dc - dn) + (former * (df - dn[..., None])).sum(axis=-1))

        alive, former = former * (1 - df), np.zeros_like(former)
        former[..., 1] = current * cess * (1 - dc)
        former[..., 2:40] = alive[..., 1:39]
        former[..., 40] = alive[..., 39] + alive[..., 40]
        current = never * init * (1 - dn) + current * (1 - cess) * (1 - dc)
        never = never * (1 - init) * (1 - dn)
        never, current, former = (np.roll(x, 1, axis=1) for x in (never, current, former))
        never[:, :1], current[:, 0], former[:, 0] = look(model.population.births, year + 1), 0, 0
    return np.array(people), np.array(excess)


def test_the_model_is_the_papers_recursion(data):
    model = load(data)
    results = microsim.run(model, engine="compartment")
    outcomes = cumulative_outcomes(model)
    assert results.scenarios == tuple(POLICIES)
    census = np.array([look(model.population.scale_to, year) for year in range(2012, 2101)])
    counts = results.total("population", ["year", "sex", "age", "cigarettes"], year="2012+")
    for name, policy in POLICIES.items():
        people, excess = (x[2012 - model.start_year :] for x in recursion(model, *policy))
        size = people.sum(axis=-1)
        deaths = (excess / size * census).sum(axis=(1, 2)).cumsum()
        if name == "baseline":
            usual_size, usual_deaths = size, deaths
        ours = counts.loc[counts["scenario"] == name, "mean"].to_numpy().reshape(people.shape)
        assert_allclose(ours, people * (census / usual_size)[..., None], rtol=1e-9)
        gained = (size - usual_size).sum(axis=(1, 2)).cumsum()
        expected = np.column_stack([deaths, usual_deaths - deaths, gained])
        assert_allclose(outcomes.loc[name], expected, rtol=1e-9, atol=1e-3)


def test_the_refitted_curve_of_former_smokers_risk():
    years = np.arange(1, 41)
    ours = load().tables["former_ratio"].lookup({"sex": SEX, "cigarettes_years_quit": years})
    women, men = 0.86127 * np.exp(-0.022580 * years), 1.03128 * np.exp(-0.023712 * years)
    assert_allclose(ours, [women, np.minimum(men, 1)], rtol=3e-5)


def deaths(model, **options):
    options = {"engine": "compartment", "scenarios": "warnings", **options}
    return microsim.run(model, **options).total("attributable_deaths")["mean"].to_numpy()


def test_every_parameter_changes_the_result():
    model = load().replace(end_year=2030)
    usual = deaths(model).sum()
    for name, value in model.parameters.items():
        changed = model.with_parameters(**{name: value + 2 if value > 1 else value / 2})
        assert deaths(changed).sum() != pytest.approx(usual, rel=1e-7), name


def test_the_ranges_run_from_the_conservative_case_to_the_optimistic():
    ranges = [(x.low, x.mode, x.high) for x in load().uncertainty.values()]
    cases = (POLICIES[x][1:] for x in ("conservative", "warnings", "optimistic"))
    assert ranges == list(zip(*cases, strict=True))


def test_agents_and_arrays_agree_exactly():
    model = load().replace(end_year=2040)
    agents, arrays = (
        deaths(model, engine=engine, people=300, replications=1) for engine in ("agents", "arrays")
    )
    assert agents.sum() > 0
    assert_allclose(agents, arrays, rtol=1e-12)


def test_the_papers_outcomes_need_an_outside_population():
    model = load().replace(population=load().population.replace(scale_to=None))
    with pytest.raises(microsim.InputError, match="scale_to"):
        cumulative_outcomes(model)


def test_the_published_figures(data):
    figures = compare(data)
    assert len({x.figure for x in figures}) == len(figures) == 108 + 4
    assert all(np.isfinite(x.ours) and x.ours > 0 for x in figures)
    misses = [x for x in figures if x.within is False]
    assert all(x.note for x in misses)
    assert not misses
    published = [figure.published for figure in figures[:4]]
    assert published == [539_000, 718_000, 13.2e6, 5.5e6]
    tolerances = [figure.tolerance for figure in figures[:4]]
    assert tolerances == pytest.approx([53_900, 71_800, None, None])
    assert all(cell.tolerance == pytest.approx(cell.published / 5) for cell in figures[4:])
    assert figures[3].ours == pytest.approx(5.5e6, rel=0.05)  # if all smoking stops
