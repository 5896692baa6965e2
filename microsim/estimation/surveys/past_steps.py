"""Rebuilding each respondent's past, from their age at starting and their years since quitting.

A *step* is one year of a life, as a model counts it. Its *lag* counts back from the survey: the
step at lag 1 ended at the survey. Since recall is inexact, a person has only a chance of having
been at risk in a step, and of having started or quit in it. Their *quitting lag* is the lag of the
step in which they quit, or 0 if they have not. `in_steps` says that the answers are a model's own
counters, which name the step, and not real people's ages and years.
"""

from collections.abc import Mapping
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from microsim.estimation.surveys.grouping import Grouping, combine
from microsim.estimation.surveys.recall import NEGLIGIBLE_CHANCE, quitting_steps, starting_ages
from microsim.estimation.surveys.respondents import Respondents
from microsim.estimation.surveys.survival import DeathRisk, MortalitySource
from microsim.model.description import STATUSES
from microsim.model.scope import TIME
from microsim.ndarrays import Bools, Floats, Ints, sum_by

_ROUNDING_YEARS = 5  # A quit may seem to precede the start by so long, through rounding alone.


class PastSteps(NamedTuple):
    """The steps of people's lives in which they may have been at risk. Each field is [step]."""

    person: Ints
    lag: Ints
    event_chance: Floats  # that they started, or quit, in this step
    at_risk_chance: Floats  # that they could have done so
    weight: Floats

    def take(self, keep: Bools) -> "PastSteps":
        return PastSteps._make(field[keep] for field in self)


class RecalledHistories:
    """When each person in a survey started and quit, as far as their answers tell.

    Attributes:
        people: The survey's people.
        grouping: The rows of the table that the user asked for.
        event: What is being estimated.
        positions: For each column of the grouping that does not change with time, each person's
            position among its labels.
        age: Each person's age at the survey.
        year: The year of each person's interview.
        death_risk: The mortality with which survivors stand in for the dead, if any was given.
    """

    def __init__(
        self,
        people: Respondents,
        grouping: Grouping,
        event: Literal["initiation", "cessation"],
        *,
        product: str,
        mortality: MortalitySource | None,
        in_steps: bool,
    ) -> None:
        self.people = people
        self.grouping = grouping
        self.event = event
        fixed_columns = [name for name in grouping.names if name not in TIME]
        self.positions = people.choose(grouping, fixed_columns)
        self.age = people.exact_ages()
        self.year = people.years()
        status = people.answers(product)
        people.require_among(status, product, STATUSES)
        people.leave_out(status.isna(), f"their {product} is missing")
        self.death_risk = None if mortality is None else DeathRisk(mortality, people, product)
        self._is_ever_user = status.isin(["current", "former"])
        is_former_user = status.isin(["former"])

        # A history is sound if the answers that this estimate needs are there, and are possible.
        age_started = people.numbers(
            people.first_column_of(f"{product}_age_at_start", "age_started")
        )
        youngest = 0 if in_steps else 1  # Surveys use 0 for "never regularly".
        is_sound = ~self._is_ever_user | ((age_started >= youngest) & (age_started < self.age + 1))
        years_quit = np.full(len(people), np.nan)
        if event == "cessation" or self.death_risk:
            years_quit = people.numbers(
                people.first_column_of(f"{product}_years_quit", "years_quit")
            )
            longest = np.minimum(self.age - age_started + _ROUNDING_YEARS, self.age)
            is_sound &= ~is_former_user | ((years_quit >= 0) & (years_quit <= longest))
        self._weights = _reweight(people, is_sound, status, self.year, self.age, self.positions)

        # Every sound answer helps to show how people round, whoever the estimate is about.
        age_started = np.where(is_sound & self._is_ever_user, age_started, np.nan)
        years_quit = np.where(is_sound & is_former_user, years_quit, np.nan)
        self._starting_age = starting_ages(age_started, people.weights, in_steps)
        most_steps_since_start = self.age - np.nan_to_num(age_started).astype(int)
        if not in_steps:
            most_steps_since_start += 1  # The start may have been in the step before.
        quitting_lag = quitting_steps(years_quit, people.weights, in_steps)
        self._quitting_lag = quitting_lag.truncated_at(most_steps_since_start)

    def steps(self, first_lag: int, last_lag: int) -> PastSteps:
        """Everyone's steps at these lags, going back from the survey.

        With mortality, each survivor stands for all who had their history. So their weight in a
        step is divided by their chance of surviving from then until the survey.
        """
        weights = self._weights.copy()
        years_quit = self._quitting_lag.median()
        is_counted = weights > 0
        if self.event == "cessation":
            is_counted &= self._is_ever_user
        person = np.flatnonzero(is_counted)

        steps_by_lag = []
        for lag in range(1, last_lag + 1):
            person = person[self.age[person] >= lag]  # The others were not yet born.
            if self.death_risk:
                dying = self._death_probability(self.death_risk, person, lag, years_quit[person])
                weights[person] /= 1 - dying
            if lag >= first_lag:
                steps = self._steps_at(lag, person, weights[person])
                steps_by_lag.append(steps.take(steps.at_risk_chance > NEGLIGIBLE_CHANCE))
        fields = zip(*steps_by_lag, strict=True)
        return PastSteps._make(np.concatenate(field) for field in fields)

    def _steps_at(self, lag: int, person: Ints, weights: Floats) -> PastSteps:
        had_started = self._chance_started_before(person, lag)
        if self.event == "initiation":
            at_risk = 1 - had_started
            event = self._chance_started_before(person, lag - 1) - had_started
        else:
            # Those with a quitting lag up to `lag` had not quit yet. A current user's is 0.
            at_risk = had_started * self._quitting_lag.chance_at_most(person, lag)
            event = at_risk - had_started * self._quitting_lag.chance_at_most(person, lag - 1)
        return PastSteps(person, np.full(len(person), lag), event, at_risk, weights)

    def _chance_started_before(self, person: Ints, lag: int) -> Floats:
        """The chance of having started before the step at this lag, or at lag 0 by the survey."""
        if lag == 0:
            return self._is_ever_user[person].astype(float)
        return self._starting_age.chance_at_most(person, self.age[person] - lag - 1)

    def _death_probability(
        self, death_risk: DeathRisk, person: Ints, lag: int, years_quit_at_survey: Ints
    ) -> Floats:
        """Each person's probability of dying in the step at this lag.

        Their status then is taken as certain, from the medians of when they started and quit.
        """
        # The risk is that of the status at the step's start if death comes first, or else its end.
        years_ago = lag if death_risk.death_first else lag - 1
        had_started = self._chance_started_before(person, years_ago) > 0.5
        years_quit = np.where(had_started, np.maximum(years_quit_at_survey - years_ago, 0), 0)
        status = np.select(
            [years_quit > 0, had_started],
            [STATUSES.index("former"), STATUSES.index("current")],
            default=STATUSES.index("never"),
        )
        year = self.year[person] - lag
        age = self.age[person] - lag
        return death_risk(person, year, age, status, years_quit)


