import numpy as np
import pandas as pd
import pytest

from microsim import charts
from microsim.precision import Convergence
from tests.charts.drawn import band_at


@pytest.mark.parametrize(("replications", "first_shown"), [(3, 1), (8, 3), (40, 5)])
def test_convergence_leaves_out_the_first_few_replications(replications, first_shown):
    table = pd.DataFrame({"replications": np.arange(1, replications + 1)})
    table = table.assign(mean=10, lower=6, upper=14, standard_error=2)
    result = Convergence(label="deaths", unit="people", target=1.5, reached=False, table=table)
    mean_panel, error_panel = charts.convergence(result).axes
    assert mean_panel.lines[0].get_xydata()[0].tolist() == [first_shown, 10]
    assert band_at(mean_panel.collections[0], replications) == [6, 14]
    standard_errors, target = error_panel.lines
    assert (standard_errors.get_ydata()[0], target.get_ydata()[0]) == (2, 1.5)
    assert target.get_label() == "target, not reached"
