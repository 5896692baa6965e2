"""Finding what separates the cells of a text file, by trying each delimiter on its first lines.

The delimiter " " stands for any run of spaces and tabs, as in a table whose columns are aligned.

A *known name* is a header that the model or the user's options give to a column.
"""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice, pairwise
from typing import NamedTuple, Protocol

from microsim.tables.sheet import TOP_ROWS
from microsim.tables.vocabulary import Vocabulary

_DELIMITERS = (",", ";", "\t", "|", " ")  # The first of those that fit equally well is taken.
_CHARACTERS_SAMPLED = 400_000
_START_OF_NUMBER = re.compile(r"\s*[-+−.,]?\d")  # the start of "-1.5", ".03" or "35-44"


class CsvReader(Protocol):
    """What `csv.reader` returns."""

    @property
    def line_num(self) -> int: ...

    def __iter__(self) -> Iterator[list[str]]: ...


class _DelimiterScore(NamedTuple):
    """How well a delimiter splits a sample. Scores are compared field by field, in this order."""

    # Known names stand over numbers, in rows of several cells and one width. Never so for " ".
    has_clear_header: bool
    name_count: int  # The most known names in a row that stands over numbers.
    is_header_full_width: bool  # That row is as wide as the next, and not one cell short.
    rows_of_one_width: int  # The most rows of several cells that share a width. It is 0 for " ".


def csv_reader(lines: Iterable[str], delimiter: str) -> CsvReader:
    """Return a reader that splits lines into cells, and respects quotes."""
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def guess_delimiter(text: str, vocabulary: Vocabulary) -> str:
    """Return the delimiter that best splits the text into a header and rows of one width."""
    filled_lines = (line for line in io.StringIO(text[:_CHARACTERS_SAMPLED]) if line.strip())
    sample = list(islice(filled_lines, TOP_ROWS))
    if _has_packed_first_column(sample):
        return "\t"
    return max(_DELIMITERS, key=lambda delimiter: _score(sample, delimiter, vocabulary))


def _has_packed_first_column(sample: list[str]) -> bool:
    r"""Return whether the lines are like Eurostat's: `unit,sex,age,geo\time`, a tab, then years.

    The commas of such a file would otherwise pass for its delimiter.
    """
    for line, next_line in pairwise(sample):
        first_header, _, other_headers = line.partition("\t")
        if not other_headers.strip():
            continue  # This line is a title.
        first_cell, tab, _ = next_line.partition("\t")
        commas = first_header.count(",")
        is_list_of_names = commas > 1 or (commas == 1 and "\\" in first_header)
        next_line_agrees = bool(tab) and first_cell.count(",") == commas
        return is_list_of_names and "," not in other_headers and next_line_agrees
    return False


def _score(sample: list[str], delimiter: str, vocabulary: Vocabulary) -> _DelimiterScore:
    rows = _split_sample(sample, delimiter)
    is_space = delimiter == " "  # Spaces split titles too, so they are weaker evidence.

    has_clear_header = False
    best_header = (0, False)  # its known names, and whether it is as wide as the next row
    for row, next_row in pairwise(rows):
        # R writes no header over its column of row names, so a header may be one cell short.
        has_width_of_header = len(next_row) - len(row) in (0, 1)
        if not has_width_of_header or not any(map(_START_OF_NUMBER.match, next_row)):
            continue
        name_count = vocabulary.count_names(row)
        is_full_width = len(row) == len(next_row)
        best_header = max(best_header, (name_count, is_full_width))
        if name_count and is_full_width and len(row) > 1 and not is_space:
            has_clear_header = True

    rows_by_width = Counter(len(row) for row in rows if len(row) > 1)
    rows_of_one_width = 0 if is_space else max(rows_by_width.values(), default=0)
    name_count, is_full_width = best_header
    return _DelimiterScore(
        has_clear_header, name_count, name_count > 0 and is_full_width, rows_of_one_width
    )


def _split_sample(sample: list[str], delimiter: str) -> list[list[str]]:
    """Return the rows that are not empty, as far as the sample can be split."""
    rows = []
    try:
        for row in csv_reader(sample, delimiter):
            if any(row):
                rows.append(row)
    except csv.Error:
        pass  # If this is the right delimiter, the fault is reported when the whole file is split.
    return rows
