"""The general policy, which changes any transition by an amount that the user gives."""

from collections.abc import Iterator
from typing import Annotated, Literal

from pydantic import PlainValidator

from microsim.model.amounts import Amount, Between, Share
from microsim.model.part import OneOrMore
from microsim.model.policy import Change, Policy

_FALL_HINT = " (write a 10% fall as -0.1)"


class General(Policy):
    """A policy with an effect of your own, on any transition.

    In the kth year after `start_year`, it multiplies the transition's probability by
    1 + `change` × (1 − `decay`) ** k.

    Any number may be an expression over the model's parameters.

    Attributes:
        transition: The name of the transition to change, or a list of names. Required.
        change: The change, as a share of the probability: −0.1 is a fall of 10%, and 0.5 a rise of
            50%. It is −1 or more. Required.
        decay: The share of the change that is lost each year. Default 0, so that it lasts.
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
        source: Where the effect comes from, for the report. By default it is empty.
        kind: Its name in a model file, which is always "general".

    Example:
        >>> from microsim.policies import General
        >>> quitline = General(start_year=2027, transition="cessation", change=0.05, from_age=25)
        >>> print(quitline.describe())
        A policy from 2027: cessation up 5% from age 25.
    """

    kind: Literal["general"] = "general"
    transition: OneOrMore
    change: Annotated[Amount, PlainValidator(Between(-1, hint=_FALL_HINT, varies=True))]
    decay: Share = 0

    def _changes(self) -> Iterator[Change]:
        yield Change(self.transition, size=str(self.change), decay=self.decay)

    def _title(self) -> str:
        return "A policy"
