"""The chance that a respondent had of dying in each past step, and so of missing the survey."""

import math
from collections.abc import Callable
from os import PathLike
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from microsim.engines.plan import Planner
from microsim.errors import InputError, unknown, warn
from microsim.estimation.surveys.respondents import Respondents
from microsim.model import Model
from microsim.model.description import STATUSES
from microsim.model.expression import log_survival
from microsim.model.part import Rate
from microsim.model.scope import MEMORIES, TIME, Reads, Scope, levels
from microsim.model.traits import DEATH, EXCESS_DEATH
from microsim.ndarrays import Array, Floats, Ints
from microsim.tables import SEXES, Schema, Table, TableSource, read_table
from microsim.tables.cells import cell_text

Mortality: TypeAlias = Model | pd.DataFrame | TableSource | str | PathLike[str]
Points = dict[str, Array]


class DeathRisk:
    """From a model's rules, or a table of yearly death probabilities by status."""

    def __init__(self, mortality: Mortality, people: Respondents, product: str) -> None:
        self._product, self._counter = product, f"{product}_years_quit"
        self._probability: Callable[[Points], Floats]
        self.death_first = isinstance(mortality, Model) and mortality.order == "death-first"
        if isinstance(mortality, Model):
            labels = self._use_model(mortality, people)
        else:
            labels = self._use_table(mortality, people)
        self._labels = {}
        for name, known in labels.items():
            column = people.answers(name).rename_categories(cell_text)
            people.require_among(column, name, known)
            people.leave_out(column.isna(), f"their {name} is missing")
            self._labels[name] = np.array([*column.categories, ""])[column.codes]
        self._earliest = self._years[0]

    def _use_model(self, model: Model, people: Respondents) -> dict[str, tuple[str, ...]]:
        if self._product not in model.products:
            raise InputError(f"mortality: {unknown('product', self._product, model.products)}")
        if model.mortality.life_table is not None:
            model = Planner(model).model  # in which never users' mortality is solved
        risks, others = model.mortality.risks, set(model.products) - {self._product}
        rates = [rate for risk in risks for rate in (risk.relative_risk, risk.probability)]
        ratios = {x: _known_ratios(model, people, x) for x in (DEATH, EXCESS_DEATH)}
        rates += [*ratios[DEATH], *ratios[EXCESS_DEATH]]
        read = Reads(model)(model.mortality.never_user, *rates).union(*(x.when for x in risks))
        unused: dict[str, Any] = {name: np.array("never") for name in others}
        unused |= {f"{name}_{memory}": 0 for name in others for memory in MEMORIES}
        if stray := read - {*TIME, *levels(model), *unused, self._counter}:
            raise InputError(
                f"mortality: the model's risks read {min(stray)}; give a table of death "
                "probabilities by status instead"
            )
        self._years = model.start_year, model.end_year - 1

        def probability(points: Points) -> Floats:
            points = points | unused
            points["age"] = np.minimum(points["age"], model.max_age)
            longest = model.products[self._product].max_years_quit
            points[self._counter] = np.minimum(points[self._counter], longest)
            scope = Scope(model, points)
            found = never = np.broadcast_to(scope(model.mortality.never_user), len(points["age"]))
            for risk in reversed(risks):  # The first match wins.
                match = np.ones(len(never), bool)
                for name, statuses in risk.when.items():
                    match &= np.isin(points[name], statuses)
                own = scope(risk.relative_risk if risk.probability is None else risk.probability)
                found = np.where(match, own * never if risk.probability is None else own, found)
            found = np.where(np.isnan(found), never, found)  # as for a smoker younger than any
            if not any(ratios.values()):
                return found
            floor, own = log_survival(never), log_survival(np.minimum(found, 1))
            on_all, on_excess = (math.prod(map(scope, x)) for x in ratios.values())
            return -np.expm1(on_all * (floor + on_excess * (own - floor)))

        self._probability = probability
        return {x: y for x, y in levels(model).items() if x in read and x not in model.products}

    def _use_table(self, source: Any, people: Respondents) -> dict[str, tuple[str, ...]]:
        if not isinstance(source, pd.DataFrame | TableSource | str | PathLike):
            raise InputError("mortality must be a model, or a table of death probabilities")
        labels: dict[str, tuple[str, ...]] = {"sex": SEXES, self._product: STATUSES}
        if isinstance(source, pd.DataFrame):  # It may vary by any group that the survey has.
            for name in set(source).intersection(people.frame) - {*labels, *TIME, self._counter}:
                labels[name] = tuple(map(cell_text, source[name].dropna().unique()))
        schema = Schema((*TIME, self._counter), labels)
        table: Table = read_table(TableSource.model_validate(source), schema, name="mortality")
        if self._product not in table.labels:
            raise InputError(f"{table.source}: it needs a column {self._product} for the status")
        years = table.bands.get("year", np.array([-np.inf, np.inf]))
        self._years = years.min(), years.max()
        self._probability = lambda x: table.lookup(x | {"cohort": x["year"] - x["age"]})
        return {name: labels[name] for name in table.labels if name != self._product}

    def __call__(self, person: Ints, year: Ints, age: Ints, status: Ints, quit: Ints) -> Floats:
        """`status` is a position in `STATUSES`."""
        self._earliest = year.min(initial=self._earliest) if self._years[0] > 0 else self._earliest
        points = {name: column[person] for name, column in self._labels.items()}
        points |= {self._product: np.array(STATUSES)[status], self._counter: quit}
        points |= {"year": np.clip(year, *self._years).astype(int), "age": age}
        found = np.broadcast_to(self._probability(points), len(person))
        if (wrong := ~((found >= 0) & (found < 1))).any():
            at = int(wrong.argmax())
            place = ", ".join(f"{name} {column[at]}" for name, column in points.items())
            value = "a gap" if np.isnan(found[at]) else f"a probability of {found[at]:g}"
            raise InputError(f"mortality has {value} at {place}, which a respondent lived through")
        return found

    def tell_of_early_years(self) -> None:
        if self._earliest < (first := self._years[0]):
            warn(
                f"mortality begins in {first}, which stands for the years back to {self._earliest}"
            )


def _known_ratios(model: Model, people: Respondents, hazard: str) -> list[Rate]:
    """Those of the categorical traits that the survey has. Re-centred ones mean nothing alone."""
    traits = (x for name, x in model.traits.items() if x.shares and name in people.frame)
    return [
        x.hazard_ratios[hazard] for x in traits if hazard in x.hazard_ratios and not model.recentre
    ]
