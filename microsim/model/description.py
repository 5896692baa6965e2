"""The keys of a model and of its main parts, which are the same in Python as in a model file.

Each key is checked here on its own. `checked.Model` adds the checks on the whole.

A *step* takes a person from one year and age to the next. A *rate* is a number, an expression, a
table or a Python function, and may vary with year, age and so on. A *count table* holds numbers of
people. A *counter* is something that people remember of a product, such as years since quitting.
*The equations* are those of the compartment engine, which give expected numbers of people.
"""

from collections.abc import Callable, Mapping
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from microsim.errors import Problems, unknown
from microsim.model.curves import Curve
from microsim.model.joint import Joint, without_stale_fit
from microsim.model.limits import LAST_YEAR, MAX_AGE, MAX_PRODUCTS, MAX_TRANSITIONS, MAX_YEARS
from microsim.model.part import (
    AnyTable,
    FrozenDict,
    KeyValue,
    Named,
    Number,
    OneOrMore,
    Part,
    Rate,
    Whole,
)
from microsim.model.scenarios import BASELINE, Scenario
from microsim.model.traits import Trait, fill_presets
from microsim.model.uncertain import Uncertain
from microsim.model.valuation import Valuation

STATUSES = ("never", "current", "former")  # Each person has one of these for each product.
ADULT_AGE = 18

Age = Annotated[Whole, Field(ge=0, le=MAX_AGE)]
CalendarYear = Annotated[Whole, Field(ge=0, le=LAST_YEAR)]
NumberOfYears = Annotated[Whole, Field(ge=1, le=MAX_YEARS)]
# Another model, or its keys, or None. `Model` checks it, since that class is not yet defined here.
OtherModel = KeyValue

# Pairs of a population's keys.
_ALTERNATIVE_KEYS = (
    ("initial", "records"),
    ("births", "birth_rate"),
    ("migrants", "migration_rate"),
)
_KEYS_THAT_GO_TOGETHER = (("birth_rate", "fertile_ages"), ("migration_rate", "migrant_mix"))


class Product(Part):
    """Something that people use, such as cigarettes, and what they remember of their use of it.

    Each person is a `never`, `current` or `former` user. For a product called NAME, rates can also
    read the counters `NAME_years_quit`, `NAME_years_used`, `NAME_age_at_start` and
    `NAME_age_at_quit`. A counter costs nothing unless a rate reads it.

    Attributes:
        max_years_quit: The number of years at which `NAME_years_quit` stops rising. Default 1.
        max_years_used: The number of years at which `NAME_years_used` stops rising. By default,
            the model's `max_age`.
        age_bands: The first age of each band in which the ages at starting and quitting are
            remembered. With `[35, 45]` they are 0, 35 or 45. By default, they are exact.

    Example:
        >>> import microsim
        >>> microsim.Product(max_years_quit=30, age_bands=[35, 45]).age_bands
        (35, 45)
    """

    max_years_quit: NumberOfYears = 1
    max_years_used: NumberOfYears | None = None
    age_bands: tuple[Age, ...] | None = None


