from microsim.presentation import overview_table, wording
from microsim.results.results import view_of
from tests.builders import means, solve, toy


def test_the_table_has_the_baseline_and_changes_from_it():
    results = solve(toy(scenarios={"more": {"parameters": {"quit": 0.4}}}))
    baseline, more = means(results, "deaths", by=())
    row = overview_table.outcome_table(view_of(results)).loc["Deaths from all causes, 2000-2007"]
    assert row.to_dict() == {
        "baseline": wording.rough_amount(baseline),
        "more (change)": wording.rough_amount(more - baseline, signed=True),
    }
    assert "People using cigarettes, 2008" in repr(results)  # Nobody in this model is an adult.


def test_many_scenarios_fit_a_terminal():
    scenarios = {f"scenario-number-{x}": {"parameters": {"quit": x / 10}} for x in range(7)}
    text = repr(solve(toy(scenarios=scenarios)))
    assert max(map(len, text.splitlines())) <= 100
    assert all(text.count(f"{name} (change)") == 1 for name in scenarios)


def test_rounding_error_is_not_shown_as_a_change():
    """Everyone dies in the end, under any scenario."""
    mortality = {
        "never_user": "0.5 + 0.5 * (age > 7)",
        "risks": [{"when": {}, "relative_risk": 1.1}],
    }
    model = toy(end_year=2015, mortality=mortality, scenarios={"x": {"parameters": {"quit": 0.7}}})
    changes = overview_table.outcome_table(view_of(solve(model)))["x (change)"]
    assert changes["Deaths from all causes, 2000-2008"] == "0"


def test_a_notebook_shows_names_as_text():
    html = solve(toy(title="<b>$1 or $2", scenarios={"<script>": {}}))._repr_html_()
    assert "&lt;script&gt; (change)" in html
    assert "&lt;b&gt;$1 or $2" in html
    assert "<script>" not in html
