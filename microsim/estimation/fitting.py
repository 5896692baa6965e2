"""Fitting a model's uncertain inputs to targets, with their distributions as priors."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from microsim.engines.model_warnings import find_warnings
from microsim.engines.options import Options
from microsim.engines.plan import fully_checked, require_equations
from microsim.errors import InputError, Problems, plain_keywords, warn
from microsim.estimation import fit_wording
from microsim.estimation.posterior import Posterior, find_mode
from microsim.estimation.target_tables import TargetTable, read_targets
from microsim.estimation.targets import Predictor, Target
from microsim.estimation.unknowns import Estimate, Unknowns
from microsim.model import Model, require_model
from microsim.model.distributions import TAILS
from microsim.model.part import FrozenDict
from microsim.ndarrays import Bools, Floats, Ints
from microsim.tables.cells import parse_band
from microsim.uncertainty.inputs import UncertainInput, UncertainInputs
from microsim.uncertainty.members import Path
from microsim.workers.progress import Bar

_PREDICTIONS = 200  # Draws of the targets that are left out.
_NOISES = 50  # Samples of a target's own error, for each of those.
_FEWEST_DRAWS = 20
_MOST_PRINTED = 20  # estimates


@dataclass(frozen=True, repr=False, eq=False)
class Fit:
    """What `fit` returns. `microsim.write_fit` saves it."""

    model: Model  # with the estimates, and their joint uncertainty
    estimates: pd.DataFrame  # a row for each number fitted
    targets: pd.DataFrame  # as read, with what the model makes of each
    undetermined: tuple[str, ...]  # what the targets could not settle
    notes: tuple[str, ...]
    comments: Mapping[str, str] = field(default_factory=dict)  # for its file, by how a line begins

    def __repr__(self) -> str:
        shown, rest = self.estimates, ""
        if len(shown) > _MOST_PRINTED:
            most = shown["shift"].abs().fillna(0).nlargest(_MOST_PRINTED // 2).index
            shown, rest = shown.loc[most], f"\nOf {len(shown):,} estimates, those moved the most."
        estimates = shown.iloc[:, :3].to_string(float_format="{:.4g}".format) + rest
        lines = (
            *fit_wording.summary(self.targets),
            "",
            estimates,
            "",
            *self.undetermined,
            *self.notes,
        )
        return "\n".join(lines).strip()


@plain_keywords
def fit(
    model: Model,
    targets: Any,
    *,
    vary: Iterable[str] | None = None,
    leave_out: int | str | Iterable[int | str] = (),
    name: str = "fit",
    draws: int = 200,
    seed: int = 0,
) -> Fit:
    """Fit the model's uncertain inputs and curves, or those in `vary`, to a table of targets.

    Targets in the years `leave_out` are predicted, and not fitted. The estimates become the joint
    group `name`. Where a normal distribution would be too loose, that group holds `draws` draws;
    0 keeps it normal.
    """
    generator = np.random.default_rng(Options.among(locals()).seed)
    require_equations(require_model(model))
    if not isinstance(draws, int | np.integer) or 0 != draws < _FEWEST_DRAWS:
        raise InputError(
            f"draws: should be 0, or a whole number from {_FEWEST_DRAWS}, not {draws!r}"
        )
    table = read_targets(targets, model)
    left_out = rows_left_out(np.array([x.years for x in table.targets]), leave_out)
    inputs = UncertainInputs(model, vary)
    used = table.take(~left_out)
    predict, problems = Predictor(model, used.targets), list[str]()
    Predictor(model, table.targets)  # So that a fault in the rest is told before the work.

    with Bar(desc="Fitting", unit=" solutions") as bar:
        candidates = [x for x in inputs if not isinstance(x.members[0], Path)]
        chosen = _those_that_matter(inputs, candidates, predict, generator)
        unknowns = Unknowns(inputs, chosen)

        def residuals(point: Floats) -> Floats:
            bar.update()
            return (predict(unknowns.model_at(predict.model, point)) - used.values) / used.errors

        start = np.zeros(len(unknowns.mean))
        try:
            residuals(start)
        except InputError:
            start = unknowns.nearest(model)
        mode = find_mode(residuals, start)
        posterior = Posterior(residuals, mode)
        bends = posterior.bends(generator)
        stored = _bent_draws(posterior, draws, generator, problems) if bends else None
        centre = mode.point if bends else posterior.centre()
        estimate = Estimate(mode.point, centre, posterior.root, stored)

    fitted = unknowns.fitted(model, estimate, name)
    fitted = _steady_while_observed(fitted, unknowns, used)
    fitted = fitted.model_copy(update=fit_wording.provenance(model, unknowns, used))
    faults = Problems()
    with faults.at(
        "the best fit is impossible in a later year or a scenario, so narrow the priors"
    ):
        planner = fully_checked(fitted)
    faults.raise_any()
    problems += find_warnings([planner.plan()])
    rows = beside(table.rows, table.targets, fitted).assign(left_out=left_out)
    if left_out.any():
        ends = _prediction_intervals(fitted, table.take(left_out), posterior.widening, seed)
        rows.loc[left_out, ["lower", "upper"]] = ends.T
    estimates = unknowns.estimates(estimate)
    problems += [
        *fit_wording.misfits(used, unknowns, posterior, estimates),
        *fit_wording.loosened(model, unknowns),
    ]
    warn(*problems)
    idle = [x.label for x in candidates if x not in chosen]
    return Fit(
        model=fitted,
        estimates=estimates,
        targets=rows,
        undetermined=tuple(fit_wording.undetermined(unknowns, posterior, estimates, idle)),
        notes=(*table.notes, *problems, *fit_wording.methods(unknowns, posterior, stored)),
    )


def beside(rows: pd.DataFrame, targets: Sequence[Target], model: Model) -> pd.DataFrame:
    """The targets' rows, with what the model makes of each."""
    predict = Predictor(model, targets)
    residual = rows["value"] - (fitted := predict(predict.model))
    return rows.assign(fitted=fitted, residual=residual, z=residual / rows["standard_error"])


