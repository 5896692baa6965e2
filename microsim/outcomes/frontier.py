"""The efficiency frontier: the scenarios that are the best choice at some willingness to pay.

A scenario is *dominated* if another gives at least as much health for no more money, and is better
in one of the two. It is *extendedly dominated* if a mix of two others does that. The remaining
scenarios are the frontier, which is the lower convex hull of the points (QALYs, costs). Along it,
each scenario has an incremental cost-effectiveness ratio (ICER) against the next cheaper one.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from microsim.ndarrays import Bools, Floats, Ints
from microsim.outcomes.estimates import CONFIDENCE_LEVEL, estimate
from microsim.outcomes.icers import error_columns, estimate_icers

_ON_FRONTIER, _DOMINATED, _EXTENDEDLY_DOMINATED = range(3)
_STATUS_NAMES = np.array(["on the frontier", "dominated", "extendedly dominated"])
_NO_COMPARATOR = -1
_TIE_TOLERANCE = 1e-9  # A relative difference below this is rounding error.
_TRIALS = 400  # The number of times that the means are drawn again from their noise.


class _Dominance(NamedTuple):
    """Where each scenario stands among the others."""

    status: Ints  # [scenario] on the frontier, dominated or extendedly dominated
    # [scenario] the next cheaper scenario on the frontier. It is _NO_COMPARATOR for the cheapest on
    # the frontier, and for any that is off it.
    comparator: Ints


def frontier(scenarios: Sequence[str], qalys: Floats, costs: Floats, exact: bool) -> pd.DataFrame:
    """Return a row for each scenario, cheapest first, with the columns of `Results.frontier`.

    Args:
        scenarios: The scenarios' names, the baseline's included.
        qalys: Changes from baseline, by [scenario, replication].
        costs: Changes from baseline, by [scenario, replication].
        exact: Whether the changes are free of Monte Carlo error.

    The draws of a sensitivity analysis may take the place of replications.
    """
    mean_qalys = qalys.mean(axis=1)
    mean_costs = costs.mean(axis=1)
    status, comparator = _find_dominance(mean_qalys, mean_costs)
    on_frontier = status == _ON_FRONTIER

    # _NO_COMPARATOR indexes the last scenario here, and `has_icer` then blanks those rows.
    qalys_gained = qalys - qalys[comparator]
    extra_costs = costs - costs[comparator]
    icers = estimate_icers(
        extra_costs,
        qalys_gained,
        has_icer=comparator != _NO_COMPARATOR,
        is_bounded=estimate(qalys_gained.T, exact)["lower"] > 0,
        exact=exact,
    )
    comparator_names = [
        None if index == _NO_COMPARATOR else scenarios[index] for index in comparator
    ]
    table = pd.DataFrame(
        {
            "scenario": scenarios,
            "on_frontier": on_frontier,
            "icer": icers["mean"],
            "status": _STATUS_NAMES[status],
            "compared_with": comparator_names,
            "qalys": mean_qalys,
            "costs": mean_costs,
            **error_columns("icer", icers),
            "beyond_noise": True if exact else _keeps_place_under_noise(qalys, costs, on_frontier),
        }
    )
    cheapest_first = np.lexsort([-mean_qalys, mean_costs])  # At equal cost, the healthiest first.
    return table.iloc[cheapest_first].reset_index(drop=True)


def _find_dominance(qalys: Floats, costs: Floats) -> _Dominance:
    """Classify the scenarios by their mean QALYs and costs, each by [scenario]."""
    rival_health = _signs_of_differences(qalys)  # [scenario, rival]
    rival_cost = _signs_of_differences(costs)
    is_tie = (rival_health == 0) & (rival_cost == 0)
    rival_dominates = (rival_health >= 0) & (rival_cost <= 0) & ~is_tie
    status = np.where(rival_dominates.any(axis=1), _DOMINATED, _ON_FRONTIER)
    # Scenarios that tie in both health and cost share the place of the first of them.
    representative = is_tie.argmax(axis=1)

    def icer(cheaper: int, dearer: int) -> float:
        return float((costs[dearer] - costs[cheaper]) / (qalys[dearer] - qalys[cheaper]))

    # Build the convex hull from the cheapest scenario up. ICERs must not fall along it, so its
    # last scenario is dropped for as long as the next would buy QALYs at a lower price.
    hull: list[int] = []
    for scenario in np.argsort(costs).tolist():
        if status[scenario] != _ON_FRONTIER or representative[scenario] != scenario:
            continue
        while len(hull) > 1:
            last_icer = icer(hull[-2], hull[-1])
            next_icer = icer(hull[-1], scenario)
            icer_falls = last_icer > next_icer * (1 + _TIE_TOLERANCE)
            if not icer_falls:
                break
            status[hull.pop()] = _EXTENDEDLY_DOMINATED
        hull.append(scenario)

    comparator = np.full(len(costs), _NO_COMPARATOR)
    comparator[hull[1:]] = hull[:-1]
    return _Dominance(status[representative], comparator[representative])


def _signs_of_differences(values: Floats) -> Floats:
    """Return the sign of (rival's value − scenario's value), by [scenario, rival]. A tie is 0."""
    differences = values - values[:, None]
    tolerance = _TIE_TOLERANCE * abs(values).max()
    return np.sign(np.where(abs(differences) > tolerance, differences, 0))


def _keeps_place_under_noise(qalys: Floats, costs: Floats, on_frontier: Bools) -> Bools:
    """Return whether each scenario stays on, or off, the frontier in at least 95% of trials.

    A trial draws all the means at once from their multivariate t distribution, which keeps the
    correlations between scenarios, and between QALYs and costs. With n replications:

        trial = mean + Σᵢ (valueᵢ − mean) zᵢ / √(n χ²),

    where each zᵢ is standard normal, and χ² has n − 1 degrees of freedom. With one replication the
    noise is unknown, and the answer is false for every scenario.
    """
    scenario_count, replications = qalys.shape
    if replications == 1:
        return np.zeros(scenario_count, bool)

    generator = np.random.default_rng(0)  # Fixed, so that the same run gives the same table.
    normals = generator.normal(size=(replications, _TRIALS))
    chi_squares = generator.chisquare(replications - 1, _TRIALS)
    multipliers = normals / np.sqrt(chi_squares)  # [replication, trial]

    values = np.array([qalys, costs])  # [outcome, scenario, replication]
    means = values.mean(axis=-1, keepdims=True)
    trial_qalys, trial_costs = means + (values - means) @ multipliers / np.sqrt(replications)

    keeps_place = []  # [trial][scenario]
    for trial in range(_TRIALS):
        dominance = _find_dominance(trial_qalys[:, trial], trial_costs[:, trial])
        keeps_place.append((dominance.status == _ON_FRONTIER) == on_frontier)
    return np.mean(keeps_place, axis=0) >= CONFIDENCE_LEVEL
