"""A model's uncertain inputs. They are independent of each other, and a rank decides each."""

from collections.abc import Iterable, Mapping, Sequence
from hashlib import blake2b

import numpy as np

from microsim.engines.redrawing import with_inputs
from microsim.errors import InputError, Problems, unknown
from microsim.model import Model, require_model
from microsim.model.distributions import TAILS
from microsim.model.joint import Joint
from microsim.ndarrays import Floats
from microsim.tables import Table
from microsim.uncertainty.members import CurveValues, Member, Path, Single, numbers_of


def rank_of(seed: int, draw: int, name: str) -> float:
    """Strictly between 0 and 1. It is unrelated to the people's random numbers."""
    digest = blake2b(f"{seed} {draw} {name}".encode(), digest_size=8).digest()
    return ((int.from_bytes(digest) >> 12) + 0.5) / 2**52


class UncertainInput:
    """One number, a curve, a path or a joint group. Its scores are `mean + root @ normals`."""

    def __init__(
        self, members: Sequence[Member], name: str = "", group: Joint | None = None
    ) -> None:
        self.members, self.group = members, group
        self.labels = [label for member in members for label in member.labels]
        self.is_single = not group and isinstance(members[0], Single)
        self.label = f"{name} (joint)" if group else members[0].label
        self.name = members[0].name if self.is_single else self.label
        self.mean = np.array(group.means if group and group.means else [0.0] * len(self.labels))
        if group:
            sds = np.reshape(group.sds or 1.0, (-1, 1))
            self.root = sds * square_root(group.correlations.values)
        else:
            self.root = square_root(members[0].covariance)
        self.stored = group.draws.values if group and group.draws else None

    def rank(self, seed: int, draw: int, attempt: int) -> float:
        if attempt and not self.is_single:
            return rank_of(seed, draw, f"{self.name} {attempt}")
        if self.stored is not None:  # Each in turn, so that none is used twice before it must be.
            return (rank_of(seed, 0, self.name) + draw / len(self.stored)) % 1
        return rank_of(seed, draw, self.name)

    def at(self, ranks: Floats) -> Floats:
        """[rank] if it is single, or else [rank, number]: a rank then only tells draws apart."""
        from scipy.special import ndtri

        if self.stored is not None:
            return numbers_of(self.members, self.stored[(ranks * len(self.stored)).astype(int)])
        if self.is_single:
            return self.members[0].numbers(ndtri(ranks))
        generators = (np.random.default_rng(int(rank * 2**53)) for rank in ranks)
        normals = np.array([x.standard_normal(len(self.mean)) for x in generators])
        return numbers_of(self.members, self.mean + normals @ self.root.T)

    def intervals(self) -> Floats:
        """[end, number] the 95% interval of each number, unless they are those of a path."""
        from scipy.special import ndtri

        return numbers_of(
            self.members, self.mean + np.outer(ndtri(TAILS), np.linalg.norm(self.root, axis=1))
        )

    def values(self, normals: Floats) -> dict[str, float]:
        """Its numbers by label, at one point."""
        numbers = numbers_of(self.members, self.mean + self.root @ normals)
        return dict(zip(self.labels, numbers.tolist(), strict=True))


class UncertainInputs(list[UncertainInput]):
    """Those that are to vary: by default, all that have a distribution."""

    def __init__(self, model: Model, vary: str | Iterable[str] | None) -> None:
        known = uncertain_names(require_model(model))
        asked = known if vary is None else [vary] if isinstance(vary, str) else list(vary)
        choices = [*known, *model.joint]
        problems = Problems(
            f"vary: {unknown('uncertain input', x, choices)}" for x in asked if x not in choices
        )
        if not (known and asked):
            raise InputError(
                "nothing is left to vary"
                if known
                else "the model has no uncertain inputs: give it an [uncertainty] table, with "
                'lines such as NAME = { distribution = "normal", lower = 0.1, upper = 0.3 }'
            )
        groups = [group for name, group in model.joint.items() if name in asked]
        singles: dict[str, Member] = {}
        for name in model.uncertainty:
            if name in asked or any(name in group.inputs for group in groups):
                with problems.at(f"uncertainty.{name}"):
                    singles[name] = Single(model, name)
        problems.raise_any()
        curves: dict[str, Member] = {
            name: CurveValues(model, name)
            for name in model.curves
            if name in asked or any(name in group.curves for group in groups)
        }
        for name, whole in model.joint.items():
            held = set(whole.inputs) - set(singles), set(whole.curves) - set(curves)
            if group := whole.without(*held, model.tables):
                members = [*map(singles.pop, group.inputs), *map(curves.pop, group.curves)]
                self.append(UncertainInput(members, name, group))
        paths = [Path(model, x) for x, curve in model.curves.items() if x in asked and curve.wander]
        alone = (*singles.values(), *curves.values(), *paths)
        self += [UncertainInput([member]) for member in alone if member.covariance.any()]
        if not self:
            raise InputError("nothing is left to vary")

    def draws(self, seed: int, draws: Iterable[int], attempt: int = 0) -> list[dict[str, float]]:
        """A later `attempt` keeps each single input, and draws the others again."""
        return self.at(np.array([[x.rank(seed, draw, attempt) for x in self] for draw in draws]))

    def at(self, ranks: Floats) -> list[dict[str, float]]:
        """From [case, input], each case's numbers by label."""
        numbers = np.column_stack([x.at(column) for x, column in zip(self, ranks.T, strict=True)])
        labels = [label for x in self for label in x.labels]
        return [dict(zip(labels, row, strict=True)) for row in numbers.tolist()]

    @property
    def labels(self) -> list[str]:
        return [x.label for x in self]

    @property
    def members(self) -> list[Member]:
        return [member for x in self for member in x.members]

    def apply(self, model: Model, numbers: Mapping[str, float]) -> Model:
        """The model with the numbers of some inputs, by label."""
        parameters, tables = {}, dict[str, Table]()
        # A factor on a curve comes after its values.
        for member in sorted(self.members, key=lambda x: isinstance(x, Single)):
            if member.labels[0] not in numbers:
                continue
            if member.name in model.parameters:
                parameters[member.name] = numbers[member.label]
            else:
                own = np.array([numbers[label] for label in member.labels])
                tables |= member.changed({**model.tables, **tables}, own)
        return with_inputs(model, parameters, tables)


def uncertain_names(model: Model) -> list[str]:
    """A curve's name stands for both its values and its wandering."""
    return list(dict.fromkeys([*model.uncertainty, *model.curves]))


def square_root(covariance: Floats) -> Floats:
    """The symmetric one, which is unique, and exists even if some direction has no spread."""
    variances, directions = np.linalg.eigh(covariance)
    return directions * np.sqrt(variances.clip(min=0)) @ directions.T
