"""Cost-effectiveness in words, for a model whose figures can be worked out by hand."""

import pandas as pd
import pytest

import microsim
from microsim.presentation import cost_effectiveness
from microsim.results.results import view_of
from tests.builders import solve


def view_of_scenarios(**utilities_and_costs):
    """A thousand people live for one year, with a utility of 0.5 and a cost of 100 each."""
    people = {"sex": "male", "age": 50, "cigarettes": "never", "value": 1000}
    model = microsim.Model(
        start_year=2020,
        end_year=2021,
        max_age=60,
        products={"cigarettes": {}},
        parameters={"utility": 0.5, "cost": 100},
        population={"initial": pd.DataFrame([people])},
        mortality={"never_user": 0},
        scenarios={
            name: {"parameters": {"utility": utility, "cost": cost}}
            for name, (utility, cost) in utilities_and_costs.items()
        },
        valuation={
            "discount_rate": 0,
            "currency": "EUR",
            "utilities": [{"value": "utility"}],
            "costs": [{"value": "cost"}],
        },
    )
    return view_of(solve(model))


@pytest.mark.parametrize(
    ("utility", "cost", "headline"),
    [
        (0.6, 150, "It costs 500 EUR for each QALY gained."),
        (0.3, 50, "It saves 250 EUR for each QALY lost."),
        (0.6, 80, "It gains 100 QALYs and saves 20,000 EUR."),
        (0.4, 120, "It loses 100 QALYs and costs 20,000 EUR."),
        (0.5, 100, "It gains 0 QALYs and costs 0 EUR."),
    ],
)
@pytest.mark.filterwarnings("ignore::microsim.ModelWarning")
def test_each_quarter_of_the_plane_has_its_own_words(utility, cost, headline):
    assert cost_effectiveness.headline(view_of_scenarios(one=(utility, cost)), "one") == headline


@pytest.mark.filterwarnings("ignore::microsim.ModelWarning")
def test_a_dearer_scenario_is_set_against_the_next_cheaper():
    view = view_of_scenarios(cheap=(0.6, 110), dear=(0.7, 150))
    assert cost_effectiveness.headline(view, "dear") == (
        "It costs 250 EUR for each QALY gained. It is on the frontier, at 400 EUR a QALY over "
        "“cheap”."
    )
    table, _ = cost_effectiveness.comparison_in_words(view)
    assert table.iloc[1].tolist() == ["dear", "+200", "+50,000", "250", "more health at more cost"]


def test_a_ratio_is_written_with_the_margin_of_its_interval():
    row = {"scenario": "tax", "status": "on the frontier", "compared_with": "baseline"}
    frontier = pd.DataFrame([row | {"icer": 500, "icer_upper": 620, "beyond_noise": False}])
    cells = cost_effectiveness.frontier_in_words(frontier).iloc[0].tolist()
    assert cells == ["tax", "on the frontier, but may be noise", "500 ± 120", "baseline"]


def test_the_choice_is_told_with_its_own_share_of_the_draws():
    acceptability = pd.DataFrame({"scenario": ["baseline", "tax"], "probability": [0.3, 0.7]})
    information = {"willingness_to_pay": 500, "best": "tax", "evpi": 40, "standard_error": 3}
    assert cost_effectiveness.choice_in_words(acceptability, pd.DataFrame([information])) == (
        "At 500 a QALY, “tax” has the highest expected net benefit, and is the best in 70% of the "
        "draws. Perfect information would be worth 40 (standard error 3)."
    )
