"""Quadrature for traits that have thresholds, or whose distributions differ much between groups.

Quadrature stands a few weighted values, called *nodes*, in place of a continuous trait. Ordinary
Gauss points suit smooth rules, but not one that jumps at a *threshold*. If a policy reaches only
those whose standard normal trait is above 1, three ordinary nodes would have it reach 16.7% and
five would have it reach 23.3%, where the truth is 15.9%.

So here the trait's range is split into *intervals* at its thresholds, and each interval gets Gauss
points of its own, whose weights add up to exactly its probability. Each distribution of the trait
gets its own points too, so no weight is ever negative. If that makes too many nodes, each point is
shared between its two neighbours on a common grid. That keeps the mean, but adds a little variance.

A *profile* is a set of entrants who have the same distribution, or recorded value, of every trait.
A distribution is held as a *curve*: its quantiles at each of the standard normal `SCORES`.
"""

import math
from typing import NamedTuple

import numpy as np

from microsim.lookup.continuous_traits import MAX_SCORE, RECORDED, SCORES, ContinuousTraits
from microsim.model.limits import require_memory
from microsim.ndarrays import Floats, Ints

_GRID_MULTIPLE = 4  # The common grid has about this many times the nodes that were asked for.
_FEWEST_LEGENDRE_POINTS = 48  # An interval's normal density is sampled at this many points or more.

# The ranks, from near 0 to near 1, between which a trait's density is judged. They are evenly
# spaced in log odds, so that the tails are seen too.
_RANKS = 1 / (1 + np.exp(np.linspace(12, -12, 49)))


class Nodes(NamedTuple):
    """A quadrature rule for all the continuous traits together."""

    values: Floats  # [trait, node]
    weights: Floats  # [profile, node] How each profile's entrants are shared among the nodes.
    added_variance: (
        Floats  # [trait] The fraction by which the common grid adds to the trait's variance.
    )


class _Points(NamedTuple):
    """Weighted points that each belong to one profile. Those that coincide become one node."""

    values: Floats  # [trait, point]
    profile: Ints  # [point]
    weight: Floats  # [point] The point's share of its profile.

    def with_any_weight(self) -> "_Points":
        kept = self.weight > 0
        return _Points(self.values[:, kept], self.profile[kept], self.weight[kept])


def split_nodes(
    traits: ContinuousTraits, thresholds: list[Floats], counts: list[int], profile_shares: Floats
) -> Nodes:
    """Nodes that are exact at the thresholds, and whose weights are never negative.

    Args:
        traits: The traits' distributions and recorded values.
        thresholds: For each trait, its thresholds in order.
        counts: For each trait, the number of nodes asked for.
        profile_shares: [profile] How much each profile matters, among all who enter.
    """
    points = _points_of_profiles(traits, thresholds, counts)
    added_variance = np.zeros(len(traits))

    # The common grid is used only if the points far outnumber the nodes asked for, and are also
    # over twice as many as the largest profile has. With fewer than that, it would save little.
    most_in_one_profile = np.bincount(points.profile).max()
    most_nodes = max(_GRID_MULTIPLE * math.prod(counts), 2 * most_in_one_profile)
    if np.unique(points.values, axis=1).shape[1] > most_nodes:
        for trait, its_thresholds in enumerate(thresholds):
            grid_size = math.ceil(counts[trait] * _GRID_MULTIPLE ** (1 / len(traits)))
            values = points.values[trait]
            people = points.weight * profile_shares[points.profile]
            low, high = _neighbours_on_grid(values, people, its_thresholds, grid_size)
            added_variance[trait] = _added_variance(values, people, low, high)
            points = _shared_between(points, trait, low, high)

    node_values, node_of_point = np.unique(points.values, axis=1, return_inverse=True)
    shape = (len(profile_shares), node_values.shape[1])
    _require_memory(*shape)
    weights = np.zeros(shape)
    np.add.at(weights, (points.profile, node_of_point.ravel()), points.weight)
    return Nodes(node_values, weights, added_variance)


def _points_of_profiles(
    traits: ContinuousTraits, thresholds: list[Floats], counts: list[int]
) -> _Points:
    """Each profile's own Gauss points, with its recorded values for the traits that have them."""
    # Profiles are of the same *kind* if they draw from the same curves.
    kinds, kind_of_profile = np.unique(traits.curve, axis=0, return_inverse=True)
    kind_of_profile = kind_of_profile.ravel()
    values_by_kind, weights_by_kind = _points_of_kinds(traits, kinds, thresholds, counts)

    weights = weights_by_kind[kind_of_profile]  # [profile, point]
    drawn = values_by_kind[:, kind_of_profile]  # [trait, profile, point]
    is_recorded = (traits.curve == RECORDED).T[..., None]
    values = np.where(is_recorded, traits.recorded.T[..., None], drawn)
    profile, point = np.nonzero(weights > 0)
    return _Points(values[:, profile, point], profile, weights[profile, point])


