"""Reads the files that the papers used, which cannot be shipped, from a user's folder of data.

They come from the Census Bureau, and from CISNET (the Cancer Intervention and Surveillance Modeling
Network). The folder, `data`, holds them as downloaded, in `census/`, `cisnet-2012/` and
`cisnet-2018/`. A year in a function's name is that of CISNET's release. CISNET's tables are by
birth cohort, age (0-99) and sex.
"""

from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from microsim.errors import InputError
from microsim.tables import SEXES, Schema, Table, TableSource, read_table

SMOKING_2018 = "cisnet-2018/usa-national@smok-NHIS-2018.zip"
MORTALITY_2018 = "cisnet-2018/usa-national@mort-v1.0.0.zip"
# The years that are taken from each of the Census Bureau's files.
CENSUS_YEARS = {
    "census/nc-est2019-agesex-res.csv": "2010-2019",
    "census/nc-est2024-agesex-res.csv": "2020-2024",
    "census/np2023_d1_mid.csv": "2025-2100",
}

# `intensity` is CISNET's class of cigarettes smoked a day.
_SCHEMA = Schema(bands=("year", "cohort", "age", "intensity"), labels={"sex": SEXES})


def rate_2018(data: Path, rate: Literal["initiation", "cessation"]) -> Table:
    """Read the yearly probability of starting or of quitting, for the cohorts of 1864-2100."""
    return _read(data, TableSource(path=Path(SMOKING_2018), member=rate))


def mortality_2018(data: Path, status: Literal["never", "current"]) -> Table:
    """Read the yearly probability of death of never smokers or of current smokers.

    CISNET gives current smokers' mortality for each class of intensity. We average over the
    classes, weighting each by its share of the smokers of that cohort, age and sex.
    """
    never_mortality = _all_cause_mortality_2018(data, series="NS")
    if status == "never":
        return never_mortality
    smoker_mortality = _all_cause_mortality_2018(data, series="CS")
    # "cpd" stands for cigarettes per day.
    intensity_shares = _read(data, TableSource(path=Path(SMOKING_2018), member="cpd"))

    # Both tables are looked up at [intensity, row of the never smokers' table].
    points = {column: band[:, 0] for column, band in never_mortality.bands.items()}
    points.update(never_mortality.labels)
    points["intensity"] = np.unique(smoker_mortality.bands["intensity"])[:, None]
    # Children younger than any smoker have no shares, so they borrow those of the youngest
    # smokers. That changes nothing, since a child's mortality is the same in every class.
    youngest_smoker = intensity_shares.bands["age"].min()
    share_points = points | {"age": np.maximum(points["age"], youngest_smoker)}

    weights = intensity_shares.lookup(share_points)
    average = np.average(smoker_mortality.lookup(points), axis=0, weights=weights)
    if np.isnan(average).any():
        raise InputError(
            f"{intensity_shares.source} and {smoker_mortality.source} do not cover the same people"
        )
    return replace(never_mortality, values=average)


def _all_cause_mortality_2018(data: Path, series: Literal["NS", "CS"]) -> Table:
    """Read the archive's all-cause mortality ("acm") of never (NS) or current (CS) smokers."""
    return _read(data, TableSource(path=Path(MORTALITY_2018), member="acm", series=series))


def series_2012(data: Path, series: str) -> Table:
    """Read a column of CISNET's policy model to 2100, such as `baseline_cessation_rate`."""
    parts = tuple(
        TableSource(path=Path(f"cisnet-2012/baseline_prevalences_{sex}s_2100.csv")) for sex in SEXES
    )
    return _read(data, TableSource(parts=parts, series=series))


def mortality_2012(data: Path, status: Literal["never", "current", "former"]) -> Table:
    """Read the yearly probability of death of one smoking status, for the cohorts of 1864-2100."""
    parts = tuple(
        TableSource(
            path=Path(f"cisnet-2012/all_final_results_{sex.title()}{status.title()}.csv"),
            constants={"sex": sex},
        )
        for sex in SEXES
    )
    return _read(data, TableSource(parts=parts))


def population(data: Path) -> Table:
    """Read US residents by year, age (to 100+) and sex: estimates to 2024, then a projection."""
    parts = tuple(
        TableSource(path=Path(file), select={"year": [years]})
        for file, years in CENSUS_YEARS.items()
    )
    return _read(data, TableSource(parts=parts))


class _FileVersion(NamedTuple):
    """Enough of a file's details to tell whether it has changed."""

    modified_ns: int
    size: int


def _read(data: Path, source: TableSource) -> Table:
    """Read a table whose paths are relative to `data`, or name every file that is missing."""
    parts = source.parts or (source,)
    files = [data / part.path for part in parts if part.path]
    missing = [file for file in files if not file.is_file()]
    if missing:
        advice = "there is no such file; docs/tables.md says where to get it"
        raise InputError(*(f"{file}: {advice}" for file in missing))
    versions = tuple(_FileVersion(file.stat().st_mtime_ns, file.stat().st_size) for file in files)
    return _read_cached(data.resolve(), source.model_dump_json(), versions)


@lru_cache(maxsize=32)
def _read_cached(data: Path, source_json: str, _versions: tuple[_FileVersion, ...]) -> Table:
    """Read a table once, since several studies share the files and the largest takes seconds.

    The source comes as JSON, which can be hashed. `_versions` is only part of the cache's key, so
    that a file that has changed is read again. All callers share the table, so none may change it.
    """
    source = TableSource.model_validate_json(source_json)
    return read_table(source, _SCHEMA, name="data", folder=data)
