"""Bayesian Poisson regression of deaths, as in Muhammad-Kah et al. (2019).

The logarithm of the death rate is an intercept plus a coefficient for each *term*, which is a
product of columns and their powers. The posterior is sampled by Metropolis-Hastings. A row's
*exposure* is its person-years.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from microsim.errors import InputError
from microsim.estimation.diagnostics import effective_sample_size, split_r_hat
from microsim.estimation.inputs import checked_numbers, refuse_numbers, require_columns
from microsim.estimation.poisson_regression import maximise_likelihood
from microsim.model.distributions import TAILS
from microsim.ndarrays import Floats

_CHAINS = 4
_FEWEST_DRAWS = 100
_PROPOSAL_DEGREES_OF_FREEDOM = 10  # The proposal's tails must be heavier than the posterior's.
_OVERDISPERSION_OF_STARTS = 3  # Chains that start far apart let R-hat see a failure to mix.
_DEVIANCE_TOLERANCE = 1e-20  # The search for the maximum ends at this fall in deviance per death.

_HIGHEST_R_HAT = 1.01
_FEWEST_EFFECTIVE_DRAWS = 400

_TIMES_SIGN = re.compile(r"(?<!\*)\*(?!\*)")  # a single *, which is no part of **
_COLUMN_AND_POWER = re.compile(r"\s*(\w+)\s*(?:\*\*\s*(\d)\s*)?")


@dataclass(frozen=True, eq=False)
class PoissonMortality:
    """The posterior of log(death rate) = intercept + the sum of coefficient * term.

    Attributes:
        draws: A row for each draw, chain after chain, and a column for each coefficient.
        summary: A row for each coefficient, with its `mean` and `sd`, its 95% credible interval as
            `lower` and `upper`, its split `r_hat`, and its `effective_draws`.
        acceptance_rate: The share of proposals that were accepted.
    """

    draws: pd.DataFrame
    summary: pd.DataFrame
    acceptance_rate: float

    @property
    def converged(self) -> bool:
        """Whether every split R-hat is below 1.01, with 400 effective draws or more."""
        has_mixed = self.summary["r_hat"] < _HIGHEST_R_HAT
        is_long_enough = self.summary["effective_draws"] >= _FEWEST_EFFECTIVE_DRAWS
        return bool((has_mixed & is_long_enough).all())

    def predict(self, data: pd.DataFrame) -> Floats:
        """Give the death rates that each draw implies.

        Args:
            data: A table with the columns that the terms multiply.

        Returns:
            Death rates per person-year, as [draw, row of `data`].
        """
        terms = list(self.draws.columns[1:])  # The intercept comes first.
        return np.exp(self.draws.to_numpy() @ _design_matrix(data, terms).T)


def fit_poisson_mortality(
    data: pd.DataFrame,
    terms: Sequence[str],
    *,
    draws: int = 10_000,
    burn_in: int = 2_000,
    seed: int = 0,
) -> PoissonMortality:
    """Sample a Poisson regression of deaths by Metropolis-Hastings, under a flat prior.

    Args:
        data: A table with `deaths`, `person_years` and the columns that the terms multiply.
        terms: Products of columns and their powers, as in `["age", "age**2", "age * smoked"]`. An
            intercept is always added.
        draws: How many draws the four chains keep between them.
        burn_in: How many steps each chain discards first.
        seed: The seed of the random numbers.

    Returns:
        A `PoissonMortality`, which has the `draws` and their `summary`, and can `predict`.

    Raises:
        InputError: If the terms are collinear among the rows that have deaths.

    Example:
        >>> import pandas as pd
        >>> from microsim.estimation import fit_poisson_mortality
        >>> cohort = pd.DataFrame({"age": [50, 70], "deaths": [400, 2000], "person_years": 1e5})
        >>> posterior = fit_poisson_mortality(cohort, ["age"])
        >>> posterior.converged
        True
        >>> print(round(posterior.summary.loc["age", "mean"], 2))
        0.08
    """
    if isinstance(terms, str):
        raise InputError(f"terms must be a list, such as [{terms!r}]")
    _require_whole_number("draws", draws, least=_FEWEST_DRAWS)
    _require_whole_number("burn_in", burn_in, least=0)
    _require_whole_number("seed", seed, least=0)
    require_columns(data, "data", ["deaths", "person_years"])
    deaths = checked_numbers(data["deaths"], "deaths")
    exposure = checked_numbers(data["person_years"], "person_years")
    is_exposed = exposure > 0
    refuse_numbers(~is_exposed & (deaths > 0), deaths, "deaths", "in no person-years")
    design = _design_matrix(data, terms)
    likelihood = _Likelihood(design[is_exposed], deaths[is_exposed], exposure[is_exposed])

    steps = burn_in + math.ceil(draws / _CHAINS)
    chains = _metropolis_hastings(likelihood, steps, np.random.default_rng(seed))[:, burn_in:]
    kept = pd.DataFrame(np.concatenate(chains)[:draws], columns=["intercept", *terms])
    lower_tail, upper_tail = TAILS
    summary = {
        "mean": kept.mean(),
        "sd": kept.std(),
        "lower": kept.quantile(lower_tail),
        "upper": kept.quantile(upper_tail),
        "r_hat": split_r_hat(chains),
        "effective_draws": effective_sample_size(chains),
    }
    has_moved = np.diff(chains, axis=1).any(axis=2)  # [chain, step]
    return PoissonMortality(kept, pd.DataFrame(summary), float(has_moved.mean()))


def _require_whole_number(name: str, value: object, *, least: int) -> None:
    if not isinstance(value, int | np.integer) or value < least:
        raise InputError(f"{name} must be a whole number, {least} or more, not {value!r}")


def _design_matrix(data: pd.DataFrame, terms: Sequence[str]) -> Floats:
    """The value of each term in each row, as [row, coefficient], with the intercept first."""
    require_columns(data, "data", [])
    design = np.ones((len(data), 1 + len(terms)))
    for index, term in enumerate(terms, start=1):
        for factor in _TIMES_SIGN.split(str(term)):
            match = _COLUMN_AND_POWER.fullmatch(factor)
            if not match:
                raise InputError(f"term {term!r} must be a product of columns and their powers")
            column, power = match.groups(default="1")
            require_columns(data, "data", [column])
            design[:, index] *= checked_numbers(data[column], column, signed=True) ** int(power)
    return design


@dataclass(frozen=True)
class _Likelihood:
    """The Poisson likelihood of the deaths, which under a flat prior is the posterior too."""

    design: Floats  # [row, coefficient], with the intercept first
    deaths: Floats  # [row]
    exposure: Floats  # [row]

    def log(self, coefficients: Floats) -> Floats:
        """The log likelihood, less a constant, of each row of [chain, coefficient]."""
        log_rate = coefficients @ self.design.T
        with np.errstate(over="ignore"):
            return log_rate @ self.deaths - np.exp(log_rate) @ self.exposure

    def laplace_approximation(self) -> tuple[Floats, Floats]:
        """The coefficients at the maximum, and a square root of their covariance."""
        self._refuse_collinear_terms()
        # Powers of one column, such as the year, are nearly collinear. So the search is among
        # orthonormal combinations of the terms.
        orthonormal, triangle = np.linalg.qr(self.design)
        maximum = maximise_likelihood(
            sparse.csr_array(orthonormal), self.deaths, self.exposure, tolerance=_DEVIANCE_TOLERANCE
        )
        if maximum is None:
            raise InputError("the likelihood has no maximum that could be found; try fewer terms")
        coefficients = np.linalg.solve(triangle, maximum.coefficients)
        coefficients[0] += np.log(maximum.crude_rate)  # The search took rates relative to this.

        # The information is RᵀR, where R is the triangle of the weighted design's QR decomposition.
        weighted_design = self.design * np.sqrt(maximum.expected_deaths)[:, None]
        _, information_root = np.linalg.qr(weighted_design)
        return coefficients, np.linalg.inv(information_root)

    def _refuse_collinear_terms(self) -> None:
        """The likelihood is sure to have a maximum if the rows with deaths identify every term."""
        with_deaths = self.design[self.deaths > 0]
        column_norms = np.linalg.norm(with_deaths, axis=0)
        term_count = len(column_norms)
        if not column_norms.all() or np.linalg.matrix_rank(with_deaths / column_norms) < term_count:
            raise InputError(
                "the rows with deaths cannot tell the terms apart: "
                "drop a term that is constant or repeats others, or add data"
            )


def _metropolis_hastings(
    likelihood: _Likelihood, steps: int, generator: np.random.Generator
) -> Floats:
    """Draws as [chain, step, coefficient], from an independence sampler.

    Every proposal comes from one multivariate t distribution around the maximum. The posterior is
    close to normal, so a random walk would mix far more slowly. Step 0 is each chain's start, which
    is drawn from a wider distribution.
    """
    mode, root = likelihood.laplace_approximation()
    freedom = _PROPOSAL_DEGREES_OF_FREEDOM
    normals = generator.standard_normal((steps, _CHAINS, len(mode)))
    chi_squared = generator.chisquare(freedom, (steps, _CHAINS, 1))
    t_variates = normals / np.sqrt(chi_squared / freedom)
    t_variates[0] *= _OVERDISPERSION_OF_STARTS
    proposals = mode + t_variates @ root.T  # [step, chain, coefficient]

    # A proposal's weight is its posterior density over its density as a proposal. It replaces the
    # chain's state with a probability of its weight over that state's. These are [step, chain].
    squared_distance = (t_variates**2).sum(axis=2)
    log_proposal = -(freedom + len(mode)) / 2 * np.log1p(squared_distance / freedom)
    log_posterior = np.array([likelihood.log(of_step) for of_step in proposals])
    log_weight = log_posterior - log_proposal
    log_uniform = -generator.standard_exponential((steps, _CHAINS))

    chains = np.arange(_CHAINS)
    proposed_at = np.zeros((steps, _CHAINS), dtype=int)  # the step that each state comes from
    for step in range(1, steps):
        current = proposed_at[step - 1]
        is_accepted = log_weight[step] > log_weight[current, chains] + log_uniform[step]
        proposed_at[step] = np.where(is_accepted, step, current)
    return proposals[proposed_at, chains].swapaxes(0, 1)
