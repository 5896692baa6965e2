"""How many are born and how many migrate each year, given the size of the population.

A model gives births and migrants either as counts, which are used as they stand, or as rates:

    net migrants = migration_rate × residents × each row's share in migrant_mix
    births of each sex = Σ over fertile ages of birth_rate × women, this year's migrants included

A *step* is a year, counted from the model's first. `entry.births` and `entry.migrants` have a row
for each step, sex, age and state in which people enter. Those who are born or who migrate during a
step are first present in the next, so their rows are filed under that next step.
"""

import numpy as np

from microsim.errors import InputError, Problems
from microsim.lookup.count_tables import SHARE_TOLERANCE
from microsim.lookup.entry import Entrants, Entry
from microsim.lookup.rates import Rates
from microsim.model import Model
from microsim.model.part import Rate
from microsim.ndarrays import Floats
from microsim.tables import SEXES

_FEMALE = SEXES.index("female")


class BirthsAndMigration:
    """Works out the births and migrants of each step, as the compartment equations reach it.

    Attributes:
        births: [row of `entry.births`] The people born. Where a rate sets their number, a row
            holds only its share until `after` has been called for its step.
        migrants: [row of `entry.migrants`] The same for net migrants.
        problems: What is wrong with the rates. A rate that has a problem counts as 0, so that the
            equations can go on and find the model's other problems.
    """

    def __init__(self, entry: Entry, rates: Rates) -> None:
        model = rates.model
        population = model.population
        self._entry = entry
        self._start_year = model.start_year
        self.births = entry.births.value.copy()
        self.migrants = entry.migrants.value.copy()
        self.problems = Problems()

        self._birth_rate: Floats | None = None  # [step, sex of the child, mother's fertile age]
        if population.fertile_ages:
            youngest, oldest = population.fertile_ages
            self._fertile_ages = slice(youngest, oldest + 1)
            self._birth_rate = np.zeros((model.steps, len(SEXES), 1))
            with self.problems.at("population.birth_rate"):
                self._birth_rate = _birth_rate(rates, self._fertile_ages)

        self._migration_rate: Floats | None = None  # [step]
        if population.migrant_mix:
            self._migration_rate = np.zeros(model.steps)
            rate = self._migration_rate
            with self.problems.at("population.migration_rate"):
                rate = _migration_rate(rates)
            with self.problems.at("population.migrant_mix"):
                _require_whole_mix(model, entry.migrants, population.migrant_mix.source, rate)
                self._migration_rate = rate

    def after(self, step: int, present: Floats) -> tuple[Floats, Floats]:
        """The births and the net migrants who enter at the end of a step.

        Call it only once for each step, because it multiplies the rows' shares in place.

        Args:
            step: The year, counted from the model's first.
            present: [sex, age, group] The population at the start of the step. Its groups, which
                are combinations of statuses and categorical traits, are added together here.

        Returns:
            The people in each of the rows `entry.births.at(step + 1)`, and the same for migrants.
        """
        birth_rows = self._entry.births.at(step + 1)
        migrant_rows = self._entry.migrants.at(step + 1)
        if self._migration_rate is not None or self._birth_rate is not None:
            # The copy fixes the order of addition, however the caller's array lies in memory.
            residents = np.ascontiguousarray(present).sum(axis=-1)  # [sex, age]
            if self._migration_rate is not None:
                self.migrants[migrant_rows] *= self._migration_rate[step] * residents.sum()
            if self._birth_rate is not None:
                women = self._fertile_women(residents, migrant_rows)
                by_sex = self._births_by_sex(step, self._birth_rate[step], women)
                self.births[birth_rows] *= by_sex[self._entry.births.sex[birth_rows]]
        return self.births[birth_rows], self.migrants[migrant_rows]

    def _fertile_women(self, residents: Floats, migrant_rows: slice) -> Floats:
        """[fertile age] The resident women, and the net migrants among women in these rows."""
        migrants = self._entry.migrants
        is_female = migrants.sex[migrant_rows] == _FEMALE
        arriving = np.bincount(
            migrants.age[migrant_rows],
            weights=np.where(is_female, self.migrants[migrant_rows], 0.0),
            minlength=residents.shape[1],
        )
        return (residents[_FEMALE] + arriving)[self._fertile_ages]

    def _births_by_sex(self, step: int, birth_rate: Floats, women: Floats) -> Floats:
        """[sex] The births. A negative number counts as 0, and is reported if nothing else is."""
        births = (birth_rate * women).sum(axis=1)
        if (births < 0).any() and not self.problems:
            self.problems.append(
                "population: emigration takes more women of the fertile ages than there are "
                f"in {self._start_year + step}"
            )
        return np.maximum(births, 0)


def _birth_rate(rates: Rates, fertile_ages: slice) -> Floats:
    """[step, sex of the child, mother's fertile age] The birth rate, checked."""
    model = rates.model
    values = _evaluate(rates, model.population.birth_rate)[:, :, fertile_ages]
    is_possible = np.isfinite(values) & (values >= 0)
    if not is_possible.all():
        step, sex, age = np.argwhere(~is_possible)[0]
        when_and_who = f"{model.start_year + step}, {SEXES[sex]}, age {fertile_ages.start + age}"
        raise InputError(f"{_fault_of(values[step, sex, age])} in {when_and_who}")
    return values


def _migration_rate(rates: Rates) -> Floats:
    """[step] The net migration rate, checked. At -1 everyone leaves."""
    model = rates.model
    values = _evaluate(rates, model.population.migration_rate)[:, 0, 0]  # It varies only by year.
    is_possible = np.isfinite(values) & (values >= -1)
    if not is_possible.all():
        step = np.flatnonzero(~is_possible)[0]
        raise InputError(f"{_fault_of(values[step])} in {model.start_year + step}")
    return values


def _evaluate(rates: Rates, rate: Rate) -> Floats:
    """[step, sex, age] The values of a rate, not yet checked."""
    model = rates.model
    shape = (model.steps, len(SEXES), model.max_age + 1, 1)
    return np.broadcast_to(rates.scope()(rate), shape)[..., 0]


def _fault_of(value: float) -> str:
    return "has a gap" if np.isnan(value) else f"is {value:.6g}, which is impossible,"


def _require_whole_mix(model: Model, mix: Entrants, source: str, migration_rate: Floats) -> None:
    """Check that the migrants' shares sum to 1 in each step in which anyone migrates."""
    # Those who migrate during a step are first present in the next.
    totals = np.bincount(mix.step - 1, weights=mix.value, minlength=model.steps)
    is_wrong = (abs(totals - 1) > SHARE_TOLERANCE) & (migration_rate != 0)
    if is_wrong.any():
        step = is_wrong.argmax()
        raise InputError(
            f"{source}: the shares for {model.start_year + step} sum to {totals[step]:.7g}, not 1"
        )
