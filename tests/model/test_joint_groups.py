"""Groups of inputs that are drawn together: their checks, and what a changed model keeps."""

import numpy as np
import pytest

from microsim import InputError
from microsim.model.joint import Joint
from tests.builders import table, toy

PRIOR = {"distribution": "normal", "mean": 1, "sd": 0.1}
CURVE = {"knots": {"age": [2, 6]}, "start": 0.1}
# The scores are those of quit, of boost, and of the curve's two values.
FIT = {
    "inputs": ["quit", "boost"],
    "curves": ["risk"],
    "correlations": [
        [1, 0.1, 0.2, 0.3],
        [0.1, 1, 0.4, 0.5],
        [0.2, 0.4, 1, 0.6],
        [0.3, 0.5, 0.6, 1],
    ],
    "means": [1, 2, 3, 4],
    "sds": [5, 6, 7, 8],
    "factors": {"quit": 1.5, "boost": 2.5},
    "draws": [[11, 12, 13, 14], [21, 22, 23, 24]],
}
MODEL = toy(
    parameters={"quit": 0.2, "boost": 2},
    uncertainty={"quit": PRIOR, "boost": PRIOR},
    curves={"risk": CURVE},
    joint={"fit": FIT},
)


def test_leaving_out_a_member_gives_the_marginal_distribution_of_the_others():
    others = MODEL.joint["fit"].without(["boost"], [], MODEL.tables)
    assert others.correlations.values.tolist() == [[1, 0.2, 0.3], [0.2, 1, 0.6], [0.3, 0.6, 1]]
    assert others.means == (1, 3, 4)
    assert others.sds == (5, 7, 8)
    assert others.factors == {"quit": 1.5}
    assert others.draws.values.tolist() == [[11, 13, 14], [21, 23, 24]]
    assert others.without(["quit"], ["risk"], MODEL.tables) is None


@pytest.mark.parametrize(
    ("changes", "means_left", "priors_left"),
    [
        ({"parameters": {"quit": 0.2, "boost": 2}}, (1, 2, 3, 4), ["quit", "boost"]),
        ({"parameters": {"quit": 0.2, "boost": 3}}, (1, 3, 4), ["quit"]),
        ({"uncertainty": {"boost": MODEL.uncertainty["boost"]}}, (2, 3, 4), ["boost"]),
        (
            {"uncertainty": {**MODEL.uncertainty, "quit": PRIOR | {"sd": 0.5}}},
            (2, 3, 4),
            ["quit", "boost"],
        ),
        ({"curves": {"risk": CURVE | {"sd": 3}}}, (1, 2, 3, 4), ["quit", "boost"]),
        ({"curves": {"risk": CURVE | {"start": 0.2}}}, (1, 2), ["quit", "boost"]),
        ({"curves": {"risk": CURVE | {"scale": "log"}}}, (1, 2), ["quit", "boost"]),
        ({"curves": {"risk": CURVE | {"by": "sex"}}}, (1, 2), ["quit", "boost"]),
        ({"curves": {"risk": CURVE | {"knots": {"age": [2, 7]}}}}, (1, 2), ["quit", "boost"]),
        ({"tables": {"risk": MODEL.tables["risk"].to_frame()}}, (1, 2, 3, 4), ["quit", "boost"]),
        ({"tables": {"risk": table("age", ("0+", 0.3))}}, (1, 2), ["quit", "boost"]),
    ],
)
def test_only_what_is_replaced_leaves_a_fitted_group(changes, means_left, priors_left):
    changed = MODEL.replace(**changes)
    assert changed.joint["fit"].means == means_left
    assert list(changed.uncertainty) == priors_left


def test_a_group_that_is_not_a_fit_keeps_an_input_whose_value_changes():
    model = MODEL.replace(joint={"fit": FIT | {"means": ()}})
    changed = model.replace(parameters={"quit": 0.3, "boost": 2})
    assert changed.joint["fit"].inputs == ("quit", "boost")


def test_correlations_may_be_perfect_or_rounded_but_not_impossible():
    Joint(correlations=np.ones((2, 2)))
    Joint(correlations=[[1, 1 + 5e-7], [1, 1]])
    Joint(correlations=[[1, 1 + 5e-7], [1 + 5e-7, 1]])
    with pytest.raises(InputError, match="symmetric"):
        Joint(correlations=[[1, 0.5], [0.5 + 3e-6, 1]])
    with pytest.raises(InputError, match="semi-definite"):
        Joint(correlations=[[1, 1 + 3e-6], [1 + 3e-6, 1]])
    with pytest.raises(InputError, match="1 on the diagonal"):
        Joint(correlations=[[2, 0], [0, 1]])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"means": [1]}, "means should have 4 numbers"),
        ({"sds": [1]}, "sds should have 4 numbers"),
        ({"draws": np.zeros((4, 3))}, "draws should have 4 columns"),
        ({"curves": []}, "correlations should have 2 rows"),
        ({"curves": ["risk", "risk"]}, "risk is in a group already"),
        ({"factors": {"risk": 2}}, "factors: unknown input 'risk'"),
    ],
)
def test_a_group_whose_sizes_disagree_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        MODEL.replace(joint={"fit": FIT | changes})
