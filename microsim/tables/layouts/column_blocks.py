"""Stacking the blocks of columns under a multi-row header into one long table.

           Smoking                                      age   sex     Share  Lower
           Men             Women               ->       18+   Men     5      4
    age    Share   Lower   Share   Lower                18+   Women   2      1
    18+    5       4       2       1

The *stub* is the columns on the left, here age. Each *level* of the header gives one heading to
each column of figures, and has one of three roles:

- A *key* level, of years, sexes or ages, becomes a column of the long table. Columns with the same
  keys are one *block*, and each block becomes a set of rows.
- A *naming* level names the columns within a block, as Share and Lower do. Without one, a block has
  a single column, `value`.
- Any other level, such as Smoking, only describes the table, and joins its titles.
"""

import re
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from microsim.errors import InputError
from microsim.ndarrays import Array
from microsim.tables.cells import CALENDAR, Cell, cell_text, fold, name_key, quote
from microsim.tables.frame import Frame, cell_array, distinct_name
from microsim.tables.layouts.header_levels import BARE_YEARS, HeaderLevel
from microsim.tables.limits import check_limit
from microsim.tables.source import TableSource

_UNITS_OF_WHOLE_PEOPLE = {"persons", "people"}
_NUMBER_WITH_ONE_COMMA = re.compile(r"^([1-9]\d{0,2}),(\d{3})$")  # 12,345
_SAYS_COHORTS = re.compile(r"\bcohort|birth[ -]year|year of birth|\bborn\b")  # "by birth cohort"
# "annual", "by age and year", or "nmx", as a table of period death rates is titled
_SAYS_CALENDAR_YEARS = re.compile(r"\b(annual|calendar|time|period|by\b.* year)\b|^n?[mq]x\b")

# A block's columns by their names. Each is given by its index among the columns of figures.
_ColumnBlock: TypeAlias = dict[str, int]


@dataclass(frozen=True)
class MultiRowHeader:
    """What a header of several rows says.

    Attributes:
        stub_names: The names of the stub's columns, which are the sheet's first columns.
        figure_columns: The positions in the sheet of the columns of figures.
        levels: The header's levels, from the top down.
    """

    stub_names: list[str]
    figure_columns: list[int]
    levels: list[HeaderLevel]

    def heading(self, index: int) -> str:
        """Return how messages name the column of figures with this index, as in "Men Share"."""
        return " ".join(level.headings[index] for level in self.levels if level.varies).strip()


@dataclass(frozen=True)
class _LevelRoles:
    keys: dict[str, HeaderLevel]  # by the column that each becomes
    naming: list[HeaderLevel]
    describing: list[HeaderLevel]
    warnings: list[str]


def positional_name(position: int) -> str:
    """Return the name that a sheet's column has until its header is understood."""
    return f"column {position}"


def stack_blocks(body: Frame, header: MultiRowHeader, source: TableSource) -> Frame:
    """Return the long table. `body` holds the rows under the header, by `positional_name`."""
    roles = _assign_roles(body, header, source)
    blocks = _find_blocks(header, roles)
    names_in_blocks = list(dict.fromkeys(name for block in blocks for name in block))
    row_count = len(body.rows)
    column_count = len(header.stub_names) + len(roles.keys) + len(names_in_blocks)
    check_limit("rows", row_count * len(blocks))
    check_limit("cells", row_count * len(blocks) * column_count)

    first_indices = [min(block.values()) for block in blocks]  # [block]
    columns: dict[str, Array] = {}
    for position, name in enumerate(header.stub_names):
        columns[name] = np.tile(body.columns[positional_name(position)], len(blocks))
    for name, level in roles.keys.items():
        headings = cell_array(level.headings[index] for index in first_indices)
        columns[name] = headings.repeat(row_count)
    for name in names_in_blocks:
        parts = [_cells_in_block(body, header, block, name) for block in blocks]
        columns[distinct_name(name, columns)] = np.concatenate(parts)

    descriptions = []
    for level in roles.describing:
        descriptions += list(dict.fromkeys(level.headings))
    counts_people = any(fold(text) in _UNITS_OF_WHOLE_PEOPLE for text in descriptions)
    if counts_people and "value" in columns:  # People are whole, so 1,000 is not ambiguous.
        columns["value"] = cell_array(map(_without_thousands_comma, columns["value"]))

    wide_headers = None
    if roles.keys:
        wide_headers = cell_array(map(header.heading, first_indices)).repeat(row_count)
    return replace(
        body.with_warnings(*roles.warnings),
        rows=np.tile(body.rows, len(blocks)),
        columns=columns,
        titles=(*body.titles, *descriptions),
        wide_headers=wide_headers,
    )


