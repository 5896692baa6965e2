"""Deaths averted and life-years gained, counted as Tam et al. (2021) count them (eTables 2-4)."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from microsim.engines.plan import Planner
from microsim.errors import InputError
from microsim.model import Model
from microsim.model.scenarios import BASELINE
from microsim.ndarrays import Floats


def cumulative_outcomes(model: Model, scenarios: Iterable[str] | None = None) -> pd.DataFrame:
    """Return running totals of the paper's outcomes, by scenario and year.

    A run counts all of its outcomes in the same people. The paper instead counts deaths in the
    outside population (the real one, in `population.scale_to`), and life-years in cohorts that
    keep their own size from birth. This function does the same, with the compartment equations.

    Args:
        model: `tam-2021`, or a model derived from it whose `order` is still "death-first".
        scenarios: The names of the scenarios to solve. The baseline is always solved, and by
            default so are all the others.

    Returns:
        A table indexed by `scenario` and `year`, for the years that the outside population covers.
        Each total runs to the end of its row's year, the model's last year included. The columns:

        - `attributable_deaths`: the excess risk of death in the scenario, at each sex and age,
          times the outside population.
        - `deaths_averted`: the baseline's attributable deaths, less the scenario's.
        - `life_years_gained`: the extra people alive in the scenario at the start of each year,
          added up over the years.

    Raises:
        InputError: If the model has no outside population.

    Example:
        >>> import microsim
        >>> from microsim.studies.tam_2021.outcomes import cumulative_outcomes
        >>> model = microsim.load_model("tam-2021").replace(end_year=2030)
        >>> outcomes = cumulative_outcomes(model, ["warnings"])
        >>> outcomes.loc[("warnings", 2030)].index.tolist()
        ['attributable_deaths', 'deaths_averted', 'life_years_gained']
    """
    outside_population = Planner(model).entry.scale_to  # [year, sex, age]
    if outside_population is None:
        raise InputError("population.scale_to: the paper counts deaths in an outside population")
    is_counted_year = outside_population.any(axis=(1, 2))
    years = pd.RangeIndex(model.start_year, model.end_year + 1, name="year")[is_counted_year]

    def running_total(counts: Floats) -> Floats:
        """Add up [year, sex, age] over sexes and ages, and then over the counted years so far."""
        return counts.sum(axis=(1, 2))[is_counted_year].cumsum()

    # A model stops at the start of its last year, so it needs one more to have that year's deaths.
    unscaled_model = model.replace(
        end_year=model.end_year + 1, population=model.population.replace(scale_to=None)
    )
    planner = Planner(unscaled_model)

    deaths = {}
    life_years = {}
    names = dict.fromkeys([BASELINE, *(scenarios or model.scenario_names)])  # without repeats
    for name in names:
        counts = planner.plan(name).expected_counts()  # [measure, year, sex, age, group]
        without_extra_year = counts[:, :-1]
        people, _all_deaths, attributable_deaths = without_extra_year.sum(axis=-1)
        excess_risk = np.divide(
            attributable_deaths, people, out=np.zeros_like(people), where=people > 0
        )
        deaths[name] = running_total(excess_risk * outside_population)
        life_years[name] = running_total(people)

    tables = {}
    for name in names:
        columns = {
            "attributable_deaths": deaths[name],
            "deaths_averted": deaths[BASELINE] - deaths[name],
            "life_years_gained": life_years[name] - life_years[BASELINE],
        }
        tables[name] = pd.DataFrame(columns, index=years)
    return pd.concat(tables, names=["scenario"])
