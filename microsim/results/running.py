"""Runs an experiment, which is a model with its options, and wraps its counts as `Results`."""

from microsim.errors import warn
from microsim.experiments.experiment import Experiment
from microsim.experiments.runner import run_pieces
from microsim.results.results import Results
from microsim.storage.folder import RunFolder
from microsim.storage.temporary import TemporaryStore
from microsim.workers.pool import Workers


def results_of(
    experiment: Experiment, folder: RunFolder | None = None, pool: Workers | None = None
) -> Results:
    """Give the experiment's warnings, and then run every replication of every scenario.

    A folder that is being resumed keeps the replications that it has, and only the rest are run.
    The counts go into `folder`, or else into temporary storage. The work is done by `pool`, or else
    by the workers that the experiment's options ask for.
    """
    store = folder or TemporaryStore(experiment.axes)
    notes = experiment.notes
    warn(*notes.warnings)
    run_pieces(experiment, store, pool or Workers(experiment.options))
    return Results(store, experiment.options, experiment.life_expectancy, experiment.model, notes)
