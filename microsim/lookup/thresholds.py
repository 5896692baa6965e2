"""Finds the *thresholds* of continuous traits: the values at which a rule stops being smooth.

The compartment equations average over a trait by quadrature, which is accurate only for smooth
rules. So the trait's range is split at each threshold, and each interval is averaged by itself.

    rule                                         kind          thresholds
    where(dependence > 1.5, 0.02, 0.1)           jump          1.5
    0.1 * min(dependence, 2)                     bend          2
    1 / (1 + exp(40 * (1.5 - dependence)))       steep curve   four, from 1.39 to 1.61

To find them, each rate is evaluated with a placeholder for each trait. That gives a tree of the
NumPy operations that the trait enters, as `Symbolic` objects. Each operation that can jump, bend
or be steep is then tried at the trait's typical values, and bisection finds where it switches from
one *branch* to another, such as from false to true. The *typical values* are up to about a
thousand that span the trait's range. Two switches between neighbouring ones may be missed.

An operation may have many *cases*: `dependence > age / 10` has one for each age, and each case has
a threshold of its own.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from microsim.errors import InputError
from microsim.lookup.continuous_traits import MAX_SCORE, ContinuousTraits
from microsim.lookup.rules import year_sex_age_grid
from microsim.lookup.states import Variables
from microsim.model import Model, trait_functions
from microsim.model.expression import Value
from microsim.model.scenarios import Scenario
from microsim.model.scope import Scope, VariableFinder
from microsim.model.trait_functions import Symbolic
from microsim.model.validation import step_rates
from microsim.ndarrays import Array, Floats, Ints

# NumPy's operations, by name. A step function is flat between its jumps.
_COMPARISONS = {"greater", "greater_equal", "less", "less_equal", "equal", "not_equal"}
_ROUNDINGS = {"floor", "ceil", "rint", "trunc", "floor_divide"}
_STEP_FUNCTIONS = _COMPARISONS | _ROUNDINGS | {"sign", "heaviside"}
_JUMPS = _STEP_FUNCTIONS | {"remainder"}
_BENDS = {"minimum", "maximum", "fmin", "fmax", "absolute"}
_CURVES = {"divide", "exp", "tanh", "power"}  # These can make a logistic curve or a bell.

# A curve is steep if more than this share of its whole rise comes within one standard deviation
# of the trait. It is then split where it passes each of these shares of its height.
_STEEP_SHARE = 0.6
_SPLIT_HEIGHTS = (0.01, 0.15, 0.85, 0.99)

_MOST_CASES = 5_000  # An operation that has more is not searched.
_MOST_BENDS = 8  # If an operation bends at more values, each bend is slight, and all are ignored.
_MOST_INTERVALS = 128  # This limits the product of the numbers of intervals of all the traits.
_MOST_STATES = 5_000  # A rate is evaluated for at most this many of the states that it tells apart.

_BISECTIONS = 60  # These are enough to reach the precision of a float.
_NEARLY_ZERO = 1e-15  # A threshold within this share of the trait's range of 0 is taken as 0.
_SIGNIFICANT_DIGITS = 12  # Thresholds are rounded, so that those which are meant to be equal are.

# Given the numbers of some cases and a trait's values, which broadcast together, this says which
# branch the operation is on.
_BranchFunction = Callable[[Ints, Floats], Array]


@dataclass(frozen=True)
class Thresholds:
    """The thresholds of a model's continuous traits.

    Attributes:
        values: For each trait, its thresholds in order.
        missed: The names of the traits at which rules also jump elsewhere, because there are too
            many jumps or cases, or because the jumps' places depend on another trait. A bend or a
            steep curve that cannot be searched is left out silently.
    """

    values: list[Floats]
    missed: frozenset[str]


def find_thresholds(traits: ContinuousTraits, *models: Model) -> Thresholds:
    """The thresholds of `traits` in the rates of some models.

    Every scenario is searched, so that no scenario's results depend on which others are run.
    """
    points_by_trait: dict[str, list[float]] = {name: [] for name in traits.names}
    missed: set[str] = set()
    for model in models:
        model_traits = list(model.continuous_traits)
        for operation in _unsmooth_operations(model):
            names = [model_traits[position] for position in _traits_in(operation)]
            names = [name for name in names if name in traits.names]
            points = None
            if len(names) == 1:
                points = _switch_points(operation, traits.typical(traits.names.index(names[0])))
            if points is not None:
                points_by_trait[names[0]] += points.tolist()
            elif operation.function in _JUMPS:
                missed.update(names)

    values = [_rounded_and_distinct(points) for points in points_by_trait.values()]
    # While there are too many intervals, the trait with the most thresholds loses every other one.
    while math.prod(len(thresholds) + 1 for thresholds in values) > _MOST_INTERVALS:
        trait = int(np.argmax([len(thresholds) for thresholds in values]))
        values[trait] = values[trait][1::2]
        missed.add(traits.names[trait])
    return Thresholds(values, frozenset(missed))


def _rounded_and_distinct(points: list[float]) -> Floats:
    return np.unique([float(f"{point:.{_SIGNIFICANT_DIGITS}g}") for point in points])


def _unsmooth_operations(model: Model) -> Iterator[Symbolic]:
    """Each operation on a continuous trait, in any rate, that may jump, bend or be steep."""
    for value in _rates_that_read_traits(model):
        for operation in _operations_in(value):
            is_candidate = operation.function in _JUMPS | _BENDS | _CURVES
            # An operation on step functions alone changes only at thresholds that they give.
            if is_candidate and any(_varies_smoothly(operand) for operand in operation.operands):
                yield operation


def _rates_that_read_traits(model: Model) -> Iterator[Value]:
    """Each rate that reads a continuous trait, evaluated with each scenario's parameters."""
    if not model.continuous_traits:
        return
    rates = [placed.rate for placed in step_rates(model)]
    reads = VariableFinder(model)
    seen = set()
    for scenario in (Scenario(), *model.scenarios.values()):
        in_scenario = model.with_parameters(**scenario.parameters)
        for rate in rates:
            identity = rate if isinstance(rate, str) else id(rate)
            key = (identity, *scenario.parameters.items())
            if key in seen:
                continue
            seen.add(key)
            variables_read = reads(rate)
            if variables_read.isdisjoint(model.continuous_traits):
                continue
            try:
                scope = Scope(in_scenario, _grid_of_variables(model, variables_read))
                value = trait_functions.require_few_operations(scope(rate))
            except InputError:
                continue  # The error is raised when that scenario is planned.
            yield value


