"""Writes counts and histories as Parquet files, and reads counts back.

A *piece* is one replication of one scenario. Its counts become a table with a row for each year,
sex, age and group, and a column for each measure, such as deaths. A *group* is a status for each
product with a level of each categorical trait. A *digest* is a hash by which a replay is checked.
"""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from microsim.engines.compartment import MEASURES
from microsim.ndarrays import Floats
from microsim.storage.axes import Axes, Piece
from microsim.storage.digests import PieceDigest

HISTORIES = ("people", "events")  # The tables that follow individual lives.

# Given one of `HISTORIES` and a piece, this returns the path or the buffer to write that table to.
HistorySink = Callable[[str, Piece], Path | pa.BufferOutputStream]

_ROWS_PER_GROUP = 2**17  # A row group is the least that a reader of Parquet can load.


def label_rows(axes: Axes) -> pa.Table:
    """The year, sex, age and categories of every cell of a measure, a row each."""
    columns = {}
    for name, values in axes.columns().items():
        numbers = np.broadcast_to(values.astype(np.int32), axes.shape).ravel()
        if name in axes.levels:  # The numbers are positions among the column's levels.
            columns[name] = pa.DictionaryArray.from_arrays(numbers, list(axes.levels[name]))
        else:
            columns[name] = numbers
    return pa.table(columns)


def count_rows(
    labels: pa.Table, piece: Piece, counts: Floats, names: Sequence[str] = MEASURES
) -> pa.Table:
    """A piece's counts as a table.

    Args:
        labels: The table that `label_rows` gives.
        piece: The scenario and the replication, which become the first two columns.
        counts: [measure, year, sex, age, group]
        names: The names of the first few measures. Any others are left out.
    """
    rows = labels
    for name, values in zip(names, counts, strict=False):
        rows = rows.append_column(name, pa.array(values.ravel()))
    return _with_piece_columns(rows, piece)


def write_rows(rows: pa.Table, path: Path) -> None:
    pq.write_table(rows, path, **_writer_options(rows.schema))


def read_counts(path: Path, axes: Axes, names: Sequence[str]) -> Floats:
    """[measure, year, sex, age, group] The named measures, from a file of `count_rows`."""
    rows = pq.ParquetFile(path).read(list(names), use_threads=False)
    return np.array([column.to_numpy() for column in rows.columns]).reshape(-1, *axes.shape)


class HistoryFiles(ExitStack):
    """Writes one piece's histories as they are simulated, and adds them to its digest.

    Use it in a `with` block, whose end closes the files.
    """

    def __init__(self, piece: Piece, sink: HistorySink, digest: PieceDigest) -> None:
        super().__init__()
        self._piece = piece
        self._sink = sink
        self._digest = digest
        self._writers: dict[str, pq.ParquetWriter] = {}

    def write(self, name: str, rows: pa.Table) -> None:
        """Add rows to the table `name`, which is one of `HISTORIES`."""
        self._digest.write(name, rows)
        rows = _with_piece_columns(rows, self._piece)
        if name not in self._writers:
            destination = self._sink(name, self._piece)
            writer = pq.ParquetWriter(destination, rows.schema, **_writer_options(rows.schema))
            self._writers[name] = self.enter_context(writer)
        self._writers[name].write_table(rows, _ROWS_PER_GROUP)


def _with_piece_columns(rows: pa.Table, piece: Piece) -> pa.Table:
    """The rows as they are stored, beginning with the columns `scenario` and `replication`."""
    scenario = pa.DictionaryArray.from_arrays(np.zeros(len(rows), np.int8), [piece.scenario])
    replication = pa.array(np.full(len(rows), piece.replication, np.int32))
    rows = rows.add_column(0, "scenario", scenario).add_column(1, "replication", replication)
    # A column that is declared to have no missing values is a quarter quicker to write.
    fields = [field.with_nullable(field.name == "age_at_death") for field in rows.schema]
    return pa.Table.from_arrays(rows.columns, schema=pa.schema(fields))


def _writer_options(schema: pa.Schema) -> dict[str, object]:
    options: dict[str, object] = {
        "store_schema": False,  # Without Arrow's own schema, labels are read back as plain text.
        "use_dictionary": [field.name for field in schema if pa.types.is_dictionary(field.type)],
        "write_statistics": ["replication"],
    }
    if "person" in schema.names:  # Identities mostly rise by one, and are slow to compress.
        options["column_encoding"] = {"person": "DELTA_BINARY_PACKED"}
    return options
