"""A valuation as arrays of present values."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence

import numpy as np

from microsim.errors import InputError, Problems, unknown
from microsim.model.description import Description
from microsim.model.limits import require_memory
from microsim.model.part import Rate, key_path
from microsim.model.scope import TIME, Reads, Scope, levels
from microsim.model.valuation import DEATH, VALUED, EventCost, ProgrammeCost, StateValue, Valuation
from microsim.ndarrays import Bools, Floats, Ints
from microsim.tables import SEXES
from microsim.tables.cells import parse_band


def state_values(valuation: Valuation) -> Iterator[tuple[str, StateValue]]:
    for key in ("utilities", "costs"):
        for index, rule in enumerate(getattr(valuation, key)):
            yield key_path("valuation", key, index), rule


def valuation_rates(
    model: Description, valuation: Valuation
) -> Iterator[tuple[str, Rate, Collection[str]]]:
    """Each rate, with its place and what it may read: no more than a run's counts tell apart."""
    yield "valuation.discount_rate", valuation.discount_rate, ()
    yield "valuation.cost_discount_rate", valuation.cost_discount_rate, ()
    yield "valuation.willingness_to_pay", valuation.willingness_to_pay, ()
    for place, rule in state_values(valuation):
        yield place, rule.value, (*TIME, *levels(model))
    for index, event in enumerate(valuation.event_costs):
        yield key_path("valuation", "event_costs", index), event.value, (*TIME, *levels(model))
    for scenario, costs in valuation.programme_costs.items():
        for index, cost in enumerate(costs):
            yield key_path("valuation", "programme_costs", scenario, index), cost.value, ("year",)


