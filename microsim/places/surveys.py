"""A table of the share who smoke, as targets. Its unit is settled or refused, and never guessed."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from microsim.errors import InputError, Problems
from microsim.estimation.target_tables import target_schema
from microsim.estimation.targets import STANDARDISED
from microsim.model.description import ADULT_AGE, STATUSES
from microsim.ndarrays import Bools, Ints
from microsim.places import who
from microsim.places.demography import END_YEAR
from microsim.places.own_tables import FIRST_YEAR, name_of, refuse
from microsim.tables import OPEN, SEXES, Table, TableSource, read_table
from microsim.tables.cells import fold
from microsim.tables.files import open_sheet
from microsim.tables.frame import Frame
from microsim.tables.layouts import find_table
from microsim.tables.vocabulary import Vocabulary

_SCHEMA = target_schema({"sex": SEXES, "cigarettes": STATUSES})
_PERCENT = re.compile(r"per ?cent|\bpct\b|(?<!\d)%")
_ERROR = "standard_error"
_HEADERS = {
    _ERROR: re.compile(r"s\.?e\.?|std[ _.]*err(or)?"),
    "value": re.compile(rf".*(value|prevalence|share|proportion|smok|{_PERCENT.pattern}).*"),
}
_MOST_SMOKERS = 0.9


@dataclass(frozen=True, eq=False)
class Surveys:
    source: TableSource  # with the options under which it is a table of targets
    table: Table
    about: str  # for the model's sources
    warnings: tuple[str, ...]

    @property
    def years(self) -> Ints:
        """[row, (first, last)]"""
        return self.table.bands["year"]

    def has(self, column: str, *levels: str) -> Bools:
        """[row] whether it has one of these levels. An empty one stands for everyone."""
        return np.isin(self.table.labels.get(column, np.full(len(self.years), "")), levels)

    def latest(self, used: Bools, *sexes: str) -> float | None:
        """Roughly, the share who smoke, from the rows of these sexes if there are any."""
        rows = used & self.has("sex", *sexes) & self.has("cigarettes", "", "current")
        if not rows.any():
            return None
        recent = self.years[:, 1] >= self.years[rows, 1].max() - 2
        return float(self.table.values[rows & recent].mean())

    def observed(self) -> pd.DataFrame | None:
        """The broadest figures that are alike in kind, to be drawn beside a projection."""
        table, rows = self.table, self.table.to_frame()
        ages = table.bands.get("age", np.full((len(rows), 2), -1))
        rows["age"] = np.where(ages[:, 0] < 0, f"{ADULT_AGE}+", rows.get("age", ""))
        is_total = (ages[:, 0] < 0) | ((ages[:, 0] <= 25) & (ages[:, 1] == OPEN))
        usable = self.has("cigarettes", "", "current") & self.has(STANDARDISED, "")
        usable &= is_total & (self.years[:, 0] == self.years[:, 1])
        for keys, chosen in (([], self.has("sex", "")), (["sex"], self.has("sex", *SEXES))):
            if len(found := rows[usable & chosen].drop_duplicates(["year", *keys])):
                return found[["year", *keys, "age", "value"]]
        return None


def read_surveys(source: TableSource, names: set[str]) -> Surveys:
    """`names` are the place's, by which its rows are found in a download of many countries."""
    about, warnings = name_of(source), list[str]()
    if not source.parts:
        problems, vocabulary = Problems(), Vocabulary(source, _SCHEMA, records=False)
        with problems.at(str(source.path or "surveys")):
            frame = find_table(open_sheet(source, Path(), vocabulary), source, vocabulary)
            if who.is_download(frame) and not source.columns:
                source, about = who.smoking_in(frame, source, names)
            else:
                source = _with(source, columns=_columns(frame, source))
        problems.raise_any()
        if not source.unit:
            source = _with(source, unit=_unit(frame, source, warnings))
    table = read_table(source, _SCHEMA, name="surveys")
    if "year" not in table.bands:
        raise InputError(f"{table.source}: has no column of years")
    outside = (table.bands["year"][:, 0] < FIRST_YEAR) | (table.bands["year"][:, 1] >= END_YEAR)
    refuse(table, outside, f"needs a year from {FIRST_YEAR} to {END_YEAR - 1}")
    refuse(table, (table.values < 0) | (table.values > 1), "a share lies from 0 to 100%")
    span = _span(table.bands["year"], "{}")
    about += f": {len(table.values):,} figure{'s' * (len(table.values) > 1)} of {span}"
    surveys = Surveys(
        source, table, f"{about}, read as {_span(table.values, '{:.1%}')}", (*warnings,)
    )
    _require_plausible(surveys)
    return surveys