def _points_of_kinds(
    traits: ContinuousTraits, kinds: Ints, thresholds: list[Floats], counts: list[int]
) -> tuple[Floats, Floats]:
    """The Gauss points of each combination of curves in `kinds`, which is [kind, trait].

    The traits are taken in turn, as they may be correlated. Each point so far is replaced by the
    points of the next trait's distribution, conditional on the scores of the traits before it.

    Returns:
        The points' values, [trait, kind, point], and their weights, [kind, point].
    """
    weights = np.ones((len(kinds), 1))
    scores = np.zeros((0, len(kinds), 1))  # [trait so far, kind, point] Independent normal scores.
    values = np.zeros((0, len(kinds), 1))
    for trait, its_thresholds in enumerate(thresholds):
        if len(traits.curves[trait]) == 0:  # It is recorded for everyone, so zeros hold its place.
            scores = _with_next_trait(scores, np.zeros_like(weights))
            values = _with_next_trait(values, np.zeros_like(weights))
            continue
        intervals = len(its_thresholds) + 1
        count = math.ceil(counts[trait] / math.sqrt(intervals))  # Narrow intervals need fewer.
        _require_memory(len(traits.curve), weights.shape[1] * intervals * count)

        # The trait's own score is mean + sd × a new independent score.
        mean = np.tensordot(traits.cholesky[trait, :trait], scores, 1)  # [kind, point]
        sd = traits.cholesky[trait, trait]
        curves = traits.curves[trait][kinds[:, trait]]  # [kind, score]
        edges = _interval_edges(curves, its_thresholds, mean, sd)
        new_scores, new_weights = _split_normal_rule(edges, count)  # [kind, point, interval, new]

        own_scores = (mean[..., None, None] + sd * new_scores).reshape(len(kinds), -1)
        new_values = [
            np.interp(of_kind, SCORES, curve)
            for of_kind, curve in zip(own_scores, curves, strict=True)
        ]
        scores = _with_next_trait(scores, new_scores.reshape(len(kinds), -1))
        values = _with_next_trait(values, np.array(new_values))
        weights = (weights[..., None, None] * new_weights).reshape(len(kinds), -1)
    return values, weights


def _with_next_trait(so_far: Floats, next_trait: Floats) -> Floats:
    """Add a row to [trait, kind, point]. Each old point is repeated for the new ones it became."""
    copies = next_trait.shape[1] // so_far.shape[2]
    return np.vstack([so_far.repeat(copies, axis=2), next_trait[None]])


def _interval_edges(curves: Floats, thresholds: Floats, mean: Floats, sd: float) -> Floats:
    """[kind, point, edge] The independent scores at which a trait meets its thresholds.

    The first edge is −∞ and the last is ∞. A threshold beyond a curve's range is infinite too.
    """
    own_scores = np.array(  # [kind, threshold]
        [np.interp(thresholds, curve, SCORES, left=-np.inf, right=np.inf) for curve in curves]
    )
    edges = (own_scores[:, None] - mean[..., None]) / sd
    return np.pad(edges, ((0, 0), (0, 0), (1, 1)), constant_values=(-np.inf, np.inf))


def _split_normal_rule(edges: Floats, count: int) -> tuple[Floats, Floats]:
    """Points of a standard normal between each pair of edges, and weights that sum to 1 in all."""
    from scipy.special import ndtr  # SciPy is slow to import, and most models do not need it.

    points, weights = _truncated_normal_rule(edges.clip(-MAX_SCORE, MAX_SCORE), count)
    probability_of_interval = np.diff(ndtr(edges))
    return points, weights * probability_of_interval[..., None]


def _truncated_normal_rule(edges: Floats, count: int) -> tuple[Floats, Floats]:
    """The Gauss rule of a standard normal that is truncated to the interval between two edges.

    This is the Golub-Welsch method: the points are the eigenvalues of the Jacobi matrix, and the
    weights are the squares of its eigenvectors' first components.

    Args:
        edges: [..., edge] In order, and finite.
        count: The number of points in each interval.

    Returns:
        The points and the weights, each [..., interval, point]. An interval's weights sum to 1.
    """
    middle = (edges[..., 1:, None] + edges[..., :-1, None]) / 2
    half_width = np.diff(edges)[..., None] / 2
    # Each interval is scaled to run from −1 to 1, and sampled there at Gauss-Legendre points.
    samples, weights = np.polynomial.legendre.leggauss(max(_FEWEST_LEGENDRE_POINTS, 2 * count))
    weights = weights * np.exp(-((middle + half_width * samples) ** 2) / 2)
    points, eigenvectors = np.linalg.eigh(_jacobi_matrix(samples, weights, count))
    return middle + half_width * points, eigenvectors[..., 0, :] ** 2


