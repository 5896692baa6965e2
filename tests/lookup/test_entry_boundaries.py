"""Count tables, births and migration at the edges of what is allowed."""

import numpy as np
import pandas as pd
import pytest

from microsim import InputError
from microsim.lookup.births_and_migration import BirthsAndMigration
from microsim.lookup.entry import Entry, entry_of
from microsim.lookup.rates import Rates
from microsim.model.scenarios import Scenario
from tests.builders import table, toy

NO_DEATHS = {"never_user": 0, "risks": [{"when": {}, "probability": 0}]}
ONE_BOY = table("sex age", ("male", 0, 1))
NORMAL = {"distribution": "normal", "mean": 0, "sd": 1}
PRESENT = np.full((2, 10, 1), 10.0)  # [sex, age, group]


def model_of(population, **changes):
    """A model of 2000-2008 and the ages 0-9, in which nothing happens to anyone."""
    return toy(**{"population": population, "transitions": [], "mortality": NO_DEATHS} | changes)


def first_people(columns, *rows):
    return {"initial": table(columns, *rows)}


def flows_of(**keys):
    model = model_of({"initial": ONE_BOY, **keys})
    entry = Entry(model)
    return BirthsAndMigration(entry, Rates(model, Scenario(), entry))


def test_a_model_may_start_empty_if_anyone_at_all_is_born():
    entry = Entry(model_of({"births": table("sex year", ("male", 2008, 5))}))
    assert len(entry.initial.value) == 0
    assert entry.births.value.tolist() == [5]


@pytest.mark.parametrize(
    "population",
    [
        {"births": table("sex year", ("male", 2000, 5), ("male", 2009, 5))},
        {"initial": ONE_BOY.assign(value=0), "births": table("sex", ("male", 5))},
    ],
    ids=["no births in its years", "an empty first table"],
)
def test_a_model_that_starts_empty_by_mistake_is_refused(population):
    with pytest.raises(InputError, match="there is nobody in 2000"):
        Entry(model_of(population))


def test_entrants_are_found_in_the_last_step_of_the_longest_run():
    births = table("sex year", ("male", 2999, 4), ("male", 3000, 5))
    entrants = Entry(model_of({"births": births}, end_year=3000)).births
    assert entrants.value[entrants.at(1000)].tolist() == [5]


def test_a_band_that_ends_at_the_greatest_age_is_spread_evenly():
    model = model_of(first_people("sex age", ("male", "100-255", 156)), max_age=255)
    assert Entry(model).initial.value.tolist() == [1] * 156


def test_people_of_max_age_are_kept_when_the_oldest_leave():
    model = model_of(first_people("sex age", ("male", 9, 6)), oldest="exit")
    assert Entry(model).initial.age.tolist() == [9]


def test_the_cohort_of_the_first_year_is_aged_0():
    assert Entry(model_of(first_people("sex cohort", ("male", 2000, 6)))).initial.age == [0]


@pytest.mark.parametrize(
    ("population", "message"),
    [
        (first_people("sex cohort", ("male", 2001, 1)), "not born yet"),
        (first_people("sex", ("male", 1)), "needs an age column"),
        (first_people("sex age", ("male", 1, -0.5)), "cannot be negative"),
        (first_people("sex age year", ("male", 1, "2000+", 1)), "open band of years"),
        ({"births": table("sex age", ("male", 1, 1))}, "births are people aged 0"),
    ],
)
def test_an_impossible_count_table_is_refused(population, message):
    with pytest.raises(InputError, match=message):
        Entry(model_of(population))


def test_the_population_to_scale_to_has_each_year_once():
    scale_to = table("sex age year", ("male", 3, 2000, 7), ("female", 4, 2008, 9))
    outside = Entry(model_of({"initial": ONE_BOY, "scale_to": scale_to})).scale_to
    assert np.argwhere(outside).tolist() == [[0, 1, 3], [8, 0, 4]]
    assert outside.sum() == 16


@pytest.mark.parametrize(
    ("counter", "band", "values"),
    [("age_at_start", "7+", [7, 8, 9]), ("years_used", "8+", [8, 9]), ("years_used", 0, [0])],
)
def test_a_band_of_a_smokers_counter_ends_at_max_age(counter, band, values):
    name = f"cigarettes_{counter}"
    population = first_people(f"sex age cigarettes {name}", ("male", 9, "current", band, 6))
    entry = Entry(model_of(population), counters=[name])
    assert entry.states.batch[name][entry.initial.state].tolist() == values
    assert entry.initial.value == pytest.approx(6 / len(values))


def test_a_closed_band_of_a_counter_may_end_at_1000_years():
    name = "cigarettes_years_quit"
    population = first_people(f"sex age cigarettes {name}", ("male", 9, "former", "1-1000", 1000))
    entry = Entry(model_of(population), counters=[name])
    assert np.bincount(entry.initial.state, entry.initial.value) == pytest.approx([1, 1, 998])


