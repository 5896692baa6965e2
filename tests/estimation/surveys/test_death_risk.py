"""The chance that a respondent had of dying in a past year, from a model or from a table."""

import numpy as np
import pandas as pd
import pytest

from microsim import InputError, ModelWarning
from microsim.estimation.surveys.respondents import Respondents
from microsim.estimation.surveys.survival import DeathRisk
from microsim.model.description import STATUSES
from tests.builders import risk, table, toy

pytestmark = pytest.mark.filterwarnings("error::microsim.ModelWarning")


def death_risk(mortality, product="cigarettes"):
    people = Respondents(pd.DataFrame({"weight": 1, "cluster": [1, 2]}))
    return DeathRisk(mortality, people, product)


def chance(risks, status="never", year=2003, age=5, years_quit=0):
    point = 0, year, age, STATUSES.index(status), years_quit
    return risks(*(np.array([value]) for value in point)).item()


def test_a_models_last_age_and_years_since_quitting_stand_for_later_ones():
    dying = chance(death_risk(toy()), "former", age=40, years_quit=10)
    assert dying == pytest.approx((0.02 + 0.01 * 9) * (1 + 1 / 3))


def test_a_models_first_and_last_steps_stand_for_the_years_beyond():
    risks = death_risk(toy(mortality=toy().mortality.replace(never_user="(year - 1999) / 100")))
    assert chance(risks, year=2020) == pytest.approx(0.08)
    assert chance(risks, year=2000) == pytest.approx(0.01)
    risks.warn_of_early_years()
    assert chance(risks, year=1999) == pytest.approx(0.01)
    with pytest.warns(ModelWarning, match="begins in 2000, which stands .* back to 1999"):
        risks.warn_of_early_years()


def test_the_first_risk_that_matches_applies_and_other_products_were_never_used():
    rules = [
        risk("current", "cigars", relative_risk=9),
        risk("current", probability=0.3),
        risk(["current", "former"], relative_risk=2),
    ]
    products = {"cigarettes": {}, "cigars": {}}
    model = toy().model_copy(
        update={
            "products": {name: toy().products["cigarettes"] for name in products},
            "mortality": toy().mortality.replace(never_user=0.1, risks=rules),
        }
    )
    chances = [chance(death_risk(model), status) for status in ("never", "current", "former")]
    assert chances == pytest.approx([0.1, 0.3, 0.2])


def test_a_table_may_be_by_cohort():
    rates = table("cigarettes cohort", ("never", "1990-1998", 0), ("never", "1999-2010", 0.2))
    assert [chance(death_risk(rates), age=age) for age in (5, 4)] == [0, 0.2]


def test_a_year_that_nobody_could_survive_is_refused():
    risks = death_risk(table("cigarettes", ("never", 1)))
    with pytest.raises(InputError, match="has a probability of 1 at cigarettes never"):
        chance(risks)
    with pytest.raises(InputError, match="has a gap at cigarettes current"):
        chance(risks, "current")


@pytest.mark.parametrize(
    ("mortality", "message"),
    [
        (0.1, "must be a model, or a table"),
        (table("age", (5, 0.1)), "needs a column cigars"),
        (toy(), "unknown product 'cigars'"),
    ],
)
def test_mortality_must_be_by_the_products_status(mortality, message):
    with pytest.raises(InputError, match=message):
        death_risk(mortality, "cigars")
