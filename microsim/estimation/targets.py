"""Targets: observed figures, each with the part of a model's counts that should match it.

A model's counts are [year, sex, age, group], where a group is a status for each product and a level
of each categorical trait. A *measure* is one thing that is counted, such as deaths. A target is a
measure added up over some cells, or the ratio of two such totals.

A band of years is added up like any other, so a count is the sum over those years and a share is
pooled over them. A prevalence counts `ANSWERS`: people by what they would tell a survey, which is
not their true status if the model has `misreports`. A transition's target is the people whom it
moved over those who were at risk of it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from microsim.engines.compartment import DEATHS_BY_START, MEASURES
from microsim.engines.plan import Planner
from microsim.errors import InputError, Problems, unknown, unknown_outcome
from microsim.estimation.inputs import DEMOGRAPHIC, require_columns
from microsim.estimation.measures import ANSWERS, AT_RISK, MOVED, solve_measures
from microsim.model import Model
from microsim.model.scenarios import BASELINE
from microsim.ndarrays import Bools, Floats, Ints
from microsim.outcomes.selection import prevalence_ages
from microsim.storage.axes import Axes, axes_of
from microsim.tables import SEXES
from microsim.tables.cells import Cell, parse_band

PREVALENCE = "prevalence"
DEATH_RATE = "death_rate"
PRECISION_COLUMNS = ("standard_error", "weight")
# The column that names a prevalence's standard population, and the measure that is then added up.
STANDARDISED = "standardised"

# These are counted at the start of a year. All other outcomes happen during that year's step.
_COUNTED_AT_START = (PREVALENCE, "population")

# Percent in each five years of age, to 100 and over: the WHO standard of Ahmad et al. 2001.
_WHO_STANDARD = (
    *(8.86, 8.69, 8.60, 8.47, 8.22, 7.93, 7.61, 7.15, 6.59, 6.04, 5.37, 4.55, 3.72, 2.96, 2.21),
    *(1.52, 0.91, 0.44, 0.15, 0.04, 0.005),
)
_WHO_BAND_WIDTH = 5

# What is chosen in one column: a level, such as "female", or the first and last of a band.
LevelOrBand = str | tuple[int, int]


def target_outcomes(model: Model) -> tuple[str, ...]:
    """What a target of this model may have as its `outcome`."""
    transitions = [transition.name for transition in model.transitions]
    return PREVALENCE, *MEASURES, DEATH_RATE, *transitions


@dataclass(frozen=True)
class Total:
    """A measure, added up over the cells that have the chosen level or band in each column."""

    measure: str
    where: frozenset[tuple[str, LevelOrBand]]

    def cells(self, axes: Axes) -> Bools:
        """Whether each cell, [year, sex, age, group], is in the total."""
        columns = axes.columns()
        columns["cohort"] = columns["year"] - columns["age"]
        included = np.ones(axes.shape, bool)
        for name, choice in self.where:
            if isinstance(choice, str):
                included &= columns[name] == axes.levels[name].index(choice)
            else:
                first, last = choice
                included &= (columns[name] >= first) & (columns[name] <= last)
        return included


@dataclass(frozen=True)
class Target:
    """Which of a model's figures a row of targets should match."""

    place: str  # how messages name the row
    outcome: str
    years: tuple[int, int]  # the first and the last
    numerator: Total
    denominator: Total | None = None  # Only a share or a probability has one.

    @property
    def last_year(self) -> int:
        """The year to which the model must be solved. A year's step ends in the next year."""
        _, last = self.years
        return last if self.outcome in _COUNTED_AT_START else last + 1


