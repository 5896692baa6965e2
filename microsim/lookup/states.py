"""The states that a person can be in, and where each transition leads.

A *state* is a status for each product, a level of each categorical trait, and a value of each
*counter* that the model's rules read. A counter is what a person remembers of a product: the years
since quitting, the years of use, or the age at starting or at quitting. Sex and age are not part of
the state. Only the states that the transitions can lead to from the entrants' states are listed.
Probabilities are not consulted, so a listed state may still be one that nobody comes to.

For example, take a model of cigarettes whose relapse rate reads `cigarettes_years_quit`, with
`max_years_quit = 2`. Five of the 3 × 3 combinations of status and counter are ruled out, which
leaves four states:

    state   cigarettes   years_quit   group   stay   exit         target
    0       never        0            0       0      initiation   1
    1       current      0            1       1      cessation    2
    2       former       1            2       3      relapse      1
    3       former       2 or more    2       3      relapse      1

A *group* is a state without its counters, and results are counted by group. An *exit* is a
transition that someone in the state can take, and its *target* is the state that it leads to.
*Stay* is next year's state for someone who takes no transition, whose counters advance anyway.
"""

import math
from collections.abc import Collection, Mapping

import numpy as np

from microsim.errors import InputError
from microsim.model import Model
from microsim.model.description import STATUSES, Product
from microsim.model.limits import MAX_STATES, require_memory
from microsim.model.scope import VariableFinder
from microsim.model.validation import step_rates
from microsim.ndarrays import Array, Bools, Ints

NEVER = STATUSES.index("never")
CURRENT = STATUSES.index("current")
FORMER = STATUSES.index("former")

NO_EXIT = -1  # Pads the row of `States.exits` for a state that has fewer exits than others.

# A batch of states, as an array of values for each variable. A status or a trait's level is held
# as its position among the levels: {"cigarettes": [0, 2], "cigarettes_years_quit": [0, 1]} is a
# never smoker and someone who quit a year ago.
Batch = dict[str, Ints]

_HOW_TO_SHRINK = (
    "lower max_years_quit or max_years_used, set age_bands, or let rules read fewer counters"
)


