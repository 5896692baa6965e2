"""Period and cohort life tables, from the counts of one replication.

With q(a) the probability of dying within a year at age a, and the year of death counted as half:

    l(a + 1) = l(a) (1 − q(a))      the share still alive, starting from 1
    L(a)     = l(a) (1 − q(a) / 2)  the years lived at age a
    e        = Σ L(a)               life expectancy

At an *open* last age, such as "100 and over", q holds for ever, so that L is divided by q. At a
*closed* last age people leave the model, and no later years count.

A *step* is a year of the run, counted from 0. A *group* is a combination of statuses. An age is
*empty* in a step if none of the chosen people has that age, and its q is then imputed.
"""

from typing import NamedTuple

import numpy as np

from microsim.ndarrays import Array, Bools, Floats, Ints
from microsim.outcomes.definitions import deaths_by_starting_group, measure

# A life expectancy is missing if more than this share of its years is lived at empty ages.
_MOST_IMPUTED_SHARE = 0.2
# It is also missing if its first age is empty. A simulation may leave an age empty by chance, so
# there it is missing only if this many first ages are all empty.
_FIRST_AGES_IN_SIMULATION = 5


class Expectancy(NamedTuple):
    """Life expectancies, with three shares that say how far each rests on assumptions."""

    years: Floats
    outliving_run: Floats  # The share who outlive the run, and meet its last year's rates again.
    outliving_last_age: Floats  # The share who pass a closed last age, and lose their later years.
    imputed: Floats  # The share of the years that is lived at empty ages.


class LifeTable(NamedTuple):
    """The death probabilities of some people, in every step and at every age."""

    death_probability: Floats  # [step, age]
    is_empty: Bools  # [step, age]
    last_age_is_open: bool
    first_ages: int  # A life expectancy needs someone at one of this many ages from its start.

    def expectancy(self, steps: Ints, age: int, follows_cohort: bool) -> Expectancy:
        """Return the years left to someone who has this age in each of these steps.

        A period life table uses that step's probabilities at every age. One that follows a cohort
        moves on a step with each year of age, and reuses the last step's once the run has ended.
        The years are NaN if they rest too much on empty ages, or if nobody dies at an open last age
        that some reach.
        """
        last_step = self.death_probability.shape[0] - 1
        last_age = self.death_probability.shape[1] - 1
        horizon = last_age - age + 1  # The number of years of life to follow.
        if follows_cohort and self.last_age_is_open:
            # The open age's probability keeps changing, so go on to the year after the last step.
            horizon = max(horizon, last_step - steps.min() + 2)
        years_ahead = np.arange(horizon)

        # From here on, arrays are by [starting step, years ahead].
        if follows_cohort:
            step_reached = steps[:, None] + years_ahead
        else:
            step_reached = np.repeat(steps[:, None], horizon, axis=1)
        cells = (np.minimum(step_reached, last_step), np.minimum(age + years_ahead, last_age))
        death = self.death_probability[cells]
        is_empty = self.is_empty[cells]

        survival = _survival_curves(death)
        alive_at_start = survival[:, :-1]
        with np.errstate(all="ignore"):
            years_lived = alive_at_start * (1 - death / 2)
            if self.last_age_is_open:
                years_lived[:, -1] /= death[:, -1]
            years_lived[alive_at_start == 0] = 0
            years = years_lived.sum(axis=1)
            imputed = (years_lived * is_empty).sum(axis=1) / years

        starts_with_someone = ~is_empty[:, : self.first_ages].all(axis=1)
        is_reliable = starts_with_someone & (imputed <= _MOST_IMPUTED_SHARE) & np.isfinite(years)
        is_just_after_run = step_reached == last_step + 1
        return Expectancy(
            years=np.where(is_reliable, years, np.nan),
            outliving_run=(alive_at_start * is_just_after_run).sum(axis=1),
            outliving_last_age=np.zeros(len(steps)) if self.last_age_is_open else survival[:, -1],
            imputed=imputed,
        )


