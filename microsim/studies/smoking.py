"""What the studies of smoking share: a reader of their packaged rates, and two transitions."""

from pathlib import Path

import numpy as np
import pandas as pd

from microsim.model.description import Transition
from microsim.ndarrays import Floats, Ints
from microsim.tables import OPEN, Table


def starting_and_quitting(initiation: str, cessation: str) -> tuple[Transition, ...]:
    """Return the two transitions of cigarettes, given an expression for each one's probability."""
    return (
        Transition(
            name="initiation",
            from_={"cigarettes": ("never",)},
            to={"cigarettes": "current"},
            probability=initiation,
        ),
        Transition(
            name="cessation",
            from_={"cigarettes": ("current",)},
            to={"cigarettes": "former"},
            probability=cessation,
        ),
    )


def packaged_tables(file: Path) -> dict[str, Table]:
    """Read a CSV file by year, sex and age, and return a table for each of its other columns.

    To stay small, the file lists only some years. Values change geometrically between the listed
    years, and stay level for ever after the last change.
    """
    wide = pd.read_csv(file).pivot(index="year", columns=["sex", "age"])
    return {name: _table_of_every_year(name, wide[name]) for name in wide.columns.unique(0)}


def _table_of_every_year(name: str, listed: pd.DataFrame) -> Table:
    """Fill in the years of `listed`, which has a row for some years and a column a (sex, age)."""
    differs_from_previous = listed.ne(listed.shift()).any(axis=1)
    last_change = listed.index[differs_from_previous][-1]
    years = np.arange(listed.index[0], last_change + 1)
    values = _interpolate_geometrically(listed, years).ravel()

    # The table has a row for each year, sex and age. Its last year is an open band, as in "2018+".
    row_years = np.repeat(years, len(listed.columns))
    row_last_years = np.where(row_years == last_change, OPEN, row_years)
    row_sexes = np.tile(listed.columns.get_level_values("sex"), len(years))
    row_ages = np.tile(listed.columns.get_level_values("age"), len(years))
    return Table(
        source=f"the packaged {name}",
        rows=np.arange(1, len(values) + 1),
        values=values,
        bands={
            "year": np.column_stack([row_years, row_last_years]),
            "age": np.column_stack([row_ages, row_ages]),
        },
        labels={"sex": row_sexes.astype(str)},
    )


def _interpolate_geometrically(listed: pd.DataFrame, years: Ints) -> Floats:
    """Return [year, column]: the weighted geometric mean of the listed years on either side.

    It multiplies powers, and takes no logarithms, because some of the values are 0.
    """
    # Interpolating 1 in one listed year and 0 in the others gives that listed year's weights.
    indicators = np.eye(len(listed))
    weights = np.transpose([np.interp(years, listed.index, row) for row in indicators])
    powers = listed.to_numpy() ** weights[..., None]  # [year, listed year, column]
    return powers.prod(axis=1)
