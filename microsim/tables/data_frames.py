"""Laying out a DataFrame, or a dictionary of columns, as a `Sheet` (a bare grid of cells).

Data from Python then goes through the same steps as a file. The grid is:

    row number
       -1         year                    <- a title, if a pivot table's columns have a name
        0         age     2020    2021    <- the header
        1         0-34    0.03    0.02    <- the data, numbered from 1
"""

from collections.abc import Collection, Mapping, Sequence

import numpy as np
import pandas as pd

from microsim.errors import InputError
from microsim.ndarrays import Array
from microsim.tables.cells import Cell, as_cell
from microsim.tables.frame import cell_array
from microsim.tables.limits import check_shape
from microsim.tables.sheet import Sheet


def sheet_from_data(data: pd.DataFrame | Mapping[str, Sequence[Cell]]) -> Sheet:
    """Return the data's cells, without empty rows and columns. A named index counts as a column."""
    if not isinstance(data, pd.DataFrame):
        return _sheet("", list(data), [_as_cells(values) for values in data.values()])

    if data.columns.nlevels > 1:
        raise InputError("has several levels of column names; stack or flatten them")
    title = str(data.columns.name or "")
    index_names = [name for name in data.index.names if name is not None and name not in data]
    if index_names:
        data = data.reset_index(index_names)
    check_shape(*data.shape)
    return _sheet(title, list(data.columns), [_series_cells(series) for _, series in data.items()])


def _sheet(title: str, names: list[Cell], columns: list[Array]) -> Sheet:
    lengths = [len(column) for column in columns]
    if len(set(lengths)) > 1:
        counts = [f"{name} has {length}" for name, length in zip(names, lengths, strict=True)]
        raise InputError(f"its columns differ in length: {', '.join(counts)}")
    row_count = max(lengths, default=0)
    check_shape(row_count, len(names))

    row_numbers = np.arange(-1, row_count + 1)
    grid = np.full((len(row_numbers), len(names)), "", object)
    grid[0, :1] = title
    grid[1] = cell_array(map(as_cell, names))
    for position, column in enumerate(columns):
        grid[2:, position] = column
    return Sheet(grid, row_numbers).trimmed()


def _series_cells(series: pd.Series) -> Array:
    """Return a DataFrame's column as cells, with "" for each missing value."""
    if isinstance(series.dtype, pd.CategoricalDtype):
        categories = [as_cell(category) for category in series.cat.categories]
        return cell_array([*categories, ""])[series.cat.codes]  # A missing value's code is -1.
    is_short_float = series.dtype.kind == "f" and series.dtype.itemsize < np.dtype(float).itemsize
    if is_short_float:  # By way of text, a float32's 0.1 stays 0.1 and is not 0.10000000149.
        series = series.astype(str).replace("<NA>", "nan").astype(float)
    cells = series.astype(object).to_numpy(copy=True)
    cells[series.isna().to_numpy()] = ""
    is_numeric = series.dtype.kind in "iuf"
    return cells if is_numeric else _as_cells(cells)


def _as_cells(values: Collection[Cell]) -> Array:
    """Apply `as_cell` to each value, by a quicker way if all are text or all are numbers."""
    types = set(map(type, values))
    if types == {str}:
        return cell_array(map(str.strip, values))
    if types <= {int, float}:
        cells = cell_array(values)
        cells[cells != cells] = ""  # Only NaN differs from itself.
        return cells
    return cell_array(map(as_cell, values))
