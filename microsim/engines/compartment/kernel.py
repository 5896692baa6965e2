"""The sums of the compartment equations, compiled. docs/odd.md has them in symbols.

A *cell* is a sex and an age. People are [node, state, cell] and rates [node, column, cell], so that
the inner loops are long and the compiler vectorises them. Rates have one node if no rule reads a
continuous trait. An impossible probability counts as 0, and is reported if anyone meets it.
"""

from typing import Any, NamedTuple

from microsim.engines.compiling import compiled, inlined
from microsim.lookup.rates import SUM_TOLERANCE
from microsim.ndarrays import Array, Floats, Ints


class StateMoves(NamedTuple):
    group: Ints  # [state]
    stay: Array  # [state] the next state, without a transition
    exits: Array  # [state, exit] the transition, or -1
    target: Array  # [age class, state, exit] the next state, with it
    runs: Ints  # [run, (age class, first cell, stop)]


@compiled
def move(
    people: Floats,
    rates: Floats,
    exit_column: Array,
    chain: StateMoves,
    space: Floats,
    moved: Floats,
) -> bool:
    """Σ n(s) P(s, s'), into `moved`. Returns whether all probabilities were possible.

    `space` is [state + 1, cell] of zeros, and is left so.
    """
    nodes, states, cells = people.shape
    total, faults = space[states], 0
    for node in range(nodes):
        present, own, after = people[node], rates[min(node, len(rates) - 1)], moved[node]
        for state in range(states):
            _fill(after[state], 0.0)
        for state in range(states):
            number, staying = present[state], after[chain.stay[state]]
            for way in range(exit_column.shape[1]):
                if chain.exits[state, way] >= 0:
                    probability = own[exit_column[state, way]]
                    for cell in range(cells):
                        faults += (number[cell] != 0) & ~_is_possible(probability[cell])
                        total[cell] += _or_zero(probability[cell])
            for cell in range(cells):
                left = 1 - total[cell]
                faults += (number[cell] != 0) & (total[cell] > 1 + SUM_TOLERANCE)
                staying[cell] += number[cell] * (left if left >= SUM_TOLERANCE else 0.0)
                total[cell] = 0.0

        for way in range(exit_column.shape[1]):
            lowest, highest = states, -1
            for state in range(states):
                for run in range(len(chain.runs) * (chain.exits[state, way] >= 0)):
                    first, stop = chain.runs[run, 1], chain.runs[run, 2]
                    target = chain.target[chain.runs[run, 0], state, way]
                    lowest, highest = min(lowest, target), max(highest, target)
                    flow, number = space[target, first:stop], present[state, first:stop]
                    probability = own[exit_column[state, way], first:stop]
                    for cell in range(len(flow)):
                        flow[cell] += number[cell] * _or_zero(probability[cell])
            for state in range(lowest, highest + 1):
                _empty_into(space[state], after[state])
    return faults == 0


@compiled
def die(
    people: Floats,
    rates: Floats,
    death_column: Array,  # [state]
    never_column: Array,  # [state]
    chain: StateMoves,
    space: Floats,  # as for `move`
    counts: Floats,  # [measure, group, cell]
) -> bool:
    """Count Σ n q and Σ n (q − q₀), and leave n (1 − q). Returns whether all were possible."""
    nodes, states, cells = people.shape
    dead, excess, faults = space[0], space[1], 0
    for state in range(states):
        for node in range(nodes):
            number, own = people[node, state], rates[min(node, len(rates) - 1)]
            death, never_user_death = own[death_column[state]], own[never_column[state]]
            for cell in range(cells):
                n, q, q0 = number[cell], death[cell], never_user_death[cell]
                sound = _is_possible(q) & _is_possible(q0)
                faults += (n != 0) & ~sound
                q, q0 = q if sound else 0.0, q0 if sound else 0.0
                dead[cell] += n * q
                excess[cell] += n * (q - q0)
                number[cell] = n * (1 - q)
        _empty_into(dead, counts[1, chain.group[state]])
        _empty_into(excess, counts[2, chain.group[state]])
    return faults == 0


