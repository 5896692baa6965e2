"""What a single cell says: a name, a band or a label.

A *band* is a range of whole numbers with both ends included, such as 35-44, 85+ or just 2020. A
*label* is one of a column's *levels*, which are the words that it allows, such as "female". Bands
and labels each have a `match_` function, which returns None if the cell is something else, and a
`parse_` function, which raises `InputError`. A *name* is the header of a column, and names are
compared by their `name_key`.

Cells are compared after `fold` has made them lower case and plain, so the patterns here are too.
"""

import re
import unicodedata
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple, TypeAlias

from microsim.errors import InputError, unknown, unknown_outcome
from microsim.tables.table import OPEN, SEXES

# A file's cell is text or a number, and "" if it is empty. A DataFrame's cell may be anything.
Cell: TypeAlias = Any

CALENDAR = ("year", "cohort")  # The columns whose numbers are years of the calendar.
LONGEST_QUOTE = 60  # How many characters of a cell a message shows.


# ---- Text ----

_DASHES = "\u2010\u2011\u2012\u2013\u2014\u2015\u2212\x96"
_INVISIBLE_MARKS = "\u200b\u200c\u200d\u200e\u200f\u202a\u202c\u2060\ufeff\xad"
_FULL_WIDTH_OFFSET = 0xFEE0  # East Asian text has a wide form of each printable ASCII character.
_TO_PLAIN_CHARACTERS = str.maketrans(
    dict.fromkeys(_DASHES, "-")
    | dict.fromkeys(_INVISIBLE_MARKS, "")
    | {"≤": "<=", "≥": ">=", "’": "'"}
    | {chr(code + _FULL_WIDTH_OFFSET): chr(code) for code in range(ord("!"), ord("~") + 1)}
)
_PUNCTUATION = re.compile(r"[^\w%]|_")  # the space and the brackets of "age (years)"
_MISSING = re.compile(r"[-.?]*|#?n[/.]?a\.?|nan|null|none")  # "", "-", "..", "n/a", "#n/a"
# "total", "subtotal for men", "all ages", "both sexes"
_TOTAL = re.compile(r"(grand |sub-? ?)?totals?\b.*|all( \w+)?|both( \w+)?|persons|overall|sum")
# "mar", "sept.", "märz", "oktober"
_MONTH = r"(jan|feb|m[aä]r|apr|ma[yi]|jun|jul|aug|sep|o[ck]t|nov|de[cz])[a-z]*\.?"
_DATE = re.compile(
    rf"\d+[-/. ]+{_MONTH}([-/. ]+\d+)?"  # "9-may", "9 may 2024"
    rf"|{_MONTH}[-/. ]+\d+"  # "oct-14"
    r"|\d+([-/.]\d+){2}\b.*"  # "5/9/2024", "2024-05-09 00:00:00"
)


def cell_text(cell: Cell) -> str:
    """Return a cell as the user sees it. A spreadsheet shows 35, but holds 35.0."""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return str(cell)


def as_cell(value: object) -> Cell:
    """Return a Python int or float as it is, NaN as "", and anything else as its text.

    The test is of the exact type, so NumPy's numbers and booleans become text, as dates do.
    """
    if type(value) is float:
        return "" if value != value else value  # Only NaN differs from itself.
    if type(value) is int:
        return value
    return str(value).strip()


def quote(cell: Cell) -> str:
    """Return a cell in quotes for a message, cut short if it is long."""
    text = cell_text(cell).strip()
    if len(text) > LONGEST_QUOTE:
        text = text[: LONGEST_QUOTE - len("...")] + "..."
    return repr(text)


def fold(cell: Cell) -> str:
    """Return a cell's text in lower case, without stray spaces or typographers' characters."""
    text = cell_text(cell)
    if "&" in text:  # A table that was saved from a web page has HTML's entities.
        text = text.replace("&lt;", "<").replace("&gt;", ">").replace("&amp;", "&")
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).translate(_TO_PLAIN_CHARACTERS)
    return " ".join(text.casefold().split()).strip("'")


@lru_cache(maxsize=1024)
def name_key(cell: Cell) -> str:
    """Return what all spellings of a name share: "yearsquit" for `Years quit` and `years_quit`."""
    return _PUNCTUATION.sub("", fold(cell))


def is_missing(cell: Cell) -> bool:
    """Return whether a cell is empty, or says so, as "NA" and "-" do."""
    return bool(_MISSING.fullmatch(fold(cell)))


def is_total(cell: Cell) -> bool:
    """Return whether a cell stands for everyone, as "Total" and "Both sexes" do."""
    return bool(_TOTAL.fullmatch(fold(cell)))


def is_date(cell: Cell) -> bool:
    """Return whether a cell is a date, such as the "9-May" that Excel makes of the band 5-9."""
    return bool(_DATE.fullmatch(fold(cell)))


