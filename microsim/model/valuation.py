"""The keys of a valuation: the utility and cost of a year of life, and what programmes cost.

A valuation gives a run its quality-adjusted life-years (QALYs) and its costs. The module
`present_values` turns these keys into discounted arrays.
"""

from collections.abc import Iterator
from typing import Annotated, Self

from pydantic import PlainValidator, model_validator

from microsim.errors import InputError
from microsim.model.part import KeyValue, Named, OneOrMore, Part, Rate, Whole, key_path
from microsim.tables.cells import parse_band

VALUED = ("qalys", "costs")  # The two outcomes that a valuation can give directly.
NET_BENEFIT = "net_benefit"  # willingness_to_pay × qalys − costs
DEATH = "death"  # The one event that is not a transition.


def _as_year_or_band(value: KeyValue) -> int | str:
    is_whole_number = hasattr(value, "__index__") and not isinstance(value, bool)
    if not (is_whole_number or isinstance(value, str)):
        raise ValueError('should be a year, or a band such as "2027-2036" or "2027+"')
    try:
        parse_band(str(value), "year")
    except InputError as error:
        raise ValueError(str(error)) from None
    return value if isinstance(value, str) else int(value)


class StateValue(Part):
    """The utility or the cost of a year of life, for the people whom it matches.

    Attributes:
        when: Whom it applies to: a status or level, or a list of them, for each product or
            categorical trait that matters. By default, it applies to everyone.
        value: A utility, where 1 is full health, or a cost per person per year. It is a number, an
            expression, a table or a function. It may read parameters, year, age, cohort, sex,
            statuses and categorical traits, but not years since quitting or a continuous trait.

    Example:
        >>> import microsim
        >>> smokers = microsim.StateValue(when={"cigarettes": "current"}, value="0.9 - age / 500")
        >>> smokers.when
        {'cigarettes': ('current',)}
    """

    when: Named[OneOrMore] = {}
    value: Rate


class ProgrammeCost(Part):
    """What a scenario spends on the whole population, in one year or in each year of a band.

    Attributes:
        year: A year, or a band such as "2027-2036" or "2027+". It must begin in a valued year.
        value: The amount spent in each of those years, before discounting. It may be an expression
            over parameters and `year`, a table or a function.

    Example:
        >>> import microsim
        >>> microsim.ProgrammeCost(year="2027+", value=1e6).year
        '2027+'
    """

    year: Annotated[int | str, PlainValidator(_as_year_or_band)]
    value: Rate


class EventCost(Part):
    """What is spent each time that someone takes a transition, or dies.

    It is paid for every such event, and not only for the extra ones that a scenario brings about.
    In a model that has `hooks` or a `person`, only death may have such a cost.

    Attributes:
        event: The name of a transition, or "death".
        value: The cost of one event, before discounting. It may vary as a `StateValue` does, by
            the person's age and status before the event.
        scenarios: The scenario that pays it, or a list of them. By default, all scenarios do.

    Example:
        >>> import microsim
        >>> microsim.EventCost(event="cessation", value=50, scenarios="quitline").scenarios
        ('quitline',)
    """

    event: str
    value: Rate
    scenarios: OneOrMore = ()


class Valuation(Part):
    """Utilities and costs, which give a model's runs the discounted outcomes `qalys` and `costs`.

    Give at least one of `utilities`, `costs`, `programme_costs` and `event_costs`. A year is valued
    by the age and status in which it starts, and the year of death counts half.

    Attributes:
        discount_rate: The yearly rate, from 0 to below 1, such as 0.03 for 3%. It may be an
            expression over parameters. Required.
        cost_discount_rate: The same for costs. By default, they use `discount_rate` too.
        start_year: The first year that counts, and the one that values are discounted to. By
            default, the model's `start_year`.
        utilities: A `StateValue` for each group, with the worth of a year of life. That is at most
            1, and is below 0 if worse than death. The first that matches a person applies. Every
            state must be matched, and every rule must be the first to match some state.
        costs: The same for the cost of a year of life. A saving is negative.
        programme_costs: Under a scenario's name, each `ProgrammeCost` that it pays. They add up.
        event_costs: Each `EventCost` of a transition or of death. They add up.
        willingness_to_pay: The money that a QALY is worth, which adds the outcome `net_benefit`. It
            may be an expression over parameters, and needs both utilities and some costs.
        currency: The unit of all the costs, such as "2027 dollars". It is shown beside results.
        source: Where the numbers come from. It is shown beside results.

    Example:
        >>> import microsim
        >>> valuation = microsim.Valuation(
        ...     discount_rate=0.03,
        ...     utilities=[microsim.StateValue(value=0.85)],
        ...     programme_costs={"quitline": [microsim.ProgrammeCost(year="2027+", value=1e6)]},
        ...     willingness_to_pay=50_000,
        ... )
        >>> valuation.outcomes
        ('qalys', 'costs', 'net_benefit')
    """

    discount_rate: Rate
    cost_discount_rate: Rate | None = None
    start_year: Whole | None = None
    utilities: tuple[StateValue, ...] = ()
    costs: tuple[StateValue, ...] = ()
    programme_costs: Named[tuple[ProgrammeCost, ...]] = {}
    event_costs: tuple[EventCost, ...] = ()
    willingness_to_pay: Rate | None = None
    currency: str = ""
    source: str = ""

    @model_validator(mode="after")
    def _check_values_something(self) -> Self:
        if not self.outcomes:
            raise ValueError("give utilities, costs or programme_costs")
        if self.willingness_to_pay is not None and NET_BENEFIT not in self.outcomes:
            raise ValueError("willingness_to_pay needs both utilities and costs of some kind")
        return self

    @property
    def outcomes(self) -> tuple[str, ...]:
        """The outcomes that it gives, among "qalys", "costs" and "net_benefit"."""
        has_costs = bool(self.costs or self.programme_costs or self.event_costs)
        outcomes = []
        if self.utilities:
            outcomes.append("qalys")
        if has_costs:
            outcomes.append("costs")
        if self.utilities and has_costs and self.willingness_to_pay is not None:
            outcomes.append(NET_BENEFIT)
        return tuple(outcomes)


def state_values(valuation: Valuation) -> Iterator[tuple[str, StateValue]]:
    """Yield the place, as messages name it, and the rule of each utility and each yearly cost."""
    for index, rule in enumerate(valuation.utilities):
        yield key_path("valuation", "utilities", index), rule
    for index, rule in enumerate(valuation.costs):
        yield key_path("valuation", "costs", index), rule
