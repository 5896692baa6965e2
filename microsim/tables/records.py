"""Turning a survey's records into people whom a model can start from.

The records are a `Frame` (named columns of unparsed cells), in which each row is a person and
`value` is their survey weight. The rules, in order, are:

1. Leave out anyone whose weight is 0 or missing, or who has no answer in a column of year, cohort,
   age, sex, status or another label.
2. Round ages down, and read a top code such as 80 as the band 80+.
3. Make the counters, such as years since quitting, whole numbers.
4. Impute missing or impossible counters, and missing continuous traits, from similar people, by a
   sequential hot deck.

A rule that leaves out, reinterprets or imputes records gives a warning that counts them.

A *status* is never, current or former use of a product. A *counter* is a number of years in
someone's history of use, with a column such as `cigarettes_years_quit`. A *top code* is an age that
stands for itself and all above it.
"""

import numpy as np
import pandas as pd

from microsim.errors import InputError
from microsim.ndarrays import Array, Bools, Floats, Ints
from microsim.tables.answers import is_no_answer, plain_number, top_codes
from microsim.tables.cells import Band, Cell, match_band, match_label
from microsim.tables.frame import Frame
from microsim.tables.source import TableSource
from microsim.tables.table import Schema

# How a counter's column ends, after its product's name, and the statuses that have that counter.
_STATUSES_BY_COUNTER = {
    "_years_quit": ("former",),
    "_age_at_quit": ("former",),
    "_years_used": ("current", "former"),
    "_age_at_start": ("current", "former"),
}


def tidy_records(frame: Frame, source: TableSource, schema: Schema) -> Frame:
    """Return the records that can be used, with a warning for each rule that was needed."""
    frame = _without_unusable_records(frame, schema)

    if "age" in frame.columns:
        frame = _rounded(frame, "age", np.floor)
        # Ages are exact if they have `codes`, or come in a dictionary, as a saved run's do.
        if "age" not in source.codes and not isinstance(source.data, dict):
            frame = _with_open_top_codes(frame)

    for product in schema.labels:
        for ending, statuses in _STATUSES_BY_COUNTER.items():
            if product + ending in frame.columns:
                has_counter = _has_status(frame, product, statuses, schema)
                frame = _with_whole_counter(frame, product + ending, has_counter, schema)

    for trait in frame.present(schema.numbers):
        is_unanswered = _unanswered(frame, trait, schema)
        frame = _imputed(frame, trait, is_unanswered, ~is_unanswered, "missing", schema)
    return frame


# ---- The rules ----


def _without_unusable_records(frame: Frame, schema: Schema) -> Frame:
    """Leave out those who cannot be placed in the population, each under the first cause."""
    weights = np.nan_to_num(_numbers(frame, "value"))
    rows_by_cause = {
        "their weight is 0": _numbers(frame, "value") == 0,
        "their weight is missing": _unanswered(frame, "value", schema),
    }
    for column in frame.present(("year", "cohort", "age", *schema.labels)):
        rows_by_cause[f"{column} is missing or was refused"] = _unanswered(frame, column, schema)

    is_kept = np.ones(len(weights), bool)
    warnings = []
    for cause, rows in rows_by_cause.items():
        is_left_out = rows & is_kept
        if not is_left_out.any():
            continue
        warning = f"{_count_records(frame, is_left_out)} are left out, as {cause}"
        share_lost = weights[is_left_out].sum() / (weights.sum() or 1)
        if share_lost:
            warning += f"; the population is {100 * share_lost:.2g}% smaller for it"
        warnings.append(warning)
        is_kept &= ~is_left_out
    if not is_kept.any():
        raise InputError(f"has no records that can be used: {'; '.join(warnings)}")
    return frame.take(is_kept).with_warnings(*warnings)


def _with_open_top_codes(frame: Frame) -> Frame:
    """Read an age that stands for all the ages above it, such as 80, as the band 80+."""
    ages = _numbers(frame, "age")
    if not np.isfinite(ages).all():  # Some ages are bands already.
        return frame
    for top in top_codes(ages):
        has_top_code = ages == top
        frame = _with_cells(frame, "age", has_top_code, f"{top}+")
        frame = frame.with_warnings(
            f"{_count_records(frame, has_top_code)} are aged {top}, which looks like a top code "
            f"and is read as {top}+; if it is exact, give codes = {{ age = {{ {top} = {top} }} }}"
        )
    return frame


def _with_whole_counter(frame: Frame, column: str, has_counter: Bools, schema: Schema) -> Frame:
    """Round a counter, and replace the answers that are missing or impossible.

    `has_counter` marks the people whose status has this counter. Their bad answers are imputed,
    and everyone else's become 0.
    """
    is_unanswered = _unanswered(frame, column, schema)
    frame = _with_cells(frame, column, is_unanswered & ~has_counter, 0)
    if column.endswith("_years_quit"):
        frame = _with_years_quit_rounded_up(frame, column, has_counter)
    else:
        frame = _rounded(frame, column, np.floor)

    counters = _numbers(frame, column)
    is_impossible = (counters < 0) | (counters > _oldest_possible_ages(frame))
    frame = _with_cells(frame, column, is_impossible & ~has_counter, 0)
    is_recipient = has_counter & (is_unanswered | is_impossible)
    is_donor = has_counter & ~is_recipient
    cause = "missing, negative or above their age"
    return _imputed(frame, column, is_recipient, is_donor, cause, schema)


