"""How the pieces of a run are put into lots, against sizes worked out by hand."""

import pytest

from microsim.engines.options import Options
from microsim.experiments.experiment import Experiment
from microsim.storage.axes import Piece
from tests.builders import toy

MODEL = toy(scenarios={"help": {"parameters": {"quit": 0.3}}})


def replications_in_lots(model=MODEL, here=False, **options):
    experiment = Experiment(model, Options(**{"people": 100, **options}))
    lots = experiment.lots(experiment.pieces, here)
    assert [piece for lot in lots for piece in lot] == experiment.pieces
    return [len(lot) / len(experiment.plans) for lot in lots]


@pytest.mark.parametrize(
    ("options", "sizes"),
    [
        ({"replications": 32}, [32]),
        ({"replications": 33}, [17, 16]),
        ({"replications": 6, "people": 400_000}, [3, 3]),
        ({"replications": 2, "people": 1_500_000}, [1, 1]),
        ({"replications": 16, "workers": 2}, [2] * 8),
        ({"replications": 16, "workers": 2, "here": True}, [16]),
        ({"replications": 160, "workers": 2}, [16] * 10),  # Two scenarios share the limit of 32.
        ({"replications": 2, "workers": 2}, [1, 1]),
    ],
)
def test_the_replications_in_each_lot(options, sizes):
    assert replications_in_lots(**options) == sizes


@pytest.mark.parametrize(
    "options", [{"workers": 3}, {"histories": True}, {"engine": "agents"}], ids=str
)
def test_pieces_that_cannot_share_work_go_alone(options):
    assert replications_in_lots(replications=2, **options) == [0.5] * 4


def test_large_counts_make_smaller_lots():
    # 4 measures × 101 years × 2 sexes × 100 ages × 3 groups take 1.9 MB, and 16 MiB holds 8 such.
    model = toy(end_year=2100, max_age=99)
    assert replications_in_lots(model, replications=16) == [8, 8]
    assert replications_in_lots(model, replications=18) == [6, 6, 6]


def test_a_lot_has_the_same_scenarios_for_all_its_replications():
    experiment = Experiment(MODEL, Options(people=100, replications=3))
    lacking = [piece for piece in experiment.pieces if piece != Piece("baseline", 0)]
    assert experiment.lots(lacking) == [lacking[:1], lacking[1:]]
