"""What a fit found, in sentences: its summary, its warnings and its notes.

`estimates` and `targets` are the tables that `Fit` describes, and `used` holds the targets that
were not left out. A *member* is one parameter, table or curve among the inputs that were fitted. It
has one fitted *number*, or if it is a curve, one for each knot. A *joint group* is a set of members
that are drawn together, and is how a fitted model holds its posterior.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from microsim.engines.compartment import MEASURES
from microsim.estimation.posterior import Posterior
from microsim.estimation.target_tables import TargetTable
from microsim.estimation.unknowns import Unknowns
from microsim.model import Model
from microsim.ndarrays import Floats
from microsim.presentation.wording import listed, rounded
from microsim.uncertainty.inputs import UncertainInput

_MOST_NAMED = 5  # A long list names this many targets or inputs, and counts the rest.
_MOST_NAMED_OF_A_CURVE = 2
_FAR = 4  # standard errors from a target, or standard deviations from a prior's centre
_HARDLY_NARROWER = 0.8  # a posterior's standard deviation over its prior's
_COLLINEAR = 0.95  # a correlation


def summary(targets: pd.DataFrame) -> Iterator[str]:
    """A sentence on the targets that were fitted, and one on any that were left out."""
    for left_out, rows in targets.groupby("left_out"):
        count = _count_of_targets(len(rows))
        error = _mean_errors(rows)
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


def _mean_errors(targets: pd.DataFrame) -> str:
    """The mean absolute error of each outcome: as a count, or in percentage points."""
    phrases = []
    for outcome, errors in targets["residual"].abs().groupby(targets["outcome"], sort=False):
        mean = errors.mean()
        size = rounded(mean) if outcome in MEASURES else f"{100 * mean:.2g} points"
        phrases.append(f"{size} in {str(outcome).replace('_', ' ')}")
    return listed(phrases)


def misfit_warnings(
    used: TargetTable, unknowns: Unknowns, posterior: Posterior, estimates: pd.DataFrame
) -> Iterator[str]:
    """Warn of a search that did not converge, and of a fit far from a target or a prior."""
    mode = posterior.mode
    if not mode.converged:
        yield "the fit did not settle, so it may not be the best; narrow the priors"

    misses = abs(mode.residuals)
    far_rows = [row for row in np.argsort(-misses) if misses[row] > _FAR]
    for row in far_rows[:_MOST_NAMED]:
        value = used.values[row]
        fitted = value + mode.residuals[row] * used.errors[row]
        if mode.jacobian[row].any():
            cause = "It contradicts other targets or the priors, or the model cannot reach it"
        else:
            cause = "Nothing that is fitted can change it"
        yield (
            f"{used.targets[row].place}: the fit misses {value:g} by {misses[row]:,.1f} standard "
            f"errors, and gives {fitted:.4g}. {cause}"
        )
    if len(far_rows) > _MOST_NAMED:
        yield f"the fit misses {len(far_rows) - _MOST_NAMED:,} more by over {_FAR} standard errors"

    far_from_prior = estimates["shift"].abs() > _FAR
    if far_from_prior.any():
        names = _name_estimates(unknowns, far_from_prior)
        yield (
            f"the targets contradict the prior of {names}: the fit is over {_FAR} "
            "standard deviations from its centre. Check the targets, or widen the prior"
        )


def refit_warnings(model: Model, unknowns: Unknowns) -> Iterator[str]:
    """Warn where this fit loses some of what an earlier fit of the model had learnt."""
    consequence = "so draws may stray from that fit's targets by more than their errors"
    for earlier in _earlier_fits(unknowns):
        name = earlier.label.removesuffix(" (joint)")
        if len(earlier.score_means) < len(model.joint[name].means):
            yield (
                f"only part of the earlier fit {name!r} is varied, and it is no longer drawn with "
                f"the rest, {consequence}; to keep them together, vary {name}"
            )
        elif earlier.stored_draws is not None:
            yield (
                f"the earlier fit {name!r} is far from normal, but is taken as normal here, "
                f"{consequence}; to keep to them, fit the first model to all the targets at once"
            )


def undetermined(
    unknowns: Unknowns, posterior: Posterior, estimates: pd.DataFrame, idle: list[str]
) -> Iterator[str]:
    """Say what the targets could not identify. No target depends on the `idle` inputs."""
    if idle:
        yield f"No target depends on {listed(idle)}, which the fit leaves alone."
    mostly_prior = estimates["sd_over_prior"] > _HARDLY_NARROWER
    if mostly_prior.any():
        names = _name_estimates(unknowns, mostly_prior)
        yield f"The targets say little of {names}, where the answer is mostly the prior."
    for first, second in _collinear_members(unknowns, posterior):
        yield f"The targets can hardly tell {first} from {second}: one offsets the other."


def _collinear_members(unknowns: Unknowns, posterior: Posterior) -> list[tuple[str, str]]:
    """The labels of each pair of members that the targets have made collinear."""
    before = _correlations(unknowns.prior_root)
    after = _correlations(unknowns.prior_root @ posterior.root)
    # A correlation that the prior had already is not the targets' doing. So they must have halved
    # the share of one number's variance that the other leaves unexplained.
    is_new = 1 - after**2 < (1 - before**2) / 2
    is_collinear = (abs(after) > _COLLINEAR) & is_new

    labels = [member.label for member in unknowns.member_of_number]
    pairs = []
    for row, column in np.argwhere(np.triu(is_collinear)):
        if labels[row] != labels[column]:  # Neighbours on one curve are alike by design.
            pairs.append((labels[row], labels[column]))
    return list(dict.fromkeys(pairs))


def _correlations(root: Floats) -> Floats:
    """The correlations of the covariance `root @ root.T`. A number with no spread has none."""
    sds = np.linalg.norm(root, axis=1, keepdims=True)
    unit_root = root / np.where(sds > 0, sds, 1)
    return unit_root @ unit_root.T


def method_notes(unknowns: Unknowns, posterior: Posterior) -> Iterator[str]:
    """Remarks on how the intervals were reached, where that was not in the plainest way."""
    for earlier in _earlier_fits(unknowns):
        yield (
            f"The prior {earlier.label} is an earlier fit. A target that it was fitted to counts "
            "twice if it is given again, which makes the intervals too narrow."
        )
    if posterior.widening > 1:
        yield (
            f"The residuals are {posterior.widening:,.1f} times what the targets' errors allow, "
            "so the intervals take those errors to be that much larger."
        )
    if posterior.draws is not None:
        yield (
            "A normal distribution would stray from the targets, so the model holds "
            f"{len(posterior.draws):,} draws that keep to them."
        )


def provenance(model: Model, unknowns: Unknowns, used: TargetTable) -> dict[str, object]:
    """The fitted model's `inputs` and `sources`, so that no report takes it for the original."""
    first_year = min(target.years[0] for target in used.targets)
    last_year = max(target.years[1] for target in used.targets)
    years = f"{first_year}" if first_year == last_year else f"{first_year}-{last_year}"
    fitted_to = f"fitted to {_count_of_targets(len(used.targets))} of {years}"
    names = listed(dict.fromkeys(member.name for member in unknowns.members))
    return {
        "inputs": f"{model.inputs}; then {fitted_to}" if model.inputs else fitted_to.capitalize(),
        "sources": (*model.sources, f"{names}: {fitted_to}"),
    }


def _earlier_fits(unknowns: Unknowns) -> list[UncertainInput]:
    """The inputs whose prior is an earlier posterior, which is a joint group that has means."""
    return [uncertain for uncertain in unknowns.inputs if uncertain.group and uncertain.group.means]


def _name_estimates(unknowns: Unknowns, is_chosen: pd.Series) -> str:
    """Name the chosen rows of the estimates. Many values of one curve are counted instead."""
    names = []
    for member in unknowns.members:
        labels = [label for label in member.labels if is_chosen[label]]
        if len(labels) > _MOST_NAMED_OF_A_CURVE:
            names.append(f"{len(labels)} of the {len(member.labels)} values of {member.name}")
        else:
            names += labels
    return _first_few(names)


def _first_few(names: Sequence[str]) -> str:
    unnamed = len(names) - _MOST_NAMED
    if unnamed > 1:  # "1 more" would be no shorter than the name.
        return listed([*names[:_MOST_NAMED], f"{unnamed} more"])
    return listed(names)


def _count_of_targets(count: int) -> str:
    return "1 target" if count == 1 else f"{count:,} targets"
