"""Replacing a survey file's codes with their value labels.

Stata, SPSS, SAS and R store an answer as a code, such as 1, and keep beside it a *value label*,
such as "Male". The reader gives the label, unless the user's options speak of the code.
"""

import re
from collections.abc import Mapping
from typing import NamedTuple, TypeAlias

import pandas as pd

from microsim.tables.answers import is_no_answer
from microsim.tables.cells import Cell, cell_text, fold, match_band, name_key
from microsim.tables.source import TableSource, entries_by_column
from microsim.tables.vocabulary import Vocabulary

ValueLabels: TypeAlias = Mapping[Cell, str]  # One column's labels, by code.

_NUMBERED_LABEL = re.compile(  # "1. Male", "(2) Female", "-9 = Refused", "5 packs"
    r"[(\[]?(?P<number>-?\d+)(?:[)\]:=]|\.(?!\d)| -| )\s*(?P<words>.*)", re.DOTALL
)


class CodedData(NamedTuple):
    """A survey file as it is stored."""

    data: pd.DataFrame
    value_labels: Mapping[str, ValueLabels]  # by column


def with_value_labels(
    coded: CodedData, source: TableSource, vocabulary: Vocabulary
) -> pd.DataFrame:
    """Return the data with each labelled code replaced by its meaning.

    A code stays as it is if `codes`, `select` or `exclude` names it, so that the option finds it.
    """
    data = coded.data.copy(deep=False)
    for column in data.columns:
        labels = coded.value_labels.get(column)
        if not labels:
            continue
        cells = data[column].astype(object)
        are_all_labelled = cells.dropna().isin(labels).all()
        codes_in_options = _cells_named_in_options(column, source, vocabulary)
        meanings = {
            code: meaning
            for code, meaning in _meanings(labels, are_all_labelled).items()
            if fold(code) not in codes_in_options
        }
        data[column] = cells.mask(cells.isin(meanings), cells.map(meanings))
    return data


def _meanings(labels: ValueLabels, are_all_labelled: bool) -> dict[Cell, Cell]:
    """Return what each code is to be read as, which is usually its label.

    A label may begin with its own code. In "1. Male" the words are the answer, but in "5 packs" and
    "85 (top code)" the number is. The words are taken for the answers if every cell has a label,
    most labels begin with their code, and the words differ from label to label. Words for a
    refusal, as in "-9 Refused", are always taken.
    """
    texts = {code: str(label).strip() for code, label in labels.items()}
    words_after_code = {}
    for code, text in texts.items():
        match = _NUMBERED_LABEL.fullmatch(text)
        if match and match["number"] == cell_text(code) and not match_band(text):
            words_after_code[code] = match["words"]

    are_words_distinct = len(set(words_after_code.values())) == len(words_after_code)
    are_most_numbered = len(words_after_code) > len(texts) / 2
    words_are_answers = are_all_labelled and are_words_distinct and are_most_numbered

    meanings = {}
    for code, text in texts.items():
        if code in words_after_code:
            words = words_after_code[code]
            meanings[code] = words if words_are_answers or is_no_answer(words) else code
        elif text in ("", cell_text(code)):
            meanings[code] = code
        else:
            meanings[code] = text
    return meanings


def _cells_named_in_options(column: str, source: TableSource, vocabulary: Vocabulary) -> set[str]:
    """Return the cells that the options give for a column, under its own name or the model's."""
    key = name_key(column)
    names = [name for name, header in source.columns.items() if name_key(header) == key]
    names += [column, vocabulary.aliases.get(key, column)]
    name_keys = {name_key(name) for name in names}
    cells: set[str] = set()
    for name, entries in entries_by_column(source):
        if name_key(name) in name_keys:
            cells.update(fold(entry) for entry in entries)
    return cells
