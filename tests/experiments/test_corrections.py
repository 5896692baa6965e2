"""A run of version 0.1 says which corrections touch it."""

import json

import pytest

import microsim
from microsim import ModelWarning
from microsim.experiments.corrections import warnings_for
from tests.builders import move, solve, table, toy

PHASED = {"kind": "price-rise", "start_year": 2001, "rise": 1, "old_price": 7, "phase_in": 3}
STEP = {"traits": {"x": {"distribution": "uniform", "low": 0, "high": 1}}}
STEP["transitions"] = [move("cessation", "current", "former", "0.3 * (x > 0.5)")]


def as_of_old(model, folder, digest=None):
    """A run whose manifest is as version 0.1 wrote it, with another result if `digest` is given."""
    solve(model, out=folder, report=False)
    manifest = json.loads((folder / "manifest.json").read_text()) | {"format_version": 1}
    del manifest["notes"]
    manifest["digests"]["results"] = digest or manifest["digests"]["results"]
    (folder / "manifest.json").write_text(json.dumps(manifest))
    return folder


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"traits": {"frailty": {"preset": "frailty"}}, "recentre": True}, "re-centring of death"),
        ({"scenarios": {"tax": {"policies": [PHASED]}}}, "phased in"),
        (STEP, "continuous trait that has a threshold"),
    ],
)
def test_a_replay_that_differs_names_the_correction(keys, cause, tmp_path):
    model = toy(order="death-first", **keys)
    replayed = microsim.replay(as_of_old(model, tmp_path / "differs", "0"))
    assert not replayed
    assert "version 0.2.0 corrected" in replayed.problems[0]
    assert cause in replayed.problems[0]
    with pytest.warns(ModelWarning) as told:
        microsim.load_results(as_of_old(model, tmp_path / "opened"))
    assert cause in str(told[0].message)


def test_another_mismatch_is_not_put_down_to_a_correction(tmp_path):
    model = toy(order="death-first")
    assert "their digest is" in microsim.replay(as_of_old(model, tmp_path / "a", "0")).problems[0]
    assert microsim.load_results(as_of_old(model, tmp_path / "b")).warnings == ()


@pytest.mark.parametrize(("never_user", "is_touched"), [("by_class", True), ("exp(-3)", False)])
def test_years_of_life_lost_are_touched_if_mortality_reads_a_trait(
    never_user, is_touched, tmp_path
):
    model = toy(
        order="death-first",
        traits={"x": {"shares": {"low": 0.5, "high": 0.5}}},
        tables={"dying": table("x", ("low", 0.1), ("high", 0.05))},
        formulas={"by_class": "dying"},
        mortality=toy().mortality.replace(never_user=never_user),
    )
    manifest = json.loads((as_of_old(model, tmp_path / "run") / "manifest.json").read_text())
    assert ("years of life lost" in str(warnings_for(manifest))) == is_touched


@pytest.mark.parametrize("year", [2000, 2001])
def test_a_stored_later_start_of_us_is_known(year, tmp_path):
    people = {"initial": table("sex age", ("male", 5, 282_158_336))}
    model = toy(order="death-first", start_year=year, population=people)
    manifest = json.loads((as_of_old(model, tmp_path / "run") / "manifest.json").read_text())
    assert ("a later start" in str(warnings_for(manifest))) == (year > 2000)
