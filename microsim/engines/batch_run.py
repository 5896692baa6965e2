"""Getting the right rows out of `mesa.batch_run`, whose behaviour differs between versions."""

from inspect import currentframe

import mesa


def batch_iteration() -> int | None:
    """The iteration for which `batch_run` is making a model, or None if it is not the caller.

    Mesa does not pass the iteration to the model, so this reads it from the call stack.
    """
    frame = currentframe()
    while frame:
        is_batch_run = frame.f_globals.get("__name__") == "mesa.batchrunner"
        if is_batch_run and "iteration" in frame.f_locals:
            return frame.f_locals["iteration"]
        frame = frame.f_back
    return None


def report_last_step(model: mesa.Model) -> None:
    """Make `batch_run` report a finished model's last year, and not the year before.

    In versions of Mesa whose data collector keeps no list of steps, `batch_run` reports row
    `steps - 1`. Our first row is collected before any step, so the last year is in row `steps`.
    """
    collector = getattr(model, "datacollector", None)
    if not hasattr(collector, "_collection_steps"):
        model.steps += 1
