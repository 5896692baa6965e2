"""One life, a year at a time.

The symbols are those of the equations in docs/odd.md. u and v are a person's two uniform random
numbers for the year. pₖ is their probability of transition k, q is their probability of death, and
q₀ is that of a never user who is otherwise alike. A *counter* is a number in a person's state, such
as their years since quitting.
"""

from types import SimpleNamespace

import mesa

from microsim.engines.agents.state import State
from microsim.engines.agents.year import CERTAIN, AgentYear
from microsim.engines.histories import EMIGRATED
from microsim.engines.identities import birth_year_of, sex_of
from microsim.tables import SEXES


class Person(mesa.Agent):
    """One life, as a Mesa agent. Subclass it, and give the subclass to a model as its `person`.

    The `agents` engine makes the people. While they take a step, each sees the others' `state` and
    `age` as they were when the year began.

    Attributes:
        identity: A number that is the same for this person in every scenario and engine.
        sex: "female" or "male".
        birth_year: The year of birth.
        age: The age in whole years.
        state: Each product's status, each categorical trait and each counter, by name, as in
            `state.cigarettes`. Only a transition can change it.
        traits: The continuous traits, by name.
        model: The `AgentModel` to which this person belongs.

    Example:
        >>> import microsim
        >>> class Immortal(microsim.Person):
        ...     def death_probability(self, probability):
        ...         return 0
        >>> model = microsim.load_model("us").replace(end_year=2020, person=Immortal)
        >>> results = microsim.run(model, engine="agents", people=20, scenarios="baseline")
        >>> float(results.total("deaths")["mean"].sum())
        0.0
    """

    _way_out = EMIGRATED  # A person whom the user's code removes counts as an emigrant.

    def __init__(self, model: mesa.Model, identity: int, row: int, state: State) -> None:
        super().__init__(model)
        self.identity = identity
        self._row = row  # Their position in the order of entry.
        self.state = state
        self.sex = SEXES[sex_of(identity)]
        self.birth_year = birth_year_of(identity, model.description)
        self.age = model.entry_year - self.birth_year

    def step(self) -> None:
        """Live a year, from `age` to `age + 1`. An override must call `super().step()`."""
        year = self.model.this_year
        if year.transition_first:
            self._change_state(year)
        if self._dies(year):
            return
        if not year.transition_first:
            self._change_state(year)
        self.age += 1

    def _change_state(self, year: AgentYear) -> None:
        """Take the first transition k for which u < p₁ + … + pₖ, or else stay."""
        u = year.transition_draw(self)
        total = 0.0
        taken = None
        for transition in year.transitions(self):
            p = self.transition_probability(transition.name, year.probability(transition, self))
            total += p
            if not (p >= 0 and total <= CERTAIN):
                year.refuse(self, f"transition {transition.name!r}", p)
            if taken is None and u < total:
                taken = transition
        self.state = year.move(self, taken)  # The counters advance either way.

    def _dies(self, year: AgentYear) -> bool:
        """Die if v < q. Die or not, q − q₀ of a death is attributable."""
        q, never_user_q = year.death_probabilities(self)
        q = self.death_probability(q)
        if not (0 <= q <= 1 and 0 <= never_user_q <= 1):
            year.refuse(self, "death", q)
        if q != never_user_q:
            year.attribute(self, q, never_user_q)
        dies = year.death_draw(self) < q
        if dies:
            year.record_death(self)
        return dies

    def transition_probability(self, name: str, probability: float) -> float:
        """Override this to change the probability that this person takes a transition this year.

        Args:
            name: The name of a transition that is open to this person.
            probability: The probability that the model gives it.

        Returns:
            The probability to use. Those of a person's transitions must sum to at most 1.
        """
        return probability

    def death_probability(self, probability: float) -> float:
        """Override this to change the probability that this person dies this year.

        A never user's probability is left as it was, so any change counts in attributable deaths.

        Args:
            probability: The probability that the model gives.

        Returns:
            The probability to use, from 0 to 1.
        """
        return probability

    @property
    def traits(self) -> SimpleNamespace:
        """The continuous traits by name, as in `traits.frailty`. Changing them has no effect."""
        return self.model.traits_of(self)
