"""The command that fits a model to targets."""

from pathlib import Path
from typing import Annotated

from typer import Option

import microsim
from microsim.cli import arguments as args

LeaveOut = Annotated[
    list[str] | None,
    Option(metavar="YEARS", help="Predict these, such as 2019 or 2020+, unfitted. Repeatable."),
]
Draws = Annotated[
    int, Option(metavar="N", help="Draws to keep, if a normal distribution is too loose.")
]


def fit(
    targets: Annotated[Path, Option(metavar="FILE", help="A table of figures to match.")],
    out: Annotated[Path, args.new_folder("A new folder for the fitted model and its page.")],
    model: args.ModelName = "us",
    vary: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="Fit only this input, curve or joint group. Repeatable."),
    ] = None,
    leave_out: LeaveOut = None,
    draws: Draws = 200,
    seed: args.Seed = 0,
    settings: args.Settings = None,
    data: args.Data = None,
) -> None:
    """Fit a model's uncertain inputs and curves to targets, and write it with its uncertainty."""
    loaded_model = args.chosen_model(model, settings, data)
    fixed = args.chosen_numbers("--set", settings)
    args.require_not_varied(fixed, vary or ())
    if fixed:
        still_uncertain = {
            name: prior for name, prior in loaded_model.uncertainty.items() if name not in fixed
        }
        loaded_model = loaded_model.replace(uncertainty=still_uncertain)
    result = microsim.estimation.fit(
        loaded_model, targets, vary=vary, leave_out=leave_out or (), draws=draws, seed=seed
    )
    print(result)
    model_file = microsim.write_fit(result, out)
    print(f"\nModel: {model_file}")
    print(f"Report: {out / 'report.html'}")