def test_nobody_can_have_started_before_birth():
    def entry_after(years_used):
        row = ("male", 5, "current", years_used, 1)
        population = first_people("sex age cigarettes cigarettes_years_used", row)
        return Entry(model_of(population), counters=["cigarettes_age_at_start"])

    assert entry_after(5).states.batch["cigarettes_age_at_start"].tolist() == [0]
    with pytest.raises(InputError, match="age_at_start would be negative"):
        entry_after(6)


def test_a_former_smokers_age_at_quitting_is_not_guessed():
    population = first_people("sex age cigarettes", ("male", 5, "former", 1))
    model = model_of(population, products={"cigarettes": {}})
    with pytest.raises(InputError, match="needs that column"):
        Entry(model, counters=["cigarettes_years_quit", "cigarettes_age_at_quit"])


def test_a_trait_with_no_distribution_must_be_recorded_for_every_entrant():
    records = pd.DataFrame({"sex": ["male"], "age": 3, "dose": 2.0})
    population = {"records": records, "births": table("sex year", ("male", 2001, 1))}
    with pytest.raises(InputError, match=r"traits\.dose: needs a distribution"):
        Entry(model_of(population, traits={"dose": {}}))


def test_a_gap_in_any_argument_of_a_distribution_is_refused():
    traits = {"dose": NORMAL | {"sd": table("age", ("1+", 1))}}
    with pytest.raises(InputError, match="its distribution has a gap here"):
        Entry(model_of({"initial": ONE_BOY}, traits=traits))


def test_each_combination_of_recorded_values_is_a_profile():
    pairs = [[dose, risk] for dose in (1.0, 2.0, 3.0) for risk in (4.0, 5.0, 6.0)]
    records = pd.DataFrame(pairs * 2, columns=["dose", "risk"]).assign(sex="male", age=3)
    entry = Entry(model_of({"records": records}, traits={"dose": {}, "risk": {}}))
    assert len(entry.traits.recorded) == 9
    assert entry.traits.recorded[entry.initial.profile].tolist() == pairs * 2


def test_a_correlation_may_be_given_by_both_of_its_traits():
    traits = {
        "dose": NORMAL | {"correlations": {"risk": 0.6}},
        "risk": NORMAL | {"correlations": {"dose": 0.6}},
    }
    cholesky = Entry(model_of({"initial": ONE_BOY}, traits=traits)).traits.cholesky
    assert cholesky == pytest.approx(np.array([[1, 0], [0.6, 0.8]]))


def test_an_entry_is_not_reused_if_python_code_draws_a_trait():
    traits = {"dose": NORMAL | {"mean": lambda age: age}}
    model = model_of({"initial": ONE_BOY}, traits=traits)
    assert entry_of(model) is not entry_of(model)


def test_a_birth_rate_of_0_is_no_problem():
    flows = flows_of(birth_rate=0, fertile_ages=(3, 5))
    births, _ = flows.after(0, PRESENT)
    assert births.tolist() == [0, 0]
    assert not flows.problems


def test_a_fraction_of_a_birth_is_kept():
    births, _ = flows_of(birth_rate=0.01, fertile_ages=(3, 5)).after(7, PRESENT)
    assert births == pytest.approx([0.3, 0.3])


def test_a_rate_that_has_a_problem_counts_as_0():
    flows = flows_of(
        birth_rate="1 / 0", fertile_ages=(3, 5), migration_rate="1 / 0", migrant_mix=ONE_BOY
    )
    assert flows.problems == [
        "population.birth_rate: is inf, which is impossible, in 2000, female, age 3",
        "population.migration_rate: is inf, which is impossible, in 2000",
    ]
    births, migrants = flows.after(0, PRESENT)
    assert births.tolist() == [0, 0]
    assert migrants.tolist() == [0]


def test_too_much_emigration_is_told_only_for_its_first_year():
    women = table("sex age", ("female", 4, 1))
    flows = flows_of(birth_rate=0.01, fertile_ages=(3, 5), migration_rate=-0.2, migrant_mix=women)
    for step in (2, 3):
        flows.after(step, PRESENT)
    (problem,) = flows.problems
    assert problem.endswith("in 2002")


@pytest.mark.parametrize(("excess", "is_refused"), [(5e-7, False), (2e-6, True)])
def test_the_migrants_shares_may_miss_1_only_by_rounding(excess, is_refused):
    flows = flows_of(migration_rate=1, migrant_mix=ONE_BOY.assign(value=1 + excess))
    assert bool(flows.problems) == is_refused


def test_a_mix_is_needed_only_in_the_years_in_which_anyone_migrates():
    mix = ONE_BOY.assign(year=2000)
    assert not flows_of(migration_rate="year == 2000", migrant_mix=mix).problems
    (problem,) = flows_of(migration_rate="year == 2007", migrant_mix=mix).problems
    assert problem.endswith("the shares for 2007 sum to 0, not 1")
