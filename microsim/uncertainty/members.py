"""The three kinds of thing that can be uncertain in a model: a single number, a curve and a path.

A *curve* is a smooth function given by its values at a few points, or *knots*. Its *path* is a
random walk that is added to it in later years.

Each is a *member* of an uncertain input. A single number or a curve may be in a *joint group* with
others that are correlated with it, but a path is always alone. Randomness is drawn on a normal
scale, as *scores*. A member turns its scores into *numbers* in the model's own units, and gives the
tables that those numbers change. (A parameter has no table, and is set by the caller.) Every member
has these attributes:

    name        The name of its parameter, table or curve in the model.
    label       What the outputs call the member as a whole.
    labels      What the outputs call each of its numbers.
    covariance  The covariance of its scores, by [score, score], when it is in no joint group.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from microsim.model import Model
from microsim.model.curves import random_walk_table_name
from microsim.model.distributions import mean_and_sd, quantile
from microsim.model.scope import levels
from microsim.model.uncertain import INTERVAL, require_row_intervals
from microsim.ndarrays import Floats
from microsim.tables import OPEN, Table


class SingleNumber:
    """One entry of a model's `[uncertainty]`, which has one score.

    The score's rank in a standard normal distribution gives the value of the same rank in the
    entry's distribution, which is inverse transform sampling. That one number is any of:

    - the value of a parameter;
    - a factor on all of a table's values;
    - a percentile, from 0 to 100, at which every row of a table is put within its own distribution.
      This is for an entry that gives no numbers, and uses the table's `lower` and `upper` columns.

    Attributes:
        is_factor: Whether the number is a factor on a table.
        fitted_factor: What a fit has already multiplied the table by. A drawn factor is divided by
            this, so that the fit is not applied twice.
    """

    def __init__(self, model: Model, name: str) -> None:
        entry = model.uncertainty[name]
        group = next((group for group in model.joint.values() if name in group.inputs), None)
        is_table = name in model.tables
        self._is_percentile = not entry.numbers

        self.name = name
        self.label = name
        if is_table:
            self.label += " (percentile)" if self._is_percentile else " (factor)"
        self.labels = [self.label]
        self.covariance = np.ones((1, 1))
        self.is_factor = is_table and not self._is_percentile
        self.fitted_factor = 1.0 if group is None else group.factors.get(name, 1.0)

        # The distribution: its family, and the arguments that `quantile` takes for that family.
        self._family = entry.distribution
        self._arguments: tuple[float | Floats, ...] = tuple(entry.numbers.values())
        if self._is_percentile:
            is_fitted = group is not None and bool(group.means)
            self._match_intervals_of_rows(model.tables[name], is_fitted)
        elif entry.lower is not None and entry.upper is not None:
            if entry.lower == entry.upper:
                self._family = "uniform"  # A uniform distribution of no width is a known value.
            else:
                self._arguments = mean_and_sd(self._family, entry.lower, entry.upper)

    def _match_intervals_of_rows(self, table: Table, is_fitted: bool) -> None:
        """Find, for each row of a table, the distribution that has the row's 95% interval."""
        if is_fitted:  # A fit may move values out of their intervals, so check only the intervals.
            table = replace(table, values=table.numbers.get("lower", table.values))
        require_row_intervals(self._family, table)

        lower, upper = (table.numbers[column] for column in INTERVAL)
        self._row_is_uncertain = lower < upper  # The other rows are known, and keep their values.
        intervals = zip(lower[self._row_is_uncertain], upper[self._row_is_uncertain], strict=True)
        moments = [mean_and_sd(self._family, low, high) for low, high in intervals]
        means, sds = np.reshape(moments, (-1, 2)).T
        self._arguments = (means, sds)

    def numbers(self, scores: Floats) -> Floats:
        """Return the value, factor or percentile for each score."""
        from scipy.special import ndtr  # The standard normal distribution function.

        if self._is_percentile:
            return 100 * ndtr(scores)
        return quantile(self._family, scores, *self._arguments) / self.fitted_factor

    def changed_tables(self, tables: Mapping[str, Table], numbers: Floats) -> dict[str, Table]:
        """Return this member's table, by name, with its factor or percentile applied."""
        from scipy.special import ndtri  # The quantile function of the standard normal.

        table = tables[self.name]
        if self._is_percentile:
            score = ndtri(numbers / 100)
            values = table.values.copy()
            values[self._row_is_uncertain] = quantile(self._family, score, *self._arguments)
        else:
            values = table.values * numbers
        return {self.name: table.with_values(values)}


class CurveValues:
    """The values of a smooth curve at its knots.

    There is a score for each value. It is added to that value on the curve's scale, such as the
    logit. The scores' covariance is the curve's prior, in which nearby knots move together.
    """

    def __init__(self, model: Model, name: str) -> None:
        table = model.tables[name]  # A curve's values are kept in the table of the same name.
        self._curve = model.curves[name]
        self._values_on_scale = self._curve.to_scale(table.values)

        self.name = name
        self.label = f"{name} (curve)"
        self.labels = []
        for knot in table.to_frame()[list(table.columns)].to_dict("records"):
            place = ", ".join(f"{column} {value}" for column, value in knot.items())
            self.labels.append(f"{name} ({place})")
        self.covariance = self._curve.prior(levels(model))

    def numbers(self, scores: Floats) -> Floats:
        """Return the curve's values, by [..., knot]."""
        return self._curve.from_scale(self._values_on_scale + scores)

    def changed_tables(self, tables: Mapping[str, Table], numbers: Floats) -> dict[str, Table]:
        """Return the curve's table, by name, with these values."""
        return {self.name: tables[self.name].with_values(numbers)}


class RandomWalk:
    """A random walk that is added to a curve, on the curve's scale, after its last steady year.

    There is an independent score for each year, which is that year's step in standard deviations.
    The numbers are how far the curve has wandered by each year.
    """

    def __init__(self, model: Model, name: str) -> None:
        curve = model.curves[name]
        years = np.arange(curve.last_steady_year + 1, model.end_year)
        self.name = name
        self.label = random_walk_table_name(name)
        self.labels = [f"{name} (path, {year})" for year in years]
        self.covariance = np.eye(len(years))
        self._step_sd = curve.wander

        # The walk's table has a row for all the years before it starts, and then one for each of
        # its years. The last row holds for ever.
        first_years = [-OPEN, *years]
        last_years = [*(years - 1), OPEN]
        self._year_bands = np.column_stack([first_years, last_years])

    def numbers(self, scores: Floats) -> Floats:
        """Return the distance wandered, by [..., year]."""
        return self._step_sd * scores.cumsum(axis=-1)

    def changed_tables(self, tables: Mapping[str, Table], numbers: Floats) -> dict[str, Table]:
        """Return a new table, by name, from which the curve reads its random walk."""
        rows = np.arange(len(self._year_bands))
        values = np.append(0, numbers)
        return {self.label: Table(self.label, rows, values, {"year": self._year_bands})}


Member = SingleNumber | CurveValues | RandomWalk


def numbers_of(members: Sequence[Member], scores: Floats) -> Floats:
    """Turn scores into numbers for several members, whose scores lie in turn on the last axis."""
    ends = np.cumsum([len(member.labels) for member in members])
    scores_by_member = np.split(scores, ends[:-1], axis=-1)
    numbers = [
        member.numbers(own_scores)
        for member, own_scores in zip(members, scores_by_member, strict=True)
    ]
    return np.concatenate(numbers, axis=-1)
