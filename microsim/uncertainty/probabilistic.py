"""Probabilistic sensitivity analysis: all the uncertain inputs, drawn together."""

from collections.abc import Iterable, Iterator
from contextlib import closing
from typing import Any

import numpy as np
import pandas as pd

from microsim.engines.options import Engine, Options
from microsim.engines.sampling import People, Sampling
from microsim.errors import InputError, plain_keywords, require_count
from microsim.model import Model
from microsim.model.distributions import TAILS
from microsim.model.present_values import PresentValues
from microsim.model.valuation import NET_BENEFIT, VALUED
from microsim.ndarrays import Floats
from microsim.presentation.wording import named
from microsim.results.quantity import Quantity
from microsim.uncertainty.cases import Answer, Case, Question, as_list
from microsim.uncertainty.inputs import UncertainInputs
from microsim.uncertainty.over_time import OverTime
from microsim.uncertainty.psa_result import NOISY, PSA

_FEWEST = 2  # Draws, or replications of each, that show a variance.
_MOST_DRAWS = 1_000_000
_MOST_OVER_TIME = 10_000  # The draws whose yearly figures are kept.
_ATTEMPTS = 8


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
    scheduler: Any = None,
) -> PSA:
    """Draw the model's uncertain inputs, or those named in `vary`, and run it for each draw.

    On a Mesa engine each draw has `replications` of its own, 2 by default. Their differences
    measure the simulation noise, and the rest of the variance is uncertainty about parameters.

    If a quantity is `qalys`, `costs` or `net_benefit`, every scenario is run in each draw, so that
    the result can choose between them.
    """
    replications = _FEWEST if replications is None else replications
    options = Options.among(locals())
    require_count("draws", draws)
    if not _FEWEST <= draws <= _MOST_DRAWS:
        raise InputError(f"draws: should be {_FEWEST} to {_MOST_DRAWS:,}, not {draws:,}")
    if replications < _FEWEST and engine != "compartment":
        raise InputError(
            f"replications: it takes {_FEWEST} to tell simulation noise from uncertainty about "
            "parameters; to save time, halve the people instead"
        )
    inputs = UncertainInputs(model, vary)
    asked = {x.label(model): x for x in as_list(quantities)}
    rivals = _rivals(model, asked.values())
    question = Question(model, [*asked.values(), *rivals], options, inputs.apply)
    question.over_time = over_time = OverTime(model, asked, question.scenarios)
    numbers, found, refusals = _draw(question, inputs, draws)
    answers = np.array([x.values for x in found]).T
    means = dict(zip(question.quantities, answers.mean(axis=0), strict=True))
    answers = answers[:, : len(asked)]

    outputs = answers.mean(axis=0)
    noise = np.zeros_like(outputs) if question.exact else answers.var(0, ddof=1) / len(answers)
    rows, labels = pd.RangeIndex(draws, name="draw"), list(asked)
    summary = {
        "quantity": labels,
        **_summary(outputs, noise),
        "unit": [question.units[x] for x in labels],
    }
    return PSA(
        summary=pd.DataFrame(summary),
        inputs=pd.DataFrame(numbers, rows),
        outputs=pd.DataFrame(outputs.T, rows, labels),
        standard_errors=pd.DataFrame(np.sqrt(noise).T, rows, labels),
        engine=engine,
        notes=(
            *(f"Warning: {x}." for x in question.warnings),
            *refusals,
            *([f"Warning: {NOISY}."] if rivals and not question.exact else []),
            *_notes(question, inputs, draws),
        ),
        over_time=over_time.summary(np.array([x.over_time for x in found[:_MOST_OVER_TIME]])),
        varied=tuple(inputs.labels),
        **(_decision(model, [means[x.label(model)] for x in rivals]) if rivals else {}),
    )


def _rivals(model: Model, asked: Iterable[Quantity]) -> list[Quantity]:
    """Every scenario's change in QALYs and in costs, if the question is one of value."""
    is_valued = model.valuation and set(VALUED) <= set(model.valuation.outcomes)
    if not (is_valued and any(x.outcome in (*VALUED, NET_BENEFIT) for x in asked)):
        return []
    return [Quantity(outcome=x, scenario=name) for name in model.scenario_names[1:] for x in VALUED]


