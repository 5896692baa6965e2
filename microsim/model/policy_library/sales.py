"""Policies on what may be sold, and to whom.

Each yields `Change`s, whose sizes are written as the text of expressions, because any of a policy's
numbers may itself be an expression. A size of −0.1 multiplies a transition's probability by 0.9.
"""

from collections.abc import Iterator
from typing import Literal

from microsim.model.amounts import (
    AgeAmount,
    OptionalVaryingShare,
    VaryingShare,
    YearAmount,
    percent,
)
from microsim.model.part import OneOrMore
from microsim.model.policy import Change, Policy
from microsim.model.policy_words import ages_in_words


class MinimumAge(Policy):
    """A higher minimum legal age of sale: by default 21, where it was 18 ("Tobacco 21").

    Initiation is multiplied by 1 − `initiation_cut` at the ages from `from_age` to `to_age`. The
    default effect is that of CISNET's Tobacco Control Policy model, which cites Hansen et al. 2022.

    Any number may be an expression over the model's parameters.

    Attributes:
        initiation_cut: The share by which initiation falls at those ages. Default 0.339.
        initiation: The transition to cut, or a list, which may be empty. The default, "initiation",
            means every way of starting to smoke.
        start_year: The first year that is changed. With 2027.5, 2027 gets half the effect.
            Required.
        phase_in: The number of equal yearly steps in which the effect comes. Default 1.
        from_age: The youngest age that it reaches, which is the old minimum age. Default 18.
        to_age: The oldest age that it reaches, which is one below the new minimum age. Default 20.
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
        kind: Its name in a model file, which is always "minimum-age".

    Example:
        >>> from microsim.policies import MinimumAge
        >>> print(MinimumAge(start_year=2027).describe())
        A minimum sale age of 21 from 2027: initiation down 33.9% at ages 18-20.
    """

    kind: Literal["minimum-age"] = "minimum-age"
    from_age: AgeAmount = 18
    to_age: AgeAmount = 20
    initiation: OneOrMore = ("initiation",)
    initiation_cut: VaryingShare = 0.339
    source: str = (
        "Default effect: documentation of CISNET's Tobacco Control Policy model, "
        "citing Hansen et al. 2022"
    )

    def _changes(self) -> Iterator[Change]:
        yield Change(self.initiation, size=f"-({self.initiation_cut})")

    def _title(self) -> str:
        return f"A minimum sale age of {float(self.to_age) + 1:g}"


class SmokeFreeGeneration(Policy):
    """A lifelong ban on sales to everyone born in a given year or later.

    Their initiation is multiplied by 1 − `initiation_cut`. Those who smoke already, or who arrive
    smoking, go on as before.

    Any number may be an expression over the model's parameters.

    Attributes:
        born_from: The first year of birth to which the ban applies. Required.
        initiation_cut: The share by which their initiation falls. The default, 1, is illustrative:
            it supposes that nobody evades the law.
        initiation: The transition to cut, or a list, which may be empty. The default, "initiation",
            means every way of starting to smoke.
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
        source: Where the effect comes from, for the report. By default it says that the effect is
            illustrative.
        kind: Its name in a model file, which is always "smoke-free-generation".

    Example:
        >>> from microsim.policies import SmokeFreeGeneration
        >>> ban = SmokeFreeGeneration(start_year=2027, born_from=2009, initiation_cut=0.9)
        >>> print(ban.describe())
        A smoke-free generation from 2027: initiation down 90% among those born in 2009 or later.
    """

    kind: Literal["smoke-free-generation"] = "smoke-free-generation"
    born_from: YearAmount
    initiation: OneOrMore = ("initiation",)
    initiation_cut: VaryingShare = 1
    source: str = "The default effect is illustrative: it supposes that nobody evades the law"

    def _changes(self) -> Iterator[Change]:
        birth_year = str(self.born_from).removesuffix(".0")
        yield Change(
            self.initiation,
            size=f"-({self.initiation_cut})",
            condition=f"cohort >= {self.born_from}",
            condition_in_words=f" among those born in {birth_year} or later",
        )

    def _title(self) -> str:
        return "A smoke-free generation"