class Population(Part):
    """The people who are there at the start, and those who enter or leave later.

    Give at least one of `initial`, `records`, `carried_from` and `births`. A table may be a path, a
    DataFrame or a `TableSource`. A count table has a number of people in its column `value`.

    Attributes:
        initial: A count table of the people at `start_year`, by sex, age and any statuses,
            counters and categorical traits. If it names an earlier `year`, the equations carry its
            people forward from then.
        records: In place of `initial`, a table with a row for each person and an optional `weight`.
        carried_from: In place of `initial`, another model, whose expected population in this
            model's `start_year` becomes the first people. Starting a model later sets it.
        births: A count table of people aged 0, by sex, in each year after `start_year`. Newborns
            are never users.
        birth_rate: In place of `births`, a rate: the newborns of each sex in a year, per woman of
            the `fertile_ages`. In it, `sex` is the child's and `age` is the mother's.
        fertile_ages: The youngest and oldest ages of mothers, both included. It goes with
            `birth_rate`.
        migrants: A count table of net migrants in the step from each year, by age on arrival. They
            arrive after the step. A negative number leaves from the group that its row names.
        migration_rate: In place of `migrants`, the net migrants in a year per resident. It is a
            rate that may vary by year.
        migrant_mix: A count table of each group's share of those migrants. The shares sum to 1
            over both sexes in each year. It goes with `migration_rate`.
        scale_to: A count table of an outside population, by year, sex and age. The model's counts
            are multiplied by its size over the model's expected size.
        scale_by: Whose expected size that is. With "baseline", the default, a policy can change
            the size of the population. With "scenario", it cannot.

    Example:
        >>> import pandas as pd
        >>> import microsim
        >>> people = pd.DataFrame({"sex": ["female", "male"], "age": "0-79", "value": 40_000})
        >>> population = microsim.Population(initial=people, birth_rate=0.03, fertile_ages=[15, 44])
        >>> population.fertile_ages
        (15, 44)
    """

    initial: AnyTable | None = None
    records: AnyTable | None = None
    carried_from: OtherModel = None
    births: AnyTable | None = None
    birth_rate: Rate | None = None
    fertile_ages: tuple[Age, Age] | None = None
    migrants: AnyTable | None = None
    migration_rate: Rate | None = None
    migrant_mix: AnyTable | None = None
    scale_to: AnyTable | None = None
    scale_by: Literal["baseline", "scenario"] = "baseline"

    @model_validator(mode="after")
    def _check_keys_agree(self) -> Self:
        given = {key for key, value in vars(self).items() if value is not None}
        for key, alternative in _ALTERNATIVE_KEYS:
            if key in given and alternative in given:
                raise ValueError(f"give {key} or {alternative}, not both")
        for key, companion in _KEYS_THAT_GO_TOGETHER:
            if (key in given) != (companion in given):
                raise ValueError(f"{key} and {companion} go together")
        if given.isdisjoint({"initial", "records", "carried_from", "births"}):
            raise ValueError("give initial, records or births, or there is nobody to simulate")
        if self.fertile_ages:
            youngest, oldest = self.fertile_ages
            if youngest > oldest:
                raise ValueError("fertile_ages runs from the youngest age to the oldest")
        return self


class Transition(Part):
    """A change of status, or of a categorical trait, that people may make in a year.

    A person takes at most one transition in a year, so the probabilities of all those that are
    open to them must sum to at most 1. If only traits' hazard ratios take the sum past 1, the
    probabilities are scaled down in proportion.

    Attributes:
        name: Its own name, by which scenarios, policies and histories refer to it.
        from_: Who can take it: a status or level, or a list of them, for each product or
            categorical trait that matters. In a model file, the key is `from`.
        to: The new status or level of each product or trait that changes. Naming two products
            gives a switch.
        probability: The yearly probability, as a number, an expression, a table or a function.
        ages: A list of the only ages at which it can happen. By default, it can at any age.

    Example:
        >>> import microsim
        >>> cessation = microsim.Transition(
        ...     name="cessation",
        ...     from_={"cigarettes": "current"},
        ...     to={"cigarettes": "former"},
        ...     probability="where(age < 45, 0.03, 0.05)",
        ... )
        >>> cessation.from_
        {'cigarettes': ('current',)}
    """

    name: Annotated[str, Field(min_length=1)]
    from_: Named[OneOrMore] = Field(validation_alias="from", serialization_alias="from")
    to: Named[str]
    probability: Rate
    ages: tuple[Age, ...] | None = None


class Misreport(Part):
    """Misclassification in surveys: some people in one state say that they are in another.

    It is applied when a fit compares prevalence with a survey. It changes no run and nobody's risk.

    Attributes:
        from_: People's true statuses or levels, written like a transition's.
        to: The status or level that they report instead.
        probability: The share who do so. It is a rate that may read year, age, cohort, sex,
            statuses and categorical traits.
    """

    from_: Named[OneOrMore] = Field(validation_alias="from", serialization_alias="from")
    to: Named[str]
    probability: Rate


