"""Carrying people forward: one model's last expected population, as the first of a later model."""

import numpy as np

from microsim.engines.compartment.equations import Compartments
from microsim.model import Model
from microsim.ndarrays import Floats
from microsim.tables import SEXES, Table


def as_count_table(solved: Compartments, later_model: Model, scale_to: Floats | None) -> Table:
    """The people of the equations' last year, as a table of the later model's first people.

    The table keeps every counter, such as years since quitting. It keeps a product or a trait only
    if the later model has it too, with all of its statuses or levels. A continuous trait has only
    the few values that stand for everyone in the equations.

    Args:
        solved: The earlier model's equations, which have been solved.
        later_model: The model that will start from these people.
        scale_to: A population to scale the people to, [sex, age], if there is one.
    """
    base = solved.model
    # [node, sex, age, state], where a quadrature node is one value of the continuous traits
    people = solved.people
    if scale_to is not None:
        size = people.sum(axis=(0, 3))
        ratio = scale_to / np.where(size > 0, size, np.inf)
        people = people * ratio[..., None]

    node, sex, age, state = np.nonzero(people)
    whole_numbers = {"age": age}
    labels = {"sex": np.array(SEXES)[sex]}
    for name, value_in_state in solved.states.variables.as_rules_read(solved.states.batch).items():
        is_counter = name not in base.categories
        if is_counter:
            whole_numbers[name] = value_in_state[state]
        elif set(base.categories[name]) <= set(later_model.categories.get(name, ())):
            labels[name] = value_in_state[state]

    traits = {}
    for name, value_at_node in zip(base.continuous_traits, solved.quadrature.values, strict=True):
        if name in later_model.continuous_traits:
            traits[name] = value_at_node[node]

    # A table holds a whole number as a band, from a first value to a last.
    bands = {name: np.column_stack([values, values]) for name, values in whole_numbers.items()}
    return Table(
        source=f"the expected population of {base.end_year}",
        rows=np.arange(1, len(age) + 1),
        values=people[node, sex, age, state],
        bands=bands,
        labels=labels,
        numbers=traits,
    )
