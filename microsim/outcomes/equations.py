"""Solves the compartment equations for a simulated run, to show the exact figures beside it.

The equations give the expected number of people in each state, which is the value that a
simulation approaches as it is given more people. A *state* is one combination of statuses, counters
(such as years since quitting) and categorical traits.
"""

from dataclasses import replace

from microsim.engines.compartment import measures
from microsim.engines.options import Options
from microsim.errors import InputError
from microsim.experiments.corrections import changes_totals
from microsim.outcomes.totals import Totals
from microsim.storage.axes import Piece
from microsim.storage.folder import RunFolder
from microsim.storage.temporary import TemporaryStore

# The largest scenario that is solved unasked, in yearly steps × sexes × ages × states. One of this
# size takes about a second.
MOST_CELLS = 2e7
EXACT_OPTIONS = Options(engine="compartment")


def exact_totals(totals: Totals) -> Totals:
    """Return the equations' totals for the same scenarios, under the same valuation."""
    run_model = totals.run_model
    axes = replace(totals.axes, measures=measures(run_model.model.order))
    store = TemporaryStore(axes)
    for scenario in totals.scenarios:
        store.put(Piece(scenario, 0), run_model.plan(scenario).expected_counts())
    return Totals(
        store, EXACT_OPTIONS, totals.never_user_life_expectancy, totals.qalys_and_costs, run_model
    )


def require_exact_figures(totals: Totals) -> None:
    """Refuse unless the equations describe the run, and are quick enough to solve unasked.

    Each message is shown as the reason why the equations were not used: "they" are the equations.
    """
    run_model = totals.run_model
    if run_model.has_hooks_or_person:
        raise InputError("Python code steers this model's people")
    # This is refused even while the code is at hand, so that a run reads the same when reopened.
    if run_model.holds_code:
        raise InputError(
            "the model holds Python code, which a run folder does not keep; the compartment "
            "engine solves it"
        )
    # A run stored by version 0.1 must not be shown beside figures from corrected equations.
    if isinstance(totals.store, RunFolder) and changes_totals(totals.store.manifest):
        raise InputError("they have been corrected since this run was made, and would differ")

    # Each state is solved once for every quadrature node of the continuous traits.
    planner = run_model.planner
    states = len(planner.entry.states) * len(planner.quadrature)
    years, sexes, ages, _ = totals.axes.shape
    steps = years - 1
    if steps * sexes * ages * states > MOST_CELLS:
        raise InputError(
            f"they have {states:,} states and are slow to solve; --engine compartment solves them"
        )
