"""Adds up outcomes within each replication of a run, and makes tables of their means.

A run stores its counts in *pieces*, one for each replication of each scenario. A piece is an array
of [measure, year, sex, age, group], where a group is a combination of statuses. Pieces are read one
at a time, so that only their totals are held in memory. A `Selection` says which cells of a piece
are added up, and into which *rows* of an answer.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from microsim.engines.options import Options
from microsim.engines.plan import Planner
from microsim.errors import InputError
from microsim.model.scenarios import BASELINE
from microsim.ndarrays import Bools, Floats
from microsim.outcomes.definitions import (
    LIFE_EXPECTANCY,
    OUTCOMES,
    VALUED_OUTCOMES,
    life_years,
    measure,
    require_outcome,
    years_of_life_lost,
)
from microsim.outcomes.estimates import MeanWithError, estimate
from microsim.outcomes.life_tables import Expectancy, LifeTableBuilder
from microsim.outcomes.qalys_and_costs import QalysAndCosts
from microsim.outcomes.run_model import RunModel
from microsim.outcomes.selection import Selection
from microsim.storage.axes import Piece
from microsim.storage.folder import RunFolder
from microsim.storage.temporary import TemporaryStore


class Totals:
    """The outcomes of one run, for any selection of its people and years.

    Attributes:
        store: Holds the pieces.
        axes: Says what the axes of a piece stand for.
        run_model: Gives access to the run's model.
        scenarios: The names of the scenarios that were run. The baseline, if it was run, is first.
        replications: The number of replications of each scenario.
        is_exact: Whether the counts come from the compartment equations, and so have no noise.
        never_user_life_expectancy: For each scenario, an array of [year, sex, age, group or 1].
            Its keys, in order, are what define `scenarios`.
        qalys_and_costs: Applies the valuation, if there is one.
        outcomes: The names of the outcomes that can be added up.
    """

    def __init__(
        self,
        store: RunFolder | TemporaryStore,
        options: Options,
        never_user_life_expectancy: Mapping[str, Floats],
        qalys_and_costs: QalysAndCosts,
        model: RunModel,
    ) -> None:
        self.store = store
        self.axes = store.axes
        self.run_model = model
        self.scenarios = tuple(never_user_life_expectancy)
        self.replications = options.replications or 1
        self.is_exact = options.engine == "compartment"
        self.never_user_life_expectancy = never_user_life_expectancy
        self.qalys_and_costs = qalys_and_costs
        self.outcomes = (*OUTCOMES, *qalys_and_costs.outcomes)
        self._options = options
        self._builders_for_everyone: dict[str, LifeTableBuilder] = {}  # By scenario.

    def require(self, outcome: str) -> None:
        """Refuse an outcome that this run cannot add up."""
        if outcome in VALUED_OUTCOMES and self.qalys_and_costs.why_unavailable:
            raise InputError(self.qalys_and_costs.why_unavailable)
        require_outcome(outcome, self.outcomes)

    def require_baseline(self) -> None:
        """Refuse unless the run has the baseline and a scenario to compare with it."""
        if self.scenarios[0] != BASELINE or len(self.scenarios) == 1:
            raise InputError("a difference needs a run of the baseline and another scenario")

    def gather(self, questions: Sequence[tuple[str, Selection]]) -> list[Floats]:
        """Add up several outcomes, in one pass over the pieces.

        Args:
            questions: Pairs of an outcome's name and the selection to add it over. The outcome may
                also be `life_expectancy`, which is always everyone's at birth: its selection must
                have a row for each year.

        Returns:
            For each question, its totals by [scenario, replication, row of the selection].
        """
        shape = (len(self.scenarios), self.replications)
        answers = [np.empty((*shape, len(selection.rows))) for _, selection in questions]
        for scenario, replication in np.ndindex(shape):
            piece_outcomes = _PieceOutcomes(self, Piece(self.scenarios[scenario], replication))
            for answer, (outcome, selection) in zip(answers, questions, strict=True):
                answer[scenario, replication] = piece_outcomes.by_row(outcome, selection)
        return answers

    def estimate(self, values: Floats) -> MeanWithError:
        """Average values of [scenario, replication, row] over the replications.

        Each array in the result is flat: the first scenario's rows, then the second's, and so on.
        """
        by_replication = values.swapaxes(0, 1).reshape(self.replications, -1)
        return estimate(by_replication, self.is_exact)

    def tabulate(
        self, rows: pd.DataFrame, values: Floats, difference: bool, each: bool
    ) -> pd.DataFrame:
        """Return the table that a user is given, with the rows repeated for each scenario.

        Args:
            rows: The labels of each row.
            values: By [scenario, replication, row].
            difference: Whether to subtract the baseline, replication by replication.
            each: Whether to give every replication's value, in place of their mean and its error.
        """
        scenarios = self.scenarios
        if difference:
            self.require_baseline()
            scenarios = scenarios[1:]
            values = values[1:] - values[0]
        table = pd.DataFrame({"scenario": scenarios})
        if each:
            replications = pd.DataFrame({"replication": range(self.replications)})
            table = table.merge(replications, how="cross").merge(rows, how="cross")
            return table.assign(value=values.ravel())
        return table.merge(rows, how="cross").assign(**self.estimate(values))

    def life_table_builder(self, scenario: str, who: Bools) -> LifeTableBuilder:
        """Return a builder of life tables for the people marked in `who`, by [sex, group]."""
        return LifeTableBuilder(
            self.never_user_life_expectancy[scenario],
            who,
            last_age_is_open=self.run_model.last_age_is_open,
            person_weight=self._person_weight,
        )

    def life_expectancy_at_birth(self, scenario: str, counts: Floats) -> Expectancy:
        """Return everyone's period life expectancy at birth in each year but the last."""
        years, sexes, _, groups = self.axes.shape
        if scenario not in self._builders_for_everyone:
            everyone = np.ones((sexes, groups), bool)
            self._builders_for_everyone[scenario] = self.life_table_builder(scenario, everyone)
        life_table = self._builders_for_everyone[scenario].build(counts)
        return life_table.expectancy(np.arange(years - 1), age=0, follows_cohort=False)

    @cached_property
    def _person_weight(self) -> float | None:
        """How many real people a simulated person stands for. The equations have no persons."""
        if self.is_exact:
            return None
        if isinstance(self.store, RunFolder):
            return float(self.store.manifest["weight"])
        return self._options.weight(Planner(self.run_model.model).plan())


