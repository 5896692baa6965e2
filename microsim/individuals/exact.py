"""The exact mean and variance of a life's totals, and where the variance comes from.

Nothing is simulated. `LifeChain`, a Markov chain with rewards, gives the first two moments of each
total for each *entrant*: a row of people who are alike as they enter. Continuous traits are
integrated by quadrature, which solves the chain at a few weighted values, or *nodes*.

A *plan* is one scenario of a model, checked and made into arrays. A *counter* is a number of years
that a person carries, such as the years since they quit.

With S a person's *starting state* (year of entry, sex, age, statuses and counters) and T their
traits, the law of total variance, applied twice, splits the variance of a total Y:

    Var(Y) = Var(E[Y | S])  +  E[Var(E[Y | S, T] | S)]  +  E[Var(Y | S, T)]
             starting state    traits                      chance
"""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from microsim.engines.model_warnings import give_warnings, single_life_warnings
from microsim.engines.plan import Plan, Planner
from microsim.errors import InputError, plain_keywords, warn
from microsim.individuals.entrants import ChosenEntrants, choose_entrants
from microsim.individuals.groups import By, grouping_columns, names_in
from microsim.individuals.rewards import LifeChain
from microsim.individuals.shares import VarianceShares
from microsim.individuals.sums_of_squares import (
    MomentSums,
    divide_or_zero,
    number_distinct_rows,
    rises,
)
from microsim.model import Model, require_model
from microsim.ndarrays import Floats
from microsim.outcomes.selection import Choice, Where
from microsim.workers.progress import Bar

SOURCES = ("starting_state", "traits", "chance")  # The sources of variance, in the order above.


@plain_keywords
def variance(
    model: Model, /, by: By = (), *, scenarios: Iterable[str] | None = None, **where: Choice
) -> pd.DataFrame:
    """Give the exact mean and variance of a person's totals, such as life-years, by its sources.

    The person is drawn from the starting population, or from the newborns if the model starts
    empty. If `where` names `entry`, `entry_year` or `birth_year`, it may be anyone who ever enters.

    The variance is split in this order: between starting states (sex, age, year of entry, statuses
    and counters); between traits within a starting state; and chance among people alike in both.

    Args:
        model: A model with no hooks or person class.
        by: The columns that split people into groups, from those that `where` takes. A continuous
            trait may be named too: it gets a share of the variance, but makes no groups.
        scenarios: The scenarios to solve. By default, all of them.
        **where: Chooses people as they enter, by `sex`, `age_at_entry`, `birth_year`, `entry`,
            `entry_year`, `PRODUCT_at_entry` or a categorical `TRAIT_at_entry`.

    Returns:
        A row for each `scenario`, group and `outcome`, with its `mean`, `variance` and
        `standard_deviation`; `variance_from_starting_state`, `variance_from_traits` and
        `variance_from_chance`; and the `share_died` during the run.

        With `by`, each group also has its `share_of_people`. Further columns, which are the same
        for every group, split everyone's variance: `share_between_groups`, a `share_from_NAME` for
        each name in `by`, `share_from_other_differences` and `share_from_chance`.

    Example:
        >>> import microsim
        >>> model = microsim.load_model("us").replace(end_year=2010)
        >>> table = microsim.individuals.variance(model, scenarios=["baseline"], age_at_entry=40)
        >>> table["outcome"].tolist()
        ['life_years', 'age_at_death', 'cigarettes_years_current', 'cigarettes_quits']
    """
    _require_solvable(require_model(model), where)
    planner = Planner(model)
    if not where.keys() & {"entry", "entry_year", "birth_year"}:
        starts_empty = len(planner.entry.initial.value) == 0
        where = {"entry": "birth" if starts_empty else "start", **where}
    if isinstance(scenarios, str):
        scenarios = [scenarios]
    plans = planner.plans(scenarios)
    give_warnings(plans.values())
    warn(*single_life_warnings(planner))

    names = names_in(by)
    tables = [_solve_scenario(plan, names, where) for plan in plans.values()]
    return pd.concat(tables, ignore_index=True)


def _require_solvable(model: Model, where: Where) -> None:
    """Refuse a model or a choice of people that only a simulation can follow."""
    if model.hooks or model.person:
        code = "person" if model.person else "hooks"
        raise InputError(
            f"the exact variance cannot follow the Python code in this model's {code}; run it "
            "with histories, and use microsim.individuals.spread"
        )
    continuous = where.keys() & model.continuous_traits.keys()
    if continuous:
        raise InputError(
            f"the exact variance cannot choose people by {min(continuous)}, a continuous trait; "
            "run the model with histories, and use microsim.individuals.spread"
        )


