"""What is kept of a faulty model file, so that its numbers can still be checked."""

from pathlib import Path

from microsim.loading.files import to_data
from microsim.loading.recovery import sound_part
from tests.builders import toy


def test_only_the_faulty_entries_are_left_out():
    data = to_data(toy(scenarios={"help": {"parameters": {"quit": 0.3}}}))
    data["parameters"]["word"] = "high"
    data["transitions"][0]["probability"] = "word"
    data["mortality"]["risks"][1]["relative_risk"] = "missing"
    data["scenarios"] = {"faulty": {"parameters": {"missing": 1}}, **data["scenarios"]}

    model = sound_part(data, Path())
    assert list(model.parameters) == ["quit"]
    assert [transition.name for transition in model.transitions] == ["cessation", "relapse"]
    assert list(model.scenarios) == ["help"]
    sound, stand_in = model.mortality.risks
    assert sound.relative_risk == 2.5
    assert (stand_in.when, stand_in.probability) == ({}, 0)


def test_nothing_is_kept_without_sound_years_or_first_people():
    data = to_data(toy())
    assert sound_part(data | {"end_year": "later"}, Path()) is None
    assert sound_part(data | {"population": {"initial": 3}}, Path()) is None
