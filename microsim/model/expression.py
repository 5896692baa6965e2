"""Parsing and evaluating expressions, such as `where(age < 25, 0.1, scale * cessation)`.

An expression is arithmetic over named things. Python's parser reads it, but only the kinds of node
listed in `_operands` are accepted, and they are evaluated here. So it cannot run code.

Every value is a float, so `9 ** 9 ** 9` overflows at once where an integer would take for ever. A
comparison gives 1 or 0.

NaN marks a gap in a table. It passes through every operation, except from the branch that `where`
does not take, and in the powers `x ** 0` and `1 ** x`, which are 1. That is why comparisons and
logic are written as arithmetic: NumPy's own would turn NaN into False.
"""

import ast
import keyword
import re
import warnings
from collections.abc import Callable, Iterator, Mapping
from functools import lru_cache, reduce
from itertools import pairwise
from typing import Any, NamedTuple, Protocol

import numpy as np

from microsim.errors import InputError
from microsim.model.limits import MAX_EXPRESSION_DEPTH, MAX_EXPRESSION_LENGTH

# Anything that NumPy's functions take and give: a number, an array, or the placeholder for a
# continuous trait (`trait_functions.Symbolic`). Which it is depends on what the user's rate reads.
Value = Any

_LOG_OF_ZERO = -1e30  # It stands in for minus infinity.
_LARGEST_INTEGER = 1e308  # One that is much larger cannot become a float.
_LONGEST_QUOTATION = 80  # The characters of an expression that a message shows.
_EXPRESSIONS_CACHED = 4096


class Namespace(Protocol):
    """Whatever gives the names in an expression their values."""

    def number(self, name: str) -> Value:
        """Return the value of a name that is used as a number."""

    def matches(self, name: str, level: str) -> Value:
        """Return 1 where `name == 'level'` holds, and 0 elsewhere."""

    def lookup(self, table: str, at: Mapping[str, Value]) -> Value:
        """Return a table's value, with some of its columns given, as in `risk(age=age - 5)`."""


class NameUse(NamedTuple):
    """A name that an expression reads."""

    name: str
    given_columns: frozenset[str] = frozenset()  # For `risk(age=age - 5)`, this holds "age".


def log_survival(probability: Value) -> Value:
    """Return log(1 − p), which is minus the hazard.

    It is finite even for a certain event, so that one hazard can be subtracted from another.
    """
    return np.maximum(np.log1p(-probability), _LOG_OF_ZERO)


def hazard(probability: Value, ratio: Value) -> Value:
    """Return 1 − (1 − p) ** ratio: the probability whose hazard is `ratio` times that of p."""
    return -np.expm1(log_survival(probability) * ratio)


def _is_greater(left: Value, right: Value) -> Value:
    """Return 1 where left > right, 0 where it is not, and NaN where either is NaN."""
    return np.maximum(np.sign(left - right), 0.0)


def _is_true(value: Value) -> Value:
    """Return 0 for 0, NaN for NaN, and 1 for any other number."""
    return np.absolute(np.sign(value))


def _where(test: Value, if_true: Value, if_false: Value) -> Value:
    nan_if_test_is_nan = 0 * np.sign(test)
    return np.where(test, if_true, if_false) + nan_if_test_is_nan


class _BuiltInFunction(NamedTuple):
    compute: Callable[..., Value]
    argument_count: int | None  # None means two or more.


