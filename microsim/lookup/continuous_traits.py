"""Continuous traits: their distributions among entrants, and how a person's values are drawn.

A distribution is kept as a *curve*: its quantiles at a fixed grid of standard normal *scores*. To
draw a value, an engine draws a score and reads the curve there. A score of 0 gives the median, and
one of 1.96 the 97.5th percentile. Traits are correlated by correlating their scores, which is known
as a Gaussian copula.

A trait may have several curves, as its distribution may vary by sex, age and so on. Its value may
also be recorded for each person in a table. A *profile* says, for every trait, which curve to draw
from or what the recorded value is. For example, if frailty differs by sex and cigarettes per day
are recorded, two of the profiles might be:

    profile   curve            recorded
    0         [0, RECORDED]    [0, 20]     women who smoke 20 a day
    1         [1, RECORDED]    [0, 5]      men who smoke 5 a day
"""

from typing import NamedTuple

import numpy as np

from microsim.errors import InputError, Problems
from microsim.lookup.count_tables import CountRows
from microsim.lookup.entry_states import entry_scope
from microsim.lookup.states import Variables
from microsim.model import Model
from microsim.model.distributions import quantile
from microsim.model.limits import require_memory
from microsim.model.traits import Trait
from microsim.ndarrays import Bools, Floats, Ints

MAX_SCORE = 6  # Scores are clipped to this size, which one draw in 500 million exceeds.
SCORES = np.linspace(-MAX_SCORE, MAX_SCORE, 2049)
_POINTS_PER_UNIT_SCORE = (len(SCORES) - 1) / (2 * MAX_SCORE)

RECORDED = -1  # In place of a curve's number, this says that the value is in the person's record.

_MOST_TYPICAL_VALUES = 1000
_BYTES_PER_QUANTILE = 40.0  # This allows for the temporary arrays that working one out needs.


class ContinuousTraits:
    """The continuous traits of everyone who enters a model.

    Attributes:
        names: The traits' names, in the model's order.
        curves: For each trait, [curve, score] the quantiles of each of its distributions.
        curve: [profile, trait] Which of the trait's curves to draw from, or `RECORDED`.
        recorded: [profile, trait] The recorded value, or 0 if the value is drawn.
        profile_of_rows: For each table of entrants (the first population, births and migrants),
            [row] the profile of each of its rows.
        cholesky: [trait, trait] The Cholesky factor of the correlation matrix. Multiplying
            independent scores by it gives correlated ones.
    """

    def __init__(self, variables: Variables, tables: list[CountRows]) -> None:
        self.names = tuple(variables.model.continuous_traits)
        table_ends = np.cumsum([len(rows) for rows in tables])
        shape = (table_ends[-1], len(self.names))  # [row of any table, trait]
        curve_by_row = np.full(shape, RECORDED)
        recorded_by_row = np.zeros(shape)
        self.curves: list[Floats] = []

        problems = Problems()
        for trait, name in enumerate(self.names):
            with problems.at(f"traits.{name}"):
                by_row = _trait_by_row(variables, tables, name)
                self.curves.append(by_row.curves)
                curve_by_row[:, trait] = by_row.curve
                recorded_by_row[:, trait] = by_row.recorded
        problems.raise_any()

        first_row, profile_of_row = _distinct_rows(np.hstack([curve_by_row, recorded_by_row]))
        self.curve: Ints = curve_by_row[first_row]
        self.recorded: Floats = recorded_by_row[first_row]
        self.profile_of_rows = np.split(profile_of_row, table_ends[:-1])
        self.cholesky = _cholesky_factor(variables.model)

    def __len__(self) -> int:
        return len(self.names)

    def values(self, profile: Ints, scores: Floats) -> Floats:
        """Some people's values of the traits.

        Args:
            profile: [person] Each person's profile.
            scores: [trait, person] Independent draws from a standard normal distribution.

        Returns:
            [person, trait]
        """
        values = self.recorded.take(profile, axis=0)
        for trait, curves in enumerate(self.curves):
            if len(curves) == 0:  # The trait is recorded for everyone.
                continue
            below, fraction = _place_among_scores(self._correlated(trait, scores))
            is_drawn: Bools | bool = True
            if self.curve[:, trait].any():  # Otherwise all draw from curve 0, and time is saved.
                curve = self.curve[:, trait].take(profile)
                below = below + curve * len(SCORES)  # `take` reads the curves as one long row.
                is_drawn = curve != RECORDED  # The others read the last curve, and ignore it.
            low = curves.take(below)
            high = curves.take(below + 1)
            np.copyto(values[:, trait], low + (high - low) * fraction, where=is_drawn)
        return values

    def _correlated(self, trait: int, scores: Floats) -> Floats:
        """[person] One row of `cholesky @ scores`, added up in an order that never varies."""
        correlated = self.cholesky[trait, 0] * scores[0]
        for other in range(1, trait + 1):
            correlated = correlated + self.cholesky[trait, other] * scores[other]
        return correlated

    def typical(self, trait: int) -> Floats:
        """Up to about a thousand of a trait's values, in order from the least to the greatest.

        They span the range and are not a sample: the tails have as many as the middle.
        """
        every_fourth_quantile = self.curves[trait][:, ::4]
        possible = np.union1d(every_fourth_quantile, self._recorded_values(trait))
        stride = len(possible) // _MOST_TYPICAL_VALUES + 1
        return np.union1d(possible[::stride], possible[-1:])

    def extremes(self) -> Floats:
        """[trait, (least, greatest)] The range of the values that anyone can have."""
        extremes = np.empty((len(self), 2))
        for trait, curves in enumerate(self.curves):
            possible = np.concatenate([curves[:, 0], curves[:, -1], self._recorded_values(trait)])
            extremes[trait] = possible.min(), possible.max()
        return extremes

    def _recorded_values(self, trait: int) -> Floats:
        return self.recorded[self.curve[:, trait] == RECORDED, trait]


