"""Who enters the model, when, and in which state. This is the same in every scenario.

People enter in three ways: in the first population, by birth, or as migrants. The count table for
each way is spread out to a row for each year, sex, age and state. The states of all those rows, and
those that transitions can lead to from them, are the model's states.

A *step* is a year, counted from the model's `start_year`. A *count table* gives numbers of people.
A *state* is a status for each product, a level of each categorical trait, and the values of the
*counters*, which are what people remember of a product, such as the years since quitting.
"""

from collections import deque
from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from microsim.errors import BadRows, InputError, Problems
from microsim.lookup.continuous_traits import ContinuousTraits
from microsim.lookup.count_tables import CountKind, CountRows, spread_people
from microsim.lookup.entry_states import add_states
from microsim.lookup.states import States, Variables
from microsim.model import Model
from microsim.model.curves import random_walk_table_name
from microsim.model.limits import MAX_YEARS
from microsim.model.scope import VariableFinder
from microsim.ndarrays import Floats, Ints
from microsim.tables import SEXES, Table

# This stands in for a table of births where a birth rate sets their number. The rate is given for
# each sex of child, so each sex has a share of 1.
_ONE_OF_EACH_SEX = Table("births", np.arange(2), np.ones(2), labels={"sex": np.array(SEXES)})

# This stands in for a table that the model does not have, or that cannot be used.
_NOBODY = Table(
    source="",
    rows=np.empty(0, int),
    values=np.empty(0),
    bands={"age": np.empty((0, 2), int)},
    labels={"sex": np.empty(0, str)},
)


@dataclass(frozen=True)
class Entrants:
    """The people who enter in one way, as rows in order of step, sex and age.

    Attributes:
        step: [row] The step in which the people are first present.
        sex: [row] The position of their sex in `SEXES`.
        age: [row] Their age in that step.
        state: [row] The number of their state.
        value: [row] How many they are, which is negative for emigrants. Where a birth rate or a
            migration rate sets their number, this is their share of it.
        profile: [row] Which profile of `ContinuousTraits` gives their continuous traits.
        place: [row] Their position in a flattened array of [state, sex, age].
    """

    step: Ints
    sex: Ints
    age: Ints
    state: Ints
    value: Floats
    profile: Ints
    place: Ints

    def at(self, step: int) -> slice:
        """The rows of the people who are first present in a step."""
        return slice(self._first_row_of_step[step], self._first_row_of_step[step + 1])

    @cached_property
    def _first_row_of_step(self) -> list[int]:
        return self.step.searchsorted(np.arange(MAX_YEARS + 2)).tolist()


class Entry:
    """Everyone who enters a model, with the states and the continuous traits that they bring.

    Attributes:
        initial: The people who are there in `start_year`.
        births: The newborns of each later year.
        migrants: The net migrants of each year.
        states: The states that any of these people can come to.
        traits: The distributions or recorded values of their continuous traits.
        scale_to: [year, sex, age] The population that results are scaled to, if the model has one.
        emigration_group: [state] States share a number if they agree on every product's status, and
            on any traits and counters that the table of migrants has columns for. Emigrants are
            taken from all the states of such a group alike.
    """

    def __init__(
        self, model: Model, noted: Problems | None = None, counters: Collection[str] = ()
    ) -> None:
        """Read the model's count tables.

        Args:
            model: The model.
            noted: If this is given, the tables' problems are added to it and are not raised. The
                sound rows are then used, so that the rest of the model can be checked as well.
                They are still raised if they leave nobody in the first population.
            counters: Counters to track even if no rule reads them.
        """
        population = model.population
        variables = Variables(model, counters)
        problems = Problems() if noted is None else noted

        initial_table = population.initial or population.records
        has_birth_rate = population.birth_rate is not None
        births_table = _ONE_OF_EACH_SEX if has_birth_rate else population.births
        initial = _sound_rows(initial_table, variables, "initial", problems)
        births = _sound_rows(births_table, variables, "births", problems)
        if population.migrant_mix:
            migrants = _sound_rows(population.migrant_mix, variables, "migrant_mix", problems)
        else:
            migrants = _sound_rows(population.migrants, variables, "migrants", problems)

        self.scale_to: Floats | None = None
        if population.scale_to:
            with problems.at("population.scale_to"):
                self.scale_to = _by_year_sex_and_age(population.scale_to, model)
        if noted is None:
            problems.raise_any()

        # A model may start empty only if it gives no first population, and has counts of births.
        may_start_empty = initial_table is None and not has_birth_rate and len(births) > 0
        if len(initial) == 0 and not may_start_empty:
            problems.raise_any()
            raise InputError(f"population: there is nobody in {model.start_year}")

        all_rows = [initial, births, migrants]
        entering = {name: _joined_column(all_rows, name) for name in variables.sizes}
        self.states = States(variables, entering, _joined_column(all_rows, "age"))
        self.traits = ContinuousTraits(variables, all_rows)

        initial_profiles, birth_profiles, migrant_profiles = self.traits.profile_of_rows
        self.initial = self._entrants(model, initial, initial_profiles)
        self.births = self._entrants(model, births, birth_profiles)
        self.migrants = self._entrants(model, migrants, migrant_profiles)

        told_apart = {*model.products, *migrants.table.columns}
        codes = variables.encode(self.states.batch, told_apart)
        _, self.emigration_group = np.unique(codes, return_inverse=True)

    def _entrants(self, model: Model, rows: CountRows, profiles: Ints) -> Entrants:
        states = self.states.index(rows.columns)
        return Entrants(
            step=rows["year"] - model.start_year,
            sex=rows["sex"],
            age=rows["age"],
            state=states,
            value=rows["value"],
            profile=profiles,
            place=(states * len(SEXES) + rows["sex"]) * (model.max_age + 1) + rows["age"],
        )


