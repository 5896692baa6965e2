"""The documented range and default of each key, and the keys that must or must not go together."""

import numpy as np
import pytest

from microsim import InputError, Person, Population, Product, Risk, Trait, Uncertain, Valuation
from microsim.model.curves import Curve
from microsim.model.description import Transition
from microsim.model.joint import Joint
from microsim.model.traits import evidence_for
from microsim.model.valuation import ProgrammeCost
from tests.builders import INITIAL, move, table, toy

PRIOR = {"distribution": "normal", "mean": 1, "sd": 0.1}
EVERYONE = [{"value": 1}]


def curve(**keys):
    return Curve(**{"knots": {"year": [2000]}} | keys)


def with_products(count):
    return toy(products={name: {} for name in ["cigarettes", *"abcdefgh"][:count]})


def with_transitions(count):
    return toy(transitions=[move(f"way {n}", "never", "current", 0) for n in range(count)])


def with_axes(count):
    return curve(knots=dict.fromkeys(["age", "year", "cohort"][:count], (1,)))


RANGES = {
    "first year": (lambda year: toy(start_year=year, end_year=5), 0, -1),
    "last year": (lambda year: toy(start_year=9990, end_year=year), 9999, 10_000),
    "most years quit": (lambda years: Product(max_years_quit=years), 1000, 1001),
    "youngest band": (lambda age: Product(age_bands=[age]), 0, -1),
    "fewest products": (with_products, 1, 0),
    "most products": (with_products, 8, 9),
    "most transitions": (with_transitions, 1000, 1001),
    "shortest name": (lambda name: Transition(**move(name, "never", "current", 0)), "a", ""),
    "least knot": (lambda knot: curve(knots={"age": [knot]}), 0, -1),
    "greatest knot": (lambda knot: curve(knots={"year": [knot]}), 9999, 10_000),
    "fewest knots": (lambda knots: curve(knots={"age": knots}), [1], []),
    "span of knots": (lambda last: curve(knots={"year": [1000, 1500, last]}), 2000, 2001),
    "fewest axes": (with_axes, 1, 0),
    "most axes": (with_axes, 2, 3),
    "sd of a curve": (lambda sd: curve(sd=sd), 0, -0.01),
    "smoothness": (lambda years: curve(smoothness={"year": years}), 0.01, 0),
    "axis of smoothness": (lambda axis: curve(smoothness={axis: 5}), "year", "age"),
    "least correlation": (lambda value: curve(correlation=value), 0, -0.01),
    "greatest correlation": (lambda value: curve(correlation=value), 1, 1.01),
    "wander": (lambda sd: curve(wander=sd), 0, -0.01),
    "columns of by": (lambda other: curve(by=["sex", other]), "cigarettes", "sex"),
    "sd of a score": (lambda sd: Joint(correlations=[[1]], sds=[sd]), 0, -0.01),
    "fitted factor": (lambda value: Joint(correlations=[[1]], factors={"a": value}), 0.01, 0),
    "true as a number": (lambda value: Product(max_years_quit=value), 1, True),
    "true as a rate": (lambda value: Risk(when={}, probability=value), 1, True),
    "infinite rate": (lambda value: Risk(when={}, probability=value), 1e300, np.inf),
    "true as a year": (lambda year: ProgrammeCost(year=year, value=1), 2000, True),
    "part of a year": (lambda year: ProgrammeCost(year=year, value=1), np.int64(2000), 2000.5),
    "band of years": (lambda year: ProgrammeCost(year=year, value=1), "2000+", "soon"),
}


@pytest.mark.parametrize(("build", "accepted", "refused"), RANGES.values(), ids=RANGES)
def test_a_range(build, accepted, refused):
    build(accepted)
    with pytest.raises(InputError):
        build(refused)


def test_the_defaults():
    assert Product().max_years_quit == 1
    assert (curve().sd, curve().wander) == (1, 0)
    assert not toy().recentre


