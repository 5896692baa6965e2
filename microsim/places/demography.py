"""A population and a life table for every year, sex and age, from those of a few years.

A *census* here is any count of people by sex and band of age in one year, even a projected one. A
*life table* is the yearly probability of death, as [sex, age]. The years around and between the
censuses are filled in by the cohort-component method: each birth cohort is followed, forwards or
backwards in time, by the life tables.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from microsim.model.description import ADULT_AGE
from microsim.ndarrays import Floats, Ints
from microsim.tables import OPEN, SEXES

# The earliest year in which a model of a place can start, and the year in which every one ends.
FIRST_YEAR = 1950
END_YEAR = 2100

MAX_AGE = 100  # The last age stands for 100 and over.
AGES = np.arange(MAX_AGE + 1)

_FEMALE = SEXES.index("female")
_FERTILE_AGES = slice(15, 45)
_YEARS_IN_A_GENERATION = 30
# So few people live past this age that their number says little of their cohort's earlier size.
_OLDEST_TRACED_BACK = 90


class BandedCounts(NamedTuple):
    """The people of one sex, in bands of age that run upwards from 0 without gaps."""

    bands: Ints  # [band, (first age, last age)]; the last age of a band such as 85+ is OPEN
    counts: Floats  # [band]


class Migration(NamedTuple):
    """How far migration has changed the adult population by some year, as a share of the adults."""

    year: int
    share: float


Census = list[BandedCounts]  # [sex]
ByYear = dict[int, Floats]  # An array [sex, age] for each of some years.


@dataclass(frozen=True, eq=False)
class Demography:
    """A place's people and their mortality, in every year from `start_year` to `END_YEAR`."""

    start_year: int
    people: Floats  # [year, sex, age]
    life_table: Floats  # [year, sex, age]

    def migration(self) -> Migration:
        """Measure migration over the first generation.

        The adults at its end are compared with those who would be there had nobody migrated. The
        gaps at each sex and age are added without their signs, so that immigration at one age does
        not cancel emigration at another.
        """
        years_on = min(_YEARS_IN_A_GENERATION, len(self.people) - 1)
        life_tables = dict(enumerate(self.life_table))  # by years since the start
        without_migration = _project_forward(self.people[0], 0, years_on, life_tables)[years_on]
        # Cohorts born since the start take their real size at birth, and the midway life table.
        size_at_birth = self.people[years_on:0:-1, :, 0].T  # [sex, age at the end]
        surviving = survival(self.life_table[years_on // 2])[:, :years_on]
        without_migration[:, :years_on] = size_at_birth * surviving

        adults = self.people[years_on, :, ADULT_AGE:]
        gaps = abs(adults - without_migration[:, ADULT_AGE:])
        return Migration(year=self.start_year + years_on, share=gaps.sum() / adults.sum())


def fill_in_years(
    censuses: Mapping[int, Census], life_tables: ByYear, start_year: int
) -> Demography:
    """Fill in every year from `start_year` on, given the censuses and life tables of some years.

    Between two censuses, migration makes up whatever change in a cohort its deaths do not explain.
    Before the first census and after the last, nobody migrates.
    """
    # A census outside the model's years still bears on the years within them.
    earliest = min(start_year, *censuses)
    latest = max(END_YEAR, *censuses)
    mortality = {year: _life_table_in(year, life_tables) for year in range(earliest, latest + 1)}
    counted = {year: _by_single_age(censuses[year], mortality[year]) for year in sorted(censuses)}

    first_census = min(counted)
    last_census = max(counted)
    people = _project_backward(counted[first_census], first_census, earliest, mortality)
    for start, stop in pairwise(counted):
        people |= _between_censuses(counted, start, stop, mortality)
    people |= _project_forward(counted[last_census], last_census, latest, mortality)

    years = range(start_year, END_YEAR + 1)
    return Demography(
        start_year=start_year,
        people=np.array([people[year] for year in years]),
        life_table=np.array([mortality[year] for year in years]),
    )


def survival(life_table: Floats) -> Floats:
    """Return [..., age]: the share of newborns who reach each age (a life table's column l_x)."""
    lives_through_previous_age = np.insert(1 - life_table[..., :-1], 0, values=1, axis=-1)
    return lives_through_previous_age.cumprod(axis=-1, dtype=float)


def _life_table_in(year: int, life_tables: ByYear) -> Floats:
    """Interpolate geometrically between the given life tables, and stay level beyond them."""
    before = max((given for given in life_tables if given <= year), default=min(life_tables))
    after = min((given for given in life_tables if given >= year), default=before)
    weight = (year - before) / (after - before) if after > before else 0
    return life_tables[before] ** (1 - weight) * life_tables[after] ** weight


def _by_single_age(census: Census, life_table: Floats) -> Floats:
    """Return [sex, age]: a census split into single years of age. Each band keeps its total."""
    people = np.zeros(life_table.shape)
    for sex, (bands, counts) in enumerate(census):
        # A band that begins at MAX_AGE or later counts as open, since it all goes to the last age.
        is_closed = (bands[:, 0] < MAX_AGE) & (bands[:, 1] < OPEN)
        edges = np.append(0, bands[is_closed, 1] + 1)  # the ages at which closed bands meet
        first_open_age = min(edges[-1], MAX_AGE)
        people[sex] += _split_closed_bands(edges, counts[is_closed])
        people[sex] += _split_open_band(first_open_age, counts[~is_closed].sum(), life_table[sex])
    return people


def _split_closed_bands(edges: Ints, counts: Floats) -> Floats:
    """Return [age]: the differences of a smooth curve through the cumulative counts.

    The curve is a monotone cubic (PCHIP), so no age gets a negative count, except by rounding.
    """
    from scipy.interpolate import PchipInterpolator

    people_younger_than = PchipInterpolator(edges, np.append(0, counts.cumsum()))
    single_age_edges = np.append(AGES, OPEN).clip(max=edges[-1])
    return np.diff(people_younger_than(single_age_edges)).clip(min=0)


def _split_open_band(first_age: int, count: float, life_table: Floats) -> Floats:
    """Return [age]: a count spread from `first_age` up, as in the stationary population."""
    stationary = survival(life_table)
    # People stay in the last age until they die, which takes 1 / q years on average.
    stationary[-1] /= life_table[-1]
    stationary[:first_age] = 0
    return count * stationary / stationary.sum()


def _between_censuses(counted: ByYear, start: int, stop: int, mortality: ByYear) -> ByYear:
    """Return the people of each year from the census of `start` up to, but not in, that of `stop`.

    Each cohort is projected forwards from one census, and backwards from the other. The two differ
    by its net migration. Weighting them by the time that has passed spreads that migration evenly.
    A cohort that is over `_OLDEST_TRACED_BACK` at the later census is only projected forwards.
    """
    forward = _project_forward(counted[start], start, stop, mortality)
    backward = _project_backward(counted[stop], stop, start, mortality)
    people = {}
    for year in range(start, stop):
        backward_weight = np.full(len(AGES), (year - start) / (stop - start))  # [age]
        age_at_later_census = AGES + (stop - year)
        backward_weight[age_at_later_census > _OLDEST_TRACED_BACK] = 0
        # Only the later census counts the cohorts that were born after the earlier one.
        backward_weight[: year - start] = 1
        people[year] = (1 - backward_weight) * forward[year] + backward_weight * backward[year]
    return people


def _project_forward(first_people: Floats, start: int, stop: int, mortality: ByYear) -> ByYear:
    """Return the people of each year from `start` to `stop`, if nobody migrates.

    Infants keep the ratio to women of 15-44 that they have in `start`.
    """
    women = first_people[_FEMALE, _FERTILE_AGES].sum()
    infants_per_woman = first_people[:, 0] / women if women else np.zeros(len(SEXES))  # [sex]
    people = {start: first_people}
    for year in range(start, stop):
        survivors = people[year] * (1 - mortality[year])
        next_year = np.empty_like(survivors)
        next_year[:, 1:] = survivors[:, :-1]
        next_year[:, MAX_AGE] += survivors[:, MAX_AGE]
        next_year[:, 0] = infants_per_woman * next_year[_FEMALE, _FERTILE_AGES].sum()
        people[year + 1] = next_year
    return people


def _project_backward(last_people: Floats, start: int, stop: int, mortality: ByYear) -> ByYear:
    """Return the people of each year from `start` back to `stop`, by reverse survival.

    Here `start` is the later year. Ages from `_OLDEST_TRACED_BACK` up are not traced back, and keep
    the numbers that they have in `start`.
    """
    people = {start: last_people}
    for year in reversed(range(stop, start)):
        a_year_later = people[year + 1][:, 1 : _OLDEST_TRACED_BACK + 1]
        surviving = 1 - mortality[year][:, :_OLDEST_TRACED_BACK]
        people[year] = people[year + 1].copy()
        people[year][:, :_OLDEST_TRACED_BACK] = a_year_later / surviving
    return people
