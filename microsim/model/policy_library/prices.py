"""Policies that raise the price, as an excise tax does.

People respond through arc elasticities, which take a rise as a share of the mean of the old and new
prices. Each response is a `Change`, whose size is written as the text of an expression, because any
of a policy's numbers may itself be an expression. A size of −0.1 multiplies a probability by 0.9.
"""

from collections.abc import Iterator
from math import ceil
from typing import Annotated, Literal, Self

from pydantic import PlainValidator

from microsim.errors import InputError
from microsim.model.amounts import (
    Amount,
    Between,
    OptionalDuration,
    Share,
    Size,
    VaryingSize,
    percent,
)
from microsim.model.limits import MAX_YEARS
from microsim.model.policy import AgeRange, Change, PolicyMultiplier
from microsim.model.policy_library.cut_and_boost import TAM_2018, OnStartingAndQuitting

_PRICE_CUT_HINT = "; the published effects are those of rises, so write a cut as a general policy"


class _OnPrice(OnStartingAndQuitting):
    """A policy that acts through the price elasticities of initiation and of cessation."""

    elasticity_10_17: VaryingSize = 0.4
    elasticity_18_24: VaryingSize = 0.3
    elasticity_25_44: VaryingSize = 0.2
    cessation_elasticity: VaryingSize = 2
    source: str = TAM_2018

    def _responses_to(self, rise: Amount, old_price: Amount) -> Iterator[Change]:
        """Yield the changes in initiation and cessation that one rise in price brings about."""
        relative_rise = f"({rise}) / (({old_price}) + ({rise}) / 2)"
        initiation_elasticities = {
            AgeRange(10, 17): self.elasticity_10_17,
            AgeRange(18, 24): self.elasticity_18_24,
            AgeRange(25, 44): self.elasticity_25_44,
        }
        for ages, elasticity in initiation_elasticities.items():
            yield Change(self.initiation, size=f"-({elasticity}) * {relative_rise}", ages=ages)
        boost = f"({self.cessation_elasticity}) * {relative_rise}"
        yield Change(self.cessation, size=boost, decay=self.cessation_decay)


class PriceRise(_OnPrice):
    """A rise in price, such as one that an excise tax brings about.

    The relative rise is d = `rise` / (`old_price` + `rise` / 2). Initiation is multiplied by
    1 − elasticity × d for good. Cessation is multiplied by 1 + `cessation_elasticity` × d in the
    first year, and that boost then decays. The default elasticities are from Tam et al. 2018.

    Any number may be an expression over the model's parameters.

    Attributes:
        rise: The rise in what buyers pay, which keeps its real value. It is 0 or more: for a cut in
            price, use `General`. Required.
        old_price: The price before the rise, in the same currency and unit. Required. For a rise of
            10%, give `rise=10` and `old_price=100`.
        elasticity_10_17: The price elasticity of initiation at ages 10-17, as a positive number.
            Default 0.4.
        elasticity_18_24: The same at ages 18-24. Default 0.3.
        elasticity_25_44: The same at ages 25-44. Default 0.2. Initiation at other ages is not
            changed.
        cessation_elasticity: The price elasticity of cessation, in the first year. Default 2.
        initiation: The transition to cut, or a list, which may be empty. The default, "initiation",
            means every way of starting to smoke.
        cessation: The transition to boost, or a list, which may be empty. The default, "cessation",
            means every way of quitting that is not a switch to another product.
        cessation_decay: The share of the boost to cessation that is lost each year. Default 0.2.
        start_year: The first year that is changed. With 2027.5, 2027 gets half the effect.
            Required.
        phase_in: The number of equal yearly rises that make up `rise`. Each is on the price that
            the last one left. Default 1.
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
        kind: Its name in a model file, which is always "price-rise".

    Example:
        >>> from microsim.policies import PriceRise
        >>> print(PriceRise(start_year=2027, rise=2, old_price=7).describe())
        A price rise of 2.00 on 7.00 from 2027: initiation down 10% at ages 10-17; initiation down
        7.5% at ages 18-24; initiation down 5% at ages 25-44; cessation up 50%, an effect that
        shrinks by 20% a year.
    """

    kind: Literal["price-rise"] = "price-rise"
    rise: Annotated[Amount, PlainValidator(Between(0, hint=_PRICE_CUT_HINT))]
    old_price: Size

    def _changes(self) -> Iterator[Change]:
        return self._responses_to(self.rise, self.old_price)

    def _instalments(self) -> Iterator[Self]:
        """Split a phased rise into one rise a year, each on the price that the last one left.

        The multipliers come from these instalments, and not from `_changes` of the whole rise.
        """
        years = float(self.phase_in)
        yearly_rise = float(self.rise) / years
        for years_gone in range(ceil(years)):
            share_of_year = min(years - years_gone, 1)  # The last may be only part of a year.
            yield self.model_copy(
                update={
                    "start_year": float(self.start_year) + years_gone,
                    "rise": yearly_rise * share_of_year,
                    "old_price": float(self.old_price) + yearly_rise * years_gone,
                    "phase_in": 1.0,
                }
            )

    def _title(self) -> str:
        return f"A price rise of {_price_in_words(self.rise)} on {_price_in_words(self.old_price)}"

    def _check_together(self) -> None:
        if self.old_price == 0:
            raise InputError("old_price: should be above 0")
        super()._check_together()


