"""The chance that a respondent had of dying in each past year, and so of missing the survey.

It comes from a model's rules or from a table. Either is read at *points*: for each variable, such
as `age` or `cigarettes`, an array with a value for each person.
"""

import math
from os import PathLike
from typing import TypeAlias

import numpy as np
import pandas as pd

from microsim.engines.plan import Planner
from microsim.errors import InputError, unknown, warn
from microsim.estimation.surveys.grouping import recode
from microsim.estimation.surveys.respondents import Respondents
from microsim.model import Model
from microsim.model.description import STATUSES
from microsim.model.expression import log_survival
from microsim.model.part import Rate
from microsim.model.scope import COUNTER_KINDS, TIME, Scope, VariableFinder, levels
from microsim.model.traits import DEATH, EXCESS_DEATH
from microsim.ndarrays import Array, Floats, Ints
from microsim.tables import SEXES, Schema, TableSource, read_table
from microsim.tables.cells import cell_text

MortalitySource: TypeAlias = Model | pd.DataFrame | TableSource | str | PathLike[str]


class DeathRisk:
    """Gives respondents' yearly probabilities of death, at a status of one product.

    Making one leaves out the people who lack an answer that the mortality depends on, such as sex.
    """

    def __init__(self, mortality: MortalitySource, people: Respondents, product: str) -> None:
        self._product = product
        # Whether a year's risk is that of the status at its start, and not at its end.
        self.death_first = isinstance(mortality, Model) and mortality.order == "death-first"
        self._source: _ModelMortality | _TableMortality
        if isinstance(mortality, Model):
            self._source = _ModelMortality(mortality, people, product)
        else:
            self._source = _TableMortality(mortality, people, product)
        self._earliest_year_read = self._source.first_year

        self._fixed_answers = {}  # by column, each person's answer as text
        for name, known_levels in self._source.fixed_columns.items():
            answers = people.answers(name).rename_categories(cell_text)
            people.require_among(answers, name, known_levels)
            people.leave_out(answers.isna(), f"their {name} is missing")
            self._fixed_answers[name] = recode(answers, answers.categories, missing="")

    def __call__(
        self, person: Ints, year: Ints, age: Ints, status: Ints, years_quit: Ints
    ) -> Floats:
        """Each of these people's probability of death. `status` is a position in `STATUSES`.

        A year that is before or after those of the mortality takes the nearest of them.
        """
        source = self._source
        if source.first_year > 0:  # Otherwise the mortality has no beginning.
            self._earliest_year_read = year.min(initial=self._earliest_year_read)
        points = {name: answers[person] for name, answers in self._fixed_answers.items()}
        points[self._product] = np.array(STATUSES)[status]
        points[f"{self._product}_years_quit"] = years_quit
        points["year"] = np.clip(year, source.first_year, source.last_year).astype(int)
        points["age"] = age
        probability = np.broadcast_to(source.probability(points), len(person))
        _require_survivable(probability, points)
        return probability

    def warn_of_early_years(self) -> None:
        """Warn if the mortality's first year has had to stand for earlier ones."""
        first_year = self._source.first_year
        if self._earliest_year_read < first_year:
            warn(
                f"mortality begins in {first_year}, which stands for the years back to "
                f"{self._earliest_year_read}"
            )


def _require_survivable(probability: Floats, points: dict[str, Array]) -> None:
    is_survivable = (probability >= 0) & (probability < 1)
    if is_survivable.all():
        return
    first = int(is_survivable.argmin())
    place = ", ".join(f"{name} {values[first]}" for name, values in points.items())
    fault = "a gap" if np.isnan(probability[first]) else f"a probability of {probability[first]:g}"
    raise InputError(f"mortality has {fault} at {place}, which a respondent lived through")


