"""Reading a data frame from R's own files, .rds and .RData, with the library rdata."""

import bz2
import io
import lzma
import re
import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple, TypeAlias

import pandas as pd

from microsim.errors import InputError, unknown
from microsim.tables.cells import Cell
from microsim.tables.limits import unpack_within_limit
from microsim.tables.value_labels import CodedData, ValueLabels

_RObject: TypeAlias = Any  # Whatever rdata has made of an object of R.

START_OF_R_FILE = re.compile(
    rb"RD[XA][23]\n"  # "RDX3", of an .RData file
    rb"|X\n\0\0\0[\x02\x03]"  # "X" and the format's version, of an .rds file
    rb"|BZh\d1AY&SY"  # either of them, packed with bzip2
    rb"|\xfd7zXZ\0"  # either of them, packed with xz
)
_BZIP2 = b"BZh"
_XZ = b"\xfd7z"
_RDATA = b"RD"


class _LabelledCode(NamedTuple):
    """A cell that carries its column's value labels through rdata, which would drop them."""

    code: Cell
    labels: ValueLabels


def read_r_file(content: bytes, name: str | None) -> CodedData:
    """Return the file's one data frame, or the one called `name`, with its value labels."""
    import rdata

    content = _unpacked(content)
    extension = ".rda" if content.startswith(_RDATA) else ".rds"
    converters = {**rdata.conversion.DEFAULT_CLASS_MAP, "haven_labelled": _convert_labelled_column}
    with warnings.catch_warnings(action="ignore"):  # rdata warns of harmless classes: tibbles.
        parsed = rdata.parser.parse_data(content, extension=extension)
        saved = rdata.conversion.convert(parsed, converters, default_encoding="utf-8")
    data = _choose_data_frame(saved, name).reset_index(drop=True).rename(columns=str)

    value_labels = {}
    for column in data:
        if len(data) and isinstance(data[column].iloc[0], _LabelledCode):
            value_labels[column] = data[column].iloc[0].labels
            data[column] = [cell.code for cell in data[column]]
    return CodedData(data, value_labels)


def _unpacked(content: bytes) -> bytes:
    """Undo bzip2 or xz. R's third way of packing, gzip, has been undone already."""
    if not content.startswith((_BZIP2, _XZ)):
        return content
    library = bz2 if content.startswith(_BZIP2) else lzma
    with library.open(io.BytesIO(content)) as packed:
        content = unpack_within_limit(packed)
    if not START_OF_R_FILE.match(content) or content.startswith((_BZIP2, _XZ)):
        raise InputError("is packed with bzip2 or xz; unpack it, or use gzip or zip")
    return content


def _convert_labelled_column(values: _RObject, attributes: Mapping[str, _RObject]) -> _RObject:
    """Convert a column that R's package haven imported from Stata, SPSS or SAS.

    Its attribute `labels` is a named vector of codes, which rdata gives as an xarray.
    """
    codes = attributes.get("labels")
    if codes is None or not hasattr(codes, "coords"):
        return values
    texts = codes.coords[codes.dims[0]].to_numpy().tolist()
    labels = dict(zip(codes.to_numpy().tolist(), texts, strict=True))
    return [_LabelledCode(code, labels) for code in values.tolist()]


def _choose_data_frame(saved: _RObject, wanted: str | None) -> pd.DataFrame:
    """Choose from what was saved: objects by name in an .RData file, or one object in an .rds."""
    objects = saved if isinstance(saved, dict) else {"": saved}
    frames = {str(name): data for name, data in objects.items() if isinstance(data, pd.DataFrame)}
    if not frames:
        raise InputError("is an R file with no data frame in it")
    if wanted is None:
        if len(frames) > 1:
            raise InputError(
                f"holds several data frames; set `sheet` to one of {', '.join(frames)}"
            )
        return next(iter(frames.values()))
    if wanted not in frames:
        raise InputError(unknown("sheet", wanted, frames))
    return frames[wanted]
