"""Chooses a place's population and life tables: the UN's for its country, or the user's own.

A *census* is a count of people by sex and band of age in one year. Each choice comes with a line
for the model's sources, and with warnings of what has to be assumed beyond the tables.
"""

from collections.abc import Collection
from dataclasses import dataclass

from microsim.errors import InputError
from microsim.places.countries import (
    CREDIT,
    Country,
    countries_by_name,
    find_country,
    plain_letters,
)
from microsim.places.demography import END_YEAR, FIRST_YEAR, ByYear, Census
from microsim.places.own_tables import read_life_tables, read_population
from microsim.places.table_sources import GivenTable, short_name, source_of
from microsim.presentation.wording import listed

# No count of a country, or of a part of it, is above this multiple of the UN's for nearby years.
_MOST_TIMES_THE_UN_COUNT = 1.25
_NEARBY_YEARS = 10


@dataclass(frozen=True)
class Place:
    """The country or region that a user has named."""

    name: str
    # The name as given, and the ISO code of any country of that name, in `plain_letters` (without
    # case, accents or punctuation). They find the place's rows in a table of many countries.
    spellings: set[str]
    country: Country | None  # None if the user gives both the population and the life tables


@dataclass(frozen=True, eq=False)
class PlaceInputs:
    """What is known of a place's people before any gaps are filled."""

    name: str  # for the model's title
    start_year: int
    censuses: dict[int, Census]
    life_tables: ByYear  # the yearly probability of death [sex, age]
    sources: tuple[str, str]  # of the population, and of the life tables
    warnings: tuple[str, ...]


def find_place(place: str, needs_country: bool) -> Place:
    """Look a place up by name or ISO code. If the UN's figures are not needed, any name will do."""
    if not isinstance(place, str) or not plain_letters(place) or not place.isprintable():
        raise InputError(f"place: should be a name or an ISO code, not {place!r:.60}")
    spellings = {plain_letters(place)}
    namesake = countries_by_name().get(plain_letters(place))
    if namesake:
        spellings.add(plain_letters(namesake.code))
    if needs_country:
        country = find_country(place)
        return Place(country.name, spellings, country)
    # The place keeps the user's name for it, since "CA" may be California and not Canada.
    return Place(place.strip(), spellings, country=None)


def inputs_of(
    place: Place,
    population: GivenTable | None,
    mortality: GivenTable | None,
    first_survey: int,
    last_survey: int,
) -> PlaceInputs:
    """Return a place's inputs, with the UN's in place of a table that is None.

    The model starts in the year of the first survey, or in that of the user's last census if that
    is earlier, but never before `FIRST_YEAR`. A table with no years is taken to be of the year
    `last_survey`.
    """
    country = place.country
    name = place.name
    start_year = first_survey
    warnings = []

    if country and population is None:
        censuses = country.population()
        population_source = (
            f"Local: the population of {country.name}, and so births and migration: {CREDIT}"
        )
    else:
        source = source_of(population, "population")
        censuses = read_population(source, undated_year=last_survey)
        last_census = max(censuses)
        start_year = max(min(first_survey, last_census), FIRST_YEAR)
        population_source = (
            f"Local: the population, from {short_name(source)} "
            f"({_total_people(censuses[last_census]):,.0f} in {last_census})"
        )
        if country:  # These people may be only a part of the country.
            name += f" (the people of {short_name(source)})"
        uncovered = _years_not_covered(censuses, start_year)
        if uncovered:
            warnings.append(
                f"{short_name(source)} has no population {uncovered}, so there the model assumes "
                "no migration, and a level ratio of infants to women of 15-44"
            )

    if country and mortality is None:
        life_tables = country.life_tables()
        scope = "Local" if population is None else "National"
        mortality_source = f"{scope}: the death rates of {country.name}: {CREDIT}"
        if population is not None and _outnumbers(censuses, country):
            warnings.append(
                f"the death rates are those of the country {country.name}, which has far fewer "
                "people than this population; for another place, give --mortality too"
            )
    else:
        source = source_of(mortality, "mortality")
        life_tables = read_life_tables(source, undated_year=last_survey)
        mortality_source = f"Local: the life table, from {short_name(source)}"
        uncovered = _years_not_covered(life_tables, start_year)
        if uncovered:
            warnings.append(
                f"{short_name(source)} has no death rates {uncovered}, so they are held level"
            )

    sources = (population_source, mortality_source)
    return PlaceInputs(name, start_year, censuses, life_tables, sources, tuple(warnings))


def _years_not_covered(table_years: Collection[int], start_year: int) -> str:
    """Say which of the model's years a table lacks, as in "before 2010 or after 2019", if any."""
    last_step = END_YEAR - 1
    periods = []
    if start_year < min(table_years):
        periods.append(f"before {min(table_years)}")
    if max(table_years) < last_step:
        periods.append(f"after {max(table_years)}")
    return listed(periods, "or") if periods else ""


def _total_people(census: Census) -> float:
    return sum(one_sex.counts.sum() for one_sex in census)


def _outnumbers(censuses: dict[int, Census], country: Country) -> bool:
    """Return whether these are too many to be the country's people, as in the state of Georgia.

    Only the earliest census is compared.
    """
    year = min(censuses)
    national_totals = [
        _total_people(census)
        for national_year, census in country.population().items()
        if abs(national_year - year) <= _NEARBY_YEARS
    ]
    if not national_totals:
        return False
    return _total_people(censuses[year]) > _MOST_TIMES_THE_UN_COUNT * max(national_totals)
