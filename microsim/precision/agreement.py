"""Testing the engines against each other."""

from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd
import pyarrow as pa

from microsim.engines.compartment import MEASURES
from microsim.engines.model_warnings import give_warnings
from microsim.engines.options import Engine, Options
from microsim.engines.plan import Planner, require_equations
from microsim.errors import InputError, plain_keywords, unknown
from microsim.experiments.experiment import Experiment
from microsim.model import Model, require_model
from microsim.ndarrays import Floats
from microsim.storage.axes import Axes, Piece
from microsim.tables import SEXES
from microsim.workers.pool import Workers
from microsim.workers.progress import Slot

FALSE_ALARM = 0.001  # The chance that any comparison of one check fails though all is well.
POWER = 0.9

_FEWEST = 400  # A total of fewer simulated people than this is too skewed for a t test.
_LIVES_COMPARED = 1_500
_TRANSITIONS_PROBED = 8
_PERIODS = 3


@dataclass(frozen=True, repr=False)
class Agreement:
    """What `check` found. It is true if the engines agree."""

    same_lives: bool  # on agents and arrays
    same_on_threads: bool
    comparisons: pd.DataFrame  # of the simulated mean with the equations
    limit: float  # the most standard errors by which they may differ
    visible_bias: dict[str, float]  # by transition, the least that would be caught
    by_quadrature: bool  # so the equations are themselves approximate

    def __bool__(self) -> bool:
        return self.same_lives and self.same_on_threads and bool(self.comparisons["within"].all())

    def __repr__(self) -> str:
        table = self.comparisons
        worst = table.sort_values("t", key=abs, ascending=False)
        sizes = table[["people", "replications"]].drop_duplicates().itertuples(index=False)
        lines = [
            f"{_verdict(self.same_lives)} agents and arrays give the same people and events",
            f"{_verdict(self.same_on_threads)} arrays gives the same counts on 1 and 3 threads",
            f"{_verdict(table['within'].all())} the mean of "
            + ", and of ".join(f"{count:,} replications of {n:,} people" for n, count in sizes)
            + " matches the equations",
            f"     {len(table):,} comparisons; the largest gap is {abs(worst['t'].iloc[0]):.1f} "
            f"standard errors, and {self.limit:.1f} are allowed "
            f"(Bonferroni, for {FALSE_ALARM:.1%} false alarms)",
        ]
        lines += [
            f"     {row.scenario}, {row.outcome}, {row.years}, {row.among}: "
            f"{row.simulated:,.6g} simulated, {row.expected:,.6g} expected"
            for row in worst[~worst["within"]].head(5).itertuples()
        ]
        if self.by_quadrature and not table["within"].all():
            lines.append("     The equations approximate continuous traits: try more nodes.")
        lines.append(f"The smallest bias that this check would catch {POWER:.0%} of the time:")
        lines += [
            f"     {name}: {f'{bias:.1%}' if bias < 1 else 'none; it moves too few people'}"
            for name, bias in self.visible_bias.items()
        ]
        return "\n".join([*lines, "The engines agree." if self else "The engines DISAGREE."])


def _verdict(passed: bool) -> str:
    return "ok  " if passed else "FAIL"


