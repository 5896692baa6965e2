"""The inputs that the methods for mortality just accept, and those that they just refuse."""

import numpy as np
import pandas as pd
import pytest

from microsim import InputError
from microsim.estimation import (
    fit_former_risk,
    fit_lee_carter,
    fit_poisson_mortality,
    split_life_table,
    to_probabilities,
)
from microsim.estimation.poisson import PoissonMortality
from tests.builders import table

HALVING = table("year age", (2000, 70, 0.4), (2001, 70, 0.2), (2002, 70, 0.1))


def split(overall=0.1, current=0.5, risk=3):
    return split_life_table(
        table("age", (60, overall)),
        table("cigarettes", ("never", 0.5), ("current", current)),
        table("cigarettes", ("current", risk)),
    )


def test_everyone_in_a_life_table_may_die():
    assert split(overall=1).by_status["value"].tolist() == pytest.approx([1, 1])
    certain = split(overall=1, risk=0.5)
    assert certain.never_user["value"].tolist() == [1]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"overall": 1.001}, "cannot be above 1"),
        ({"risk": 0}, "cigarettes current: relative_risk must be above 0"),
        ({"current": 0.5001}, "does not sum to 1"),
    ],
)
def test_a_split_just_beyond_a_limit_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        split(**changes)


def test_a_status_that_nobody_has_may_have_a_risk_of_zero():
    shares = table("cigarettes", ("never", 1), ("current", 0))
    result = split_life_table(table("age", (60, 0.1)), shares, table("cigarettes", ("current", 0)))
    assert result.by_status["value"].tolist() == [0.1, 0]


def test_coale_and_demenys_limits():
    def convert(*rows):
        return to_probabilities(table("age", *rows).assign(sex="male"), "coale-demeny")["value"]

    assert convert((5, 2)).tolist() == [1]
    assert len(convert((0, 0.1069), (1, 0.2))) == 2
    with pytest.raises(InputError, match="infant rates below"):
        convert((0, 0.107))
    with pytest.raises(InputError, match="needs the rate at age 0"):
        convert((4, 0.01))


def test_three_years_give_a_forecast_from_the_next_one():
    fit = fit_lee_carter(HALVING)
    forecast = fit.forecast(2003)
    assert list(forecast) == ["year", "age", "value", "lower", "upper"]
    assert forecast.loc[:, ["year", "value"]].to_numpy() == pytest.approx(np.array([[2003, 0.05]]))
    for level in (0, 1):
        with pytest.raises(InputError, match="between 0 and 1"):
            fit.forecast(2003, level=level)


def test_scaling_reaches_back_to_the_first_year_fitted_and_no_further():
    fit = fit_lee_carter(HALVING)
    rate = table("year age", (2004, 70, 1))
    assert fit.scale(rate, start_year=2000, end_year=2000)["value"].item() == pytest.approx(16)
    for start_year in (1999, 2001):
        with pytest.raises(InputError, match="start_year must be from 2000"):
            fit.scale(rate, start_year=start_year, end_year=2000)
    with pytest.raises(InputError, match="the fit starts in 2000"):
        fit.scale(rate.assign(year=1999), start_year=2000, end_year=2000)


def test_trends_that_cancel_are_refused():
    rising = HALVING.assign(age=71, value=[0.1, 0.2, 0.4])
    with pytest.raises(InputError, match="no common trend"):
        fit_lee_carter(pd.concat([HALVING, rising]))


def test_two_points_give_a_former_smokers_curve():
    assert fit_former_risk([10, 20], [0.5, 0.25]).predict([30]) == pytest.approx([0.125])


@pytest.mark.parametrize(
    ("r_hat", "effective_draws", "converged"),
    [(1.009, 400, True), (1.01, 400, False), (1.009, 399, False)],
)
def test_convergence_needs_both_diagnostics_of_every_coefficient(r_hat, effective_draws, converged):
    summary = pd.DataFrame({"r_hat": [1, r_hat], "effective_draws": [900, effective_draws]})
    assert PoissonMortality(None, summary, 1).converged == converged


def test_a_poisson_fit_takes_empty_rows_single_deaths_and_negative_terms():
    data = pd.DataFrame({"dose": [-1, 1, 2], "deaths": [1, 9, 0], "person_years": [0.5, 1, 0]})
    fit = fit_poisson_mortality(data, ["dose"], draws=100, burn_in=0)
    assert len(fit.draws) == 100
    with pytest.raises(InputError, match="in no person-years"):
        fit_poisson_mortality(data.assign(deaths=1), ["dose"])
    for options in ({"draws": 99}, {"burn_in": -1}, {"seed": -1}, {"draws": 100.5}):
        with pytest.raises(InputError, match="must be a whole number"):
            fit_poisson_mortality(data, ["dose"], **options)
