"""What the studies work out from CISNET's tables, on made-up tables with known answers."""

from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose

from microsim import InputError
from microsim.studies import field_data
from microsim.studies.levy_2018.inputs import _prevalence_from_birth
from microsim.studies.vugrin_2015.inputs import _rates_around_2000
from microsim.tables import Table


def table_of(function, **axes):
    """A table with a row for each combination of the axes, whose values come from a function."""
    points = dict(zip(axes, np.array(list(product(*axes.values()))).T, strict=True))
    values = np.asarray(function(**points), float)
    bands = {name: np.column_stack([column, column]) for name, column in points.items()}
    return Table("made up", np.arange(len(values)), values, bands)


def by_age(function):
    return table_of(function, age=range(100))


def level(probability):
    return by_age(lambda age: np.full(len(age), probability))


def test_levys_cohorts_are_followed_from_birth_to_2016():
    # Two fifths start in the step from age 20 to 21, so later shares are geometric series.
    initiation = by_age(lambda age: np.where(age == 20, 0.4, 0))
    mortality = {"never": level(0.01), "current": level(0.03), "former": level(0.02)}
    prevalence = _prevalence_from_birth(initiation, level(0.05), mortality)

    for age_in_2016 in (21, 22, 60, 99):
        years = age_in_2016 - 21
        still_smoking = 0.97 * 0.95
        never = 0.6 * 0.99**years
        current = 0.4 * still_smoking**years
        former = 0.4 * 0.97 * 0.05 * (0.98**years - still_smoking**years) / (0.98 - still_smoking)
        cohort = age_in_2016 - 15
        assert_allclose(prevalence.current[:, cohort], current / (never + current + former))
        assert_allclose(prevalence.former[:, cohort], former / (never + current + former))
    assert_allclose(prevalence.never[:, : 21 - 15], 1)


def test_levy_names_a_gap_in_a_table():
    to_age_49 = table_of(lambda age: 0 * age, age=range(50))
    mortality = dict.fromkeys(["never", "current", "former"], level(0.01))
    with pytest.raises(InputError, match="no value for sex female, cohort 2001, age 50"):
        _prevalence_from_birth(to_age_49, level(0.05), mortality)


@pytest.mark.parametrize(
    ("age", "middle_cohort", "age_read"),
    [(0, 1982, 0), (19, 1982, 19), (20, 1977, 20), (24, 1977, 24), (30, 1967, 30), (99, 1912, 85)],
)
def test_vugrin_gives_each_age_the_cohorts_of_section_s2_1_5(age, middle_cohort, age_read):
    rates = table_of(
        lambda cohort, age: cohort + age / 100, cohort=range(1910, 1985), age=range(86)
    )
    around_2000 = _rates_around_2000(rates).set_index(["sex", "age"])["value"]
    assert around_2000["male", age] == pytest.approx(middle_cohort + age_read / 100, rel=1e-12)


def test_vugrin_refuses_rates_that_lack_a_cohort():
    with pytest.raises(InputError, match="needs the cohorts of 1910-1984"):
        _rates_around_2000(table_of(lambda cohort: 0 * cohort, cohort=range(1911, 1985)))


def test_smokers_mortality_is_weighted_by_the_shares_of_each_intensity(monkeypatch, tmp_path):
    tables = {
        "NS": table_of(lambda age: 0 * age, age=[0, 1, 2]),
        "CS": table_of(lambda age, intensity: intensity / 10, age=[0, 1, 2], intensity=[1, 2]),
        # The heavier class is a quarter of smokers at age 1, and half of them at age 2.
        "cpd": table_of(
            lambda age, intensity: np.where(intensity == 2, age / 4, 1 - age / 4),
            age=[1, 2],
            intensity=[1, 2],
        ),
    }
    monkeypatch.setattr(
        field_data, "_read", lambda _, source: tables[source.series or source.member]
    )
    assert_allclose(field_data.mortality_2018(tmp_path, "current").values, [0.125, 0.125, 0.15])
    assert field_data.mortality_2018(tmp_path, "never") is tables["NS"]
