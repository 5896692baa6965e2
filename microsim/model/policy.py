"""What every policy shares: its course over time and age, its checks and its description.

A kind of policy says what it does as some `Change`s. This module turns each change into a
*multiplier*: the text of an expression, over year and age, by which a transition's probability is
multiplied. With k = year − start_year, a change of size s gives 1 + s × (1 − decay)^k from k = 0.

A policy's numbers may be expressions over the model's parameters. A *resolved* policy is a copy in
which the parameters' values have been filled in. Most of the private methods need a resolved one.

*Instalments* are simpler policies whose multipliers together make up a policy's. Most policies are
their own single instalment, but a phased `PriceRise` has one for each year.
"""

from abc import abstractmethod
from collections.abc import Iterator, Mapping
from typing import NamedTuple, Self

import numpy as np

from microsim.errors import InputError, Problems
from microsim.model import amounts, policy_words
from microsim.model.amounts import (
    AgeAmount,
    Amount,
    Duration,
    OptionalVaryingShare,
    OptionalVaryingSize,
    YearAmount,
)
from microsim.model.limits import LAST_YEAR, MAX_AGE
from microsim.model.part import Part
from microsim.ndarrays import Floats

# In a policy that has a `product`, each of these words stands for every transition that makes that
# move, whatever the transition is called.
MOVES = ("initiation", "cessation", "relapse", "switching")

_TEXT_KEYS = ("kind", "source", "product", "spill_to")  # Text in any other key is an expression.
_ALWAYS = "1"  # A condition that everyone meets.
_OLDEST_DESCRIBED = 100  # A size that varies with age is described only up to this age.


class AgeRange(NamedTuple):
    """The ages from the youngest to the oldest, both included."""

    youngest: float
    oldest: float


ALL_AGES = AgeRange(0, MAX_AGE)


class Change(NamedTuple):
    """One thing that a policy does: in full, it multiplies some transitions by 1 + `size`."""

    transitions: tuple[str, ...]  # Names of transitions, or words from `MOVES`.
    size: str  # An expression, such as "-0.1" for a fall of 10%.
    decay: Amount = 0.0  # The share of the size that is lost each year.
    ages: AgeRange = ALL_AGES  # The policy's own from_age and to_age narrow these further.
    condition: str = _ALWAYS  # An expression that must also hold, such as "cohort >= 2009".
    condition_in_words: str = ""


class PolicyMultiplier(NamedTuple):
    """An expression by which the probabilities of some transitions are multiplied."""

    transitions: tuple[str, ...]
    expression: str


