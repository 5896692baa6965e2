import numpy as np
import pytest
from scipy.signal import lfilter

from microsim.estimation.diagnostics import effective_sample_size, split_r_hat

NOISE = np.random.default_rng(3).standard_normal((4, 20_000, 1))


@pytest.mark.parametrize("correlation", [0, 0.5, 0.9])
def test_an_autoregression_has_its_known_effective_size(correlation):
    draws = lfilter([1], [1, -correlation], NOISE, axis=1)
    expected = NOISE.size * (1 - correlation) / (1 + correlation)
    assert effective_sample_size(draws) == pytest.approx([expected], rel=0.1)
    assert split_r_hat(draws) == pytest.approx([1], abs=0.005)


def test_a_stray_chain_is_seen():
    assert split_r_hat(NOISE + np.reshape([0, 0, 0, 1], (4, 1, 1))) > 1.05


def test_a_drift_that_all_chains_share_is_seen():
    assert split_r_hat(NOISE + np.linspace(0, 2, 20_000)[:, None]) > 1.05


def test_r_hat_of_one_short_chain_is_as_by_hand():
    """Its halves have variances of 1 and 4, and means of 2 and 6, whose variance is 8."""
    draws = np.reshape([1.0, 2, 3, 4, 6, 8], (1, 6, 1))
    assert split_r_hat(draws) == pytest.approx([np.sqrt((2.5 * 2 / 3 + 8) / 2.5)])


def test_the_effective_size_of_short_chains_is_as_by_a_plain_loop():
    draws = lfilter([1], [1, -0.6], NOISE[:2, :40], axis=1)
    halves = draws.reshape(4, 20)
    within = halves.var(axis=1, ddof=1).mean()
    pooled = within * 19 / 20 + halves.mean(axis=1).var(ddof=1)
    deviations = halves - halves.mean(axis=1, keepdims=True)

    def autocorrelation(lag):
        products = deviations[:, lag:] * deviations[:, : 20 - lag]
        return 1 - (within - products.sum() / (4 * 19)) / pooled

    total = 0
    pair = np.inf
    for lag in range(0, 20, 2):
        pair = min(pair, max(autocorrelation(lag) + autocorrelation(lag + 1), 0))
        total += pair
    assert effective_sample_size(draws) == pytest.approx([80 / (2 * total - 1)])
