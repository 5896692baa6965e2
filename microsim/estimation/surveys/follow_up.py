"""The years for which a survey's people were followed after their interview, until any death.

Each year that a person began alive is a *step*, as in a model. The *exposure* is the column whose
levels are compared, such as `cigarettes`, and the *reference* is the level that they are compared
with. Some columns, such as `age`, move on with each step; the others stay as at the interview.

The *grouping* holds the columns and the *labels*, such as "35-44", of the table that the user asked
for. A *counter* is a column of years since quitting. People are *exempt* from a column that does
not apply to them, and need no answer in it.
"""

from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd

from microsim.errors import InputError
from microsim.estimation.inputs import repeat_and_count
from microsim.estimation.surveys.grouping import OUTSIDE, Grouping, recode
from microsim.estimation.surveys.loading import Survey
from microsim.estimation.surveys.respondents import EXPLAIN_CODES, OLDEST, Respondents
from microsim.model.description import STATUSES
from microsim.ndarrays import Bools, Floats, Ints
from microsim.tables.cells import Cell, fold

_WORDS_FOR_DEAD = ("1", "yes", "true", "dead", "died", "deceased", "assumed deceased")
_WORDS_FOR_ALIVE = ("0", "no", "false", "alive", "assumed alive")
_DIED = dict.fromkeys(_WORDS_FOR_DEAD, 1.0) | dict.fromkeys(_WORDS_FOR_ALIVE, 0.0)


class FollowUp:
    """The steps that `grouping` asks for. Every array is [step].

    Attributes:
        people: The survey's people.
        person: Whose step it is.
        died: 1 for a step in which they died, or else 0.
        at_risk: The part of the step for which they were followed. The step of death counts whole,
            so that deaths over steps is a probability, as in a model.
        age: Their age at the start of the step.
        sex: A code for their sex.
        covariates: The columns in `adjust`, other than age and sex.
        positions: For each column of the grouping, the step's position among its labels.
        shared_columns: The grouping's columns from which nobody is exempt, other than the exposure.
            Each of their labels has a reference of its own.
    """

    def __init__(
        self, survey: Survey, grouping: Grouping, exposure: str, reference: Cell, adjust: list[str]
    ) -> None:
        people = Respondents(survey)
        self.people = people
        columns = [*grouping.names, *adjust]
        counters = [name for name in columns if name.endswith("years_quit")]
        moving = {"age", "year", "cohort", "followup", *counters}
        if exposure in moving:
            raise InputError(
                f"exposure must be an answer that stays the same; put {exposure} in `by`"
            )

        # First, what is known of each person.
        fixed_columns = [name for name in grouping.names if name not in moving]
        exempt = _exemptions(people, exposure, reference, fixed_columns, counters)
        self.shared_columns = [
            name for name in grouping.names if name != exposure and name not in exempt
        ]
        fixed_positions = people.choose(grouping, fixed_columns, exempt)
        died, years_followed = _read_deaths(people)
        at_interview = _times_at_interview(people, columns, counters, exempt)
        answers = {name: people.answers(name) for name in ("sex", *adjust) if name not in moving}
        for name, column in answers.items():
            people.leave_out(column.isna(), f"their {name} is missing")

        # Then their steps. Someone who died on the day of their interview still has one.
        step_counts = np.maximum(np.ceil(years_followed), died)
        step_counts = np.where(people.kept, step_counts, 0).astype(np.int64)
        person, elapsed = repeat_and_count(step_counts)
        times = {name: start[person] + elapsed for name, start in at_interview.items()}
        if "year" in times:
            times["cohort"] = times["year"] - times["age"]
        positions = _positions_of_steps(grouping, person, times, fixed_positions, exempt)

        # Last, only the steps that were asked for.
        is_wanted = np.ones(len(person), bool)
        for of_step in positions.values():
            is_wanted &= of_step != OUTSIDE
        person = person[is_wanted]
        elapsed = elapsed[is_wanted]
        is_last_step = elapsed == step_counts[person] - 1
        part_followed = np.minimum(years_followed[person] - elapsed, 1)

        self.person = person
        self.died: Floats = np.where(is_last_step, died[person], 0)
        self.at_risk: Floats = np.maximum(part_followed, self.died)
        self.age: Ints = times["age"][is_wanted]
        self.sex: Ints = answers["sex"].codes[person].astype(np.int64)
        self.positions = {name: of_step[is_wanted] for name, of_step in positions.items()}
        self.covariates = [
            pd.Categorical(times[name][is_wanted]) if name in times else answers[name][person]
            for name in adjust
            if name not in ("age", "sex")
        ]


