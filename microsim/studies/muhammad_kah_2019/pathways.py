"""The cohort of Muhammad-Kah et al. (2019): its ages, and its pathways through tobacco use.

A pathway is a row of the supplement's Table 1.1. It gives a status for cigarettes and one for
smokeless tobacco, and tells apart the order in which a man used them, since that changes his risk.
"""

from typing import NamedTuple

FIRST_AGE = 13
LAST_AGE = 73
PERIOD_YEARS = 5  # The paper moves the cohort on by this many years at a time.
# Men change pathway only in the last yearly step of a period, which begins at 17, 22, ..., or 72.
TRANSITION_AGES = tuple(range(FIRST_AGE + PERIOD_YEARS - 1, LAST_AGE, PERIOD_YEARS))

# A man may start, quit or resume a product.
_POSSIBLE_CHANGES = {("never", "current"), ("current", "former"), ("former", "current")}


class Pathway(NamedTuple):
    """A status for each product, and an expression for the risk of death over a never user's."""

    cigarettes: str
    smokeless: str
    relative_risk: str


# Table 1.1. The expressions use parameters and formulas from this package's `__init__.py`:
#   `cigarettes_current`, `cigarettes_former`  a current and a former smoker's relative risk;
#   `smokeless_risk`, `former_smokeless_risk`  a current and a former smokeless user's;
#   `smokeless_former`  a former smoker's, had the man's smokeless use been smoking;
#   `switcher_risk`     what a smoker who switches keeps of the risk from his smoking.
PATHWAYS = {
    "never": Pathway("never", "never", "1"),
    "smoker": Pathway("current", "never", "cigarettes_current"),
    "former_smoker": Pathway("former", "never", "cigarettes_former"),
    "smokeless": Pathway("never", "current", "smokeless_risk"),
    "former_smokeless": Pathway("never", "former", "former_smokeless_risk"),
    "dual": Pathway("current", "current", "1 + dual_ratio * (cigarettes_current - 1)"),
    "former_dual": Pathway("former", "former", "1 + former_dual_ratio * (cigarettes_former - 1)"),
    "smokeless_to_smoker": Pathway("current", "former", "cigarettes_current * smokeless_risk"),
    "smokeless_to_smoker_quit": Pathway("former", "former", "cigarettes_former * smokeless_risk"),
    "smoker_to_smokeless": Pathway("former", "current", "switcher_risk * smokeless_risk"),
    "smoker_to_smokeless_quit": Pathway(
        "former",
        "former",
        "switcher_risk * former_smokeless_risk * (1 + smokeless_ratio * (smokeless_former - 1))",
    ),
}


def state_of(pathway: str) -> dict[str, str]:
    """Return the model's state for a pathway: both products' statuses, and the trait `pathway`."""
    statuses = PATHWAYS[pathway]
    return {"cigarettes": statuses.cigarettes, "smokeless": statuses.smokeless, "pathway": pathway}


def is_possible(before: str, after: str) -> bool:
    """Return whether a man can move between two pathways.

    At least one product's status must change, and each change must be to start, quit or resume.
    """
    old = PATHWAYS[before]
    new = PATHWAYS[after]
    changes = set()
    if old.cigarettes != new.cigarettes:
        changes.add((old.cigarettes, new.cigarettes))
    if old.smokeless != new.smokeless:
        changes.add((old.smokeless, new.smokeless))
    return bool(changes) and changes <= _POSSIBLE_CHANGES
