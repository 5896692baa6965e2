"""The figures in a fit's sentences, and the thresholds at which each sentence appears."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from microsim.estimation import fit_wording
from microsim.estimation.fitting import Fit
from microsim.estimation.least_squares import Minimum
from microsim.estimation.posterior import Posterior

TARGETS = pd.DataFrame(
    {
        "outcome": ["prevalence", "prevalence", "deaths", "prevalence"],
        "residual": [0.98, -0.96, -30, 0.02],
        "z": [-2, 2.1, 0, 9],
        "left_out": [False, False, False, True],
    }
).assign(value=0.3, lower=0.2, upper=0.4)


def unknowns_of(prior_root=None, **sizes):
    """Return unknowns with a member of each name, which has so many numbers."""
    members = []
    for name, size in sizes.items():
        labels = [f"{name}{index}" for index in range(size)]
        members.append(SimpleNamespace(name=name, label=name, labels=labels))
    of_number = [member for member in members for _ in member.labels]
    return SimpleNamespace(
        inputs=[],
        members=members,
        member_of_number=of_number,
        labels=[label for member in members for label in member.labels],
        prior_root=np.eye(len(of_number)) if prior_root is None else prior_root,
    )


def misfits(residuals, shift=0, converged=True):
    """Return the warnings for targets of 10 ± 2, of which nothing can change the first."""
    count = len(residuals)
    used = SimpleNamespace(
        values=np.full(count, 10),
        errors=np.full(count, 2),
        targets=[SimpleNamespace(place=f"row {row}") for row in range(count)],
    )
    mode = Minimum(None, np.array(residuals), np.arange(count)[:, None], converged, None)
    posterior = Posterior(mode, None, None, 1)
    estimates = pd.DataFrame({"shift": [shift]}, index=["a0"])
    return list(fit_wording.misfit_warnings(used, unknowns_of(a=1), posterior, estimates))


def undetermined(unknowns, root=None, sd_over_prior=0):
    root = np.eye(len(unknowns.labels)) if root is None else root
    estimates = pd.DataFrame({"sd_over_prior": sd_over_prior}, index=unknowns.labels)
    return " ".join(
        fit_wording.undetermined(unknowns, Posterior(None, None, root, 1), estimates, [])
    )


def test_the_summary_counts_the_targets_that_are_near_or_covered():
    assert list(fit_wording.summary(TARGETS)) == [
        "Fitted to 3 targets, with a mean error of 97 points in prevalence and 30 in deaths. "
        "The model is within two standard errors of 2 of them.",
        "Predicted 1 target left out, with a mean error of 2 points in prevalence. "
        "The 95% intervals, sampling error included, cover 1 of them.",
    ]


def test_a_misfit_is_over_four_standard_errors():
    assert misfits([4, -4], shift=4) == []
    assert "contradict the prior of a0" in misfits([0], shift=-4.1)[0]
    assert "did not settle" in misfits([0], converged=False)[0]
    worst, other = misfits([-4.5, 6])
    assert worst.startswith("row 1: the fit misses 10 by 6.0 standard errors, and gives 22. It con")
    assert other.startswith("row 0: the fit misses 10 by 4.5 standard errors, and gives 1. Nothing")


def test_five_misses_are_named_and_the_rest_counted():
    assert len(misfits([9] * 5)) == 5
    assert misfits([9] * 7)[5:] == ["the fit misses 2 more by over 4 standard errors"]


@pytest.mark.parametrize(
    ("sizes", "names"),
    [
        ({"a": 2, "b": 3}, "a0, a1 and 3 of the 3 values of b"),
        (dict.fromkeys("abcdef", 1), "a0, b0, c0, d0, e0 and f0"),
        (dict.fromkeys("abcdefg", 1), "a0, b0, c0, d0, e0 and 2 more"),
    ],
)
def test_estimates_that_are_mostly_the_prior_are_named_or_counted(sizes, names):
    assert f"little of {names}, where" in undetermined(unknowns_of(**sizes), sd_over_prior=0.81)
    assert undetermined(unknowns_of(**sizes), sd_over_prior=0.8) == ""


@pytest.mark.parametrize(
    ("before", "after", "is_named"),
    [(0, 0.94, False), (0, -0.96, True), (0.96, 0.979, False), (0.96, 0.982, True)],
)
def test_collinearity_is_a_high_correlation_that_the_prior_lacked(before, after, is_named):
    """A correlation of 0.96 leaves 0.0784 unexplained, and one of 0.9802 leaves half of that."""
    prior_root = 3 * np.linalg.cholesky([[1, before], [before, 1]])
    root = np.linalg.solve(prior_root, 0.1 * np.linalg.cholesky([[1, after], [after, 1]]))
    assert ("tell a from b" in undetermined(unknowns_of(prior_root, a=1, b=1), root)) == is_named
    assert undetermined(unknowns_of(prior_root, curve=2), root) == ""


def test_widening_and_stored_draws_are_noted():
    unknowns = unknowns_of(a=1)
    assert list(fit_wording.method_notes(unknowns, Posterior(None, None, None, 1))) == []
    posterior = Posterior(None, None, None, 1.5, np.zeros((30, 1)))
    widened, stored = fit_wording.method_notes(unknowns, posterior)
    assert "are 1.5 times" in widened
    assert "holds 30 draws" in stored


@pytest.mark.parametrize(
    ("bands", "words"),
    [
        ([(2001, 2001)], "1 target of 2001"),
        ([(2003, 2006), (2001, 2002)], "2 targets of 2001-2006"),
    ],
)
def test_a_fitted_model_says_what_it_was_fitted_to(bands, words):
    used = SimpleNamespace(targets=[SimpleNamespace(years=band) for band in bands])
    model = SimpleNamespace(inputs="Made up", sources=("a census",))
    assert fit_wording.provenance(model, unknowns_of(a=1), used) == {
        "inputs": f"Made up; then fitted to {words}",
        "sources": ("a census", f"a: fitted to {words}"),
    }


@pytest.mark.parametrize(("count", "shown"), [(20, range(20)), (21, range(20, 10, -1))])
def test_over_twenty_estimates_are_cut_to_the_ten_that_moved_most(count, shown):
    estimates = pd.DataFrame({"shift": -np.arange(count)}).assign(estimate=1, lower=0, upper=2)
    lines = str(Fit(None, estimates.add_prefix("input", axis=0), TARGETS, (), ())).splitlines()
    names = [line.split()[0] for line in lines if line.startswith("input")]
    assert names == [f"input{number}" for number in shown]