def _decision(model: Model, changes: list[Floats]) -> dict[str, Any]:
    """The fields of a `PSA`, from [rival quantity][draw]."""
    by_draw = np.transpose([np.zeros_like(changes[0])] * len(VALUED) + changes)
    rows = pd.MultiIndex.from_product(
        [range(len(by_draw)), model.scenario_names], names=["draw", "scenario"]
    )
    values = PresentValues(model)
    return {
        "plane": pd.DataFrame(by_draw.reshape(len(rows), -1), rows, VALUED).reset_index(),
        "willingness_to_pay": values.willingness_to_pay,
        "currency": values.valuation.currency,
    }


def _draw(
    question: Question, inputs: UncertainInputs, draws: int
) -> tuple[list[dict[str, float]], list[Answer], list[str]]:
    """Each draw's numbers and answer, and a note if any had to be drawn again.

    The normal tails of a group, a curve or a path may reach an impossible probability, which
    nobody believes. Drawing those inputs again gives their distribution over what is possible.
    """
    options, allowed = question.options, (10 + draws // 4) * any(not x.is_single for x in inputs)
    numbers: dict[int, dict[str, float]] = {}
    answers, refused = dict[int, Answer](), list[InputError]()
    for attempt in range(_ATTEMPTS):
        pending = [draw for draw in range(draws) if draw not in answers]
        numbers |= dict(zip(pending, inputs.draws(options.seed, pending, attempt), strict=True))
        cases = [Case(numbers[x], f"draw {x}", x * (options.replications or 1)) for x in pending]
        with closing(question.each(cases, "draw")) as found:
            for draw, answer in zip(pending, found, strict=True):
                if isinstance(answer, Answer):
                    kept = draw < _MOST_OVER_TIME
                    answers[draw] = answer if kept else Answer(answer.values, np.empty(0))
                    continue
                refused.append(answer)
                if len(refused) > allowed or attempt == _ATTEMPTS - 1:
                    raise answer
        if len(answers) == draws:
            break
    notes = [
        f"Note: {len(refused):,} impossible draws were replaced. The first was {x.problems[0]}"
        for x in refused[:1]
    ]
    return list(numbers.values()), [answers[draw] for draw in range(draws)], notes


def _summary(outputs: Floats, noise: Floats) -> dict[str, Floats]:
    """From [quantity, draw] values, and the variance of each one's simulation noise."""
    variance, (lower, upper) = outputs.var(axis=1, ddof=1), np.quantile(outputs, TAILS, axis=1)
    return {
        "mean": outputs.mean(axis=1),
        "standard_error": np.sqrt(variance / outputs.shape[1]),
        "lower": lower,
        "median": np.median(outputs, axis=1),
        "upper": upper,
        "share_below_zero": (outputs < 0).mean(axis=1),
        "share_above_zero": (outputs > 0).mean(axis=1),
        "variance": variance,
        # The law of total variance. This is unbiased, and so may fall below 0 if noise dominates.
        "variance_from_parameters": variance - noise.mean(axis=1),
        "variance_from_simulation_noise": noise.mean(axis=1),
    }


def _notes(question: Question, inputs: UncertainInputs, draws: int) -> Iterator[str]:
    """Where the draws may not be what the user thinks."""
    parameters, groups = question.model.parameters, question.model.joint
    for x in inputs:
        if x.stored is not None and draws > len(x.stored):
            yield (
                f"Note: {x.label} holds {len(x.stored):,} draws, which are used over again, so "
                "the standard error is too small. For more, fit with a larger --draws."
            )
        whole = groups.get(x.label.removesuffix(" (joint)"))
        if x.group and whole and whole.means and len(whole.means) > len(x.mean):
            yield f"Note: part of {x.label} is held fixed, so the draws may stray from its targets."
        for name, lower, upper in zip(x.labels, *x.intervals(), strict=True):
            for scenario in question.overriding(name):
                yield f"Note: {named(scenario)} sets {name}, and keeps that value in every draw."
            if not lower <= parameters.get(name, lower) <= upper:
                yield (
                    f"Note: the model has {name} = {parameters[name]:g}, but 95% of its "
                    f"distribution is from {lower:.3g} to {upper:.3g}. The draws ignore that value."
                )
