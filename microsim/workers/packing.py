"""Packing a task to send to a Dask worker, and opening it there.

A *task* is a function that is applied to many items, such as the replications of a run. It carries
what they share, such as the model, so it is large and is sent to each worker only once.
"""

import pickle
import sys
import threading
import time
from collections.abc import Callable
from types import ModuleType

import cloudpickle
from distributed import get_worker

from microsim.errors import InputError
from microsim.loading.code_digests import is_users_own
from microsim.workers.progress import Slot

_SECONDS_BETWEEN_REPORTS = 1.0


def pack(task: object) -> bytes:
    """Pickle a task with the user's own code inside, so that workers need none of their files."""
    modules = _users_modules()
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        return cloudpickle.dumps(task)
    except (pickle.PicklingError, TypeError) as error:
        raise InputError(f"the model's Python code cannot be sent to a worker: {error}") from None
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


def _users_modules() -> list[ModuleType]:
    """The user's imported modules, other than those that cloudpickle already sends whole."""
    registered = cloudpickle.list_registry_pickle_by_value()
    modules = []
    for name, module in list(sys.modules.items()):
        if name in registered or not is_users_own(module) or module in modules:
            continue
        if sys.modules.get(module.__name__) is module:  # cloudpickle finds a module by its name.
            modules.append(module)
    return modules


class PackedTask:
    """A pickled task that stays on a worker. It is unpickled once, for its first item."""

    def __init__(self, packed: bytes) -> None:
        self._packed = packed
        self._lock = threading.Lock()  # Several of the worker's threads may begin at once.
        self._task: Callable[[object, Slot], object] | None = None

    def do(self, packed_item: bytes, threads: int, topic: str, position: int) -> object:
        """Apply the task to one item, on the worker.

        Progress goes back to the caller as Dask events under `topic`. Each gives the item's
        `position` among all the items, and the share of it that is done.
        """
        with self._lock:
            if self._task is None:
                self._task = _unpack(self._packed)
        worker = get_worker()
        last_report = time.monotonic()

        def report_progress(share_done: float) -> None:
            nonlocal last_report
            if time.monotonic() - last_report > _SECONDS_BETWEEN_REPORTS:
                last_report = time.monotonic()
                worker.log_event(topic, (position, float(share_done)))

        return self._task(pickle.loads(packed_item), Slot(threads, report_progress))

    def __reduce__(self) -> tuple[type["PackedTask"], tuple[bytes]]:
        """If Dask moves this to another worker, only the bytes go: a lock cannot be pickled."""
        return PackedTask, (self._packed,)


def _unpack(packed: bytes) -> Callable[[object, Slot], object]:
    try:
        return pickle.loads(packed)
    except ImportError as error:
        raise InputError(f"a worker lacks a package that the model needs: {error}") from None
