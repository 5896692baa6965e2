"""Never users' mortality, solved so that a model's baseline has the deaths of a life table.

A life table gives everyone's probability of death, users included. Never users' probability is
found from it by fixed-point iteration. Each pass solves the compartment equations, and in each year
scales the risks of each sex and age until their mean over the people is the life table's. Never
users' probability is multiplied by those factors for the next pass.

A *risk* is a probability of death. A *step* is a year, counted from the model's first. The *entry*
says who enters the model, and the *quadrature* is the few values of the continuous traits that
stand for everyone in the equations.
"""

from functools import lru_cache

import numpy as np

from microsim.engines.compartment.equations import Compartments
from microsim.engines.compartment.recentring import rates_with_hazard_ratios
from microsim.errors import InputError
from microsim.lookup.entry import Entry
from microsim.lookup.quadrature import Quadrature
from microsim.lookup.rates import Rates
from microsim.model import Model
from microsim.model.bases import life_table_of, with_keys
from microsim.model.part import FrozenDict
from microsim.model.scenarios import Scenario
from microsim.model.scope import VariableFinder
from microsim.model.traits import DEATH, EXCESS_DEATH
from microsim.ndarrays import Array, Bools, Floats
from microsim.tables import OPEN, SEXES, Table

_TOLERANCE = 1e-8  # The relative change in a pass below which a probability has settled.
_MOST_PASSES = 200
_FIRST_GUESS = 1 / 4  # As a share of the life table. It is so low that hardly any risk reaches 1.


def with_never_users(model: Model, name: str, table: Table) -> Model:
    """The model with a solved table, in place of any table or formula that had its name."""
    formulas = {key: formula for key, formula in model.formulas.items() if key != name}
    model = model.model_copy(update={"formulas": FrozenDict(formulas)})
    return with_keys(model, "tables", **{name: table})


def solve_never_users(model: Model, entry: Entry, quadrature: Quadrature) -> Table:
    """Never users' probability of death by year, sex and age, solved to meet the life table."""
    life_table = life_table_of(model, range(model.start_year, model.end_year))  # [step, sex, age]
    is_probability = (life_table >= 0) & (life_table <= 1)
    if not is_probability.all():
        raise _life_table_error(model, ~is_probability, "is not a probability, or has a gap,")

    never_user = np.array(life_table) * _FIRST_GUESS
    for _ in range(_MOST_PASSES):
        trial = with_never_users(model, model.mortality.never_user, _as_table(model, never_user))
        rates = Rates(trial, Scenario(), entry)
        scaling = _RiskScaling(entry, rates, quadrature, life_table)
        scaling.solve()
        previous = never_user
        never_user = np.minimum(previous * scaling.factor, 1)

        # If every risk is proportional to never users' and none is capped at 1, one pass is exact.
        is_capped = (scaling.highest_risk * np.maximum(scaling.factor, 1) >= 1).any()
        unsettled = abs(never_user - previous) > _TOLERANCE * previous
        if not unsettled.any() or (not is_capped and _risks_are_proportional(rates.model)):
            # Where there is nobody, the life table itself stands in.
            return _as_table(model, np.where(scaling.population > 0, never_user, life_table))
    raise _life_table_error(model, unsettled, "cannot be met by any mortality of never users")


class _RiskScaling(Compartments):
    """The equations, with each step's risks scaled to the life table before anyone dies.

    Attributes:
        factor: [step, sex, age] The factor by which the risks were scaled.
        population: [step, sex, age] The people at risk.
        highest_risk: [step, sex, age] The highest risk that any of them had before scaling.
    """

    def __init__(
        self, entry: Entry, rates: Rates, quadrature: Quadrature, life_table: Floats
    ) -> None:
        super().__init__(entry, rates, quadrature)
        # The kernel has one axis, the cell, for sex and age. It fills in three results at once.
        steps, sexes, ages = life_table.shape
        results = np.zeros((steps, 3, sexes, ages))
        self._results_by_cell = results.reshape(steps, 3, sexes * ages)
        self._life_table_by_cell = np.ascontiguousarray(life_table).reshape(steps, sexes * ages)
        self.factor = results[:, 0]
        self.population = results[:, 1]
        self.highest_risk = results[:, 2]

    def risks(self, step: int, people: Floats, rates: Floats) -> tuple[Floats, Array, Array]:
        """The equations call this in each step, with those at risk. It scales `rates` in place."""
        first_risk_column = self.rates.never_column.min()  # The columns of risks come last.
        self._kernel.scale_risks(
            self._turned(people),  # This gives a view with the kernel's order of axes.
            self._turned(rates),
            self.rates.death_column,
            first_risk_column,
            self._life_table_by_cell[step],
            self._results_by_cell[step],
            self._space,
        )
        return super().risks(step, people, rates)


def _risks_are_proportional(model: Model) -> bool:
    """Whether every risk is sure to be proportional to never users', until it reaches 1."""
    if rates_with_hazard_ratios(model) & {DEATH, EXCESS_DEATH}:
        return False
    relative_risks = [risk.relative_risk for risk in model.mortality.risks]
    if any(relative_risk is None for relative_risk in relative_risks):
        return False
    reads = VariableFinder(model)
    reads(*relative_risks)  # This gathers the names of the tables that they read.
    return model.mortality.never_user not in reads.tables


def _as_table(model: Model, probability: Floats) -> Table:
    """A table from an array of [step, sex, age]."""
    blank = _blank_table(model.start_year, model.end_year, model.max_age)
    return blank.with_values(probability.ravel())


@lru_cache(maxsize=4)
def _blank_table(start_year: int, end_year: int, max_age: int) -> Table:
    """A table of zeros with a row for each year, sex and age. The last age is open-ended."""
    step, sex, age = np.indices((end_year - start_year, len(SEXES), max_age + 1)).reshape(3, -1)
    year = start_year + step
    last_age_in_band = np.where(age == max_age, OPEN, age)
    return Table(
        source="the solved mortality of never users",
        rows=np.arange(1, len(age) + 1),
        values=np.zeros(len(age)),
        bands={
            "year": np.column_stack([year, year]),
            "age": np.column_stack([age, last_age_in_band]),
        },
        labels={"sex": np.array(SEXES)[sex]},
    )


def _life_table_error(model: Model, wrong: Bools, cause: str) -> InputError:
    """An error that names the first [step, sex, age] at which something is wrong."""
    step, sex, age = np.argwhere(wrong)[0]
    place = f"in {model.start_year + step}, {SEXES[sex]}, age {age}"
    return InputError(f"mortality.life_table: {cause} {place}")
