"""Each limit on a model accepts its own value, and refuses the next."""

import pytest

from microsim import InputError, Population, Product, Trait
from microsim.model import limits, trait_functions
from microsim.model.expression import parse
from tests.builders import INITIAL, toy


def with_fertile_ages(youngest, oldest):
    return Population(initial=INITIAL, birth_rate=0.1, fertile_ages=[youngest, oldest])


def trait_function_of_size(size):
    value = trait_functions.trait(0)
    for _ in range(size - 1):
        value = value + 1
    return trait_functions.require_few_operations(value)


LIMITS = {
    "shortest run": (lambda year: toy(end_year=year), 2001, 2000),
    "longest run": (lambda year: toy(end_year=year), 3000, 3001),
    "least max_age": (lambda age: toy(max_age=age), 1, 0),
    "greatest max_age": (lambda age: toy(max_age=age), 255, 256),
    "fewest years quit": (lambda years: Product(max_years_quit=years), 1, 0),
    "order of fertile ages": (lambda age: with_fertile_ages(age, 5), 5, 6),
    "oldest mother": (lambda age: toy(population=with_fertile_ages(2, age)), 9, 10),
    "break-even range": (lambda high: toy(break_even={"quit": [0.2, high]}), 0.21, 0.2),
    "fewest nodes": (lambda nodes: Trait(nodes=nodes), 1, 0),
    "most nodes": (lambda nodes: Trait(nodes=nodes), 40, 41),
    "least correlation": (lambda value: Trait(correlations={"other": value}), -0.99, -1),
    "greatest correlation": (lambda value: Trait(correlations={"other": value}), 0.99, 1),
    "length of an expression": (lambda length: parse("1".ljust(length)), 20_000, 20_001),
    "depth of an expression": (lambda depth: parse("1".rjust(depth, "-")), 200, 201),
    "arguments of min": (lambda count: parse(f"min({'1,' * count})"), 2, 1),
    "operations on a trait": (trait_function_of_size, 150, 151),
}


@pytest.mark.parametrize(("build", "accepted", "refused"), LIMITS.values(), ids=LIMITS)
def test_a_limit(build, accepted, refused):
    build(accepted)
    with pytest.raises(InputError):
        build(refused)


def test_work_may_take_all_the_free_memory_but_no_more(monkeypatch):
    monkeypatch.setattr(limits, "free_memory", lambda processes: processes * 1e9)
    limits.require_memory(2e9, "the run", "use fewer people", processes=2)
    message = "the run would need about 2.1 GB of memory, and 2.0 GB is free; use fewer people"
    with pytest.raises(InputError, match=message):
        limits.require_memory(2.1e9, "the run", "use fewer people", processes=2)


def test_small_amounts_of_memory_are_not_checked(monkeypatch):
    monkeypatch.setattr(limits, "free_memory", lambda processes: 0)
    limits.require_memory(100e6, "the run", "use fewer people")
    with pytest.raises(InputError):
        limits.require_memory(101e6, "the run", "use fewer people")
