"""Incremental cost-effectiveness ratios (ICERs), with their error by the delta method."""

import numpy as np

from microsim.ndarrays import Bools, Floats
from microsim.outcomes.estimates import MeanWithError, estimate, linearised_ratio


def estimate_icers(
    extra_costs: Floats, qalys_gained: Floats, has_icer: Bools, is_bounded: Bools, exact: bool
) -> MeanWithError:
    """Return each scenario's ICER: its mean extra cost over its mean gain in QALYs.

    Args:
        extra_costs: By [scenario, replication].
        qalys_gained: By [scenario, replication].
        has_icer: By [scenario]. Where it is false, the ICER is NaN.
        is_bounded: By [scenario], whether the interval of the gain excludes zero. Where it is
            false the error is NaN, since a ratio whose denominator may be zero has no finite error.
        exact: Whether the values are free of Monte Carlo error.
    """
    ratios = linearised_ratio(extra_costs[..., None], qalys_gained[..., None])[..., 0]
    ratios = np.where(has_icer[:, None], ratios, np.nan)
    icers = estimate(ratios.T, exact)
    return MeanWithError(
        mean=icers["mean"],
        standard_error=np.where(is_bounded, icers["standard_error"], np.nan),
        lower=np.where(is_bounded, icers["lower"], np.nan),
        upper=np.where(is_bounded, icers["upper"], np.nan),
    )


def error_columns(name: str, figure: MeanWithError) -> dict[str, Floats]:
    """Return the columns of a table that give the error of its column `name`."""
    return {
        f"{name}_standard_error": figure["standard_error"],
        f"{name}_lower": figure["lower"],
        f"{name}_upper": figure["upper"],
    }
