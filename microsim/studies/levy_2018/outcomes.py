"""The public health impact of Levy et al. (2018), by birth cohort (its equations 30-34)."""

from typing import Any

import pandas as pd

from microsim.errors import plain_keywords
from microsim.model.scenarios import BASELINE
from microsim.results.results import Results
from microsim.studies.levy_2018.inputs import MAX_AGE, MIN_AGE, START_YEAR

# Equation 32 counts a younger cohort's smokers by its prevalence at this age, when most of those
# who will ever smoke have started.
SETTLED_AGE = 25


@plain_keywords
def cohort_gains(results: Results, **where: Any) -> pd.DataFrame:
    """Return what each birth cohort gains in each scenario, compared with the status quo.

    The columns are equations 30-32 of the paper's supplement. Their sums over the cohorts are its
    equations 33 and 34.

    Args:
        results: A run of `levy-2018` that includes the baseline.
        **where: Which people to count, as for `Results.total`, such as `sex="male"`. By default
            they are everyone aged 15-99 in 2016.

    Returns:
        A table indexed by `scenario` and `cohort` (the year of birth), with these columns:

        - `deaths_averted`: the fall in attributable deaths.
        - `life_years_gained`: the fall in years of life lost.
        - `per_person`: the life-years gained, over the cohort's size in 2016.
        - `per_smoker`: the life-years gained, over the cohort's smokers in 2016. A cohort that
          was then under 25 is given the prevalence that it reaches at 25 in the status quo.

    Example:
        >>> import microsim
        >>> from microsim.studies.levy_2018.outcomes import cohort_gains
        >>> model = microsim.load_model("levy-2018").replace(end_year=2030)
        >>> results = microsim.run(model, engine="compartment")
        >>> gains = cohort_gains(results, sex="male")
        >>> gains.loc[("optimistic", 1960)].index.tolist()
        ['deaths_averted', 'life_years_gained', 'per_person', 'per_smoker']
    """
    every_cohort = f"{START_YEAR - MAX_AGE}-{START_YEAR - MIN_AGE}"
    where = {"cohort": every_cohort, **where}

    def fall_in(outcome: str) -> pd.Series:
        change = results.total(outcome, "cohort", difference=True, **where)
        return -change.set_index(["scenario", "cohort"])["mean"]

    population = results.total("population", "cohort", year=START_YEAR, **where)
    people = _status_quo_by_cohort(population)["mean"]

    prevalence = _status_quo_by_cohort(results.prevalence("cigarettes", ["cohort", "age"], **where))
    age_at_start = START_YEAR - prevalence.index.to_series()
    is_counted_age = prevalence["age"] == age_at_start.clip(lower=SETTLED_AGE)
    smokers = people * prevalence.loc[is_counted_age, "mean"]

    life_years_gained = fall_in("years_of_life_lost")
    return pd.DataFrame(
        {
            "deaths_averted": fall_in("attributable_deaths"),
            "life_years_gained": life_years_gained,  # Equation 30
            "per_person": life_years_gained.div(people, level="cohort"),  # Equation 31
            "per_smoker": life_years_gained.div(smokers, level="cohort"),  # Equation 32
        }
    )


def _status_quo_by_cohort(table: pd.DataFrame) -> pd.DataFrame:
    return table[table["scenario"] == BASELINE].set_index("cohort")
