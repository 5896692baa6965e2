"""The three Poisson regressions of mortality in Muhammad-Kah et al. (2019).

Never, current and former smokers each have a regression for the log of their death rate. The terms
are in the notes to the supplement's Table 1.1, and the Bayesian method is in its section 1.3. This
module samples the posterior of the coefficients, and writes each regression as an expression in
which the coefficients are parameters of the model.
"""

import pandas as pd

from microsim.errors import InputError, Problems
from microsim.estimation.poisson import fit_poisson_mortality

# Each regression's terms, besides its intercept. The paper calls the two durations YSM and YQSM.
# A status's position here is its sampler's seed, so a change of order changes the draws.
TERMS = {
    "never": ("age", "age**2"),
    "current": ("age", "age**2", "years_smoked", "age * years_smoked"),
    "former": (
        "age",
        "age**2",
        "years_smoked",
        "years_quit",
        "age * years_smoked",
        "age * years_quit",
    ),
}

# These numbers are from the pseudocode of section 1.4. Our sampler runs several chains, which each
# discard the burn-in, and keep the draws between them.
_DRAWS = 10_000
_BURN_IN = 2_000


def coefficient_name(status: str, term: str) -> str:
    """Return the name of a term's coefficient, such as `current_age_by_years_smoked`."""
    term_in_words = term.replace("**2", "_squared").replace(" * ", "_by_")
    return f"{status}_{term_in_words}"


COEFFICIENTS = [
    coefficient_name(status, term)
    for status, terms in TERMS.items()
    for term in ("intercept", *terms)
]


def death_rate(
    status: str, years_smoked: str = "years_smoked", years_quit: str = "years_quit"
) -> str:
    """Return an expression for the death rate of one smoking status.

    `years_smoked` and `years_quit` are the names by which the expression refers to those durations.
    """
    summands = [coefficient_name(status, "intercept")]
    for term in TERMS[status]:
        renamed_term = term.replace("years_smoked", years_smoked).replace("years_quit", years_quit)
        summands.append(f"{coefficient_name(status, term)} * {renamed_term}")
    linear_predictor = " + ".join(summands)
    return f"exp({linear_predictor})"


def sample_posterior(mortality: pd.DataFrame, source: str) -> pd.DataFrame:
    """Sample the regressions by Metropolis-Hastings: a row for each draw, a column a coefficient.

    `mortality` has the deaths and person-years of groups of men. `source` names it in messages.
    """
    draws_by_status = []
    problems = Problems()
    for seed, (status, terms) in enumerate(TERMS.items()):
        with problems.at(f"{source}: {status} smokers"):
            rows = mortality[mortality["cigarettes"] == status]
            fit = fit_poisson_mortality(rows, terms, draws=_DRAWS, burn_in=_BURN_IN, seed=seed)
            if not fit.converged:
                raise InputError("the regression did not converge; it needs more deaths")
            names = {term: coefficient_name(status, term) for term in fit.draws.columns}
            draws_by_status.append(fit.draws.rename(columns=names))
    problems.raise_any()
    return pd.concat(draws_by_status, axis=1)
