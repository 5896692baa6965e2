"""Newborns and immigrants: turning the numbers expected into whole people, without bias.

An *intake* is those who arrive in one year, with one sex and age. The table of entrants may have
several rows for an intake, one for each state in which people arrive. First the size of each intake
is rounded up or down at random. Then its people are shared among its rows.

A person's *identity* is a whole number that fixes their random numbers. An intake's people are
numbered on from its first identity. A *run* is some people of one row whose identities are
consecutive. A *step* is a year, counted from the model's first.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from microsim.engines import identities
from microsim.engines.batches import EntrantRuns, WayIn, cut_into_batches, identities_in_runs
from microsim.engines.draws import uniform
from microsim.errors import InputError
from microsim.lookup.entry import Entrants
from microsim.model import Model
from microsim.ndarrays import Array, Floats, Ints

# Steps of this size, wrapped round at 1, fill 0-1 evenly however many are taken.
_GOLDEN_RATIO = (5**0.5 - 1) / 2


class Arrivals:
    """The newborns or the immigrants that a scenario expects, by intake.

    Attributes:
        entrants: The table of entrants, in order of year, sex and age.
        way_in: Whether these people are born or migrate.
        expected: [intake] The number of real people.
        first_identity: [intake] The identity of the first person.
    """

    def __init__(self, model: Model, entrants: Entrants, number: Floats, way_in: WayIn) -> None:
        """`number` is the real people in each row. Emigrants' rows are negative, and left out."""
        self.entrants = entrants
        self.way_in = way_in

        # From here on, a "row" is a position among just the rows in which someone arrives.
        self._table_row = np.flatnonzero(number > 0)
        number = number[self._table_row]
        step = entrants.step[self._table_row]
        sex = entrants.sex[self._table_row]
        age = entrants.age[self._table_row]

        block = identities.block_number(step, sex, age, model.max_age)
        first_identity = block << identities.TAG_BITS
        if way_in == "migration":
            first_identity |= identities.first_immigrant_tag(age)
        begins_intake = np.diff(first_identity, prepend=-1) != 0
        intake_of_row = begins_intake.cumsum() - 1
        first_row = np.flatnonzero(begins_intake)

        self.expected = np.bincount(intake_of_row, number)
        self.first_identity = first_identity[first_row]
        self._step = step[first_row]  # [intake]
        self._first_row = np.append(first_row, len(number))  # [intake, and one past the last]
        # [row] Each intake's shares sum to 1, so those of intake k climb from k to k + 1.
        self._cumulative_share = (number / self.expected[intake_of_row]).cumsum()

    def draw_sizes(self, weight: float, keys: Array) -> Ints:
        """The simulated people in each [intake, replication], by stochastic rounding.

        Args:
            weight: The real people whom a simulated person stands for.
            keys: The key of each replication's stream of random numbers.
        """
        chance = uniform(keys, self.first_identity[:, None])
        sizes = (self.expected[:, None] / weight + chance).astype(np.int64)
        if self.way_in == "migration" and sizes.max(initial=0) >= identities.IMMIGRANT_SERIAL_LIMIT:
            raise InputError("over 8 million migrants of one year, sex and age: too many people")
        return sizes

    def draw_runs(self, sizes: Ints, keys: Array) -> Iterator[EntrantRuns]:
        """The people of intakes with these sizes, [intake, replication], in order of year.

        `keys` has the key of each replication's stream of random numbers for choosing rows.
        A small sample's years all fit in one batch, so they are drawn at once and then split.
        """
        intakes, replications = np.nonzero(sizes)
        for parts in cut_into_batches(self.first_identity[intakes], sizes[intakes, replications]):
            intake = intakes[parts.run]
            replication = replications[parts.run]
            first_identity = parts.first_identity
            size = parts.size
            row = self._first_row[intake]

            has_several_rows = self._first_row[intake + 1] - row > 1
            if has_several_rows.any():
                # Each person has a row drawn for them, and so becomes a run of one.
                random_start = uniform(keys[replication], self.first_identity[intake]).repeat(size)
                first_identity = identities_in_runs(first_identity, size)
                intake = intake.repeat(size)
                replication = replication.repeat(size)
                size = np.ones_like(first_identity)
                row = self._choose_rows(intake, first_identity, random_start)

            step = self._step[intake]
            table_row = self._table_row[row]
            for year in _stretches_of_equal_values(step):
                yield EntrantRuns(
                    step=int(step[year.start]),
                    table_row=table_row[year],
                    first_identity=first_identity[year],
                    size=size[year],
                    replication=replication[year],
                )

    def _choose_rows(self, intake: Ints, identity: Ints, random_start: Floats) -> Ints:
        """Each person's row, by a low-discrepancy sequence through their intake's shares."""
        serial = identity - self.first_identity[intake]
        point = random_start + serial * _GOLDEN_RATIO
        fraction = point - np.floor(point)

        first_row = self._first_row[intake]
        last_row = self._first_row[intake + 1] - 1
        shares_in_reach = self._cumulative_share[first_row[0] : last_row[-1]]
        row = first_row[0] + shares_in_reach.searchsorted(intake + fraction)
        return row.clip(first_row, last_row)  # Rounding could stray into the next intake.


def _stretches_of_equal_values(values: Ints) -> list[slice]:
    changes = 1 + np.flatnonzero(np.diff(values))
    edges = [0, *changes.tolist(), len(values)]
    return [slice(start, stop) for start, stop in pairwise(edges)]