@compiled
def deaths_by_start(
    people: Floats,  # before they move
    exit_rates: Floats,
    exit_column: Array,
    death_rates: Floats,
    death_column: Array,
    chain: StateMoves,
    deaths: Floats,  # [group, cell]
) -> None:
    """Σ n(s) P(s, s') q(s'), under the group of s."""
    for node in range(len(people)):
        exits = exit_rates[min(node, len(exit_rates) - 1)]
        risks = death_rates[min(node, len(death_rates) - 1)]
        for state in range(people.shape[1]):
            number, dead = people[node, state], deaths[chain.group[state]]
            staying = risks[death_column[chain.stay[state]]]
            for cell in range(len(number)):
                dead[cell] += number[cell] * _or_zero(staying[cell])
            for way in range(exit_column.shape[1]):
                for run in range(len(chain.runs) * (chain.exits[state, way] >= 0)):
                    moving = risks[death_column[chain.target[chain.runs[run, 0], state, way]]]
                    probability = exits[exit_column[state, way]]
                    for cell in range(chain.runs[run, 1], chain.runs[run, 2]):
                        change = _or_zero(moving[cell]) - _or_zero(staying[cell])
                        dead[cell] += number[cell] * _or_zero(probability[cell]) * change


@compiled
def grow_older(people: Floats, is_open: bool, older: Floats) -> None:
    """Those at the last age stay there if it is open, and leave if not."""
    ages = people.shape[2] // 2
    for node in range(len(people)):
        for state in range(people.shape[1]):
            before, after = people[node, state], older[node, state, 1:]
            for cell in range(len(after)):
                after[cell] = before[cell]
            for first in (0, ages):
                older[node, state, first] = 0.0
                older[node, state, first + ages - 1] += before[first + ages - 1] * is_open


@compiled
def count(people: Floats, chain: StateMoves, space: Floats, population: Floats) -> None:
    """Add people to [group, cell]."""
    for state in range(people.shape[1]):
        total = space[0]
        for node in range(len(people)):
            number = people[node, state]
            for cell in range(len(total)):
                total[cell] += number[cell]
        _empty_into(total, population[chain.group[state]])


@compiled
def admit(people: Floats, place: Ints, profile: Ints, number: Floats, weights: Floats) -> None:
    """Add each row's number, if it is positive, to [node, place] by [profile, node] weights."""
    for row in range(len(number)):
        for node in range(len(people) * (number[row] > 0)):
            people[node, place[row]] += weights[profile[row], node] * number[row]


@compiled
def scale_risks(
    people: Floats,
    rates: Floats,  # of which the risks are scaled in place
    death_column: Array,
    first_risk: int,  # the first of their columns
    wanted: Floats,  # [cell] everyone's death probability
    found: Floats,  # [(the factor that gives that, the people, the highest risk), cell] of zeros
    space: Floats,
) -> None:
    """Where a risk stops at 1, the factor is only a first guess."""
    factor, total, highest, deaths, certain = found[0], found[1], found[2], space[0], space[1]
    for node in range(len(people)):
        for state in range(people.shape[1]):
            number, risks = (
                people[node, state],
                rates[min(node, len(rates) - 1), death_column[state]],
            )
            for cell in range(len(number)):
                n, risk = number[cell], _or_zero(risks[cell]) * (number[cell] != 0)
                total[cell] += n
                deaths[cell] += n * risk * (risk < 1)
                certain[cell] += n * (risk >= 1)
                highest[cell] = risk if risk > highest[cell] else highest[cell]
    for cell in range(len(factor)):
        left = wanted[cell] * total[cell] - certain[cell]
        factor[cell] = 0.5 if left < 0 else left / deaths[cell] if deaths[cell] > 0 else 1.0
        deaths[cell] = certain[cell] = 0.0
    for node in range(len(rates)):
        for column in range(first_risk, rates.shape[1]):
            risks = rates[node, column]
            for cell in range(len(risks)):
                scaled = risks[cell] * factor[cell]
                risks[cell] = 1.0 if (scaled >= 1) | (risks[cell] >= 1) else scaled


@inlined
def _is_possible(probability: float) -> Any:
    return (probability >= 0) & (probability <= 1)


@inlined
def _or_zero(probability: float) -> float:
    return probability if _is_possible(probability) else 0.0


@inlined
def _fill(values: Floats, value: float) -> None:
    for cell in range(len(values)):
        values[cell] = value


@inlined
def _empty_into(part: Floats, total: Floats) -> None:
    for cell in range(len(part)):
        total[cell] += part[cell]
        part[cell] = 0.0
