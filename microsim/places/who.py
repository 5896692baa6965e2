"""Finds a country's smoking in the World Health Organization's download of tobacco estimates.

The download, from WHO's Global Health Observatory, has a row for each country, indicator, year and
sex. A `Frame` holds the cells of such a file by column, before they are interpreted.
"""

from typing import NamedTuple

import pandas as pd

from microsim.errors import InputError
from microsim.estimation.targets import STANDARDISED
from microsim.places.countries import plain_letters
from microsim.tables import TableSource
from microsim.tables.frame import Frame

# The download's headers.
_INDICATOR = "IndicatorCode"
_COUNTRY_CODE = "SpatialDimValueCode"
_COUNTRY_NAME = "Location"
_YEAR = "Period"
_SEX = "Dim1"
_VALUE = "FactValueNumeric"
_LOWER = "FactValueNumericLow"
_UPPER = "FactValueNumericHigh"
_COMMENTS = "FactComments"
_DATE_PUBLISHED = "DateModified"

# WHO's third indicator, the use of any tobacco, is never taken, because it counts chewing too.
_SMOKING_INDICATORS = {
    "M_Est_cig_curr_std": "cigarette smoking",
    "M_Est_smk_curr_std": "tobacco smoking",
}
_AGES = "15+"  # The download does not say so, but all its estimates are for these ages.


class WhoEstimates(NamedTuple):
    """One country's estimates, within a download."""

    source: TableSource  # the download, with the options that select those rows
    description: str


def is_download(frame: Frame) -> bool:
    """Return whether a table has the columns of WHO's download."""
    headers = {_INDICATOR, _COUNTRY_CODE, _COUNTRY_NAME, _YEAR, _SEX, _VALUE}
    return headers <= frame.columns.keys()


def find_estimates(frame: Frame, source: TableSource, spellings: set[str]) -> WhoEstimates:
    """Choose a place's estimates of smoking, by sex if there are any, and without projections.

    `frame` holds the cells of `source`. `spellings` are the place's names, in `plain_letters`.
    The source that is returned has its `columns`, `select`, `constants`, `ignore` and `unit`
    replaced. Intervals are read only if every chosen row has one.
    """
    rows = _smoking_rows(frame, spellings)
    years_per_indicator = rows.groupby(_INDICATOR)[_YEAR].nunique()
    # The indicator with the most years is taken. Cigarettes sort first, so they win a tie.
    indicator = str(years_per_indicator.idxmax())
    rows = rows[rows[_INDICATOR] == indicator]
    rows_by_sex = rows[rows[_SEX] != "Both sexes"]
    if not rows_by_sex.empty:  # Keeping the total as well would count the same people twice.
        rows = rows_by_sex

    columns = {"year": _YEAR, "sex": _SEX, "value": _VALUE}
    if _all_have_intervals(rows):
        columns |= {"lower": _LOWER, "upper": _UPPER}
    options = {
        "columns": columns,
        "select": {
            _COUNTRY_CODE: rows[_COUNTRY_CODE].iloc[0],
            _INDICATOR: indicator,
            "year": sorted(set(rows[_YEAR])),
            "sex": sorted(set(rows[_SEX])),
        },
        # The fit then weights the model's ages by WHO's standard population, as WHO does.
        "constants": {"age": _AGES, STANDARDISED: "who"},
        "ignore": ("*",),
        "unit": "percent",
    }
    description = (
        f"the World Health Organization's modelled estimates of {_SMOKING_INDICATORS[indicator]} "
        "at 15 and over, age-standardised, without its projections"
    )
    return WhoEstimates(source.model_copy(update=options), description)


def _smoking_rows(frame: Frame, spellings: set[str]) -> pd.DataFrame:
    """Return, as text, the place's rows that are of smoking and are not projections."""
    rows = pd.DataFrame(dict(frame.columns)).astype(str)
    code_and_name = rows[[_COUNTRY_CODE, _COUNTRY_NAME]].map(plain_letters)
    rows = rows[code_and_name.isin(spellings).any(axis=1)]
    if rows.empty:
        raise InputError("this WHO download has no estimates for the place")
    rows = rows[rows[_INDICATOR].isin(_SMOKING_INDICATORS) & ~_is_projection(rows)]
    if rows.empty:
        raise InputError(
            "this WHO download has no estimates of smoking for the place, but only projections or "
            f"other indicators; download {' or '.join(_SMOKING_INDICATORS)}"
        )
    return rows


def _is_projection(rows: pd.DataFrame) -> pd.Series:
    """Mark the rows whose comment says so, or whose year had not ended when they were published."""
    optional = rows.reindex(columns=[_COMMENTS, _DATE_PUBLISHED], fill_value="")
    says_projected = optional[_COMMENTS].str.contains("project", case=False)
    year_published = _leading_year(optional[_DATE_PUBLISHED])
    # A spreadsheet may have rewritten the date, so that it does not begin with the year.
    has_date = year_published > 2000
    return says_projected | (has_date & (_leading_year(rows[_YEAR]) >= year_published))


def _leading_year(dates: pd.Series) -> pd.Series:
    """Return the number in the first four characters of each text, or NaN."""
    return pd.to_numeric(dates.str[:4], errors="coerce")


def _all_have_intervals(rows: pd.DataFrame) -> bool:
    ends = rows.reindex(columns=[_LOWER, _UPPER]).apply(pd.to_numeric, errors="coerce")
    return bool((ends[_LOWER] < ends[_UPPER]).all())