@pytest.mark.parametrize(
    ("part", "keys", "message"),
    [
        (Population, {"initial": INITIAL, "records": INITIAL}, "initial or records, not both"),
        (Population, {"migrants": INITIAL}, "nobody to simulate"),
        (Population, {"initial": 5}, "should be a table"),
        (Population, {"initial": INITIAL, "migrant_mix": INITIAL}, "go together"),
        (Risk, {"when": {}}, "either relative_risk or probability"),
        (Risk, {"when": {}, "relative_risk": 1, "probability": 1}, "either relative_risk or"),
        (Risk, {"when": {}, "probability": [1]}, "a number, an expression, a table or a function"),
        (Trait, {"shares": {}}, "takes only shares"),
        (Trait, {"shares": {"all": 1}, "mean": 1}, "takes only shares"),
        (Trait, {"shares": {"all": 1}, "distribution": "normal"}, "takes only shares"),
        (Trait, {"shares": {"all": 1}, "correlations": {"other": 0.5}}, "takes only shares"),
        (Trait, {"shares": {"all": 1}, "nodes": 3}, "takes only shares"),
        (Trait, {"distribution": "normal", "mean": 1}, "takes mean and sd"),
        (Trait, {"mean": 1}, "'distribution' is missing"),
        (Trait, {"preset": "frail"}, "unknown preset"),
        (Uncertain, {"distribution": "uniform"}, "takes low and high$"),
        (Uncertain, {"distribution": "uniform", "lower": 1, "upper": 2}, "given lower, upper"),
        (Uncertain, {"distribution": "gamma", "mean": 1}, "or a 95% interval .* given mean"),
        (Uncertain, {"distribution": "gamma", "lower": 0, "upper": 1}, "0 < lower < upper, not"),
        (Uncertain, {"distribution": "normal", "lower": 2, "upper": 1}, "needs lower < upper, not"),
        (Uncertain, {"distribution": "beta", "mean": 0.5, "sd": 0.5}, "a beta distribution needs"),
        (Valuation, {"discount_rate": 0}, "give utilities, costs"),
        (Valuation, {"discount_rate": 0, "costs": EVERYONE, "willingness_to_pay": 1}, "both"),
        (Valuation, {"discount_rate": 0, "utilities": EVERYONE, "willingness_to_pay": 1}, "both"),
        (Joint, {"correlations": [1]}, "rows of numbers"),
        (Joint, {"correlations": [[]]}, "rows of numbers"),
        (Joint, {"correlations": [[np.nan]]}, "rows of numbers"),
        (Joint, {"correlations": [[1, 0], [1]]}, "rows of numbers"),
        (Joint, {"correlations": [[1, 1]]}, "square"),
    ],
)
def test_keys_that_do_not_agree_are_refused(part, keys, message):
    with pytest.raises(InputError, match=message):
        part(**keys)


def event_cost(**keys):
    cost = {"event": "cessation", "value": 1} | keys
    return {"valuation": {"discount_rate": 0, "event_costs": [cost]}}


