"""A model's `observed` table: the survey figures that charts and reports set beside a run's."""

from collections.abc import Sequence

import pandas as pd

from microsim.model import Model
from microsim.outcomes.selection import Where, prevalence_ages
from microsim.presentation.plain_data import PlainData
from microsim.storage.axes import Axes
from microsim.tables.cells import parse_band

_NOT_GROUP_COLUMNS = ("year", "value", "lower", "upper")


class ObservedPrevalence:
    """The share of people with some status, as a survey found it.

    Attributes:
        table: A row for each figure, with its `year` (or band of years), its `value` and perhaps
            the `lower` and `upper` ends of its interval. It is empty if the model has no survey.
        group_columns: The table's other columns, which say whom a figure is about: `age`, the
            status for at least one product, and perhaps others such as `sex`.
    """

    def __init__(self, model: Model | PlainData, axes: Axes, products: Sequence[str]) -> None:
        self._axes = axes
        table = _table_of(model)
        if "year" not in table:
            table = pd.DataFrame(columns=["year", "age", "value"])
        elif not any(product in table for product in products):
            # A table that names no status is of current use of the first product.
            table = table.assign(**{products[0]: "current"})
        if "age" not in table:  # It is then of adults, or of everyone if the model has no adults.
            table = table.assign(age=prevalence_ages(axes.max_age))
        self.table = table
        self.group_columns = [name for name in table.columns if name not in _NOT_GROUP_COLUMNS]

    def current_use(self, product: str, where: Where) -> pd.DataFrame:
        """Return the rows that give current use of a product among exactly the people in `where`.

        Each row's `year` is the middle of its band of years, ready to be plotted.
        """
        group = {**where, product: "current"}
        group.pop("year", None)
        has_one_value_each = all(isinstance(value, str | int) for value in group.values())
        if not has_one_value_each or set(group) != set(self.group_columns):
            return self.table.iloc[:0]

        rows = self.table
        for column, wanted in group.items():
            matches = [self._are_same(cell, wanted, column) for cell in rows[column]]
            rows = rows.loc[matches]
        return rows.assign(year=[self._middle_year(band) for band in rows["year"]])

    def _are_same(self, cell: object, wanted: object, column: str) -> bool:
        """Whether two values of a column mean the same people, as the ages 18+ and 18-100 may."""
        if column in self._axes.levels:
            return cell == wanted
        return self._band_ends(cell, column) == self._band_ends(wanted, column)

    def _band_ends(self, band: object, column: str) -> tuple[int, int]:
        first, last = parse_band(band, column)
        if column == "age":
            last = min(last, self._axes.max_age)
        return first, last

    def _middle_year(self, band: object) -> float:
        """The middle of a band of years. One that outlasts the run, such as 2020+, is cut short."""
        first, last = parse_band(band, "year")
        latest = max(first, self._axes.end_year)
        return (first + min(last, latest)) / 2


def _table_of(model: Model | PlainData) -> pd.DataFrame:
    """The `observed` table as the model gives it. It has no columns if there is none."""
    if not isinstance(model, Model):
        return pd.DataFrame(model.get("observed", {}).get("data"))
    if model.observed:
        return model.observed.to_frame()
    return pd.DataFrame()
