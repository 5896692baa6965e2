"""Births and migrants from rates, against numbers worked out by hand."""

import numpy as np
import pytest

from microsim.lookup.births_and_migration import BirthsAndMigration
from microsim.lookup.entry import Entry
from microsim.lookup.rates import Rates
from microsim.model.scenarios import Scenario
from tests.builders import INITIAL, table, toy

MIX = table("sex age", ("female", 4, 0.25), ("female", 6, 0.25), ("male", 4, 0.5))
PRESENT = np.full((2, 10, 5), 2.0)  # [sex, age, group] 10 people of each sex and age, 200 in all.


def entering(birth_rate=0.1, migration_rate=0, migrant_mix=MIX):
    population = {
        "initial": INITIAL,
        "birth_rate": birth_rate,
        "fertile_ages": (3, 5),
        "migration_rate": migration_rate,
        "migrant_mix": migrant_mix,
    }
    model = toy(population=population)
    entry = Entry(model)
    return BirthsAndMigration(entry, Rates(model, Scenario(), entry))


def test_this_years_migrants_of_fertile_age_give_birth_too():
    flows = entering("age * where(sex == 'male', 0.02, 0.01)", "(year - 2000) / 10")
    births, migrants = flows.after(2, PRESENT)
    assert migrants == pytest.approx([10, 10, 20])
    women_times_age = 10 * 3 + 20 * 4 + 10 * 5
    assert births == pytest.approx([0.01 * women_times_age, 0.02 * women_times_age])
    assert not flows.problems


def test_emigration_cannot_make_births_negative():
    flows = entering(migration_rate=-1)
    births, _ = flows.after(1, PRESENT)
    assert births.tolist() == [0, 0]
    assert flows.problems == [
        "population: emigration takes more women of the fertile ages than there are in 2001"
    ]


@pytest.mark.parametrize(
    ("keys", "problem"),
    [
        ({"birth_rate": "(4 - age) / 10"}, "is -0.1, which is impossible, in 2000, female, age 5"),
        ({"birth_rate": table("year", ("2000-2002", 0.1))}, "has a gap in 2003, female, age 3"),
        ({"migration_rate": "(2000 - year) / 2"}, "is -1.5, which is impossible, in 2003"),
        (
            {"migration_rate": "year > 2003", "migrant_mix": MIX.assign(value=0.3)},
            "the shares for 2004 sum to 0.9, not 1",
        ),
    ],
)
def test_a_bad_rate_is_told_with_its_first_year(keys, problem):
    (told,) = entering(**keys).problems
    assert told.endswith(problem)
