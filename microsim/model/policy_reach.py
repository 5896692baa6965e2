"""Which of a model's transitions a policy changes, and which carry the people whom it moves.

A policy is written without knowing the model. It may say "cessation", where the model has several
transitions by which people stop smoking. `Reach` matches the one to the other.

Besides multiplying transitions, a policy can move people. *Spill-over* sends some of those whom it
deters, or makes quit, to another product, and a nicotine standard makes more people quit. These
people must go by one of the model's transitions, so that the engines need know nothing of policies.

`MOVES` are the words that a policy may use in place of a transition's name: "initiation",
"cessation", "relapse" and "switching". A `Move` is one of the changes of status that a policy
itself makes people take. A `Flow` is a transition, or the part of it that some people take.
"""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

from microsim.errors import InputError, unknown
from microsim.model.description import STATUSES, Description, Transition
from microsim.model.policy import MOVES, Policy

# For each product or categorical trait that matters, the statuses or levels that a person may have.
Condition = Mapping[str, tuple[str, ...]]

_USING = ("current",)
_NOT_USING = ("never", "former")
# What the keys `initiation` and `cessation` of the ready-made policies hold by default.
_DEFAULT_NAMES = (("initiation",), ("cessation",))


class Flow(NamedTuple):
    """A transition, as taken by those of its people who also meet a condition."""

    transition: str
    when: Condition  # It is empty for the whole transition.


class Move(NamedTuple):
    """A change of status that some people must be able to make, by whichever transition."""

    when: Condition
    to: Mapping[str, str]


class Route(NamedTuple):
    """The transition by which one kind of person makes a move."""

    transition: str | None  # It is None if the model has no such transition.
    who: dict[str, tuple[str, ...]]  # A condition, with a single level for each of its names.


