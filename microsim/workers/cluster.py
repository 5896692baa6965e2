"""Applying a task to many items on Dask's workers, some of which may come, go or die.

An *item* is a unit of work, such as a replication, and is known by its position in the list. The
*task* is the function that does one. It carries the model, so it is pickled (*packed*) only once.
"""

import platform
import time
import uuid
import warnings
from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from concurrent import futures
from importlib.metadata import version
from typing import Generic, NamedTuple, TypeVar

import cloudpickle
from distributed import Client, Future, KilledWorker

from microsim.errors import InputError
from microsim.workers.packing import PackedTask, pack
from microsim.workers.progress import Slot

Item = TypeVar("Item")
Result = TypeVar("Result")

PATIENCE = 15.0  # Seconds to wait for a scheduler, and for its first worker.
_REPLACEMENT_PATIENCE = 60.0  # Seconds to wait for another worker, once all have gone.
_POLL_SECONDS = 0.5
_MOST_ATTEMPTS = 3  # If this many workers are lost while they hold an item, it probably kills them.
_PACKAGE = "tobacco-microsim"


class Cluster:
    """The Dask workers that have our version of this package, and our minor version of Python.

    We choose the worker for each item, and do not leave that to Dask, so that no item is run on a
    worker that has yet to be checked.

    Args:
        client: The connection to the scheduler.
        threads: How many threads a task may use.
        all_dead: Says whether the workers have gone for good, so that waiting would be useless.
    """

    def __init__(
        self, client: Client, threads: int, all_dead: Callable[[], bool] = lambda: False
    ) -> None:
        self.client = client
        self.threads = threads
        self.capacity: dict[str, int] = {}  # by worker's address, how many items it does at once
        self._all_dead = all_dead
        self._last_refresh = time.monotonic()
        self._last_seen_a_worker = self._last_refresh
        try:  # The scheduler unpickles tasks too.
            client.run_on_scheduler(version, _PACKAGE)
        except ImportError:
            raise InputError(f"{_PACKAGE} is not installed where the scheduler runs") from None

    def wait_for(self, count: int, seconds: float) -> bool:
        """Wait for `count` workers, and return whether they came in time."""
        deadline = time.monotonic() + seconds
        while True:
            self.refresh()
            if len(self.capacity) >= count:
                return True
            if time.monotonic() >= deadline or self._all_dead():
                return False
            time.sleep(0.05)

    def map(
        self,
        task: Callable[[Item, Slot], Result],
        items: Sequence[Item],
        progress: Callable[[int, float], None],
    ) -> Iterator[tuple[int, Result]]:
        """Yield each item's position and result, in the order in which they finish.

        `progress` is called with the position of an item under way, and the share of it done.
        """
        return _Job(self, task, items).results(progress)

    def require_workers(self) -> None:
        """Look at the workers now and then, and give up if there are none and none will come."""
        if time.monotonic() - self._last_refresh < _POLL_SECONDS:
            return
        self.refresh()
        if self.capacity:
            return
        seconds_without = self._last_refresh - self._last_seen_a_worker
        if self._all_dead() or seconds_without > _REPLACEMENT_PATIENCE:
            raise ConnectionError("all the workers have died or left")

    def refresh(self) -> None:
        """Bring `capacity` up to date, and check the software of any newcomers."""
        try:
            if self.client.status != "running":
                raise ConnectionError
            capacity = self.client.nthreads()
        except (OSError, RuntimeError, futures.CancelledError):
            raise ConnectionError("the connection to the scheduler was lost") from None
        newcomers = [worker for worker in capacity if worker not in self.capacity]
        if newcomers:
            for silent_worker in set(newcomers) - self._check_software(newcomers):
                del capacity[silent_worker]
        self.capacity = capacity
        self._last_refresh = time.monotonic()
        if capacity:
            self._last_seen_a_worker = self._last_refresh

    def _check_software(self, workers: list[str]) -> set[str]:
        """Refuse a worker with other versions than ours, and return the workers that answered.

        They are sent only functions of the standard library, since they may lack this package.
        """
        our_software = _describe_software(version(_PACKAGE), platform.python_version_tuple())
        packages = self.client.run(version, _PACKAGE, workers=workers, on_error="return")
        pythons = self.client.run(platform.python_version_tuple, workers=workers, on_error="return")
        answered = set()
        for worker, package_version in packages.items():
            python_version = pythons.get(worker)
            if isinstance(package_version, OSError) or not isinstance(python_version, tuple | list):
                continue
            their_software = _describe_software(package_version, python_version)
            if their_software != our_software:
                raise InputError(
                    f"the worker at {worker} has {their_software}, and this machine has "
                    f"{our_software}; install the same on both"
                )
            answered.add(worker)
        return answered


