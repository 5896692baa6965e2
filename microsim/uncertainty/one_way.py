"""One-way (deterministic) sensitivity analysis, which gives the table behind a tornado diagram.

Each uncertain input is moved in turn to both ends of its 95% interval. An input's draw is decided
by independent standard *normals*, one for each of its numbers. For a single number, the ends are
where its one normal is ±1.96.

A joint group, a curve or a random walk has many normals. It is moved ±1.96 along the gradient of
the quantity with respect to them. If the quantity is nearly linear in the normals, that spans the
95% interval which this input alone would give it. A fitted group's stored draws are not used: it is
moved within its normal approximation.

A *case* is one set of values for the inputs, and takes one run of the model.
"""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from microsim.engines.options import Engine, Options
from microsim.engines.sampling import People, Sampling
from microsim.errors import plain_keywords
from microsim.model import Model
from microsim.model.distributions import TAILS
from microsim.ndarrays import Floats, Ints
from microsim.outcomes.estimates import estimate
from microsim.results.quantity import Quantity
from microsim.uncertainty.cases import Case, CaseRunner
from microsim.uncertainty.inputs import UncertainInput, UncertainInputs
from microsim.uncertainty.members import RandomWalk

# The step of a finite difference, in standard deviations. Simulation noise would swamp a small one.
_STEP_IF_EXACT = 0.01
_STEP_IF_SIMULATED = 1.0
_SHORTEST_GRADIENT = 1e-300  # This floor leaves a gradient of zero as zero, and not as NaN.


