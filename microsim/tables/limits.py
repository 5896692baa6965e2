"""Limits on the size of a table, to keep a file from exhausting the machine's memory.

Callers check a limit before they allocate the memory wherever they can. An R file's shape, for one,
is known only once it has been read. *Repeated cells* are those that an .ods workbook gives only as
copies of another.
"""

from io import BufferedIOBase

from microsim.errors import InputError

# Each key is also the noun in the message.
LIMITS = {
    "bytes": 200_000_000,
    "bytes when unpacked": 500_000_000,
    "rows": 5_000_000,
    "columns": 16_384,
    "cells": 25_000_000,
    "repeated cells": 2_000_000,
}


def check_limit(what: str, count: int) -> None:
    """Raise `InputError` if `count` is above the limit on `what`, which is a key of `LIMITS`."""
    if count > LIMITS[what]:
        raise InputError(f"has more than the limit of {LIMITS[what]:,} {what}")


def check_shape(rows: int, columns: int) -> None:
    """Raise `InputError` if a grid would have too many rows, columns or cells."""
    check_limit("rows", rows)
    check_limit("columns", columns)
    check_limit("cells", rows * columns)


def unpack_within_limit(packed: BufferedIOBase) -> bytes:
    """Return the content of a compressed stream, unpacking at most one byte past the limit."""
    content = packed.read(LIMITS["bytes when unpacked"] + 1)
    check_limit("bytes when unpacked", len(content))
    return content
