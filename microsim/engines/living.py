"""The people who are alive in a simulation, as a table for users and their hooks.

A *hook* is a function of the user's. Each year it is given this table, and returns a multiplier on
one probability: either a number for everyone, or one for each person. A person's *identity* is the
whole number that names them. A *plan* is one scenario of a model, as checked lookup arrays.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from microsim.engines.plan import Plan
from microsim.errors import InputError
from microsim.ndarrays import Array, Ints
from microsim.tables import SEXES

Hook = Callable[[pd.DataFrame, int], ArrayLike]


class LivingPeople(NamedTuple):
    """Everyone who is alive, in order of identity."""

    identity: Ints  # [person]
    state: Array  # [person]
    row: Array  # [person] their position in the order of entry, by which their traits are found


def people_table(living: LivingPeople, plan: Plan, year: int, traits: Array) -> pd.DataFrame:
    """Each person's sex, age, state variables and continuous traits, indexed by identity.

    `traits` is [row, trait]. Hooks need this table every year, so it is built with small types.
    """
    model = plan.model
    # The high 32 bits of an identity hold `2 * cohort + sex`. A view reads them without a copy.
    high_word = 1 if np.little_endian else 0
    block = living.identity.view(np.int32)[high_word::2]
    sex = block.astype(np.int8) & 1
    cohort = block >> 1
    age_of_cohort_0 = year - model.start_year + model.max_age
    columns = {
        "sex": _categorical(sex, SEXES),
        "age": np.subtract(age_of_cohort_0, cohort, dtype=np.int64),
    }
    for name, value_in_state in plan.states.batch.items():
        levels = model.categories.get(name)
        if levels:
            code_type = np.min_scalar_type(-len(levels))  # pandas wants a signed type.
            codes = value_in_state.astype(code_type).take(living.state)
            columns[name] = _categorical(codes, levels)
        else:
            columns[name] = value_in_state.take(living.state)
    for index, name in enumerate(model.continuous_traits):
        columns[name] = traits[:, index].take(living.row)
    identities = pd.Index(living.identity, name="person", copy=False)
    return pd.DataFrame(columns, identities, copy=False)


def call_hook(name: str, hook: Hook, people: pd.DataFrame, year: int) -> Array:
    """A hook's multipliers: one number, or one for each person in order of identity.

    A Series is matched to the people by its index, and anyone whom it lacks gets NaN. The values
    are not checked here. The hook may change `people`, so give each hook a table of its own.
    """
    identities = people.index
    returned = hook(people, year)
    if isinstance(returned, pd.Series):
        returned = returned.reindex(people.index)
    if np.shape(returned) not in ((), identities.shape):
        raise InputError(f"hooks.{name}: must return a number, or one for each person")
    multipliers = np.asarray(returned, np.float32)
    if multipliers.ndim == 0 or people.index.equals(identities):
        return multipliers

    order = people.index.to_numpy().argsort()
    was_sorted_in_place = identities.equals(people.index[order])
    if was_sorted_in_place:
        return multipliers[order]
    return multipliers  # The hook gave the table another index, so the rows are taken as they are.


def _categorical(codes: Array, levels: Sequence[str]) -> pd.Categorical:
    return pd.Categorical.from_codes(codes, levels, validate=False)
