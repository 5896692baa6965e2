"""The number that Muhammad-Kah et al. (2019) published, and two checks of the paper's method.

The number cannot be reproduced, because the paper's inputs are not public. In each check, the
comparison's `published` holds the value that a correct method must give.
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from microsim.model import Model
from microsim.model.scope import Scope
from microsim.studies.comparison import Comparison
from microsim.studies.muhammad_kah_2019 import build, inputs, regressions, survivors
from microsim.workflow import run

_PERSON_YEARS_MULTIPLE = 100  # With fewer, the posterior would be too wide to show a fault.

_NOT_PUBLIC_NOTE = (
    "It cannot be reproduced: the paper's 29-state diagram, its 30 transition probabilities and "
    "its mortality data are not public. What the model gives on stand-ins is no estimate of it."
)
_MATRIX_PRODUCT_NOTE = (
    "A check of the method, not a figure of the paper: “published” is the product of five-year "
    "survival and transition matrices, and “ours” is from yearly steps."
)
_RECOVERY_NOTE = (
    "A check of the sampler, not a figure of the paper: “published” is a known coefficient from "
    "which deaths were simulated, on 100 times the packaged person-years, and “ours” is the "
    "posterior mean. The tolerance is four posterior standard deviations."
)


def compare(data: Path | None) -> list[Comparison]:
    """Return the published figure and the checks. Only the check of the steps uses `data`."""
    model = build(data)
    packaged_model = model if data is None else build(None)
    deaths_avoided = Comparison(
        "Deaths avoided by the claim",
        kind="predicted",
        published=93_000,
        ours=np.nan,
        tolerance=None,
        note=_NOT_PUBLIC_NOTE,
    )
    return [deaths_avoided, *_check_yearly_steps(model), *_check_sampler(packaged_model)]


def _check_yearly_steps(model: Model) -> Iterator[Comparison]:
    """Check that an engine's yearly steps agree with the five-year steps of section 1.4."""
    coefficients = pd.DataFrame([dict(model.parameters)])[regressions.COEFFICIENTS]
    alive_by_five_year_steps = survivors(model, coefficients).iloc[0]  # [scenario]
    results = run(model, engine="compartment")
    alive_by_yearly_steps = results.total("population", by=(), year=model.end_year)["mean"]
    for case, expected, ours in zip(
        inputs.CASES, alive_by_five_year_steps, alive_by_yearly_steps, strict=True
    ):
        yield Comparison(
            f"Yearly against five-year steps: alive at 73, {case} case",
            kind="exact",
            published=expected,
            ours=ours,
            tolerance=1e-9 * expected,
            note=_MATRIX_PRODUCT_NOTE,
        )


def _check_sampler(model: Model) -> Iterator[Comparison]:
    """Check that the sampler recovers the model's coefficients from deaths that they generate."""
    posterior = regressions.sample_posterior(_simulate_mortality(model), "simulated deaths")
    for name in posterior.columns:
        draws = posterior[name]
        yield Comparison(
            f"Sampler recovers {name}",
            kind="exact",
            published=model.parameters[name],
            ours=draws.mean(),
            tolerance=4 * draws.std(),
            note=_RECOVERY_NOTE,
        )


def _simulate_mortality(model: Model) -> pd.DataFrame:
    """Return the packaged groups of men, enlarged, with Poisson deaths at the model's rates."""
    groups = inputs.mortality(None)
    groups["person_years"] *= _PERSON_YEARS_MULTIPLE
    covariates = {name: groups[name].to_numpy() for name in ("age", "years_smoked", "years_quit")}
    evaluate = Scope(model, {"year": 0, **covariates})  # It needs a year, which no rate reads.
    death_rates = np.select(
        [groups["cigarettes"] == status for status in regressions.TERMS],
        [evaluate(regressions.death_rate(status)) for status in regressions.TERMS],
    )
    groups["deaths"] = np.random.default_rng(0).poisson(death_rates * groups["person_years"])
    return groups
