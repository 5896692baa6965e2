"""Lee and Carter's (1992) mortality forecast, as Vugrin et al. (2015) use it.

The model is log(rate) = a[age] + b[age] * k[year], where k is a random walk with drift. A *group*
is one value of each column besides year and age, such as one sex. Each group is fitted apart.
"""

from dataclasses import dataclass, replace
from statistics import NormalDist

import numpy as np
import pandas as pd

from microsim.errors import InputError, Problems, refuse_rows
from microsim.estimation.inputs import cut_bands, lookup_points, place_by_columns, read_tidy, take
from microsim.tables import Table

_FEWEST_YEARS = 3  # These give two steps of the walk, and so its volatility.
_LEAST_COMMON_TREND = 1e-8  # b is divided by its sum, which must be at least this far from 0.


@dataclass(frozen=True, eq=False)
class LeeCarter:
    """A fit of log(rate) = a[age] + b[age] * k[year], where k is a random walk with drift.

    Each table also has the columns, such as `sex`, whose values were fitted apart.

    Attributes:
        ages: By `age`, the mean log rate `a`, and the share `b` of the trend. `b` sums to 1.
        years: By `year`, the level of mortality `k`, which sums to 0.
        walk: The mean of a yearly step in k, as `drift`, and its standard deviation, as
            `volatility`.
    """

    ages: pd.DataFrame
    years: pd.DataFrame
    walk: pd.DataFrame

    def forecast(self, end_year: int, *, level: float = 0.95) -> pd.DataFrame:
        """Forecast the death rates of each year after the last that was fitted.

        The interval covers the walk's future steps and the error in its drift, but not the error
        in a or b.

        Args:
            end_year: The last year to forecast.
            level: The probability that the interval covers.

        Returns:
            A table with `year`, any columns that were fitted apart, `age`, the rate as `value`, and
            its interval as `lower` and `upper`.
        """
        if not 0 < level < 1:
            raise InputError(f"level must be between 0 and 1, not {level}")
        last_year = self.years["year"].max()
        if end_year <= last_year:
            raise InputError(f"end_year must be after {last_year}, the last year fitted")
        rates = self._rates_and_terms(end_year).query("ahead > 0")
        ahead = rates["ahead"]
        observed_steps = self.years["year"].nunique() - 1
        # The first term is the variance of the future steps, and the second that of the drift.
        sd_of_k = rates["volatility"] * np.sqrt(ahead + ahead**2 / observed_steps)
        z = NormalDist().inv_cdf((1 + level) / 2)
        factor = np.exp(z * abs(rates["b"]) * sd_of_k)
        rates = rates.assign(lower=rates["value"] / factor, upper=rates["value"] * factor)
        return rates[[*self._key_columns, "value", "lower", "upper"]].reset_index(drop=True)

    def scale(self, rates: pd.DataFrame, *, start_year: int, end_year: int) -> pd.DataFrame:
        """Carry other rates, such as never smokers', along the forecast's trend.

        Each rate is multiplied by the trend in each year, over the trend in the year in which it
        was observed. So rates of 1 give the scaling factors themselves. The trend is the fitted
        rate up to the last year that was fitted, and the forecast after that.

        Args:
            rates: A tidy table with the fit's columns and a `value`. Each row's `year` is when the
                rate was observed, which may differ by age.
            start_year: The first year of the result.
            end_year: The last year of the result.

        Returns:
            A table with the same columns, and rows for each of those years. Its bands of age are
            split wherever the fit's are.
        """
        first_year = self.years["year"].min()
        if not first_year <= start_year <= end_year:
            raise InputError(f"start_year must be from {first_year}, the first fitted, to end_year")
        observed = self._read_observed_rates(rates)
        trend_rows = self._rates_and_terms(max(end_year, observed.bands["year"].max()))
        trend = read_tidy(trend_rows[[*self._key_columns, "value"]], "trend")
        observed = cut_bands(observed, trend)
        ratio_to_trend = observed.values / trend.lookup(lookup_points(observed))
        refuse_rows(
            np.isnan(ratio_to_trend), place_by_columns(observed), "the fit does not cover this row"
        )

        # Every observed row is repeated in each year.
        years, rows = np.mgrid[start_year : end_year + 1, : len(ratio_to_trend)].reshape(2, -1)
        scaled = take(observed, rows)
        scaled = replace(scaled, bands={**scaled.bands, "year": np.column_stack([years, years])})
        values = ratio_to_trend[rows] * trend.lookup(lookup_points(scaled))
        return replace(scaled, values=values).to_frame()

    def _read_observed_rates(self, rates: pd.DataFrame) -> Table:
        """Read rates that were each observed once, in a single year that the trend reaches."""
        table = read_tidy(rates, "rates", *self._key_columns)
        place = place_by_columns(table)
        _require_single_years(table)
        first_year = self.years["year"].min()
        is_too_early = table.bands["year"][:, 0] < first_year
        refuse_rows(is_too_early, place, f"the fit starts in {first_year}")
        other_columns = [column for column in table.columns if column != "year"]
        is_repeated = table.to_frame().duplicated(other_columns).to_numpy()
        refuse_rows(is_repeated, place, "this rate is also given for another year")
        return table

    @property
    def _group_columns(self) -> list[str]:
        return [column for column in self.years if column not in ("year", "k")]

    @property
    def _key_columns(self) -> list[str]:
        return ["year", *self._group_columns, "age"]

    def _join_within_groups(self, left: pd.DataFrame, right: pd.DataFrame) -> pd.DataFrame:
        if self._group_columns:
            return left.merge(right, on=self._group_columns)
        return left.merge(right, how="cross")

    def _rates_and_terms(self, end_year: int) -> pd.DataFrame:
        """The fitted rates and then the forecast ones, as `value`, beside the terms that make them.

        `ahead` counts the years since the last that was fitted, and is 0 up to then.
        """
        last_year = self.years["year"].max()
        past = self._join_within_groups(self.years, self.walk)
        horizon = pd.DataFrame({"ahead": np.arange(1, end_year - last_year + 1)})
        future = horizon.merge(past[past["year"] == last_year], how="cross")
        future["year"] += future["ahead"]
        future["k"] += future["ahead"] * future["drift"]
        terms = self._join_within_groups(pd.concat([past.assign(ahead=0), future]), self.ages)
        return terms.assign(value=np.exp(terms["a"] + terms["b"] * terms["k"]))


