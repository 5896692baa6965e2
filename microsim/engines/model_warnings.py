"""Warnings about a model that runs, but whose answer may not be what the user thinks.

A *plan* is one scenario of a model, as checked lookup arrays, and a *planner* holds what the plans
share. A *base* is a model from which another was derived. *The equations* are those of the
compartment engine, which give the expected number of people in each state. A *preset* is a
ready-made trait.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from microsim.engines.plan import Plan, Planner
from microsim.engines.redrawing import staleness
from microsim.errors import warn
from microsim.model import Model
from microsim.model.part import map_leaves
from microsim.model.scenarios import BASELINE
from microsim.tables import Table

_MOST_EXCESS_VARIANCE = 0.02  # The share by which the equations may overstate a trait's variance.
_MOST_SCALING = 0.05  # The largest gap from `population.scale_to` that needs no warning.


def give_warnings(plans: Iterable[Plan]) -> tuple[str, ...]:
    """Give the warnings about some plans of one model, and return them for a report to repeat."""
    warnings = find_warnings(plans)
    warn(*warnings)
    return warnings


def find_warnings(plans: Iterable[Plan]) -> tuple[str, ...]:
    """The warnings about some plans of one model, each of them once."""
    plans = list(plans)
    planner = plans[0].planner
    model = planner.model
    warnings = [
        *_table_warnings(model),
        *_carried_people_warnings(model),
        *_life_table_warnings(model),
        *_preset_warnings(model),
        *_parameter_range_warnings(model),
        *_continuous_trait_warnings(planner),
    ]
    for plan in plans:
        if plan.scenario != BASELINE:
            warnings.extend(_scenario_warnings(plan))
    return tuple(dict.fromkeys(warnings))


def single_life_warnings(planner: Planner) -> tuple[str, ...]:
    """The warnings for histories and exact variances, which `population.scale_to` cannot scale.

    There is one if, in any year, the baseline's population is far from that outside population.
    The gap is the sum of the absolute differences by sex and age, as a share of the outside total.
    """
    outside = planner.entry.scale_to  # [year, sex, age]
    if outside is None:
        return ()
    people = outside.sum(axis=(1, 2))
    people_out_of_place = abs(outside - planner.baseline_size).sum(axis=(1, 2))
    gap = people_out_of_place / np.where(people != 0, people, np.inf)  # [year]
    if gap.max() <= _MOST_SCALING:
        return ()
    return (
        "single lives are not scaled to population.scale_to, as counts are, and so leave out any "
        f"migration that it stands for. By sex and age their numbers are {gap.max():.0%} from it "
        f"in {planner.model.start_year + gap.argmax()}, so their means and totals, and a policy's "
        "effect on them, may be far from those of the counts",
    )


def _table_warnings(model: Model) -> list[str]:
    """The warnings that were raised in reading the model's tables."""
    warnings: list[str] = []

    def gather(value: object, _path: object) -> None:
        if isinstance(value, Table):
            warnings.extend(value.warnings)

    map_leaves(model, gather)  # This visits every value in the model.
    return warnings


def _carried_people_warnings(model: Model) -> Iterator[str]:
    """Warn where people are carried forward by the equations, which cannot run Python code.

    The model's own code then sees only a few values of each continuous trait among those people.
    And the code of its base, or of any earlier base, has had no effect on them.
    """
    base = model.population.carried_from
    if base and (model.hooks or model.person):
        carried = [name for name in model.continuous_traits if name in base.continuous_traits]
        if carried:
            yield (
                f"the people of {model.start_year} have only a few values of {carried[0]}, so a "
                f"threshold on it in Python code takes the wrong share; start in "
                f"{base.start_year}, or write the threshold in a rate"
            )
    while base:
        if base.hooks or base.person:
            key = "person" if base.person else "hooks"
            yield (
                f"the people of {model.start_year} are those whom the equations expect, without "
                f"what the Python code in {key} would have done "
                f"since {base.start_year}; to keep that, start in {base.start_year}"
            )
        model = base
        base = model.population.carried_from


def _life_table_warnings(model: Model) -> Iterator[str]:
    """Warn if the stored table of never users' mortality differs from a fresh solution."""
    if model.mortality.life_table is None:
        return
    base = model.mortality.solved_on or model
    gap = staleness(base)
    if gap:
        yield (
            f"the table {base.mortality.never_user} is up to {gap:.1%} from what would meet "
            "mortality.life_table. It is kept, also in fits and draws, which is right if you have "
            "changed the people or the products. To solve it again, take it out of [tables]"
        )


