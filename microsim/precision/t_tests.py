"""One-sample t tests of a simulation's mean totals against the compartment equations' exact ones.

    t = (simulated mean − expected value) / standard error

Counts are arrays of [measure, year, sex, age, group], where the measures are the population, deaths
and attributable deaths, and a group is a combination of statuses.
"""

from collections.abc import Mapping
from itertools import product

import numpy as np
import pandas as pd

from microsim.engines.compartment import MEASURES
from microsim.experiments.experiment import Experiment
from microsim.ndarrays import Bools, Floats
from microsim.outcomes.estimates import standard_error_of_mean
from microsim.storage.axes import Axes
from microsim.tables import SEXES
from microsim.workers.pool import Workers

# A total of fewer simulated people than this, over all replications, is too skewed for a t test.
_FEWEST_PEOPLE = 400
_PERIODS = 3
_AGE_BANDS = 3


class ComparedTotals:
    """The totals that are tested: each measure, over some periods, among some subgroups.

    The periods are the whole run and each third of it. The subgroups are everyone, each sex and
    each third of the ages, first as a whole and then by each status of a product and each level of
    a categorical trait.

    Attributes:
        rows: A row for each total, with its `outcome`, its `years`, and whom it is `among`.
        years_covered: The number of years that each total covers.
    """

    def __init__(self, axes: Axes) -> None:
        year_count, *_ = axes.shape
        years = np.arange(year_count)
        periods = [years, *np.array_split(years, min(_PERIODS, year_count))]
        subgroups = _subgroups(axes)

        # Matrices of 0 and 1, so that two matrix products give all the totals at once.
        self._in_period = np.array([np.isin(years, period) for period in periods], float)
        masks = [mask.ravel() for mask in subgroups.values()]
        self._in_subgroup = np.array(masks, float).T  # [cell of sex, age and group, subgroup]

        first_year = axes.start_year
        period_names = [f"{first_year + period[0]}-{first_year + period[-1]}" for period in periods]
        self.rows = pd.DataFrame(
            product(MEASURES, period_names, subgroups), columns=["outcome", "years", "among"]
        )
        period_lengths = [len(period) for period in periods]
        self.years_covered = np.tile(np.repeat(period_lengths, len(subgroups)), len(MEASURES))

    def add_up(self, counts: Floats) -> Floats:
        """Return each total of some counts, in the order of `rows`."""
        measures, years, *_ = counts.shape
        by_cell = counts.reshape(measures, years, -1)[: len(MEASURES)]  # [measure, year, cell]
        return (self._in_period @ by_cell @ self._in_subgroup).ravel()


def _subgroups(axes: Axes) -> dict[str, Bools]:
    """Return who is in each subgroup, under its name, by [1, sex, age, group]."""
    columns = axes.columns()
    everyone = np.ones((1, *axes.shape[1:]), bool)

    demographics = {"everyone": everyone}
    for index, sex in enumerate(SEXES):
        demographics[sex] = everyone & (columns["sex"] == index)
    ages = np.arange(axes.max_age + 1)
    for band in np.array_split(ages, min(_AGE_BANDS, len(ages))):
        demographics[f"ages {band[0]}-{band[-1]}"] = everyone & np.isin(columns["age"], band)

    subgroups = {}
    for who, is_member in demographics.items():
        subgroups[who] = is_member
        for name, levels in axes.categories.items():
            for index, level in enumerate(levels):
                subgroups[f"{who}, {name} {level}"] = is_member & (columns[name] == index)
    return subgroups


def compare_with_equations(experiment: Experiment, expected: Mapping[str, Floats]) -> pd.DataFrame:
    """Simulate an experiment, and test each large total against each scenario's expected counts.

    Returns:
        The columns of `Agreement.comparisons` but `within`, and also `total`, which is the position
        of the row's total in `ComparedTotals`.
    """
    totals = ComparedTotals(experiment.axes)
    simulated: dict[str, list[Floats]] = {scenario: [] for scenario in expected}
    lots = experiment.lots(experiment.pieces)
    pool = Workers(experiment.options)
    for piece, counts in pool.map_lots(Experiment.simulate_lot, experiment, lots):
        simulated[piece.scenario].append(totals.add_up(counts))

    tables = []
    for scenario, values in simulated.items():
        exact = totals.add_up(expected[scenario])
        tables.append(_t_tests(experiment, scenario, totals, np.array(values), exact))
    return pd.concat(tables)


def _t_tests(
    experiment: Experiment, scenario: str, totals: ComparedTotals, values: Floats, exact: Floats
) -> pd.DataFrame:
    """Test one scenario's values, by [replication, total], against the exact totals."""
    mean = values.mean(axis=0)

    # How far one simulated person can move each mean. A population counts them in every year.
    weight_in_mean = experiment.options.weight(experiment.plans[scenario]) / experiment.replications
    is_population = (totals.rows["outcome"] == "population").to_numpy()
    one_person = weight_in_mean * np.where(is_population, totals.years_covered, 1)
    # Adding its square to the variance gives a floor to the error of totals that hardly vary, as
    # when stratified sampling fixes them.
    standard_error = np.hypot(standard_error_of_mean(values), one_person)

    table = totals.rows.assign(
        total=range(len(exact)),
        scenario=scenario,
        people=experiment.options.people,
        replications=experiment.replications,
        expected=exact,
        simulated=mean,
        standard_error=standard_error,
        t=(mean - exact) / standard_error,
    )
    # A total that ought to be small is still tested if the simulation makes it very large.
    size = np.maximum(abs(exact), abs(mean) / 2)
    return table[size >= _FEWEST_PEOPLE * one_person]
