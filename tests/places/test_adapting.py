"""From surveys to a folder that is an ordinary model. The surveys are made up."""

import numpy as np
import pandas as pd
import pytest

import microsim
from microsim import uncertainty
from microsim.estimation.targets import Predictor, parse_targets
from microsim.places.countries import find_country
from microsim.places.demography import fill_in_years
from microsim.places.wording import COMMENTS
from tests.places.test_demography import DYING, by_sex_and_age

pytestmark = pytest.mark.filterwarnings("ignore::microsim.ModelWarning")

SURVEYS = pd.DataFrame(
    {"year": 2019, "sex": ["female", "male"], "value": [0.003, 0.7], "standard_error": [5e-4, 0.01]}
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    fit = microsim.adapt("Qatar", SURVEYS, draws=20)
    return microsim.write_fit(fit, tmp_path_factory.mktemp("places") / "qatar").parent


@pytest.fixture(scope="module")
def qatar(folder):
    return microsim.load_model(folder).replace(end_year=2051)


def solve(model):
    return microsim.run(model, engine="compartment")


def test_it_has_the_surveys_smoking_and_the_uns_people_and_deaths(qatar):
    results, country = solve(qatar), find_country("QAT")
    un = fill_in_years(country.population(), country.life_tables(), 2019)
    shares = results.prevalence(by="sex", year=2019)["mean"]
    assert (abs(shares - SURVEYS["value"]) < 2 * SURVEYS["standard_error"]).all()
    people, deaths = (results.total(x, year="2019-2050")["mean"] for x in ("population", "deaths"))
    np.testing.assert_allclose(people, un.people[:32].sum(axis=(1, 2)), 1e-6)
    np.testing.assert_allclose(deaths, (un.people * un.life_table)[:32].sum(axis=(1, 2)), 1e-4)


def test_a_later_start_with_a_ban_on_starting_runs_on_sampled_people(folder, tmp_path):
    (tmp_path / "ban.toml").write_text(
        f"extends = '{folder}'\nstart_year = 2025\nend_year = 2050\n"
        "scenarios.ban.effects = [{transition = 'initiation', multiply = 0}]"
    )
    model = microsim.load_model(tmp_path / "ban.toml")
    exact, sampled = solve(model), microsim.run(model, people=30_000, replications=2)
    found = [x.total("population", year=2050)["mean"].iloc[0] for x in (exact, sampled)]
    assert found[1] == pytest.approx(found[0], rel=0.01)
    assert exact.prevalence(age="18-24", year=2050)["mean"].iloc[1] == 0


def test_the_scale_of_risks_moves_the_toll_and_not_the_deaths(folder, qatar, tmp_path):
    for file in folder.glob("*.*"):
        text = file.read_text("utf-8").replace("excess_risk_scale = 1.0", "excess_risk_scale = 0.5")
        (tmp_path / file.name).write_text(text, "utf-8")
    runs = solve(qatar), solve(microsim.load_model(tmp_path).replace(end_year=2051))
    deaths, toll = (
        [x.total(name, by=())["mean"].item() for x in runs]
        for name in ("deaths", "attributable_deaths")
    )
    assert deaths[1] == pytest.approx(deaths[0])
    assert 0.5 < toll[1] / toll[0] < 0.8


def test_draws_keep_to_the_surveys_and_spread_after_them(qatar):
    men = [
        microsim.Quantity(outcome="cigarettes_prevalence", where={"year": x, "sex": "male"})
        for x in (2019, 2050)
    ]
    then, later = uncertainty.psa(qatar, men, draws=8).outputs.to_numpy().T
    assert abs(then - 0.7).max() < 0.05
    assert later.std() > 2 * then.std()


def test_the_folder_says_what_is_local_borrowed_and_assumed(folder):
    page, text = ((folder / x).read_text("utf-8") for x in ("report.html", "model.toml"))
    for words in ("Local: the death rates of Qatar", "Borrowed: current", "give it: the trend"):
        assert words in page
    assert "give it: the difference between men" not in page
    assert "migration changes the adults of 2049" in page
    assert [x for x in COMMENTS.values() if f"# {x[:60]}" not in text] == []


def test_a_standardised_target_weighs_ages_as_who_does(qatar):
    rows = pd.DataFrame({"year": 2019, "age": "15-24", "standardised": [None, "who"], "value": 0})
    predict = Predictor(qatar, parse_targets(rows, qatar))
    crude, standardised = predict(predict.model)
    cells = solve(predict.model.replace(end_year=2020))
    cells = cells.prevalence(by=["sex", "age"], age=[*range(15, 25)], year=2019)
    weights = np.where(cells["age"].astype(int) < 20, 8.47, 8.22)
    assert standardised == pytest.approx(np.average(cells["mean"], weights=weights))
    assert crude > standardised + 0.02  # Most of Qatar's young adults are men.


def test_any_name_will_do_with_a_population_and_a_life_table(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pd.DataFrame({"year": [2018], "value": [20]}).to_csv("smoking.csv", index=False)
    by_sex_and_age(100).assign(year=2020).to_csv("people.csv", index=False)
    by_sex_and_age(np.c_[DYING[:, :-1], [1, 1]]).to_csv("deaths.csv", index=False)
    start = ["adapt", "Atlantis", "--surveys", "smoking.csv", "--population", "people.csv"]
    status, output = command(*start, "--out", "own")
    assert status == 2 and "unknown place 'Atlantis'" in output
    status, output = command(*start, "--mortality", "deaths.csv", "--draws", 0, "--out", "own")
    assert status == 0
    for words in ("read as percentages", "no population before 2020 or after", "men and women"):
        assert words in output
    results = solve(microsim.load_model("own").replace(end_year=2021))
    assert results.total("population", year=2020)["mean"].item() == pytest.approx(20_200)
    assert results.prevalence(year=2018)["mean"].item() == pytest.approx(0.2, abs=0.01)
