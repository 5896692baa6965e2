"""Lists everyone whom a model expects to enter, for the exact variance between people.

A *plan* is one scenario of a model, checked and made into arrays. A *state* is one combination of
statuses, counters (such as years since quitting) and categorical traits.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from microsim.engines.histories import WAYS_IN
from microsim.engines.plan import Plan
from microsim.individuals.groups import choose_people
from microsim.ndarrays import Floats, Ints
from microsim.outcomes.selection import Where
from microsim.tables import SEXES


class ChosenEntrants(NamedTuple):
    """Some of a model's entrants. An *entrant* is one row, of people who are alike as they enter.

    Each array is by [entrant].
    """

    step: Ints  # The year of entry, counted from the model's start_year.
    sex: Ints
    age: Ints
    state: Ints  # The position of their state among the plan's states.
    profile: Ints  # Which distribution their continuous traits are drawn from.
    people: Floats  # How many people the row stands for.
    table: pd.DataFrame  # The same rows, with the columns by which a user chooses and splits them.


def choose_entrants(plan: Plan, where: Where) -> ChosenEntrants:
    """Return those of a scenario's starting population, births and immigrants who match `where`."""
    model = plan.model
    sources = (plan.entry.initial, plan.entry.births, plan.entry.migrants)  # In WAYS_IN's order.
    way_in = np.repeat(np.arange(len(sources)), [len(source.value) for source in sources])
    step = np.concatenate([source.step for source in sources])
    sex = np.concatenate([source.sex for source in sources])
    age = np.concatenate([source.age for source in sources])
    state = np.concatenate([source.state for source in sources])
    profile = np.concatenate([source.profile for source in sources])
    # Births and migration may be given as rates, so their numbers come from the solved flows.
    people = np.concatenate([plan.entry.initial.value, plan.flows.births, plan.flows.migrants])

    # The columns are named as those of a simulation's lives are.
    columns = {
        "sex": pd.Categorical.from_codes(sex, SEXES),
        "birth_year": model.start_year + step - age,
        "entry": pd.Categorical.from_codes(way_in, WAYS_IN),
        "entry_year": model.start_year + step,
        "age_at_entry": age,
    }
    for name, levels in model.categories.items():
        level = plan.states.batch[name][state]
        columns[f"{name}_at_entry"] = pd.Categorical.from_codes(level, levels)

    entering = pd.DataFrame(columns)[people > 0]  # Emigrants are rows of negative numbers.
    table = choose_people(entering, where).assign(scenario=plan.scenario)
    rows = table.index.to_numpy()
    return ChosenEntrants(
        step[rows], sex[rows], age[rows], state[rows], profile[rows], people[rows], table
    )
