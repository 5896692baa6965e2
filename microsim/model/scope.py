"""What the names in a model's rates stand for: which variables a rate reads, and its value.

A *rate* is a number, an expression, a table or a Python function. A name in one is a parameter, a
table, a *formula* (a named rate), or a *variable*. The variables are what differs between people
or years: year, cohort, age, sex, each product's status, the traits, and the *counters*, which are
what people remember of a product, such as `cigarettes_years_quit`. A *curve* is a spline, whose
values at its knots are the table of the same name.
"""

import inspect
from collections.abc import Callable, Hashable, Mapping

import numpy as np

from microsim.errors import InputError, unknown
from microsim.model import trait_functions
from microsim.model.curves import random_walk_table_name
from microsim.model.description import Description
from microsim.model.expression import NameUse, Value, evaluate, names_in, parse
from microsim.model.part import Rate
from microsim.model.trait_functions import Symbolic
from microsim.tables import SEXES, Table

TIME = ("year", "cohort", "age")
COUNTER_KINDS = (
    "years_quit",
    "years_used",
    "age_at_start",
    "age_at_quit",
)  # Each product's counters.

_TOO_DEEP = "formulas are nested too deeply"


def counters(model: Description) -> tuple[str, ...]:
    """Name every counter of every product, whether or not any rate reads it."""
    return tuple(f"{product}_{memory}" for product in model.products for memory in COUNTER_KINDS)


def levels(model: Description) -> dict[str, tuple[str, ...]]:
    """Return the levels of each variable that holds text: sex, products and categorical traits."""
    return {"sex": SEXES, **model.categories}


class VariableFinder:
    """Finds the variables that rates depend on, directly or through their tables and formulas.

    Call it with some rates to get their variables. It refuses a name that the model lacks.

    Attributes:
        variables: All the variables that the model has.
        parameters: The parameters that it has come across, in all its calls so far.
        tables: The named tables that it has come across.
        formulas: The formulas that it has come across, each with the variables that it reads.
        has_code: Whether it has come across a Python function.
    """

    def __init__(self, model: Description) -> None:
        self._model = model
        self._unfinished_formulas: set[str] = set()  # Meeting one of these again means a circle.
        self.variables = (*TIME, *levels(model), *counters(model), *model.continuous_traits)
        self.parameters: set[str] = set()
        self.tables: set[str] = set()
        self.formulas: dict[str, frozenset[str]] = {}
        self.has_code = False

    def __call__(self, *rates: Rate) -> frozenset[str]:
        """Return the variables that any of the rates reads. A number, or None, reads none."""
        variables: set[str] = set()
        for rate in rates:
            if isinstance(rate, Table):
                variables.update(rate.columns)
            elif isinstance(rate, str):
                for use in names_in(rate):
                    variables |= self._variables_behind(use)
            elif callable(rate):
                self.has_code = True
                for name in _required_arguments(rate):
                    variables |= self._variables_behind(NameUse(name))
        return frozenset(variables)

    def _variables_behind(self, use: NameUse) -> frozenset[str]:
        model = self._model
        name = use.name
        if name in model.tables:
            return self._variables_of_table(name, use.given_columns)
        if use.given_columns:
            raise InputError(unknown("table", name, model.tables))
        if name in model.curves:
            return frozenset()  # The curve's table could not be made, which is reported elsewhere.
        if name in model.parameters:
            self.parameters.add(name)
            return frozenset()
        if name in model.formulas:
            return self._variables_of_formula(name)
        if name in self.variables:
            return frozenset([name])
        known = (*model.parameters, *model.tables, *model.formulas, *self.variables)
        raise InputError(unknown("name", name, known))

    def _variables_of_table(self, name: str, given_columns: frozenset[str]) -> frozenset[str]:
        """Return a table's columns, less those that the expression gives a value itself."""
        self.tables.add(name)
        table = self._model.tables[name]
        if not isinstance(table, Table):
            return frozenset()  # The table could not be read, which is reported elsewhere.
        unknown_columns = given_columns - set(table.bands)  # Only numeric columns can be given.
        if unknown_columns:
            raise InputError(unknown(f"column of {name}", min(unknown_columns), table.bands))
        return frozenset(table.columns) - given_columns

    def _variables_of_formula(self, name: str) -> frozenset[str]:
        if name in self._unfinished_formulas:
            raise InputError(f"the formula {name!r} is defined by itself")
        if name not in self.formulas:
            self._unfinished_formulas.add(name)
            try:
                self.formulas[name] = self(self._model.formulas[name])
            except RecursionError:
                raise InputError(_TOO_DEEP) from None
            finally:
                self._unfinished_formulas.remove(name)
        return self.formulas[name]


def _required_arguments(function: Callable[..., Value]) -> list[str]:
    """Return the names that a Python rate reads, which are its arguments without a default."""
    try:
        arguments = inspect.signature(function).parameters.values()
    except ValueError:
        raise InputError(f"cannot tell the arguments of {function!r}") from None
    return [argument.name for argument in arguments if argument.default is argument.empty]


