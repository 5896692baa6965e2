"""What is doubtful about a model that runs, in the words of a warning."""

from collections.abc import Iterable, Iterator

import numpy as np

from microsim.engines.plan import Plan, Planner
from microsim.engines.redrawing import staleness
from microsim.errors import warn
from microsim.model import Model
from microsim.model.part import rebuild
from microsim.model.scenarios import BASELINE
from microsim.tables import Table

_MOST_BLUR = 0.02
_MOST_SCALING = 0.05


def give_warnings(plans: Iterable[Plan]) -> tuple[str, ...]:
    """Warn of some plans of one model. Returns the words, for a report to repeat."""
    warn(*(texts := find_warnings(plans)))
    return texts


def find_warnings(plans: Iterable[Plan]) -> tuple[str, ...]:
    planner = (plans := list(plans))[0].planner
    model = planner.model
    found = [*_of_tables(model), *_of_bases(model), *_of_life_table(model), *_of_presets(model)]
    found += [*_of_ranges(model), *_of_traits(planner)]
    found += [text for plan in plans if plan.scenario != BASELINE for text in _of_scenario(plan)]
    return tuple(dict.fromkeys(found))


def single_life_warnings(planner: Planner) -> tuple[str, ...]:
    """For histories and exact variances, in which each person counts once."""
    if (outside := planner.entry.outside) is None:
        return ()
    people = outside.sum(axis=(1, 2))
    gap = abs(outside - planner.baseline_size).sum(axis=(1, 2)) / np.where(people, people, np.inf)
    if gap.max() <= _MOST_SCALING:
        return ()
    return (
        "single lives are not scaled to population.scale_to, as counts are, and so leave out any "
        f"migration that it stands for. By sex and age their numbers are {gap.max():.0%} from it "
        f"in {planner.model.start_year + gap.argmax()}, so their means and totals, and a policy's "
        "effect on them, may be far from those of the counts",
    )


def _of_tables(model: Model) -> list[str]:
    found: list[str] = []
    rebuild(model, lambda leaf, _: found.extend(leaf.warnings if isinstance(leaf, Table) else ()))
    return found


def _of_bases(model: Model) -> Iterator[str]:
    base = model.population.carried_from
    carried = [x for x in model.continuous_traits if base and x in base.continuous_traits]
    if carried and (model.hooks or model.person):
        yield (
            f"the people of {model.start_year} have only a few values of {carried[0]}, so a "
            f"threshold on it in Python code takes the wrong share; start in {base.start_year}, "
            "or write the threshold in a rate"
        )
    while base := model.population.carried_from:
        if base.hooks or base.person:
            yield (
                f"the people of {model.start_year} are those whom the equations expect, without "
                f"what the Python code in {'person' if base.person else 'hooks'} would have done "
                f"since {base.start_year}; to keep that, start in {base.start_year}"
            )
        model = base


def _of_life_table(model: Model) -> Iterator[str]:
    base = model.mortality.solved_on or model
    if model.mortality.life_table is not None and (gap := staleness(base)):
        yield (
            f"the table {base.mortality.never_user} is up to {gap:.1%} from what would meet "
            "mortality.life_table. It is kept, also in fits and draws, which is right if you have "
            "changed the people or the products. To solve it again, take it out of [tables]"
        )


def _of_ranges(model: Model) -> Iterator[str]:
    for name, (low, high) in model.break_even.items():
        if not low <= (value := model.parameters[name]) <= high:
            yield f"{name} is {value:g}, outside its range in break_even, {low:g} to {high:g}"


def _of_presets(model: Model) -> Iterator[str]:
    moves = {x.name: x.to.items() for x in model.transitions if x.probability != 0}
    for name, trait in model.traits.items():
        ratios = trait.hazard_ratios
        if not (trait.preset and "cessation" in ratios and "cessation" in moves):
            continue
        if missed := [x for x, to in moves.items() if to >= moves["cessation"] and x not in ratios]:
            yield (
                f"{name} changes cessation, but not {' or '.join(missed)}, by which people also "
                f"quit; give each a ratio in traits.{name}.hazard_ratios, or 1 for no effect"
            )


def _of_traits(planner: Planner) -> Iterator[str]:
    traits = planner.entry.traits
    if not len(traits):
        return
    remedy = "microsim check measures the gap, and more nodes narrow it"
    for name in sorted(planner.thresholds.missed):
        yield (
            f"a rule jumps at too many values of {name}, or at values that depend on another "
            f"trait, so the equations and all that rests on them are approximate; {remedy}"
        )
    for index, name in enumerate(traits.names):
        if (blur := planner.quadrature.blur[index]) > _MOST_BLUR:
            yield (
                f"{name} differs so much between groups that the equations overstate its variance "
                f"by {blur:.0%}; {remedy}"
            )
        recorded = np.unique(traits.recorded[:, index])
        tied = np.intersect1d(
            recorded[recorded.astype(np.float32) != recorded], planner.thresholds.values[index]
        )
        for value in tied[:1]:
            yield (
                f"some records have {name} = {value:g}, just at a rule's threshold, and rounding "
                "may put a simulated person on either side; move the threshold a little"
            )


def _of_scenario(plan: Plan) -> Iterator[str]:
    model, name = plan.model, f"scenario {plan.scenario!r}"
    scenario, last = model.scenarios[plan.scenario], model.end_year - 1
    starts = [float(x.start_year) for x in scenario.resolved_policies(model.parameters)]
    for start in starts:
        if start >= model.end_year:
            yield f"{name} has a policy that starts in {start:g}, after the last step ({last})"
        elif start < model.start_year:
            yield (
                f"{name} has a policy that starts in {start:g}, but its people are the baseline's "
                f"until {model.start_year}: what it did before then is left out"
            )
    is_valued = model.valuation and (
        scenario.parameters or plan.scenario in model.valuation.programme_costs
    )
    if plan.differs_from is None and not is_valued and max(starts, default=0) < model.end_year:
        yield f"{name} changes no rate in {model.start_year}-{last}, so it is the baseline"
    observed = model.observed.bands.get("year") if model.observed else None
    surveyed = 0 if observed is None else observed[:, 0].max()
    if plan.differs_from == model.start_year < surveyed:
        yield (
            f"{name} differs from the baseline from {model.start_year}, so it also rewrites the "
            f"years that were surveyed, to {surveyed}; for a change from a later year, use a policy"
        )