def parse_targets(table: pd.DataFrame, model: Model, places: Sequence[str] = ()) -> list[Target]:
    """A target for each row of a tidy table. `places` names the rows in messages."""
    require_columns(table, "targets", ["year", "value"])
    known = [*DEMOGRAPHIC, *model.categories, "outcome", "share_of", STANDARDISED]
    known += ["value", *PRECISION_COLUMNS]
    problems = Problems()
    for column in table:
        if column not in known:
            problems.append(f"targets: {unknown('column', column, known)}")
    problems.raise_any()

    targets = []
    for position, row in enumerate(table.to_dict("records")):
        place = places[position] if places else f"targets, position {position}"
        filled_cells = {str(column): cell for column, cell in row.items() if pd.notna(cell)}
        with problems.at(place):
            targets.append(_parse_target(place, filled_cells, model))
    problems.raise_any()
    return targets


def _parse_target(place: str, row: Mapping[str, Cell], model: Model) -> Target:
    outcome = row.get("outcome", PREVALENCE)
    if outcome not in target_outcomes(model):
        raise InputError(unknown_outcome(outcome, target_outcomes(model)))
    _check_value(row, outcome)
    years = parse_band(row.get("year", ""), "year")
    where = {"year": years, **_people_chosen(row, model)}
    _check_years(years, outcome, model)
    if STANDARDISED in row and (outcome != PREVALENCE or row[STANDARDISED] != "who"):
        raise InputError(f"only a prevalence can be {STANDARDISED}, and only to 'who'")

    if outcome == PREVALENCE:
        totals = _prevalence_totals(row, where, model)
    elif outcome in MEASURES:
        totals = [_total(outcome, where)]
    elif outcome == DEATH_RATE:
        totals = [_total(DEATHS_BY_START, where), _total("population", where)]
    else:  # The outcome is a transition.
        totals = [_total(f"{MOVED} {outcome}", where), _total(f"{AT_RISK} {outcome}", where)]
    return Target(place, outcome, years, *totals)


def _check_value(row: Mapping[str, Cell], outcome: str) -> None:
    value = pd.to_numeric(row.get("value", np.nan), errors="coerce")
    if not 0 <= value < np.inf:
        raise InputError(f"the value {row.get('value', '')} is negative, or not a finite number")
    if value > 1 and outcome not in MEASURES:
        kind = PREVALENCE if outcome == PREVALENCE else "probability"
        raise InputError(
            f"a {kind} is a share from 0 to 1, "
            f"not {value:g}; write a percentage with its sign, and name any other outcome"
        )


def _check_years(years: tuple[int, int], outcome: str, model: Model) -> None:
    # No step starts in the model's last year, so nobody dies or moves in it.
    latest = model.end_year if outcome in _COUNTED_AT_START else model.end_year - 1
    first, last = years
    if first < model.start_year or last > latest:
        raise InputError(f"the model gives {outcome} for {model.start_year}-{latest} only")


def _people_chosen(row: Mapping[str, Cell], model: Model) -> dict[str, LevelOrBand]:
    """The ages, cohorts, sex, statuses and levels of traits that a row names."""
    where: dict[str, LevelOrBand] = {}
    for column in ("age", "cohort"):
        if column in row:
            where[column] = parse_band(row[column], column)
    for column, levels in {"sex": SEXES, **model.categories}.items():
        if column in row:
            if row[column] not in levels:
                raise InputError(unknown(f"value of {column}", row[column], levels))
            where[column] = row[column]
    return where


def _prevalence_totals(
    row: Mapping[str, Cell], where: Mapping[str, LevelOrBand], model: Model
) -> list[Total]:
    """The people who have the status, and the people among whom they are counted.

    The status is in the column that `share_of` names, or else in each product that the row names,
    or else in the model's first product. A product with no level given is "current". The row's
    other columns choose the people, who by default are adults.
    """
    if "share_of" in row:
        status_columns = [row["share_of"]]
    else:
        status_columns = [product for product in model.products if product in row]
    if not status_columns:
        status_columns = list(model.products)[:1]

    with_status = dict(where)
    with_status.setdefault("age", parse_band(prevalence_ages(model.max_age), "age"))
    for name in status_columns:
        if name not in model.categories:
            raise InputError(f"share_of: {unknown('product or trait', name, model.categories)}")
        if name not in where and name not in model.products:
            raise InputError(f"share_of is {name}, so give its level in the column {name}")
        with_status.setdefault(name, "current")
    among = {name: choice for name, choice in with_status.items() if name not in status_columns}
    measure = STANDARDISED if STANDARDISED in row else ANSWERS
    return [_total(measure, with_status), _total(measure, among)]


