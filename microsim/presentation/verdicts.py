"""The verdict on each published figure in the table that `microsim.reproduce` returns.

A *figure* here is a number from a paper. The table has a row for each, with our own value in `ours`
and, if the figure is to be judged, a `tolerance` and whether ours is `within` it.
"""

import numpy as np
import pandas as pd

WITHIN = "within"  # Ours is within the tolerance.
MISSED = "missed"  # Ours is outside the tolerance, or could not be computed.
REPORTED = "only reported"  # We have a value, and there is no tolerance to judge it by.
UNREPRODUCIBLE = "not reproducible"  # We have no value, and there is no tolerance.
VERDICTS = (WITHIN, MISSED, REPORTED, UNREPRODUCIBLE)


def verdicts(table: pd.DataFrame) -> pd.Series:
    """Return one of `VERDICTS` for each row."""
    is_judged = table["tolerance"].notna()
    is_within = table["within"].isin([True])  # This counts a missing value as false.
    is_computed = table["ours"].notna()
    conditions = {WITHIN: is_judged & is_within, MISSED: is_judged, REPORTED: is_computed}
    first_that_holds = np.select(list(conditions.values()), list(conditions), UNREPRODUCIBLE)
    return pd.Series(first_that_holds, table.index)


def tally(table: pd.DataFrame) -> pd.DataFrame:
    """Count the figures: a row for each `study` and `kind`, and a column for each verdict.

    A figure's kind is exact, predicted or fitted.
    """
    row_verdicts = verdicts(table)
    indicators = {verdict: row_verdicts == verdict for verdict in VERDICTS}
    counts = table[["study", "kind"]].assign(**indicators)
    return counts.groupby(["study", "kind"], sort=False, as_index=False).sum()
