"""The files of Stata, SPSS, SAS and R, with their value labels."""

import bz2
import io
import lzma
import pickle
import re
import subprocess
import sys
import warnings
from collections.abc import Mapping
from importlib.util import find_spec
from typing import Any, NamedTuple

import pandas as pd

from microsim.errors import InputError, unknown
from microsim.tables.answers import is_no_answer
from microsim.tables.cells import Cell, cell_text, fold, match_band, name_key
from microsim.tables.limits import LIMITS, check_limit, check_shape
from microsim.tables.source import TableSource
from microsim.tables.vocabulary import Vocabulary

SURVEY_SUFFIXES = {".dta", ".sav", ".zsav", ".xpt", ".sas7bdat", ".rds", ".rda", ".rdata"}
_KINDS = {  # how each begins
    "Stata": re.compile(rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01"),
    "SPSS": re.compile(rb"\$FL[23]"),
    "SAS transport": re.compile(rb"HEADER RECORD\*{7}LIB"),
    "SAS": re.compile(rb"\0{12}\xc2\xea\x81\x60"),
    "R": re.compile(rb"RD[XA][23]\n|X\n\0\0\0[\x02\x03]|BZh\d1AY&SY|\xfd7zXZ\0"),
}
_PACKED = (b"BZh", b"\xfd7z")
_READERS = {"Stata": "dta", "SPSS": "sav", "SAS transport": "xport", "SAS": "sas7bdat"}
_NUMBERED = re.compile(r"[(\[]?(-?\d+)(?:[)\]:=]|\.(?!\d)| -| )\s*(.*)", re.DOTALL)
# In a process of its own, since a damaged file can crash the library.
_READ_APART = """
import io, pickle, sys, pyreadstat
name, content, options = pickle.load(sys.stdin.buffer)
read = getattr(pyreadstat, name)
try:
    found = read(io.BytesIO(content), output_format="dict", **options)
except (UnicodeDecodeError, pyreadstat.ReadstatError):  # Older files declare no encoding.
    found = read(io.BytesIO(content), output_format="dict", encoding="latin1", **options)
pickle.dump(found, sys.stdout.buffer)
"""

Labels = Mapping[Any, str]  # by code


class _Coded(NamedTuple):
    code: Any
    labels: Labels


def survey_kind(content: bytes) -> str | None:
    return next((kind for kind, start in _KINDS.items() if start.match(content)), None)


def read_survey_file(
    content: bytes, kind: str, source: TableSource, vocabulary: Vocabulary
) -> pd.DataFrame:
    """A code with a label reads as that label, unless an option of the source names the code."""
    library = "rdata" if kind == "R" else "pyreadstat"
    if find_spec(library) is None:
        raise InputError(
            f"{kind} files need {library}: install tobacco-microsim with its surveys extra, "
            'as pip install ".[surveys]" does in a clone'
        )
    if kind == "R":
        data, labels = _from_r(content, source.sheet)
    elif source.sheet is not None:
        raise InputError("is not a workbook, so it has no `sheet`")
    else:
        data, labels = _from_readstat(content, kind, source, vocabulary)
    for column in filter(labels.get, data.columns):
        named = _named_in_options(column, source, vocabulary)
        cells = data[column].astype(object)
        meanings = _meanings(labels[column], cells.dropna().isin(labels[column]).all())
        meanings = {code: meaning for code, meaning in meanings.items() if fold(code) not in named}
        data[column] = cells.mask(cells.isin(meanings), cells.map(meanings))
    return data


def _from_readstat(
    content: bytes, kind: str, source: TableSource, vocabulary: Vocabulary
) -> tuple[pd.DataFrame, Mapping[str, Labels]]:
    def read(**options: Any) -> Any:
        asked = pickle.dumps((f"read_{_READERS[kind]}", content, options))
        command = [sys.executable, "-P", "-c", _READ_APART]
        done = subprocess.run(command, input=asked, capture_output=True)
        if done.returncode:
            *_, said = ["it is damaged", *done.stderr.decode(errors="replace").splitlines()]
            raise InputError(f"is not a readable {kind} file: {said.split(': ', 1)[-1]}")
        return pickle.loads(done.stdout)

    _, about = read(metadataonly=True)
    columns = about.column_names
    # Surveys have hundreds of columns. If one that is asked for is absent, the message needs all.
    asked = {name_key(name) for name in source.columns.values()}
    if "*" in source.ignore and asked <= {name_key(name) for name in columns}:
        columns = [name for name in columns if vocabulary.count_names([name])] or columns
    check_shape(about.number_rows or 0, len(columns))
    cells, about = read(usecols=columns)
    data = pd.DataFrame(cells)
    if kind == "SAS transport" and len(content) % 80:  # It does not say how many rows it has.
        raise InputError("is a SAS transport file that has been cut short")
    for name, storage in about.readstat_variable_types.items():
        if storage == "float" and data[name].dtype.kind == "f":  # Keep 0.1 as 0.1.
            data[name] = data[name].to_numpy("float32").astype(str).astype(float)
    return data, about.variable_value_labels


def _from_r(content: bytes, wanted: str | None) -> tuple[pd.DataFrame, Mapping[str, Labels]]:
    import rdata

    def labelled(values: Any, attributes: Mapping[str, Any]) -> Any:
        """A column that the package haven brought into R."""
        codes = attributes.get("labels")
        if codes is None or not hasattr(codes, "coords"):
            return values
        names = codes.coords[codes.dims[0]].to_numpy().tolist()
        labels = dict(zip(codes.to_numpy().tolist(), names, strict=True))
        return [_Coded(code, labels) for code in values.tolist()]

    classes = {**rdata.conversion.DEFAULT_CLASS_MAP, "haven_labelled": labelled}
    if content.startswith(_PACKED):  # R's other two ways of packing a file.
        with (bz2 if content.startswith(b"B") else lzma).open(io.BytesIO(content)) as packed:
            content = packed.read(LIMITS["bytes when unpacked"] + 1)
        check_limit("bytes when unpacked", len(content))
        if survey_kind(content) != "R" or content.startswith(_PACKED):
            raise InputError("is packed with bzip2 or xz; unpack it, or use gzip or zip")
    with warnings.catch_warnings(action="ignore"):  # of classes, such as tibbles, that it lacks
        extension = ".rda" if content.startswith(b"RD") else ".rds"
        parsed = rdata.parser.parse_data(content, extension=extension)
        saved = rdata.conversion.convert(parsed, classes, default_encoding="utf-8")
    objects = saved if isinstance(saved, dict) else {"": saved}
    frames = {str(name): x for name, x in objects.items() if isinstance(x, pd.DataFrame)}
    if not frames:
        raise InputError("is an R file with no data frame in it")
    if wanted is not None and wanted not in frames:
        raise InputError(unknown("sheet", wanted, frames))
    if wanted is None and len(frames) > 1:
        raise InputError(f"holds several data frames; set `sheet` to one of {', '.join(frames)}")
    data = frames[wanted or next(iter(frames))].reset_index(drop=True).rename(columns=str)
    labels = {}
    for name in data:
        if len(data) and isinstance(first := data[name].iloc[0], _Coded):
            labels[name], data[name] = first.labels, [cell.code for cell in data[name]]
    return data, labels


def _meanings(labels: Labels, all_labelled: bool) -> dict[Any, Cell]:
    """A label may repeat its code: `1. Male` is `Male`, but `85 (top code)` and `5 packs` are
    numbers."""
    texts = {code: str(label).strip() for code, label in labels.items()}
    words = {
        code: found[2]
        for code, text in texts.items()
        if (found := _NUMBERED.fullmatch(text))
        and found[1] == cell_text(code)
        and not match_band(text)
    }
    are_names = all_labelled and len(set(words.values())) == len(words) > len(texts) / 2
    meanings = {
        code: code if text in ("", cell_text(code)) else text for code, text in texts.items()
    }
    return meanings | {x: y if are_names or is_no_answer(y) else x for x, y in words.items()}


def _named_in_options(column: str, source: TableSource, vocabulary: Vocabulary) -> set[str]:
    key = name_key(column)
    ours = [name for name, theirs in source.columns.items() if name_key(theirs) == key]
    keys = {key, *map(name_key, [*ours, vocabulary.aliases.get(key, column)])}
    options = [*source.codes.items(), *source.select.items(), *source.exclude.items()]
    return {
        fold(entry)
        for name, entries in options
        if name_key(name) in keys
        for entry in (entries if isinstance(entries, list | dict) else [entries])
    }
