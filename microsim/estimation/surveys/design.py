"""Sampling errors that allow for a survey's strata and clusters, by Taylor linearisation.

An estimate's error is approximated as a sum over the clusters. A cluster's term in that sum is its
*influence*, and the variance of the estimate follows from how influences vary within strata.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import stdtrit

from microsim.errors import InputError
from microsim.model.distributions import TAILS
from microsim.ndarrays import Floats, Ints


class Design:
    """A survey's clusters (primary sampling units), taken as drawn with replacement within strata.

    Every cluster counts, whether or not it holds anyone whom an estimate is about. A stratum of n
    clusters with influences z adds n / (n - 1) * Σz² - (Σz)² / (n - 1) to the variance. A cluster
    that is alone in its stratum adds z², which compares it with the mean of the whole survey.
    """

    def __init__(self, cluster_of_person: Ints, stratum_of_cluster: Ints) -> None:
        self._cluster_of_person = cluster_of_person
        self._cluster_count = len(stratum_of_cluster)
        self.stratum_sizes = np.bincount(stratum_of_cluster)  # [stratum] its number of clusters
        # Multiplying by this matrix, [stratum, cluster], adds up each stratum's clusters.
        self._sum_by_stratum = indicators(stratum_of_cluster, len(self.stratum_sizes)).T
        self._degrees_of_freedom = np.maximum(self.stratum_sizes - 1, 1)  # [stratum]
        # These multiply z², by cluster, and (Σz)², by stratum.
        self._cluster_factors = (self.stratum_sizes / self._degrees_of_freedom)[stratum_of_cluster]
        self._stratum_factors = np.where(self.stratum_sizes > 1, 1 / self._degrees_of_freedom, 0)

    def totals(self, person: Ints, column: Ints, values: Floats, width: int) -> sparse.csr_array:
        """Add up values, each of a person and one of `width` columns, into [cluster, column]."""
        cluster = self._cluster_of_person[person]
        return sparse.coo_array((values, (cluster, column)), (self._cluster_count, width)).tocsr()

    def variance(self, influence: sparse.csr_array) -> Floats:
        """The variance of each estimate, from the influences as [cluster, estimate]."""
        stratum_sums = self._sum_by_stratum @ influence
        cluster_part = self._cluster_factors @ influence.power(2)
        stratum_part = self._stratum_factors @ stratum_sums.power(2)
        return np.maximum(cluster_part - stratum_part, 0)

    def covariance(self, influence: sparse.csr_array) -> Floats:
        """The covariance matrix of the estimates, from the influences as [cluster, estimate]."""
        stratum_sums = self._sum_by_stratum @ influence
        cluster_part = influence.T @ influence.multiply(self._cluster_factors[:, None])
        stratum_part = stratum_sums.T @ stratum_sums.multiply(self._stratum_factors[:, None])
        return (cluster_part - stratum_part).toarray()

    def t_quantile(self, sample: sparse.csr_array) -> Floats:
        """For each estimate, the standard errors in half a 95% interval, by Student's t.

        `sample` is [cluster, estimate], and is above 0 where the cluster holds anyone whom the
        estimate is about. The degrees of freedom are the clusters less the strata, in the strata
        that hold such people, where a stratum of one cluster counts 1. They are at most one fewer
        than the clusters that hold such people, and at least 1.
        """
        is_in_cluster = (sample > 0).astype(float)
        is_in_stratum = self._sum_by_stratum @ is_in_cluster > 0
        degrees_of_freedom = np.minimum(
            self._degrees_of_freedom @ is_in_stratum, is_in_cluster.sum(axis=0) - 1
        )
        _, upper_tail = TAILS
        return stdtrit(np.maximum(degrees_of_freedom, 1), upper_tail)


def indicators(codes: Ints, width: int) -> sparse.csr_array:
    """A matrix, [entry, code], with a 1 at each entry's code. A negative code has none."""
    rows = np.flatnonzero(codes >= 0)
    return sparse.csr_array((np.ones(len(rows)), (rows, codes[rows])), (len(codes), width))


@dataclass(frozen=True, eq=False)
class Estimates:
    """Figures from a survey, with their joint sampling error.

    Attributes:
        table: A row for each figure. Its columns say whom it is about, and then give its `value`,
            its `standard_error`, its 95% interval as `lower` and `upper`, and the unweighted
            `cases` among a `sample` of people or person-years.
    """

    table: pd.DataFrame
    _design: Design = field(repr=False)
    _influence: sparse.csr_array = field(repr=False)  # [cluster, row of the table]
    _why_not_targets: str = field(default="", repr=False)  # It is empty if a fit can take them.

    @cached_property
    def covariance(self) -> Floats:
        """The covariance of the values, with a row and a column for each row of the table."""
        covariance = self._design.covariance(self._influence)
        # The table's errors take precedence, since it gives a binomial variance to a share that
        # shows no variance between clusters.
        np.fill_diagonal(covariance, self.table["standard_error"] ** 2)
        return covariance

    @property
    def log_covariance(self) -> Floats:
        """The covariance of the values' logarithms, by the delta method. NaN for a value of 0.

        Relative risks from several sources are pooled on this scale.
        """
        values = self.table["value"].replace(0, np.nan).to_numpy()
        return self.covariance / np.outer(values, values)

    @property
    def targets(self) -> pd.DataFrame:
        """The table as `fit` takes it, without `lower`, `upper`, `cases` and `sample`.

        Raises:
            InputError: If a fit would misread these figures, as it would relative risks.
        """
        if self._why_not_targets:
            raise InputError(f"these estimates cannot be targets: {self._why_not_targets}")
        return self.table.drop(columns=["lower", "upper", "cases", "sample"])