def _grid_of_variables(model: Model, variables_read: frozenset[str]) -> dict[str, Array]:
    """Variables over [year, sex, age, combination of the state variables that a rate reads]."""
    variables = Variables(model)
    sizes = {name: size for name, size in variables.sizes.items() if name in variables_read}
    if not sizes:
        return year_sex_age_grid(model)
    count = math.prod(sizes.values())
    combinations = np.linspace(0, count - 1, min(count, _MOST_STATES)).astype(np.int64)
    batch = dict(zip(sizes, np.unravel_index(combinations, list(sizes.values())), strict=True))
    return variables.as_rules_read(batch) | year_sex_age_grid(model)


def _operations_in(value: Value) -> Iterator[Symbolic]:
    """Every operation in a tree, down to the placeholders of the traits."""
    if isinstance(value, Symbolic):
        yield value
        for operand in value.operands:
            yield from _operations_in(operand)


def _traits_in(operation: Symbolic) -> set[int]:
    """The positions, among the model's continuous traits, of those that an operation reads."""
    return {each.operands[0] for each in _operations_in(operation) if each.function == "trait"}


def _varies_smoothly(value: Value) -> bool:
    """Whether a value depends on a trait other than through step functions."""
    if not isinstance(value, Symbolic) or value.function in _STEP_FUNCTIONS:
        return False
    if value.function == "trait":
        return True
    return any(_varies_smoothly(operand) for operand in value.operands)


class _OperationCases:
    """An operation as a function of one trait, in each of its distinct cases."""

    def __init__(self, operation: Symbolic) -> None:
        self._function, coefficients = trait_functions.separate(operation)
        self._traits = _traits_in(operation)
        # The column of zeros gives one case to an operation that has no coefficients.
        columns = [column.ravel() for column in np.broadcast_arrays(0.0, *coefficients)]
        cases = np.column_stack(columns)
        has_gap = np.isnan(cases).any(axis=1)
        self._coefficients = np.unique(cases[~has_gap], axis=0)[:, 1:].T  # [coefficient, case]

    def __len__(self) -> int:
        return self._coefficients.shape[1]

    def height(self, case: Ints, trait_value: Floats) -> Floats:
        """The operation's result, for cases and values of the trait that broadcast together."""
        traits = dict.fromkeys(self._traits, trait_value)
        with np.errstate(all="ignore"):
            result = trait_functions.apply(self._function, self._coefficients[:, case], traits)
            return np.nan_to_num(result + 0.0)  # The sum turns true and false into numbers.

    def at_every_case(self, function: _BranchFunction, trait_values: Floats) -> Array:
        """[case, value] A function of a case and a value of the trait, for all pairs of them."""
        every_case = np.arange(len(self))[:, None]
        return np.broadcast_to(function(every_case, trait_values), (len(self), len(trait_values)))


