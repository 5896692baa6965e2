r"""Several columns packed into the first, as in Eurostat's `unit,sex,age,geo\time`."""

import re
from dataclasses import replace

import pandas as pd

from microsim.errors import InputError
from microsim.tables.cells import Cell, cell_text, name_key, quote
from microsim.tables.frame import Frame, cell_array
from microsim.tables.vocabulary import Vocabulary


def unpacked(frame: Frame, vocabulary: Vocabulary) -> Frame:
    """After the backslash stands what the other headers are."""
    packed = next(iter(frame.columns), "")
    header, _, across = packed.partition("\\")
    names = [name.strip() for name in header.split(",")]
    codes, cells = pd.factorize(frame.columns.get(packed, cell_array([])))
    pieces = [cell_text(cell).split(",") for cell in cells]
    if len(names) < 2 or not pieces or len(pieces[0]) != len(names):
        return frame
    if not across and (len(names) < 3 or not vocabulary.count_names(names)):
        return frame
    for code in (code for code, x in enumerate(pieces) if len(x) != len(names)):
        place = frame.place(int((codes == code).argmax()))
        raise InputError(
            f"{place}: {quote(cells[code])} does not have the parts of {quote(header)}"
        )
    columns = {}
    for name, column in zip(names, zip(*pieces, strict=True), strict=True):
        meanings = {"T": "total"} if name_key(name) == "sex" else {}
        columns[name] = cell_array(meanings.get(x.strip(), x.strip()) for x in column)[codes]
    title = "year" if name_key(across) in ("time", "timeperiod") else across
    columns |= {x: frame.mapped(x, _with_flag_apart) for x in frame.without(packed).columns}
    return replace(frame, columns=columns, titles=(*frame.titles, title), official=True)


def _with_flag_apart(cell: Cell) -> Cell:
    """Elsewhere 83.0e would be a number that was cut short."""
    return re.sub(r"(?<=\d)(?=[a-z]{1,4}$)", " ", cell) if isinstance(cell, str) else cell
