"""Policies at the edges of their ranges and years, and the products that they are aimed at."""

import numpy as np
import pytest

from microsim import InputError
from microsim.model.amounts import filled_in, percent, value_of
from microsim.model.policy_reach import Flow, Reach
from microsim.model.policy_words import ages_in_words
from microsim.policies import (
    General,
    GraphicWarnings,
    NicotineStandard,
    PriceEscalator,
    PriceRise,
    SmokeFreeGeneration,
)
from tests.builders import move, table, toy

GENERAL = General(start_year=2003, transition="cessation", change=0.1)
PRICE = PriceRise(start_year=2003, rise=1, old_price=7)
ESCALATOR = PriceEscalator(start_year=2003, yearly_rise=0.5)
WARNINGS = GraphicWarnings(start_year=2003)
STANDARD = NicotineStandard(start_year=2003)


def multiplier(policy, transition, year, age=15):
    expressions = [expression for name, expression in policy.multipliers() if name == transition]
    variables = {"year": year, "age": age, "cohort": year - age}
    return np.prod([value_of(expression, variables) for expression in expressions])


def model_of(products, *transitions):
    return toy(
        products={name: {} for name in products},
        population={"initial": table("sex age", ("male", 3, 1))},
        transitions=transitions,
        mortality={"never_user": 0},
    )


@pytest.mark.parametrize(
    ("policy", "key", "accepted", "refused"),
    [
        (PRICE, "old_price", 0, -0.01),
        (PRICE, "rise", 0, -0.01),
        (PRICE, "cessation_elasticity", 0, -0.01),
        (GENERAL, "strength", 0, -0.01),
        (GENERAL, "change", -1, -1.01),
        (GENERAL, "change", 1, None),
        (GENERAL, "decay", "1", {"sex": {"male": 1}}),
        (GENERAL, "change", {"sex": {"male": 1}}, {"sex": {}}),
        (GENERAL, "change", {"sex": {"male": 1}}, {"sex": 1}),
        (GENERAL, "change", {"sex": {"male": 1}}, {"sex": {"male": 1}, "income": {"low": 1}}),
        (GENERAL, "change", {"sex": {"male": 1}}, {"age": {"20": 1}}),
        (WARNINGS, "initiation_cut", 0, -0.01),
        (WARNINGS, "initiation_cut", 1, 1.01),
        (ESCALATOR, "years", 1, 0.99),
        (ESCALATOR, "years", 1000, 1001),
    ],
)
def test_the_range_of_an_amount(policy, key, accepted, refused):
    policy.replace(**{key: accepted})
    with pytest.raises(InputError, match=f"{key}: "):
        policy.replace(**{key: refused})


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        (ESCALATOR.replace(phase_in=2), "the price rises every year"),
        (ESCALATOR.replace(years=2.5), "should be a whole number"),
        (PRICE.replace(rise="tax(age=3)"), "cannot look up the table tax"),
        (GENERAL.replace(transition=[]), "reaches nobody"),
        (GENERAL.replace(change="0 - 0.6", strength=2), "negative: cessation down 120%"),
    ],
)
def test_numbers_that_make_no_sense_together_are_refused(policy, message):
    with pytest.raises(InputError, match=message):
        policy.resolved({})


@pytest.mark.parametrize("keys", [{"change": "-age / 50"}, {"change": -0.5, "strength": "age"}])
def test_a_fall_that_varies_with_age_is_left_for_the_model_to_check(keys):
    assert GENERAL.replace(**keys).resolved({}).start_year == 2003


@pytest.mark.parametrize("key", ["deterred_spill", "quitters_spill"])
def test_either_share_is_enough_for_spill_to(key):
    assert "take up vapes" in WARNINGS.replace(spill_to="vapes", **{key: 0.1}).describe()


def test_a_nicotine_standard_need_not_cut_initiation():
    assert "initiation" not in STANDARD.replace(initiation=[]).describe()


def test_a_parameter_needs_brackets_only_if_it_is_negative():
    parameters = {"none": 0, "half": 0.5, "fall": -0.5}
    assert filled_in("age + none + half + fall", parameters) == "age + 0 + 0.5 + (-0.5)"


def test_a_policy_reaches_the_first_and_last_ages_and_years():
    assert multiplier(GENERAL, "cessation", 2003, age=0) == pytest.approx(1.1)
    assert multiplier(GENERAL, "cessation", 2003, age=255) == pytest.approx(1.1)
    assert multiplier(GENERAL.replace(start_year=9999), "cessation", 9999) == pytest.approx(1.1)
    assert multiplier(GENERAL.replace(to_age=0), "cessation", 2003, age=1) == 1


def test_a_price_rises_only_in_the_years_of_the_run():
    phased = PRICE.replace(phase_in=5, initiation=[])
    for policy in (phased, ESCALATOR):
        boosts = [names for names, _ in policy._factors(end_year=2005) if names == ("cessation",)]
        assert len(boosts) == 2


