"""Carries each posterior draw through the cohort of Muhammad-Kah et al. (2019), as in section 1.4.

Running an engine for each of 10,000 draws would be slow, since an engine takes one set of
parameters, and works out rates for every sex, age and state. A single cohort has one sex and one
age at a time, and is in few of the states. So this module evaluates the model's own rules for just
those states, and for many draws at once.

A *state* is a numbered combination of a man's pathway and his ages at starting and quitting. A
*plan* is one scenario of the model as arrays: where each state leads, and with what probability.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from microsim.engines.plan import Plan, Planner, require_equations
from microsim.errors import InputError
from microsim.estimation.inputs import checked_numbers, require_columns
from microsim.model import Model, require_model
from microsim.model.scope import Scope
from microsim.ndarrays import Floats, Ints
from microsim.studies.muhammad_kah_2019.pathways import (
    FIRST_AGE,
    LAST_AGE,
    PERIOD_YEARS,
    TRANSITION_AGES,
)
from microsim.studies.muhammad_kah_2019.regressions import COEFFICIENTS
from microsim.tables import SEXES
from microsim.workers.progress import Bar

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_DRAWS_AT_ONCE = 1_000  # This bounds the memory of the arrays by state and draw.
_MALE = SEXES.index("male")


def survivors(model: Model, draws: pd.DataFrame) -> pd.DataFrame:
    """Return the number of men alive at 73, for each draw of the regressions' coefficients.

    The cohort moves five years at a time, as in the paper, by the model's own rules. So the answer
    follows the model's other parameters and its scenarios, and has no simulation noise.

    Args:
        model: `muhammad-kah-2019`, with any parameters and scenarios.
        draws: The table that `coefficient_draws` returns, or some of its rows. A scenario that sets
            a coefficient keeps its own value in every draw.

    Returns:
        A table with the index of `draws`, and a column for each scenario.

    Raises:
        InputError: If the model is not the study's single cohort, if the columns of `draws` are not
            the 15 coefficients, or if a draw gives a probability of death outside 0 to 1.

    Example:
        >>> import microsim
        >>> from microsim.studies.muhammad_kah_2019 import coefficient_draws, survivors
        >>> model = microsim.load_model("muhammad-kah-2019")
        >>> alive = survivors(model, coefficient_draws()[:20])
        >>> alive.columns.tolist(), len(alive)
        (['baseline', 'modified'], 20)
    """
    coefficients = _checked_coefficients(draws)
    planner = Planner(require_model(model))
    _require_single_cohort(planner)
    cohorts = {scenario: _FiveYearCohort(plan) for scenario, plan in planner.plans().items()}

    tables = []
    for start in Bar(range(0, len(draws), _DRAWS_AT_ONCE), unit="batch"):
        batch = coefficients.iloc[start : start + _DRAWS_AT_ONCE]
        alive = {scenario: cohort.survivors(batch) for scenario, cohort in cohorts.items()}
        tables.append(pd.DataFrame(alive))
    return pd.concat(tables).set_axis(draws.index)


def _checked_coefficients(draws: pd.DataFrame) -> pd.DataFrame:
    """Return the draws as floats, and refuse a column that is missing or is not a coefficient."""
    require_columns(draws, "draws", COEFFICIENTS)
    for column in draws:
        if column not in COEFFICIENTS:
            raise InputError(f"draws: {column!r} is not a coefficient; set it on the model")
    return pd.DataFrame(
        {name: checked_numbers(draws[name], name, signed=True) for name in COEFFICIENTS}
    )


def _require_single_cohort(planner: Planner) -> None:
    """Refuse a model for which five-year steps would not give the engines' answer."""
    model = planner.model
    # These are the people who enter the model: at the start, by birth and by migration.
    entry = planner.entry
    require_equations(model)
    requirements = (
        set(COEFFICIENTS) <= set(model.parameters),
        model.order == "death-first",
        model.steps == LAST_AGE - FIRST_AGE,
        model.max_age == LAST_AGE,
        all(move.ages and set(move.ages) <= set(TRANSITION_AGES) for move in model.transitions),
        set(entry.initial.sex) == {_MALE},
        set(entry.initial.age) == {FIRST_AGE},
        len(entry.births.value) == 0,
        len(entry.migrants.value) == 0,
        not model.population.scale_to,
        not model.continuous_traits,
        not model.recentre,
    )
    if not all(requirements):
        raise InputError(
            "survivors needs this study's single cohort of men from 13 to 73, with transitions "
            "every five years and no continuous or re-centred traits; for any other model, "
            "run each draw with model.with_parameters"
        )


@dataclass(frozen=True)
class _Period:
    """Five years of the cohort's life."""

    ages: Ints  # [year] the age at the start of each yearly step
    states: Ints  # the states that anyone is in when the period begins
    transition_matrix: "csr_array"  # [state of the next period, state of this one]