def _assign_roles(body: Frame, header: MultiRowHeader, source: TableSource) -> _LevelRoles:
    """Decide which levels are keys, which name the columns in a block, and which only describe.

    A level is a key if its headings are values of one of the model's columns, or if an option names
    its *label*, which is the cell before its headings.
    """
    names_in_options = {name_key(name) for name in (*source.select, *source.exclude, *source.codes)}
    keys: dict[str, HeaderLevel] = {}
    others: list[HeaderLevel] = []
    warnings: list[str] = []
    for level in header.levels:
        if level.column is None and name_key(level.label) not in names_in_options:
            others.append(level)
            continue
        name = level.column or level.label
        if level.column == BARE_YEARS:
            name = _year_or_cohort(body, header, source, warnings)
        if name in keys or name in header.stub_names:
            raise InputError(
                f"two parts of its header are both {name!r}; choose rows with `header`"
            )
        keys[name] = level

    # While some columns have the same keys, further levels are needed to tell them apart. A level
    # with a label, such as Place, becomes one more key. After that, the rest name the columns.
    if _have_repeats(_keys_by_column(header, keys)):
        labelled = [level for level in others if level.label and level.varies]
        keys |= {level.label: level for level in labelled}
        others = [level for level in others if level not in labelled]
    naming = []
    if _have_repeats(_keys_by_column(header, keys)):
        naming = [level for level in others if level.varies]
    value_header = source.columns.get("value")
    if not naming and value_header:  # The user calls the values by one of the headings.
        value_key = name_key(value_header)
        naming = [level for level in others if name_key(level.headings[0]) == value_key]
    describing = [level for level in others if level not in naming]
    return _LevelRoles(keys, naming, describing, warnings)


def _year_or_cohort(
    body: Frame, header: MultiRowHeader, source: TableSource, warnings: list[str]
) -> str:
    """Return "year" or "cohort", for a level of years that does not say which it is.

    Only the option `across` can make it "cohort". Without that option, a table that speaks of
    cohorts is refused, and one that does not speak of calendar years adds to `warnings`.
    """
    if source.across is not None and source.across in CALENDAR:
        return source.across
    texts = list(body.titles)
    for level in header.levels:
        texts += [level.label, level.headings[0]]
    if len(body.rows):
        stub = range(len(header.stub_names))
        texts += [cell_text(body.columns[positional_name(position)][0]) for position in stub]

    if any(_SAYS_COHORTS.search(fold(text)) for text in texts):
        raise InputError(
            'its header\'s years could be year or cohort; say which, as in across = "year"'
        )
    if not any(_SAYS_CALENDAR_YEARS.search(fold(text)) for text in texts):
        warnings.append(
            'the years in its header are read as calendar years; confirm it with across = "year", '
            'or give across = "cohort"'
        )
    return "year"


def _keys_by_column(header: MultiRowHeader, keys: dict[str, HeaderLevel]) -> list[tuple[str, ...]]:
    """Return [column of figures] its heading in each key level, such as ("2020", "men")."""
    return [
        tuple(fold(level.headings[index]) for level in keys.values())
        for index in range(len(header.figure_columns))
    ]


def _have_repeats(keys_by_column: list[tuple[str, ...]]) -> bool:
    return len(set(keys_by_column)) < len(keys_by_column)


def _find_blocks(header: MultiRowHeader, roles: _LevelRoles) -> list[_ColumnBlock]:
    """Group the columns of figures by their keys.

    A column is refused if one of its keys is empty, or if another has the same keys and name.
    """
    blocks: dict[tuple[str, ...], _ColumnBlock] = {}
    for index, column_keys in enumerate(_keys_by_column(header, roles.keys)):
        block = blocks.setdefault(column_keys, {})
        name = " ".join(level.headings[index] for level in roles.naming).strip() or "value"
        if name in block or "" in column_keys:
            raise InputError(
                f"its header does not tell column {header.figure_columns[index] + 1} "
                f"({quote(header.heading(index))}) from the others; give each its headings, "
                "or choose the header's rows with `header`"
            )
        block[name] = index
    return list(blocks.values())


def _cells_in_block(body: Frame, header: MultiRowHeader, block: _ColumnBlock, name: str) -> Array:
    """Return the cells of a block's column of this name, or empty cells if the block lacks it."""
    if name not in block:
        return np.full(len(body.rows), "", object)
    return body.columns[positional_name(header.figure_columns[block[name]])]


def _without_thousands_comma(cell: Cell) -> Cell:
    if not isinstance(cell, str):
        return cell
    return _NUMBER_WITH_ONE_COMMA.sub(r"\1\2", cell)
