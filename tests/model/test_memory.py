import sys
from types import SimpleNamespace

import numpy as np
import psutil
import pytest

from microsim.engines.options import storage_types
from microsim.model import memory

MB = 1_000_000


@pytest.mark.parametrize(
    ("line", "folder", "files", "cache"),
    [
        ("0::", "", ("memory.max", "memory.current"), "inactive_file"),
        (
            "7:memory:",
            "memory",
            ("memory.limit_in_bytes", "memory.usage_in_bytes"),
            "total_inactive_file",
        ),
    ],
)
def test_a_jobs_limit_holds_for_its_steps(tmp_path, monkeypatch, line, folder, files, cache):
    (tmp_path / "own").write_text(f"3:cpu,cpuacct:/other\n{line}/slurm/job/step\n")
    monkeypatch.setattr(memory, "_MEMBERSHIP_FILE", tmp_path / "own")
    monkeypatch.setattr(memory, "_GROUPS_FOLDER", tmp_path)
    for path, limit in (("slurm", 900 * MB), ("slurm/job", 100 * MB), ("slurm/job/step", "max")):
        (group := tmp_path / folder / path).mkdir(parents=True)
        (group / files[0]).write_text(f"{limit}\n")
        (group / files[1]).write_text(f"{70 * MB}\n")
        (group / "memory.stat").write_text(f"anon 1\n{cache} {30 * MB}\n")
    assert memory.free_memory() == memory.free_memory(4) == 60 * MB


@pytest.mark.skipif(sys.platform != "linux", reason="other systems do not enforce it")
@pytest.mark.parametrize(("limit", "used"), [("RLIMIT_AS", "vms"), ("RLIMIT_DATA", "data")])
def test_ulimit_holds_for_each_process(limit, used):
    process, limit = psutil.Process(), getattr(psutil, limit)
    before = process.rlimit(limit)
    process.rlimit(limit, (getattr(process.memory_info(), used) + 200 * MB, before[1]))
    try:
        free = [memory.free_memory(), memory.free_memory(2)]
    finally:
        process.rlimit(limit, before)
    assert free == pytest.approx([200 * MB, 400 * MB], rel=0.05)


@pytest.mark.parametrize(
    ("states", "trait", "steps", "size"),
    [(2**15, 0, 255, 3), (2**15 + 1, 0, 255, 5), (22_000, 1, 255, 5), (10, 0, 256, 4)],
)
def test_the_bytes_of_a_person(states, trait, steps, size):
    rates, model = SimpleNamespace(function=np.array([trait])), SimpleNamespace(steps=steps)
    plan = SimpleNamespace(states=range(states), rates=rates, model=model)
    assert sum(x.itemsize for x in storage_types(plan)) == size
