"""Splits everyone's variance into the shares that are due to the columns a user names in `by`.

This is a sequential (type I) analysis of variance, by the law of total variance. Things about a
person are learnt one at a time, and each gets the variance that it explains beyond those before:

1. each column that makes groups, such as sex, in the user's order;
2. the rest of the person's *kind*: their year of entry, sex, age, statuses, counters and
   categorical traits;
3. each continuous trait that the user named;
4. any other continuous traits.

What is then left is chance. Items 2 and 4 are reported together, as other differences. Continuous
traits come after the kind because their quadrature *nodes*, the weighted values at which they are
followed, may differ from one kind to another.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from microsim.individuals.sums_of_squares import (
    MomentSums,
    divide_or_zero,
    number_distinct_rows,
    rises,
)
from microsim.ndarrays import Floats, Ints


class VarianceShares:
    """Collects sums from each quadrature node in turn, and then gives the `share_` columns."""

    def __init__(self, groups: pd.DataFrame, kinds: Ints, traits: Mapping[str, int]) -> None:
        """Prepare for some entrants, each of which is a row of people who are alike as they enter.

        Args:
            groups: The columns that make groups, with a row for each entrant.
            kinds: The number of each entrant's kind.
            traits: The position of each named trait among the model's continuous traits.
        """
        self._groups = groups
        self._traits = traits
        # Kinds are split further by group, so that each kind lies within one group.
        self._kind_of_entrant = number_distinct_rows(kinds, *_codes_of_columns(groups))
        # Item n maps the values of the first n named traits to the sums of each kind at those
        # values. Item 0 has the one key (), and so holds each kind's sums over all the nodes.
        self._sums_by_trait_values: list[dict[tuple[float, ...], MomentSums]] = [
            {} for _ in range(len(traits) + 1)
        ]

    def add_node(self, trait_values: Floats, entrant_sums: MomentSums) -> None:
        """Add each entrant's sums at one node, where the continuous traits have these values."""
        kind_sums = entrant_sums.merged(self._kind_of_entrant)
        named_values = [float(trait_values[position]) for position in self._traits.values()]
        for traits_known, sums in enumerate(self._sums_by_trait_values):
            values = tuple(named_values[:traits_known])
            if values in sums:
                sums[values] = sums[values] + kind_sums
            else:
                sums[values] = kind_sums

    def columns(self) -> dict[str, Floats]:
        """Return each `share_` column, by [outcome]. Those named `share_from_` add up to 1."""
        parts = rises(self._explained_sums_of_squares())
        with np.errstate(invalid="ignore"):  # An outcome that does not vary has shares of NaN.
            shares = parts / parts.sum(axis=0)

        group_count = len(self._groups.columns)
        from_groups = shares[:group_count]
        from_kind, *from_traits, from_other_traits, from_chance = shares[group_count:]

        between_groups = np.where(np.isnan(from_chance), np.nan, from_groups.sum(axis=0))
        columns = {"share_between_groups": between_groups}
        names = [*self._groups, *self._traits]
        for name, share in zip(names, [*from_groups, *from_traits], strict=True):
            columns[f"share_from_{name}"] = share
        columns["share_from_other_differences"] = from_other_traits + from_kind
        columns["share_from_chance"] = from_chance
        return columns

    def _explained_sums_of_squares(self) -> list[Floats]:
        """Return the sum of squares that is explained as each thing is learnt, by [outcome]."""
        kind_sums = self._sums_by_trait_values[0][()]
        everyone = kind_sums.overall()
        explained = [divide_or_zero(everyone.total**2, everyone.weight)]  # Nothing is known yet.

        _, first_entrant_of_kind = np.unique(self._kind_of_entrant, return_index=True)
        codes = _codes_of_columns(self._groups.iloc[first_entrant_of_kind])  # [column][kind]
        for columns_known in range(1, len(codes) + 1):
            group_of_kind = number_distinct_rows(*codes[:columns_known])
            explained.append(kind_sums.merged(group_of_kind).explained_by_groups())

        # The kind is learnt next, and then each named trait.
        for sums in self._sums_by_trait_values:
            at_each_value = [part.explained_by_groups() for part in sums.values()]
            explained.append(np.sum(at_each_value, axis=0))

        explained.append(everyone.squared_means)  # Everything about the person at entry is known.
        explained.append(everyone.squares)  # The outcome itself is known.
        return explained


def _codes_of_columns(table: pd.DataFrame) -> list[Ints]:
    """Return each column with its values replaced by whole numbers."""
    codes = []
    for name in table:
        column_codes, _ = pd.factorize(table[name])
        codes.append(column_codes)
    return codes