class _FiveYearCohort:
    """The cohort in one scenario. Its transition matrices are built once, and serve every draw."""

    def __init__(self, plan: Plan) -> None:
        self._states = plan.states
        self._rates = plan.rates
        self._model = _without_drawn_parameters(plan)
        initial = plan.entry.initial
        first_states, state_of_row = np.unique(initial.state, return_inverse=True)
        self._first_people = np.bincount(state_of_row, weights=initial.value)  # [state]
        self._periods = list(self._make_periods(first_states))

    def survivors(self, draws: pd.DataFrame) -> Floats:
        """Return [draw]: the men alive at the end. Each period has survival, then transitions."""
        people = np.repeat(self._first_people[:, None], len(draws), axis=1)  # [state, draw]
        for period in self._periods:
            people = period.transition_matrix @ (people * self._survival(period, draws))
        return people.sum(axis=0)

    def _make_periods(self, states: Ints) -> Iterator[_Period]:
        """Yield each period in turn, given the states that anyone is in when the first begins."""
        from scipy.sparse import csr_array

        for last_age in TRANSITION_AGES:
            ages = np.arange(last_age - PERIOD_YEARS + 1, last_age + 1)
            states_at_last_age = states
            for _ in range(PERIOD_YEARS - 1):
                states_at_last_age = self._after_a_quiet_year(states_at_last_age)

            # Only the moves that can happen go in the matrix, and only the states that they reach.
            probabilities, destinations = self._moves(states_at_last_age, last_age)
            origin, move = np.nonzero(probabilities > 0)
            next_states, destination = np.unique(destinations[origin, move], return_inverse=True)
            transition_matrix = csr_array(
                (probabilities[origin, move], (destination, origin)),
                shape=(len(next_states), len(states)),
            )
            yield _Period(ages, states, transition_matrix)
            states = next_states

    def _after_a_quiet_year(self, states: Ints) -> Ints:
        """Return where each state leads without a transition. Only counters of years can change."""
        return self._states.stay[states].astype(np.int64)

    def _moves(self, states: Ints, age: int) -> tuple[Floats, Ints]:
        """Return the probabilities and the destinations, as [state, move]. Move 0 is to stay."""
        step = age - FIRST_AGE
        exit_probabilities = self._rates.values(step)[_MALE, age, self._rates.exit_column[states]]
        exit_destinations = self._states.target[self._states.age_class[age], states]
        probabilities = np.column_stack([1 - exit_probabilities.sum(axis=1), exit_probabilities])
        destinations = np.column_stack([self._states.stay[states], exit_destinations])
        return probabilities, destinations

    def _survival(self, period: _Period, draws: pd.DataFrame) -> Floats:
        """Return [state, draw]: the probability of living through a period."""
        survival = np.ones((len(period.states), len(draws)))
        states = period.states
        for age in period.ages:
            survival *= 1 - self._death_probabilities(states, age, draws)
            states = self._after_a_quiet_year(states)
        return survival

    def _death_probabilities(self, states: Ints, age: int, draws: pd.DataFrame) -> Floats:
        """Return [state, draw]: the probability of dying within a year, by the model's rules.

        States that no rule tells apart share a *rate column*, and each column is evaluated once.
        Each of `rates.cells` holds one rule, the range of columns that it owns, and in `batch` an
        example of a state for each of those columns.
        """
        shared_variables = {
            "sex": np.array("male"),
            "age": age,
            "year": self._model.start_year + age - FIRST_AGE,
            **{name: draws[name].to_numpy() for name in COEFFICIENTS},  # [draw]
        }
        columns, column_of_state = np.unique(self._rates.death_column[states], return_inverse=True)
        probabilities = np.empty((len(columns), len(draws)))
        for cells in self._rates.cells:
            is_of_rule = (columns >= cells.start) & (columns < cells.stop)
            if not is_of_rule.any():
                continue
            positions = columns[is_of_rule] - cells.start
            examples = {name: codes[positions, None] for name, codes in cells.batch.items()}
            state_variables = self._states.variables.as_rules_read(examples)  # [column, 1]
            scope = Scope(self._model, {**shared_variables, **state_variables})
            probabilities[is_of_rule] = cells.rule.probability(scope, _no_recentring)
        if not (probabilities.min() >= 0 and probabilities.max() <= 1):  # NaN fails this too.
            raise InputError(f"draws: one gives an impossible probability of death at {age}")
        return probabilities[column_of_state]


def _without_drawn_parameters(plan: Plan) -> Model:
    """Return a scenario's model without the coefficients, so that its rules read the draws instead.

    A coefficient that the scenario itself sets stays a parameter, and so is not drawn.
    """
    model = plan.rates.model
    scenario = model.scenarios.get(plan.scenario)
    set_by_scenario = scenario.parameters if scenario else {}
    drawn = set(COEFFICIENTS) - set(set_by_scenario)
    fixed = {name: value for name, value in model.parameters.items() if name not in drawn}
    return model.model_copy(update={"parameters": fixed})


def _no_recentring(_hazard: str) -> float:
    """Return the factor by which a rule multiplies a hazard that is not re-centred on a mean."""
    return 1.0