def _with_years_quit_rounded_up(frame: Frame, column: str, is_former: Bools) -> Frame:
    """Round up, to 1 at least, because in the model whoever quits in a year has 1 at its end."""
    had_fraction = is_former & _has_fraction(_numbers(frame, column))
    frame = _rounded(frame, column, np.ceil)
    is_zero = is_former & frame.rows_where(column, lambda cell: match_band(cell) == Band(0, 0))
    frame = _with_cells(frame, column, is_zero, 1)
    is_changed = had_fraction | is_zero
    if not is_changed.any():
        return frame
    return frame.with_warnings(
        f"{_count_records(frame, is_changed)} have a {column} that is 0 or has a fraction; "
        "it is rounded up, to 1 at least"
    )


def _imputed(
    frame: Frame, column: str, is_recipient: Bools, is_donor: Bools, cause: str, schema: Schema
) -> Frame:
    """Give each recipient the answer of a similar donor. `cause` says what is wrong with theirs.

    To leave the recipients out instead would lower the share of people who have used the product.
    """
    if not is_recipient.any():
        return frame
    recipients = _count_records(frame, is_recipient)
    if not is_donor.any():
        raise InputError(f"{column} is {cause} in {recipients}, and nobody like them has one")
    donors = _hot_deck_donors(frame, is_donor, schema)[is_recipient]
    frame = _with_cells(frame, column, is_recipient, frame.columns[column][donors])
    return frame.with_warnings(
        f"{recipients} have a {column} that is {cause}; "
        "each takes that of the most similar person who answered"
    )


def _hot_deck_donors(frame: Frame, is_donor: Bools, schema: Schema) -> Ints:
    """Return [row] the position of the person's donor, by a sequential hot deck.

    People are sorted by age within imputation classes. Each takes the last donor before them in
    their class, or else the first after them. A class is at first those who share every label. For
    anyone still without a donor, it widens to both sexes, and then to everyone.
    """
    label_columns = frame.present(schema.labels)
    labels = {column: _levels(frame, column, schema) for column in label_columns}
    people = pd.DataFrame({**labels, "age": _oldest_possible_ages(frame)})
    people = people.sort_values("age", kind="stable")
    donor_positions = pd.Series(np.where(is_donor, np.arange(len(is_donor)), np.nan))[people.index]

    chosen = pd.Series(np.nan, people.index)
    labels_but_sex = [column for column in label_columns if column != "sex"]
    for class_columns in (label_columns, labels_but_sex, []):
        if class_columns:
            classes = donor_positions.groupby([people[column] for column in class_columns])
        else:
            classes = donor_positions.groupby(np.zeros(len(people)))
        chosen = chosen.fillna(classes.ffill()).fillna(classes.bfill())
    return chosen.sort_index().to_numpy(int)


# ---- Reading and changing a column ----


def _numbers(frame: Frame, column: str) -> Floats:
    """Return [row] the cell's number, or NaN if it has none."""
    return frame.map_cells(column, plain_number).astype(float)


def _levels(frame: Frame, column: str, schema: Schema) -> Array:
    """Return [row] the cell's level, or "" if it has none."""
    return frame.map_cells(column, lambda cell: match_label(cell, schema.labels[column]) or "")


def _has_status(frame: Frame, product: str, statuses: tuple[str, ...], schema: Schema) -> Bools:
    if product not in frame.columns:
        return np.zeros(len(frame.rows), bool)
    return np.isin(_levels(frame, product, schema), statuses)


def _unanswered(frame: Frame, column: str, schema: Schema) -> Bools:
    """Return [row] whether there is no answer. "Unknown" is an answer if it is a level."""
    levels = schema.labels.get(column, ())
    return frame.rows_where(
        column, lambda cell: is_no_answer(cell) and not match_label(cell, levels)
    )


def _oldest_possible_ages(frame: Frame) -> Floats:
    """Return [row] the upper end of the person's age band, or infinity if it is unknown.

    An open band, such as 80+, ends at a number far above any age.
    """
    if "age" not in frame.columns:
        return np.full(len(frame.rows), np.inf)

    def upper_end(cell: Cell) -> float:
        band = match_band(cell)
        return band.last if band else np.inf

    return frame.map_cells("age", upper_end).astype(float)


def _has_fraction(numbers: Floats) -> Bools:
    return np.isfinite(numbers) & (numbers > 0) & (numbers != np.floor(numbers))


def _rounded(frame: Frame, column: str, rounding: np.ufunc) -> Frame:
    """Round the positive numbers in a column, and leave its other cells as they are."""
    numbers = _numbers(frame, column)
    has_fraction = _has_fraction(numbers)
    return _with_cells(frame, column, has_fraction, rounding(numbers[has_fraction]).tolist())


def _with_cells(frame: Frame, column: str, rows: Bools, cells: object) -> Frame:
    """Put one cell, or a cell for each, in the chosen rows of a column."""
    changed = frame.columns[column].copy()
    changed[rows] = cells
    return frame.with_column(column, changed)


def _count_records(frame: Frame, rows: Bools) -> str:
    first = frame.rows[rows.argmax()]
    return f"{rows.sum():,} of {len(rows):,} records (the first is row {first})"
