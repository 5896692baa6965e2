"""Outlining the sheets of an OpenDocument (.ods) workbook: their size, errors and percentages.

The workbook is a zip, in which content.xml holds all the sheets:

    <table:table table:name="Deaths">
      <table:table-row table:number-rows-repeated="2">
        <table:table-cell office:value-type="percentage" table:number-columns-repeated="3">
          <text:p>3.2%</text:p>
        </table:table-cell>
      </table:table-row>
    </table:table>

That one cell fills two rows of three. So a few bytes can stand for a sheet of any size.
"""

import io
import zipfile
from itertools import product
from xml.parsers import expat

from microsim.errors import InputError, unknown
from microsim.tables.cells import fold
from microsim.tables.limits import check_limit
from microsim.tables.spreadsheet_errors import UNCALCULATED, is_error
from microsim.tables.workbooks.outline import Outline, scan_xml

_CELL_TAGS = ("table-cell", "covered-table-cell")  # A covered cell lies under a merged one.
_OTHER_PARTS_NEEDED = ("mimetype", "META-INF/manifest.xml")


def prune_and_outline(
    archive: zipfile.ZipFile, wanted: str | None
) -> tuple[bytes, dict[str, Outline]]:
    """Return a copy of the workbook in which all sheets but `wanted` are empty, and the outlines.

    If `wanted` is None, every sheet is kept and outlined.
    """
    xml = archive.read("content.xml")
    parser = expat.ParserCreate()
    scanner = _OdsScanner(wanted, parser)
    scan_xml(xml, scanner, parser)
    if wanted is not None and not scanner.outlines:
        raise InputError(unknown("sheet", wanted, scanner.sheet_names))

    pruned = io.BytesIO()
    with zipfile.ZipFile(pruned, "w") as copy:
        copy.writestr("content.xml", _without_spans(xml, scanner.unwanted_spans))
        for name in _OTHER_PARTS_NEEDED:
            if name in archive.namelist():
                copy.writestr(name, archive.read(name))
    return pruned.getvalue(), scanner.outlines


def _without_spans(xml: bytes, spans: list[range]) -> bytes:
    kept = []
    position = 0
    for span in spans:
        kept.append(xml[position : span.start])
        position = span.stop
    kept.append(xml[position:])
    return b"".join(kept)


class _OdsScanner:
    """Outlines the wanted sheets as content.xml goes by, and finds the rows of the others.

    Attributes:
        sheet_names: The names of all the sheets.
        outlines: The outline of each wanted sheet.
        unwanted_spans: The bytes that hold the rows and columns of each unwanted sheet.
    """

    def __init__(self, wanted: str | None, parser: expat.XMLParserType) -> None:
        self.sheet_names: list[str] = []
        self.outlines: dict[str, Outline] = {}
        self.unwanted_spans: list[range] = []
        self._wanted = wanted
        self._parser = parser
        # Of the current sheet:
        self._outline: Outline | None = None  # None if the sheet is not wanted
        self._unwanted_start: int | None = None
        # Of the current cell:
        self._row = 0  # from 0
        self._column = 0  # from 0
        self._rows_filled = 0
        self._attributes: dict[str, str] = {}
        self._first_text = ""
        self._characters = 0

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "table":
            self._start_sheet(attributes.get("table:name", ""))
        elif self._outline is None:
            is_row_or_column = bool(self.sheet_names) and tag.startswith("table-")
            if is_row_or_column and self._unwanted_start is None:
                self._unwanted_start = self._parser.CurrentByteIndex
        elif tag == "table-row":
            self._column = 0
            self._rows_filled = _repeat_count(attributes, "table:number-rows-repeated")
        elif tag in _CELL_TAGS:
            self._attributes = attributes
            self._first_text = ""
            self._characters = sum(map(len, attributes.values()))
        elif tag == "s":  # A run of spaces.
            self._characters += _repeat_count(attributes, "text:c")

    def text(self, text: str) -> None:
        if not self._first_text:
            self._first_text = text.strip()
        self._characters += len(text)

    def end(self, tag: str) -> None:
        if tag == "table" and self._unwanted_start is not None:
            self.unwanted_spans.append(range(self._unwanted_start, self._parser.CurrentByteIndex))
            self._unwanted_start = None
        elif tag == "table-row":
            self._row += self._rows_filled
        elif tag in _CELL_TAGS and self._outline is not None:
            columns_filled = _repeat_count(self._attributes, "table:number-columns-repeated")
            if self._cell_has_content():
                self._add_cell(self._outline, columns_filled)
            self._column += columns_filled

    def _start_sheet(self, name: str) -> None:
        self.sheet_names.append(name)
        self._row = 0
        if self._wanted is None or fold(name) == fold(self._wanted):
            self._outline = self.outlines.setdefault(name, Outline())
        else:
            self._outline = None

    def _cell_has_content(self) -> bool:
        """Return whether the cell has text, a value or a formula, and not only a style."""
        if self._first_text:
            return True
        return any(name.startswith("office:") or "formula" in name for name in self._attributes)

    def _add_cell(self, outline: Outline, columns_filled: int) -> None:
        """Add the current cell, with all its repeats, to the outline."""
        rows = range(self._row, self._row + self._rows_filled)
        columns = range(self._column, self._column + columns_filled)
        outline.grow_to(rows.stop, columns.stop)
        cell_count = len(rows) * len(columns)
        outline.repeated_cells += cell_count - 1
        outline.characters += cell_count * self._characters
        check_limit("repeated cells", outline.repeated_cells)

        error = self._cell_error()
        if error:
            outline.errors |= dict.fromkeys(product(rows, columns), error)
        elif self._attributes.get("office:value-type") == "percentage":
            outline.percentages += product(rows, columns)

    def _cell_error(self) -> str | None:
        """Return the current cell's error, or None if it has none."""
        attributes = self._attributes
        if is_error(self._first_text):
            return self._first_text
        if attributes.get("calcext:value-type") == "error":
            return "#VALUE!"
        has_value = "office:value-type" in attributes or "office:string-value" in attributes
        if "table:formula" in attributes and not has_value:
            return UNCALCULATED
        return None


def _repeat_count(attributes: dict[str, str], name: str) -> int:
    return max(1, int(attributes.get(name, 1)))
