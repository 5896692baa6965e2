"""Applying a task to many items: in this process, in local processes, or on a Dask cluster.

An item is a unit of work, such as a replication of a scenario or a draw of the inputs. A *lot* is
a list of items that are done together, because they share work.
"""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from contextvars import ContextVar
from functools import partial
from importlib.util import find_spec
from typing import TYPE_CHECKING, Self, TypeVar

from microsim.engines.options import Options
from microsim.errors import InputError
from microsim.model.limits import cores
from microsim.workers.progress import Slot, TaskBar

if TYPE_CHECKING:
    from microsim.workers.cluster import Cluster

Shared = TypeVar("Shared")
Item = TypeVar("Item")
Result = TypeVar("Result")

_may_use_all_cores = ContextVar("may_use_all_cores", default=False)
_FEWEST_LOTS_PER_PROCESS = 60  # Starting a process takes about as long as this many draws.


@contextmanager
def using_all_cores() -> Iterator[None]:
    """Within this block, many solves of the equations are spread over all cores, unasked.

    This applies only where the options give neither `workers` nor a `scheduler`. It is safe only
    for a command, because each new process imports the main program, and would run a user's script
    again.
    """
    token = _may_use_all_cores.set(True)
    try:
        yield
    finally:
        _may_use_all_cores.reset(token)


class Workers(ExitStack):
    """Where tasks run. Entering it starts the processes, or reaches the cluster.

        with Workers(options) as pool:
            for item, result in pool.map(task, shared, items):
                ...

    The options' `workers` is a number of local processes. Their `scheduler` is a Dask scheduler's
    address, or a `distributed.Client`, which is left open.
    """

    def __init__(self, options: Options) -> None:
        super().__init__()
        workers = options.workers
        scheduler = options.scheduler
        if workers is not None and scheduler is not None:
            raise InputError("give workers (local processes) or a scheduler (a cluster), not both")
        self.in_process = workers in (None, 1) and scheduler is None
        if not self.in_process and find_spec("distributed") is None:
            raise InputError(
                "workers and schedulers need Dask: install tobacco-microsim with its cluster "
                "extra, or run pip install distributed"
            )
        self._workers = workers or 1
        self._scheduler = scheduler
        self._threads = options.threads
        self._cluster: Cluster | None = None
        self._interrupted = False

        self._spare_cores = 1  # for processes that the user did not ask for
        is_left_to_us = workers is None and scheduler is None
        if is_left_to_us and options.engine == "compartment" and _may_use_all_cores.get():
            self._spare_cores = cores()

    def __enter__(self) -> Self:
        self._catch_lost_interrupts()
        if self.in_process:
            return self
        from microsim.workers import connections

        if self._scheduler is None:
            connection = connections.local(self._workers, self._threads)
        else:
            connection = connections.remote(self._scheduler, self._threads)
        self._cluster = self.enter_context(connection)
        return self

    def _catch_lost_interrupts(self) -> None:
        """Remember a Ctrl-C that Python would drop, so that it can be raised later.

        Python drops any exception that arrives while it frees an object, such as an agent.
        """
        usual_hook = sys.unraisablehook

        def hook(lost: "sys.UnraisableHookArgs") -> None:
            if lost.exc_type is KeyboardInterrupt:
                self._interrupted = True
            else:
                usual_hook(lost)

        sys.unraisablehook = hook
        self.callback(setattr, sys, "unraisablehook", usual_hook)

    def _stop_if_interrupted(self) -> None:
        if self._interrupted:
            raise KeyboardInterrupt

    def map(
        self,
        task: Callable[[Shared, Item, Slot], Result],
        shared: Shared,
        items: Sequence[Item],
        unit: str = "run",
    ) -> Iterator[tuple[Item, Result]]:
        """Yield each item with `task(shared, item, slot)`, in the order in which they finish.

        A worker is sent `task` and `shared` once, and keeps them for all its items, which its
        threads may do at the same time. Only a few results are ever waiting to be taken, except
        under `using_all_cores`, whose processes work ahead and give their results in the items'
        order. The `Slot` tells a task how many threads it may use, and takes its progress. `unit`
        is what the progress bar calls an item.
        """
        lots = [[item] for item in items]
        return self.map_lots(partial(_do_lot_of_one, task), shared, lots, unit)

    def map_lots(
        self,
        task: Callable[[Shared, list[Item], Slot], Iterable[Result]],
        shared: Shared,
        lots: Sequence[list[Item]],
        unit: str = "run",
    ) -> Iterator[Result]:
        """Like `map`, for a task that takes a whole lot and gives a result for each item in it.

        The results are yielded alone, without their items.
        """
        item_count = sum(len(lot) for lot in lots)
        with TaskBar(item_count, unit) as bar:

            def report_progress(position: int, share_done: float) -> None:
                self._stop_if_interrupted()
                bar.advance(position, share_done * len(lots[position]))

            for position, results in self._do_lots(partial(task, shared), lots, report_progress):
                yield from results
                bar.finish(position, len(lots[position]))
                self._stop_if_interrupted()

    def _do_lots(
        self,
        task: Callable[[list[Item], Slot], Iterable[Result]],
        lots: Sequence[list[Item]],
        report_progress: Callable[[int, float], None],
    ) -> Iterator[tuple[int, Iterable[Result]]]:
        """Choose where the lots are done. Gives each lot's position, with its results."""
        processes = min(self._spare_cores, len(lots) // _FEWEST_LOTS_PER_PROCESS)
        if processes > 1:
            from microsim.workers.processes import map_in_processes

            finished = map_in_processes(partial(_results_as_list, task), lots, processes)
            return self.enter_context(closing(finished))
        if self.in_process:
            return (
                (position, task(lot, Slot(self._threads, partial(report_progress, position))))
                for position, lot in enumerate(lots)
            )
        assert self._cluster, "use Workers in a with block"
        return self._cluster.map(partial(_results_as_list, task), lots, report_progress)


def _do_lot_of_one(
    task: Callable[[Shared, Item, Slot], Result], shared: Shared, lot: list[Item], slot: Slot
) -> list[tuple[Item, Result]]:
    (item,) = lot
    return [(item, task(shared, item, slot))]


def _results_as_list(
    task: Callable[[list[Item], Slot], Iterable[Result]], lot: list[Item], slot: Slot
) -> list[Result]:
    """A task may yield its results, and a generator cannot be sent back from another process."""
    return list(task(lot, slot))
