"""SHA-256 digests of results, by which a replay shows that it has reproduced a run.

They are digests of the values and not of the files, so how Parquet encodes them does not matter.
Any change to what is hashed here, or to its order, would fail the replay of every stored run.
"""

import hashlib
from collections import defaultdict
from collections.abc import Iterable

import numpy as np
import pyarrow as pa

from microsim.engines.compartment import MEASURES
from microsim.ndarrays import Floats


class PieceDigest:
    """The digest of one replication of one scenario: of its counts, and of any histories.

    Each column is hashed by itself, so it does not matter in what batches the rows come.
    """

    def __init__(self) -> None:
        self._hashes: defaultdict[str, hashlib._Hash] = defaultdict(hashlib.sha256)  # By column.

    def write(self, name: str, rows: pa.Table) -> None:
        """Add more rows of the histories' table `name`, which is "people" or "events"."""
        for column_name, column in zip(rows.column_names, rows.columns, strict=True):
            column_hash = self._hashes[f"{name}/{column_name}"]
            for chunk in column.chunks:
                if pa.types.is_dictionary(chunk.type):  # Text is hashed as 16-bit level numbers.
                    column_hash.update(chunk.indices.to_numpy().astype("<i2", copy=False))
                else:
                    column_hash.update(chunk.to_numpy(zero_copy_only=False))

    def finish(self, counts: Floats) -> str:
        """Add the counts, [measure, year, sex, age, group], and return the digest as text."""
        # Only the population, deaths and attributable deaths are hashed. Older runs stored no other
        # measure, and must still replay.
        common_measures = np.ascontiguousarray(counts[: len(MEASURES)], "<f8")
        self._hashes["counts"].update(common_measures.data)
        return combine(self._hashes[name].hexdigest() for name in sorted(self._hashes))


def combine(digests: Iterable[str]) -> str:
    """One digest of several, which depends on their order."""
    return hashlib.sha256("".join(digests).encode()).hexdigest()
