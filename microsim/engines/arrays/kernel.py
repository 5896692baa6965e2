"""The yearly step of the `arrays` engine, compiled.

A *block* is the people of one sex and year of birth, who share a row of rates. In most years
nothing happens to a person, so a block's year is taken in three stages:

1. `assume_quiet_year` moves the block's counts on as if nothing happened to anyone. Where the
   excess risk of death depends on traits, `add_attributable_deaths` adds each person's.
2. `screen` draws for everyone, and flags the few whose draws are low enough to matter. It judges by
   upper bounds that hold for all but the most extreme traits, so it flags anyone with those too.
3. `step_person` decides each flagged person's transition and death, and corrects the counts.

A block's living people are in consecutive *places* of the columns of people.

`functions` holds the rules that read a continuous trait. It is None if there are none, and Numba
then leaves out all the code for them. For that it has to be an argument by itself, not a field.

A cast such as `np.uint64(index)` spares Numba a test for a negative index (see `blocks`).
"""

from typing import NamedTuple

import numpy as np

from microsim.engines.arrays.attributable import add_attributable_deaths
from microsim.engines.arrays.blocks import PeopleColumns, StateTables, blocks_aged, key_offset
from microsim.engines.arrays.compiled_functions import CompiledFunctions
from microsim.engines.arrays.exact_rule import step_person
from microsim.engines.arrays.quiet_year import assume_quiet_year
from microsim.engines.arrays.screening import screen
from microsim.engines.arrays.workspace import CHUNK, BlockCounts, BlockYear, Scratch
from microsim.engines.compartment import (
    ATTRIBUTABLE_DEATHS,
    DEATHS,
    DEATHS_BY_STARTING_STATUS,
    POPULATION,
)
from microsim.engines.compiling import compiled, inlined
from microsim.ndarrays import Array, Floats, Ints


class YearRates(NamedTuple):
    """A year's rates and random numbers. A *column* is a probability's place in the rates."""

    step: int  # The years since the model's first.
    keys: Array  # [replication] the key of each stream of random numbers
    rates: Floats  # [sex, age, column]
    upper_bounds: Floats  # [sex, age, column] the most for usual traits, in any of the scenarios
    other_scenarios: Floats  # [sex, age, scenario, column] the rates of those that share lives


@compiled
def step_ages(
    youngest: int,
    oldest: int,
    year: YearRates,
    functions: CompiledFunctions | None,
    people: PeopleColumns,
    tables: StateTables,
    tallies: Ints,  # [measure, year, sex, age, group, replication]
    scratch: Scratch,
) -> bool:
    """Take everyone from `youngest` to `oldest`, inclusive, through a year.

    Returns False if someone meets an impossible probability. `scratch.fault` then says who, and
    the year is left half done.
    """
    sexes, ages, _ = year.rates.shape
    for age in range(youngest, oldest + 1):
        for sex in range(sexes):
            for number in blocks_aged(year.step, sex, age, ages - 1):
                if people.alive[number] == 0:
                    continue
                block = _block_year(number, sex, age, year)
                counts = _block_counts(block, people, tables, tallies)
                if not _step_block(block, functions, people, tables, counts, scratch):
                    return False
    return True


@inlined
def _step_block(
    block: BlockYear,
    functions: CompiledFunctions | None,
    people: PeopleColumns,
    tables: StateTables,
    counts: BlockCounts,
    scratch: Scratch,
) -> bool:
    """Take a block through the three stages. Returns False at an impossible probability."""
    quiet_year = assume_quiet_year(block, tables, counts, scratch)

    # Go backwards, so that whoever fills the place of someone who dies has had their turn.
    first = people.first_place[block.number]
    for stop in range(first + people.alive[block.number], first, -CHUNK):
        start = max(stop - CHUNK, first)
        if functions is not None and quiet_year.lacks_attributable_deaths:
            add_attributable_deaths(start, stop, block, functions, people, tables, counts, scratch)

        flagged_count = screen(start, stop, block, quiet_year.limits, functions, people, scratch)
        for index in range(flagged_count - 1, -1, -1):
            place = np.uint64(start + scratch.flagged[np.uint64(index)])
            if not step_person(place, block, functions, people, tables, counts, scratch):
                return False
    return True


@inlined
def _block_year(number: int, sex: int, age: int, year: YearRates) -> BlockYear:
    return BlockYear(
        number=number,
        sex=sex,
        age=age,
        step=year.step,
        keys=year.keys,
        key_offset=key_offset(number),
        rates=year.rates[sex, age],
        upper_bounds=year.upper_bounds[sex, age],
        other_scenarios=year.other_scenarios[sex, age],
    )


@inlined
def _block_counts(
    block: BlockYear, people: PeopleColumns, tables: StateTables, tallies: Ints
) -> BlockCounts:
    step = block.step
    max_age = tallies.shape[3] - 1
    next_age = min(block.age + 1, max_age)
    # If death comes first there is no such measure, and the view that stands in is never written.
    by_starting_group = DEATHS if tables.death_first else DEATHS_BY_STARTING_STATUS
    return BlockCounts(
        in_state=people.in_state[block.number],
        survivors=tallies[POPULATION, step + 1, block.sex, next_age],
        deaths=tallies[DEATHS, step, block.sex, block.age],
        attributable=tallies[ATTRIBUTABLE_DEATHS, step, block.sex, block.age],
        deaths_by_starting_group=tallies[by_starting_group, step, block.sex, block.age],
    )