class _PieceOutcomes:
    """The outcomes of one piece. Each is worked out once, however many selections ask for it."""

    def __init__(self, totals: Totals, piece: Piece) -> None:
        self._totals = totals
        self._scenario = piece.scenario
        self._counts = totals.store.get(piece)
        self._known: dict[str, Floats] = {}  # By outcome, [year, sex, age, group]

    def by_row(self, outcome: str, selection: Selection) -> Floats:
        """Return an outcome for each row of a selection."""
        if outcome == LIFE_EXPECTANCY:
            at_birth = self._totals.life_expectancy_at_birth(self._scenario, self._counts)
            return np.append(at_birth.years, np.nan)  # The last year has no death rates.
        return selection.add_up(self._by_cell(outcome))

    def _by_cell(self, outcome: str) -> Floats:
        if outcome not in self._known:
            self._known[outcome] = self._work_out(outcome)
        return self._known[outcome]

    def _work_out(self, outcome: str) -> Floats:
        if outcome == "life_years":
            return life_years(self._counts)
        if outcome == "years_of_life_lost":
            life_expectancy = self._totals.never_user_life_expectancy[self._scenario]
            return years_of_life_lost(self._counts, life_expectancy)
        if outcome in VALUED_OUTCOMES:
            lived = self._by_cell("life_years")
            return self._totals.qalys_and_costs.value(outcome, self._scenario, self._counts, lived)
        return measure(self._counts, outcome)
