"""Reading one sheet of an Excel or OpenDocument workbook as a `Sheet` (a bare grid of cells).

The library Calamine reads the cells' values. It does not say which cells hold errors or are shown
as percentages, nor how much memory a sheet will take. So each sheet is first scanned for those
facts, which make up its `Outline`. `xlsx.py`, `xls.py` and `ods.py` do this for their formats. An
.xlsb workbook cannot be scanned, so it has no outline, and any of its cells may be shown as a
percentage.
"""

import io
import zipfile
from decimal import Decimal
from typing import TYPE_CHECKING

import numpy as np

from microsim.errors import InputError, some, unknown
from microsim.ndarrays import Array
from microsim.tables.cells import as_cell, fold
from microsim.tables.frame import cell_array
from microsim.tables.limits import check_limit, check_shape
from microsim.tables.sheet import TOP_ROWS, Sheet
from microsim.tables.source import TableSource, divisor_of
from microsim.tables.vocabulary import Vocabulary
from microsim.tables.workbooks import ods, xls, xlsx
from microsim.tables.workbooks.outline import Outline, cell_name

if TYPE_CHECKING:
    from python_calamine import CalamineSheet, CalamineWorkbook

# A sheet holds a table if it has at least 6 cells of data (numbers, bands, totals or labels) near
# the top of its first 10 columns, or else the name of a known column over such a cell.
_FEWEST_DATA_CELLS = 6
_COLUMNS_SEARCHED = 10


def read_workbook(content: bytes, source: TableSource, vocabulary: Vocabulary) -> Sheet:
    """Return the sheet that the source names, or else the one visible sheet that holds a table.

    If several visible sheets hold tables, the workbook is refused. If none seems to, the largest is
    returned.
    """
    from python_calamine import CalamineWorkbook

    part_names: list[str] = []  # Every format but the old .xls is a zip of several parts.
    if zipfile.is_zipfile(io.BytesIO(content)):
        archive = zipfile.ZipFile(io.BytesIO(content))
        check_limit("bytes when unpacked", sum(part.file_size for part in archive.infolist()))
        part_names = archive.namelist()

    outlines: dict[str, Outline] = {}  # by sheet; an .xlsb workbook gets none
    if "content.xml" in part_names:
        # Calamine reads every sheet of an .ods workbook on opening it, so these are checked first.
        content, outlines = ods.prune_and_outline(archive, source.sheet)
        _check_sizes(outlines)
    workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
    names = _names_of_sheets_to_read(workbook, source.sheet)
    if "xl/workbook.xml" in part_names:
        for name, outline in xlsx.outlines(archive, names):
            outlines[name] = outline
            _check_sizes(outlines)
    elif not part_names:
        outlines = xls.outlines(content, names)

    unit_divides_values = divisor_of(source.unit) != 1
    sheets = {
        name: _read_sheet(workbook.get_sheet_by_name(name), outlines.get(name), unit_divides_values)
        for name in names
    }
    return _choose_sheet(sheets, vocabulary)