class Policy(Part):
    """The base of all the policies, which change the probabilities of transitions from some year.

    A kind of policy gives its `_changes` and its `_title`, and its docstring describes every key.
    `strength` multiplies all the changes. `deterred_spill` and `quitters_spill` are the shares, of
    those whom the policy deters or makes quit, who take up the product `spill_to`.
    """

    kind: str
    start_year: YearAmount
    phase_in: Duration = 1  # The number of equal yearly steps in which the changes come.
    from_age: AgeAmount | None = None
    to_age: AgeAmount | None = None
    source: str = ""
    product: str | None = None
    strength: OptionalVaryingSize = None
    spill_to: str | None = None
    deterred_spill: OptionalVaryingShare = None
    quitters_spill: OptionalVaryingShare = None

    @property
    def transitions(self) -> list[str]:
        """The transitions that the policy multiplies, each once, as its keys name them."""
        names = [name for change in self._changes() for name in change.transitions]
        return list(dict.fromkeys(names))

    def resolved(self, parameters: Mapping[str, float]) -> Self:
        """Make a copy with the parameters' values in place of their names, and check it.

        Args:
            parameters: The value of each parameter that the policy reads, as in `model.parameters`.

        Returns:
            The copy. Its numbers are floats, apart from expressions that differ between people.

        Raises:
            InputError: If a parameter is unknown, a number is out of its range, or the policy
                reaches nobody or would make a probability negative.

        Example:
            >>> from microsim.policies import PriceRise
            >>> policy = PriceRise(start_year=2027, rise="2 * tax", old_price=7)
            >>> policy.resolved({"tax": 0.75}).rise
            1.5
        """
        varying = self._varying_amounts()
        numbers: dict[str, Amount] = {}
        problems = Problems()
        for key, value in vars(self).items():
            if key in _TEXT_KEYS or not isinstance(value, str):
                continue
            with problems.at(key):
                if key in varying:
                    numbers[key] = amounts.filled_in(value, parameters)
                else:
                    numbers[key] = float(amounts.value_of(value, parameters))
        problems.raise_any()
        policy = self.replace(**numbers)
        policy._check_together()
        return policy

    def multipliers(self) -> Iterator[tuple[str, str]]:
        """Give the expressions by which the policy multiplies the probabilities of transitions.

        They leave out the people whom it moves in other ways: those who spill over to another
        product, and those whom a nicotine standard makes quit. If the policy reads parameters, call
        this on `resolved(parameters)`. Otherwise a series of price rises is taken for a single
        rise, and a `start_year` or an age that is an expression raises a `ValueError`.

        This does not check the policy, which `resolved` does.

        Returns:
            Pairs of a transition's name, as the policy's keys give it, and an expression over year,
            age and whatever the policy's numbers read. A transition may have several expressions,
            which multiply together.

        Example:
            >>> from microsim.policies import GraphicWarnings
            >>> [name for name, expression in GraphicWarnings(start_year=2027).multipliers()]
            ['initiation', 'cessation']
        """
        try:
            multipliers = list(self.resolved({})._factors(end_year=LAST_YEAR + 1))
        except InputError:
            # The policy reads parameters, whose names stay in the expressions, or it is not valid.
            multipliers = [self._multiplier(change) for change in self._changes()]
        return (
            (transition, multiplier.expression)
            for multiplier in multipliers
            for transition in multiplier.transitions
        )

    def describe(self, parameters: Mapping[str, float] | None = None) -> str:
        """Say in words what the policy does.

        Args:
            parameters: The value of each parameter that the policy reads, as in `model.parameters`.
                It is not needed if the policy reads none.

        Returns:
            A sentence or a few, as the report shows them.

        Raises:
            InputError: If a parameter is unknown, or the policy is not valid with these values.

        Example:
            >>> from microsim.policies import MinimumAge
            >>> MinimumAge(start_year=2027, initiation_cut="cut").describe({"cut": 0.25})
            'A minimum sale age of 21 from 2027: initiation down 25% at ages 18-20.'
        """
        policy = self.resolved(parameters or {})
        text = f"{policy._title()} from {policy.start_year:g}"
        if policy.phase_in != 1:
            text += f", phased in over {policy.phase_in:g} years"
        text += f": {'; '.join(policy._clauses())}."
        for key, expression in policy._varying_amounts().items():
            text += f" Its {key} is {policy_words.amount_in_words(expression)}."

        default_source = type(self).model_fields["source"].default
        cites_default_source = self.source and self.source == default_source
        if cites_default_source and self.product not in (None, "cigarettes"):
            text += " Its default effects are those for cigarettes."
        return text

    # What each kind of policy supplies.

    @abstractmethod
    def _changes(self) -> Iterator[Change]:
        """Yield what the policy does at full strength, always in the same order."""

    @abstractmethod
    def _title(self) -> str:
        """Return the words that begin its description, such as "Graphic warnings on packs"."""

    def _quitting(self) -> str | None:
        """Return an expression for the probability to which it raises quitting, if it does so."""
        return None

    def _instalments(self) -> Iterator[Self]:
        """Yield the simpler policies that multiply together to make this one, greatest first.

        A phased `PriceRise` yields one for each year. `PriceEscalator` does not use this for its
        yearly rises, but overrides `_factors`.
        """
        yield self

    # The expressions that the engines evaluate.

    def _factors(self, end_year: int) -> Iterator[PolicyMultiplier]:
        """Yield all the multipliers that act before `end_year`."""
        for instalment in self._instalments():
            if float(instalment.start_year) < end_year:
                for change in instalment._changes():
                    yield instalment._multiplier(change)

    def _multiplier(self, change: Change) -> PolicyMultiplier:
        size = self._size_where_reached(change, self._time_course(change.decay))
        return PolicyMultiplier(change.transitions, f"1 + {size}")

    def _share_in_force(self) -> str:
        """Return an expression for the share of a lasting effect that a person feels in a year.

        It is the share phased in times `strength`, so it may pass 1. It is 0 for those not reached.
        """
        whole_effect = Change(transitions=(), size="1")
        return self._size_where_reached(whole_effect, self._time_course(decay=0))

    def _size_where_reached(self, change: Change, time_course: str = "1") -> str:
        """Return an expression for size × strength × time course, or 0 for those not reached."""
        youngest, oldest = self._ages_reached(change.ages)
        # A policy that starts in 2027.5 acts on part of 2027.
        has_started = f"year > {float(self.start_year) - 1}"
        is_reached = f"{youngest} <= age <= {oldest} and {has_started} and {change.condition}"
        size = f"({change.size})"
        if self.strength is not None:
            size += f" * ({self.strength})"
        return f"where({is_reached}, {size} * {time_course}, 0)"

    def _time_course(self, decay: Amount) -> str:
        """Return an expression for the share of a change's full size that is in force in a year.

        The change comes in `phase_in` equal steps, and each step decays from its own year.
        """
        years_since_start = f"(year - ({self.start_year}))"
        years_in_force = f"max({years_since_start} + 1, 0)"  # It counts the current year.
        kept_each_year = f"(1 - ({decay}))"
        if self.phase_in == 1 or not decay:
            share_left = f"{kept_each_year} ** max({years_since_start}, 0)"
            share_phased_in = f"min({years_in_force} / ({self.phase_in}), 1)"
            return f"{share_left} * {share_phased_in}"

        # What is left of the steps is a geometric series, which goes on decaying after the last.
        steps_taken = f"min({years_in_force}, {self.phase_in})"
        sum_of_series = f"(1 - {kept_each_year} ** {steps_taken}) / ({decay})"
        years_since_last_step = f"max({years_since_start} + 1 - {steps_taken}, 0)"
        return f"{kept_each_year} ** {years_since_last_step} * {sum_of_series} / ({self.phase_in})"

    # Whom the policy reaches, and by how much.

    def _ages_reached(self, among: AgeRange = ALL_AGES) -> AgeRange:
        """Narrow a range of ages to those from the policy's `from_age` to its `to_age`."""
        from_age = float(self.from_age or 0)
        to_age = MAX_AGE if self.to_age is None else float(self.to_age)
        return AgeRange(max(from_age, among.youngest), min(to_age, among.oldest))

    def _ages_reading(self, key: str) -> AgeRange:
        """Return the ages at which a key's value matters, such as 10-17 for `elasticity_10_17`."""
        # Put a marker in place of the value, and see in which changes it turns up.
        marker = "?"
        marked_policy = self.model_copy(update={key: marker})
        changes = [change for change in marked_policy._changes() if marker in change.size]
        if len(changes) == 1:
            return self._ages_reached(changes[0].ages)
        return self._ages_reached()

    def _changes_reaching_anyone(self) -> list[Change]:
        changes = []
        for change in self._changes():
            ages = self._ages_reached(change.ages)
            if change.transitions and ages.youngest <= ages.oldest:
                changes.append(change)
        return changes

    def _varying_amounts(self) -> dict[str, str]:
        """Return, by key, the expressions that are allowed to differ between people."""
        expressions = {}
        for key, field in type(self).model_fields.items():
            value = getattr(self, key)
            if isinstance(value, str) and amounts.may_vary(field):
                expressions[key] = value
        return expressions

    def _counterpart_in(self, instalment: Self, change: Change) -> Change:
        """Return the change that an instalment makes towards one of this policy's changes."""
        position = list(self._changes()).index(change)
        return list(instalment._changes())[position]

    def _peak_sizes(self, change: Change) -> dict[str, Floats]:
        """Return the size furthest from 0 that a change comes to, for those whom it reaches.

        All the instalments count, but for a `PriceEscalator` this is the size of a single rise.

        There is an array, [age], under the phrase for each group that the size tells apart, as in
        `{" where sex is female": [-0.1, -0.1, ...], " where sex is male": [-0.2, -0.2, ...]}`. If
        it tells none apart, the one phrase is empty. There are no arrays if the size reads any
        number but age, such as a table or a continuous trait.
        """
        size = f"({change.size}) * ({self.strength})" if self.strength else change.size
        groups = policy_words.groups_told_apart(size)
        if not groups:
            return {}

        multipliers = []
        for instalment in self._instalments():
            unconditional = self._counterpart_in(instalment, change)._replace(condition=_ALWAYS)
            multipliers.append(instalment._multiplier(unconditional).expression)

        youngest, oldest = self._ages_reached(change.ages)
        oldest = min(oldest, max(youngest, _OLDEST_DESCRIBED))
        # After it has been phased in, a change never grows, so later years are not needed.
        years = float(self.start_year) + np.arange(float(self.phase_in))
        grid = {"year": years[:, None], "age": np.arange(youngest, oldest + 0.5)}

        peaks = {}
        for phrase, group in groups.items():
            factors = [amounts.value_of(multiplier, grid | group) for multiplier in multipliers]
            sizes = np.prod(factors, axis=0) - 1  # [year, age]
            if not np.isnan(sizes).any():  # The size is NaN for a level that was given no amount.
                peak_years = abs(sizes).argmax(axis=0, keepdims=True)
                peaks[phrase] = np.take_along_axis(sizes, peak_years, axis=0)[0]
        return peaks

    # Checks and words.

    def _check_together(self) -> None:
        """Refuse numbers that are each in their range, but that make no sense together."""
        changes = self._changes_reaching_anyone()
        if not changes and not self._quitting():
            raise InputError("reaches nobody: see its transitions, from_age and to_age")
        if self.spill_to and self.deterred_spill is None and self.quitters_spill is None:
            raise InputError("spill_to: needs deterred_spill or quitters_spill beside it")
        for change in changes:
            if len(set(change.transitions)) < len(change.transitions):
                raise InputError(f"names a transition twice: {', '.join(change.transitions)}")
            if self._makes_probability_negative(change):
                words = self._change_in_words(change)
                raise InputError(f"would make a probability negative: {words}")

    def _makes_probability_negative(self, change: Change) -> bool:
        """Tell whether a size is below −1. It says no if `_peak_sizes` cannot list the sizes."""
        if "age" in amounts.names_read(f"{change.size} * ({self.strength or 1})"):
            return False  # Only the model knows which ages there are, so a run checks this.
        greatest_instalment = next(self._instalments())
        peaks = greatest_instalment._peak_sizes(self._counterpart_in(greatest_instalment, change))
        return any((sizes < -1).any() for sizes in peaks.values())

    def _clauses(self) -> Iterator[str]:
        """Yield the clauses of the description: one for each change, and one for any spill-over."""
        for change in self._changes_reaching_anyone():
            yield self._change_in_words(change)

        spilling = []
        if self.deterred_spill:
            spilling.append(f"{amounts.percent(self.deterred_spill)} of those deterred")
        if self.quitters_spill:
            spilling.append(f"{amounts.percent(self.quitters_spill)} of those made to quit")
        if spilling:
            other_product = self.spill_to or "the model's other product, if it has one"
            yield f"{' and '.join(spilling)} take up {other_product}"

    def _change_in_words(self, change: Change) -> str:
        names = [
            f"{name} of {self.product}" if self.product and name in MOVES else name
            for name in change.transitions
        ]
        ages = policy_words.ages_in_words(*self._ages_reached(change.ages))
        return policy_words.change_in_words(
            transitions=" and ".join(names),
            whom=ages + change.condition_in_words,
            peaks=self._peak_sizes(change),
            decay=float(change.decay),
            is_phased_in=self.phase_in != 1,
        )
