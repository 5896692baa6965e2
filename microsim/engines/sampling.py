"""Drawing the people whom a simulation follows, without bias at any size of sample.

The *founders* are those present at the start. Newborns and immigrants come later, and `arrivals`
draws them. A *block* is the people of one sex and year of birth, and a *run* is some people of one
state whose identities are consecutive. An *identity* is a whole number, made of a person's block
and their serial number in it. A person's *row* is their position in the order of entry. A *step* is
a year, counted from the model's first, and a *hook* is a user's function that scales a probability.
"""

from collections.abc import Iterator, Sequence
from typing import Literal, Protocol

import numpy as np

from microsim.engines import identities
from microsim.engines.arrivals import Arrivals
from microsim.engines.batches import EntrantBatch, EntrantRuns, WayIn, cut_into_batches
from microsim.engines.draws import Purpose, normal, stream_keys, uniform
from microsim.errors import InputError
from microsim.lookup.entry import Entrants, Entry
from microsim.model import Model
from microsim.ndarrays import Array, Floats, Ints

Sampling = Literal["stratified", "random"]
People = int | Literal["all"] | None  # How many founders to simulate. None takes the default.

_ROW_LIMIT = 1 << 32  # The `arrays` engine keeps a row in 32 bits.
_TRAITS_DRAWN_AT_ONCE = 1 << 13  # Larger temporary arrays are mapped afresh, at twice the cost.
_ROUNDING_TOLERANCE = 1e-9  # A total this close to a whole number, in proportion, is that number.


class EntrantSource(Protocol):
    """What an engine needs to know about the people whom it will simulate."""

    size: int  # How many people will ever enter.
    entered: int  # How many have entered so far.
    block_sizes: Ints  # [block] how many will ever enter each block
    traits: Array  # [row, trait] the continuous traits, and then each hook's multiplier

    def batches(self, step: int) -> Iterator[EntrantBatch]:
        """Those who are first present after `step` steps. Call it once for each step, in order."""