_FUNCTIONS = {
    "min": _BuiltInFunction(lambda *values: reduce(np.minimum, values), None),
    "max": _BuiltInFunction(lambda *values: reduce(np.maximum, values), None),
    "where": _BuiltInFunction(_where, 3),
    "exp": _BuiltInFunction(np.exp, 1),
    "log": _BuiltInFunction(np.log, 1),
    "hazard": _BuiltInFunction(hazard, 2),
}
_OPERATORS: dict[type, Callable[..., Value]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.Mod: np.remainder,
    ast.FloorDiv: np.floor_divide,
    ast.USub: np.negative,
    ast.UAdd: lambda value: value,
    ast.Not: lambda value: 1 - _is_true(value),
    ast.And: lambda left, right: np.minimum(_is_true(left), _is_true(right)),
    ast.Or: lambda left, right: np.maximum(_is_true(left), _is_true(right)),
    ast.Gt: _is_greater,
    ast.Lt: lambda left, right: _is_greater(right, left),
    ast.GtE: lambda left, right: 1 - _is_greater(right, left),
    ast.LtE: lambda left, right: 1 - _is_greater(left, right),
    ast.Eq: lambda left, right: 1 - _is_true(left - right),
    ast.NotEq: lambda left, right: _is_true(left - right),
}

# Python's keywords get a suffix while they are parsed, so that a parameter can be called `lambda`.
_KEYWORDS = set(keyword.kwlist) - {"and", "or", "not"}
_KEYWORD_SUFFIX = "__reserved"
# Quoted text, a word, or the mark that begins a comment.
_TOKEN = re.compile(r"""'[^']*'|"[^"]*"|\w+|#""")


@lru_cache(maxsize=_EXPRESSIONS_CACHED)
def parse(text: str) -> ast.expr:
    """Return the syntax tree of an expression, and refuse anything in it that is not arithmetic."""
    if len(text) > MAX_EXPRESSION_LENGTH:
        raise InputError(f"{_quoted(text)} is longer than {MAX_EXPRESSION_LENGTH:,} characters")
    tree = _parse_as_python(text)
    _require_arithmetic(tree, text)
    for node in ast.walk(tree):
        if isinstance(node, ast.Name):
            node.id = node.id.removesuffix(_KEYWORD_SUFFIX)
    return tree


def _parse_as_python(text: str) -> ast.expr:
    one_line = re.sub(r"[\t\r\n]", " ", text).strip()
    source = _TOKEN.sub(_hide_python_syntax, one_line)
    try:
        with warnings.catch_warnings(action="ignore"):  # Python's own warnings would confuse.
            return ast.parse(source, mode="eval").body
    except (RecursionError, MemoryError):
        raise _nested_too_deeply(text) from None
    except (SyntaxError, ValueError) as error:
        cause = getattr(error, "msg", error)
        raise InputError(f"cannot read the expression {_quoted(text)}: {cause}") from None


def _hide_python_syntax(match: re.Match[str]) -> str:
    """Rewrite a token that means something to Python, but not in an expression."""
    token = match.group()
    if token == "#":
        return "?"  # This gives a syntax error, where a comment would silently drop the rest.
    if token in _KEYWORDS:
        return token + _KEYWORD_SUFFIX
    return token


def _require_arithmetic(tree: ast.expr, text: str) -> None:
    """Refuse a tree that is too deep, or that has a node which expressions do not allow."""
    unvisited = [(tree, 1)]  # Each node, with its depth.
    while unvisited:
        node, depth = unvisited.pop()
        if depth > MAX_EXPRESSION_DEPTH:
            raise _nested_too_deeply(text)
        operands = _operands(node)
        if operands is None:
            hint = "; write ** for a power" if "^" in text else ""
            raise InputError(
                f"{_quoted(text)} may hold only numbers, names, arithmetic, comparisons and "
                f"the functions {', '.join(_FUNCTIONS)}{hint}"
            )
        unvisited += [(operand, depth + 1) for operand in operands]


def _nested_too_deeply(text: str) -> InputError:
    return InputError(f"{_quoted(text)} is nested more than {MAX_EXPRESSION_DEPTH} deep")


def _quoted(text: str) -> str:
    """Quote an expression for a message, cut short if it is long."""
    if len(text) > _LONGEST_QUOTATION:
        text = text[: _LONGEST_QUOTATION - len("...")] + "..."
    return repr(text)


