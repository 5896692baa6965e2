"""Variance-based global sensitivity analysis: which uncertain inputs matter, by Sobol indices.

For a quantity Y, and an input X that is independent of the other inputs,

    first-order index = Var(E[Y | X]) / Var(Y)
    total index       = E[Var(Y | all the other inputs)] / Var(Y)

SALib estimates these by Saltelli's scheme, from a scrambled Sobol sequence. A point of the sequence
gives each input a *rank* between 0 and 1, which decides that input's values.
"""

from collections.abc import Iterable
from importlib.util import find_spec

import pandas as pd

from microsim.engines.options import Options
from microsim.errors import InputError, plain_keywords, require_count
from microsim.model import Model
from microsim.outcomes.estimates import varies
from microsim.results.quantity import Quantity
from microsim.uncertainty.cases import Case, CaseRunner
from microsim.uncertainty.inputs import UncertainInputs

_SAMPLE_SIZES = [2**power for power in range(3, 17)]  # A Sobol sequence balances at powers of 2.
# Sobol points lie on a grid with steps of 2⁻³⁰. It includes 0, where a normal quantile is infinite,
# so every point is moved up by half a step.
_HALF_A_GRID_STEP = 2.0**-31


@plain_keywords
def sobol(
    model: Model,
    quantities: Quantity | Iterable[Quantity],
    *,
    samples: int = 256,
    vary: Iterable[str] | None = None,
    seed: int = 0,
    workers: int | None = None,
    scheduler: object = None,
) -> pd.DataFrame:
    """Estimate Sobol indices: the share of each quantity's variance that is due to each input.

    This needs SALib, and takes `samples` × (inputs + 2) runs of the compartment engine. A joint
    group, a curve or a random walk counts as one input.

    Args:
        model: A model with uncertain inputs.
        quantities: The number, or numbers, to read from each run.
        samples: The base sample size, which is a power of 2 from 8 to 65,536.
        vary: The names of the inputs, curves or joint groups to vary. By default, all of them.
        seed: The seed of the Sobol sequence's scrambling, and of the bootstrap.
        workers: The number of local processes, as for `run`.
        scheduler: A Dask scheduler's address or a client, as for `run`.

    Returns:
        A row for each `quantity` and `input`, with each quantity's largest total index first.
        `first_order` is the input's share alone, and `total` includes its interactions.
        `first_order_margin` and `total_margin` are the half-widths of 95% bootstrap intervals.
        These are estimates, so they can stray outside 0 to 1.

    Raises:
        InputError: If SALib is not installed, or no input changes a quantity.
    """
    require_sobol(samples)
    from SALib.analyze.sobol import analyze
    from SALib.sample.sobol import sample

    inputs = UncertainInputs(model, vary)
    options = Options.among(
        {"engine": "compartment", "seed": seed, "workers": workers, "scheduler": scheduler}
    )
    runner = CaseRunner(model, quantities, options, inputs.apply)

    problem = {"num_vars": len(inputs), "names": inputs.labels, "bounds": [[0, 1]] * len(inputs)}
    salib_seed = options.seed + 1  # SALib would take a seed of 0 for no seed at all.
    points = sample(problem, int(samples), calc_second_order=False, seed=salib_seed)
    ranks = points + _HALF_A_GRID_STEP  # [case, input]
    cases = [Case(values, f"Sobol run {number}") for number, values in enumerate(inputs.at(ranks))]
    all_values = runner.run_all(cases)[0]  # [quantity, case], of the equations' one replication

    tables = []
    for label, values in zip(runner.quantities, all_values, strict=True):
        if not varies(values):
            raise InputError(f"{label}: no uncertain input changes it, so it has no Sobol indices")
        indices = analyze(problem, values, calc_second_order=False, seed=salib_seed)
        table = pd.DataFrame(
            {
                "quantity": label,
                "input": inputs.labels,
                "first_order": indices["S1"],
                "first_order_margin": indices["S1_conf"],
                "total": indices["ST"],
                "total_margin": indices["ST_conf"],
            }
        )
        tables.append(table.sort_values("total", key=abs, ascending=False, kind="stable"))
    return pd.concat(tables, ignore_index=True)


def require_sobol(samples: int) -> None:
    """Refuse unless SALib is installed, and the sample size is one that suits a Sobol sequence."""
    if find_spec("SALib") is None:
        raise InputError(
            "Sobol indices need SALib: install tobacco-microsim with its sensitivity extra, "
            "or run pip install SALib"
        )
    require_count("samples", samples)
    if samples not in _SAMPLE_SIZES:
        raise InputError(
            f"samples: Sobol indices need a power of 2 from {_SAMPLE_SIZES[0]} to "
            f"{_SAMPLE_SIZES[-1]:,}, such as 256, not {samples:,}"
        )