def _describe_software(package_version: str | Exception, python_version: Sequence[str]) -> str:
    """Such as "tobacco-microsim 0.2.0 on Python 3.11". An error means that it is not installed."""
    python = ".".join(python_version[:2])
    if isinstance(package_version, str):
        return f"{_PACKAGE} {package_version} on Python {python}"
    return f"no {_PACKAGE} on Python {python}"


class _Assignment(NamedTuple):
    position: int  # of the item
    worker: str  # its address


class _Job(Generic[Item, Result]):
    """One call of `Cluster.map`. The items of a worker that is lost go to the other workers."""

    def __init__(
        self, cluster: Cluster, task: Callable[[Item, Slot], Result], items: Sequence[Item]
    ) -> None:
        self._cluster = cluster
        self._client = cluster.client
        self._items = items
        self._waiting = deque(range(len(items)))  # positions of the items
        self._running: dict[futures.Future[Result], _Assignment] = {}
        self._failed_attempts = Counter[int]()  # by position
        self._task_on_worker: dict[str, Future] = {}
        self._topic = f"microsim-{uuid.uuid4().hex}"  # under which workers report progress
        self._reports: deque[tuple[int, float]] = deque()  # position, and share done

        # The scheduler keeps the packed task. Scattered data would be lost with its worker.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            self._packed_task = self._client.submit(bytes, pack(task), pure=False)

    def results(self, progress: Callable[[int, float], None]) -> Iterator[tuple[int, Result]]:
        self._client.subscribe_topic(self._topic, self._keep_report)
        try:
            while self._waiting or self._running:
                self._cluster.require_workers()
                self._take_back_from_lost_workers()
                self._hand_out()
                if not self._running:  # There are no workers at the moment.
                    time.sleep(_POLL_SECONDS)
                finished, _ = futures.wait(self._running, _POLL_SECONDS, futures.FIRST_COMPLETED)
                self._pass_on_reports(progress)
                for future in finished:
                    if _was_lost(future):
                        self._cluster.refresh()
                        self._try_again(future)
                    else:
                        yield self._running.pop(future).position, future.result()
        finally:
            if self._client.status == "running":
                for future in self._running:
                    future.cancel()
                self._client.unsubscribe_topic(self._topic)

    def _hand_out(self) -> None:
        """Give waiting items to the least busy workers, until all of those are full."""
        capacity = self._cluster.capacity
        load = Counter(assignment.worker for assignment in self._running.values())
        while self._waiting:
            # One item more than a worker can do at once keeps it busy while results travel.
            with_room = [worker for worker in capacity if load[worker] <= capacity[worker]]
            if not with_room:
                return
            least_busy = min(with_room, key=lambda worker: load[worker] / capacity[worker])
            self._submit(self._waiting.popleft(), least_busy)
            load[least_busy] += 1

    def _submit(self, position: int, worker: str) -> None:
        executor = self._client.get_executor(workers=[worker], pure=False)
        if worker not in self._task_on_worker:
            self._task_on_worker[worker] = self._client.submit(
                PackedTask, self._packed_task, workers=[worker], pure=False
            )
        future = executor.submit(
            PackedTask.do,
            self._task_on_worker[worker],
            cloudpickle.dumps(self._items[position]),
            self._cluster.threads,
            self._topic,
            position,
        )
        self._running[future] = _Assignment(position, worker)

    def _take_back_from_lost_workers(self) -> None:
        for future, assignment in list(self._running.items()):
            if assignment.worker not in self._cluster.capacity and not future.done():
                self._try_again(future)

    def _try_again(self, future: futures.Future[Result]) -> None:
        """Put an item back at the head of the queue, unless it has been lost too often."""
        position, worker = self._running.pop(future)
        future.cancel()
        self._task_on_worker.pop(worker, None)
        self._failed_attempts[position] += 1
        if self._failed_attempts[position] == _MOST_ATTEMPTS:
            raise ConnectionError(
                f"{_MOST_ATTEMPTS} workers in turn died on the same task; "
                "they may have too little memory for it"
            )
        self._waiting.appendleft(position)

    def _keep_report(self, event: tuple[float, tuple[int, float]]) -> None:
        """Dask calls this on a thread of its own, so the report waits for `results` to take it."""
        _timestamp, report = event
        self._reports.append(report)

    def _pass_on_reports(self, progress: Callable[[int, float], None]) -> None:
        under_way = {assignment.position for assignment in self._running.values()}
        while self._reports:
            position, share_done = self._reports.popleft()
            if position in under_way:  # A report may arrive after its item's result.
                progress(position, share_done)


def _was_lost(future: futures.Future[Result]) -> bool:
    """Whether an item ended because its worker did, and not with a result or its own error."""
    if future.cancelled():
        return True
    return isinstance(future.exception(), KilledWorker | futures.CancelledError)
