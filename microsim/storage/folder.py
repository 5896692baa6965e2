"""Reads and writes the files of a run folder, whose format is in docs/running.md.

A run is stored in *pieces*, each of which is one replication of one scenario. A piece has one
Parquet file in each *entry*, which is a subfolder such as `counts/`:

    manifest.json                    what was run, and whether it finished
    pieces.jsonl                     the journal: the finished pieces, with their checksums
    counts/s001-r000007.parquet      the counts of scenario 1, replication 7
    people/..., events/...           the histories, if they were asked for
    life_expectancy.parquet          a never user's, for years of life lost

A run may be killed at any moment. So a file is written under another name, as a *draft*, and a
piece counts as finished only if the journal lists it and its files are as the journal says.

A *measure* is something counted, such as deaths. A *group* is a status for each product with a
level of each categorical trait. A *digest* is a SHA-256 hash of results; a checksum is of a file.
"""

from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from microsim.engines.compartment import MEASURES
from microsim.errors import InputError
from microsim.ndarrays import Floats
from microsim.storage import digests, drafts, journal, parquet
from microsim.storage import manifest as manifests
from microsim.storage.axes import Axes, Piece, all_pieces
from microsim.storage.journal import PieceRecord
from microsim.storage.manifest import MANIFEST, Manifest

JOURNAL = "pieces.jsonl"
LIFE_EXPECTANCY = "life_expectancy.parquet"
LOCK = ".lock"
REPORT = "report.html"
SUMMARY = "summary.csv"


def require_unused(path: Path) -> Path:
    """Return the path, unless anything but an empty folder is there."""
    if path.exists() and (not path.is_dir() or any(path.iterdir())):
        raise InputError(f"{path} is already in use; choose another folder, or delete it")
    return path


