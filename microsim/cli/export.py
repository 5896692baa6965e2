"""The command that turns a run folder into files to send."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import microsim
from microsim.cli import arguments as args


def export(
    folder: Annotated[Path, Argument(metavar="RUN", help="A run folder.")],
    tables: Annotated[
        list[str] | None,
        Option("--table", metavar="NAME", help="Also counts, people or events as CSV. Repeatable."),
    ] = None,
    out: args.Out = None,
) -> None:
    """Write a finished run's report, an Excel workbook and CSV files."""
    from microsim.presentation.export import write_csv
    from microsim.storage.folder import REPORT, require_unused

    out = args.chosen_folder(out, "export")
    require_unused(out)
    results = microsim.load_results(folder)
    names = ["summary", *(tables or ())]
    # The tables are made first, so that an unknown name is refused before anything is written.
    csv_files = {f"{name}.csv": results._table(name) for name in names}
    microsim.write_report(results, out / REPORT)
    results.export(out / "results.xlsx")
    for file_name, table in csv_files.items():
        write_csv(table, out / file_name)
    print(f"Wrote {REPORT}, results.xlsx and {', '.join(csv_files)} in {out}")
