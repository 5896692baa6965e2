"""What all the parts of a model share: they are frozen, checked, and plain about what is wrong.

A *part* is a pydantic model that holds one section of a model file, such as a transition or a
scenario. A *key* is one of its fields. This module has their base class, the types of their keys,
and the rewording of pydantic's errors as ours.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from numbers import Real
from os import PathLike
from typing import TYPE_CHECKING, Annotated, Any, NoReturn, Self, TypeVar, get_args

import pandas as pd
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    PlainValidator,
    ValidationError,
)
from pydantic_core import ErrorDetails

from microsim.errors import InputError, unknown
from microsim.tables import Table, TableSource

if TYPE_CHECKING:
    from pydantic._internal._model_construction import ModelMetaclass
else:
    ModelMetaclass = type(BaseModel)  # The same class, without importing a private module.

T = TypeVar("T")

# Whatever a key may hold. Before it has been checked, that is anything that a user can write.
KeyValue = Any
# The keys and list positions that lead to a value in a model, as in ("mortality", "risks", 0).
KeyPath = tuple[str | int, ...]

_LONGEST_QUOTED_INPUT = 40  # characters


class FrozenDict(dict[str, T]):
    """A dictionary that cannot be changed, so that copies of a model can share it."""

    def _refuse(self, *_: object, **__: object) -> NoReturn:
        raise TypeError("a model is frozen: use replace or with_parameters to get a changed copy")

    __setitem__ = __delitem__ = __ior__ = _refuse
    clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[type, tuple[dict[str, T]]]:
        # By default, unpickling would set the items one by one, which is refused.
        return FrozenDict, (dict(self),)


def _as_table(value: object) -> Table | TableSource:
    """Accept any way of giving a table. It is read later, when the whole model is checked."""
    if isinstance(value, Table | TableSource):
        return value
    if isinstance(value, pd.DataFrame):
        return TableSource(data=value)
    if isinstance(value, str | PathLike):
        return TableSource.model_validate({"path": value})
    if isinstance(value, Mapping):
        return TableSource.model_validate(value)
    raise ValueError("should be a table: a file's path, a DataFrame or a table's options")


def _as_rate(value: object) -> object:
    """Accept any way of giving a rate. Text is taken for an expression, and not for a path."""
    if isinstance(value, Real) and not isinstance(value, bool):
        if not math.isfinite(value):
            raise ValueError("should be a finite number")
        return float(value)
    if isinstance(value, str) or callable(value):
        return value
    if isinstance(value, Table | TableSource | pd.DataFrame | PathLike | Mapping):
        return _as_table(value)
    raise ValueError("should be a number, an expression, a table or a function")


def _refuse_boolean(value: object) -> object:
    """Stop pydantic from taking true and false for 1 and 0."""
    if isinstance(value, bool):
        raise ValueError("should be a number")
    return value


def _wrap_single_name(value: object) -> object:
    return (value,) if isinstance(value, str) else value


# A table, given as a path, a DataFrame or options. It is a `Table` once the model is built.
AnyTable = Annotated[KeyValue, PlainValidator(_as_table)]
# A number that may vary with year, age and so on: a float, an expression, a table or a function.
Rate = Annotated[KeyValue, PlainValidator(_as_rate)]
Number = Annotated[float, BeforeValidator(_refuse_boolean)]
Whole = Annotated[int, BeforeValidator(_refuse_boolean)]
# Entries by name, as in a section of a model file.
Named = Annotated[Mapping[str, T], AfterValidator(FrozenDict)]
# A list of names, for which a single name may stand.
OneOrMore = Annotated[tuple[str, ...], BeforeValidator(_wrap_single_name)]


@contextmanager
def plain_errors(part: type[BaseModel]) -> Iterator[None]:
    """Turn pydantic's error into an `InputError`, for a block that builds this kind of part."""
    try:
        yield
    except ValidationError as error:
        raise InputError(*reword(part, error)) from None


def reword(part: type[BaseModel], error: ValidationError) -> list[str]:
    """Word each of pydantic's complaints about a part as the key's place and then the cause."""
    return [_reword_problem(part, problem) for problem in error.errors()]


