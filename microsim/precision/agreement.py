"""Verifies the three engines against each other, on a user's own model.

The two simulation engines, `agents` and `arrays`, must give identical lives, and `arrays` must give
the same counts on any number of threads. Their mean must match the compartment equations. That is
judged by many t tests, with a Bonferroni correction: of m tests, each is two-sided at the level
FALSE_ALARM / m.

A *plan* is one scenario of a model, checked and made ready for an engine. A *trial* is one
simulation, of many replications, whose mean is tested.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from microsim.engines.model_warnings import give_warnings
from microsim.engines.options import Engine, Options
from microsim.engines.plan import Plan, Planner, require_equations
from microsim.errors import InputError, plain_keywords, unknown
from microsim.experiments.experiment import Experiment
from microsim.model import Model, require_model
from microsim.outcomes.definitions import measure
from microsim.precision.t_tests import ComparedTotals, compare_with_equations
from microsim.storage.axes import Piece, axes_of
from microsim.workers.progress import Slot

FALSE_ALARM = 0.001  # At most this is the chance that a check's t tests fail though all is well.
POWER = 0.9  # The chance of catching a bias of the size that is reported as visible.

# By default there are two trials: one of a run's usual size, and one of a tiny population.
_LARGE_TRIAL_REPLICATIONS = 40
_TINY_TRIAL_REPLICATIONS = 200
_TINY_TRIAL_DIVISOR = 500
# A trial of the user's own size has about this many people over all its replications.
_PEOPLE_IN_CHOSEN_TRIAL = 4e6
_FEWEST_REPLICATIONS = 20
_MOST_REPLICATIONS = 1000

_LIVES_COMPARED = 1_500  # Over all scenarios. The agents engine is slow.
_MOST_PEOPLE_ON_THREADS = 200_000
_TRANSITIONS_PROBED = 8
_NUDGE = 0.01  # The relative cut in a transition, by which its effect on each total is measured.
_LEAST_SENSITIVITY = 1e-9  # It keeps the bias finite for a transition that moves no total.
_FAILURES_SHOWN = 5


@dataclass(frozen=True, repr=False)
class Agreement:
    """What `check` found. It is true, as in `if agreement:`, when the engines agree.

    Attributes:
        same_lives: Whether `agents` and `arrays` gave the same people, events and counts.
        same_on_threads: Whether `arrays` gave the same counts on one thread and on three.
        comparisons: A row for each t test of a simulated mean against the equations. The total is
            named by `outcome`, `years`, `among` and `scenario`, and the simulation by `people` and
            `replications`. The test is `expected`, `simulated`, `standard_error`, `t`, and whether
            t is `within` its limit. Totals of too few people for a t test are left out.
        limit: The most standard errors by which any mean may differ from the equations. A trial
            with more replications than another is held to a lower limit than this.
        visible_bias: For each of the first eight transitions, the smallest relative bias that this
            check would catch 90% of the time, in the main trial of the model's last scenario.
        by_quadrature: Whether the model has continuous traits, so that the equations are
            themselves approximate.
    """

    same_lives: bool
    same_on_threads: bool
    comparisons: pd.DataFrame
    limit: float
    visible_bias: dict[str, float]
    by_quadrature: bool

    def __bool__(self) -> bool:
        return self.same_lives and self.same_on_threads and bool(self.comparisons["within"].all())

    def __repr__(self) -> str:
        lines = [
            f"{_verdict(self.same_lives)} agents and arrays give the same people and events",
            f"{_verdict(self.same_on_threads)} arrays gives the same counts on 1 and 3 threads",
            *self._lines_about_means(),
            f"The smallest bias that this check would catch {POWER:.0%} of the time:",
        ]
        for transition, bias in self.visible_bias.items():
            size = f"{bias:.1%}" if bias < 1 else "none; it moves too few people"
            lines.append(f"     {transition}: {size}")
        lines.append("The engines agree." if self else "The engines DISAGREE.")
        return "\n".join(lines)

    def _lines_about_means(self) -> list[str]:
        """Describe the t tests, and the worst of any that failed."""
        table = self.comparisons
        all_within = table["within"].all()
        worst_first = table.sort_values("t", key=abs, ascending=False)
        largest_gap = abs(worst_first["t"].iloc[0])
        trials = ", and of ".join(
            f"{trial.replications:,} replications of {trial.people:,} people"
            for trial in table[["people", "replications"]].drop_duplicates().itertuples()
        )
        lines = [
            f"{_verdict(all_within)} the mean of {trials} matches the equations",
            f"     {len(table):,} comparisons; the largest gap is {largest_gap:.1f} "
            f"standard errors, and {self.limit:.1f} are allowed "
            f"(Bonferroni, for {FALSE_ALARM:.1%} false alarms)",
        ]
        failures = worst_first[~worst_first["within"]]
        for row in failures.head(_FAILURES_SHOWN).itertuples():
            lines.append(
                f"     {row.scenario}, {row.outcome}, {row.years}, {row.among}: "
                f"{row.simulated:,.6g} simulated, {row.expected:,.6g} expected"
            )
        if self.by_quadrature and not all_within:
            lines.append("     The equations approximate continuous traits: try more nodes.")
        return lines


def _verdict(passed: bool) -> str:
    return "ok  " if passed else "FAIL"


class _TrialSize(NamedTuple):
    """The size of one simulation whose mean is tested against the equations."""

    people: int
    replications: int
    scenarios: list[str]


@plain_keywords
def check(
    model: Model,
    *,
    people: int | None = None,
    replications: int | None = None,
    seed: int = 0,
    plant: dict[str, float] | None = None,
) -> Agreement:
    """Test that the simulation engines give the same lives, and that their mean is the equations'.

    Args:
        model: A model with no hooks or person class, since the equations cannot follow those.
        people: The number of people in each replication. By default there are two trials: one of a
            run's usual size, and one of a 500th of that.
        replications: The number in each trial, at least 2. By default it suits the trial's size.
        seed: The seed of the random numbers.
        plant: Factors on transitions, such as `{"cessation": 1.02}`, that apply to the simulation
            alone. They plant a bias, to show that the check can fail.

    Returns:
        What was found. It is true if the engines agree, and it prints as a short report.
    """
    require_equations(require_model(model))
    if replications is not None and replications < 2:
        raise InputError("replications: a check needs at least 2, to measure their spread")
    # Scaling to an outside population is left out: it is one multiplication that all engines share.
    model = model.replace(population=model.population.replace(scale_to=None))
    simulated_model = _with_factors(model, plant or {})
    plans = Planner(model).plans()
    give_warnings(plans.values())
    last_plan = plans[model.scenario_names[-1]]

    trials = _choose_trials(last_plan, people)
    tables = []
    for trial in trials:
        options = Options(people=trial.people, seed=seed, scenarios=trial.scenarios)
        options = options.replace(replications=replications or trial.replications)
        experiment = Experiment(simulated_model, options)
        expected = {scenario: plans[scenario].expected_counts() for scenario in trial.scenarios}
        tables.append(compare_with_equations(experiment, expected))
    comparisons = pd.concat(tables, ignore_index=True)
    if comparisons.empty:
        raise InputError("there are too few people for any comparison; simulate more")
    limits = _bonferroni_limits(comparisons["replications"])
    comparisons["within"] = comparisons["t"].abs() <= limits

    main_people = trials[0].people
    is_main_trial = comparisons["people"] == main_people
    probed = comparisons[is_main_trial & (comparisons["scenario"] == last_plan.scenario)]
    visible_bias = _smallest_visible_biases(model, last_plan, probed, limits.iloc[0])

    same_on_threads = _is_same_on_threads(simulated_model, last_plan.scenario, main_people, seed)
    return Agreement(
        same_lives=_engines_give_same_lives(simulated_model, last_plan, seed),
        same_on_threads=same_on_threads,
        comparisons=comparisons.drop(columns="total"),
        limit=float(limits.max()),
        visible_bias=visible_bias,
        by_quadrature=bool(model.continuous_traits),
    )


def _real_people_at_start(plan: Plan) -> float:
    """Return the size of the starting population, or all the births if the model starts empty.

    That is how many real people one simulated person would stand for, if there were no other.
    """
    return Options(people=1).weight(plan)


def _choose_trials(plan: Plan, people: int | None) -> list[_TrialSize]:
    """Return the trials to simulate. The first is the main one, and covers every scenario.

    If the user gives no `people`, there is a tiny trial too, of `plan`'s scenario alone.
    """
    scenarios = list(plan.model.scenario_names)
    # Going by way of a person's weight turns None into a run's default number of people.
    main_people = round(_real_people_at_start(plan) / Options(people=people).weight(plan))
    if people is not None:
        affordable = _PEOPLE_IN_CHOSEN_TRIAL / main_people
        replications = int(np.clip(affordable, _FEWEST_REPLICATIONS, _MOST_REPLICATIONS))
        return [_TrialSize(main_people, replications, scenarios)]
    tiny_people = max(1, main_people // _TINY_TRIAL_DIVISOR)
    return [
        _TrialSize(main_people, _LARGE_TRIAL_REPLICATIONS, scenarios),
        _TrialSize(tiny_people, _TINY_TRIAL_REPLICATIONS, [plan.scenario]),
    ]


def _bonferroni_limits(replications: pd.Series) -> pd.Series:
    """Return the critical value of Student's t for each test, given its number of replications."""
    from scipy.special import stdtrit  # The quantile function of Student's t.

    one_tail = FALSE_ALARM / 2 / len(replications)
    return stdtrit(replications - 1, 1 - one_tail)