def _exemptions(
    people: Respondents,
    exposure: str,
    reference: Cell,
    fixed_columns: list[str],
    counters: list[str],
) -> dict[str, Bools]:
    """For each column that does not apply to everyone, the people who need no answer in it.

    Never smokers are not asked how many cigarettes they smoke a day, for example, and only former
    smokers have years since quitting. A fixed column is taken not to apply to everyone if nobody at
    the reference level answered it. Every level at which nobody answered it is then exempt.
    """
    level = people.answers(exposure)
    reference_levels = [answer for answer in level.categories if fold(answer) == fold(reference)]
    is_reference = level.isin(reference_levels)
    if reference in STATUSES and is_reference.any():
        people.require_among(level, exposure, STATUSES)

    exempt = {}
    for name in fixed_columns:
        has_answer = ~people.answers(name).isna()
        if not has_answer[is_reference].any():
            levels_asked = level[has_answer].dropna().unique()
            exempt[name] = ~level.isin(levels_asked) & ~level.isna()
    if "former" in level.categories:
        for name in counters:
            exempt[name] = ~level.isin(["former"])
    return {name: is_exempt for name, is_exempt in exempt.items() if is_exempt.any()}


def _read_deaths(people: Respondents) -> tuple[Floats, Floats]:
    """Whether each person died, as 1 or 0, and the years until then or the end of follow-up."""
    answers = people.answers("died")
    meanings = [_DIED.get(fold(answer), np.nan) for answer in answers.categories]
    died = recode(answers, meanings, missing=np.nan)
    is_unclear = np.isnan(died) & ~answers.isna()
    people.refuse_answers(is_unclear, "died", f"is not 1 or 0; {EXPLAIN_CODES}")

    column = people.first_column_of("followup_months", "followup_years")
    years = people.numbers(column)
    if column == "followup_months":
        years = years / 12
    people.refuse_answers((years < 0) | (years > OLDEST), column, "is negative or beyond any life")
    people.leave_out(np.isnan(died) | np.isnan(years), "they were not linked to deaths")
    return died, years


def _times_at_interview(
    people: Respondents, columns: Collection[str], counters: list[str], exempt: Mapping[str, Bools]
) -> dict[str, Ints]:
    """Each person's first value of each column that rises by 1 with every step."""
    times = {"age": people.exact_ages(), "followup": np.zeros(len(people), np.int64)}
    if "year" in columns or "cohort" in columns:
        times["year"] = people.years()
    for name in counters:
        years_quit = people.numbers(people.first_column_of(name, "years_quit"))
        is_usable = (years_quit >= 0) & (years_quit <= OLDEST)
        if name in exempt:
            is_usable |= exempt[name]
        people.leave_out(~is_usable, f"their {name} is missing or impossible")
        # A model counts 1 in the first year after quitting.
        times[name] = np.ceil(np.nan_to_num(years_quit).clip(1, OLDEST)).astype(np.int64)
    return times


def _positions_of_steps(
    grouping: Grouping,
    person: Ints,
    times: Mapping[str, Ints],
    fixed_positions: Mapping[str, Ints],
    exempt: Mapping[str, Bools],
) -> dict[str, Ints]:
    """Each step's position among each column's labels.

    This also appends None to each list in `grouping.labels`, as the label of the exempt.
    """
    positions = {}
    for name in grouping.names:
        is_exempt = exempt[name][person] if name in exempt else np.zeros(len(person), bool)
        if name in fixed_positions:
            of_step = fixed_positions[name][person]
        else:
            of_step = grouping.locate(name, pd.Categorical(times[name]), among=~is_exempt)
        labels = grouping.labels[name]
        labels.append(None)
        positions[name] = np.where(is_exempt, len(labels) - 1, of_step)
    return positions
