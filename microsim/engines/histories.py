"""Life histories: a table with a row for each event, and a table with a row for each person.

A person's *row* is their position in the order of entry. A *group* is a status for each product and
a level of each categorical trait. A *step* is a year, counted from the model's first. A person's
*identity* is the whole number that names them, and gives their sex and year of birth.

An *event* is a transition or a way out. The way out "oldest" is surviving a closed last age. An
event is listed with the year and age at which its step began, and the group in which it ended.

Time is kept in half-years from the model's start, because a death counts as half-way through its
step. Arrays with an entry for each person use the smallest types that will do.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa

from microsim.engines.batches import EntrantBatch
from microsim.engines.identities import birth_year_of, sex_of
from microsim.engines.plan import Plan
from microsim.engines.sampling import EntrantSource
from microsim.lookup.states import CURRENT, FORMER, NO_EXIT
from microsim.ndarrays import Array, Ints
from microsim.tables import SEXES

WAYS_IN = ("start", "birth", "migration")
WAYS_OUT = ("alive", "death", "emigration", "oldest")
ALIVE, DIED, EMIGRATED, TOO_OLD = range(len(WAYS_OUT))

# [way out] The half-years lived in the step of exit. For the living, that step is after the last.
_HALF_YEARS_IN_EXIT_STEP = np.array([0, 1, 2, 2], np.int32)
_PEOPLE_PER_TABLE = 1 << 17


class HistoryRecorder:
    """Keeps the histories of one replication.

    During a step the engine marks `moved` and `ended`. Then `close_step` turns the marks into
    events, and clears them.

    Attributes:
        moved: [row] 1 + the index of the transition taken in this step, or 0 for none.
        ended: [row] The way out taken in this step, as a position in `WAYS_OUT`.
    """

    def __init__(self, plan: Plan, sample: EntrantSource, weight: float) -> None:
        model = plan.model
        states = plan.states
        self._model = model
        self._group_of_state = states.group
        self._sample = sample
        self._weight = weight
        self._events: list[pa.Table] = []

        _, state_of_group = np.unique(states.group, return_index=True)
        # For each product and categorical trait, [group] its level.
        self._levels = {
            name: states.batch[name][state_of_group].astype(np.int16) for name in model.categories
        }
        self._status = np.array([self._levels[name] for name in model.products])  # [product, group]
        group_type = np.min_scalar_type(-states.group_count)  # Arrow wants a signed type.
        self._next_group = _next_groups(plan).astype(group_type)

        people = sample.size
        self.moved = np.zeros(people, np.int16)
        self.ended = np.zeros(people, np.int8)
        self._identity = np.empty(people, np.int64)
        self._way_in = np.zeros(people, np.int8)
        self._way_out = np.zeros(people, np.int8)
        self._entry_step = np.empty(people, np.int16)
        self._exit_step = np.full(people, model.steps, np.int16)
        self._group_at_entry = np.empty(people, group_type)
        self._group = np.empty(people, group_type)
        self._quits = np.zeros((len(model.products), people), np.int16)
        # [product, row] The time of each stop is added and the time of each start is subtracted.
        # So this is the time spent as a current user, once any open spell has been closed.
        self._half_years_current = np.zeros((len(model.products), people), np.int16)

    def enter(self, batch: EntrantBatch, step: int) -> None:
        """Begin the histories of people who are first present at this step."""
        rows = batch.rows
        self._identity[rows] = batch.identity
        self._way_in[rows] = WAYS_IN.index(batch.way_in)
        self._entry_step[rows] = step

        # A batch has one state for each run of people, and `size` people in each run.
        group_of_run = self._group_of_state[batch.state].astype(self._group.dtype)
        self._group[rows] = group_of_run.repeat(batch.size)
        self._group_at_entry[rows] = self._group[rows]
        enters_as_user = self._status[:, group_of_run] == CURRENT  # [product, run]
        start_time = np.where(enters_as_user, np.int16(2 * step), np.int16(0))
        self._half_years_current[:, rows] = (-start_time).repeat(batch.size, axis=1)

    def close_step(self, step: int) -> None:
        """Record what the engine has marked in this step, and clear the marks."""
        entered = self._sample.entered
        movers = np.flatnonzero(self.moved[:entered] != 0)
        moves = self.moved.take(movers)
        self._record_moves(movers, moves, step)

        leavers = np.flatnonzero(self.ended[:entered] != ALIVE)
        ways_out = self.ended.take(leavers)
        self._way_out[leavers] = ways_out
        self._exit_step[leavers] = step

        # Events are numbered from 0: the transitions, and then the ways out other than "alive".
        transition_events = moves - 1
        exit_events = ways_out.astype(np.int16) - 1 + len(self._model.transitions)
        rows = np.concatenate([movers, leavers])
        events = np.concatenate([transition_events, exit_events])
        self._events.append(self._event_table(rows, events, step))
        self.moved[movers] = 0
        self.ended[leavers] = ALIVE

    def take_events(self) -> list[pa.Table]:
        """A table of events for each step that has closed since this was last called."""
        events = self._events
        self._events = []
        return events

    def people(self) -> Iterator[pa.Table]:
        """The table of people, in parts. Call it once the last step has been taken."""
        entered = self._sample.entered
        for start in range(0, max(entered, 1), _PEOPLE_PER_TABLE):  # With no people, it is empty.
            stop = min(start + _PEOPLE_PER_TABLE, entered)
            yield self._people_table(slice(start, stop))

    def _record_moves(self, movers: Ints, moves: Array, step: int) -> None:
        """Update the group, the time as a current user and the quits of those who moved.

        A quit is a move from current to former use. `moves` holds 1 + each transition's index.
        """
        old_group = self._group.take(movers)
        # This is `_next_group[old_group, moves]`, which NumPy is slower to look up.
        moves_per_group = self._next_group.shape[1]
        new_group = self._next_group.take(old_group.astype(np.intp) * moves_per_group + moves)
        self._group[movers] = new_group

        # A move takes effect at the end of the step, or half a year sooner if the person dies.
        # Someone can both move and die in one step only if transitions come before death.
        died = self.ended.take(movers) == DIED
        time = np.int16(2 * (step + 1)) - died.astype(np.int16)
        for product, status in enumerate(self._status):
            was_current = status.take(old_group) == CURRENT
            new_status = status.take(new_group)
            is_current = new_status == CURRENT
            sign = was_current.astype(np.int16) - is_current  # 1 for a stop, and -1 for a start.
            self._half_years_current[product][movers] += sign * time
            quitters = movers[was_current & (new_status == FORMER)]
            self._quits[product][quitters] += 1

    def _event_table(self, rows: Ints, events: Array, step: int) -> pa.Table:
        model = self._model
        identity = self._identity.take(rows)
        year = model.start_year + step
        event_names = [transition.name for transition in model.transitions]
        event_names += WAYS_OUT[1:]
        return pa.table(
            {
                "person": identity,
                "year": np.full(len(rows), year, np.int32),
                "age": (year - birth_year_of(identity, model)).astype(np.int32),
                "event": _labelled(events, event_names),
                **self._group_columns(self._group.take(rows)),
            }
        )

    def _people_table(self, rows: slice) -> pa.Table:
        model = self._model
        identity = self._identity[rows]
        birth_year = birth_year_of(identity, model)
        way_out = self._way_out[rows]
        last_group = self._group[rows]
        entry_step = self._entry_step[rows].astype(np.int32)
        exit_step = self._exit_step[rows].astype(np.int32)
        exit_year = model.start_year + exit_step
        exit_time = 2 * exit_step + _HALF_YEARS_IN_EXIT_STEP[way_out]
        columns = {
            "person": identity,
            "weight": np.full(len(identity), self._weight),
            "sex": _labelled(sex_of(identity).astype(np.int8), SEXES),
            "birth_year": birth_year.astype(np.int32),
            "entry": _labelled(self._way_in[rows], WAYS_IN),
            "entry_year": model.start_year + entry_step,
            "exit": _labelled(way_out, WAYS_OUT),
            "exit_year": exit_year,
            "age_at_death": pa.array(exit_year - birth_year + 0.5, mask=way_out != DIED),
            "life_years": exit_time / 2 - entry_step,
            **self._group_columns(self._group_at_entry[rows], suffix="_at_entry"),
            **self._group_columns(last_group),
        }
        for index, product in enumerate(model.products):
            # The spell of someone who is still a user stops at their exit.
            is_still_user = (self._status[index] == CURRENT)[last_group]
            half_years = self._half_years_current[index, rows] + is_still_user * exit_time
            columns[f"{product}_years_current"] = half_years / 2
            columns[f"{product}_quits"] = self._quits[index, rows].astype(np.int32)
        for index, trait in enumerate(model.continuous_traits):
            columns[trait] = np.ascontiguousarray(self._sample.traits[rows, index])
        return pa.table(columns)

    def _group_columns(self, group: Array, suffix: str = "") -> dict[str, pa.Array]:
        """A column for each product and categorical trait, for people in these groups."""
        return {
            name + suffix: _labelled(self._levels[name].take(group), labels)
            for name, labels in self._model.categories.items()
        }


def _next_groups(plan: Plan) -> Ints:
    """The group to which each move leads: [group, 1 + transition], with staying in column 0."""
    states = plan.states
    groups = np.arange(states.group_count)
    next_group = np.tile(groups[:, None], 1 + len(plan.model.transitions))

    state, exit_index = np.nonzero(states.exits != NO_EXIT)
    move = 1 + states.exits[state, exit_index]
    old_group = states.group[state]
    for targets_at_age in states.target:
        new_group = states.group[targets_at_age[state, exit_index]]
        # A transition that nobody can take at some age is listed there as leading nowhere new.
        changes = new_group != old_group
        next_group[old_group[changes], move[changes]] = new_group[changes]
    return next_group


def _labelled(codes: Array, labels: Sequence[str]) -> pa.Array:
    """A categorical column, from each row's position among the labels."""
    return pa.DictionaryArray.from_arrays(codes, pa.array(labels), safe=False)
