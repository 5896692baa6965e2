"""Opening a source as a `Sheet`, which is a bare grid of cells.

A file's kind is told by its first bytes, and never by its name. Archives are unpacked in memory, so
a zip cannot write anywhere.
"""

import gzip
import io
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from pathlib import Path, PurePosixPath

from microsim.errors import InputError, some, unknown
from microsim.tables.cells import fold
from microsim.tables.data_frames import sheet_from_data
from microsim.tables.limits import check_limit, check_shape, unpack_within_limit
from microsim.tables.sheet import Sheet
from microsim.tables.source import TableSource
from microsim.tables.survey_files import SURVEY_SUFFIXES, read_survey_file, survey_kind
from microsim.tables.text import read_text
from microsim.tables.vocabulary import Vocabulary
from microsim.tables.workbooks import read_workbook

# The bytes with which each kind of file begins.
_ZIP = b"PK\x03\x04"
_GZIP = b"\x1f\x8b"
_PARQUET = b"PAR1"
_XLS = b"\xd0\xcf\x11\xe0"

# An .xlsx, .xlsb or .ods workbook is a zip that holds one of these.
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
# Inside a zip, a name does matter: these are the members that may be tables.
_TABLE_SUFFIXES = {".csv", ".tsv", ".txt", ".dat", ".xlsx", ".xlsm", ".xls", ".ods", ".parquet"}
_TABLE_SUFFIXES |= SURVEY_SUFFIXES


def open_sheet(source: TableSource, folder: Path, vocabulary: Vocabulary) -> Sheet:
    """Return the cells of a source's file or data, without empty rows and columns.

    A relative path starts from `folder`. An option that does not suit the kind of file is refused.
    """
    if (source.path is None) == (source.data is None):
        raise InputError("give either a path or data")
    content = b"" if source.path is None else _read_bytes(source.path, folder)
    content = _unpacked(content, source.member)

    is_workbook = _is_workbook(content)
    is_parquet = content.startswith(_PARQUET)
    survey_program = survey_kind(content)
    is_text = source.path is not None and not (is_workbook or is_parquet or survey_program)
    if source.delimiter and not is_text:
        raise InputError("is not a text file, so it has no `delimiter`")

    if is_workbook:
        with _refusing_damage("workbook"):
            return read_workbook(content, source, vocabulary)
    if survey_program:
        with _refusing_damage(f"{survey_program} file"):
            return sheet_from_data(read_survey_file(content, survey_program, source, vocabulary))
    if source.sheet is not None:
        raise InputError("is not a workbook, so it has no `sheet`")
    if source.data is not None:
        return sheet_from_data(source.data)
    if is_parquet:
        return _read_parquet(content)
    return read_text(content, source.delimiter, vocabulary)


def _read_bytes(path: Path, folder: Path) -> bytes:
    """Return a file's content, or raise an `InputError` that suggests a file of a similar name."""
    try:
        if path.parts[:1] == ("~",):  # Only the user's own home, so "~draft.csv" is a plain name.
            path = path.expanduser()
        path = folder / path
        if path.is_file():
            check_limit("bytes", path.stat().st_size)
            return path.read_bytes()
        if path.exists():
            raise InputError("is not a file")
        neighbours = {file.name.lower(): file.name for file in path.parent.glob("*")}
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"cannot be opened: {getattr(error, 'strerror', error)}") from None
    similar = get_close_matches(path.name.lower(), neighbours, n=1)
    hint = f"; did you mean {neighbours[similar[0]]!r}?" if similar else ""
    raise InputError(f"no such file in {path.parent}{hint}")


@contextmanager
def _refusing_damage(kind: str) -> Iterator[None]:
    """Turn any failure into an `InputError`, as libraries have no common error for a bad file."""
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic in Calamine, which is Rust, is not an Exception.
        raise InputError(f"is not a readable {kind}: {error}") from None


def _is_workbook(content: bytes) -> bool:
    if not content.startswith(_ZIP):
        return content.startswith(_XLS)
    with _refusing_damage("zip or workbook"), zipfile.ZipFile(io.BytesIO(content)) as archive:
        return not _WORKBOOK_PARTS.isdisjoint(archive.namelist())


def _unpacked(content: bytes, member: str | None) -> bytes:
    """Return the file inside a gzip file or a zip. A workbook, though a zip, is not unpacked."""
    if content.startswith(_GZIP):
        with _refusing_damage("gzip file"), gzip.open(io.BytesIO(content)) as packed:
            content = unpack_within_limit(packed)
    if content.startswith(_ZIP) and not _is_workbook(content):
        with _refusing_damage("zip"), zipfile.ZipFile(io.BytesIO(content)) as archive:
            return _read_member(archive, _choose_member(archive.namelist(), member))
    if member is not None:
        raise InputError("is not a zip, so it has no `member`")
    return content


def _choose_member(names: list[str], member: str | None) -> str:
    """Return the full name of the `member` that was asked for, or else of the one table."""
    paths = {name: PurePosixPath(name.replace("\\", "/")) for name in names}
    # A Mac adds a hidden file, such as ._deaths.csv, beside each real one.
    paths = {name: path for name, path in paths.items() if not path.name.startswith(".")}
    tables = [name for name, path in paths.items() if _may_be_table(path)]

    if member is None:
        matches = tables
        if not matches:
            raise InputError("is a zip with no table in it")
    else:
        wanted = fold(member.replace("\\", "/"))
        matches = [name for name, path in paths.items() if wanted in (fold(path), fold(path.name))]
        if not matches:
            matches = [name for name in tables if wanted == fold(paths[name].stem)]
        if not matches:
            raise InputError(unknown("member", member, [paths[name].name for name in tables]))
    if len(matches) > 1:
        raise InputError(f"holds several tables; set `member` to one of {some(matches)}")
    return matches[0]


def _may_be_table(path: PurePosixPath) -> bool:
    return path.suffix.lower() in _TABLE_SUFFIXES and not fold(path.stem).startswith("readme")


def _read_member(archive: zipfile.ZipFile, name: str) -> bytes:
    declared_size = archive.getinfo(name).file_size
    check_limit("bytes when unpacked", declared_size)
    with archive.open(name) as member:
        return member.read(declared_size + 1)  # The read is bounded even if the size was false.


def _read_parquet(content: bytes) -> Sheet:
    import pyarrow as pa
    import pyarrow.parquet as pq

    with _refusing_damage("Parquet file"):
        metadata = pq.read_metadata(pa.BufferReader(content))
        check_shape(metadata.num_rows, metadata.num_columns)
        row_groups = [metadata.row_group(number) for number in range(metadata.num_row_groups)]
        check_limit("bytes when unpacked", sum(group.total_byte_size for group in row_groups))
        # With dictionary encoding, a text that repeats is held once, as it is in the file.
        file = pq.ParquetFile(pa.BufferReader(content), read_dictionary=metadata.schema.names)
        return sheet_from_data(file.read(use_threads=False).to_pandas(use_threads=False))
