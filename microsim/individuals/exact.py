"""The exact mean and variance of a life's totals, and where the variance comes from."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from microsim.engines.histories import WAYS_IN
from microsim.engines.model_warnings import give_warnings, single_life_warnings
from microsim.engines.plan import Plan, Planner
from microsim.errors import InputError, plain_keywords, warn
from microsim.individuals.groups import By, choose, split
from microsim.individuals.rewards import LifeChain
from microsim.individuals.shares import ROUNDING, Shares, added_up, between, numbered, over
from microsim.model import Model, require_model
from microsim.ndarrays import Floats
from microsim.tables import SEXES
from microsim.workers.progress import Bar

SOURCES = ("starting_state", "traits", "chance")


@plain_keywords
def variance(
    model: Model, /, by: By = (), *, scenarios: Iterable[str] | None = None, **where: Any
) -> pd.DataFrame:
    """Variation between people, without simulation: a row for each scenario and outcome.

    The person is drawn from the starting population, or from those who match `where` on entry.
    Naming `entry`, `entry_year` or `birth_year` brings in later births and migrants too.

    The variance is split in this order: between starting states (sex, age, year, statuses and
    counters), between traits within a starting state, and chance among people alike in both.

    `by` gives those figures for each group, and adds the `share_` columns, which split everyone's
    variance between its names in turn. A continuous trait in `by` has a share, but makes no groups.
    """
    if require_model(model).hooks or model.person:
        raise InputError(
            "the exact variance cannot follow the Python code in this model's "
            f"{'person' if model.person else 'hooks'}; run it with histories, and use "
            "microsim.individuals.spread"
        )
    if continuous := where.keys() & model.continuous_traits.keys():
        raise InputError(
            f"the exact variance cannot choose people by {min(continuous)}, a continuous trait; "
            "run the model with histories, and use microsim.individuals.spread"
        )
    planner = Planner(model)
    if not where.keys() & {"entry", "entry_year", "birth_year"}:
        # A model that starts empty follows its newborns.
        where = {"entry": "start" if len(planner.entry.initial.value) else "birth", **where}
    plans = planner.plans([scenarios] if isinstance(scenarios, str) else scenarios)
    give_warnings(plans.values())
    warn(*single_life_warnings(planner))
    names = list(dict.fromkeys([by] if isinstance(by, str) else by or ()))
    return pd.concat([_solve(plan, names, where) for plan in plans.values()], ignore_index=True)


def _solve(plan: Plan, by: list[str], where: Mapping[str, Any]) -> pd.DataFrame:
    columns, entrants = _entrants(plan)
    chosen = choose(columns, where).assign(scenario=plan.scenario)
    step, sex, age, state, profile, number = (values[chosen.index] for values in entrants)
    continuous = list(plan.model.continuous_traits)
    keys = pd.concat(split(chosen, [x for x in by if x not in continuous], where, 1), axis=1)
    group = keys.groupby(list(keys), observed=True).ngroup().to_numpy()
    chain, quadrature = LifeChain(plan, step, sex, age, state), plan.planner.quadrature
    start = numbered(group, step, sex, age, plan.states.without_traits(plan.states.batch)[state])
    traits = {name: continuous.index(name) for name in by if name in continuous}
    shares = Shares(keys.iloc[:, 1:], numbered(step, sex, age, state), traits) if by else None

    # [starting state, outcome, sum]: the three moments, then the square of each kind's mean
    sums = np.zeros((start.max() + 1, len(chain.outcomes), 4))
    for node in Bar(range(len(quadrature)), unit="node"):
        counted, first, second = chain.moments(quadrature.values[:, [node]]).swapaxes(0, 1)
        share = number / number.sum() * quadrature.weights[profile, node]
        own = (share * [counted, first, second, over(first**2, counted)]).T
        sums += added_up(start, own)
        if shares:
            shares.add(quadrature.values[:, node], own)

    tables, of_everyone = [], shares.columns() if shares else {}
    for index, row in enumerate(np.unique(group, return_index=True)[1]):
        table = _split(sums[np.unique(start[group == index])], chain.outcomes)
        if shares:
            table["share_of_people"] = number[group == index].sum() / number.sum()
        tables.append(keys.iloc[[row]].merge(table.assign(**of_everyone), how="cross"))
    return pd.concat(tables)


def _split(sums: Floats, outcomes: list[str]) -> pd.DataFrame:
    """For one group, from [starting state, outcome, sum]."""
    size, *totals = sums.sum(axis=0).T
    with np.errstate(invalid="ignore"):  # If nobody dies, there is no age at death.
        mean, square, between_kinds, between_states = np.array([*totals, between(sums)]) / size
    # The law of total variance, twice: each source adds to the mean square of what is expected.
    parts = np.diff([mean**2, between_states, between_kinds, square], axis=0)
    parts[abs(parts) < ROUNDING * square] = 0
    return pd.DataFrame(
        {
            "outcome": outcomes,
            "mean": mean,
            "variance": parts.sum(axis=0),
            "standard_deviation": np.sqrt(parts.sum(axis=0)),
            **{f"variance_from_{name}": part for name, part in zip(SOURCES, parts, strict=True)},
            "share_died": size[outcomes.index("age_at_death")] / size[0],
        }
    )


def _entrants(plan: Plan) -> tuple[pd.DataFrame, list[Any]]:
    """Every kind of entrant: as the columns of histories describe them, and as arrays."""
    model, entry = plan.model, plan.entry
    ways = entry.initial, entry.births, entry.migrants
    number = np.concatenate([entry.initial.value, plan.flows.births, plan.flows.migrants])
    way = np.repeat(np.arange(len(ways)), [len(x.value) for x in ways])[number > 0]
    step, sex, age, state, profile = (
        np.concatenate([getattr(x, name) for x in ways])[number > 0]
        for name in ("step", "sex", "age", "state", "profile")
    )
    columns = {
        "sex": pd.Categorical.from_codes(sex, SEXES),
        "birth_year": model.start_year + step - age,
        "entry": pd.Categorical.from_codes(way, WAYS_IN),
        "entry_year": model.start_year + step,
        "age_at_entry": age,
    }
    for name, levels in model.categories.items():
        level = plan.states.batch[name][state]
        columns[f"{name}_at_entry"] = pd.Categorical.from_codes(level, levels)
    return pd.DataFrame(columns), [step, sex, age, state, profile, number[number > 0]]
