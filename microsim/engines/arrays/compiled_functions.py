"""Trait functions, compiled for the kernel to call.

A *trait function* turns a person's continuous traits into a probability. It is a tree of nested
tuples, such as `("multiply", ("coefficient", 0), ("trait", 0))`, whose coefficients lie in
consecutive columns of the rates. Each model has its own. So they are written out as Python source
and compiled apart, as C functions, and the kernel need not be compiled again for each model.

The source holds only positions and the names of NumPy's functions: nothing that a user wrote.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numba
import numpy as np
from numba import types

from microsim.engines.arrays.workspace import CHUNK
from microsim.engines.compiling import NumbaObject, inlined
from microsim.errors import InputError
from microsim.model.trait_functions import TraitFunction

_SERIES_LIMIT = 0.2  # Up to here, 11 terms of the series for expm1 are exact to rounding.

_FLOATS = types.CPointer(types.float64)
_TRAITS = types.CPointer(types.float32)
_INDICES = types.CPointer(types.uint32)

_FOR_ONE_PERSON = "def for_one_person(function, coefficients, traits):"
_FOR_ONE_PERSON_TYPE = types.float64(types.uint32, _FLOATS, _TRAITS)
_FOR_MANY_PEOPLE = "def for_many_people(count, rates, column, function, state, traits, risks):"
_FOR_MANY_PEOPLE_TYPE = types.void(
    types.uint64,  # The number of people, at most CHUNK.
    _FLOATS,  # rates: [column]
    _INDICES,  # column: [state] where the state's coefficients begin
    _INDICES,  # function: [column]
    _INDICES,  # state: [person]
    _TRAITS,  # traits: [trait, CHUNK]
    _FLOATS,  # risks: [1 + coefficient, CHUNK] a row for the answers, and then working space
)
_CALLED_ONLY_FROM_COMPILED_CODE: dict[str, NumbaObject] = {
    "error_model": "numpy",
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
}


class CompiledFunctions(NamedTuple):
    """Pointers to two C functions, whose arguments are listed above. Arrays go as `.ctypes`."""

    for_one_person: Callable[..., float]  # The value of any trait function.
    for_many_people: Callable[..., None]  # Fills in many people's probabilities of death.


class FunctionLibrary(NamedTuple):
    pointers: CompiledFunctions
    machine_code: tuple[object, ...]  # The pointers are good only for as long as this is kept.


class _Assignments(NamedTuple):
    """Lines of source that work out a trait function."""

    lines: list[str]
    result: str  # The variable that holds the function's value afterwards.
    expm1_results: list[str]  # The variables that hold a value of expm1.


@lru_cache(maxsize=64)
def compile_functions(
    functions: tuple[TraitFunction, ...], risk_indices: tuple[int, ...]
) -> FunctionLibrary:
    """Compile a model's trait functions.

    `risk_indices` gives the positions of those that attributable deaths need. These are compiled a
    second time, as loops over as many as `CHUNK` people.
    """
    namespace: dict[str, NumbaObject] = {
        "np": np,
        "choose": _choose,
        "expm1": _expm1,
        "expm1_series": _expm1_series,
    }
    # Each is compiled as a function of its own, as the time to compile grows faster than length.
    for index, function in enumerate(functions):
        name = f"function_{index}"
        exec(_source_of_function(name, function), namespace)
        namespace[name] = numba.njit(**_CALLED_ONLY_FROM_COMPILED_CODE)(namespace[name])
    exec(_source_for_one_person(len(functions)), namespace)
    exec(_source_for_many_people(functions, risk_indices), namespace)

    try:
        for_one = numba.cfunc(_FOR_ONE_PERSON_TYPE, error_model="numpy")(
            namespace["for_one_person"]
        )
        for_many = numba.cfunc(_FOR_MANY_PEOPLE_TYPE, error_model="numpy")(
            namespace["for_many_people"]
        )
    except numba.TypingError:
        raise InputError(
            "a rule passes a continuous trait to a NumPy function that cannot be compiled; "
            "write it with arithmetic, exp, log and where, or use the agents engine"
        ) from None
    return FunctionLibrary(CompiledFunctions(for_one.ctypes, for_many.ctypes), (for_one, for_many))


def _source_of_function(name: str, function: TraitFunction) -> str:
    value = _assignments(
        function,
        expm1="expm1",
        coefficient_at=lambda index: f"coefficients[{index}]",
        trait_at=lambda index: f"traits[{index}]",
    )
    body = [*value.lines, f"return {value.result}"]
    return "\n".join([f"def {name}(coefficients, traits):", *_indented(body)])


def _source_for_one_person(function_count: int) -> str:
    body = [
        f"if function == {index}: return function_{index}(coefficients, traits)"
        for index in range(function_count)
    ]
    body.append("return np.nan")
    return "\n".join([_FOR_ONE_PERSON, *_indented(body)])


def _source_for_many_people(functions: Sequence[TraitFunction], risk_indices: Sequence[int]) -> str:
    body = []
    for index in risk_indices:
        applies = f"function[column[state[i]]] == {index}" if len(risk_indices) > 1 else "True"
        body += _loops_over_people(functions[index], applies)
    body.append("return")
    return "\n".join([_FOR_MANY_PEOPLE, *_indented(body)])


def _loops_over_people(function: TraitFunction, applies: str) -> list[str]:
    """Source that sets `risks[i]` for each person i for whom the condition `applies` holds."""

    def coefficient_at(index: int) -> str:
        return f"risks[i + {(1 + index) * CHUNK}]"

    def trait_at(index: int) -> str:
        return f"traits[i + {index * CHUNK}]"

    def for_each_person(body: list[str]) -> list[str]:
        return ["for i in range(np.int64(count)):", *_indented(body)]

    # First lay each coefficient out by person, so that the next loop reads memory in order.
    loops = []
    for index in sorted(_coefficients_in(function)):
        copy = f"{coefficient_at(index)} = rates[column[state[i]] + np.uint32({index})]"
        loops += for_each_person([copy])

    # Then take everyone in a loop with no branches or calls, which the compiler vectorises.
    # Calling the library's expm1 here would make a whole run with a frailty trait 20% slower.
    fast = _assignments(function, "expm1_series", coefficient_at, trait_at)
    # Beyond its range the series gives NaN. A comparison would swallow that, so it is passed on.
    body = [*fast.lines, f"risk = np.float64({fast.result})"]
    for variable in fast.expm1_results:
        body.append(f"risk = choose(np.isnan({variable}), np.nan, risk)")
    body.append(f"risks[i] = choose({applies}, risk, risks[i])")
    loops += for_each_person(body)

    # Lastly go back to the few who were beyond the range of the series. It gave them NaN, and this
    # relies on the rest of the function passing that NaN on.
    exact = _assignments(function, "expm1", coefficient_at, trait_at)
    correction = [*exact.lines, f"risks[i] = {exact.result}"]
    loops += for_each_person([f"if np.isnan(risks[i]) and {applies}:", *_indented(correction)])
    return loops


def _assignments(
    function: TraitFunction,
    expm1: str,
    coefficient_at: Callable[[int], str],
    trait_at: Callable[[int], str],
) -> _Assignments:
    """Source that works out each distinct part of a trait function once.

    Args:
        function: The trait function.
        expm1: The name to call in place of NumPy's `expm1`.
        coefficient_at: Gives the source that reads a coefficient, from its position.
        trait_at: The same for a trait.
    """
    variable_of_expression: dict[str, str] = {}

    def variable_for(part: TraitFunction) -> str:
        name, *operands = part
        if name == "coefficient":
            expression = f"np.float64({coefficient_at(operands[0])})"
        elif name == "trait":
            expression = f"np.float64({trait_at(operands[0])})"
        else:
            callee = {"where": "choose", "expm1": expm1}.get(name, f"np.{name}")
            arguments = ", ".join(map(variable_for, operands))
            expression = f"{callee}({arguments})"
        if expression not in variable_of_expression:
            variable_of_expression[expression] = f"part_{len(variable_of_expression)}"
        return variable_of_expression[expression]

    result = variable_for(function)
    lines = [f"{variable} = {source}" for source, variable in variable_of_expression.items()]
    expm1_results = [
        variable
        for source, variable in variable_of_expression.items()
        if source.startswith(f"{expm1}(")
    ]
    return _Assignments(lines, result, expm1_results)


def _coefficients_in(function: TraitFunction) -> set[int]:
    """The positions of the coefficients that a trait function reads."""
    name, *operands = function
    if name == "coefficient":
        return {operands[0]}
    if name == "trait":
        return set()
    positions = set()
    for operand in operands:
        positions |= _coefficients_in(operand)
    return positions


def _indented(lines: list[str]) -> list[str]:
    return [f"    {line}" for line in lines]


@inlined
def _choose(condition: bool, if_true: float, if_false: float) -> float:
    """`np.where` for single numbers."""
    return if_true if condition else if_false


@inlined
def _expm1(z: float) -> float:
    """exp(z) - 1. It uses the series where it can, to agree with the loop over many people."""
    return _expm1_series(z) if abs(z) < _SERIES_LIMIT else np.expm1(z)


@inlined
def _expm1_series(z: float) -> float:
    """exp(z) - 1 = z + z²/2! + … + z¹¹/11! for small z, as most yearly hazards are, and else NaN.

    The terms are grouped by Estrin's scheme, so that the processor can work on several at once.
    """
    square = z * z
    terms_1_to_4 = (1 + z * (1 / 2)) + square * (1 / 6 + z * (1 / 24))
    terms_5_to_8 = (1 / 120 + z * (1 / 720)) + square * (1 / 5040 + z * (1 / 40320))
    terms_9_to_11 = (1 / 362880 + z * (1 / 3628800)) + square * (1 / 39916800)
    fourth_power = square * square
    value = z * (terms_1_to_4 + fourth_power * (terms_5_to_8 + fourth_power * terms_9_to_11))
    return value if abs(z) < _SERIES_LIMIT else np.nan
