"""What one cell says: a name, a label or a band. A cell is text or a number."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

from microsim.errors import InputError, unknown, unknown_outcome
from microsim.tables.table import OPEN, SEXES

Cell = Any
CALENDAR = ("year", "cohort")
_MOST_CODES = 12  # that a message lists

# Typographers' dashes and spaces become plain ones, and invisible marks go.
_PLAIN = str.maketrans(
    dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2015\u2212\x96", "-")
    | dict.fromkeys("\u200b\u200c\u200d\u200e\u200f\u202a\u202c\u2060\ufeff\xad", "")
    | {"\u2264": "<=", "\u2265": ">=", "\u2019": "'"}
    | {chr(code + 0xFEE0): chr(code) for code in range(0x21, 0x7F)}  # full-width forms
)
_MISSING = re.compile(r"[-.?]*|#?n[/.]?a\.?|nan|null|none")
UNCALCULATED = "#UNCALCULATED"  # Stands for a formula that has no value yet.
_ERROR = re.compile(  # A workbook's reader adds the cell's name.
    rf"(#(?:REF!|DIV/0!|VALUE!|NAME\?|NUM!|NULL!|SPILL!|CALC!|ERROR!)|Err:\d+|{UNCALCULATED}"
    r"|#\S+(?= in ))( in [A-Z]+\d+)?"
)
_TOTAL = re.compile(r"(grand |sub-? ?)?totals?\b.*|all( \w+)?|both( \w+)?|persons|overall|sum")
_SYNONYMS = (
    dict.fromkeys(["f", "w", "females", "woman", "women", "women+", "girl", "girls"], "female")
    | dict.fromkeys(["m", "males", "man", "men", "men+", "boy", "boys"], "male")
    | {"ex": "former"}
)

_N = r"(\d{1,6})(?:\.0+|,0{1,2})?"
_WORDS = re.compile(r"\b(ages?|aged|born|old|of age)\b|(?<![a-z])(years?|yrs?|y)\b\.?")
_ONE_NUMBER = [  # each spelling, and the band that it makes of its number
    (re.compile(_N), lambda n: (n, n)),
    (
        re.compile(rf"{_N} ?(?:\+|plus|(?:and|or|&) (?:over|older|above|more|up|later|after))"),
        lambda n: (n, OPEN),
    ),
    (re.compile(rf"(?:>=|from|at least) ?{_N}"), lambda n: (n, OPEN)),
    (re.compile(rf"(?:>|over|above|after|(?:older|more) than) ?{_N}"), lambda n: (n + 1, OPEN)),
    (re.compile(rf"(?:<|under|below|before|(?:younger|less) than) ?{_N}"), lambda n: (0, n - 1)),
    (re.compile(rf"(?:<=|up to) ?{_N}"), lambda n: (0, n)),
    (
        re.compile(rf"{_N} (?:and|or|&) (?:under|younger|below|less|earlier|before)"),
        lambda n: (0, n),
    ),
]
_RANGE = re.compile(rf"(?:from )?{_N} ?(?:--?|_|to|through|thru) ?(<|under)? ?{_N}")
_INTERVAL = re.compile(r"([\[(])(\d{1,6})(?:\.0)? ?, ?(\d{1,6}|inf)(?:\.0)?([\])])")  # R's `cut`
_CODED_AGE = re.compile(r"y(?:_(lt|le|ge|gt))?(\d+(?:-\d+)?)")  # SDMX's Y_LT1, Y15-24, Y_GE85
_SIGNS = {"lt": "<", "le": "<=", "ge": ">=", "gt": ">"}
_MONTH = r"(jan|feb|m[aä]r|apr|ma[yi]|jun|jul|aug|sep|o[ck]t|nov|de[cz])[a-z]*\.?"
_DATE = re.compile(rf"\d+[-/. ]+{_MONTH}([-/. ]+\d+)?|{_MONTH}[-/. ]+\d+|\d+([-/.]\d+){{2}}\b.*")


def cell_text(cell: Cell) -> str:
    """A cell as its owner sees it. Spreadsheets hold 35 as 35.0."""
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)


def tidy(cell: object) -> Cell:
    """Numbers stay numbers, and all else becomes text. A date is then plain to see."""
    if type(cell) is float:
        return "" if cell != cell else cell
    return cell if type(cell) is int else str(cell).strip()


def quote(cell: Cell) -> str:
    text = cell_text(cell).strip()
    return repr(text if len(text) <= 60 else text[:57] + "...")


def fold(cell: Cell) -> str:
    """A cell without its letter case, stray spaces and typography."""
    text = cell_text(cell)
    if "&" in text:  # as a web page's table is saved
        text = text.replace("&lt;", "<").replace("&gt;", ">").replace("&amp;", "&")
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).translate(_PLAIN)
    return " ".join(text.casefold().split()).strip("'")


@lru_cache(maxsize=1024)
def name_key(cell: Cell) -> str:
    """What all spellings of a name share, as `Years quit` and `years_quit` do."""
    return re.sub(r"[^\w%]|_", "", fold(cell))


def is_missing(cell: Cell) -> bool:
    return bool(_MISSING.fullmatch(fold(cell)))


def is_error(cell: Cell) -> bool:
    return isinstance(cell, str) and cell[:1] in "#E" and bool(_ERROR.fullmatch(cell))


def describe_error(cell: str) -> str:
    if cell.startswith(UNCALCULATED):
        return (
            f"the formula{cell.removeprefix(UNCALCULATED)} has never been calculated; open the "
            "workbook in a spreadsheet program, recalculate it and save it"
        )
    return f"the spreadsheet has the error {cell}; correct it"


def is_total(cell: Cell) -> bool:
    return bool(_TOTAL.fullmatch(fold(cell)))


def is_date(cell: Cell) -> bool:
    return bool(_DATE.fullmatch(fold(cell)))


def match_band(cell: Cell) -> tuple[int, int] | None:
    """The first and last whole number that a cell spells, if it spells any."""
    text = re.sub(r'^="(.*)"$', r"\1", fold(cell))  # ="5-9" keeps Excel from making a date
    if coded := _CODED_AGE.fullmatch(text):
        text = _SIGNS.get(coded[1], "") + coded[2]
    text = " ".join(_WORDS.sub(" ", text).split())
    if re.fullmatch(r"\d(\.\d+)?e\+?\d{1,2}", text):
        text = cell_text(float(text))
    for pattern, band in _ONE_NUMBER:
        if found := pattern.fullmatch(text):
            return band(int(found[1]))
    if found := _RANGE.fullmatch(text):
        first, last = int(found[1]), int(found[3])
        if first >= 1000 and len(found[3]) == 2:  # 1950-54
            last += first - first % 100
        return first, last - bool(found[2])
    if found := _INTERVAL.fullmatch(text):
        last = OPEN if found[3] == "inf" else int(found[3]) - (found[4] == ")")
        return int(found[2]) + (found[1] == "("), last
    return None


def parse_band(cell: Cell, column: str) -> tuple[int, int]:
    if column in CALENDAR and re.fullmatch(r"[12][ ,.']\d{3}", fold(cell)):  # formatted as a count
        cell = re.sub(r"\D", "", fold(cell))
    band = match_band(cell)
    if band is None:
        _refuse_missing_or_total(cell, column)
        if is_date(cell):
            raise InputError(
                f"{column} {quote(cell)} is a date, as Excel makes of a band such as 5-9; "
                "format the column as text and type it again"
            )
        raise InputError(f"{column} {quote(cell)} is not a whole number or a band such as 35-44")
    if band[0] > band[1]:
        raise InputError(f"{column} {quote(cell)} ends before it begins")
    if band[0] > 9999:
        raise InputError(f"{column} {quote(cell)} is too large; did Excel make a date of a band?")
    if column == "age" and band[0] > 200:
        raise InputError(
            f"age {quote(cell)} is nobody's age; if it marks a total, "
            f"leave it out with exclude = {{ age = {quote(cell)} }}"
        )
    return band


def match_label(cell: Cell, levels: Sequence[str]) -> str | None:
    if cell_text(cell) in levels:
        return cell_text(cell)
    text = fold(cell)
    short = re.sub(r"[ _-]?(smoker|user)s?$", "", text)
    folded = {fold(level).replace("_", " "): level for level in levels}
    return folded.get(text.replace("_", " ")) or folded.get(_SYNONYMS.get(short, short))


class UnexplainedCode(InputError):
    """Numbers where labels should be. However many a column has, they are one problem."""

    def __init__(self, column: str, levels: Sequence[str], cells: Sequence[Cell]) -> None:
        self.column, self.levels = column, levels
        codes = [*map(quote, cells[:_MOST_CODES]), *["..."] * (len(cells) > _MOST_CODES)]
        noun, verb = ("numbers", "each means") if len(cells) > 1 else ("number", "it means")
        warning = " (CISNET's 0 is male; the Census Bureau's is both)" * (set(levels) == {*SEXES})
        super().__init__(
            f"{column} is coded as the {noun} {', '.join(codes)}{warning}; say which of "
            f"{', '.join(levels)} {verb}, with codes = {{ {column} = {{ {codes[0]} = ... }} }}"
        )


def parse_label(cell: Cell, column: str, levels: Sequence[str]) -> str:
    if label := match_label(cell, levels):
        return label
    _refuse_missing_or_total(cell, column)
    if match_band(cell):
        raise UnexplainedCode(column, levels, [cell])
    if column == "outcome":
        raise InputError(unknown_outcome(fold(cell)[:60], levels))
    raise InputError(unknown(column, fold(cell)[:60], levels))


def _refuse_missing_or_total(cell: Cell, column: str) -> None:
    if is_missing(cell):
        raise InputError(f"{column} is missing")
    if is_total(cell):
        raise InputError(
            f"{column} {quote(cell)} is a total mixed in with the detail; "
            f"leave it out with exclude = {{ {column} = {quote(cell)} }}"
        )
