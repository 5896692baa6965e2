"""The two input tables of `muhammad-kah-2019`: the user's own, or packaged ones.

`transitions` has the five-year probability of each change of pathway (see `pathways`), in the
paper's base case and in its modified case. `mortality` has the deaths and person-years to which the
regressions are fitted. The user may put either in the folder `muhammad-kah-2019` within `data`, in
the layouts that docs/studies.md gives.
"""

from dataclasses import replace
from functools import cache
from os import PathLike
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from microsim.errors import InputError, Problems, refuse_rows
from microsim.estimation.inputs import take
from microsim.model.description import STATUSES
from microsim.studies import data_folder
from microsim.studies.muhammad_kah_2019 import regressions
from microsim.studies.muhammad_kah_2019.pathways import PATHWAYS, is_possible
from microsim.tables import Schema, Table, TableSource, read_table

PACKAGED = Path(__file__).parent
FOLDER = "muhammad-kah-2019"
CASES = ("base", "modified")


class PathwayChange(NamedTuple):
    """A move from one pathway to another."""

    before: str
    after: str


class _PackagedTable(NamedTuple):
    file: str
    label: str  # for the model's `inputs`
    origin: str  # for the model's `sources`


_PACKAGED_TABLES = {
    "transitions": _PackagedTable(
        file="stand_in_transitions.csv",
        label="Packaged stand-ins for transitions",
        origin=(
            "a stand-in; starting and quitting cigarettes are fitted to surveys of US men up to "
            "2012; every smokeless figure and the modified case are illustrative"
        ),
    ),
    "mortality": _PackagedTable(
        file="mortality.csv",
        label="Mortality fitted to NHANES men's linked deaths",
        origin=(
            "fitted to men in the National Health and Nutrition Examination Survey (NHANES) of "
            "1999-2018, with deaths to 2019 (National Center for Health Statistics), and not to "
            "the paper's data. Risks of teenagers, and of men who start after 30, are extrapolated"
        ),
    ),
}
_TRANSITIONS_SCHEMA = Schema(
    bands=("age", "year", "cohort"),
    labels={"from": tuple(PATHWAYS), "to": tuple(PATHWAYS), "case": CASES},
)
_MORTALITY_SCHEMA = Schema(
    bands=(),
    labels={"cigarettes": STATUSES},
    numbers=("age", "years_smoked", "years_quit", "person_years"),
)


def user_files(data: Path | None) -> dict[str, Path]:
    """Return the file of each table that the user has given, by name. Any format will do."""
    if data is None or not (data / FOLDER).is_dir():
        return {}
    files: dict[str, Path] = {}
    for file in sorted((data / FOLDER).iterdir()):
        name = file.stem.lower()
        if name in files:
            raise InputError(f"{file} and {files[name]} are the same table; keep one")
        if name in _PACKAGED_TABLES:
            files[name] = file
    if not files:
        raise InputError(f"{data / FOLDER}: it has neither transitions.csv nor mortality.csv")
    return files


def label(data: Path | None) -> str:
    """Say in brief what the model runs on, for its `inputs` key."""
    files = user_files(data)
    reason = "the paper's table is not public" if data is None else f"not found in {data / FOLDER}"
    sentences = []
    for name, packaged in _PACKAGED_TABLES.items():
        if name in files:
            sentences.append(f"Your {name}, {files[name]}")
        else:
            sentences.append(f"{packaged.label} ({reason})")
    return ". ".join(sentences)


def sources(data: Path | None) -> tuple[str, ...]:
    """Say where each input comes from, for the model's `sources` key."""
    files = user_files(data)
    lines = [
        "Method and excess relative risk ratios: Muhammad-Kah et al. 2019, Supplementary File 1"
    ]
    for name, packaged in _PACKAGED_TABLES.items():
        origin = files.get(name, packaged.origin)
        lines.append(f"{name.title()}: {origin}")
    return tuple(lines)


