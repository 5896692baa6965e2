"""The command that sets the papers' figures beside ours."""

from pathlib import Path
from textwrap import fill
from typing import Annotated

from typer import Option

import microsim
from microsim.cli.arguments import Data
from microsim.cli.output import LINE_WIDTH


def reproduce(
    out: Annotated[Path, Option(metavar="DIR", help="A new folder for the table and the page.")],
    data: Data = None,
) -> None:
    """Set the published studies' figures beside ours. A miss is reported, and is no error."""
    from microsim.presentation.verdicts import tally
    from microsim.report.reproduction import headline
    from microsim.storage.folder import REPORT

    table = microsim.reproduce(data=data, out=out)
    print(tally(table).to_string(index=False), end="\n\n")
    print(fill(headline(table), LINE_WIDTH), end="\n\n")
    if data is None:
        print("Inputs: packaged, with stand-ins for the field's own files, which --data supplies.")
    else:
        print(f"Inputs: {data}, where it has them. The page says what each study used.")
    print(f"Results: {out / 'reproduction.csv'} and {out / REPORT}")
