import numpy as np
import pytest
from scipy import stats

from microsim.engines.draws import HALF_DRAW_RANGE, Purpose, draw, stream_keys, uniform

N = 400_000
PEOPLE = (np.arange(N) % 200) << 32 | np.arange(N) // 200  # 200 blocks of neighbours
SMALL = 1e-4  # The p-value below which a test fails.


def halves(seed=0, replication=0, purpose=Purpose.STEP, year=2000, people=PEOPLE):
    bits = draw(stream_keys(seed, replication, purpose, year), people.view(np.uint64))
    return np.array(divmod(bits, HALF_DRAW_RANGE)) / HALF_DRAW_RANGE


def uniformity(values):
    """Over the whole range, and in the low tail where events happen."""
    low = np.histogram(values, [*np.linspace(0, 0.02, 21), 1])[0]
    tail = stats.chisquare(low, np.array([0.001] * 20 + [0.98]) * len(values)).pvalue
    return min(stats.kstest(values, "uniform").pvalue, tail)


def independence(one, other):
    """Linear, over a grid, and in the low tail."""
    grid = np.histogram2d(one, other, 32, [[0, 1]] * 2)[0].ravel()
    both = int(((one < 0.03) & (other < 0.03)).sum())
    tail = stats.binomtest(both, len(one), 0.03**2).pvalue
    return min(stats.pearsonr(one, other).pvalue, stats.chisquare(grid).pvalue, tail)


def test_it_is_splitmix64():
    # The published generator's first outputs for the seed 1234567.
    outputs = draw(np.uint64(1234567), np.arange(1, 4, dtype=np.uint64))
    assert outputs.tolist() == [6457827717110365317, 3203168211198807973, 9817491932198370423]


def test_both_halves_are_uniform_and_independent():
    death, move = halves()
    assert min(uniformity(death), uniformity(move), independence(death, move)) > SMALL


def test_one_persons_draws_are_uniform_over_years_replications_and_seeds():
    person = PEOPLE[:1]
    years = uniform(stream_keys(0, 0, Purpose.STEP, range(5000)), person)
    replications = [uniform(stream_keys(0, x, Purpose.STEP, 2000), person)[0] for x in range(5000)]
    seeds = [uniform(stream_keys(x, 0, Purpose.STEP, 2000), person)[0] for x in range(5000)]
    assert min(map(uniformity, (years, replications, seeds))) > SMALL


@pytest.mark.parametrize(
    "neighbour",
    [
        {"people": PEOPLE + 1},
        {"people": PEOPLE + (1 << 32)},
        {"people": PEOPLE + (1 << 31)},
        {"year": 2001},
        {"purpose": Purpose.EMIGRATION},
        {"replication": 1},
        {"seed": 1},
    ],
    ids=["person", "block", "migrant", "year", "purpose", "replication", "seed"],
)
def test_neighbouring_streams_are_independent(neighbour):
    assert min(independence(x, y) for x in halves() for y in halves(**neighbour)) > SMALL


def test_seed_and_replication_are_not_interchangeable():
    found = {int(stream_keys(s, r, p, 0)[0]) for s in range(30) for r in range(30) for p in Purpose}
    assert len(found) == 30 * 30 * len(Purpose)


def test_these_tests_catch_planted_faults():
    values, others = halves()
    assert uniformity(values**1.02) < SMALL
    assert independence(values, np.where(np.arange(N) % 50, others, values)) < SMALL
    unmixed = (PEOPLE.view(np.uint64) * np.uint64(0x9E3779B97F4A7C15)) / 2**64
    assert independence(unmixed[:-200], unmixed[200:]) < SMALL


def test_a_uniform_number_is_the_middle_of_the_interval_given_by_the_top_52_bits():
    first_output = 6457827717110365317
    wanted = (first_output // 2**12 + 0.5) / 2**52
    assert uniform(np.uint64(1234567), np.array([1])).tolist() == [wanted]
