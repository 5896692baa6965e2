"""How the `arrays` engine stores its people and their states.

A *block* is the people of one sex and year of birth, who therefore share a row of rates. Each
person has a *place* in the columns, and a block's living people are in consecutive places. Small
replications share their blocks. A person's *row* is their position in the order of entry. It never
changes, whereas their place does. Their *identity* is `block << 32 | tag`, and fixes their draws.

Counters, such as the years since quitting, are not advanced each year. A person keeps the state in
which their entry or last transition left them, and the *step* at which that was, in years from the
model's start. `state_at` gives their state now.

That state is *packed* as `state + tier * number of states`. The *tier* says how likely the person
is to have an event. *Screening* passes over anyone whose draws are too high for an event in their
tier, and can tell the tier from the packed state alone. A tier changes the speed, and never a
result.

Throughout the kernel, indices are cast to unsigned types. That spares Numba a test for negative
ones, and saves 2-7% of a run.
"""

from typing import NamedTuple

import numpy as np

from microsim.engines import identities
from microsim.engines.compiling import inlined
from microsim.engines.draws import GOLDEN_GAMMA
from microsim.ndarrays import Array, Bools, Ints

Index = int | np.integer  # Compiled code indexes with integers of several sizes.

# The tiers.
LOW_RATE = 0  # Everyone who is in neither of the other tiers.
HIGH_RATE = 1  # Users, and anyone whose transitions or excess risk read a continuous trait.
UNUSUAL = 2  # The few whose traits are so extreme that screening never passes them over.

_block_number = inlined(identities.block_number)


class PeopleColumns(NamedTuple):
    """Everyone in a simulation. A column that the simulation does not need is empty."""

    first_place: Ints  # [block]
    alive: Ints  # [block] how many people are in it now
    admitted: Ints  # [block] how many have ever been in it
    in_state: Array  # [block, state, replication] how many people are in each state now

    tag: Array  # [place] the low 32 bits of the identity, whose high bits are the block
    packed_state: Array  # [place] after the person's last event
    since: Array  # [place] the step at which they were in that state
    replication: Array  # [place] needed if there are several
    row: Array  # [place] needed if there are traits, hooks or histories

    serial: Array  # [row] the person's position in the block's order of entry, needed by hooks
    traits: Array  # [row, trait] the continuous traits, and then each hook's multiplier
    moved: Array  # [row] for histories: 1 + the transition taken in this step, or 0
    ended: Array  # [row] for histories: the way out taken in this step, or 0


class StateTables(NamedTuple):
    """What the kernel looks up about states. A *column* is a probability's place in the rates."""

    # [years, packed state] The state after so many years without an event. The last row serves for
    # any longer time, as the counters have then stopped.
    after_quiet_years: Array
    group: Array  # [state] where its people are counted: the state without its counters
    tier: Array  # [state] LOW_RATE or HIGH_RATE, which years without an event do not change

    transition: Array  # [state, exit] the transition that each exit from a state is, or -1
    exit_column: Array  # [state, exit]
    target: Array  # [age class, state, exit] the state to which the exit leads
    age_class: Array  # [age] There are several only if states remember an age.

    death_column: Array  # [state]
    never_column: Array  # [state] for a never user who is otherwise alike
    excess_reads_traits: Bools  # [state] whether the gap between those two differs by person
    death_first: bool  # Whether people face death before they change state.

    function: Array  # [column] the trait function to apply, or 0 if it holds a plain probability


@inlined
def blocks_aged(step: int, sex: int, age: int, max_age: int) -> range:
    """The block of this sex and age. At the last age, all the older blocks too."""
    block = _block_number(step, sex, age, max_age)
    # The sexes' blocks alternate, and the oldest two are numbered 0 and 1.
    oldest_block = sex if age == max_age else block
    return range(oldest_block, block + 1, 2)


@inlined
def key_offset(block: int) -> np.uint64:
    """What to add to a stream's key, so that a tag draws what the whole identity would."""
    return (np.uint64(block) << np.uint64(identities.TAG_BITS)) * GOLDEN_GAMMA


@inlined
def identity_at(people: PeopleColumns, block: int, place: Index) -> int:
    return block << identities.TAG_BITS | people.tag[place]


@inlined
def replication_at(people: PeopleColumns, place: Index) -> Index:
    if len(people.replication) == 0:
        return np.uint8(0)
    return people.replication[place]


@inlined
def state_at(people: PeopleColumns, place: Index, step: int, tables: StateTables) -> Index:
    """The state of the person in this place at a step, if they have no event before then."""
    quiet_years = min(step - people.since[place], len(tables.after_quiet_years) - 1)
    return np.uint32(tables.after_quiet_years[np.uint64(quiet_years), people.packed_state[place]])


@inlined
def pack_state(state: Index, is_unusual: bool, tables: StateTables) -> Index:
    tier = UNUSUAL if is_unusual else int(tables.tier[state])
    state_count = len(tables.tier)
    return state + tier * state_count


@inlined
def remove_person(people: PeopleColumns, block: int, place: Index, way_out: int) -> None:
    """Remove someone, and move the last person of the block into their place.

    The caller must take them out of `in_state` and out of the count of the population.
    """
    if len(people.ended):
        people.ended[people.row[place]] = way_out

    people.alive[block] -= 1
    last = np.uint64(people.first_place[block] + people.alive[block])
    people.tag[place] = people.tag[last]
    people.packed_state[place] = people.packed_state[last]
    people.since[place] = people.since[last]
    if len(people.replication):
        people.replication[place] = people.replication[last]
    if len(people.row):
        people.row[place] = people.row[last]
