"""The widths of a survey's intervals, in surveys that are small enough to work out by hand."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from microsim.estimation import (
    estimate_cessation,
    estimate_initiation,
    estimate_prevalence,
    estimate_relative_risks,
)

pytestmark = pytest.mark.filterwarnings("ignore::microsim.ModelWarning")


def clusters_of_ten(smokers, strata=0):
    """Ten people in each cluster, of whom so many smoke."""
    smokes = np.arange(10) < np.array(smokers)[:, None]  # [cluster, person]
    return pd.DataFrame(
        {
            "stratum": np.repeat(np.broadcast_to(strata, len(smokers)), 10),
            "cluster": np.repeat(np.arange(len(smokers)), 10),
            "cigarettes": np.where(smokes.ravel(), "current", "never"),
            "weight": 7,
        }
    )


def wilson(share, size, degrees_of_freedom):
    """The shares that a score test would only just accept."""
    t = stats.t.ppf(0.975, degrees_of_freedom)

    def excess(true_share):
        return (share - true_share) ** 2 - t**2 * true_share * (1 - true_share) / size

    lower = optimize.brentq(excess, 0, share) if share else 0
    return [lower, optimize.brentq(excess, share + 1e-9, 1)]


def interval(estimates):
    return estimates.table.loc[0, ["lower", "upper"]].tolist()


# Two strata of three clusters. Their shares have variances of 0.04 and 0.01.
SMOKERS = [1, 3, 5, 2, 3, 4]
STRATA = [0, 0, 0, 1, 1, 1]
VARIANCE = (0.04 / 3 + 0.01 / 3) / 4
EXPECTED = wilson(0.3, size=0.3 * 0.7 / VARIANCE, degrees_of_freedom=6 - 2)


def test_a_prevalence_has_wilsons_interval_with_the_clusters_less_the_strata():
    estimates = estimate_prevalence(clusters_of_ten(SMOKERS, STRATA))
    row = estimates.table.loc[0]
    assert row[["value", "cases", "sample"]].tolist() == pytest.approx([0.3, 18, 60])
    assert row["standard_error"] == pytest.approx(np.sqrt(VARIANCE))
    assert interval(estimates) == pytest.approx(EXPECTED)


def test_starting_and_quitting_have_the_interval_of_those_who_did_so():
    survey = clusters_of_ten(SMOKERS, STRATA).assign(year=2020, age=30, age_started=18)
    assert interval(estimate_initiation(survey, age=18, in_steps=True)) == pytest.approx(EXPECTED)
    survey["cigarettes"] = survey["cigarettes"].map({"current": "former", "never": "current"})
    quitting = estimate_cessation(survey.assign(years_quit=3.5), "year", year=2016)
    assert interval(quitting) == pytest.approx(EXPECTED)


@pytest.mark.parametrize(
    ("clusters", "degrees_of_freedom"), [([0, 1, 2], 2), ([0, 1, 3], 2), ([0, 1], 1), ([1], 1)]
)
def test_only_the_clusters_that_bear_on_a_figure_give_degrees_of_freedom(
    clusters, degrees_of_freedom
):
    survey = clusters_of_ten(SMOKERS, STRATA)
    survey["chosen"] = np.where(survey["cluster"].isin(clusters), "yes", "no")
    estimates = estimate_prevalence(survey, chosen="yes")
    share, error = estimates.table.loc[0, ["value", "standard_error"]]
    size = share * (1 - share) / error**2 if len(clusters) > 1 else 10
    assert interval(estimates) == pytest.approx(wilson(share, size, degrees_of_freedom))


@pytest.mark.parametrize("smokers", [0, 2])
def test_clusters_that_are_all_alike_give_agresti_and_coulls_error(smokers):
    survey = clusters_of_ten([smokers] * 4).assign(weight=[1] * 20 + [3] * 20)
    kish_size = 80**2 / (20 * 1 + 20 * 9)
    adjusted = (smokers / 10 * kish_size + 2) / (kish_size + 4)
    estimates = estimate_prevalence(survey)
    assert estimates.covariance.item() == pytest.approx(adjusted * (1 - adjusted) / (kish_size + 4))
    assert interval(estimates) == pytest.approx(wilson(smokers / 10, kish_size, 3))


def test_a_relative_risk_has_the_textbook_interval_of_a_risk_ratio():
    """In one year, 4 of 20 never smokers die, and 6 of 10 smokers. Each is their own cluster."""
    died = [1] * 4 + [0] * 16 + [1] * 6 + [0] * 4
    survey = pd.DataFrame({"cigarettes": ["never"] * 20 + ["current"] * 10, "died": died})
    estimates = estimate_relative_risks(survey.assign(sex="male", age=50, followup_years=1))
    log_error = np.sqrt((1 / 4 - 1 / 20 + 1 / 6 - 1 / 10) * 30 / 29)
    factor = np.exp(stats.t.ppf(0.975, 10 - 1) * log_error)
    row = estimates.table.loc[0, ["value", "standard_error", "cases", "sample"]]
    assert row.tolist() == pytest.approx([3, 3 * log_error, 6, 10], rel=1e-4)
    assert interval(estimates) == pytest.approx([3 / factor, 3 * factor], rel=1e-4)
