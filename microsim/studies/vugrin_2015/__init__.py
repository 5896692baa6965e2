"""Vugrin et al. (2015): cigarettes and a new product in the US, with births and migration.

Equations 1-9 of appendix S1 are our general model, with transitions before deaths in each year, and
with a last age that stands for 100 and over. The tables, the figure and the Greek names here are
those of appendix S2.

As in Table N, two letters name a state: the status for cigarettes, and then for the new product.
Each is N (never), C (current) or F (former), so a smoker who has switched is "FC". A star matches
any status, and in a transition's destination it leaves that status as it was.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from microsim.model import Model
from microsim.model.description import Mortality, Population, Product, Risk, Transition
from microsim.model.scenarios import Scenario
from microsim.model.uncertain import Uncertain
from microsim.studies.vugrin_2015 import inputs

DESCRIPTION = """\
Follows the US population from 2000 to 2050 at fixed rates of starting and quitting. Scenarios A \
and B bring in a new product, which has a share alpha of smoking's excess risk. Each year a share \
beta of smokers switch to it and gamma add it (beta_b and gamma_b in B); delta of those would have \
quit. It recruits epsilon times as many never users as cigarettes did; eta of those would have \
smoked. Each year theta of its young users switch to cigarettes and iota add them."""

PRODUCTS = ("cigarettes", "new_product")
_STATUS_OF_LETTER = {"N": "never", "C": "current", "F": "former"}


class ParameterRange(NamedTuple):
    """A parameter's base value, and the range that the paper explores."""

    base: float
    low: float
    high: float


# Table M. `LABELS` says what each parameter means.
NEW_PRODUCT = {
    "alpha": ParameterRange(0.25, low=0.01, high=0.5),
    "beta": ParameterRange(0.015, low=0, high=0.03),
    "gamma": ParameterRange(0.015, low=0, high=0.03),
    "delta": ParameterRange(0.25, low=0, high=0.5),
    "epsilon": ParameterRange(0.5, low=0.25, high=0.75),
    "eta": ParameterRange(0.5, low=0.25, high=0.75),
    "theta": ParameterRange(0.05, low=0, high=0.1),
    "iota": ParameterRange(0.05, low=0, high=0.1),
    "beta_b": ParameterRange(0.01, low=0, high=0.03),
    "gamma_b": ParameterRange(0.02, low=0, high=0.03),
}

PARAMETERS = {
    **{name: parameter.base for name, parameter in NEW_PRODUCT.items()},
    # Section S2.2.1 gives these two.
    "launch_year": 2003,
    "last_start_age": 30,
    # The paper's model has these three, and sets them to 0.
    "dual_initiation": 0,
    "relapse": 0,
    "new_product_relapse": 0,
    # The switches that the scenarios set.
    "launched": 0,
    "scenario_b": 0,
}

LABELS = {
    "alpha": "Excess risk of the new product, as a share of smoking's",
    "beta": "Share of smokers who switch each year, in scenario A",
    "gamma": "Share of smokers who add the new product each year, in scenario A",
    "delta": "Share of those who switch or add it who would have quit",
    "epsilon": "Starting the new product, as a multiple of starting to smoke",
    "eta": "Share of those who start it who would have smoked",
    "theta": "Share of its young users who switch to cigarettes each year",
    "iota": "Share of its young users who add cigarettes each year",
    "beta_b": "Share of smokers who switch each year, in scenario B",
    "gamma_b": "Share of smokers who add the new product each year, in scenario B",
    "launch_year": "First year of the new product",
    "last_start_age": "Oldest age of starting",
    "dual_initiation": "Starting both products, as a share of starting to smoke",
    "relapse": "Yearly probability of relapse to cigarettes",
    "new_product_relapse": "Yearly probability of relapse to the new product",
    "launched": "The new product is on sale (1 yes, 0 no)",
    "scenario_b": "Scenario B's rates apply (1 yes, 0 no)",
}

# `initiation`, `cessation`, `current_risk` (Table I) and `former_risk` (Table L) are input tables.
# A condition counts as 1 where it holds, and as 0 elsewhere.
FORMULAS = {
    # The paper dates a yearly step by its end, and we date it by its start.
    "on_sale": "launched and year + 1 >= launch_year",
    "young": "age <= last_start_age",
    "starting": "young * initiation",
    # Table M's transitions b, a, g and j, in that order.
    "starting_cigarettes": "(1 - on_sale * epsilon * eta) * starting",
    "starting_new_product": "on_sale * epsilon * starting",
    "switching": "on_sale * where(scenario_b, beta_b, beta)",
    "adding": "on_sale * where(scenario_b, gamma_b, gamma)",
    # The relative risks of one product alone, from Table N. A "user" is one of the new product.
    "current_user_risk": "1 + alpha * (current_risk - 1)",
    # Section S2.1.4.4 caps a former smoker's risk at a current smoker's. Table L keeps within that
    # cap, so `min` matters only when an uncertainty analysis draws other values for Table I.
    "former_smoker_risk": "min(former_risk, current_risk)",
    "former_user_risk": "1 + alpha * (min(risk_had_they_smoked, current_risk) - 1)",
    # This looks up Table L at the age of quitting the new product.
    "risk_had_they_smoked": "former_risk(cigarettes_age_at_quit=new_product_age_at_quit)",
}

