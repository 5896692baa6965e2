"""A model's valuation as arrays of present values: its utilities and costs, discounted.

A value in year t is divided by (1 + discount rate) ** (t − the first valued year).

The arrays have an axis of *cells*. A cell is one combination of the levels of those products and
categorical traits that the valuation reads. A run's counts have an axis of *groups* instead, which
are combinations of all the products and categorical traits. So each group falls in one cell.
If there is only one cell, an array by group has a length of 1 on that axis, and broadcasts.
"""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from microsim.errors import InputError, Problems, unknown
from microsim.model.description import Description
from microsim.model.limits import require_memory
from microsim.model.part import key_path
from microsim.model.scope import Scope, VariableFinder
from microsim.model.valuation import (
    DEATH,
    EventCost,
    ProgrammeCost,
    StateValue,
    Valuation,
    state_values,
)
from microsim.ndarrays import Array, Bools, Floats, Ints
from microsim.tables import SEXES
from microsim.tables.cells import parse_band

# For each product and categorical trait, the level that each group has.
GroupLevels = Mapping[str, Sequence[str]]

_FULL_HEALTH = 1  # The highest utility.
_BYTES_PER_VALUE = 32.0  # About four arrays of floats are held at once.


class PresentValues:
    """The discounted utilities and costs of a model, in the years that are valued.

    Give it a model whose parameters are already those of the scenario to be valued. It raises an
    `InputError` if any value is missing or impossible.

    Attributes:
        valuation: The model's valuation.
        years: The years that are valued, up to the one before `end_year`. They are the axis `year`
            of all the arrays.
        discount_rates: The yearly rates for "qalys" and for "costs".
        programmes: The discounted spending of each scenario that has programme costs, as [year].
        willingness_to_pay: The money that a QALY is worth, if the valuation gives it.
    """

    def __init__(self, model: Description) -> None:
        if model.valuation is None:
            raise InputError("the model has no valuation")
        self._model = model
        self.valuation = model.valuation
        self.years = _valued_years(model, self.valuation)

        self._categories = _categories_read(model, self.valuation)
        self._cell_count = math.prod(len(levels) for levels in self._categories.values())
        self._shape = (len(self.years), len(SEXES), model.max_age + 1, self._cell_count)
        bytes_needed = _BYTES_PER_VALUE * math.prod(self._shape)
        require_memory(bytes_needed, "the valuation", "tell fewer states apart")
        self._cell_levels = _levels_of_cells(self._categories)
        self._grid = {  # These broadcast to [year, sex, age, cell].
            "year": self.years[:, None, None, None],
            "sex": np.array(SEXES)[:, None, None],
            "age": np.arange(model.max_age + 1)[:, None],
        }

        self.discount_rates = self._read_discount_rates()
        problems = Problems()
        self._life_year_values = self._value_life_years(problems)
        self.programmes = self._value_programmes(problems)
        self._event_values = self._value_events(problems)
        self.willingness_to_pay = self._read_willingness_to_pay(problems)
        problems.raise_any()

    def of_a_life_year(self, outcome: str, groups: GroupLevels) -> Floats:
        """Return the "qalys" or "costs" of a year of life, as [year, sex, age, group]."""
        return self._life_year_values[outcome][..., self._cells_of(groups)]

    def of_events(self, scenario: str, groups: GroupLevels) -> Iterator[tuple[str, Floats]]:
        """Yield each event that a scenario pays for, and its cost as [year, sex, age, group]."""
        for cost, values in zip(self.valuation.event_costs, self._event_values, strict=True):
            if not cost.scenarios or scenario in cost.scenarios:
                yield cost.event, values[..., self._cells_of(groups)]

    def _cells_of(self, groups: GroupLevels) -> Ints:
        """Return each group's cell. If there is only one cell, one index stands for all groups."""
        cells = np.zeros(1, int)
        for name, levels in self._categories.items():
            positions = [levels.index(level) for level in groups[name]]
            cells = cells * len(levels) + positions  # The last category varies fastest.
        return cells

    # Discounting.

    def _read_discount_rates(self) -> dict[str, float]:
        rate = self._read_discount_rate("discount_rate")
        if self.valuation.cost_discount_rate is None:
            return {"qalys": rate, "costs": rate}
        return {"qalys": rate, "costs": self._read_discount_rate("cost_discount_rate")}

    def _read_discount_rate(self, key: str) -> float:
        rate = self._read_number(key)
        if not 0 <= rate < 1:
            raise InputError(
                f"valuation.{key}: should be from 0 to below 1, not {rate:g} (write 3% as 0.03)"
            )
        return rate

    def _read_willingness_to_pay(self, problems: Problems) -> float | None:
        if self.valuation.willingness_to_pay is None:
            return None
        price = self._read_number("willingness_to_pay")
        if not 0 <= price < np.inf:
            problems.append(f"valuation.willingness_to_pay: should be 0 or more, not {price:g}")
        return price

    def _read_number(self, key: str) -> float:
        """Evaluate a key of the valuation that may read parameters, but no variables."""
        scope = Scope(self._model, {})
        return float(scope(getattr(self.valuation, key)))

    def _discount_factors(self, outcome: str) -> Floats:
        """Return the present value of one unit of "qalys" or "costs", as [year]."""
        return (1 + self.discount_rates[outcome]) ** (self.years[0] - self.years)

    def _discounted(self, outcome: str, values: Floats) -> Floats:
        """Discount an array of [year, sex, age, cell]."""
        return values * self._discount_factors(outcome)[:, None, None, None]

    # The value of a year of life.

    def _value_life_years(self, problems: Problems) -> dict[str, Floats]:
        """Return the discounted "qalys" and "costs" of a year of life."""
        values = {}
        with problems.at():
            utilities = self._apply_rules("utilities", self.valuation.utilities, _FULL_HEALTH)
            values["qalys"] = self._discounted("qalys", utilities)
        with problems.at():
            costs = self._apply_rules("costs", self.valuation.costs, highest=np.inf)
            values["costs"] = self._discounted("costs", costs)
        return values

    def _apply_rules(self, key: str, rules: Sequence[StateValue], highest: float) -> Floats:
        """Give each cell the value of the first rule that matches it, as [year, sex, age, cell].

        With no rules at all, every value is 0.
        """
        values = np.zeros(self._shape)
        is_unmatched = np.ones(self._cell_count, bool)  # [cell]
        problems = Problems()
        for index, rule in enumerate(rules):
            is_matched = is_unmatched & self._cells_meeting(rule.when)
            is_unmatched &= ~is_matched
            with problems.at(key_path("valuation", key, index)):
                if not is_matched.any():
                    raise InputError("is never used: earlier rules match all of its states")
                matched = {name: levels[is_matched] for name, levels in self._cell_levels.items()}
                values[..., is_matched] = Scope(self._model, self._grid | matched)(rule.value)
                is_possible = np.isfinite(values) & (values <= highest)
                self._refuse_values(values, is_matched & ~is_possible)
        if rules and is_unmatched.any():
            state = self._cell_in_words(int(is_unmatched.argmax()))
            problems.append(f"valuation.{key}: no rule matches someone with {state}")
        problems.raise_any()
        return values

    def _cells_meeting(self, condition: Mapping[str, Sequence[str]]) -> Bools:
        is_met = np.ones(self._cell_count, bool)
        for name, wanted_levels in condition.items():
            is_met &= np.isin(self._cell_levels[name], wanted_levels)
        return is_met

    # The costs of programmes and of events.

    def _value_programmes(self, problems: Problems) -> dict[str, Floats]:
        programmes = {}
        for scenario, costs in self.valuation.programme_costs.items():
            total = np.zeros(len(self.years))
            for index, cost in enumerate(costs):
                with problems.at(key_path("valuation", "programme_costs", scenario, index)):
                    total += self._yearly_spending(cost) * self._discount_factors("costs")
            programmes[scenario] = total
        return programmes

    def _yearly_spending(self, cost: ProgrammeCost) -> Floats:
        """Return what a programme spends before discounting, as [year]."""
        first_year, last_year = parse_band(str(cost.year), "year")
        if not self.years[0] <= first_year <= self.years[-1]:
            raise InputError(
                f"begins in {first_year}, but only {self.years[0]} to {self.years[-1]} are valued"
            )
        amounts = Scope(self._model, {"year": self.years})(cost.value)
        is_running = (self.years >= first_year) & (self.years <= last_year)
        spending = np.where(is_running, amounts, 0.0)
        is_wrong = ~np.isfinite(spending)
        if is_wrong.any():
            step = is_wrong.argmax()
            raise InputError(f"{_fault_in_words(spending[step])} in {self.years[step]}")
        return spending

    def _value_events(self, problems: Problems) -> list[Floats]:
        """Return the discounted cost of one event, for each of the valuation's `event_costs`."""
        values = []
        for index, cost in enumerate(self.valuation.event_costs):
            with problems.at(key_path("valuation", "event_costs", index)):
                _require_countable_event(self._model, cost)
                scope = Scope(self._model, self._grid | self._cell_levels)
                amounts = np.broadcast_to(scope(cost.value), self._shape)
                self._refuse_values(amounts, ~np.isfinite(amounts))
                values.append(self._discounted("costs", amounts))
        return values

    # Messages.

    def _refuse_values(self, values: Floats, is_wrong: Bools) -> None:
        """Refuse the first value that is wrong, if any is. Both are [year, sex, age, cell]."""
        if not is_wrong.any():
            return
        step, sex, age, cell = np.argwhere(is_wrong)[0]
        raise InputError(
            f"{_fault_in_words(values[step, sex, age, cell])} in {self.years[step]}, "
            f"{SEXES[sex]}, age {age} ({self._cell_in_words(cell)})"
        )

    def _cell_in_words(self, cell: int) -> str:
        if not self._cell_levels:
            return "any status"
        return ", ".join(f"{name} {levels[cell]}" for name, levels in self._cell_levels.items())


