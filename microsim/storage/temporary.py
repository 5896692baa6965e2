"""Keeps the counts of a run that has no folder, for as long as its results are in use."""

import os
import tempfile
import threading
import weakref

import numpy as np

from microsim.ndarrays import Floats
from microsim.storage.axes import Axes, Piece

_KEPT_IN_MEMORY = 16 * 2**20  # Beyond this many bytes, the counts move to a temporary file.


class TemporaryStore:
    """The counts of each *piece*, which is one replication of one scenario.

    They lie one after another in memory or, beyond 16 MiB, in a temporary file. So many
    replications need no more memory than a few. Several threads may use the store at once.
    """

    def __init__(self, axes: Axes, counts: dict[Piece, Floats] | None = None) -> None:
        self.axes = axes
        self._lock = threading.Lock()
        # The file stays open for the life of the store, so no `with` block can hold it.
        self._file = tempfile.SpooledTemporaryFile(_KEPT_IN_MEMORY)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._offsets: dict[Piece, int] = {}  # Where each piece starts in the file.
        for piece, values in (counts or {}).items():
            self.put(piece, values)

    def put(self, piece: Piece, counts: Floats) -> None:
        """Keep a piece's counts, which are [measure, year, sex, age, group]."""
        with self._lock:
            self._offsets[piece] = self._file.seek(0, os.SEEK_END)
            self._file.write(np.ascontiguousarray(counts).data)

    def get(self, piece: Piece) -> Floats:
        """[measure, year, sex, age, group] A fresh copy of a piece's counts."""
        counts = np.empty((len(self.axes.measures), *self.axes.shape))
        with self._lock:
            self._file.seek(self._offsets[piece])
            self._file.readinto(counts.data.cast("B"))
        return counts

    def __reduce__(self) -> tuple[object, ...]:
        """A file cannot be pickled, so a pickle holds the counts themselves."""
        counts = {piece: self.get(piece) for piece in self._offsets}
        return TemporaryStore, (self.axes, counts)