@plain_keywords
def tornado(
    model: Model,
    quantities: Quantity | Iterable[Quantity],
    *,
    vary: Iterable[str] | None = None,
    engine: Engine = "compartment",
    people: People = None,
    replications: int | None = None,
    seed: int = 0,
    sampling: Sampling = "stratified",
    threads: int | None = None,
    workers: int | None = None,
    scheduler: object = None,
) -> pd.DataFrame:
    """Do a one-way sensitivity analysis: move each input in turn over its 95% interval.

    The other inputs stay as the model has them. A joint group, a curve or a random walk counts as
    one input, and is moved in the direction that changes the quantity most. All the runs use common
    random numbers.

    Args:
        model: A model with uncertain inputs.
        quantities: The number, or numbers, to read from each run.
        vary: The names of the inputs, curves or joint groups to move. By default, all of them.
        engine: `compartment`, which has no simulation noise, `arrays` or `agents`.
        people: The number of people in a simulation, as for `run`.
        replications: The number of replications of a simulation, as for `run`.
        seed: The seed of a simulation's random numbers.
        sampling: How a simulation's people are drawn: `stratified` or `random`.
        threads: The number of threads for each replication, as for `run`.
        workers: The number of local processes, as for `run`.
        scheduler: A Dask scheduler's address or a client, as for `run`.

    Returns:
        A row for each `quantity` and `input`, with each quantity's largest swing first.
        `input_lower` and `input_upper` are the input's ends, if it is a single number. `central` is
        the quantity with no input moved, and `at_lower` and `at_upper` are its values at the ends.
        `swing` is the second less the first, and `swing_standard_error` is its simulation noise.
        `unit` is the quantity's.

    Example:
        >>> import microsim
        >>> model = microsim.load_model("us").replace(end_year=2030)
        >>> deaths = microsim.Quantity(outcome="deaths")
        >>> table = microsim.uncertainty.tornado(model, deaths, vary=["warning_cessation_boost"])
        >>> bool(table["swing"][0] < 0)  # More quitting means fewer deaths.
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
    inputs = UncertainInputs(model, vary)
    runner = CaseRunner(model, quantities, options, inputs.apply)

    input_ends = np.full((len(inputs), 2), np.nan)  # [input, end]
    for index, uncertain in enumerate(inputs):
        if uncertain.is_single:
            input_ends[index] = uncertain.intervals()[:, 0]

    cases, lower_cases = _cases_at_ends(runner, inputs)
    all_values = runner.run_all(cases)  # [replication, quantity, case]

    tables = []
    for index, label in enumerate(runner.quantities):
        values = all_values[:, index]
        at_lower = values[:, lower_cases[index]]  # [replication, input]
        at_upper = values[:, lower_cases[index] + 1]
        swing = estimate(at_upper - at_lower, runner.is_exact)
        table = pd.DataFrame(
            {
                "quantity": label,
                "input": inputs.labels,
                "input_lower": input_ends[:, 0],
                "input_upper": input_ends[:, 1],
                "central": values[:, 0].mean(),
                "at_lower": at_lower.mean(axis=0),
                "at_upper": at_upper.mean(axis=0),
                "swing": swing["mean"],
                "swing_standard_error": swing["standard_error"],
                "unit": runner.units[label],
            }
        )
        tables.append(table.sort_values("swing", key=abs, ascending=False, kind="stable"))
    return pd.concat(tables, ignore_index=True)


def _cases_at_ends(runner: CaseRunner, inputs: UncertainInputs) -> tuple[list[Case], Ints]:
    """Return the cases to run, and the position of each lower end's case, by [quantity, input].

    The first case is the unchanged model. Each upper end's case comes just after its lower end's.
    """
    from scipy.special import ndtri  # The quantile function of the standard normal.

    lower_end, upper_end = ndtri(TAILS)
    cases = [Case({})]
    lower_cases = np.zeros((len(runner.quantities), len(inputs)), int)
    for index, directions in enumerate(_steepest_directions(runner, inputs)):
        positions = []
        for direction in directions:
            positions.append(len(cases))
            cases.append(Case(inputs[index].numbers_at_normals(lower_end * direction)))
            cases.append(Case(inputs[index].numbers_at_normals(upper_end * direction)))
        lower_cases[:, index] = positions  # A single input has one, which all the quantities share.
    return cases, lower_cases


def _steepest_directions(runner: CaseRunner, inputs: UncertainInputs) -> list[Floats]:
    """Return, for each input, the unit vectors along which to move it, by [quantity, normal].

    Each is the quantity's gradient, by forward differences. A single input is simply moved upwards,
    and has one row for all the quantities.
    """
    directions: list[Floats] = [np.ones((1, 1)) for _ in inputs]
    bases = {
        index: _orthonormal_basis(uncertain)
        for index, uncertain in enumerate(inputs)
        if not uncertain.is_single
    }
    if not bases:
        return directions

    model = runner.model
    if not (model.hooks or model.person):  # Use the equations if possible, as noise blurs slopes.
        options = runner.options.replace(engine="compartment")
        runner = CaseRunner(model, runner.quantities.values(), options, inputs.apply)
    step = _STEP_IF_EXACT if runner.is_exact else _STEP_IF_SIMULATED

    # Each input has a case at its centre, followed by one for a step along each basis vector.
    cases: list[Case] = []
    centre_cases = {}
    for index, basis in bases.items():
        uncertain = inputs[index]
        centre_cases[index] = len(cases)
        cases.append(Case(uncertain.numbers_at_normals(np.zeros(len(uncertain.score_means)))))
        cases += [Case(uncertain.numbers_at_normals(step * vector)) for vector in basis]
    values = runner.run_all(cases).mean(axis=0).T  # [case, quantity]

    for index, basis in bases.items():
        centre = centre_cases[index]
        changes = values[centre + 1 : centre + 1 + len(basis)] - values[centre]
        gradients = changes.T @ basis  # [quantity, normal], up to a factor
        lengths = np.linalg.norm(gradients, axis=1, keepdims=True)
        directions[index] = gradients / lengths.clip(min=_SHORTEST_GRADIENT)
    return directions


def _orthonormal_basis(uncertain: UncertainInput) -> Floats:
    """Return the unit vectors along which an input's slopes are measured, by [vector, normal].

    There is usually one for each normal. Neighbouring years of a random walk matter alike, so to
    save runs they move together, in stretches of 1, 3, 5, 7... years.
    """
    positions = np.arange(len(uncertain.score_means))
    is_random_walk = isinstance(uncertain.members[0], RandomWalk)
    vector_of_normal = np.sqrt(positions).astype(int) if is_random_walk else positions
    is_moved = vector_of_normal == np.unique(vector_of_normal)[:, None]  # [vector, normal]
    return is_moved / np.sqrt(is_moved.sum(axis=1, keepdims=True))
