"""Spells of time in each status, for a life whose every event is certain."""

from microsim.results.life_courses import sample_users, spells
from microsim.storage.axes import Piece
from tests.builders import lives, move, table, toy


def test_a_spell_starts_at_the_end_of_the_year_of_its_event():
    model = toy(
        population={"initial": table("sex age", ("female", 1, 1), ("male", 5, 1))},
        transitions=[
            move("initiation", "never", "current", "age == 2"),
            move("cessation", "current", "former", "age == 4"),
        ],
        mortality={"never_user": "age == 6", "risks": [{"when": {}, "relative_risk": 1}]},
    )
    results = lives(model, people=2)
    piece = Piece("baseline", 0)
    users = sample_users(results, piece, count=2)  # The boy is too old ever to start.
    rows = spells(results, piece, users)[["sex", "cigarettes", "from_age", "to_age"]]
    assert rows.to_numpy().tolist() == [
        ["female", "never", 1, 3],
        ["female", "current", 3, 5],
        ["female", "former", 5, 6.5],
    ]
