"""Batches of people who enter a simulation together, stored by run-length encoding.

A person's *identity* is a whole number that fixes their sex, year of birth and random numbers. A
*run* is some people with consecutive identities, who all enter in the same state. It is stored as
its first identity and its size, so that millions of entrants need no array with an entry for each.
A *batch* is some runs with at most `_PEOPLE_PER_BATCH` people in all.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from microsim.ndarrays import Ints

WayIn = Literal["start", "birth", "migration"]

_PEOPLE_PER_BATCH = 1 << 16  # Few enough to stay in the processor's cache.
_COUNTING_NUMBERS = np.arange(_PEOPLE_PER_BATCH)


@dataclass(frozen=True)
class EntrantBatch:
    """People who enter in the same year and in the same way, ready for an engine to admit."""

    rows: slice  # A person's row is their position in the order of entry.
    first_identity: Ints  # [run]
    size: Ints  # [run]
    state: Ints  # [run]
    replication: Ints  # [run] a position among the replications that are simulated together
    way_in: WayIn

    @cached_property
    def identity(self) -> Ints:
        """Each person's identity."""
        return identities_in_runs(self.first_identity, self.size)


class EntrantRuns(NamedTuple):
    """The people of a batch, before they are given their rows and traits."""

    step: int  # The years from the model's start until they are first present.
    table_row: Ints  # [run] the row of the table of entrants that gives their state
    first_identity: Ints  # [run]
    size: Ints  # [run]
    replication: Ints  # [run]


class RunParts(NamedTuple):
    """The parts of some runs that fall in one batch. Only the first and last can be cut short."""

    run: Ints  # [part] the run of which it is a part
    first_identity: Ints  # [part]
    size: Ints  # [part]


def cut_into_batches(first_identity: Ints, size: Ints) -> Iterator[RunParts]:
    """Lay some runs end to end, and cut them into batches. A run may be split between batches."""
    run_stop = size.cumsum()
    run_start = run_stop - size
    people = int(size.sum())
    for batch_start in range(0, people, _PEOPLE_PER_BATCH):
        batch_stop = min(batch_start + _PEOPLE_PER_BATCH, people)
        first_run = run_stop.searchsorted(batch_start, "right")
        last_run = run_stop.searchsorted(batch_stop)
        runs = np.arange(first_run, last_run + 1)
        part_start = np.maximum(run_start[runs], batch_start)
        part_stop = np.minimum(run_stop[runs], batch_stop)
        in_earlier_batches = part_start - run_start[runs]
        yield RunParts(runs, first_identity[runs] + in_earlier_batches, part_stop - part_start)


def identities_in_runs(first_identity: Ints, size: Ints) -> Ints:
    """The identity of each person in a batch. Runs of 2 from 10 and 1 from 50 give 10, 11, 50."""
    run_start = size.cumsum() - size
    identities = (first_identity - run_start).repeat(size)
    identities += _COUNTING_NUMBERS[: len(identities)]
    return identities
