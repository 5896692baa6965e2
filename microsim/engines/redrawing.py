"""A model with other values of its inputs, as a fit or a draw of its uncertainty gives them.

A model may have *bases*: an earlier model from which its first people are carried forward, and one
on which never users' mortality was solved from a life table. A change by the user asks "what if?",
and leaves the bases alone. A fit or a draw is instead another guess about the same real people. So
its values reach the bases too, and never users' mortality is solved again.
"""

import weakref
from collections.abc import Mapping

import numpy as np

from microsim.engines.baseline import solve_never_user_mortality
from microsim.engines.compartment.life_table import with_never_users
from microsim.model import Model
from microsim.model.bases import same, with_keys
from microsim.model.description import Description
from microsim.tables import Table

_ROUNDING_TOLERANCE = 1e-3  # The relative error that rounding may leave in a stored table.
_staleness_by_model_id: dict[int, float] = {}  # An entry is removed when its model is freed.


def with_inputs(
    model: Model,
    parameters: Mapping[str, float],
    tables: Mapping[str, Table],
    end_year: int | None = None,
) -> Model:
    """The model with other parameters and tables, in its bases too.

    If there is a life table, never users' mortality is solved again as far as `end_year`, which by
    default is the model's own. It is kept instead if it is among `tables`, if the stored table was
    already stale (see `staleness`), or if the model has its own in place of its base's.
    """
    end_year = end_year or model.end_year

    def base_with_inputs(base: Model, base_end_year: int) -> Model:
        """A base takes only those inputs to which the model has not given a value of its own."""
        shared_parameters = {
            name: value
            for name, value in parameters.items()
            if base.parameters.get(name) == model.parameters[name]
        }
        shared_tables = {
            name: table
            for name, table in tables.items()
            if same(base.tables.get(name), model.tables.get(name))
        }
        return with_inputs(base, shared_parameters, shared_tables, base_end_year)

    # `Model.with_parameters` would treat this as a change by the user.
    changed = Description.with_parameters(model, **parameters)
    changed = with_keys(changed, "tables", **tables)
    if model.population.carried_from:
        carried_from = base_with_inputs(model.population.carried_from, model.start_year)
        changed = with_keys(changed, "population", carried_from=carried_from)
    if model.mortality.life_table is None:
        return changed

    base = model.mortality.solved_on or model
    name = base.mortality.never_user
    if name in tables or staleness(base) or _replaces_table(model, base, name):
        return changed  # Never users' mortality has been given, so it is not solved.
    if base is model:
        return with_never_users(changed, name, solve_never_user_mortality(changed, end_year))
    solved_base = base_with_inputs(base, end_year)
    changed = with_never_users(changed, name, solved_base.tables[name])
    return with_keys(changed, "mortality", solved_on=solved_base)


def staleness(model: Model) -> float:
    """How far a model's stored table of never users' mortality is from meeting its life table.

    This is the largest relative gap from a fresh solution. It is 0 if no table is stored, or if
    rounding explains the gap. A gap means that the model has been edited since the table was
    solved, perhaps to hold other people.
    """
    stored = model.tables.get(model.mortality.never_user)
    if stored is None:
        return 0.0
    if id(model) not in _staleness_by_model_id:
        gap = _gap_from_fresh_solution(model, stored)
        _staleness_by_model_id[id(model)] = gap if gap > _ROUNDING_TOLERANCE else 0.0
        weakref.finalize(model, _staleness_by_model_id.pop, id(model))
    return _staleness_by_model_id[id(model)]


def _replaces_table(model: Model, base: Model, name: str) -> bool:
    """Whether the model has a table of its own in place of its base's."""
    table = model.tables.get(name)
    if not table:
        return False
    return not same(table, base.tables.get(name, table))


def _gap_from_fresh_solution(model: Model, stored: Table) -> float:
    """The largest relative gap, over the model's years that the stored table covers."""
    end_year = model.end_year
    if "year" in stored.bands:
        end_year = min(end_year, int(stored.bands["year"].max()) + 1)
    solved = solve_never_user_mortality(model, max(end_year, model.start_year + 1))

    # Look the stored table up at each row of the solution. A band is a first and a last value.
    points = {name: band[:, 0] for name, band in solved.bands.items()} | dict(solved.labels)
    points["cohort"] = points["year"] - points["age"]
    stored_values = stored.lookup(points)
    with np.errstate(all="ignore"):
        return float(np.nanmax(abs(stored_values / solved.values - 1), initial=0))
