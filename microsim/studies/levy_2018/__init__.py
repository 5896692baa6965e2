"""Levy et al. (2018): vaping replaces smoking. Equations are numbered as in its supplement 1.

The baseline is the paper's status quo, in which nobody vapes. In its substitution scenarios,
smokers switch to vaping over a transition of n years, until only a residual prevalence of smoking
is left in each birth cohort. People who would have started smoking start vaping instead.
"""

from pathlib import Path

from microsim.model import Model
from microsim.model.description import Mortality, Population, Product, Risk, Transition
from microsim.model.scenarios import Scenario
from microsim.model.traits import Trait
from microsim.studies.levy_2018 import inputs

PAPER = "Levy DT, Borland R, Lindblom EN, et al. Tobacco Control 2018;27:18-25, and supplement 1"

# The paper's seven states are the levels of a trait, `pathway`. Each has its share of the first
# population: everyone begins in the state that matches their smoking. Comments give the paper's
# names for the states.
PATHWAYS = {
    "never": "cigarettes == 'never'",  # NS
    "smoker": "cigarettes == 'current'",  # CS
    "former-smoker": "cigarettes == 'former'",  # FS
    "early-quitter": 0,  # FS-NS: gave up everything before 40
    "vaper": 0,  # ECIG: never smoked, or switched before 40
    "former-vaper": 0,  # F-ECIG: a vaper who quit from 40 on
    "late-switcher": 0,  # FS-ECIG: vapes, and smoked until 40 or later
}

# The values are those of the optimistic scenario. Comments give the cell of the paper's workbook
# that holds each, and its symbol in the equations.
PARAMETERS = {
    "vaping_excess_risk": 0.05,  # C3
    "vaping_initiation": 1.0,  # C13, beta
    "transition_years": 10,  # C17, n
    "vaper_cessation": 1.0,  # C21, delta
    "switcher_cessation": 1.0,  # C22, delta
    "residual_prevalence": 0.05,  # C26
    "harm_age": 40,
    "substitution": 0,  # The switch that both scenarios turn on.
}

LABELS = {
    "vaping_excess_risk": "Excess risk of vaping, as a share of smoking's",
    "vaping_initiation": "Starting to vape, as a multiple of starting to smoke",
    "transition_years": "Years over which vaping replaces smoking",
    "vaper_cessation": "Vapers' quitting, as a multiple of smokers'",
    "switcher_cessation": "Late switchers' quitting, as a multiple of smokers'",
    "residual_prevalence": "Share who go on smoking",
    "harm_age": "Age before which quitting or switching undoes smoking's harm",
    "substitution": "Vaping replaces smoking (1 yes, 0 no)",
}

PESSIMISTIC = {
    "vaping_excess_risk": 0.40,
    "vaping_initiation": 1.5,
    "vaper_cessation": 0.5,
    "switcher_cessation": 0.5,
    "residual_prevalence": 0.10,
}

# The formulas read these tables, which are by year, sex and birth cohort and are of the status quo:
#   `initiation`, `cessation`  the yearly probabilities of starting and of quitting smoking;
#   `smoking`                  the cohort's prevalence of smoking;
#   `peak_smoking`             its highest prevalence from 2016 to that year;
#   `not_quit`                 the share of its smokers of 2016 who have not quit.
# `smoking`, `peak_smoking` and `not_quit` are projections that ignore deaths.
# `smoking(year=2016)` looks up a table in another year. A condition counts as 1 or 0.
FORMULAS = {
    "elapsed": "year - 2016",
    # Quitting or switching before 40 undoes the harm, though not in the status quo (equation 3).
    "early": "substitution and age < harm_age",
    # This is n, rounded up to whole years.
    "transition_steps": "transition_years + (-transition_years) % 1",
    # This is the product of (1 - cessation) in equation 6b.
    "not_quit_by_end": "not_quit(year=2016 + transition_steps)",
    # The next three are the cohort's prevalence at the end of the transition if nobody switched,
    # and if nobody started smoking from 2016 on, from this year on, or from next year on.
    "left_from_2016": "smoking(year=2016) * not_quit_by_end",
    "left_from_now": "smoking * not_quit_by_end / not_quit",
    "left_from_next": "smoking(year=year + 1) * not_quit_by_end / not_quit(year=year + 1)",
    # Equation 6b times n: the share of smokers who must switch over the whole transition. Nobody
    # switches in a cohort that will fall to the residual prevalence anyway.
    "to_switch": (
        "where(left_from_2016 > residual_prevalence, 1 - residual_prevalence / left_from_2016, 0)"
    ),
    # This is 1, except in the last step of a transition whose length is not a whole number.
    "part_of_year": "min(transition_years - elapsed, 1)",
    # Equation 7: the share of smokers who switch this year.
    "gamma": (
        "where(substitution and elapsed < transition_years,"
        " part_of_year * to_switch / (transition_years - elapsed * to_switch), 0)"
    ),
    # The paper has no equation for when never smokers turn to vaping. In our reading, they go on
    # starting to smoke until enough have started to leave the residual prevalence after n years.
    # `shortfall` is the share of this year's initiation that is needed for that.
    "shortfall": (
        "where(left_from_next <= residual_prevalence, 1,"
        " where(left_from_now >= residual_prevalence, 0,"
        " (residual_prevalence - left_from_now) / (left_from_next - left_from_now)))"
    ),
    # This is the share of initiation that is still to cigarettes. After the transition, a cohort
    # goes on starting to smoke only if its smoking in the status quo has stayed within the
    # residual prevalence from 2016 to next year.
    "to_cigarettes": (
        "where(not substitution, 1, where(elapsed < transition_years, shortfall,"
        " peak_smoking(year=year + 1) <= residual_prevalence))"
    ),
    "vaper_quits": "vaper_cessation * cessation",  # Equations 12 and 16
    "switcher_quits": "switcher_cessation * cessation",  # Equation 10
    # A smoker who switches may quit vaping in the same year. So a smoker ends the year vaping
    # (equations 9 and 14), or using nothing (the brackets of equations 10 and 12), or smoking.
    "quits_at_once": "where(early, vaper_quits, switcher_quits)",
    "switches": "gamma * (1 - quits_at_once)",
    "quits": "gamma * quits_at_once + (1 - gamma) * cessation",
}