@plain_keywords
def check(
    model: Model,
    *,
    people: int | None = None,
    replications: int | None = None,
    seed: int = 0,
    plant: dict[str, float] | None = None,
) -> Agreement:
    """Test that the Mesa engines give the same lives, and that their mean is the equations.

    Without `people`, it tries a large population and a tiny one. `plant` multiplies transitions
    in the simulation alone, to show that the check can fail.
    """
    require_equations(require_model(model))
    if replications is not None and replications < 2:
        raise InputError("replications: a check needs at least 2, to measure their spread")
    # Scaling to an outside population is one multiplication, which all engines share.
    model = model.replace(population=model.population.replace(scale_to=None))
    simulated, plans = _multiplied(model, plant or {}), Planner(model).plans()
    give_warnings(plans.values())
    last = model.scenario_names[-1]
    plan = plans[last]
    each_at_start = Options(people=1).weight(plan)
    large = round(each_at_start / Options(people=people).weight(plan))
    trials = [(large, 40, list(plans)), (max(1, large // 500), 200, [last])]
    if people is not None:
        trials = [(large, int(np.clip(4e6 / large, 20, 1000)), list(plans))]

    tables = []
    for size, count, scenarios in trials:
        options = Options(people=size, seed=seed, scenarios=scenarios)
        experiment = Experiment(simulated, options.replace(replications=replications or count))
        expected = {name: plans[name].expected_counts() for name in scenarios}
        tables.append(_compare(experiment, expected))
    table = pd.concat(tables, ignore_index=True)
    if table.empty:
        raise InputError("there are too few people for any comparison; simulate more")

    from scipy.special import ndtri, stdtrit

    limits = stdtrit(table["replications"] - 1, 1 - FALSE_ALARM / 2 / len(table))
    table["within"] = table["t"].abs() <= limits
    probed = table[(table["people"] == large) & (table["scenario"] == last)]
    totals = _Totals(experiment.axes)
    visible = {}
    for transition in model.transitions[:_TRANSITIONS_PROBED]:
        nudged = Planner(_multiplied(model, {transition.name: 0.99})).plan(last)
        shift = totals(nudged.expected_counts() - plan.expected_counts())[probed["total"]] / 0.01
        sensitivity = np.max(abs(shift) / probed["standard_error"].to_numpy(), initial=1e-9)
        visible[transition.name] = float((limits.iloc[0] + ndtri(POWER)) / sensitivity)

    ever = each_at_start + sum(x.expected.sum() for x in plan.arrivals)
    few = max(1, round(_LIVES_COMPARED * each_at_start / ever / len(plans)))
    threaded = Experiment(simulated, Options(people=2 * min(large, 100_000), seed=seed))
    on_one, on_three = (threaded.simulate(Piece(last, 0), Slot(x)) for x in (1, 3))
    return Agreement(
        same_lives=_lives(simulated, "agents", few, seed) == _lives(simulated, "arrays", few, seed),
        same_on_threads=np.array_equal(on_one, on_three),
        comparisons=table.drop(columns="total"),
        limit=float(limits.max()),
        visible_bias=visible,
        by_quadrature=bool(model.continuous_traits),
    )


def _multiplied(model: Model, factors: dict[str, float]) -> Model:
    transitions, formulas = {x.name: x for x in model.transitions}, dict(model.formulas)
    for name, factor in factors.items():
        if name not in transitions:
            raise InputError(unknown("transition", name, transitions))
        formulas[formula := f"unbiased_{len(formulas)}"] = transitions[name].probability
        transitions[name] = transitions[name].replace(probability=f"{formula} * {factor}")
    return model.replace(transitions=list(transitions.values()), formulas=formulas)


class _Totals:
    """Each measure over a few periods, by status, among everyone and each sex and age group."""

    def __init__(self, axes: Axes) -> None:
        years, _, ages, _ = axes.shape
        periods = [np.arange(years), *np.array_split(np.arange(years), min(_PERIODS, years))]
        self._periods = np.array([np.isin(np.arange(years), x) for x in periods], float)
        columns = axes.columns()
        who = {"everyone": np.True_} | {x: columns["sex"] == i for i, x in enumerate(SEXES)}
        for band in np.array_split(np.arange(ages), min(3, ages)):
            who[f"ages {band[0]}-{band[-1]}"] = np.isin(columns["age"], band)
        statuses = {"": np.True_} | {
            f", {name} {level}": columns[name] == index
            for name, levels in axes.categories.items()
            for index, level in enumerate(levels)
        }
        among = {a + b: who[a] & statuses[b] for a, b in product(who, statuses)}
        cells = [np.broadcast_to(x, (1, *axes.shape[1:])).ravel() for x in among.values()]
        self._among = np.array(cells, float).T
        spans = [f"{axes.start_year + x[0]}-{axes.start_year + x[-1]}" for x in periods]
        self.rows = pd.DataFrame(
            product(MEASURES, spans, among), columns=["outcome", "years", "among"]
        )
        self.years = np.tile(self._periods.sum(axis=1).repeat(len(among)), len(MEASURES))

    def __call__(self, counts: Floats) -> Floats:
        flat = counts.reshape(*counts.shape[:2], -1)[: len(MEASURES)]
        return (self._periods @ flat @ self._among).ravel()


def _compare(experiment: Experiment, expected: dict[str, Floats]) -> pd.DataFrame:
    totals, count = _Totals(experiment.axes), experiment.replications
    found: dict[str, list[Floats]] = {name: [] for name in expected}
    lots = experiment.lots(experiment.pieces)
    for piece, counts in Workers(experiment.options).map_lots(
        Experiment.simulate_lot, experiment, lots
    ):
        found[piece.scenario].append(totals(counts))

    tables = []
    for name, values in found.items():
        exact, mean = totals(expected[name]), np.mean(values, axis=0)
        person = experiment.options.weight(experiment.plans[name]) / count  # one, in the mean
        is_population = (totals.rows["outcome"] == "population").to_numpy()
        one = person * np.where(is_population, totals.years, 1)
        # The floor is for totals that hardly vary, such as those which stratifying fixes.
        error = np.hypot(np.std(values, axis=0, ddof=1) / np.sqrt(count), one)
        table = totals.rows.assign(
            total=range(len(exact)),
            scenario=name,
            people=experiment.options.people,
            replications=count,
            expected=exact,
            simulated=mean,
            standard_error=error,
            t=(mean - exact) / error,
        )
        tables.append(table[np.maximum(abs(exact), abs(mean) / 2) >= _FEWEST * one])
    return pd.concat(tables)


class _Lives(list[pa.Table]):
    def write(self, name: str, rows: pa.Table) -> None:
        self.append(rows)


def _lives(model: Model, engine: Engine, people: int, seed: int) -> list[pa.Table]:
    options = Options(engine=engine, people=people, seed=seed, histories=True, replications=1)
    experiment, lives = Experiment(model, options), _Lives()
    for piece in experiment.pieces:
        counts = experiment.simulate(piece, histories=lives)
        lives.append(pa.table({"population": counts[0].ravel(), "deaths": counts[1].ravel()}))
    return lives