def _span(values: Any, form: str) -> str:
    return " to ".join(dict.fromkeys(map(form.format, (values.min(), values.max()))))


def _with(source: TableSource, **options: Any) -> TableSource:
    return source.model_copy(update=options)


def _columns(frame: Frame, source: TableSource) -> dict[str, str]:
    """The columns that go by other names, such as `prevalence` and `se`."""
    columns, vocabulary = dict(source.columns), Vocabulary(source, _SCHEMA, records=False)
    for name, header in _HEADERS.items():
        taken = {*columns.values(), *source.select, *source.exclude, *source.ignore}
        others = [x for x in frame.columns if x not in taken and not vocabulary.column_named(x)]
        fitting = [x for x in others if header.fullmatch(fold(x))]
        if name not in columns and not frame.find(name) and len(fitting) == 1:
            columns[name] = fitting[0]
    return columns


def _unit(frame: Frame, source: TableSource, warnings: list[str]) -> str:
    table = read_table(_with(source, unit="probability"), _SCHEMA, name="surveys")
    values, header = table.values, source.columns.get("value", "value")
    is_said = bool(_PERCENT.search(fold(" ".join([*frame.titles, *frame.labels, header]))))
    cells = frame.columns.get(frame.find(header) or "", np.concatenate([*frame.columns.values()]))
    has_signs = frame.has_percent_formats or _has_sign(cells)
    named = Vocabulary(source, _SCHEMA, records=False).column_named
    given = frame.find(source.columns.get(_ERROR, _ERROR))
    errors = [x for name, x in frame.columns.items() if name == given or named(name) == _ERROR]
    if _has_sign(cells) and _ERROR in table.numbers and not any(map(_has_sign, errors)):
        cause = "its value has a percent sign, so write one in its standard error too"
        refuse(table, table.numbers[_ERROR] > 0, cause)
    if values.max() <= 1:
        if is_said and not has_signs:
            raise InputError(
                f"{table.source}: says percent, but no value is above 1. If they are percentages, "
                "write each with its sign, as in 0.3%; if shares, head the column `value`"
            )
        return "probability"
    if not is_said:
        refuse(
            table,
            (values > 0) & (values < 1),
            f"could be a share or a percentage, beside {values.max():g}; write every value as a "
            "share, or with its percent sign, or head the column `percent`",
        )
        warnings.append(f"{table.source}: the values are above 1, so they are read as percentages")
    return "percent"


def _has_sign(cells: Any) -> bool:
    return any("%" in str(x) for x in cells)


def _require_plausible(surveys: Surveys) -> None:
    """What is left of a slip between shares and percentages."""
    table, shares = surveys.table, surveys.table.values
    if not (is_current := surveys.has("cigarettes", "", "current")).any():
        raise InputError(f"{table.source}: has no figure for current smokers")
    cause = f"over {_MOST_SMOKERS:.0%} cannot all be smokers; write a percentage with its sign"
    refuse(table, is_current & (shares > _MOST_SMOKERS), cause)
    errors, variance = table.numbers.get(_ERROR, shares * np.nan), shares * (1 - shares)
    is_too_wide = errors**2 > variance.clip(min=0.02) / 5
    is_too_narrow = (errors**2 < variance / 2e6) & (surveys.source.unit == "percent")
    cause = "its standard error is that of under 5 people, or of millions; use the value's unit"
    refuse(table, is_too_wide | is_too_narrow, cause)