def groups_of(**inputs_by_group):
    joint = {
        name: {"inputs": [member], "correlations": [[1]]}
        for name, member in inputs_by_group.items()
    }
    curves = {"risk": {"knots": {"age": [2]}, "start": 0.1}}
    return {"uncertainty": {"quit": PRIOR}, "curves": curves, "joint": joint}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"scenarios": {" ": {}}}, "blank or holds control"),
        ({"scenarios": {"a\tb": {}}}, "blank or holds control"),
        ({"traits": {"Deaths": {"preset": "frailty"}}}, "already the name of a column"),
        ({"transitions": [move("a", [], "current", 0)]}, "the list for cigarettes is empty"),
        ({"transitions": [move("a", "never", "current", 0) | {"to": {}}]}, "to is empty"),
        ({"traits": {"dose": PRIOR | {"correlations": {"dose": 0.5}}}}, "unknown continuous"),
        ({"traits": {"dose": PRIOR}, "recentre": True}, "nothing to re-centre"),
        ({"agent_model": object}, "give a person too"),
        ({"uncertainty": {"quit": {"distribution": "beta"}}}, r"uncertainty\.quit: a beta"),
        ({"population": {"carried_from": "us"}}, "should hold the keys of a model"),
        ({"formulas": {"rate": "quit(age=1)"}}, "unknown table 'quit'"),
        ({"max_age": "x" * 41}, f"not '{'x' * 40}'"),
        ({"formulas": {"rate": "?" * 80}}, r"'\?{80}'"),
        ({"formulas": {"rate": "?" * 81}}, r"'\?{77}\.\.\.'"),
        ({"formulas": {"rate": "exp(1, 2)"}}, "exp takes 1 "),
        ({"formulas": {"rate": "hazard(1)"}}, "hazard takes 2 "),
        ({"formulas": {"rate": "log()"}}, "may hold only"),
        (groups_of(quit="quit"), "has that name"),
        (groups_of(risk="quit"), "has that name"),
        (groups_of(fit="other"), "unknown entry of"),
        (groups_of(fit="quit", again="quit"), r"joint\.again: quit is in a group already"),
        (event_cost(event="birth"), "unknown event"),
        (event_cost(scenarios="tax"), "unknown scenario"),
        (event_cost(value="1 / age"), r"no value .* in 2000, female, age 0 \(any status\)"),
        (event_cost() | {"person": Person}, "cannot follow this model's Python code"),
        (event_cost() | {"hooks": {"death": max}}, "cannot follow this model's Python code"),
    ],
)
def test_a_model_whose_parts_do_not_agree_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        toy(**changes)


def test_deaths_can_be_costed_in_a_model_with_python_code():
    assert toy(**event_cost(event="death"), person=Person).valuation.outcomes == ("costs",)


def test_an_unknown_curve_in_a_group_counts_for_no_scores():
    group = {"inputs": ["quit"], "curves": ["risk"], "correlations": [[1]]}
    with pytest.raises(InputError) as refusal:
        toy(uncertainty={"quit": PRIOR}, joint={"fit": group})
    (problem,) = refusal.value.problems
    assert "unknown curve 'risk'" in problem


def test_a_table_from_another_model_may_not_have_unknown_columns():
    income = {"income": {"shares": {"low": 1}}}
    other = toy(traits=income, tables={"risk": table("income", ("low", 1))})
    with pytest.raises(InputError, match="unknown column 'income'"):
        toy(tables=other.tables)


@pytest.mark.parametrize(("scale", "start"), [("linear", -5), ("log", 5), ("log", 0.01)])
def test_a_curve_may_take_any_value_that_its_scale_allows(scale, start):
    assert curve(scale=scale, start=start).tabulate("trend", None, {}).values.tolist() == [start]


@pytest.mark.parametrize("preset", ["frailty", "dependence", "intensity"])
def test_an_illustrative_preset_has_a_mean_of_1_and_an_sd_of_a_half(preset):
    trait = toy(traits={"own": {"preset": preset}}).traits["own"]
    assert trait.arguments == {"mean": 1, "sd": 0.5}
    assert evidence_for("own", vars(trait)) == "the spread is illustrative"
    assert evidence_for("own", vars(trait) | {"sd": 0.3}) == ""


def test_a_preset_with_a_source_says_what_the_model_has_changed():
    def evidence(**keys):
        trait = toy(traits={"daily": {"preset": "cigarettes-per-day", **keys}}).traits["daily"]
        return evidence_for("daily", vars(trait))

    assert evidence(sd=3) == f"{evidence()}; but this model has its own sd"


def test_a_preset_may_be_given_a_distribution_that_has_no_sd():
    keys = {"preset": "frailty", "distribution": "uniform", "low": 0, "high": 2}
    assert toy(traits={"own": keys}).traits["own"].arguments == {"low": 0, "high": 2}
