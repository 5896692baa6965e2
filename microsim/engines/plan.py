"""Plans: a plan is one scenario of a model, as checked lookup arrays that any engine can run.

A plan has the model's *states*, its *entry* (who enters, and in which state) and the scenario's
*rates*. A *step* is a year, counted from the model's first. A *group* is a status for each product
and a level of each categorical trait. A *state* is a group together with the counters that some
rule reads, such as years since quitting. The *quadrature* is the few values of the continuous
traits that stand for everyone in the compartment equations.
"""

import re
from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from microsim.engines.arrivals import Arrivals
from microsim.engines.baseline import Baseline
from microsim.engines.compartment import POPULATION
from microsim.engines.compartment.equations import Compartments, Flows
from microsim.engines.compartment.life_expectancy import never_user_life_expectancy
from microsim.errors import InputError, Problems, unknown
from microsim.model import Model
from microsim.model.scenarios import BASELINE
from microsim.ndarrays import Array, Floats
from microsim.tables import SEXES

# Problems that can arise merely because the bad rows of a table of people were left out.
_KNOCK_ON_PROBLEM = re.compile("the shares for .* sum to|emigration takes")


class Planner(Baseline):
    """Makes a plan for each scenario of a model, from what the scenarios share."""

    def plan(self, scenario: str = BASELINE, solve_now: bool = False) -> "Plan":
        """A checked plan.

        Pass `solve_now` if you will want the expected counts. Solving the equations checks the
        rates too, so the separate check is then skipped.
        """
        if scenario not in self.model.scenario_names:
            raise InputError(unknown("scenario", scenario, self.model.scenario_names))
        return Plan(self, scenario, solve_now)

    def plans(
        self, scenarios: Iterable[str] | None = None, solve_now: bool = False
    ) -> dict[str, "Plan"]:
        """A plan for each scenario. One error gives the problems of them all, each told once."""
        plans = {}
        problems = Problems()
        already_told: set[str] = set()
        for name in scenarios or self.model.scenario_names:
            try:
                plans[name] = self.plan(name, solve_now)
            except InputError as error:
                is_named = name != BASELINE and name in self.model.scenarios
                prefix = f"scenario {name!r}: " if is_named else ""
                problems += [prefix + text for text in error.problems if text not in already_told]
                already_told.update(error.problems)
        problems.raise_any()
        return plans


class _SolvedEquations(NamedTuple):
    counts: Floats  # [measure, year, sex, age, group], before scaling to `population.scale_to`
    flows: Flows


