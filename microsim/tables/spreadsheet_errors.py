"""Cells that hold a spreadsheet's error, such as #REF!, or a formula that was never calculated.

The reader of workbooks writes such a cell as text with the cell's name, as in "#REF! in B7". The
cell is refused later, and only if the table uses it. A CSV file may hold the bare error.
"""

import re

UNCALCULATED = "#UNCALCULATED"  # Our own error, for a formula that has no value yet.

_EXCEL_ERROR = r"#(?:REF!|DIV/0!|VALUE!|NAME\?|NUM!|NULL!|SPILL!|CALC!|ERROR!)"  # #DIV/0!
_LIBREOFFICE_ERROR = r"Err:\d+"  # Err:502
_OTHER_ERROR = r"#\S+(?= in )"  # "#N/A", but only before a cell's name; alone, it means "missing"
_CELL_NAME = r" in [A-Z]+\d+"  # " in B7"
_ERROR = re.compile(
    rf"({_EXCEL_ERROR}|{_LIBREOFFICE_ERROR}|{UNCALCULATED}|{_OTHER_ERROR})({_CELL_NAME})?"
)
_FIRST_CHARACTERS = "#E"  # Testing these first spares nearly every cell the regular expression.


def is_error(cell: object) -> bool:
    """Return whether a cell holds a spreadsheet's error or an uncalculated formula."""
    return isinstance(cell, str) and cell[:1] in _FIRST_CHARACTERS and bool(_ERROR.fullmatch(cell))


def describe_error(cell: str) -> str:
    """Tell the user what is wrong with a cell for which `is_error` holds, and what to do."""
    if cell.startswith(UNCALCULATED):
        return (
            f"the formula{cell.removeprefix(UNCALCULATED)} has never been calculated; open the "
            "workbook in a spreadsheet program, recalculate it and save it"
        )
    return f"the spreadsheet has the error {cell}; correct it"
