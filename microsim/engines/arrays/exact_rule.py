"""The kernel's third stage: one person's year, by the same rule as `Person.step`.

Only those whom *screening* has flagged come here: their draws are low enough for an event, or their
traits are unusual. The counts already hold them as having had a *quiet* year, with no transition
and no death, so any event has to be put right in the counts.

A person's *place* is their position in the columns, and their *row* is their position in the order
of entry. A state's *exits* are the transitions that lead from it, and its *group* is the state
without its counters. A *column* is a probability's place in the rates. Draws are whole numbers
below `HALF_DRAW_RANGE`, so a probability is multiplied by that before it is compared with one.

A *fault* is an impossible probability that someone meets. A *divergence* is a year in which
someone's draw would have led to another exit in another scenario, so that their life has to be run
again for that scenario. `functions` is None if no rule reads a continuous trait.
"""

from typing import NamedTuple

import numpy as np

from microsim.engines.arrays.attributable import attributable_units
from microsim.engines.arrays.bits import DrawHalves, draw_halves
from microsim.engines.arrays.blocks import (
    Index,
    PeopleColumns,
    StateTables,
    identity_at,
    pack_state,
    remove_person,
    replication_at,
    state_at,
)
from microsim.engines.arrays.compiled_functions import CompiledFunctions
from microsim.engines.arrays.screening import is_unusual
from microsim.engines.arrays.workspace import BlockCounts, BlockYear, Scratch
from microsim.engines.compiling import inlined
from microsim.engines.draws import HALF_DRAW_RANGE
from microsim.engines.histories import DIED
from microsim.lookup.rules import SUM_TOLERANCE
from microsim.ndarrays import Array, Floats

# These stand in place of the index of an exit.
_STAYS = -1
_IMPOSSIBLE = -2  # A probability is negative or NaN, or they sum to more than 1.


class _Candidate(NamedTuple):
    """Someone who may have an event this year."""

    place: Index
    row: Index
    replication: Index
    state: Index  # At the start of the year.
    traits: Array  # [trait]
    is_unusual: bool  # Whether their traits are so extreme that screening never passes them over.
    draws: DrawHalves


class _DeathProbabilities(NamedTuple):
    own: float
    never_user: float  # That of a never user who is otherwise alike.


@inlined
def step_person(
    place: Index,
    block: BlockYear,
    functions: CompiledFunctions | None,
    people: PeopleColumns,
    tables: StateTables,
    counts: BlockCounts,
    scratch: Scratch,
) -> bool:
    """Take someone through the year. Returns False if they meet an impossible probability."""
    state = state_at(people, place, block.step, tables)
    replication = replication_at(people, place)
    draws = draw_halves(block.keys[replication] + block.key_offset, people.tag[place])
    unusual = is_unusual(people.packed_state[place], len(tables.tier), functions)

    # A limit is the highest draw that could give an event. Screening used the highest limits among
    # many states, so this state's own may still rule an event out.
    may_move = unusual or draws.move <= scratch.move_limit[state]
    may_die = draws.death <= scratch.death_limit[state]
    if not (may_move or may_die):
        return True

    row = people.row[place] if len(people.row) else np.uint32(0)
    person = _Candidate(place, row, replication, state, people.traits[row], unusual, draws)
    exit_index = _exit_taken(person, block.rates, functions, tables)
    # The test for other scenarios is predictable, so putting it first saves up to 3% of a run.
    may_diverge = len(block.other_scenarios) > 0 and may_move
    if may_diverge and _diverges(person, exit_index, block, functions, tables):
        _record_divergence(person, block, people, scratch)
    return _move_and_die(person, exit_index, block, functions, people, tables, counts, scratch)


@inlined
def _exit_taken(
    person: _Candidate, rates: Floats, functions: CompiledFunctions | None, tables: StateTables
) -> int:
    """The first exit k whose p₁ + … + pₖ is above the draw, or `_STAYS`, or `_IMPOSSIBLE`."""
    taken = _STAYS
    total = 0.0
    for exit_index in range(tables.exit_column.shape[1]):
        column = tables.exit_column[person.state, exit_index]
        probability = _probability(column, person, rates, functions, tables)
        if not probability >= 0:
            return _IMPOSSIBLE
        total += probability
        if taken == _STAYS and person.draws.move < total * HALF_DRAW_RANGE:
            taken = exit_index
    if total > 1 + SUM_TOLERANCE:
        return _IMPOSSIBLE
    return taken