def _place_among_scores(scores: Floats) -> tuple[Ints, Floats]:
    """For each score, the position in `SCORES` just below it, and its fraction of the way on."""
    position = (scores.clip(-MAX_SCORE, MAX_SCORE) + MAX_SCORE) * _POINTS_PER_UNIT_SCORE
    below = np.minimum(position.astype(np.int64), len(SCORES) - 2)
    position -= below  # In place, as this is done for every person.
    return below, position


class _TraitByRow(NamedTuple):
    """One trait, for the rows of all the tables of entrants, one table after another."""

    curves: Floats  # [curve, score] The trait's distinct distributions.
    curve: Ints  # [row] Which of those the row draws from, or `RECORDED`.
    recorded: Floats  # [row] The recorded value, or 0.


def _trait_by_row(variables: Variables, tables: list[CountRows], name: str) -> _TraitByRow:
    trait = variables.model.traits[name]
    recorded_by_table = []  # Each is [row], with NaN where the value is to be drawn.
    arguments_by_table = []  # Each is [row, argument], for the tables that do not record the trait.
    for rows in tables:
        if name in rows.table.numbers:
            recorded_by_table.append(rows.table.numbers[name][rows["row"]])
            continue
        recorded_by_table.append(np.full(len(rows), np.nan))
        if trait.distribution:
            arguments_by_table.append(_distribution_arguments(trait, rows, variables))
        elif len(rows):
            raise InputError(f"needs a distribution, as {rows.table.source} does not record it")

    recorded = np.concatenate(recorded_by_table)
    is_drawn = np.isnan(recorded)
    curve = np.full(len(recorded), RECORDED)
    curves = np.empty((0, len(SCORES)))
    if trait.distribution and is_drawn.any():
        arguments = np.vstack(arguments_by_table)
        first_row, curve[is_drawn] = _distinct_rows(arguments)
        require_memory(
            _BYTES_PER_QUANTILE * len(first_row) * len(SCORES),
            f"{len(first_row):,} distributions",
            "let them vary by fewer variables",
        )
        by_argument = arguments[first_row].T[:, :, None]  # [argument, curve, 1]
        curves = quantile(trait.distribution, SCORES, *by_argument)
    return _TraitByRow(curves, curve, np.nan_to_num(recorded))


def _distribution_arguments(trait: Trait, rows: CountRows, variables: Variables) -> Floats:
    """[row, argument] The arguments of a trait's distribution, such as its mean and its sd."""
    scope = entry_scope(rows, variables)
    by_argument = [np.broadcast_to(scope(rate), len(rows)) for rate in trait.arguments.values()]
    arguments = np.column_stack(by_argument)
    rows.refuse(~np.isfinite(arguments).all(axis=1), "its distribution has a gap here")
    return arguments


def _distinct_rows(rows: Floats) -> tuple[Ints, Ints]:
    """Where each distinct row first comes, and which of the distinct rows each row is.

    `np.unique(rows, axis=0)` gives the same, but numbering one column at a time is much faster.
    """
    number = np.zeros(len(rows), np.int64)  # [row] Rows that are alike so far share a number.
    for column in rows.T:
        values, position = np.unique(column, return_inverse=True)
        _, number = np.unique(number * len(values) + position, return_inverse=True)
    _, first_row = np.unique(number, return_index=True)
    return first_row, number


def _cholesky_factor(model: Model) -> Floats:
    """[trait, trait] The lower triangular L for which L Lᵀ is the traits' correlation matrix."""
    names = list(model.continuous_traits)
    matrix = np.eye(len(names))
    for name, trait in model.continuous_traits.items():
        for other, correlation in trait.correlations.items():
            if model.traits[other].correlations.get(name, correlation) != correlation:
                raise InputError(f"traits: {name} and {other} are given two different correlations")
            row = names.index(name)
            column = names.index(other)
            matrix[row, column] = matrix[column, row] = correlation
    try:
        return np.linalg.cholesky(matrix).astype(np.float64)
    except np.linalg.LinAlgError:
        raise InputError("traits: these correlations cannot all hold at once") from None
