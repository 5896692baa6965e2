"""Outlining the sheets of an .xlsx workbook: their size, errors and percentages.

The workbook is a zip of XML files. A sheet's file has an element for each row and cell:

    <row r="7">
      <c r="A7" t="s"><v>12</v></c>                    text: number 12 in the shared strings
      <c r="B7" s="3"><f>C7/D7</f><v>0.032</v></c>     a formula and its value, in style 3
      <c r="C7" t="e"><v>#REF!</v></c>                 an error
    </row>
"""

import re
import zipfile
from collections.abc import Iterable, Iterator
from functools import lru_cache
from string import ascii_uppercase, digits
from xml.etree.ElementTree import Element, fromstring
from xml.parsers import expat

from microsim.tables.limits import check_limit
from microsim.tables.spreadsheet_errors import UNCALCULATED
from microsim.tables.workbooks.outline import Outline, is_percent_format, scan_xml

_BUILT_IN_PERCENT_FORMATS = {"9", "10"}  # The numbers of Excel's own formats 0% and 0.00%.
_START_OF_SHARED_STRING = re.compile(rb"<(?:\w+:)?si\b")  # "<si" or "<x:si"
_MOST_COLUMN_LETTERS = 9  # Real columns have up to three, and any more are past the limit.


def outlines(archive: zipfile.ZipFile, names: Iterable[str]) -> Iterator[tuple[str, Outline]]:
    """Yield each named sheet with its outline, one at a time so that the caller can stop early."""
    members = {name.lower().replace("\\", "/"): name for name in archive.namelist()}

    def read_part(path: str) -> bytes:
        """Return a part by its path from the folder xl, or from the root if it begins with /."""
        full_path = path[1:] if path.startswith("/") else f"xl/{path}"
        member = members.get(full_path.lower())
        return b"<absent/>" if member is None else archive.read(member)

    workbook = fromstring(read_part("workbook.xml"))
    relationships = fromstring(read_part("_rels/workbook.xml.rels"))
    paths_by_id = {link.get("Id"): link.attrib["Target"] for link in relationships}
    ids_by_name = {
        sheet.get("name"): _relationship_id(sheet) for sheet in workbook.iterfind(".//{*}sheet")
    }
    awaits_calculation = _awaits_calculation(workbook)
    string_lengths = _shared_string_lengths(read_part("sharedStrings.xml"))
    percent_styles = _percent_styles(read_part("styles.xml"))

    for name in names:
        scanner = _XlsxScanner(percent_styles, string_lengths, awaits_calculation)
        scan_xml(read_part(paths_by_id[ids_by_name[name]]), scanner, expat.ParserCreate())
        yield name, scanner.outline


def _relationship_id(sheet: Element) -> str:
    """Return a sheet's attribute r:id, whose namespace differs between versions of the format."""
    return next(value for attribute, value in sheet.items() if attribute.endswith("}id"))


def _awaits_calculation(workbook: Element) -> bool:
    """Return whether a program wrote the formulas, and left a spreadsheet to calculate them."""
    settings = workbook.iterfind("{*}calcPr")
    return any(setting.get("fullCalcOnLoad") in ("1", "true") for setting in settings)


def _shared_string_lengths(xml: bytes) -> list[int]:
    """Return the length of each shared string with its markup, which is near enough for a limit."""
    _, *strings = _START_OF_SHARED_STRING.split(xml)
    return [len(string) for string in strings]


def _percent_styles(xml: bytes) -> set[str]:
    """Return the numbers of the styles that show a percentage, as a cell's `s` gives them."""
    stylesheet = fromstring(xml)
    percent_formats = _BUILT_IN_PERCENT_FORMATS | {
        number_format.attrib["numFmtId"]
        for number_format in stylesheet.iterfind("{*}numFmts/{*}numFmt")
        if is_percent_format(number_format.get("formatCode", ""))
    }
    styles = enumerate(stylesheet.iterfind("{*}cellXfs/{*}xf"))
    return {str(number) for number, style in styles if style.get("numFmtId") in percent_formats}


class _XlsxScanner:
    """Builds a sheet's `outline` as the sheet's XML goes by."""

    def __init__(
        self, percent_styles: set[str], string_lengths: list[int], awaits_calculation: bool
    ) -> None:
        self.outline = Outline()
        self._percent_styles = percent_styles
        self._string_lengths = string_lengths
        self._awaits_calculation = awaits_calculation
        self._open_tag = ""
        # Of the current cell:
        self._row_number = 0  # from 1
        self._column_number = 0  # from 1
        self._attributes: dict[str, str] = {}
        self._children: dict[str, str] = {}  # by tag; only the text of `v` is kept

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        self._open_tag = tag
        # A row or a cell that has no reference `r` comes next after the one before.
        if tag == "c":
            reference = attributes.get("r", "")
            letters = reference.rstrip(digits)
            self._row_number = int(reference[len(letters) :] or self._row_number)
            self._column_number = _column_number(letters) or self._column_number + 1
            self._attributes = attributes
            self._children = {}
            check_limit("columns", self._column_number)
        elif tag == "row":
            self._row_number = int(attributes.get("r", self._row_number + 1))
            self._column_number = 0
        else:
            self._children[tag] = ""

    def text(self, text: str) -> None:
        if self._open_tag == "v":
            self._children["v"] += text

    def end(self, tag: str) -> None:
        """At the end of a cell that is not empty, add the cell to the outline."""
        self._open_tag = ""
        if tag != "c" or not self._children:
            return
        outline = self.outline
        outline.grow_to(self._row_number, self._column_number)
        position = (self._row_number - 1, self._column_number - 1)
        cell_type = self._attributes.get("t")
        value = self._children.get("v", "").strip()
        if cell_type == "e":
            outline.errors[position] = value or "#VALUE!"
        elif "f" in self._children and self._is_uncalculated(cell_type, value):
            outline.errors[position] = UNCALCULATED
        elif cell_type == "s" and value.isdecimal() and int(value) < len(self._string_lengths):
            outline.characters += self._string_lengths[int(value)]
        elif self._attributes.get("s", "0") in self._percent_styles:
            outline.percentages.append(position)

    def _is_uncalculated(self, cell_type: str | None, value: str) -> bool:
        """Return whether a formula's stored value is not a result."""
        if self._awaits_calculation:
            return value in ("", "0")  # Some programs write 0 in the meantime.
        is_text = cell_type in ("str", "inlineStr")  # Empty text is a real result.
        return not value and not is_text


@lru_cache(maxsize=1024)
def _column_number(letters: str) -> int:
    """Return 1 for A, 26 for Z and 27 for AA, and 0 if there are no letters."""
    number = 0
    for letter in letters[:_MOST_COLUMN_LETTERS].upper():
        number = number * len(ascii_uppercase) + ord(letter) - ord("A") + 1
    return number
