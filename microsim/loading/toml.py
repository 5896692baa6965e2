r"""Reads a TOML file, even as a Windows user may have saved it.

TOML must be UTF-8, but Windows editors also write UTF-16 and Windows-1252. And in TOML the path
"data\new.csv" holds a line break, since \n is an escape. So the encoding is detected, and in
paths, but in no other text, a backslash is read as separating folders. Only paths in ordinary
double quotes are changed, and an escape such as \u00e9 keeps its meaning.
"""

import codecs
import re
import tomllib
from collections.abc import Iterator
from pathlib import Path

from microsim.errors import InputError
from microsim.model.limits import MAX_MODEL_FILE_BYTES
from microsim.model.part import KeyValue

# A token is a comment or any of TOML's four kinds of string, so that a quotation mark inside one
# is not taken for the start of another. Closing quotes are optional and repeats are possessive
# (++ and *+), so no match can fail or backtrack, and the text is read only once.
_TOKEN_PATTERNS = {
    "comment": r"#.*",
    "multi-line basic string": r'"""(?:[^"\\]++|\\[\s\S]?|"(?!""))*+"{0,5}',
    "multi-line literal string": r"'{3}(?:[^']++|'(?!''))*+'{0,5}",
    "literal string": r"'[^'\n]*+'?",
    "basic string": r'"(?:[^"\\\n]++|\\.?)*+"?',
}
_TOKEN = re.compile("|".join(_TOKEN_PATTERNS.values()))

# In a path, this matches a doubled backslash, or a single one that starts no escape like \u00e9.
_FOLDER_SEPARATOR = re.compile(r"\\\\|\\(?!u[0-9a-fA-F]{4})")

_MARKER = "\U0010ffff"  # Unicode reserves this as a non-character, so no real text has it.


def read_toml(path: Path) -> dict[str, KeyValue]:
    """The keys of a TOML file. The caller puts the file's name before any problem."""
    try:
        if path.stat().st_size > MAX_MODEL_FILE_BYTES:
            raise InputError(f"a model file may hold at most {MAX_MODEL_FILE_BYTES:,} bytes")
        text = _decode(path.read_bytes())
        return tomllib.loads(_with_forward_slashes_in_paths(text))
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    except RecursionError:
        raise InputError("is nested too deeply") from None
    except ValueError as error:
        raise InputError(f"is not valid TOML: {error}") from None


def _decode(content: bytes) -> str:
    """A file's text, with every line ending as a line feed."""
    is_utf_16 = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = content.decode("utf-16" if is_utf_16 else "utf-8-sig")
    except UnicodeDecodeError:
        text = content.decode("cp1252", "replace")
    return re.sub(r"\r\n?", "\n", text)


def _with_forward_slashes_in_paths(text: str) -> str:
    """The TOML text, with a slash for each backslash that separates the folders of a path.

    Only a parser can tell which strings are paths, and their backslashes may stop it. So each
    string that has a backslash is first replaced by a placeholder, and that text is parsed.
    """
    if "\\" not in text:
        return text

    def hide(token: re.Match[str]) -> str:
        if "\\" in token[0] and _is_basic_string(token[0]):
            return f'"{_placeholder_for(token)}"'
        return token[0]

    paths = set(_paths_in(tomllib.loads(_TOKEN.sub(hide, text))))

    def repair(token: re.Match[str]) -> str:
        if _placeholder_for(token) in paths:
            return _FOLDER_SEPARATOR.sub("/", token[0])
        return token[0]

    return _TOKEN.sub(repair, text)


def _is_basic_string(token: str) -> bool:
    """Whether a token is a one-line string in double quotes."""
    return token.startswith('"') and token.endswith('"') and not token.startswith('""')


def _placeholder_for(token: re.Match[str]) -> str:
    return f"{_MARKER}{token.start()}"


def _paths_in(value: KeyValue, *keys: str) -> Iterator[str]:
    """The strings that name other files, in a value that lies under these keys."""
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _paths_in(item, *keys, key)
    elif isinstance(value, list):
        for item in value:
            yield from _paths_in(item, *keys)
    elif isinstance(value, str) and _holds_a_path(keys):
        yield value


def _holds_a_path(keys: tuple[str, ...]) -> bool:
    """Whether text under these keys of a model file is a path."""
    match keys:
        case ["population", key] if not key.endswith("_rate"):
            return True
        case ["extends" | "observed"] | ["tables", _]:
            return True
        case [section, *_, "path" | "parts" | "member"]:  # These are options of a table.
            return section != "formulas"  # A formula may happen to have such a name.
    return False
