"""Names one number that a run can be asked for, such as the deaths that a policy averts.

Analyses that run a model many times, for its precision or its uncertainty, take a `Quantity` to say
what they should read from each run.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from pydantic import model_validator

from microsim.errors import NO_BY, InputError, unknown
from microsim.model import Model
from microsim.model.part import Named, Part
from microsim.model.scenarios import BASELINE
from microsim.model.valuation import NET_BENEFIT
from microsim.ndarrays import Floats
from microsim.outcomes.definitions import LIFE_EXPECTANCY, OUTCOMES, require_outcome
from microsim.outcomes.estimates import linearised_ratio
from microsim.outcomes.life_expectancy import LifeExpectancy
from microsim.outcomes.selection import Choice, Selection, Where, prevalence_ages
from microsim.results.results import Results, view_of

PREVALENCE_SUFFIX = "_prevalence"

_UNITS = {
    "population": "people",
    "deaths": "deaths",
    "attributable_deaths": "deaths",
    "life_years": "years",
    "years_of_life_lost": "years",
    LIFE_EXPECTANCY: "years",
    "qalys": "QALYs",
}
_DISCOUNTED_NAMES = {"qalys": "discounted QALYs", "costs": "discounted costs"}


class Quantity(Part):
    """One number from a run: an outcome, under one scenario, among some people and years.

    Attributes:
        outcome: Any outcome of `Results.total`, or `life_expectancy`, or `PRODUCT_prevalence`, such
            as `cigarettes_prevalence`.
        scenario: By default the first after the baseline, or the baseline if there is no other.
        difference: Whether to subtract the baseline. It is ignored for the baseline itself.
        where: Chooses people and years, such as `{"sex": "female", "year": "2030-2039"}`. By
            default a total covers the whole run, and a population or a prevalence is that of the
            last year. A prevalence is among adults. A life expectancy is at birth, in the last year
            that has deaths.
        versus: Makes the quantity a gap between two groups. For example, `{"sex": "male"}`
            subtracts the figure for men who otherwise match `where`.

    Example:
        >>> import microsim
        >>> model = microsim.load_model("us").replace(end_year=2030)
        >>> deaths = microsim.Quantity(outcome="deaths", where={"sex": "female"})
        >>> deaths.label(model)
        'change in deaths under warning-labels, sex female'
        >>> deaths.values(microsim.run(model, engine="compartment")).shape
        (1,)
    """

    outcome: str = "attributable_deaths"
    scenario: str | None = None
    difference: bool = True
    where: Named[Choice] = {}
    versus: Named[Choice] = {}

    @model_validator(mode="before")
    @classmethod
    def _refuse_by(cls, arguments: object) -> object:
        """Explain that a quantity, being one number, cannot be split into groups."""
        if isinstance(arguments, Mapping) and "by" in arguments:
            raise ValueError(f"unknown key 'by'; {NO_BY}")
        return arguments

    def scenarios(self, model: Model) -> list[str]:
        """List the scenarios that have to be run to give this quantity.

        Args:
            model: The model that will be run.

        Returns:
            The quantity's own scenario, after the baseline if that is to be subtracted.

        Raises:
            InputError: If the model has no such outcome or scenario.
        """
        outcomes = [*OUTCOMES, LIFE_EXPECTANCY]
        outcomes += [product + PREVALENCE_SUFFIX for product in model.products]
        if model.valuation:
            outcomes += model.valuation.outcomes
        require_outcome(self.outcome, outcomes)

        names = model.scenario_names
        default_scenario = names[1] if len(names) > 1 else BASELINE
        scenario = self.scenario or default_scenario
        if scenario not in names:
            raise InputError(unknown("scenario", scenario, names))
        if self.difference and scenario != BASELINE:
            return [BASELINE, scenario]
        return [scenario]

    def label(self, model: Model) -> str:
        """Describe the quantity in words, as tables and charts name it.

        Args:
            model: The model, which supplies the default scenario, year and ages.

        Returns:
            Text such as "change in deaths under tax, sex female".
        """
        scenarios = self.scenarios(model)
        name = self.outcome.replace("life_years", "life-years").replace("_", " ")
        name = _DISCOUNTED_NAMES.get(name, name)
        if self.versus:
            name = f"gap in {name}"
        if len(scenarios) > 1:
            name = f"change in {name}"

        clauses = [f"{name} under {scenarios[-1]}"]
        where = _where_with_defaults(self, model)
        if where:
            clauses.append(_describe_choices(where))
        if self.versus:
            clauses.append(f"versus {_describe_choices(self.versus)}")
        return ", ".join(clauses)

    def values(self, results: Results) -> Floats:
        """Read the quantity from a run, with one value for each replication.

        Args:
            results: A run that includes the quantity's scenarios.

        Returns:
            An array whose mean is the estimate, and whose spread gives its standard error. For a
            prevalence the values are linearised by the delta method, so that their mean is the
            pooled share.
        """
        return subtract_baseline(gather_totals(self, results).by_scenario())


class QuantityTotals(NamedTuple):
    """The totals behind a quantity, before any ratio or difference is taken.

    Both arrays are by [side, scenario, replication]. A gap has two *sides*: the people in `where`,
    and those who differ from them as `versus` says. Any other quantity has one side, and so has a
    gap in life expectancy, which is subtracted already. The scenarios are `Quantity.scenarios`.
    """

    amounts: Floats  # The outcome, or for a prevalence the number of users.
    denominators: Floats | None = None  # For a prevalence, the number of people.

    def by_scenario(self) -> Floats:
        """Return the quantity by [scenario, replication], before the baseline is subtracted."""
        sides = self.amounts
        if self.denominators is not None:
            sides = linearised_ratio(self.amounts[..., None], self.denominators[..., None])[..., 0]
        is_gap = len(sides) > 1
        return sides[0] - sides[1] if is_gap else sides[0]

    def of_replication(self, index: int) -> "QuantityTotals":
        """Return the totals of one replication, with the same axes."""
        if self.denominators is None:
            return QuantityTotals(self.amounts[..., [index]])
        return QuantityTotals(self.amounts[..., [index]], self.denominators[..., [index]])


def join_replications(parts: Sequence[QuantityTotals]) -> QuantityTotals:
    """Join the totals of one quantity from different replications."""
    amounts = np.concatenate([part.amounts for part in parts], axis=-1)
    denominators = [part.denominators for part in parts if part.denominators is not None]
    if not denominators:
        return QuantityTotals(amounts)
    return QuantityTotals(amounts, np.concatenate(denominators, axis=-1))


def gather_totals(quantity: Quantity, results: Results) -> QuantityTotals:
    """Add up what a quantity needs from each replication of a run."""
    scenarios = quantity.scenarios(results.model)
    for name in scenarios:
        if name not in results.scenarios:
            raise InputError(f"the {quantity.label(results.model)} needs a run of {name!r}")
    scenario_rows = [results.scenarios.index(name) for name in scenarios]
    where = _where_with_defaults(quantity, results.model)
    totals = view_of(results).totals

    if quantity.outcome == LIFE_EXPECTANCY:
        life_expectancy = LifeExpectancy(totals, (), where)
        if len(life_expectancy.rows) > 1:
            raise InputError("life expectancy is of one year or cohort, and at one age")
        years = life_expectancy.values(quantity.versus)[scenario_rows, :, 0]
        return QuantityTotals(years[None])  # Any gap is taken already, so there is one side.

    def add_up(outcome: str, choices: list[Where]) -> Floats:
        """Return the outcome by [choice of people, scenario, replication]."""
        totals.require(outcome)
        # A population is that of the last chosen year alone. A prevalence pools its years instead.
        is_stock = quantity.outcome == "population"
        questions = [(outcome, Selection(totals.axes, (), choice, is_stock)) for choice in choices]
        return np.array(totals.gather(questions))[..., 0][:, scenario_rows]

    sides = [where]
    if quantity.versus:
        sides.append({**where, **quantity.versus})
    if not quantity.outcome.endswith(PREVALENCE_SUFFIX):
        return QuantityTotals(add_up(quantity.outcome, sides))

    product = quantity.outcome.removesuffix(PREVALENCE_SUFFIX)
    users: list[Where] = [{**side, product: "current"} for side in sides]
    people = add_up("population", users + sides)  # Together, to read the counts only once.
    return QuantityTotals(amounts=people[: len(users)], denominators=people[len(users) :])


def subtract_baseline(values: Floats) -> Floats:
    """Return a quantity from its values under each of `Quantity.scenarios`, on the first axis.

    With two scenarios, that is the second less the baseline. With one, nothing is subtracted.
    """
    if len(values) == 1:
        return values[0]
    baseline, scenario = values
    return scenario - baseline


def unit_of(quantity: Quantity, model: Model) -> str:
    """Return the unit of a quantity, as the axis of a chart names it."""
    if quantity.outcome in ("costs", NET_BENEFIT):
        currency = model.valuation.currency if model.valuation else ""
        return currency or "currency units"
    if quantity.outcome.endswith(PREVALENCE_SUFFIX):
        return "share of people"
    return _UNITS[quantity.outcome]


def _where_with_defaults(quantity: Quantity, model: Model) -> Where:
    """Return the quantity's `where`, checked, with its outcome's default year and age added."""
    _require_known_columns(quantity, model)
    defaults: dict[str, Choice] = {}
    if quantity.outcome == LIFE_EXPECTANCY:
        if "cohort" not in quantity.where:
            defaults["year"] = model.end_year - 1  # The last year that has deaths.
        defaults["age"] = 0
    elif quantity.outcome.endswith(PREVALENCE_SUFFIX):
        defaults["year"] = model.end_year
        defaults["age"] = prevalence_ages(model.max_age)
    elif quantity.outcome == "population":
        defaults["year"] = model.end_year
    return {**defaults, **quantity.where}


def _require_known_columns(quantity: Quantity, model: Model) -> None:
    """Refuse any column in `where` or `versus` by which the quantity cannot choose people."""
    columns = ["year", "sex", "age", "cohort", *model.categories]
    for name in (*quantity.where, *quantity.versus):
        if name in model.continuous_traits:
            raise InputError(f"{name} is a continuous trait, which only histories keep")
        if name not in columns:
            if name == "by":
                raise InputError(f"unknown column 'by'; {NO_BY}")
            raise InputError(unknown("column", name, columns))
        if name + PREVALENCE_SUFFIX == quantity.outcome:
            raise InputError(f"{name} is what is being counted, so it cannot choose the people")


def _describe_choices(where: Where) -> str:
    return ", ".join(f"{column} {choice}" for column, choice in where.items())
