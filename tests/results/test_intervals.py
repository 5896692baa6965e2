"""The intervals that `Results` and `Quantity` give, against each replication's own figures."""

import pytest

import microsim
from tests.builders import open_population, toy
from tests.outcomes.textbook import FIGURES, mean_figures, ratio_figures

MODEL = toy(population=open_population(), scenarios={"more": {"parameters": {"quit": 0.4}}})


@pytest.fixture(scope="module")
def results():
    return microsim.run(MODEL, people=600, replications=4, sampling="random")


def by_replication(results, column, condition):
    rows = results.counts.query(condition)
    return rows.groupby("replication")[column].sum().to_numpy()


def test_a_prevalence_has_the_interval_of_a_ratio(results):
    among = "scenario == 'more' and year == 2003 and sex == 'male'"
    people = by_replication(results, "population", among)
    users = by_replication(results, "population", f"{among} and cigarettes == 'current'")
    expected = pytest.approx(ratio_figures(users, people))

    assert results.prevalence(year=2003, sex="male").loc[1, FIGURES].tolist() == expected
    where = {"year": 2003, "sex": "male"}
    quantity = microsim.Quantity(outcome="cigarettes_prevalence", difference=False, where=where)
    assert mean_figures(quantity.values(results)) == expected
    each = results.prevalence(each=True, **where).query("scenario == 'more'")
    assert each["value"].tolist() == pytest.approx(users / people)


def test_the_summary_has_the_intervals_of_a_level_and_of_a_paired_difference(results):
    baseline = by_replication(results, "deaths", "scenario == 'baseline' and year <= 2005")
    more = by_replication(results, "deaths", "scenario == 'more' and year <= 2005")
    summary = results.summary().set_index(["scenario", "outcome", "year"])
    row = summary.loc["more", "cumulative_deaths", 2005]
    assert row.tolist() == pytest.approx(mean_figures(more) + mean_figures(more - baseline))


def test_a_life_expectancy_has_the_interval_of_its_replications_life_tables(results):
    """At the open last age, the years left are (n + 1) / (d + 1) less half a year."""
    oldest = "scenario == 'baseline' and year == 2002 and age == 9"
    weight = 2000 / 600
    people = by_replication(results, "population", oldest) / weight
    deaths = by_replication(results, "deaths", oldest) / weight
    assert deaths.all()
    row = results.life_expectancy(year=2002, age=9).iloc[0]
    assert row[FIGURES].tolist() == pytest.approx(mean_figures((people + 1) / (deaths + 1) - 0.5))
