"""Chooses between a simulation's results and the exact ones, for the figures that open a report."""

from microsim.results.results import Results, view_of


def results_shown_first(results: Results) -> Results:
    """Return the results that a report shows first.

    For a simulation, these are the compartment equations' exact results for the same scenarios. If
    the equations cannot be used, or the run is exact already, they are the results given.
    """
    view = view_of(results)
    exact_view = view.exact
    if exact_view is None:
        return results
    totals = exact_view.totals
    exact_results = Results(
        totals.store, exact_view.options, totals.never_user_life_expectancy, results._model
    )
    # Share what is worked out already: the equations' summary, and the model as plain data.
    exact_results._view = exact_view
    exact_view.model_data = view.model_data
    return exact_results
