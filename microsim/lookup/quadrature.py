"""Gaussian quadrature: a few representative values in place of each continuous trait.

The compartment equations count people in groups, so they cannot give each person a value of their
own. They follow a few sets of values of the traits, called *nodes*, and share each group of
entrants among the nodes by *weights*. The mean of any function f of the traits is then taken as
Σ weight × f(node).

For example, a standard normal trait with three nodes has the values −√3, 0 and √3, with weights of
1/6, 2/3 and 1/6. That gives the exact mean of every polynomial up to the fifth degree, and very
nearly that of any smooth rule.

Entrants come in *profiles*, which may each have their own distribution or recorded value of a
trait. All profiles share the same nodes here: the Gauss points of the trait's distribution over
everyone who enters. A profile's weight on a node is its mean of that node's Lagrange polynomial. So
with n nodes, a polynomial of degree below n has exactly its true mean in every profile. For a
lognormal trait, the polynomials are in its logarithm.

That fails if a rule (the probability of a transition or of death) has a *threshold*, where it
jumps, bends or is steep in a trait, or if profiles differ so much that a weight would be negative.
`split_quadrature` then gives the nodes.
"""

import math
from functools import reduce

import numpy as np

from microsim.lookup.continuous_traits import RECORDED, SCORES, ContinuousTraits
from microsim.lookup.entry import Entry
from microsim.lookup.split_quadrature import Nodes, split_nodes
from microsim.lookup.thresholds import Thresholds
from microsim.model import Model
from microsim.model.limits import require_memory
from microsim.ndarrays import Bools, Floats

# The nodes that each trait gets by default. There are fewer when there are more traits, because
# the equations follow every combination.
_NODES_BY_TRAIT_COUNT = {1: 12, 2: 7, 3: 5}
_NODES_WITH_MORE_TRAITS = 3

# The limits on the fine Gauss-Hermite rule by which the weights are themselves integrated.
_MOST_FINE_POINTS = 100_000
_MOST_FINE_POINTS_PER_TRAIT = 60

_WEIGHT_ROUNDING = 1e-13  # A weight that is no further below 0 than this is taken as 0.
_LANCZOS_BREAKDOWN = 1e-9  # A vector this short, relative to the trait's values, is only rounding.


class Quadrature:
    """The nodes and weights of a model's continuous traits. With no traits there is one node.

    Attributes:
        values: [trait, node] The traits' values at each node.
        weights: [profile, node] How the entrants of each profile are shared out. A row sums to 1.
        shares: [node] Roughly how much each node matters, among all who enter. They sum to 1 for
            each of the first population, births and migrants that has anyone, so to 3 at most.
        is_split: Whether the nodes come from `split_quadrature`.
        added_variance: [trait] The fraction by which the nodes overstate its variance, usually 0.
    """

    def __init__(self, model: Model, entry: Entry, thresholds: Thresholds) -> None:
        traits = entry.traits
        profile_shares = _profile_shares(entry)
        default_count = _NODES_BY_TRAIT_COUNT.get(len(traits), _NODES_WITH_MORE_TRAITS)
        counts = [trait.nodes or default_count for trait in model.continuous_traits.values()]

        nodes = None
        if not any(len(values) for values in thresholds.values):
            nodes = _shared_nodes(model, traits, counts, profile_shares)
        self.is_split = nodes is None
        if nodes is None:
            nodes = split_nodes(traits, thresholds.values, counts, profile_shares)

        self.values = nodes.values
        self.weights = nodes.weights
        self.added_variance = nodes.added_variance
        self.shares = profile_shares @ nodes.weights

    def __len__(self) -> int:
        return self.values.shape[1]


def _profile_shares(entry: Entry) -> Floats:
    """[profile] The sum of its shares of the first population, of births and of migrants.

    The three count equally, as the numbers of births and migrants may not be known yet.
    """
    shares = np.zeros(len(entry.traits.curve))
    for entrants in (entry.initial, entry.births, entry.migrants):
        people = abs(entrants.value)
        total = max(people.sum(), 1e-300)  # There may be nobody.
        np.add.at(shares, entrants.profile, people / total)
    return shares


class _TraitNodes:
    """The Gauss points of one trait's distribution over everyone who enters.

    Attributes:
        values: [node] The points, as values of the trait.
    """

    def __init__(self, values: Floats, weights: Floats, count: int, on_log_scale: bool) -> None:
        """Find up to `count` points for the distribution that has `weights` at these `values`."""
        self._on_log_scale = on_log_scale
        self._points = _gauss_points(self._on_scale(values), weights, count)
        self.values = np.exp(self._points) if on_log_scale else self._points

    def lagrange_polynomials(self, values: Floats) -> Floats:
        """[value, node] Each node's polynomial is 1 at that node, and 0 at all the others."""
        points = self._points
        scaled = self._on_scale(values)
        polynomials = np.ones((len(scaled), len(points)))
        for node, point in enumerate(points):
            others = np.arange(len(points)) != node
            polynomials[:, others] *= (scaled[:, None] - point) / (points[others] - point)
        return polynomials

    def _on_scale(self, values: Floats) -> Floats:
        return np.log(values) if self._on_log_scale else values