def _switch_points(operation: Symbolic, typical: Floats) -> Floats | None:
    """The values of a trait at which an operation passes from one branch to another.

    Args:
        operation: An operation that reads one trait.
        typical: Values of that trait, in order, between which to look.

    Returns:
        The values in order, or None if the operation has too many cases to search.
    """
    cases = _OperationCases(_telltale_of(operation))
    if len(cases) > _MOST_CASES:
        return None
    is_curve = operation.function in _CURVES
    branch_of = _branches_of_curve(cases, typical) if is_curve else cases.height
    branches = cases.at_every_case(branch_of, typical)

    # A switch lies between each two neighbouring values that are on different branches.
    case, start = np.nonzero(np.diff(branches, axis=1))
    if len(case) == 0:
        return np.empty(0)
    end = start + 1
    points = _bisect(branch_of, case, branches[case, start], typical[start], typical[end])
    if is_curve:  # A curve may pass several heights between two values, so search back as well.
        from_above = _bisect(branch_of, case, branches[case, end], typical[end], typical[start])
        points = np.append(points, from_above)

    is_nearly_zero = abs(points) < _NEARLY_ZERO * np.ptp(typical)
    points = np.unique(np.where(is_nearly_zero, 0, points))
    if operation.function in _BENDS and len(points) > _MOST_BENDS:
        return np.empty(0)
    return points


def _telltale_of(operation: Symbolic) -> Symbolic:
    """An operation that is easier to search, and that switches where this one does."""
    operands = operation.operands
    if operation.function == "remainder":  # a % b jumps where a // b does.
        return np.floor_divide(*operands)
    if operation.function in _BENDS:
        # min(a, b) bends where a − b changes sign, and |a| where a does.
        return np.sign(operands[0] - sum(operands[1:]))
    if operation.function == "divide" and isinstance(operands[1], Symbolic):
        return 1 / operands[1]  # The numerator would only add cases.
    return operation


def _branches_of_curve(cases: _OperationCases, typical: Floats) -> _BranchFunction:
    """The branch function of a curve, which counts the `_SPLIT_HEIGHTS` that it has reached.

    In a case where the curve is not steep, the branch is always 0, so no threshold is found.
    """
    heights = cases.at_every_case(cases.height, typical)  # [case, value]
    with np.errstate(all="ignore"):
        lowest = heights.min(axis=1)
        whole_rise = np.ptp(heights, axis=1)
        relative_heights = (heights - lowest[:, None]) / whole_rise[:, None]

    # A distribution's typical values run evenly from −MAX_SCORE to MAX_SCORE standard deviations.
    one_sd = len(typical) // (2 * MAX_SCORE)
    rises = abs(relative_heights[:, one_sd:] - relative_heights[:, : len(typical) - one_sd])
    # A curve that is steep at an end of the range, as 1 / x is near 0, is only a tail.
    is_flat_at_ends = rises[:, [0, -1]].max(axis=1) < 1 - _STEEP_SHARE
    is_steep = (rises.max(axis=1) > _STEEP_SHARE) & is_flat_at_ends  # [case]

    def branch_of(case: Ints, trait_value: Floats) -> Array:
        with np.errstate(all="ignore"):
            relative_height = (cases.height(case, trait_value) - lowest[case]) / whole_rise[case]
        return np.where(is_steep[case], np.digitize(relative_height, _SPLIT_HEIGHTS), 0)

    return branch_of


def _bisect(
    branch_of: _BranchFunction, case: Ints, branch: Array, inside: Floats, outside: Floats
) -> Floats:
    """For each case, the first value off `branch` on the way from `inside` to `outside`."""
    for _ in range(_BISECTIONS):
        middle = (inside + outside) / 2
        is_inside = branch_of(case, middle) == branch
        inside = np.where(is_inside, middle, inside)
        outside = np.where(is_inside, outside, middle)
    return outside
