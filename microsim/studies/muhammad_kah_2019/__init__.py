"""Muhammad-Kah et al. (2019): a cohort of men, with and without a claim for smokeless tobacco.

Sections and tables are those of its Supplementary File 1. The paper's step (section 1.4) is five
years of survival, followed by the transitions. Ours is five yearly steps, each with deaths first,
of which only the last has transitions.

The paper's transition probabilities and mortality data are not public. Unless the user gives their
own, the transitions are stand-ins, and the deaths are those of a US survey (NHANES).

The *claim* is a label saying that smokeless tobacco is less harmful than smoking. The paper's *base
case*, without it, is our baseline, and its *modified case* is our scenario. A *pathway* is a status
for each product, with the order in which a man used them. The regressions' death rates serve as
yearly probabilities of death, and their coefficients' posterior means are parameters of the model.
"""

from pathlib import Path

import pandas as pd

from microsim.model import Model
from microsim.model.description import Mortality, Population, Product, Risk, Transition
from microsim.model.scenarios import Scenario
from microsim.model.traits import Trait
from microsim.studies.muhammad_kah_2019 import inputs
from microsim.studies.muhammad_kah_2019.cohorts import staggered
from microsim.studies.muhammad_kah_2019.inputs import coefficient_draws
from microsim.studies.muhammad_kah_2019.pathways import (
    FIRST_AGE,
    LAST_AGE,
    PATHWAYS,
    TRANSITION_AGES,
    state_of,
)
from microsim.studies.muhammad_kah_2019.posterior import survivors
from microsim.studies.muhammad_kah_2019.regressions import death_rate

__all__ = ["coefficient_draws", "staggered", "survivors"]

DESCRIPTION = """\
Follows a million men from age 13 to 73; the calendar years are nominal. On every fifth birthday \
they may start, quit, switch between or combine cigarettes and smokeless tobacco. Their risk \
depends on that pathway, their years of use and their years since quitting. In the modified case a \
claim of lower risk changes those probabilities."""

START_YEAR = 2000
COHORT_SIZE = 1e6
PRODUCTS = ("cigarettes", "smokeless")

PARAMETERS = {
    # The excess relative risk (ERR) ratios of section 1.4. A current user's excess risk is compared
    # with a current smoker's, and a former user's with a former smoker's.
    "smokeless_ratio": 0.09,
    "former_smokeless_ratio": 0.04,
    "dual_ratio": 1,
    "former_dual_ratio": 1,
    # The supplement can be read in two ways on these points, which docs/studies.md explains.
    "former_risk_floor": 1.05,
    "former_risk_cap": 100,
    "switchers_recover": 1,
    # How far the probabilities go from the base case's (0) to the modified case's (1).
    "claim": 0,
}

LABELS = {
    "smokeless_ratio": "Excess risk of smokeless tobacco, as a share of smoking's",
    "former_smokeless_ratio": "Former smokeless users' excess risk, as a share of former smokers'",
    "dual_ratio": "Dual users' excess risk, as a multiple of smokers'",
    "former_dual_ratio": "Former dual users' excess risk, as a multiple of former smokers'",
    "former_risk_floor": "Lowest relative risk of a former smoker",
    "former_risk_cap": "Highest relative risk of a former smoker",
    "switchers_recover": "Switchers recover as former smokers do (1 yes, 0 no)",
    "claim": "Effect of the claim of lower risk (0 none, 1 full)",
}

# Policies find their transitions by these two names. The rest are named after their pathways.
_STANDARD_NAMES = {
    inputs.PathwayChange(before="never", after="smoker"): "initiation",
    inputs.PathwayChange(before="smoker", after="former_smoker"): "cessation",
}


