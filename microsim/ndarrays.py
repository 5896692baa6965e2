"""Names for the arrays that pass between modules, and a way to add them up."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Array = NDArray[Any]  # of any type: narrow integers, text or mixed cells


def sum_by(index: Array, values: Array, length: int = 0) -> Floats:
    """Add up the values by group: element `i` of the result sums those whose index is `i`.

    `index` and `values` have the same shape. The result has at least `length` elements.
    """
    return np.bincount(index.ravel(), values.ravel(), length).astype(np.float64, copy=False)