class Plan:
    """One scenario of a model, checked and ready for any engine.

    Attributes:
        planner: What this scenario shares with the others.
        scenario: The scenario's name.
        model: The model, with never users' mortality solved if it comes from a life table.
        entry: Who enters the model, and in which state.
        states: The states that people can reach, and the moves between them.
        rates: This scenario's probabilities of each transition and of death.
        flows: The expected births and migration.
    """

    def __init__(self, planner: Planner, scenario: str, solve_now: bool) -> None:
        self.planner = planner
        self.scenario = scenario
        self.model = planner.model
        self.entry = planner.entry
        self.states = planner.entry.states
        self.rates = planner.baseline_rates if scenario == BASELINE else planner.rates_of(scenario)

        # An impossible rate does no harm if nobody meets it. So where there may be one, the
        # equations are solved, which raises an error only if some of their people do meet it.
        if solve_now or self._flows_depend_on_population() or not self.rates.surely_valid():
            self.flows = self._solution.flows
        else:
            births = self.entry.births.value
            migrants = self.entry.migrants.value
            self.flows = Flows(births, migrants, emigration=np.zeros(0))  # Nobody emigrates.

    def expected_counts(self) -> Floats:
        """The compartment engine's answer: [measure, year, sex, age, group]."""
        require_equations(self.model)
        return self.scaled(self._solution.counts, 1.0)

    def life_expectancy(self) -> Floats:
        """A never user's period life expectancy: [year, sex, age, group or 1]."""
        return never_user_life_expectancy(self.entry, self.rates, lambda: self.planner.quadrature)

    def scaled(self, counts: Array, weight: float) -> Floats:
        """Counts in real people, given how many each simulated person stands for.

        If the model has `population.scale_to`, they are also multiplied by that outside population
        over the expected one, by year, sex and age. The expected one is the baseline's, so that a
        scenario keeps its effect on the population, unless `population.scale_by` is "scenario".
        """
        if self.entry.scale_to is None:
            return counts * weight
        return counts * (weight * self._ratio_to_outside_population)

    @cached_property
    def differs_from(self) -> int | None:
        """The first year in which any rate is not the baseline's, or None if there is none."""
        baseline = self.planner.baseline_rates
        if self.rates is baseline:
            return None
        step = self.rates.first_difference(baseline, lambda: self.planner.quadrature.values)
        steps = [] if step is None else [step]

        population = self.model.population
        for rate in (population.birth_rate, population.migration_rate):
            if rate:
                in_scenario = np.nan_to_num(self.rates.scope()(rate))
                in_baseline = np.nan_to_num(baseline.scope()(rate))
                # A rate comes as [step, sex, age, 1], but may lack the axes that it does not read.
                differs = np.array(in_scenario != in_baseline, ndmin=4)
                steps += np.flatnonzero(differs.any(axis=(1, 2, 3))).tolist()
        return self.model.start_year + min(steps) if steps else None

    @cached_property
    def arrivals(self) -> tuple[Arrivals, Arrivals]:
        """The newborns and the immigrants, ready to be sampled."""
        newborns = Arrivals(self.model, self.entry.births, self.flows.births, "birth")
        immigrants = Arrivals(self.model, self.entry.migrants, self.flows.migrants, "migration")
        return newborns, immigrants

    def emigration(self, step: int) -> Floats | None:
        """The probability of emigrating at the end of a step, or None if nobody does.

        It is [sex, age after the step, emigration group]. An emigration group is the states that
        the table of migrants does not tell apart.
        """
        if len(self.flows.emigration) == 0:
            return None
        migrants = self.entry.migrants
        rows = migrants.at(step + 1)  # Migrants are listed under the year after they move.
        probability_in_row = self.flows.emigration[rows]
        if not probability_in_row.any():
            return None

        group_of_state = self.entry.emigration_group
        probability = np.zeros((len(SEXES), self.model.max_age + 1, group_of_state.max() + 1))
        cells = (migrants.sex[rows], migrants.age[rows], group_of_state[migrants.state[rows]])
        np.maximum.at(probability, cells, probability_in_row)  # Rows of immigrants hold 0.
        probability[:, 0] = 0  # The births are already net of the newborns who leave.
        return probability

    def _flows_depend_on_population(self) -> bool:
        """Whether the equations are needed to say how many people are born or migrate."""
        population = self.model.population
        if population.fertile_ages or population.migrant_mix:
            return True
        has_emigrants = (self.entry.migrants.value < 0).any()
        return bool(has_emigrants)

    @cached_property
    def _solution(self) -> _SolvedEquations:
        counts, flows = Compartments(self.entry, self.rates, self.planner.quadrature).solve()
        return _SolvedEquations(counts, flows)

    @cached_property
    def _ratio_to_outside_population(self) -> Floats:
        """The outside population over the expected one: [year, sex, age, 1]."""
        if self.scenario == BASELINE or self.model.population.scale_by == "scenario":
            expected = self._solution.counts[POPULATION].sum(axis=-1)
        else:
            expected = self.planner.baseline_size
        ratio = self.entry.scale_to / np.where(expected > 0, expected, np.inf)
        return ratio[..., None]


def fully_checked(model: Model) -> Planner:
    """A planner, or one error with the problems of the tables of people and of every scenario."""
    table_problems = Problems()
    plan_problems = Problems()
    with plan_problems.at():
        # Bad rows are listed in `table_problems` and left out, so that the checks can go on.
        planner = Planner(model, table_problems)
        planner.plans()

    problems = Problems(table_problems)
    for problem in plan_problems:
        if not (table_problems and _KNOCK_ON_PROBLEM.search(problem)):
            problems.append(problem)
    problems.raise_any()
    return planner


def require_equations(model: Model) -> None:
    """Refuse a model whose Python code the compartment equations cannot describe."""
    if not (model.hooks or model.person):
        return
    key = "person" if model.person else "hooks"
    engines = "agents" if model.person else "arrays or agents"
    raise InputError(
        f"the compartment equations cannot run the Python code in this model's {key}; "
        f"use the {engines} engine"
    )
