"""Reading the files of Stata, SPSS, SAS and R, in which surveys are published.

R's files are read in `r_files.py`. The others are read here, with the library pyreadstat.
"""

import pickle
import re
import subprocess
import sys
from importlib.util import find_spec
from typing import NamedTuple, Protocol

import pandas as pd

from microsim.errors import InputError
from microsim.tables.cells import Cell, name_key
from microsim.tables.limits import check_shape
from microsim.tables.r_files import START_OF_R_FILE, read_r_file
from microsim.tables.source import TableSource
from microsim.tables.value_labels import CodedData, ValueLabels, with_value_labels
from microsim.tables.vocabulary import Vocabulary

SURVEY_SUFFIXES = {".dta", ".sav", ".zsav", ".xpt", ".sas7bdat", ".rds", ".rda", ".rdata"}

_START_OF_FILE = {
    # "<stata_dta>" from Stata 13 on. Before that, bytes for the version, byte order and file type.
    "Stata": re.compile(rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01"),
    "SPSS": re.compile(rb"\$FL[23]"),  # "$FL2", or "$FL3" if it is compressed
    "SAS transport": re.compile(rb"HEADER RECORD\*{7}LIB"),  # "HEADER RECORD*******LIBRARY"
    "SAS": re.compile(rb"\0{12}\xc2\xea\x81\x60"),  # twelve zeros, then SAS's magic number
    "R": START_OF_R_FILE,
}
_PYREADSTAT_FUNCTIONS = {
    "Stata": "read_dta",
    "SPSS": "read_sav",
    "SAS transport": "read_xport",
    "SAS": "read_sas7bdat",
}
_SAS_TRANSPORT_RECORD_BYTES = 80

# A damaged file can crash pyreadstat, so this script calls it in a process of its own.
_PYREADSTAT_SCRIPT = """
import io, pickle, sys, pyreadstat
function_name, content, options = pickle.load(sys.stdin.buffer)
read = getattr(pyreadstat, function_name)
try:
    result = read(io.BytesIO(content), output_format="dict", **options)
except (UnicodeDecodeError, pyreadstat.ReadstatError):  # Older files declare no encoding.
    result = read(io.BytesIO(content), output_format="dict", encoding="latin1", **options)
pickle.dump(result, sys.stdout.buffer)
"""


class _ReadstatMetadata(Protocol):
    """What we use of pyreadstat's description of a file."""

    column_names: list[str]
    number_rows: int | None
    readstat_variable_types: dict[str, str]
    variable_value_labels: dict[str, ValueLabels]


class _ReadstatResult(NamedTuple):
    columns: dict[str, list[Cell]]
    metadata: _ReadstatMetadata


def survey_kind(content: bytes) -> str | None:
    """Return "Stata", "SPSS", "SAS transport", "SAS" or "R" by a file's first bytes, or None."""
    return next((kind for kind, start in _START_OF_FILE.items() if start.match(content)), None)


def read_survey_file(
    content: bytes, kind: str, source: TableSource, vocabulary: Vocabulary
) -> pd.DataFrame:
    """Return the data of a file of this `survey_kind`, with value labels in place of codes."""
    library = "rdata" if kind == "R" else "pyreadstat"
    if find_spec(library) is None:
        raise InputError(
            f"{kind} files need {library}: install tobacco-microsim with its surveys extra, "
            'as pip install ".[surveys]" does in a clone'
        )
    if kind == "R":
        coded = read_r_file(content, source.sheet)
    elif source.sheet is not None:
        raise InputError("is not a workbook, so it has no `sheet`")
    else:
        coded = _read_with_pyreadstat(content, kind, source, vocabulary)
    return with_value_labels(coded, source, vocabulary)


def _read_with_pyreadstat(
    content: bytes, kind: str, source: TableSource, vocabulary: Vocabulary
) -> CodedData:
    outline = _call_pyreadstat(content, kind, metadataonly=True).metadata
    wanted_columns = _columns_to_read(outline.column_names, source, vocabulary)
    check_shape(outline.number_rows or 0, len(wanted_columns))

    columns, metadata = _call_pyreadstat(content, kind, usecols=wanted_columns)
    data = pd.DataFrame(columns)
    # A SAS transport file does not say how many rows it has, but its records are all one length.
    if kind == "SAS transport" and len(content) % _SAS_TRANSPORT_RECORD_BYTES:
        raise InputError("is a SAS transport file that has been cut short")
    for column, storage_type in metadata.readstat_variable_types.items():
        if storage_type == "float" and data[column].dtype.kind == "f":
            # By way of text, a float32's 0.1 stays 0.1 and is not 0.10000000149.
            data[column] = data[column].to_numpy("float32").astype(str).astype(float)
    return CodedData(data, metadata.variable_value_labels)


def _columns_to_read(columns: list[str], source: TableSource, vocabulary: Vocabulary) -> list[str]:
    """Return the columns that will be used, if the user ignores the rest. Surveys have hundreds."""
    if "*" not in source.ignore:
        return columns
    asked_for = {name_key(header) for header in source.columns.values()}
    if not asked_for <= {name_key(column) for column in columns}:
        return columns  # The message about the absent column will suggest one from them all.
    return [column for column in columns if vocabulary.is_name(column)] or columns


def _call_pyreadstat(content: bytes, kind: str, **options: object) -> _ReadstatResult:
    """Read a file in another process, and raise `InputError` if that process fails or crashes."""
    request = pickle.dumps((_PYREADSTAT_FUNCTIONS[kind], content, options))
    # With -P, no module in the user's current folder can be imported by mistake.
    command = [sys.executable, "-P", "-c", _PYREADSTAT_SCRIPT]
    process = subprocess.run(command, input=request, capture_output=True)
    if process.returncode:
        error_lines = process.stderr.decode(errors="replace").splitlines()
        last_line = error_lines[-1] if error_lines else "it is damaged"
        reason = last_line.split(": ", 1)[-1]  # This drops the name of the exception.
        raise InputError(f"is not a readable {kind} file: {reason}")
    return _ReadstatResult(*pickle.loads(process.stdout))
