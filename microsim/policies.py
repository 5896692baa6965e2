"""Ready-made tobacco control policies, for a scenario's `policies`.

A policy changes the probabilities of a model's transitions from its `start_year`, so it runs on
every engine. The effects of several policies in one scenario multiply together. Add one to a model
with `model.with_scenario("name", policies=[policy])`, and see what it does with `describe()`.

Any number of a policy may be an expression over the model's parameters. Its `strength`, and each
elasticity, cut, boost, change, quit probability and spill-over, may also differ between people.
Give such a number for each level of sex or of a trait, as in `{"sex": {"female": 1, "male": 0.5}}`,
or as any expression, such as `"where(age < 45, 2.5, 1.5)"`.

The default effects were measured for cigarettes. docs/policies.md gives their sources.
"""

from microsim.model.policy_library.cut_and_boost import (
    GraphicWarnings,
    ProgrammeSpending,
    SmokeFreeAir,
)
from microsim.model.policy_library.general import General
from microsim.model.policy_library.prices import PriceEscalator, PriceRise
from microsim.model.policy_library.sales import MinimumAge, NicotineStandard, SmokeFreeGeneration

__all__ = [
    "General",
    "GraphicWarnings",
    "MinimumAge",
    "NicotineStandard",
    "PriceEscalator",
    "PriceRise",
    "ProgrammeSpending",
    "SmokeFreeAir",
    "SmokeFreeGeneration",
]
