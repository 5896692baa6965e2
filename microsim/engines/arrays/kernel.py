"""The yearly step of the `arrays` engine, compiled.

In most years nothing happens to a person, so a block's year is taken in three stages:

1. `_assume_quiet` moves the block's counts on as if nothing happened to anyone. Where an excess
   risk depends on traits, `add_own_excess` adds each person's.
2. `screen` draws for everyone, and flags the few whose draw is low enough to matter.
3. `_step_person` is `Person.step` for each of those, and corrects the counts.
"""

from typing import Any, NamedTuple

import numpy as np

from microsim.engines.arrays.bits import positions, two_draws
from microsim.engines.arrays.blocks import (
    HIGH_RATE,
    People,
    StateTables,
    as_kept,
    blocks_aged,
    offset_of,
    remove,
    replication_of,
    state_of,
)
from microsim.engines.arrays.own_excess import add_own_excess, in_halves
from microsim.engines.arrays.screening import CHUNK, Scratch, is_unusual, screen, word
from microsim.engines.compiling import compiled, inlined
from microsim.engines.draws import HALF
from microsim.engines.histories import DIED
from microsim.lookup.rates import SUM_TOLERANCE
from microsim.ndarrays import Array, Floats, Ints

QUIET, GONE, FAULT = -1, -2, -3  # In place of a person's next state.
IMPOSSIBLE = -2  # In place of a way out of a state.


class Year(NamedTuple):
    step: int
    keys: Array  # [replication]
    rates: Floats  # [sex, age, column]
    upper_bounds: (
        Floats  # the same, but the most that usual traits or another scenario make of each
    )
    others: Floats  # [scenario, sex, age, column] the rates of those that share these lives


@compiled
def live(
    youngest: int,
    oldest: int,
    year: Year,
    rules: Any,  # the compiled trait functions, or None
    people: People,
    chain: StateTables,
    tally: Ints,  # [measure, year, sex, age, group, replication]
    scratch: Scratch,
) -> int:
    """Step everyone of these ages. Returns -1, or the `age * 2 + sex` at which a fault lies."""
    step, max_age = year.step, year.rates.shape[1] - 1
    for cell in range(2 * youngest, 2 * oldest + 2):
        age, sex = cell // 2, cell % 2
        survivors = tally[0, step + 1, sex, min(age + 1, max_age)]
        deaths, excess = tally[1, step, sex, age], tally[2, step, sex, age]
        by_start = tally[len(tally) - 1, step, sex, age]  # if people move first
        for block in blocks_aged(step, sex, age, max_age):
            if people.size[block]:
                counts = people.present[block], survivors, deaths, excess, by_start
                if not _step_block((block, sex, age), year, rules, people, chain, counts, scratch):
                    return cell
    return -1


@inlined
def _step_block(
    who: Any,
    year: Year,
    rules: Any,
    people: People,
    chain: StateTables,
    counts: Any,
    scratch: Scratch,
) -> bool:
    block, sex, age = who
    step, offset, rates = year.step, offset_of(block), year.rates[sex, age]
    limits, has_own_excess = _assume_quiet(year.upper_bounds[sex, age], chain, counts, scratch)
    first = people.start[block]
    # Backwards, so that whoever fills the place of the dead has had their turn.
    for stop in range(first + people.size[block], first, -CHUNK):
        start = max(stop - CHUNK, first)
        if rules is not None and has_own_excess:
            add_own_excess(start, stop, step, rates, rules[1], people, chain, counts[3], scratch)
        replications = people.replication[start:stop]
        for index in range(len(replications)):
            scratch.key[index] = year.keys[replications[index]]
        keys = scratch.key if len(replications) else year.keys
        tags, states = people.tag[start:stop], people.state[start:stop]
        screen(keys, offset, tags, states, limits, rules, scratch.low)
        for index in range(positions(scratch.low, stop - start, scratch.listed) - 1, -1, -1):
            place = np.uint64(start + scratch.listed[np.uint64(index)])
            state, own = state_of(people, place, step, chain.later), replication_of(people, place)
            move_draw, death_draw = two_draws(year.keys[own] + offset, people.tag[place])
            unusual = is_unusual(people.state[place], limits[0], rules)
            may_move = move_draw <= scratch.move_limit[state]
            if not (may_move | (death_draw <= scratch.death_limit[state]) | unusual):
                continue
            row = people.row[place] if len(people.row) else np.uint32(0)
            way = _way_out(state, row, move_draw, rates, rules, people, chain)
            for other in range(len(year.others) * (may_move | unusual)):
                theirs = year.others[other, sex, age]
                if way != _way_out(state, row, move_draw, theirs, rules, people, chain):
                    _note_parting(block << 32 | people.tag[place], state, own, row, scratch)
                    break
            person = state, row, own, age, way, death_draw
            after = _step_person(person, rates, rules, people, chain, counts, scratch)
            if after >= 0:
                people.state[place] = as_kept(after, unusual, chain)
                people.since[place] = step + 1
            elif after == GONE:
                remove(people, block, place, DIED)
            elif after == FAULT:
                return False
    return True


