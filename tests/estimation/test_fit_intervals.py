"""The widths of a fit's intervals, in a linear case whose posterior is known in closed form.

In the first year, 7 + 3 * risk people of each sex die. The prior of the risk is normal, 2 ± 1.
"""

import numpy as np
import pandas as pd
import pytest

from microsim.estimation import fit, fit_parameters
from tests.estimation.test_fitting import build, one

Z = 1.959964


@pytest.fixture(scope="module")
def model():
    prior = {"distribution": "normal", "mean": 2, "sd": 1}
    return build(uncertainty={"risk": prior}, order="death-first")


def deaths_by_sex(female, male):
    columns = {"sex": ["female", "male"], "value": [female, male], "standard_error": 1.0}
    return pd.DataFrame({"year": 2000, "outcome": "deaths", **columns})


def posterior_by_hand(female, male, *, widened):
    """The risk's mean and sd, and the factor by which the targets' errors are widened."""
    mean = (2 + 3 * (female - 7) + 3 * (male - 7)) / (1 + 9 + 9)
    chi_squared = (7 + 3 * mean - female) ** 2 + (7 + 3 * mean - male) ** 2
    degrees_of_freedom = 2 - 18 / 19  # The targets have 18 of the posterior's precision of 19.
    widening = np.sqrt(chi_squared / degrees_of_freedom) if widened else 1
    return mean, (1 + 18 / widening**2) ** -0.5, widening


# With 15 and 18.5 deaths the misfit has a p-value of 0.014, and with 15 and 18.8 of 0.008.
@pytest.mark.parametrize(
    ("female", "male", "widened"), [(15, 18.5, False), (15, 18.8, True), (13, 19, True)]
)
def test_the_posterior_is_widened_only_for_a_clear_misfit(model, female, male, widened):
    mean, sd, _ = posterior_by_hand(female, male, widened=widened)
    result = fit(model, deaths_by_sex(female, male))
    expected = {
        "estimate": mean,
        "lower": mean - Z * sd,
        "upper": mean + Z * sd,
        "prior_lower": 2 - Z,
        "prior_upper": 2 + Z,
        "sd_over_prior": sd,
        "shift": mean - 2,
    }
    assert result.estimates.loc["risk"].to_dict() == pytest.approx(expected, abs=1e-4)
    assert result.model.joint["fit"].sds == pytest.approx([sd], abs=1e-4)
    residuals = [female - 7 - 3 * mean, male - 7 - 3 * mean]
    assert result.targets["z"].tolist() == pytest.approx(residuals, abs=1e-3)


@pytest.mark.parametrize(("female", "male", "widened"), [(16, 16, False), (13, 19, True)])
def test_a_prediction_interval_has_the_posterior_and_the_targets_error(
    model, female, male, widened
):
    """The population of 2001 is 2,000 less the first year's deaths."""
    mean, sd, widening = posterior_by_hand(female, male, widened=widened)
    error = 2
    left_out = one(1970, error, 2001, outcome="population")
    result = fit(model, pd.concat([deaths_by_sex(female, male), left_out]), leave_out=2001)
    predicted = result.targets.iloc[-1]
    margin = Z * np.hypot(6 * sd, widening * error)
    assert predicted["upper"] - predicted["lower"] == pytest.approx(2 * margin, rel=0.04)
    middle = (predicted["upper"] + predicted["lower"]) / 2
    assert middle == pytest.approx(2000 - 14 - 6 * mean, abs=0.05 * margin)


def test_a_posterior_that_is_held_as_draws_has_their_percentiles():
    result = fit(build(), one(), draws=40)
    scores = result.model.joint["fit"].draws.values[:, 1]
    # The prior of `quit` is lognormal, from 0.02 to 0.15.
    log_ends = np.log(0.02 * 0.15) / 2 + np.log(7.5) / (2 * Z) * np.percentile(scores, [2.5, 97.5])
    ends = result.estimates.loc["quit", ["lower", "upper"]].tolist()
    assert ends == pytest.approx(np.exp(log_ends), rel=1e-4)


def test_least_squares_takes_standard_errors_as_given_however_bad_the_fit(model):
    estimates = fit_parameters(model, deaths_by_sex(13, 19), {"risk": (1, 10)}).estimates
    assert estimates.loc["risk", "estimate"] == pytest.approx(3)
    assert estimates.loc["risk", "standard_error"] == pytest.approx(18**-0.5, rel=1e-5)


def test_least_squares_has_no_error_without_a_target_to_spare(model):
    target = deaths_by_sex(13, 19).drop(columns="standard_error")[:1]
    estimates = fit_parameters(model, target, {"risk": (1, 10)}).estimates
    assert estimates.loc["risk", "estimate"] == pytest.approx(2)
    assert np.isnan(estimates.loc["risk", "standard_error"])
