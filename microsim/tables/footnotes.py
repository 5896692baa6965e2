"""Finding where a table ends and the footnotes under it begin.

    age,value
    0-34,0.03
    35+,0.05
                                  <- the table ends here
    1,Provisional figures only.
    Source: national survey,2020

The rows are judged from the bottom up, until one is data. A cell is *data* if it is a number, a
band, a total or a label. A row that might be damaged data, such as a lone word right under the
table, does not begin the footnotes: it stays in the table, to be refused there and not dropped in
silence. After an empty row, a lone word that is not data does begin them.
"""

import re
from enum import Enum, auto

import numpy as np

from microsim.ndarrays import Array, Ints
from microsim.tables.cells import Cell, fold, is_missing, is_total
from microsim.tables.spreadsheet_errors import is_error
from microsim.tables.vocabulary import Vocabulary

_MOST_FOOTNOTE_ROWS = 1000
_MOST_DIGITS_IN_A_FOOTNOTE_NUMBER = 2
_LONGEST_WORD = 99  # Only this much of a cell is tested, to keep the search quick.

_FOOTNOTE_OPENING = re.compile(r"#+ |(foot)?notes?\b|(data )?sources?\b")  # "# ", "notes:"
_YEAR = re.compile(r"\b(19|20)\d\d\b")  # the year of "office for statistics, 2020"
_ONE_WORD = re.compile(r"[\w+-]*\w[\w+-]*")  # "femle" or "35-", which may be mistyped data


class _RowKind(Enum):
    DATA = auto()  # The table reaches at least as far down as this row.
    FOOTNOTE = auto()  # This row and all below it are footnotes.
    UNCLEAR = auto()  # It is a footnote only if a footnote stands above it.


def end_of_table(cells: Array, row_numbers: Ints, header: int, vocabulary: Vocabulary) -> int:
    """Return the position of the first row of footnotes, or the number of rows if there is none.

    Args:
        cells: [row, column] A sheet that has no empty rows.
        row_numbers: [row] The row's number in the file, which shows where the empty rows were.
        header: The position of the header.
        vocabulary: The words that the table is expected to use.
    """
    end = len(cells)
    if header + 1 == end:
        return end
    first_row = cells[header + 1]
    data_columns = [column for column, cell in enumerate(first_row) if vocabulary.is_data(cell)]

    highest_row = 1 + max(header, len(cells) - _MOST_FOOTNOTE_ROWS)
    for row in reversed(range(highest_row, len(cells))):
        if data_columns and all(map(vocabulary.is_data, cells[row, data_columns])):
            break  # It has data wherever the first row has, so its other cells do not matter.
        follows_empty_row = row_numbers[row] > row_numbers[row - 1] + 1
        kind = _judge_row(cells[row], cells[header:row], follows_empty_row, vocabulary)
        if kind is _RowKind.DATA:
            break
        if kind is _RowKind.FOOTNOTE:
            end = row
    return end


def _judge_row(
    row: Array, rows_above: Array, follows_empty_row: bool, vocabulary: Vocabulary
) -> _RowKind:
    """Judge a row by the first rule that applies. `rows_above` begins with the header."""
    first, *others = (cell for cell in row if cell != "")
    text = fold(first)

    if _is_numbered_footnote(text, others, vocabulary):
        return _RowKind.FOOTNOTE if follows_empty_row else _RowKind.UNCLEAR
    is_sentence_about_totals = is_total(first) and _is_prose(text)  # "Totals may not add up"
    if vocabulary.is_data(first) and not is_sentence_about_totals:
        return _RowKind.DATA
    if _FOOTNOTE_OPENING.match(text):
        return _RowKind.FOOTNOTE
    if any(is_error(cell) for cell in (first, *others)):
        return _RowKind.DATA
    if any(vocabulary.is_data(cell) or is_missing(cell) for cell in others):
        if _is_split_sentence(first, others, rows_above, follows_empty_row):
            return _RowKind.FOOTNOTE
        return _RowKind.DATA
    if follows_empty_row or not _ONE_WORD.fullmatch(text[:_LONGEST_WORD]):
        return _RowKind.FOOTNOTE
    return _RowKind.UNCLEAR


def _is_prose(text: str) -> bool:
    """Return whether a text has three words or more."""
    return text.count(" ") > 1


def _is_numbered_footnote(first: str, others: list[Cell], vocabulary: Vocabulary) -> bool:
    """Return whether a row is a footnote whose number has a cell of its own."""
    is_numbered = first.isdecimal() and len(first) <= _MOST_DIGITS_IN_A_FOOTNOTE_NUMBER
    if not is_numbered or not others or any(map(vocabulary.is_data, others)):
        return False
    text = fold(others[0])
    is_short_sentence = " " in text and text.endswith(".")
    return _is_prose(text) or is_short_sentence


def _is_split_sentence(
    first: Cell, others: list[Cell], rows_above: Array, follows_empty_row: bool
) -> bool:
    """Return whether a row is prose with the delimiter before a number: "From a survey, 2020"."""
    if not _is_prose(fold(first)) or is_total(first) or first in rows_above[:, 0]:
        return False
    is_citation = follows_empty_row and bool(_YEAR.search(fold(others[-1])))
    header_width = np.count_nonzero(rows_above[0] != "")
    return is_citation or 1 + len(others) != header_width
