"""The commands that measure simulation noise (Monte Carlo error), and plan a run around it."""

from typing import Annotated, Literal

from typer import Option

import microsim
from microsim.cli import arguments as args
from microsim.cli.output import save

Target = Annotated[
    float, Option(metavar="X", help="The standard error to reach, in the outcome's own unit.")
]
SimulationEngine = Annotated[Literal["arrays", "agents"], Option(help="How to simulate it.")]


def replicate(
    out: args.NewFolder,
    standard_error: Target,
    model: args.ModelName = "us",
    outcome: args.Outcome = "attributable_deaths",
    scenario: args.Scenario = None,
    difference: args.Difference = True,
    where: args.Where = None,
    min_replications: Annotated[int, Option(metavar="R", help="Never stop sooner.")] = 20,
    max_replications: Annotated[int, Option(metavar="R", help="The cap.")] = 1000,
    engine: SimulationEngine = "arrays",
    people: args.People = None,
    seed: args.Seed = 0,
    sampling: args.Sampling = "stratified",
    settings: args.Settings = None,
    data: args.Data = None,
    threads: args.Threads = None,
    workers: args.Workers = None,
    scheduler: args.Scheduler = None,
) -> None:
    """Replicate until a standard error is reached. Exits with 1 if it is not."""
    result = microsim.precision.replicate(
        args.chosen_model(model, settings, data),
        args.chosen_quantity(outcome, scenario, difference, where),
        standard_error=standard_error,
        min_replications=min_replications,
        max_replications=max_replications,
        engine=engine,
        people=args.chosen_people(people),
        seed=seed,
        sampling=sampling,
        threads=threads,
        workers=workers,
        scheduler=scheduler,
    )
    print(result)
    save(out, {"convergence": result.table}, {"convergence": microsim.charts.convergence(result)})
    if not result.reached:
        raise SystemExit(1)


def people_needed(
    standard_error: Target,
    model: args.ModelName = "us",
    outcome: args.Outcome = "attributable_deaths",
    scenario: args.Scenario = None,
    difference: args.Difference = True,
    where: args.Where = None,
    replications: Annotated[
        int, Option(metavar="R", help="Replications of the run that you plan.")
    ] = 10,
    pilot_people: Annotated[str, Option(metavar="N", help="People in the pilot.")] = "10,000",
    pilot_replications: Annotated[
        int, Option(metavar="R", help="Replications of the pilot.")
    ] = 100,
    engine: SimulationEngine = "arrays",
    seed: args.Seed = 0,
    sampling: args.Sampling = "stratified",
    settings: args.Settings = None,
    data: args.Data = None,
    threads: args.Threads = None,
    workers: args.Workers = None,
    scheduler: args.Scheduler = None,
) -> None:
    """Say how many people a standard error needs, from a pilot run."""
    loaded_model = args.chosen_model(model, settings, data)
    quantity = args.chosen_quantity(outcome, scenario, difference, where)
    pilot_size = args.chosen_people(pilot_people)
    people = microsim.precision.people_needed(
        loaded_model,
        quantity,
        standard_error=standard_error,
        pilot_people=pilot_size,
        pilot_replications=pilot_replications,
        replications=replications,
        engine=engine,
        seed=seed,
        sampling=sampling,
        threads=threads,
        workers=workers,
        scheduler=scheduler,
    )
    print(
        f"To bring the simulation noise in the {quantity.label(loaded_model)} to a standard error "
        f"of {standard_error:,.10g}, run with\n  --people {people} --replications {replications}"
    )
    if people == pilot_size:  # The answer is never below the size of the pilot.
        print("Fewer may do: try a smaller --pilot-people.")


def pairing(
    out: args.NewFolder,
    model: args.ModelName = "us",
    scenario: args.Scenario = None,
    where: args.Where = None,
    replications: Annotated[int, Option(metavar="R", help="Replications of each scenario.")] = 100,
    engine: SimulationEngine = "arrays",
    people: args.People = None,
    seed: args.Seed = 0,
    sampling: args.Sampling = "stratified",
    settings: args.Settings = None,
    data: args.Data = None,
    threads: args.Threads = None,
    workers: args.Workers = None,
    scheduler: args.Scheduler = None,
) -> None:
    """Measure the simulation noise that common random numbers remove from a scenario's effects."""
    from microsim.precision.sharing import headline_effects

    loaded_model = args.chosen_model(model, settings, data)
    group = args.chosen_where(where)
    effects = [
        effect.replace(scenario=scenario, where=group) for effect in headline_effects(loaded_model)
    ]
    # Only common random numbers are simulated. With independent ones, the variance of a difference
    # would be the sum of the two scenarios' own variances, which the same run gives.
    table = microsim.precision.pairing(
        loaded_model,
        effects,
        replications=replications,
        engine=engine,
        people=args.chosen_people(people),
        seed=seed,
        sampling=sampling,
        threads=threads,
        workers=workers,
        scheduler=scheduler,
    )
    print("Variance of simulation noise with independent draws, over that with shared draws:")
    for row in table.itertuples():
        interval = f"{row.variance_ratio_lower:,.1f} to {row.variance_ratio_upper:,.1f}"
        print(f"{row.variance_ratio:10,.1f}  (95% interval {interval})  {row.quantity}")
    save(out, {"pairing": table}, {})
