"""Probabilistic sensitivity analysis (PSA): Monte Carlo draws of all the uncertain inputs together.

The model is run once for each draw. On a simulation engine, a draw's output is the mean of R
replications, and so has simulation noise too. The law of total variance separates the two:

    Var(output) = variance due to parameters + E[variance between a draw's replications] / R

An input is *single* if it is one number drawn by itself. The others are a *joint group* of
correlated inputs, the values of a smooth *curve*, and a curve's *random walk* in later years.
"""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from microsim.engines.options import Engine, Options
from microsim.engines.sampling import People, Sampling
from microsim.errors import InputError, plain_keywords, require_count
from microsim.model import Model
from microsim.model.distributions import TAILS
from microsim.model.present_values import PresentValues
from microsim.model.valuation import VALUED
from microsim.ndarrays import Floats
from microsim.outcomes.definitions import VALUED_OUTCOMES
from microsim.presentation.wording import scenario_in_sentence
from microsim.results.quantity import Quantity
from microsim.uncertainty.cases import Case, CaseResult, CaseRunner, quantities_by_label
from microsim.uncertainty.inputs import UncertainInput, UncertainInputs
from microsim.uncertainty.over_time import OverTime
from microsim.uncertainty.psa_result import NOISE_WARNING, PSA

_FEWEST_FOR_A_VARIANCE = 2  # The fewest draws, and the fewest replications of each.
_MOST_DRAWS = 1_000_000
_MOST_DRAWS_OVER_TIME = 10_000  # Yearly figures are kept for only this many, to bound memory.

# An impossible draw is made again. The analysis stops if one draw fails this many times, or if the
# failures in all come to more than a few plus a quarter of the draws.
_MOST_ATTEMPTS = 8
_FAILURES_ALWAYS_ALLOWED = 10
_DRAWS_PER_FURTHER_FAILURE = 4


class _CompletedDraws(NamedTuple):
    """The draws of an analysis, once every impossible one has been replaced."""

    numbers: list[dict[str, float]]  # For each draw, the inputs' values by label.
    results: list[CaseResult]  # For each draw, what was read from its run.
    failures: list[InputError]  # The error of each attempt that was replaced.


@plain_keywords
def psa(
    model: Model,
    quantities: Quantity | Iterable[Quantity],
    *,
    draws: int = 200,
    vary: Iterable[str] | None = None,
    engine: Engine = "compartment",
    people: People = None,
    replications: int | None = None,
    seed: int = 0,
    sampling: Sampling = "stratified",
    threads: int | None = None,
    workers: int | None = None,
    scheduler: object = None,
) -> PSA:
    """Do a probabilistic sensitivity analysis: draw the uncertain inputs, and run each draw.

    If the model values both QALYs and costs, and a quantity is `qalys`, `costs` or `net_benefit`,
    every scenario is run in each draw. The result can then give acceptability curves and the value
    of information.

    Args:
        model: A model with uncertain inputs.
        quantities: The number, or numbers, to read from each run.
        draws: The number of draws, from 2 to 1,000,000. For publication, take 1,000 or more.
        vary: The names of the inputs, curves or joint groups to draw. By default, all of them. The
            others stay as the model has them.
        engine: `compartment`, which has no simulation noise, `arrays` or `agents`.
        people: The number of people in a simulation, as for `run`.
        replications: The number that a simulation has in each draw: at least 2, and 2 by default.
            The differences between them measure the simulation noise.
        seed: The seed of the draws, and of a simulation's random numbers.
        sampling: How a simulation's people are drawn: `stratified` or `random`.
        threads: The number of threads for each replication, as for `run`.
        workers: The number of local processes, as for `run`.
        scheduler: A Dask scheduler's address or a client, as for `run`.

    Returns:
        Each draw's inputs and outputs, with a summary of each quantity.

    Raises:
        InputError: If a draw makes a probability impossible. A joint group, a curve or a random
            walk is drawn again instead, unless that happens in over about a quarter of the draws,
            or eight times in one.

    Example:
        >>> import microsim
        >>> model = microsim.load_model("us").replace(end_year=2030)
        >>> deaths = microsim.Quantity(outcome="deaths")
        >>> result = microsim.uncertainty.psa(model, deaths, draws=3, vary=["current_risk"])
        >>> result.outputs.shape
        (3, 1)
    """
    if replications is None:
        replications = _FEWEST_FOR_A_VARIANCE
    options = Options.among(
        {
            "engine": engine,
            "people": people,
            "replications": replications,
            "seed": seed,
            "sampling": sampling,
            "threads": threads,
            "workers": workers,
            "scheduler": scheduler,
        }
    )
    _require_enough_for_variances(draws, replications, engine)
    inputs = UncertainInputs(model, vary)
    asked = quantities_by_label(model, quantities)
    for_decision = _quantities_for_decision(model, asked.values())
    runner = CaseRunner(model, [*asked.values(), *for_decision], options, inputs.apply)
    over_time = OverTime(model, asked, runner.scenarios)
    runner.over_time = over_time

    completed = _run_draws(runner, inputs, draws)

    # [replication, quantity, draw], in which the user's own quantities come first
    all_values = np.array([result.values for result in completed.results]).T
    values = all_values[:, : len(asked)]
    outputs = values.mean(axis=0)  # [quantity, draw]
    if runner.is_exact:
        noise_variances = np.zeros_like(outputs)
    else:
        noise_variances = values.var(axis=0, ddof=1) / len(values)
    yearly = [result.over_time for result in completed.results[:_MOST_DRAWS_OVER_TIME]]

    labels = list(asked)
    draw_index = pd.RangeIndex(draws, name="draw")
    analysis = PSA(
        summary=_summarise(labels, runner.units, outputs, noise_variances),
        inputs=pd.DataFrame(completed.numbers, draw_index),
        outputs=pd.DataFrame(outputs.T, draw_index, labels),
        standard_errors=pd.DataFrame(np.sqrt(noise_variances).T, draw_index, labels),
        engine=engine,
        notes=tuple(_notes(runner, inputs, completed, is_decision=bool(for_decision))),
        over_time=over_time.summary(np.array(yearly)),
        varied=tuple(inputs.labels),
    )
    if not for_decision:
        return analysis
    means = dict(zip(runner.quantities, all_values.mean(axis=0), strict=True))
    changes = [means[quantity.label(model)] for quantity in for_decision]
    return _with_cost_effectiveness_plane(analysis, model, changes)


