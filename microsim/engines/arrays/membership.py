"""Compiled loops that add people to their blocks, remove emigrants, and list the living.

A *block* is the people of one sex and year of birth, who are in consecutive *places* of the
columns. A person's *row* is their position in the order of entry. A *run* is some entrants of one
state whose identities are consecutive. An *identity* is `block << 32 | tag`. A *group* is a state
without its counters, such as years since quitting. `blocks` says more about how people are stored.
"""

from typing import NamedTuple

import numpy as np

from microsim.engines import identities
from microsim.engines.arrays.bits import draw_halves
from microsim.engines.arrays.blocks import (
    PeopleColumns,
    StateTables,
    blocks_aged,
    identity_at,
    key_offset,
    pack_state,
    remove_person,
    replication_at,
    state_at,
)
from microsim.engines.compiling import compiled, inlined
from microsim.engines.draws import HALF_DRAW_RANGE
from microsim.engines.histories import EMIGRATED
from microsim.engines.living import LivingPeople
from microsim.ndarrays import Array, Floats, Ints

_block_of = inlined(identities.block_of)


class _EnteringRun(NamedTuple):
    block: int
    first_tag: np.uint32  # The low 32 bits of the first person's identity.
    first_row: int
    size: int
    state: int
    replication: int


@compiled
def admit(
    first_identity: Ints,  # [run]
    size: Ints,  # [run]
    state: Ints,  # [run]
    replication: Ints,  # [run]
    first_row: int,
    step: int,
    usual_ranges: Floats,  # [trait, (least, greatest)], or empty if no rule reads a trait
    people: PeopleColumns,
    tables: StateTables,
    population: Ints,  # [sex, age, group, replication]
) -> None:
    """Add runs of entrants to their blocks, and to the count of the population.

    Their traits must already be in `people.traits`. Anyone with a trait outside `usual_ranges` is
    marked as unusual, so that the kernel works out their own probabilities every year.
    """
    max_age = population.shape[1] - 1
    for index in range(len(size)):
        run = _EnteringRun(
            block=_block_of(first_identity[index]),
            first_tag=np.uint32(first_identity[index]),
            first_row=first_row,
            size=size[index],
            state=state[index],
            replication=replication[index],
        )
        _fill_places(run, step, usual_ranges, people, tables)
        first_row += run.size

        people.admitted[run.block] += run.size
        people.alive[run.block] += run.size
        people.in_state[run.block, run.state, run.replication] += run.size
        cohort, sex = divmod(run.block, 2)  # Cohort 0 is aged `max_age` at step 0.
        age = min(step + max_age - cohort, max_age)
        population[sex, age, tables.group[run.state], run.replication] += run.size


@inlined
def _fill_places(
    run: _EnteringRun, step: int, usual_ranges: Floats, people: PeopleColumns, tables: StateTables
) -> None:
    """Write a run's people into the first free places of their block."""
    start = people.first_place[run.block] + people.alive[run.block]
    stop = start + run.size
    tags = people.tag[start:stop]
    packed_states = people.packed_state[start:stop]
    since = people.since[start:stop]
    packed_state = pack_state(run.state, False, tables)
    for index in range(run.size):
        tags[index] = run.first_tag + index
        packed_states[index] = packed_state
        since[index] = step

    if len(people.replication):
        people.replication[start:stop] = run.replication
    if len(people.row):
        rows = people.row[start:stop]
        for index in range(run.size):
            rows[index] = run.first_row + index
    if len(usual_ranges):
        for index in range(run.size):
            if _has_unusual_traits(people.traits[run.first_row + index], usual_ranges):
                packed_states[index] = pack_state(run.state, True, tables)
    if len(people.serial):
        serials = people.serial[run.first_row : run.first_row + run.size]
        for index in range(run.size):
            serials[index] = people.admitted[run.block] + index


@inlined
def _has_unusual_traits(traits: Array, usual_ranges: Floats) -> bool:
    for trait in range(len(usual_ranges)):
        least = usual_ranges[trait, 0]
        greatest = usual_ranges[trait, 1]
        if not least <= traits[trait] <= greatest:
            return True
    return False


@compiled
def emigrate(
    step: int,
    keys: Array,  # [replication] the key of each stream of random numbers
    probability: Floats,  # [sex, age, emigration group]
    emigration_group: Ints,  # [state]
    people: PeopleColumns,
    tables: StateTables,
    population: Ints,  # [sex, age, group, replication]
) -> None:
    """Draw who emigrates, and remove them from their blocks and from the population.

    `step` and the ages are those after the year that has just been lived. An emigration group is
    the states that the table of migrants does not tell apart.
    """
    max_age = probability.shape[1] - 1
    for sex, age in np.ndindex(probability.shape[:2]):
        if sum(probability[sex, age]) == 0:
            continue
        for block in blocks_aged(step, sex, age, max_age):
            first = people.first_place[block]
            last = first + people.alive[block] - 1
            # Go backwards, so that whoever fills an emigrant's place has had their turn.
            for place in range(last, first - 1, -1):
                state = state_at(people, place, step, tables)
                replication = replication_at(people, place)
                draw = draw_halves(keys[replication] + key_offset(block), people.tag[place]).move
                if draw < probability[sex, age, emigration_group[state]] * HALF_DRAW_RANGE:
                    people.in_state[block, state, replication] -= 1
                    population[sex, age, tables.group[state], replication] -= 1
                    remove_person(people, block, place, EMIGRATED)


@compiled
def list_living(
    step: int,
    people: PeopleColumns,
    tables: StateTables,
    place_of_serial: Ints,  # Working space as long as the largest block. Fill it with -1.
    living: LivingPeople,
) -> None:
    """Fill in `living` in order of identity, without sorting.

    Within a block that is the order of entry, which each person's serial number gives.
    """
    listed = 0
    for block in range(len(people.alive)):
        if people.alive[block] == 0:
            continue
        first = people.first_place[block]
        for place in range(first, first + people.alive[block]):
            place_of_serial[people.serial[people.row[place]]] = place

        for serial in range(people.admitted[block]):
            if place_of_serial[serial] < 0:  # This person has died or left.
                continue
            living_place = np.uint64(place_of_serial[serial])
            place_of_serial[serial] = -1
            living.identity[listed] = identity_at(people, block, living_place)
            living.state[listed] = state_at(people, living_place, step, tables)
            living.row[listed] = people.row[living_place]
            listed += 1
