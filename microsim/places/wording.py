"""What the model of a place says about itself: in warnings, in its reports, and in its file."""

from typing import TypedDict

import numpy as np

from microsim.ndarrays import Bools
from microsim.places.demography import Demography
from microsim.places.inputs import PlaceInputs
from microsim.places.people_and_risks import HISTORY_YEARS, RISK_SCALE
from microsim.places.surveys import EMPTY, Surveys
from microsim.tables import SEXES

_MUCH_MIGRATION = 0.2  # There is a warning if migration changes more than this share of adults.
_FEWEST_YEARS_FOR_A_TREND = 3

# The comments of the written `model.toml`. Each goes above the line that begins with its key here.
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
    "initial =": f"The equations follow everyone from {HISTORY_YEARS} years before start_year, "
    "which gives the first smokers and their years since quitting.",
    "scale_to =": "The baseline is scaled to this population, which stands for migration. "
    "Migrants smoke as residents of their sex and age do.",
    "[[transitions]]": "Cessation is net of relapse, so no transition leads back.",
}

_PARAMETER_LABELS = {
    RISK_SCALE: "Smokers' excess risk of death, as a multiple of the US's",
    "starting_female": "Women's odds of ever starting",
    "starting_male": "Men's odds of ever starting",
    "starting_age": "Median age of starting",
    "trend_female": "Yearly trend in women's starting, on a log scale",
    "trend_male": "Yearly trend in men's starting, on a log scale",
    "quitting_trend": "Yearly trend in quitting, on a log scale",
    "last_survey": "Year in which the trends stop",
}


class ModelText(TypedDict):
    """The keys of a `Model` that describe it in words."""

    title: str
    description: str
    inputs: str
    labels: dict[str, str]
    sources: tuple[str, ...]


def migration_warnings(people: Demography) -> list[str]:
    """Return a warning if migration is large enough to change what a policy's effects mean."""
    migration = people.migration()
    if migration.share > _MUCH_MIGRATION:
        return [
            f"migration changes the adults of {migration.year} by {migration.share:.0%}, by sex "
            "and age. A policy's effects are those on each year's residents: immigrants count as "
            "if they had always lived under it, and what emigrants gain is left out"
        ]
    return []


def model_text(surveys: Surveys, is_used: Bools, inputs: PlaceInputs) -> ModelText:
    """Describe a place's model. `is_used` marks the rows of the surveys that were fitted."""
    last_survey = surveys.years[is_used].max()
    return ModelText(
        title=f"Cigarette smoking and deaths in {inputs.name}",
        description=(
            f"Starting and quitting are fitted to surveys up to {last_survey}, and stay level "
            "after that. Smokers' risks are borrowed from the US, and overstate the toll where "
            f"smoking is lighter or began later; {RISK_SCALE} scales them. There is no vaping."
        ),
        inputs=f"Smoking in {inputs.name} fitted to surveys, with risks borrowed from the US",
        labels=_PARAMETER_LABELS,
        sources=_sources(surveys, is_used, inputs),
    )


def _sources(surveys: Surveys, is_used: Bools, inputs: PlaceInputs) -> tuple[str, ...]:
    """List what is local, fitted, borrowed and assumed."""
    gaps = _not_in_surveys(surveys, is_used)
    return (
        f"Local: smoking, from {surveys.description}",
        *inputs.sources,
        "Fitted: starting, quitting, and so the first population's smoking",
        "Borrowed: current and former smokers' relative risks, from the us model. The "
        f"uncertainty of {RISK_SCALE} is illustrative",
        "Borrowed: the priors of starting and quitting by age and year, centred on a fit to "
        "US national surveys (NHIS and NHANES) of 2000-2010. Their widths, and how far the "
        "rates wander after the last survey, are illustrative. In trials on Britain, 95% "
        "intervals covered about 9 in 10 later figures, and 3 in 4 after seven years",
        *(f"Assumed, since the surveys do not give it: {gap}" for gap in gaps),
        "Assumed: migrants smoke as residents of their sex and age do",
        *(f"Assumed: {warning}" for warning in inputs.warnings),
    )


def _not_in_surveys(surveys: Surveys, is_used: Bools) -> list[str]:
    """List the features of smoking that the priors decide, since no fitted survey shows them."""
    gaps = []

    # Any two of everyone, women and men give the difference between the sexes.
    sexes = [sex for sex in (EMPTY, *SEXES) if surveys.has("sex", sex)[is_used].any()]
    if len(sexes) < 2:
        gaps.append("the difference between men and women")

    age_bands = surveys.table.bands.get("age")
    if age_bands is None or len(np.unique(age_bands[is_used], axis=0)) < 2:
        gaps.append("the pattern by age")

    first_years = surveys.years[is_used, 0]
    if first_years.max() - first_years.min() < _FEWEST_YEARS_FOR_A_TREND:
        gaps.append("the trend")

    if not surveys.has("cigarettes", "never", "former")[is_used].any():
        gaps.append("how many have quit")
    return gaps
