"""Works out the sample size that a simulation needs for a given standard error, from a pilot run.

The pilot has k replications of N₀ people, whose values have the sample variance s². To err on the
safe side, the variance is taken at its one-sided 95% upper confidence bound:

    σ² = s² (k − 1) / χ²,

where χ² is the 5th percentile of the chi-squared distribution on k − 1 degrees of freedom. The
variance of a mean falls in proportion to people × replications. So a run of R replications has the
standard error SE with N = N₀ σ² / (R SE²) people.
"""

import math

from microsim.engines.options import Engine, Options
from microsim.engines.sampling import Sampling
from microsim.errors import InputError, plain_keywords, require_count
from microsim.experiments.experiment import DEFAULT_REPLICATIONS
from microsim.model import Model
from microsim.ndarrays import Floats
from microsim.outcomes.estimates import varies
from microsim.precision.replications import (
    Replications,
    require_at_least,
    require_defined,
    require_target,
)
from microsim.results.quantity import Quantity

_CONFIDENCE = 0.95  # The probability that the bound is above the true variance.
_FEWEST_PILOT_REPLICATIONS = 10
_MOST_PEOPLE = 1e15  # No run accepts so many.


@plain_keywords
def people_needed(
    model: Model,
    quantity: Quantity,
    *,
    standard_error: float,
    replications: int = DEFAULT_REPLICATIONS,
    pilot_people: int = 10_000,
    pilot_replications: int = 100,
    engine: Engine = "arrays",
    seed: int = 0,
    sampling: Sampling = "stratified",
    threads: int | None = None,
    workers: int | None = None,
    scheduler: object = None,
) -> int:
    """Say how many people a run needs for a quantity to have a given standard error, or less.

    A pilot run gives an upper 95% confidence bound on the variance, which falls in proportion to
    the number of people, or faster. That rule is safe for more people than the pilot's but not for
    fewer, so the answer is never below `pilot_people`. For a smaller answer, use a smaller pilot.

    Args:
        model: The model to run.
        quantity: The number whose simulation noise matters.
        standard_error: The target, in the quantity's own unit. A prevalence is a share of 1.
        replications: The number of replications in the run that you plan.
        pilot_people: The number of people in the pilot.
        pilot_replications: The number of replications in the pilot, at least 10.
        engine: `arrays` or `agents`.
        seed: The seed of the pilot's random numbers.
        sampling: How people are drawn: `stratified` or `random`.
        threads: The number of threads for each replication, as for `run`.
        workers: The number of local processes, as for `run`.
        scheduler: A Dask scheduler's address or a client, as for `run`.

    Returns:
        The `people` to give to `run`. Above the pilot's size, it is rounded up to two figures.

    Raises:
        InputError: If the pilot shows no noise, as when the quantity rests on very rare events.
    """
    require_target(standard_error)
    require_count("pilot_people", pilot_people)
    require_at_least("pilot_replications", pilot_replications, _FEWEST_PILOT_REPLICATIONS)
    options = Options.among(
        {
            "engine": engine,
            "people": pilot_people,
            "replications": replications,  # This only checks it: the pilot has its own number.
            "seed": seed,
            "sampling": sampling,
            "threads": threads,
            "workers": workers,
            "scheduler": scheduler,
        }
    )
    pilot = Replications(model, [quantity], options.replace(replications=None))
    pilot.simulate(pilot_replications)

    values = pilot.values()
    label = quantity.label(model)
    require_defined(values, label)
    if not varies(values):
        raise InputError(
            f"{label}: every replication of the pilot gave the same value. Either it is fixed, or "
            "it rests on events too rare for the pilot, which then needs more people"
        )

    variance = _upper_bound_of_variance(values)
    # Dividing twice avoids squaring a tiny standard error, which could underflow to 0.
    people = pilot_people * variance / replications / standard_error / standard_error
    if people >= _MOST_PEOPLE:
        raise InputError(f"standard_error: no run could bring {label} to {standard_error:g}")
    if people <= pilot_people:
        return int(pilot_people)
    return _round_up_to_two_figures(people)  # A pilot can support no more figures than that.


def _upper_bound_of_variance(values: Floats) -> float:
    """Return the one-sided 95% upper confidence bound on the variance of normal values."""
    from scipy.special import chdtri  # The chi-squared value that is exceeded with a probability.

    degrees_of_freedom = len(values) - 1
    return values.var(ddof=1) * degrees_of_freedom / chdtri(degrees_of_freedom, _CONFIDENCE)


def _round_up_to_two_figures(number: float) -> int:
    digits = int(math.log10(number)) + 1
    unit = 10 ** max(digits - 2, 0)
    return math.ceil(number / unit) * unit
