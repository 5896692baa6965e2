"""Limits on what a model may ask for, and on what the machine can give.

The fixed limits are all well above real use. They turn a mistake into a prompt error.
"""

import os

from microsim.errors import InputError
from microsim.model.memory import free_memory

MAX_AGE = 255  # The number that identifies a migrant keeps the age on arrival in one byte.
MAX_YEARS = 1_000  # The length of a run, or of any other span of years.
LAST_YEAR = 9999  # The latest calendar year that a model may name.
MAX_PRODUCTS = 8
MAX_TRANSITIONS = 1_000
MAX_STATES = 250_000
MAX_MODEL_FILE_BYTES = 10_000_000
MAX_EXTENSIONS = 20  # Model files in a chain, each of which extends the next.
MAX_EXPRESSION_LENGTH = 20_000  # characters
MAX_EXPRESSION_DEPTH = 200  # Operations nested within each other.
MAX_TRAIT_OPERATIONS = 150  # The operations in one rule that depend on a continuous trait.

_BYTES_THAT_SURELY_FIT = 100e6  # For less, it is not worth asking the system what is free.
_GIGABYTE = 1e9


def require_memory(needed: float, purpose: str, remedy: str, processes: int = 1) -> None:
    """Refuse at once any work that would otherwise run out of memory slowly.

    Args:
        needed: The bytes that the work needs, over all its processes.
        purpose: What needs them, for the message, such as "the valuation".
        remedy: What the user can do to need less.
        processes: The number of processes that share the work.
    """
    if needed <= _BYTES_THAT_SURELY_FIT:
        return
    free = free_memory(processes)
    if needed > free:
        raise InputError(
            f"{purpose} would need about {needed / _GIGABYTE:,.1f} GB of memory, "
            f"and {free / _GIGABYTE:,.1f} GB is free; {remedy}"
        )


def cores() -> int:
    """Count the processor cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):  # On Linux, a job may be held to some of the cores.
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
