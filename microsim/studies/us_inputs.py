"""The population of the built-in `us` model, for studies whose own population cannot be shipped."""

from functools import cache

import numpy as np

from microsim.model.scenarios import BASELINE
from microsim.studies import load_model
from microsim.tables import Table
from microsim.workflow import run


@cache
def population() -> Table:
    """Solve the `us` model's baseline, and return its people by year, sex and age.

    It is solved once. All callers share the table, so none may change it.
    """
    results = run(load_model("us"), engine="compartment", scenarios=[BASELINE])
    people = results.total("population", ["year", "sex", "age"])
    return Table(
        source="the us model",
        rows=np.arange(1, len(people) + 1),
        values=people["mean"].to_numpy(),
        # A band has a first and a last value, which are the same for a single year or age.
        bands={
            "year": people[["year", "year"]].to_numpy(),
            "age": people[["age", "age"]].to_numpy(),
        },
        labels={"sex": people["sex"].to_numpy(str)},
    )
