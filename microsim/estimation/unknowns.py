"""The inputs that a fit varies, as one vector whose prior is a standard normal distribution.

An uncertain input has *members*: a single parameter or table, or a curve, or several of these if it
is a *joint group*, whose members are drawn together. A curve has a *number* for each of its knots.
Any other member has one number, which for a table is a *factor* that multiplies it, or a percentile
of its rows' own distributions. Each number has three forms:

- its *value*, in the model's own units;
- its *score*, which is the value transformed so that its prior is normal;
- its place in a *point*, where the scores are made independent and standard:
  `scores = prior_mean + prior_root @ point`. The fit searches among points.
"""

from collections.abc import Collection, Iterable

import numpy as np
import pandas as pd

from microsim.errors import InputError
from microsim.estimation.posterior import Posterior
from microsim.estimation.targets import Predictor
from microsim.model import Model
from microsim.model.distributions import TAILS
from microsim.model.joint import Joint
from microsim.model.part import FrozenDict
from microsim.ndarrays import Floats
from microsim.uncertainty.inputs import UncertainInput, UncertainInputs
from microsim.uncertainty.members import CurveValues, SingleNumber, numbers_of

_SCORE_GRID = np.linspace(-4, 4, 161)  # A value's score is interpolated among these.
_SPREADS = 0.5 ** np.arange(1, 9)  # in prior sds: ever nearer the centre
_ROUNDING_ERROR = 1e-13  # A relative change in a target that is no larger than this is no change.
_CORRELATION_DECIMALS = 14
_DRAW_DECIMALS = 9


def influential_inputs(
    inputs: UncertainInputs,
    candidates: list[UncertainInput],
    predict: Predictor,
    generator: np.random.Generator,
) -> list[UncertainInput]:
    """Those of the candidates on which some target depends.

    Each is moved in turn, from a random point. The priors' centre would not do as that point, since
    there another input may multiply this one by 0. A candidate whose move leaves a model that
    cannot be solved counts as influential.
    """

    def random_values(candidate: UncertainInput, spread: float) -> dict[str, float]:
        return candidate.numbers_at_normals(
            spread * generator.standard_normal(len(candidate.score_means))
        )

    def predict_or_nan(values: dict[str, float]) -> Floats:
        try:
            return predict(inputs.apply(predict.model, values))
        except InputError:
            return np.array(np.nan)

    predict(predict.model)  # A fault that the model has already must not be blamed on the priors.

    # Take the widest spread that gives a model which can be solved.
    for spread in _SPREADS:
        base_values: dict[str, float] = {}
        for candidate in candidates:
            base_values |= random_values(candidate, spread)
        base_figures = predict_or_nan(base_values)
        if not np.isnan(base_figures).any():
            break

    influential = []
    for candidate in candidates:
        figures = predict_or_nan(base_values | random_values(candidate, spread))
        if not np.allclose(figures, base_figures, rtol=_ROUNDING_ERROR, atol=0):
            influential.append(candidate)
    if not influential:
        raise InputError(
            f"no target depends on {', '.join(inputs.labels)}: give a distribution in "
            "[uncertainty] to an input that the baseline reads in the targets' years"
        )
    return influential


