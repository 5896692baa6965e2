"""Finding the encoding of a text file, and decoding it."""

import codecs
import re

from microsim.errors import InputError
from microsim.tables.vocabulary import Vocabulary

_ENCODINGS_BY_BYTE_ORDER_MARK = {  # UTF-32's mark begins with UTF-16's, so it comes first.
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = (  # The first of those that fit equally well is taken.
    "cp1252",  # Western European, on Windows
    "mac_roman",  # Western European, on a Mac
    "cp1250",  # Central European
    "cp1251",  # Cyrillic
    "cp1253",  # Greek
    "cp1254",  # Turkish
    "cp1255",  # Hebrew
    "cp1256",  # Arabic
    "cp1257",  # Baltic
    "cp850",  # Western European, on DOS
    "cp866",  # Cyrillic, on DOS
    "cp874",  # Thai
    "cp932",  # Japanese
    "gbk",  # Simplified Chinese
    "cp949",  # Korean
    "cp950",  # Traditional Chinese
)
# "35–44", "≥85", or 1 234 with a no-break space
_TYPOGRAPHY_AMONG_DIGITS = re.compile(r"\d ?[–—\xa0] ?\d|[≤≥] ?\d")
_BYTES_TO_TELL_UTF16 = 400
_BYTES_TO_TELL_CODE_PAGE = 5_000_000


def decode(content: bytes, vocabulary: Vocabulary) -> str:
    """Return a file's text, as UTF-16 or UTF-32 if it shows that, or else UTF-8 or a code page."""
    encoding = _wide_encoding(content)
    try:
        return content.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise InputError(f"is damaged: it begins as {encoding} text but is not") from None
    content = content.removeprefix(codecs.BOM_UTF8)
    return content.decode(_best_code_page(content, vocabulary), "replace")


def _wide_encoding(content: bytes) -> str | None:
    """Return the kind of UTF-16 or UTF-32 that the first bytes show, or None."""
    for mark, encoding in _ENCODINGS_BY_BYTE_ORDER_MARK.items():
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows by its zeros: one of the two bytes of each ASCII character.
    start = content[:_BYTES_TO_TELL_UTF16]
    if start.count(0) <= len(start) // 4:
        return None
    zeros_come_first = start[::2].count(0) > start[1::2].count(0)
    return "utf-16-be" if zeros_come_first else "utf-16-le"


def _best_code_page(content: bytes, vocabulary: Vocabulary) -> str:
    """Return the code page under which the file has the most of the words that are expected.

    A table of numbers has too few letters for their frequencies to tell its code page. A wrong
    choice does little harm, because it cannot turn one valid cell into another.

    The expected words are those of the model and the user's options that are not ASCII. A dash or
    a sign among digits, as in 35–44, counts as one more.
    """
    lines = content[:_BYTES_TO_TELL_CODE_PAGE].splitlines()
    sample = b"\n".join(line for line in lines if not line.isascii())
    telling_words = [word for word in vocabulary.words if not word.isascii()]

    def score(code_page: str) -> int:
        text = sample.decode(code_page, "replace").casefold()
        words_found = sum(word in text for word in telling_words)
        return words_found + 1 if _TYPOGRAPHY_AMONG_DIGITS.search(text) else words_found

    return max(_CODE_PAGES, key=score)
