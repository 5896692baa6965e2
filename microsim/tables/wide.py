"""Making a wide table long.

    age,Men,Women              age,sex,value
    0-34,0.03,0.04     ->      0-34,male,0.03
                               0-34,female,0.04

The column whose values are the headers, here `sex`, is said to run *across* the table. The `across`
option names it. Without the option, it is the absent column that explains the most headers. A tie
is settled by a name in or above the headers, or else by their size: numbers of 1000 or more are
years or cohorts, and those that reach 15 are ages. A tie that remains is refused.

A `Frame` is a table of named columns whose cells are not yet parsed. A *band* is a range of whole
numbers, such as 35-44.
"""

import re

from microsim.errors import InputError, unknown
from microsim.tables.cells import (
    CALENDAR,
    SMALLEST_YEAR,
    fold,
    is_date,
    match_band,
    match_label,
    name_key,
    quote,
)
from microsim.tables.frame import Frame
from microsim.tables.source import TableSource
from microsim.tables.table import OPEN, Schema
from microsim.tables.vocabulary import Vocabulary

_TITLE_SAYS = {
    # "deaths by age and year", but not "by single year of age" or "by birth year"
    "year": re.compile(r"\bby\b.*(?<!birth)(?<!single)[ -]year\b(?! of)|calendar year"),
    # "initiation by age and birth cohort"
    "cohort": re.compile(r"\bby\b.*\b(cohort|birth[ -]year|year of birth)"),
}
_R_BAND_HEADER = re.compile(r"^x(\d+)\.(\d+)$")  # x35.44, which R makes of the header 35-44
_WORD = re.compile(r"[a-z]+")  # the "year" of "year_2020"
_SURELY_AN_AGE = 15  # Headers that stop short of this might be years since quitting, or classes.
_MOST_HEADERS_LISTED = 3


def stack_wide(frame: Frame, source: TableSource, vocabulary: Vocabulary) -> Frame:
    """Make a wide table long. A table that has a `value` column is long already.

    The frame is also returned unchanged if nothing is found to run across it. Columns whose headers
    are not values of the column across are kept beside it.
    """
    if "value" in frame.columns:
        # An official table's layout may have used `across` to make it long.
        is_across_used = frame.is_official and source.across in frame.columns
        if source.across and not is_across_used:
            raise InputError("has a column of values, so nothing is `across`")
        return frame

    schema = vocabulary.schema
    headers = _unexplained_headers(frame, source, vocabulary)
    if source.across not in source.codes:
        _refuse_dates(headers)
    across = source.across or _infer_across(frame, headers, schema)
    if across is None:
        return frame
    if across not in schema.key_columns and across not in source.select:
        raise InputError(f"across: {unknown('column', across, schema.key_columns)}")
    if across in frame.columns:
        raise InputError(f"across: {across!r} is a column already")

    coded_headers = {fold(code) for code in source.codes.get(across, ())}
    meanings = {}
    for header in headers:
        # A header that `codes` lists is kept as it is, and translated with the other codes later.
        meaning = header if fold(header) in coded_headers else _meaning(header, across, schema)
        if meaning is not None:
            meanings[header] = meaning
    if not meanings:
        raise InputError(f"across: no header is a value of {across!r}")
    return frame.melt(list(meanings), **{across: list(meanings.values())})


def _unexplained_headers(frame: Frame, source: TableSource, vocabulary: Vocabulary) -> list[str]:
    """Return the headers that neither the model, the options nor the layout accounts for."""
    filtered_columns = {frame.find(name) for name in (*source.select, *source.exclude)}
    explained = {*vocabulary.columns, *filtered_columns, *frame.spare_columns}
    return [header for header in frame.columns if header not in explained]


def _refuse_dates(headers: list[str]) -> None:
    for header in headers:
        if is_date(header):
            raise InputError(
                f"the header {quote(header)} is a date, as Excel makes of a band such as 5-9; "
                "format it as text and type it again"
            )


def _meaning(header: str, column: str, schema: Schema) -> str | None:
    """Return the value of `column` that a header stands for, or None."""
    if column in schema.labels:
        return match_label(header, schema.labels[column])
    text = _R_BAND_HEADER.sub(r"\1-\2", fold(header))
    prefix = rf"^(x|{re.escape(fold(column))})[ _.]?(?=[\d<])"  # of R's "x2020", or of "age_35"
    text = re.sub(prefix, "", text)
    return text if match_band(text) else None


def _meanings(headers: list[str], column: str, schema: Schema) -> list[str]:
    """Return the values of `column` that any of the headers stand for."""
    meanings = (_meaning(header, column, schema) for header in headers)
    return [meaning for meaning in meanings if meaning]


def _infer_across(frame: Frame, headers: list[str], schema: Schema) -> str | None:
    """Return the column that the headers are values of, or None if they are values of none.

    Raises `InputError` if they could be values of several.
    """
    meanings_by_column = {
        column: _meanings(headers, column, schema)
        for column in schema.key_columns
        if column not in frame.columns
    }
    most_explained = max(map(len, meanings_by_column.values()), default=0)
    if most_explained == 0:
        return None
    candidates = [
        column for column, meanings in meanings_by_column.items() if len(meanings) == most_explained
    ]

    named = _candidates_named(candidates, frame, headers)
    if len(named) == 1:
        return named[0]
    if candidates[0] in schema.bands:
        largest = _largest_number(meanings_by_column[candidates[0]])
        candidates = _candidates_of_size(candidates, largest, frame, schema)

    if len(candidates) > 1:
        examples = ", ".join(map(quote, headers[:_MOST_HEADERS_LISTED]))
        raise InputError(
            f"the headers {examples} could be {' or '.join(candidates)}; "
            f'say which, as in across = "{candidates[0]}"'
        )
    return candidates[0] if candidates else None


def _candidates_named(candidates: list[str], frame: Frame, headers: list[str]) -> list[str]:
    """Return the candidates that the cell above the headers names, or else that the headers do."""
    if frame.titles:
        last_title = name_key(frame.titles[-1])
        named_above = [column for column in candidates if name_key(column) == last_title]
        if named_above:
            return named_above
    words = _WORD.findall(fold(" ".join(headers)))
    return [column for column in candidates if fold(column) in words]


def _largest_number(band_texts: list[str]) -> int:
    """Return the largest number that is written in any of these bands."""
    bands = [band for band in map(match_band, band_texts) if band is not None]
    return max(band.first if band.last == OPEN else band.last for band in bands)


def _candidates_of_size(
    candidates: list[str], largest: int, frame: Frame, schema: Schema
) -> list[str]:
    """Return the candidates whose values are likely to run up to the number `largest`."""
    if largest >= SMALLEST_YEAR:
        calendar = [column for column in candidates if column in CALENDAR]
        if schema.newborns:  # A year and a cohort are then the same thing.
            return calendar[:1]
        in_title = [column for column in calendar if _TITLE_SAYS[column].search(frame.title)]
        return in_title or calendar
    if largest >= _SURELY_AN_AGE and "age" in candidates:
        return ["age"]
    return [column for column in candidates if column not in CALENDAR]
