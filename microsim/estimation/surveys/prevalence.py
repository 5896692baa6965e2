"""Prevalence from a survey: the share of people who have a status, such as current smoking."""

import itertools
from collections.abc import Mapping

import numpy as np
import pandas as pd

from microsim.errors import InputError, plain_keywords, warn
from microsim.estimation.surveys.design import Estimates
from microsim.estimation.surveys.grouping import (
    CellOrCells,
    ColumnNames,
    Grouping,
    as_list,
    band_label,
    band_of,
    recode,
)
from microsim.estimation.surveys.loading import Survey
from microsim.estimation.surveys.respondents import Respondents
from microsim.estimation.surveys.shares import ShareEntries, estimate_shares
from microsim.model.description import STATUSES
from microsim.ndarrays import Bools, Ints
from microsim.tables import OPEN
from microsim.tables.cells import Cell, quote

_NO_UPPER_LIMIT = 80  # A survey that reaches this age is taken to have asked all who are older.


@plain_keywords
def estimate_prevalence(
    survey: Survey,
    status: ColumnNames | Mapping[str, CellOrCells] | None = None,
    by: ColumnNames = (),
    **where: CellOrCells,
) -> Estimates:
    """Estimate the share who have a status, among those who gave an answer, in each survey year.

    The errors allow for the survey's weights, strata and clusters. Years that are chosen in `where`
    are pooled, unless `year` is in `by` too.

    Args:
        survey: A DataFrame or a file with a row for each person, as `load_survey` gives.
        status: What is counted. By default it is `{"cigarettes": "current"}`. A column's name gives
            a row for each of its answers, and several names give their joint shares.
        by: Columns, each of whose answers has a row of its own.
        **where: The people to keep, as in `sex="female"` or `age=["18-24", "25+"]`. If the column
            is in `by` too, each entry of its list has a row.

    Returns:
        `Estimates`. Its `table` has the columns of `by`, `where` and `status`, the `year` and the
        `age` that each row covers, and then `value`, `standard_error`, `lower`, `upper`, `cases`
        and `sample`. Where a fit could mistake which column is the status, `share_of` names it.

    Example:
        >>> import pandas as pd
        >>> from microsim.estimation import estimate_prevalence
        >>> survey = pd.DataFrame(
        ...     {"cigarettes": ["current", "never"], "weight": [1, 3], "cluster": [1, 2]}
        ... )
        >>> estimate_prevalence(survey).table["value"].tolist()
        [0.25]
    """
    people = Respondents(survey)
    statuses = _statuses_to_count(status)
    by_columns = as_list(by)
    if "year" in people.frame and "year" not in where:
        by_columns = ["year", *by_columns]
    grouping = Grouping(by_columns, where)
    if not statuses.names or set(statuses.names) & set(grouping.names):
        raise InputError("status must name a column, and one that is not also in `by` or `where`")
    if "cohort" in grouping.names and "cohort" not in people.frame:
        people.frame = people.frame.assign(cohort=people.years() - people.exact_ages())

    answers = {name: people.answers(name) for name in statuses.names}
    lacks_status = np.any([column.isna() for column in answers.values()], axis=0)
    has_answered = people.kept & ~lacks_status  # whether or not the estimate is about them
    group_positions = people.choose(grouping, grouping.names)
    for name, column in answers.items():
        people.leave_out(column.isna(), f"their {name} is missing")
    status_positions = np.column_stack(  # [person, column of the status]
        [statuses.locate(name, column) for name, column in answers.items()]
    )
    _warn_of_unusual_statuses(people, answers)

    person = np.flatnonzero(people.kept)
    kept_positions = {name: positions[person] for name, positions in group_positions.items()}
    group, group_labels = grouping.table_rows(kept_positions, len(person))
    if "age" in people.frame:
        group_labels["age"] = _ages_covered(people, has_answered, person, group, group_labels)

    # The table has a row for each group and each combination of statuses.
    status_labels = pd.DataFrame(itertools.product(*statuses.labels.values()), columns=[*answers])
    row_labels = group_labels.merge(status_labels, how="cross")
    entries = _share_entries(people, person, group, statuses, status_positions)

    # A fit takes a target's products for the status that is counted, and its other columns for the
    # people among whom it is counted. Where that is wrong, `share_of` can name one status column.
    misread = [name for name, column in answers.items() if not _is_product(column)]
    misread += [name for name in grouping.names if _is_product(people.answers(name))]
    why_not_targets = ""
    if misread and len(answers) == 1:
        row_labels["share_of"] = statuses.names[0]
    elif misread:
        why_not_targets = (
            f"a joint share must be of products, among groups that are not; see {misread[0]}"
        )
    return estimate_shares(people.design, row_labels, entries, why_not_targets)


