"""Smooth curves, which expressions read like tables and whose shape a fit can find.

A curve is a natural cubic spline along one or two axes, such as age and year. It passes through a
value at each *knot*. Those values are not kept in the `Curve`, but in the model's table of the same
name, which is where a fit, or a draw of an uncertainty analysis, changes them. The spline, the
prior and the random walk all work on the curve's *scale*: a logit, log or linear link function.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from functools import lru_cache, reduce
from itertools import pairwise
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from microsim.errors import InputError, unknown
from microsim.model.distributions import OpenInterval
from microsim.model.expression import Value
from microsim.model.limits import LAST_YEAR
from microsim.model.part import Named, Number, OneOrMore, Part, Whole
from microsim.ndarrays import Array, Floats
from microsim.tables import Table

# The levels of each of a model's variables that hold text: sex, products and categorical traits.
Levels = Mapping[str, tuple[str, ...]]
_Knot = Annotated[Whole, Field(ge=0, le=LAST_YEAR)]
_Knots = Annotated[tuple[_Knot, ...], Field(min_length=1)]

_DEFAULT_SMOOTHNESS = 20.0  # years
_MAX_VALUES = 1_000  # The rows of a curve's table.
_MAX_SPAN = 1_000  # The distance from the first knot of an axis to the last.
_VALUES_ALLOWED = {
    "logit": OpenInterval(0, 1),
    "log": OpenInterval(0, np.inf),
    "linear": OpenInterval(-np.inf, np.inf),
}


class Curve(Part):
    """A natural cubic spline through values at its knots, which stays level beyond them.

    Attributes:
        knots: The rising whole numbers at which it has values, for one or two of "age", "year",
            "cohort" and counters such as "cigarettes_years_quit". Required.
        by: Sex, products or categorical traits, each level of which has its own values.
        scale: "logit", the default, for a probability; "log" for a positive factor; or "linear".
        start: Its value at every knot, before any fit. If the model has a table of the curve's
            name, that table is read at the knots instead.
        sd: The prior sd of each value on the scale, about where it starts. Default 1. With 0, the
            curve is fixed.
        smoothness: For each axis, the distance in years at which the prior correlation of two
            values falls to about a half. Default 20.
        correlation: The prior correlation between the levels of `by`. Default 0.8.
        wander: The sd, on the scale, of each yearly step of a random walk that is added to the
            curve in each draw of an uncertainty analysis. Default 0.
        wander_after: The last year before that walk begins. By default, the last knot of year.
    """

    knots: Annotated[Named[_Knots], Field(min_length=1, max_length=2)]
    by: OneOrMore = ()
    scale: Literal["logit", "log", "linear"] = "logit"
    start: Number | None = None

    sd: Annotated[Number, Field(ge=0)] = 1.0
    smoothness: Named[Annotated[Number, Field(gt=0)]] = {}
    correlation: Annotated[Number, Field(ge=0, le=1)] = 0.8

    wander: Annotated[Number, Field(ge=0)] = 0.0
    wander_after: Whole | None = None

    @model_validator(mode="after")
    def _check_keys_agree(self) -> Self:
        for axis, knots in self.knots.items():
            is_rising = all(earlier < later for earlier, later in pairwise(knots))
            if not is_rising or knots[-1] - knots[0] > _MAX_SPAN:
                raise ValueError(f"the knots of {axis} should rise, by {_MAX_SPAN:,} at most")
        for axis in self.smoothness:
            if axis not in self.knots:
                raise ValueError(f"smoothness: {unknown('axis', axis, self.knots)}")
        if self.wander and "year" not in self.knots:
            raise ValueError("wander needs knots of year; one, at the last survey, is enough")
        if len(set(self.by)) < len(self.by):
            raise ValueError("by names a column twice")
        return self

    @property
    def last_steady_year(self) -> int:
        """The last year before the random walk begins."""
        return self.knots["year"][-1] if self.wander_after is None else self.wander_after

    def to_scale(self, values: Floats) -> Floats:
        """Apply the link function."""
        if self.scale == "logit":
            return np.log(values / (1 - values))
        if self.scale == "log":
            return np.log(values)
        return values

    def from_scale(self, values: Floats) -> Floats:
        """Apply the inverse of the link function."""
        if self.scale == "logit":
            return 1 / (1 + np.exp(-values))
        if self.scale == "log":
            return np.exp(values)
        return values

    def tabulate(self, name: str, given: Table | None, levels: Levels) -> Table:
        """Make the curve's table, which has a row for each combination of knots and levels.

        Its values are read from `given`, the model's table of the curve's name, or else are all
        `start`. The rows run through the axes of `knots` and then `by`, with the last the fastest.
        """
        columns = self._columns(levels)
        values = self._values_at(columns, given)
        self._require_values_on_scale(values, columns)

        # Each row covers one knot, so its band of ages or years begins and ends there.
        bands = {axis: np.column_stack([columns[axis], columns[axis]]) for axis in self.knots}
        labels = {column: columns[column] for column in self.by}
        row_numbers = np.arange(1, len(values) + 1)
        table = Table(f"curves.{name}", row_numbers, values.copy(), bands, labels)

        # A table that has just these rows is kept, so that messages still name its own source.
        if given is not None and given.to_frame().equals(table.to_frame()):
            table = given
        if isinstance(table, CurveTable) and table.curve == self:
            return table
        table_fields = {field.name: getattr(table, field.name) for field in fields(Table)}
        return CurveTable(**table_fields, curve=self)

    def _columns(self, levels: Levels) -> dict[str, Array]:
        """Return the columns of the curve's table, apart from its values. Each is [row]."""
        axes: dict[str, Sequence[int] | Sequence[str]] = dict(self.knots)
        for column in self.by:
            axes[column] = levels[column]
        size = math.prod(len(entries) for entries in axes.values())
        if size > _MAX_VALUES:
            raise InputError(f"has {size:,} values, and may have {_MAX_VALUES:,}; use fewer knots")
        grids = np.meshgrid(*axes.values(), indexing="ij")
        return {column: grid.ravel() for column, grid in zip(axes, grids, strict=True)}

    def _values_at(self, columns: Mapping[str, Array], given: Table | None) -> Floats:
        """Return the value of each row, from the given table or else from `start`."""
        first_column, *_ = columns.values()
        size = len(first_column)
        if given is None:
            if self.start is None:
                raise InputError("give start, or a table of the same name, for its first values")
            return np.full(size, self.start)
        extra_columns = set(given.columns) - set(columns)
        if extra_columns:
            raise InputError(
                f"its table varies by {min(extra_columns)}, so put that in knots or by"
            )
        return np.broadcast_to(given.lookup(columns), size)

    def _require_values_on_scale(self, values: Floats, columns: Mapping[str, Array]) -> None:
        """Refuse a value that is missing, or at which the link function is not finite."""
        low, high = _VALUES_ALLOWED[self.scale]
        is_allowed = (values > low) & (values < high)
        if is_allowed.all():
            return
        row = np.flatnonzero(~is_allowed)[0]
        place = ", ".join(f"{column} {entries[row]}" for column, entries in columns.items())
        if np.isnan(values[row]):
            raise InputError(f"its table has no value at {place}")
        raise InputError(
            f"is {values[row]:g} at {place}, but the scale {self.scale!r} needs values "
            f"strictly between {low} and {high}; the scales are {', '.join(_VALUES_ALLOWED)}"
        )

    def lookup(
        self, table: Table, random_walk: Table | None, levels: Levels, where: Mapping[str, Value]
    ) -> Floats:
        """Return the curve's value at some points.

        Args:
            table: The values at the knots, as `tabulate` lays them out.
            random_walk: What a draw adds to the curve in each year, on its scale, if anything.
            levels: The levels of the model's variables that hold text.
            where: The points, as an array for each of the curve's columns. The arrays broadcast
                together. A fraction is rounded down, and a point with a NaN gives NaN.
        """
        indices: list[Array] = []  # Each point's position along each axis of the grid.
        nan_at_gaps = 0  # It becomes NaN at points that have a NaN, and stays 0 elsewhere.
        for axis, knots in self.knots.items():
            from_first_knot = np.clip(where[axis], knots[0], knots[-1]) - knots[0]
            indices.append(np.nan_to_num(from_first_knot).astype(int))
            nan_at_gaps = nan_at_gaps + 0 * from_first_knot
        for column in self.by:
            is_level = np.asarray(where[column])[..., None] == levels[column]  # [..., level]
            indices.append(is_level.argmax(axis=-1))

        grid = self._interpolate(table, levels)
        on_scale = grid[tuple(indices)] + nan_at_gaps
        if random_walk is not None:
            on_scale = on_scale + random_walk.lookup(where)
        return self.from_scale(on_scale)

    def _interpolate(self, table: Table, levels: Levels) -> Floats:
        """Return the spline on its scale, at every whole number from the first knot to the last.

        The result has an axis for each of `knots`, and then one for each of `by`.
        """
        shape = [len(knots) for knots in self.knots.values()]
        shape += [len(levels[column]) for column in self.by]
        grid = self.to_scale(table.values).reshape(shape)
        for axis, knots in enumerate(self.knots.values()):
            with_axis_first = np.tensordot(_spline_weights(knots), grid, (1, axis))
            grid = np.moveaxis(with_axis_first, 0, axis)
        return grid

    def prior(self, levels: Levels) -> Floats:
        """Return the prior covariance of the table's values on the curve's scale, as [row, row].

        The correlation is a Kronecker product. It is Matérn's of order 3/2 along each axis of
        knots, and is the same between any two levels of each column of `by`.
        """
        correlations = []
        for axis, knots in self.knots.items():
            length_scale = self.smoothness.get(axis, _DEFAULT_SMOOTHNESS)
            distance = abs(np.subtract.outer(knots, knots))  # [knot, knot]
            scaled_distance = 3**0.5 * distance / length_scale
            correlations.append((1 + scaled_distance) * np.exp(-scaled_distance))
        for column in self.by:
            identity = np.eye(len(levels[column]))
            correlations.append(self.correlation + (1 - self.correlation) * identity)
        return self.sd**2 * reduce(np.kron, correlations)