class Scope:
    """Evaluates a model's rates at given values of the variables. Call it with a rate.

    The values are arrays that broadcast together, such as a column of years and a row of ages. A
    continuous trait that is given no value gets a placeholder, and a rate that reads it then gives
    a `Symbolic` in place of an array: a calculation that waits until each person's trait is known.
    `number`, `matches` and `lookup` serve the expressions.

    If `age` is given, `year` must be too, and `cohort` is worked out from them.

    Attributes:
        worked_out: A cache in which callers may keep what they have computed in this scope.
        gaps: The sources of the tables in which a lookup of a single point found no row. They
            explain a NaN.
    """

    def __init__(self, model: Description, variables: Mapping[str, Value]) -> None:
        self._model = model
        self._variables: dict[str, Value] = {
            name: trait_functions.trait(index) for index, name in enumerate(model.continuous_traits)
        }
        self._variables.update(variables)
        if "age" in variables:
            self._variables["cohort"] = variables["year"] - variables["age"]
        self._values_by_name: dict[str, Value] = {}  # So each table and formula is evaluated once.
        self.worked_out: dict[Hashable, Value] = {}
        self.gaps: list[str] = []

    def __call__(self, rate: Rate) -> Value:
        """Return a rate's value. It is NaN or infinite, with no warning, where arithmetic fails."""
        if isinstance(rate, Table):
            return self._look_up_rows(rate, self._variables)
        with np.errstate(all="ignore"):
            if isinstance(rate, str):
                try:
                    return evaluate(parse(rate), self)
                except RecursionError:
                    raise InputError(_TOO_DEEP) from None
            if callable(rate):
                return self._call_function(rate)
            return np.float64(rate)

    def _call_function(self, function: Callable[..., Value]) -> Value:
        """Call a rate that is a Python function, with the values that its arguments name."""
        arguments = {name: self._value_of(name) for name in _required_arguments(function)}
        try:
            value = function(**arguments)
            if isinstance(value, Symbolic):
                return value
            shapes = [getattr(argument, "shape", ()) for argument in arguments.values()]
            return np.broadcast_to(np.asarray(value, float), np.broadcast_shapes(*shapes))
        except Exception as error:
            raise InputError(
                f"its function raised {type(error).__name__}: {error} "
                "(its arguments are NumPy arrays that broadcast together)"
            ) from error

    def _value_of(self, name: str) -> Value:
        if name in self._values_by_name:
            return self._values_by_name[name]
        model = self._model
        value: Value
        if name in model.parameters:
            value = np.float64(model.parameters[name])
        elif name in model.tables:
            value = self.lookup(name, {})
        elif name in model.formulas:
            value = self(model.formulas[name])
        else:
            value = self._variables[name]
        self._values_by_name[name] = value
        return value

    def number(self, name: str) -> Value:
        """Return the value of a name as floats, and refuse one that holds text."""
        value = self._value_of(name)
        if isinstance(value, Symbolic):
            return value
        is_text = np.asarray(value).dtype.kind == "U"
        if is_text:
            example = f"{name} == {levels(self._model)[name][-1]!r}"
            raise InputError(f"{name} is text, not a number: compare it, as in {example}")
        return np.asarray(value, float)

    def matches(self, name: str, level: str) -> Value:
        """Return 1 where sex, a product or a categorical trait has this level, and 0 elsewhere."""
        known_levels = levels(self._model).get(name)
        if known_levels is None or name not in self._variables:
            raise InputError(f"{name} is a number, so it cannot be compared with {level!r}")
        if level not in known_levels:
            raise InputError(unknown(f"value of {name}", level, known_levels))
        return np.asarray(self._variables[name] == level, float)

    def meets(self, condition: Mapping[str, tuple[str, ...]]) -> Value:
        """Return 1 where every product or trait named has one of its levels, and 0 elsewhere."""
        is_met: Value = 1.0
        for name, wanted_levels in condition.items():
            is_met = is_met * np.isin(self._variables[name], wanted_levels)
        return is_met

    def lookup(self, table: str, at: Mapping[str, Value]) -> Value:
        """Return the value of a named table or curve. `at` overrides some of the variables."""
        if any(isinstance(value, Symbolic) for value in at.values()):
            raise InputError(f"the table {table} cannot be looked up by a continuous trait")
        model = self._model
        points = {**self._variables, **at}
        curve = model.curves.get(table)
        if curve is None:
            return self._look_up_rows(model.tables[table], points)
        random_walk = model.tables.get(random_walk_table_name(table))
        return curve.lookup(model.tables[table], random_walk, levels(model), points)

    def _look_up_rows(self, table: Table, points: Mapping[str, Value]) -> Value:
        values = table.lookup(points)
        if np.size(values) == 1 and np.isnan(values):
            self.gaps.append(table.source)
        return values
