"""Which uncertain inputs matter: one at a time, and by their shares of the variance."""

from collections.abc import Iterable
from importlib.util import find_spec
from typing import Any

import numpy as np
import pandas as pd

from microsim.engines.options import Engine, Options
from microsim.engines.sampling import People, Sampling
from microsim.errors import InputError, plain_keywords, require_count
from microsim.model import Model
from microsim.model.distributions import TAILS
from microsim.ndarrays import Floats
from microsim.outcomes.estimates import estimate
from microsim.results.quantity import Quantity
from microsim.uncertainty.cases import Case, Question
from microsim.uncertainty.inputs import UncertainInput, UncertainInputs
from microsim.uncertainty.members import Path

_SAMPLES = [2**power for power in range(3, 17)]
_HALF_A_STEP = 2.0**-31  # Sobol points lie on a grid that includes 0, where a normal is infinite.


@plain_keywords
def tornado(
    model: Model,
    quantities: Quantity | Iterable[Quantity],
    *,
    vary: Iterable[str] | None = None,
    engine: Engine = "compartment",
    people: People = None,
    replications: int | None = None,
    seed: int = 0,
    sampling: Sampling = "stratified",
    threads: int | None = None,
    workers: int | None = None,
    scheduler: Any = None,
) -> pd.DataFrame:
    """Each quantity with each input in turn at the ends of its 95% interval, largest swing first.

    The other inputs stay as the model has them, which gives `central`. All runs share their
    random numbers, and `swing_standard_error` is the simulation noise that is left. A joint
    group, a curve or a path is one input, moved the way that changes the quantity most.
    """
    options = Options.among(locals())
    from scipy.special import ndtri

    inputs = UncertainInputs(model, vary)
    question = Question(model, quantities, options, inputs.apply)
    ends = np.array([x.intervals()[:, 0] if x.is_single else [np.nan] * 2 for x in inputs])
    cases, places = [Case({})], np.zeros((len(question.quantities), len(inputs)), int)
    for column, (x, directions) in enumerate(zip(inputs, _steepest(question, inputs), strict=True)):
        places[:, column] = len(cases) + 2 * np.arange(len(directions))
        cases += [Case(x.values(end * along)) for along in directions for end in ndtri(TAILS)]
    answers = question.answers(cases)
    tables = []
    for label, values, lower in zip(
        question.quantities, answers.swapaxes(0, 1), places, strict=True
    ):
        at_lower, at_upper = values[:, lower], values[:, lower + 1]
        swing = estimate(at_upper - at_lower, question.exact)
        columns = {
            "quantity": label,
            "input": inputs.labels,
            "input_lower": ends[:, 0],
            "input_upper": ends[:, 1],
            "central": values[:, 0].mean(),
            "at_lower": at_lower.mean(axis=0),
            "at_upper": at_upper.mean(axis=0),
            "swing": swing["mean"],
            "swing_standard_error": swing["standard_error"],
            "unit": question.units[label],
        }
        tables.append(_largest_first(columns, "swing"))
    return pd.concat(tables, ignore_index=True)


def _steepest(question: Question, inputs: UncertainInputs) -> list[Floats]:
    """For each input, [quantity, normal] the unit step that raises the quantity most.

    1.96 such steps either way span the quantity's 95% interval, if it is near linear in them.
    """
    model, quantities = question.model, question.quantities.values()
    if all(x.is_single for x in inputs):
        return [np.ones((1, 1))] * len(inputs)
    if not (model.hooks or model.person):  # Noise would blur the slopes.
        options = question.options.replace(engine="compartment")
        question = Question(model, quantities, options, inputs.apply)
    bases, length = [_basis(x) for x in inputs], 0.01 if question.exact else 1
    cases = [
        Case(x.values(length * step))
        for x, basis in zip(inputs, bases, strict=True)
        for step in (() if x.is_single else (0 * x.mean, *basis))
    ]
    answers, found = iter(question.answers(cases).mean(axis=0).T), []
    for x, basis in zip(inputs, bases, strict=True):
        if not x.is_single:
            centre = next(answers)
            slopes = np.array([next(answers) - centre for _ in basis]).T @ basis
            basis = slopes / np.linalg.norm(slopes, axis=1, keepdims=True).clip(min=1e-300)
        found.append(basis)
    return found


def _basis(x: UncertainInput) -> Floats:
    """[direction, normal]. Neighbouring years of a path matter alike, so they move together."""
    places = np.arange(len(x.mean))
    block = np.sqrt(places).astype(int) if isinstance(x.members[0], Path) else places
    basis = block == np.unique(block)[:, None]
    return basis / np.sqrt(basis.sum(axis=1, keepdims=True))


@plain_keywords
def sobol(
    model: Model,
    quantities: Quantity | Iterable[Quantity],
    *,
    samples: int = 256,
    vary: Iterable[str] | None = None,
    seed: int = 0,
    workers: int | None = None,
    scheduler: Any = None,
) -> pd.DataFrame:
    """The share of each quantity's variance that is due to each input, largest first.

    `first_order` is the input's share alone, and `total` includes its interactions. Each has the
    `margin` of a 95% interval. It takes `samples` * (inputs + 2) runs of the compartment engine.
    """
    require_sobol(samples)
    from SALib.analyze.sobol import analyze
    from SALib.sample.sobol import sample

    inputs, options = UncertainInputs(model, vary), Options.among(locals(), engine="compartment")
    question = Question(model, quantities, options, change=inputs.apply)
    problem = {"num_vars": len(inputs), "names": inputs.labels, "bounds": [[0, 1]] * len(inputs)}
    # SALib would take a seed of 0 for no seed at all.
    settings = {"calc_second_order": False, "seed": options.seed + 1}
    ranks = sample(problem, int(samples), **settings) + _HALF_A_STEP
    cases = [Case(x, f"Sobol run {number}") for number, x in enumerate(inputs.at(ranks))]
    (answers,) = question.answers(cases)
    tables = []
    for label, values in zip(question.quantities, answers, strict=True):
        if np.ptp(values) <= 1e-12 * abs(values).max():
            raise InputError(f"{label}: no uncertain input changes it, so it has no Sobol indices")
        found = analyze(problem, values, **settings)
        columns = {
            "quantity": label,
            "input": inputs.labels,
            "first_order": found["S1"],
            "first_order_margin": found["S1_conf"],
            "total": found["ST"],
            "total_margin": found["ST_conf"],
        }
        tables.append(_largest_first(columns, "total"))
    return pd.concat(tables, ignore_index=True)


def require_sobol(samples: int) -> None:
    if find_spec("SALib") is None:
        raise InputError(
            "Sobol indices need SALib: install tobacco-microsim with its sensitivity extra, "
            "or run pip install SALib"
        )
    require_count("samples", samples)
    if samples not in _SAMPLES:
        raise InputError(
            f"samples: Sobol indices need a power of 2 from {_SAMPLES[0]} to {_SAMPLES[-1]:,}, "
            f"such as 256, not {samples:,}"
        )


def _largest_first(columns: dict[str, Any], by: str) -> pd.DataFrame:
    return pd.DataFrame(columns).sort_values(by, key=abs, ascending=False, kind="stable")
