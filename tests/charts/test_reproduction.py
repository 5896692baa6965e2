import numpy as np
import pandas as pd
import pytest

from microsim.charts.reproduction import gaps_by_name, gaps_by_size, published_figures
from tests.charts.drawn import bar_ends, segments

FIGURES = pd.DataFrame(
    {
        "study": "made-up",
        "kind": "predicted",
        "figure": ["near", "far", "not judged"],
        "published": [100, -200, 50],
        "ours": [104, -260, 55],
        "tolerance": [5, 20, np.nan],
        "within": pd.array([True, False, None], "boolean"),
    }
)


def marks(panel):
    """The points of each verdict. The first line is that at a gap of zero."""
    return np.concatenate([line.get_xydata() for line in panel.lines[1:]])


def test_gaps_in_tolerances_are_spread_across_their_row():
    (panel,) = published_figures(FIGURES).axes
    np.testing.assert_allclose(marks(panel), [[0.8, -0.15], [-3, 0.15]])
    assert panel.get_xlim()[0] < -3


def test_gaps_by_name_are_shares_of_the_published_figures_size():
    (panel,) = gaps_by_name(FIGURES).axes
    np.testing.assert_allclose(marks(panel), [[0.04, 0], [-0.3, 1], [0.1, 2]])
    np.testing.assert_allclose(bar_ends(panel.patches), [[-0.05, 0.05], [-0.1, 0.1], [0, 0]])


def test_gaps_by_size_are_shares_of_the_published_figures_size():
    (panel,) = gaps_by_size(FIGURES.head(2)).axes
    np.testing.assert_allclose(marks(panel), [[100, 0.04], [200, -0.3]])
    assert segments(panel.collections[0])[1, :, 1] == pytest.approx([-0.1, 0.1])
