"""The distribution of an uncertain parameter or table, and the checks on it."""

from collections.abc import Collection, Iterator, Mapping
from typing import Self

import numpy as np
from pydantic import model_validator

from microsim.errors import InputError, refuse_rows
from microsim.model.distributions import (
    ARGUMENTS,
    SUPPORT,
    Family,
    FloatOrFloats,
    require_possible,
)
from microsim.model.part import Number, Part
from microsim.ndarrays import Bools
from microsim.tables import Table

INTERVAL = ("lower", "upper")  # The ends of a 95% interval, as keys or as a table's columns.


class Uncertain(Part):
    """The distribution of an uncertain input, for sensitivity analysis or as a fit's prior.

    It goes in a model's `uncertainty`, under the name of a parameter or a table. For a table, it is
    the distribution of one factor that multiplies all the values. Alternatively, give a table no
    numbers at all. Each draw then puts every row at the same percentile of its own 95% interval,
    from the table's columns `lower` and `upper`. A uniform or triangular distribution cannot do so.

    Attributes:
        distribution: "normal", "lognormal", "gamma" or "beta", with either `mean` and `sd` or
            `lower` and `upper`; "uniform", with `low` and `high`; or "triangular", with `low`,
            `mode` and `high`. Required.
        mean: The mean of the value itself, and not of its logarithm.
        sd: The standard deviation of the value itself.
        low: The least value of a uniform or triangular distribution.
        mode: The likeliest value of a triangular distribution.
        high: The greatest value of a uniform or triangular distribution.
        lower: The 2.5th percentile, which is the lower end of a 95% interval.
        upper: The 97.5th percentile. If it equals `lower`, the value is known.

    Example:
        >>> import microsim
        >>> microsim.Uncertain(distribution="beta", lower=0.05, upper=0.15).numbers
        {'lower': 0.05, 'upper': 0.15}
    """

    distribution: Family
    mean: Number | None = None
    sd: Number | None = None
    low: Number | None = None
    mode: Number | None = None
    high: Number | None = None
    lower: Number | None = None
    upper: Number | None = None

    @model_validator(mode="after")
    def _check_is_a_distribution(self) -> Self:
        family = self.distribution
        numbers = self.numbers
        given_keys = tuple(numbers)
        if given_keys == ARGUMENTS[family]:
            try:
                require_possible(family, *numbers.values())
            except InputError as error:
                raise ValueError(str(error)) from None
        elif given_keys == INTERVAL and family in SUPPORT:
            lower, upper = numbers.values()
            if not _is_possible_interval(family, lower, upper):
                raise ValueError(_interval_complaint(family, lower, upper))
        elif given_keys:
            raise ValueError(f"{_keys_complaint(family)}; it was given {', '.join(given_keys)}")
        elif family not in SUPPORT:  # Only those families can take the intervals of a table's rows.
            raise ValueError(_keys_complaint(family))
        return self

    @property
    def numbers(self) -> dict[str, float]:
        """The numbers that were given, by key. It is empty if a table's rows supply them."""
        numbers = {}
        for key in type(self).model_fields:
            value = getattr(self, key)
            if key != "distribution" and value is not None:
                numbers[key] = value
        return numbers


def parameters_without_numbers(
    uncertainty: Mapping[str, Uncertain], parameters: Collection[str]
) -> Iterator[str]:
    """Yield a problem for each parameter whose distribution has no numbers, as only a table may."""
    for name, entry in uncertainty.items():
        if name in parameters and not entry.numbers:
            yield f"uncertainty.{name}: {_keys_complaint(entry.distribution)}"


def require_row_intervals(family: Family, table: Table) -> None:
    """Refuse a table whose rows cannot be drawn from their own intervals.

    This is checked only when the table is drawn. So a user can replace a built-in table with one
    that has no intervals, and still run the model.
    """
    if not all(column in table.numbers for column in INTERVAL):
        raise InputError(
            f"{table.source} needs the columns lower and upper; "
            "or give the numbers of a factor for the whole table"
        )
    lower = table.numbers["lower"]  # [row]
    upper = table.numbers["upper"]  # [row]
    is_outside = (table.values < lower) | (table.values > upper)
    is_impossible = ~_is_possible_interval(family, lower, upper)

    def cause(row: int) -> str:
        if not is_outside[row]:
            return _interval_complaint(family, lower[row], upper[row])
        return (
            f"the value {table.values[row]:g} is outside its interval, "
            f"{lower[row]:g} to {upper[row]:g}"
        )

    refuse_rows(is_outside | is_impossible, table.place, cause)


def _is_possible_interval(family: Family, lower: FloatOrFloats, upper: FloatOrFloats) -> Bools:
    """Tell whether the ends rise within the family's support, or are equal: a known value."""
    support = SUPPORT[family]
    is_in_order = (support.low < lower) & (lower < upper) & (upper < support.high)
    return np.logical_or(lower == upper, is_in_order)


def _keys_complaint(family: Family) -> str:
    *first_keys, last_key = ARGUMENTS[family]
    complaint = f"a {family} distribution takes {', '.join(first_keys)} and {last_key}"
    if family in SUPPORT:
        complaint += ", or a 95% interval as lower and upper"
    return complaint


def _interval_complaint(family: Family, lower: float, upper: float) -> str:
    support = SUPPORT[family]
    order = "lower < upper"
    if np.isfinite(support.low):
        order = f"{support.low} < {order}"
    if np.isfinite(support.high):
        order = f"{order} < {support.high}"
    return f"a {family} distribution needs {order}, not {lower:g} to {upper:g}"
