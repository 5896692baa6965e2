"""Doing tasks in plain processes, without Dask. A command starts these itself for many draws.

Each process imports the program that started it, which would run a user's script again. So only
the command line uses them. A task has one thread here, and its reports of progress are dropped.
"""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from typing import Any, TypeVar

from microsim.workers.progress import Slot

Item = TypeVar("Item")
Result = TypeVar("Result")

_ITEMS_SENT_AT_ONCE = 4
_task: Callable[..., object]  # In a child process, the task that it was started with.


def map_in_processes(
    task: Callable[[Item, Slot], Result], items: Sequence[Item], count: int
) -> Generator[tuple[int, Result], None, None]:
    """Apply a task to the items in `count` processes. Yields each position and result, in order."""
    pool = ProcessPoolExecutor(
        max_workers=count,
        mp_context=multiprocessing.get_context("spawn"),
        initializer=_start_child,
        initargs=(task,),
    )
    try:
        yield from enumerate(pool.map(_do_item, items, chunksize=_ITEMS_SENT_AT_ONCE))
    except BrokenProcessPool:
        raise ConnectionError(
            "a process died, perhaps for lack of memory; try --workers 1"
        ) from None
    finally:
        pool.shutdown(cancel_futures=True)


def _start_child(task: Callable[..., object]) -> None:
    """Keep the task, so that it crosses to this process once and not with every item."""
    global _task
    _task = task
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent to answer.
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    parent = multiprocessing.parent_process()
    if parent is not None:
        parent.join()
        os._exit(0)


def _do_item(item: object) -> Any:
    return _task(item, Slot(threads=1))