def _statuses_to_count(status: ColumnNames | Mapping[str, CellOrCells] | None) -> Grouping:
    if status is None:
        status = {"cigarettes": "current"}
    if isinstance(status, Mapping):
        return Grouping(by=list(status), where=status)
    return Grouping(by=status, where={})


def _share_entries(
    people: Respondents, person: Ints, group: Ints, statuses: Grouping, status_positions: Ints
) -> ShareEntries:
    """An entry for each kept person in each row of their group, as a case if it is their status."""
    label_positions = [range(len(labels)) for labels in statuses.labels.values()]
    combinations = list(itertools.product(*label_positions))
    rows = []
    cases = []
    for number, combination in enumerate(combinations):
        rows.append(group * len(combinations) + number)
        cases.append((status_positions[person] == combination).all(axis=1))
    repeated_person = np.tile(person, len(combinations))
    return ShareEntries(
        person=repeated_person,
        row=np.concatenate(rows),
        cases=np.concatenate(cases).astype(float),
        sample=np.ones(len(repeated_person)),
        weight=people.weights[repeated_person],
    )


def _is_product(answers: pd.Categorical) -> bool:
    """Whether a column is about a product, to judge by an answer of never, current or former."""
    return not set(answers.categories).isdisjoint(STATUSES)


def _warn_of_unusual_statuses(people: Respondents, answers: Mapping[str, pd.Categorical]) -> None:
    for name, column in answers.items():
        is_unusual = people.kept & ~column.isin(STATUSES)
        if _is_product(column) and is_unusual.any():
            example = quote(column[is_unusual.argmax()])
            people.warn_about(
                is_unusual,
                f"have a {name} such as {example}, which counts as an answer "
                "other than never, current or former; `codes` in load_survey can change that",
            )


def _ages_covered(
    people: Respondents, has_answered: Bools, person: Ints, group: Ints, group_labels: pd.DataFrame
) -> list[Cell]:
    """Each group's band of ages, cut to those that were asked in its years of the survey.

    A fit can then compare like with like. `group` gives the group of each kept `person`.
    """
    ages = people.answers("age")
    bands = recode(ages, map(band_of, ages.categories), missing=(np.nan, np.nan))
    bands[~has_answered] = np.nan
    by_round = pd.DataFrame(bands, columns=["first", "last"]).groupby(people.survey_rounds())
    youngest_of_round = by_round["first"].transform("min").iloc[person]
    oldest_of_round = by_round["last"].transform("max").iloc[person]
    youngest_of_group = youngest_of_round.groupby(group).min().fillna(0)
    oldest_of_group = oldest_of_round.groupby(group).max()

    wanted = group_labels.get("age", ["0+"] * len(group_labels))
    labels = []
    changes = {}
    for label, youngest, oldest in zip(wanted, youngest_of_group, oldest_of_group, strict=True):
        covered = _cut_to_ages(label, youngest, oldest)
        if covered != label:
            changes[label] = covered
        labels.append(covered)
    if changes and "age" in group_labels:
        examples = ", ".join(f"{label} is {covered}" for label, covered in changes.items())
        warn(f"{people.name} does not reach every age in every year, so in some rows {examples}")
    return labels


def _cut_to_ages(label: Cell, youngest: float, oldest: float) -> Cell:
    """The part of a band that lies between two ages. A label that needs no cut is kept as it is."""
    band = band_of(label)
    if band is None:
        return label
    first, last = band
    limit = oldest if oldest < _NO_UPPER_LIMIT else OPEN
    covered = max(first, youngest), min(last, limit)
    return label if covered == band else band_label(*covered)