def _valued_years(model: Description, valuation: Valuation) -> Ints:
    first_year = model.start_year if valuation.start_year is None else valuation.start_year
    if not model.start_year <= first_year < model.end_year:
        raise InputError(
            f"valuation.start_year: should be {model.start_year} to {model.end_year - 1}, "
            f"not {first_year}"
        )
    return np.arange(first_year, model.end_year)


def _categories_read(model: Description, valuation: Valuation) -> dict[str, tuple[str, ...]]:
    """Return the levels of each product and categorical trait that the valuation reads."""
    reads = VariableFinder(model)
    names: set[str] = set()
    for _, rule in state_values(valuation):
        names.update(rule.when, reads(rule.value))
    for cost in valuation.event_costs:
        names.update(reads(cost.value))
    return {name: levels for name, levels in model.categories.items() if name in names}


def _levels_of_cells(categories: Mapping[str, tuple[str, ...]]) -> dict[str, Array]:
    """Return each category's level in each cell, as [cell]. The last category varies fastest."""
    grids = np.meshgrid(*categories.values(), indexing="ij")
    return {name: grid.ravel() for name, grid in zip(categories, grids, strict=True)}


def _require_countable_event(model: Description, cost: EventCost) -> None:
    """Refuse a cost whose event or scenarios are unknown, or whose events cannot be counted."""
    events = [transition.name for transition in model.transitions] + [DEATH]
    if cost.event not in events:
        raise InputError(unknown("event", cost.event, events))
    for scenario in cost.scenarios:
        if scenario not in model.scenario_names:
            raise InputError(unknown("scenario", scenario, model.scenario_names))
    if cost.event != DEATH and (model.hooks or model.person):
        raise InputError(
            "the equations count transitions, and cannot follow this model's Python code; "
            "run it with histories, and count them in Results.events"
        )


def _fault_in_words(value: float) -> str:
    """Say what is wrong with a refused value. A finite one can only be a utility above 1."""
    if np.isfinite(value):
        return f"the utility is {value:.6g}, above the 1 of full health,"
    return "has no value (a gap in a table, or a division by 0?)"
