import numpy as np
import pandas as pd
import pytest

import microsim
from microsim import InputError, Quantity
from microsim.loading.files import from_data, to_data, to_files
from microsim.uncertainty import psa, sobol, tornado
from microsim.uncertainty.inputs import UncertainInputs

NORMALS = {x: {"distribution": "normal", "mean": 0.1, "sd": 0.01} for x in "abc"}
PAIR = {"inputs": ["a", "b"], "correlations": [[1, -0.875], [-0.875, 1]]}


@pytest.fixture(scope="module")
def paired(one_year):
    """Deaths have a variance of 25 from the pair, and 100 from c."""
    parameters = dict.fromkeys("abc", 0.1)
    return one_year("a + b + c", parameters=parameters, uncertainty=NORMALS, joint={"pair": PAIR})


def test_each_analysis_treats_a_group_as_one_input(paired, deaths):
    result = psa(paired, deaths, draws=150, vary=["pair"])
    assert result.inputs.corr().loc["a", "b"] == pytest.approx(-0.875, abs=0.06)
    assert result.outputs.std().item() == pytest.approx(5, rel=0.2)
    swings = tornado(paired, deaths).set_index("input")["swing"]
    assert swings.to_dict() == pytest.approx({"c": 39.2, "pair (joint)": 19.6}, rel=1e-4)
    shares = sobol(paired, deaths, samples=64).set_index("input")["total"]
    assert shares.to_dict() == pytest.approx({"c": 0.8, "pair (joint)": 0.2}, abs=0.12)


@pytest.mark.parametrize(
    ("text", "labels", "sd_of_b"),
    [
        ("", ["pair (joint)", "c"], 0.005),
        ("parameters.a = 0.2", ["pair (joint)", "c"], 0.005),
        ("uncertainty.a = false", ["pair (joint)", "c"], 0.005),
        (
            'uncertainty.b = {distribution = "normal", mean = 0.1, sd = 0.02}',
            ["pair (joint)", "b", "c"],
            0.02,
        ),
        ("joint.pair = false", ["a", "b", "c"], 0.01),
    ],
)
def test_a_fitted_group_under_extends(paired, tmp_path, text, labels, sd_of_b):
    fitted = paired.replace(joint={"pair": PAIR | {"means": [0, 0], "sds": [0.5, 0.5]}})
    for name, content in to_files(fitted).items():
        (tmp_path / name).write_text(content)
    (tmp_path / "own.toml").write_text(f'extends = "model.toml"\n{text}')
    inputs = UncertainInputs(from_data(to_data(microsim.load_model(tmp_path / "own.toml"))), None)
    draws = pd.DataFrame(inputs.draws(0, range(500)))
    assert inputs.labels == labels
    assert ("a" in draws) == (".a =" not in text)
    assert draws["b"].std() == pytest.approx(sd_of_b, rel=0.1)


def test_a_table_takes_the_place_of_a_fitted_curve(one_year):
    curve = {"knots": {"age": [0, 1]}, "start": 0.1}
    group = {"inputs": ["a"], "curves": ["q"], "correlations": np.eye(3), "means": [0] * 3}
    model = one_year("q", curves={"q": curve}, uncertainty=NORMALS, joint={"fit": group})
    assert model.replace(curves={"q": curve | {"sd": 2}}).joint["fit"].curves == ("q",)
    changed = model.replace(tables={"q": pd.DataFrame({"value": [0.3]})})
    assert (changed.curves, changed.joint["fit"].curves) == ({}, ())
    assert changed.joint["fit"].correlations.values.shape == (1, 1)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"inputs": ["a", "d"]}, "unknown entry of .* 'd'"),
        ({"inputs": ["a", "a"]}, "in a group already"),
        ({"inputs": ["a"]}, "should have 1 rows"),
        ({"correlations": [[1, 2], [2, 1]]}, "possible together"),
        ({"correlations": [[1, 0], [0.5, 1]]}, "symmetric"),
        ({"correlations": [[1], [0, 1]]}, "all of one length"),
        ({"correlations": "absent.csv"}, "cannot be read"),
        ({"sds": [1]}, "should have 2 numbers"),
    ],
)
def test_a_bad_group_is_refused(paired, keys, message):
    with pytest.raises(InputError, match=message):
        paired.replace(joint={"pair": PAIR | keys})


def test_a_path_widens_with_time_and_is_shared_by_scenarios(one_year):
    curve = {"knots": {"year": [2001]}, "start": 0.001, "scale": "log", "sd": 0, "wander": 0.1}
    model = one_year("drift", end_year=2011, curves={"drift": curve}, scenarios={"same": {}})
    asked = [
        Quantity(outcome="deaths", scenario="baseline", where={"year": x})
        for x in (2001, 2002, 2010)
    ]
    asked += [Quantity(outcome="deaths"), Quantity(outcome="deaths", scenario="baseline")]
    result = psa(model, asked, draws=100)
    assert np.log(result.outputs.iloc[:, :3]).std().tolist() == pytest.approx(
        [0, 0.1, 0.3], rel=0.2, abs=1e-9
    )
    assert not result.outputs.iloc[:, 3].any()
    last = result.over_time.iloc[-1]
    assert last[["lower", "upper"]].tolist() == pytest.approx(
        result.summary.loc[4, ["lower", "upper"]].tolist()
    )
    swing = tornado(model, asked[2]).iloc[0]
    assert np.log(swing["at_upper"] / swing["at_lower"]) == pytest.approx(3.92 * 0.3, rel=0.02)


def test_impossible_draws_of_a_curve_are_replaced_aloud(one_year, deaths):
    curve = {"knots": {"age": [0]}, "start": 0.1, "scale": "linear", "sd": 0.07}
    result = psa(one_year("q", curves={"q": curve}), deaths, draws=50)
    assert result.outputs.iloc[:, 0].tolist() == pytest.approx(1000 * result.inputs["q (age 0)"])
    assert "impossible draws were replaced" in result.notes[0]
    with pytest.raises(InputError, match="never_user"):
        psa(one_year("q", curves={"q": curve | {"sd": 5}}), deaths, draws=50)
