"""Chooses between scenarios under uncertainty, from draws of their QALYs and costs.

At a willingness to pay λ for a QALY, scenario s has in each draw the net monetary benefit

    NB(s) = λ × QALYs(s) − costs(s).

The best choice on present knowledge is the scenario with the highest *mean* net benefit. The
cost-effectiveness acceptability curve is the share of draws in which each scenario has the highest.
The expected value of perfect information is what would be gained by choosing afresh in each draw:

    EVPI = mean over draws of (max over s of NB) − max over s of (mean over draws of NB).
"""

from collections.abc import Iterable
from numbers import Real

import numpy as np
import pandas as pd

from microsim.errors import InputError
from microsim.ndarrays import Bools, Floats
from microsim.outcomes.estimates import standard_error_of_mean
from microsim.outcomes.frontier import frontier

WillingnessToPay = float | Iterable[float] | None  # One price for a QALY, several, or the default.

_DEFAULT_PRICES = 101  # The number of prices along a curve, if none is given.
_TIE_TOLERANCE = 1e-9  # A difference below this share of the largest net benefit is rounding error.


class Decision:
    """A choice between scenarios whose QALYs and costs are uncertain."""

    def __init__(self, plane: pd.DataFrame, model_price: float | None) -> None:
        """Take the draws of a probabilistic sensitivity analysis.

        Args:
            plane: The cost-effectiveness plane. It has a row for each `scenario` within each draw,
                with its changes from baseline in `qalys` and `costs`. Every draw lists the same
                scenarios in the same order, the baseline among them.
            model_price: The willingness to pay in the model's valuation, if it has one.
        """
        if plane.empty:
            raise InputError(
                "choosing between scenarios needs a valuation with utilities and costs, a scenario "
                "besides the baseline, and qalys, costs or net_benefit among psa's quantities"
            )
        self._model_price = model_price
        self._scenarios = list(plane["scenario"].unique())
        # Both are by [draw, scenario].
        self._qalys = plane["qalys"].to_numpy().reshape(-1, len(self._scenarios))
        self._costs = plane["costs"].to_numpy().reshape(-1, len(self._scenarios))

    def frontier(self) -> pd.DataFrame:
        """Return the efficiency frontier of the means, with errors from the number of draws."""
        return frontier(self._scenarios, self._qalys.T, self._costs.T, exact=False)

    def acceptability(self, willingness_to_pay: WillingnessToPay) -> pd.DataFrame:
        """Return the acceptability curves, with the columns of `PSA.acceptability`."""
        tables = []
        for price in self._prices(willingness_to_pay):
            net_benefit = self._net_benefit(price)
            mean_net_benefit = net_benefit.mean(axis=0)
            is_best = _is_best(net_benefit)
            wins = is_best / is_best.sum(axis=1, keepdims=True)  # Scenarios that tie share a draw.
            columns = {
                "willingness_to_pay": price,
                "scenario": self._scenarios,
                "probability": wins.mean(axis=0),
                "standard_error": standard_error_of_mean(wins),
                "net_benefit": mean_net_benefit,
                "best_on_average": _is_best(mean_net_benefit),
            }
            tables.append(pd.DataFrame(columns))
        return pd.concat(tables, ignore_index=True)

    def value_of_information(self, willingness_to_pay: WillingnessToPay) -> pd.DataFrame:
        """Return the EVPI at each price, with the columns of `PSA.value_of_information`."""
        rows = []
        for price in self._prices(willingness_to_pay):
            net_benefit = self._net_benefit(price)
            best_on_average = net_benefit.mean(axis=0).argmax()
            # The EVPI is the mean, over draws, of what that choice loses against the draw's best.
            opportunity_loss = net_benefit.max(axis=1) - net_benefit[:, best_on_average]
            rows.append(
                {
                    "willingness_to_pay": price,
                    "best": self._scenarios[best_on_average],
                    "evpi": opportunity_loss.mean(),
                    "standard_error": standard_error_of_mean(opportunity_loss),
                }
            )
        return pd.DataFrame(rows)

    def _net_benefit(self, price: float) -> Floats:
        """Return the net monetary benefit, by [draw, scenario]."""
        return price * self._qalys - self._costs

    def _prices(self, willingness_to_pay: WillingnessToPay) -> list[float]:
        """Return the user's prices for a QALY, checked, or else the default ones."""
        given = self._default_prices() if willingness_to_pay is None else willingness_to_pay
        prices = list(given) if isinstance(given, Iterable) else [given]
        if not prices or not all(_is_price(price) for price in prices):
            raise InputError(f"willingness_to_pay: should be numbers from 0 up, not {given!r:.60}")
        return [float(price) for price in prices]

    def _default_prices(self) -> list[float]:
        """Return prices from 0 to twice the model's, or else to about 3 × the highest ICER.

        An ICER is the extra cost of a QALY, from one scenario on the frontier to the next.
        """
        if self._model_price:
            # Multiples, so that the middle price is exactly the model's.
            multiples = [2 * index / (_DEFAULT_PRICES - 1) for index in range(_DEFAULT_PRICES)]
            return sorted({self._model_price * multiple for multiple in multiples})

        typical_price = self.frontier()["icer"].max()
        if not typical_price > 0:  # One scenario dominates, so there is no ICER to give a scale.
            typical_costs = abs(self._costs).mean()
            typical_qalys = abs(self._qalys).mean() or 1
            typical_price = (typical_costs / typical_qalys) or 1
        highest = float(f"{3 * typical_price:.1g}")  # Rounded to one significant figure.
        return np.linspace(0, highest, _DEFAULT_PRICES).tolist()


def _is_price(price: object) -> bool:
    return isinstance(price, Real) and 0 <= float(price) < np.inf


def _is_best(net_benefit: Floats) -> Bools:
    """Return which scenarios, along the last axis, have the highest net benefit or tie for it."""
    highest = net_benefit.max(axis=-1, keepdims=True)
    return net_benefit >= highest - _TIE_TOLERANCE * abs(net_benefit).max()