def _require_enough_for_variances(draws: int, replications: int, engine: Engine) -> None:
    require_count("draws", draws)
    if not _FEWEST_FOR_A_VARIANCE <= draws <= _MOST_DRAWS:
        raise InputError(
            f"draws: should be {_FEWEST_FOR_A_VARIANCE} to {_MOST_DRAWS:,}, not {draws:,}"
        )
    if replications < _FEWEST_FOR_A_VARIANCE and engine != "compartment":
        raise InputError(
            f"replications: it takes {_FEWEST_FOR_A_VARIANCE} to tell simulation noise from "
            "uncertainty about parameters; to save time, halve the people instead"
        )


def _quantities_for_decision(model: Model, asked: Iterable[Quantity]) -> list[Quantity]:
    """Return each scenario's change in QALYs and then in costs, for choosing between them.

    There are none unless the model values both, and the user asks for a valued outcome.
    """
    values_both = model.valuation is not None and set(VALUED) <= set(model.valuation.outcomes)
    asks_about_value = any(quantity.outcome in VALUED_OUTCOMES for quantity in asked)
    if not (values_both and asks_about_value):
        return []
    quantities = []
    for scenario in model.scenario_names[1:]:  # The first is the baseline.
        quantities += [Quantity(outcome=outcome, scenario=scenario) for outcome in VALUED]
    return quantities


def _with_cost_effectiveness_plane(analysis: PSA, model: Model, changes: list[Floats]) -> PSA:
    """Add what a choice between scenarios needs, from the draws of `_quantities_for_decision`."""
    draws = len(analysis.outputs)
    baseline_changes = [np.zeros(draws) for _ in VALUED]
    by_draw = np.transpose(baseline_changes + changes)  # [draw, scenario and outcome]
    rows = pd.MultiIndex.from_product(
        [range(draws), model.scenario_names], names=["draw", "scenario"]
    )
    plane = pd.DataFrame(by_draw.reshape(len(rows), len(VALUED)), index=rows, columns=VALUED)
    present_values = PresentValues(model)
    return replace(
        analysis,
        plane=plane.reset_index(),
        willingness_to_pay=present_values.willingness_to_pay,
        currency=present_values.valuation.currency,
    )


