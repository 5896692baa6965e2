"""The ranks that decide each draw, and the messages about a case that cannot be run."""

from hashlib import blake2b

import pytest

from microsim import InputError, Quantity
from microsim.uncertainty import break_even, sweep
from microsim.uncertainty.cases import Case, _describe
from microsim.uncertainty.inputs import rank_of

FIXED = {"fixed": {"parameters": {"a": 0.3}}}


@pytest.mark.parametrize("draw", range(3))
def test_a_rank_is_the_exact_middle_of_its_hashs_cell_so_that_seeds_keep_their_draws(draw):
    first_52_bits = int(blake2b(f"7 {draw} a".encode(), digest_size=8).hexdigest()[:13], 16)
    assert rank_of(7, draw, "a").as_integer_ratio() == (2 * first_52_bits + 1, 2**53)


@pytest.mark.parametrize(("count", "ending"), [(11, "j = 1, k = 1"), (12, "j = 1, and 2 more")])
def test_a_message_counts_the_values_of_a_long_case(count, ending):
    assert _describe(Case(dict.fromkeys("abcdefghijkl"[:count], 1))).endswith(ending)


def test_a_root_midway_between_opposite_values_is_no_jump(one_year, deaths):
    """The difference is 200 at one end and -200 at the other, and bends in between."""
    model = one_year("a + b ** 2", scenarios={"other": {"parameters": {"a": 0.4, "b": 0}}})
    assert break_even(model, "b", 0, 0.4**0.5, deaths) == pytest.approx(0.2**0.5)


def test_a_jump_that_is_tiny_beside_the_whole_change_is_a_root(one_year, deaths):
    model = one_year("a + where(a > 0.3, 1e-8, 0) - where(a < 0.3, 1e-8, 0)", scenarios=FIXED)
    assert break_even(model, "a", 0.2, 0.4001, deaths) == pytest.approx(0.3)


def test_a_small_quantity_of_one_sign_has_no_break_even(one_year, deaths):
    with pytest.raises(InputError, match="does not change sign"):
        break_even(one_year(scenarios=FIXED), "a", 0.3001, 0.3002, deaths)


def test_an_empty_range_is_refused(one_year, deaths):
    with pytest.raises(InputError, match="low should be below high"):
        break_even(one_year(scenarios=FIXED), "a", 0.3, 0.3, deaths)


def test_a_sweep_needs_one_name_and_a_quantity_with_a_value(one_year, deaths):
    with pytest.raises(InputError, match="should be a parameter's name"):
        sweep(one_year(), ["a"], [0.1], deaths)
    of_nobody = Quantity(outcome="cigarettes_prevalence", where={"age": 0})
    with pytest.raises(InputError, match="has no value"):
        sweep(one_year(), "a", [0.1], of_nobody)
