import numpy as np
import pandas as pd
import pytest
from scipy import stats

from microsim.errors import InputError
from microsim.estimation import fit_poisson_mortality

TRUTH = {
    "intercept": -9.5,
    "age": 0.06,
    "age**2": 2e-4,
    "smoked": 0.03,
    "quit": -0.04,
    "age * smoked": -2e-4,
    "age*quit": 3e-4,
}
TERMS = list(TRUTH)[1:]


@pytest.fixture(scope="module")
def data():
    age, smoked, quit = np.mgrid[45:90:5, 5:30:5, 0:20:5].reshape(3, -1)
    design = np.column_stack([age**0, age, age**2, smoked, quit, age * smoked, age * quit])
    rate = np.exp(design @ list(TRUTH.values()))
    deaths = np.random.default_rng(4).poisson(100_000 * rate)
    columns = {"age": age, "smoked": smoked, "quit": quit, "rate": rate, "deaths": deaths}
    return pd.DataFrame({**columns, "person_years": 100_000})


def test_known_coefficients_are_recovered(data):
    fit = fit_poisson_mortality(data, TERMS)
    assert fit.converged
    assert fit.draws.shape == (10_000, 7)
    assert 0.5 < fit.acceptance_rate < 1
    assert (abs(fit.summary["mean"] - pd.Series(TRUTH)) < 3 * fit.summary["sd"]).all()
    assert (fit.summary["sd"] < abs(pd.Series(TRUTH)) / 4).all()
    assert fit.predict(data).mean(axis=0) == pytest.approx(data["rate"].to_numpy(), rel=0.05)


def test_a_skewed_posterior_matches_its_closed_form():
    """One rate has a gamma posterior, which a sampler that accepted every proposal would miss."""
    fit = fit_poisson_mortality(pd.DataFrame({"deaths": [3], "person_years": [100]}), [])
    thinned = np.exp(fit.draws["intercept"][::5])
    posterior = stats.gamma(3, scale=1 / 100)
    assert stats.kstest(thinned, posterior.cdf).pvalue > 0.01
    proposed = 0.03 * np.exp(np.random.default_rng(0).standard_t(10, len(thinned)) / np.sqrt(3))
    assert stats.kstest(proposed, posterior.cdf).pvalue < 0.01


def test_the_seed_decides_the_draws_and_a_short_run_has_not_converged(data):
    first, again, other = (
        fit_poisson_mortality(data, TERMS, draws=101, burn_in=0, seed=seed) for seed in (1, 1, 2)
    )
    assert len(first.draws) == 101
    assert first.draws.equals(again.draws)
    assert not first.draws.equals(other.draws)
    assert not first.converged


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({}, {"terms": ["agee"]}, "no column 'agee'"),
        ({}, {"terms": ["log(age)"]}, "product of columns"),
        ({}, {"terms": "age"}, "must be a list"),
        ({}, {"terms": ["age**2", "age * age"]}, "cannot tell the terms apart"),
        ({}, {"draws": 10}, "draws must be a whole number, 100 or more"),
        ({"deaths": 0}, {}, "cannot tell the terms apart"),
        ({"deaths": -1}, {}, "negative"),
        ({"age": np.nan}, {}, "age, position 0: nan"),
        ({"person_years": 0}, {}, "in no person-years"),
    ],
)
def test_bad_input_is_refused(data, change, options, message):
    with pytest.raises(InputError, match=message):
        fit_poisson_mortality(data.assign(**change), **{"terms": TERMS, **options})


def test_the_summary_of_one_rate_is_that_of_its_gamma_posterior():
    data = pd.DataFrame({"deaths": [30], "person_years": [100]})
    summary = fit_poisson_mortality(data, []).summary.loc["intercept"]
    log_rate = stats.loggamma(30, loc=-np.log(100))
    expected = [log_rate.mean(), log_rate.std(), *log_rate.interval(0.95)]
    assert summary[["mean", "sd", "lower", "upper"]].tolist() == pytest.approx(expected, abs=0.015)


def test_nearly_collinear_powers_of_the_year_are_fitted():
    year = np.arange(2000, 2020)
    rate = np.exp(-4 - 0.02 * (year - 2000) + 1e-4 * (year - 2010) ** 3)
    data = pd.DataFrame({"year": year, "deaths": 1e7 * rate, "person_years": 1e7})
    fit = fit_poisson_mortality(data, ["year", "year**2", "year**3"], draws=1000, burn_in=50)
    assert fit.acceptance_rate > 0.75
    assert fit.predict(data).mean(axis=0) == pytest.approx(rate, rel=5e-4)
