"""Checks on a policy that need its model."""

from collections.abc import Callable

import numpy as np

from microsim.errors import InputError, Problems
from microsim.model.description import Description
from microsim.model.part import key_path
from microsim.model.policy import Policy
from microsim.model.policy_reach import Reach
from microsim.model.scope import TIME, Reads, Scope, levels
from microsim.ndarrays import Array


def with_policies_checked(model: Description, problems: Problems) -> Description:
    """The model with any transition that its policies need and it lacks."""
    for name, scenario in model.scenarios.items():
        for index, policy in enumerate(scenario.policies):
            with problems.at(key_path("scenarios", name, "policies", index)):
                added = Reach(model, policy).missing_transitions()
                model = model.model_copy(update={"transitions": (*model.transitions, *added)})
    return model


def check_varying(model: Description, policy: Policy, values: Callable[[str], Array]) -> None:
    """Each number that varies is in its range for everyone.

    `values` gives some that a counter or a continuous trait takes, with the least and the greatest.
    """
    problems = Problems()
    for key, expression in policy._varying().items():
        read = Reads(model)(expression)
        youngest, oldest = policy._ages_reading(key)
        axes: dict[str, Array] = {
            "year": np.arange(max(model.start_year, int(policy.start_year)), model.end_year),
            "age": np.arange(np.ceil(youngest), min(oldest, model.max_age) + 0.5).astype(int),
            **{name: np.array(x) for name, x in levels(model).items() if name in read},
            **{name: values(name) for name in sorted(read - {*TIME, *levels(model)})},
        }
        grid = dict(zip(axes, np.ix_(*axes.values()), strict=True))
        with problems.at(key):
            found, *places = np.broadcast_arrays(Scope(model, grid)(expression), *grid.values())
            for index in (found.argmin(), found.argmax()) if found.size else ():
                who = zip(axes, (x.flat[index] for x in places), strict=True)
                whom = ", ".join(
                    f"{name} is {x:{'' if isinstance(x, str) else '.4g'}}"
                    for name, x in who
                    if name in read
                )
                if np.isnan(value := found.flat[index]):
                    raise InputError(f"has no value where {whom}")
                try:
                    policy.replace(**{key: float(value)})
                except InputError as error:
                    raise InputError(
                        f"{str(error).removeprefix(f'{key}: ')}, where {whom}"
                    ) from None
    problems.raise_any()
