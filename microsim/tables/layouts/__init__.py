"""Finding the table in a sheet, by recognising how the file is laid out.

A `Sheet` is a file's bare grid of cells, and a `Frame` is a table of named columns. The plain
layout has one header row, and `Sheet` finds that by itself:

    age,sex,value
    0-34,female,0.03

The modules `census`, `cisnet`, `life_tables`, `multi_row_header` and `packed` read the other
layouts, and each opens with a sketch. A *series* is one of several quantities in a file, such as a
life table's qx or mx. To add a publisher's layout, write a `LayoutReader` and list it below.
"""

from collections.abc import Callable
from typing import TypeAlias

from microsim.errors import InputError
from microsim.tables.frame import Frame
from microsim.tables.layouts import census, cisnet
from microsim.tables.layouts.life_tables import as_life_table
from microsim.tables.layouts.multi_row_header import read_multi_row_header
from microsim.tables.layouts.packed import with_first_column_unpacked
from microsim.tables.sheet import Sheet
from microsim.tables.source import TableSource
from microsim.tables.vocabulary import Vocabulary

# Returns a long frame with a column `value`, or None if the sheet is not in the reader's layout.
LayoutReader: TypeAlias = Callable[[Sheet, TableSource, Vocabulary], Frame | None]

# These files hold several quantities, from which the option `series` chooses.
_READERS_OF_SEVERAL_SERIES: tuple[LayoutReader, ...] = (
    cisnet.read_mortality,
    cisnet.read_2012_mortality,
    cisnet.read_2012_prevalences,
)
_READERS_OF_ONE_SERIES: tuple[LayoutReader, ...] = (
    cisnet.read_rates,
    cisnet.read_intensity_shares,
    cisnet.read_2012_life_expectancy,
    census.read_estimates,
    census.read_projection,
    census.read_state_workbook,
)


def find_table(sheet: Sheet, source: TableSource, vocabulary: Vocabulary) -> Frame:
    """Return the table in a sheet, read by the first layout that fits.

    The publishers' layouts are tried first, unless the options describe the layout. Otherwise the
    table is found by its header, and may prove to be a life table. It may still be wide.
    """
    if not _describes_layout(source):
        sheet = cisnet.with_modern_header(sheet)
        readers = _READERS_OF_SEVERAL_SERIES
        if not source.series:
            readers += _READERS_OF_ONE_SERIES
        for read in readers:
            frame = read(sheet, source, vocabulary)
            if frame is not None:
                return frame

    frame = _read_by_header(sheet, source, vocabulary)
    if "value" not in source.columns:
        life_table = as_life_table(frame, source, vocabulary)
        if life_table is not None:
            return life_table
    if source.series:
        raise InputError(
            'has no `series` to choose from; name a column with columns = { value = "..." }'
        )
    return frame


def _describes_layout(source: TableSource) -> bool:
    """Return whether the user's options give the layout, which is then not to be recognised."""
    return (
        bool(source.across)
        or source.header is not None
        or "value" in source.columns
        or "sex" in source.codes
    )


def _read_by_header(sheet: Sheet, source: TableSource, vocabulary: Vocabulary) -> Frame:
    """Return the table under a header of several rows, or else under a header of one."""
    if not vocabulary.records:  # A file of people always has a header of one row.
        frame = read_multi_row_header(sheet, source, vocabulary)
        if frame is not None:
            return frame
    given_rows = sheet.header_positions(source.header)
    header = given_rows[-1] if given_rows else sheet.find_header(vocabulary)
    return with_first_column_unpacked(sheet.table_under(header, vocabulary), vocabulary)