def _price_in_words(amount: Amount) -> str:
    """Write a price with two decimal places, or with more if it needs them."""
    price = float(amount)
    if round(price, 2) == price:
        return f"{price:,.2f}"
    return f"{price:,.6g}"


class PriceEscalator(_OnPrice):
    """A price that rises by the same share every year, above inflation.

    Each year's rise acts as a `PriceRise` does, and their effects multiply together. The default
    elasticities, from Tam et al. 2018, were measured on single rises, so decades of rises are an
    extrapolation. For the same amount of money each year, use `PriceRise` with a `phase_in`.

    Any number may be an expression over the model's parameters.

    Attributes:
        yearly_rise: Each year's rise above inflation, as a share of the price, from 0 to 1.
            Required.
        years: The whole number of yearly rises. By default they go on for good.
        elasticity_10_17: The price elasticity of initiation at ages 10-17, as a positive number.
            Default 0.4.
        elasticity_18_24: The same at ages 18-24. Default 0.3.
        elasticity_25_44: The same at ages 25-44. Default 0.2. Initiation at other ages is not
            changed.
        cessation_elasticity: The price elasticity of cessation, in the first year. Default 2.
        initiation: The transition to cut, or a list, which may be empty. The default, "initiation",
            means every way of starting to smoke.
        cessation: The transition to boost, or a list, which may be empty. The default, "cessation",
            means every way of quitting that is not a switch to another product.
        cessation_decay: The share of the boost to cessation that is lost each year. Default 0.2.
        start_year: The year of the first rise. With 2027.5, 2027 gets half its effect. Required.
        phase_in: It must be 1, the default, because the price rises every year.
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
        kind: Its name in a model file, which is always "price-escalator".

    Example:
        >>> from microsim.policies import PriceEscalator
        >>> print(PriceEscalator(start_year=2027, yearly_rise=0.05, years=10).describe())
        A price rise of 5% a year for 10 years from 2027: with each rise, initiation down 1.95% ...
    """

    kind: Literal["price-escalator"] = "price-escalator"
    yearly_rise: Share
    years: OptionalDuration = None

    def _changes(self) -> Iterator[Change]:
        """Yield the responses to a single year's rise."""
        return self._responses_to(self.yearly_rise, old_price=1)

    def _factors(self, end_year: int) -> Iterator[PolicyMultiplier]:
        """Yield the multipliers of all the rises that come before `end_year`."""
        rise_count = int(self.years or MAX_YEARS)
        for change in self._changes():
            if change.decay:
                yield from self._multiplier_for_each_rise(change, rise_count, end_year)
            else:
                yield from self._compounded_multipliers(change, rise_count)

    def _multiplier_for_each_rise(
        self, change: Change, rise_count: int, end_year: int
    ) -> Iterator[PolicyMultiplier]:
        """Each rise's effect decays from its own year, so each needs its own multiplier."""
        start_year = float(self.start_year)
        years_to_end = ceil(end_year - start_year)
        for years_gone in range(min(rise_count, years_to_end)):
            rise = self.model_copy(update={"start_year": start_year + years_gone})
            yield rise._multiplier(change)

    def _compounded_multipliers(
        self, change: Change, rise_count: int
    ) -> Iterator[PolicyMultiplier]:
        """Lasting effects are alike for every rise, so one power covers all the rises so far."""
        start_year = float(self.start_year)
        rises_so_far = f"min(max(year - {start_year} + 1, 0), {rise_count})"
        size = self._size_where_reached(change)
        yield PolicyMultiplier(change.transitions, f"(1 + {size}) ** ({rises_so_far} // 1)")
        if not start_year.is_integer():  # The latest rise has then acted for only part of a year.
            yield PolicyMultiplier(change.transitions, f"1 + {size} * ({rises_so_far} % 1)")

    def _title(self) -> str:
        title = f"A price rise of {percent(self.yearly_rise)} a year"
        if self.years:
            title += f" for {self.years:g} years"
        return title

    def _clauses(self) -> Iterator[str]:
        first_clause, *later_clauses = super()._clauses()
        yield f"with each rise, {first_clause}"
        yield from later_clauses

    def _check_together(self) -> None:
        if self.phase_in != 1:
            raise InputError("phase_in: the price rises every year; to end that, give years")
        if self.years is not None and not float(self.years).is_integer():
            raise InputError(f"years: should be a whole number, not {self.years:g}")
        super()._check_together()
