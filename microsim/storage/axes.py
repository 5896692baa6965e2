"""Names the pieces of a run, and the axes of their counts.

A *piece* is one replication of one scenario. Its *counts* are an array of [measure, year, sex, age,
group], where a measure is something counted, such as deaths. A *group* is a status for each product
with a level of each categorical trait, such as former smokers on a low income.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from microsim.engines.compartment import MEASURES, measures
from microsim.engines.plan import Planner
from microsim.ndarrays import Ints
from microsim.tables import SEXES


class Piece(NamedTuple):
    """One replication of one scenario: the unit in which a run is simulated and stored."""

    scenario: str
    replication: int


def all_pieces(scenarios: Sequence[str], replications: Sequence[int]) -> list[Piece]:
    """The pieces in order of replication and then of scenario, which a run's digest depends on."""
    return [Piece(scenario, replication) for replication in replications for scenario in scenarios]


@dataclass(frozen=True)
class Axes:
    """What the axes of a run's counts stand for.

    Attributes:
        start_year: The first year.
        end_year: The last year, which is included.
        max_age: The last age. The first is 0.
        categories: The statuses of each product, and the levels of each categorical trait.
        groups: For each of those products and traits, [group] the group's status or level.
        measures: The names of what is counted.
    """

    start_year: int
    end_year: int
    max_age: int
    categories: Mapping[str, Sequence[str]]
    groups: Mapping[str, Sequence[str]]
    measures: Sequence[str] = MEASURES

    @property
    def shape(self) -> tuple[int, int, int, int]:
        """The shape of one measure: [year, sex, age, group]."""
        year_count = self.end_year - self.start_year + 1
        group_count = len(next(iter(self.groups.values())))
        return year_count, len(SEXES), self.max_age + 1, group_count

    @property
    def levels(self) -> dict[str, Sequence[str]]:
        """The values that each column of text can have."""
        return {"sex": SEXES, **self.categories}

    def columns(self) -> dict[str, Ints]:
        """The year, sex, age and categories of every cell, as arrays that broadcast to `shape`.

        Text is given as its position among the column's `levels`.
        """
        step, sex, age, _ = np.indices(self.shape, sparse=True)
        columns = {"year": self.start_year + step, "sex": sex, "age": age}
        for name, levels in self.categories.items():
            positions = [list(levels).index(level) for level in self.groups[name]]
            columns[name] = np.array(positions).reshape(1, 1, 1, -1)
        return columns


def axes_of(planner: Planner) -> Axes:
    """The axes of a model's counts, which are the same in every scenario."""
    model = planner.model
    groups = planner.entry.states.groups
    return Axes(
        start_year=model.start_year,
        end_year=model.end_year,
        max_age=model.max_age,
        categories=model.categories,
        groups={name: tuple(levels.tolist()) for name, levels in groups.items()},
        measures=measures(model.order),
    )
