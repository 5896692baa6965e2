"""Rates that differ from person to person, because they read a continuous trait.

Such a rate cannot be tabulated in advance. So it is evaluated once, with a `Symbolic` placeholder
for each trait. Whatever does not depend on a trait is worked out there and then, and becomes a
*coefficient*: a number, or an array by year, sex, age and state. What is left is a small *trait
function*, which each engine applies to a person's own traits.

For example, `0.01 * age * exp(frailty)` has the one coefficient `0.01 * age`, and the trait
function `("multiply", ("coefficient", 0), ("exp", ("trait", 0)))`.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from microsim.errors import InputError
from microsim.model.expression import Value
from microsim.model.limits import MAX_TRAIT_OPERATIONS

# A tree of tuples, which can be compared and hashed. Each node is ("coefficient", index), or
# ("trait", index), or the name of a NumPy function followed by the nodes that are its operands.
TraitFunction = tuple[Value, ...]
# The trait function of a rate that reads no trait, whose one coefficient is its whole value.
PLAIN: TraitFunction = ("coefficient", 0)


@dataclass(eq=False)
class Symbolic(NDArrayOperatorsMixin):
    """A value that depends on a trait. NumPy's functions record themselves on it, and do not run.

    Attributes:
        function: The name of the NumPy function that gives the value, or "trait".
        operands: That function's arguments. For "trait", this holds only the trait's index.
        size: The number of nodes in this tree that depend on a trait, counting this one.
    """

    function: str
    operands: tuple[Value, ...]

    def __post_init__(self) -> None:
        sizes = [operand.size for operand in self.operands if isinstance(operand, Symbolic)]
        self.size: int = 1 + sum(sizes)

    def __array_ufunc__(
        self, ufunc: np.ufunc, method: str, *operands: Value, **options: object
    ) -> Value:
        """Record an operator, or an elementwise function such as `np.exp`."""
        is_plain_call = method == "__call__" and not options
        is_in_numpy = getattr(np, ufunc.__name__, None) is ufunc  # Engines find it there by name.
        if is_plain_call and is_in_numpy:
            return Symbolic(ufunc.__name__, operands)
        return NotImplemented

    def __array_function__(
        self,
        function: Callable[..., Value],
        types: object,
        operands: tuple[Value, ...],
        options: Mapping[str, object],
    ) -> Value:
        """Record `np.where` or `np.clip`, the only other functions that may take a trait."""
        if function is np.where:
            return Symbolic("where", operands)
        if function is np.clip and len(operands) == 3:
            value, low, high = operands
            return np.minimum(np.maximum(value, low), high)
        return NotImplemented

    def __bool__(self) -> bool:
        raise TypeError("a trait has a value for each person: use numpy.where, not if")


def trait(index: int) -> Symbolic:
    """Return the placeholder for a continuous trait, given its position among the model's.

    The positions after the model's continuous traits stand for the multipliers that its hooks set.
    """
    return Symbolic("trait", (index,))


def require_few_operations(value: Value) -> Value:
    """Return a rate's value, or refuse it if too many of its operations depend on a trait."""
    if isinstance(value, Symbolic) and value.size > MAX_TRAIT_OPERATIONS:
        raise InputError(f"more than {MAX_TRAIT_OPERATIONS} operations depend on a trait")
    return value


def separate(value: Value) -> tuple[TraitFunction, list[Value]]:
    """Split an evaluated rate into its trait function and its coefficients."""
    coefficients: list[Value] = []
    # A node that is used twice is converted once, so that its coefficients are not repeated.
    functions_by_node: dict[int, TraitFunction] = {}

    def function_of(node: Value) -> TraitFunction:
        if not isinstance(node, Symbolic):
            coefficients.append(node)
            return ("coefficient", len(coefficients) - 1)
        if node.function == "trait":
            return ("trait", *node.operands)
        if id(node) not in functions_by_node:
            operands = [function_of(operand) for operand in node.operands]
            functions_by_node[id(node)] = (node.function, *operands)
        return functions_by_node[id(node)]

    return function_of(value), coefficients


def apply(function: TraitFunction, coefficients: Value, traits: Value) -> Value:
    """Evaluate a trait function, for one person or for arrays of people.

    `coefficients[i]` and `traits[i]` give the values that the function refers to by index.
    """
    name, *operands = function
    if name == "coefficient":
        return coefficients[operands[0]]
    if name == "trait":
        return traits[operands[0]]
    values = [apply(operand, coefficients, traits) for operand in operands]
    return getattr(np, name)(*values)
