from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import microsim
from microsim import InputError
from microsim.engines.plan import Planner
from microsim.policies import (
    General,
    GraphicWarnings,
    NicotineStandard,
    PriceRise,
    SmokeFreeGeneration,
)

STATUSES = NEVER, CURRENT, FORMER = "never", "current", "former"
NOT_VAPING = [NEVER, FORMER]
STANDARD = NicotineStandard(start_year=2027)
WARNINGS = GraphicWarnings(start_year=2027)


def move(name, cigarettes, vapes, probability, /, **to):
    who = {"cigarettes": cigarettes, "vapes": vapes}
    return {"name": name, "from": who, "to": to, "probability": probability}


PEOPLE = pd.DataFrame(product(STATUSES, STATUSES), columns=["cigarettes", "vapes"])
SPLIT = microsim.Model(
    start_year=2026,
    end_year=2030,
    max_age=30,
    products={"cigarettes": {}, "vapes": {}},
    population={"initial": PEOPLE.assign(sex="male", age=19, value=100)},
    transitions=[
        move("initiation", NEVER, NOT_VAPING, 0.2, cigarettes=CURRENT),
        move("vapers-smoke", [NEVER, FORMER], CURRENT, 0.3, cigarettes=CURRENT),
        move("cessation", CURRENT, NOT_VAPING, 0.1, cigarettes=FORMER),
        move("dual-quit", CURRENT, CURRENT, 0.16, cigarettes=FORMER),
        move("switch", CURRENT, NEVER, 0.04, cigarettes=FORMER, vapes=CURRENT),
        move("start-vapes", [NEVER, CURRENT], NEVER, 0, vapes=CURRENT),
        move("quit-vapes", STATUSES, CURRENT, 0.25, vapes=FORMER),
    ],
    mortality={"never_user": 0, "risks": [{"when": {}, "probability": 0}]},
)


def chances(model, *policies, year=2027, scenario="new", **traits):
    """By the statuses before and after, the probability of each move of a man of 20."""
    plan = Planner(model.with_scenario("new", policies=policies)).plan(scenario)
    own = np.array([[traits.pop(name)] for name in model.continuous_traits])
    rates = plan.rates.probabilities(year - model.start_year, own)[0, 1, 20]
    states, found = plan.states, {}
    who = pd.DataFrame(states.variables.as_rules_read(states.batch))
    pairs = list(zip(who["cigarettes"], who["vapes"], strict=True))
    for state, slot in zip(*np.nonzero(states.exits >= 0), strict=True):
        if all(who.at[state, name] == level for name, level in traits.items()):
            key = "".join(x[0] for x in (*pairs[state], ">", *pairs[states.target[0, state, slot]]))
            found[key] = found.get(key, 0) + rates[plan.rates.exit_column[state, slot]]
    return {key: x for key, x in found.items() if x}


BASE = chances(SPLIT, scenario="baseline")


def changed(*policies, **keys):
    found = chances(SPLIT, *policies, **keys)
    return {x: found.get(x, 0) for x in found | BASE if found.get(x) != BASE.get(x)}


def test_the_defaults_reach_every_smoker_and_leave_relapse_and_switching():
    starting = {"nn>cn": 0.18, "nf>cf": 0.18, "nc>cc": 0.27}
    quitting = {"cn>fn": 0.15, "cf>ff": 0.15, "cc>fc": 0.24}
    assert changed(WARNINGS) == pytest.approx(starting | quitting)
    renamed = SPLIT.replace(transitions=[x.replace(name=f"{x.name}!") for x in SPLIT.transitions])
    assert chances(renamed, WARNINGS) == chances(SPLIT, WARNINGS)


def test_a_policy_is_aimed_at_a_product_or_at_named_transitions():
    halve = General(start_year=2027, transition="cessation", change=-0.5)
    assert changed(halve).keys() == {"cn>fn", "cf>ff"}
    assert changed(halve.replace(product="vapes")).keys() == {"nc>nf", "cc>cf", "fc>ff"}
    assert changed(halve.replace(product="vapes", transition="initiation")) == {"cn>fc": 0.02}
    others = halve.replace(product="cigarettes", transition=["relapse", "switching", "switch"])
    assert changed(others) == {"cn>fc": 0.02, "fc>cc": 0.15}


def test_a_smoke_free_generation_ends_initiation_by_every_route():
    law = SmokeFreeGeneration(start_year=2027, born_from=2007)
    assert changed(law) == {"nn>cn": 0, "nf>cf": 0, "nc>cc": 0}
    assert changed(law.replace(born_from=2008)) == changed(law, year=2026) == {}


def test_spill_over_is_a_share_of_those_deterred_or_made_to_quit():
    found = changed(WARNINGS.replace(deterred_spill=0.5, quitters_spill=0.2))
    spilt = {"nn>nc": 0.01, "nf>nc": 0.01, "cn>fc": 0.05, "cf>fc": 0.01}
    assert found == pytest.approx(changed(WARNINGS) | spilt | {"cn>fn": 0.14, "cf>ff": 0.14})


