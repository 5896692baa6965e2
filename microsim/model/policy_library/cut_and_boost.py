"""Policies that cut initiation for good, and boost cessation for a while.

Each yields `Change`s, whose sizes are written as the text of expressions, because any of a policy's
numbers may itself be an expression. A size of −0.1 multiplies a transition's probability by 0.9.
"""

from collections.abc import Iterator
from typing import Literal

from microsim.model.amounts import Amount, Share, VaryingShare, VaryingSize, percent
from microsim.model.part import OneOrMore
from microsim.model.policy import Change, Policy

TAM_2018 = "Default effects: Tam et al. 2018, BMJ Open 8:e019169"


class OnStartingAndQuitting(Policy):
    """A policy whose effect on initiation lasts, and whose effect on cessation decays."""

    initiation: OneOrMore = ("initiation",)
    cessation: OneOrMore = ("cessation",)
    cessation_decay: Share = 0.2


class _CutAndBoost(OnStartingAndQuitting):
    """A policy whose two effects are in proportion to how much of it there is: its *dose*."""

    initiation_cut: VaryingShare = 0.1
    cessation_boost: VaryingSize = 0.5

    def _dose(self) -> Amount:
        """Return the share of the full policy that is brought in, from 0 to 1."""
        return 1

    def _changes(self) -> Iterator[Change]:
        dose = self._dose()
        yield Change(self.initiation, size=f"-({self.initiation_cut}) * ({dose})")
        yield Change(
            self.cessation, size=f"({self.cessation_boost}) * ({dose})", decay=self.cessation_decay
        )


class SmokeFreeAir(_CutAndBoost):
    """Smoke-free air laws, which newly cover some workplaces, restaurants and bars.

    The new coverage is c = 2/3 `workplaces` + 2/9 `restaurants` + 1/9 `bars`. Initiation is
    multiplied by 1 − `initiation_cut` × c for good. Cessation is multiplied by
    1 + `cessation_boost` × c in the first year, and that boost then decays. The default effects
    are from Tam et al. 2018, and are the same at every age.

    Any number may be an expression over the model's parameters.

    Attributes:
        workplaces: The share of people newly covered in workplaces, from 0 to 1. Required.
        restaurants: The share newly covered in restaurants, from 0 to 1. Required.
        bars: The share newly covered in bars, from 0 to 1. Required.
        initiation_cut: The share by which initiation falls, at full coverage. Default 0.1.
        cessation_boost: The share by which cessation rises in the first year, at full coverage.
            Default 0.5.
        initiation: The transition to cut, or a list, which may be empty. The default, "initiation",
            means every way of starting to smoke.
        cessation: The transition to boost, or a list, which may be empty. The default, "cessation",
            means every way of quitting that is not a switch to another product.
        cessation_decay: The share of the boost to cessation that is lost each year. Default 0.2.
        start_year: The first year that is changed. With 2027.5, 2027 gets half the effect.
            Required.
        phase_in: The number of equal yearly steps in which the effect comes. Default 1.
        from_age: The youngest age that it reaches. By default there is no limit.
        to_age: The oldest age that it reaches. By default there is no limit.
        product: The product that it is aimed at. With it, "initiation", "cessation", "relapse" and
            "switching" each name every transition that makes that move. Default None.
        strength: A factor on all its effects, such as `{"sex": {"female": 1, "male": 0.5}}` or an
            expression that differs between people. By default they apply in full.
        deterred_spill: The share of those kept from starting who take up another product instead.
            By default none do.
        quitters_spill: The share of the extra quitters who switch to another product. By default
            none do.
        spill_to: That other product. It is needed only in a model with three products or more.
        source: Where the effects come from, for the report. By default it cites the default
            effects.
        kind: Its name in a model file, which is always "smoke-free-air".

    Example:
        >>> from microsim.policies import SmokeFreeAir
        >>> law = SmokeFreeAir(start_year=2027, workplaces=0.6, restaurants=0, bars=0)
        >>> print(law.describe())
        Smoke-free air laws newly covering 60% of workplaces, 0% of restaurants and 0% of bars from
        2027: initiation down 4%; cessation up 20%, an effect that shrinks by 20% a year.
    """

    kind: Literal["smoke-free-air"] = "smoke-free-air"
    workplaces: Share
    restaurants: Share
    bars: Share
    source: str = (
        f"{TAM_2018}. They are the same at every age: CISNET's own model also modifies them "
        "by age, so its results differ"
    )

    def _dose(self) -> Amount:
        return f"(6 * ({self.workplaces}) + 2 * ({self.restaurants}) + ({self.bars})) / 9"

    def _title(self) -> str:
        return (
            f"Smoke-free air laws newly covering {percent(self.workplaces)} of workplaces, "
            f"{percent(self.restaurants)} of restaurants and {percent(self.bars)} of bars"
        )


