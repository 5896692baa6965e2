"""Progress bars, which appear only if the work is long, and the `Slot` through which tasks report.

An *item* is a unit of work, such as a replication. A *task* does one or more items, and a `TaskBar`
knows each running task by a number.
"""

import sys
import threading
import time
from collections.abc import Callable
from typing import NamedTuple

from tqdm.auto import tqdm

_SECONDS_BEFORE_SHOWING = 2.0
_SECONDS_BETWEEN_REDRAWS = 0.5
_MOST_SECONDS_BETWEEN_LOG_LINES = 600.0


class Slot(NamedTuple):
    """What a task is given besides its item: its share of the machine, and a way to report."""

    threads: int | None  # How many threads the task may use. None leaves that to the engine.
    progress: Callable[[float], None] = lambda share: None  # Called with the share done, 0 to 1.


class Bar(tqdm):
    """A tqdm bar that also suits a log file.

    A log cannot be redrawn. There the bar prints a whole line each time the elapsed time doubles,
    or after ten minutes if that is sooner.
    """

    # tqdm's own lock starts a process, which prints a complaint if the run is killed.
    _lock = threading.RLock()

    def __init__(self, *items: object, **options: object) -> None:
        is_terminal = sys.stderr is not None and sys.stderr.isatty()
        is_notebook = "ipykernel" in sys.modules
        self._in_log = not (is_terminal or is_notebook)
        super().__init__(
            *items,
            delay=_SECONDS_BEFORE_SHOWING,
            leave=False,
            mininterval=_SECONDS_BETWEEN_REDRAWS,
            miniters=0,
            **options,
        )

    def display(self, *arguments: object, **options: object) -> bool:
        """Draw the bar. tqdm calls this with no arguments to draw, and with some to wipe it."""
        if not self._in_log:
            return super().display(*arguments, **options)
        is_wiping = bool(arguments or options)
        if not is_wiping:
            print(self, file=sys.stderr)
            elapsed = time.time() - self.start_t
            self.mininterval = min(elapsed, _MOST_SECONDS_BETWEEN_LOG_LINES)
        return False


class TaskBar(Bar):
    """A bar that counts finished items, plus the part done of each item that is under way."""

    def __init__(self, items: int, unit: str) -> None:
        layout = "{l_bar}{bar}| {n:,.2f}/{total:,} {unit}s [{elapsed}<{remaining}]"
        super().__init__(total=items, unit=unit, bar_format=layout)
        self._finished = 0
        self._shares: dict[int, float] = {}  # by running task, how many items' worth it has done

    def advance(self, task: int, share: float) -> None:
        """Record that a running task has done `share` items' worth of work so far."""
        is_first_progress = not (self._finished or self._shares)
        if is_first_progress:  # The time spent compiling would spoil the estimate of time left.
            self.start_t = time.time()
            self.last_print_t = self.start_t
        self._shares[task] = share
        # This is called for every simulated year, so most calls stop here.
        if time.time() - self.last_print_t >= self.mininterval:
            self._show()

    def finish(self, task: int, items: int = 1) -> None:
        """Record that a task has ended, having done so many items."""
        self._shares.pop(task, None)
        self._finished += items
        self._show()

    def _show(self) -> None:
        done = min(self._finished + sum(self._shares.values()), self.total)
        self.update(done - self.n)
