import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import microsim
from microsim import InputError, Uncertain
from microsim.loading.files import from_data, to_data
from microsim.model.distributions import mean_and_sd
from microsim.uncertainty import psa, tornado
from microsim.uncertainty.inputs import UncertainInputs, rank_of
from tests.builders import table, toy

RISK = table("sex lower upper", ("female", 0.05, 0.2, 0.1), ("male", 0.1, 0.4, 0.25))


def reference(family, mean, sd):
    """SciPy's own distribution with this mean and sd."""
    ratio, size = (sd / mean) ** 2, mean * (1 - mean) / sd**2 - 1
    return {
        "normal": lambda: stats.norm(mean, sd),
        "lognormal": lambda: stats.lognorm(np.log1p(ratio) ** 0.5, scale=mean / (1 + ratio) ** 0.5),
        "gamma": lambda: stats.gamma(1 / ratio, scale=mean * ratio),
        "beta": lambda: stats.beta(mean * size, (1 - mean) * size),
    }[family]()


@pytest.mark.parametrize("family", ["normal", "lognormal", "gamma", "beta"])
def test_a_mean_and_sd_give_the_distribution(one_year, family):
    model = one_year(uncertainty={"a": Uncertain(distribution=family, mean=0.2, sd=0.07)})
    expected, ranks = reference(family, 0.2, 0.07), [0.001, 0.3, 0.975]
    assert (expected.mean(), expected.std()) == pytest.approx((0.2, 0.07))
    assert UncertainInputs(model, None)[0].numbers_at_ranks(ranks) == pytest.approx(
        expected.ppf(ranks)
    )


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"distribution": "uniform"}, stats.uniform(0.1, 0.4)),
        ({"distribution": "triangular", "mode": 0.2}, stats.triang(0.25, 0.1, 0.4)),
    ],
)
def test_a_range_gives_the_distribution(one_year, keys, expected):
    model, ranks = one_year(uncertainty={"a": {"low": 0.1, "high": 0.5, **keys}}), [0.01, 0.2, 0.9]
    assert UncertainInputs(model, None)[0].numbers_at_ranks(ranks) == pytest.approx(
        expected.ppf(ranks)
    )


@given(
    st.sampled_from(["normal", "lognormal", "gamma", "beta"]),
    st.floats(-14, 5),
    st.floats(0.001, 8),
)
def test_an_interval_is_matched_at_both_ends(family, start, width):
    ends = (special.expit if family == "beta" else np.exp)([start, start + width])
    found = reference(family, *mean_and_sd(family, *ends))
    assert found.cdf(ends) == pytest.approx([0.025, 0.975], abs=1e-5)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"distribution": "normal"}, "takes mean and sd, or a 95% interval"),
        ({"distribution": "normal", "mean": 1, "lower": 0, "upper": 2}, "given mean, lower, upper"),
        ({"distribution": "uniform", "lower": 0, "upper": 2}, "takes low and high; it was given"),
        ({"distribution": "triangular"}, "takes low, mode and high"),
        ({"distribution": "triangular", "low": 0, "mode": 3, "high": 2}, "low <= mode <= high"),
        ({"distribution": "normal", "mean": 1, "sd": -1}, "sd >= 0"),
        ({"distribution": "gamma", "mean": 0, "sd": 1}, "mean > 0"),
        ({"distribution": "beta", "mean": 0.5, "sd": 0.5}, "sd < sqrt"),
        ({"distribution": "normal", "lower": 2, "upper": 1}, "needs lower < upper, not 2 to 1"),
        ({"distribution": "lognormal", "lower": 0, "upper": 1}, "needs 0 < lower < upper,"),
        ({"distribution": "beta", "lower": 5, "upper": 15}, "0 < lower < upper < 1"),
        ({"distribution": "gaussian", "mean": 0, "sd": 1}, "should be 'normal'"),
        ({"distribution": "normal", "mean": 0, "sdd": 1}, "did you mean 'sd'"),
    ],
)
def test_a_bad_distribution_is_refused_when_the_model_is_built(one_year, keys, message):
    with pytest.raises(InputError, match=rf"^uncertainty\.a\b.*{message}"):
        one_year(uncertainty={"a": keys})


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (RISK.drop(columns="upper"), "needs the columns lower and upper"),
        (RISK.assign(value=[0.1, 0.5]), r"row \d: the value 0.5 is outside its interval, 0.1 to"),
        (RISK.assign(lower=0), r"row \d: a gamma distribution needs 0 < lower.*and 1 more like it"),
    ],
)
def test_bad_rows_are_refused_only_when_they_are_drawn(one_year, rows, message):
    uncertainty = {"risk": {"distribution": "gamma"}}
    model = one_year("risk", tables={"risk": rows}, uncertainty=uncertainty)
    with pytest.raises(InputError, match=rf"^uncertainty\.risk: .*{message}"):
        UncertainInputs(model, None)


