"""Bayesian calibration: fitting a model's uncertain inputs to targets.

A *target* is an observed figure with a standard error, such as a survey's prevalence. The inputs'
own distributions are the priors. `posterior` has the method, and this module puts the steps in
order.

The *unknowns* are the numbers that are fitted. A *point* holds a value for each, on a scale where
the prior is standard normal, so 0 is the priors' centre. A *curve* is an input with a value at each
of several knots, and may go on as a random walk (`wander`). A *joint group* is a set of inputs that
are drawn together. A model is *impossible* if it cannot be solved, as where a probability passes 1.
"""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from microsim.engines.model_warnings import find_warnings
from microsim.engines.options import Options
from microsim.engines.plan import fully_checked, require_equations
from microsim.errors import InputError, Problems, plain_keywords, warn
from microsim.estimation import fit_wording
from microsim.estimation.posterior import FEWEST_DRAWS, Posterior, find_posterior
from microsim.estimation.target_tables import TargetSource, TargetTable, read_targets
from microsim.estimation.targets import Predictor, Target
from microsim.estimation.unknowns import Unknowns, influential_inputs
from microsim.model import Model, require_model
from microsim.model.distributions import TAILS
from microsim.model.part import FrozenDict
from microsim.ndarrays import Bools, Floats, Ints
from microsim.tables.cells import parse_band
from microsim.uncertainty.inputs import UncertainInputs
from microsim.uncertainty.members import RandomWalk
from microsim.workers.progress import Bar

_PREDICTIVE_DRAWS = 200  # of the model, for the targets that are left out
_ERROR_QUANTILES = 50  # of a target's own error, which are added to each of those draws
_MOST_ESTIMATES_PRINTED = 20
_ESTIMATES_PRINTED_IF_MORE = 10


@dataclass(frozen=True, repr=False, eq=False)
class Fit:
    """What `fit` returns. Print it for a summary, and save it with `microsim.write_fit`.

    Attributes:
        model: The fitted model. Its inputs are at the posterior mode, and it holds the posterior as
            a joint group, from which an uncertainty analysis draws.
        estimates: A row for each number that was fitted. `estimate` is the posterior mode, `lower`
            and `upper` are its 95% interval, and `prior_lower` and `prior_upper` are the prior's.
            `sd_over_prior` is near 1 where the targets said little. `shift` is the estimate's
            distance from the prior's centre, in the prior's standard deviations.
        targets: The targets as they were read, with the model's figure as `fitted`, the target
            less that as `residual`, the residual in standard errors as `z`, and `left_out`. Those
            that were left out have a 95% prediction interval, as `lower` and `upper`.
        undetermined: Sentences on what the targets could not identify.
        notes: The warnings that the fit gave, and remarks on its method.
        comments: Comments for the saved model file, each under the start of the line that it
            explains. `fit` itself leaves this empty.
    """

    model: Model
    estimates: pd.DataFrame
    targets: pd.DataFrame
    undetermined: tuple[str, ...]
    notes: tuple[str, ...]
    comments: Mapping[str, str] = field(default_factory=dict)

    def __repr__(self) -> str:
        lines = [
            *fit_wording.summary(self.targets),
            "",
            self._estimates_as_text(),
            "",
            *self.undetermined,
            *self.notes,
        ]
        return "\n".join(lines).strip()

    def _estimates_as_text(self) -> str:
        shown = self.estimates
        footnote = ""
        if len(shown) > _MOST_ESTIMATES_PRINTED:
            distances = shown["shift"].abs().fillna(0)
            shown = shown.loc[distances.nlargest(_ESTIMATES_PRINTED_IF_MORE).index]
            footnote = f"\nOf {len(self.estimates):,} estimates, those moved the most."
        text = shown[["estimate", "lower", "upper"]].to_string(float_format="{:.4g}".format)
        return text + footnote


