"""Life tables: turning rates into probabilities, and splitting mortality by smoking status.

A *tidy* table has a `value` in each row, and other columns that say whom it is for. Once read as a
`Table`, those are *bands*, such as the ages 35-44, or *labels*, which are text. A *status* is one
combination of the columns of prevalence, such as former smokers who quit 5 years ago.
"""

from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, overload

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from microsim.errors import InputError, refuse_rows, unknown
from microsim.estimation.inputs import (
    DEMOGRAPHIC,
    checked_numbers,
    cut_bands,
    lookup_points,
    place_by_columns,
    read_tidy,
    require_columns,
    take,
)
from microsim.ndarrays import Floats
from microsim.tables import Table

Conversion = Literal["constant-hazard", "coale-demeny"]


class _YearsLived(NamedTuple):
    """Those who die in a band of ages live `intercept + slope * infant death rate` years of it."""

    sex: str
    first_age: int
    last_age: int
    intercept: float
    slope: float


# Coale and Demeny's model life tables, as given in Vugrin et al. (2015), S2.1.4.3.
_YEARS_LIVED_IN_CHILDHOOD = (
    _YearsLived("female", 0, 0, intercept=0.053, slope=2.800),
    _YearsLived("male", 0, 0, intercept=0.045, slope=2.684),
    _YearsLived("female", 1, 4, intercept=1.522, slope=-1.518),
    _YearsLived("male", 1, 4, intercept=1.651, slope=-2.816),
)
_HIGHEST_INFANT_RATE = 0.107  # Those lines were fitted below this rate.
_SUM_TOLERANCE = 1e-6  # Shares must sum to 1 as nearly as this.


@overload
def to_probabilities(rates: pd.DataFrame, method: Conversion = ...) -> pd.DataFrame: ...
@overload
def to_probabilities(rates: ArrayLike, method: Conversion = ...) -> Floats: ...  # type: ignore[overload-cannot-match]
def to_probabilities(
    rates: pd.DataFrame | ArrayLike, method: Conversion = "constant-hazard"
) -> pd.DataFrame | Floats:
    """Turn rates per person-year into yearly probabilities.

    Args:
        rates: Plain numbers, or a tidy table with the rate as `value`.
        method: "constant-hazard" is 1 - exp(-rate), for any event. "coale-demeny" is
            rate / (1 + (1 - lived) * rate), for deaths, and needs a table by `sex` and `age`. There
            `lived` is the part of the year that is lived by those who die: a half from age 5, and
            below that a function of the infant death rate.

    Returns:
        An array for plain numbers, or else the table with the probability as `value`.
        "coale-demeny" splits its bands of age at 1 and at 5.

    Example:
        >>> from microsim.estimation import to_probabilities
        >>> to_probabilities([0.05, 0.5]).round(3).tolist()
        [0.049, 0.393]
    """
    if method == "coale-demeny":
        return _coale_demeny(read_tidy(rates, "rates", "sex", "age")).to_frame()
    if method != "constant-hazard":
        raise InputError(unknown("method", method, ["constant-hazard", "coale-demeny"]))
    if isinstance(rates, pd.DataFrame):
        require_columns(rates, "rates", ["value"])
        return rates.assign(value=to_probabilities(rates["value"].to_numpy()))
    return -np.expm1(-checked_numbers(rates, "rates"))


def _coale_demeny(given: Table) -> Table:
    childhood_bands = Table(
        source="", rows=np.arange(2), values=np.zeros(2), bands={"age": np.array([[0, 0], [1, 4]])}
    )
    rates = cut_bands(given, childhood_bands)
    place = place_by_columns(rates)
    age = rates.bands["age"][:, 0]
    sex = rates.labels["sex"]
    infant_rate = rates.lookup({**lookup_points(rates), "age": np.zeros_like(age)})
    refuse_rows((age < 5) & np.isnan(infant_rate), place, "the conversion needs the rate at age 0")
    refuse_rows(
        (age == 0) & (infant_rate >= _HIGHEST_INFANT_RATE),
        place,
        f"the conversion holds for infant rates below {_HIGHEST_INFANT_RATE} a person-year",
    )

    share_lived = np.full(len(age), 0.5)
    for line in _YEARS_LIVED_IN_CHILDHOOD:
        rows = (sex == line.sex) & (age >= line.first_age) & (age <= line.last_age)
        years_lived = line.intercept + line.slope * infant_rate[rows]
        share_lived[rows] = years_lived / (line.last_age - line.first_age + 1)
    probability = rates.values / (1 + (1 - share_lived) * rates.values)
    refuse_rows(probability > 1, place, "the rate is so high that its probability would pass 1")
    return replace(rates, values=probability)


@dataclass(frozen=True, eq=False)
class SplitLifeTable:
    """Yearly death probabilities by smoking status, from `split_life_table`.

    Attributes:
        never_user: Never users' probabilities, with the life table's columns. A model's
            `mortality.never_user` takes this table.
        by_status: The probabilities of never users and of each status that has a relative risk,
            with the status columns too.
    """

    never_user: pd.DataFrame
    by_status: pd.DataFrame


