"""In which of a model's yearly steps someone started or quit, given what they recall.

An answer does not fix the step, for two reasons. A year of age straddles two steps. And people
round their answers, which makes *heaps* at multiples of 5 and 10 (digit preference). So each
answer becomes a probability distribution over the steps. The size of the heaps is estimated from
all the answers together, with the survey's `weights`.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from microsim.estimation.surveys.respondents import OLDEST
from microsim.ndarrays import Floats, Ints, sum_by

NEGLIGIBLE_CHANCE = 1e-9

_SIZE = OLDEST + 10  # Distributions run from 0 to below this, which leaves room around every heap.
_FIRST_HEAPED_AGE = 25  # Below it, starting changes too fast with age to tell a heap from a peak.
_FIRST_HEAPED_YEARS_QUIT = 5

# The share of each nearby true value that is rounded to an answer, when rounding to 5 or to 10.
_ROUNDED_FROM = {
    5: np.ones(5),
    10: np.array([0.5, *np.ones(9), 0.5]),
}
_GAUSSIAN_KERNEL = np.exp(-(np.arange(-6, 7) ** 2) / 8)  # with a standard deviation of 2 years


@dataclass(frozen=True)
class Recalled:
    """A whole number for each person, such as an age, that is known only by its distribution."""

    cumulative: Floats  # [distribution, number] the chance of that number or a lower one
    distribution: Ints  # [person] their row of `cumulative`
    # [person] The chance, in that row, of the numbers up to their limit. It is 1 with no limit.
    possible_share: Floats

    def chance_at_most(self, person: Ints, number: Ints | int) -> Floats:
        """For each of these people, the chance that their number is no more than `number`."""
        chance = self.cumulative[self.distribution[person], np.clip(number, 0, _SIZE - 1)]
        conditional_chance = np.minimum(chance / self.possible_share[person], 1)
        return np.where(np.less(number, 0), 0, conditional_chance)

    def truncated_at(self, limit: Ints) -> Self:
        """Condition each person's distribution on their number being no more than their limit.

        Someone with no chance of that keeps their whole distribution. Truncate only once.
        """
        share = self.chance_at_most(np.arange(len(limit)), limit)
        return replace(self, possible_share=np.where(share > NEGLIGIBLE_CHANCE, share, 1))

    def median(self) -> Ints:
        """The median of each person's distribution."""
        is_below_median = self.cumulative[self.distribution] < self.possible_share[:, None] / 2
        return is_below_median.sum(axis=1)


def starting_ages(answers: Floats, weights: Floats, in_steps: bool) -> Recalled:
    """Each person's age at the beginning of the step in which they started. NaN is never.

    People counted at age a are on average a + 0.5, so a step spans half of each of two ages. With
    `in_steps`, the answers are a model's own, and are already the ages at which steps began.
    """
    never = _SIZE  # The distribution of those who never started comes after all the others.
    distribution = np.where(np.isnan(answers), never, np.floor(answers)).astype(int)
    weight_of_answer = sum_by(distribution, weights, _SIZE + 1)[:never]
    chances = _true_value_chances(weight_of_answer, _FIRST_HEAPED_AGE)
    cumulative = chances.cumsum(axis=1)
    if not in_steps:  # Half of those who started at a + 1 did so in the step from a.
        cumulative[:, :-1] += chances[:, 1:] / 2
    cumulative = np.vstack([cumulative, np.zeros(_SIZE)])
    return Recalled(cumulative, distribution, possible_share=np.ones(len(answers)))


def quitting_steps(answers: Floats, weights: Floats, in_steps: bool) -> Recalled:
    """Each person's `years_quit` in a model, which is the true time rounded up. NaN becomes 0.

    A whole answer of n years is to the nearest year, so it is as likely to be n + 1 steps as n,
    unless it is `in_steps` already. An answer of 0 is always 1 step. An answer with a fraction is
    taken as exact.
    """
    steps = np.ceil(np.nan_to_num(answers)).astype(int)
    is_whole = answers == steps
    weight_of_answer = sum_by(steps[is_whole], weights[is_whole], _SIZE)
    chances = _true_value_chances(weight_of_answer, _FIRST_HEAPED_YEARS_QUIT)
    of_whole_answers = chances.cumsum(axis=1)
    if not in_steps:
        of_whole_answers[1:] -= chances[1:] / 2
    of_whole_answers[:, 0] = 0  # Whoever has quit has a count of 1 at least.
    of_exact_answers = np.eye(_SIZE).cumsum(axis=1)

    cumulative = np.vstack([of_whole_answers, of_exact_answers])
    distribution = np.where(is_whole, steps, _SIZE + steps)
    return Recalled(cumulative, distribution, possible_share=np.ones(len(answers)))


def _true_value_chances(counts: Floats, first_heap: int) -> Floats:
    """The chance of each true value, as [answer, true value], from the weight of each answer.

    What a multiple of 5 has above the mean of its four neighbours is taken to have been rounded. It
    is spread back over the values around it, in proportion to a smooth curve of the exact answers.
    """
    heaps = np.arange(first_heap, OLDEST + 1, 5)
    neighbours_mean = sum(counts[heaps + offset] for offset in (-2, -1, 1, 2)) / 4
    exact = counts.copy()  # [answer] the weight of those who did not round
    exact[heaps] = np.minimum(counts[heaps], neighbours_mean)
    smooth = np.convolve(exact, _GAUSSIAN_KERNEL, "same")
    smooth += NEGLIGIBLE_CHANCE * counts.sum()  # A heap with no answers near it is spread evenly.

    chances = np.eye(_SIZE)
    for heap in heaps[counts[heaps] > exact[heaps]]:
        chances[heap, heap] = exact[heap] / counts[heap]
        for unit, rounded in _weight_rounded_to(heap, heaps, counts, exact).items():
            nearby = np.arange(heap - unit // 2, heap + unit // 2 + 1)
            shape = _ROUNDED_FROM[unit] * smooth[nearby]
            chances[heap, nearby] += rounded / counts[heap] * shape / shape.sum()
    return chances


def _weight_rounded_to(heap: int, heaps: Ints, counts: Floats, exact: Floats) -> dict[int, float]:
    """How much of a heap's excess was rounded to the nearest 5, and how much to the nearest 10.

    At a multiple of 10, rounding to 5 is taken to be as common as it is at the heaps on each side.
    """
    excess = counts[heap] - exact[heap]
    heaps_beside = [other for other in (heap - 5, heap + 5) if other in heaps]
    exact_beside = exact[heaps_beside].sum()
    if heap % 10 != 0 or exact_beside == 0:
        return {5: excess}
    rounded_for_each_exact = counts[heaps_beside].sum() / exact_beside - 1
    rounded_to_five = min(excess, exact[heap] * rounded_for_each_exact)
    return {5: rounded_to_five, 10: excess - rounded_to_five}
