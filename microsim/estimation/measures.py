"""The measures that targets are added up from, solved on the compartment engine.

A *measure* is an array of counts, [year, sex, age, group], where a group is a status for each
product and a level of each categorical trait. Besides those that every engine counts, such as
`population` and `deaths`, there are the people's answers to a survey, and each transition's moves.
`DEATHS_BY_START` counts deaths by the group in which people began the year. A *plan* is one
scenario of a model, as arrays that are ready to be solved.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from microsim.engines import compartment
from microsim.engines.compartment import DEATHS_BY_START, MEASURES
from microsim.engines.compartment.moves import CountingMoves
from microsim.engines.plan import Plan, Planner, require_equations
from microsim.errors import InputError
from microsim.lookup.rates import SUM_TOLERANCE
from microsim.model import Model
from microsim.model.part import key_path
from microsim.model.scope import Scope
from microsim.ndarrays import Array, Bools, Floats
from microsim.tables import SEXES

ANSWERS = "answers"  # The population, grouped by what its people would tell a survey.
# Each of these is followed by a transition's name, as in "moved by cessation".
MOVED = "moved by"
AT_RISK = "at risk of"


def solve_measures(model: Model, scenario: str, names: Sequence[str]) -> list[Floats]:
    """Solve a scenario, and give each of the named measures, as [year, sex, age, group]."""
    require_equations(model)
    needs_moves = not set(names) <= {*MEASURES, DEATHS_BY_START, ANSWERS}
    plan = Planner(model).plan(scenario, solve_now=not needs_moves)
    by_name: dict[str, Floats] = {}
    if needs_moves:
        counts, by_name = _solve_with_moves(model, plan, names)
    else:
        counts = plan.expected_counts()
    by_name.update(zip(compartment.measures(model.order), counts, strict=True))
    # Where death comes first, people die in the status that they began the year in.
    by_name.setdefault(DEATHS_BY_START, by_name["deaths"])
    if ANSWERS in names:
        by_name[ANSWERS] = _survey_answers(plan, by_name["population"])
    return [by_name[name] for name in names]


def _solve_with_moves(
    model: Model, plan: Plan, names: Sequence[str]
) -> tuple[Floats, dict[str, Floats]]:
    """The usual counts, and the two measures of each transition that `names` mentions."""
    transitions = [
        transition.name
        for transition in model.transitions
        if f"{MOVED} {transition.name}" in names or f"{AT_RISK} {transition.name}" in names
    ]
    equations = CountingMoves(plan.entry, plan.rates, plan.planner.quadrature, transitions)
    # `scaled` matches counts to the model's `population.scale_to`, if any. The 1.0 is a weight.
    counts = plan.scaled(equations.solve()[0], 1.0)
    moves = {}
    for transition, moved in equations.moved.items():
        moves[f"{MOVED} {transition}"] = plan.scaled(moved, 1.0)
    for transition, at_risk in equations.at_risk.items():
        moves[f"{AT_RISK} {transition}"] = plan.scaled(at_risk, 1.0)
    return counts, moves


def _survey_answers(plan: Plan, population: Floats) -> Floats:
    """The population after misclassification: each rule in `misreports` moves a share of it.

    Every share is of the true population, so the rules' order does not matter.
    """
    model = plan.rates.model
    groups = plan.states.groups  # by product or trait, each group's level
    grid = {
        "year": np.arange(model.start_year, model.end_year + 1)[:, None, None, None],
        "sex": np.array(SEXES)[:, None, None],
        "age": np.arange(model.max_age + 1)[:, None],
    }
    scope = Scope(model, grid | groups)
    truthful_share = np.ones_like(population)
    misreporting = np.zeros_like(population)  # by the group that they claim to be in
    for index, rule in enumerate(model.misreports):
        place = key_path("misreports", index)
        applies = np.ones(plan.states.group_count, bool)  # [group]
        for name, levels in rule.from_.items():
            applies &= np.isin(groups[name], levels)
        answered_group = _answered_group(groups, rule.to)
        if not answered_group[applies].any(axis=1).all():
            raise InputError(f"{place}: nobody in the model can be in the state that is answered")

        share = np.where(applies & (population > 0), scope(rule.probability), 0)
        truthful_share -= share
        if not (share.min() >= 0 and truthful_share.min() >= -SUM_TOLERANCE):
            raise InputError(
                f"{place}: the probabilities should be 0 or more, and sum to 1 at most"
            )
        misreporting += (population * share) @ answered_group
    return population * truthful_share + misreporting


def _answered_group(groups: Mapping[str, Array], false_answers: Mapping[str, str]) -> Bools:
    """Which group people seem to be in if they give these answers, as [true group, group]."""
    matches = []
    for name, true_levels in groups.items():
        answers = true_levels
        if name in false_answers:
            answers = np.full(len(true_levels), false_answers[name])
        matches.append(np.equal.outer(answers, true_levels))
    return np.all(matches, axis=0)
