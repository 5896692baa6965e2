"""The journal of a run folder, which lists its finished pieces so that the run can be resumed.

A *piece* is one replication of one scenario. The journal has a line of JSON for each, which is
added as the piece arrives.
"""

import json
import zlib
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from microsim.storage.axes import Piece
from microsim.storage.drafts import atomically

_BYTES_AT_A_TIME = 2**20


class PieceRecord(NamedTuple):
    """One line of the journal. The fields' names are its keys in the file.

    Attributes:
        scenario: The piece's scenario.
        replication: The piece's replication.
        digest: The digest of the piece's results.
        bytes: The size of each of the piece's files, by subfolder, such as "counts".
        crc32: The checksum of each of those files.
    """

    scenario: str
    replication: int
    digest: str
    bytes: dict[str, int]
    crc32: dict[str, int]


_FIELD_TYPES = [str, int, str, dict, dict]


def read(path: Path) -> dict[Piece, PieceRecord]:
    """The records in a journal. A damaged line is passed over, so its piece counts as missing."""
    if not path.is_file():
        return {}
    records = {}
    for line in path.read_bytes().splitlines():
        try:
            record = PieceRecord(**json.loads(line))
        except (ValueError, TypeError):
            continue
        if [type(value) for value in record] == _FIELD_TYPES:
            records[Piece(record.scenario, record.replication)] = record
    return records


def append(path: Path, record: PieceRecord) -> None:
    with path.open("ab") as file:
        file.write(_line_of(record))


def rewrite(path: Path, records: Iterable[PieceRecord]) -> None:
    """Replace the whole journal in one step."""
    with atomically(path) as draft:
        draft.write_bytes(b"".join(_line_of(record) for record in records))


def crc32(path: Path) -> int:
    """The CRC-32 checksum of a file, which may be too large to read at once."""
    checksum = 0
    with path.open("rb") as file:
        while chunk := file.read(_BYTES_AT_A_TIME):
            checksum = zlib.crc32(chunk, checksum)
    return checksum


def _line_of(record: PieceRecord) -> bytes:
    return json.dumps(record._asdict()).encode() + b"\n"