@dataclass(frozen=True, eq=False, kw_only=True)
class CurveTable(Table):
    """A curve's values at its knots, with the curve itself.

    A model that is given another model's `tables` thereby gets its curves too.
    """

    curve: Curve


def random_walk_table_name(curve: str) -> str:
    """Name the table that holds a curve's random walk. Only a drawn model has such a table."""
    return f"{curve} (path)"


@lru_cache(maxsize=256)
def _spline_weights(knots: tuple[int, ...]) -> Floats:
    """Return the weight of each knot's value in a natural cubic spline, as [point, knot].

    The points are the whole numbers from the first knot to the last. The spline is

        f(t) = Σ cₖ |t − tₖ|³ + a + b t,  where Σ cₖ = 0 and Σ cₖ tₖ = 0.

    SciPy has such a spline, but importing it would slow every run.
    """
    knot_count = len(knots)
    if knot_count == 1:
        return np.ones((1, 1))
    knot_points = np.subtract(knots, knots[0])  # [knot] its position among the points
    span = knot_points[-1]
    t = np.arange(span + 1) / span  # [point] from 0 to 1, so that the cubes stay small
    cubes = abs(t[:, None] - t[knot_points]) ** 3  # [point, knot]
    line = np.column_stack([np.ones_like(t), t])  # [point, (a, b)]
    basis = np.column_stack([cubes, line])  # [point, coefficient]

    # The coefficients solve one equation for each knot's value, and the two constraints on c.
    constraints = np.column_stack([line[knot_points].T, np.zeros((2, 2))])
    equations = np.vstack([basis[knot_points], constraints])
    coefficients_per_value = np.linalg.inv(equations)[:, :knot_count]  # [coefficient, knot]
    return basis @ coefficients_per_value