class Sample(EntrantSource):
    """Everyone who will enter some replications. A replication's people do not depend on the rest.

    How many people enter, and the founders' states, are settled at once. Later entrants' states,
    and everyone's continuous traits, are drawn as they are needed.
    """

    def __init__(
        self,
        model: Model,
        entry: Entry,
        arrivals: Sequence[Arrivals],
        weight: float,  # The real people whom a simulated person stands for.
        sampling: Sampling,
        seed: int,
        replications: Sequence[int],
    ) -> None:
        self._entry = entry
        founder_keys = stream_keys(seed, replications, Purpose.FIRST_POPULATION)[0]
        rounding_keys = stream_keys(seed, replications, Purpose.ROUNDING)[0]
        state_keys = stream_keys(seed, replications, Purpose.ENTRY_STATE)[0]
        # [trait, replication]
        self._trait_keys = stream_keys(seed, replications, Purpose.TRAIT, range(len(entry.traits)))

        initial = entry.initial
        expected = initial.value / weight
        # [replication, row of the initial table]
        self._founders = np.array([_draw_founders(expected, sampling, key) for key in founder_keys])
        self._founder_block = identities.block_number(0, initial.sex, initial.age, model.max_age)
        block_count = identities.block_number(model.steps + 1, 0, 0, model.max_age)
        self.block_sizes = _by_block(self._founder_block, self._founders.sum(axis=0), block_count)

        self._queues = []
        for arriving in arrivals:
            sizes = arriving.draw_sizes(weight, rounding_keys)
            blocks = identities.block_of(arriving.first_identity)
            self.block_sizes += _by_block(blocks, sizes.sum(axis=1), block_count)
            self._queues.append(_ArrivalQueue(arriving, arriving.draw_runs(sizes, state_keys)))

        self.size = int(self.block_sizes.sum())
        if self.block_sizes.max() >= identities.IMMIGRANT_BIT or self.size >= _ROW_LIMIT:
            raise InputError("a replication holds at most 4 billion people; simulate fewer")
        self.traits = np.empty((self.size, len(entry.traits) + len(model.hooks)), np.float32)
        self.entered = 0

    def batches(self, step: int) -> Iterator[EntrantBatch]:
        if step == 0:
            for runs in self._founder_runs():
                yield self._enter(self._entry.initial, runs, "start")
        for queue in self._queues:
            for runs in queue.due_at(step):
                yield self._enter(queue.arrivals.entrants, runs, queue.arrivals.way_in)

    def _founder_runs(self) -> Iterator[EntrantRuns]:
        """A run for each row of the initial table, numbered on from the others in its block.

        The table is in order of sex and age, so a block's rows are together.
        """
        block = self._founder_block
        begins_block = np.diff(block, prepend=-1) != 0
        for replication, size in enumerate(self._founders):
            in_earlier_rows = size.cumsum() - size
            in_earlier_blocks = np.maximum.accumulate(np.where(begins_block, in_earlier_rows, 0))
            first_identity = (block << identities.TAG_BITS) + in_earlier_rows - in_earlier_blocks
            for parts in cut_into_batches(first_identity, size):
                yield EntrantRuns(
                    step=0,
                    table_row=parts.run,
                    first_identity=parts.first_identity,
                    size=parts.size,
                    replication=np.full(len(parts.run), replication),
                )

    def _enter(self, entrants: Entrants, runs: EntrantRuns, way_in: WayIn) -> EntrantBatch:
        """Give some people the next free rows, and draw their traits."""
        first_row = self.entered
        self.entered += int(runs.size.sum())
        batch = EntrantBatch(
            rows=slice(first_row, self.entered),
            first_identity=runs.first_identity,
            size=runs.size,
            state=entrants.state[runs.table_row],
            replication=runs.replication,
            way_in=way_in,
        )
        if len(self._entry.traits):
            self._draw_traits(batch, entrants.profile[runs.table_row].repeat(runs.size))
        return batch

    def _draw_traits(self, batch: EntrantBatch, profile: Ints) -> None:
        """Fill in a batch's continuous traits. A person's `profile` says their distribution."""
        distributions = self._entry.traits
        traits = self.traits[batch.rows, : len(distributions)]
        keys = self._trait_keys
        has_several_replications = keys.shape[1] > 1
        if has_several_replications:
            replication = batch.replication.repeat(batch.size)
        for start in range(0, len(profile), _TRAITS_DRAWN_AT_ONCE):
            people = slice(start, start + _TRAITS_DRAWN_AT_ONCE)
            if has_several_replications:
                keys = self._trait_keys[:, replication[people]]
            scores = normal(keys, batch.identity[people])  # [trait, person]
            traits[people] = distributions.values(profile[people], scores)


class _ArrivalQueue:
    """Newborns or immigrants in order of year, drawn just ahead of time to save memory."""

    def __init__(self, arrivals: Arrivals, runs: Iterator[EntrantRuns]) -> None:
        self.arrivals = arrivals
        self._later = runs
        self._next = next(runs, None)

    def due_at(self, step: int) -> Iterator[EntrantRuns]:
        while self._next is not None and self._next.step == step:
            yield self._next
            self._next = next(self._later, None)


def _draw_founders(expected: Floats, sampling: Sampling, key: np.uint64) -> Ints:
    """A whole number of people for each row of the initial table, whose mean is `expected`.

    "stratified" sampling rounds each row up or down. "random" sampling keeps the same total, but
    shares it among the rows by a multinomial draw.
    """
    if len(expected) == 0:
        return np.zeros(0, np.int64)
    cumulative = expected.cumsum()
    whole_total = round(cumulative[-1])
    if abs(cumulative[-1] - whole_total) <= _ROUNDING_TOLERANCE * cumulative[-1]:
        # Someone who asks for 1,000 people must not get 999 through floating-point error.
        cumulative = np.minimum(cumulative, whole_total)
        cumulative[-1] = whole_total

    # Systematic sampling: evenly spaced points through the rows, from a random start.
    random_start = uniform(key, np.zeros(1, np.int64))[0]
    sizes = np.diff((cumulative + random_start).astype(np.int64), prepend=0)
    if sampling == "random":
        generator = np.random.Generator(np.random.Philox(key=int(key)))
        return generator.multinomial(sizes.sum(), expected / expected.sum())
    return sizes


def _by_block(block: Ints, people: Ints, block_count: int) -> Ints:
    """The total of `people` in each block."""
    return np.bincount(block, people, block_count).astype(np.int64)
