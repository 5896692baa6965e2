"""Varies one parameter at a time: a sweep along its values, and a threshold analysis.

Neither needs the parameter to have a distribution. The *break-even value*, or threshold, is the
value at which a quantity, such as a policy's net benefit, is zero.
"""

from collections.abc import Iterable
from functools import cache

import pandas as pd

from microsim.engines.options import Engine, Options
from microsim.engines.sampling import People, Sampling
from microsim.errors import InputError, plain_keywords
from microsim.model import Model
from microsim.outcomes.estimates import estimate
from microsim.outcomes.selection import is_list
from microsim.results.quantity import Quantity
from microsim.uncertainty.cases import Case, CaseRunner

_TOLERANCE = 1e-10  # The accuracy of a break-even value, as a share of the range searched.
_MOST_ITERATIONS = 500
# At a true root, the quantity is below this share of its change from one end to the other.
_LARGEST_RESIDUAL = 1e-6


@plain_keywords
def sweep(
    model: Model,
    parameter: str,
    values: Iterable[float],
    quantities: Quantity | Iterable[Quantity],
    *,
    engine: Engine = "compartment",
    people: People = None,
    replications: int | None = None,
    seed: int = 0,
    sampling: Sampling = "stratified",
    threads: int | None = None,
    workers: int | None = None,
    scheduler: object = None,
) -> pd.DataFrame:
    """Run a model at each of several values of one parameter, with the others as they stand.

    All the runs use common random numbers. A scenario that sets the parameter keeps its own value,
    and the sweep is refused if every scenario that it would run does so.

    Args:
        model: The model to run.
        parameter: The name of one of its parameters.
        values: The values to give the parameter.
        quantities: The number, or numbers, to read from each run.
        engine: `compartment`, which has no simulation noise, `arrays` or `agents`.
        people: The number of people in a simulation, as for `run`.
        replications: The number of replications of a simulation, as for `run`.
        seed: The seed of a simulation's random numbers.
        sampling: How a simulation's people are drawn: `stratified` or `random`.
        threads: The number of threads for each replication, as for `run`.
        workers: The number of local processes, as for `run`.
        scheduler: A Dask scheduler's address or a client, as for `run`.

    Returns:
        A row for each `quantity` and each `value` of the `parameter`, with the quantity's `mean`
        and its `unit`. `standard_error`, `lower` and `upper` are its simulation noise.

    Example:
        >>> import microsim
        >>> model = microsim.load_model("us").replace(end_year=2010)
        >>> smoking = microsim.Quantity(outcome="cigarettes_prevalence", scenario="baseline")
        >>> table = microsim.uncertainty.sweep(model, "cessation_scale", [0.5, 1, 1.5], smoking)
        >>> table["mean"].is_monotonic_decreasing
        True
    """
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
    runner = CaseRunner(model, quantities, options)
    points = _checked_values(runner, parameter, values)
    cases = [Case({parameter: point}) for point in points]
    outputs = runner.run_all(cases)  # [replication, quantity, point]

    rows = pd.MultiIndex.from_product(
        [list(runner.quantities), [parameter], points], names=["quantity", "parameter", "value"]
    )
    columns = estimate(outputs.reshape(-1, len(rows)), runner.is_exact)
    table = pd.DataFrame(columns, rows).reset_index()
    return table.assign(unit=table["quantity"].map(runner.units))


@plain_keywords
def break_even(model: Model, parameter: str, low: float, high: float, quantity: Quantity) -> float:
    """Do a threshold analysis: find the value of a parameter at which a quantity is zero.

    It uses Brent's method, on the compartment engine. If the quantity crosses zero more than once
    in the range, this finds one of the crossings. Use `sweep` to look for others.

    Args:
        model: The model to run.
        parameter: The name of one of its parameters.
        low: The lowest value to try.
        high: The highest value to try.
        quantity: The number that should be zero, such as a scenario's net benefit.

    Returns:
        The parameter's break-even value.

    Raises:
        InputError: If the quantity has the same sign at both ends, or jumps over zero.
    """
    from scipy.optimize import brentq

    runner = CaseRunner(model, [quantity], Options(engine="compartment"))
    low, high = _checked_values(runner, parameter, [low, high])
    if low >= high:
        raise InputError(f"low should be below high, but they are {low:g} and {high:g}")

    @cache
    def quantity_at(value: float) -> float:
        return runner.run_one(Case({parameter: value})).values.item()

    label = quantity.label(model)
    at_low = quantity_at(low)
    at_high = quantity_at(high)
    if at_low * at_high > 0 or at_low == at_high:
        raise InputError(
            f"the {label} does not change sign: it is {at_low:,.6g} with {parameter} = {low:g}, "
            f"and {at_high:,.6g} with {parameter} = {high:g}"
        )
    root = brentq(quantity_at, low, high, xtol=_TOLERANCE * (high - low), maxiter=_MOST_ITERATIONS)
    # Brent's method closes in on any change of sign, even one at a discontinuity.
    if abs(quantity_at(root)) > _LARGEST_RESIDUAL * abs(at_high - at_low):
        raise InputError(f"the {label} jumps over zero at {parameter} = {root:.6g}")
    return float(root)


def _checked_values(runner: CaseRunner, parameter: str, values: Iterable[float]) -> list[float]:
    """Return the values as the model would hold them, or refuse a sweep that cannot work."""
    if not isinstance(parameter, str):
        raise InputError(f"parameter: should be a parameter's name, not {parameter!r:.60}")
    given = list(values) if is_list(values) else []
    if not given:
        raise InputError(f"values: should be a list of numbers, not {values!r:.60}")

    checked = []
    for value in given:
        changed_model = runner.model.with_parameters(**{parameter: value})  # This checks the value.
        checked.append(changed_model.parameters[parameter])
    if runner.scenarios_that_set(parameter) == runner.scenarios:
        raise InputError(
            f"changing {parameter} would do nothing: the scenario {runner.scenarios[0]!r} "
            "gives it a value of its own"
        )
    return checked
