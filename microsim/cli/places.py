"""The command that makes a model of a country or region."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import microsim
from microsim.cli import arguments as args
from microsim.cli.fitting import Draws, LeaveOut


def adapt(
    place: Annotated[str, Argument(metavar="PLACE", help="A country's name or ISO code.")],
    surveys: Annotated[
        Path,
        Option(metavar="FILE", help="The share who smoke, by year and any of sex and age."),
    ],
    out: Annotated[Path, args.new_folder("A new folder for the model and its page.")],
    population: Annotated[
        Path | None, Option(metavar="FILE", help="People by sex and age, in place of the UN's.")
    ] = None,
    mortality: Annotated[
        Path | None, Option(metavar="FILE", help="A life table, in place of the UN's.")
    ] = None,
    leave_out: LeaveOut = None,
    draws: Draws = 200,
    seed: args.Seed = 0,
) -> None:
    """Make a model of a country or region from its surveys of smoking.

    With both --population and --mortality, PLACE may be any name.
    """
    from microsim.estimation.fit_wording import summary

    fit = microsim.adapt(
        place,
        surveys,
        population=population,
        mortality=mortality,
        leave_out=leave_out or (),
        draws=draws,
        seed=seed,
    )
    model_file = microsim.write_fit(fit, out)
    print(fit.model.title)
    for line in summary(fit.targets):
        print(line)
    print()
    for source in fit.model.sources:
        print(f"- {source}")
    print(f"\nModel: {model_file}")
    print(f"Report: {out / 'report.html'}")
    print(f"Next: microsim run {out}")