class Risk(Part):
    """The mortality of some people, such as current smokers.

    Give either `relative_risk` or `probability`, as a number, an expression, a table or a function.
    The death probability that results stops at 1.

    Attributes:
        when: Whom it applies to: a status or level, or a list of them, for each product or
            categorical trait that matters.
        relative_risk: The factor on a never user's yearly death probability.
        probability: The yearly death probability itself.

    Example:
        >>> import microsim
        >>> microsim.Risk(when={"cigarettes": "current"}, relative_risk=2.5).relative_risk
        2.5
    """

    when: Named[OneOrMore]
    relative_risk: Rate | None = None
    probability: Rate | None = None

    @model_validator(mode="after")
    def _check_has_one_value(self) -> Self:
        if (self.relative_risk is None) == (self.probability is None):
            raise ValueError("give either relative_risk or probability")
        return self


class Mortality(Part):
    """The death probability of never users, and the risks of everyone else.

    Attributes:
        never_user: The yearly death probability of someone who never used any product. It is a
            rate that may read year, age, cohort, sex and traits. With a `life_table`, it names
            the table that is solved for, and is "never_mortality" by default.
        risks: A `Risk` for each other group. The first that matches a person applies. It is an
            error if someone who is not a never user matches none.
        life_table: The yearly death probability of everyone, smokers included, as a rate by year,
            sex and age. If it is given, never users' mortality is solved so that the baseline has
            this table's deaths.
        solved_on: The model whose population has that life table, if it is not this one. Changing
            a model sets it, so that the change does not alter never users' mortality.

    Example:
        >>> import microsim
        >>> smokers = microsim.Risk(when={"cigarettes": "current"}, relative_risk=2.5)
        >>> mortality = microsim.Mortality(life_table="0.00004 * 1.1 ** age", risks=[smokers])
        >>> mortality.never_user
        'never_mortality'
    """

    never_user: Rate
    risks: tuple[Risk, ...] = ()
    life_table: Rate | None = None
    solved_on: OtherModel = None

    @model_validator(mode="before")
    @classmethod
    def _name_the_table_to_solve(cls, keys: object) -> object:
        if isinstance(keys, Mapping) and keys.get("life_table") is not None:
            return {"never_user": "never_mortality", **keys}
        return keys


