"""What a model's scenarios share: its first people, never users' mortality and baseline rates.

Two inputs may have to be worked out, by solving the compartment equations, before a model can run.

- If it has a life table, never users' mortality is solved so that the baseline meets that table.
- If its first people are those of an earlier year, they are carried forward to its first year.

Either may be worked out on a *base*, which is a model from which this one was derived. The bases
are `mortality.solved_on` and `population.carried_from`.

A *counter* is a number in a person's state, such as their years since quitting. *Re-centring*
scales hazards so that the traits' hazard ratios leave the baseline's average rates as they were.
"""

from functools import cached_property

from microsim.engines.compartment import POPULATION
from microsim.engines.compartment.carrying import as_count_table
from microsim.engines.compartment.equations import Compartments
from microsim.engines.compartment.life_table import solve_never_users, with_never_users
from microsim.engines.compartment.recentring import recentring_factors, with_only_ratios
from microsim.errors import InputError, Problems
from microsim.lookup.entry import Entry, entry_of
from microsim.lookup.quadrature import Quadrature
from microsim.lookup.rates import Rates, RecentringFactors
from microsim.lookup.states import Variables
from microsim.lookup.thresholds import Thresholds, find_thresholds
from microsim.model import Model, require_model
from microsim.model.bases import life_table_parameters, same, with_keys
from microsim.model.part import FrozenDict
from microsim.model.scenarios import Scenario
from microsim.ndarrays import Floats
from microsim.tables import Table


class Baseline:
    """The lookup arrays that a model's scenarios share. Most are made when first needed.

    Attributes:
        model: The model, with never users' mortality solved if it comes from a life table.
        entry: Who enters the model, and in which state.
    """

    def __init__(
        self,
        model: Model,
        table_problems: Problems | None = None,
        later_model: Model | None = None,
    ) -> None:
        """Work out never users' mortality and the first people.

        Args:
            model: The model to prepare.
            table_problems: If this is given, bad rows in the tables of people are listed in it and
                left out. Otherwise they raise an error.
            later_model: A model that will start from this one's last population. The counters and
                the thresholds on traits that its rules read are then tracked here too.
        """
        self.model = _with_life_table_met(require_model(model))
        self._later_model = later_model

        populated = _with_first_people(self.model)
        extra_counters = Variables(later_model).counters if later_model else ()
        if table_problems is None:
            self.entry = entry_of(populated, extra_counters)
        else:
            self.entry = Entry(populated, table_problems, extra_counters)

    @cached_property
    def thresholds(self) -> Thresholds:
        """The values of the continuous traits at which some rule jumps."""
        if self._later_model is None:
            return find_thresholds(self.entry.traits, self.model)
        return find_thresholds(self.entry.traits, self.model, self._later_model)

    @cached_property
    def quadrature(self) -> Quadrature:
        """The few values of the continuous traits that stand for everyone in the equations."""
        return Quadrature(self.model, self.entry, self.thresholds)

    @cached_property
    def factors(self) -> RecentringFactors:
        """The factors on hazards that keep the average rates as they would be without traits."""
        if not self.model.recentre:
            return {}
        return recentring_factors(self.model, self._entrants_of)

    @cached_property
    def baseline_rates(self) -> Rates:
        return Rates(self.model, Scenario(), self.entry, self.factors)

    @cached_property
    def baseline_size(self) -> Floats:
        """The baseline's expected population, before any scaling: [year, sex, age]."""
        counts, _ = Compartments(self.entry, self.baseline_rates, self.quadrature).solve()
        return counts[POPULATION].sum(axis=-1)

    def rates_of(self, scenario: str) -> Rates:
        """The rates of a scenario other than the baseline."""
        model = self.model
        changes = model.scenarios[scenario]
        # The baseline's rates save work if they have been made, but are not worth making for that.
        baseline_rates = vars(self).get("baseline_rates")

        in_life_table = life_table_parameters(model) & changes.parameters.keys()
        if in_life_table:  # The scenario has another life table, which has to be met afresh.
            values = {name: changes.parameters[name] for name in in_life_table}
            model = _with_life_table_met(model.with_parameters(**values))
        return Rates(model, changes, self.entry, self.factors, baseline=baseline_rates)

    def _entrants_of(self, variant: Model) -> tuple[Entry, Quadrature]:
        """Who enters a variant of this model that has fewer hazard ratios.

        They are the same people, unless they are carried from a base on which the ratios act.
        """
        if variant.population.carried_from:
            baseline = Baseline(variant)
            # The factors are by state, so they can be used here only if the states are the same.
            if len(baseline.entry.states) == len(self.entry.states):
                return baseline.entry, baseline.quadrature
        return self.entry, self.quadrature


