"""The ready-made policies, and how a scenario picks one by its `kind`.

The sources of their default effects are listed in data/policy-effects.csv.
"""

from collections.abc import Mapping
from typing import Annotated

from pydantic import PlainValidator

from microsim.errors import unknown
from microsim.model.policy import Policy
from microsim.model.policy_library.cut_and_boost import (
    GraphicWarnings,
    ProgrammeSpending,
    SmokeFreeAir,
)
from microsim.model.policy_library.general import General
from microsim.model.policy_library.prices import PriceEscalator, PriceRise
from microsim.model.policy_library.sales import MinimumAge, NicotineStandard, SmokeFreeGeneration

# Messages and the explorer list the policies in this order.
_POLICY_CLASSES: tuple[type[Policy], ...] = (
    PriceRise,
    SmokeFreeAir,
    ProgrammeSpending,
    MinimumAge,
    GraphicWarnings,
    PriceEscalator,
    SmokeFreeGeneration,
    NicotineStandard,
    General,
)

# Each class under its name in a model file, such as "price-rise".
KINDS: dict[str, type[Policy]] = {
    policy_class.model_fields["kind"].default: policy_class for policy_class in _POLICY_CLASSES
}


def _as_policy(value: object) -> Policy:
    """Accept a policy, or build one from a dictionary of keys that includes its `kind`."""
    if isinstance(value, Policy):
        return value
    if not isinstance(value, Mapping) or "kind" not in value:
        raise ValueError(f"should be a policy, whose kind is one of {', '.join(KINDS)}")
    policy_class = KINDS.get(str(value["kind"]))
    if policy_class is None:
        raise ValueError(unknown("kind", value["kind"], KINDS))

    # Unknown keys are worded here, as only this function knows which kind's keys to suggest.
    known_keys = policy_class.model_fields
    complaints = [unknown("key", key, known_keys) for key in value if key not in known_keys]
    if complaints:
        raise ValueError("; and ".join(complaints))
    return policy_class.model_validate(value)


AnyPolicy = Annotated[Policy, PlainValidator(_as_policy)]
