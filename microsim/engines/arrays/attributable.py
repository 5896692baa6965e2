"""Attributable deaths in the kernel: each person's probability of death, less a never user's.

They are counted in fixed point, because whole numbers add up to the same total in any order. Where
the excess depends on continuous traits it differs for each person, and is worked out here for many
people at a time. A *block* is the people of one sex and year of birth, and a person's *place* is
their position in the columns of people.

People are *at excess* if their excess depends on their traits. A *rate column* holds a probability,
or the first coefficient of the function that gives one from the traits. A *packed state* is
`state + tier * number of states`, where tier 0, the low-rate tier, has nobody at excess.
"""

import numpy as np

from microsim.engines.arrays.bits import list_flagged
from microsim.engines.arrays.blocks import PeopleColumns, StateTables, replication_at, state_at
from microsim.engines.arrays.compiled_functions import CompiledFunctions
from microsim.engines.arrays.workspace import BlockCounts, BlockYear, Scratch
from microsim.engines.compiling import inlined
from microsim.engines.tallies import UNITS_PER_DEATH
from microsim.ndarrays import Array, Floats


@inlined
def attributable_units(death: float, never_user_death: float) -> int:
    """The gap between two probabilities of death, in units of which UNITS_PER_DEATH make one."""
    return int(_whole_units(death) - _whole_units(never_user_death))


@inlined
def _whole_units(probability: float) -> float:
    """A probability in whole units. An impossible one counts as 0, and `exact_rule` reports it."""
    if 0 <= probability <= 1:
        return np.floor(probability * UNITS_PER_DEATH)
    return 0.0


@inlined
def add_attributable_deaths(
    start: int,
    stop: int,
    block: BlockYear,
    functions: CompiledFunctions,
    people: PeopleColumns,
    tables: StateTables,
    counts: BlockCounts,
    scratch: Scratch,
) -> None:
    """Add the attributable deaths of the people at excess in places `start` to `stop`.

    This assumes that nobody takes a transition. `exact_rule` corrects it for those who do.
    """
    count = _gather_people_at_excess(start, stop, block, people, tables, scratch)
    for column in range(len(block.rates)):
        scratch.padded_rates[column] = block.rates[column]
    _fill_risks(scratch.death, count, tables.death_column, functions, tables, scratch)
    _fill_risks(scratch.never_user_death, count, tables.never_column, functions, tables, scratch)

    # A loop of its own, in floating point, can be vectorised. That saves 2% of a run.
    excess = scratch.death  # Each excess takes the place of the probability that it comes from.
    for index in range(count):
        death = _whole_units(scratch.death[index])
        excess[index] = death - _whole_units(scratch.never_user_death[index])
    for index in range(count):
        group = tables.group[scratch.state[index]]
        counts.attributable[group, scratch.replication[index]] += np.int64(excess[index])


@inlined
def _gather_people_at_excess(
    start: int,
    stop: int,
    block: BlockYear,
    people: PeopleColumns,
    tables: StateTables,
    scratch: Scratch,
) -> np.uint64:
    """Find those whose excess risk reads a trait, and return how many there are.

    Their states, replications and traits are copied side by side into `scratch`.
    """
    # Nobody in the low-rate tier has such an excess, and their packed states are the lowest.
    packed_states = people.packed_state[start:stop]
    state_count = len(tables.tier)
    for index in range(len(packed_states)):
        scratch.flags[index] = packed_states[index] >= state_count
    flagged_count = list_flagged(scratch.flags, len(packed_states), scratch.flagged)

    # If transitions come first, people face death with their counters already advanced.
    step_at_risk = block.step if tables.death_first else block.step + 1
    count = np.uint64(0)
    for index in range(flagged_count):
        place = np.uint64(start + scratch.flagged[np.uint64(index)])
        state = state_at(people, place, step_at_risk, tables)
        scratch.state[count] = state
        scratch.replication[count] = replication_at(people, place)
        for trait in range(len(scratch.traits)):
            scratch.traits[trait, count] = people.traits[people.row[place], trait]
        # Anyone else is written over by the next person. That saves 2% of a run, against an `if`.
        count += np.uint64(tables.excess_reads_traits[state])
    return count


@inlined
def _fill_risks(
    risks: Floats,
    count: np.uint64,
    column_of_state: Array,
    functions: CompiledFunctions,
    tables: StateTables,
    scratch: Scratch,
) -> None:
    """Fill `risks` with each gathered person's probability, from their state's rate column."""
    functions.for_many_people(
        count,
        scratch.padded_rates.ctypes,
        column_of_state.ctypes,
        tables.function.ctypes,
        scratch.state.ctypes,
        scratch.traits.ctypes,
        risks.ctypes,
    )