class RunFolder:
    """The folder of one run, finished or not. Making one of these touches nothing on the disk.

    Attributes:
        path: The folder.
        manifest: The record of what was run.
        axes: What the axes of the counts stand for.
        scenarios: The scenarios' names, in the order by which their files are numbered.
        replications: The number of replications of each scenario.
        entries: The subfolders in which each piece has a file. The last is "counts".
        records: The journal's record of each finished piece.
    """

    def __init__(self, path: Path, manifest: Manifest) -> None:
        options = manifests.options_of(manifest)
        self.path = path
        self.manifest = manifest
        self.axes = Axes(**manifest["axes"])
        self.scenarios = list(options.scenarios or ())
        self.replications = options.replications or 1
        self.records: dict[Piece, PieceRecord] = {}

        # The usual measures share the entry "counts". Any other has an entry of its own name.
        self._other_measures = tuple(self.axes.measures[len(MEASURES) :])
        histories = parquet.HISTORIES if options.histories else ()
        self.entries = (*histories, *self._other_measures, "counts")

    @classmethod
    def read(cls, path: Path) -> Self:
        """Read a folder's manifest and journal, whether or not its run is finished and sound."""
        if path.is_file():
            raise InputError(f"{path} is a file; give the run's folder")
        folder = cls(path, manifests.read(path))
        folder.records = journal.read(path / JOURNAL)
        return folder

    @classmethod
    def open(cls, path: Path) -> Self:
        """Read the folder of a finished run, and refuse it if a file is missing or the wrong size.

        Checksums are slower, so each file's is compared only when that file is used.
        """
        folder = cls.read(path)
        if not folder.manifest["complete"]:
            raise InputError(f"{path} holds an unfinished run; finish it with --resume")
        faults = folder.damaged_files(thorough=False)
        if faults:
            raise _damage_error(faults)
        return folder

    @property
    def pieces(self) -> list[Piece]:
        """All the run's pieces, finished or not."""
        return all_pieces(self.scenarios, range(self.replications))

    def missing(self) -> list[Piece]:
        """The pieces that have no record. This does not look at their files."""
        return [piece for piece in self.pieces if piece not in self.records]

    def digest(self) -> str:
        """The digest of the whole run's results. Every piece must be finished."""
        return digests.combine(self.records[piece].digest for piece in self.pieces)

    def file(self, entry: str, piece: Piece) -> Path:
        """A piece's file in an entry. It is numbered, as a scenario's name may be anything."""
        scenario = self.scenarios.index(piece.scenario)
        return self.path / entry / f"s{scenario:03}-r{piece.replication:06}.parquet"

    def draft(self, entry: str, piece: Piece) -> Path:
        """Where a file waits until its piece is finished.

        That is outside the entry, because Polars reads every file in a folder, hidden or not.
        """
        return drafts.draft_of(self.path / f"{entry}-{self.file(entry, piece).name}")

    def is_intact(self, entry: str, piece: Piece, thorough: bool = True) -> bool:
        """Whether a file has the size that the journal gives and, if `thorough`, the checksum."""
        path = self.file(entry, piece)
        record = self.records[piece]
        if not path.is_file() or path.stat().st_size != record.bytes.get(entry):
            return False
        return not thorough or journal.crc32(path) == record.crc32.get(entry)

    def require_intact(self, entry: str, pieces: list[Piece] | None = None) -> None:
        """Refuse to go on if an entry's file is damaged, for these pieces or else for any."""
        damaged = [piece for piece in pieces or self.pieces if not self.is_intact(entry, piece)]
        if damaged:
            raise _damage_error([self.file(entry, piece) for piece in damaged])

    def damaged_files(self, thorough: bool) -> list[Path]:
        """The files of a finished run that are missing or damaged, as `is_intact` judges them.

        If the journal lacks a piece or disagrees with the manifest's digest, only it is returned.
        """
        if self.missing() or self.digest() != self.manifest["digests"].get("results"):
            return [self.path / JOURNAL]
        return [
            self.file(entry, piece)
            for piece in self.pieces
            for entry in self.entries
            if not self.is_intact(entry, piece, thorough)
        ]

    def put(self, piece: Piece, counts: Floats, digest: str, files: Mapping[str, bytes]) -> None:
        """Store a finished piece.

        Args:
            piece: Which piece it is.
            counts: [measure, year, sex, age, group]
            digest: The digest of its counts and histories.
            files: By entry, the contents of any files of histories that are not yet in drafts.
        """
        drafts = {entry: self.draft(entry, piece) for entry in self.entries}
        for entry, content in files.items():
            drafts[entry].write_bytes(content)
        for position, measure in enumerate(self._other_measures, start=len(MEASURES)):
            rows = parquet.count_rows(self._labels, piece, counts[position:], [measure])
            parquet.write_rows(rows, drafts[measure])
        parquet.write_rows(parquet.count_rows(self._labels, piece, counts), drafts["counts"])

        record = PieceRecord(
            piece.scenario,
            piece.replication,
            digest,
            bytes={entry: draft.stat().st_size for entry, draft in drafts.items()},
            crc32={entry: journal.crc32(draft) for entry, draft in drafts.items()},
        )
        # The journal comes first and "counts" last, so a piece whose counts can be seen is whole.
        journal.append(self.path / JOURNAL, record)
        for entry, draft in drafts.items():
            draft.replace(self.file(entry, piece))
        self.records[piece] = record

    def get(self, piece: Piece) -> Floats:
        """[measure, year, sex, age, group] The counts of a finished piece."""
        parts = [self._read_measures("counts", piece, MEASURES)]
        for measure in self._other_measures:
            parts.append(self._read_measures(measure, piece, (measure,)))
        return np.concatenate(parts)

    def _read_measures(self, entry: str, piece: Piece, names: tuple[str, ...]) -> Floats:
        self.require_intact(entry, [piece])
        return parquet.read_counts(self.file(entry, piece), self.axes, names)

    def life_expectancy(self) -> dict[str, Floats]:
        """By scenario, [year, sex, age, group or 1] the years that a never user has left."""
        path = self.path / LIFE_EXPECTANCY
        years, sexes, ages, _ = self.axes.shape
        try:
            rows = pq.ParquetFile(path).read(["value"], use_threads=False)
            values = rows.column(0).to_numpy().reshape(len(self.scenarios), years, sexes, ages, -1)
        except (OSError, ValueError, IndexError):
            raise _damage_error([path]) from None
        return dict(zip(self.scenarios, values, strict=True))

    def save_life_expectancy(self, by_scenario: Mapping[str, Floats]) -> None:
        """Store what `life_expectancy` returns. It has groups only if some scenario's does."""
        arrays = np.broadcast_arrays(*by_scenario.values())
        labels = self._labels
        if arrays[0].shape[-1] == 1:
            first_group_rows = np.arange(0, len(labels), self.axes.shape[-1])
            labels = labels.select(["year", "sex", "age"]).take(first_group_rows)

        tables = []
        for scenario, values in zip(by_scenario, arrays, strict=True):
            rows = labels.add_column(0, "scenario", pa.array([scenario] * len(labels)))
            tables.append(rows.append_column("value", pa.array(values.ravel())))
        with drafts.atomically(self.path / LIFE_EXPECTANCY) as draft:
            parquet.write_rows(pa.concat_tables(tables), draft)

    def save_manifest(self) -> None:
        with drafts.atomically(self.path / MANIFEST) as draft:
            draft.write_bytes(manifests.dumps(self.manifest).encode())

    def save_journal(self) -> None:
        """Rewrite the journal in the pieces' own order, whichever of them finished first."""
        records = [self.records[piece] for piece in self.pieces if piece in self.records]
        journal.rewrite(self.path / JOURNAL, records)

    @cached_property
    def _labels(self) -> pa.Table:
        return parquet.label_rows(self.axes)


def _damage_error(files: list[Path]) -> InputError:
    problem = f"{files[0]} is missing or damaged"
    if len(files) > 1:
        problem += f", as are {len(files) - 1:,} more"
    return InputError(f"{problem}; repair the run with --resume")
