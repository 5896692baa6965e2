"""Draws a model's uncertain inputs, and puts the drawn numbers into the model.

An *input* is whatever is drawn independently of everything else. It has one *member* (a single
number, a curve's values or a random walk), or it is a joint group of correlated members. A draw of
an input goes through four stages:

    rank     One uniform number between 0 and 1, which decides the whole draw.
    normals  Independent standard normal values, one for each of the input's numbers.
    scores   mean + root @ normals, which is multivariate normal with the covariance root @ root.T.
    numbers  The values in the model's own units, which each member makes from its scores.

For a joint group of single numbers, this is a Gaussian copula. A group that holds a fit's stored
draws has no normals: its rank picks one stored row of scores.

A draw that makes the model impossible may be made again. Each try is an *attempt*, counted from 0.
"""

from collections.abc import Iterable, Mapping, Sequence
from hashlib import blake2b

import numpy as np

from microsim.engines.redrawing import with_inputs
from microsim.errors import InputError, Problems, unknown
from microsim.model import Model, require_model
from microsim.model.distributions import TAILS
from microsim.model.joint import Joint
from microsim.ndarrays import Array, Floats
from microsim.tables import Table
from microsim.uncertainty.members import CurveValues, Member, RandomWalk, SingleNumber, numbers_of

_HASH_BITS = 64
_RANK_BITS = 52  # `rank_of` adds 0.5 to a number of this many bits, which fills a float's 53.