def _sound_rows(
    table: Table | None, variables: Variables, kind: CountKind, problems: Problems
) -> CountRows:
    """A table's rows with their states, in order of year, sex and age.

    Rows that are at fault are added to `problems` and left out. The others are then tried again,
    so that the user hears of every kind of fault at once.
    """
    table = table or _NOBODY
    while True:
        try:
            rows = spread_people(table, variables.model, kind)
            add_states(rows, variables, kind)
            break
        except InputError as error:
            if table is _NOBODY:
                raise
            problems.extend(f"population.{kind}: {text}" for text in error.problems)
            table = _without_bad_rows(table, error)
    rows.keep(np.lexsort((rows["age"], rows["sex"], rows["year"])))
    return rows


def _without_bad_rows(table: Table, error: InputError) -> Table:
    """The table with nobody in the rows that an error names, or in any row if it names none."""
    if not isinstance(error, BadRows):
        return _NOBODY
    values = table.values.copy()
    values[list(error.positions)] = 0
    return replace(table, values=values)


def _joined_column(all_rows: list[CountRows], name: str) -> Ints:
    return np.concatenate([rows[name] for rows in all_rows])


def _by_year_sex_and_age(scale_to: Table, model: Model) -> Floats:
    rows = spread_people(scale_to, model, "scale_to")
    people = np.zeros((model.steps + 1, len(SEXES), model.max_age + 1))
    np.add.at(people, (rows["year"] - model.start_year, rows["sex"], rows["age"]), rows["value"])
    return people


class _EntryKey(NamedTuple):
    """Everything in a model that its `Entry` depends on."""

    parts: list[object]  # These may be large, so they are compared by identity.
    values: list[object]  # These are compared by value.

    def matches(self, other: "_EntryKey") -> bool:
        if len(self.parts) != len(other.parts):
            return False
        pairs = zip(self.parts, other.parts, strict=True)
        return all(ours is theirs for ours, theirs in pairs) and self.values == other.values


_MOST_ROWS_CACHED = 2_000_000
_recent_entries: deque[tuple[_EntryKey, Entry]] = deque(maxlen=3)


def entry_of(model: Model, counters: Collection[str] = ()) -> Entry:
    """The `Entry` of a model, which tracks `counters` even if no rule reads them.

    A fit or an uncertainty analysis plans many models that differ only in their rates. Those all
    get the same `Entry`, from a cache of the last few. An entry is not cached if it is very large,
    or if a trait's shares or distribution read a Python function.
    """
    trait_reads = VariableFinder(
        model
    )  # It gathers the tables, formulas and parameters that it meets.
    for trait in model.traits.values():
        trait_reads(*(trait.shares or {}).values(), *trait.arguments.values())
    key = _key_of(model, counters, trait_reads)
    for known_key, entry in list(_recent_entries):  # Another thread may add to the cache.
        if key.matches(known_key):
            return entry

    entry = Entry(model, counters=counters)
    is_small = len(entry.initial.value) + len(entry.migrants.value) < _MOST_ROWS_CACHED
    if is_small and not trait_reads.has_code:  # Python code may give another answer next time.
        _recent_entries.append((key, entry))
    return entry


def _key_of(model: Model, counters: Collection[str], trait_reads: VariableFinder) -> _EntryKey:
    parts: list[object] = [model.products, model.traits, model.transitions]
    parts += vars(model.population).values()
    for name in sorted(trait_reads.tables):
        parts += [
            model.tables[name],
            model.curves.get(name),
            model.tables.get(random_walk_table_name(name)),
        ]
    values: list[object] = [
        model.start_year,
        model.end_year,
        model.max_age,
        model.oldest,
        {name: model.formulas[name] for name in trait_reads.formulas},
        Variables(model, counters).sizes,
        {name: model.parameters[name] for name in trait_reads.parameters},
    ]
    return _EntryKey(parts, values)
