import contextlib
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from microsim import InputError
from microsim.model.scope import Scope, VariableFinder
from tests.builders import table, toy

MODEL = toy(
    parameters={"quit": 0.2, "lambda": 3},
    tables={"t": table("age", ("0-3", 10), ("4-5", 20))},
    formulas={"twice": "2 * t"},
)


def value(text, age=4):
    VariableFinder(MODEL)(text)
    return Scope(MODEL, {"year": 2000, "age": age, "sex": "male"})(text)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 + 2 * 3 ** 2 / 6 - -1", 5),
        ("-2 ** 2 + 2 ** -1", -3.5),
        ("(age > 3) + (age > 3) - (age >= 5) + (age != 4) + (age == 4) + (age <= 4)", 4),
        ("3 < age < 4", 0),
        ("age > 3 and not (age > 8 or year < 0)", 1),
        ("min(age, 9, 2) + max(1, quit) + log(exp(2))", 5),
        ("where(cohort == 1996, t, 0) + twice", 60),
        ("t(age=age - 1) + 7 % 4 + 7 // 4", 14),
        ("lambda * (sex == 'male') * (sex != 'female')", 3),
        ("hazard(0.5, 2)", 0.75),
        ("hazard(1, 0.01)", 1),
        ("  1 +\n 2", 3),
        ("9 ** 9 ** 9", math.inf),
    ],
)
def test_values(text, expected):
    assert value(text) == pytest.approx(expected)


@pytest.mark.parametrize("text", ["t > 1", "min(t, 1)", "where(t, 1, 1)", "0 * t", "t or 1"])
def test_a_gap_is_not_hidden(text):
    assert np.isnan(value(text, age=8))


def test_except_in_the_branch_not_taken():
    assert value("where(age < 6, t, 1)", age=8) == 1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("__import__('os')", "may hold only"),
        ("age.real", "may hold only"),
        ("[age][0]", "may hold only"),
        ("(lambda: 1)()", "cannot read"),
        ("1 if age else 2", "cannot read"),
        ("'a' * 9", "may hold only"),
        ("1 # + 2", "cannot read"),
        ("2 ^ 3", r"write \*\* for a power"),
        ("1" + "0" * 400, "may hold only"),
        ("-" * 5000 + "1", "nested more than"),
        ("(" * 500 + "1" + ")" * 500, "nested"),
        ("1+" * 20_000 + "1", "longer than"),
        ("", "cannot read"),
        ("exp(1, 2)", "exp takes 1"),
        ("qiut", "did you mean 'quit'"),
        ("t(year=1)", "unknown column of t"),
        ("sex + 1", "sex is text"),
        ("sex == 'man'", "unknown value of sex"),
        ("age == 'old'", "age is a number"),
    ],
    ids=lambda x: x[:20],
)
def test_refusals(text, message):
    with pytest.raises(InputError, match=message):
        value(text)


def test_formulas_can_neither_loop_nor_explode():
    with pytest.raises(InputError, match="defined by itself"):
        toy(formulas={"a": "b", "b": "a"})
    doubling = {"f0": "age"} | {f"f{n}": f"f{n - 1} + f{n - 1}" for n in range(1, 61)}
    assert Scope(toy(formulas=doubling), {"year": 0, "age": 1})("f60") == 2.0**60


TOKENS = [*"()+-*/<>=,.'\"[]% ", "**", "==", "age", "t", "sex", "min", "where", "exp", "not", "and"]
TOKENS += ["9", "0", "1e308", "'male'", "lambda", "twice", "\0", "é", "t(age=", "1j", "True"]


@settings(max_examples=400)
@given(st.lists(st.sampled_from(TOKENS), max_size=9).map("".join) | st.text(max_size=20))
def test_any_text_gives_a_number_or_our_error(text):
    with contextlib.suppress(InputError):
        assert isinstance(float(value(text)), float)


@pytest.mark.parametrize(
    ("text", "below_at_and_above"),
    [
        ("age < 4", [1, 0, 0]),
        ("age <= 4", [1, 1, 0]),
        ("age == 4", [0, 1, 0]),
        ("age != 4", [1, 0, 1]),
        ("age >= 4", [0, 1, 1]),
        ("age > 4", [0, 0, 1]),
        ("not age - 4", [0, 1, 0]),
        ("age - 4 and age - 6", [1, 0, 0]),
        ("age - 4 or 0", [1, 0, 1]),
        ("where(age - 4, 7, +9)", [7, 9, 7]),
    ],
)
def test_comparisons_and_logic_give_exactly_1_or_0(text, below_at_and_above):
    assert value(text, age=np.array([2, 4, 6])).tolist() == below_at_and_above
