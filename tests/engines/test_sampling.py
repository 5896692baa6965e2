"""Identities, batches, and the drawing of whole people from expected numbers."""

import numpy as np
import pytest

from microsim import InputError
from microsim.engines import identities
from microsim.engines.batches import cut_into_batches, identities_in_runs
from microsim.engines.plan import Planner
from microsim.engines.sampling import Sample
from tests.builders import table, toy

BATCH = 65_536
ONE_WOMAN = table("sex age cigarettes", ("female", 3, "never", 1))


def sample_of(population, weight=1.0, replications=(0,)):
    plan = Planner(toy(population=population)).plan()
    return Sample(plan.model, plan.entry, plan.arrivals, weight, "stratified", 0, replications)


def test_an_identity_gives_back_the_sex_and_the_year_of_birth():
    block = identities.block_number(step=3, sex=1, age=5, max_age=9)
    assert block == 2 * 7 + 1  # Born in 1998, which is 7 years after the oldest, of 1991.
    identity = block * 2**32 + 2**32 - 1
    assert identities.block_of(identity) == block
    assert identities.sex_of(identity) == 1
    assert identities.birth_year_of(identity, toy()) == 1998


def test_cutting_runs_into_batches_keeps_everyone_once_and_in_order():
    first_identity = np.array([10, 1_000_000, 2_000_000, 3_000_000, 4_000_000])
    size = np.array([BATCH - 1, 0, 1, BATCH + 5, 3])
    batches = list(cut_into_batches(first_identity, size))
    assert [parts.size.sum() for parts in batches] == [BATCH, BATCH, 8]
    assert [parts.run.tolist() for parts in batches] == [[0, 1, 2], [3], [3, 4]]

    listed = [identities_in_runs(parts.first_identity, parts.size) for parts in batches]
    runs = zip(first_identity, size, strict=True)
    wanted = [np.arange(first, first + people) for first, people in runs]
    np.testing.assert_array_equal(np.concatenate(listed), np.concatenate(wanted))


def test_founders_are_numbered_from_0_in_each_block():
    rows = [("female", 3, "never", 2), ("female", 3, "current", 1), ("male", 3, "never", 2)]
    [batch] = sample_of({"initial": table("sex age cigarettes", *rows)}).batches(0)
    women = 12 * 2**32
    men = 13 * 2**32
    assert batch.identity.tolist() == [women, women + 1, women + 2, men, men + 1]


def test_immigrants_are_numbered_apart_and_shared_evenly_among_their_states():
    rows = [("male", 4, "never", 700), ("male", 4, "current", 300)]
    migrants = table("sex age cigarettes", *rows)
    sample = sample_of({"initial": ONE_WOMAN, "migrants": migrants})
    [batch] = sample.batches(1)
    serial = batch.identity % 2**32 - 2**31 - 4 * 2**23
    assert serial.tolist() == list(range(1000))
    # Independent draws would miss by 14 or so.
    assert sorted(np.unique(batch.state, return_counts=True)[1]) == pytest.approx([300, 700], abs=3)


def test_a_fraction_of_a_birth_is_a_birth_that_often():
    births = table("sex", ("female", 0.3))
    sample = sample_of({"initial": ONE_WOMAN, "births": births}, replications=range(500))
    chances = 500 * 8
    born = sample.size - 500
    assert born / chances == pytest.approx(0.3, abs=3 * np.sqrt(0.3 * 0.7 / chances))


def test_too_many_people_to_number_are_refused():
    with pytest.raises(InputError, match="at most 4 billion"):
        sample_of({"initial": ONE_WOMAN}, weight=2.0**-31)
    migrants = table("sex age cigarettes", ("male", 4, "never", 2**23))
    with pytest.raises(InputError, match="over 8 million migrants"):
        sample_of({"initial": ONE_WOMAN, "migrants": migrants})
