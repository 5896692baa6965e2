"""Digests of Python code, which tell whether the code has changed.

A digest is a hash of what a function or class does: its bytecode, and the defaults, enclosed
values and globals that it reads, each followed in turn. Comments, line numbers and file names play
no part. A function's docstring and the names of its variables do, and bytecode varies with the
version of Python.

A *library* is any module that is not the user's own, and this package is one. A library's class
counts by its name. So does its function, together with its defaults and enclosed values. Their code
is not followed, so an upgrade of the library goes unnoticed.

Run manifests store the digests of a model's code, so that a run is never resumed with other code.
A change to the parts that are hashed here, even from a tuple to a list, would make every stored
digest look out of date. The cache of compiled code (`engines/compiling.py`) uses digests too.
"""

import copyreg
import hashlib
import sys
import sysconfig
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from types import CodeType, FunctionType, ModuleType

import numpy as np
import pandas as pd

# The standard library, and this package.
_LIBRARY_FOLDERS = (sysconfig.get_path("stdlib"), str(Path(__file__).parents[1]))
_DIGITS_SHOWN = 16
_PICKLE_PROTOCOL = 4

NamedValues = list[tuple[str, object]]


def is_users_own(module: object) -> bool:
    """Whether a module is a script, a notebook or a file of the user's, and not a library."""
    if not isinstance(module, ModuleType):
        return False
    if module is sys.modules.get("__main__"):
        return True
    file = str(vars(module).get("__file__"))
    is_installed = "site-packages" in file or "dist-packages" in file
    return file.endswith(".py") and not (is_installed or file.startswith(_LIBRARY_FOLDERS))


def describe(code: object) -> str:
    """The name of a user's function or class, followed by a short digest of what it does."""
    name = getattr(code, "__qualname__", type(code).__qualname__)
    digest = CodeDigester().digest(code)
    return f"{name} {digest[:_DIGITS_SHOWN]}"


class CodeDigester:
    """Digests a value by breaking it into parts, and hashing the digests of those parts.

    It follows the user's own modules, and takes all others for libraries. A subclass can draw that
    line elsewhere, or add parts. Use a new digester each time, as it remembers what it has seen.
    """

    def __init__(self) -> None:
        self._digests: dict[int, str] = {}  # By the id of the value.
        self._seen: list[object] = []  # Keeps the values alive, so that no id is used twice.

    def digest(self, value: object) -> str:
        """A hexadecimal hash of the value, or just the text of a number, a string or None."""
        if isinstance(value, (str, int, float, complex)) or value is None:
            return repr(value)
        if isinstance(value, bytes):
            return hashlib.sha256(value).hexdigest()
        if id(value) in self._digests:
            return self._digests[id(value)]

        self._seen.append(value)
        self._digests[id(value)] = "itself"  # Stands in wherever the value refers back to itself.
        texts = [type(value).__qualname__]
        with suppress(RecursionError):  # Whatever is nested too deeply to follow is left out.
            for part in self.parts_of(value):
                texts.append(self.digest(part))
        digest = hashlib.sha256("\0".join(texts).encode()).hexdigest()
        self._digests[id(value)] = digest
        return digest

    def parts_of(self, value: object) -> Iterable[object]:
        """The values which together say what a value is."""
        match value:
            case tuple() | list():
                return value
            case set() | frozenset():
                return sorted(map(self.digest, value))
            case Mapping():
                return value.items()
            case np.ndarray():
                cells = value.tolist() if value.dtype.hasobject else value.tobytes()
                return str(value.dtype), value.shape, cells
            case pd.DataFrame() | pd.Series() | pd.Index():
                labels = [(axis.names, axis.tolist()) for axis in getattr(value, "axes", ())]
                return labels, value.to_numpy()
            case ModuleType():
                return (value.__name__,)
            case CodeType():
                arguments = (value.co_argcount, value.co_kwonlyargcount, value.co_varnames)
                return value.co_code, value.co_consts, value.co_names, arguments
            case FunctionType():
                return self._function_parts(value)
            case type():
                return self._class_parts(value)
            case property():
                return value.fget, value.fset
            case cached_property():
                return (value.func,)
        return _object_parts(value)

    def is_library(self, module_name: str) -> bool:
        """Whether a module's functions and classes count by name, and not by their code."""
        return module_name in sys.modules and not is_users_own(sys.modules[module_name])

    def part_read(self, value: object, names: list[str]) -> object:
        """The part of a value that code which uses these names can read.

        That is the whole value, unless it is a module of the user's. Then it is the members with
        those names, so that an edit elsewhere in the module changes nothing.
        """
        if is_users_own(value):
            return values_named(names, vars(value))
        return value

    def _function_parts(self, function: FunctionType) -> Iterator[object]:
        names = _names_used_by(function.__code__)
        yield function.__defaults__, function.__kwdefaults__
        for cell in function.__closure__ or ():
            with suppress(ValueError):  # The enclosed variable has no value yet.
                yield self.part_read(cell.cell_contents, names)

        if self.is_library(function.__globals__.get("__name__", "")):
            yield function.__module__, function.__qualname__
            return
        globals_read = [
            (name, self.part_read(value, names))
            for name, value in values_named(names, function.__globals__)
        ]
        yield function.__code__, globals_read

    def _class_parts(self, kind: type) -> Iterable[object]:
        if self.is_library(kind.__module__):
            return kind.__module__, kind.__qualname__
        python_bookkeeping = ("__", "_abc_")
        members = [
            (name, member)
            for name, member in vars(kind).items()
            if callable(member) or not name.startswith(python_bookkeeping)
        ]
        return kind.__bases__, members


def values_named(names: list[str], namespace: Mapping[str, object]) -> NamedValues:
    """Each of the names that the namespace has, with its value."""
    return [(name, namespace[name]) for name in names if name in namespace]


def _names_used_by(code: CodeType) -> list[str]:
    """The names of the globals and attributes in some code, and in the functions inside it."""
    names = set(code.co_names)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            names.update(_names_used_by(constant))
    return sorted(names)


def _object_parts(value: object) -> Iterable[object]:
    """The function that an object wraps, or else what pickle would save of the object.

    An object that has neither has no parts, so only the name of its type counts in a digest.
    """
    wrapped = getattr(value, "__wrapped__", None)  # A cached, compiled or static function has one.
    if wrapped:
        return (wrapped,)
    try:
        reducer = copyreg.dispatch_table.get(type(value))
        recipe = reducer(value) if reducer else value.__reduce_ex__(_PICKLE_PROTOCOL)
    except Exception:  # Nothing can record the state of some objects, such as an open file.
        return ()
    if isinstance(recipe, str):
        return (recipe,)
    return [list(part) if isinstance(part, Iterator) else part for part in recipe]