# Table N: each state's risk of death, relative to that of NN.
RELATIVE_RISKS = {
    "CN": "current_risk",
    "FN": "former_smoker_risk",
    "NC": "current_user_risk",
    "CC": "max(current_risk, current_user_risk)",
    "FC": "former_smoker_risk + alpha * (current_risk - former_smoker_risk)",
    "NF": "former_user_risk",
    "CF": "current_risk",
    "FF": "max(former_smoker_risk, former_user_risk)",
}


def build(data: Path | None) -> Model:
    """Return the model, with CISNET's rates if `data` is a folder of CISNET's files."""
    return define(inputs.tables(data), data)


def define(tables: Mapping[str, pd.DataFrame], data: Path | None = None) -> Model:
    """Return the model on tables like those of `inputs.tables`. `data` only labels their source."""
    return Model(
        title="A new tobacco product in the United States (Vugrin et al. 2015)",
        description=DESCRIPTION,
        inputs=inputs.label(data),
        sources=inputs.sources(data),
        observed=tables["observed"],
        start_year=2000,
        end_year=2050,
        max_age=inputs.MAX_AGE,
        oldest="open",
        order="transition-first",
        # People remember their age at quitting in the bands of Table L.
        products=dict.fromkeys(PRODUCTS, Product(age_bands=(40, 50, 60))),
        labels=LABELS,
        parameters=PARAMETERS,
        tables={name: tables[name] for name in inputs.RATES},
        formulas=FORMULAS,
        population=Population(
            initial=inputs.initial_population(tables),
            birth_rate="births",  # Equation 6
            fertile_ages=(15, 34),
            migration_rate="migration",  # Equation 5
            migrant_mix=tables["migrant_mix"],
        ),
        transitions=_transitions(),
        mortality=Mortality(  # Equation 7
            never_user="never_mortality",
            risks=tuple(
                Risk(when=_condition(letters), relative_risk=risk)
                for letters, risk in RELATIVE_RISKS.items()
            ),
        ),
        scenarios={
            "scenario-a": Scenario(
                description="A new product, to which as many smokers switch as add it",
                parameters={"launched": 1},
            ),
            "scenario-b": Scenario(
                description="A new product, which more smokers add than switch to",
                parameters={"launched": 1, "scenario_b": 1},
            ),
        },
        uncertainty=_uncertainty(),
    )


def _transitions() -> tuple[Transition, ...]:
    """Return the transitions of Figure F. The comments give its letters."""
    return (
        _move("new-product-initiation", "NN", "NC", "starting_new_product"),  # a
        _move("initiation", "NN", "CN", "starting_cigarettes"),  # b
        _move("switch-to-cigarettes", "NC", "CF", "young * theta"),  # c
        _move("new-product-cessation", "NC", "NF", "cessation"),  # d
        _move("dual-initiation", "NN", "CC", "on_sale * dual_initiation * starting"),  # e
        _move("cessation", "CN", "FN", "max(cessation - delta * (switching + adding), 0)"),  # f
        _move("switch-to-new-product", "CN", "FC", "switching"),  # g
        _move("former-smoker-starts-new-product", "FN", "FC", "starting_new_product"),  # h
        _move("add-cigarettes", "NC", "CC", "young * iota"),  # i
        _move("add-new-product", "CN", "CC", "adding"),  # j
        _move("former-user-starts-cigarettes", "NF", "CF", "starting_cigarettes"),  # k
        # Transitions l to p all have the probability of quitting smoking.
        _move("dual-user-quits-cigarettes", "CC", "FC", "cessation"),
        _move("dual-user-quits-new-product", "CC", "CF", "cessation"),
        _move("dual-user-quits-both", "CC", "FF", "cessation"),
        _move("former-user-quits-cigarettes", "CF", "FF", "cessation"),
        _move("former-smoker-quits-new-product", "FC", "FF", "cessation"),
        # The paper's scenarios leave out relapse, so these two have no letter.
        _move("relapse", "F*", "C*", "relapse"),
        _move("new-product-relapse", "*F", "*C", "new_product_relapse"),
    )


def _move(name: str, before: str, after: str, probability: str) -> Transition:
    """Return a transition between two states, each of which is given by its letters."""
    return Transition(
        name=name, from_=_condition(before), to=_statuses(after), probability=probability
    )


def _statuses(letters: str) -> dict[str, str]:
    """Return the status that a state's letters give each product, leaving out any with a star."""
    return {
        product: _STATUS_OF_LETTER[letter]
        for product, letter in zip(PRODUCTS, letters, strict=True)
        if letter != "*"
    }


def _condition(letters: str) -> dict[str, tuple[str, ...]]:
    """Return a state's letters as a condition, which lists each product's matching statuses."""
    return {product: (status,) for product, status in _statuses(letters).items()}


def _uncertainty() -> dict[str, Uncertain]:
    """Return the distributions of Table M's parameters, and of Table I's risks."""
    uncertainty = {
        name: Uncertain(distribution="uniform", low=parameter.low, high=parameter.high)
        for name, parameter in NEW_PRODUCT.items()
    }
    # With no numbers given, each row of the table is drawn from its own 95% interval.
    uncertainty["current_risk"] = Uncertain(distribution="lognormal")
    return uncertainty
