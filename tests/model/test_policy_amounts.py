"""A policy's numbers: their ranges, their course over time, and the words for them."""

import numpy as np
import pytest

from microsim import InputError
from microsim.model.amounts import filled_in, value_of
from microsim.model.policy_checks import check_varying_amounts
from microsim.policies import General, NicotineStandard, PriceEscalator, PriceRise
from tests.builders import toy


def general(**keys):
    return General(**{"start_year": 2003, "transition": "cessation", "change": 0.1} | keys)


def multiplier_by_year(policy, transition, years, age=15):
    expressions = [expression for name, expression in policy.multipliers() if name == transition]
    variables = {"year": np.array(years), "age": age}
    return np.prod([value_of(expression, variables) for expression in expressions], axis=0)


def test_only_parameters_are_filled_in():
    parameters = {"tax": -2, "exp": 3, "low": 4, "cut": 0.5}
    expression = "tax ** age + exp(cut) * risk(low=low) * (income == 'low')"
    assert filled_in(expression, parameters) == (
        "(-2) ** age + exp(0.5) * risk(low=4) * (income == 'low')"
    )
    assert filled_in("tax * cut", parameters) == -1


@pytest.mark.parametrize(
    ("key", "least", "greatest"),
    [
        ("start_year", 0, 9999),
        ("phase_in", 1, 1000),
        ("from_age", 0, 255),
        ("decay", 0, 1),
        ("deterred_spill", 0, 1),
    ],
)
def test_a_range_includes_its_ends(key, least, greatest):
    for amount in (least, greatest):
        general(**{key: amount})
    for amount in (least - 0.01, greatest + 0.01):
        with pytest.raises(InputError, match=f"{key}: should be {least} to {greatest}"):
            general(**{key: amount})


def test_strength_may_take_a_probability_to_zero_but_not_below():
    assert "cessation down 100%" in general(change=-0.5, strength=2).describe()
    with pytest.raises(InputError, match="negative: cessation down 101%"):
        general(change=-0.5, strength=2.02).describe()


def test_a_price_rise_may_be_phased_in_over_part_of_a_year():
    # The price goes from 9 to 11, and then to 12.
    policy = PriceRise(start_year=2003, rise=3, old_price=9, phase_in=1.5)
    after_first = 1 - 0.4 * 2 / 10
    after_second = after_first * (1 - 0.4 * 1 / 11.5)
    multipliers = multiplier_by_year(policy, "initiation", [2002, 2003, 2004, 2005])
    assert multipliers == pytest.approx([1, after_first, after_second, after_second])


def test_an_escalator_compounds_its_rises_and_each_boost_decays():
    # Each rise is 0.5 on 1, which is 0.4 of the mean price.
    policy = PriceEscalator(start_year=2003, yearly_rise=0.5, years=2, cessation_decay=0.5)
    years = [2002, 2003, 2004, 2005]
    assert multiplier_by_year(policy, "initiation", years) == pytest.approx(
        [1, 0.84, 0.84**2, 0.84**2]
    )
    assert multiplier_by_year(policy, "cessation", years) == pytest.approx(
        [1, 1.8, 1.4 * 1.8, 1.2 * 1.4]
    )


def test_a_nicotine_standard_comes_into_force_in_equal_steps_at_its_ages():
    policy = NicotineStandard(start_year=2003, phase_in=4, strength=0.8, to_age=30).resolved({})
    years = np.arange(2002, 2008)
    in_force = value_of(policy._share_in_force(), {"year": years, "age": np.array([[30], [31]])})
    assert in_force[0] == pytest.approx([0, 0.2, 0.4, 0.6, 0.8, 0.8])
    assert not in_force[1].any()


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"change": 0, "decay": 0.5}, ": cessation unchanged."),
        ({"from_age": 7, "to_age": 7}, ": cessation up 10% at ages 7-7."),
        ({"from_age": 1}, ": cessation up 10% from age 1."),
        # The steps are 0.2 each, so the peak is 0.2 + 0.1 + 0.05.
        ({"change": 0.6, "phase_in": 3, "decay": 0.5}, "up 35% at its peak, an effect that"),
        ({"change": -0.6, "phase_in": 3}, "over 3 years: cessation down 60%."),
        ({"change": "age / 1000", "from_age": 10}, "between up 1% and up 10% with age"),
        ({"change": "age / 1000", "from_age": 120}, "cessation up 12% from age 120"),
        ({"change": "frailty", "decay": 0.25}, "that varies, an effect that shrinks by 25% a year"),
        ({"change": {"sex": {"male": 0.2}}}, "up 20%. Its change is 0.2 where sex is male."),
    ],
)
def test_the_size_of_a_change_in_words(keys, words):
    assert words in general(**keys).describe()


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ({"strength": "age - 3", "from_age": 2.5}, None),
        ({"strength": "age - 3", "from_age": 2}, "not -1, where age is 2"),
        ({"strength": "6 - age", "to_age": 6}, None),
        ({"strength": "6 - age", "to_age": 7}, "not -1, where age is 7"),
        ({"strength": "9 - age"}, None),
        ({"strength": "8 - age"}, "not -1, where age is 9"),
        ({"strength": "year - 2003"}, None),
        ({"strength": "year - 2004"}, "not -1, where year is 2003"),
        ({"strength": "year - 2000", "start_year": 1990}, None),
        ({"strength": "2007 - year"}, None),
        ({"strength": "2006 - year"}, "not -1, where year is 2007"),
        ({"strength": "-age", "start_year": 2008}, None),
        ({"deterred_spill": "cigarettes_years_quit / 2"}, "not 1.5.*cigarettes_years_quit is 3"),
        ({"strength": {"sex": {"female": 1}}}, "has no value where sex is male"),
    ],
)
def test_a_number_that_varies_is_checked_for_just_those_whom_it_reaches(keys, complaint):
    model = toy()  # Its steps are of 2000 to 2007, and its ages are 0 to 9.
    policy = general(**keys)

    def years_quit(name):
        return np.array([1, 3])

    if complaint is None:
        check_varying_amounts(model, policy, years_quit)
    else:
        with pytest.raises(InputError, match=complaint):
            check_varying_amounts(model, policy, years_quit)


def test_an_elasticity_is_checked_only_at_its_own_ages():
    model = toy(max_age=50)
    policy = PriceRise(start_year=2003, rise=1, old_price=7, elasticity_18_24="24 - age")
    check_varying_amounts(model, policy, np.array)
    with pytest.raises(InputError, match="not -1, where age is 24"):
        check_varying_amounts(model, policy.replace(elasticity_18_24="23 - age"), np.array)
