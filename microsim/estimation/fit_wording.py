"""What a fit found, in sentences."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from microsim.engines.compartment import MEASURES
from microsim.estimation.posterior import Posterior
from microsim.estimation.target_tables import TargetTable
from microsim.estimation.unknowns import Unknowns
from microsim.model import Model
from microsim.ndarrays import Floats
from microsim.presentation.wording import listed, rounded

_MOST_NAMED = 5
_FAR = 4  # standard errors, or sds of a prior
_HARDLY_NARROWER = 0.8
_TANGLED = 0.95  # a correlation


def summary(targets: pd.DataFrame) -> Iterator[str]:
    for left_out, rows in targets.groupby("left_out"):
        errors = []
        for outcome, residuals in rows["residual"].abs().groupby(rows["outcome"], sort=False):
            mean = residuals.mean()
            size = rounded(mean) if outcome in MEASURES else f"{100 * mean:.2g} points"
            errors.append(f"{size} in {str(outcome).replace('_', ' ')}")
        count, error = f"{len(rows):,} target{'s' * (len(rows) > 1)}", listed(errors)
        if left_out:
            covered = rows["value"].between(rows["lower"], rows["upper"]).sum()
            yield (
                f"Predicted {count} left out, with a mean error of {error}. "
                f"The 95% intervals, sampling error included, cover {covered:,} of them."
            )
        else:
            near = (rows["z"].abs() <= 2).sum()
            yield (
                f"Fitted to {count}, with a mean error of {error}. "
                f"The model is within two standard errors of {near:,} of them."
            )


def misfits(
    used: TargetTable, unknowns: Unknowns, posterior: Posterior, estimates: pd.DataFrame
) -> Iterator[str]:
    """What the user must be warned of."""
    mode = posterior.mode
    if not mode.settled:
        yield "the fit did not settle, so it may not be the best; narrow the priors"
    far = [row for row in np.argsort(-abs(mode.residuals)) if abs(mode.residuals[row]) > _FAR]
    for row in far[:_MOST_NAMED]:
        value, miss = used.values[row], mode.residuals[row]
        cause = (
            "It contradicts other targets or the priors, or the model cannot reach it"
            if mode.slopes[row].any()
            else "Nothing that is fitted can change it"
        )
        yield (
            f"{used.targets[row].place}: the fit misses {value:g} by {abs(miss):,.1f} standard "
            f"errors, and gives {value + miss * used.errors[row]:.4g}. {cause}"
        )
    if len(far) > _MOST_NAMED:
        yield f"the fit misses {len(far) - _MOST_NAMED:,} more by over {_FAR} standard errors"
    if strained := list(_by_member(unknowns, estimates["shift"].abs() > _FAR)):
        yield (
            f"the targets contradict the prior of {_some(strained)}: the fit is over {_FAR} "
            "standard deviations from its centre. Check the targets, or widen the prior"
        )


def loosened(model: Model, unknowns: Unknowns) -> Iterator[str]:
    """Where this fit does not keep all that an earlier one knew."""
    for x in unknowns.inputs:
        if not (x.group and x.group.means):
            continue
        name = x.label.removesuffix(" (joint)")
        outcome = "so draws may stray from that fit's targets by more than their errors"
        if len(x.mean) < len(model.joint[name].means):
            yield (
                f"only part of the earlier fit {name!r} is varied, and it is no longer drawn with "
                f"the rest, {outcome}; to keep them together, vary {name}"
            )
        elif x.stored is not None:
            yield (
                f"the earlier fit {name!r} is far from normal, but is taken as normal here, "
                f"{outcome}; to keep to them, fit the first model to all the targets at once"
            )


def undetermined(
    unknowns: Unknowns, posterior: Posterior, estimates: pd.DataFrame, idle: list[str]
) -> Iterator[str]:
    if idle:
        yield f"No target depends on {listed(idle)}, which the fit leaves alone."
    loose = estimates["sd_over_prior"] > _HARDLY_NARROWER
    if names := list(_by_member(unknowns, loose)):
        yield f"The targets say little of {_some(names)}, where the answer is mostly the prior."
    # Neighbours on a curve are alike by design, and a tie in the prior is not the targets' doing.
    owners = np.array([x.label for x in unknowns.members for _ in x.labels])
    before, after = (_correlations(x) for x in (unknowns.root, unknowns.root @ posterior.root))
    is_new = (abs(after) > _TANGLED) & (1 - after**2 < (1 - before**2) / 2)
    ties = np.argwhere(np.triu(is_new) & (owners[:, None] != owners))
    for first, second in dict.fromkeys(map(tuple, owners[ties])):
        yield f"The targets can hardly tell {first} from {second}: one offsets the other."


def _by_member(unknowns: Unknowns, chosen: pd.Series) -> Iterator[str]:
    """The chosen numbers' names, with many of one curve counted."""
    for member in unknowns.members:
        own = [label for label in member.labels if chosen[label]]
        many = f"{len(own)} of the {len(member.labels)} values of {member.name}"
        yield from [many] if len(own) > 2 else own


def _correlations(root: Floats) -> Floats:
    unit = root / np.linalg.norm(root, axis=1, keepdims=True).clip(min=1e-300)
    return unit @ unit.T


def methods(unknowns: Unknowns, posterior: Posterior, stored: Floats | None) -> Iterator[str]:
    for x in unknowns.inputs:
        if x.group and x.group.means:
            yield (
                f"The prior {x.label} is an earlier fit. A target that it was fitted to counts "
                "twice if it is given again, which makes the intervals too narrow."
            )
    if posterior.widening > 1:
        yield (
            f"The residuals are {posterior.widening:,.1f} times what the targets' errors allow, "
            "so the intervals take those errors to be that much larger."
        )
    if stored is not None:
        yield (
            "A normal distribution would stray from the targets, so the model holds "
            f"{len(stored):,} draws that keep to them."
        )


def provenance(model: Model, unknowns: Unknowns, used: TargetTable) -> dict[str, Any]:
    """What the fitted model says of itself, so that no report passes it off as the first one."""
    years = [year for target in used.targets for year in target.years]
    span = "-".join(dict.fromkeys(map(str, (min(years), max(years)))))
    to = f"fitted to {len(used.targets):,} target{'s' * (len(used.targets) > 1)} of {span}"
    names = listed(dict.fromkeys(member.name for member in unknowns.members))
    return {
        "inputs": f"{model.inputs}; then {to}" if model.inputs else to.capitalize(),
        "sources": (*model.sources, f"{names}: {to}"),
    }


def _some(names: Iterable[str]) -> str:
    names = list(names)
    more = len(names) - _MOST_NAMED
    return listed([*names[:_MOST_NAMED], f"{more} more"] if more > 1 else names)