def _run_draws(runner: CaseRunner, inputs: UncertainInputs, draws: int) -> _CompletedDraws:
    """Run every draw, and replace impossible ones by rejection sampling.

    A joint group, a curve or a random walk has normal tails, which may reach an impossible
    probability that nobody believes in. Drawing those inputs again truncates their distribution to
    what is possible. A single input is never drawn again, since the user chose its distribution.
    Any `InputError` from a draw's run counts as impossible.
    """
    failures_allowed = 0
    if any(not uncertain.is_single for uncertain in inputs):
        failures_allowed = _FAILURES_ALWAYS_ALLOWED + draws // _DRAWS_PER_FURTHER_FAILURE
    replications = runner.options.replications or 1

    cases: dict[int, Case] = {}  # By draw, its latest attempt.
    results: dict[int, CaseResult] = {}  # By draw, once it has succeeded.
    failures: list[InputError] = []
    for attempt in range(_MOST_ATTEMPTS):
        pending = [draw for draw in range(draws) if draw not in results]
        if not pending:
            break
        drawn = inputs.draws(runner.options.seed, pending, attempt)
        for draw, numbers in zip(pending, drawn, strict=True):
            # Each draw has replications of its own, so that the draws' noise is independent.
            cases[draw] = Case(numbers, f"draw {draw}", first_replication=draw * replications)

        with closing(runner.run_each([cases[draw] for draw in pending], "draw")) as attempts:
            for draw, result in zip(pending, attempts, strict=True):
                if isinstance(result, InputError):
                    failures.append(result)
                    if len(failures) > failures_allowed or attempt == _MOST_ATTEMPTS - 1:
                        raise result
                elif draw < _MOST_DRAWS_OVER_TIME:
                    results[draw] = result
                else:
                    results[draw] = result._replace(over_time=np.empty(0))

    return _CompletedDraws(
        numbers=[dict(cases[draw].values) for draw in range(draws)],
        results=[results[draw] for draw in range(draws)],
        failures=failures,
    )


def _summarise(
    labels: list[str], units: Mapping[str, str], outputs: Floats, noise_variances: Floats
) -> pd.DataFrame:
    """Return `PSA.summary`, from the outputs and the variance of their noise, [quantity, draw]."""
    draws = outputs.shape[1]
    variance = outputs.var(axis=1, ddof=1)
    noise_variance = noise_variances.mean(axis=1)
    lower, upper = np.quantile(outputs, TAILS, axis=1)
    return pd.DataFrame(
        {
            "quantity": labels,
            "mean": outputs.mean(axis=1),
            "standard_error": np.sqrt(variance / draws),
            "lower": lower,
            "median": np.median(outputs, axis=1),
            "upper": upper,
            "share_below_zero": (outputs < 0).mean(axis=1),
            "share_above_zero": (outputs > 0).mean(axis=1),
            "variance": variance,
            # This estimate is unbiased, and so may fall below 0 if the noise dominates.
            "variance_from_parameters": variance - noise_variance,
            "variance_from_simulation_noise": noise_variance,
            "unit": [units[label] for label in labels],
        }
    )


def _notes(
    runner: CaseRunner, inputs: UncertainInputs, completed: _CompletedDraws, is_decision: bool
) -> Iterator[str]:
    """Yield the lines of `PSA.notes`: warnings, and remarks on how the inputs were drawn."""
    for warning in runner.warnings:
        yield f"Warning: {warning}."
    if completed.failures:
        yield (
            f"Note: {len(completed.failures):,} impossible draws were replaced. "
            f"The first was {completed.failures[0].problems[0]}"
        )
    if is_decision and not runner.is_exact:
        yield f"Warning: {NOISE_WARNING}."
    for uncertain in inputs:
        yield from _notes_on_joint_group(uncertain, runner.model, draws=len(completed.results))
        yield from _notes_on_parameters(uncertain, runner)


def _notes_on_joint_group(uncertain: UncertainInput, model: Model, draws: int) -> Iterator[str]:
    """Say if a fitted group has too few stored draws, or is only partly drawn."""
    if uncertain.group is None:
        return
    if uncertain.stored_draws is not None and draws > len(uncertain.stored_draws):
        yield (
            f"Note: {uncertain.label} holds {len(uncertain.stored_draws):,} draws, "
            f"which are used over "
            "again, so the standard error is too small. For more, fit with a larger --draws."
        )
    whole_group = model.joint[uncertain.label.removesuffix(" (joint)")]
    fitted_numbers = len(whole_group.means)  # A group that was not fitted has no means.
    if fitted_numbers > len(uncertain.labels):
        yield (
            f"Note: part of {uncertain.label} is held fixed, so the draws may stray from its "
            "targets."
        )


def _notes_on_parameters(uncertain: UncertainInput, runner: CaseRunner) -> Iterator[str]:
    """Say if a scenario overrides a drawn parameter, or its value is outside its 95% interval."""
    parameters = runner.model.parameters
    lower_ends, upper_ends = uncertain.intervals()
    for name, lower, upper in zip(uncertain.labels, lower_ends, upper_ends, strict=True):
        for scenario in runner.scenarios_that_set(name):
            yield (
                f"Note: {scenario_in_sentence(scenario)} sets {name}, and keeps "
                f"that value in every draw."
            )
        if name in parameters and not lower <= parameters[name] <= upper:
            yield (
                f"Note: the model has {name} = {parameters[name]:g}, but 95% of its "
                f"distribution is from {lower:.3g} to {upper:.3g}. The draws ignore that value."
            )
