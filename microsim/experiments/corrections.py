"""Tells whether a run stored by version 0.1 is touched by the corrections in docs/upgrading.md.

A correction is of one of two kinds. One changes the *counts* of people and deaths, so a replay of
the run no longer matches its digest. The other changes only *outcomes* that are worked out from the
counts, such as life-years.

Nearly everything is judged from the plain data of the model in the run's manifest, because a model
that held Python code cannot be rebuilt from there. That data is called `keys`, and is laid out as
a model file is. The *equations* are the compartment equations, which give the expected counts.
"""

import re
from collections.abc import Collection, Iterator

from microsim.engines.plan import Planner
from microsim.errors import InputError
from microsim.loading.files import ModelData
from microsim.model import Model
from microsim.model.part import KeyValue
from microsim.model.policy_reach import Reach
from microsim.model.traits import DEATH, EXCESS_DEATH
from microsim.storage import manifest as manifests
from microsim.storage.manifest import Manifest

_CORRECTED = "version 0.2.0 corrected {}; see docs/upgrading.md"

# The first year and the first population of the model `us`, as version 0.1 had them.
_US_START_YEAR = 2000
_US_POPULATION = 282_158_336


def of_counts(manifest: Manifest, model: Model | None = None) -> list[str]:
    """In words, the corrections that change the counts when a run is replayed from `model`."""
    if not _is_of_version_0_1(manifest):
        return []
    return [_CORRECTED.format(subject) for subject in _corrected_counts(manifest, model)]


def warnings_for(manifest: Manifest) -> list[str]:
    """The warnings for whoever opens a run: one for each correction that touches it.

    A correction that can be told only from the `Model`, and not from its data, is missed.
    """
    if not _is_of_version_0_1(manifest):
        return []
    subjects = [*_corrected_counts(manifest, model=None), *_corrected_outcomes(manifest["model"])]
    return [
        f"this run is of version 0.1, and {_CORRECTED.format(subject)}, and run it again"
        for subject in subjects
    ]


def changes_totals(manifest: Manifest) -> bool:
    """Whether this version's equations would give other totals than the stored run's."""
    if not _is_of_version_0_1(manifest):
        return False
    keys = manifest["model"]
    is_valued_by_status = "valuation" in keys and keys["order"] == "transition-first"
    return (
        is_valued_by_status
        or _never_users_mortality_reads_a_trait(keys)
        or any(_corrected_counts(manifest, model=None))
    )


def _is_of_version_0_1(manifest: Manifest) -> bool:
    return manifest["format_version"] == 1


def _corrected_counts(manifest: Manifest, model: Model | None) -> Iterator[str]:
    """The subject of each correction to the run's counts. Some can be told only from `model`."""
    keys = manifest["model"]
    options = manifests.options_of(manifest)
    scenarios = options.scenarios or ()

    if (model and model.population.carried_from) or _is_us_with_a_later_start(keys):
        yield "a later start, which took the base's first people for those of the later year"
    if keys.get("recentre") and _hazards_with_ratios(keys) & {DEATH, EXCESS_DEATH}:
        yield "the re-centring of death, which bent the stated risks"
    if any(_is_phased_in_and_decays(policy) for policy in _policies_of(keys, scenarios)):
        yield "policies that are phased in, whose later steps arrived already decayed"
    if model and _has_policy_that_reaches_further(model, scenarios):
        yield "policies that missed some of the transitions by which people start or quit"
    if "person" in keys:
        yield "what a Person sees of the others, and what becomes of one who is removed"
    used_equations = options.engine == "compartment" or _simulation_needs_equations(keys)
    if used_equations and _has_split_quadrature(manifest, model):
        yield "the equations for a continuous trait that has a threshold or differs between groups"


def _corrected_outcomes(keys: ModelData) -> Iterator[str]:
    """The subject of each correction to the outcomes that are worked out from the run's counts."""
    if keys["order"] == "transition-first":
        yield "life-years, QALYs and costs by status, where people move before they face death"
    if _never_users_mortality_reads_a_trait(keys):
        yield "years of life lost, where a trait changes mortality"


def _is_us_with_a_later_start(keys: ModelData) -> bool:
    """Whether the model is the built-in `us`, made to start after its own first year.

    A manifest does not name the model that it extends, so `us` is known by its population's size.
    """
    columns = keys["population"].get("initial", {}).get("data", {})
    people = round(sum(columns.get("value", ())))
    is_us = people == _US_POPULATION and "year" not in columns
    return is_us and keys["start_year"] > _US_START_YEAR


def _hazards_with_ratios(keys: ModelData) -> set[str]:
    """The transitions, and kinds of death, on which some trait has a hazard ratio."""
    traits = keys.get("traits", {}).values()
    return {hazard for trait in traits for hazard in trait.get("hazard_ratios", ())}


def _policies_of(keys: ModelData, scenarios: Collection[str]) -> Iterator[dict[str, KeyValue]]:
    for name, scenario in keys.get("scenarios", {}).items():
        if name in scenarios:
            yield from scenario.get("policies", ())


def _is_phased_in_and_decays(policy: dict[str, KeyValue]) -> bool:
    """Whether a policy comes in over several years and fades. A price rise counts as fading."""
    if policy.get("phase_in", 1) == 1:
        return False
    has_decay = bool(policy.get("decay") or policy.get("cessation_decay"))
    return has_decay or policy["kind"] == "price-rise"


def _has_policy_that_reaches_further(model: Model, scenarios: Collection[str]) -> bool:
    """Whether a policy changes more transitions than it names. Version 0.1 changed only those."""
    for name, scenario in model.scenarios.items():
        if name not in scenarios:
            continue
        for policy in scenario.policies:
            for change in policy._changes():
                flows = Reach(model, policy).flows(change.transitions)
                if len(flows) > len(change.transitions):
                    return True
    return False


def _simulation_needs_equations(keys: ModelData) -> bool:
    """Whether even a simulation of this model takes some of its numbers from the equations."""
    solved_keys = ("birth_rate", "migration_rate", "scale_to")
    return bool(keys.get("recentre")) or any(key in keys["population"] for key in solved_keys)


def _has_split_quadrature(manifest: Manifest, model: Model | None) -> bool:
    """Whether the equations follow a continuous trait at other values than version 0.1's did.

    They do if a rate has a threshold in the trait, or its distribution differs between groups.
    """
    traits = manifest["model"].get("traits", {}).values()
    if all("shares" in trait for trait in traits):  # They are all categorical.
        return False
    try:
        return Planner(model or manifests.model_of(manifest)).quadrature.is_split
    except InputError:
        return True  # There is no telling, and a needless warning does less harm.


def _never_users_mortality_reads_a_trait(keys: ModelData) -> bool:
    names_read = _names_read_by(keys["mortality"]["never_user"], keys)
    reads_a_trait = not names_read.isdisjoint(keys.get("traits", ()))
    return reads_a_trait or DEATH in _hazards_with_ratios(keys)


def _names_read_by(rate: KeyValue, keys: ModelData) -> set[str]:
    """The names that a rate reads, through formulas and the columns of tables too."""
    if isinstance(rate, dict):  # It is a table, or else Python code.
        return set(rate.get("data", ()))
    if not isinstance(rate, str):
        return set()
    without_quoted_text = re.sub(r"'[^']*'|\"[^\"]*\"", "", rate)
    words = set(re.findall(r"\w+", without_quoted_text))
    named_rates = {**keys.get("tables", {}), **keys.get("formulas", {})}
    names = set(words)
    for name in words & named_rates.keys():
        names |= _names_read_by(named_rates[name], keys)
    return names
