from importlib.metadata import PackageNotFoundError
from io import BytesIO
from zipfile import ZipFile

import pytest

from microsim import InputError, load_model
from microsim.cli import main
from microsim.explorer import answers, downloads, server
from microsim.explorer.draft import Draft, slider_range
from microsim.explorer.labels import _WORDS
from microsim.model.policy_library import KINDS
from microsim.studies import built_in_models
from tests.builders import solve, toy

WARNINGS = {"kind": "graphic-warnings", "start_year": 2002, "initiation_cut": "quit"}
MODEL = toy(scenarios={"warn": {"policies": [WARNINGS], "parameters": {"quit": 0.3}}})


def test_an_untouched_draft_is_the_model():
    assert Draft.of(MODEL).choose("my-scenario").model() == MODEL


def test_edits_reach_the_model_and_outlast_a_change_of_scenario():
    draft = Draft.of(MODEL).set_parameter("quit", " 0.25 ").set_override("quit", "0.4")
    draft = draft.set_policy(0, "initiation_cut", "").choose("my-scenario")
    model = draft.add_policy("minimum-age").model()
    assert model.parameters == {"quit": 0.25}
    assert model.scenarios["warn"].parameters == {"quit": 0.4}
    assert model.scenarios["warn"].policies[0].initiation_cut == 0.1
    assert [x.kind for x in model.scenarios["my-scenario"].policies] == ["minimum-age"]
    assert not draft.choose("warn").remove_policy(0).model().scenarios["warn"].policies


def test_a_policy_waits_for_its_required_keys():
    draft = Draft.of(toy()).add_policy("general").set_policy(0, "change", "0.5")
    assert not draft.model().scenarios
    (policy,) = (
        draft.set_policy(0, "transition", ["relapse"]).model().scenarios["my-scenario"].policies
    )
    assert (policy.transition, policy.change) == (("relapse",), 0.5)


@pytest.mark.parametrize("text", ["", "lots", "nan", "1e999", "0,5", "2"])
def test_a_bad_parameter_is_named(text):
    with pytest.raises(InputError, match=r"quit|cessation"):
        answers.solve(Draft.of(MODEL).set_parameter("quit", text))


@pytest.mark.parametrize(
    ("option", "text"),
    [("people", "1e9"), ("people", "all"), ("replications", "1.5"), ("seed", "-1")],
)
def test_a_bad_option_is_named(option, text):
    options = {"people": "10", "replications": "1", "seed": "0", option: text}
    with pytest.raises(InputError, match=option):
        answers.simulate(Draft.of(MODEL), None, **options)


@pytest.mark.parametrize(
    ("value", "ends"),
    [(2003, (2000, 2008)), (0, (0, 1)), (0.5, (0, 1)), (3, (0, 6)), (-1, (-2, 0))],
)
def test_a_slider_holds_its_parameter(value, ends):
    assert slider_range(toy(parameters={"quit": 0.1, "a_year": value}), "a_year") == ends


def test_every_key_of_every_policy_has_words():
    keys = {key for kind in KINDS.values() for key in kind.model_fields}
    assert keys - {"kind", "source"} <= _WORDS.keys()


def test_a_parameter_that_nothing_reads_has_no_control_until_a_policy_does():
    draft = Draft.of(toy(parameters={"quit": 0.2, "spare": 0.5}))
    assert list(draft.parameters_read) == ["quit"]
    draft = draft.add_policy("minimum-age").set_policy(0, "initiation_cut", "spare")
    assert list(draft.parameters_read) == ["quit", "spare"]


@pytest.mark.parametrize("name", [x for x in built_in_models() if x.startswith("us")])
def test_a_saved_model_with_the_new_policies_gives_the_answer_on_the_page(name, tmp_path):
    draft = Draft.of(load_model(name).replace(end_year=2035)).choose("my-scenario")
    keys = {"price-escalator": {"yearly_rise": "0.05"}, "nicotine-standard": {}}
    for index, kind in enumerate([*keys, "smoke-free-generation"]):
        draft = draft.add_policy(kind).set_policy(index, "start_year", "2028")
        for key, text in keys.get(kind, {"born_from": "2009"}).items():
            draft = draft.set_policy(index, key, text)
    draft = draft.set_parameter(next(iter(draft.parameters)), "0.9")
    file, contents = downloads.packed(draft.model())
    if file.endswith(".zip"):
        ZipFile(BytesIO(contents)).extractall(tmp_path)
    else:
        (tmp_path / file).write_bytes(contents)
    saved, shown = (
        solve(x, scenarios=["baseline", "my-scenario"]).total("deaths", by=(), difference=True)
        for x in (load_model(tmp_path), draft.model())
    )
    assert saved["mean"].item() == pytest.approx(shown["mean"].item())
    assert saved["mean"].item() < 0


def test_a_model_too_large_for_one_file_is_zipped(monkeypatch, tmp_path):
    monkeypatch.setattr(downloads, "MAX_MODEL_FILE_BYTES", 100)
    name, contents = downloads.packed(MODEL)
    ZipFile(BytesIO(contents)).extractall(tmp_path)
    assert name == "model.zip"
    assert load_model(tmp_path).scenarios == MODEL.scenarios


def test_without_the_extra_the_command_says_what_to_install(monkeypatch, capsys):
    def version(name):
        raise PackageNotFoundError(name)

    monkeypatch.setattr(server, "version", version)
    with pytest.raises(SystemExit, match="2"):
        main(["explore"])
    assert 'pip install ".[explore]"' in capsys.readouterr().err


@pytest.mark.parametrize(
    ("value", "ends"), [(0.1, (0, 0.4)), (1, (0, 2)), (2000, (2000, 2008)), (2009, (0, 4018))]
)
def test_the_limits_between_kinds_of_slider(value, ends):
    assert slider_range(toy(parameters={"quit": 0.1, "a_year": value}), "a_year") == ends


def test_the_new_scenario_has_a_name_that_the_model_does_not_use():
    draft = Draft.of(toy(scenarios={"my-scenario": {}, "my-scenario-2": {}}))
    assert draft.scenario_choices == ["my-scenario", "my-scenario-2", "my-scenario-3"]


@pytest.mark.parametrize(("first", "last", "start"), [(2000, 2008, 2007), (2200, 2208, 2200)])
def test_a_new_policy_starts_within_the_run(first, last, start):
    draft = Draft.of(toy(start_year=first, end_year=last)).add_policy("minimum-age")
    assert draft.policies[0]["start_year"] == start