@plain_keywords
def fit(
    model: Model,
    targets: TargetSource,
    *,
    vary: Iterable[str] | None = None,
    leave_out: int | str | Iterable[int | str] = (),
    name: str = "fit",
    draws: int = 200,
    seed: int = 0,
) -> Fit:
    """Calibrate a model: fit its uncertain inputs and curves to a table of targets.

    The inputs' distributions are the priors. The fit finds the posterior mode on the compartment
    engine, and the posterior around it by the Laplace approximation. If the residuals are too large
    for the targets' errors, the intervals take every error to be larger by one factor.

    Args:
        model: A model with distributions in `uncertainty`, or with curves.
        targets: A file's path, a DataFrame or a `TableSource`. Each row has a `year` and a `value`,
            and may have an `outcome` (by default prevalence) and columns that choose people, such
            as `sex` and `age`. Its error is its `standard_error`, or comes from a `weight` or from
            a 95% interval, `lower` and `upper`. With none of those, one is assumed, with a warning.
        vary: The names of the uncertain inputs, curves or joint groups to fit. By default, all.
            Any on which no target depends is left as it is.
        leave_out: A year, a band such as "2020+", or several. The targets of those years are
            predicted and not fitted, as an out-of-sample test.
        name: The name of the joint group in which the fitted model holds the posterior.
        draws: How many draws that group holds if the posterior is far from normal. With 0, it is
            taken as normal all the same.
        seed: The seed of the draws.

    Returns:
        A `Fit`, with the fitted `model`, its `estimates` and the `targets` beside it.

    Raises:
        InputError: If a target is impossible or contradicts another, if no target depends on any
            input that is varied, or if the best fit makes a probability impossible in a later year
            or a scenario.

    Example:
        >>> import pandas as pd
        >>> import microsim
        >>> prior = {"distribution": "lognormal", "lower": 0.5, "upper": 2}
        >>> model = microsim.load_model("us").replace(uncertainty={"cessation_scale": prior})
        >>> targets = pd.DataFrame({"year": [2003], "value": [0.22], "standard_error": [0.01]})
        >>> result = microsim.estimation.fit(model, targets, vary=["cessation_scale"])
        >>> bool(result.estimates.loc["cessation_scale", "sd_over_prior"] < 1)
        True
    """
    options = Options.among({"seed": seed})
    generator = np.random.default_rng(options.seed)
    require_equations(require_model(model))
    _require_number_of_draws(draws)
    table = read_targets(targets, model)
    left_out = rows_left_out(np.array([target.years for target in table.targets]), leave_out)
    inputs = UncertainInputs(model, vary)
    used = table.take(~left_out)
    predict = Predictor(model, used.targets)
    Predictor(model, table.targets)  # This finds any fault in those left out, before the long work.

    # A curve's random walk in later years is drawn, and is never fitted.
    candidates = [
        uncertain for uncertain in inputs if not isinstance(uncertain.members[0], RandomWalk)
    ]
    unknowns = Unknowns(inputs, influential_inputs(inputs, candidates, predict, generator))
    posterior = _posterior_of(unknowns, model, used, predict, draws, generator)

    fitted = unknowns.fitted_model(model, posterior, name)
    fitted = _with_random_walks_after_targets(fitted, unknowns, used)
    fitted = fitted.model_copy(update=fit_wording.provenance(model, unknowns, used))
    model_warnings = _check_all_years_and_scenarios(fitted)

    rows = with_fitted_values(table.rows, table.targets, fitted).assign(left_out=left_out)
    if left_out.any():
        intervals = _prediction_intervals(fitted, table.take(left_out), posterior.widening, seed)
        rows.loc[left_out, ["lower", "upper"]] = intervals.T

    estimates = unknowns.estimates(posterior)
    warnings = [
        *posterior.warnings,
        *model_warnings,
        *fit_wording.misfit_warnings(used, unknowns, posterior, estimates),
        *fit_wording.refit_warnings(model, unknowns),
    ]
    warn(*warnings)
    idle = [candidate.label for candidate in candidates if candidate not in unknowns.inputs]
    return Fit(
        model=fitted,
        estimates=estimates,
        targets=rows,
        undetermined=tuple(fit_wording.undetermined(unknowns, posterior, estimates, idle)),
        notes=(*table.warnings, *warnings, *fit_wording.method_notes(unknowns, posterior)),
    )


def with_fitted_values(rows: pd.DataFrame, targets: Sequence[Target], model: Model) -> pd.DataFrame:
    """The targets' rows, with the model's figure for each as `fitted`, its `residual` and `z`."""
    predict = Predictor(model, targets)
    fitted = predict(predict.model)
    residual = rows["value"] - fitted
    return rows.assign(fitted=fitted, residual=residual, z=residual / rows["standard_error"])


