"""Steps that the readers of several publishers' layouts share.

Such a reader turns a `Sheet` (a file's bare grid of cells) into a `Frame` (named columns of cells).
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from microsim.errors import InputError, Problems, unknown
from microsim.ndarrays import Array, Floats
from microsim.tables.cells import Cell, match_band, name_key
from microsim.tables.frame import Frame, distinct_name
from microsim.tables.numbers import parse_numbers
from microsim.tables.sheet import Sheet
from microsim.tables.source import TableSource
from microsim.tables.vocabulary import Vocabulary


def table_with_columns(sheet: Sheet, vocabulary: Vocabulary, *name_keys: str) -> Frame | None:
    """Return the table whose header has all these names, or None if the sheet has no such header.

    Names are given, and the columns are renamed, as `name_key` writes them: START_YOB is
    "startyob". A header that is a band, such as 1950-1954, keeps its punctuation.
    """
    header = sheet.row_with(*name_keys)
    if header is None:
        return None
    frame = sheet.table_under(header, vocabulary)
    columns: dict[str, Array] = {}
    for column, cells in frame.columns.items():
        name = column.strip() if match_band(column) else name_key(column)
        columns[distinct_name(name, columns)] = cells
    return replace(frame, columns=columns)


def whole_number(cell: Cell) -> int | None:
    """Return the single whole number in a cell, or None if it holds a range or anything else."""
    band = match_band(cell)
    if band is None or band.first != band.last:
        return None
    return band.first


def decode_column(frame: Frame, column: str, meanings: Mapping[int, str]) -> Array:
    """Return a column's cells, with a meaning in place of each code that has one."""

    def decode(cell: Cell) -> Cell:
        code = whole_number(cell)
        return cell if code is None else meanings.get(code, cell)

    return frame.map_cells(column, decode)


def with_sex_decoded(frame: Frame, sexes_by_code: Mapping[int, str]) -> Frame:
    """Replace a publisher's codes for sex with words. The column moves to the end."""
    sexes = decode_column(frame, "sex", sexes_by_code)
    return frame.without("sex").with_column("sex", sexes)


def is_named_in_options(column: str, source: TableSource) -> bool:
    """Return whether the user's options name a column, which a layout must then not drop."""
    names = (
        *source.select,
        *source.exclude,
        *source.codes,
        *source.columns.values(),
        *source.ignore,
    )
    return name_key(column) in map(name_key, names)


def choose_series(wanted: str | None, choices: Sequence[str]) -> str:
    """Return the `name_key` of the quantity that is wanted, or raise `InputError`."""
    if not wanted:
        raise InputError(f"holds several quantities; set `series` to one of {', '.join(choices)}")
    if name_key(wanted) not in map(name_key, choices):
        raise InputError(unknown("series", wanted, choices))
    return name_key(wanted)


def without_full_stops(frame: Frame, column: str = "value") -> Frame:
    """Drop the rows with ".", which CISNET and the Human Mortality Database print for a gap."""
    return frame.take(frame.columns[column] != ".")


def parse_values(frame: Frame, decimal: str | None) -> Floats:
    """Return the numbers in the column `value`, or raise `InputError` if any cell is not one."""
    problems = Problems()
    values = parse_numbers(frame, "value", problems, decimal)
    problems.raise_any()
    return values


def check_sums(frame: Frame, sums: Floats, totals: Floats, tolerance: float, summed: str) -> None:
    """Refuse the rows whose sum misses their total. `summed` is a plural noun, such as "ages"."""

    def cause(row: int) -> str:
        return (
            f"the {summed} add up to {sums[row]:,.10g}, not to {totals[row]:,.10g}; "
            "has the file been edited or cut short?"
        )

    frame.refuse(abs(sums - totals) > tolerance, cause)