def rank_of(seed: int, draw: int, name: str) -> float:
    """Return a uniform number strictly between 0 and 1, as a hash of the arguments.

    So adding draws or inputs changes no other draw, and no rank is related to the random numbers
    of the simulated people.
    """
    digest = blake2b(f"{seed} {draw} {name}".encode(), digest_size=_HASH_BITS // 8).digest()
    leading_bits = int.from_bytes(digest) >> (_HASH_BITS - _RANK_BITS)
    return (leading_bits + 0.5) / 2**_RANK_BITS


class UncertainInput:
    """One number, one curve, one random walk, or one joint group.

    Attributes:
        members: What the input is made of. Only a joint group has more than one.
        group: The model's description of the joint group, or None.
        is_single: Whether the input is one number that belongs to no group.
        label: What the outputs call the input as a whole.
        labels: What the outputs call each of its numbers.
        name: The text that is hashed to give its ranks.
        score_means: The mean of its scores, by [score].
        covariance_root: A square root of the covariance of its scores, by [score, normal].
        stored_draws: A fit's posterior scores, by [draw, score], or None. If there are any,
            ranks pick from them in place of the multivariate normal distribution. `intervals` and
            `numbers_at_normals` still use that distribution.
    """

    def __init__(
        self, members: Sequence[Member], name: str = "", group: Joint | None = None
    ) -> None:
        """Give one member alone, or the members of a joint group with its name and description."""
        self.members = members
        self.group = group
        self.is_single = group is None and isinstance(members[0], SingleNumber)
        self.label = members[0].label if group is None else f"{name} (joint)"
        self.labels = [label for member in members for label in member.labels]
        self.name = members[0].name if self.is_single else self.label

        self.score_means: Array = np.zeros(len(self.labels))
        self.stored_draws: Floats | None = None
        if group is None:
            self.covariance_root = _symmetric_square_root(members[0].covariance)
        else:
            sds = np.reshape(group.sds or 1.0, (-1, 1))
            self.covariance_root = sds * _symmetric_square_root(group.correlations.values)
            if group.means:
                self.score_means = np.array(group.means)
            if group.draws is not None:
                self.stored_draws = group.draws.values

    def rank(self, seed: int, draw: int, attempt: int) -> float:
        """Return a draw's rank. A later attempt gets a new one, unless the input is single."""
        if attempt > 0 and not self.is_single:
            return rank_of(seed, draw, f"{self.name} {attempt}")
        if self.stored_draws is not None:
            # Take the stored draws in turn from a random start, so that none recurs until it must.
            start = rank_of(seed, 0, self.name)
            return (start + draw / len(self.stored_draws)) % 1
        return rank_of(seed, draw, self.name)

    def numbers_at_ranks(self, ranks: Floats) -> Floats:
        """Return the numbers for each rank: by [rank] for a single input, or else [rank, number].

        A single input's number is the quantile at that rank. For any other input the rank has no
        order: it only picks a stored draw, or seeds the normals.
        """
        from scipy.special import ndtri  # The quantile function of the standard normal.

        if self.is_single:
            return self.members[0].numbers(ndtri(ranks))
        if self.stored_draws is not None:
            rows = (ranks * len(self.stored_draws)).astype(int)
            return numbers_of(self.members, self.stored_draws[rows])

        normals = []  # [rank][normal]
        for rank in ranks:
            seed = int(rank * 2 ** (_RANK_BITS + 1))  # Every bit of the rank, as a whole number.
            normals.append(np.random.default_rng(seed).standard_normal(len(self.score_means)))
        return numbers_of(
            self.members, self.score_means + np.array(normals) @ self.covariance_root.T
        )

    def intervals(self) -> Floats:
        """Return each number's 95% interval, by [end, number].

        For a random walk, whose numbers add up its scores, these ends are too wide.
        """
        from scipy.special import ndtri

        score_sds = np.linalg.norm(self.covariance_root, axis=1)
        return numbers_of(self.members, self.score_means + np.outer(ndtri(TAILS), score_sds))

    def numbers_at_normals(self, normals: Floats) -> dict[str, float]:
        """Return the input's numbers, by label, for one set of normals."""
        numbers = numbers_of(self.members, self.score_means + self.covariance_root @ normals)
        return dict(zip(self.labels, numbers.tolist(), strict=True))


class UncertainInputs(list[UncertainInput]):
    """The inputs to vary, in this order: joint groups, single numbers, curves and random walks."""

    def __init__(self, model: Model, vary: str | Iterable[str] | None) -> None:
        """`vary` names entries of `[uncertainty]`, curves or joint groups. None means them all.

        A joint group's name stands for its members, but not for the random walks of its curves.
        """
        names = _names_to_vary(require_model(model), vary)
        groups = [group for name, group in model.joint.items() if name in names]

        problems = Problems(_unknown_names(model, names))
        singles: dict[str, Member] = {}
        for name in model.uncertainty:
            if name in names or any(name in group.inputs for group in groups):
                with problems.at(f"uncertainty.{name}"):
                    singles[name] = SingleNumber(model, name)
        problems.raise_any()
        curves: dict[str, Member] = {}
        for name in model.curves:
            if name in names or any(name in group.curves for group in groups):
                curves[name] = CurveValues(model, name)

        # Each joint group takes those of its members that vary. The others stay fixed.
        for name, whole_group in model.joint.items():
            fixed_singles = set(whole_group.inputs) - set(singles)
            fixed_curves = set(whole_group.curves) - set(curves)
            group = whole_group.without(fixed_singles, fixed_curves, model.tables)
            if group is not None:
                members = [singles.pop(single) for single in group.inputs]
                members += [curves.pop(curve) for curve in group.curves]
                self.append(UncertainInput(members, name, group))

        # Each remaining member is an input of its own, but for a curve or a walk with no spread.
        paths = [
            RandomWalk(model, name)
            for name, curve in model.curves.items()
            if name in names and curve.wander
        ]
        for member in (*singles.values(), *curves.values(), *paths):
            if member.covariance.any():
                self.append(UncertainInput([member]))
        if not self:
            raise InputError("nothing is left to vary")

    @property
    def labels(self) -> list[str]:
        """The label of each input, with a joint group, a curve or a random walk as one."""
        return [uncertain.label for uncertain in self]

    @property
    def members(self) -> list[Member]:
        """The members of all the inputs."""
        return [member for uncertain in self for member in uncertain.members]

    def draws(self, seed: int, draws: Iterable[int], attempt: int = 0) -> list[dict[str, float]]:
        """Return the numbers, by label, for each of these draws.

        A later `attempt` at a draw keeps the values of the single inputs, and redraws the others.
        """
        ranks = [[uncertain.rank(seed, draw, attempt) for uncertain in self] for draw in draws]
        return self.at(np.array(ranks))

    def at(self, ranks: Floats) -> list[dict[str, float]]:
        """Return the numbers, by label, for each row of ranks by [row, input]."""
        by_input = [
            uncertain.numbers_at_ranks(ranks[:, index]) for index, uncertain in enumerate(self)
        ]
        numbers = np.column_stack(by_input)  # [row, number]
        labels = [label for uncertain in self for label in uncertain.labels]
        return [dict(zip(labels, row, strict=True)) for row in numbers.tolist()]

    def apply(self, model: Model, numbers: Mapping[str, float]) -> Model:
        """Return the model with these numbers, by label. A member with none stays as it is."""
        parameters = {}
        tables: dict[str, Table] = {}
        # Single members go last, so that a factor on a curve multiplies the curve's drawn values.
        for member in sorted(self.members, key=lambda member: isinstance(member, SingleNumber)):
            if member.labels[0] not in numbers:
                continue
            if member.name in model.parameters:
                parameters[member.name] = numbers[member.label]
            else:
                member_numbers = np.array([numbers[label] for label in member.labels])
                tables |= member.changed_tables({**model.tables, **tables}, member_numbers)
        return with_inputs(model, parameters, tables)


def uncertain_names(model: Model) -> list[str]:
    """Return the names that can be varied. A curve's covers its values and its random walk."""
    return list(dict.fromkeys([*model.uncertainty, *model.curves]))


def _names_to_vary(model: Model, vary: str | Iterable[str] | None) -> list[str]:
    """Return the argument `vary` as a list, and refuse if there is nothing to vary."""
    known = uncertain_names(model)
    if not known:
        raise InputError(
            "the model has no uncertain inputs: give it an [uncertainty] table, with "
            'lines such as NAME = { distribution = "normal", lower = 0.1, upper = 0.3 }'
        )
    if vary is None:
        return known
    names = [vary] if isinstance(vary, str) else list(vary)
    if not names:
        raise InputError("nothing is left to vary")
    return names


def _unknown_names(model: Model, names: list[str]) -> list[str]:
    """Return a problem for each name that is no uncertain input, curve or joint group."""
    choices = [*uncertain_names(model), *model.joint]
    return [
        f"vary: {unknown('uncertain input', name, choices)}"
        for name in names
        if name not in choices
    ]


def _symmetric_square_root(covariance: Floats) -> Floats:
    """Return V √Λ Vᵀ, from the eigenvectors V and eigenvalues Λ.

    Unlike a Cholesky factor, this exists even if some direction has no variance. It is unique, so
    it does not depend on which eigenvectors the linear algebra library happens to return.
    """
    eigenvalues, eigenvectors = np.linalg.eigh(covariance)
    sds = np.sqrt(eigenvalues.clip(min=0))  # Rounding can take an eigenvalue just below 0.
    return (eigenvectors * sds) @ eigenvectors.T