def split_life_table(
    mortality: pd.DataFrame, prevalence: pd.DataFrame, relative_risk: pd.DataFrame
) -> SplitLifeTable:
    """Find the death probabilities by status that average to a life table's.

    A never user's is the overall one over the mean relative risk (Warner and Mendez, 2021). As in a
    model, a death probability stops at 1. Where one does, the others rise so that the mean holds.

    Args:
        mortality: A tidy table of everyone's yearly death probabilities.
        prevalence: A tidy table of shares that sum to 1 over its status columns, which are all but
            `year`, `cohort`, `sex` and `age`. A status with no row has a share of 0.
        relative_risk: A tidy table of each status's risk over a never user's. Never users, who
            are "never" in every status column that holds text, have a risk of 1 whatever it says.

    Returns:
        A `SplitLifeTable`, with the tables `never_user` and `by_status`.

    Example:
        >>> import pandas as pd
        >>> from microsim.estimation import split_life_table
        >>> split = split_life_table(
        ...     pd.DataFrame({"age": [60], "value": [0.02]}),
        ...     pd.DataFrame({"cigarettes": ["never", "current"], "value": [0.5, 0.5]}),
        ...     pd.DataFrame({"cigarettes": ["current"], "value": [3]}),
        ... )
        >>> split.by_status
           age cigarettes  value
        0   60      never   0.01
        1   60    current   0.03
    """
    overall = read_tidy(mortality, "mortality")
    shares = read_tidy(prevalence, "prevalence")
    risks = read_tidy(relative_risk, "relative_risk")
    refuse_rows(
        overall.values > 1, place_by_columns(overall), "a death probability cannot be above 1"
    )
    statuses = _distinct_statuses(shares)
    for table in (shares, risks):
        _refuse_other_columns(table, known=overall.columns + statuses.columns)
        overall = cut_bands(overall, table)
    if len(cut_bands(statuses, risks).rows) > len(statuses.rows):
        raise InputError("relative_risk varies within a band of prevalence: give shares as fine")

    grid = _cross(overall, statuses)
    grid_points = lookup_points(grid)
    is_never_user = np.all([grid.labels[column] == "never" for column in statuses.labels], axis=0)
    share = np.nan_to_num(shares.lookup(grid_points))
    risk = np.where(is_never_user, 1, risks.lookup(grid_points))
    place = place_by_columns(grid)
    refuse_rows(np.isnan(risk) & (share > 0), place, "relative_risk has a gap here")
    refuse_rows((risk == 0) & (share > 0), place, "relative_risk must be above 0")

    # From here both are [row of the life table, status].
    share = share.reshape(len(overall.rows), len(statuses.rows))
    risk = risk.reshape(share.shape)
    is_incomplete = abs(share.sum(axis=1) - 1) > _SUM_TOLERANCE
    refuse_rows(is_incomplete, place_by_columns(overall), "prevalence does not sum to 1 here")

    never_user = _never_user_mortality(overall.values, share, np.nan_to_num(risk))
    by_status = replace(grid, values=np.minimum(risk * never_user[:, None], 1).ravel())
    return SplitLifeTable(
        never_user=replace(overall, values=np.minimum(never_user, 1)).to_frame(),
        by_status=by_status.to_frame().dropna().reset_index(drop=True),
    )


def _distinct_statuses(shares: Table) -> Table:
    """A row for each status that has a share, with only the status columns."""
    statuses = replace(
        shares,
        bands={name: bands for name, bands in shares.bands.items() if name not in DEMOGRAPHIC},
        labels={name: labels for name, labels in shares.labels.items() if name not in DEMOGRAPHIC},
    )
    if not statuses.labels:
        raise InputError("prevalence needs a status column, such as cigarettes")
    is_repeated = statuses.to_frame().duplicated(list(statuses.columns))
    return take(statuses, np.flatnonzero(~is_repeated))


def _refuse_other_columns(table: Table, known: tuple[str, ...]) -> None:
    for column in table.columns:
        if column not in known:
            lacking = "mortality" if column in DEMOGRAPHIC else "prevalence"
            raise InputError(f"{table.source} varies by {column}, so {lacking} must too")


def _cross(life_table: Table, statuses: Table) -> Table:
    """Each row of the life table, repeated with each status in turn."""
    row_count = len(life_table.rows)
    status_count = len(statuses.rows)
    people = take(life_table, np.repeat(np.arange(row_count), status_count))
    status = take(statuses, np.tile(np.arange(status_count), row_count))
    return replace(
        people, bands={**people.bands, **status.bands}, labels={**people.labels, **status.labels}
    )


def _never_user_mortality(overall: Floats, share: Floats, risk: Floats) -> Floats:
    """In each row, solve: overall = the sum over statuses of share * min(risk * never_user, 1).

    `overall` and the result are [row], and `share` and `risk` are [row, status]. The result itself
    is not held to 1.
    """
    weighted_risk = share * risk
    never_user = overall / weighted_risk.sum(axis=1)
    # A pass can only add to the statuses whose probability stops at 1, so one for each is enough.
    for _ in range(share.shape[1]):
        is_certain = risk * never_user[:, None] > 1
        certain_deaths = np.where(is_certain, share, 0).sum(axis=1)
        risk_of_others = np.where(is_certain, 0, weighted_risk).sum(axis=1)
        solvable = risk_of_others > 0
        never_user[solvable] = (overall - certain_deaths)[solvable] / risk_of_others[solvable]
    return never_user