def rows_left_out(bands: Ints, years: int | str | Iterable[int | str]) -> Bools:
    """Whether each target's band of years, [target, (first, last)], touches any of `years`."""
    first_years, last_years = bands.T
    entries = years if isinstance(years, Iterable) and not isinstance(years, str) else [years]
    left_out = np.zeros(len(bands), bool)
    problems = Problems()
    for entry in entries:
        with problems.at("leave_out"):
            first, last = parse_band(entry, "year")
            overlaps = (first_years <= last) & (last_years >= first)
            if not overlaps.any():
                raise InputError(f"no target is of {entry}")
            left_out |= overlaps
    if left_out.all():
        problems.append("leave_out: that leaves no target to fit")
    problems.raise_any()
    return left_out


def _require_number_of_draws(draws: object) -> None:
    if isinstance(draws, int | np.integer) and (draws == 0 or draws >= FEWEST_DRAWS):
        return
    raise InputError(f"draws: should be 0, or a whole number from {FEWEST_DRAWS}, not {draws!r}")


def _posterior_of(
    unknowns: Unknowns,
    model: Model,
    used: TargetTable,
    predict: Predictor,
    draws: int,
    generator: np.random.Generator,
) -> Posterior:
    """Find the posterior, from the priors' centre or, if that is impossible, the model's values."""
    with Bar(desc="Fitting", unit=" solutions") as bar:

        def residuals(point: Floats) -> Floats:
            bar.update()
            predicted = predict(unknowns.model_at(predict.model, point))
            # The sign is the opposite of that of `residual` and `z` in `Fit.targets`.
            return (predicted - used.values) / used.errors

        start = np.zeros(len(unknowns.labels))
        try:
            residuals(start)
        except InputError:
            start = unknowns.point_nearest(model)
        return find_posterior(residuals, start, draws, generator)


def _with_random_walks_after_targets(model: Model, unknowns: Unknowns, used: TargetTable) -> Model:
    """Delay each fitted curve's random walk until after the last step that a target has seen."""
    last_step = max(target.last_year for target in used.targets) - 1
    fitted_names = {member.name for member in unknowns.members}
    curves = dict(model.curves)
    for name, curve in model.curves.items():
        if name in fitted_names and curve.wander and curve.last_steady_year < last_step:
            curves[name] = curve.replace(wander_after=last_step)
    return model.model_copy(update={"curves": FrozenDict(curves)})


def _check_all_years_and_scenarios(fitted: Model) -> list[str]:
    """Check the whole model, and give its warnings. The fit solved only part of its baseline."""
    problems = Problems()
    place = "the best fit is impossible in a later year or a scenario, so narrow the priors"
    with problems.at(place):
        planner = fully_checked(fitted)
    problems.raise_any()
    return list(find_warnings([planner.plan()]))


def _prediction_intervals(model: Model, table: TargetTable, widening: float, seed: int) -> Floats:
    """95% intervals of what a survey would find, as [(lower, upper), target].

    They combine all of the model's uncertainty with each target's own error, which is multiplied by
    `widening` to allow for misfit. Impossible draws are skipped, and are refused if they are over
    half of all. An interval stops at 0, but a share's is not stopped at 1.
    """
    from scipy.special import ndtri

    predict = Predictor(model, table.targets)
    inputs = UncertainInputs(model, None)
    predictions = []  # [draw][target]
    with Bar(total=_PREDICTIVE_DRAWS, desc="Predicting", unit=" draws") as bar:
        for values in inputs.draws(seed, range(_PREDICTIVE_DRAWS)):
            with suppress(InputError):
                predictions.append(predict(inputs.apply(predict.model, values)))
            bar.update()
    if len(predictions) < _PREDICTIVE_DRAWS / 2:
        raise InputError("leave_out: most draws make a probability impossible; narrow the priors")

    normal_quantiles = ndtri((np.arange(_ERROR_QUANTILES) + 0.5) / _ERROR_QUANTILES)
    errors = np.outer(normal_quantiles, widening * table.errors)  # [quantile, target]
    observations = np.array(predictions)[:, None] + errors  # [draw, quantile, target]
    return np.quantile(observations, TAILS, axis=(0, 1)).clip(min=0)