def test_those_kept_from_vaping_can_take_up_smoking():
    model = SPLIT.replace(
        transitions=[x.replace(probability=x.probability or 0.1) for x in SPLIT.transitions]
    )
    keys = {"product": "vapes", "transition": "initiation", "change": -0.4, "deterred_spill": 0.25}
    found = chances(model, General(start_year=2027, **keys))
    wanted = {"nn>nc": 0.06, "nn>cn": 0.21, "cn>cc": 0.06, "cn>fc": 0.024}
    assert found == pytest.approx(BASE | wanted)


@pytest.mark.parametrize(("year", "cut", "quit"), [(2027, 0.63, 0.36), (2029, 0.65, 0.34)])
def test_a_nicotine_standard_sets_the_probability_of_quitting(year, cut, quit):
    assert changed(STANDARD, year=year) == pytest.approx(
        dict.fromkeys(["nn>cn", "nf>cf"], 0.2 * (1 - cut))
        | dict.fromkeys(["nn>nc", "nf>nc"], 0.2 * cut * 0.5)
        | {"nc>cc": 0.3 * (1 - cut), "cc>fc": quit}
        | {"cn>fn": 0.1 + (quit - 0.14) * 0.44, "cn>fc": 0.04 + (quit - 0.14) * 0.56}
        | {"cf>ff": 0.1 + (quit - 0.1) * 0.44, "cf>fc": (quit - 0.1) * 0.56}
    )


def test_a_nicotine_standard_never_lowers_quitting_nor_acts_early():
    assert changed(STANDARD, year=2026) == changed(STANDARD.replace(from_age=21)) == {}
    found = changed(STANDARD.replace(first_quit_probability=0.12))
    assert found.keys() & {"cn>fn", "cc>fc", "cf>ff"} == {"cf>ff"}


def test_the_nicotine_standards_defaults_are_the_recorded_figures():
    rows = pd.read_csv(Path(__file__).parents[2] / "data/policy-effects.csv")
    for row in rows[rows["policy"].str.startswith("nicotine")].itertuples():
        key = row.transition.replace("-", "_").replace("initiation", "initiation_cut")
        assert vars(STANDARD)["first_" * ("first" in row.policy) + key] == abs(row.value)
    assert "second-hand" in STANDARD.source


def test_a_nicotine_standard_runs_on_one_product_and_adds_nothing_to_it():
    us = microsim.load_model("us").replace(end_year=2030)
    model = us.with_scenario("new", policies=[STANDARD])
    assert model.transitions == us.transitions
    plan = Planner(model).plan("new")
    quitting = plan.states.exits == [x.name for x in us.transitions].index("cessation")
    rates = plan.rates.values(2027 - us.start_year)[:, 30:70, plan.rates.exit_column[quitting]]
    np.testing.assert_allclose(rates, 0.36)


def test_transitions_that_are_added_leave_the_baseline_as_it_was():
    model = SPLIT.with_scenario("new", policies=[STANDARD])
    assert [x.name for x in model.replace().transitions[len(SPLIT.transitions) :]] == [
        "cigarettes never, vapes former > vapes current",
        "cigarettes current, vapes former > cigarettes former, vapes current",
    ]
    runs = [
        microsim.run(x, engine="agents", people=300, replications=1, scenarios="baseline")
        for x in (model, SPLIT)
    ]
    pd.testing.assert_frame_equal(*(x.prevalence() for x in runs))


TRAITS = SPLIT.replace(
    traits={
        "education": {"shares": {"school": 0.5, "degree": 0.5}},
        "taste": {"distribution": "uniform", "low": 0.5, "high": 1.5}
        | {"hazard_ratios": {"initiation": "taste", "cessation": "1 / taste", "switch": "taste"}},
    }
)


@settings(max_examples=8, deadline=None, derandomize=True, phases=[Phase.generate])
@given(st.floats(0.5, 1.5), st.floats(0, 1), st.booleans())
def test_spill_over_is_exact_for_each_person_whatever_their_traits(taste, share, reverse):
    who = {"taste": taste, "education": "degree"}
    policies = [WARNINGS, PriceRise(start_year=2027, rise=2, old_price=7)][:: -1 if reverse else 1]
    base, plain = chances(TRAITS, **who), chances(TRAITS, *policies, **who)
    spilling = [x.replace(deterred_spill=share, quitters_spill=share) for x in policies]
    found = chances(TRAITS, *spilling, **who)
    assert found.get("nn>nc", 0) == pytest.approx(share * (base["nn>cn"] - plain["nn>cn"]))
    more = share * (plain["cn>fn"] - base["cn>fn"])
    assert found["cn>fc"] == pytest.approx(base["cn>fc"] + more)
    assert found["cn>fn"] == pytest.approx(plain["cn>fn"] - more)
    found = chances(TRAITS, STANDARD, *policies, **who)
    assert found["cn>fn"] + found["cn>fc"] == pytest.approx(
        max(0.36, plain["cn>fn"] + plain["cn>fc"])
    )


