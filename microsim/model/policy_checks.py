"""The checks on a policy that need its model, as well as the policy's own numbers."""

from collections.abc import Callable, Collection, Mapping

import numpy as np

from microsim.errors import InputError, Problems
from microsim.model.description import Description
from microsim.model.part import key_path
from microsim.model.policy import AgeRange, Policy
from microsim.model.policy_reach import Reach
from microsim.model.scope import TIME, Scope, VariableFinder, levels
from microsim.ndarrays import Array


def with_transitions_for_policies(model: Description, problems: Problems) -> Description:
    """Return the model with any transition that its policies need and that it lacks.

    For example, a policy may send quitters to vaping in a model that has no such switch. A policy
    that names a transition or a product which the model lacks is added to `problems`.
    """
    for name, scenario in model.scenarios.items():
        for index, policy in enumerate(scenario.policies):
            with problems.at(key_path("scenarios", name, "policies", index)):
                missing = Reach(model, policy).missing_transitions()
                model = model.model_copy(update={"transitions": (*model.transitions, *missing)})
    return model


def check_varying_amounts(
    model: Description, policy: Policy, values: Callable[[str], Array]
) -> None:
    """Check that each of a policy's numbers that differs between people stays in its range.

    It tries all the years and ages that the number applies to, and all the levels that it reads,
    whether or not anyone has them. A continuous trait or a counter is tried only at `values`.

    Args:
        model: The model, whose tables and formulas the numbers may read.
        policy: The policy, with the values of the parameters filled in.
        values: Given the name of a continuous trait, or of a counter such as years since quitting,
            this returns some of the values that it takes, including the least and the greatest.
    """
    problems = Problems()
    for key, expression in policy._varying_amounts().items():
        variables = VariableFinder(model)(expression)
        axes = _years_and_ages(model, int(policy.start_year), policy._ages_reading(key))
        axes |= _other_axes(model, variables, values)
        grid = dict(zip(axes, np.ix_(*axes.values()), strict=True))  # Each gets its own dimension.
        with problems.at(key):
            amounts, *coordinates = np.broadcast_arrays(
                Scope(model, grid)(expression), *grid.values()
            )
            if amounts.size == 0:
                continue  # The policy reaches none of the model's years or ages.
            # If any amount is NaN, both of these find it.
            for extreme in (amounts.argmin(), amounts.argmax()):
                person = {
                    name: coordinate.flat[extreme]
                    for name, coordinate in zip(axes, coordinates, strict=True)
                    if name in variables
                }
                _require_in_range(policy, key, float(amounts.flat[extreme]), person)
    problems.raise_any()


def _years_and_ages(model: Description, start_year: int, ages: AgeRange) -> dict[str, Array]:
    """Return the model's years from `start_year`, and its whole ages within a range."""
    oldest = min(ages.oldest, model.max_age)
    return {
        "year": np.arange(max(model.start_year, start_year), model.end_year),
        "age": np.arange(np.ceil(ages.youngest), oldest + 0.5).astype(int),
    }


def _other_axes(
    model: Description, variables: Collection[str], values: Callable[[str], Array]
) -> dict[str, Array]:
    """Return the values to try for each variable, apart from year, age and cohort."""
    levels_by_name = levels(model)
    axes = {name: np.array(levels_by_name[name]) for name in levels_by_name if name in variables}
    for name in sorted(variables):
        if name not in TIME and name not in levels_by_name:
            axes[name] = values(name)
    return axes


def _require_in_range(
    policy: Policy, key: str, amount: float, person: Mapping[str, str | float]
) -> None:
    """Refuse the amount that a key has for one person, who is described by some variables."""
    whom = ", ".join(
        f"{name} is {value}" if isinstance(value, str) else f"{name} is {value:.4g}"
        for name, value in person.items()
    )
    if np.isnan(amount):
        raise InputError(f"has no value where {whom}")
    try:
        policy.replace(**{key: amount})  # The key's own validator knows the range.
    except InputError as error:
        cause = str(error).removeprefix(f"{key}: ")
        raise InputError(f"{cause}, where {whom}") from None