class Reach:
    """What one policy reaches in one model: its products, its transitions and its moves."""

    def __init__(self, model: Description, policy: Policy) -> None:
        self._model = model
        self.policy = policy
        self._transitions = {transition.name: transition for transition in model.transitions}
        for key, name in (("product", policy.product), ("spill_to", policy.spill_to)):
            if name is not None and name not in model.products:
                raise InputError(f"{key}: {unknown('product', name, model.products)}")

    # The two products.

    @cached_property
    def product(self) -> str:
        """The product that the policy is aimed at. If it names none, its transitions tell."""
        product = self.policy.product or self._product_changed_by(self.policy.transitions)
        if not product:
            choices = ", ".join(self._model.products)
            raise InputError(f"product: say which it is aimed at: {choices}")
        return product

    def _product_changed_by(self, names: Sequence[str]) -> str | None:
        """Return the one product that all these transitions change, or None if that is unclear.

        Names that the model lacks are passed over. Among several products, "cigarettes" is chosen.
        """
        transitions = [self._transitions[name] for name in names if name in self._transitions]
        products = [
            product
            for product in self._model.products
            if all(product in transition.to for transition in transitions)
        ]
        if len(products) == 1:
            return products[0]
        return "cigarettes" if "cigarettes" in products else None

    @cached_property
    def other(self) -> str | None:
        """The product that receives the spill-over, or None if there is no spill-over."""
        policy = self.policy
        if policy.deterred_spill is None and policy.quitters_spill is None:
            return None
        other_products = [name for name in self._model.products if name != self.product]
        if policy.spill_to:
            if policy.spill_to not in other_products:
                raise InputError(f"spill_to: should be another product than {self.product}")
            return policy.spill_to
        if len(other_products) == 1:
            return other_products[0]

        if not policy.deterred_spill and not policy.quitters_spill:
            return None  # Shares of 0 need no product.
        if other_products:
            choices = ", ".join(other_products)
            raise InputError(f"spill_to: say which product people take up: {choices}")
        if policy._quitting():
            return None  # A nicotine standard spills over by default, so the user is not at fault.
        raise InputError(f"spill-over needs another product than {self.product}")

    # The flows that the policy multiplies.

    def flows(self, names: tuple[str, ...]) -> list[Flow]:
        """Return the flows that the names in one of the policy's keys stand for.

        - If the policy has a `product`, a word such as "cessation" means that move of that product.
        - Otherwise, the default "initiation" or "cessation" of a ready-made policy means the
          transition of that name, if there is one, and every other that makes the same move.
        - Any other name is that of one transition.
        """
        if self.policy.product:
            return self._flows_of_product(names)
        if names in _DEFAULT_NAMES and self.policy.kind != "general":
            return self._flows_by_default(names[0])
        return self._whole_transitions(names)

    def _whole_transitions(self, names: Sequence[str]) -> list[Flow]:
        for name in names:
            if name not in self._transitions:
                raise InputError(unknown("transition", name, self._transitions))
        return [Flow(name, {}) for name in names]

    def _flows_of_product(self, names: Sequence[str]) -> list[Flow]:
        """Take each name that is one of `MOVES` for that move of the policy's product."""
        moves = [name for name in names if name in MOVES]
        transition_names = [name for name in names if name not in MOVES]
        flows = self._whole_transitions(transition_names)
        for move in moves:
            making_move = self._flows_making(move, self.product)
            is_listed_already = any(flow.transition == move for flow in flows)
            if not making_move and not is_listed_already:
                raise InputError(
                    f"unknown transition {move!r}, and none is the {move} of {self.product}; "
                    f"choose from {', '.join(self._transitions)}, or give an empty list"
                )
            flows += [flow for flow in making_move if flow.transition not in transition_names]
        return flows

    def _flows_by_default(self, move: str) -> list[Flow]:
        """Return the transition that is named after a move, and the others that make that move."""
        if move not in self._transitions:
            return self._flows_of_product([move])
        flows = [Flow(move, {})]
        product = self._product_changed_by([move])
        if product:
            making_move = self._flows_making(move, product)
            flows += [flow for flow in making_move if flow.transition != move]
        return flows

    def _flows_making(self, move: str, product: str) -> list[Flow]:
        """Return every flow by which people make one of the `MOVES` of a product."""
        flows = []
        for transition in self._transitions.values():
            for condition in self._who_makes(move, product, transition):
                flow = _flow_meeting(transition, condition)
                if flow is not None:
                    flows.append(flow)
        return flows

    def _who_makes(self, move: str, product: str, transition: Transition) -> list[Condition]:
        """Return the conditions under which a transition makes a move. No two of them overlap."""
        new_status = transition.to.get(product)
        if move == "initiation" and new_status == "current":
            return [{product: ("never",)}]
        if move == "relapse" and new_status == "current":
            return [{product: ("former",)}]
        if move not in ("cessation", "switching") or new_status != "former":
            return []

        # The transition may also make people current users of other products. That is a switch for
        # anyone who did not use one of them, and plain cessation for those who used them all.
        switching: list[Condition] = []
        using_all_so_far: Condition = {product: _USING}
        for other_product in self._model.products:
            if transition.to.get(other_product) == "current":
                switching.append({**using_all_so_far, other_product: _NOT_USING})
                using_all_so_far = {**using_all_so_far, other_product: _USING}
        return switching if move == "switching" else [using_all_so_far]

    # The flows from which people spill over, or to which a nicotine standard adds.

    def starting(self) -> list[Flow]:
        """Return the flows in which the policy may deter people who use neither product."""
        using_neither = {self.product: _NOT_USING, str(self.other): _NOT_USING}
        return self._changed_flows_to("current", using_neither)

    def stopping(self) -> list[Flow]:
        """Return the flows that the policy multiplies in which people quit without switching.

        Each is narrowed to those who do not use the other product, as only they can spill over.
        """
        flows = self._changed_flows_to("former", self.switching.when)
        return [
            flow
            for flow in flows
            if self._transitions[flow.transition].to.get(str(self.other)) != "current"
        ]

    def all_stopping(self) -> list[Flow]:
        """Return every flow by which people stop using the product, with or without a switch."""
        quitting = self._flows_making("cessation", self.product)
        switching = self._flows_making("switching", self.product)
        return quitting + switching

    def _changed_flows_to(self, status: str, condition: Condition) -> list[Flow]:
        """Return the transitions that the policy multiplies and that lead to a status.

        Each comes once, narrowed to the people who meet the condition.
        """
        changed: dict[str, Transition] = {}
        for change in self.policy._changes():
            for changed_flow in self.flows(change.transitions):
                changed[changed_flow.transition] = self._transitions[changed_flow.transition]

        flows = []
        for transition in changed.values():
            flow = _flow_meeting(transition, condition)
            if flow is not None and transition.to.get(self.product) == status:
                flows.append(flow)
        return flows

    # The moves that the policy makes people take, and the transitions that carry them.

    @property
    def quitting(self) -> Move:
        """The move of a user who stops, and takes up nothing."""
        return Move(when={self.product: _USING}, to={self.product: "former"})

    @property
    def switching(self) -> Move:
        """The move of a user who stops, and takes up the other product."""
        other = str(self.other)
        return Move(
            when={self.product: _USING, other: _NOT_USING},
            to={self.product: "former", other: "current"},
        )

    @property
    def taking_up(self) -> Move:
        """The move of someone who is deterred from the product, and takes up the other instead."""
        deterred: set[str] = set()  # Their statuses: never users, former users or both.
        for flow in self.starting():
            condition = {**self._transitions[flow.transition].from_, **flow.when}
            deterred.update(condition[self.product])
        statuses = tuple(status for status in _NOT_USING if status in deterred)
        other = str(self.other)
        return Move(when={self.product: statuses, other: _NOT_USING}, to={other: "current"})

    def routes(self, move: Move) -> Iterator[Route]:
        """Yield, for each kind of person, the first transition that makes just this move.

        A transition that has `ages` is never chosen. If none serves, the route's is None.
        """
        candidates = [
            transition
            for transition in self._model.transitions
            if transition.ages is None  # People of any age may have to take it.
            and move.to.items() <= transition.to.items()
            and _flow_meeting(transition, move.when) is not None
        ]
        for person in self._kinds_of_person(move, candidates):
            who: dict[str, tuple[str, ...]] = {name: (level,) for name, level in person.items()}
            yield Route(_first_making_only(move, person, candidates), who)

    def _kinds_of_person(
        self, move: Move, transitions: Sequence[Transition]
    ) -> Iterator[dict[str, str]]:
        """Yield each combination of levels that can make a move and that the transitions read."""
        names_read = set(move.when)
        for transition in transitions:
            names_read.update(transition.from_, transition.to)
        choices = {
            name: move.when.get(name, all_levels)
            for name, all_levels in self._model.categories.items()
            if name in names_read
        }
        for combination in itertools.product(*choices.values()):
            yield dict(zip(choices, combination, strict=True))

    def missing_transitions(self) -> Iterator[Transition]:
        """Yield the transitions, of probability 0, that the policy needs and the model lacks."""
        for change in self.policy._changes():
            self.flows(change.transitions)  # This refuses any name that stands for nothing.
        for move in self._moves_needed():
            self._require_no_trait_changes_with(move)
            after = ", ".join(f"{name} {level}" for name, level in move.to.items())
            for route in self.routes(move):
                if route.transition is None:
                    before = ", ".join(f"{name} {level}" for name, (level,) in route.who.items())
                    name = f"{before} > {after}"
                    yield Transition(name=name, from_=route.who, to=move.to, probability=0)

    def _moves_needed(self) -> list[Move]:
        policy = self.policy
        moves = []
        if policy._quitting():
            moves.append(self.quitting)
        if not self.other:
            return moves
        if policy.deterred_spill is not None and self.starting():
            moves.append(self.taking_up)
        if policy.quitters_spill is not None and (policy._quitting() or self.stopping()):
            moves.append(self.switching)
        if not moves:
            raise InputError(
                f"nobody can spill over to {self.other}: see product, and whether the policy "
                "deters (deterred_spill) or makes people quit (quitters_spill)"
            )
        return moves

    def _require_no_trait_changes_with(self, move: Move) -> None:
        """Refuse a move if a transition that makes any of it also sets a trait."""
        for transition in self._model.transitions:
            traits_set = transition.to.keys() & self._model.traits
            changes_in_common = transition.to.items() & move.to.items()
            if traits_set and changes_in_common:
                raise InputError(
                    f"cannot tell which {min(traits_set)} to give the people that it moves, as "
                    f"{transition.name!r} does; write it with the scenario's parameters and effects"
                )


def _flow_meeting(transition: Transition, condition: Condition) -> Flow | None:
    """Narrow a transition to those who meet a condition on products, or return None if none do."""
    narrowed = {}
    for product, wanted in condition.items():
        can_take = transition.from_.get(product, STATUSES)
        statuses = tuple(status for status in can_take if status in wanted)
        if not statuses:
            return None
        if statuses != can_take:
            narrowed[product] = statuses
    return Flow(transition.name, narrowed)


def _first_making_only(
    move: Move, person: dict[str, str], transitions: Sequence[Transition]
) -> str | None:
    """Name the first transition that a person can take, and that changes only what a move does."""
    after_move = {**person, **move.to}
    for transition in transitions:
        can_take = all(person[name] in levels for name, levels in transition.from_.items())
        if can_take and {**person, **transition.to} == after_move:
            return transition.name
    return None
