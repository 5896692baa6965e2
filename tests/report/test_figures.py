"""The numbers in a report's sentences and tables."""

import html
import re

import pytest

import microsim
from microsim.presentation.run_view import ValueAndMargin
from microsim.presentation.wording import rough_amount, rough_share
from microsim.report import answer
from microsim.report.page import Page
from microsim.report.scenarios import effect_in_words
from microsim.results.results import view_of
from tests.builders import means, solve, table, toy

AID = {"kind": "general", "transition": "cessation", "change": 1, "start_year": 2003}
SURVEY = table("year sex", ("2001-2002", "male", 0.5), (2004, "male", 0.1), (1990, "male", 0.9))


@pytest.fixture(scope="module")
def results():
    model = toy(
        end_year=2013, oldest="open", observed=SURVEY, scenarios={"aid": {"policies": [AID]}}
    )
    return solve(model)


@pytest.fixture(scope="module")
def words(results, tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "report.html"
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Page, "figure", lambda *_: None)  # Saving the charts takes most of the time.
        microsim.write_report(results, path)
    without_tags = re.sub("<.*?>", " ", path.read_text("utf-8"))
    return html.unescape(" ".join(without_tags.split()))


def test_running_totals_are_gains_to_the_end_of_round_years(results, words):
    cells = []
    for year in (2005, 2010, 2012):
        cells.append(str(year))
        for outcome, sign in (("attributable_deaths", -1), ("deaths", -1), ("life_years", 1)):
            (change,) = means(results, outcome, by=(), difference=True, year=f"2000-{year}")
            cells.append(rough_amount(sign * change))
    assert f"Life-years gained {' '.join(cells)} Population" in words


def test_the_distance_from_a_survey_is_over_the_years_that_were_run(results, words):
    shares = results.prevalence(age="0+", sex="male")
    by_year = shares[shares["scenario"] == "baseline"].set_index("year")["mean"]
    first = 100 * abs((by_year[2001] + by_year[2002]) / 2 - 0.5)
    second = 100 * abs(by_year[2004] - 0.1)
    assert (
        f"{(first + second) / 2:.1f} percentage points from the survey on average, "
        f"and {max(first, second):.1f} at most"
    ) in words


def test_use_is_set_against_the_baseline_and_that_against_the_policys_first_year(results):
    shares = results.prevalence(age="0+").set_index(["scenario", "year"])["mean"].map(rough_share)
    view = view_of(results)
    assert (
        f"In 2013, {shares['aid', 2013]} of people use cigarettes, "
        f"against {shares['baseline', 2013]} in the baseline."
    ) in answer.headline(view, "aid")
    assert f"against {shares['baseline', 2003]} in 2003." in answer.baseline_projection(view)


@pytest.mark.parametrize(
    ("value", "margin", "words"),
    [
        (-900, 50, "900 fewer deaths (850 to 950)"),
        (900, 0, "900 more deaths"),
        (900, 0.2, "900 more deaths (± 0.2)"),
        (0, 0, "no change in deaths"),
        (
            20,
            50,
            "a change in deaths that cannot be told from simulation noise (30 fewer to 70 more)",
        ),
        (
            50,
            50,
            "a change in deaths that cannot be told from simulation noise (0 more to 100 more)",
        ),
    ],
)
def test_a_change_is_told_with_its_interval(value, margin, words):
    assert answer._change_in_words(ValueAndMargin(value, margin), "deaths") == words


@pytest.mark.parametrize(
    ("multiply", "words"),
    [
        (1, "unchanged"),
        (0.75, "cut by 25%"),
        ("1 + boost", "raised by 50%"),
        ("where(year > 2030, boost, 1)", "cut by 50% from 2031"),
    ],
)
def test_an_effect_is_told_as_a_percentage(multiply, words):
    text = effect_in_words("relapse", multiply, {"boost": 0.5})
    assert text == f"The probability of relapse is {words}."
