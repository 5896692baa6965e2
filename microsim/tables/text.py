"""Reading a delimited text file, such as CSV, as a `Sheet` (a bare grid of cells).

The delimiter " " stands for any run of spaces and tabs, as in a table whose columns are aligned.
"""

import csv
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, repeat

import numpy as np

from microsim.errors import InputError
from microsim.tables.decoding import decode
from microsim.tables.delimiters import csv_reader, guess_delimiter
from microsim.tables.limits import LIMITS, check_limit, check_shape
from microsim.tables.sheet import Sheet
from microsim.tables.vocabulary import Vocabulary

_BYTE_ORDER_MARK = "\ufeff"
_END_OF_FILE_PADDING = "\x1a\0"  # DOS ends a file with Ctrl-Z, and some programs pad it with zeros.
_DELIMITER_HINT = re.compile(r'"?sep=(?P<delimiter>.)"?(?=\n)')  # "sep=;", a first line for Excel
_LINE = re.compile(r".*\n|.+")  # "age,value\n", or a last line with no ending
_CHARACTERS_PER_CHUNK = 1 << 20
# A last line of our own. If it does not come out as a row by itself, a quote was never closed.
_SENTINEL = "\0"


def read_text(content: bytes, delimiter: str | None, vocabulary: Vocabulary) -> Sheet:
    """Return a text file's cells, without empty rows and columns.

    The encoding is found from the content, and so is the delimiter if none is given.
    """
    text = decode(content, vocabulary).replace(_BYTE_ORDER_MARK, "").rstrip(_END_OF_FILE_PADDING)
    if "\0" in text:
        raise InputError("is not a text table, a workbook, a Parquet file or a zip")
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    check_limit("rows", text.count("\n"))

    hint = _DELIMITER_HINT.match(text)
    if hint:
        text = text[hint.end() :]
        delimiter = delimiter or hint["delimiter"]
    delimiter = delimiter or guess_delimiter(text, vocabulary)
    _check_cell_count(text, delimiter)
    sheet = _split_plain_text(text, delimiter) or _split_any_text(text, delimiter)

    # Where commas delimit, an extra cell in each row may be half of the number 0,5. So it is taken
    # for one of R's row names only if the rows begin with quotes, as R writes them.
    may_have_row_names = delimiter != "," or text.count('\n"') >= len(sheet.cells) - 1
    point_is_decimal = delimiter == ","  # Those who write 0,5 use another delimiter.
    sheet = replace(sheet, point_is_decimal=point_is_decimal, may_have_row_names=may_have_row_names)
    return sheet.trimmed()


def _check_cell_count(text: str, delimiter: str) -> None:
    """Refuse a text with too many cells, without holding them all in memory."""
    if delimiter != " ":
        check_limit("cells", text.count(delimiter))
        return
    cell_count = 0
    for start in range(0, len(text), _CHARACTERS_PER_CHUNK):
        cell_count += len(text[start : start + _CHARACTERS_PER_CHUNK].split())
        check_limit("cells", cell_count)


def _split_plain_text(text: str, delimiter: str) -> Sheet | None:
    """Split a rectangle of ASCII cells that has no quotes or spaces, or else return None.

    Most large tables are of this kind, and one call of `str.split` is far quicker than `csv`.
    """
    if delimiter == " " or not text.isascii():
        return None
    troublesome_characters = {'"', " ", "\t"} - {delimiter}
    if any(character in text for character in troublesome_characters):
        return None
    lines = text.rstrip("\n").split("\n")
    delimiter_counts = set(map(str.count, lines, repeat(delimiter)))
    if len(delimiter_counts) > 1:
        return None
    width = delimiter_counts.pop() + 1
    check_shape(len(lines), width)
    cells = delimiter.join(lines).split(delimiter)
    grid = np.fromiter(cells, object, len(cells)).reshape(len(lines), width)
    return Sheet(grid, np.arange(len(lines)) + 1)


def _split_any_text(text: str, delimiter: str) -> Sheet:
    """Split text whose rows may differ in width, and whose quoted cells may span lines."""
    cells: list[str] = []  # of all the rows, end to end
    widths: list[int] = []  # [row]
    first_lines: list[int] = []  # [row] the line on which it begins
    next_line = 1
    reader = csv_reader(chain(_lines(text, delimiter), [_SENTINEL]), delimiter)
    try:
        for row in reader:
            cells += map(str.strip, row)
            widths.append(len(row))
            first_lines.append(next_line)
            next_line = reader.line_num + 1
            check_limit("cells", len(cells))
    except csv.Error:
        raise InputError(f"row {next_line}: a cell is too long; is a quote unclosed?") from None

    last_cell = cells.pop()
    last_row_line = first_lines.pop()
    widths.pop()
    if last_cell != _SENTINEL or last_row_line != reader.line_num:
        raise InputError(f"row {last_row_line}: a quote is never closed")

    width = max(widths, default=0)
    check_shape(len(widths), width)
    grid = np.full((len(widths), width), "", object)
    is_in_row = np.arange(width) < np.array(widths, int)[:, None]  # [row, column]
    grid[is_in_row] = np.fromiter(cells, object, len(cells))
    return Sheet(grid, np.array(first_lines, int))


def _lines(text: str, delimiter: str) -> Iterator[str]:
    """Yield the lines, but refuse one that has too many columns before `csv` splits it."""
    most_columns = LIMITS["columns"]
    separator = None if delimiter == " " else delimiter
    for match in _LINE.finditer(text):
        line = match[0]
        if len(line) > most_columns:  # A shorter line cannot have too many.
            check_limit("columns", len(line.split(separator, most_columns)))
        yield line
