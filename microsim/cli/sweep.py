"""The command that follows an outcome along one parameter: a threshold analysis."""

from itertools import pairwise
from math import isfinite
from typing import TYPE_CHECKING, Annotated

from typer import Option

import microsim
from microsim.cli import arguments as args
from microsim.cli.output import print_by_quantity, save
from microsim.errors import InputError

if TYPE_CHECKING:
    import pandas as pd


def sweep(
    out: args.NewFolder,
    parameter: Annotated[str, Option(metavar="NAME", help="The parameter to change.")],
    low: Annotated[float, Option(metavar="X", help="Its first value.")],
    high: Annotated[float, Option(metavar="X", help="Its last value.")],
    model: args.ModelName = "us",
    points: Annotated[int, Option(metavar="N", min=2, max=10_000, help="How many values.")] = 11,
    outcome: args.Outcome = "attributable_deaths",
    scenario: args.Scenario = None,
    difference: args.Difference = True,
    where: args.Where = None,
    engine: args.Engine = "compartment",
    people: args.People = None,
    replications: args.Replications = None,
    seed: args.Seed = 0,
    sampling: args.Sampling = "stratified",
    settings: args.Settings = None,
    data: args.Data = None,
    threads: args.Threads = None,
    workers: args.Workers = None,
    scheduler: args.Scheduler = None,
) -> None:
    """An outcome along the values of one parameter, and the value at which it breaks even."""
    if not (low < high and isfinite(high - low)):
        raise InputError(f"--low should be a number below --high, not {low:g} and {high:g}")
    if parameter in args.chosen_numbers("--set", settings):
        raise InputError(f"{parameter} cannot be both fixed by --set and swept")
    loaded_model = args.chosen_model(model, settings, data)
    quantity = args.chosen_quantity(outcome, scenario, difference, where)
    table = microsim.uncertainty.sweep(
        loaded_model,
        parameter,
        _evenly_spaced(low, high, points),
        quantity,
        engine=engine,
        people=args.chosen_people(people),
        replications=replications,
        seed=seed,
        sampling=sampling,
        threads=threads,
        workers=workers,
        scheduler=scheduler,
    )
    is_exact = engine == "compartment"
    _print_sweep(table, parameter, is_exact)

    brackets = _sign_changes(table)
    if not brackets:
        print("No break-even: the sign does not change from one value to the next.")
    break_evens = []
    for start, stop in brackets:
        sign_change = f"The sign changes between {parameter} = {start:g} and {stop:g}"
        if not is_exact:
            print(f"{sign_change}. For the break-even, use --engine compartment.")
            continue
        try:
            value = microsim.uncertainty.break_even(loaded_model, parameter, start, stop, quantity)
        except InputError as error:
            print(f"{sign_change}, but {error}.")
        else:
            print(f"Break-even: {parameter} = {value:.6g}")
            break_evens.append(value)

    tables = {"sweep": table}
    if break_evens:
        # These two columns are the same in every row, so any rows will do.
        labels = table[["quantity", "parameter"]].head(len(break_evens))
        tables["break_even"] = labels.assign(value=break_evens)
    save(out, tables, {"sweep": microsim.charts.sweep(table, break_evens)})


def _evenly_spaced(low: float, high: float, points: int) -> list[float]:
    """Values from low to high, rounded so that a step of 0.1 gives 0.3 and a year stays whole."""
    values = [low + (high - low) * step / (points - 1) for step in range(points)]
    return [float(f"{value:.14g}") for value in values]


def _print_sweep(table: "pd.DataFrame", parameter: str, is_exact: bool) -> None:
    columns = ["quantity", "value", "mean"]
    if not is_exact:
        columns.append("standard_error")
    print_by_quantity("Sweep", table[columns].rename(columns={"value": parameter}))
    if is_exact:
        print("\nThere is no simulation noise.")
    else:
        print("\nstandard_error is simulation noise.")


def _sign_changes(table: "pd.DataFrame") -> list[tuple[float, float]]:
    """Each pair of neighbouring values of the parameter between which the outcome changes sign.

    A value at which the outcome is exactly zero is passed over, so a pair may lie around it.
    """
    rows = table[table["mean"] != 0].itertuples()
    return [
        (before.value, after.value)
        for before, after in pairwise(rows)
        if before.mean * after.mean < 0
    ]
