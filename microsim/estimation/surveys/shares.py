"""Weighted shares from a survey, such as a prevalence or a yearly probability, with their errors.

Each share is a ratio estimator. Its variance is by Taylor linearisation, and its interval is
Wilson's, for the effective sample size: the true size over the design effect. A cluster's
*influence* is its term in the linearised error of a share.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from microsim.estimation.surveys.design import Design, Estimates
from microsim.ndarrays import Floats, Ints, sum_by

# Below these, a design effect and a share's binomial variance are taken to be 0 but for rounding.
_LEAST_DESIGN_EFFECT = 1e-9
_LEAST_BINOMIAL_VARIANCE = 1e-12


class ShareEntries(NamedTuple):
    """What the shares are added up from. An entry is a person, or one year of a person's life."""

    person: Ints  # [entry]
    row: Ints  # [entry] the row of the table that it counts in
    cases: Floats  # [entry] what it adds to the numerator, from 0 to 1
    sample: Floats  # [entry] what it adds to the denominator
    weight: Floats  # [entry]


def estimate_shares(
    design: Design, row_labels: pd.DataFrame, entries: ShareEntries, why_not_targets: str = ""
) -> Estimates:
    """The weighted cases over the weighted sample, for each row of `row_labels`."""
    row_count = len(row_labels)

    def by_cluster(amounts: Floats) -> sparse.csr_array:
        return design.totals(entries.person, entries.row, entries.weight * amounts, row_count)

    def by_row(amounts: Floats) -> Floats:
        return sum_by(entries.row, amounts, row_count)

    cases = by_cluster(entries.cases)  # [cluster, row]
    sample = by_cluster(entries.sample)
    total_weight = sample.sum(axis=0)
    share = np.minimum(cases.sum(axis=0) / total_weight, 1)
    influence = (cases - sample.multiply(share)).multiply(1 / total_weight).tocsr()
    variance = design.variance(influence)

    # The sample shows no variance if the share is 0 or 1, or is the same in every cluster, as it is
    # if there is only one. The variance is then Agresti and Coull's, for Kish's effective size.
    kish_size = total_weight**2 / by_row(entries.weight**2 * entries.sample)
    binomial_variance = share * (1 - share)
    is_all_or_none = binomial_variance < _LEAST_BINOMIAL_VARIANCE
    has_like_clusters = variance * kish_size <= _LEAST_DESIGN_EFFECT * binomial_variance
    shows_no_variance = is_all_or_none | has_like_clusters
    variance = np.where(shows_no_variance, _agresti_coull_variance(share, kish_size), variance)
    effective_size = np.where(shows_no_variance, kish_size, binomial_variance / variance)

    lower, upper = _wilson_interval(share, effective_size, design.t_quantile(sample))
    table = row_labels.assign(
        value=share,
        standard_error=np.sqrt(variance),
        lower=lower,
        upper=upper,
        cases=by_row(entries.cases).round(1),
        sample=by_row(entries.sample).round(1),
    )
    return Estimates(table, design, influence, why_not_targets)


def _agresti_coull_variance(share: Floats, size: Floats) -> Floats:
    """The binomial variance of a share, after adding two cases and two people who are not."""
    adjusted_share = (share * size + 2) / (size + 4)
    return adjusted_share * (1 - adjusted_share) / (size + 4)


def _wilson_interval(share: Floats, size: Floats, t: Floats) -> tuple[Floats, Floats]:
    """The two values of p for which (share - p)² = t² p (1 - p) / size."""
    k = t**2 / size
    middle = share + k / 2
    half_width = np.sqrt(k * share * (1 - share) + k**2 / 4)
    lower = (middle - half_width) / (1 + k)
    upper = (middle + half_width) / (1 + k)
    return np.maximum(lower, 0), np.minimum(upper, 1)