def transition_probabilities(data: Path | None) -> dict[PathwayChange, dict[str, Table]]:
    """Return the five-year probabilities of each change of pathway, with a table for each case."""
    source, folder = _locate("transitions", data)
    table = read_table(source, _TRANSITIONS_SCHEMA, name="transitions", folder=folder)
    _require_columns(table, ("age", "from", "to", "case"))

    problems = Problems()
    with problems.at():
        is_out_of_range = (table.values < 0) | (table.values > 1)
        refuse_rows(is_out_of_range, table.place, "a probability is from 0 to 1")

    probabilities = {}
    pairs = zip(table.labels["from"].tolist(), table.labels["to"].tolist(), strict=True)
    for before, after in dict.fromkeys(pairs):  # Each pair comes once, in the table's order.
        change = PathwayChange(before, after)
        with problems.at():
            probabilities[change] = _tables_by_case(table, change)
    problems.raise_any()
    return probabilities


def _tables_by_case(table: Table, change: PathwayChange) -> dict[str, Table]:
    """Pick out the rows of one change of pathway, as a table for each case."""
    before, after = change
    is_this_change = (table.labels["from"] == before) & (table.labels["to"] == after)
    if not is_possible(before, after):
        refuse_rows(is_this_change, table.place, f"{before} cannot lead to {after}")
    tables = {}
    for case in CASES:
        rows = np.flatnonzero(is_this_change & (table.labels["case"] == case))
        if len(rows) == 0:
            cause = f"{before} to {after} has no rows for the {case} case"
            refuse_rows(is_this_change, table.place, cause)
        # The columns `from`, `to` and `case` are dropped, since the model has no such variables.
        tables[case] = replace(take(table, rows), labels={})
    return tables


def mortality(data: Path | None) -> pd.DataFrame:
    """Return a row for each group of men: its smoking, age, durations, person-years and deaths."""
    source, folder = _locate("mortality", data)
    source = source.model_copy(update={"columns": {"value": "deaths"}})
    table = read_table(source, _MORTALITY_SCHEMA, name="mortality", folder=folder, records=True)
    _require_columns(table, ("cigarettes", *_MORTALITY_SCHEMA.numbers))

    numbers = {**table.numbers, "deaths": table.values}
    for column, values in numbers.items():
        refuse_rows(values < 0, table.place, f"{column} cannot be negative")
    has_deaths_without_exposure = (numbers["deaths"] > 0) & (numbers["person_years"] == 0)
    refuse_rows(has_deaths_without_exposure, table.place, "deaths in no person-years")
    return pd.DataFrame({**table.labels, **numbers})


def coefficient_draws(data: str | PathLike[str] | None = None) -> pd.DataFrame:
    """Return draws from the posterior of the study's three Poisson regressions of mortality.

    The model's parameters are the means of these draws. `survivors` carries each draw through the
    cohort. The sampler is seeded, so the same table of deaths always gives the same draws.

    Args:
        data: The folder that was given to `load_model`, if any. The regressions are fitted to its
            `muhammad-kah-2019/mortality.csv` if it has one, and otherwise to the packaged deaths.

    Returns:
        A table with a row for each of 10,000 draws, and a column for each of the 15 coefficients.
        The columns are named as the model's parameters are, such as `never_intercept`,
        `current_age_squared` and `former_age_by_years_quit`.

    Raises:
        InputError: If the user's table has faults, or has too few deaths for a regression.

    Example:
        >>> from microsim.studies.muhammad_kah_2019 import coefficient_draws
        >>> coefficient_draws().shape
        (10000, 15)
    """
    folder = data_folder(data)
    user_file = user_files(folder).get("mortality")
    if user_file is None:
        return _packaged_draws().copy()  # The caller must not be able to change the cached table.
    return regressions.sample_posterior(mortality(folder), str(user_file))


@cache
def _packaged_draws() -> pd.DataFrame:
    return regressions.sample_posterior(mortality(None), "the packaged mortality")


def _locate(name: str, data: Path | None) -> tuple[TableSource, Path]:
    """Return the user's table or else the packaged one, and the folder that its path is within."""
    user_file = user_files(data).get(name)
    if user_file is None:
        return TableSource(path=Path(_PACKAGED_TABLES[name].file)), PACKAGED
    return TableSource(path=user_file), Path()


def _require_columns(table: Table, required: tuple[str, ...]) -> None:
    present = (*table.columns, *table.numbers)
    missing = [column for column in required if column not in present]
    if missing:
        raise InputError(*(f"{table.source}: it has no column {column!r}" for column in missing))