@pytest.mark.parametrize("recentre", [False, True])
def test_the_engines_agree_on_spill_over_with_traits(recentre):
    policy = STANDARD.replace(strength={"education": {"school": 1, "degree": 0.5}})
    model = TRAITS.replace(recentre=recentre).with_scenario("new", policies=[policy])
    plan = Planner(model).plan("new")
    ends = []
    for engine, people in (("agents", 300), ("arrays", 300), ("arrays", 400_000)):
        kind = microsim.AgentModel if engine == "agents" else microsim.ArrayModel
        simulation = kind(plan, people=people, seed=1)
        simulation.run_model()
        ends.append(simulation.counts()[0, -1].sum(axis=(0, 1)))
    np.testing.assert_array_equal(ends[0], ends[1])
    assert plan.differs_from == 2027

    def agrees(**planted):
        other = model.replace(scenarios={"new": {"policies": [policy.replace(**planted)]}})
        exact = Planner(other).plan("new").expected_counts()[0, -1].sum(axis=(0, 1))
        return (abs(ends[2] - exact) < 4 * np.sqrt(exact * 900 / 400_000)).all()

    assert agrees()
    assert not agrees(deterred_spill=0.9 * policy.deterred_spill)
    assert not agrees(quitters_spill=0.9 * policy.quitters_spill)


def test_numbers_vary_by_trait_sex_and_age():
    by_level = {"education": {"school": 0.6, "degree": {"sex": {"female": 0, "male": 0.2}}}}
    keys = {"elasticity_18_24": by_level, "cessation_elasticity": "taste * age / 10"}
    rise = PriceRise(start_year=2027, rise=2, old_price=7, **keys)
    for education, elasticity in (("school", 0.6), ("degree", 0.2)):
        found = chances(TRAITS, rise, education=education, taste=1.2)
        assert found["nc>cc"] == pytest.approx(0.3 * (1 - elasticity / 4))
        assert found["cc>fc"] == pytest.approx(0.16 * (1 + 2.4 / 4))


def test_a_counter_that_only_a_policy_reads_is_kept():
    policy = General(start_year=2027, transition="vapers-smoke", change="-cigarettes_years_quit")
    assert changed(policy) == {"fc>cc": 0}


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ({"product": "vape"}, "product: unknown product 'vape'; did you mean 'vapes'"),
        ({"spill_to": "vapes"}, "spill_to: needs deterred_spill or quitters_spill"),
        ({"spill_to": "cigarettes", "deterred_spill": 0.1}, "should be another product"),
        ({"deterred_spill": 50}, "deterred_spill: should be 0 to 1"),
        ({"deterred_spill": 0.1, "initiation": []}, "nobody can spill over to vapes"),
        ({"product": "vapes", "initiation": "relapse"}, "none is the relapse of vapes"),
        ({"strength": {"education": {"school": 1}}}, "has no value where education is degree"),
        ({"strength": {"education": {"shcool": 1}}}, "did you mean 'school'"),
        ({"strength": {"educaton": {"school": 1}}}, "did you mean 'education'"),
        ({"strength": {"school": 1, "degree": 2}}, "give one trait or sex and its levels"),
        ({"strength": {"sex": {"male": 11, "female": 1}}}, "negative: .* 110% where sex is male"),
        ({"initiation_cut": "taste"}, r"cut: should be 0 to 1, not 1\.5.*, where taste is 1\.5"),
        ({"cessation_boost": "2 - age / 10"}, "should be 0 or more, not -1, where age is 30"),
        ({"start_year": "2027 + (sex == 'male')"}, "the same for everyone"),
    ],
)
def test_a_policy_that_does_not_fit_the_model_is_refused(keys, complaint):
    policy = {"kind": "graphic-warnings", "start_year": 2027} | keys
    with pytest.raises(InputError, match=rf"policies\[1\].*{complaint}"):
        Planner(TRAITS.with_scenario("new", policies=[policy])).plans()


def test_spill_over_needs_one_other_product_and_no_pathway():
    three = SPLIT.replace(products={**SPLIT.products, "pouches": {}})
    with pytest.raises(InputError, match="say which product people take up: vapes, pouches"):
        three.with_scenario("new", policies=[STANDARD])
    Planner(three.with_scenario("new", policies=[STANDARD.replace(spill_to="pouches")])).plans()
    with pytest.raises(InputError, match="needs another product than cigarettes"):
        microsim.load_model("us").with_scenario(
            "new", policies=[WARNINGS.replace(deterred_spill=1)]
        )
    with pytest.raises(InputError, match="cannot tell which pathway"):
        microsim.load_model("muhammad-kah-2019").with_scenario("new", policies=[STANDARD])