def test_a_tables_rows_are_at_one_percentile_of_their_own_intervals(one_year, deaths):
    uncertainty = {"risk": {"distribution": "lognormal"}}
    model = one_year("risk", tables={"risk": RISK}, uncertainty=uncertainty)
    by_sex = [deaths.replace(where={"sex": sex}) for sex in ("female", "male")]
    result = psa(from_data(to_data(model)), by_sex, draws=6)
    score = stats.norm.ppf(result.inputs["risk (percentile)"] / 100) / stats.norm.ppf(0.975)
    expected = np.outer(2**score, [400 * 0.1, 600 * 0.2])
    assert result.outputs.to_numpy() == pytest.approx(expected)
    assert model.tables["risk"].values.tolist() == [0.1, 0.25]


def test_an_interval_without_width_is_a_known_value(one_year, deaths):
    rows = table("sex lower upper", ("female", 0, 0, 0), ("male", 0.1, 0.4, 0.25))
    known = {"distribution": "gamma", "lower": 0.2, "upper": 0.2}
    uncertainty = {"risk": {"distribution": "beta"}, "a": known}
    found = tornado(one_year("risk + a", tables={"risk": rows}, uncertainty=uncertainty), deaths)
    assert found["at_lower"].tolist() == pytest.approx([260, 350])
    assert found["at_upper"].tolist() == pytest.approx([440, 350])


def test_a_factor_multiplies_the_whole_table(one_year, deaths):
    factor = {"distribution": "gamma", "mean": 1, "sd": 0.1}
    model = one_year("risk", tables={"risk": RISK}, uncertainty={"risk": factor})
    result = psa(model, deaths, draws=4)
    assert result.inputs["risk (factor)"].nunique() == 4
    assert result.outputs.to_numpy() == pytest.approx(190 * result.inputs.to_numpy())


def test_ranks_are_uniform_and_unrelated():
    streams = [(0, "a"), (0, "b"), (1, "a")]
    ranks = np.array([[rank_of(seed, x, name) for x in range(20_001)] for seed, name in streams])
    assert stats.kstest(ranks.ravel(), "uniform").pvalue > 0.001
    assert stats.kstest(ranks.ravel() ** 1.05, "uniform").pvalue < 0.001
    correlations = np.corrcoef([*ranks[:, 1:], ranks[0, :-1]]) - np.eye(4)
    assert abs(correlations).max() < 4 / 20_000**0.5


def test_the_us_model_declares_its_policys_effects():
    cut, _ = UncertainInputs(
        microsim.load_model("us"), ["warning_initiation_cut", "warning_cessation_boost"]
    )
    assert cut.numbers_at_ranks(0.5) == pytest.approx(0.1)


def curve_of(**keys):
    curve = {"knots": {"age": [2, 6]}, "scale": "log", "start": 0.1, "sd": 0.5}
    return UncertainInputs(toy(curves={"quitting": curve}, **keys), None)[0]


def test_a_positive_score_raises_a_curve():
    (values,) = curve_of().members
    assert values.numbers(np.log([2, 0.5])) == pytest.approx([0.2, 0.05])


def test_a_curves_draw_is_seeded_by_every_bit_of_its_rank():
    """The same seed must give the same draws in every version."""
    curve = curve_of(joint={"both": {"curves": ["quitting"], "correlations": np.eye(2)}})
    normals = np.random.default_rng(2**51).standard_normal(2)  # A rank of 1/4, in 53 bits.
    assert curve.numbers_at_ranks(np.array([0.25]))[0] == pytest.approx(0.1 * np.exp(normals))