class NicotineStandard(Policy):
    """A limit on nicotine that leaves cigarettes barely addictive.

    It cuts initiation, and raises each smoker's yearly probability of quitting, by all routes
    together, to a set level. Anyone who is already more likely to quit is left alone. Quitting is
    raised after traits and other policies have acted. Relapse is not changed.

    The defaults are those expected for the US FDA's proposal of January 2025. They are second-hand,
    and their meanings are our reading: we have not seen the rule.

    Any number may be an expression over the model's parameters.

    Attributes:
        first_initiation_cut: The share by which initiation falls in the first year. Default 0.63.
        initiation_cut: The same in each later year. Default 0.65.
        first_quit_probability: The probability to which quitting is raised in the first year.
            Default 0.36.
        quit_probability: The same in each later year. Default 0.34.
        initiation: The transition to cut, or a list, which may be empty. The default, "initiation",
            means every way of starting to smoke.
        start_year: The first year that is changed. With 2027.5, 2027 gets half the effect.
            Required.
        phase_in: The number of equal yearly steps in which the effect comes. Default 1.
        from_age: The youngest age that it reaches. By default there is no limit.
        to_age: The oldest age that it reaches. By default there is no limit.
        product: The product that it is aimed at. With it, "initiation", "cessation", "relapse" and
            "switching" each name every transition that makes that move. Default None.
        strength: A factor on all its effects, such as `{"sex": {"female": 1, "male": 0.5}}` or an
            expression that differs between people. By default they apply in full.
        deterred_spill: The share of those kept from starting who take up another product instead,
            if the model has one. Default 0.5.
        quitters_spill: The share of the extra quitters who switch to another product, if the model
            has one. Default 0.56.
        spill_to: That other product. It is needed only in a model with three products or more.
        source: Where the effects come from, for the report. By default it cites the default
            effects.
        kind: Its name in a model file, which is always "nicotine-standard".

    Example:
        >>> from microsim.policies import NicotineStandard
        >>> print(NicotineStandard(start_year=2027, spill_to="vapes").describe())
        A nicotine standard from 2027: quitting raised to 36% in the first year and 34% in each
        later one; initiation down 63% in the first year; initiation down 65% later; 50% of those
        deterred and 56% of those made to quit take up vapes.
    """

    kind: Literal["nicotine-standard"] = "nicotine-standard"
    initiation: OneOrMore = ("initiation",)
    first_initiation_cut: VaryingShare = 0.63
    initiation_cut: VaryingShare = 0.65
    first_quit_probability: VaryingShare = 0.36
    quit_probability: VaryingShare = 0.34
    deterred_spill: OptionalVaryingShare = 0.5
    quitters_spill: OptionalVaryingShare = 0.56
    source: str = (
        "Default effects: those expected for FDA's proposed standard of January 2025. They are "
        "second-hand, from the repository jamietam/mdse-microsim, and their meanings are our "
        "reading: we have not seen the rule"
    )

    def _changes(self) -> Iterator[Change]:
        yield Change(
            self.initiation,
            size=f"-({self.first_initiation_cut})",
            condition=f"year <= {self.start_year}",
            condition_in_words=" in the first year",
        )
        yield Change(
            self.initiation,
            size=f"-({self.initiation_cut})",
            condition=f"year > {self.start_year}",
            condition_in_words=" later",
        )

    def _quitting(self) -> str:
        is_first_year = f"year <= {self.start_year}"
        return f"where({is_first_year}, {self.first_quit_probability}, {self.quit_probability})"

    def _title(self) -> str:
        return "A nicotine standard"

    def _clauses(self) -> Iterator[str]:
        quitting = (
            f"quitting{ages_in_words(*self._ages_reached())} raised to "
            f"{percent(self.first_quit_probability)} in the first year "
            f"and {percent(self.quit_probability)} in each later one"
        )
        if self.strength not in (None, 1):
            quitting += ", where its strength is 1"
        yield quitting
        yield from super()._clauses()
