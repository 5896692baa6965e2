"""Acceptability and the value of information, from four draws that can be worked by hand."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from microsim.uncertainty.decisions import Decision


def decision(qalys, costs, model_price=None):
    """Return the choice between the baseline and a policy with these changes in each draw."""
    rows = []
    for gained, spent in zip(qalys, costs, strict=True):
        rows += [("baseline", 0.0, 0.0), ("policy", gained, spent)]
    return Decision(pd.DataFrame(rows, columns=["scenario", "qalys", "costs"]), model_price)


# At a price of 10, the policy's net benefits are −2, −1, 0 and 15: a mean of 3, a median of −0.5.
LONG_SHOT = decision(qalys=[1, 1, 2, 3], costs=[12, 11, 20, 15])


def test_the_value_of_information_is_against_the_best_mean_and_not_the_best_median():
    row = LONG_SHOT.value_of_information(10).iloc[0]
    assert row["best"] == "policy"
    assert row["evpi"] == pytest.approx(15 / 4 - 3)
    assert row["standard_error"] == pytest.approx(stats.sem([2, 1, 0, 0]))


def test_the_scenario_that_wins_most_draws_need_not_be_the_best_on_average():
    table = LONG_SHOT.acceptability(10)
    assert table["probability"].tolist() == [2.5 / 4, 1.5 / 4]  # The third draw is shared.
    assert table["standard_error"].tolist() == pytest.approx([stats.sem([0, 0, 0.5, 1])] * 2)
    assert table["net_benefit"].tolist() == [0, 3]
    assert table["best_on_average"].tolist() == [False, True]


def test_only_rounding_error_makes_a_tie():
    close = decision(qalys=[0, 0, 0, 0], costs=[-1000, -1e-7, -1e-5, 1e-5])
    assert close.acceptability(0)["probability"].tolist() == [1.5 / 4, 2.5 / 4]


@pytest.mark.parametrize(
    ("choice", "highest"),
    [
        (decision([1, 3], [10, 30], model_price=70), 2 * 70),
        (decision([1, 3], [190, 210]), 3 * 100),  # Three times the ICER.
        (decision([1, -1, 6], [-600, -600, -400]), 3 * 200),  # Mean |cost| over mean |QALYs|.
        (decision([0, 0], [-20, -20]), 3 * 10),  # Mean |cost|, the baseline's 0 included.
        (decision([0, 0], [0, 0]), 3),
    ],
)
def test_the_default_prices_suit_the_choice(choice, highest):
    prices = choice.value_of_information(None)["willingness_to_pay"]
    assert prices.tolist() == pytest.approx(np.linspace(0, highest, 101))
