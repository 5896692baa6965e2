"""The results of a run, and the questions that can be put to them."""

from collections.abc import Iterable, Mapping, Sequence
from copy import copy
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any, Self

import pandas as pd
import pyarrow as pa

from microsim.engines.options import Options
from microsim.errors import InputError, plain_keywords, unknown, warn
from microsim.loading.files import to_data
from microsim.model import Model
from microsim.model.valuation import Valuation
from microsim.ndarrays import Floats
from microsim.outcomes.cost_effectiveness import cost_effectiveness, efficiency_frontier
from microsim.outcomes.life_expectancy import LifeExpectancy, warnings_at_birth
from microsim.outcomes.qalys_and_costs import QalysAndCosts, revalued
from microsim.outcomes.questions import prevalence, total
from microsim.outcomes.run_model import RunModel
from microsim.outcomes.totals import Totals
from microsim.presentation import export, overview
from microsim.presentation.run_view import RunView
from microsim.results import timelines
from microsim.storage import manifest, parquet
from microsim.storage.axes import Piece
from microsim.storage.folder import RunFolder
from microsim.storage.temporary import TemporaryStore

_TABLES = ("summary", "counts", "people", "events")


class Results:
    """What `run` and `load_results` return. Counts are read as they are needed."""

    def __init__(
        self,
        store: RunFolder | TemporaryStore,
        options: Options,
        life_expectancy: Mapping[str, Floats],
        model: Model | dict[str, Any],
        notes: manifest.RunNotes | None = None,
    ) -> None:
        self._store, self._axes, self._life_expectancy = store, store.axes, life_expectancy
        self._model, self._options = model, options
        self._run_model = RunModel(model, self._axes)
        self._notes = notes or manifest.RunNotes()
        self.engine, self.seed = options.engine, options.seed
        self.scenarios, self.replications = tuple(life_expectancy), options.replications or 1

    @property
    def model(self) -> Model:
        if not isinstance(self._model, Model):
            assert isinstance(self._store, RunFolder)
            self._model = manifest.model(self._store.manifest | {"model": self._model})
        return self._model

    @property
    def warnings(self) -> tuple[str, ...]:
        """Those that the run gave."""
        return tuple(self._notes.warnings)

    @property
    def folder(self) -> Path | None:
        return self._store.path if isinstance(self._store, RunFolder) else None

    @cached_property
    def counts(self) -> pd.DataFrame:
        """A row for each scenario, replication, year, sex, age and group."""
        labels = parquet.label_rows(self._axes)
        pieces = (Piece(x, index) for x in self.scenarios for index in range(self.replications))
        tables = [parquet.count_rows(labels, piece, self._store.get(piece)) for piece in pieces]
        return pa.concat_tables(tables).to_pandas()

    @cached_property
    def people(self) -> pd.DataFrame:
        """With histories: a row for each simulated person."""
        return timelines.read(self._histories(), "people")

    @cached_property
    def events(self) -> pd.DataFrame:
        """With histories: a row for each transition, death and departure."""
        return timelines.read(self._histories(), "events")

    def timeline(
        self, person: int | None = None, scenario: str | None = None, replication: int = 0
    ) -> str:
        """One person's life, a line for each event. By default, an eventful life."""
        piece = Piece(self._view.scenario(scenario or None), replication)
        return timelines.timeline(self._histories(piece), piece, person)

    @plain_keywords
    def total(
        self,
        outcome: str,
        /,
        by: str | Sequence[str] = "year",
        *,
        cumulative: bool = False,
        difference: bool = False,
        each: bool = False,
        **where: Any,
    ) -> pd.DataFrame:
        """An outcome added up over the people in `where`, for each scenario and row of `by`.

        A population is never added over years: it is that of the last year chosen.

        `difference` subtracts the baseline, replication by replication. `each` gives every
        replication's `value` in place of their mean and its Monte Carlo error.
        """
        totals = self._view.totals
        return totals.tabulate(
            *total(totals, outcome, _listed(by), where, cumulative, difference), difference, each
        )

    @plain_keywords
    def prevalence(
        self,
        status: str | Mapping[str, str | Sequence[str]] | None = None,
        /,
        by: str | Sequence[str] = "year",
        *,
        difference: bool = False,
        each: bool = False,
        **where: Any,
    ) -> pd.DataFrame:
        """The share of the people in `where`, adults unless it gives ages, who have a status.

        `status` is a product's name, for its current users, or such as `{"vapes": "former"}`.
        By default it is the first product.
        """
        totals = self._view.totals
        return totals.tabulate(
            *prevalence(totals, status, _listed(by), where, each), difference, each
        )

    def life_expectancy(
        self,
        /,
        by: str | Sequence[str] = (),
        *,
        versus: Mapping[str, Any] | None = None,
        difference: bool = False,
        each: bool = False,
        **where: Any,
    ) -> pd.DataFrame:
        """The years left at `age`, 0 by default: by each `year`'s death rates, or of a `cohort`.

        A period figure by status is for someone who keeps it. A cohort's is for those who have it
        at that age, and may change. `versus`, such as `{"sex": "male"}`, subtracts that group's.
        """
        question = LifeExpectancy(self._view.totals, _listed(by), where)
        return self._view.totals.tabulate(question.rows, question.values(versus), difference, each)

    def frontier(self) -> pd.DataFrame:
        """All scenarios, cheapest first: which are efficient, and at what cost per QALY."""
        return efficiency_frontier(self._view.totals)

    def cost_effectiveness(self) -> pd.DataFrame:
        """For each scenario, its change from baseline in QALYs and in costs, and their ratio."""
        return cost_effectiveness(self._view.totals)

    def with_valuation(self, valuation: Valuation | str | PathLike[str]) -> Self:
        """The same run under another valuation, or that of a file which holds only one."""
        model = revalued(self._model, valuation)
        saved = self._model
        if not isinstance(saved, Model):
            saved = {**saved, "valuation": to_data(model)["valuation"]}
        results = copy(self)
        vars(results).pop("_view", None)
        results._model = model if isinstance(saved, Model) else saved
        results._qalys_and_costs = QalysAndCosts(model, self._axes, self._run_model)
        if refusal := results._qalys_and_costs.unavailable:
            raise InputError(refusal)
        return results

    def summary(self) -> pd.DataFrame:
        """Headline outcomes by scenario and year, and differences from baseline."""
        warn(*warnings_at_birth(self._view.totals))
        return self._view.summary.copy()

    def export(self, path: str | PathLike[str], /, *tables: str) -> None:
        """Write a .csv or .xlsx file of the "summary", or of "counts", "people" or "events"."""
        export.export(self._view, Path(path), tables, self._table)

    @cached_property
    def _view(self) -> RunView:
        totals = Totals(
            self._store,
            self._options,
            self._life_expectancy,
            self._qalys_and_costs,
            self._run_model,
        )
        return RunView(totals, self._options, self._model, self._notes)

    @cached_property
    def _qalys_and_costs(self) -> QalysAndCosts:
        return QalysAndCosts(self._model, self._axes, self._run_model)

    def _table(self, name: str) -> pd.DataFrame:
        if name not in _TABLES:
            raise InputError(unknown("table", name, _TABLES))
        return self.summary() if name == "summary" else getattr(self, name)

    def _histories(self, piece: Piece | None = None) -> RunFolder:
        if piece and not 0 <= piece.replication < self.replications:
            raise InputError(f"the replications are numbered 0 to {self.replications - 1}")
        if not (self._options.histories and isinstance(self._store, RunFolder)):
            raise InputError("this run kept no histories; ask for them with --histories")
        return self._store

    def __repr__(self) -> str:
        return overview.text(self._view)

    def _repr_html_(self) -> str:
        return overview.html(self._view)


def view_of(results: Results) -> RunView:
    if not isinstance(results, Results):
        raise InputError(f"expected the results of a run, not {results!r:.60}")
    return results._view


def _listed(by: str | Sequence[str] | None) -> list[str]:
    if by is None:
        return []
    return list(by) if isinstance(by, Iterable) and not isinstance(by, str) else [str(by)]
