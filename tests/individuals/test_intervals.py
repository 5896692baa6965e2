"""The simulation noise in a mean over people, and in a survival curve."""

import numpy as np
import pytest
from scipy import stats

from microsim.individuals import gains, spread, survival
from tests.outcomes.textbook import FIGURES, ratio_figures


def cluster_figures(values, replications):
    """Return the figures of a mean whose clusters are the replications."""
    clusters = values.groupby(replications)
    return ratio_figures(clusters.sum(), clusters.count())


@pytest.mark.parametrize("outcome", ["life_years", "age_at_death"])
def test_a_mean_over_people_has_the_interval_of_a_cluster_sample(busy, outcome):
    people = busy.people.query("scenario == 'policy' and cigarettes == 'former'")
    row = spread(busy, outcome, scenario="policy", cigarettes="former").iloc[0]
    expected = cluster_figures(people[outcome], people["replication"])
    assert row[FIGURES].tolist() == pytest.approx(expected)
    percentiles = np.nanpercentile(people[outcome], [5, 25, 50, 75, 95])
    assert row[["p5", "p25", "p50", "p75", "p95"]].tolist() == pytest.approx(percentiles)


def test_a_gain_in_age_at_death_is_among_the_pairs_who_both_die(busy):
    ages = busy.people.pivot(index=["replication", "person"], columns="scenario")["age_at_death"]
    difference = (ages["policy"] - ages["baseline"]).dropna()
    row = gains(busy, "age_at_death").iloc[0]
    replications = difference.index.get_level_values("replication")
    assert row[FIGURES].tolist() == pytest.approx(cluster_figures(difference, replications))
    assert row["share_higher"] == pytest.approx((difference > 0).mean())


def test_a_survival_curve_and_its_error_are_scipys(busy):
    """Newborns all enter at age 0, so they are censored but not truncated."""
    people = busy.people.query("scenario == 'baseline' and entry == 'birth' and life_years > 0")
    last_age_at_risk = np.ceil(people["life_years"]) - 1
    sample = stats.CensoredData.right_censored(last_age_at_risk, people["exit"] != "death")
    expected = stats.ecdf(sample).sf
    one_standard_error = 2 * stats.norm.cdf(1) - 1
    upper = expected.confidence_interval(one_standard_error).high.probabilities

    curve = survival(busy, scenario="baseline", entry="birth").iloc[1:]
    assert curve["age"].tolist() == pytest.approx(expected.quantiles + 1)
    assert curve["survival"].tolist() == pytest.approx(expected.probabilities)
    assert curve["standard_error"].tolist() == pytest.approx(upper - expected.probabilities)
