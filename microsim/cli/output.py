"""What several commands print and save."""

from collections.abc import Mapping
from pathlib import Path
from textwrap import fill
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from microsim.results.results import Results

LINE_WIDTH = 100  # Paragraphs are wrapped to this many characters.
MOST_ROWS = 40  # A longer table is shown with its middle left out.


def save(out: Path, tables: Mapping[str, "pd.DataFrame"], figures: Mapping[str, "Figure"]) -> None:
    """Write each table as NAME.csv and each figure as NAME.png, in the new folder `out`."""
    from microsim.presentation.export import write_csv
    from microsim.storage.drafts import atomically
    from microsim.storage.folder import require_unused

    require_unused(out)
    for name, table in tables.items():
        write_csv(table, out / f"{name}.csv")
    for name, figure in figures.items():
        with atomically(out / f"{name}.png") as unfinished:
            figure.savefig(unfinished, format="png")
    print(f"Results: {out}")


def print_by_quantity(title: str, table: "pd.DataFrame") -> None:
    """Print a table whose first column is `quantity` as one small table for each quantity."""
    for label, rows in table.groupby("quantity", sort=False):
        text = rows.iloc[:, 1:].to_string(
            index=False, float_format=_format_number, na_rep="-", max_rows=MOST_ROWS
        )
        print(f"\n{title}: {label}\n{text}")


def _format_number(value: float) -> str:
    if abs(value) >= 10_000:
        return f"{value:,.0f}"
    return f"{value:z.5g}"


def print_cost_effectiveness(results: "Results", led_by_exact: bool = False) -> None:
    """Print each scenario's QALYs and costs, if the run has a valuation and scenarios to compare.

    The efficiency frontier follows, if there are two or more scenarios besides the baseline. With
    `led_by_exact`, figures are rounded further, and a simulation's table gives those of the
    compartment equations first, where it has them.
    """
    from microsim.presentation import cost_effectiveness
    from microsim.results.results import view_of

    view = view_of(results)
    if not cost_effectiveness.can_compare(view):
        return
    if led_by_exact:
        table, frontier, note = cost_effectiveness.exact_beside_simulated(view)
    else:
        table, note = cost_effectiveness.comparison_in_words(view)
        frontier = cost_effectiveness.frontier_in_words(results.frontier())
    print(table.to_string(index=False), end="\n\n")
    print(fill(note, LINE_WIDTH), end="\n\n")
    if len(view.compared_scenarios) > 1:
        print(frontier.to_string(index=False), end="\n\n")
