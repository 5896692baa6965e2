"""The public `Model`: a description whose tables have been read and whose names all agree.

A model may rest on other models, which are its *bases*: the one that its first people are carried
from, and the one on which its never users' mortality is solved. When a model is changed, `derived`
sets the copy's bases, so that the change does not rewrite the original's history or its mortality.
"""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Self

from pydantic import ValidationInfo, model_validator

from microsim.errors import InputError, Problems, warn
from microsim.model.bases import derived, earlier_start, with_bases
from microsim.model.description import Description
from microsim.model.part import KeyValue, plain_errors
from microsim.model.validation import read_and_check


class Model(Description):
    """A model of tobacco use and mortality: its people, their rates, and the scenarios to compare.

    The keys are those of a model file, and `microsim.load_model` builds a model from one. Any part,
    such as a `Transition`, may be given as a dictionary of its keys. A *rate* may be a number, an
    expression, a table, or a vectorised function whose arguments name what it reads.

    A model is frozen. `replace`, `with_parameters` and `with_scenario` give changed copies.

    Attributes:
        title: A title for the report.
        description: A few sentences about the model, for the report.
        inputs: One line on where the numbers come from. It is also printed after a run.
        sources: References, for the report.
        start_year: The year of the first population, and of the first step. Required.
        end_year: The year of the last population, which sets the time horizon. The last step is
            that of the year before. Required, and 1 to 1,000 years after `start_year`.
        max_age: The last age, in years, from 1 to 255. Required.
        oldest: With "open", the default, `max_age` means that age and above. With "exit", those
            who survive the step at `max_age` leave.
        order: With "transition-first", the default, people change state and then face the new
            state's risk of death. With "death-first", they face the old state's risk first.
        recentre: Whether each hazard that a trait multiplies is scaled so that its average stays as
            it was without the trait. Default False.
        observed: A table of survey prevalence, as shares, to draw beside the projection.
        misreports: Rules for the people who give a survey the wrong status, each with `from`, `to`
            and `probability`. They bear on fits to prevalence, and not on runs.
        products: Each `Product`, by name. Required, with 1 to 8 of them.
        traits: Each `Trait` in which people differ, by name.
        parameters: Numbers by name, which expressions can read and scenarios can change.
        labels: Words for some of the parameters, for the report and the explorer.
        tables: Tables by name, which expressions can read. Each is given as a path, a DataFrame or
            a `TableSource`. Once the model is built, `to_frame()` gives a table's rows.
        curves: Smooth curves by name, which expressions read like tables and a fit can shape.
        formulas: Rates by name, which expressions can read.
        population: The `Population`: who is there at the start, and who enters later. Required.
        transitions: Each `Transition` between states, up to 1,000 of them.
        mortality: The `Mortality` of never users and of everyone else. Required.
        scenarios: Each `Scenario`, by name. The scenario "baseline" always exists, and is the model
            as it stands.
        uncertainty: The distribution, as an `Uncertain`, of any parameter or table, by its name. An
            ordinary run ignores these.
        joint: Groups of uncertain inputs and curves that are drawn together, by name. A fit keeps
            its posterior in one.
        break_even: The low and high ends of the range of each parameter that is not known. Every
            run then says how its answers change over that range.
        valuation: A `Valuation`, which gives runs the outcomes `qalys` and `costs`.
        hooks: Functions of `(people, year)`, each under the name of a transition or "death". Each
            year, a hook returns a multiplier on that probability, for each person or for all.
        person: A subclass of `microsim.Person`, which the `agents` engine uses for everyone.
        agent_model: A subclass of `microsim.AgentModel`, such as one that holds a network. It needs
            a `person` too.

    Raises:
        InputError: If a key or a table is not valid, or a name is unknown. Its `problems` lists
            all that were found. The values of probabilities are checked later, before a run.

    Example:
        >>> import pandas as pd
        >>> import microsim
        >>> newborns = pd.DataFrame({"sex": ["female", "male"], "age": 0, "value": 500})
        >>> model = microsim.Model(
        ...     title="One cohort",
        ...     start_year=2025,
        ...     end_year=2075,
        ...     max_age=50,
        ...     products={"cigarettes": microsim.Product()},
        ...     population=microsim.Population(initial=newborns),
        ...     transitions=[
        ...         microsim.Transition(
        ...             name="initiation",
        ...             from_={"cigarettes": "never"},
        ...             to={"cigarettes": "current"},
        ...             probability="where(15 <= age <= 21, 0.02, 0)",
        ...         )
        ...     ],
        ...     mortality=microsim.Mortality(
        ...         never_user="0.00003 * exp(0.095 * age)",
        ...         risks=[microsim.Risk(when={"cigarettes": "current"}, relative_risk=2.5)],
        ...     ),
        ... )
        >>> model
        <Model 'One cohort', 2025-2075; products: cigarettes; scenarios: baseline>
    """

    @model_validator(mode="after")
    def _read_and_check(self, info: ValidationInfo) -> Self:
        # The loader of a model file gives its folder, to which the paths of tables are relative.
        context = info.context or {}
        folder = context.get("folder", Path())
        model = with_bases(self, partial(_as_model, context=info.context))
        checked = read_and_check(model, folder)
        # Pydantic needs this same object back, and it is frozen, so its keys are set directly.
        vars(self).update(vars(checked))
        return self

    def replace(self, **changes: KeyValue) -> Self:
        """Make a copy with some keys changed, and check it afresh.

        With a later `start_year`, the first people are those whom this model expects in that year.
        With an earlier one, they may be taken as they are for that year's people, with a warning.
        Never users' mortality that comes from a life table is kept, unless the life table changes.
        A fitted input that is given another value is fixed at it, and is no longer drawn.

        Args:
            **changes: The new value of each key that changes. It replaces the old value whole, so
                `parameters` must hold all the parameters. To change some, use `with_parameters`.

        Returns:
            The changed copy. The original stays as it is.

        Raises:
            InputError: If a key is unknown, or the changed model is not valid.

        Example:
            >>> import microsim
            >>> microsim.load_model("us").replace(end_year=2040).end_year
            2040
        """
        changed = super().replace(**changes)
        warning = earlier_start(self, changed)
        if warning:
            warn(f"{warning}, and are now taken for those of {changed.start_year}")
        return derived(self, changed)

    def with_parameters(self, /, **values: float) -> Self:
        """Make a copy with other values for some of the parameters.

        The values apply to the baseline and to every scenario that does not set its own. An
        uncertain parameter keeps its distribution.

        Args:
            **values: The new value of each parameter that changes.

        Returns:
            The changed copy. The original stays as it is.

        Raises:
            InputError: If the model has no such parameter, or a value is not a finite number.

        Example:
            >>> import microsim
            >>> model = microsim.load_model("us").with_parameters(cessation_scale=1.2)
            >>> model.parameters["cessation_scale"]
            1.2
        """
        changed = super().with_parameters(**values)
        return derived(self, changed)


def _as_model(place: str, base: object, context: Mapping[str, Path] | None) -> Model:
    """Build a base from its keys, unless it is a model already. Problems are named by `place`."""
    problems = Problems()
    with problems.at(place), plain_errors(Model):
        if isinstance(base, Model):
            return base
        if isinstance(base, Mapping):
            return Model.model_validate(base, context=context)
        raise InputError("should hold the keys of a model; to build on one by name, use extends")
    raise InputError(*problems)


def require_model(model: object) -> Model:
    """Return an argument that should be a `Model`, or refuse it if it is anything else."""
    if not isinstance(model, Model):
        raise InputError(f"expected a Model, not {model!r:.60}; microsim.load_model makes one")
    return model