def rows_left_out(bands: Ints, years: Any) -> Bools:
    """From [row, (first, last)] the years of each target."""
    first, last = bands.T
    chosen, problems = np.zeros(len(first), bool), Problems()
    for entry in years if isinstance(years, Iterable) and not isinstance(years, str) else [years]:
        with problems.at("leave_out"):
            start, stop = parse_band(entry, "year")
            if not (within := (first <= stop) & (last >= start)).any():
                raise InputError(f"no target is of {entry}")
            chosen |= within
    if chosen.all():
        problems.append("leave_out: that leaves no target to fit")
    problems.raise_any()
    return chosen


def _those_that_matter(
    inputs: UncertainInputs,
    candidates: list[UncertainInput],
    predict: Predictor,
    generator: np.random.Generator,
) -> list[UncertainInput]:
    """Each is moved from a random point, since at the centre another may multiply it by 0."""

    def anywhere(x: UncertainInput, reach: float) -> dict[str, float]:
        return x.values(reach * generator.standard_normal(len(x.mean)))

    def at(values: dict[str, float]) -> Floats:
        with suppress(InputError):
            return predict(inputs.apply(predict.model, values))
        return np.array(np.nan)

    predict(predict.model)  # What is wrong already is no fault of the priors.
    for reach in 0.5 ** np.arange(1, 9):  # The first that is possible.
        point = {label: y for x in candidates for label, y in anywhere(x, reach).items()}
        if not np.isnan(here := at(point)).any():
            break
    moved = (at(point | anywhere(x, reach)) for x in candidates)
    if chosen := list(compress(candidates, (not np.allclose(x, here, 1e-13, 0) for x in moved))):
        return chosen
    raise InputError(
        f"no target depends on {', '.join(inputs.labels)}: give a distribution in [uncertainty] "
        "to an input that the baseline reads in the targets' years"
    )


def _bent_draws(
    posterior: Posterior, draws: int, generator: np.random.Generator, problems: list[str]
) -> Floats | None:
    """[draw, unknown]. They come in opposite pairs, so that few of them are well centred."""
    found, size, tried = list[Floats](), len(posterior.root), 0
    with Bar(total=draws, desc="Drawing", unit=" draws") as bar:
        while len(found) < draws and tried < 2 * len(found) + _FEWEST_DRAWS:
            normals = generator.standard_normal(size)
            found += [x for x in map(posterior.bent, (normals, -normals)) if x is not None]
            tried += 2
            bar.update(min(len(found), draws) - bar.n)
    if not draws or len(found) < draws:
        problems.append(
            "the fit's uncertainty is far from normal, so its draws will miss the targets by more "
            "than their errors; narrow the priors, or add targets"
        )
        return None
    if len(found) < 0.9 * tried:
        problems.append(
            f"{1 - len(found) / tried:.0%} of draws could not meet the targets or were impossible, "
            "and were replaced, so the intervals are rough"
        )
    return np.array(found[:draws])


def _steady_while_observed(model: Model, unknowns: Unknowns, used: TargetTable) -> Model:
    """A fitted curve wanders only after the last step that a target has seen."""
    curves, last = dict(model.curves), max(x.last_year for x in used.targets) - 1
    for name in curves.keys() & {x.name for x in unknowns.members}:
        if curves[name].wander and curves[name].last_steady_year < last:
            curves[name] = curves[name].replace(wander_after=last)
    return model.model_copy(update={"curves": FrozenDict(curves)})


def _prediction_intervals(model: Model, table: TargetTable, widening: float, seed: int) -> Floats:
    """[end, target] of what a survey would find, from all of the model's uncertainty."""
    from scipy.special import ndtri

    predict, inputs, found = Predictor(model, table.targets), UncertainInputs(model, None), []
    with Bar(total=_PREDICTIONS, desc="Predicting", unit=" draws") as bar:
        for values in inputs.draws(seed, range(_PREDICTIONS)):
            with suppress(InputError):
                found.append(predict(inputs.apply(predict.model, values)))
            bar.update()
    if len(found) < _PREDICTIONS / 2:
        raise InputError("leave_out: most draws make a probability impossible; narrow the priors")
    noises = np.outer(ndtri((np.arange(_NOISES) + 0.5) / _NOISES), widening * table.errors)
    return np.quantile(np.array(found)[:, None] + noises, TAILS, axis=(0, 1)).clip(min=0)
