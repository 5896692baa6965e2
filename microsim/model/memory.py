"""How much memory is free, under every limit that applies to this process.

There are three kinds of limit: the machine's own memory, `ulimit`, and Linux's *control groups*
(cgroups), which is how containers and Slurm limit a job. Control groups are nested like folders,
and a limit on any group that holds this process applies to it.
"""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

_MEMBERSHIP_FILE = Path("/proc/self/cgroup")  # It lists the groups that this process is in.
_GROUPS_FOLDER = Path("/sys/fs/cgroup")


class _CgroupLayout(NamedTuple):
    """Where one version of control groups keeps a group's figures for memory."""

    controller: str  # Its name in the membership file, which is also that of its subfolder.
    limit_file: str
    usage_file: str
    cache_entries: tuple[str, ...]  # The lines of memory.stat that count cached files.


_VERSION_2 = _CgroupLayout("", "memory.max", "memory.current", ("active_file", "inactive_file"))
_VERSION_1 = _CgroupLayout(
    "memory",
    "memory.limit_in_bytes",
    "memory.usage_in_bytes",
    ("total_active_file", "total_inactive_file"),
)

# For `ulimit -v` and `ulimit -d`: psutil's names for the limit, and for the memory that it limits.
_ULIMITS = {"RLIMIT_AS": "vms", "RLIMIT_DATA": "data"}


def free_memory(processes: int = 1) -> float:
    """Return the bytes that a number of processes like this one may still take between them."""
    import psutil

    process = psutil.Process()
    usage = process.memory_info()
    free_under_each_limit = [psutil.virtual_memory().available]
    free_under_each_limit.extend(_free_in_control_groups(usage.rss))
    for limit_name, usage_name in _ULIMITS.items():
        if not hasattr(psutil, limit_name):  # Not every system has these limits.
            continue
        soft_limit, _ = process.rlimit(getattr(psutil, limit_name))
        if soft_limit > 0:  # It is -1 if there is no limit.
            free_in_one_process = soft_limit - getattr(usage, usage_name)
            free_under_each_limit.append(processes * free_in_one_process)
    return max(0, min(free_under_each_limit))


def _free_in_control_groups(resident_bytes: int) -> Iterator[int]:
    """Yield the bytes that are free in each control group that holds and limits this process."""
    for layout in (_VERSION_2, _VERSION_1):
        innermost = _innermost_group(layout.controller)
        for group in (innermost, *innermost.parents):
            folder = _GROUPS_FOLDER / layout.controller / group
            try:
                limit = int((folder / layout.limit_file).read_text())
            except (OSError, ValueError):  # There is no such group, or its limit is written "max".
                continue
            try:
                used = _bytes_used(folder, layout)
            except (OSError, ValueError):  # Its use is unknown, but is at least this process's.
                used = resident_bytes
            yield limit - used


def _innermost_group(controller: str) -> Path:
    """Return the relative path of this process's own group, or of the root if none is listed."""
    group = ""
    with suppress(OSError, ValueError):
        for line in _MEMBERSHIP_FILE.read_text().splitlines():
            _, controllers, path = line.split(":", 2)  # As in "7:memory:/slurm/job".
            if controller in controllers.split(","):
                group = path
    return Path(group.lstrip("/"))


def _bytes_used(folder: Path, layout: _CgroupLayout) -> int:
    """Return what a group uses, apart from cached files, which the system frees when it must."""
    lines = (folder / "memory.stat").read_text().splitlines()
    statistics = dict(line.split() for line in lines)
    cached = sum(int(statistics.get(entry, 0)) for entry in layout.cache_entries)
    return int((folder / layout.usage_file).read_text()) - cached