def _reword_problem(part: type[BaseModel], problem: ErrorDetails) -> str:
    path = list(problem["loc"])
    cause = problem["msg"].removeprefix("Value error, ")
    if problem["type"] == "extra_forbidden":
        unknown_key = path.pop()
        cause = unknown("key", unknown_key, _keys_accepted_at(part, path))
    elif problem["type"] == "missing":
        missing_key = path.pop()
        cause = f"the key {missing_key!r} is missing"
    elif cause.startswith("Input "):  # As in "Input should be a valid integer".
        quoted_input = str(problem["input"])[:_LONGEST_QUOTED_INPUT]
        cause = f"{cause.removeprefix('Input ')}, not {quoted_input!r}"
    return f"{key_path(*path)}: {cause}" if path else cause


def _keys_accepted_at(part: type[BaseModel], path: Sequence[str | int]) -> list[str]:
    """Follow a path down from a part, and list the keys of the part at its end."""
    for step in path:
        # The other steps are positions in a list, or names that the user chose.
        if isinstance(step, str) and step in part.model_fields:
            annotation = part.model_fields[step].annotation
            # Tables and rates name no part in their types, but they take a table's options.
            part = _part_within(annotation) or TableSource
    return [field.serialization_alias or name for name, field in part.model_fields.items()]


def _part_within(annotation: object) -> type[BaseModel] | None:
    """Find the kind of part that a type holds, such as `Risk` in `tuple[Risk, ...]`."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    for argument in get_args(annotation):
        part = _part_within(argument)
        if part is not None:
            return part
    return None


def key_path(*path: str | int) -> str:
    """Name a key's place for a message, as in `mortality.risks[1]`. Lists are counted from 1."""
    steps = [f"[{key + 1}]" if isinstance(key, int) else f".{key}" for key in path]
    return "".join(steps)[1:]  # The first key needs no dot.


class _PlainErrorsMetaclass(ModelMetaclass):
    """Makes a direct call, such as `Product(...)`, raise our error in place of pydantic's.

    Pydantic does not come this way for a part within another. So the outermost part still gathers
    all the problems, each with its full path.
    """

    def __call__(cls: KeyValue, **keys: KeyValue) -> KeyValue:
        with plain_errors(cls):
            return super().__call__(**keys)


class Part(BaseModel, metaclass=_PlainErrorsMetaclass):
    """A frozen section of a model, which refuses unknown keys and numbers that are not finite."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        validate_by_name=True,
        validate_default=True,
        defer_build=True,  # A validator is built when it is first used, which keeps imports quick.
    )

    # Mesa's batch_run sweeps over any argument that is iterable, as pydantic's models are.
    __iter__ = None  # type: ignore[assignment]

    def replace(self, **changes: KeyValue) -> Self:
        """Make a copy with some keys changed, and check it afresh.

        Args:
            **changes: The new value of each key that changes. It replaces the old value whole.

        Returns:
            The changed copy. The original stays as it is.

        Raises:
            InputError: If a key is unknown, or a value is not valid.

        Example:
            >>> import microsim
            >>> product = microsim.Product(max_years_quit=10)
            >>> product.replace(max_years_quit=20).max_years_quit
            20
        """
        keys = {**vars(self), **changes}
        return type(self)(**keys)


def map_leaves(
    value: KeyValue, change: Callable[[KeyValue, KeyPath], KeyValue], *path: str | int
) -> KeyValue:
    """Copy a part, without checking it, and put `change(leaf, path)` in place of each leaf.

    A *leaf* is any value that is not a part, a mapping or a tuple: a number, text, a table, a
    function or None. `path` leads from the outermost part to `value`.
    """
    if isinstance(value, Part):
        keys = {key: map_leaves(item, change, *path, key) for key, item in vars(value).items()}
        return value.model_construct(**keys)
    if isinstance(value, Mapping):
        return FrozenDict(
            {key: map_leaves(item, change, *path, key) for key, item in value.items()}
        )
    if isinstance(value, tuple):
        return tuple(map_leaves(item, change, *path, index) for index, item in enumerate(value))
    return change(value, path)
