"""Each standard error, interval and percentile of the sensitivity analyses, worked out afresh."""

import numpy as np
import pytest
from scipy import stats

import microsim
from microsim import Quantity
from microsim.uncertainty import psa, sobol, sweep, tornado
from microsim.uncertainty.inputs import UncertainInputs
from tests.outcomes.textbook import FIGURES, mean_figures

A_IS_UNIFORM = {"a": {"distribution": "uniform", "low": 0.1, "high": 0.5}}
SIMULATION = {"engine": "agents", "people": 40}


def simulated_deaths(model, a, replications):
    """Return each replication's deaths in an ordinary run."""
    results = microsim.run(model.with_parameters(a=a), replications=replications, **SIMULATION)
    return results.total("deaths", by=(), each=True)["value"].to_numpy()


def test_each_draws_noise_is_that_of_its_own_replications(one_year, deaths):
    model = one_year(uncertainty=A_IS_UNIFORM)
    result = psa(model, deaths, draws=3, replications=4, **SIMULATION)
    by_draw = []  # [draw][replication]
    for draw, a in enumerate(result.inputs["a"]):
        by_draw.append(simulated_deaths(model, a, replications=12)[4 * draw : 4 * draw + 4])
    means = np.mean(by_draw, axis=1)
    errors = stats.sem(by_draw, axis=1)

    assert result.outputs.iloc[:, 0].tolist() == pytest.approx(means)
    assert result.standard_errors.iloc[:, 0].tolist() == pytest.approx(errors)
    row = result.summary.iloc[0]
    noise = np.mean(errors**2)
    assert row["standard_error"] == pytest.approx(stats.sem(means))
    assert row["variance_from_simulation_noise"] == pytest.approx(noise)
    assert row["variance_from_parameters"] == pytest.approx(means.var(ddof=1) - noise)
    assert f"standard deviation {np.sqrt(noise):.3g} in each draw" in str(result)


def test_a_fan_has_the_percentiles_of_each_years_draws(one_year):
    model = one_year(end_year=2002, uncertainty=A_IS_UNIFORM)
    result = psa(model, [Quantity(outcome="deaths"), Quantity(outcome="population")], draws=7)
    alive = 1000 * (1 - result.inputs[["a"]].to_numpy()) ** np.arange(3)  # [draw, year]
    dead_by_end_of_year = 1000 - alive[:, [1, 2, 2]]
    fans = result.over_time.set_index("series").loc[:, "lower":"upper"]
    for series, values in (("population", alive), ("cumulative deaths", dead_by_end_of_year)):
        expected = np.percentile(values, [2.5, 25, 50, 75, 97.5], axis=0).T
        assert fans.loc[f"{series} under baseline"].to_numpy() == pytest.approx(expected)


@pytest.mark.filterwarnings("ignore:scenario 'same' changes no rate")
def test_a_draw_of_exactly_zero_is_neither_below_nor_above(one_year, deaths):
    model = one_year(uncertainty=A_IS_UNIFORM, scenarios={"same": {}})
    row = psa(model, deaths, draws=2).summary.iloc[0]
    assert row[["share_below_zero", "share_above_zero"]].tolist() == [0, 0]


def test_a_swing_has_the_error_of_a_paired_difference(one_year, deaths):
    model = one_year(uncertainty=A_IS_UNIFORM)
    row = tornado(model, deaths, replications=4, **SIMULATION).iloc[0]
    swings = simulated_deaths(model, 0.49, 4) - simulated_deaths(model, 0.11, 4)
    assert row["swing"] == pytest.approx(swings.mean())
    assert row["swing_standard_error"] == pytest.approx(stats.sem(swings))


def test_a_sweep_has_students_interval(one_year, deaths):
    row = sweep(one_year(), "a", [0.3], deaths, replications=4, **SIMULATION).iloc[0]
    expected = mean_figures(simulated_deaths(one_year(), 0.3, 4))
    assert row[FIGURES].tolist() == pytest.approx(expected)


def test_sobol_margins_are_those_of_95_percent_intervals(one_year, deaths):
    from SALib.analyze.sobol import analyze
    from SALib.sample.sobol import sample

    problem = {"num_vars": 1, "names": ["a"], "bounds": [[0.1, 0.5]]}
    values = 1000 * sample(problem, 8, calc_second_order=False, seed=1)[:, 0] ** 2
    expected = analyze(problem, values, calc_second_order=False, conf_level=0.95, seed=1)
    row = sobol(one_year("a ** 2", uncertainty=A_IS_UNIFORM), deaths, samples=8).iloc[0]
    assert row["first_order":].tolist() == pytest.approx(
        [expected[name].item() for name in ("S1", "S1_conf", "ST", "ST_conf")]
    )


def fitted_pair(one_year, **keys):
    """Return a joint group in which a and b are their scores, times 0.01, plus 0.2."""
    normal = {"distribution": "normal", "mean": 0.2, "sd": 0.01}
    group = {"inputs": ["a", "b"], "correlations": [[1, 0.6], [0.6, 1]], **keys}
    return UncertainInputs(
        one_year(uncertainty={"a": normal, "b": normal}, joint={"g": group}), None
    )


def test_a_fitted_group_has_the_intervals_of_its_means_and_sds(one_year):
    (group,) = fitted_pair(one_year, means=[1, -2], sds=[0.5, 3])
    expected = stats.norm.interval(0.95, loc=[0.21, 0.18], scale=[0.005, 0.03])
    assert group.intervals() == pytest.approx(np.array(expected))
    assert group.covariance_root @ group.covariance_root.T == pytest.approx(
        np.array([[0.25, 0.9], [0.9, 9]])
    )


def test_stored_draws_are_each_used_once_before_any_recurs(one_year):
    inputs = fitted_pair(one_year, draws=[[score, 0] for score in range(5)])
    drawn = [numbers["a"] for numbers in inputs.draws(seed=0, draws=range(10))]
    assert sorted(drawn[:5]) == pytest.approx([0.2, 0.21, 0.22, 0.23, 0.24])
    assert drawn[5:] == drawn[:5]
