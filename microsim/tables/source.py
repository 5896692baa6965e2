"""`TableSource`: where a table comes from, and the user's options for reading it."""

from pathlib import Path
from typing import Annotated, Literal

import pandas as pd
from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from microsim.errors import unknown

# What the numbers in each unit are divided by. A rate is then turned into a probability.
UNITS = {
    "probability": 1,
    "percent": 100,
    "per 1,000": 1_000,
    "per 100,000": 100_000,
    "rate": 1,
    "rate per 1,000": 1_000,
    "rate per 100,000": 100_000,
    "thousands": 0.001,
    "millions": 0.000_001,
}
_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": " "}
_NEVER_DELIMITERS = '"\r\n\0'

Entry = str | int | float  # A cell as the user writes it in an option, such as "Ohio" or 2020.
_RowNumber = Annotated[int, Field(ge=1, strict=True)]
_RowNumbers = Annotated[tuple[_RowNumber, ...], Field(min_length=1)]


class TableSource(BaseModel):
    """A file or a DataFrame, with the options that say how to read it as a table.

    Wherever a model takes a table, it takes one of these. Give one of `path`, `data` and `parts`.
    Most files need no other option. After `columns` has renamed a column, `exclude`, `codes`,
    `select` and `constants` call it by the model's name.

    Attributes:
        path: The file: delimited text, a workbook, Parquet, or a file of Stata, SPSS, SAS or R.
            It may be in a zip or gzip file.
        data: The table itself, as a DataFrame or as a list of cells for each column.
        parts: Several sources to stack into one table. Each inherits the other options.
        member: Which file of a zip to read, by its path, name or stem.
        sheet: Which sheet of a workbook to read, or which data frame of an R file.
        delimiter: What separates the cells of a text file: one character, "tab" or "space".
        header: The header's row or rows, numbered from 1 as in an editor or Excel.
        series: Which quantity of a life table or a CISNET file to read, such as "mx" or "NS".
        columns: The model's name for a column, and the file's, as in `{"age": "Alter"}`.
        across: The column that the headers of a wide table are values of, such as "year".
        ignore: Columns to leave out. "*" stands for all that the model does not know.
        codes: For a column, what the file says and what that means, as in
            `{"sex": {1: "male", 2: "female"}}`.
        select: For a column, the rows to keep. A single entry also drops the column. A list keeps
            the column, and a band in the list takes in all the bands inside it.
        exclude: For a column, the rows to leave out, by what the file says before `codes`.
        constants: Columns that the file lacks, as in `{"sex": "female"}`.
        unit: The unit of the values and their intervals: "probability", "percent", "per 1,000",
            "per 100,000", "rate", "rate per 1,000", "rate per 100,000", "thousands" or
            "millions". A rate r becomes the probability 1 − exp(−r).
        decimal: The decimal mark, for numbers such as 1,234 that can be read in two ways.

    Example:
        >>> import microsim
        >>> quitting = microsim.TableSource(
        ...     data={"Alter": ["0-34", "35+"], "value": [3, 5]},
        ...     columns={"age": "Alter"},
        ...     unit="percent",
        ... )
        >>> model = microsim.load_model("us")
        >>> model = model.replace(tables={**model.tables, "quitting": quitting})
        >>> model.tables["quitting"].to_frame()
            age  value
        0  0-34   0.03
        1   35+   0.05
    """

    model_config = ConfigDict(frozen=True, extra="forbid", arbitrary_types_allowed=True)

    path: Path | None = None
    data: pd.DataFrame | dict[str, list[Entry]] | None = None
    parts: tuple["TableSource", ...] = ()
    member: str | None = None
    sheet: str | None = None
    delimiter: str | None = None
    header: _RowNumber | _RowNumbers | None = None
    series: str | None = None
    columns: dict[str, str] = {}
    across: str | None = None
    ignore: tuple[str, ...] = ()
    codes: dict[str, dict[Entry, Entry]] = {}
    select: dict[str, Entry | list[Entry]] = {}
    exclude: dict[str, Entry | list[Entry]] = {}
    constants: dict[str, Entry] = {}
    unit: str | None = None
    decimal: Literal[".", ","] | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_shorthand(cls, given: object) -> object:
        """Let a bare path or DataFrame stand for a source with no options."""
        if isinstance(given, str | Path):
            return {"path": given}
        if isinstance(given, pd.DataFrame):
            return {"data": given}
        return given

    @field_validator("path")
    @classmethod
    def _with_forward_slashes(cls, path: Path | None) -> Path | None:
        """Let a model that was written on Windows load anywhere."""
        if path is None:
            return None
        return Path(str(path).strip().replace("\\", "/"))

    @field_validator("delimiter")
    @classmethod
    def _as_one_character(cls, delimiter: str | None) -> str | None:
        if delimiter is None:
            return None
        character = _DELIMITER_NAMES.get(delimiter, delimiter)
        if len(character) != 1 or character in _NEVER_DELIMITERS:
            raise ValueError(f'should be one character, "tab" or "space", not {character!r}')
        return character

    @field_validator("unit")
    @classmethod
    def _require_known_unit(cls, unit: str | None) -> str | None:
        if unit is not None and unit not in UNITS:
            raise ValueError(unknown("unit", unit, UNITS))
        return unit


def divisor_of(unit: str | None) -> float:
    """Return what the numbers in a unit are divided by, which is 1 if there is no unit."""
    return UNITS[unit or "probability"]


def is_rate(unit: str | None) -> bool:
    """Return whether a unit is of events per person-year."""
    return unit is not None and unit.startswith("rate")


def as_list(entries: Entry | list[Entry]) -> list[Entry]:
    """Return what `select` or `exclude` gives for a column as a list, even if it is one entry."""
    return entries if isinstance(entries, list) else [entries]


def entries_by_column(source: TableSource) -> list[tuple[str, list[Entry]]]:
    """Return each column that `select`, `exclude` or `codes` names, with the cells that it names.

    A column comes once for each option that names it.
    """
    named = [(column, list(meanings)) for column, meanings in source.codes.items()]
    for option in (source.select, source.exclude):
        named += [(column, as_list(entries)) for column, entries in option.items()]
    return named


def split_parts(source: TableSource) -> list[TableSource]:
    """Return the sources to read one by one, each with the options that it inherits."""
    if not source.parts:
        return [source]
    sources = []
    for part in source.parts:
        sources += split_parts(_with_inherited_options(part, source))
    return sources


def _with_inherited_options(part: TableSource, parent: TableSource) -> TableSource:
    """Return `part`, with its parent's options wherever it gives none.

    Options that are given by column, such as `select`, are merged column by column. Any other,
    such as `ignore`, replaces the parent's. Even `path` is inherited, so parts may be its sheets.
    """
    overrides: dict[str, object] = {"parts": part.parts}
    for option, value in part:
        is_unset = value is None or (isinstance(value, tuple) and not value)
        if isinstance(value, dict) and option != "data":
            overrides[option] = getattr(parent, option) | value
        elif not is_unset:
            overrides[option] = value
    return parent.model_copy(update=overrides)