@inlined
def _move_and_die(
    person: _Candidate,
    exit_index: int,
    block: BlockYear,
    functions: CompiledFunctions | None,
    people: PeopleColumns,
    tables: StateTables,
    counts: BlockCounts,
    scratch: Scratch,
) -> bool:
    """Decide a person's death, and carry out their events. Returns False at a fault."""
    takes_exit = exit_index >= 0
    quiet_state = np.uint32(tables.after_quiet_years[1, person.state])
    next_state = quiet_state
    if takes_exit:
        next_state = tables.target[tables.age_class[block.age], person.state, exit_index]

    state_at_risk = person.state if tables.death_first else next_state
    death = _death_probabilities(state_at_risk, person, block, functions, tables)
    dies = person.draws.death < death.own * HALF_DRAW_RANGE
    dies_before_moving = dies and tables.death_first

    is_death_possible = 0 <= death.own <= 1 and 0 <= death.never_user <= 1
    if not is_death_possible or (exit_index == _IMPOSSIBLE and not dies_before_moving):
        faulty_state = person.state if exit_index == _IMPOSSIBLE else state_at_risk
        _record_fault(person, faulty_state, block, scratch)
        return False
    if not (dies or takes_exit):
        return True

    # Take back the quiet year.
    replication = person.replication
    old_group = tables.group[person.state]
    new_group = tables.group[next_state]
    counts.in_state[quiet_state, replication] -= 1
    counts.survivors[old_group, replication] -= 1
    if takes_exit and not tables.death_first:  # They face another risk than was assumed.
        assumed = _death_probabilities(quiet_state, person, block, functions, tables)
        counts.attributable[old_group, replication] -= _excess_in_units(assumed)
        counts.attributable[new_group, replication] += _excess_in_units(death)

    # Record what happens instead.
    if takes_exit and not dies_before_moving and len(people.moved):
        people.moved[person.row] = 1 + tables.transition[person.state, exit_index]
    if dies:
        counts.deaths[tables.group[state_at_risk], replication] += 1
        if not tables.death_first:
            counts.deaths_by_starting_group[old_group, replication] += 1
        remove_person(people, block.number, person.place, DIED)
    else:
        counts.in_state[next_state, replication] += 1
        counts.survivors[new_group, replication] += 1
        people.packed_state[person.place] = pack_state(next_state, person.is_unusual, tables)
        people.since[person.place] = block.step + 1
    return True


@inlined
def _death_probabilities(
    state: Index,
    person: _Candidate,
    block: BlockYear,
    functions: CompiledFunctions | None,
    tables: StateTables,
) -> _DeathProbabilities:
    """The probabilities of death that a person would have in this state."""
    death_column = tables.death_column[state]
    never_column = tables.never_column[state]
    death = _probability(death_column, person, block.rates, functions, tables)
    if never_column == death_column:  # For a never user, one look-up will do. It saves 2% of a run.
        return _DeathProbabilities(death, death)
    never_user_death = _probability(never_column, person, block.rates, functions, tables)
    return _DeathProbabilities(death, never_user_death)


@inlined
def _excess_in_units(death: _DeathProbabilities) -> int:
    return attributable_units(death.own, death.never_user)


@inlined
def _probability(
    column: Index,
    person: _Candidate,
    rates: Floats,
    functions: CompiledFunctions | None,
    tables: StateTables,
) -> float:
    """The probability in a column, worked out from the person's traits if its rule reads them."""
    if functions is not None and tables.function[column]:
        coefficients = rates[column:]
        return functions.for_one_person(
            tables.function[column], coefficients.ctypes, person.traits.ctypes
        )
    return rates[column]


@inlined
def _diverges(
    person: _Candidate,
    exit_index: int,
    block: BlockYear,
    functions: CompiledFunctions | None,
    tables: StateTables,
) -> bool:
    """Whether the same draw would lead to another exit in a scenario that shares these lives."""
    for scenario in range(len(block.other_scenarios)):
        if _exit_taken(person, block.other_scenarios[scenario], functions, tables) != exit_index:
            return True
    return False


@inlined
def _record_divergence(
    person: _Candidate, block: BlockYear, people: PeopleColumns, scratch: Scratch
) -> None:
    """Count a divergence, and keep it if there is room."""
    count = scratch.divergence_count[0]
    if count < len(scratch.divergences):
        divergence = scratch.divergences[count]
        divergence["identity"] = identity_at(people, block.number, person.place)
        divergence["state"] = person.state
        divergence["replication"] = person.replication
        divergence["row"] = person.row
    scratch.divergence_count[0] = count + 1


@inlined
def _record_fault(person: _Candidate, state: Index, block: BlockYear, scratch: Scratch) -> None:
    fault = scratch.fault[0]
    fault["sex"] = block.sex
    fault["age"] = block.age
    fault["state"] = state
    fault["row"] = person.row
