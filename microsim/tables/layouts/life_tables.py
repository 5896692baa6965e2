"""Life tables, which are known by the names of their functions.

The functions may be columns, or may be named down one column:

    Life table for females                    indicator   age   value
    Age   mx       qx       lx       ex       nMx         0     0.005
    0     0.005    0.005    100000   82.0     nqx         0     0.005
    1     0.0003   0.0003   99500    81.4     lx          0     100000

One function becomes the table's `value`. The option `series` chooses it from qx (the probability of
dying, and the default), mx (the death rate), lx (the survivors) and ex (the life expectancy). The
others stay as spare columns, by which `abridged.py` can tell whether qx is yearly.

A `Frame` is a table of named columns whose cells are not yet parsed. Its *spare* columns are
dropped later without complaint.
"""

import re
from collections.abc import Container, Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from microsim.ndarrays import Bools
from microsim.tables.cells import Cell, fold, name_key
from microsim.tables.frame import Frame
from microsim.tables.layouts.common import choose_series, is_named_in_options, without_full_stops
from microsim.tables.source import TableSource, as_list, is_rate
from microsim.tables.vocabulary import Vocabulary

_SERIES = ("qx", "mx", "lx", "ex")  # in order of preference
_FUNCTION_SYMBOL = re.compile(
    r"n?(?P<letter>12a|[a-z])"  # the "nq" of "nqx"; 12a(x) is one of the US SSA's annuities
    r" ?(?:x|_x|\(x(?:, ?n)?\))"  # "x", "_x", "(x)", "(x,n)"
    r"(?: [-(].*)?"  # " - probability of dying"
)
_FUNCTIONS_BY_OPENING_WORDS = {
    "probability of dying between": "qx",
    "probability of dying q(": "qx",
    "central death rate": "mx",
    "number surviving to": "lx",
    "number of survivors": "lx",
    "expectation of life": "ex",
}
_FUNCTIONS_IN_A_FULL_TABLE = 5

_SEX_IN_TITLE = re.compile(r"\b(female|male|women|men)s?\b")  # "life table for males"
_SEXES_BY_WORD = {"male": "male", "men": "male", "female": "female", "women": "female"}
_COHORT_IN_TITLE = re.compile(r"\bcohort|year of birth")  # "life tables (cohort 1x1)"
_COHORT_FILE_PREFIX = "cohlifetables"  # of the US Social Security Administration (SSA)


def function_of(name: Cell) -> str | None:
    """Return the life-table function that a name stands for, or None.

    So qx, q(x), nqx and "nqx - probability of dying" all give "qx". Case is ignored.
    """
    text = fold(name)
    if name_key(text) != "sex":
        match = _FUNCTION_SYMBOL.fullmatch(text) or _FUNCTION_SYMBOL.fullmatch(name_key(text))
        if match:
            return f"{match['letter']}x"
    for words, function in _FUNCTIONS_BY_OPENING_WORDS.items():
        if text.startswith(words):
            return function
    return None


def names_by_function(names: Iterable[str]) -> dict[str, str]:
    """Return the first of these names for each function, but prefer lx to Lx."""
    first_names: dict[str, str] = {}
    for name in sorted(names, key=_is_person_years):
        function = function_of(name)
        if function:
            first_names.setdefault(function, name)
    return first_names


def _is_person_years(name: Cell) -> bool:
    """Return whether a name is Lx or nLx, which only its case tells from lx, the survivors."""
    return "L" in str(name)[:2]


def as_life_table(frame: Frame, source: TableSource, vocabulary: Vocabulary) -> Frame | None:
    """Return the frame with one function as its `value`, or None if it is not a life table."""
    other_columns = [column for column in frame.columns if column not in vocabulary.columns]
    columns_by_function = names_by_function(other_columns)
    if _are_life_table_columns(columns_by_function, frame, source, vocabulary):
        return _read_functions_across(frame, columns_by_function, source, vocabulary)
    return _read_functions_down(frame, source)


def _choose_function(functions: Container[str], source: TableSource) -> str:
    """Return the function that `series` asks for, or else mx if the unit is a rate.

    Failing those, it is the first of `_SERIES` that the table has.
    """
    choices = [function for function in _SERIES if function in functions]
    if source.series:
        return choose_series(function_of(source.series) or source.series, choices)
    if "mx" in choices and is_rate(source.unit):
        return "mx"
    return choices[0]


def _implied_unit(function: str | None, source: TableSource) -> str | None:
    """Return "rate" for an mx that nobody asked for by name, so that it becomes a probability.

    With `series = "mx"` and no `unit`, the rates are read as they stand.
    """
    return "rate" if function == "mx" and not source.series else None


# ---- Functions as columns ----


def _are_life_table_columns(
    columns_by_function: dict[str, str], frame: Frame, source: TableSource, vocabulary: Vocabulary
) -> bool:
    """Return whether the columns are qx with another function, or an mx with no other values."""
    if frame.find("value"):
        return False
    if "qx" in columns_by_function:
        return len(columns_by_function) > 1  # A lone qx is simply another name for `value`.
    if "mx" not in columns_by_function:
        return False
    mx_column = columns_by_function["mx"]
    return (
        "x" in mx_column  # "MX" is Mexico.
        and not _has_column(frame, "value", vocabulary)
        and not is_named_in_options(mx_column, source)
    )


