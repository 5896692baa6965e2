"""Works out how to read a user's table of the share who smoke: its columns, and its unit.

Mistaking a percentage for a share would put a figure out by a factor of 100. So a table that could
be either is refused. A `Frame` holds a file's cells by column, before they are interpreted, and a
`Vocabulary` knows the headers that the reader of tables accepts for each of our columns.
"""

import re
from pathlib import Path
from typing import NamedTuple

from microsim.errors import InputError, Problems, refuse_rows
from microsim.estimation.target_tables import target_schema
from microsim.model.description import STATUSES
from microsim.ndarrays import Array
from microsim.places import who
from microsim.places.table_sources import short_name
from microsim.tables import SEXES, Table, TableSource, read_table
from microsim.tables.cells import fold
from microsim.tables.files import open_sheet
from microsim.tables.frame import Frame
from microsim.tables.layouts import find_table
from microsim.tables.vocabulary import Vocabulary

SCHEMA = target_schema({"sex": SEXES, "cigarettes": STATUSES})
STANDARD_ERROR = "standard_error"

# A percent sign after a digit, as in "95% interval", does not give the table's unit.
_SAYS_PERCENT = re.compile(r"per ?cent|\bpct\b|(?<!\d)%")
# The headers that two of our columns often go by, in lower case.
_OTHER_HEADERS = {
    STANDARD_ERROR: re.compile(r"s\.?e\.?|std[ _.]*err(or)?"),
    "value": re.compile(rf".*(value|prevalence|share|proportion|smok|{_SAYS_PERCENT.pattern}).*"),
}


class SurveyOptions(NamedTuple):
    """How to read a table of surveys."""

    source: TableSource  # with the options that read it as shares of 1
    description: str  # of where the figures come from
    warnings: tuple[str, ...] = ()


def settle_options(source: TableSource, spellings: set[str]) -> SurveyOptions:
    """Add to a source whichever options the user has left out.

    `spellings` are the place's names, which find its rows in WHO's download of many countries. For
    such a download, unless the user gives `columns`, any `select`, `constants`, `ignore` and `unit`
    of theirs are replaced. A source in several `parts` is left as it is.
    """
    if source.parts:  # Several files are read only by the options that the user gives for them.
        return SurveyOptions(source, short_name(source))

    vocabulary = Vocabulary(source, SCHEMA, records=False)
    problems = Problems()
    with problems.at(str(source.path or "surveys")):
        frame = find_table(open_sheet(source, Path(), vocabulary), source, vocabulary)
        if who.is_download(frame) and not source.columns:
            estimates = who.find_estimates(frame, source, spellings)
            return SurveyOptions(estimates.source, estimates.description)
        source = source.model_copy(update={"columns": _match_columns(frame, source)})
    problems.raise_any()

    warnings: list[str] = []
    if not source.unit:
        source = source.model_copy(update={"unit": _find_unit(frame, source, warnings)})
    return SurveyOptions(source, short_name(source), tuple(warnings))


def _match_columns(frame: Frame, source: TableSource) -> dict[str, str]:
    """Return the option `columns`, with headers such as `prevalence` and `se` matched to ours.

    A header is matched only if it is the one candidate, and nothing else has a use for it.
    """
    vocabulary = Vocabulary(source, SCHEMA, records=False)
    columns = dict(source.columns)
    for our_name, pattern in _OTHER_HEADERS.items():
        if our_name in columns or frame.find(our_name):
            continue
        in_use = {*columns.values(), *source.select, *source.exclude, *source.ignore}
        unused = [
            header
            for header in frame.columns
            if header not in in_use and not vocabulary.column_named(header)
        ]
        candidates = [header for header in unused if pattern.fullmatch(fold(header))]
        if len(candidates) == 1:
            columns[our_name] = candidates[0]
    return columns


def _find_unit(frame: Frame, source: TableSource, warnings: list[str]) -> str:
    """Return "probability" or "percent". If that is only likely, add to `warnings`.

    The values are percentages if any is above 1. The table is refused if it says percent but has no
    such value, no percent sign and no percent format. It is also refused if it does not say
    percent, and has values both above 1 and between 0 and 1.
    """
    # Read this way, a cell such as "24%" is already a share, and a bare "24" stays as it is.
    as_written = read_table(
        source.model_copy(update={"unit": "probability"}), SCHEMA, name="surveys"
    )
    values = as_written.values
    value_header = source.columns.get("value", "value")
    words = fold(" ".join([*frame.titles, *frame.descriptions, value_header]))
    says_percent = bool(_SAYS_PERCENT.search(words))
    has_signs = _values_have_percent_signs(frame, value_header)
    if has_signs:
        _require_signs_on_standard_errors(frame, source, as_written)

    if values.max() <= 1:
        if says_percent and not (has_signs or frame.has_percent_formats):
            raise InputError(
                f"{as_written.source}: says percent, but no value is above 1. If they are "
                "percentages, write each with its sign, as in 0.3%; if shares, head the column "
                "`value`"
            )
        return "probability"

    if not says_percent:
        refuse_rows(
            (values > 0) & (values < 1),
            as_written.place,
            f"could be a share or a percentage, beside {values.max():g}; write every value as a "
            "share, or with its percent sign, or head the column `percent`",
        )
        warnings.append(
            f"{as_written.source}: the values are above 1, so they are read as percentages"
        )
    return "percent"


def _values_have_percent_signs(frame: Frame, value_header: str) -> bool:
    value_column = frame.find(value_header)
    if value_column is not None:
        return _has_percent_sign(frame.columns[value_column])
    # In a wide table, such as one with a column for each sex, any column may hold values.
    return any(_has_percent_sign(cells) for cells in frame.columns.values())


def _require_signs_on_standard_errors(frame: Frame, source: TableSource, table: Table) -> None:
    """Refuse bare standard errors beside values with percent signs, as their unit is unclear."""
    if STANDARD_ERROR not in table.numbers:
        return
    vocabulary = Vocabulary(source, SCHEMA, records=False)
    named_header = frame.find(source.columns.get(STANDARD_ERROR, STANDARD_ERROR))
    for header, cells in frame.columns.items():
        holds_errors = header == named_header or vocabulary.column_named(header) == STANDARD_ERROR
        if holds_errors and _has_percent_sign(cells):
            return
    refuse_rows(
        table.numbers[STANDARD_ERROR] > 0,
        table.place,
        "its value has a percent sign, so write one in its standard error too",
    )


def _has_percent_sign(cells: Array) -> bool:
    return any("%" in str(cell) for cell in cells)
