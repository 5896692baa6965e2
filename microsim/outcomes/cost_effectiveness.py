"""Cost-effectiveness analysis of a run: what each scenario costs for the health that it gains.

The ICER (incremental cost-effectiveness ratio) is the mean change in costs over the mean change in
QALYs. Changes are taken replication by replication, since scenarios use common random numbers.
Intervals are 95% intervals, and cover Monte Carlo error alone. The ICER's is by the delta method.
Costs and QALYs arrive here already discounted.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from microsim.model.valuation import VALUED
from microsim.ndarrays import Bools, Floats
from microsim.outcomes.estimates import ROUNDING, MeanWithError, estimate
from microsim.outcomes.frontier import frontier
from microsim.outcomes.icers import error_columns, estimate_icers
from microsim.outcomes.selection import Selection
from microsim.outcomes.totals import Totals

# The regions of the cost-effectiveness plane, by the signs of the changes in (QALYs, costs).
_VERDICTS = {
    (1, 1): "more health at more cost",
    (-1, -1): "less health at less cost",
    (0, 0): "no difference",
    (1, -1): "dominant",
    (1, 0): "dominant",
    (0, -1): "dominant",
    (-1, 1): "dominated",
    (-1, 0): "dominated",
    (0, 1): "dominated",
}


def cost_effectiveness(totals: Totals) -> pd.DataFrame:
    """Return the table of `Results.cost_effectiveness`: each scenario against the baseline."""
    qalys, costs = _total_qalys_and_costs(totals)
    return compare_with_baseline(totals.scenarios, qalys, costs, exact=totals.is_exact)


def efficiency_frontier(totals: Totals) -> pd.DataFrame:
    """Return the table of `Results.frontier`.

    A scenario is *efficient* if it is the best choice at some willingness to pay for a QALY. Each
    efficient scenario is compared with the next cheaper efficient one.
    """
    qalys, costs = _total_qalys_and_costs(totals)
    # The baseline competes too, with changes of zero.
    qalys_gained = np.insert(_changes_from_baseline(qalys), 0, values=0, axis=0)
    extra_costs = np.insert(_changes_from_baseline(costs), 0, values=0, axis=0)
    return frontier(totals.scenarios, qalys_gained, extra_costs, totals.is_exact)


def compare_with_baseline(
    scenarios: Sequence[str], qalys: Floats, costs: Floats, exact: bool
) -> pd.DataFrame:
    """Return a row for each scenario after the first, which is the baseline.

    Args:
        scenarios: The scenarios' names.
        qalys: Totals by [scenario, replication].
        costs: Totals by [scenario, replication].
        exact: Whether the totals are free of Monte Carlo error.
    """
    qalys_gained = _changes_from_baseline(qalys)
    extra_costs = _changes_from_baseline(costs)
    health = estimate(qalys_gained.T, exact)
    money = estimate(extra_costs.T, exact)
    health_signs = np.sign(health["mean"]).astype(int)
    money_signs = np.sign(money["mean"]).astype(int)

    # A ratio means something only if health is bought, or is given up to save money.
    is_trade_off = health_signs * money_signs > 0
    icers = estimate_icers(
        extra_costs,
        qalys_gained,
        has_icer=is_trade_off,
        is_bounded=_has_certain_sign(health),
        exact=exact,
    )
    signs = zip(health_signs.tolist(), money_signs.tolist(), strict=True)
    return pd.DataFrame(
        {
            "scenario": scenarios[1:],
            "qalys": health["mean"],
            **error_columns("qalys", health),
            "costs": money["mean"],
            **error_columns("costs", money),
            "icer": icers["mean"],
            **error_columns("icer", icers),
            "verdict": [_VERDICTS[pair] for pair in signs],
            "beyond_noise": _has_certain_sign(health) & _has_certain_sign(money),
        }
    )


def _total_qalys_and_costs(totals: Totals) -> tuple[Floats, Floats]:
    """Return everyone's QALYs and costs over the whole run, each by [scenario, replication]."""
    for outcome in VALUED:
        totals.require(outcome)
    totals.require_baseline()
    everyone = Selection(totals.axes, by=(), where={})
    qalys, costs = totals.gather([("qalys", everyone), ("costs", everyone)])
    return qalys[..., 0], costs[..., 0]


def _changes_from_baseline(totals: Floats) -> Floats:
    """Subtract the first scenario from each later one. Mere rounding error becomes 0."""
    baseline = totals[0]
    changes = totals[1:] - baseline
    return np.where(abs(changes) <= ROUNDING * abs(baseline), 0.0, changes)


def _has_certain_sign(figure: MeanWithError) -> Bools:
    """Return whether both ends of each interval have the same sign.

    That is true of an interval from 0 to 0, and false of an unknown one (NaN).
    """
    return np.sign(figure["lower"]) == np.sign(figure["upper"])
