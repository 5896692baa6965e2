"""Giving a file's columns the model's names, and dropping those that the model has no use for.

Each step takes a `Frame` (named columns of unparsed cells) and returns a changed copy. Here a
*header* is what the file calls a column, and a *name* is what the model calls it.

A `Vocabulary` holds the model's names, and their *aliases*, such as "gender" for `sex`. An
*official* table is one with a multi-row header or in Eurostat's layout.
"""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from microsim.errors import InputError, Problems, some, unknown
from microsim.tables.cells import LONGEST_QUOTE, cell_text, fold, is_total, name_key, quote
from microsim.tables.figures import is_figure
from microsim.tables.frame import Frame
from microsim.tables.source import TableSource
from microsim.tables.vocabulary import Vocabulary

# What R, pandas and readr call a column of row names: "", "x.1", "...1", "unnamed: 0"
_ROW_NAMES_HEADER = re.compile(r"|x(\.\d)?|v1|\.\.\.1|index|unnamed: 0(\.\d)?|row[._ ]?names?")
# "notes", "comment", "datasource"
_REMARKS_HEADER = re.compile(r"((foot)?note|comment|remark|(data)?source|reference|citation)s?")
_MOST_CHOICES_LISTED = 6


def find_column(frame: Frame, name: str, option: str) -> str:
    """Return the column that an option names in any spelling, or raise `InputError`."""
    column = frame.find(name)
    if column is None:
        raise InputError(f"{option}: {unknown('column', name, frame.columns)}")
    return column


def name_columns(
    frame: Frame, source: TableSource, vocabulary: Vocabulary, problems: Problems
) -> Frame:
    """Apply `ignore`, and rename each column that the model knows to the model's name for it.

    A column is known by the `columns` option, or else by its spelling, or else by an alias.
    """
    frame = _without_ignored(frame, source)
    new_names = _names_from_option(frame, source, vocabulary)  # by the file's header
    new_names |= _names_from_spelling(frame, new_names, source, vocabulary)
    new_names |= _names_from_aliases(frame, new_names, vocabulary)

    headers_by_name: dict[str, str] = {}
    for header, name in new_names.items():
        if name in headers_by_name:
            first_header = headers_by_name[name]
            problems.append(f"columns {quote(first_header)} and {quote(header)} are both {name!r}")
            frame = frame.without(header)
        else:
            headers_by_name[name] = header

    frame = _without_row_names(frame, new_names)
    value_name = frame.value_name or headers_by_name.get("value", "")
    return replace(frame, value_name=value_name).renamed(new_names).with_label(value_name)


def _without_ignored(frame: Frame, source: TableSource) -> Frame:
    """Drop every column that `ignore` names, with any repeats. `drop_unknown` applies "*"."""
    for name in source.ignore:
        if name != "*":
            key = name_key(find_column(frame, name, "ignore"))
            frame = frame.without(*(header for header in frame.columns if name_key(header) == key))
    return frame


def _names_from_option(frame: Frame, source: TableSource, vocabulary: Vocabulary) -> dict[str, str]:
    """Return the model's name for each header that the `columns` option gives."""
    names = {}
    for name, header in source.columns.items():
        if name not in vocabulary.columns:
            problem = f"columns: {unknown('name', name, vocabulary.columns)}"
            if header in vocabulary.columns:  # The user has them the wrong way round.
                problem += f"; write it as {header} = {name!r}"
            raise InputError(problem)
        names[find_column(frame, header, "columns")] = name
    return names


def _names_from_spelling(
    frame: Frame, from_option: dict[str, str], source: TableSource, vocabulary: Vocabulary
) -> dict[str, str]:
    """Return the model's name for each further header that spells a name which is known."""
    option_names = {name_key(header): name for header, name in from_option.items()}
    model_names = {name_key(name): name for name in vocabulary.columns}
    names = {}
    for header in frame.columns:
        if header in from_option:
            continue
        key = name_key(header)
        if header in vocabulary.columns and header not in source.columns:
            names[header] = header
        elif key in option_names:  # A repeat of a header in the option, which will be refused.
            names[header] = option_names[key]
        elif key in model_names and model_names[key] in source.columns:
            # The option gave this name to another column. A space makes this one unknown.
            names[header] = f"{header} "
        elif key in model_names:
            names[header] = model_names[key]
    return names


def _names_from_aliases(
    frame: Frame, names_so_far: dict[str, str], vocabulary: Vocabulary
) -> dict[str, str]:
    """Return the model's name for each header such as "gender", unless a column has that name."""
    taken = set(names_so_far.values())
    names = {}
    for header in frame.columns:
        name = vocabulary.aliases.get(name_key(header))
        if name and name not in taken and header not in names_so_far:
            names[header] = name
    return names


def _without_row_names(frame: Frame, new_names: dict[str, str]) -> Frame:
    """Drop the leading columns of row names. R or pandas may add one each time a file is saved."""
    row_name_columns = []
    for header, cells in frame.columns.items():
        if header in new_names or not _ROW_NAMES_HEADER.fullmatch(fold(header)):
            break
        if len(set(cells)) < len(cells):  # Row names never repeat.
            break
        row_name_columns.append(header)
    return frame.without(*row_name_columns)


def drop_unknown(
    frame: Frame, source: TableSource, vocabulary: Vocabulary, problems: Problems
) -> Frame:
    """Drop the columns that the model does not know, and report those that might matter.

    Each is a problem unless it holds remarks, is one of the layout's `spare_columns`, or never
    varies in an official table, or unless `ignore` has "*".
    """
    unknown_columns = [column for column in frame.columns if column not in vocabulary.columns]
    for column in unknown_columns:
        if _REMARKS_HEADER.fullmatch(name_key(column)):
            continue  # If the remarks told rows apart, those rows will be refused as duplicates.
        cells = frame.columns[column]
        is_constant = len(cells) > 0 and (cells == cells[0]).all()
        if is_constant:
            frame = frame.with_label(cells[0])  # It may give the unit.
        is_part_of_layout = column in frame.spare_columns or (frame.is_official and is_constant)
        if "*" not in source.ignore and not is_part_of_layout:
            problems.append(_describe_unknown_column(frame, column, vocabulary))
    return frame.without(*unknown_columns)


def _describe_unknown_column(frame: Frame, column: str, vocabulary: Vocabulary) -> str:
    """Word the problem, with the remedy that is most likely to be the right one."""
    cells = frame.columns[column]
    if not column.strip():
        row = int(np.argmax(cells != ""))
        return (
            f"row {frame.rows[row]}: {quote(cells[row])} is in a column with no header; "
            "does a number or a text hold the delimiter without quotes?"
        )
    if frame.is_official and len(cells) and not is_figure(cells[0]):  # It may list places.
        choices = [cell_text(cell) for cell in pd.unique(cells)[:_MOST_CHOICES_LISTED]]
        return (
            f"column {quote(column)} has {some(choices)}; choose "
            f"one, as in select = {{ {quote(column)} = {quote(cells[0])} }}, or `ignore` it"
        )
    if is_total(column):
        return (
            f"column {quote(column)} is a total beside the detail; "
            f"leave it out with ignore = [{quote(column)}]"
        )
    unused_names = [name for name in vocabulary.columns if name not in frame.columns]
    complaint = unknown("column", fold(column)[:LONGEST_QUOTE], unused_names or vocabulary.columns)
    return f"{complaint} (or see the options `columns`, `select` and `ignore`)"
