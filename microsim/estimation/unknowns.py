"""The inputs that a fit varies, as one vector whose prior is a standard normal distribution."""

from collections.abc import Iterable
from itertools import count
from typing import NamedTuple

import numpy as np
import pandas as pd

from microsim.model import Model
from microsim.model.distributions import TAILS
from microsim.model.joint import Joint
from microsim.model.part import FrozenDict
from microsim.ndarrays import Floats
from microsim.uncertainty.inputs import UncertainInput, UncertainInputs
from microsim.uncertainty.members import CurveValues, Single, numbers_of

_GRID = np.linspace(-4, 4, 161)  # of scores


class Estimate(NamedTuple):
    """The best point, and a posterior of `centre + root @ normals` or else of `draws`."""

    point: Floats
    centre: Floats
    root: Floats
    draws: Floats | None  # [draw, unknown]


class Unknowns:
    """A point has the normals of each input in turn, and gives the scores `mean + root @ point`."""

    def __init__(self, inputs: UncertainInputs, chosen: Iterable[UncertainInput]) -> None:
        from scipy.linalg import block_diag

        self._all, self.inputs = inputs, list(chosen)
        self.members = [member for x in self.inputs for member in x.members]
        self.labels = [label for x in self.inputs for label in x.labels]
        self.mean = np.concatenate([x.mean for x in self.inputs])
        self.root: Floats = block_diag(*(x.root for x in self.inputs))
        self._owners = [member for member in self.members for _ in member.labels]

    def model_at(self, model: Model, point: Floats) -> Model:
        numbers = numbers_of(self.members, self.mean + self.root @ point).tolist()
        return self._all.apply(model, dict(zip(self.labels, numbers, strict=True)))

    def nearest(self, model: Model) -> Floats:
        """The point that is most like the model as it stands."""
        scores = self.mean.copy()
        for row, member in enumerate(self._owners):
            if isinstance(member, Single) and (member.is_factor or member.name in model.parameters):
                own = model.parameters.get(member.name, 1.0)
                scores[row] = np.interp(own, member.numbers(_GRID), _GRID)
        return np.linalg.lstsq(self.root, scores - self.mean, rcond=None)[0]

    def estimates(self, estimate: Estimate) -> pd.DataFrame:
        from scipy.special import ndtri

        point, centre, root, draws = estimate
        scores, prior = self.mean + self.root @ point, np.linalg.norm(self.root, axis=1)
        sds = np.linalg.norm(self.root @ root, axis=1)
        ends = self.mean + self.root @ centre + np.outer(ndtri(TAILS), sds)
        if draws is not None:
            ends = np.quantile(self.mean + draws @ self.root.T, TAILS, axis=0)
        rows = np.vstack([scores, ends, self.mean + np.outer(ndtri(TAILS), prior)])
        columns = ["estimate", "lower", "upper", "prior_lower", "prior_upper"]
        table = pd.DataFrame(
            numbers_of(self.members, rows).T, pd.Index(self.labels, name="input"), columns
        )
        prior = np.where(prior > 0, prior, np.nan)
        return table.assign(sd_over_prior=sds / prior, shift=(scores - self.mean) / prior)

    def fitted(self, model: Model, estimate: Estimate, name: str) -> Model:
        """The model at the best point, with the posterior as a joint group."""
        point, centre, root, draws = estimate
        scores, spread = self.mean + self.root @ point, self.root @ root
        is_curve = np.array([isinstance(x, CurveValues) for x in self._owners])
        order, sds = np.argsort(is_curve, kind="stable"), np.linalg.norm(spread, axis=1)
        spread = spread / np.where(sds > 0, sds, 1)[:, None]
        correlations = spread @ spread.T
        np.fill_diagonal(correlations, 1)
        moved = scores * is_curve  # A curve's scores are counted from its values, which move.
        group = Joint(
            inputs=[x.name for x in self.members if isinstance(x, Single)],
            curves=[x.name for x in self.members if isinstance(x, CurveValues)],
            correlations=correlations[np.ix_(order, order)].round(14),
            means=(self.mean + self.root @ centre - moved)[order].tolist(),
            sds=sds[order].tolist(),
            factors={
                x.name: x.fitted_factor * x.numbers(score).item()
                for x, score in zip(self._owners, scores, strict=True)
                if isinstance(x, Single) and x.is_factor
            },
            draws=None
            if draws is None
            else (self.mean + draws @ self.root.T - moved)[:, order].round(9),
        )
        groups = {
            label: rest
            for label, x in model.joint.items()
            if (rest := x.without(group.inputs, group.curves, model.tables))
        }
        taken = {*groups, *model.uncertainty, *model.curves}
        names = (name if number == 1 else f"{name}-{number}" for number in count(1))
        groups[next(x for x in names if x not in taken)] = group
        return self.model_at(model, point).model_copy(update={"joint": FrozenDict(groups)})