def _solve_scenario(plan: Plan, by: list[str], where: Where) -> pd.DataFrame:
    """Return one scenario's rows of the table that `variance` gives."""
    entrants = choose_entrants(plan, where)
    continuous_traits = list(plan.model.continuous_traits)
    group_names = [name for name in by if name not in continuous_traits]
    # The scenario and the group of each entrant. No column is continuous, so `bands` is unused.
    labels = pd.concat(grouping_columns(entrants.table, group_names, where, bands=1), axis=1)
    group_of_entrant = labels.groupby(list(labels), observed=True).ngroup().to_numpy()
    chain = LifeChain(plan, entrants)

    # Categorical traits are part of a model's state, but here they count as traits. Starting states
    # are also split by group, so that each lies within one group.
    state_without_traits = plan.states.without_traits(plan.states.batch)[entrants.state]
    start_of_entrant = number_distinct_rows(
        group_of_entrant, entrants.step, entrants.sex, entrants.age, state_without_traits
    )

    shares = None
    if by:
        # Entrants of one kind are alike in everything but their continuous traits.
        kinds = number_distinct_rows(entrants.step, entrants.sex, entrants.age, entrants.state)
        traits = {name: continuous_traits.index(name) for name in by if name in continuous_traits}
        shares = VarianceShares(labels.drop(columns="scenario"), kinds, traits)

    start_sums = MomentSums.zeros(start_of_entrant.max() + 1, len(chain.outcomes))
    for trait_values, entrant_sums in _sums_at_each_node(plan, entrants, chain):
        start_sums += entrant_sums.merged(start_of_entrant)
        if shares is not None:
            shares.add_node(trait_values, entrant_sums)
    share_columns = {} if shares is None else shares.columns()

    tables = []
    for group in range(group_of_entrant.max() + 1):
        in_group = group_of_entrant == group
        group_sums = start_sums.subset(np.unique(start_of_entrant[in_group]))
        table = _variance_by_source(group_sums, chain.outcomes)
        if by:
            share_of_people = entrants.people[in_group].sum() / entrants.people.sum()
            table = table.assign(share_of_people=share_of_people, **share_columns)
        tables.append(labels[in_group].head(1).merge(table, how="cross"))
    return pd.concat(tables)


def _sums_at_each_node(
    plan: Plan, entrants: ChosenEntrants, chain: LifeChain
) -> Iterator[tuple[Floats, MomentSums]]:
    """Yield each node's values of the continuous traits, and each entrant's weighted moments.

    The weights add up to 1 over all entrants and nodes. A model with no such traits has one node.
    """
    quadrature = plan.planner.quadrature
    share_of_people = entrants.people / entrants.people.sum()
    for node in Bar(range(len(quadrature)), unit="node"):
        moments = chain.moments(quadrature.values[:, [node]])
        weight = share_of_people * quadrature.weights[entrants.profile, node]
        sums = MomentSums(
            weight=(weight * moments.counted).T,
            total=(weight * moments.first).T,
            squares=(weight * moments.second).T,
            squared_means=(weight * divide_or_zero(moments.first**2, moments.counted)).T,
        )
        yield quadrature.values[:, node], sums


def _variance_by_source(start_sums: MomentSums, outcomes: list[str]) -> pd.DataFrame:
    """Return a row for each outcome of one group, from the sums of its starting states."""
    overall = start_sums.overall()
    with np.errstate(invalid="ignore"):  # If nobody dies, there is no age at death.
        mean = overall.total / overall.weight
        mean_squares = [
            mean**2,  # E[Y]²
            start_sums.explained_by_groups() / overall.weight,  # E[E[Y | S]²]
            overall.squared_means / overall.weight,  # E[E[Y | S, T]²]
            overall.squares / overall.weight,  # E[Y²]
        ]
    parts = rises(mean_squares)  # [source, outcome]
    total_variance = parts.sum(axis=0)

    # Everyone has life-years, and only the dead have an age at death.
    weight_of_everyone = overall.weight[outcomes.index("life_years")]
    weight_of_dead = overall.weight[outcomes.index("age_at_death")]
    return pd.DataFrame(
        {
            "outcome": outcomes,
            "mean": mean,
            "variance": total_variance,
            "standard_deviation": np.sqrt(total_variance),
            **{f"variance_from_{name}": part for name, part in zip(SOURCES, parts, strict=True)},
            "share_died": weight_of_dead / weight_of_everyone,
        }
    )
