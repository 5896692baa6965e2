"""Making an abridged life table yearly.

An abridged life table has a row for each band of ages. Its qx is the probability of dying at any
time in the n years of the band, whereas a model needs the probability of dying within one year.
With a constant hazard in the band, that is 1 − (1 − qx)^(1/n).

    age      mx      qx      lx      ex
    0        0.005   0.005   100000  78.0
    1-4      0.0002  0.0008  99500   77.4
    ...
    85+      0.16    1       35000   6.25

A life table's columns are called its *functions*. The others are the death rate (mx), the survivors
(lx) and the life expectancy (ex). Some tables give a yearly qx beside bands of ages, and lx or mx
shows which kind a table is.

An *open* band is one with no end, such as 85+. A `Frame` is a table of named columns whose cells
are not yet parsed. Its column `value` holds the function that was chosen.
"""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from microsim.ndarrays import Bools, Floats, Ints
from microsim.tables.cells import Band, fold, match_band
from microsim.tables.frame import Frame
from microsim.tables.implied_bands import starting_ages, with_ages_as_bands
from microsim.tables.layouts.life_tables import function_of, names_by_function
from microsim.tables.numbers import numbers_or_nan, probability_from_rate
from microsim.tables.source import TableSource, divisor_of, is_rate
from microsim.tables.table import OPEN, Schema

_USUAL_STARTING_AGES = [0, 1, 5]
# Two functions agree if they are within 10%. They are rounded, and the hazard is not constant.
_RELATIVE_TOLERANCE = 0.1
_VERY_OLD = 100  # From this age on, it matters little that an open band's qx of 1 is too high.
# The qx in "5qx", "qx_male" and "deaths (nqx)"
_QX_IN_TEXT = re.compile(r"(?<![a-z0-9])(?P<years>n|[2-9]|10)?q(?:x|\(x\))(?![a-z])")

_READ_AS_YEARLY = (
    "it ends like an abridged life table, but its values are read as yearly; head their column "
    "`nqx` if each is the probability of dying in all the years of its band, or else `value`"
)
_READ_AS_ABRIDGED = (
    "its qx is read as the probability of dying in all the years of an age band, and "
    "is made yearly; head the column `nqx` to confirm it, or `value` if it is yearly"
)


class _AgeBands(NamedTuple):
    """The band of ages in each row. A bad cell counts as age 0 here, and is refused later."""

    first: Ints  # [row]
    is_open: Bools  # [row]
    years: Ints  # [row] the band's length, or 1 if it is open


def by_single_years(frame: Frame, source: TableSource, schema: Schema) -> Frame:
    """Make an abridged table's ages into bands, and its qx yearly.

    The rows are not split into single ages. Values other than qx stay as they are, but their ages
    0, 1, 5, 10, ... still become bands, unless they are lx or ex or come from `data`. For mx, any
    ages that go up in fives become bands.
    """
    if "age" not in frame.columns or "value" not in frame.columns or not len(frame.rows):
        return frame
    name = _name_of_values(frame)
    function = function_of(name)
    if function == "qx" and not is_rate(source.unit):
        return _with_yearly_qx(frame, name, source, schema)

    # The values stay as they are, but ages such as 0, 1, 5, 10 may still be the starts of bands.
    ages = starting_ages(frame)
    is_file = source.data is None  # Ages in `data` are taken to be exact.
    is_at_exact_ages = function in ("lx", "ex")
    is_usual_file = is_file and ages[:3] == _USUAL_STARTING_AGES and not is_at_exact_ages
    if ages and (function == "mx" or is_usual_file):
        frame = with_ages_as_bands(frame, ages)
    if function is None and _ends_like_abridged_table(frame, source):
        return frame.with_warnings(_READ_AS_YEARLY)
    return frame


def _name_of_values(frame: Frame) -> str:
    """Return the name of the life-table function that the values are, or "" if none is named."""
    for text in (frame.value_name, *reversed(frame.titles)):
        if function_of(text):
            return text
    # Otherwise look for a qx inside the values' header, or inside the title if that says nothing.
    has_telling_header = frame.value_name and fold(frame.value_name) != "probability"
    match = _QX_IN_TEXT.search(fold(frame.value_name) if has_telling_header else frame.title)
    if not match:
        return ""
    return "nqx" if match["years"] else "qx"


def _ends_like_abridged_table(frame: Frame, source: TableSource) -> bool:
    """Return whether bands of several years end with an open one, whose probability alone is 1."""
    if fold(frame.value_name) == "value" or is_rate(source.unit):
        return False
    bands = _age_bands(frame)
    if not (bands.years > 1).any() or not bands.is_open.any():
        return False
    values = numbers_or_nan(frame, "value", source.decimal, source.unit)
    return bool((values[bands.is_open] == 1).all() and (values[~bands.is_open] < 1).all())