# ---- Bands ----


class Band(NamedTuple):
    """A range of whole numbers with both ends included. `last` is `OPEN` if there is no end."""

    first: int
    last: int


_EXCEL_TEXT_FORMULA = re.compile(r'^="(.*)"$')  # ="5-9", which keeps Excel from making a date
_SDMX_AGE = re.compile(r"y(?:_(lt|le|ge|gt))?(\d+(?:-\d+)?)")  # Eurostat's y_lt1, y15-24, y_ge85
_SDMX_COMPARISONS = {"lt": "<", "le": "<=", "ge": ">=", "gt": ">"}
# The words in "aged 35 to 44 years" and "35y"
_AGE_WORDS = re.compile(r"\b(ages?|aged|born|old|of age)\b|(?<![a-z])(years?|yrs?|y)\b\.?")
_SCIENTIFIC = re.compile(r"\d(\.\d+)?e\+?\d{1,2}")  # 2.02e+03
_YEAR_WITH_SEPARATOR = re.compile(r"[12][ ,.']\d{3}")  # 2,020
_NOT_A_DIGIT = re.compile(r"\D")  # the comma of 2,020

_WHOLE = r"(\d{1,6})(?:\.0+|,0{1,2})?"  # 35, 35.0, 35,00
_EXACTLY = re.compile(_WHOLE)
_AND_OVER = re.compile(  # "85+", "85 and over"
    rf"{_WHOLE} ?(?:\+|plus|(?:and|or|&) (?:over|older|above|more|up|later|after))"
)
_AT_LEAST = re.compile(rf"(?:>=|from|at least) ?{_WHOLE}")  # ">=85"
_OVER = re.compile(rf"(?:>|over|above|after|(?:older|more) than) ?{_WHOLE}")  # "over 84"
_UNDER = re.compile(rf"(?:<|under|below|before|(?:younger|less) than) ?{_WHOLE}")  # "under 35"
_UP_TO = re.compile(rf"(?:<=|up to) ?{_WHOLE}")  # "<=34"
_AND_UNDER = re.compile(  # "34 and under"
    rf"{_WHOLE} (?:and|or|&) (?:under|younger|below|less|earlier|before)"
)
_BANDS_OF_ONE_NUMBER: dict[re.Pattern[str], Callable[[int], Band]] = {
    _EXACTLY: lambda number: Band(number, number),
    _AND_OVER: lambda number: Band(number, OPEN),
    _AT_LEAST: lambda number: Band(number, OPEN),
    _OVER: lambda number: Band(number + 1, OPEN),
    _UNDER: lambda number: Band(0, number - 1),
    _UP_TO: lambda number: Band(0, number),
    _AND_UNDER: lambda number: Band(0, number),
}
# "35-44", "from 35 to 44", "35 to under 45", "1950-54"
_RANGE = re.compile(rf"(?:from )?{_WHOLE} ?(?:--?|_|to|through|thru) ?(<|under)? ?{_WHOLE}")
# "[35,45)" and "(84,inf]", as R's `cut` writes them
_INTERVAL = re.compile(r"([\[(])(\d{1,6})(?:\.0)? ?, ?(\d{1,6}|inf)(?:\.0)?([\])])")

SMALLEST_YEAR = 1000  # A number this large is taken for a year, and not for an age or a count.
_LARGEST_YEAR = 9999  # Excel holds a date as a number of days, which has five digits.
_LARGEST_AGE = 200  # A larger one is a code, such as the Census Bureau's 999 for all ages.


def match_band(cell: Cell) -> Band | None:
    """Return the band that a cell stands for, or None if it stands for none.

    The band is not checked, so "44-35" gives one that ends before it begins.
    """
    text = _bare_band_text(cell)
    for pattern, band_of in _BANDS_OF_ONE_NUMBER.items():
        match = pattern.fullmatch(text)
        if match:
            return band_of(int(match[1]))
    return _match_range(text) or _match_interval(text)


def _bare_band_text(cell: Cell) -> str:
    """Return a cell's text without what may surround a band: "Aged 5-9 years" becomes "5-9"."""
    text = _EXCEL_TEXT_FORMULA.sub(r"\1", fold(cell))
    sdmx_age = _SDMX_AGE.fullmatch(text)
    if sdmx_age:
        comparison, ages = sdmx_age.groups()
        text = _SDMX_COMPARISONS.get(comparison, "") + ages
    text = " ".join(_AGE_WORDS.sub(" ", text).split())
    if _SCIENTIFIC.fullmatch(text):
        return cell_text(float(text))
    return text