def build(data: Path | None) -> Model:
    """Return the model, on the user's own tables if the folder `data` has any."""
    probabilities = inputs.transition_probabilities(data)
    tables = {}
    for change, tables_by_case in probabilities.items():
        for case, table in tables_by_case.items():
            tables[_table_name(case, change)] = table

    title = "Smokeless tobacco in a cohort of men (Muhammad-Kah et al. 2019)"
    description = DESCRIPTION
    modified_case = "Smokeless tobacco carries a claim of lower risk"
    if "transitions" not in inputs.user_files(data):
        title += ", with stand-in transitions"
        description += (
            " The transitions here are stand-ins: the results show the method, and no more."
        )
        modified_case += " (an illustrative stand-in)"

    posterior_means = coefficient_draws(data).mean()
    cohort = pd.DataFrame({"sex": ["male"], "age": FIRST_AGE, "value": COHORT_SIZE})
    first_shares = dict.fromkeys(PATHWAYS, 0) | {"never": 1}
    return Model(
        title=title,
        description=description,
        inputs=inputs.label(data),
        sources=inputs.sources(data),
        start_year=START_YEAR,
        end_year=START_YEAR + LAST_AGE - FIRST_AGE,
        max_age=LAST_AGE,
        oldest="exit",
        order="death-first",
        # Men start and quit only at these ages, so the bands remember the exact age.
        products=dict.fromkeys(PRODUCTS, Product(age_bands=TRANSITION_AGES)),
        traits={"pathway": Trait(shares=first_shares)},
        labels=LABELS,
        parameters={**PARAMETERS, **posterior_means},
        tables=tables,
        formulas=_risk_formulas(),
        population=Population(initial=cohort),
        transitions=tuple(_transition(change) for change in probabilities),
        mortality=Mortality(
            never_user="never_rate",
            risks=tuple(
                Risk(when={"pathway": (name,)}, relative_risk=pathway.relative_risk)
                for name, pathway in PATHWAYS.items()
                if name != "never"
            ),
        ),
        scenarios={"modified": Scenario(description=modified_case, parameters={"claim": 1})},
    )


def _risk_formulas() -> dict[str, str]:
    """Return the formulas from which each pathway's risk is built (the notes to Table 1.1)."""
    return {
        "never_rate": death_rate("never"),
        **_risks_as_if_smoked("cigarettes"),
        **_risks_as_if_smoked("smokeless"),
        # These are the paper's RR_MST and RR_FMST, where MST is its name for smokeless tobacco.
        "smokeless_risk": "1 + smokeless_ratio * (smokeless_current - 1)",
        "former_smokeless_risk": "1 + former_smokeless_ratio * (smokeless_former - 1)",
        "switcher_risk": "where(switchers_recover, cigarettes_former, cigarettes_current)",
    }


def _risks_as_if_smoked(product: str) -> dict[str, str]:
    """Return formulas that apply the smokers' regressions to a man's history with one product.

    `<product>_current` and `<product>_former` are the relative risks of a current and of a former
    smoker who has this man's years of use of the product, and his years since quitting it. Those
    durations are worked out from his ages at starting and quitting, because a model needs far
    fewer states to remember two ages than to count the years. Only the former smoker's risk is held
    between a floor and a cap.
    """
    years_used = f"{product}_time_smoked"
    years_quit = f"{product}_time_quit"
    age_at_last_use = f"where({product} == 'former', {product}_age_at_quit, age)"
    current_risk = f"{death_rate('current', years_used, years_quit)} / never_rate"
    former_risk = f"{death_rate('former', years_used, years_quit)} / never_rate"
    return {
        years_used: f"{age_at_last_use} - {product}_age_at_start",
        years_quit: f"age - {product}_age_at_quit",
        f"{product}_current": current_risk,
        f"{product}_former": f"min(max({former_risk}, former_risk_floor), former_risk_cap)",
    }


def _transition(change: inputs.PathwayChange) -> Transition:
    """Return a transition whose probability goes from the base case's to the modified case's."""
    base = _table_name("base", change)
    modified = _table_name("modified", change)
    return Transition(
        name=_STANDARD_NAMES.get(change, f"{change.before} > {change.after}"),
        from_={"pathway": (change.before,)},
        to=state_of(change.after),
        probability=f"(1 - claim) * {base} + claim * {modified}",
        ages=TRANSITION_AGES,
    )


def _table_name(case: str, change: inputs.PathwayChange) -> str:
    return f"{case}__{change.before}__{change.after}"