def _operands(node: ast.expr) -> list[ast.expr] | None:
    """Return the nodes that a node works on, or None if it is not allowed in an expression."""
    match node:
        case ast.Name() | ast.Constant(value=float()):
            return []
        case ast.Constant(value=int(value)) if abs(value) < _LARGEST_INTEGER:
            return []
        # sex == 'male', which is the only use of text
        case ast.Compare(ast.Name() as name, [ast.Eq() | ast.NotEq()], [ast.Constant(str())]):
            return [name]
        # 18 <= age < 21
        case ast.Compare(first, operators, others):
            if all(type(operator) in _OPERATORS for operator in operators):
                return [first, *others]
        case ast.BinOp(left, operator, right) if type(operator) in _OPERATORS:
            return [left, right]
        case ast.UnaryOp(operator, operand) if type(operator) in _OPERATORS:
            return [operand]
        case ast.BoolOp(values=values):
            return values
        # min(age, 80)
        case ast.Call(ast.Name(name), args=arguments, keywords=[]) if arguments:
            if name in _FUNCTIONS:
                _require_argument_count(name, len(arguments))
                return arguments
        # risk(age=age - 5), which looks up a table
        case ast.Call(ast.Name(), args=[], keywords=columns) if columns:
            if all(column.arg for column in columns):  # `risk(**columns)` has no name there.
                return [column.value for column in columns]
    return None


def _require_argument_count(function: str, count: int) -> None:
    wanted = _FUNCTIONS[function].argument_count
    if wanted is None:
        if count < 2:
            raise InputError(f"{function} takes 2 or more argument(s)")
    elif count != wanted:
        raise InputError(f"{function} takes {wanted} argument(s)")


@lru_cache(maxsize=_EXPRESSIONS_CACHED)
def names_in(text: str) -> tuple[NameUse, ...]:
    """List each use of a name in an expression, from left to right. Functions are left out."""
    return tuple(_names_under(parse(text)))


def _names_under(node: ast.expr) -> Iterator[NameUse]:
    match node:
        case ast.Name(name):
            yield NameUse(name)
        case ast.Call(ast.Name(table), args=[], keywords=columns):
            yield NameUse(table, frozenset(str(column.arg) for column in columns))
    for operand in _operands(node) or ():
        yield from _names_under(operand)


def evaluate(node: ast.expr, namespace: Namespace) -> Value:
    """Return the value of a parsed expression, vectorised over whatever its names hold."""
    match node:
        case ast.Constant(int(value) | float(value)):
            return np.float64(value)
        case ast.Name(name):
            return namespace.number(name)
        case ast.Compare(ast.Name(name), [operator], [ast.Constant(str(level))]):
            is_level = namespace.matches(name, level)
            return is_level if isinstance(operator, ast.Eq) else 1 - is_level
    # A comprehension would add a frame to Python's stack for each level of a deep expression.
    values = []
    for operand in _operands(node) or ():
        values.append(evaluate(operand, namespace))
    return _combine(node, values, namespace)


def _combine(node: ast.expr, values: list[Value], namespace: Namespace) -> Value:
    """Apply a node's operator, function or table to the values of its operands."""
    match node:
        case ast.BinOp(op=operator) | ast.UnaryOp(op=operator):
            return _OPERATORS[type(operator)](*values)
        case ast.BoolOp(op=and_or):
            return reduce(_OPERATORS[type(and_or)], values)
        case ast.Compare(ops=comparisons):
            # A chain, such as 18 <= age < 21, holds if each of its links does.
            links = []
            for comparison, (left, right) in zip(comparisons, pairwise(values), strict=True):
                links.append(_OPERATORS[type(comparison)](left, right))
            return reduce(np.minimum, links)
        case ast.Call(ast.Name(table), args=[], keywords=columns):
            column_names = [str(column.arg) for column in columns]
            return namespace.lookup(table, dict(zip(column_names, values, strict=True)))
        case ast.Call(ast.Name(function)):
            return _FUNCTIONS[function].compute(*values)
    raise AssertionError(ast.dump(node))