def _match_range(text: str) -> Band | None:
    match = _RANGE.fullmatch(text)
    if not match:
        return None
    first_digits, under, last_digits = match.groups()
    first = int(first_digits)
    last = int(last_digits)
    # 1950-54 leaves out the century. It is never carried over, so 1998-02, which may be a month,
    # ends in 1902, and `parse_band` refuses it.
    if first >= SMALLEST_YEAR and len(last_digits) == 2:
        last += first - first % 100
    if under:
        last -= 1
    return Band(first, last)


def _match_interval(text: str) -> Band | None:
    """Read an interval in which a round bracket leaves its end out."""
    match = _INTERVAL.fullmatch(text)
    if not match:
        return None
    opening, lower, upper, closing = match.groups()
    first = int(lower) + 1 if opening == "(" else int(lower)
    if upper == "inf":
        return Band(first, OPEN)
    last = int(upper) - 1 if closing == ")" else int(upper)
    return Band(first, last)


def parse_band(cell: Cell, column: str) -> Band:
    """Return the band in a cell of `column`, or raise an `InputError` that says what is wrong."""
    if column in CALENDAR and _YEAR_WITH_SEPARATOR.fullmatch(fold(cell)):
        cell = _NOT_A_DIGIT.sub("", fold(cell))
    band = match_band(cell)
    if band is None:
        _refuse_missing_or_total(cell, column)
        if is_date(cell):
            raise InputError(
                f"{column} {quote(cell)} is a date, as Excel makes of a band such as 5-9; "
                "format the column as text and type it again"
            )
        raise InputError(f"{column} {quote(cell)} is not a whole number or a band such as 35-44")
    if band.first > band.last:
        raise InputError(f"{column} {quote(cell)} ends before it begins")
    if band.first > _LARGEST_YEAR:
        raise InputError(f"{column} {quote(cell)} is too large; did Excel make a date of a band?")
    if column == "age" and band.first > _LARGEST_AGE:
        raise InputError(
            f"age {quote(cell)} is nobody's age; if it marks a total, "
            f"leave it out with exclude = {{ age = {quote(cell)} }}"
        )
    return band


# ---- Labels ----

_SYNONYMS = (
    dict.fromkeys(["f", "w", "females", "woman", "women", "women+", "girl", "girls"], "female")
    | dict.fromkeys(["m", "males", "man", "men", "men+", "boy", "boys"], "male")
    | {"ex": "former"}
)
_SMOKER_SUFFIX = re.compile(r"[ _-]?(smoker|user)s?$")  # the end of "never smoker" or "ex-users"
_MOST_CODES_LISTED = 12


class UnexplainedCode(InputError):
    """A column has numbers where labels should be, and no `codes` option says what they mean.

    It keeps its column and levels, so that all of a column's codes can be reported as one problem.
    """

    def __init__(self, column: str, levels: Sequence[str], cells: Sequence[Cell]) -> None:
        self.column = column
        self.levels = levels
        codes = [quote(cell) for cell in cells[:_MOST_CODES_LISTED]]
        if len(cells) > _MOST_CODES_LISTED:
            codes.append("...")
        noun = "numbers" if len(cells) > 1 else "number"
        verb = "each means" if len(cells) > 1 else "it means"
        hint = ""
        if set(levels) == set(SEXES):
            hint = " (CISNET's 0 is male; the Census Bureau's is both)"
        super().__init__(
            f"{column} is coded as the {noun} {', '.join(codes)}{hint}; say which of "
            f"{', '.join(levels)} {verb}, with codes = {{ {column} = {{ {codes[0]} = ... }} }}"
        )


def match_label(cell: Cell, levels: Sequence[str]) -> str | None:
    """Return the level that a cell stands for, as "Women" does for "female", or None."""
    if cell_text(cell) in levels:
        return cell_text(cell)
    levels_by_text = {fold(level).replace("_", " "): level for level in levels}
    text = fold(cell)
    level = levels_by_text.get(text.replace("_", " "))
    if level:
        return level
    stem = _SMOKER_SUFFIX.sub("", text)
    return levels_by_text.get(_SYNONYMS.get(stem, stem))


def parse_label(cell: Cell, column: str, levels: Sequence[str]) -> str:
    """Return the level in a cell of `column`, or raise an `InputError` that says what is wrong."""
    level = match_label(cell, levels)
    if level:
        return level
    _refuse_missing_or_total(cell, column)
    if match_band(cell):
        raise UnexplainedCode(column, levels, [cell])
    text = fold(cell)[:LONGEST_QUOTE]
    if column == "outcome":
        raise InputError(unknown_outcome(text, levels))
    raise InputError(unknown(column, text, levels))


def _refuse_missing_or_total(cell: Cell, column: str) -> None:
    if is_missing(cell):
        raise InputError(f"{column} is missing")
    if is_total(cell):
        raise InputError(
            f"{column} {quote(cell)} is a total mixed in with the detail; "
            f"leave it out with exclude = {{ {column} = {quote(cell)} }}"
        )