class _ModelMortality:
    """A model's rules of death, for people who have never used its other products."""

    def __init__(self, model: Model, people: Respondents, product: str) -> None:
        if product not in model.products:
            raise InputError(f"mortality: {unknown('product', product, model.products)}")
        if model.mortality.life_table is not None:
            model = Planner(model).model  # In this copy, never users' mortality has been solved.
        self._model = model
        self._product = product
        self.first_year: float = model.start_year
        self.last_year: float = model.end_year - 1
        self._death_ratios = _hazard_ratios_known(model, people, DEATH)
        self._excess_death_ratios = _hazard_ratios_known(model, people, EXCESS_DEATH)

        self._other_products: dict[str, Array] = {}  # their statuses and counters
        for other in set(model.products) - {product}:
            self._other_products[other] = np.array("never")
            for counter in COUNTER_KINDS:
                self._other_products[f"{other}_{counter}"] = np.array(0)

        variables = self._variables_read()
        known = {*TIME, *levels(model), *self._other_products, f"{product}_years_quit"}
        if not variables <= known:
            raise InputError(
                f"mortality: the model's risks read {min(variables - known)}; give a table of "
                "death probabilities by status instead"
            )
        # The answers that are needed from the survey, with the levels that they may have.
        self.fixed_columns = {
            name: known_levels
            for name, known_levels in levels(model).items()
            if name in variables and name not in model.products
        }

    def _variables_read(self) -> set[str]:
        mortality = self._model.mortality
        rates = [mortality.never_user]
        conditions: set[str] = set()
        for risk in mortality.risks:
            rates += [risk.relative_risk, risk.probability]
            conditions.update(risk.when)
        rates += [*self._death_ratios, *self._excess_death_ratios]
        return conditions | VariableFinder(self._model)(*rates)

    def probability(self, points: dict[str, Array]) -> Floats:
        model = self._model
        counter = f"{self._product}_years_quit"
        points = points | self._other_products
        points["age"] = np.minimum(points["age"], model.max_age)
        points[counter] = np.minimum(points[counter], model.products[self._product].max_years_quit)
        scope = Scope(model, points)

        never_user = np.broadcast_to(scope(model.mortality.never_user), len(points["age"]))
        probability = never_user
        for risk in reversed(model.mortality.risks):  # The first that matches is applied last.
            matches = np.ones(len(never_user), bool)
            for name, statuses in risk.when.items():
                matches &= np.isin(points[name], statuses)
            if risk.probability is None:
                of_risk = scope(risk.relative_risk) * never_user
            else:
                of_risk = scope(risk.probability)
            probability = np.where(matches, of_risk, probability)
        # A table of risks may have a gap, as for a smoker who is younger than any in the model.
        # A never user's probability fills it.
        probability = np.where(np.isnan(probability), never_user, probability)
        if self._death_ratios or self._excess_death_ratios:
            return self._with_hazard_ratios(probability, never_user, scope)
        return probability

    def _with_hazard_ratios(self, probability: Floats, never_user: Floats, scope: Scope) -> Floats:
        """Multiply the hazard's excess over a never user's by the traits' ratios on excess death.

        The whole hazard is then multiplied by their ratios on death.
        """
        death_ratio = math.prod(scope(ratio) for ratio in self._death_ratios)
        excess_ratio = math.prod(scope(ratio) for ratio in self._excess_death_ratios)
        never_user_hazard = -log_survival(never_user)
        excess_hazard = -log_survival(np.minimum(probability, 1)) - never_user_hazard
        hazard = death_ratio * (never_user_hazard + excess_ratio * excess_hazard)
        return -np.expm1(-hazard)


def _hazard_ratios_known(model: Model, people: Respondents, hazard: str) -> list[Rate]:
    """The ratios on this hazard of the categorical traits that the survey asked about."""
    if model.recentre:
        # Such a model rescales its ratios to keep the average rates of its own population, which is
        # not known here. So none is applied.
        return []
    return [
        trait.hazard_ratios[hazard]
        for name, trait in model.traits.items()
        if trait.shares and name in people.frame and hazard in trait.hazard_ratios
    ]


class _TableMortality:
    """A table of yearly death probabilities by status."""

    def __init__(self, source: object, people: Respondents, product: str) -> None:
        if not isinstance(source, pd.DataFrame | TableSource | str | PathLike):
            raise InputError("mortality must be a model, or a table of death probabilities")
        bands = (*TIME, f"{product}_years_quit")
        labels: dict[str, tuple[str, ...]] = {"sex": SEXES, product: STATUSES}
        if isinstance(source, pd.DataFrame):  # It may vary by any group that the survey has.
            for name in set(source).intersection(people.frame) - {*labels, *bands}:
                labels[name] = tuple(map(cell_text, source[name].dropna().unique()))
        schema = Schema(bands, labels)
        self._table = read_table(TableSource.model_validate(source), schema, name="mortality")
        if product not in self._table.labels:
            raise InputError(f"{self._table.source}: it needs a column {product} for the status")

        years = self._table.bands.get("year", np.array([-np.inf, np.inf]))
        self.first_year: float = years.min()
        self.last_year: float = years.max()
        # The answers that are needed from the survey, with the levels that they may have.
        self.fixed_columns = {name: labels[name] for name in self._table.labels if name != product}

    def probability(self, points: dict[str, Array]) -> Floats:
        return self._table.lookup(points | {"cohort": points["year"] - points["age"]})
