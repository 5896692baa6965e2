"""Weighted sums of squares, by which the law of total variance splits a variance into parts.

For an outcome Y, and anything X that is known about a person,

    Var(Y) = Var(E[Y | X]) + E[Var(Y | X)].

Call S(X) = Σ weight × E[Y | X]² the sum of squares that X *explains*. It is smallest when nothing
is known, where it is weight × mean². It grows as more is known, up to Σ weight × E[Y²]. Each rise,
divided by the total weight, is the variance that is due to the extra knowledge.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from microsim.ndarrays import Array, Floats, Ints

_ROUNDING = 1e-13  # A rise below this share of the largest sum of squares is rounding error.


@dataclass(frozen=True)
class MomentSums:
    """Sums over the people in each of some groups. Each array is by [group, outcome]."""

    weight: Floats  # The weight of those who have the outcome. Only the dead have an age at death.
    total: Floats  # Σ weight × E[Y]
    squares: Floats  # Σ weight × E[Y²]
    squared_means: Floats  # Σ weight × E[Y | everything known about the person at entry]²

    @staticmethod
    def zeros(groups: int, outcomes: int) -> "MomentSums":
        """Return the sums of groups that have nobody in them yet."""
        zeros = np.zeros((groups, outcomes))
        return MomentSums(zeros, zeros, zeros, zeros)

    def __add__(self, other: "MomentSums") -> "MomentSums":
        return MomentSums(
            self.weight + other.weight,
            self.total + other.total,
            self.squares + other.squares,
            self.squared_means + other.squared_means,
        )

    def merged(self, new_group: Ints) -> "MomentSums":
        """Return the sums of larger groups, given the number of the one that each group joins."""

        def add_up(values: Floats) -> Floats:
            sums = np.zeros((new_group.max() + 1, values.shape[1]))
            np.add.at(sums, new_group, values)
            return sums

        return MomentSums(
            add_up(self.weight),
            add_up(self.total),
            add_up(self.squares),
            add_up(self.squared_means),
        )

    def subset(self, groups: Ints) -> "MomentSums":
        """Return the sums of these groups alone."""
        return MomentSums(
            self.weight[groups],
            self.total[groups],
            self.squares[groups],
            self.squared_means[groups],
        )

    def overall(self) -> "MomentSums":
        """Return the sums over all the groups, each by [outcome]."""
        return MomentSums(
            self.weight.sum(axis=0),
            self.total.sum(axis=0),
            self.squares.sum(axis=0),
            self.squared_means.sum(axis=0),
        )

    def explained_by_groups(self) -> Floats:
        """Return S(group) = Σ weight × (the group's mean)², by [outcome]."""
        return divide_or_zero(self.total**2, self.weight).sum(axis=0)


def rises(sums_of_squares: Sequence[Floats]) -> Floats:
    """Return the rise from each sum of squares to the next, by [rise, outcome].

    The sums go from knowing least to knowing most. A rise that is mere rounding error becomes 0.
    """
    differences = np.diff(sums_of_squares, axis=0)
    differences[abs(differences) < _ROUNDING * sums_of_squares[-1]] = 0
    return differences


def number_distinct_rows(*columns: Array) -> Ints:
    """Number the rows of some columns from 0, so that equal rows have the same number."""
    _, numbers = np.unique(np.column_stack(columns), axis=0, return_inverse=True)
    return numbers.ravel()


def divide_or_zero(numerator: Floats, denominator: Floats) -> Floats:
    """Divide, but give 0 where the denominator is 0."""
    return numerator / np.where(denominator == 0, np.inf, denominator)