def _jacobi_matrix(samples: Floats, weights: Floats, count: int) -> Floats:
    """[..., count, count] The lower triangle of the Jacobi matrix, by the Stieltjes procedure.

    The distribution has `weights`, [..., sample], at the `samples` x. Its orthonormal polynomials
    obey bₖ₊₁ pₖ₊₁ = (x − aₖ) pₖ − bₖ pₖ₋₁. The matrix has a on its diagonal, and b beside it.
    """
    jacobi = np.zeros((*weights.shape[:-1], count + 1, count))  # The last row is dropped.
    # Each polynomial is held at the samples, times the square root of the weights.
    current = np.sqrt(weights / weights.sum(axis=-1, keepdims=True))
    previous = np.zeros(1)
    b = np.zeros(1)
    for k in range(count):
        a = (samples * current**2).sum(axis=-1, keepdims=True)
        following = (samples - a) * current - b * previous
        b = np.linalg.norm(following, axis=-1, keepdims=True)
        jacobi[..., k, k] = a[..., 0]
        jacobi[..., k + 1, k] = b[..., 0]
        previous = current
        current = following / b
    return jacobi[..., :count, :]


def _neighbours_on_grid(
    values: Floats, people: Floats, thresholds: Floats, grid_size: int
) -> tuple[Floats, Floats]:
    """The points of a grid at or below each value, and at or above it, with no threshold between.

    If there are no more distinct values than `grid_size`, each is its own two neighbours.

    Args:
        values: [point] One trait's values.
        people: [point] How many people have each, on any scale.
        thresholds: The trait's thresholds.
        grid_size: The number of points in the grid, besides those next to a threshold.
    """
    distinct, which_distinct = np.unique(values, return_inverse=True)
    if len(distinct) <= grid_size:
        return values, values
    people_up_to = np.bincount(which_distinct, weights=people).cumsum()  # [distinct value]
    grid = _grid_of_least_error(distinct, people_up_to, grid_size)

    # The values next to a threshold join the grid, so that nobody is moved across it. Someone who
    # is just at a threshold may count on either side, so the value above theirs joins too.
    near_thresholds = distinct.searchsorted(thresholds)[:, None] + np.array([-1, 0, 1])
    near_thresholds = near_thresholds.clip(0, len(distinct) - 1)
    grid = np.union1d(grid, np.append(distinct[near_thresholds], distinct[[0, -1]]))

    low = grid[grid.searchsorted(values, "right") - 1]
    high = grid[grid.searchsorted(values, "left")]
    return low, high


def _grid_of_least_error(distinct: Floats, people_up_to: Floats, size: int) -> Floats:
    """A grid over the sorted values `distinct`, given the cumulative number of people at each.

    The variance that sharing people between grid points adds is least when the density of the
    points is proportional to the cube root of the density of the people.
    """
    at_ranks = people_up_to.searchsorted(people_up_to[-1] * _RANKS).clip(0, len(distinct) - 1)
    bin_edges = np.union1d(distinct[at_ranks], distinct[[0, -1]])
    people_in_bin = np.diff(people_up_to[distinct.searchsorted(bin_edges)])
    # A bin's share of the points, its *due*, is in proportion to width × (people / width) ^ (1/3).
    due = (people_in_bin * np.diff(bin_edges) ** 2) ** (1 / 3)
    due_up_to = np.append(0, due.cumsum())
    return np.interp(np.linspace(0, due_up_to[-1], size), due_up_to, bin_edges)


def _added_variance(values: Floats, people: Floats, low: Floats, high: Floats) -> float:
    """The variance that sharing each value between `low` and `high` adds, as a fraction."""
    variance = np.cov(values, aweights=people, ddof=0)
    added = np.average((values - low) * (high - values), weights=people)
    return float(added / (variance or 1))


def _shared_between(points: _Points, trait: int, low: Floats, high: Floats) -> _Points:
    """Replace each point with two, at `low` and `high` of a trait, so as to keep its mean."""
    gap = np.where(high > low, high - low, 1)  # A value that is on the grid goes wholly to `low`.
    share_high = (points.values[trait] - low) / gap
    values = np.tile(points.values, 2)
    values[trait] = np.append(low, high)
    weight = np.append(points.weight * (1 - share_high), points.weight * share_high)
    return _Points(values, np.tile(points.profile, 2), weight).with_any_weight()


def _require_memory(profiles: int, nodes: int) -> None:
    size = 64.0 * profiles * nodes  # This allows for eight arrays of [profile, node].
    require_memory(size, f"{nodes:,} quadrature nodes", "give the traits fewer nodes")
