"""Each standard error, interval and limit, against the textbook formula on the same run."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import microsim
from microsim.precision import pairing, people_needed, replicate
from microsim.workers.pool import Workers
from tests.outcomes.textbook import FIGURES, mean_figures

DEATHS = microsim.Quantity(outcome="deaths")
PEOPLE = 300
REPLICATIONS = 12


@pytest.fixture(scope="module")
def deaths(small):
    """The baseline's and the policy's deaths in each replication."""
    results = microsim.run(small, people=PEOPLE, replications=REPLICATIONS)
    return results.total("deaths", by=(), each=True)["value"].to_numpy().reshape(2, -1)


def replicate_to_the_cap(model):
    return replicate(
        model,
        DEATHS,
        standard_error=0.1,
        people=PEOPLE,
        min_replications=REPLICATIONS,
        max_replications=REPLICATIONS,
    )


def test_convergence_has_students_interval_after_each_replication(small, deaths):
    baseline, policy = deaths
    difference = policy - baseline
    convergence = replicate_to_the_cap(small)
    for count in range(2, REPLICATIONS + 1):
        row = convergence.table.iloc[count - 1]
        assert row[FIGURES].tolist() == pytest.approx(mean_figures(difference[:count]))
    needed = np.ceil(difference.var(ddof=1) / 0.1**2)
    assert f"It would take about {needed:,.0f}," in str(convergence)


def test_replications_that_arrive_backwards_are_taken_in_order(small, monkeypatch):
    in_order = replicate_to_the_cap(small)
    map_lots = Workers.map_lots
    monkeypatch.setattr(Workers, "map_lots", lambda *given: reversed(list(map_lots(*given))))
    pd.testing.assert_frame_equal(replicate_to_the_cap(small).table, in_order.table)


@pytest.mark.parametrize(("unrounded", "advice"), [(4_801, 4_900), (4_899, 4_900), (310.1, 320)])
def test_the_people_needed_come_from_the_upper_bound_of_the_variance(
    small, deaths, unrounded, advice
):
    baseline, policy = deaths
    sum_of_squares = REPLICATIONS * np.var(policy - baseline)
    bound = sum_of_squares / stats.chi2.ppf(0.05, REPLICATIONS - 1)
    target = np.sqrt(bound * PEOPLE / (unrounded * 7))
    pilot = {"pilot_people": PEOPLE, "pilot_replications": REPLICATIONS}
    assert people_needed(small, DEATHS, standard_error=target, replications=7, **pilot) == advice


def test_the_variance_ratio_has_the_jackknifes_interval(small, deaths):
    def log_ratio(baseline, policy):
        return np.log((baseline.var() + policy.var()) / (policy - baseline).var())

    baseline, policy = deaths
    left_out = [log_ratio(*np.delete(deaths, index, axis=1)) for index in range(REPLICATIONS)]
    jackknife_error = np.sqrt((REPLICATIONS - 1) * np.var(left_out))
    margin = stats.t.ppf(0.975, REPLICATIONS - 1) * jackknife_error
    centre = log_ratio(baseline, policy)

    row = pairing(small, DEATHS, people=PEOPLE, replications=REPLICATIONS).iloc[0]
    assert row.drop("quantity").to_dict() == pytest.approx(
        {
            "mean": np.mean(policy - baseline),
            "standard_error": stats.sem(policy - baseline),
            "standard_error_if_independent": np.hypot(stats.sem(baseline), stats.sem(policy)),
            "variance_ratio": np.exp(centre),
            "variance_ratio_lower": np.exp(centre - margin),
            "variance_ratio_upper": np.exp(centre + margin),
        }
    )
