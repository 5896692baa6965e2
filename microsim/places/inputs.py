"""Where a place's population and life table come from: the UN, or the user."""

from dataclasses import dataclass
from typing import Any

from microsim.errors import InputError
from microsim.places.countries import CREDIT, Country, countries, find_country, plain
from microsim.places.demography import END_YEAR, ByYear, Census
from microsim.places.own_tables import (
    FIRST_YEAR,
    name_of,
    read_life_tables,
    read_population,
    source_of,
)
from microsim.presentation.wording import listed

_LARGER = 1.25  # No count of a country, or of a part of it, is so much above the UN's.


@dataclass(frozen=True)
class Place:
    name: str
    names: set[str]  # in plain letters
    country: Country | None  # whose figures are needed


@dataclass(frozen=True, eq=False)
class Inputs:
    name: str
    start_year: int
    censuses: dict[int, Census]
    life_tables: ByYear
    sources: tuple[str, str]
    warnings: list[str]


def find_place(place: str, needs_country: bool) -> Place:
    if not isinstance(place, str) or not plain(place) or not place.isprintable():
        raise InputError(f"place: should be a name or an ISO code, not {place!r:.60}")
    country = find_country(place) if needs_country else countries().get(plain(place))
    names = {plain(place), *([plain(country.code)] if country else [])}
    if country and needs_country:
        return Place(country.name, names, country)
    return Place(place.strip(), names, None)  # CA may be California, and not Canada.


def inputs_of(place: Place, population: Any, mortality: Any, first: int, last: int) -> Inputs:
    """`first` and `last` are the surveys' years. A table with no year is taken to be of `last`."""
    name, country, warnings = place.name, place.country, list[str]()
    if country and population is None:
        censuses = country.population()
        people = f"Local: the population of {country.name}, and so births and migration: {CREDIT}"
    else:
        censuses = read_population(source := source_of(population, "population"), last)
        people = f"Local: the population, from {name_of(source)}"
        people += f" ({_size(censuses[max(censuses)]):,.0f} in {max(censuses)})"
        name += f" (the people of {name_of(source)})" * bool(country)  # It may be a part.
        first = max(min(first, max(censuses)), FIRST_YEAR)
        if beyond := _beyond(min(censuses), max(censuses), first):
            warnings.append(
                f"{name_of(source)} has no population {beyond}, so there the model assumes no "
                "migration, and a level ratio of infants to women of 15-44"
            )
    if country and mortality is None:
        life_tables = country.life_tables()
        kind = "Local" if population is None else "National"
        deaths = f"{kind}: the death rates of {country.name}: {CREDIT}"
        if population is not None and _is_larger(censuses, country):
            warnings.append(
                f"the death rates are those of the country {country.name}, which has far fewer "
                "people than this population; for another place, give --mortality too"
            )
    else:
        life_tables = read_life_tables(source := source_of(mortality, "mortality"), last)
        deaths = f"Local: the life table, from {name_of(source)}"
        if beyond := _beyond(min(life_tables), max(life_tables), first):
            warnings.append(
                f"{name_of(source)} has no death rates {beyond}, so they are held level"
            )
    return Inputs(name, first, censuses, life_tables, (people, deaths), warnings)


def _beyond(first: int, last: int, start_year: int) -> str:
    ends = [f"before {first}"] * (start_year < first) + [f"after {last}"] * (last < END_YEAR - 1)
    return listed(ends, "or") if ends else ""


def _size(census: Census) -> float:
    return sum(counts.sum() for _, counts in census)


def _is_larger(censuses: dict[int, Census], country: Country) -> bool:
    year, national = min(censuses), country.population()
    near = (_size(x) for own, x in national.items() if abs(own - year) <= 10)
    return _size(censuses[year]) > _LARGER * max(near, default=float("inf"))
