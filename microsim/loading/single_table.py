"""Reads one table by itself, just as a model would read it."""

from os import PathLike

import pandas as pd

from microsim.errors import warn
from microsim.model import Model, require_model
from microsim.model.part import plain_errors
from microsim.model.scope import TIME, counters, levels
from microsim.model.uncertain import INTERVAL
from microsim.tables import SEXES, Schema, TableSource, read_table


def load_table(
    path: str | PathLike[str],
    model: Model | None = None,
    *,
    records: bool = False,
    **options: object,
) -> pd.DataFrame:
    r"""Read a table from a file into a tidy DataFrame, just as a model would read it.

    Args:
        path: The file, in any of the formats and layouts that a model accepts.
        model: The model that the table is for. It is needed if the table has columns for
            products, counters or traits.
        records: Whether the file has a row for each person, as `population.records` does.
        **options: Any of the options of `TableSource`, such as `sheet`, `select` or `unit`.

    Returns:
        The table in the tidy layout. It has a column for each thing that the values vary by, such
        as `year`, `age` or `sex`, and then `value`. A column that holds any band is text, such as
        "35+". Where the file gives an interval, there are also `lower` and `upper`. Records have a
        column for each continuous trait that they hold.

    Raises:
        InputError: If the file cannot be read as a table, or an option is not valid.

    Example:
        >>> from pathlib import Path
        >>> import microsim
        >>> _ = Path("quitting.csv").write_text("Age,Women\nUnder 35,4%\n35 and over,5%\n")
        >>> microsim.load_table("quitting.csv")
            age     sex  value
        0  0-34  female   0.04
        1   35+  female   0.05
    """
    with plain_errors(TableSource):
        source = TableSource.model_validate({**options, "path": path})
    table = read_table(source, _columns_allowed(model, records), name=str(path), records=records)
    warn(*table.warnings)
    return table.to_frame()


def _columns_allowed(model: Model | None, records: bool) -> Schema:
    if model is None:
        return Schema(bands=TIME, labels={"sex": SEXES}, numbers=INTERVAL)
    require_model(model)
    return Schema(
        bands=(*TIME, *counters(model)),
        labels=levels(model),
        numbers=tuple(model.continuous_traits) if records else INTERVAL,
    )
