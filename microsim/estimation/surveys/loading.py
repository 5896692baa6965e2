"""Reading a survey's file into a DataFrame, under the column names that the estimators know."""

from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from microsim.errors import InputError, Problems
from microsim.estimation.surveys.grouping import in_model_words
from microsim.model.part import plain_errors
from microsim.ndarrays import Array
from microsim.tables import SEXES, Schema, TableSource
from microsim.tables.answers import is_no_answer
from microsim.tables.cells import Cell, name_key
from microsim.tables.columns import find_column
from microsim.tables.files import open_sheet
from microsim.tables.frame import Frame
from microsim.tables.layouts import find_table
from microsim.tables.numbers import parse_numbers, readings_by_decimal_mark
from microsim.tables.rows import choose_rows
from microsim.tables.vocabulary import Vocabulary

Survey: TypeAlias = pd.DataFrame | str | PathLike[str]

_KNOWN_COLUMNS = (
    *("weight", "stratum", "cluster", "year", "sex", "age", "age_started", "years_quit"),
    *("died", "followup_years", "followup_months", "cigarettes"),
)
_ALIASES = {"psu": "cluster", "strata": "stratum", "gender": "sex"}
_READER_OPTIONS = ("member", "sheet", "header", "delimiter", "decimal", "ignore")


def load_survey(
    source: Survey,
    *,
    columns: Mapping[str, str] | None = None,
    codes: Mapping[str, Mapping[Cell, Cell | None]] | None = None,
    constants: Mapping[str, Cell] | None = None,
    **options: object,
) -> pd.DataFrame:
    """Read a survey's records, under the column names that the estimators know.

    Those names are `weight`, `stratum`, `cluster`, `year`, `sex`, `age`, `cigarettes`,
    `age_started`, `years_quit`, `died`, and `followup_years` or `followup_months`. Columns called
    `psu`, `strata` and `gender` are taken for `cluster`, `stratum` and `sex`.

    Args:
        source: A DataFrame, or the path of a CSV, Excel, Stata, SPSS, SAS or R file.
        columns: The file's name for each column that it names otherwise, as in `{"weight": "wt"}`.
        codes: For a column, what each code in the file means, or None if it means no answer.
        constants: Columns that the file lacks, each with one value, as in `{"year": 2015}`.
        **options: Any of `member`, `sheet`, `header`, `delimiter`, `decimal` and `ignore`, as for
            any table.

    Returns:
        A row for each person, indexed by their `row` in the file, with all the columns that are not
        ignored. A refusal or other non-answer is missing.

    Example:
        >>> import pandas as pd
        >>> from microsim.estimation import load_survey
        >>> survey = load_survey(
        ...     pd.DataFrame({"age": [30, 40], "smk": [1, 2]}),
        ...     columns={"cigarettes": "smk"},
        ...     codes={"cigarettes": {1: "current", 2: "never"}},
        ...     constants={"year": 2015},
        ... )
        >>> survey["cigarettes"].tolist()
        ['current', 'never']
    """
    table_source = _table_source(source, columns or {}, codes or {}, options)
    constants = constants or {}
    name = "the survey" if isinstance(source, pd.DataFrame) else str(source)
    problems = Problems()
    with problems.at(name):
        frame = _read_cells(table_source)
        survey = pd.DataFrame(
            {column: _parse_column(frame, column, table_source.decimal) for column in frame.columns}
        )
        for column in survey.columns:
            if column in constants:
                raise InputError(f"constants: it has a {column} of its own")
    problems.raise_any()
    survey = survey.set_axis(pd.Index(frame.rows, name="row")).assign(**constants)
    survey.attrs["source"] = name
    return survey


def find_known_columns(columns: Iterable[str]) -> dict[str, str]:
    """For each name that the estimators know, the column that has it in any spelling, if any."""
    column_with_key = {name_key(column): column for column in columns}
    # The aliases come first, so that a column with the name itself is preferred.
    meanings = _ALIASES | {name: name for name in _KNOWN_COLUMNS}
    known = {}
    for spelling, name in meanings.items():
        if name_key(spelling) in column_with_key:
            known[name] = column_with_key[name_key(spelling)]
    return known


def _table_source(
    source: Survey,
    columns: Mapping[str, str],
    codes: Mapping[str, Mapping[Cell, Cell | None]],
    options: Mapping[str, object],
) -> TableSource:
    """The arguments of `load_survey`, in the form that the reader of tables takes."""
    for option in options:
        if option not in _READER_OPTIONS:
            raise InputError(
                f"load_survey has no option {option!r}. To study some people only, name them to "
                'the estimator, as in sex="female": its errors need the clusters of the others too'
            )
    reader_codes = {}
    for column, meanings in codes.items():  # The reader takes an empty cell for no answer.
        reader_codes[column] = {
            code: "" if meaning is None else meaning for code, meaning in meanings.items()
        }
    kind = "data" if isinstance(source, pd.DataFrame) else "path"
    with plain_errors(TableSource):
        return TableSource.model_validate(
            {kind: source, "columns": columns, **options, "codes": reader_codes}
        )


def _read_cells(source: TableSource) -> Frame:
    """The file's cells, with its columns renamed and its codes replaced, but not yet parsed."""
    schema = Schema(bands=(), labels={"sex": SEXES}, numbers=(*_KNOWN_COLUMNS, *_ALIASES))
    vocabulary = Vocabulary(source, schema, records=True)
    frame = find_table(open_sheet(source, Path(), vocabulary), source, vocabulary)
    if not len(frame.rows):
        raise InputError("has no rows of data")
    ignored = [find_column(frame, column, "ignore") for column in source.ignore if column != "*"]
    frame = frame.without(*ignored)

    renamed = _columns_to_rename(frame, source)
    cells = {}
    if "*" not in source.ignore:  # "*" ignores all the columns that are not known or named.
        for column in frame.columns:
            if column not in renamed.values():
                cells[column] = frame.columns[column]
    for name, column in renamed.items():
        cells[name] = frame.columns[column]
    frame = Frame(frame.rows, cells, point_is_decimal=frame.point_is_decimal)
    return choose_rows(frame, source, Schema(bands=(), labels={}))


def _columns_to_rename(frame: Frame, source: TableSource) -> dict[str, str]:
    """The file's column for each of our names: as the user says, or else by its spelling."""
    named = {name: find_column(frame, column, "columns") for name, column in source.columns.items()}
    unnamed = [column for column in frame.columns if column not in named.values()]
    renamed = find_known_columns(unnamed) | named
    name_keys = [name_key(column) for column in frame.columns]
    for column in renamed.values():
        if name_keys.count(name_key(column)) > 1:
            raise InputError(f"has two columns called {column!r}")
    return renamed


def _parse_column(frame: Frame, column: str, decimal: str | None) -> Array:
    """Numbers if all the answers are; or else text, with sexes and statuses in a model's words."""
    codes, distinct_cells = pd.factorize(frame.columns[column])
    answers = np.array([None if is_no_answer(cell) else cell for cell in distinct_cells], object)

    if all(readings_by_decimal_mark(answer) for answer in answers if answer is not None):
        has_answer = pd.notna(answers)[codes]
        problems = Problems()
        numbers = np.full(len(codes), np.nan)
        numbers[has_answer] = parse_numbers(frame.take(has_answer), column, problems, decimal)
        if not problems:
            return numbers
        if column in _KNOWN_COLUMNS:  # Any other column might go unused, so it is kept as text.
            raise InputError(problems[0])

    words = [None if answer is None else in_model_words(answer, column) for answer in answers]
    return np.array(words, object)[codes]