@inlined
def _assume_quiet(rates: Floats, chain: StateTables, counts: Any, scratch: Scratch) -> Any:
    """Also sets each state's limits.

    Returns the highest of each kind of state, and whether it has left any to `add_own_excess`.
    """
    present, survivors, _, excess, _ = counts
    high_move = high_death = low_move = low_death = 0
    has_own_excess = False
    for signed in range(len(present) - 1, -1, -1):  # Counters only rise, and states with them.
        state, anyone = np.uint64(signed), 0
        for own in range(present.shape[1]):
            anyone |= present[state, own]
        if anyone == 0:
            continue

        # A rule that may be at fault leaves all to the exact path.
        total, stay, group = 0.0, chain.later[1, state], chain.group[state]
        for way in range(chain.exits.shape[1]):
            probability = rates[chain.exit_column[state, way]]
            total += probability if probability >= 0 else 1.0
        at_risk = state if chain.death_first else stay
        death, never_user_death = (
            rates[chain.death_column[at_risk]],
            rates[chain.never_column[at_risk]],
        )
        possible = 0 <= death <= 1 and 0 <= never_user_death < 1
        move_limit, death_limit = (
            int(min(total, 1.0) * HALF),
            int(death * HALF) if possible else HALF,
        )
        scratch.move_limit[state], scratch.death_limit[state] = move_limit, death_limit
        if chain.kind[state] == HIGH_RATE:
            high_move, high_death = max(high_move, move_limit), max(high_death, death_limit)
        else:
            low_move, low_death = max(low_move, move_limit), max(low_death, death_limit)

        has_own_excess |= chain.own_excess[at_risk]
        each = 0 if chain.own_excess[at_risk] else in_halves(death) - in_halves(never_user_death)
        for own in range(present.shape[1]):
            number = present[state, own]
            present[state, own] = 0
            present[stay, own] += number
            survivors[group, own] += number
            excess[group, own] += number * each
    highest = word(low_move), word(low_death), word(high_move), word(high_death)
    return (np.uint32(len(present)), *highest), has_own_excess


@inlined
def _way_out(
    state: Any, row: Any, draw: Any, rates: Floats, rules: Any, people: People, chain: StateTables
) -> int:
    """The first exit k for which u < p₁ + … + pₖ, or -1 for staying."""
    taken, total, possible = -1, 0.0, True
    for way in range(chain.exits.shape[1]):
        probability = _look_up(chain.exit_column[state, way], rates, rules, people, chain, row)
        total += probability
        possible &= probability >= 0
        if taken < 0 and draw < total * HALF:
            taken = way
    return taken if possible and total <= 1 + SUM_TOLERANCE else IMPOSSIBLE


@inlined
def _step_person(
    person: Any,
    rates: Floats,
    rules: Any,
    people: People,
    chain: StateTables,
    counts: Any,
    scratch: Scratch,
) -> Any:
    """The rest of one person's year, given their way out. Returns their next state."""
    state, row, own, age, way, death_draw = person
    present, survivors, deaths, excess, by_start = counts
    after = stay = np.uint32(chain.later[1, state])
    if way >= 0:
        after = np.uint32(chain.target[chain.age_class[age], state, way])

    at_risk = np.uint32(state) if chain.death_first else after
    death, never_user_death = _risks(at_risk, rates, rules, people, chain, row)
    dies = death_draw < death * HALF
    had_turn = not (dies and chain.death_first)
    if (had_turn and way == IMPOSSIBLE) or not (0 <= death <= 1 and 0 <= never_user_death <= 1):
        scratch.fault[0], scratch.fault[1] = state if way == IMPOSSIBLE else at_risk, row
        return FAULT
    if not dies and way < 0:
        return QUIET

    if way >= 0 and not chain.death_first:
        assumed, assumed_never = _risks(stay, rates, rules, people, chain, row)
        excess[chain.group[state], own] -= in_halves(assumed) - in_halves(assumed_never)
        excess[chain.group[after], own] += in_halves(death) - in_halves(never_user_death)
    present[stay, own] -= 1
    survivors[chain.group[stay], own] -= 1
    if had_turn and way >= 0 and len(people.moved):
        people.moved[row] = 1 + chain.exits[state, way]
    if dies:
        deaths[chain.group[at_risk], own] += 1
        by_start[chain.group[state], own] += not chain.death_first
        return GONE
    present[after, own] += 1
    survivors[chain.group[after], own] += 1
    return np.int64(after)


@inlined
def _note_parting(identity: int, state: Any, replication: Any, row: Any, scratch: Scratch) -> None:
    """Someone whose life may differ in another scenario. Too many are counted, but not kept."""
    if scratch.partings[0] < len(scratch.parted):
        noted = scratch.parted[scratch.partings[0]]
        noted[0], noted[1], noted[2], noted[3] = identity, state, replication, row
    scratch.partings[0] += 1


@inlined
def _risks(
    state: Any, rates: Floats, rules: Any, people: People, chain: StateTables, row: Any
) -> Any:
    """The probability of death, and that of a never user who is otherwise the same."""
    column, never_column = chain.death_column[state], chain.never_column[state]
    death = _look_up(column, rates, rules, people, chain, row)
    if column == never_column:
        return death, death
    return death, _look_up(never_column, rates, rules, people, chain, row)


@inlined
def _look_up(
    column: Any, rates: Floats, rules: Any, people: People, chain: StateTables, row: Any
) -> float:
    if rules is not None and chain.function[column]:
        return rules[0](chain.function[column], rates[column:].ctypes, people.traits[row].ctypes)
    return rates[column]