def _smallest_visible_biases(
    model: Model, plan: Plan, comparisons: pd.DataFrame, limit: float
) -> dict[str, float]:
    """Return the smallest relative bias in each transition that the t tests would catch.

    This is a power calculation. The equations are solved with the transition nudged, to find the
    most standard errors by which a unit of bias moves any of the plan's `comparisons`. Then

        bias = (limit + z) / sensitivity,

    where z is the standard normal quantile of POWER.
    """
    from scipy.special import ndtri  # The quantile function of the standard normal.

    totals = ComparedTotals(axes_of(plan.planner))
    standard_errors = comparisons["standard_error"].to_numpy()
    biases = {}
    for transition in model.transitions[:_TRANSITIONS_PROBED]:
        nudged_model = _with_factors(model, {transition.name: 1 - _NUDGE})
        nudged_counts = Planner(nudged_model).plan(plan.scenario).expected_counts()
        shifts = totals.add_up(nudged_counts - plan.expected_counts())[comparisons["total"]]
        sensitivity = np.max(abs(shifts / _NUDGE) / standard_errors, initial=_LEAST_SENSITIVITY)
        biases[transition.name] = float((limit + ndtri(POWER)) / sensitivity)
    return biases


def _with_factors(model: Model, factors: Mapping[str, float]) -> Model:
    """Return the model with the probabilities of some transitions multiplied by factors."""
    transitions = {transition.name: transition for transition in model.transitions}
    formulas = dict(model.formulas)
    for name, factor in factors.items():
        if name not in transitions:
            raise InputError(unknown("transition", name, transitions))
        # A probability may be a table or a function, so it needs a name to go in an expression.
        formula = f"unbiased_{len(formulas)}"
        formulas[formula] = transitions[name].probability
        transitions[name] = transitions[name].replace(probability=f"{formula} * {factor}")
    return model.replace(transitions=list(transitions.values()), formulas=formulas)