def solve_never_user_mortality(model: Model, end_year: int) -> Table:
    """The mortality of never users with which the model's baseline meets its life table.

    It covers the years from that of the model's first people to the one before `end_year`.
    """
    name = model.mortality.never_user
    is_defined = isinstance(name, str) and (name in model.tables or name in model.formulas)
    if not is_defined or name in model.curves:
        raise InputError("mortality.never_user: beside life_table, it names the table to be solved")
    if model.recentre:  # Re-centring keeps the deaths as they would be without hazard ratios.
        model = with_only_ratios(model, ())
    years = {"start_year": _year_of_first_people(model), "end_year": end_year}
    model = _with_first_people(model.model_copy(update=years))
    unsolved = Baseline(with_keys(model, "mortality", life_table=None))
    return solve_never_users(model, unsolved.entry, unsolved.quadrature)


def _with_life_table_met(model: Model) -> Model:
    """The model with a table of never users' mortality, if that comes from a life table.

    A stored table is usually kept, and a new one is solved on the base if there is one. So a model
    that has been changed since then need not meet the life table itself.
    """
    if model.mortality.life_table is None:
        return model
    base = model.mortality.solved_on or model
    if _has_usable_solution(model, base):
        return model
    solution = solve_never_user_mortality(base, model.end_year)
    return with_never_users(model, base.mortality.never_user, solution)


def _has_usable_solution(model: Model, base: Model) -> bool:
    """Whether the model already holds a table of never users' mortality that should be kept.

    A table that ends too soon is solved again, unless the user put it in place of the base's.
    """
    name = base.mortality.never_user
    if not isinstance(name, str) or name in model.curves:
        return False
    table = model.tables.get(name)
    if not table:
        return False
    ends_too_soon = "year" in table.bands and table.bands["year"].max() < model.end_year - 1
    if not ends_too_soon:
        return True
    return not same(table, base.tables.get(name, table))


def _year_of_first_people(model: Model) -> int:
    """The model's first year, or the last year in its table of people if that is earlier."""
    table = model.population.initial or model.population.records
    if table and "year" in table.bands:
        return min(model.start_year, int(table.bands["year"].max()))
    return model.start_year


def _with_first_people(model: Model) -> Model:
    """The model with a table of the people who are present in its own first year.

    If its own table is of an earlier year, the people are carried forward under its own baseline.
    If it has no table, they are carried forward under that of `population.carried_from`.
    """
    population = model.population
    if population.initial or population.records:
        year = _year_of_first_people(model)
        if year == model.start_year:
            return model
        base = model.model_copy(update={"start_year": year})
    elif population.carried_from is not None:
        base = population.carried_from
    else:
        return model  # Everyone enters at birth.
    table = _carry_forward(base, model)
    return with_keys(model, "population", initial=table, records=None, carried_from=None)


def _carry_forward(base: Model, model: Model) -> Table:
    """The base's expected population in the first year of a model that starts later."""
    if base.start_year >= model.start_year:
        raise InputError(f"start_year: should be after {base.start_year}, when its base starts")
    # The later model's products say how far the counters, such as years since quitting, must run.
    products = {name: model.products.get(name, product) for name, product in base.products.items()}
    base = base.model_copy(update={"end_year": model.start_year, "products": FrozenDict(products)})

    problems = Problems()
    with problems.at(f"carrying the people of {base.start_year} forward to {model.start_year}"):
        baseline = Baseline(base, later_model=model)
        equations = Compartments(baseline.entry, baseline.baseline_rates, baseline.quadrature)
        equations.solve()
    problems.raise_any()

    # The people keep the base's scaling, unless the later model does its own.
    scale_to = None
    if baseline.entry.scale_to is not None and not model.population.scale_to:
        scale_to = baseline.entry.scale_to[-1]
    return as_count_table(equations, model, scale_to)
