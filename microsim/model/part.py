"""What all parts of a model share: they are frozen, strict, and plain about what is wrong."""

import math
from collections.abc import Callable, Iterator, Mapping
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

from microsim.errors import InputError, unknown
from microsim.tables import Table, TableSource

T = TypeVar("T")


class FrozenDict(dict[str, T]):
    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError("a model is frozen: use replace or with_parameters to get a changed copy")

    __setitem__ = __delitem__ = __ior__ = _refuse
    clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return FrozenDict, (dict(self),)


def _as_table(value: Any) -> Table | TableSource:
    if isinstance(value, Table | TableSource):
        return value
    if isinstance(value, pd.DataFrame):
        return TableSource(data=value)
    if isinstance(value, str | PathLike):
        return TableSource.model_validate({"path": value})
    if isinstance(value, Mapping):
        return TableSource.model_validate(value)
    raise ValueError("should be a table: a file's path, a DataFrame or a table's options")


def _as_rate(value: Any) -> Any:
    if isinstance(value, Real) and not isinstance(value, bool):
        if not math.isfinite(value):
            raise ValueError("should be a finite number")
        return float(value)
    if isinstance(value, str) or callable(value):
        return value
    if isinstance(value, Table | TableSource | pd.DataFrame | PathLike | Mapping):
        return _as_table(value)
    raise ValueError("should be a number, an expression, a table or a function")


def _not_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("should be a number")
    return value


def _listed(value: Any) -> Any:
    return (value,) if isinstance(value, str) else value


# Tables are given as paths, DataFrames or options, and are all `Table`s once the model is built.
AnyTable = Annotated[Any, PlainValidator(_as_table)]
Rate = Annotated[Any, PlainValidator(_as_rate)]
Number = Annotated[float, BeforeValidator(_not_boolean)]
Whole = Annotated[int, BeforeValidator(_not_boolean)]
Named = Annotated[Mapping[str, T], AfterValidator(FrozenDict)]
OneOrMore = Annotated[tuple[str, ...], BeforeValidator(_listed)]


@contextmanager
def plain_errors(part: type[BaseModel]) -> Iterator[None]:
    """Turn pydantic's complaints into ours."""
    try:
        yield
    except ValidationError as error:
        raise InputError(*reword(part, error)) from None


def reword(part: type[BaseModel], error: ValidationError) -> list[str]:
    return [_reword(part, problem) for problem in error.errors()]


def _reword(part: type[BaseModel], problem: Any) -> str:
    path, cause = list(problem["loc"]), problem["msg"].removeprefix("Value error, ")
    if problem["type"] == "extra_forbidden":
        cause = unknown("key", path.pop(), _keys_at(part, path))
    elif problem["type"] == "missing":
        cause = f"the key {path.pop()!r} is missing"
    elif cause.startswith("Input "):
        cause = f"{cause.removeprefix('Input ')}, not {str(problem['input'])[:40]!r}"
    return f"{key_path(*path)}: {cause}" if path else cause


def _keys_at(part: type[BaseModel], path: list[Any]) -> list[str]:
    """The keys that the part at the end of a path accepts."""

    def inner(annotation: Any) -> type[BaseModel] | None:
        if isinstance(annotation, type) and issubclass(annotation, BaseModel):
            return annotation
        return next(filter(None, map(inner, get_args(annotation))), None)

    steps = iter(path)
    for step in steps:
        if field := part.model_fields.get(step):
            part = inner(field.annotation) or TableSource
    return [field.serialization_alias or name for name, field in part.model_fields.items()]


def key_path(*path: str | int) -> str:
    """A key's place as a model file has it, counting the entries of a list from 1."""
    return "".join(f"[{key + 1}]" if isinstance(key, int) else f".{key}" for key in path)[1:]


if TYPE_CHECKING:
    from pydantic._internal._model_construction import ModelMetaclass
else:
    ModelMetaclass = type(BaseModel)


class _Checked(ModelMetaclass):
    def __call__(cls: Any, **keys: Any) -> Any:
        with plain_errors(cls):
            return super().__call__(**keys)


class Part(BaseModel, metaclass=_Checked):
    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        validate_by_name=True,
        validate_default=True,
        defer_build=True,
    )

    __iter__ = None  # type: ignore[assignment]  # Or Mesa's batch_run would sweep over the keys.

    def replace(self, **changes: Any) -> Self:
        """A copy with some keys changed, checked afresh."""
        return type(self)(**{**vars(self), **changes})


def rebuild(value: Any, change: Callable[[Any, tuple[Any, ...]], Any], *path: Any) -> Any:
    """A copy of a part in which `change` has had each leaf, with the path to it."""
    if isinstance(value, Part):
        keys = {key: rebuild(item, change, *path, key) for key, item in vars(value).items()}
        return value.model_construct(**keys)
    if isinstance(value, Mapping):
        return FrozenDict({key: rebuild(item, change, *path, key) for key, item in value.items()})
    if isinstance(value, tuple):
        return tuple(rebuild(item, change, *path, index) for index, item in enumerate(value))
    return change(value, path)
