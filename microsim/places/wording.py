"""What an adapted model says of itself, in its reports and in its file."""

from typing import Any

from microsim.ndarrays import Bools
from microsim.places.demography import Demography
from microsim.places.inputs import Inputs
from microsim.places.surveys import Surveys
from microsim.places.unfitted import HISTORY, RISK_SCALE
from microsim.tables import SEXES

_MUCH_MIGRATION = 0.2

COMMENTS = {
    "[parameters]": "Borrowed: smokers' excess risk, of which 1 is the US's. Edit it here, and "
    "everyone's deaths stay those of the life table; --set keeps never smokers' instead.",
    "starting_female =": "Fitted: the odds of ever starting, at the rates of last_survey",
    "starting_age =": "Fitted: the age by which half of those who ever start have done so",
    "trend_female =": "Fitted: yearly changes up to last_survey, on a log scale, in starting "
    "and in quitting",
    "last_survey =": "The trends stop here.",
    'life_table = "life_table.csv"': "Everyone's yearly probability of death",
    "current_risk =": "Borrowed from the us model: risks of death relative to a never smoker's",
    "starting_change =": "Fitted curves: factors on starting and quitting, by year; and the "
    "hazard of quitting at last_survey, by age",
    "yet_to_start =": "Of those who ever start, the share yet to do so: log-logistic, from age 8",
    "never_mortality =": "Stands in for never smokers' mortality, which each run solves.",
    "initial =": f"The equations follow everyone from {HISTORY} years before start_year, which "
    "gives the first smokers and their years since quitting.",
    "scale_to =": "The baseline is scaled to this population, which stands for migration. "
    "Migrants smoke as residents of their sex and age do.",
    "[[transitions]]": "Cessation is net of relapse, so no transition leads back.",
}
_LABELS = {
    RISK_SCALE: "Smokers' excess risk of death, as a multiple of the US's",
    "starting_female": "Women's odds of ever starting",
    "starting_male": "Men's odds of ever starting",
    "starting_age": "Median age of starting",
    "trend_female": "Yearly trend in women's starting, on a log scale",
    "trend_male": "Yearly trend in men's starting, on a log scale",
    "quitting_trend": "Yearly trend in quitting, on a log scale",
    "last_survey": "Year in which the trends stop",
}


def of_migration(people: Demography) -> list[str]:
    """A warning, if it is large."""
    year, share = people.migration()
    text = (
        f"migration changes the adults of {year} by {share:.0%}, by sex and age. A policy's "
        "effects are those on each year's residents: immigrants count as if they had always lived "
        "under it, and what emigrants gain is left out"
    )
    return [text] * int(share > _MUCH_MIGRATION)


def about(surveys: Surveys, used: Bools, inputs: Inputs) -> dict[str, Any]:
    """A model's keys of text."""
    years, ages = surveys.years[used], surveys.table.bands.get("age")
    is_thin = {
        "the difference between men and women": sum(
            (surveys.has("sex", x) & used).any() for x in ("", *SEXES)
        )
        < 2,
        "the pattern by age": ages is None or len(set(map(tuple, ages[used]))) < 2,
        "the trend": years[:, 0].max() - years[:, 0].min() < 3,
        "how many have quit": not (surveys.has("cigarettes", "never", "former") & used).any(),
    }
    assumed = [
        f"Assumed, since the surveys do not give it: {what}" for what in is_thin if is_thin[what]
    ]
    return {
        "title": f"Cigarette smoking and deaths in {inputs.name}",
        "description": (
            f"Starting and quitting are fitted to surveys up to {years.max()}, and stay level "
            "after that. Smokers' risks are borrowed from the US, and overstate the toll where "
            f"smoking is lighter or began later; {RISK_SCALE} scales them. There is no vaping."
        ),
        "inputs": f"Smoking in {inputs.name} fitted to surveys, with risks borrowed from the US",
        "labels": _LABELS,
        "sources": (
            f"Local: smoking, from {surveys.about}",
            *inputs.sources,
            "Fitted: starting, quitting, and so the first population's smoking",
            "Borrowed: current and former smokers' relative risks, from the us model. The "
            f"uncertainty of {RISK_SCALE} is illustrative",
            "Borrowed: the priors of starting and quitting by age and year, centred on a fit to "
            "US national surveys (NHIS and NHANES) of 2000-2010. Their widths, and how far the "
            "rates wander after the last survey, are illustrative. In trials on Britain, 95% "
            "intervals covered about 9 in 10 later figures, and 3 in 4 after seven years",
            *assumed,
            "Assumed: migrants smoke as residents of their sex and age do",
            *(f"Assumed: {x}" for x in inputs.warnings),
        ),
    }