class ProgrammeSpending(_CutAndBoost):
    """More spending on tobacco control, as a share of the level that the US CDC recommends.

    Initiation is multiplied by 1 − `initiation_cut` × `share` for good. Cessation is multiplied by
    1 + `cessation_boost` × `share` in the first year, and that boost then decays. The default
    effects are from Tam et al. 2018, for a `share` of 1. Scaling them linearly is our assumption.

    Any number may be an expression over the model's parameters.

    Attributes:
        share: The rise in spending, as a share of the recommended level, from 0 to 1. Default 1.
        initiation_cut: The share by which initiation falls, if `share` is 1. Default 0.1.
        cessation_boost: The share by which cessation rises in the first year, if `share` is 1.
            Default 0.125.
        initiation: The transition to cut, or a list, which may be empty. The default, "initiation",
            means every way of starting to smoke.
        cessation: The transition to boost, or a list, which may be empty. The default, "cessation",
            means every way of quitting that is not a switch to another product.
        cessation_decay: The share of the boost to cessation that is lost each year. Default 0.2.
        start_year: The first year that is changed. With 2027.5, 2027 gets half the effect.
            Required.
        phase_in: The number of equal yearly steps in which the effect comes. Default 1.
        from_age: The youngest age that it reaches. By default there is no limit.
        to_age: The oldest age that it reaches. By default there is no limit.
        product: The product that it is aimed at. With it, "initiation", "cessation", "relapse" and
            "switching" each name every transition that makes that move. Default None.
        strength: A factor on all its effects, such as `{"sex": {"female": 1, "male": 0.5}}` or an
            expression that differs between people. By default they apply in full.
        deterred_spill: The share of those kept from starting who take up another product instead.
            By default none do.
        quitters_spill: The share of the extra quitters who switch to another product. By default
            none do.
        spill_to: That other product. It is needed only in a model with three products or more.
        source: Where the effects come from, for the report. By default it cites the default
            effects.
        kind: Its name in a model file, which is always "programme-spending".

    Example:
        >>> from microsim.policies import ProgrammeSpending
        >>> print(ProgrammeSpending(start_year=2027, share=0.4).describe())
        Programme spending raised by 40% of the CDC's recommended level from 2027: initiation down
        4%; cessation up 5%, an effect that shrinks by 20% a year.
    """

    kind: Literal["programme-spending"] = "programme-spending"
    share: Share = 1
    cessation_boost: VaryingSize = 0.125
    source: str = TAM_2018

    def _dose(self) -> Amount:
        return self.share

    def _title(self) -> str:
        return f"Programme spending raised by {percent(self.share)} of the CDC's recommended level"


class GraphicWarnings(_CutAndBoost):
    """Graphic health warnings on packs.

    Initiation is multiplied by 1 − `initiation_cut` for good. Cessation is multiplied by
    1 + `cessation_boost` in the first year, and that boost then decays. The default effects are
    from Tam et al. 2021.

    Any number may be an expression over the model's parameters.

    Attributes:
        initiation_cut: The share by which initiation falls. Default 0.1.
        cessation_boost: The share by which cessation rises in the first year. Default 0.5.
        initiation: The transition to cut, or a list, which may be empty. The default, "initiation",
            means every way of starting to smoke.
        cessation: The transition to boost, or a list, which may be empty. The default, "cessation",
            means every way of quitting that is not a switch to another product.
        cessation_decay: The share of the boost to cessation that is lost each year. Default 0.2.
        start_year: The first year that is changed. With 2027.5, 2027 gets half the effect.
            Required.
        phase_in: The number of equal yearly steps in which the effect comes. Default 1.
        from_age: The youngest age that it reaches. By default there is no limit.
        to_age: The oldest age that it reaches. By default there is no limit.
        product: The product that it is aimed at. With it, "initiation", "cessation", "relapse" and
            "switching" each name every transition that makes that move. Default None.
        strength: A factor on all its effects, such as `{"sex": {"female": 1, "male": 0.5}}` or an
            expression that differs between people. By default they apply in full.
        deterred_spill: The share of those kept from starting who take up another product instead.
            By default none do.
        quitters_spill: The share of the extra quitters who switch to another product. By default
            none do.
        spill_to: That other product. It is needed only in a model with three products or more.
        source: Where the effects come from, for the report. By default it cites the default
            effects.
        kind: Its name in a model file, which is always "graphic-warnings".

    Example:
        >>> from microsim.policies import GraphicWarnings
        >>> print(GraphicWarnings(start_year=2027).describe())
        Graphic warnings on packs from 2027: initiation down 10%; cessation up 50%, an effect that
        shrinks by 20% a year.
    """

    kind: Literal["graphic-warnings"] = "graphic-warnings"
    source: str = "Default effects: Tam et al. 2021"

    def _title(self) -> str:
        return "Graphic warnings on packs"
