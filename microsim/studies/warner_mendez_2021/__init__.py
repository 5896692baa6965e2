"""Warner and Mendez (2021): how much of smoking's future toll in the US can still be avoided.

The supplement does not number its equations, so comments give its symbols. Its "dynamic
relationships" for never (N), current (C) and former (F) smokers are our general model, with deaths
before transitions in each year, and with nobody older than 100.
"""

from pathlib import Path

from microsim.model import Model
from microsim.model.description import Mortality, Population, Product, Risk
from microsim.model.scenarios import Effect, Scenario
from microsim.studies.smoking import starting_and_quitting
from microsim.studies.warner_mendez_2021 import inputs

DESCRIPTION = """\
Follows the US population from 2017 to 2100, with fixed death rates and no migration. A set share \
start smoking at one age, and a set share of smokers quit each year. The life-years gained under \
no-harm are smoking's whole toll; those under all-stop are the part that can still be avoided."""

PARAMETERS = {
    "initiation": 0.078,  # gamma
    "initiation_age": 18,  # I
    "cessation": 0.0435,  # rho
    # The sizes of the changes that the scenarios make.
    "low_initiation": 0.03,
    "cessation_multiple": 2,
    # The switches that the scenarios set.
    "excess_risk_scale": 1,
    "fewer_start": 0,
    "all_stop": 0,
}

LABELS = {
    "initiation": "Share who start smoking",
    "initiation_age": "Age of starting",
    "cessation": "Share of smokers who quit each year",
    "low_initiation": "Share who start smoking, if fewer start",
    "cessation_multiple": "Multiple of quitting, if more quit",
    "excess_risk_scale": "Smokers' excess risk of death, as a multiple of the estimate",
    "fewer_start": "Fewer start (1 yes, 0 no)",
    "all_stop": "All smoking stops (1 yes, 0 no)",
}

MORE_QUIT = (Effect(transition="cessation", multiply="cessation_multiple"),)

SCENARIOS = {
    "all-stop": Scenario(
        description="All smokers quit at the end of 2017, and nobody starts",
        parameters={"all_stop": 1},
    ),
    "no-harm": Scenario(
        description="Everyone has a never smoker's mortality, as if nobody had ever smoked",
        parameters={"excess_risk_scale": 0},
    ),
    "low-initiation": Scenario(description="Fewer start", parameters={"fewer_start": 1}),
    "high-cessation": Scenario(description="More quit", effects=MORE_QUIT),
    "low-initiation-high-cessation": Scenario(
        description="Fewer start and more quit", parameters={"fewer_start": 1}, effects=MORE_QUIT
    ),
}


def build(data: Path | None) -> Model:
    """Return the model, with the Census Bureau's population if `data` is a folder of its files."""
    people = inputs.people_in_start_year(data)
    smoking_shares = inputs.smoking_shares()
    relative_risk = inputs.relative_risk()
    return Model(
        title="The avoidable toll of smoking in the United States (Warner and Mendez)",
        description=DESCRIPTION,
        inputs=inputs.label(data),
        sources=inputs.sources(data),
        start_year=inputs.START_YEAR,
        end_year=2100,
        max_age=100,
        oldest="exit",
        order="death-first",
        products={"cigarettes": Product(max_years_quit=inputs.MAX_YEARS_QUIT)},
        labels=LABELS,
        parameters=PARAMETERS,
        tables={
            "never_mortality": inputs.never_mortality(smoking_shares, relative_risk),
            "relative_risk": relative_risk,
        },
        formulas={"starting": "where(all_stop, 0, where(fewer_start, low_initiation, initiation))"},
        population=Population(
            initial=inputs.shares_of(smoking_shares, people), births=inputs.births(data)
        ),
        transitions=starting_and_quitting(
            # C(I, t): people start only in the year in which they reach the initiation age.
            initiation="where(age < initiation_age <= age + 1, starting, 0)",
            cessation="where(all_stop, 1, cessation)",  # F(a, t, 1)
        ),
        # mu_C(a) and mu_F(a, q) are the never smoker's mu_N(a) times RR(a, q).
        mortality=Mortality(
            never_user="never_mortality",
            risks=(
                Risk(
                    when={"cigarettes": ("current", "former")},
                    relative_risk="1 + excess_risk_scale * (relative_risk - 1)",
                ),
            ),
        ),
        scenarios=SCENARIOS,
    )