def _total(measure: str, where: Mapping[str, LevelOrBand]) -> Total:
    return Total(measure, frozenset(where.items()))


class Predictor:
    """Gives a model's figure for each of some targets.

    It solves one scenario. Its `model` ends as soon as the targets allow, to save time, so call it
    with that model, or with a copy that has other inputs.
    """

    def __init__(self, model: Model, targets: Sequence[Target], scenario: str = BASELINE) -> None:
        from scipy import sparse

        end_year = max(model.start_year + 1, *(target.last_year for target in targets))
        self.model = model.model_copy(update={"end_year": end_year, "valuation": None})
        self._targets = targets
        self._scenario = scenario
        self._is_share = np.array([target.denominator is not None for target in targets])

        totals: list[Total | None] = []  # each target's numerator, and then its denominator
        for target in targets:
            totals += [target.numerator, target.denominator]
        self._measures = list(dict.fromkeys(total.measure for total in totals if total))

        axes = axes_of(Planner(self.model))
        positions = [self._positions_of(total, axes) for total in totals]
        self._refuse_targets_of_nobody(positions[::2], positions[1::2])

        # One product with this matrix of ones, [total, cell of any measure], gives every total.
        row_starts = np.cumsum([0] + [len(row) for row in positions])
        self._summing_matrix = sparse.csr_array(
            (np.ones(row_starts[-1]), np.concatenate(positions), row_starts),
            shape=(len(totals), len(self._measures) * int(np.prod(axes.shape))),
        )

    def _positions_of(self, total: Total | None, axes: Axes) -> Ints:
        """Where a total's cells are, once [measure, year, sex, age, group] is flattened."""
        if total is None:
            return np.zeros(0, np.int64)
        cells = total.cells(axes)
        return cells.size * self._measures.index(total.measure) + np.flatnonzero(cells)

    def _refuse_targets_of_nobody(self, numerators: list[Ints], denominators: list[Ints]) -> None:
        problems = Problems()
        for target, numerator, denominator in zip(
            self._targets, numerators, denominators, strict=True
        ):
            cells = denominator if target.denominator else numerator
            if len(cells) == 0:
                problems.append(f"{target.place}: the model has no such people")
        problems.raise_any()

    def __call__(self, changed: Model) -> Floats:
        """The figure for each target, from `self.model` or a copy of it with other inputs."""
        names = [ANSWERS if name == STANDARDISED else name for name in self._measures]
        counts = solve_measures(changed, self._scenario, names)
        if STANDARDISED in self._measures:
            position = self._measures.index(STANDARDISED)
            counts[position] = _age_standardised(counts[position])

        totals = self._summing_matrix @ np.ravel(counts)
        numerators = totals[::2]
        denominators = np.where(self._is_share, totals[1::2], 1)
        problems = Problems()
        for row in np.flatnonzero(denominators <= 0).tolist():
            problems.append(f"{self._targets[row].place}: is a share of nobody in the model")
        problems.raise_any()
        return numerators / denominators


def _age_standardised(people: Floats) -> Floats:
    """People, [year, sex, age, group], as if each sex had the ages of the standard population.

    The result is in weights, not people, so only its ratios have a meaning. Each sex and each year
    weighs the same, and an age at which there is nobody weighs nothing.
    """
    age_count = people.shape[2]
    standard = np.repeat(_WHO_STANDARD, _WHO_BAND_WIDTH)  # [age]
    # The model's oldest age stands for all those above it.
    model_ages = np.arange(len(standard)).clip(max=age_count - 1)
    weights = np.bincount(model_ages, standard, minlength=age_count)
    all_groups = people.sum(axis=-1, keepdims=True)
    return people * weights[:, None] / np.where(all_groups > 0, all_groups, np.inf)
