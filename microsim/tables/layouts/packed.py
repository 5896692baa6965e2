r"""Eurostat's layout, in which several columns are packed into the first.

    unit,sex,age,geo\time    2018     2017
    NR,F,Y_LT1,PL            100      110 p
    NR,T,Y1,PL               245      :

Tabs separate the columns, and commas the parts of the first. The word after the backslash says what
the other headers are. A figure may have a flag, such as "p" for provisional.
"""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from microsim.tables.cells import Cell, cell_text, name_key, quote
from microsim.tables.frame import Frame, cell_array
from microsim.tables.vocabulary import Vocabulary

_BEFORE_TOUCHING_FLAG = re.compile(r"(?<=\d)(?=[a-z]{1,4}$)")  # the place before the e of 83.0e
_FEWEST_NAMES_WITHOUT_BACKSLASH = 3


def with_first_column_unpacked(frame: Frame, vocabulary: Vocabulary) -> Frame:
    """Split a packed first column into its columns. Any other frame is returned unchanged.

    A `Frame` is named columns of unparsed cells. This one stays wide, but is marked `is_official`,
    so that its totals and its columns that never vary are dropped later.
    """
    if not frame.columns or not len(frame.rows):
        return frame
    packed_column = next(iter(frame.columns))
    packed_names, _, across = packed_column.partition("\\")
    names = [name.strip() for name in packed_names.split(",")]
    packed_cells = frame.columns[packed_column]
    if len(names) == 1 or len(_split(packed_cells[0])) != len(names):
        return frame
    # Without a backslash, the header might be an ordinary one that has a comma in it.
    is_list_of_names = len(names) >= _FEWEST_NAMES_WITHOUT_BACKSLASH and vocabulary.count_names(
        names
    )
    if not across and not is_list_of_names:
        return frame

    codes, distinct_cells = pd.factorize(packed_cells)
    parts = [_split(cell) for cell in distinct_cells]  # [distinct cell, name]
    is_malformed = np.array([len(cell_parts) != len(names) for cell_parts in parts])
    frame.refuse(
        is_malformed[codes],
        lambda row: f"{quote(packed_cells[row])} does not have the parts of {quote(packed_names)}",
        count_others=False,
    )

    columns = {}
    for position, name in enumerate(names):
        cells = [cell_parts[position] for cell_parts in parts]
        if name_key(name) == "sex":
            cells = ["total" if cell == "T" else cell for cell in cells]
        columns[name] = cell_array(cells)[codes]
    for column in frame.without(packed_column).columns:
        columns[column] = frame.map_cells(column, _with_space_before_flag)

    # As the last title, this tells the step that makes a wide table long what the headers are.
    title = "year" if name_key(across) in ("time", "timeperiod") else across
    return replace(frame, columns=columns, titles=(*frame.titles, title), is_official=True)


def _split(packed_cell: Cell) -> list[str]:
    return [part.strip() for part in cell_text(packed_cell).split(",")]


def _with_space_before_flag(cell: Cell) -> Cell:
    """Rewrite 83.0e as "83.0 e". In any other layout it would be refused, as a number cut short."""
    if not isinstance(cell, str):
        return cell
    return _BEFORE_TOUCHING_FLAG.sub(" ", cell)