class Variables:
    """The variables that a model's states are made of, and how a year changes them.

    Attributes:
        model: The model.
        sizes: How many values each variable can take, counting from 0. The products come first,
            then the categorical traits, and then the counters.
        counters: The names of the counters that are tracked.
        remembered_age: For each counter that holds an age, [age] the age that a person remembers.
            That is the first age of its band if the product has `age_bands`, or else the age.
        trait_free: The names of all the variables but the traits.
        combinations: The number of combinations of the variables' values, reachable or not.
    """

    def __init__(self, model: Model, also: Collection[str] = ()) -> None:
        """Track the counters that the model's rules read, and `also` any others that are named."""
        self.model = model
        self.sizes = {name: len(levels) for name, levels in model.categories.items()}
        self.remembered_age: dict[str, Ints] = {}
        wanted = _variables_read(model).union(also)
        for name, product in model.products.items():
            self._track_counters(name, product, wanted)
        self.counters = [name for name in self.sizes if name not in model.categories]
        self.trait_free = [*model.products, *self.counters]

        # The search for reachable states packs a state and an age into one 64-bit integer.
        self.combinations = math.prod(self.sizes.values())
        if self.combinations * (model.max_age + 2) >= 2**63:
            raise InputError(f"the model has too many states to number; {_HOW_TO_SHRINK}")

    def _track_counters(self, name: str, product: Product, wanted: Collection[str]) -> None:
        """Add those of a product's counters that are wanted to the variables."""
        max_age = self.model.max_age
        most_years = {
            f"{name}_years_quit": product.max_years_quit,
            f"{name}_years_used": product.max_years_used or max_age,
        }
        for counter, most in most_years.items():
            if counter in wanted:
                self.sizes[counter] = most + 1
        for counter in (f"{name}_age_at_start", f"{name}_age_at_quit"):
            if counter in wanted:
                self.sizes[counter] = max_age + 1
                self.remembered_age[counter] = _first_age_of_band(product, max_age)

    def encode(self, batch: Batch, names: Collection[str] | None = None) -> Ints:
        """Pack each state of a batch into one integer, its *code*.

        The variables are the digits of a mixed-radix number. With sizes of 3 and 4, the values
        2 and 1 have the code 2 × 4 + 1 = 9. Given `names`, every other variable counts as 0, so
        states that agree on the named variables get the same code.
        """
        codes = np.zeros(_length_of(batch), np.int64)
        for name, size in self.sizes.items():
            codes *= size
            if names is None or name in names:
                codes += batch[name]
        return codes

    def decode(self, codes: Ints) -> Batch:
        """The states that have these codes. This undoes `encode`."""
        digits = {}
        for name, size in reversed(self.sizes.items()):
            codes, digits[name] = np.divmod(codes, size)
        return {name: digits[name] for name in self.sizes}

    def as_rules_read(self, batch: Batch) -> dict[str, Array]:
        """The variables of a batch as rules read them, with statuses and levels as text."""
        categories = self.model.categories
        values: dict[str, Array] = {}
        for name in self.sizes:
            if name not in batch:
                continue
            if name in categories:
                values[name] = np.array(categories[name])[batch[name]]
            else:
                values[name] = batch[name]
        return values

    def match(self, batch: Batch, condition: Mapping[str, Collection[str]]) -> Bools:
        """Which states of a batch meet a condition, such as {"cigarettes": ["never", "former"]}."""
        matches = np.ones(_length_of(batch), bool)
        for name, wanted in condition.items():
            is_wanted = np.array([level in wanted for level in self.model.categories[name]])
            matches &= is_wanted[batch[name]]
        return matches

    def advance(self, before: Batch, changes: Mapping[str, str], age: Ints | int) -> Batch:
        """The states after a year, lived at `age`, in which statuses or traits change as given.

        Counters advance even if nothing changes, and stop at their largest value. A counter is 0
        for anyone to whom it does not apply, such as the years since quitting of a current user.
        The new status decides what the year counts as, so the year of starting is a year of use,
        and the year of quitting is a year since quitting.
        """
        after = dict(before)
        for name, level in changes.items():
            after[name] = np.full_like(before[name], self.model.categories[name].index(level))

        for product in self.model.products:
            old_status = before[product]
            new_status = after[product]

            counter = f"{product}_years_quit"
            if counter in before:
                years = self.capped(counter, before[counter] + 1)
                after[counter] = np.where(new_status == FORMER, years, 0)

            counter = f"{product}_years_used"
            if counter in before:
                years = np.where(new_status == CURRENT, before[counter] + 1, before[counter])
                after[counter] = np.where(new_status == NEVER, 0, self.capped(counter, years))

            counter = f"{product}_age_at_start"
            if counter in before:
                this_age = self.remembered_age[counter][age]
                started = np.where(old_status == NEVER, this_age, before[counter])
                after[counter] = np.where(new_status == NEVER, 0, started)

            counter = f"{product}_age_at_quit"
            if counter in before:
                this_age = self.remembered_age[counter][age]
                stopped = np.where(old_status == FORMER, before[counter], this_age)
                after[counter] = np.where(new_status == FORMER, stopped, 0)
        return after

    def capped(self, counter: str, values: Ints) -> Ints:
        """The values, stopped at the largest that the counter can hold."""
        return np.minimum(values, self.sizes[counter] - 1)


