"""Fitting a model's parameters to observed figures by least squares, with bounds and no priors.

A *target* is one observed figure. A *point* holds each parameter on the scale of the search, from 0
to 1, and its *cost* is the sum of the squares of the scaled residuals.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from microsim.engines.redrawing import with_inputs
from microsim.errors import InputError, Problems, plain_keywords, unknown
from microsim.estimation.inputs import checked_numbers, refuse_numbers
from microsim.estimation.least_squares import (
    MOST_STEPS,
    LeastSquares,
    Minimum,
    Widen,
    covariance_at_minimum,
    minimise,
)
from microsim.estimation.targets import PRECISION_COLUMNS, Predictor, parse_targets
from microsim.model import Model, require_model
from microsim.model.scenarios import BASELINE
from microsim.ndarrays import Floats

# The search sees each parameter as running from 0 at its lower bound to 1 at its upper one, so that
# the steps suit any units. It keeps just inside them, as a formula may have no value at one.
_SEARCH_BOUNDS = (1e-12, 1 - 1e-12)
_AT_BOUND = 1e-6  # An estimate this near either end is reported as at its bound.
_DIFFERENCE_STEP = 2**-26  # the square root of a float's precision
_COST_TOLERANCE = 1e-10  # as a share of the cost
_ROUNDING_ERROR = 1e-12  # A residual that is this share of its target is as good as 0.

# Below this singular value, a combination of parameters changes the fit by no more than the error
# in the Jacobian.
_COLLINEAR = 1e-5
_LEAST_LOADING = 0.01  # A parameter with a smaller part in that combination is not named.


@dataclass(frozen=True, eq=False)
class ParameterFit:
    """What `fit_parameters` returns.

    Attributes:
        model: The model, with the estimates as its parameters.
        estimates: A row for each parameter, with `estimate`, `standard_error` and `at_bound`. The
            standard error does not hold for an estimate that is at a bound. It is NaN if the
            targets have no `standard_error` and are no more than the parameters.
        targets: The targets as they were given, with the model's figure as `fitted`, and the
            target's value less that as `residual`.
    """

    model: Model
    estimates: pd.DataFrame
    targets: pd.DataFrame


@plain_keywords
def fit_parameters(
    model: Model,
    targets: pd.DataFrame,
    bounds: Mapping[str, tuple[float, float]],
    *,
    scenario: str = BASELINE,
) -> ParameterFit:
    """Fit some of a model's parameters to targets by least squares, on the compartment engine.

    Args:
        model: The model. The search starts from its own values of the parameters.
        targets: A row for each observed figure, with a `year` and a numeric `value`. As for `fit`,
            its `outcome` is by default the share of adults who report that they use the first
            product. A row may choose people by `sex`, `age`, `cohort`, products and categorical
            traits. The table may have a `standard_error` or a `weight` for every row, and must if
            it mixes outcomes. Without a `standard_error`, the residuals set the errors' scale.
        bounds: For each parameter to fit, its lowest and highest value.
        scenario: The scenario that should match the targets.

    Returns:
        A `ParameterFit`, with the fitted `model`, its `estimates` and the `targets` beside it.

    Raises:
        InputError: If the targets cannot tell the parameters apart, if the best fit within the
            bounds would make a probability impossible, or if the search does not converge.

    Example:
        >>> import pandas as pd
        >>> import microsim
        >>> model = microsim.load_model("us")
        >>> targets = pd.DataFrame({"year": [2003], "value": [0.22], "standard_error": [0.005]})
        >>> result = microsim.estimation.fit_parameters(model, targets, {"cessation_scale": (0, 3)})
        >>> list(result.estimates.columns)
        ['estimate', 'standard_error', 'at_bound']
    """
    lower, start, upper = _checked_bounds(require_model(model), bounds)
    predict = Predictor(model, parse_targets(targets, model), scenario)
    observed = targets["value"].to_numpy(float)
    scales = _residual_scales(targets)
    predict(predict.model)  # A fault that the model has already must not be blamed on the bounds.
    if len(targets) < len(bounds):
        raise InputError(f"{len(bounds)} parameters need at least as many targets")
    widths = upper - lower

    def parameters_at(point: Floats) -> dict[str, float]:
        values = lower + point * widths
        return dict(zip(bounds, values.tolist(), strict=True))

    def scaled_residuals(point: Floats) -> Floats:
        parameters = parameters_at(point)
        try:
            predicted = predict(with_inputs(predict.model, parameters, tables={}))
        except InputError as error:
            tried = ", ".join(f"{name} = {value:.6g}" for name, value in parameters.items())
            raise InputError(f"narrow the bounds: at {tried}: {error.problems[0]}") from None
        return (observed - predicted) * scales

    least_cost = float(np.sum((_ROUNDING_ERROR * observed * scales) ** 2))
    problem = LeastSquares(
        scaled_residuals,
        prior_precision=0,
        difference_step=_DIFFERENCE_STEP,
        tolerance=lambda cost: _COST_TOLERANCE * cost + least_cost,
        bounds=_SEARCH_BOUNDS,
    )
    best = minimise(problem, np.clip((start - lower) / widths, *_SEARCH_BOUNDS))
    _require_identifiable(best.jacobian, list(bounds))
    # This raises an error if the search stopped only because one more step is impossible.
    scaled_residuals(best.next_point)
    if not best.converged:
        raise InputError(f"the fit did not settle in {MOST_STEPS} steps; fit fewer parameters")

    # Without standard errors, only the residuals can say how noisy the targets are.
    widen: Widen = "never" if "standard_error" in targets else "always"
    parameters = parameters_at(best.point)
    estimates = pd.Series(parameters).to_frame("estimate")
    estimates["standard_error"] = _standard_errors(best, widen) * widths
    estimates["at_bound"] = np.minimum(best.point, 1 - best.point) < _AT_BOUND
    residuals = best.residuals / scales
    return ParameterFit(
        model=with_inputs(model, parameters, tables={}),
        estimates=estimates,
        targets=targets.assign(fitted=observed - residuals, residual=residuals),
    )


class _ParameterRanges(NamedTuple):
    """Each is [parameter]."""

    lower: Floats
    start: Floats
    upper: Floats


def _checked_bounds(model: Model, bounds: Mapping[str, tuple[float, float]]) -> _ParameterRanges:
    """The bounds of each parameter, and the model's own value, which must lie between them."""
    if not isinstance(bounds, Mapping) or not bounds:
        raise InputError('bounds must name the parameters to fit, as in {"name": (low, high)}')
    ranges = []
    problems = Problems()
    for name, pair in bounds.items():
        with problems.at():
            if name not in model.parameters:
                raise InputError(unknown("parameter", name, model.parameters))
            ends = checked_numbers(pair, f"bounds of {name}", signed=True)
            if ends.shape != (2,) or ends[0] >= ends[1]:
                raise InputError(f"bounds of {name} must be (low, high), not {pair}")
            lower, upper = ends
            start = model.parameters[name]
            if not lower <= start <= upper:
                raise InputError(f"{name} starts at {start}, outside its bounds {pair}")
            ranges.append((lower, start, upper))
    problems.raise_any()
    return _ParameterRanges(*np.transpose(ranges))