def _preset_warnings(model: Model) -> Iterator[str]:
    """A preset trait acts on the transition called cessation, but people may quit by others."""
    changes = {
        transition.name: set(transition.to.items())
        for transition in model.transitions
        if transition.probability != 0
    }
    if "cessation" not in changes:
        return
    # A way to quit is any transition that sets at least the statuses that cessation sets.
    ways_to_quit = [name for name in changes if changes[name] >= changes["cessation"]]
    for name, trait in model.traits.items():
        if not (trait.preset and "cessation" in trait.hazard_ratios):
            continue
        missed = [way for way in ways_to_quit if way not in trait.hazard_ratios]
        if missed:
            yield (
                f"{name} changes cessation, but not {' or '.join(missed)}, by which people also "
                f"quit; give each a ratio in traits.{name}.hazard_ratios, or 1 for no effect"
            )


def _parameter_range_warnings(model: Model) -> Iterator[str]:
    for name, (low, high) in model.break_even.items():
        value = model.parameters[name]
        if not low <= value <= high:
            yield f"{name} is {value:g}, outside its range in break_even, {low:g} to {high:g}"


def _continuous_trait_warnings(planner: Planner) -> Iterator[str]:
    """In the equations a few quadrature nodes stand for a continuous trait, perhaps too few."""
    traits = planner.entry.traits
    if len(traits) == 0:
        return
    remedy = "microsim check measures the gap, and more nodes narrow it"
    for name in sorted(planner.thresholds.missed):
        yield (
            f"a rule jumps at too many values of {name}, or at values that depend on another "
            f"trait, so the equations and all that rests on them are approximate; {remedy}"
        )
    for index, name in enumerate(traits.names):
        excess_variance = planner.quadrature.added_variance[index]
        if excess_variance > _MOST_EXCESS_VARIANCE:
            yield (
                f"{name} differs so much between groups that the equations overstate its variance "
                f"by {excess_variance:.0%}; {remedy}"
            )

        # A simulated person's traits are kept in single precision.
        recorded = np.unique(traits.recorded[:, index])
        changed_by_rounding = recorded[recorded.astype(np.float32) != recorded]
        at_threshold = np.intersect1d(changed_by_rounding, planner.thresholds.values[index])
        if len(at_threshold):
            yield (
                f"some records have {name} = {at_threshold[0]:g}, just at a rule's threshold, and "
                "rounding may put a simulated person on either side; move the threshold a little"
            )


def _scenario_warnings(plan: Plan) -> Iterator[str]:
    """A scenario may start too early or too late, change nothing, or change surveyed years."""
    model = plan.model
    scenario = model.scenarios[plan.scenario]
    name = f"scenario {plan.scenario!r}"
    last_year = model.end_year - 1  # The year in which the last step begins.

    policies = scenario.resolved_policies(model.parameters)
    starts = [float(policy.start_year) for policy in policies]
    for start in starts:
        if start >= model.end_year:
            yield f"{name} has a policy that starts in {start:g}, after the last step ({last_year})"
        elif start < model.start_year:
            yield (
                f"{name} has a policy that starts in {start:g}, but its people are the baseline's "
                f"until {model.start_year}: what it did before then is left out"
            )

    starts_too_late = max(starts, default=0) >= model.end_year
    if plan.differs_from is None and not (starts_too_late or _may_change_valuation(plan)):
        yield f"{name} changes no rate in {model.start_year}-{last_year}, so it is the baseline"

    last_survey = _last_survey_year(model)
    if plan.differs_from == model.start_year and last_survey > model.start_year:
        yield (
            f"{name} differs from the baseline from {model.start_year}, so it also rewrites the "
            f"years that were surveyed, to {last_survey}; for a change from a later year, use a "
            "policy"
        )


def _may_change_valuation(plan: Plan) -> bool:
    """Whether a scenario may have other costs or utilities, even if it changes no rate."""
    valuation = plan.model.valuation
    if not valuation:
        return False
    scenario = plan.model.scenarios[plan.scenario]
    return bool(scenario.parameters) or plan.scenario in valuation.programme_costs


def _last_survey_year(model: Model) -> int:
    """The year in which the last of the model's surveys began, or 0 if it has none."""
    if not model.observed or "year" not in model.observed.bands:
        return 0
    first_years = model.observed.bands["year"][:, 0]
    return int(first_years.max())
