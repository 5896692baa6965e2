"""Reads and checks the population and the life tables that a user gives in place of the UN's.

A `Census` is one year's people, as a `BandedCounts` (bands of age, and their counts) for each sex.
A `ByYear` holds an array [sex, age] for each of some years. A band such as 85+ ends at `OPEN`.
"""

import numpy as np

from microsim.errors import InputError, refuse_rows, warn
from microsim.model.uncertain import INTERVAL
from microsim.ndarrays import Floats, Ints
from microsim.places.demography import (
    AGES,
    END_YEAR,
    FIRST_YEAR,
    MAX_AGE,
    BandedCounts,
    ByYear,
    Census,
    survival,
)
from microsim.tables import OPEN, SEXES, Schema, Table, TableSource, read_table

_SCHEMA = Schema(bands=("year", "age"), labels={"sex": SEXES}, numbers=INTERVAL)

# A number outside these bounds is taken for a slip, and not for a year.
_EARLIEST_CENSUS = 1800
_LATEST_CENSUS = 2400
# A population's last band may be open, as 85+ is, only if it begins at this age or later.
_YOUNGEST_OPEN_BAND = 60
# A table may leave out the oldest people. But a population must cover every age below this one, and
# a life table must cover this age too.
_OLD_AGE = 80
# A life expectancy outside these bounds means that the table is in some other unit.
_LOWEST_LIFE_EXPECTANCY = 15
_HIGHEST_LIFE_EXPECTANCY = 98


def read_population(source: TableSource, undated_year: int) -> dict[int, Census]:
    """Return each year's people by sex and age. A table with no years is of `undated_year`."""
    table = _read_by_age(source, "population")
    if "sex" not in table.labels:
        raise InputError(f"{table.source}: a population needs a column of sexes")
    refuse_rows(table.values < 0, table.place, "a count cannot be negative")
    row_years = _year_of_each_row(table, undated_year)

    censuses: dict[int, Census] = {}
    for year in np.unique(row_years).tolist():
        censuses[year] = []
        for sex in SEXES:
            rows = np.flatnonzero((row_years == year) & (table.labels["sex"] == sex))
            rows = rows[table.bands["age"][rows, 0].argsort()]  # from the youngest up
            people = BandedCounts(bands=table.bands["age"][rows], counts=table.values[rows])
            _require_every_age(people, place=f"{table.source}: in {year}, {sex},")
            censuses[year].append(people)
    return censuses


def _year_of_each_row(table: Table, undated_year: int) -> Ints:
    """Return [row]: the year of a population's rows. A band of years is refused."""
    if "year" not in table.bands:
        return np.full(len(table.values), undated_year)
    years, last_years = table.bands["year"].T
    refuse_rows(years != last_years, table.place, "a population is of one year, not of a band")
    is_no_year = (years < _EARLIEST_CENSUS) | (years > _LATEST_CENSUS)
    refuse_rows(is_no_year, table.place, "is no calendar year")
    return years


def _require_every_age(people: BandedCounts, place: str) -> None:
    """Refuse bands that leave a gap, stop short of old age, are too wide to split, or are empty."""
    missing_age = _first_missing_age(people.bands)
    if missing_age is not None:
        raise InputError(f"{place} has no row for age {missing_age}; write 0 if there is nobody")
    first_age, last_age = people.bands[-1]
    if last_age == OPEN and first_age < _YOUNGEST_OPEN_BAND:
        raise InputError(f"{place} the band {first_age}+ is too wide to be split")
    if not people.counts.any():
        raise InputError(f"{place} there is nobody")


def _first_missing_age(bands: Ints) -> int | None:
    """Return the first age that ordered bands skip, or that they stop before too soon, if any."""
    next_age = 0
    for first_age, last_age in bands.tolist():
        if first_age != next_age:
            return next_age
        next_age = last_age + 1
    return next_age if next_age < _OLD_AGE else None


def read_life_tables(source: TableSource, undated_year: int) -> ByYear:
    """Return the yearly probability of death [sex, age], for each year that the table names.

    A table with no years is of `undated_year`. A band of years gives a life table at each end. Past
    its last age, which must be 80 or more, a table keeps its last value. A year outside
    `FIRST_YEAR` to `END_YEAR` is moved to the nearer of them, which the table must then cover.
    """
    table = _read_by_age(source, "mortality")
    refuse_rows(
        (table.values < 0) | (table.values > 1),
        table.place,
        "is not a yearly probability of death; give the table's `unit`",
    )
    refuse_rows(
        (table.values == 1) & (table.bands["age"][:, 0] < MAX_AGE),
        table.place,
        "nobody would live beyond this age; give an open band its yearly probability of death",
    )

    named_years = table.bands.get("year", np.array([undated_year]))
    years = np.unique(named_years.clip(FIRST_YEAR, END_YEAR)).tolist()
    last_age = max(table.bands["age"].max(), _OLD_AGE)
    sex_and_age = {"sex": np.array(SEXES)[:, None], "age": AGES.clip(max=last_age)}
    life_tables = {}
    for year in years:
        probabilities = table.lookup({"year": np.array(year), **sex_and_age})
        # A table without a column of sexes serves both.
        life_tables[year] = np.broadcast_to(probabilities, (len(SEXES), len(AGES)))
        _require_plausible(life_tables[year], table.source, year)
    return life_tables


def _require_plausible(life_table: Floats, name: str, year: int) -> None:
    """Refuse a life table [sex, age] that has a gap, or that cannot be of yearly probabilities."""
    gaps = np.argwhere(np.isnan(life_table))
    if len(gaps) > 0:
        sex, age = gaps[0]
        raise InputError(f"{name}: has no row for {year}, {SEXES[sex]}, age {age}")

    # Each age that is reached counts as a year lived, less half of the year of death.
    life_expectancies = survival(life_table).sum(axis=1) - 0.5  # [sex]
    can_die_at_last_age = life_table[:, MAX_AGE].all()
    for life_expectancy in life_expectancies:
        is_plausible = _LOWEST_LIFE_EXPECTANCY < life_expectancy < _HIGHEST_LIFE_EXPECTANCY
        if not (is_plausible and can_die_at_last_age):
            raise InputError(
                f"{name}: gives a life expectancy of {life_expectancy:.0f} in {year}, so it is "
                "not of yearly probabilities of death; check the table's `unit`"
            )


def _read_by_age(source: TableSource, name: str) -> Table:
    """Read a table that must have a column of ages, and pass on the reader's warnings."""
    table = read_table(source, _SCHEMA, name=name)
    if "age" not in table.bands:
        raise InputError(f"{table.source}: has no column of ages")
    warn(*table.warnings)
    return table
