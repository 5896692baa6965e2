import numpy as np
import pandas as pd
import pytest

from microsim.errors import InputError
from microsim.estimation import fit_lee_carter

AGES = ["0-34", "35-64", "65+"]
A, B = np.array([-7.0, -5.0, -3.0]), np.array([0.6, 0.5, -0.1])
STEADY = np.linspace(0.95, -0.95, 20)  # 1980-1999, falling by 0.1 a year


def rates(k, **group):
    years = np.repeat(1980 + np.arange(len(k)), len(AGES))
    values = np.exp(A + np.outer(k, B)).ravel()
    return pd.DataFrame({"year": years, **group, "age": AGES * len(k), "value": values})


def test_known_terms_are_recovered_for_each_sex():
    k = np.random.default_rng(1).normal(-0.2, 0.3, 30).cumsum()
    k -= k.mean()
    fit = fit_lee_carter(pd.concat([rates(k, sex="female"), rates(2 * k, sex="male")]))
    assert fit.ages["a"].tolist() == pytest.approx([*A, *A])
    assert fit.ages["b"].tolist() == pytest.approx([*B, *B])
    assert fit.years["k"].tolist() == pytest.approx([*k, *2 * k])
    drift = (k[-1] - k[0]) / 29
    assert fit.walk["drift"].tolist() == pytest.approx([drift, 2 * drift])
    last = fit.forecast(2019).query("year == 2019 and sex == 'male'")
    assert last["value"].tolist() == pytest.approx(np.exp(A + B * 2 * (k[-1] + 10 * drift)))


def test_intervals_cover_the_walk_as_often_as_they_say():
    walks = np.random.default_rng(2).normal(-0.1, 0.2, (200, 120)).cumsum(axis=1)
    past = pd.concat([rates(k[:40], walk=number) for number, k in enumerate(walks)])
    forecast = fit_lee_carter(past).forecast(2099, level=0.8).query("year == 2099")
    truth = np.exp(A + np.outer(walks[:, -1], B)).ravel()
    # Three standard errors. Without the error in the drift, coverage would be 54%.
    covered = (forecast["lower"] < truth) & (truth < forecast["upper"])
    assert covered.mean() == pytest.approx(0.8, abs=0.085)


def test_rates_are_scaled_from_the_year_in_which_each_was_observed():
    observed = pd.DataFrame({"year": [2000, 2004], "age": ["0-34", "35+"], "value": [1, 2]})
    scaled = fit_lee_carter(rates(STEADY)).scale(observed, start_year=1998, end_year=2010)
    assert scaled["age"].tolist() == AGES * 13
    elapsed = np.arange(1998, 2011)[:, None] - [2000, 2004, 2004]
    assert scaled["value"].tolist() == pytest.approx(
        ([1, 2, 2] * np.exp(-0.1 * B * elapsed)).ravel()
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: t.drop(index=4), "no rate for year 1981, age 35-64"),
        (lambda t: t[t["year"] != 1990], "no rate for year 1990"),
        (lambda t: t.assign(value=0), "year 1980, age 0-34: a rate of 0"),
        (lambda t: t[:6], "three years"),
        (lambda t: t.drop(columns="age"), "no column 'age'"),
    ],
)
def test_bad_rates_are_refused(change, message):
    with pytest.raises(InputError, match=message):
        fit_lee_carter(change(rates(STEADY)))


def test_bad_requests_are_refused():
    fit = fit_lee_carter(rates(STEADY).query("age != '65+'"))
    with pytest.raises(InputError, match="after 1999"):
        fit.forecast(1999)
    with pytest.raises(InputError, match="between 0 and 1"):
        fit.forecast(2010, level=95)
    with pytest.raises(InputError, match=r"age 65\+: the fit does not cover"):
        fit.scale(rates([0]), start_year=2000, end_year=2010)
    with pytest.raises(InputError, match="another year"):
        fit.scale(rates([0, 0]), start_year=2000, end_year=2010)


@pytest.mark.parametrize(("options", "z"), [({}, 1.959964), ({"level": 0.5}, 0.674490)])
def test_an_interval_has_the_variance_of_the_steps_and_of_the_drift(options, z):
    """Four steps of -0.2, 0, -0.2 and 0 have a mean of -0.1 and a variance of 0.04 / 3."""
    fit = fit_lee_carter(rates(np.array([0.2, 0, 0, -0.2, -0.2])))
    forecast = fit.forecast(1990, **options).query("year == 1990")
    sd = np.sqrt(0.04 / 3 * (6 + 6**2 / 4))
    centre = A + B * (-0.2 - 6 * 0.1)
    assert np.log(forecast["lower"]).tolist() == pytest.approx(centre - z * abs(B) * sd)
    assert np.log(forecast["upper"]).tolist() == pytest.approx(centre + z * abs(B) * sd)
