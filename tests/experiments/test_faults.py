"""Real faults in real processes. Each run is far too long to finish before its fault."""

import os
import signal
import sys

import psutil
import pytest

import microsim
from microsim import InputError
from microsim.engines.options import Options
from microsim.experiments.experiment import Experiment
from microsim.experiments.writing import RunWriter
from microsim.storage import journal, parquet
from microsim.storage.folder import JOURNAL
from microsim.workers.pool import Workers

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")

LONG_RUN = "--engine agents --people 100 --replications 5000 --histories --no-report"


def saved(out):
    return sorted(out.glob("counts/*.parquet"))


@pytest.fixture
def start(python, model_file, tmp_path):
    def start(*more, first="pass"):
        # A job that a shell began in the background has been told to ignore Ctrl-C.
        program = (
            "import resource, signal, sys, microsim.cli;"
            "signal.signal(signal.SIGINT, signal.default_int_handler);"
            f"{first}; microsim.cli.main(sys.argv[1:])"
        )
        arguments = "run", model_file, *LONG_RUN.split(), "--out", tmp_path / "run", *more
        return python("-B", "-c", program, *arguments)

    return start


@pytest.fixture
def recovers(run, command, contents, tmp_path):
    """The run is plainly unfinished, and resuming gives what an unbroken run would have."""

    def recovers():
        out = tmp_path / "run"
        assert not (out / "summary.csv").exists()
        with pytest.raises(InputError, match="unfinished"):
            microsim.load_results(out)
        kept = {x: x.stat().st_mtime_ns for x in saved(out)}
        wanted = 2 + max(piece.replication for piece in journal.read(out / JOURNAL))
        arguments = "--replications", wanted, "--no-report"
        status, text = command("run", "--resume", "--out", out, *arguments)
        assert status == 0
        assert f"{len(kept)} of {2 * wanted} pieces are done" in text
        assert kept == {x: x.stat().st_mtime_ns for x in kept}
        unbroken = run(tmp_path / "unbroken", people=100, replications=wanted)
        assert contents(out) == contents(unbroken.folder)

    return recovers


def ends(process, status, *messages):
    text = process.communicate(timeout=120)[0]
    assert process.returncode == status, text
    assert all(message in text for message in messages), text
    assert "Traceback" not in text


def workers_of(process):
    children = psutil.Process(process.pid).children()
    return [x for x in children if "microsim.workers.local_worker" in x.cmdline()]


def have_ended(processes):
    def has_ended(process):
        try:
            return process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    return all(map(has_ended, processes))


@pytest.mark.parametrize("workers", [1, 2])
def test_ctrl_c(start, wait_until, recovers, tmp_path, workers):
    process = start("--workers", workers)
    wait_until(lambda: len(saved(tmp_path / "run")) >= 3)
    children = workers_of(process)
    os.killpg(process.pid, signal.SIGINT)
    ends(process, 130, "Interrupted", "pieces are saved", "--resume")
    assert have_ended(children)
    assert not list(tmp_path.rglob("*.part"))
    recovers()


def test_a_ctrl_c_that_lands_while_an_object_is_freed():
    class Freed:
        def __del__(self):
            raise KeyboardInterrupt

    def task(done, item, slot):
        Freed()
        done.append(item)

    done, usual = [], sys.unraisablehook
    with pytest.raises(KeyboardInterrupt), Workers(Options()) as pool:
        list(pool.map(task, done, range(3)))
    assert done == [0]
    assert sys.unraisablehook is usual


def test_kill_9_leaves_no_lock_and_no_workers(start, wait_until, recovers, command, tmp_path):
    process = start("--workers", 2)
    wait_until(lambda: len(saved(tmp_path / "run")) >= 3)
    children = workers_of(process)
    process.send_signal(signal.SIGSTOP)
    status, text = command("run", "--resume", "--out", tmp_path / "run")
    assert status == 2
    assert "another run is writing" in text

    sockets = [x for p in (psutil.Process(process.pid), *children) for x in p.net_connections()]
    assert {x.laddr.ip for x in sockets} == {"127.0.0.1"}
    process.kill()
    process.wait()
    wait_until(lambda: have_ended(children))
    recovers()


def test_the_death_of_one_worker_and_then_of_all(start, wait_until, recovers, tmp_path):
    out, process = tmp_path / "run", start("--workers", 2)
    wait_until(lambda: len(saved(out)) >= 3)
    first, second = workers_of(process)
    first.kill()
    # The other carries on, and does what the first had been given.
    begun = {f"s00{x}-r{index:06}" for x in (0, 1) for index in range(len(saved(out)) // 2 + 4)}
    wait_until(lambda: begun <= {x.stem for x in saved(out)})
    second.kill()
    ends(process, 1, "all the workers have died", "--resume")
    recovers()


def test_a_full_disk(start, recovers, tmp_path):
    limit = "resource.setrlimit(resource.RLIMIT_FSIZE, (16_000, 16_000))"
    ends(start(first=limit), 1, "File too large", "--resume")
    assert saved(tmp_path / "run")
    recovers()


def test_a_disk_that_fills_in_the_middle_of_a_piece(run, recovers, tmp_path, monkeypatch):
    def fill(rows, path, write=parquet.write_rows):
        if "r000001" not in path.name:
            return write(rows, path)
        path.write_bytes(b"PAR1")
        raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch, pytest.raises(OSError, match="2 of 6 pieces are saved"):
        patch.setattr(parquet, "write_rows", fill)
        run(tmp_path / "run", people=100)
    assert not list(tmp_path.rglob("*r000001*"))  # Not even its histories, which were whole.
    recovers()


def test_of_two_fresh_runs_only_one_gets_the_folder(run, model, contents, tmp_path):
    first, second = (RunWriter(tmp_path, Experiment(model, Options(seed=x)), False) for x in (1, 2))
    with first.writing():
        written = contents(tmp_path)
        with pytest.raises(InputError, match="another run is writing"), second.writing():
            pass
    with pytest.raises(InputError, match="already in use"), second.writing():
        pass
    assert contents(tmp_path) == written
