"""Yearly probabilities of starting and of quitting for good, from what a survey's people recall.

Each person's past is rebuilt as yearly *steps*. A probability is then the weighted number who
started or quit in some steps, over the number who could have. A step's *lag* counts back from the
survey: the step at lag 1 ended at the survey. People are taken to be halfway through their year of
age, so a recalled age at starting is shared between two steps.
"""

import numpy as np
import pandas as pd

from microsim.errors import InputError, plain_keywords, require_count, warn
from microsim.estimation.surveys.design import Estimates
from microsim.estimation.surveys.grouping import (
    OUTSIDE,
    CellOrCells,
    ColumnNames,
    Grouping,
    band_label,
)
from microsim.estimation.surveys.loading import Survey
from microsim.estimation.surveys.past_steps import PastSteps, RecalledHistories
from microsim.estimation.surveys.respondents import Respondents
from microsim.estimation.surveys.shares import ShareEntries, estimate_shares
from microsim.estimation.surveys.survival import MortalitySource
from microsim.model.scope import TIME
from microsim.ndarrays import Ints

_SURVIVOR_BIAS_AGE = 50  # By this age, so many smokers have died that their absence shows.


@plain_keywords
def estimate_initiation(
    survey: Survey,
    by: ColumnNames = "age",
    *,
    product: str = "cigarettes",
    mortality: MortalitySource | None = None,
    recall: int | None = None,
    in_steps: bool = False,
    **where: CellOrCells,
) -> Estimates:
    """Estimate the yearly probability that a never user starts, from recalled ages at starting.

    In `by` and `where`, `age`, `year` and `cohort` are those at the start of each past year, as in
    a model's rates, and not those at the survey.

    Args:
        survey: A DataFrame or a file with a row for each person, as `load_survey` gives. It needs
            `year`, `age`, the product's status and `age_started`; and with `mortality`,
            `years_quit` too.
        by: Columns, each of whose values has a row of its own.
        product: The column that holds the status: never, current or former.
        mortality: A model, or a table of yearly death probabilities by status. With it, survivors
            are weighted to stand in for the dead, which corrects survivor bias.
        recall: How many years before the survey are used. By default, all.
        in_steps: Whether the answers are a model's own counters, as in simulated histories, and not
            real people's.
        **where: The people and years to keep, as in `sex="female"` or `age=["12-17", "18-24"]`. If
            the column is in `by` too, each entry of its list has a row.

    Returns:
        `Estimates`. Its `table` has the columns of `by` and `where`, `year`, `age` and `outcome`,
        and then `value`, `standard_error`, `lower`, `upper`, `cases` and `sample`.

    Example:
        Half of these people started at 18, which falls in the steps from 17 and from 18.

        >>> import pandas as pd
        >>> from microsim.estimation import estimate_initiation
        >>> survey = pd.DataFrame({"cigarettes": ["current", "never"], "age_started": [18, None]})
        >>> survey = survey.assign(year=2020, age=30, weight=1, cluster=[1, 2])
        >>> estimate_initiation(survey, age=[16, 17, 18]).table["value"].round(2).tolist()
        [0.0, 0.25, 0.33]
    """
    grouping = Grouping(by, where)
    people = Respondents(survey)
    histories = RecalledHistories(
        people, grouping, "initiation", product=product, mortality=mortality, in_steps=in_steps
    )
    return _yearly_probabilities(histories, first_lag=1, recall=recall)


