"""What a run says of the parameters that are not known."""

import re

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import microsim
from microsim import uncertainty
from microsim.cli.valuation import value
from microsim.outcomes.break_even import HeadlineOutcome, crossings
from microsim.presentation.break_even import _sign_in_words


def model(harm="harm", **keys):
    """Its scenario saves some smokers, and tempts others to a product whose risk is not known."""
    people = {"sex": "male", "age": 50, "cigarettes": ["never", "current"], "value": 1e6}
    moves = {"switch": ("current", {"cigarettes": "former"}), "tempt": ("never", {})}
    return microsim.Model(
        start_year=2020,
        end_year=2040,
        max_age=70,
        products={"cigarettes": {}, "pouches": {}},
        parameters={"harm": 0.1, "sold": 0, "idle": 1},
        population={"initial": pd.DataFrame(people)},
        transitions=[
            {
                "name": name,
                "from": {"cigarettes": status, "pouches": "never"},
                "to": {"pouches": "current", **to},
                "probability": "0.1 * sold",
            }
            for name, (status, to) in moves.items()
        ],
        mortality={
            "never_user": 0.01,
            "risks": [
                {"when": {"cigarettes": "current"}, "relative_risk": 3},
                {"when": {"pouches": "current"}, "relative_risk": f"1 + 2 * {harm}"},
                {"when": {"cigarettes": "former"}, "relative_risk": 1},
            ],
        },
        scenarios={"sale": {"parameters": {"sold": 1}}},
        **{"break_even": {"harm": [0, 1]}} | keys,
    )


def said(model, **options):
    return " ".join(repr(microsim.run(model, **{"engine": "compartment"} | options)).split())


@pytest.mark.parametrize("harm", ["harm", "harm ** 4", "min(3 * harm, 1)"])
def test_the_break_even_values_are_those_of_an_exact_search(harm):
    found = re.findall(r"changes sign at (0\.\d+)", said(own := model(harm)))
    outcomes = (microsim.Quantity(outcome=x) for x in ("attributable_deaths", "life_years"))
    exact = [uncertainty.break_even(own, "harm", 0, 1, x) for x in outcomes]
    assert list(map(float, found)) == pytest.approx(exact, abs=0.007)


def test_the_range_is_that_of_runs_at_its_ends():
    ends = re.search(r"attributable deaths goes from (\S+) to (\S+),", said(model())).groups()
    for text, harm in zip(ends, (0, 1), strict=True):
        results = microsim.run(model().with_parameters(harm=harm), engine="compartment")
        change = microsim.Quantity().values(results).item()
        assert float(text.replace(",", "")) == pytest.approx(change, rel=0.005)


def test_a_crossing_outside_the_range_is_told_apart():
    text = said(model(break_even={"harm": [0, 0.3]}))
    guess = re.search(r"keeps its sign \(a straight line would cross zero at about (\S+)\)", text)
    exact = uncertainty.break_even(model(), "harm", 0, 1, microsim.Quantity())
    assert float(guess[1]) == pytest.approx(exact, abs=0.02)


def test_nothing_is_said_of_answers_that_do_not_depend_on_it():
    assert "not known" not in said(model(break_even={"idle": [0, 1]}))
    assert "not known" not in said(model(), scenarios=["baseline"])
    assert "attributable deaths go from" in said(model(), scenarios=["sale"])


def test_a_simulation_says_it_in_its_report_and_when_loaded_again(tmp_path):
    microsim.run(model(), people=200, replications=2, out=tmp_path / "run")
    (sign, _) = re.findall(r"changes sign at 0\.\d+", said(model()))
    assert sign in (tmp_path / "run" / "report.html").read_text(encoding="utf-8")
    assert sign in " ".join(repr(microsim.load_results(tmp_path / "run")).split())


def test_a_range_that_cannot_be_solved_is_told():
    assert "could not be worked out from -9 to 1" in said(model(break_even={"harm": [-9, 1]}))


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"harn": [0, 1]}, "did you mean 'harm'"),
        ({"harm": [1, 1]}, "low end"),
        ({"harm": 1}, "harm"),
    ],
)
def test_bad_entries_are_refused(entry, message):
    with pytest.raises(microsim.InputError, match=message):
        model(break_even=entry)


@settings(derandomize=True, deadline=None, max_examples=50)
@given(st.floats(0.01, 0.99), st.floats(0.2, 6))
def test_a_crossing_is_found_however_the_answer_bends(root, power):
    found = crossings(lambda x: x**power - root**power, [0, 0.5, 1])
    assert found == pytest.approx([root], abs=0.005)


def test_valuing_a_run_says_it_too(tmp_path, capsys):
    valuation = {"discount_rate": 0, "utilities": [{"value": 0.9}], "costs": [{"value": 10}]}
    microsim.run(
        model(valuation=valuation), engine="compartment", out=tmp_path / "run", report=False
    )
    value(tmp_path / "run")
    assert "QALYs and costs move with them" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("values", "crossings", "words"),
    [
        ((-1, 1, 3), (12.3456,), "changes sign at 12.3"),
        ((30, 20, 10), (), "keeps its sign (a straight line would cross zero at about 25)"),
        ((-4, -14, -20), (), "keeps its sign (a straight line would cross zero at about 8)"),
        ((12, 11, 10), (), "keeps its sign (a straight line would cross zero at about 70)"),
        ((12.5, 11.5, 10.5), (), "keeps its sign"),  # Zero is over five ranges away.
        ((30, 5, 10), (), "keeps its sign"),  # It has turned away from zero.
        ((30, 10, 10), (), "keeps its sign"),
    ],
)
def test_where_a_change_is_said_to_cross_zero(values, crossings, words):
    """The values are those at 10, 15 and 20."""
    outcome = HeadlineOutcome("sale", "life_years", True, values, crossings)
    assert _sign_in_words(outcome, 10, 20) == words