def _is_same_on_threads(model: Model, scenario: str, main_people: int, seed: int) -> bool:
    """Return whether `arrays` gives the same counts on one thread and on three."""
    people = min(2 * main_people, _MOST_PEOPLE_ON_THREADS)
    experiment = Experiment(model, Options(people=people, seed=seed))
    piece = Piece(scenario, 0)
    on_one_thread = experiment.simulate(piece, Slot(1))
    on_three_threads = experiment.simulate(piece, Slot(3))
    return np.array_equal(on_one_thread, on_three_threads)


def _engines_give_same_lives(model: Model, plan: Plan, seed: int) -> bool:
    """Return whether `agents` and `arrays` give the same histories and counts for a few people."""
    at_start = _real_people_at_start(plan)
    ever_present = at_start + sum(arrivals.expected.sum() for arrivals in plan.arrivals)
    people = max(1, round(_LIVES_COMPARED * at_start / ever_present / len(model.scenario_names)))
    on_agents = _histories_and_counts(model, "agents", people, seed)
    on_arrays = _histories_and_counts(model, "arrays", people, seed)
    return on_agents == on_arrays


class _HistoriesInMemory(list[pa.Table]):
    """Takes the place of a run's history files, and keeps whatever an engine writes."""

    def write(self, name: str, rows: pa.Table) -> None:
        self.append(rows)


def _histories_and_counts(model: Model, engine: Engine, people: int, seed: int) -> list[pa.Table]:
    """Return tables of the histories, population and deaths in one replication of each scenario."""
    options = Options(engine=engine, people=people, seed=seed, histories=True, replications=1)
    experiment = Experiment(model, options)
    output = _HistoriesInMemory()
    for piece in experiment.pieces:
        counts = experiment.simulate(piece, histories=output)
        columns = {name: measure(counts, name).ravel() for name in ("population", "deaths")}
        output.append(pa.table(columns))
    return output