class PresentValues:
    """Discounted, for the years that are valued. `model` has the scenario's parameters already.

    A cell is a combination of levels of the products and traits that the valuation tells apart.
    """

    def __init__(self, model: Description) -> None:
        if (valuation := model.valuation) is None:
            raise InputError("the model has no valuation")
        self._model, self.valuation = model, valuation
        first = model.start_year if valuation.start_year is None else valuation.start_year
        if not model.start_year <= first < model.end_year:
            raise InputError(
                f"valuation.start_year: should be {model.start_year} to {model.end_year - 1}, "
                f"not {first}"
            )
        self.years = np.arange(first, model.end_year)

        rules = [rule for _, rule in state_values(valuation)]
        values = [x.value for x in rules] + [x.value for x in valuation.event_costs]
        read = Reads(model)(*values).union(*(rule.when for rule in rules))
        self._categories = {name: x for name, x in model.categories.items() if name in read}
        self._sizes = [len(x) for x in self._categories.values()]
        self._shape = len(self.years), len(SEXES), model.max_age + 1, math.prod(self._sizes)
        require_memory(32.0 * math.prod(self._shape), "the valuation", "tell fewer states apart")
        positions = np.indices(self._sizes).reshape(-1, self._shape[-1])
        self._cells = {
            name: np.array(names)[position]
            for (name, names), position in zip(self._categories.items(), positions, strict=True)
        }

        self._grid = {
            "year": self.years[:, None, None, None],
            "sex": np.array(SEXES)[:, None, None],
            "age": np.arange(model.max_age + 1)[:, None],
        }

        self.discount_rates = dict.fromkeys(VALUED, self._discount_rate("discount_rate"))
        if valuation.cost_discount_rate is not None:
            self.discount_rates["costs"] = self._discount_rate("cost_discount_rate")
        health, money = ((1 + x) ** (first - self.years) for x in self.discount_rates.values())
        problems, each_year = Problems(), (slice(None), None, None, None)
        self._by_cell: dict[str, Floats] = {}
        with problems.at():
            utilities = self._evaluate("utilities", valuation.utilities, highest=1)
            self._by_cell["qalys"] = utilities * health[each_year]
        with problems.at():
            self._by_cell["costs"] = self._evaluate("costs", valuation.costs) * money[each_year]
        self.programmes: dict[str, Floats] = {}  # by scenario, [year]
        for scenario, costs in valuation.programme_costs.items():
            self.programmes[scenario] = np.zeros(len(self.years))
            for index, cost in enumerate(costs):
                with problems.at(key_path("valuation", "programme_costs", scenario, index)):
                    self.programmes[scenario] += self._spending(cost) * money
        self._by_event: list[Floats] = []
        for index, event in enumerate(valuation.event_costs):
            with problems.at(key_path("valuation", "event_costs", index)):
                self._by_event.append(self._cost_of(event) * money[each_year])
        self.willingness_to_pay: float | None = None
        if valuation.willingness_to_pay is not None:
            self.willingness_to_pay = price = float(Scope(model, {})(valuation.willingness_to_pay))
            if not 0 <= price < np.inf:
                problems.append(f"valuation.willingness_to_pay: should be 0 or more, not {price:g}")
        problems.raise_any()

    def of_a_life_year(self, outcome: str, groups: Mapping[str, Sequence[str]]) -> Floats:
        """[year, sex, age, group] given each group's level of each category."""
        return self._by_cell[outcome][..., self._cells_of(groups)]

    def of_events(
        self, scenario: str, groups: Mapping[str, Sequence[str]]
    ) -> Iterator[tuple[str, Floats]]:
        """Each event that the scenario pays for, and its cost by [year, sex, age, group]."""
        for cost, values in zip(self.valuation.event_costs, self._by_event, strict=True):
            if not cost.scenarios or scenario in cost.scenarios:
                yield cost.event, values[..., self._cells_of(groups)]

    def _cells_of(self, groups: Mapping[str, Sequence[str]]) -> Ints:
        cell = np.zeros(1, int)
        for name, names in self._categories.items():
            cell = cell * len(names) + [names.index(level) for level in groups[name]]
        return cell

    def _discount_rate(self, key: str) -> float:
        value = float(Scope(self._model, {})(getattr(self.valuation, key)))
        if not 0 <= value < 1:
            raise InputError(
                f"valuation.{key}: should be from 0 to below 1, not {value:g} (write 3% as 0.03)"
            )
        return value

    def _evaluate(self, key: str, rules: Sequence[StateValue], highest: float = np.inf) -> Floats:
        """[year, sex, age, cell] by the first rule that matches."""
        values, problems = np.zeros(self._shape), Problems()
        unmatched = np.ones(self._shape[-1], bool)
        for index, rule in enumerate(rules):
            matched = unmatched.copy()
            for name, wanted in rule.when.items():
                matched &= np.isin(self._cells[name], wanted)
            unmatched &= ~matched
            with problems.at(key_path("valuation", key, index)):
                if not matched.any():
                    raise InputError("is never used: earlier rules match all of its states")
                cells = {name: names[matched] for name, names in self._cells.items()}
                values[..., matched] = Scope(self._model, self._grid | cells)(rule.value)
                self._refuse(values, matched & ~(np.isfinite(values) & (values <= highest)))
        if rules and unmatched.any():
            state = self._describe(int(unmatched.argmax()))
            problems.append(f"valuation.{key}: no rule matches someone with {state}")
        problems.raise_any()
        return values

    def _cost_of(self, cost: EventCost) -> Floats:
        """[year, sex, age, cell]"""
        model = self._model
        if cost.event not in (events := [*(x.name for x in model.transitions), DEATH]):
            raise InputError(unknown("event", cost.event, events))
        for scenario in set(cost.scenarios) - set(model.scenario_names):
            raise InputError(unknown("scenario", scenario, model.scenario_names))
        if cost.event != DEATH and (model.hooks or model.person):
            raise InputError(
                "the equations count transitions, and cannot follow this model's Python code; "
                "run it with histories, and count them in Results.events"
            )
        values = np.broadcast_to(Scope(model, self._grid | self._cells)(cost.value), self._shape)
        self._refuse(values, ~np.isfinite(values))
        return values

    def _refuse(self, values: Floats, wrong: Bools) -> None:
        for year, sex, age, cell in np.argwhere(wrong)[:1]:
            raise InputError(
                f"{_fault(values[year, sex, age, cell])} in {self.years[year]}, "
                f"{SEXES[sex]}, age {age} ({self._describe(cell)})"
            )

    def _spending(self, cost: ProgrammeCost) -> Floats:
        """[year]"""
        first, last = parse_band(str(cost.year), "year")
        if not self.years[0] <= first <= self.years[-1]:
            raise InputError(
                f"begins in {first}, but only {self.years[0]} to {self.years[-1]} are valued"
            )
        spent = Scope(self._model, {"year": self.years})(cost.value)
        spent = np.where((self.years >= first) & (self.years <= last), spent, 0.0)
        if (wrong := ~np.isfinite(spent)).any():
            raise InputError(f"{_fault(spent[wrong][0])} in {self.years[wrong][0]}")
        return spent

    def _describe(self, cell: int) -> str:
        return ", ".join(f"{name} {x[cell]}" for name, x in self._cells.items()) or "any status"


def _fault(value: float) -> str:
    if np.isfinite(value):
        return f"the utility is {value:.6g}, above the 1 of full health,"
    return "has no value (a gap in a table, or a division by 0?)"
