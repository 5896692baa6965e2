"""How the `arrays` engine keeps its people, and how they join and leave.

People lie in blocks of one sex and birth year, so a block shares one row of rates. Small
replications share their blocks. No counter ticks: a person keeps the state that their last event
left them in, and when that was.

The state is kept as `state + kind * states`, so that screening can tell three kinds of people apart
by comparisons alone. A kind changes the speed, and never a result.
"""

from typing import Any, NamedTuple

import numpy as np

from microsim.engines.arrays.bits import two_draws
from microsim.engines.compiling import compiled, inlined
from microsim.engines.draws import GOLDEN, HALF
from microsim.engines.histories import EMIGRATED
from microsim.ndarrays import Array, Floats, Ints

# Users have a high rate of events, and others a low one. No screen passes the few whose traits are
# unusual.
LOW_RATE, HIGH_RATE, UNUSUAL = range(3)


class People(NamedTuple):
    start: Ints  # [block] its first place
    size: Ints  # [block] how many are alive in it
    admitted: Ints  # [block] how many have ever been
    present: Array  # [block, state, replication] how many are in each state
    tag: Array  # [place]
    state: Array  # [place] after their last event
    since: Array  # [place] the step at which they were in that state
    replication: Array  # [place], or empty if there is only one
    row: Array  # [place], or empty if there are no traits or histories to find
    serial: Array  # [row] the order of entry into the block, or empty if there are no hooks
    traits: Array  # [row, trait]
    moved: Array  # [row] for the histories, or empty
    ended: Array  # [row] likewise


class StateTables(NamedTuple):
    later: Array  # [years, kept state] the state after so many quiet years, or more
    group: Array  # [state]
    exits: Array  # [state, exit] the transition
    exit_column: Array  # [state, exit]
    target: Array  # [age class, state, exit]
    age_class: Array  # [age]
    death_column: Array  # [state]
    never_column: Array  # [state]
    function: Array  # [column] 0 unless it reads a trait
    own_excess: Array  # [state] whether its excess risk of death reads a trait
    kind: Array  # [state] low or high rate, which quiet years do not change
    death_first: bool


@inlined
def blocks_aged(step: int, sex: int, age: int, max_age: int) -> range:
    """The block of that age, and at the last age all the older ones too."""
    youngest = (step - age + max_age) * 2 + sex
    return range(sex if age == max_age else youngest, youngest + 1, 2)


@inlined
def offset_of(block: int) -> np.uint64:
    """Added to a key, it makes a tag draw what the whole identity would."""
    return (np.uint64(block) << np.uint64(32)) * GOLDEN


@inlined
def replication_of(people: People, place: Any) -> Any:
    return people.replication[place] if len(people.replication) else np.uint8(0)


@inlined
def remove(people: People, block: int, place: Any, way: int) -> None:
    """Fill the place with the last person of the block."""
    people.size[block] -= 1
    last = np.uint64(people.start[block] + people.size[block])
    people.tag[place], people.state[place] = people.tag[last], people.state[last]
    people.since[place] = people.since[last]
    if len(people.replication):
        people.replication[place] = people.replication[last]
    if len(people.ended):
        people.ended[people.row[place]] = way
    if len(people.row):
        people.row[place] = people.row[last]


@inlined
def as_kept(state: int, unusual: bool, chain: StateTables) -> int:
    kind = UNUSUAL if unusual else int(chain.kind[state])
    return state + kind * len(chain.kind)


@inlined
def state_of(people: People, place: Any, step: int, later: Array) -> Any:
    years = min(step - people.since[place], len(later) - 1)
    return later[np.uint64(years), people.state[place]]


@compiled
def emigrate(
    step: int,
    keys: Array,  # [replication]
    leaving: Floats,  # [sex, age, emigration group] probabilities
    emigration_group: Ints,  # [state]
    people: People,
    chain: StateTables,
    population: Ints,  # [sex, age, group, replication]
) -> None:
    max_age = leaving.shape[1] - 1
    for sex, age in np.ndindex(leaving.shape[:2]):
        if sum(leaving[sex, age]) == 0:
            continue
        for block in blocks_aged(step, sex, age, max_age):
            first = people.start[block]
            for place in range(first + people.size[block] - 1, first - 1, -1):
                state = state_of(people, place, step, chain.later)
                own = replication_of(people, place)
                chance, _ = two_draws(keys[own] + offset_of(block), people.tag[place])
                if chance < leaving[sex, age, emigration_group[state]] * HALF:
                    people.present[block, state, own] -= 1
                    population[sex, age, chain.group[state], own] -= 1
                    remove(people, block, place, EMIGRATED)


@compiled
def admit(
    first_identity: Ints,  # [run]
    states: Ints,  # [run]
    numbers: Ints,  # [run]
    replications: Ints,  # [run]
    row: int,  # the first person's
    step: int,
    usual: Floats,  # [trait, (least, greatest)], or empty if no rule reads one
    people: People,
    chain: StateTables,
    population: Ints,  # [sex, age, group, replication]
) -> None:
    max_age = population.shape[1] - 1
    for run in range(len(numbers)):
        block, state, number = first_identity[run] >> 32, states[run], numbers[run]
        first = people.start[block] + people.size[block]
        tags, kept = people.tag[first : first + number], people.state[first : first + number]
        since, rows = people.since[first : first + number], people.row[first : first + number]
        first_tag, own = np.uint32(first_identity[run]), as_kept(state, False, chain)
        for index in range(number):
            tags[index], kept[index], since[index] = first_tag + index, own, step
        own_replication = people.replication[first : first + number]
        for index in range(len(own_replication)):
            own_replication[index] = replications[run]
        for index in range(len(rows)):
            rows[index] = row + index
            for trait in range(len(usual)):
                if not usual[trait, 0] <= people.traits[row + index, trait] <= usual[trait, 1]:
                    kept[index] = as_kept(state, True, chain)
        serials = people.serial[row : row + number]
        for index in range(len(serials)):
            serials[index] = people.admitted[block] + index
        row += number
        people.admitted[block] += number
        people.size[block] += number
        people.present[block, state, replications[run]] += number
        age = min(step + max_age - (block >> 1), max_age)
        population[block & 1, age, chain.group[state], replications[run]] += number


@compiled
def list_living(step: int, people: People, later: Array, space: Array, found: Any) -> None:
    """Fill in each living person's identity, state and row, in order of identity.

    In a block that is the order of entry. `space` is zeros, as long as the largest block, and is
    left so. The arrays in `found` have one place to spare.
    """
    identity, state, row = found
    listed = 0
    for block in range(len(people.size)):
        first = people.start[block]
        for place in range(first, first + people.size[block]):
            space[people.serial[people.row[place]]] = 1 + place - first
        for serial in range(people.admitted[block] * (people.size[block] > 0)):
            at = np.uint64(first + max(space[serial], 1) - 1)
            identity[listed] = block << 32 | people.tag[at]
            state[listed], row[listed] = state_of(people, at, step, later), people.row[at]
            listed += space[serial] > 0  # With no branch to mispredict, the dead are written over.
            space[serial] = 0