def _read_functions_across(
    frame: Frame, columns_by_function: dict[str, str], source: TableSource, vocabulary: Vocabulary
) -> Frame:
    """Copy one function's column to `value`, and take a sex or cohorts from the title if given."""
    function = _choose_function(columns_by_function, source)
    value_column = columns_by_function[function]
    spare_columns = tuple(
        column
        for column in frame.columns
        if function_of(column) or name_key(column) in ("n", "ageinterval")
    )
    frame = _with_ages_named(frame, source, vocabulary)
    frame = frame.with_column("value", frame.columns[value_column])
    unit = _implied_unit(function, source)
    frame = replace(frame, spare_columns=spare_columns, value_name=value_column, unit=unit)

    # Someone who ignores columns of a small table has described it, and its title is not consulted.
    is_described = bool(source.ignore) and len(columns_by_function) < _FUNCTIONS_IN_A_FULL_TABLE
    has_sex = _has_column(frame, "sex", vocabulary) or "sex" in source.columns
    if not has_sex and not is_described:
        frame = _with_sex_from_title(frame)
    # The SSA and the Human Mortality Database head a cohort table's years of birth "Year".
    if "cohort" not in source.columns and _is_cohort_table(frame, source):
        frame = frame.renamed({frame.find("year") or "year": "cohort"})
    return without_full_stops(frame)


def _has_column(frame: Frame, name: str, vocabulary: Vocabulary) -> bool:
    """Return whether the frame has one of the model's columns, in any spelling or by an alias."""
    return any(vocabulary.column_named(column) == name for column in frame.columns)


def _with_ages_named(frame: Frame, source: TableSource, vocabulary: Vocabulary) -> Frame:
    """If no column is called age, take the one that is headed x, "Age interval" or nothing."""
    if _has_column(frame, "age", vocabulary) or "age" in source.columns:
        return frame
    for column in frame.columns:
        if name_key(column) in ("x", "ageinterval", ""):
            return frame.renamed({column: "age"})
    return frame


def _with_sex_from_title(frame: Frame) -> Frame:
    sexes = {_SEXES_BY_WORD[word] for word in _SEX_IN_TITLE.findall(frame.title)}
    if len(sexes) != 1:
        return frame
    return frame.with_column("sex", sexes.pop())


def _is_cohort_table(frame: Frame, source: TableSource) -> bool:
    if source.path and source.path.name.lower().startswith(_COHORT_FILE_PREFIX):
        return True
    return bool(_COHORT_IN_TITLE.search(frame.title))


# ---- Functions named down one column ----


def _read_functions_down(frame: Frame, source: TableSource) -> Frame | None:
    """Return the rows of one function, or None if no column names functions."""
    name_column = _column_of_function_names(frame)
    if name_column is None:
        return None
    functions = frame.map_cells(name_column, _function_or_person_years)
    # The key None holds any rows that are of no function.
    rows_by_function = {function: functions == function for function in pd.unique(functions)}

    selected_names = []
    for column, entries in source.select.items():
        if frame.find(column) == name_column:
            selected_names += as_list(entries)
    if len(selected_names) == 1:
        function = function_of(selected_names[0])
    elif _can_choose_function(frame, name_column, rows_by_function, source):
        function = _choose_function(rows_by_function, source)
    else:
        return None
    if function not in rows_by_function:
        return None
    if selected_names and function not in ("qx", "mx"):
        return None  # `select` needs no help to take any other function's rows.

    chosen = frame.take(rows_by_function[function])
    chosen = replace(
        chosen,
        spare_columns=(name_column,),
        value_name=chosen.columns[name_column][0],
        unit=None if selected_names else _implied_unit(function, source),
    )
    return _with_functions_beside(chosen, frame, name_column, rows_by_function)


def _column_of_function_names(frame: Frame) -> str | None:
    """Return the first column whose first cell names a function. "MX" does not: it is Mexico."""
    for column, cells in frame.columns.items():
        if len(cells) and function_of(cells[0]) and "x" in cells[0]:
            return column
    return None


def _function_or_person_years(name: Cell) -> str | None:
    return "Lx" if _is_person_years(name) else function_of(name)


def _can_choose_function(
    frame: Frame, name_column: str, rows_by_function: dict[str | None, Bools], source: TableSource
) -> bool:
    """Return whether all rows are of functions, qx or mx is one, and no option picks the rows."""
    gives_deaths = "qx" in rows_by_function or "mx" in rows_by_function
    has_several_names = len(pd.unique(frame.columns[name_column])) > 1
    user_chooses = has_several_names and is_named_in_options(name_column, source)
    return gives_deaths and None not in rows_by_function and not user_chooses


def _with_functions_beside(
    chosen: Frame, whole: Frame, name_column: str, rows_by_function: dict[str | None, Bools]
) -> Frame:
    """Add mx, lx and ex to the chosen rows as spare columns, where their rows match one for one."""
    if "value" not in whole.columns:
        return chosen
    key_columns = [column for column in whole.columns if column not in (name_column, "value")]
    no_rows = np.zeros(len(whole.rows), bool)
    for function in ("mx", "lx", "ex"):
        other = whole.take(rows_by_function.get(function, no_rows))
        if all(np.array_equal(other.columns[key], chosen.columns[key]) for key in key_columns):
            chosen = chosen.with_column(function, other.columns["value"])
            chosen = replace(chosen, spare_columns=(*chosen.spare_columns, function))
    return chosen
