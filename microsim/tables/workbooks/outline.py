"""`Outline`, which is what must be known of a workbook's sheet before its values are read.

The helpers here are shared by the modules that make outlines, one for each format.
"""

import re
from dataclasses import dataclass, field
from string import ascii_uppercase
from typing import Protocol, TypeAlias
from xml.parsers import expat

from microsim.errors import InputError
from microsim.tables.limits import check_limit, check_shape

CellPosition: TypeAlias = tuple[int, int]  # (row, column), each from 0

# The parts of a number format that are shown as they stand: the "%" of 0.0"%", or the \% of 0.0\%
_LITERAL_IN_FORMAT = re.compile(r'"[^"]*"|[\\_*].')
_CLOSING_TAGS_PER_CELL = 3  # Allowed for each cell, as in <c><f>...</f><v>...</v></c>.


@dataclass
class Outline:
    """A sheet's size, and the cells whose values would mislead.

    Attributes:
        row_count: The rows up to the last one that has a cell, or in an .xls file an error.
        column_count: The columns, likewise.
        repeated_cells: The cells that the file gives only as repeats of another.
        characters: The length of all the cells' text, though the file may hold a text only once.
        percentages: The cells that are formatted as percentages.
        errors: The error, such as #REF!, of each cell that has one.
    """

    row_count: int = 0
    column_count: int = 0
    repeated_cells: int = 0
    characters: int = 0
    percentages: list[CellPosition] = field(default_factory=list)
    errors: dict[CellPosition, str] = field(default_factory=dict)

    def grow_to(self, row_count: int, column_count: int) -> None:
        """Make the sheet at least this large, or raise `InputError` if that is past a limit."""
        if row_count > self.row_count or column_count > self.column_count:
            self.row_count = max(row_count, self.row_count)
            self.column_count = max(column_count, self.column_count)
            check_shape(self.row_count, self.column_count)


class XmlScanner(Protocol):
    """What `scan_xml` calls at each tag and text in turn. Tags come without their prefixes."""

    def start(self, tag: str, attributes: dict[str, str]) -> None: ...

    def text(self, text: str) -> None: ...

    def end(self, tag: str) -> None: ...


def scan_xml(xml: bytes, scanner: XmlScanner, parser: expat.XMLParserType) -> None:
    """Pass a document through a new parser to a scanner.

    No tree is built, so a sheet that is past a limit is refused before it fills the memory.
    """

    def start(tag: str, attributes: dict[str, str]) -> None:
        scanner.start(tag.rpartition(":")[2], attributes)

    def end(tag: str) -> None:
        scanner.end(tag.rpartition(":")[2])

    def refuse_entity(*_: object) -> None:  # Nested entities can expand without end.
        raise InputError("is not a readable workbook: it declares XML entities")

    check_limit("cells", xml.count(b"</") // _CLOSING_TAGS_PER_CELL)
    parser.buffer_text = True
    parser.StartElementHandler = start
    parser.CharacterDataHandler = scanner.text
    parser.EndElementHandler = end
    parser.EntityDeclHandler = refuse_entity
    parser.Parse(xml, True)


def is_percent_format(format_code: str) -> bool:
    """Return whether a number format, such as 0.0%, shows a cell multiplied by 100."""
    return "%" in _LITERAL_IN_FORMAT.sub("", format_code)


def cell_name(row: int, column: int) -> str:
    """Return a spreadsheet's name for a position: A1 for (0, 0), and AA7 for (6, 26)."""
    letters = ""
    while column >= 0:
        higher_places, last_letter = divmod(column, len(ascii_uppercase))
        letters = ascii_uppercase[last_letter] + letters
        column = higher_places - 1
    return f"{letters}{row + 1}"
