"""Reading a table of targets, which are the observed figures that a model is fitted to.

Each target is given a standard error, and targets that cannot all be true are refused. A target's
`numerator` and `denominator` are each a `Total`: something that the model counts, added up over the
people whom its `where` chooses. Only a share or a probability has a denominator.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from os import PathLike
from pathlib import Path
from typing import Self, TypeAlias

import numpy as np
import pandas as pd

from microsim.errors import InputError, Problems, refuse_rows, warn
from microsim.estimation.targets import (
    PRECISION_COLUMNS,
    PREVALENCE,
    STANDARDISED,
    Target,
    Total,
    parse_targets,
    target_outcomes,
)
from microsim.model import Model
from microsim.model.part import plain_errors
from microsim.model.scope import TIME, levels
from microsim.model.uncertain import INTERVAL
from microsim.ndarrays import Bools, Floats
from microsim.presentation.wording import listed
from microsim.tables import Schema, Table, TableSource, read_table

# A dictionary holds the keys of a `TableSource`.
TargetSource: TypeAlias = str | PathLike[str] | pd.DataFrame | TableSource | dict[str, object]

SDS_IN_INTERVAL = 2 * 1.959964  # the width of a normal 95% interval

_CONTRADICTORY = 6  # Figures so many standard errors apart cannot both be true.
_MOST_EXCESS_SHARE = 0.1  # However large their errors, shares may sum to 1 plus this at most.
_MOST_ROWS_NAMED = 10  # for each kind of fault

# A target with no standard error is given one, as if from a survey of so many people if it is a
# prevalence, or else as this share of its value.
_ASSUMED_PEOPLE = 1_000
_ASSUMED_RELATIVE_ERROR = 0.05


@dataclass(frozen=True, eq=False)
class TargetTable:
    """The rows of a table of targets, and what each row stands for in the model."""

    rows: pd.DataFrame  # with `outcome` and `standard_error` filled in
    targets: Sequence[Target]  # [row]
    warnings: tuple[str, ...] = ()  # those that its reading gave

    @property
    def values(self) -> Floats:
        return self.rows["value"].to_numpy()

    @property
    def errors(self) -> Floats:
        return self.rows["standard_error"].to_numpy()

    def take(self, keep: Bools) -> Self:
        """The table with only the rows where `keep` is true, and without the warnings."""
        targets = [self.targets[row] for row in np.flatnonzero(keep).tolist()]
        return type(self)(self.rows[keep], targets)


def target_schema(labels: Mapping[str, tuple[str, ...]]) -> Schema:
    """The columns that a table of targets may have, given its text columns and their levels."""
    return Schema(
        bands=TIME,
        labels={**labels, STANDARDISED: ("who",)},
        numbers=(*PRECISION_COLUMNS, *INTERVAL),
        partial=True,
    )


def read_targets(source: TargetSource, model: Model) -> TargetTable:
    """Read and check a model's targets, from a file, a DataFrame or a `TableSource`."""
    table = _read_table(source, model)
    given = _with_none_in_empty_cells(table)
    rows = given[[*table.columns, "value"]].copy()
    places = [table.place(row) for row in range(len(rows))]
    targets = parse_targets(rows, model, places)
    rows["outcome"] = [target.outcome for target in targets]

    warnings = list(table.warnings)
    errors = _given_errors(given, targets)
    is_missing = np.isnan(errors)
    if is_missing.any():
        errors = np.where(is_missing, _assumed_errors(table.values, targets), errors)
        refuse_rows(is_missing & (errors == 0), table.place, "a value of 0 needs a standard_error")
        warnings.append(
            f"{table.source}: {is_missing.sum():,} of {len(rows):,} targets have no "
            f"standard_error, so a prevalence is taken to be from {_ASSUMED_PEOPLE:,} people, and "
            f"any other to have an error of {_ASSUMED_RELATIVE_ERROR:.0%}. The fit's intervals "
            "rest on that"
        )
    rows["standard_error"] = errors

    target_table = TargetTable(rows, targets, tuple(warnings))
    problems = Problems(_figures_with_two_values(target_table))
    problems.extend(_shares_that_pass_one(target_table))
    problems.raise_any()
    warn(*warnings)
    return target_table


def _read_table(source: TargetSource, model: Model) -> Table:
    if not isinstance(source, str | PathLike | pd.DataFrame | dict | TableSource):
        raise InputError(f"targets: should be a file's path or a DataFrame, not {source!r:.60}")
    if isinstance(source, PathLike):
        source = Path(source)
    with plain_errors(TableSource):
        table_source = TableSource.model_validate(source)
    labels = {
        **levels(model),
        "outcome": target_outcomes(model),
        "share_of": tuple(model.categories),
    }
    table = read_table(table_source, target_schema(labels), name="targets")
    if "year" not in table.bands:
        raise InputError(f"{table.source}: has no column of years")
    return table


