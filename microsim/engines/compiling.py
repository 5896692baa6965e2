"""How the engines' loops are compiled by Numba, and kept compiled from one process to the next.

Numba's own cache looks only at the file of the function that it compiles. So it would go on running
old machine code after an edit to a function or constant imported from another file. The cache here
is instead stamped with a *digest*: a hash of the function and of everything that the function uses.
That includes their file names and line numbers, so even moving one compiles it afresh.

Compiled code must not allocate arrays, because Numba's reference counting is switched off. The
caller provides the working space.
"""

import hashlib
import inspect
import logging
import marshal
import pickle
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cache
from types import CodeType, ModuleType
from typing import Any, TypeVar

from numba import njit
from numba.core.caching import FunctionCache, IndexDataCacheFile

from microsim.loading.code_digests import CodeDigester, NamedValues, values_named

Function = TypeVar("Function", bound=Callable[..., object])
NumbaObject = Any  # Numba's options, dispatchers, signatures and compiled results have no types.

_OPTIONS: dict[str, NumbaObject] = {
    "nogil": True,  # Threads can run at once.
    "_nrt": False,  # No reference counting.
    "error_model": "numpy",  # Dividing by zero gives inf or NaN, and needs no test.
}
_INLINING: dict[str, NumbaObject] = {
    "forceinline": True,
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
}

# Numba has its own code for these packages, and checks its own version when it loads a cache.
_PACKAGES_BUILT_INTO_NUMBA = ("builtins", "math", "numba", "numpy")
_MARSHAL_VERSION = 2  # The output of later versions varies with reference counts.


def compiled(function: Function) -> Function:
    """Compile a function that Python calls. It is cached until it, or anything it uses, changes."""
    dispatcher: NumbaObject = njit(**_OPTIONS)(function)
    with suppress(RuntimeError):  # There is nowhere to keep the cache.
        dispatcher._cache = _StampedCache(dispatcher)
    return dispatcher


def inlined(function: Function) -> Function:
    """Compile a function into each compiled function that calls it. Python must not call it."""
    dispatcher: NumbaObject = njit(**_OPTIONS, **_INLINING)(function)
    return dispatcher


class _CompiledCodeDigester(CodeDigester):
    """Digests everything that Numba builds into a function's machine code."""

    def is_library(self, module_name: str) -> bool:
        package = module_name.partition(".")[0]
        return package in _PACKAGES_BUILT_INTO_NUMBA

    def parts_of(self, value: NumbaObject) -> Iterable[object]:
        if type(value) is tuple or type(value) is list:  # Most values are, so test for them first.
            return value
        if isinstance(value, CodeType):  # This is quicker than taking the code apart.
            return (marshal.dumps(value, _MARSHAL_VERSION),)
        if hasattr(value, "targetoptions"):  # It is a compiled function.
            return repr(value.targetoptions), inspect.unwrap(value)
        if hasattr(value, "_fields"):
            return _named_tuple_parts(value)
        return super().parts_of(value)

    def part_read(self, value: object, names: list[str]) -> object:
        """Of a module, the members with these names, followed through `package.module.name`."""
        if not isinstance(value, ModuleType) or self.is_library(value.__name__):
            return value
        members: NamedValues = []
        modules = [value]
        for module in modules:  # The list grows as further modules are found.
            for name, member in values_named(names, vars(module)):
                members.append((name, member))
                if not isinstance(member, ModuleType) or self.is_library(member.__name__):
                    continue
                if member not in modules:
                    modules.append(member)
        return members


def _named_tuple_parts(value: NumbaObject) -> Iterable[object]:
    """The field names of a named tuple, and its values or, if it is the class, their defaults."""
    field_names = repr(value._fields)
    values = value if isinstance(value, tuple) else value._field_defaults.values()
    return field_names, *values


class _StampedCache(FunctionCache):
    """Numba's cache of one function, stamped with a digest in place of its file's date."""

    def __init__(self, dispatcher: NumbaObject) -> None:
        super().__init__(dispatcher.py_func)
        self._dispatcher = dispatcher

    def load_overload(self, sig: NumbaObject, target_context: NumbaObject) -> NumbaObject:
        """The machine code for these types of argument, or None if it has to be compiled."""
        # The digest has to wait until now, when every name that the function uses is defined.
        stamp = _CompiledCodeDigester().digest(self._dispatcher).encode()
        self._cache_file = _CheckedFiles(self.cache_path, self._impl.filename_base, stamp)
        try:
            machine_code = super().load_overload(sig, target_context)
        except Exception:  # Unpickling a damaged file can raise anything.
            machine_code = None
            with suppress(OSError):
                self.flush()
        if machine_code is None:
            _announce_compiling()
        return machine_code

    def save_overload(self, sig: NumbaObject, data: NumbaObject) -> None:
        with suppress(Exception):  # A full or read-only disk costs only time.
            super().save_overload(sig, data)

    def _index_key(self, sig: NumbaObject, codegen: NumbaObject) -> object:
        """The key under which machine code is filed: Numba's own, and the arguments' fields."""
        return super()._index_key(sig, codegen), _field_names(sig)


class _CheckedFiles(IndexDataCacheFile):
    """The cache's files, with a checksum that ties the machine code to its stamp and key.

    Numba writes the index first, so another process may find a new index beside old machine code.
    """

    def save(self, key: object, data: object) -> None:
        content = self._dump((key, data))
        super().save(key, (self._checksum(content), content))

    def load(self, key: object) -> object:
        saved = super().load(key)
        if saved is None:
            return None
        checksum, content = saved
        if checksum != self._checksum(content):
            return None
        saved_key, data = pickle.loads(content)
        return data if saved_key == key else None

    def _checksum(self, content: bytes) -> bytes:
        return hashlib.sha256(self._source_stamp + content).digest()


def _field_names(numba_types: Iterable[NumbaObject]) -> tuple[object, ...]:
    """The fields of any named tuples among some types, and of those nested in them.

    Machine code reads a named tuple by position, but Numba's cache ignores the order of the names.
    """
    names = []
    for numba_type in numba_types:
        fields = getattr(numba_type, "fields", ())
        nested_fields = _field_names(getattr(numba_type, "types", ()))
        names.append((fields, nested_fields))
    return tuple(names)


@cache  # It is said once in each process.
def _announce_compiling() -> None:
    logging.getLogger("microsim").warning(
        "Compiling for this machine, which takes a few seconds. Later runs will not need to."
    )
