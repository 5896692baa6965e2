"""Outlining the sheets of Excel's old format, .xls: finding their errors and percentages.

The format's grid is small, so a sheet's size need not be known before it is read. An outline's
counts of rows and columns therefore reach only as far as its last error.
"""

import io
from collections.abc import Iterable
from typing import TYPE_CHECKING

from microsim.tables.workbooks.outline import Outline, is_percent_format

if TYPE_CHECKING:
    from xlrd import Book


def outlines(content: bytes, names: Iterable[str]) -> dict[str, Outline]:
    """Return the outline of each of the named sheets."""
    import xlrd

    book = xlrd.open_workbook(
        file_contents=content,
        logfile=io.StringIO(),  # It would otherwise print its remarks.
        formatting_info=True,
        on_demand=True,
        ignore_workbook_corruption=True,
    )
    percent_styles = _percent_styles(book)
    outlines_by_name = {}
    for name in set(names) & set(book.sheet_names()):
        outline = Outline()
        for row, cells in enumerate(book.sheet_by_name(name).get_rows()):
            for column, cell in enumerate(cells):
                if cell.ctype == xlrd.XL_CELL_ERROR:
                    outline.errors[row, column] = xlrd.error_text_from_code[cell.value]
                    outline.grow_to(row + 1, column + 1)
                elif cell.ctype == xlrd.XL_CELL_NUMBER and cell.xf_index in percent_styles:
                    outline.percentages.append((row, column))
        outlines_by_name[name] = outline
    return outlines_by_name


def _percent_styles(book: "Book") -> set[int]:
    """Return the indices of the cell styles (Excel's XF records) that show a percentage."""
    percent_formats = {
        key
        for key, number_format in book.format_map.items()
        if is_percent_format(number_format.format_str or "")
    }
    styles = enumerate(book.xf_list)
    return {index for index, style in styles if style.format_key in percent_formats}
