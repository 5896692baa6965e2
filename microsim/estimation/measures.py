"""What targets are added up from: a model's counts, its moves, and the answers of its people."""

from collections.abc import Sequence

import numpy as np

from microsim.engines.compartment import DEATHS_BY_START, MEASURES
from microsim.engines.compartment import measures as counted
from microsim.engines.compartment.moves import CountingMoves
from microsim.engines.plan import Plan, Planner, require_equations
from microsim.errors import InputError
from microsim.lookup.rates import SUM_TOLERANCE
from microsim.model import Model
from microsim.model.part import key_path
from microsim.model.scope import Scope
from microsim.ndarrays import Floats
from microsim.tables import SEXES

ANSWERS = "answers"  # The population, by what its people would tell a survey.
MOVED, AT_RISK = "moved by", "at risk of"  # Each is followed by a transition's name.


def measures(model: Model, scenario: str, names: Sequence[str]) -> list[Floats]:
    """[name][year, sex, age, group]"""
    require_equations(model)
    are_counts = set(names) <= {*MEASURES, DEATHS_BY_START, ANSWERS}
    plan, found = Planner(model).plan(scenario, solved=are_counts), dict[str, Floats]()
    if are_counts:
        counts = plan.expected_counts()
    else:
        wanted = [
            x.name
            for x in model.transitions
            if f"{MOVED} {x.name}" in names or f"{AT_RISK} {x.name}" in names
        ]
        equations = CountingMoves(plan.entry, plan.rates, plan.planner.quadrature, wanted)
        counts = plan.scaled(equations.solve()[0], 1.0)
        for kind, moves in ((MOVED, equations.moved), (AT_RISK, equations.at_risk)):
            found |= {f"{kind} {name}": plan.scaled(x, 1.0) for name, x in moves.items()}
    found |= dict(zip(counted(model.order), counts, strict=True))
    found.setdefault(DEATHS_BY_START, found["deaths"])
    if ANSWERS in names:
        found[ANSWERS] = _answers(plan, found["population"])
    return [found[name] for name in names]


def _answers(plan: Plan, population: Floats) -> Floats:
    model, groups = plan.rates.model, plan.states.groups
    grid = {
        "year": np.arange(model.start_year, model.end_year + 1)[:, None, None, None],
        "sex": np.array(SEXES)[:, None, None],
        "age": np.arange(model.max_age + 1)[:, None],
    }
    scope, left, gained = Scope(model, grid | groups), np.ones_like(population), 0.0
    for index, rule in enumerate(model.misreports):
        place = key_path("misreports", index)
        able = np.ones(plan.states.group_count, bool)
        for name, levels in rule.from_.items():
            able &= np.isin(groups[name], levels)
        said = [
            np.equal.outer(np.where(name in rule.to, rule.to.get(name, ""), x), x)
            for name, x in groups.items()
        ]
        leads_to = np.all(said, axis=0)  # [group, group]
        if not leads_to[able].any(axis=1).all():
            raise InputError(f"{place}: nobody in the model can be in the state that is answered")
        share = np.where(able & (population > 0), scope(rule.probability), 0)
        left -= share
        if not (share.min() >= 0 and left.min() >= -SUM_TOLERANCE):
            raise InputError(
                f"{place}: the probabilities should be 0 or more, and sum to 1 at most"
            )
        gained = gained + population * share @ leads_to
    return population * left + gained
