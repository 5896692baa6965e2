"""The numbers that Warner and Mendez (2021) published for 2018-2100, beside ours.

A *toll* is life-years lost to smoking. The whole toll is what would be gained if smoking did no
harm, and the avoidable toll is what would be gained if all smoking stopped. The rest is the toll of
past smoking.
"""

from pathlib import Path

from microsim.studies.comparison import Comparison
from microsim.studies.warner_mendez_2021 import build
from microsim.workflow import run

# The paper's life-years lost to smoking.
_WHOLE_TOLL = 305e6
_AVOIDABLE_TOLL = 113.2e6
_TOLL_OF_PAST_SMOKING = 191.8e6

_STAND_IN_RISKS_NOTE = (
    "The paper's relative risks were not available. Ours are stand-ins, and the toll of past "
    "smoking rests on how fast they fall after quitting."
)


def compare(data: Path | None) -> list[Comparison]:
    """Solve the model, on the user's folder of `data` if there is one, and compare each figure."""
    results = run(build(data), engine="compartment")
    # The paper counts life-years as the difference in people alive, added up over the years.
    extra_people = results.total("population", difference=True)
    life_years_gained = extra_people.groupby("scenario")["mean"].sum()
    whole_toll = life_years_gained["no-harm"]
    avoidable_toll = life_years_gained["all-stop"]
    return [
        Comparison(
            "Avoidable life-years lost",
            kind="predicted",
            published=_AVOIDABLE_TOLL,
            ours=avoidable_toll,
            tolerance=0.1 * _AVOIDABLE_TOLL,
        ),
        Comparison(
            "Life-years lost in all",
            kind="predicted",
            published=_WHOLE_TOLL,
            ours=whole_toll,
            tolerance=0.2 * _WHOLE_TOLL,
        ),
        Comparison(
            "Life-years lost to past smoking",
            kind="predicted",
            published=_TOLL_OF_PAST_SMOKING,
            ours=whole_toll - avoidable_toll,
            tolerance=None,
            note=_STAND_IN_RISKS_NOTE,
        ),
        _share_saved(
            "3% initiation",
            published_range=(0.13, 0.14),
            ours=life_years_gained["low-initiation"] / avoidable_toll,
        ),
        _share_saved(
            "doubled cessation",
            published_range=(0.38, 0.39),
            ours=life_years_gained["high-cessation"] / avoidable_toll,
        ),
    ]


def _share_saved(change: str, published_range: tuple[float, float], ours: float) -> Comparison:
    """Compare the share of the avoidable toll that a change saves with the middle of a range."""
    low, high = published_range
    return Comparison(
        f"Share of the avoidable loss saved by {change}",
        kind="predicted",
        published=(low + high) / 2,
        ours=ours,
        tolerance=0.04,
        note=f"The paper gives a range, {low:.0%} to {high:.0%}.",
    )