def _with_yearly_qx(frame: Frame, name: str, source: TableSource, schema: Schema) -> Frame:
    """Make the values yearly, unless the table shows that they are. `name` is its name for qx.

    The evidence of lx or mx decides. Without any, the qx of a band is taken to be of all its years,
    with a warning unless the table looks abridged. Ages that merely go up in fives become bands
    only if there is evidence or the table looks abridged. `lower` and `upper` are converted too,
    but `standard_error` is not.
    """
    ages = starting_ages(frame)
    banded = with_ages_as_bands(frame, ages) if ages else frame
    bands = _age_bands(banded)
    qx = numbers_or_nan(frame, "value", source.decimal, source.unit)
    qx[(qx < 0) | (qx > 1)] = np.nan  # Such cells are left alone, and refused where they are used.
    all_die = bands.is_open & (qx == 1)
    # [row] the new value, or NaN where the cell is to stay as it is
    yearly_qx = np.where(bands.years > 1, _per_year(qx, bands.years), np.nan)

    if (bands.years > 1).any():
        evidence = _evidence_of_whole_bands(frame, qx, bands.years, source, schema)
        looks_abridged = (
            ages[:3] == _USUAL_STARTING_AGES
            or all_die.any()
            or "abridged" in frame.title
            or fold(name).startswith("n")
        )
        if evidence < 0:
            return frame
        if evidence == 0 and not looks_abridged:
            if ages:  # These may be the yearly qx of every fifth age.
                return frame
            banded = banded.with_warnings(_READ_AS_ABRIDGED)
        frame = banded
        yearly_qx = np.where(all_die, _qx_of_open_band(frame, source), yearly_qx)

    frame = _with_warning_of_early_deaths(frame, bands, all_die & np.isnan(yearly_qx))
    for column in frame.present(("lower", "upper")):
        limits = numbers_or_nan(frame, column, source.decimal, source.unit).clip(0, 1)
        yearly_limits = np.where(bands.years > 1, _per_year(limits, bands.years), yearly_qx)
        frame = _with_probabilities(frame, column, yearly_limits, source)
    return _with_probabilities(frame, "value", yearly_qx, source)


def _per_year(probability: Floats, years: Ints) -> Floats:
    """Return the yearly probability that compounds to `probability` over so many years."""
    return 1 - (1 - probability) ** (1 / years)


def _qx_of_open_band(frame: Frame, source: TableSource) -> Floats:
    """Return [row] the yearly probability at a constant hazard of 1 / ex, or else mx, or NaN."""
    with np.errstate(divide="ignore", over="ignore"):
        hazard = 1 / _function_values(frame, "ex", source)
    hazard = np.where(np.isnan(hazard), _function_values(frame, "mx", source), hazard)
    return probability_from_rate(hazard)


def _with_warning_of_early_deaths(frame: Frame, bands: _AgeBands, stays_certain: Bools) -> Frame:
    """Warn of an open band that keeps its qx of 1, unless the band is of the very old."""

    def cause(row: int) -> str:
        return (
            f"qx is 1, so everyone aged {bands.first[row]} or over dies within the year; "
            'if the table has mx, use series = "mx" and unit = "rate"'
        )

    is_early = stays_certain & (bands.first < _VERY_OLD)
    return frame.with_warnings(*frame.describe_rows(is_early, cause))


def _evidence_of_whole_bands(
    frame: Frame, qx: Floats, years: Ints, source: TableSource, schema: Schema
) -> int:
    """Return how many more rows fit a qx of whole bands than fit a yearly qx.

    The rows are judged by lx, or by mx if lx does not decide. The result is 0 if neither does.

    So it is positive if qx is of whole bands, and negative if qx is yearly already.
    """

    def count_fits(observed: Floats, expected: Floats) -> int:
        is_close = abs(observed - expected) < _RELATIVE_TOLERANCE * expected
        return int(is_close[years > 1].sum())

    dying_in_band = _share_dying_in_band(frame, source, schema)
    fit_whole_bands = count_fits(dying_in_band, qx)
    fit_single_years = count_fits(dying_in_band, 1 - (1 - qx) ** years)
    if fit_whole_bands == fit_single_years:
        dying_in_year = probability_from_rate(_function_values(frame, "mx", source))
        fit_whole_bands = count_fits(dying_in_year, _per_year(qx, years))
        fit_single_years = count_fits(dying_in_year, qx)
    return fit_whole_bands - fit_single_years


def _share_dying_in_band(frame: Frame, source: TableSource, schema: Schema) -> Floats:
    """Return [row] 1 − l(x + n) / l(x), from the next row of the same sex, year and so on."""
    survivors = pd.Series(_function_values(frame, "lx", source))
    other_columns = [column for column in frame.present(schema.key_columns) if column != "age"]
    next_survivors = survivors.groupby(frame.group_numbers(other_columns)).shift(-1)
    dying = 1 - (next_survivors / survivors).to_numpy()
    return np.where(dying > 0, dying, np.nan)


def _function_values(frame: Frame, function: str, source: TableSource) -> Floats:
    """Return [row] the table's lx, mx or ex, or NaN if it has no such column."""
    column = names_by_function(frame.columns).get(function)
    if column is None:
        return np.full(len(frame.rows), np.nan)
    decimal = source.decimal
    if decimal is None and frame.point_is_decimal:
        decimal = "."  # So the 100,000 of lx is not ambiguous.
    unit = source.unit if function == "mx" else None  # If qx is per 1,000, so is mx.
    return numbers_or_nan(frame, column, decimal, unit)


def _age_bands(frame: Frame) -> _AgeBands:
    bands = frame.map_cells("age", lambda cell: tuple(match_band(cell) or Band(0, 0)))
    first, last = np.array(bands.tolist()).T
    is_open = last == OPEN
    years = np.where(is_open, 1, np.maximum(last - first + 1, 1))
    return _AgeBands(first, is_open, years)


def _with_probabilities(
    frame: Frame, column: str, probabilities: Floats, source: TableSource
) -> Frame:
    """Write probabilities into a column, in the column's own unit. NaN leaves a cell as it is."""
    if frame.rows_where(column, lambda cell: str(cell).endswith("%")).any():
        cells = np.array([f"{100 * probability:.15f}%" for probability in probabilities], object)
    else:
        cells = (probabilities * divisor_of(source.unit)).astype(object)
    cells = np.where(np.isnan(probabilities), frame.columns[column], cells)
    return frame.with_column(column, cells)