def build(data: Path | None) -> Model:
    """Return the model, on CISNET's and the Census Bureau's files if `data` is a folder of them."""
    return define(inputs.packaged() if data is None else inputs.from_files(data))


def define(study_inputs: inputs.LevyInputs) -> Model:
    """Return the model on any inputs, such as those of the supplement's worked example."""
    return Model(
        title="Vaping replaces smoking, in a US population of fixed size (Levy et al. 2018)",
        description=(
            "Follows everyone aged 15-99 in 2016. Within ten years vaping replaces all but a "
            "residue of smoking. The population is the same in every scenario, so the gains are "
            "the falls in attributable deaths and in years of life lost, not extra life-years."
        ),
        inputs=study_inputs.label,
        sources=(f"Equations and scenarios: {PAPER}", *study_inputs.sources),
        start_year=inputs.START_YEAR,
        end_year=inputs.END_YEAR,
        max_age=inputs.MAX_AGE,
        oldest="exit",
        order="death-first",
        products={"cigarettes": Product(), "vapes": Product()},
        traits={"pathway": Trait(shares=PATHWAYS)},
        labels=LABELS,
        parameters=PARAMETERS,
        tables=study_inputs.tables(),
        formulas=FORMULAS,
        # The paper's correction factor (equations 4, 5, 20 and 21) makes the survivors' shares sum
        # to 1 in a population of fixed size. Scaling each scenario to that size does the same.
        population=Population(
            initial=study_inputs.initial_population(),
            scale_to=study_inputs.outside_population(),
            scale_by="scenario",
        ),
        transitions=_transitions(),
        mortality=Mortality(never_user="never_mortality", risks=_risks()),
        scenarios={
            "optimistic": Scenario(
                description="Vaping replaces smoking: optimistic, unless parameters are set",
                parameters={"substitution": 1},
            ),
            "pessimistic": Scenario(
                description="Vaping is riskier, more often taken up and harder to quit",
                parameters={"substitution": 1, **PESSIMISTIC},
            ),
        },
    )


def _transitions() -> tuple[Transition, ...]:
    """Return the moves between pathways. Each also keeps the two products' statuses in step."""
    return (
        Transition(  # Equation 2
            name="initiation",
            from_={"pathway": ("never",)},
            to={"pathway": "smoker", "cigarettes": "current"},
            probability="to_cigarettes * initiation",
        ),
        Transition(  # Equations 18 and 19
            name="vaping initiation",
            from_={"pathway": ("never",)},
            to={"pathway": "vaper", "vapes": "current"},
            probability="(1 - to_cigarettes) * vaping_initiation * initiation",
        ),
        Transition(  # Equation 14
            name="early switch",
            from_={"pathway": ("smoker",)},
            to={"pathway": "vaper", "cigarettes": "former", "vapes": "current"},
            probability="early * switches",
        ),
        Transition(  # Equation 12
            name="early cessation",
            from_={"pathway": ("smoker",)},
            to={"pathway": "early-quitter", "cigarettes": "former"},
            probability="early * quits",
        ),
        Transition(  # Equation 12
            name="early vaping cessation",
            from_={"pathway": ("vaper",)},
            to={"pathway": "early-quitter", "vapes": "former"},
            probability="early * vaper_quits",
        ),
        Transition(  # Equation 9
            name="switch",
            from_={"pathway": ("smoker",)},
            to={"pathway": "late-switcher", "cigarettes": "former", "vapes": "current"},
            probability="(1 - early) * switches",
        ),
        Transition(  # Equations 3 and 10
            name="cessation",
            from_={"pathway": ("smoker",)},
            to={"pathway": "former-smoker", "cigarettes": "former"},
            probability="(1 - early) * quits",
        ),
        Transition(  # Equation 10
            name="switcher cessation",
            from_={"pathway": ("late-switcher",)},
            to={"pathway": "former-smoker", "vapes": "former"},
            probability="switcher_quits",
        ),
        Transition(  # Equation 16
            name="vaping cessation",
            from_={"pathway": ("vaper",)},
            to={"pathway": "former-vaper", "vapes": "former"},
            probability="(1 - early) * vaper_quits",
        ),
    )


def _risks() -> tuple[Risk, ...]:
    """Return the yearly probability of death on each pathway but the never user's.

    `never_mortality`, `current_mortality` and `former_mortality` are input tables, by smoking.
    """
    death_probabilities = {
        "smoker": "current_mortality",
        "former-smoker": "former_mortality",
        "early-quitter": "never_mortality",
        "vaper": _vaping_mortality("never_mortality", "current_mortality"),  # Equation 26a
        "former-vaper": _vaping_mortality("never_mortality", "former_mortality"),  # Equation 26b
        "late-switcher": _vaping_mortality("former_mortality", "current_mortality"),  # Equation 26c
    }
    return tuple(
        Risk(when={"pathway": (pathway,)}, probability=probability)
        for pathway, probability in death_probabilities.items()
    )


def _vaping_mortality(if_harmless: str, if_like_smoking: str) -> str:
    """Return an expression that lies a share `vaping_excess_risk` of the way between two tables."""
    return f"{if_harmless} + vaping_excess_risk * ({if_like_smoking} - {if_harmless})"
