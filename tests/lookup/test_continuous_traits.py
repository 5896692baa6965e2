"""Drawing continuous traits, against SciPy's quantiles."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from microsim import InputError
from microsim.lookup.entry import Entry
from tests.builders import table, toy

NORMAL = {"distribution": "normal", "mean": 0, "sd": 1}
BOTH_SEXES = {"initial": table("sex age", ("female", 3, 1), ("male", 3, 1))}


def entry_with(population=BOTH_SEXES, **traits):
    return Entry(toy(population=population, traits=traits))


def test_a_score_gives_the_quantile_of_the_persons_own_distribution():
    gamma = {"distribution": "gamma", "mean": "where(sex == 'male', 2, 4)", "sd": 1}
    entry = entry_with(dose=gamma)
    scores = np.array([-2.001, 0, 0.777, 3.1])
    for profile, mean in zip(entry.initial.profile, (4, 2), strict=True):
        values = entry.traits.values(np.full(4, profile), scores[None])[:, 0]
        wanted = stats.gamma(mean**2, scale=1 / mean).ppf(stats.norm.cdf(scores))
        assert values == pytest.approx(wanted, rel=1e-5)


def test_values_stop_at_six_standard_deviations():
    traits = entry_with(dose={**NORMAL, "mean": 10, "sd": 2}).traits
    values = traits.values(np.zeros(4, int), np.array([[-9, -6, 6, 9.0]]))
    assert values[:, 0] == pytest.approx([-2, -2, 22, 22])
    assert traits.extremes().tolist() == [[-2, 22]]
    assert traits.typical(0) == pytest.approx(np.linspace(-2, 22, 513))


def test_scores_are_correlated_as_asked():
    third = {**NORMAL, "correlations": {"first": -0.3, "second": 0.2}}
    second = {**NORMAL, "correlations": {"first": 0.6}}
    traits = entry_with(first=NORMAL, second=second, third=third).traits
    responses = traits.values(np.zeros(3, int), np.eye(3))  # To each independent score alone.
    wanted = [[1, 0.6, -0.3], [0.6, 1, 0.2], [-0.3, 0.2, 1]]
    np.testing.assert_allclose(responses.T @ responses, wanted, atol=1e-12)


def test_recorded_values_are_kept_while_newborns_draw_theirs():
    records = pd.DataFrame({"sex": "male", "age": [1, 2, 3], "dose": [7.5, -8, 7.5]})
    population = {"records": records, "births": table("sex", ("male", 1))}
    entry = entry_with(population, dose=NORMAL)
    profiles = np.append(entry.initial.profile, entry.births.profile[0])
    values = entry.traits.values(profiles, np.full((1, 4), 0.5))
    assert values[:, 0] == pytest.approx([7.5, -8, 7.5, 0.5])
    assert len(entry.traits.curve) == 3
    assert entry.traits.extremes().tolist() == [[-8, 7.5]]


def test_the_typical_values_of_many_records_keep_both_ends():
    records = pd.DataFrame({"sex": "male", "age": 3, "dose": np.arange(2501.0)})
    typical = entry_with({"records": records}, dose={}).traits.typical(0)
    assert typical.tolist() == [*range(0, 2500, 3), 2500]


def test_correlations_that_contradict_each_other_are_refused():
    first = {**NORMAL, "correlations": {"second": 0.9, "third": 0.9}}
    with pytest.raises(InputError, match="two different correlations"):
        entry_with(first=first, second={**NORMAL, "correlations": {"first": 0.8}}, third=NORMAL)
    with pytest.raises(InputError, match="cannot all hold at once"):
        entry_with(first=first, second={**NORMAL, "correlations": {"third": -0.9}}, third=NORMAL)
