"""People's identities: whole numbers that name each person, and fix their random numbers.

An identity is `block << 32 | tag`.

- A *block* is the people of one sex and year of birth. Its number is `2 * cohort + sex`, where
  cohort 0 is those who are aged `max_age` in the model's first year, and cohort 1 is a year
  younger.
- The *tag* is a serial number within the block. An immigrant's tag also has its top bit set and
  holds their age on arrival, so that each year's immigrants are numbered apart.

Each year's newborns and immigrants of each sex and age are numbered from 0. So one more birth or
immigrant in a scenario changes nobody else's identity, nor their random numbers.
"""

from typing import TypeVar

from microsim.model import Model
from microsim.ndarrays import Ints

OneOrMany = TypeVar("OneOrMany", int, Ints)

TAG_BITS = 32
IMMIGRANT_BIT = 1 << 31  # Everyone else's serial number is below this.
_IMMIGRANT_SERIAL_BITS = 23
IMMIGRANT_SERIAL_LIMIT = 1 << _IMMIGRANT_SERIAL_BITS


def block_number(step: OneOrMany | int, sex: OneOrMany, age: OneOrMany, max_age: int) -> OneOrMany:
    """The block of people who have this sex and age, `step` years after the model starts."""
    cohort = step - age + max_age
    return 2 * cohort + sex


def first_immigrant_tag(age_on_arrival: Ints) -> Ints:
    """The tag of the first of a block's immigrants to arrive at this age."""
    return IMMIGRANT_BIT + (age_on_arrival << _IMMIGRANT_SERIAL_BITS)


def block_of(identity: OneOrMany) -> OneOrMany:
    """The number of a person's block."""
    return identity >> TAG_BITS


def sex_of(identity: OneOrMany) -> OneOrMany:
    """A person's sex, as its position in `SEXES`."""
    return (identity >> TAG_BITS) & 1


def birth_year_of(identity: OneOrMany, model: Model) -> OneOrMany:
    cohort = identity >> (TAG_BITS + 1)
    return cohort + (model.start_year - model.max_age)
