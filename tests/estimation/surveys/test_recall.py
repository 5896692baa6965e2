"""How an answer becomes a distribution over a model's steps."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

from microsim.estimation.surveys.recall import quitting_steps, starting_ages


def chances(recalled, person, first, last):
    """The chance that a person's number is each of those from `first` to `last`."""
    numbers = np.arange(first - 1, last + 1)
    return np.diff(recalled.chance_at_most(np.full(len(numbers), person), numbers))


def everyone_from_0_to_60(heaps):
    """One answer of each whole number. Its weight is 1, or else as in `heaps`."""
    weights = np.array([heaps.get(answer, 1.0) for answer in range(61)])
    return np.arange(61.0), weights


@pytest.mark.parametrize(("in_steps", "expected"), [(False, [0.5, 0.5, 0]), (True, [0, 1, 0])])
def test_a_start_at_18_is_shared_between_the_steps_from_17_and_18(in_steps, expected):
    recalled = starting_ages(np.array([18.7, np.nan]), np.ones(2), in_steps)
    assert chances(recalled, 0, 17, 19) == pytest.approx(expected)
    assert chances(recalled, 1, 0, 120).sum() == 0


@pytest.mark.parametrize(
    ("answer", "in_steps", "expected"),
    [
        (2, False, [0, 0, 0.5, 0.5]),
        (2, True, [0, 0, 1, 0]),
        (1.2, False, [0, 0, 1, 0]),
        (0, False, [0, 1, 0, 0]),
        (np.nan, False, [1, 0, 0, 0]),
    ],
)
def test_years_since_quitting_become_the_models_counter(answer, in_steps, expected):
    recalled = quitting_steps(np.array([answer], float), np.ones(1), in_steps)
    assert chances(recalled, 0, 0, 3) == pytest.approx(expected)


def test_a_quit_is_not_placed_before_the_start_unless_the_answer_says_so():
    recalled = quitting_steps(np.full(3, 2.0), np.ones(3), False).truncated_at(np.array([1, 2, 3]))
    by_person = [chances(recalled, person, 2, 3).tolist() for person in range(3)]
    assert by_person == [[0.5, 0.5], [1, 0], [0.5, 0.5]]
    assert recalled.median().tolist() == [2, 2, 2]


def test_the_excess_at_a_multiple_of_five_is_spread_over_five_years():
    recalled = quitting_steps(*everyone_from_0_to_60({25: 6}), in_steps=True)
    assert 6 * chances(recalled, 25, 22, 28) == pytest.approx([0, 1, 1, 2, 1, 1, 0])
    assert chances(recalled, 24, 24, 24) == pytest.approx([1])


def test_what_a_multiple_of_ten_has_beyond_the_fives_is_spread_over_ten_years():
    recalled = quitting_steps(*everyone_from_0_to_60({25: 6, 30: 16, 35: 6}), in_steps=True)
    expected = [0, 0.5, 1, 1, 2, 2, 3, 2, 2, 1, 1, 0.5, 0]
    assert 16 * chances(recalled, 30, 24, 36) == pytest.approx(expected)


def test_a_heap_is_spread_in_proportion_to_the_answers_around_it():
    """Where the exact answers rise in a straight line, smoothing leaves them as they are."""
    answers = np.arange(61.0)
    weights = np.where(answers == 25, 25 + 125, answers)
    recalled = quitting_steps(answers, weights, in_steps=True)
    assert 150 * chances(recalled, 25, 23, 27) == pytest.approx([23, 24, 25 + 25, 26, 27])


def test_a_peak_in_starting_below_25_is_no_heap():
    recalled = starting_ages(*everyone_from_0_to_60({20: 6, 25: 6}), in_steps=True)
    assert chances(recalled, 20, 20, 20) == pytest.approx([1])
    # The heap at 25 is spread by a smooth curve of the exact answers, which keep that peak.
    _, exact = everyone_from_0_to_60({20: 6})
    smooth = gaussian_filter1d(exact, sigma=2, radius=6)[23:28]
    expected = np.array([0, 0, 1, 0, 0]) + 5 * smooth / smooth.sum()
    assert 6 * chances(recalled, 25, 23, 27) == pytest.approx(expected)
