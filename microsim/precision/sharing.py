"""Measures the variance reduction from common random numbers, which all scenarios share.

With independent random numbers, the variance of a scenario's difference from the baseline would be
the sum of their own variances. So one run gives both sides of the ratio

    variance ratio = (Var(baseline) + Var(scenario)) / Var(scenario − baseline),

which is how many times more simulation independent random numbers would need.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from microsim.engines.options import Engine, Options
from microsim.engines.sampling import People, Sampling
from microsim.errors import InputError, plain_keywords
from microsim.model import Model, require_model
from microsim.ndarrays import Floats
from microsim.outcomes.estimates import estimate
from microsim.precision.replications import Replications, require_at_least, require_defined
from microsim.results.quantity import PREVALENCE_SUFFIX, Quantity

_FEWEST_REPLICATIONS = 10


@plain_keywords
def pairing(
    model: Model,
    quantities: Quantity | Sequence[Quantity] | None = None,
    *,
    replications: int = 100,
    engine: Engine = "arrays",
    people: People = None,
    seed: int = 0,
    sampling: Sampling = "stratified",
    threads: int | None = None,
    workers: int | None = None,
    scheduler: object = None,
) -> pd.DataFrame:
    """Measure how much simulation noise common random numbers remove from a scenario's effects.

    Args:
        model: The model to run.
        quantities: One or more differences from the baseline. By default they are the effects of
            the first scenario after it on each prevalence, deaths, attributable deaths and
            life-years.
        replications: The number of replications of each scenario, at least 10.
        engine: `arrays` or `agents`.
        people: The number of people at the start of each replication, as for `run`.
        seed: The seed of the random numbers.
        sampling: How people are drawn: `stratified` or `random`.
        threads: The number of threads for each replication, as for `run`.
        workers: The number of local processes, as for `run`.
        scheduler: A Dask scheduler's address or a client, as for `run`.

    Returns:
        A row for each `quantity`, with its `mean`, its `standard_error`, and the
        `standard_error_if_independent` that it would have without common random numbers.
        `variance_ratio` is how many times more simulation that would need. Its 95% jackknife
        interval runs from `variance_ratio_lower` to `variance_ratio_upper`.
    """
    require_at_least("replications", replications, _FEWEST_REPLICATIONS)
    if quantities is None:
        quantities = headline_effects(require_model(model))
    listed: Sequence[object] = quantities if isinstance(quantities, list | tuple) else [quantities]
    if not listed:
        raise InputError("quantities: the list is empty")
    options = Options.among(
        {
            "engine": engine,
            "people": people,
            "replications": replications,
            "seed": seed,
            "sampling": sampling,
            "threads": threads,
            "workers": workers,
            "scheduler": scheduler,
        }
    )
    run = Replications(model, listed, options)
    for quantity in run.quantities:
        if len(quantity.scenarios(model)) == 1:
            raise InputError(f"{quantity.label(model)} is not a difference from the baseline")
    run.simulate(replications)

    rows = []
    for index, quantity in enumerate(run.quantities):
        label = quantity.label(model)
        require_defined(run.values(index), label)
        baseline, scenario = run.by_scenario(index)
        rows.append({"quantity": label, **_variance_reduction(baseline, scenario)})
    return pd.DataFrame(rows)


def headline_effects(model: Model) -> list[Quantity]:
    """Return the quantities that `pairing` takes by default."""
    outcomes = [product + PREVALENCE_SUFFIX for product in model.products]
    outcomes += ["deaths", "attributable_deaths", "life_years"]
    return [Quantity(outcome=outcome) for outcome in outcomes]


def _variance_reduction(baseline: Floats, scenario: Floats) -> dict[str, float]:
    """Return the columns of one row of `pairing`, from the two scenarios' values by replication."""
    n = len(baseline)
    difference = scenario - baseline
    baseline_squares, baseline_without_each = _sums_of_squares(baseline)
    scenario_squares, scenario_without_each = _sums_of_squares(scenario)
    paired_squares, paired_without_each = _sums_of_squares(difference)

    with np.errstate(all="ignore"):  # A scenario that changes nobody has no noise to compare with.
        ratio = (baseline_squares + scenario_squares) / paired_squares
        ratio_without_each = (baseline_without_each + scenario_without_each) / paired_without_each
        # The jackknife, on the logarithm of the ratio. These are Tukey's pseudovalues less a
        # constant, which leaves the width of their t interval as it is.
        pseudovalues = (n - 1) * np.log(ratio / ratio_without_each)
        interval = estimate(pseudovalues[:, None], exact=False)
        error_factor = np.exp(interval["upper"] - interval["mean"])[0]

    def variance_of_mean(sum_of_squares: float) -> float:
        return sum_of_squares / n / (n - 1)

    independent_variance = variance_of_mean(baseline_squares) + variance_of_mean(scenario_squares)
    return {
        "mean": difference.mean(),
        "standard_error": np.sqrt(variance_of_mean(paired_squares)),
        "standard_error_if_independent": np.sqrt(independent_variance),
        "variance_ratio": ratio,
        "variance_ratio_lower": ratio / error_factor,
        "variance_ratio_upper": ratio * error_factor,
    }


def _sums_of_squares(values: Floats) -> tuple[float, Floats]:
    """Return the sum of squares about the mean, and the same with each value left out in turn."""
    n = len(values)
    squares = (values - values.mean()) ** 2
    total = squares.sum()
    # Leaving a value out also moves the mean, which is what the factor n / (n − 1) allows for.
    return total, total - squares * n / (n - 1)
