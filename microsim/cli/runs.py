"""Commands that make and read run folders."""

import sys
from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Exit, Option

import microsim
from microsim.cli import arguments as args
from microsim.cli.output import print_cost_effectiveness

_INTERRUPTED = 130  # The exit status that shells use for Ctrl-C.


def run(
    model: Annotated[
        str | None,
        Argument(metavar="[MODEL]", help="A model file, or a built-in model (default us)."),
    ] = None,
    engine: Annotated[
        Literal["arrays", "agents", "compartment"] | None,
        Option(help="How to solve it (default arrays)."),
    ] = None,
    people: args.People = None,
    replications: args.Replications = None,
    seed: Annotated[
        int | None, Option(metavar="S", help="The same seed gives the same results (default 0).")
    ] = None,
    scenarios: args.Scenarios = None,
    settings: args.Settings = None,
    data: args.Data = None,
    sampling: Annotated[
        Literal["stratified", "random"] | None,
        Option(help="How the first population is drawn (default stratified)."),
    ] = None,
    threads: args.Threads = None,
    workers: args.Workers = None,
    scheduler: args.Scheduler = None,
    histories: Annotated[bool, Option("--histories", help="Keep each person's life.")] = False,
    no_report: Annotated[bool, Option("--no-report", help="Skip report.html.")] = False,
    resume: Annotated[
        bool,
        Option("--resume", help="Do only what --out lacks. What you leave out is as it was there."),
    ] = False,
    out: args.Out = None,
) -> None:
    """Run a model's scenarios and write a run folder."""
    from microsim.experiments.writing import holds_a_run
    from microsim.storage import manifest
    from microsim.storage.folder import REPORT

    # A resumed run takes its model from the folder, unless the command says anything of the model.
    names_a_model = bool(model or settings or data)
    if resume and out and holds_a_run(out) and not names_a_model:
        loaded_model = manifest.model_of(manifest.read(out))
    else:
        loaded_model = args.chosen_model(model or "us", settings, data)
    if not resume:
        out = args.chosen_folder(out, model or "us")
    try:
        # An option that is None takes its default, or on resuming the value in the run folder.
        results = microsim.run(
            loaded_model,
            engine=engine,
            people=args.chosen_people(people),
            replications=replications,
            seed=seed,
            scenarios=scenarios,
            sampling=sampling,
            histories=histories or None,
            threads=threads,
            workers=workers,
            scheduler=scheduler,
            out=out,
            resume=resume,
            report=not no_report,
        )
    except KeyboardInterrupt as interruption:
        print("Interrupted.", *getattr(interruption, "__notes__", ()), file=sys.stderr)
        raise Exit(_INTERRUPTED) from None
    print(results, end="\n\n")
    print_cost_effectiveness(results, led_by_exact=True)
    if loaded_model.inputs:
        print(f"Inputs: {loaded_model.inputs}")
    print(f"Results: {results.folder}")
    if results.folder and not no_report:
        print(f"Report: {results.folder / REPORT}")


def replay(
    path: Annotated[Path, Argument(metavar="RUN", help="A run folder, or its manifest.json.")],
    threads: args.Threads = None,
    workers: args.Workers = None,
    scheduler: args.Scheduler = None,
) -> None:
    """Do a run again from its manifest; exit 1 if the results differ."""
    replayed = microsim.replay(path, threads=threads, workers=workers, scheduler=scheduler)
    print(replayed)
    if not replayed:
        raise Exit(1)


def timeline(
    folder: Annotated[Path, Argument(metavar="RUN", help="A run folder made with --histories.")],
    person: Annotated[
        int | None, Argument(help="From people/. By default, someone with an eventful life.")
    ] = None,
    scenario: Annotated[str | None, Option(metavar="NAME")] = None,
    replication: Annotated[int, Option(metavar="R")] = 0,
) -> None:
    """Print one person's life."""
    print(microsim.load_results(folder).timeline(person, scenario, replication))