def fit_lee_carter(rates: pd.DataFrame) -> LeeCarter:
    """Fit the Lee-Carter model to past death rates, by singular value decomposition.

    Args:
        rates: A tidy table with `year`, `age` and the rate as `value`, for every age in each of
            three or more consecutive years. No rate may be 0. Each value of any other column, such
            as `sex`, is fitted apart.

    Returns:
        A `LeeCarter`, which has the fitted terms, and can `forecast` and `scale`.

    Example:
        >>> import pandas as pd
        >>> from microsim.estimation import fit_lee_carter
        >>> past = pd.DataFrame({"year": [2000, 2001, 2002], "age": 70, "value": [0.4, 0.2, 0.1]})
        >>> fit_lee_carter(past).forecast(2004)["value"].round(3).tolist()
        [0.05, 0.025]
    """
    table = read_tidy(rates, "rates", "year", "age")
    refuse_rows(
        table.values == 0,
        place_by_columns(table),
        "a rate of 0 has no logarithm; pool ages into bands",
    )
    _require_single_years(table)
    years = np.arange(table.bands["year"].min(), table.bands["year"].max() + 1)
    if len(years) < _FEWEST_YEARS:
        raise InputError("rates must cover three years or more")

    frame = table.to_frame()
    group_columns = [column for column in table.columns if column not in ("year", "age")]
    groups = frame.groupby(group_columns) if group_columns else [((), frame)]
    fits = []
    problems = Problems()
    for levels, rows in groups:
        group = dict(zip(group_columns, levels, strict=True))
        cells = [f"{column} {level}" for column, level in group.items()]
        with problems.at(", ".join(["rates", *cells])):
            matrix = rows.pivot(index="age", columns="year", values="value")
            matrix = matrix.reindex(index=rows["age"].unique(), columns=years)
            fits.append(_fit_group(matrix, group))
    problems.raise_any()
    return LeeCarter(
        ages=pd.concat([fit.ages for fit in fits], ignore_index=True),
        years=pd.concat([fit.years for fit in fits], ignore_index=True),
        walk=pd.concat([fit.walk for fit in fits], ignore_index=True),
    )


def _require_single_years(table: Table) -> None:
    first, last = table.bands["year"].T
    refuse_rows(first != last, place_by_columns(table), "give one year, not a band")


def _fit_group(rates: pd.DataFrame, group: dict[str, object]) -> LeeCarter:
    """The least-squares fit to one group's rates, which are [age, year]."""
    gaps = np.argwhere(rates.isna())
    if len(gaps):
        row, column = gaps[0]
        raise InputError(f"no rate for year {rates.columns[column]}, age {rates.index[row]}")

    log_rates = np.log(rates.to_numpy())
    a = log_rates.mean(axis=1)
    age_vectors, singular_values, year_vectors = np.linalg.svd(
        log_rates - a[:, None], full_matrices=False
    )
    # The first singular vectors give b and k, scaled so that b sums to 1.
    unscaled_b = age_vectors[:, 0]
    sum_of_b = unscaled_b.sum()
    if abs(sum_of_b) < _LEAST_COMMON_TREND:
        raise InputError("rises at some ages cancel falls at others, so there is no common trend")
    b = unscaled_b / sum_of_b
    k = sum_of_b * singular_values[0] * year_vectors[0]
    steps = np.diff(k)
    return LeeCarter(
        ages=pd.DataFrame({**group, "age": rates.index, "a": a, "b": b}),
        years=pd.DataFrame({"year": rates.columns, **group, "k": k}),
        walk=pd.DataFrame([{**group, "drift": steps.mean(), "volatility": steps.std(ddof=1)}]),
    )