class States:
    """The reachable states, numbered in order of their codes, with the moves between them.

    Attributes:
        variables: What the states are made of.
        batch: For each variable, [state] its value.
        group: [state] The number of the state's group.
        groups: For each product and categorical trait, [group] its status or level, as text.
        group_count: The number of groups.
        age_class: [age] Ages share a class if every transition leads to the same state at each of
            them. There is only one class unless people remember an age at starting or quitting.
        exits: [state, exit] The exit's position among the model's transitions, or `NO_EXIT`. A
            transition that is limited to some `ages` is listed all the same.
        target: [age class, state, exit] The state that the exit leads to, or 0 for `NO_EXIT`.
        stay: [state] Next year's state, for someone who takes no transition.
    """

    def __init__(self, variables: Variables, entering: Batch, ages: Ints) -> None:
        """Find the states that can be reached from those in which people enter, at `ages`."""
        self.variables = variables
        self._codes = _reachable_codes(variables, entering, ages)
        self.batch = variables.decode(self._codes)
        self._number_groups()
        self._find_moves()

    def _number_groups(self) -> None:
        categories = self.variables.model.categories
        codes = self.variables.encode(self.batch, categories)
        _, first_state, self.group = np.unique(codes, return_index=True, return_inverse=True)
        levels = {name: self.batch[name][first_state] for name in categories}
        self.groups = self.variables.as_rules_read(levels)
        self.group_count = len(first_state)

    def _find_moves(self) -> None:
        variables = self.variables
        transitions = variables.model.transitions
        first_ages, self.age_class = _age_classes(variables)

        can_take = [variables.match(self.batch, transition.from_) for transition in transitions]
        most_exits = int(np.max(sum(can_take), initial=1))
        target_shape = (len(first_ages), len(self), most_exits)
        require_memory(4.0 * math.prod(target_shape), f"{len(self):,} states", _HOW_TO_SHRINK)

        # An age is remembered only on a change of status, so any age serves here.
        self.stay = self._after(np.arange(len(self)), changes={}, age=0).astype(np.int32)
        self.exits = np.full((len(self), most_exits), NO_EXIT, np.int32)
        self.target = np.zeros(target_shape, np.int32)
        exits_so_far = np.zeros(len(self), int)  # [state]
        for position, transition in enumerate(transitions):
            sources = np.flatnonzero(can_take[position])
            slots = exits_so_far[sources]
            self.exits[sources, slots] = position
            for age_class, age in enumerate(first_ages):
                self.target[age_class, sources, slots] = self._after(sources, transition.to, age)
            exits_so_far[sources] += 1

    def _after(self, sources: Ints, changes: Mapping[str, str], age: int) -> Ints:
        """The state that each of `sources` leads to, after a year at `age` with these changes.

        A move to a state that is not listed is one that nobody can make at that age, or before
        the model ends. It is given as leading back to its source.
        """
        moved = self.variables.advance(self.select(sources), changes, age)
        codes = self.variables.encode(moved)
        targets = np.minimum(self._codes.searchsorted(codes), len(self) - 1)
        is_listed = self._codes[targets] == codes
        return np.where(is_listed, targets, sources)

    def __len__(self) -> int:
        return len(self._codes)

    def index(self, batch: Batch) -> Ints:
        """The number of each state of a batch. They must all be reachable."""
        return self._codes.searchsorted(self.variables.encode(batch))

    def select(self, states: Ints) -> Batch:
        """The states that have these numbers. This undoes `index`."""
        return _subset(self.batch, states)

    def without_traits(self, batch: Batch) -> Ints:
        """Number the states of a batch so that those which differ only in traits share a number."""
        names = self.variables.trait_free
        all_codes = np.unique(self.variables.encode(self.batch, names))
        return all_codes.searchsorted(self.variables.encode(batch, names))

    def values_of(self, state: int) -> dict[str, str | int]:
        """One state's variables as rules read them, with statuses and levels as text."""
        batch = self.select(np.array([state]))
        return {name: values[0] for name, values in self.variables.as_rules_read(batch).items()}

    def describe(self, state: int) -> str:
        """A state in words, for a message. Counters that are at 0 are left out."""
        values = self.values_of(state)
        return ", ".join(f"{name} {value}" for name, value in values.items() if value)


def _length_of(batch: Batch) -> int:
    return len(next(iter(batch.values())))


def _subset(batch: Batch, chosen: Ints | Bools) -> Batch:
    return {name: values[chosen] for name, values in batch.items()}


def _variables_read(model: Model) -> frozenset[str]:
    """The names of the variables that the model's transitions and risks read, in any scenario."""
    rates = [placed.rate for placed in step_rates(model)]
    names = VariableFinder(model)(*rates)
    if model.hooks or model.person:  # There is no telling what Python code reads.
        names |= {f"{product}_years_quit" for product in model.products}
    return names