def _names_of_sheets_to_read(workbook: "CalamineWorkbook", wanted: str | None) -> list[str]:
    """Return the name of the wanted sheet, even if it is hidden, or else of all visible ones."""
    from python_calamine import SheetVisibleEnum

    if wanted is None:
        sheets = workbook.sheets_metadata
        return [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
    names = [name for name in workbook.sheet_names if fold(name) == fold(wanted)]
    if not names:
        raise InputError(unknown("sheet", wanted, workbook.sheet_names))
    return names


def _check_sizes(outlines: dict[str, Outline]) -> None:
    """Refuse sheets that are too large together, before Calamine allocates them.

    A small file can be a large sheet: one cell in a far corner needs room for all before it.
    """
    sheets = outlines.values()
    try:
        check_limit("cells", sum(sheet.row_count * sheet.column_count for sheet in sheets))
        check_limit("repeated cells", sum(sheet.repeated_cells for sheet in sheets))
        check_limit("bytes when unpacked", sum(sheet.characters for sheet in sheets))
    except InputError as error:
        if len(sheets) == 1:
            raise
        raise InputError(f"{error} in all; name one with `sheet`") from None


def _read_sheet(
    sheet: "CalamineSheet", outline: Outline | None, unit_divides_values: bool
) -> Sheet:
    """Combine a sheet's values with its outline.

    `unit_divides_values` holds for any unit that rescales them, such as "percent" or "thousands".
    """
    grid = _read_values(sheet, outline)
    if outline is not None:
        for position, error in outline.errors.items():
            grid[position] = f"{error} in {cell_name(*position)}"
    if unit_divides_values:
        if outline is None:
            _refuse_possible_percentages(grid)
        else:
            _write_percent_signs(grid, outline)

    height, width = grid.shape
    # A merged cell is copied down the rows that it spans, but not across its columns.
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
        if top < height and left < width:
            grid[top : bottom + 1, left] = grid[top, left]

    return Sheet(
        grid,
        row_numbers=np.arange(height) + 1,
        point_is_decimal=False,  # A number that was typed as text may be in any style.
        # Without an outline the formats are unknown, so they may be percentages.
        has_percent_formats=outline is None or bool(outline.percentages),
    ).trimmed()


def _read_values(sheet: "CalamineSheet", outline: Outline | None) -> Array:
    """Return [row, column] the values, in a grid that also reaches any errors beyond them."""
    last_row, last_column = sheet.end or (0, 0)
    height = last_row + 1
    width = last_column + 1
    if outline is not None:
        height = max(height, outline.row_count)
        width = max(width, outline.column_count)
    check_shape(height, width)
    grid = np.full((height, width), "", object)
    for position, row in enumerate(sheet.to_python(skip_empty_area=False)):
        if row.count("") < len(row):  # Skipping empty rows and cells keeps sparse sheets quick.
            cells = ("" if value == "" else as_cell(value) for value in row)
            grid[position, : len(row)] = cell_array(cells)
    return grid


def _write_percent_signs(grid: Array, outline: Outline) -> None:
    """Rewrite a cell that holds 0.032 but shows 3.2% as "3.2%", so that no unit scales it again."""
    for position in outline.percentages:
        if type(grid[position]) in (int, float):
            percentage = Decimal(repr(grid[position])).scaleb(2)  # Times 100, with no rounding.
            grid[position] = f"{percentage:f}%"


def _refuse_possible_percentages(grid: Array) -> None:
    """Refuse a sheet whose formats are unknown, if its numbers might be shown as percentages.

    They might be if it has numbers that are not whole, and all of those are below 1.
    """
    fractions = [cell for cell in grid.ravel() if type(cell) is float and not cell.is_integer()]
    if fractions and max(fractions) < 1:
        raise InputError(
            "has a unit, but its cells may be formatted as percentages, which need none; "
            "leave the unit out if they are, or save the workbook as .xlsx"
        )


def _choose_sheet(sheets: dict[str, Sheet], vocabulary: Vocabulary) -> Sheet:
    """Return the one sheet that holds a table, or the largest if none seems to."""
    if not sheets:
        raise InputError("has only hidden sheets; name one with `sheet`")
    with_tables = [name for name, sheet in sheets.items() if _holds_table(sheet, vocabulary)]
    if len(with_tables) > 1:
        raise InputError(f"holds several tables; set `sheet` to one of {some(with_tables)}")
    if with_tables:
        return sheets[with_tables[0]]
    return max(sheets.values(), key=lambda sheet: sheet.cells.size)


def _holds_table(sheet: Sheet, vocabulary: Vocabulary) -> bool:
    """Return whether a sheet has some data, or a known name over data. A sheet of notes has not."""
    top = sheet.cells[:TOP_ROWS]
    data_cell_count = sum(map(vocabulary.is_data, top[:, :_COLUMNS_SEARCHED].ravel()))
    if data_cell_count >= _FEWEST_DATA_CELLS:
        return True
    return any(
        vocabulary.is_name(cell) and vocabulary.is_data(cell_below)
        for cell, cell_below in zip(top[:-1].ravel(), top[1:].ravel(), strict=True)
    )