def test_an_escalator_that_starts_in_mid_year():
    policy = ESCALATOR.replace(start_year=2003.5, years=2)
    # A whole rise cuts initiation by 0.4 × 0.5 / 1.25 = 0.16, and half of one by 0.08.
    by_year = [multiplier(policy, "initiation", year) for year in range(2002, 2006)]
    assert by_year == pytest.approx([1, 0.92, 0.84 * 0.92, 0.84**2])


def test_a_smoke_free_generation_is_complete_by_default():
    assert multiplier(SmokeFreeGeneration(start_year=2003, born_from=1988), "initiation", 2003) == 0


@pytest.mark.parametrize(
    ("policy", "words"),
    [
        (PRICE.replace(rise=0.5), "of 0.50 on 7.00"),
        (PRICE.replace(rise=0.1, old_price=1234567.25), "of 0.10 on 1,234,567.25"),
        (PRICE.replace(rise=0.125), "of 0.125 on"),
        (ESCALATOR.replace(years=3), "50% a year for 3 years from"),
        (STANDARD.replace(strength=0.5), "each later one, where its strength is 1;"),
        (STANDARD.replace(strength=1), "each later one;"),
        (GENERAL.replace(strength=0), "cessation unchanged."),
        (GENERAL.replace(change="age / 1000", to_age=200), "between unchanged and up 10% with"),
        (GENERAL.replace(change="age / 1000", from_age=3, to_age=4), "up 0.3% and up 0.4% with"),
        (GENERAL.replace(change="age / 100", decay=0.1), "shrinks by 10% a year"),
        (GENERAL.replace(product="vapes", transition="quit"), ": quit up 10%."),
        (GENERAL.replace(change="0.1 + (income == 'low')"), "0.1 where income is anything else"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_words_for_a_policy(policy, words):
    assert words in policy.describe()


@pytest.mark.parametrize(
    ("policy", "is_said"),
    [
        (WARNINGS.replace(product="vapes"), True),
        (WARNINGS.replace(product="cigarettes"), False),
        (WARNINGS.replace(product="vapes", source="A trial of vapes"), False),
        (GENERAL.replace(product="vapes"), False),
    ],
)
def test_default_effects_on_another_product_are_said_to_be_for_cigarettes(policy, is_said):
    assert ("those for cigarettes" in policy.describe()) == is_said


def test_shares_and_ages_in_words():
    assert percent(0.125) == "12.5%"
    assert percent("age / dose") == "a share that varies with age and dose"
    assert ages_in_words(0, 254) == " at ages 0-254"
    assert ages_in_words(0, 255) == ""


def test_a_policys_product_is_the_one_that_its_transitions_change():
    quit_vapes = move("cessation", "current", "former", 0, "vapes")
    quit_both = quit_vapes | {"to": {"pipes": "former", "vapes": "former"}}
    assert Reach(model_of(["cigarettes", "vapes"], quit_vapes), GENERAL).product == "vapes"
    with pytest.raises(InputError, match="say which it is aimed at: pipes, vapes"):
        _ = Reach(model_of(["pipes", "vapes"], quit_both), GENERAL).product


def test_shares_of_0_need_no_product_to_spill_to():
    model = model_of(["cigarettes", "pipes", "vapes"])
    assert Reach(model, WARNINGS.replace(deterred_spill=0, quitters_spill=0)).other is None
    for key in ("deterred_spill", "quitters_spill"):
        with pytest.raises(InputError, match="say which product people take up"):
            _ = Reach(model, WARNINGS.replace(**{key: 0.1})).other


def test_a_transition_that_starts_another_product_is_a_switch_only_for_its_non_users():
    switch = move("swap", "current", "former", 0)
    switch["to"] = {"cigarettes": "former", "vapes": "current"}
    model = model_of(["cigarettes", "vapes"], switch)
    reach = Reach(model, GENERAL.replace(product="cigarettes"))
    assert reach.flows(("switching",)) == [Flow("swap", {"vapes": ("never", "former")})]
    assert reach.flows(("cessation",)) == [Flow("swap", {"vapes": ("current",)})]


def test_only_the_transitions_that_a_policy_needs_are_added():
    model = model_of(
        ["cigarettes", "vapes"],
        move("initiation", "never", "current", 0.1),
        move("cessation", "current", "former", 0.1),
    )

    def added(policy):
        return {tuple(each.to) for each in Reach(model, policy).missing_transitions()}

    assert added(WARNINGS.replace(deterred_spill=0.1)) == {("vapes",)}
    assert added(WARNINGS.replace(quitters_spill=0.1)) == {("cigarettes", "vapes")}
    with pytest.raises(InputError, match="nobody can spill over"):
        added(WARNINGS.replace(quitters_spill=0.1, cessation=[]))