def _with_none_in_empty_cells(table: Table) -> pd.DataFrame:
    """The table as a DataFrame. The reader marks an empty band as -1, and an empty label as ""."""
    frame = table.to_frame()
    for column in table.columns:
        is_empty = table.bands[column][:, 0] < 0 if column in table.bands else frame[column] == ""
        frame[column] = frame[column].astype(object).mask(is_empty, None)
    return frame


def _given_errors(given: pd.DataFrame, targets: Sequence[Target]) -> Floats:
    """Each row's standard error, or else that of its weight, or of its interval, or else NaN."""
    columns = ["value", "standard_error", "weight", "lower", "upper"]
    value, error, weight, lower, upper = given.reindex(columns=columns).to_numpy(float).T
    has_error = ~np.isnan(error)
    has_weight = ~np.isnan(weight)
    is_share = np.array([target.denominator is not None for target in targets])
    has_bad_interval = (value < lower) | (value > upper) | (lower == upper)
    faults = {
        "give standard_error or weight, not both": has_error & has_weight,
        "a standard error or a weight must be above 0": (error <= 0) | (weight <= 0),
        "a share's standard error cannot pass 0.5; is it a percentage?": is_share & (error > 0.5),
        "the value should lie within lower and upper, which differ": ~has_error & has_bad_interval,
    }
    problems = Problems()
    for cause, is_wrong in faults.items():
        for row in np.flatnonzero(is_wrong)[:_MOST_ROWS_NAMED].tolist():
            problems.append(f"{targets[row].place}: {cause}")
    problems.raise_any()

    from_weight = weight**-0.5  # A weight is one over the variance.
    from_interval = (upper - lower) / SDS_IN_INTERVAL
    return np.select([has_error, has_weight], [error, from_weight], default=from_interval)


def _assumed_errors(values: Floats, targets: Sequence[Target]) -> Floats:
    """The standard error that each target has if none is given."""
    is_prevalence = np.array([target.outcome == PREVALENCE for target in targets])
    # One person's share is added to p(1 - p), so that shares of 0 and 1 have an error too.
    variance_of_one = abs(values * (1 - values)) + 1 / _ASSUMED_PEOPLE
    sampling_errors = np.sqrt(variance_of_one / _ASSUMED_PEOPLE)
    return np.where(is_prevalence, sampling_errors, _ASSUMED_RELATIVE_ERROR * values)


def _figures_with_two_values(table: TargetTable) -> Iterator[str]:
    """Word a problem for each figure that two rows give, with values too far apart."""
    targets = table.targets
    values = table.values
    errors = table.errors
    rows_of_figure = defaultdict(list)
    for row, target in enumerate(targets):
        rows_of_figure[target.numerator, target.denominator].append(row)
    for rows in rows_of_figure.values():
        for earlier, later in combinations(rows, 2):
            gap = abs(values[earlier] - values[later])
            if gap > _CONTRADICTORY * np.hypot(errors[earlier], errors[later]):
                yield (
                    f"{targets[later].place}: {values[later]:g} contradicts "
                    f"{targets[earlier].place}, which gives the same figure as "
                    f"{values[earlier]:g}; correct one, or widen their errors"
                )
                break


def _shares_that_pass_one(table: TargetTable) -> Iterator[str]:
    """Word a problem for each set of shares of the same people that sum to well over 1."""
    # Shares exclude each other if they have one denominator, and are of different levels of the
    # same columns. A share that is given twice counts once, by its last row.
    exclusive_shares: dict[tuple[Total, frozenset[str]], dict[Total, int]] = defaultdict(dict)
    for row, target in enumerate(table.targets):
        if target.denominator and target.outcome == PREVALENCE:
            status = target.numerator.where - target.denominator.where
            status_columns = frozenset(column for column, _ in status)
            exclusive_shares[target.denominator, status_columns][target.numerator] = row

    for row_of_share in exclusive_shares.values():
        rows = list(row_of_share.values())
        total = table.values[rows].sum()
        error_of_total = np.hypot.reduce(table.errors[rows])
        if total > 1 + min(_MOST_EXCESS_SHARE, _CONTRADICTORY * error_of_total):
            places = listed(table.targets[row].place for row in rows)
            yield (
                f"{places}: contradict each other, as they "
                f"are shares of the same people and sum to {total:g}"
            )