class Description(Part):
    """A model's keys, each checked on its own. The docstring of `Model` says what each means.

    The code that checks a whole model takes a `Description`, and `Model` is built on that code.
    """

    # Text for the report.
    title: str = ""
    description: str = ""
    inputs: str = ""
    sources: tuple[str, ...] = ()

    # Time, and the conventions of a step.
    start_year: CalendarYear
    end_year: CalendarYear
    max_age: Annotated[Age, Field(ge=1)]
    oldest: Literal["open", "exit"] = "open"  # Whether those who outlive max_age stay or leave.
    order: Literal["transition-first", "death-first"] = "transition-first"
    recentre: bool = False  # Whether traits' hazard ratios are scaled to keep the average rates.

    # What surveys found, and how their answers differ from the truth.
    observed: AnyTable | None = None
    misreports: tuple[Misreport, ...] = ()

    # The things that rates can read by name.
    products: Annotated[Named[Product], Field(min_length=1, max_length=MAX_PRODUCTS)]
    traits: Annotated[Named[Trait], AfterValidator(fill_presets)] = {}
    parameters: Named[Number] = {}
    labels: Named[str] = {}  # Parameters in words, for reports and the explorer.
    tables: Named[AnyTable] = {}
    curves: Named[Curve] = {}
    formulas: Named[Rate] = {}

    # Who is there, and what happens to them.
    population: Population
    transitions: Annotated[tuple[Transition, ...], Field(max_length=MAX_TRANSITIONS)] = ()
    mortality: Mortality

    # The questions that are put to the model.
    scenarios: Named[Scenario] = {}
    uncertainty: Named[Uncertain] = {}
    joint: Named[Joint] = {}  # Groups of uncertain inputs that are drawn together.
    break_even: Named[tuple[Number, Number]] = {}  # The ranges of parameters that are not known.
    valuation: Valuation | None = None

    # The user's own Python code, for behaviour that tables cannot describe.
    hooks: Named[Callable[..., KeyValue]] = {}
    person: type | None = None
    agent_model: type | None = None

    @model_validator(mode="after")
    def _check_agent_model_has_person(self) -> Self:
        """With this rule, `person` alone tells whether a model needs the agents engine."""
        if self.agent_model and not self.person:
            raise ValueError("agent_model: give a person too, such as microsim.Person")
        return self

    def replace(self, **changes: KeyValue) -> Self:
        """Make a checked copy with some keys changed.

        A fitted parameter, table or curve that is replaced leaves the fit's posterior in `joint`.
        """
        old_keys = vars(self)
        new_keys = without_stale_fit(old_keys, old_keys | changes)
        return type(self)(**new_keys)

    def with_parameters(self, /, **values: float) -> Self:
        """Make a copy with other values for some parameters.

        Only the new values are checked, for speed, as an uncertainty analysis calls this for every
        draw. Unlike `replace`, it leaves `uncertainty` and `joint` as they are.
        """
        problems = Problems()
        for name in values:
            if name not in self.parameters:
                problems.append(unknown("parameter", name, self.parameters))
        with problems.at():
            # A scenario's parameters are checked just as a model's are, and it is quick to build.
            checked_values = Scenario(parameters=values).parameters
        problems.raise_any()
        parameters = FrozenDict({**self.parameters, **checked_values})
        return self.model_copy(update={"parameters": parameters})

    def with_scenario(self, name: str, /, **keys: KeyValue) -> Self:
        """Make a copy with one more scenario.

        Args:
            name: The scenario's name. It replaces any scenario that has this name already.
            **keys: The keys of a `Scenario`: `description`, `parameters`, `policies` and `effects`.

        Returns:
            The model with that scenario.

        Raises:
            InputError: If the scenario is not valid, or names something that the model lacks.

        Example:
            >>> import microsim
            >>> law = microsim.policies.MinimumAge(start_year=2027)
            >>> model = microsim.load_model("us").with_scenario("age-21", policies=[law])
            >>> model.scenario_names[-1]
            'age-21'
        """
        return self.replace(scenarios={**self.scenarios, name: keys})

    @property
    def scenario_names(self) -> tuple[str, ...]:
        """The names of all the scenarios, beginning with "baseline", which always exists."""
        others = [name for name in self.scenarios if name != BASELINE]
        return (BASELINE, *others)

    @property
    def steps(self) -> int:
        """The number of yearly steps in a run, which is `end_year - start_year`."""
        return self.end_year - self.start_year

    @property
    def categories(self) -> dict[str, tuple[str, ...]]:
        """The statuses of each product, and the levels of each categorical trait.

        Results can be split by any of these.
        """
        categories: dict[str, tuple[str, ...]] = dict.fromkeys(self.products, STATUSES)
        for name, trait in self.traits.items():
            if trait.shares:
                categories[name] = tuple(trait.shares)
        return categories

    @property
    def continuous_traits(self) -> dict[str, Trait]:
        """The traits whose values are numbers and not levels, by name."""
        return {name: trait for name, trait in self.traits.items() if not trait.shares}

    def __repr__(self) -> str:
        return (
            f"<Model {self.title!r}, {self.start_year}-{self.end_year}; "
            f"products: {', '.join(self.products)}; scenarios: {', '.join(self.scenario_names)}>"
        )

    __str__ = __repr__
