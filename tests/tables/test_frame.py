"""How a frame words a problem with some of its rows."""

import numpy as np
import pytest

from microsim.errors import InputError
from microsim.tables.frame import Frame, cell_array

WIDE = Frame(np.array([4, 7]), {"men": cell_array([1, -2]), "women": cell_array([-3, -4])})


def test_the_first_wrong_row_is_named_and_the_others_are_counted():
    long = WIDE.melt(["men", "women"])
    values = long.columns["value"]
    assert long.describe_rows(values < 0, lambda row: f"{values[row]} is negative") == [
        "row 4, column 'women' (and 2 more): -3 is negative"
    ]
    with pytest.raises(InputError, match=r"^row 4, column 'women': is negative$"):
        long.refuse(values < 0, "is negative", count_others=False)


def test_one_wrong_row_has_no_count_and_none_has_no_message():
    assert WIDE.describe_rows(np.array([False, True]), "is wrong") == ["row 7: is wrong"]
    assert WIDE.describe_rows(np.array([False, False]), "is wrong") == []
