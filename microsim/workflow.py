"""The two ways to get `Results`: run a model, or open the folder of an earlier run."""

import shutil
import tempfile
import weakref
from collections.abc import Iterable
from dataclasses import replace
from os import PathLike
from pathlib import Path

from microsim.engines.classes import with_engine_class
from microsim.engines.options import Engine, Options
from microsim.engines.sampling import People, Sampling
from microsim.errors import InputError, plain_keywords, warn
from microsim.experiments.corrections import warnings_for
from microsim.experiments.experiment import Experiment
from microsim.experiments.writing import RunWriter, holds_a_run
from microsim.model import Model
from microsim.presentation.export import write_csv
from microsim.results.results import Results, view_of
from microsim.results.running import results_of
from microsim.storage import manifest as manifests
from microsim.storage.folder import REPORT, SUMMARY, RunFolder
from microsim.workers.pool import Workers


@plain_keywords
def run(
    model: Model,
    *,
    engine: Engine | type | None = None,
    people: People = None,
    replications: int | None = None,
    seed: int | None = None,
    scenarios: Iterable[str] | None = None,
    sampling: Sampling | None = None,
    histories: bool | None = None,
    threads: int | None = None,
    workers: int | None = None,
    scheduler: object = None,
    out: str | PathLike[str] | None = None,
    resume: bool = False,
    report: bool = True,
) -> Results:
    """Run a model's scenarios, and return the results.

    An option that is left as None takes the default given below. On resuming, it takes the value
    that the run began with. The exceptions are `threads`, `workers` and `scheduler`, on which the
    results do not depend.

    Args:
        model: The model, such as one from `load_model`.
        engine: "arrays" (the default) simulates people quickly. "agents" gives the same lives with
            one Mesa agent for each person. "compartment" solves the equations for their exact
            mean. A subclass of `AgentModel` is run as the model's `agent_model`.
        people: How many people to simulate at `start_year`, or "all" for one for each member of
            the population. The default is 100,000, or 2,000 on "agents". It is less if births
            would bring the total to over ten times that.
        replications: How many times to simulate each scenario. The default is 10, and
            "compartment" needs only 1.
        seed: The same seed gives the same results. The default is 0.
        scenarios: The names of the scenarios to run. The default is all of them.
        sampling: How the first population is drawn: "stratified" (the default) or "random".
        histories: Whether to keep each person's life, in `Results.people` and `Results.events`.
            The default is not to.
        threads: The threads for one replication. The default is one for each 500,000 people, up
            to the number of cores. Local workers divide the cores between them, and on a cluster
            the default is 1.
        workers: Spread the replications over this many local processes.
        scheduler: Spread them over a Dask cluster, given by its address or a `distributed.Client`.
        out: A new or empty folder to save the run in. Without one, only histories go to disk, in
            a temporary folder that is deleted along with the results.
        resume: Finish the interrupted run in `out`, doing only what the folder lacks.
        report: Whether to write `report.html` in `out`.

    Returns:
        The counts of every scenario and replication, with methods that summarise them.

    Raises:
        InputError: If the model or an option is impossible, or the run would not fit in memory.

    Example:
        >>> import microsim
        >>> model = microsim.load_model("us").replace(end_year=2005)
        >>> results = microsim.run(model, engine="compartment", scenarios=["baseline"])
        >>> results.total("population")["year"].tolist()
        [2000, 2001, 2002, 2003, 2004, 2005]
    """
    if resume and out is None:
        raise InputError("to resume, name the run's folder with --out")
    if isinstance(engine, type):
        model, engine = with_engine_class(model, engine)
    path = None if out is None else Path(out).expanduser()

    earlier_choices = {}
    if resume and path is not None and holds_a_run(path):
        earlier_choices = manifests.choices_of(manifests.read(path))
    choices = {
        "engine": engine,
        "people": people,
        "replications": replications,
        "seed": seed,
        "scenarios": scenarios,
        "sampling": sampling,
        "histories": histories,
        "threads": threads,
        "workers": workers,
        "scheduler": scheduler,
    }
    options = Options.among(choices, **earlier_choices)

    pool = Workers(options)
    experiment = Experiment(model, options)
    if path is not None:
        return _run_into_folder(path, experiment, pool, resume, report)
    if experiment.options.histories:
        return _run_into_temporary_folder(experiment, pool)
    with pool:
        return results_of(experiment, pool=pool)


def _run_into_folder(
    path: Path, experiment: Experiment, pool: Workers, resume: bool, report: bool
) -> Results:
    """Save each piece (a replication of a scenario) as it ends, and then the summary and report."""
    writer = RunWriter(path, experiment, resume)
    with pool, writer.writing() as folder:
        try:
            results = results_of(experiment, folder, pool)
            pool.close()

            # The summary and the report reuse what the run has worked out already.
            view = view_of(results)
            view.model_data = folder.manifest["model"]
            view.totals.run_model.plans = experiment.plans
            summary = results.summary()
            writer.finish()

            # The run is marked as finished first, so that a fault in writing these cannot lose it.
            write_csv(summary, path / SUMMARY)
            if report:
                from microsim.report.run import write_report

                write_report(results, path / REPORT)
        except (KeyboardInterrupt, OSError, MemoryError) as error:
            error.add_note(
                f"{len(folder.records):,} of {len(folder.pieces):,} pieces are saved. "
                f"To finish, run again with --resume --out {path}"
            )
            raise
    return results


def _run_into_temporary_folder(experiment: Experiment, pool: Workers) -> Results:
    """Histories are kept on disk, in a folder that is deleted when the results are."""
    path = Path(tempfile.mkdtemp(prefix="microsim-"))
    writer = RunWriter(path, experiment, resume=False)
    weakref.finalize(writer.folder, shutil.rmtree, path, ignore_errors=True)
    with pool, writer.writing() as folder:
        results = results_of(experiment, folder, pool)
        writer.finish()
    return results


def load_results(path: str | PathLike[str]) -> Results:
    """Open the results of a finished run.

    The run's warnings are given again, with another if a later version corrected its results.

    Args:
        path: A run folder, written by `run` or by `microsim run`.

    Returns:
        The same results that the run returned.

    Raises:
        InputError: If the folder is not a run's, or the run is unfinished.

    Example:
        >>> import microsim
        >>> model = microsim.load_model("us").replace(end_year=2005)
        >>> results = microsim.run(
        ...     model, engine="compartment", scenarios=["baseline"], out="my-run", report=False
        ... )
        >>> microsim.load_results("my-run").counts.equals(results.counts)
        True
    """
    folder = RunFolder.open(Path(path).expanduser())
    manifest = folder.manifest
    options = manifests.options_of(manifest)
    notes = manifests.notes_of(manifest)
    notes = replace(notes, warnings=[*notes.warnings, *warnings_for(manifest)])
    warn(*notes.warnings)
    return Results(folder, options, folder.life_expectancy(), manifest["model"], notes)