@plain_keywords
def estimate_cessation(
    survey: Survey,
    by: ColumnNames = "age",
    *,
    product: str = "cigarettes",
    mortality: MortalitySource | None = None,
    lasting: int = 2,
    recall: int | None = 12,
    in_steps: bool = False,
    **where: CellOrCells,
) -> Estimates:
    """Estimate the yearly probability that a user quits for good, from recalled years since then.

    Whoever has relapsed counts as a user throughout, so the result suits a model without relapse.
    In `by` and `where`, `age`, `year` and `cohort` are those at the start of each past year, as in
    a model's rates, and not those at the survey.

    Args:
        survey: A DataFrame or a file with a row for each person, as `load_survey` gives. It needs
            `year`, `age`, the product's status, `age_started` and `years_quit`.
        by: Columns, each of whose values has a row of its own.
        product: The column that holds the status: never, current or former.
        mortality: A model, or a table of yearly death probabilities by status. With it, survivors
            are weighted to stand in for the dead, which corrects survivor bias.
        lasting: How many years just before the survey are left out, since many who quit in them
            will relapse.
        recall: How far back from the survey to go, in years, or None for no limit. The `lasting`
            years are among them, so by default the 3rd to the 12th years back are used.
        in_steps: Whether the answers are a model's own counters, as in simulated histories, and not
            real people's.
        **where: The people and years to keep, as in `sex="female"` or `age=["25-44", "45+"]`. If
            the column is in `by` too, each entry of its list has a row.

    Returns:
        `Estimates`. Its `table` has the columns of `by` and `where`, `year`, `age` and `outcome`,
        and then `value`, `standard_error`, `lower`, `upper`, `cases` and `sample`.

    Example:
        >>> import pandas as pd
        >>> from microsim.estimation import estimate_cessation
        >>> survey = pd.DataFrame({"cigarettes": ["current", "former"], "years_quit": [None, 3.5]})
        >>> survey = survey.assign(year=2020, age=40, age_started=18, weight=1, cluster=[1, 2])
        >>> estimate_cessation(survey, by="year", recall=5).table[["year", "value"]]
           year  value
        0  2015    0.0
        1  2016    0.5
        2  2017    0.0
    """
    if not isinstance(lasting, int | np.integer) or lasting < 0:
        raise InputError(f"lasting: should be a whole number from 0 up, not {lasting!r}")
    grouping = Grouping(by, where)
    people = Respondents(survey)
    histories = RecalledHistories(
        people, grouping, "cessation", product=product, mortality=mortality, in_steps=in_steps
    )
    return _yearly_probabilities(histories, first_lag=lasting + 1, recall=recall)


def _yearly_probabilities(
    histories: RecalledHistories, first_lag: int, recall: int | None
) -> Estimates:
    """Estimate from the steps at lags `first_lag` to `recall`, and warn of survivor bias."""
    last_lag = max(histories.age.max(), first_lag)
    if recall is not None:
        if require_count("recall", recall) < first_lag:
            raise InputError("recall must be longer than lasting, or no years are left")
        last_lag = min(last_lag, recall)
    steps, positions = _steps_asked_for(histories, histories.steps(first_lag, last_lag))
    row, row_labels = histories.grouping.table_rows(positions, len(steps.person))

    # Every row says which years and ages it covers, so that a fit can match it.
    times = _times_of(steps, histories)
    for name in ("year", "age"):
        if name not in row_labels:
            ranges = pd.Series(times[name]).groupby(row).agg(["min", "max"])
            row_labels[name] = [band_label(first, last) for first, last in ranges.to_numpy()]
    row_labels["outcome"] = histories.event

    if histories.death_risk:
        histories.death_risk.warn_of_early_years()
    elif (histories.age[steps.person] >= _SURVIVOR_BIAS_AGE).any():
        direction = "high" if histories.event == "cessation" else "low"
        warn(
            "users die sooner and so are missing from the survey, which makes "
            f"{histories.event} too {direction}; give `mortality`"
        )
    entries = ShareEntries(
        steps.person, row, steps.event_chance, steps.at_risk_chance, steps.weight
    )
    return estimate_shares(histories.people.design, row_labels, entries)


def _steps_asked_for(
    histories: RecalledHistories, steps: PastSteps
) -> tuple[PastSteps, dict[str, Ints]]:
    """The steps in the wanted years, ages and cohorts, and their positions among the labels."""
    grouping = histories.grouping
    positions = {name: of_person[steps.person] for name, of_person in histories.positions.items()}
    times = _times_of(steps, histories)
    is_wanted = np.ones(len(steps.person), bool)
    for name in TIME:
        if name in grouping.names:
            positions[name] = grouping.locate(name, pd.Categorical(times[name]))
            is_wanted &= positions[name] != OUTSIDE
    return steps.take(is_wanted), {name: of_step[is_wanted] for name, of_step in positions.items()}


def _times_of(steps: PastSteps, histories: RecalledHistories) -> dict[str, Ints]:
    """The year, the age and the year of birth at the start of each step."""
    year = histories.year[steps.person] - steps.lag
    age = histories.age[steps.person] - steps.lag
    return {"year": year, "age": age, "cohort": year - age}
