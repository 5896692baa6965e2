"""Getting a Dask cluster: by starting workers on this machine, or by reaching a scheduler."""

import asyncio
import logging
import os
import re
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager

from distributed import Client, Scheduler, Security, SpecCluster, rpc
from distributed.versions import VersionMismatchWarning

from microsim.errors import InputError
from microsim.model.limits import cores
from microsim.workers import cluster
from microsim.workers.cluster import Cluster

_LOOPBACK = "127.0.0.1"
_SECONDS_TO_START = 120.0
_WORKER_COMMAND = (sys.executable, "-P", "-m", "microsim.workers.local_worker")
_LIBRARY_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


@contextmanager
def local(count: int, threads: int | None) -> Iterator[Cluster]:
    """Start a scheduler and `count` workers on this machine, and stop them after the block.

    Each worker is a program of its own, which never imports the user's script. Unless `threads`
    says otherwise, the workers divide the cores between them. If some are slow to start, the block
    begins without them, and they join when they are ready.
    """
    threads = threads or max(1, cores() // count)
    scheduler_options = {
        "host": _LOOPBACK,
        "port": 0,  # any free port
        "protocol": _protocol(),
        "dashboard": False,
        "dashboard_address": f"{_LOOPBACK}:0",
    }
    with ExitStack() as stack:
        stack.enter_context(_without_dask_logs())
        scratch_folder = stack.enter_context(
            tempfile.TemporaryDirectory(prefix="microsim-", ignore_cleanup_errors=True)
        )
        scheduler = stack.enter_context(
            SpecCluster(scheduler={"cls": Scheduler, "options": scheduler_options})
        )
        client = stack.enter_context(Client(scheduler.scheduler_address, set_as_default=False))
        processes = []
        for _ in range(count):
            process = _start_worker(scheduler.scheduler_address, scratch_folder)
            processes.append(stack.enter_context(process))
            stack.callback(process.kill)

        def all_have_ended() -> bool:
            return all(process.poll() is not None for process in processes)

        workers = Cluster(client, threads, all_have_ended)
        if not workers.wait_for(1, _SECONDS_TO_START):
            raise ConnectionError("the worker processes did not start")
        workers.wait_for(count, cluster.PATIENCE)
        yield workers


def _start_worker(scheduler_address: str, scratch_folder: str) -> subprocess.Popen[bytes]:
    environment = dict(os.environ)
    for limit in _LIBRARY_THREAD_LIMITS:
        environment.setdefault(limit, "1")
    environment["PYTHONPATH"] = os.pathsep.join(str(folder) for folder in sys.path)
    return subprocess.Popen(
        [*_WORKER_COMMAND, scheduler_address, scratch_folder, str(os.getpid())],
        stdin=subprocess.DEVNULL,
        env=environment,
        start_new_session=True,  # Ctrl-C is for this process to answer.
    )


@contextmanager
def remote(scheduler: object, threads: int | None) -> Iterator[Cluster]:
    """Use the cluster at an address, or that of a `Client`, which is left open after the block.

    A Dask worker runs a task on each of its threads, so by default a task is given only one.
    """
    with ExitStack() as stack:
        if isinstance(scheduler, str):
            stack.enter_context(_without_dask_logs())
            client = stack.enter_context(_connect(scheduler))
        else:
            client = _require_open_client(scheduler)
        workers = Cluster(client, threads or 1)
        if not workers.wait_for(1, cluster.PATIENCE):
            raise InputError(
                f"the scheduler at {client.scheduler.address} has no workers after "
                f"{cluster.PATIENCE:g} seconds; start some, or wait for their jobs to begin"
            )
        yield workers


def _require_open_client(scheduler: object) -> Client:
    if not isinstance(scheduler, Client):
        raise InputError(
            f"scheduler: should be an address or a distributed.Client, not {scheduler!r:.60}"
        )
    if scheduler.status != "running" or scheduler.asynchronous:
        raise InputError("scheduler: the client should be open, and not asynchronous")
    return scheduler


def _protocol() -> str:
    """The protocol for local workers, which is encrypted if Dask's own settings demand that."""
    try:
        security = Security()
        if not security.require_encryption:
            return "tcp"
        roles = ("scheduler", "worker", "client")
        if all(security.get_connection_args(role)["ssl_context"] for role in roles):
            return "tls"
        cause = "name no certificate for the scheduler, the workers or the client"
    except (OSError, ValueError) as error:
        cause = f"their certificates cannot be used ({error})"
    raise InputError(
        f"workers: Dask's settings require encryption, but {cause}; correct distributed.comm.tls, "
        "unset distributed.comm.require-encryption, or use threads in place of workers"
    )


def _connect(address: str) -> Client:
    if not re.fullmatch(r"(\w+://)?[^\s/]+:\d{1,5}", address):
        raise InputError(f"scheduler: {address!r} should be an address such as tcp://HOST:8786")
    try:
        with ThreadPoolExecutor(1) as thread:  # A notebook's own thread already runs a loop.
            thread.submit(asyncio.run, _require_scheduler(address)).result()
        with warnings.catch_warnings(action="ignore", category=VersionMismatchWarning):
            return Client(address, timeout=cluster.PATIENCE, set_as_default=False)
    except OSError:
        cause = f"none answered within {cluster.PATIENCE:g} seconds"
    except (ValueError, TypeError, RuntimeError, ImportError) as error:
        cause = str(error)
    raise InputError(f"cannot reach a Dask scheduler at {address}: {cause}")


async def _require_scheduler(address: str) -> None:
    """Ask what is at an address. A `Client` would wait for ever on a port that is not Dask's."""
    credentials = Security().get_connection_args("client")
    async with (
        asyncio.timeout(cluster.PATIENCE),
        rpc(address, connection_args=credentials) as server,
    ):
        identity = await server.identity()
        if identity["type"] != "Scheduler":
            raise ValueError(f"that is the address of a {identity['type'].lower()}")


@contextmanager
def _without_dask_logs() -> Iterator[None]:
    """Silence Dask, which logs tracebacks for faults that we recover from or put in plain words.

    Its event loop, Tornado, also logs one for a result that arrives after its task was cancelled.
    """
    with ExitStack() as stack:
        for name in ("distributed", "tornado.application"):
            logger = logging.getLogger(name)
            stack.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL + 1)
        yield