class LifeTableBuilder:
    """Builds the life table of the same chosen people from each replication of a scenario."""

    def __init__(
        self,
        never_user_life_expectancy: Floats,
        who: Bools,
        last_age_is_open: bool,
        person_weight: float | None,
    ) -> None:
        """Prepare what all the replications share.

        Args:
            never_user_life_expectancy: By [year, sex, age, group or 1]. It serves to impute risks.
            who: Marks the chosen people, by [sex, group].
            last_age_is_open: Whether the last age's death probability holds for ever.
            person_weight: How many real people a simulated person stands for. It is None for the
                compartment equations, which have no sampling error.
        """
        self._who = who[..., None].astype(float)  # [sex, group, 1]
        self._last_age_is_open = last_age_is_open
        self._person_weight = person_weight

        shape = (*never_user_life_expectancy.shape[:3], who.shape[1])
        life_expectancy = np.broadcast_to(never_user_life_expectancy, shape)
        death = _implied_death_probabilities(life_expectancy, last_age_is_open)
        self._never_user_death = np.fmax(death, 0)  # [year, sex, age, group], and 0 if unknown
        with np.errstate(all="ignore"):
            # [step, age] the plain mean over the chosen sexes and groups for which it is known
            known_cells = self._add_up(np.isfinite(death))
            self._mean_never_user_death = self._add_up(self._never_user_death) / known_cells

    def build(self, counts: Floats) -> LifeTable:
        """Return the life table of counts by [measure, year, sex, age, group].

        q is deaths over people, except at empty ages and at a simulation's open last age.
        """
        deaths_by_cell = deaths_by_starting_group(counts)
        people = self._add_up(measure(counts, "population"))  # [step, age]
        deaths = self._add_up(deaths_by_cell)
        with np.errstate(all="ignore"):
            imputed = self._imputed_death_probabilities(counts, people)
            death = np.where(people > 0, np.minimum(deaths / people, 1), imputed)
            if self._last_age_is_open and self._person_weight:
                # Scaling to an outside population may have lowered the weight of the oldest people.
                oldest_deaths = deaths_by_cell[:, :, -1]
                weight = np.min(oldest_deaths, where=oldest_deaths > 0, initial=self._person_weight)
                death[:, -1] = 1 / _unbiased_steps_until_death(
                    people[:, -1], deaths[:, -1], imputed[:, -1], weight
                )
        first_ages = _FIRST_AGES_IN_SIMULATION if self._person_weight else 1
        return LifeTable(death, people <= 0, self._last_age_is_open, first_ages)

    def _imputed_death_probabilities(self, counts: Floats, people: Floats) -> Floats:
        """Return a never user's risk × the relative risk at the nearest age that has people.

        The result is by [step, age]. Where no relative risk can be found, it is taken as 1.
        """
        never_user_deaths = measure(counts, "population") * self._never_user_death
        expected_deaths = self._add_up(never_user_deaths + measure(counts, "attributable_deaths"))
        relative_risk = expected_deaths / (people * self._mean_never_user_death)  # [step, age]
        nearest = np.take_along_axis(relative_risk, _nearest_age_with_people(people > 0), axis=1)
        nearest = np.where(np.isfinite(nearest), nearest, 1)
        return np.clip(self._mean_never_user_death * nearest, 0, 1)

    def _add_up(self, values: Array) -> Floats:
        """Add values by [year, sex, age, group] over the chosen people, giving [step, age]."""
        by_sex = values[:-1] @ self._who  # No step starts in the last year.
        return by_sex.sum(axis=1)[..., 0]


def _survival_curves(death: Floats) -> Floats:
    """Return the share alive after 0, 1, 2... years, from probabilities by [curve, year]."""
    curves, years = death.shape
    survival = np.ones((curves, years + 1))
    survival[:, 1:] = np.cumprod(1 - death, axis=1)
    # Once everyone has died, a missing probability at a later age does not matter.
    has_died_out = np.maximum.accumulate(survival == 0, axis=1)
    survival[has_died_out] = 0
    return survival


def _implied_death_probabilities(life_expectancy: Floats, last_age_is_open: bool) -> Floats:
    """Recover death probabilities from life expectancies, both by [year, sex, age, group].

    This solves e(a) = q / 2 + (1 − q) (1 + e(a + 1)) for q.
    """
    at_last_age = life_expectancy[:, :, -1:]
    after_last_age = at_last_age if last_age_is_open else np.zeros(at_last_age.shape)
    a_year_older = np.concatenate([life_expectancy[:, :, 1:], after_last_age], axis=2)
    return (1 + a_year_older - life_expectancy) / (0.5 + a_year_older)


def _unbiased_steps_until_death(
    people: Floats, deaths: Floats, imputed_death: Floats, person_weight: float
) -> Floats:
    """Estimate 1 / q at the open last age, without the bias of dividing by a few deaths.

    With d deaths among n simulated people, n / d overstates 1 / q. For binomial d,

        E[(n + 1) / (d + 1)] = 1 / q − P(d = 0) (1 / q − 1).

    So adding 1 / q − 1 whenever d is 0, with the imputed q, takes the bias out. The counts are in
    real people, so the 1 that is added to them is one person's weight.
    """
    ratio = (people + person_weight) / (deaths + person_weight)
    return ratio + np.where(deaths > 0, 0, 1 / imputed_death - 1)


def _nearest_age_with_people(has_people: Bools) -> Ints:
    """Return the nearest age that has people, by [step, age]. A tie goes to the younger age."""
    ages = np.arange(has_people.shape[1])
    too_far = 2 * len(ages)  # It stands in where there is no such age on one side.
    younger = np.maximum.accumulate(np.where(has_people, ages, -too_far), axis=1)
    oldest_first = np.where(has_people, ages, too_far)[:, ::-1]
    older = np.minimum.accumulate(oldest_first, axis=1)[:, ::-1]
    nearest = np.where(ages - younger <= older - ages, younger, older)
    return nearest.clip(0, ages[-1])  # A step with nobody at all still needs a valid index.