def _shared_nodes(
    model: Model, traits: ContinuousTraits, counts: list[int], profile_shares: Floats
) -> Nodes | None:
    """Every combination of the traits' Gauss points, or None if that needs a negative weight."""
    if len(traits) == 0:
        return Nodes(values=np.empty((0, 1)), weights=np.ones((1, 1)), added_variance=np.zeros(0))

    by_trait = []
    for trait, description in enumerate(model.continuous_traits.values()):
        # Rules are smoother in the logarithm of a lognormal trait, so it is integrated in that.
        on_log_scale = description.distribution == "lognormal" and traits.extremes()[trait, 0] > 0
        values, weights = _pooled_distribution(traits, trait, profile_shares)
        by_trait.append(_TraitNodes(values, weights, counts[trait], on_log_scale))

    node_count = math.prod(len(nodes.values) for nodes in by_trait)
    size = 16.0 * node_count * (len(profile_shares) + _MOST_FINE_POINTS)
    require_memory(size, f"{node_count:,} quadrature nodes", "give the traits fewer nodes")
    combinations = np.meshgrid(*(nodes.values for nodes in by_trait), indexing="ij")
    values = np.array(combinations).reshape(len(traits), node_count)

    weights = _mean_polynomials(traits, by_trait)
    if weights.min() < -_WEIGHT_ROUNDING:
        return None
    return Nodes(values, np.maximum(weights, 0), added_variance=np.zeros(len(traits)))


def _pooled_distribution(
    traits: ContinuousTraits, trait: int, profile_shares: Floats
) -> tuple[Floats, Floats]:
    """A trait's distribution over all profiles, as many values and the weight of each."""
    curves = traits.curves[trait]  # [curve, score] The quantiles at each normal score.
    curve = traits.curve[:, trait]  # [profile]
    is_recorded = curve == RECORDED

    curve_shares = np.bincount(
        curve[~is_recorded], weights=profile_shares[~is_recorded], minlength=len(curves)
    )
    normal_density = np.exp(-(SCORES**2) / 2)
    curve_weights = np.outer(curve_shares, normal_density / normal_density.sum())
    values = np.append(curves, traits.recorded[is_recorded, trait])
    weights = np.append(curve_weights, profile_shares[is_recorded])
    return values, weights


def _gauss_points(values: Floats, weights: Floats, count: int) -> Floats:
    """The Gauss points of the distribution that has these `weights` at these `values`.

    This is the Golub-Welsch method. Lanczos iteration builds the distribution's orthogonal
    polynomials, and the points are the eigenvalues of their tridiagonal Jacobi matrix.
    """
    # Each vector is a polynomial at the values, times the square root of the weights.
    vectors = [np.sqrt(weights / weights.sum())]
    while len(vectors) < count:
        vector = values * vectors[-1]
        for _ in range(2):  # Gram-Schmidt is done twice, or rounding spoils the orthogonality.
            for earlier in vectors:
                vector -= earlier * (earlier @ vector)
        length = np.linalg.norm(vector)
        if length <= _LANCZOS_BREAKDOWN * abs(values).max():
            break  # The trait has only this many distinct values.
        vectors.append(vector / length)
    basis = np.array(vectors)
    jacobi = (basis * values) @ basis.T
    return np.linalg.eigvalsh(jacobi).clip(values.min(), values.max())


def _mean_polynomials(traits: ContinuousTraits, by_trait: list[_TraitNodes]) -> Floats:
    """[profile, node] Each profile's mean of each node's Lagrange polynomial, which is its weight.

    The polynomial is a product over the traits. Its recorded traits are constant within a profile,
    so only the drawn ones are integrated, and only once for each *kind* of profile: that is, for
    each combination of distributions.
    """
    scores, score_weights = _fine_gauss_hermite_rule(len(traits))
    kinds, first_profile, kind_of_profile = np.unique(
        traits.curve, axis=0, return_index=True, return_inverse=True
    )
    means_by_kind = []
    for profile, curves in zip(first_profile, kinds, strict=True):
        values = traits.values(np.full(len(score_weights), profile), scores)
        polynomials = _product_of_polynomials(by_trait, values, curves != RECORDED)
        means_by_kind.append(score_weights @ polynomials)

    of_drawn = np.array(means_by_kind)[kind_of_profile.ravel()]
    of_recorded = _product_of_polynomials(by_trait, traits.recorded, traits.curve == RECORDED)
    return of_drawn * of_recorded


def _fine_gauss_hermite_rule(trait_count: int) -> tuple[Floats, Floats]:
    """Many points of independent standard normal scores, [trait, point], and their weights."""
    count = min(_MOST_FINE_POINTS_PER_TRAIT, int(_MOST_FINE_POINTS ** (1 / trait_count)))
    points, weights = np.polynomial.hermite_e.hermegauss(count)
    weights = weights / weights.sum()
    scores = np.array(np.meshgrid(*[points] * trait_count)).reshape(trait_count, -1)
    joint_weights = reduce(np.multiply.outer, [weights] * trait_count).ravel()
    return scores, joint_weights


def _product_of_polynomials(
    by_trait: list[_TraitNodes], values: Floats, is_included: Bools
) -> Floats:
    """[person, node] The product of the Lagrange polynomials of some of the traits.

    Args:
        by_trait: Each trait's own nodes. A node of the result is a combination of these.
        values: [person, trait] The values at which to evaluate the polynomials.
        is_included: [trait] or [person, trait] Which traits to include. The others count as 1.
    """
    people = len(values)
    product = np.ones((people, 1))
    for trait, nodes in enumerate(by_trait):
        included = np.broadcast_to(is_included[..., trait], people)
        factor = np.ones((people, len(nodes.values)))
        factor[included] = nodes.lagrange_polynomials(values[included, trait])
        product = (product[:, :, None] * factor[:, None, :]).reshape(people, -1)
    return product
