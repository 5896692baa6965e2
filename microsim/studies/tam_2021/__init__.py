"""Tam et al. (2021): the deaths that graphic warnings on US cigarette packs would avert.

The supplement's equations, under its eFigure 1, follow each birth cohort as never, current and
former smokers, with up to 40 years since quitting. They are our general model, with deaths before
transitions in each year, and with nobody older than 99.

`initiation`, `cessation`, `never_mortality` and `current_mortality` are input tables of yearly
probabilities. Results are scaled to the *outside population*: the real numbers of people in the US.
"""

from pathlib import Path

from microsim.model import Model
from microsim.model.description import Mortality, Population, Product, Risk
from microsim.model.scenarios import Effect, Scenario
from microsim.model.uncertain import Uncertain
from microsim.studies.smoking import starting_and_quitting
from microsim.studies.tam_2021 import inputs

PAPER = "Tam J, Jeon J, Thrasher JF, et al. JAMA Health Forum 2021;2(9):e212852, and its supplement"

# The three cases marked in eTables 2-4. They span a range, which is not a confidence interval.
CONSERVATIVE = {"initiation_cut": 0.05, "cessation_boost": 0.25}
MAIN_ESTIMATE = {"initiation_cut": 0.10, "cessation_boost": 0.50}
OPTIMISTIC = {"initiation_cut": 0.15, "cessation_boost": 0.75}

PARAMETERS = {
    "policy_year": 2022,
    **MAIN_ESTIMATE,
    "boost_decay": 0.20,
    "former_risk_age": 40,
}

LABELS = {
    "policy_year": "First year of the warnings",
    "initiation_cut": "Share by which warnings cut starting",
    "cessation_boost": "Share by which warnings raise quitting at first",
    "boost_decay": "Share of that rise in quitting lost each year",
    "former_risk_age": "Age from which former smokers have excess risk",
}

FORMULAS = {
    # The table `former_ratio` is a former smoker's risk over a current smoker's, by years since
    # quitting (eFigures 2 and 3). No former smoker is safer than a never smoker.
    "former_mortality": (
        "where(age < former_risk_age, never_mortality,"
        " max(former_ratio * current_mortality, never_mortality))"
    ),
    # In footnote a of eTables 2-4, the boost to cessation has already decayed in its first year.
    "boost": "cessation_boost * (1 - boost_decay) ** (year - (policy_year - 1))",
}


def build(data: Path | None) -> Model:
    """Return the model, on CISNET's and the Census Bureau's files if `data` is a folder of them."""
    study_inputs = inputs.packaged() if data is None else inputs.from_files(data)
    return Model(
        title="Graphic warnings on US cigarette packs (Tam et al. 2021)",
        description=(
            "Follows each birth cohort to age 99 as people start smoking, quit and die. Warnings "
            "lower initiation for good, and raise cessation for a few years. Results are scaled "
            "to the US population, and counted from 2012."
        ),
        inputs=study_inputs.label,
        sources=(
            f"Equations and effects of warnings: {PAPER}",
            "Uncertainty of those effects: the range of the paper's scenarios, not a confidence "
            "interval; its triangular shape is illustrative",
            "Former smokers' risk: a curve fitted to its eTable 1, after Thun et al. 2013",
            "Births: National Center for Health Statistics for 1909-2017, then the Census Bureau's "
            "2023 projection; 1909 stands in for earlier years",
            *study_inputs.sources,
        ),
        start_year=study_inputs.start_year,
        end_year=2100,
        max_age=inputs.MAX_AGE,
        oldest="exit",
        order="death-first",
        products={"cigarettes": Product(max_years_quit=inputs.MAX_YEARS_QUIT)},
        labels=LABELS,
        parameters=PARAMETERS,
        tables={**study_inputs.rates, "former_ratio": inputs.former_ratio()},
        formulas=FORMULAS,
        population=Population(
            initial=study_inputs.initial_population,
            births=inputs.births(),
            scale_to=study_inputs.outside_population,
        ),
        transitions=starting_and_quitting(initiation="initiation", cessation="cessation"),
        mortality=Mortality(
            never_user="never_mortality",
            risks=(
                Risk(when={"cigarettes": ("current",)}, probability="current_mortality"),
                Risk(when={"cigarettes": ("former",)}, probability="former_mortality"),
            ),
        ),
        scenarios=_scenarios(),
        uncertainty={name: _range_of_cases(name) for name in MAIN_ESTIMATE},
    )


def graphic_warnings(description: str = "", **parameters: float) -> Scenario:
    """Return a scenario with the policy. A parameter that is not given keeps the model's value."""
    effects = (
        Effect(
            transition="initiation", multiply="where(year >= policy_year, 1 - initiation_cut, 1)"
        ),
        Effect(transition="cessation", multiply="where(year >= policy_year, 1 + boost, 1)"),
    )
    return Scenario(description=description, parameters=parameters, effects=effects)


def _scenarios() -> dict[str, Scenario]:
    return {
        "warnings": graphic_warnings(
            "Graphic warnings: the main estimate, unless parameters are set"
        ),
        "warnings-2012": graphic_warnings("The same, had they begun in 2012", policy_year=2012),
        "conservative": graphic_warnings(
            "The smallest effects that the paper considers", **CONSERVATIVE
        ),
        "optimistic": graphic_warnings(
            "The largest effects that the paper considers", **OPTIMISTIC
        ),
    }


def _range_of_cases(parameter: str) -> Uncertain:
    """Return a distribution over the paper's three cases. Its triangular shape is illustrative."""
    return Uncertain(
        distribution="triangular",
        low=CONSERVATIVE[parameter],
        mode=MAIN_ESTIMATE[parameter],
        high=OPTIMISTIC[parameter],
    )
