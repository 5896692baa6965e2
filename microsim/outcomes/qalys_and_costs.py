"""Values a run's counts, as discounted QALYs, costs and net monetary benefit.

In each cell of [year, sex, age, group], where a group is a combination of statuses:

    QALYs       = life-years × utility
    costs       = life-years × yearly cost + share of programme costs + Σ events × cost of each
    net benefit = willingness to pay × QALYs − costs

`PresentValues` supplies the utilities and costs, already discounted. Life-years and events are
both valued by the age and group in which the person *began* the year's step. An *event* is a death
or a transition, such as quitting. A programme's cost is shared out in proportion to life-years.
"""

from functools import cached_property
from os import PathLike
from pathlib import Path

import numpy as np

from microsim.engines.compartment.moves import CountingMoves
from microsim.errors import InputError, Problems
from microsim.loading.files import from_data
from microsim.loading.toml import read_toml
from microsim.model import Model
from microsim.model.present_values import PresentValues
from microsim.model.scenarios import BASELINE, Scenario
from microsim.model.valuation import DEATH, NET_BENEFIT, Valuation
from microsim.ndarrays import Floats
from microsim.outcomes.definitions import deaths_by_starting_group, measure
from microsim.outcomes.run_model import RunModel, SavedModel, with_code_stubbed
from microsim.storage.axes import Axes


class QalysAndCosts:
    """Applies a model's valuation to the counts of a run.

    Attributes:
        outcomes: Those of `qalys`, `costs` and `net_benefit` that can be worked out.
        why_unavailable: The reason why the valuation cannot be applied to this run, or "".
    """

    def __init__(self, model: Model | SavedModel, axes: Axes, run_model: RunModel) -> None:
        """`model` supplies the valuation, which need not be the one that the run was made with.

        It may be a `SavedModel`: the plain data that a run folder keeps, without any Python code.
        """
        self._model = model
        self._axes = axes
        self._run_model = run_model
        self._present_values: dict[str, PresentValues] = {}  # By scenario.
        self._moves_per_person: dict[str, dict[str, Floats]] = {}  # By scenario and transition.
        self.outcomes: tuple[str, ...] = ()
        self.why_unavailable = ""

        valuation = model.valuation if isinstance(model, Model) else model.get("valuation")
        if valuation:
            try:
                self._require_countable_transitions()
                self.outcomes = self.model.valuation.outcomes if self.model.valuation else ()
            except InputError as error:
                self.why_unavailable = str(error)

    @cached_property
    def model(self) -> Model:
        """The model that holds the valuation."""
        if isinstance(self._model, Model):
            return self._model
        return from_data(_fields_for_valuing(self._model))

    def present_values(self, scenario: str) -> PresentValues:
        """Return the discounted utilities and costs, under a scenario's own parameters."""
        if scenario not in self._present_values:
            parameters = self.model.scenarios.get(scenario, Scenario()).parameters
            self._present_values[scenario] = PresentValues(self.model.with_parameters(**parameters))
        return self._present_values[scenario]

    def value(self, outcome: str, scenario: str, counts: Floats, life_years: Floats) -> Floats:
        """Return one replication's QALYs, costs or net benefit, by [year, sex, age, group]."""
        if outcome == NET_BENEFIT:
            qalys = self.value("qalys", scenario, counts, life_years)
            costs = self.value("costs", scenario, counts, life_years)
            # All scenarios use the baseline's price for a QALY, whatever parameters they set.
            willingness_to_pay = self.present_values(BASELINE).willingness_to_pay or 0
            return willingness_to_pay * qalys - costs

        present_values = self.present_values(scenario)
        groups = self._axes.groups
        # Valuing starts in the valuation's first year. No step starts in the run's last year.
        valued_years = slice(present_values.years[0] - self._axes.start_year, -1)
        lived = life_years[valued_years]

        values = np.zeros_like(life_years)
        values[valued_years] = lived * present_values.of_a_life_year(outcome, groups)
        if outcome == "costs":
            if scenario in present_values.programmes:
                spending = present_values.programmes[scenario]  # [year]
                values[valued_years] += spending[:, None, None, None] * _shares_of_year(lived)
            for event, cost in present_values.of_events(scenario, groups):
                events = self._count_events(event, scenario, counts)
                values[valued_years] += cost * events[valued_years]
        return values

    @property
    def _costed_transitions(self) -> set[str]:
        """The names of the transitions that have an event cost."""
        valuation = self.model.valuation
        if valuation is None:
            return set()
        return {cost.event for cost in valuation.event_costs} - {DEATH}

    def _require_countable_transitions(self) -> None:
        """Refuse a cost for a transition if the equations, which count them, cannot be used."""
        problems = Problems()
        with problems.at("valuation.event_costs: counting transitions takes the equations"):
            if self._costed_transitions:
                _ = self._run_model.planner  # Making the planner checks the equations.
        problems.raise_any()

    def _count_events(self, event: str, scenario: str, counts: Floats) -> Floats:
        """Return the number of deaths, or of one transition, by [year, sex, age, group].

        A run's counts hold no transitions. So their number is the run's population times the moves
        that the compartment equations expect of each person, which is unbiased.
        """
        if event == DEATH:
            return deaths_by_starting_group(counts)
        if scenario not in self._moves_per_person:
            self._moves_per_person[scenario] = self._solve_moves_per_person(scenario)
        return measure(counts, "population") * self._moves_per_person[scenario][event]

    def _solve_moves_per_person(self, scenario: str) -> dict[str, Floats]:
        """Return each costed transition's moves per person, by [year, sex, age, group]."""
        inputs = self._run_model.equation_inputs(scenario)
        equations = CountingMoves(*inputs, self._costed_transitions)
        expected_counts, _ = equations.solve()
        people = measure(expected_counts, "population")
        people = np.where(people > 0, people, np.inf)  # So that an empty cell has 0 moves each.
        return {name: moves / people for name, moves in equations.moved.items()}


def _shares_of_year(life_years: Floats) -> Floats:
    """Return each cell's share of its year's life-years, by [year, sex, age, group].

    A year with nobody alive is shared equally, so that a programme's cost is never lost.
    """
    within_year = (1, 2, 3)
    has_anyone = life_years.sum(within_year, keepdims=True) > 0
    weights = np.where(has_anyone, life_years, 1.0)
    return weights / weights.sum(within_year, keepdims=True)


def revalued(model: Model | SavedModel, valuation: Valuation | str | PathLike[str]) -> Model:
    """Return the model with another valuation, which may be given as the path of a TOML file."""
    fields = vars(model) if isinstance(model, Model) else _fields_for_valuing(model)
    if valuation is None:
        raise InputError("expected a Valuation or a file's path, not None")
    if not isinstance(valuation, str | PathLike):
        return from_data({**fields, "valuation": valuation})

    path = Path(valuation)
    problems = Problems()
    with problems.at(str(path)):
        contents = read_toml(path)
        if set(contents) != {"valuation"}:
            raise InputError("should hold a [valuation] and nothing else, as the run is finished")
        return from_data({**fields, **contents}, path.parent)
    raise InputError(*problems)  # This is reached only if the block above failed.


def _fields_for_valuing(saved: SavedModel) -> SavedModel:
    """Return the fields of a model that can value a saved run, even without the code to redo it."""
    return with_code_stubbed({**saved, "person": None, "agent_model": None})