def _residual_scales(targets: pd.DataFrame) -> Floats:
    """What each target's residual is multiplied by: 1 / standard error, or √weight, or 1."""
    columns = [column for column in PRECISION_COLUMNS if column in targets]
    if len(columns) > 1:
        raise InputError("targets: give standard_error or weight, not both")
    if not columns:
        if "outcome" in targets and targets["outcome"].nunique() > 1:
            raise InputError("targets: outcomes in different units need a standard_error or weight")
        return np.ones(len(targets))
    (column,) = columns
    place = f"targets, {column}"
    values = checked_numbers(targets[column], place)
    refuse_numbers(values == 0, values, place, "must be above 0")
    return np.sqrt(values) if column == "weight" else 1 / values


def _require_identifiable(jacobian: Floats, names: list[str]) -> None:
    """Refuse parameters on which no target depends, and those that are collinear."""
    column_norms = np.linalg.norm(jacobian, axis=0)
    if not column_norms.all():
        raise InputError(f"no target depends on {', '.join(np.compress(column_norms == 0, names))}")
    _, singular_values, combinations = np.linalg.svd(jacobian / column_norms, full_matrices=False)
    if singular_values[-1] < _COLLINEAR:
        collinear = ", ".join(np.compress(abs(combinations[-1]) > _LEAST_LOADING, names))
        raise InputError(f"the targets cannot tell {collinear} apart; fit fewer, or add targets")


def _standard_errors(best: Minimum, widen: Widen) -> Floats:
    """The standard error of each parameter, on the scale of the search."""
    target_count, parameter_count = best.jacobian.shape
    if widen == "always" and target_count == parameter_count:
        return np.full(parameter_count, np.nan)  # No degree of freedom is left to measure noise.
    # Columns of one length keep the inversion accurate, however unequal the parameters' effects.
    column_norms = np.linalg.norm(best.jacobian, axis=0)
    covariance = covariance_at_minimum(
        best.jacobian / column_norms, best.residuals, prior_precision=0, widen=widen
    )
    return np.linalg.norm(covariance.root, axis=1) / column_norms
