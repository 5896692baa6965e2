"""Turns a table that is given to `adapt` into a `TableSource`: its file or data, and options."""

from os import PathLike
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from microsim.errors import InputError, Problems
from microsim.loading.toml import read_toml
from microsim.model.part import plain_errors
from microsim.tables import TableSource

# A dictionary holds the options of a `TableSource`, and so does a path that ends in ".toml".
GivenTable: TypeAlias = str | PathLike[str] | pd.DataFrame | dict[str, object] | TableSource


def source_of(given: GivenTable | None, argument: str) -> TableSource:
    """Return the source of a table. `argument` names the table in messages."""
    if not isinstance(given, str | PathLike | pd.DataFrame | dict | TableSource):
        raise InputError(f"{argument}: should be a file's path or a DataFrame, not {given!r:.60}")
    if isinstance(given, str | PathLike):
        given = Path(given)
        if given.suffix == ".toml":
            return _source_in_file(given)
    problems = Problems()
    with problems.at(argument), plain_errors(TableSource):
        source = TableSource.model_validate(given)
    problems.raise_any()
    return source


def _source_in_file(options_file: Path) -> TableSource:
    """Read a TOML file of a table's options. Its paths are relative to its own folder."""
    problems = Problems()
    with problems.at(str(options_file)), plain_errors(TableSource):
        source = TableSource.model_validate(read_toml(options_file))
    problems.raise_any()
    return _with_paths_under(options_file.parent, source)


def _with_paths_under(folder: Path, source: TableSource) -> TableSource:
    path = folder / source.path.expanduser() if source.path else None
    parts = tuple(_with_paths_under(folder, part) for part in source.parts)
    return source.model_copy(update={"path": path, "parts": parts})


def short_name(source: TableSource) -> str:
    """Name a table by its files alone, so that a model's sources do not reveal a user's folders."""
    if source.path:
        return source.path.name
    if source.parts:
        return ", ".join(short_name(part) for part in source.parts)
    return "a table"