class Unknowns:
    """The numbers of the `chosen` inputs, in order, and the way from a point to a model."""

    def __init__(self, all_inputs: UncertainInputs, chosen: Iterable[UncertainInput]) -> None:
        from scipy.linalg import block_diag

        self._all_inputs = all_inputs
        self.inputs = list(chosen)
        self.members = [member for uncertain in self.inputs for member in uncertain.members]
        # The rest have an entry for each number.
        self.labels = [label for uncertain in self.inputs for label in uncertain.labels]
        self.member_of_number = [member for member in self.members for _ in member.labels]
        self.prior_mean = np.concatenate([uncertain.score_means for uncertain in self.inputs])
        self.prior_root: Floats = block_diag(
            *(uncertain.covariance_root for uncertain in self.inputs)
        )

    def model_at(self, model: Model, point: Floats) -> Model:
        """The model with the values that a point stands for."""
        values = numbers_of(self.members, self._scores_at(point)).tolist()
        return self._all_inputs.apply(model, dict(zip(self.labels, values, strict=True)))

    def point_nearest(self, model: Model) -> Floats:
        """The point nearest to the model's own parameters, with factors of 1 on its tables.

        Every other number, such as a curve's, is aimed at its prior's centre.
        """
        scores = self.prior_mean.copy()
        for position, member in enumerate(self.member_of_number):
            if isinstance(member, SingleNumber) and (
                member.is_factor or member.name in model.parameters
            ):
                value = model.parameters.get(member.name, 1.0)  # A factor of 1 changes no table.
                scores[position] = np.interp(value, member.numbers(_SCORE_GRID), _SCORE_GRID)
        return np.linalg.lstsq(self.prior_root, scores - self.prior_mean, rcond=None)[0]

    def estimates(self, posterior: Posterior) -> pd.DataFrame:
        """A row for each number, with the columns that `Fit.estimates` describes."""
        from scipy.special import ndtri

        best_scores = self._scores_at(posterior.mode.point)
        prior_sds = np.linalg.norm(self.prior_root, axis=1)
        posterior_sds = np.linalg.norm(self.prior_root @ posterior.root, axis=1)

        # The ends of the 95% intervals are [(lower, upper), number].
        prior_ends = self.prior_mean + np.outer(ndtri(TAILS), prior_sds)
        if posterior.draws is None:
            ends = self._scores_at(posterior.centre) + np.outer(ndtri(TAILS), posterior_sds)
        else:
            ends = np.quantile(self._scores_of_draws(posterior.draws), TAILS, axis=0)

        values = numbers_of(self.members, np.vstack([best_scores, ends, prior_ends]))
        table = pd.DataFrame(
            values.T,
            index=pd.Index(self.labels, name="input"),
            columns=["estimate", "lower", "upper", "prior_lower", "prior_upper"],
        )
        prior_sds = np.where(prior_sds > 0, prior_sds, np.nan)
        return table.assign(
            sd_over_prior=posterior_sds / prior_sds,
            shift=(best_scores - self.prior_mean) / prior_sds,
        )

    def fitted_model(self, model: Model, posterior: Posterior, name: str) -> Model:
        """The model at the posterior's mode, with the posterior as a joint group of this name.

        The fitted inputs leave any earlier group. If the name is still taken, a number is added.
        """
        new_group = self._as_joint_group(posterior)
        groups = {}
        for earlier_name, earlier_group in model.joint.items():
            remainder = earlier_group.without(new_group.inputs, new_group.curves, model.tables)
            if remainder is not None:
                groups[earlier_name] = remainder
        taken = {*groups, *model.uncertainty, *model.curves}
        groups[_unused_name(name, taken)] = new_group
        fitted = self.model_at(model, posterior.mode.point)
        return fitted.model_copy(update={"joint": FrozenDict(groups)})

    def _as_joint_group(self, posterior: Posterior) -> Joint:
        """The posterior of the scores, in the form that a model stores."""
        best_scores = self._scores_at(posterior.mode.point)
        score_root = self.prior_root @ posterior.root
        sds = np.linalg.norm(score_root, axis=1)
        unit_root = score_root / np.where(sds > 0, sds, 1)[:, None]
        correlations = unit_root @ unit_root.T
        np.fill_diagonal(correlations, 1)

        is_curve = np.array([isinstance(member, CurveValues) for member in self.member_of_number])
        order = np.argsort(is_curve, kind="stable")  # A joint group lists its curves last.
        # A curve's scores are counted from its values in the model, which move to the mode.
        origins = np.where(is_curve, best_scores, 0)
        means = self._scores_at(posterior.centre) - origins
        draws = None
        if posterior.draws is not None:
            draws = self._scores_of_draws(posterior.draws) - origins
            draws = draws[:, order].round(_DRAW_DECIMALS)

        # What each table has been multiplied by, in this fit and any earlier one together.
        factors = {}
        for member, score in zip(self.member_of_number, best_scores, strict=True):
            if isinstance(member, SingleNumber) and member.is_factor:
                factors[member.name] = member.fitted_factor * member.numbers(score).item()

        return Joint(
            inputs=[member.name for member in self.members if isinstance(member, SingleNumber)],
            curves=[member.name for member in self.members if isinstance(member, CurveValues)],
            correlations=correlations[np.ix_(order, order)].round(_CORRELATION_DECIMALS),
            means=means[order].tolist(),
            sds=sds[order].tolist(),
            factors=factors,
            draws=draws,
        )

    def _scores_at(self, point: Floats) -> Floats:
        return self.prior_mean + self.prior_root @ point

    def _scores_of_draws(self, points: Floats) -> Floats:
        """Both the points and their scores are [draw, number]."""
        return self.prior_mean + points @ self.prior_root.T


def _unused_name(name: str, taken: Collection[str]) -> str:
    """The first of `name`, `name-2`, `name-3` and so on that is not taken."""
    candidate = name
    number = 1
    while candidate in taken:
        number += 1
        candidate = f"{name}-{number}"
    return candidate