def _reweight(
    people: Respondents,
    is_sound: Bools,
    status: pd.Categorical,
    year: Ints,
    age: Ints,
    positions: Mapping[str, Ints],
) -> Floats:
    """The weights, once those of people with no sound history have gone to people like them.

    Only users can lack a history, so simply leaving them out would make use seem rarer. This is a
    weighting-class adjustment. The narrowest class shares a year, a status, the grouping's columns,
    a decade of age and a sex. One with no sound history is widened by dropping sex, then age, then
    the grouping's columns from the last. If that is not enough, everyone of that year is left out.
    """
    always_shared = [year, status.codes.astype(np.int64)]
    shared_if_possible = [*positions.values(), age // 10]
    if "sex" in people.frame:
        shared_if_possible.append(people.answers("sex").codes.astype(np.int64))

    widest_class = combine(always_shared, len(people)).number
    sound_in_class = sum_by(widest_class, people.kept & is_sound)[widest_class]
    lost_years = np.unique(year[people.kept & (sound_in_class == 0)])
    people.leave_out(
        np.isin(year, lost_years),
        f"users of some status have no histories in {', '.join(map(str, lost_years))}",
    )
    people.warn_about(
        people.kept & ~is_sound,
        "have an age at starting or a time since quitting that is missing or impossible; "
        "their weight goes to people like them",
    )

    sound_weights = np.where(people.kept & is_sound, people.weights, 0)
    spare_weights = np.where(people.kept & ~is_sound, people.weights, 0)
    weights = sound_weights.copy()
    for count in reversed(range(len(shared_if_possible) + 1)):  # from the narrowest class
        weighting_class = combine(always_shared + shared_if_possible[:count], len(people)).number
        sound_total = sum_by(weighting_class, sound_weights)[weighting_class]
        spare_total = sum_by(weighting_class, spare_weights)[weighting_class]
        has_takers = sound_total > 0
        weights += sound_weights * spare_total / np.where(has_takers, sound_total, 1)
        spare_weights = np.where(has_takers, 0, spare_weights)
    return weights
