"""`Results`: what a run returns, with a method for each question that can be put to it.

The methods are thin. `microsim.outcomes` does the arithmetic, and `microsim.presentation` the
wording. A run's counts are stored in *pieces*, one for each replication of each scenario.
*Histories* are the records of individual lives, which a simulation keeps only if it is asked to.
"""

from collections.abc import Mapping, Sequence
from copy import copy
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Self

import pandas as pd
import pyarrow as pa

from microsim.engines.options import Options
from microsim.errors import InputError, plain_keywords, unknown, warn
from microsim.loading.files import to_data
from microsim.model import Model
from microsim.model.valuation import Valuation
from microsim.ndarrays import Floats
from microsim.outcomes import questions
from microsim.outcomes.cost_effectiveness import cost_effectiveness, efficiency_frontier
from microsim.outcomes.life_expectancy import LifeExpectancy, warnings_at_birth
from microsim.outcomes.qalys_and_costs import QalysAndCosts, revalued
from microsim.outcomes.run_model import RunModel, SavedModel
from microsim.outcomes.selection import Choice, Where, is_list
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
    """The results of a run, as `run` and `load_results` return them.

    Most answers are tables with the `mean` over replications, its `standard_error`, and a 95%
    Student's t interval from `lower` to `upper`. These measure simulation noise (Monte Carlo error)
    alone. The error is 0 on the compartment engine, and NaN with one simulated replication.

    Attributes:
        engine: The name of the engine that was used.
        seed: The seed of the random numbers.
        scenarios: The names of the scenarios that were run.
        replications: The number of replications of each scenario.

    Example:
        >>> import microsim
        >>> model = microsim.load_model("us").replace(end_year=2030)
        >>> results = microsim.run(model, engine="compartment")
        >>> list(results.total("deaths", by="sex", year="2027-2029", difference=True))
        ['scenario', 'sex', 'mean', 'standard_error', 'lower', 'upper']
        >>> results.prevalence(year=2030, age="18-24")["scenario"].tolist()
        ['baseline', 'warning-labels']
    """

    def __init__(
        self,
        store: RunFolder | TemporaryStore,
        options: Options,
        life_expectancy: Mapping[str, Floats],
        model: Model | SavedModel,
        notes: manifest.RunNotes | None = None,
    ) -> None:
        """`life_expectancy` is a never user's, for each scenario in the order of the run."""
        self.engine = options.engine
        self.seed = options.seed
        self.scenarios = tuple(life_expectancy)
        self.replications = options.replications or 1
        self._store = store
        self._axes = store.axes
        self._options = options
        self._never_user_life_expectancy = life_expectancy
        self._model = model
        self._run_model = RunModel(model, self._axes)
        self._notes = notes or manifest.RunNotes()

    @property
    def model(self) -> Model:
        """The model that was run. For a loaded run, it is rebuilt when first asked for."""
        if not isinstance(self._model, Model):
            assert isinstance(self._store, RunFolder)
            self._model = manifest.model_of(self._store.manifest | {"model": self._model})
        return self._model

    @property
    def warnings(self) -> tuple[str, ...]:
        """The warnings that the run gave."""
        return tuple(self._notes.warnings)

    @property
    def folder(self) -> Path | None:
        """The folder that holds the run, or None if it has no folder."""
        return self._store.path if isinstance(self._store, RunFolder) else None

    @cached_property
    def counts(self) -> pd.DataFrame:
        """The `population`, `deaths` and `attributable_deaths`, in real people.

        There is a row for each `scenario`, `replication`, `year`, `sex` and `age`, and each
        combination of the products' statuses and the categorical traits.
        """
        labels = parquet.label_rows(self._axes)
        tables = []
        for scenario in self.scenarios:
            for replication in range(self.replications):
                piece = Piece(scenario, replication)
                tables.append(parquet.count_rows(labels, piece, self._store.get(piece)))
        return pa.concat_tables(tables).to_pandas()

    @cached_property
    def people(self) -> pd.DataFrame:
        """A row for each simulated life, with its entry, exit and totals. It needs histories."""
        return timelines.read_histories(self._histories_folder(), "people")

    @cached_property
    def events(self) -> pd.DataFrame:
        """A row for each simulated transition, death and departure. It needs histories."""
        return timelines.read_histories(self._histories_folder(), "events")

    def timeline(
        self, person: int | None = None, scenario: str | None = None, replication: int = 0
    ) -> str:
        """Tell one person's life, from a run with histories.

        Args:
            person: A number from the `person` column of `people`. By default it is the person with
                the most events.
            scenario: By default the first that was run.
            replication: The replication, counted from 0.

        Returns:
            Text with a line for each event, giving the year, the age and the person's statuses.
        """
        piece = Piece(self._view.chosen_scenario(scenario or None), replication)
        return timelines.timeline(self._histories_folder(piece), piece, person)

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
        **where: Choice,
    ) -> pd.DataFrame:
        """Add up an outcome over some people and years.

        A population counts nobody twice: if you choose several years, it is the count in the last.
        But where age ties each row to one year, as for one cohort at one age, it is that year's.

        Args:
            outcome: `population`, `deaths`, `attributable_deaths`, `life_years` or
                `years_of_life_lost`. With a valuation, also `qalys`, `costs` or `net_benefit`.
            by: The columns that split the answer into rows: any of `year`, `cohort`, `sex`, `age`,
                the products and the categorical traits. Give `()` for one overall total.
            cumulative: Whether to give running totals over the years. `by` must include `year`.
            difference: Whether to subtract the baseline, replication by replication.
            each: Whether to give every replication's value, in place of their mean.
            **where: Chooses people and years by the same columns, such as `sex="female"`,
                `age="35-64"` or `year=[2030, 2040]`. If the column is in `by` too, a list gives a
                row for each of its entries.

        Returns:
            A table with `scenario`, the columns in `by`, `mean`, `standard_error`, `lower` and
            `upper`. With `each`, it has `scenario`, `replication`, the columns in `by` and `value`.

        Example:
            >>> import microsim
            >>> model = microsim.load_model("us").replace(end_year=2030)
            >>> results = microsim.run(model, engine="compartment", scenarios=["baseline"])
            >>> results.total("deaths", by="age", age=["35-64", "65+"])["age"].tolist()
            ['35-64', '65+']
        """
        totals = self._view.totals
        answer = questions.total(totals, outcome, _column_names(by), where, cumulative, difference)
        return totals.tabulate(answer.rows, answer.values, difference, each)

    @plain_keywords
    def prevalence(
        self,
        status: str | Mapping[str, str | Sequence[str]] | None = None,
        /,
        by: str | Sequence[str] = "year",
        *,
        difference: bool = False,
        each: bool = False,
        **where: Choice,
    ) -> pd.DataFrame:
        """Give the share of people who have a status, such as adults who smoke.

        The estimate is a ratio of means over replications, with its error by the delta method.

        Args:
            status: A product's name, for its current users, or such as `{"vapes": "former"}`. By
                default it is the first product.
            by: The columns that split the answer into rows, as for `total`.
            difference: Whether to subtract the baseline, replication by replication.
            each: Whether to give every replication's own share, in place of the pooled one.
            **where: Chooses people and years, as for `total`. Several years are pooled. The people
                are adults, unless `age` is given here or in `by`.

        Returns:
            A table with the same columns as that of `total`. Shares run from 0 to 1.
        """
        totals = self._view.totals
        answer = questions.prevalence(totals, status, _column_names(by), where, each)
        return totals.tabulate(answer.rows, answer.values, difference, each)

    def life_expectancy(
        self,
        /,
        by: str | Sequence[str] = (),
        *,
        versus: Where | None = None,
        difference: bool = False,
        each: bool = False,
        **where: Choice,
    ) -> pd.DataFrame:
        """Give the years of life left at an age, from a period or a cohort life table.

        A period figure uses one year's death rates, and by status it is for someone who keeps that
        status for life. A cohort figure follows those born in one year, and by status it is for
        people who have that status at that age, and who may later change.

        Args:
            by: The columns that split the answer: `sex`, a product or a categorical trait. Add
                `age` for every age, or `cohort` for every cohort.
            versus: Makes each figure a gap. For example, `{"sex": "male"}` subtracts the figure for
                men who are otherwise the same.
            difference: Whether to subtract the baseline, replication by replication.
            each: Whether to give every replication's value, in place of their mean.
            **where: Chooses the people, as for `total`; the `age`, which is 0 by default; and
                either the `year` or the `cohort`. By default there is a row for every year.

        Returns:
            A table with the columns of `total`, which always include `year` or `cohort`, and `age`.
            A figure is NaN, with a warning, if too many ages have nobody of the group.
        """
        totals = self._view.totals
        question = LifeExpectancy(totals, _column_names(by), where)
        return totals.tabulate(question.rows, question.values(versus), difference, each)

    def frontier(self) -> pd.DataFrame:
        """Find the efficiency frontier: the scenarios that are best at some willingness to pay.

        Returns:
            A row for each `scenario`, cheapest first. `on_frontier` and `status` say whether it is
            on the frontier, dominated or extendedly dominated. `icer` is its cost per QALY against
            `compared_with`, the next cheaper scenario on the frontier, and has
            `icer_standard_error`, `icer_lower` and `icer_upper`. `qalys` and `costs` are changes
            from baseline. `beyond_noise` is false if simulation noise could change `on_frontier`.

        Raises:
            InputError: Without a valuation of QALYs and costs, the baseline and another scenario.
        """
        return efficiency_frontier(self._view.totals)

    def cost_effectiveness(self) -> pd.DataFrame:
        """Compare each scenario's QALYs and costs with the baseline's.

        Returns:
            A row for each `scenario` but the baseline. `qalys` and `costs` are changes, and `icer`
            is the incremental cost-effectiveness ratio: the cost per QALY. Each of the three has a
            `_standard_error`, `_lower` and `_upper`, the ratio's by the delta method. `verdict` is
            a phrase such as "dominant". `beyond_noise` is false if simulation noise could change
            the verdict.

        Raises:
            InputError: Without a valuation of QALYs and costs, the baseline and another scenario.
        """
        return cost_effectiveness(self._view.totals)

    def with_valuation(self, valuation: Valuation | str | PathLike[str]) -> Self:
        """Value the same run with other utilities and costs, without simulating it again.

        Args:
            valuation: A `Valuation`, or the path of a TOML file that holds only a `[valuation]`.

        Returns:
            New results, which share these results' counts.

        Example:
            >>> import microsim
            >>> model = microsim.load_model("us").replace(end_year=2030)
            >>> results = microsim.run(model, engine="compartment", scenarios=["baseline"])
            >>> full_health = microsim.Valuation(discount_rate=0, utilities=[{"value": 1}])
            >>> qalys = results.with_valuation(full_health).total("qalys")
            >>> qalys.equals(results.total("life_years"))
            True
        """
        valued_model = revalued(self._model, valuation)
        results = copy(self)
        vars(results).pop("_view", None)  # The cached view holds the old valuation.
        if isinstance(self._model, Model):
            results._model = valued_model
        else:  # A saved model stays as data, since it may lack the code to be rebuilt in full.
            results._model = {**self._model, "valuation": to_data(valued_model)["valuation"]}
        results._qalys_and_costs = QalysAndCosts(valued_model, self._axes, self._run_model)
        if results._qalys_and_costs.why_unavailable:
            raise InputError(results._qalys_and_costs.why_unavailable)
        return results

    def summary(self) -> pd.DataFrame:
        """Give the headline outcomes year by year, as in a run folder's `summary.csv`.

        Returns:
            A row for each `scenario`, `year` and `outcome`, with `mean`, `standard_error`, `lower`
            and `upper`. The change from baseline is `difference`, with `difference_standard_error`,
            `difference_lower` and `difference_upper`. The outcomes are those of `total`, their
            running totals (but for the population), each product's adult prevalence, and life
            expectancy at birth.
        """
        warn(*warnings_at_birth(self._view.totals))
        return self._view.summary.copy()

    def export(self, path: str | PathLike[str], /, *tables: str) -> None:
        """Write some of the run's tables as a CSV file or an Excel workbook.

        Args:
            path: A name that ends in `.csv` or `.xlsx`. An existing file is replaced.
            *tables: Any of "summary", which is the default, "counts", "people" and "events". A CSV
                file holds only one.
        """
        export.export(self._view, Path(path), tables, self._table)

    @cached_property
    def _view(self) -> RunView:
        totals = Totals(
            self._store,
            self._options,
            self._never_user_life_expectancy,
            self._qalys_and_costs,
            self._run_model,
        )
        return RunView(totals, self._options, self._model, self._notes)

    @cached_property
    def _qalys_and_costs(self) -> QalysAndCosts:
        return QalysAndCosts(self._model, self._axes, self._run_model)

    def _table(self, name: str) -> pd.DataFrame:
        """Return one of the tables that can be exported."""
        if name not in _TABLES:
            raise InputError(unknown("table", name, _TABLES))
        if name == "summary":
            return self.summary()
        return getattr(self, name)

    def _histories_folder(self, piece: Piece | None = None) -> RunFolder:
        """Return the folder of histories. Refuse if there is none, or no such replication."""
        if piece is not None and not 0 <= piece.replication < self.replications:
            raise InputError(f"the replications are numbered 0 to {self.replications - 1}")
        if not (self._options.histories and isinstance(self._store, RunFolder)):
            raise InputError("this run kept no histories; ask for them with --histories")
        return self._store

    def __repr__(self) -> str:
        return overview.as_text(self._view)

    def _repr_html_(self) -> str:
        return overview.as_html(self._view)


def view_of(results: Results) -> RunView:
    """Return the run as tables, charts and reports see it, refusing anything but `Results`."""
    if not isinstance(results, Results):
        raise InputError(f"expected the results of a run, not {results!r:.60}")
    return results._view


def _column_names(by: str | Sequence[str] | None) -> list[str]:
    """Return the argument `by` as a list, whether it names no column, one or several."""
    if by is None:
        return []
    return list(by) if is_list(by) else [str(by)]
