"""The command for sensitivity analysis: probabilistic, one-way (a tornado) and Sobol indices.

A *quantity* is one number asked of the model, such as the change in deaths under a scenario. The
Sobol indices come from the compartment equations, whichever engine is chosen for the rest.
"""

from typing import TYPE_CHECKING, Annotated, Literal, TypedDict

from typer import Context, Option

import microsim
from microsim.cli import arguments as args
from microsim.cli.output import print_by_quantity, save

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from microsim.model import Model
    from microsim.uncertainty import PSA

Outcomes = Annotated[
    list[str] | None,
    Option(
        "--outcome",
        metavar="NAME",
        help="Such as life_years or cigarettes_prevalence (default: attributable_deaths, "
        "and with a valuation net_benefit, or qalys and costs). Repeatable.",
    ),
]
Vary = Annotated[
    list[str] | None, Option(metavar="NAME", help="Vary only this uncertain input. Repeatable.")
]
Sobol = Annotated[
    int | None,
    Option(metavar="N", help="Add Sobol indices from N samples, a power of 2 such as 256."),
]
Replications = Annotated[
    int | None,
    Option(metavar="R", min=1, help="Of each draw (default 2), and each bar of the tornado (10)."),
]


class _RunOptions(TypedDict):
    """How each draw, and each end of a bar of the tornado, is run."""

    engine: Literal["arrays", "agents", "compartment"]
    people: int | Literal["all"] | None
    replications: int | None
    seed: int
    sampling: Literal["stratified", "random"]
    threads: int | None
    workers: int | None
    scheduler: str | None


def uncertainty(
    context: Context,
    out: args.NewFolder,
    model: args.ModelName = "us",
    outcomes: Outcomes = None,
    scenario: args.Scenario = None,
    difference: args.Difference = True,
    where: args.Where = None,
    draws: Annotated[int, Option(metavar="N", min=2, help="Draws of the uncertain inputs.")] = 200,
    vary: Vary = None,
    sobol: Sobol = None,
    engine: args.Engine = "compartment",
    people: args.People = None,
    replications: Replications = None,
    seed: args.Seed = 0,
    sampling: args.Sampling = "stratified",
    settings: args.Settings = None,
    data: args.Data = None,
    threads: args.Threads = None,
    workers: args.Workers = None,
    scheduler: args.Scheduler = None,
) -> None:
    """Draw the model's uncertain inputs, and report intervals, fan charts and a tornado."""
    from microsim.report.uncertainty import uncertainty_page
    from microsim.uncertainty.importance import require_sobol
    from microsim.workers.pool import using_all_cores

    loaded_model = args.chosen_model(model, settings, data)
    quantities = [
        args.chosen_quantity(outcome, scenario, difference, where)
        for outcome in outcomes or _default_outcomes(loaded_model)
    ]
    set_parameters = args.chosen_numbers("--set", settings)
    fixed = [name for name in set_parameters if name in loaded_model.uncertainty]
    varied = _inputs_to_vary(loaded_model, vary, fixed)
    if sobol is not None:
        require_sobol(sobol)
    options: _RunOptions = {
        "engine": engine,
        "people": args.chosen_people(people),
        "replications": replications,
        "seed": seed,
        "sampling": sampling,
        "threads": threads,
        "workers": workers,
        "scheduler": scheduler,
    }
    is_simulated = engine != "compartment"
    context.with_resource(using_all_cores())

    result = microsim.uncertainty.psa(loaded_model, quantities, draws=draws, vary=varied, **options)
    notes = [f"{name} is fixed at {loaded_model.parameters[name]:g} by --set." for name in fixed]
    print(*notes, result, sep="\n")
    tables = {
        "psa": result.summary,
        "draws": _table_of_draws(result, is_simulated),
        "over_time": result.over_time,
    }
    figures = {"psa": microsim.charts.psa(result)}
    if not result.plane.empty:  # There are QALYs and costs to compare.
        _print_decision(result)
        tables |= _decision_tables(result)
        figures |= _decision_charts(result)

    try:
        tornado = microsim.uncertainty.tornado(loaded_model, quantities, vary=varied, **options)
        tables["tornado"] = tornado
        figures["tornado"] = microsim.charts.tornado(tornado)
        _print_tornado(tornado, is_simulated)
        if sobol is not None:
            indices = microsim.uncertainty.sobol(
                loaded_model,
                quantities,
                samples=sobol,
                vary=varied,
                seed=seed,
                workers=workers,
                scheduler=scheduler,
            )
            tables["sobol"] = indices
            figures["sobol"] = microsim.charts.sobol(indices)
            print_by_quantity("Sobol indices", indices.round(3))
    finally:  # The draws may have taken hours, so a later fault must not lose them.
        print()
        save(out, tables, figures)
        uncertainty_page(loaded_model, result, figures, notes).write(out / "report.html")
        print(f"Report: {out / 'report.html'}")


