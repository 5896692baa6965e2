"""Hands the work of an experiment to a pool of workers, and keeps what comes back.

The work is in *pieces*, each of which is one replication of one scenario. A worker is given a *lot*
of one or more pieces at a time. With histories, every piece is a lot by itself. A pool may also be
just this process. A *digest* is a hash of a piece's counts and any histories, or of a whole run's.
"""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import pyarrow as pa

from microsim.experiments.experiment import Experiment
from microsim.ndarrays import Floats
from microsim.storage.axes import Piece
from microsim.storage.digests import PieceDigest, combine
from microsim.storage.folder import RunFolder
from microsim.storage.parquet import HISTORIES, HistoryFiles, HistorySink
from microsim.storage.temporary import TemporaryStore
from microsim.workers.pool import Workers
from microsim.workers.progress import Slot


class _FinishedPiece(NamedTuple):
    """What a worker sends back for a run folder to keep."""

    piece: Piece
    counts: Floats  # [measure, year, sex, age, group]
    digest: str
    files: dict[str, pa.Buffer]  # Any files of histories that are not yet on the folder's disk.


def run_pieces(experiment: Experiment, store: RunFolder | TemporaryStore, pool: Workers) -> None:
    """Simulate pieces, and put each in the store as it arrives.

    A run folder gets only those that it lacks. A temporary store gets them all.
    """
    if isinstance(store, TemporaryStore):
        lots = experiment.lots(experiment.pieces)
        for piece, counts in pool.map_lots(Experiment.simulate_lot, experiment, lots):
            store.put(piece, counts)
        return

    # Histories go straight into the folder's draft files only if this process simulates them.
    # Another process may share no disk with this one, and so sends them back with the counts.
    sink = store.draft if pool.in_process else None
    lots = experiment.lots(store.missing())
    for finished in pool.map_lots(partial(_simulate_for_folder, sink), experiment, lots):
        store.put(finished.piece, finished.counts, finished.digest, finished.files)


def digest_of(experiment: Experiment, pool: Workers) -> str:
    """Simulate all the pieces, and keep nothing but the digest that a run folder would have."""
    lots = experiment.lots(experiment.pieces)
    digests = dict(pool.map_lots(_simulate_for_digests, experiment, lots))
    return combine(digests[piece] for piece in experiment.pieces)


def _simulate_for_digests(
    experiment: Experiment, lot: list[Piece], slot: Slot
) -> Iterator[tuple[Piece, str]]:
    """Simulate a lot, and yield each piece with its digest."""
    if not experiment.options.histories:
        for piece, counts in experiment.simulate_lot(lot, slot):
            yield piece, PieceDigest().finish(counts)
        return

    (piece,) = lot
    digest = PieceDigest()
    counts = experiment.simulate(piece, slot, digest)  # The histories go only into the digest.
    yield piece, digest.finish(counts)


def _simulate_for_folder(
    sink: HistorySink | None, experiment: Experiment, lot: list[Piece], slot: Slot
) -> Iterator[_FinishedPiece]:
    """Simulate a lot. Histories go where `sink` says or, without one, into the result."""
    if not experiment.options.histories:
        for piece, counts in experiment.simulate_lot(lot, slot):
            yield _FinishedPiece(piece, counts, PieceDigest().finish(counts), files={})
        return

    (piece,) = lot
    digest = PieceDigest()
    buffers = {} if sink else {table: pa.BufferOutputStream() for table in HISTORIES}

    def in_memory(table: str, _: Piece) -> pa.BufferOutputStream:
        return buffers[table]

    with HistoryFiles(piece, sink or in_memory, digest) as histories:
        counts = experiment.simulate(piece, slot, histories)
    files = {table: buffer.getvalue() for table, buffer in buffers.items()}
    yield _FinishedPiece(piece, counts, digest.finish(counts), files)
