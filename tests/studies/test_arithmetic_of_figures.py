"""How published figures are worked out from a run, and the years that the studies cover."""

from types import SimpleNamespace

import pandas as pd
import pytest

import microsim
from microsim.studies.levy_2018 import figures as levy
from microsim.studies.muhammad_kah_2019 import staggered
from microsim.studies.tam_2021 import figures as tam
from microsim.studies.vugrin_2015 import figures as vugrin
from microsim.studies.vugrin_2015.inputs import packaged
from microsim.studies.warner_mendez_2021 import figures as warner


def run_with_totals(**totals):
    """Stand in for a run, given the columns of its table for each outcome."""
    return SimpleNamespace(total=lambda outcome, **options: pd.DataFrame(totals[outcome]))


def test_levys_gains_are_falls_from_the_status_quo():
    scenarios = ["baseline", "optimistic", "pessimistic"]
    results = run_with_totals(
        attributable_deaths={"scenario": scenarios, "mean": [100, 70, 95]},
        years_of_life_lost={"scenario": scenarios, "mean": [1000, 600, 900]},
    )
    ours = [figure.ours for figure in levy._totals(results)]
    assert ours == pytest.approx([100, 30, 0.4, 400, 5, 0.1, 100])


def test_warners_shares_are_of_the_avoidable_toll(monkeypatch):
    scenarios = ["no-harm", "all-stop", "low-initiation", "high-cessation"]
    results = run_with_totals(population={"scenario": scenarios, "mean": [50, 20, 3, 8]})
    monkeypatch.setattr(warner, "build", lambda data: None)
    monkeypatch.setattr(warner, "run", lambda model, engine: results)
    ours = [figure.ours for figure in warner.compare(None)]
    assert ours == pytest.approx([20, 50, 30, 0.15, 0.4])


@pytest.mark.parametrize("gap", [-0.03, 0.03])
def test_vugrins_population_is_compared_in_its_worst_year_either_way(gap):
    census = packaged("census_totals").set_index("year")["value"]
    worst_year = census.index[1]
    ours = census * (1 - gap / 2)
    ours[worst_year] = census[worst_year] * (1 + gap)
    figure = vugrin._population(run_with_totals(population={"year": ours.index, "mean": ours}))
    assert figure.figure.startswith(f"Population in {worst_year},")
    assert (figure.published, figure.ours) == (census[worst_year], ours[worst_year])


def test_tams_toll_runs_to_2100():
    rows = pd.MultiIndex.from_product([["baseline", "stop"], [2099, 2100]])
    columns = {"attributable_deaths": [10, 11, 7, 7], "deaths_averted": [0, 0, 3, 4]}
    assert [figure.ours for figure in tam._toll_of_smoking(pd.DataFrame(columns, rows))] == [11, 4]


def test_staggered_cohorts_span_the_packaged_births_and_no_more():
    model = microsim.load_model("muhammad-kah-2019")
    by_default = staggered(model)
    assert (by_default.start_year, by_default.end_year) == (2000 - 73 - 1, 2060)
    assert staggered(model, first_cohort=1909, end_year=2100).start_year == 1908
    for years in ({"first_cohort": 1908}, {"end_year": 2101}):
        with pytest.raises(microsim.InputError, match="births are for 1909-2100"):
            staggered(model, **years)
