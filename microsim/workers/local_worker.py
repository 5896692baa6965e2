"""The program that `workers=W` starts W times: a Dask worker that ends with its parent.

Its arguments are the scheduler's address, a scratch folder and the parent's process id.
"""

import asyncio
import logging
import os
import shutil
import sys
import threading
import time
from contextlib import suppress

import psutil
from distributed import Worker


def _end_with_parent(parent_id: int, scratch_folder: str) -> None:
    """Wait until the parent process has gone, then delete the scratch folder and exit.

    This polls, because waiting on a pipe would deadlock on Windows while SciPy loads.
    """
    with suppress(psutil.NoSuchProcess):
        parent = psutil.Process(parent_id)
        while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.2)
    shutil.rmtree(scratch_folder, ignore_errors=True)
    os._exit(0)


async def _serve(scheduler_address: str, scratch_folder: str) -> None:
    async with Worker(
        scheduler_address,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        nthreads=1,
        memory_limit=0,  # The run has checked that it fits.
        local_directory=scratch_folder,
    ) as worker:
        await worker.finished()


def _main() -> None:
    scheduler_address, scratch_folder, parent_id = sys.argv[1:]
    logging.getLogger("distributed").setLevel(logging.CRITICAL + 1)
    threading.Thread(
        target=_end_with_parent, args=(int(parent_id), scratch_folder), daemon=True
    ).start()
    asyncio.run(_serve(scheduler_address, scratch_folder))


if __name__ == "__main__":
    _main()