def _default_outcomes(model: "Model") -> list[str]:
    """Attributable deaths, and the valued outcomes by which scenarios can be compared."""
    outcomes = ["attributable_deaths"]
    if not (model.valuation and model.scenarios):
        return outcomes
    valued = model.valuation.outcomes
    if "net_benefit" in valued:
        outcomes.append("net_benefit")
    elif "qalys" in valued and "costs" in valued:
        outcomes += ["qalys", "costs"]
    return outcomes


def _inputs_to_vary(model: "Model", vary: list[str] | None, fixed: list[str]) -> list[str]:
    """The inputs that `--vary` names, or else every uncertain input that `--set` leaves free."""
    from microsim.uncertainty.inputs import uncertain_names

    if not vary:
        return [name for name in uncertain_names(model) if name not in fixed]
    # Naming a joint distribution varies all of its inputs, so none of those may be fixed either.
    varied = list(vary)
    for name, joint_distribution in model.joint.items():
        if name in vary:
            varied += joint_distribution.inputs
    args.require_not_varied(fixed, varied)
    return vary


def _table_of_draws(result: "PSA", is_simulated: bool) -> "pd.DataFrame":
    """A row for each draw, with its inputs, its outcomes and any simulation noise in them."""
    columns = [result.outputs]
    if is_simulated:
        columns.append(result.standard_errors.add_prefix("standard error of "))
    return result.inputs.join(columns).reset_index(allow_duplicates=True)


def _print_tornado(tornado: "pd.DataFrame", is_simulated: bool) -> None:
    hidden = ["central", "unit"]
    if not is_simulated:
        hidden.append("swing_standard_error")
    print_by_quantity("One input at a time", tornado.drop(columns=hidden))


def _print_decision(result: "PSA") -> None:
    """Print the cost-effectiveness frontier, and the best choice at the willingness to pay."""
    from microsim.presentation.cost_effectiveness import choice_in_words, frontier_in_words

    print("\nFor the means of the draws (± is the 95% margin from their limited number alone):")
    print(frontier_in_words(result.frontier()).to_string(index=False))
    willingness_to_pay = result.willingness_to_pay
    if willingness_to_pay is not None:
        acceptability = result.acceptability(willingness_to_pay)
        value_of_information = result.value_of_information(willingness_to_pay)
        print(choice_in_words(acceptability, value_of_information))


def _decision_tables(result: "PSA") -> dict[str, "pd.DataFrame"]:
    return {
        "plane": result.plane,
        "frontier": result.frontier(),
        "acceptability": result.acceptability(),
        "value_of_information": result.value_of_information(),
    }


def _decision_charts(result: "PSA") -> dict[str, "Figure"]:
    return {
        "cost_effectiveness": microsim.charts.cost_effectiveness(result),
        "acceptability": microsim.charts.acceptability(result),
        "value_of_information": microsim.charts.value_of_information(result),
    }