def _first_age_of_band(product: Product, max_age: int) -> Ints:
    """[age] With bands that start at 2 and 4, the ages 0-5 give 0, 0, 2, 2, 4, 4."""
    ages = np.arange(max_age + 1)
    if not product.age_bands:
        return ages
    first_ages = np.unique([0, *product.age_bands])
    band = first_ages.searchsorted(ages, "right") - 1
    return first_ages[band]


def _age_classes(variables: Variables) -> tuple[Ints, Ints]:
    """Class together the ages that every counter remembers alike.

    Returns:
        The first age of each class, and the class of each age.
    """
    # The column of zeros puts all ages in one class when no counter remembers an age.
    zeros = np.zeros(variables.model.max_age + 1)
    remembered = np.column_stack([zeros, *variables.remembered_age.values()])  # [age, counter]
    _, first_ages, classes = np.unique(remembered, axis=0, return_index=True, return_inverse=True)
    return first_ages, classes.ravel()


def _reachable_codes(variables: Variables, entering: Batch, ages: Ints) -> Ints:
    """The sorted codes of the states that entrants are in, or can come to before the model ends.

    This is a breadth-first search, a year at a time, over pairs of a state and an age.
    """
    pairs = _StateAgePairs(variables)
    seen = np.unique(pairs.encode(entering, ages))  # It is kept sorted.
    frontier = seen
    for _ in range(variables.model.steps):
        if not len(frontier):
            break
        candidates = pairs.a_year_after(frontier)
        places = seen.searchsorted(candidates)
        is_new = seen[np.minimum(places, len(seen) - 1)] != candidates
        frontier = candidates[is_new]
        seen = np.insert(seen, places[is_new], frontier)

        # The first test is much the cheaper, and there are never more states than pairs.
        if len(seen) > MAX_STATES and pairs.count_states(seen) > MAX_STATES:
            raise InputError(
                f"the model has more than {MAX_STATES:,} states, and up to "
                f"{variables.combinations:,}; {_HOW_TO_SHRINK}"
            )
    return np.unique(pairs.state_codes(seen))


class _StateAgePairs:
    """Pairs of a state and an age, each packed into one integer: code × number of ages + age.

    Following ages rules out many states, such as 40 years of use before quitting at 30. It is not
    worth the time if the only counters are of years since quitting, and then every age counts as 0.
    """

    def __init__(self, variables: Variables) -> None:
        self._variables = variables
        self._model = model = variables.model
        self._follows_ages = any(not name.endswith("_years_quit") for name in variables.counters)
        if not self._follows_ages:
            self._last_age = 0
        elif model.oldest == "exit":
            self._last_age = model.max_age + 1  # The state in which people leave is listed too.
        else:
            self._last_age = model.max_age
        self._age_count = self._last_age + 1

    def encode(self, batch: Batch, ages: Ints) -> Ints:
        return self._variables.encode(batch) * self._age_count + np.minimum(ages, self._last_age)

    def state_codes(self, pairs: Ints) -> Ints:
        return pairs // self._age_count

    def count_states(self, sorted_pairs: Ints) -> int:
        return 1 + int(np.count_nonzero(np.diff(self.state_codes(sorted_pairs))))

    def a_year_after(self, pairs: Ints) -> Ints:
        """The distinct pairs that these lead to, by any transition or by none, in order."""
        variables = self._variables
        codes, ages = np.divmod(pairs, self._age_count)
        is_present = ages <= self._model.max_age
        batch = variables.decode(codes[is_present])
        ages = ages[is_present]

        stayed = variables.advance(batch, {}, ages)
        reached = [self.encode(stayed, ages + 1)]
        for transition in self._model.transitions:
            can_take = variables.match(batch, transition.from_)
            if self._follows_ages and transition.ages is not None:
                can_take &= np.isin(ages, transition.ages)
            if can_take.any():
                moved = variables.advance(_subset(batch, can_take), transition.to, ages[can_take])
                reached.append(self.encode(moved, ages[can_take] + 1))
        return np.unique(np.concatenate(reached))
