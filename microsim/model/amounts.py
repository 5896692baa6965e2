"""The numbers of a policy, which are called *amounts*: their types, their ranges and their values.

An amount is a number, or an expression over the model's parameters. Some amounts *vary*, which
means that their expressions may also read what differs between people, such as age or a trait.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from math import inf, isfinite
from numbers import Real
from typing import Annotated, NoReturn

import numpy as np
from pydantic import PlainValidator
from pydantic.fields import FieldInfo

from microsim.errors import InputError, unknown
from microsim.model.expression import Value, evaluate, names_in, parse
from microsim.model.limits import LAST_YEAR, MAX_AGE, MAX_YEARS

_PERCENT_HINT = " (write 10% as 0.1)"

# The places in an expression's text where a parameter may stand. Quoted text is matched whole, so
# that the words inside it are passed over.
_NAME_OR_QUOTED_TEXT = re.compile(
    r"""
    '[^']*' | "[^"]*"
    | \w+\b (?!             # a name, unless it is
        \s* (
            \(              # that of a function or table, as in exp(
            | =[^=]         # that of a table's column, as in risk(age=
            | [=!]=\s*['"]  # or compared with text, as in sex == 'male'
        )
    )
    """,
    re.VERBOSE,
)


@dataclass(frozen=True)
class Between:
    """A pydantic validator, which checks that an amount is from `low` to `high` inclusive.

    An expression is only parsed here. Its value is checked when the parameters are filled in or, if
    it differs between people, before a run. An amount that varies may also be given by level, as
    `{"sex": {"female": 0.1, "male": 0.2}}`, which is turned into an expression.

    Attributes:
        low: The least value allowed.
        high: The greatest value allowed.
        hint: Advice to add to the message about a number that is out of range.
        varies: Whether the amount may differ between people.
        optional: Whether it may be None.
    """

    low: float
    high: float = inf
    hint: str = ""
    varies: bool = False
    optional: bool = False

    def __call__(self, value: object) -> float | str | None:
        if value is None and self.optional:
            return None
        if isinstance(value, Mapping) and self.varies:
            value = self._levels_as_expression(value)
        if isinstance(value, str):
            try:
                parse(value)
            except InputError as error:
                raise ValueError(str(error)) from None
            return value
        if isinstance(value, bool) or not isinstance(value, Real):
            raise ValueError("should be a number, or an expression over the parameters")
        number = float(value)
        if not (isfinite(number) and self.low <= number <= self.high):
            raise ValueError(f"should be {self._range_in_words()}, not {number:g}{self.hint}")
        return number

    def _range_in_words(self) -> str:
        if self.high == inf:
            return f"{self.low:g} or more"
        return f"{self.low:g} to {self.high:g}"

    def _levels_as_expression(self, by_variable: Mapping[str, object]) -> str:
        """Turn amounts by level, such as `{"sex": {"female": 0.1, "male": 0.2}}`, into `where`s."""
        variable = next(iter(by_variable), "")
        by_level = by_variable.get(variable)
        if len(by_variable) != 1 or not isinstance(by_level, Mapping) or not by_level:
            raise ValueError(
                "give one trait or sex and its levels, as in { sex = { female = 0.1, male = 0.2 } }"
            )
        if variable == "age":
            raise ValueError("by age, write an expression, as in where(age < 25, 0.2, 0.1)")
        checked_amounts = {level: self(amount) for level, amount in by_level.items()}
        expression = "0 / 0"  # A level that is left out gets NaN, which is refused before a run.
        for level, amount in reversed(checked_amounts.items()):
            expression = f"where({variable} == {level!r}, {amount}, {expression})"
        return expression


Amount = float | str

# Amounts that are the same for everyone.
Share = Annotated[Amount, PlainValidator(Between(0, 1, _PERCENT_HINT))]
Size = Annotated[Amount, PlainValidator(Between(0))]
AgeAmount = Annotated[Amount, PlainValidator(Between(0, MAX_AGE))]
YearAmount = Annotated[Amount, PlainValidator(Between(0, LAST_YEAR))]
Duration = Annotated[Amount, PlainValidator(Between(1, MAX_YEARS))]
OptionalDuration = Annotated[Amount | None, PlainValidator(Between(1, MAX_YEARS, optional=True))]

# Amounts that may differ between people.
VaryingShare = Annotated[Amount, PlainValidator(Between(0, 1, _PERCENT_HINT, varies=True))]
VaryingSize = Annotated[Amount, PlainValidator(Between(0, varies=True))]
OptionalVaryingShare = Annotated[
    Amount | None, PlainValidator(Between(0, 1, _PERCENT_HINT, varies=True, optional=True))
]
OptionalVaryingSize = Annotated[
    Amount | None, PlainValidator(Between(0, varies=True, optional=True))
]


def may_vary(field: FieldInfo) -> bool:
    """Tell whether a policy's key is an amount that may differ between people."""
    for annotation in field.metadata:
        if isinstance(annotation, PlainValidator) and isinstance(annotation.func, Between):
            return annotation.func.varies
    return False


def names_read(expression: str) -> list[str]:
    """List the names that an expression reads, each once, from left to right."""
    return list(dict.fromkeys(use.name for use in names_in(expression)))


def filled_in(expression: str, parameters: Mapping[str, float]) -> Amount:
    """Put the parameters' values into an expression.

    The result is a number if the expression reads nothing else, and otherwise a new expression.
    """
    if all(name in parameters for name in names_read(expression)):
        return float(value_of(expression, parameters))

    def fill_in(match: re.Match[str]) -> str:
        token = match.group()
        if token not in parameters:
            return token
        value = parameters[token]
        # Without its brackets, (-2) ** age would become -(2 ** age).
        return f"({value:.15g})" if value < 0 else f"{value:.15g}"

    return _NAME_OR_QUOTED_TEXT.sub(fill_in, expression)


def value_of(expression: str, values: Mapping[str, Value]) -> Value:
    """Evaluate an expression without a model, given a number, array or level for each name."""
    with np.errstate(all="ignore"):
        return evaluate(parse(expression), _GivenValues(values))


@dataclass(frozen=True)
class _GivenValues:
    """The `Namespace` of an expression that has no model, and so no tables or formulas."""

    values: Mapping[str, Value]

    def number(self, name: str) -> Value:
        if name not in self.values:
            complaint = unknown("parameter", name, self.values)
            raise InputError(f"this number may read only parameters: {complaint}")
        return np.float64(self.values[name])

    def matches(self, name: str, level: str) -> Value:
        if not isinstance(self.values.get(name), str):
            raise InputError(f"this number is the same for everyone, so it cannot compare {name}")
        return np.float64(self.values[name] == level)

    def lookup(self, table: str, at: Mapping[str, Value]) -> NoReturn:
        raise InputError(f"this number cannot look up the table {table}")


def percent(share: Amount) -> str:
    """Word a share as a percentage or, if it is an expression, by what it varies with."""
    if isinstance(share, str):
        return f"a share that varies with {' and '.join(names_read(share))}"
    return f"{100 * share:.4g}%"
