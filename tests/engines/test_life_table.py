"""Never users' mortality, solved from a life table, and rates that are re-centred."""

import pytest

from microsim import InputError
from tests.builders import means, move, risk, solve, table, toy


def test_those_who_die_for_certain_leave_the_rest_of_the_life_table_to_the_others():
    """Of 100 people, 20 die. All 10 smokers do, so 10 of the 90 never smokers must."""
    people = table("sex age cigarettes", ("male", 3, "never", 90), ("male", 3, "current", 10))
    model = toy(
        end_year=2001,
        population={"initial": people},
        transitions=[],
        mortality={"life_table": 0.2, "risks": [risk("current", relative_risk=50)]},
    )
    deaths = means(solve(model), "deaths", (), cigarettes="never")
    assert deaths == pytest.approx(10)


@pytest.mark.parametrize("people", [1e-3, 1e6])
def test_recentring_may_miss_a_thousandth_of_the_events_in_a_population_of_any_size(people):
    """Only the willing can quit, so no factor can give more quitters than there are of them."""

    def quitters(willing):
        trait = {
            "shares": {"yes": willing, "no": 1 - willing},
            "hazard_ratios": {"cessation": "willing == 'yes'"},
        }
        model = toy(
            end_year=2001,
            population={"initial": table("sex age cigarettes", ("male", 3, "current", people))},
            traits={"willing": trait},
            recentre=True,
            transitions=[move("cessation", "current", "former", 0.5)],
            mortality={"never_user": 0, "risks": [{"when": {}, "probability": 0}]},
        )
        return means(solve(model), "population", (), year=2001, cigarettes="former")

    assert quitters(0.4999) == pytest.approx(0.4999 * people, rel=1e-4)
    with pytest.raises(InputError, match="no factor brings 'cessation' back"):
        quitters(0.49)
