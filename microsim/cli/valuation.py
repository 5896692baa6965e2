"""The command that values a finished run."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import microsim
from microsim.cli.arguments import new_folder
from microsim.cli.output import print_cost_effectiveness


def value(
    folder: Annotated[Path, Argument(metavar="RUN", help="A run folder.")],
    valuation: Annotated[
        Path | None,
        Option(metavar="FILE", help="A file with a [valuation], in place of the model's own."),
    ] = None,
    out: Annotated[Path | None, new_folder("A new folder for the tables and the chart.")] = None,
) -> None:
    """Compare a finished run's scenarios in QALYs and costs, and find the efficient ones."""
    from microsim.presentation import break_even, overview
    from microsim.presentation.export import write_csv
    from microsim.results.results import view_of

    results = microsim.load_results(folder)
    if valuation is not None:
        results = results.with_valuation(valuation)
    table = results.cost_effectiveness()
    print_cost_effectiveness(results)
    for paragraph in break_even.paragraphs(view_of(results)):
        print(overview.wrapped([paragraph]))
    if out is not None:
        out.mkdir(parents=True, exist_ok=True)
        write_csv(table, out / "cost_effectiveness.csv")
        write_csv(results.frontier(), out / "frontier.csv")
        write_csv(results.summary(), out / "summary.csv")
        microsim.charts.cost_effectiveness(results).savefig(out / "cost_effectiveness.png")
        print(f"Results: {out}")
