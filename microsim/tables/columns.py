"""From a file's own columns to the model's: naming them, and stacking those of a wide table."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from microsim.errors import InputError, Problems, some, unknown
from microsim.tables.cells import (
    CALENDAR,
    cell_text,
    fold,
    is_date,
    is_total,
    match_band,
    match_label,
    name_key,
    quote,
)
from microsim.tables.figures import is_figure
from microsim.tables.frame import Frame
from microsim.tables.source import TableSource
from microsim.tables.table import OPEN, Schema
from microsim.tables.vocabulary import Vocabulary

# What R, pandas and readr call a column of row names.
_ROW_NAMES = re.compile(r"|x(\.\d)?|v1|\.\.\.1|index|unnamed: 0(\.\d)?|row[._ ]?names?")
_REMARKS = re.compile(r"((foot)?note|comment|remark|(data)?source|reference|citation)s?")
_TITLED = {  # how a title says what the headers are
    "year": re.compile(r"\bby\b.*(?<!birth)(?<!single)[ -]year\b(?! of)|calendar year"),
    "cohort": re.compile(r"\bby\b.*\b(cohort|birth[ -]year|year of birth)"),
}


def name_columns(
    frame: Frame, source: TableSource, vocabulary: Vocabulary, problems: Problems
) -> Frame:
    """Give the columns that the model knows its own names for them."""
    for ignored in source.ignore:
        if ignored != "*":
            key = name_key(find_column(frame, ignored, "ignore"))
            frame = frame.without(*(c for c in frame.columns if name_key(c) == key))
    names: dict[str, str] = {}
    for ours, theirs in source.columns.items():
        if ours not in vocabulary.columns:
            reverse = f"; write it as {theirs} = {ours!r}" * (theirs in vocabulary.columns)
            raise InputError(f"columns: {unknown('name', ours, vocabulary.columns)}{reverse}")
        names[find_column(frame, theirs, "columns")] = ours
    mapped = {name_key(theirs): ours for theirs, ours in names.items()}
    known = {name_key(name): name for name in vocabulary.columns}
    for column in frame.columns:
        if column in vocabulary.columns and column not in (*names, *source.columns):
            names[column] = column
        elif name := mapped.get(name_key(column)):
            names.setdefault(column, name)
        elif (name := known.get(name_key(column))) and column not in names:
            # The name that `columns` gave to another column is no longer this one's.
            names[column] = f"{column} " if name in source.columns else name
    taken = set(names.values())
    for column in frame.columns:
        alias = vocabulary.aliases.get(name_key(column))
        if column not in names and alias and alias not in taken:
            names[column] = alias
    seen: dict[str, str] = {}
    for column, name in names.items():
        if seen.setdefault(name, column) != column:
            problems.append(f"columns {quote(seen[name])} and {quote(column)} are both {name!r}")
            frame = frame.without(column)
    for column, cells in frame.columns.items():  # Each saving may have added row names.
        if column in names or not _ROW_NAMES.fullmatch(fold(column)) or len({*cells}) < len(cells):
            break
        frame = frame.without(column)
    frame = replace(frame, measure=frame.measure or seen.get("value", ""))
    return frame.renamed(names).labelled(frame.measure)


def find_column(frame: Frame, name: str, option: str) -> str:
    found = frame.find(name)
    if found is None:
        raise InputError(f"{option}: {unknown('column', name, frame.columns)}")
    return found


def stack_wide(frame: Frame, source: TableSource, schema: Schema, vocabulary: Vocabulary) -> Frame:
    """Make a wide table long. One that has a `value` column is long already."""
    if "value" in frame.columns:
        if source.across and not (frame.official and source.across in frame.columns):
            raise InputError("has a column of values, so nothing is `across`")
        return frame
    chosen = {frame.find(name) for name in (*source.select, *source.exclude)}
    others = [c for c in frame.columns if c not in (*vocabulary.columns, *chosen, *frame.spare)]
    for header in [] if source.across in source.codes else filter(is_date, others):
        raise InputError(
            f"the header {quote(header)} is a date, as Excel makes of a band such as 5-9; "
            "format it as text and type it again"
        )
    across = source.across or _infer_across(frame, others, schema)
    if across is None:
        return frame
    if across not in (*schema.bands, *schema.labels, *source.select):
        raise InputError(f"across: {unknown('column', across, (*schema.bands, *schema.labels))}")
    if across in frame.columns:
        raise InputError(f"across: {across!r} is a column already")
    codes = {fold(code) for code in source.codes.get(across, ())}
    meanings = {c: c if fold(c) in codes else _meaning(c, across, schema) for c in others}
    wide = [column for column in others if meanings[column] is not None]
    if not wide:
        raise InputError(f"across: no header is a value of {across!r}")
    return frame.melt(wide, **{across: [meanings[column] for column in wide]})


def _meaning(header: str, column: str, schema: Schema) -> str | None:
    """The value of `column` that a header stands for, if any."""
    if column in schema.labels:
        return match_label(header, schema.labels[column])
    # R writes 2020 as X2020, and 35-44 as X35.44.
    text = re.sub(r"^x(\d+)\.(\d+)$", r"\1-\2", fold(header))
    text = re.sub(rf"^(x|{re.escape(fold(column))})[ _.]?(?=[\d<])", "", text)
    return text if match_band(text) else None


def _infer_across(frame: Frame, others: list[str], schema: Schema) -> str | None:
    """What the unknown headers are, where they can be only one thing."""
    fits = {
        column: [meaning for x in others if (meaning := _meaning(x, column, schema))]
        for column in (*schema.bands, *schema.labels)
        if column not in frame.columns
    }
    most = max(map(len, fits.values()), default=0)
    if not most:
        return None
    choices = [column for column, meanings in fits.items() if len(meanings) == most]
    titled = [c for c in choices if name_key(c) in map(name_key, frame.titles[-1:])]
    worded = [c for c in choices if fold(c) in re.findall(r"[a-z]+", fold(" ".join(others)))]
    if len(titled or worded) == 1:
        return (titled or worded)[0]
    if choices[0] in schema.bands:
        bands = [band for meaning in fits[choices[0]] if (band := match_band(meaning))]
        top = max(first if last == OPEN else last for first, last in bands)
        calendar = [column for column in choices if column in CALENDAR]
        if top >= 1000:
            said = [column for column in calendar if _TITLED[column].search(frame.title)]
            choices = calendar[:1] if schema.newborns else said or calendar
        elif top >= 15 and "age" in choices:
            return "age"
        else:
            choices = [column for column in choices if column not in calendar]
    if len(choices) <= 1:
        return choices[0] if choices else None
    raise InputError(
        f"the headers {', '.join(map(quote, others[:3]))} could be {' or '.join(choices)}; "
        f'say which, as in across = "{choices[0]}"'
    )


def drop_unknown(
    frame: Frame, source: TableSource, vocabulary: Vocabulary, problems: Problems
) -> Frame:
    """Leave out the columns that the model has no use for, and complain unless told to."""
    strangers = [column for column in frame.columns if column not in vocabulary.columns]
    absent = [column for column in vocabulary.columns if column not in frame.columns]
    for column in strangers:
        cells = frame.columns[column]
        is_remark = _REMARKS.fullmatch(name_key(column))
        is_constant = len(cells) > 0 and not is_remark and (cells == cells[0]).all()
        if is_constant:  # It may give the unit.
            frame = frame.labelled(cells[0])
        if "*" in source.ignore or column in frame.spare or (frame.official and is_constant):
            continue
        if (
            frame.official
            and column.strip()
            and len(cells)
            and not is_remark
            and not is_figure(cells[0])
        ):
            found = some([cell_text(cell) for cell in pd.unique(cells)[:6]])
            problems.append(
                f"column {quote(column)} has {found}; choose "
                f"one, as in select = {{ {quote(column)} = {quote(cells[0])} }}, or `ignore` it"
            )
        elif not column.strip():
            row = int(np.argmax(cells != ""))
            problems.append(
                f"row {frame.rows[row]}: {quote(cells[row])} is in a column with no header; "
                "does a number or a text hold the delimiter without quotes?"
            )
        elif is_remark:
            continue  # If it told rows apart, they are now refused as duplicates.
        elif is_total(column):
            problems.append(
                f"column {quote(column)} is a total beside the detail; "
                f"leave it out with ignore = [{quote(column)}]"
            )
        else:
            complaint = unknown("column", fold(column)[:60], absent or vocabulary.columns)
            problems.append(f"{complaint} (or see the options `columns`, `select` and `ignore`)")
    return frame.without(*strangers)
