"""The periods and subgroups whose totals `check` tests."""

import numpy as np

from microsim.engines.plan import Planner
from microsim.precision.t_tests import ComparedTotals
from microsim.storage.axes import axes_of
from tests.builders import toy


def test_totals_are_of_thirds_of_the_years_and_ages_and_of_each_sex_and_status():
    axes = axes_of(Planner(toy()))
    totals = ComparedTotals(axes)
    counts = np.random.default_rng(0).integers(100, size=(3, *axes.shape)).astype(float)
    rows = totals.rows.assign(total=totals.add_up(counts), length=totals.years_covered)
    lengths = dict(zip(rows["years"], rows["length"], strict=True))
    assert lengths == {"2000-2008": 9, "2000-2002": 3, "2003-2005": 3, "2006-2008": 3}

    deaths = rows.query("outcome == 'deaths' and years == '2003-2005'").set_index("among")["total"]
    in_period = counts[1, 3:6]  # [year, sex, age, group]
    assert deaths["everyone"] == in_period.sum()
    assert deaths["female"] == in_period[:, 0].sum()
    assert deaths["ages 4-6"] == in_period[:, :, 4:7].sum()
    assert deaths["male, cigarettes current"] == in_period[:, 1, :, 1].sum()
