"""Arguments that several commands share.

Each `Annotated` type carries Typer's description of one option or argument. Each `chosen_` function
turns the text that the user typed into what the Python functions take.
"""

import secrets
from collections.abc import Iterable
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from typer import Argument, Option
from typer.models import OptionInfo

import microsim
from microsim.errors import InputError

if TYPE_CHECKING:
    from microsim.model import Model
    from microsim.results.quantity import Quantity

# For each column of `--where`, a value or a list of them. They are passed on as `**keywords`.
Conditions = dict[str, Any]


def _require_unused(folder: Path | None) -> Path | None:
    from microsim.storage.folder import require_unused

    if folder is None:
        return None
    return require_unused(folder)


def new_folder(help_text: str) -> OptionInfo:
    """An option that is refused before any work is done, if its folder holds anything."""
    return Option(metavar="DIR", callback=_require_unused, help=help_text)


NewFolder = Annotated[Path, new_folder("A new folder for the tables and charts.")]
ModelName = Annotated[
    str, Argument(metavar="[MODEL]", help="A model file, or the name of a built-in model.")
]
Settings = Annotated[
    list[str] | None,
    Option("--set", metavar="NAME=VALUE", help="Give a parameter another value. Repeatable."),
]
Data = Annotated[
    Path | None,
    Option(metavar="DIR", help="CISNET and Census Bureau files, for a published study."),
]
Scenarios = Annotated[
    list[str] | None,
    Option("--scenario", metavar="NAME", help="Run only this scenario. Repeatable."),
]
Scenario = Annotated[
    str | None, Option(metavar="NAME", help="By default, the first after the baseline.")
]
Difference = Annotated[bool, Option(help="The change from baseline, or the scenario's own value.")]
Sampling = Annotated[
    Literal["stratified", "random"], Option(help="How the first population is drawn.")
]
Engine = Annotated[Literal["arrays", "agents", "compartment"], Option(help="How to solve it.")]
People = Annotated[
    str | None,
    Option(metavar="N", help="People at the start, or 'all' (default 100,000; 2,000 agents)."),
]
Replications = Annotated[
    int | None, Option(metavar="R", min=1, help="Replications of each scenario (default 10).")
]
Seed = Annotated[int, Option(metavar="S", help="The same seed gives the same results.")]
Threads = Annotated[
    int | None,
    Option(metavar="T", min=1, help="Threads for a replication (default: one per 500,000 people)."),
]
Workers = Annotated[
    int | None, Option(metavar="W", min=1, help="Spread the work over this many local processes.")
]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Spread the work over this Dask cluster.")
]
Outcome = Annotated[
    str, Option(metavar="NAME", help="Such as deaths, life_years or cigarettes_prevalence.")
]
Where = Annotated[
    list[str] | None,
    Option(metavar="COLUMN=VALUE", help="Such as year=2027-2060 or sex=female. Repeatable."),
]
Out = Annotated[
    Path | None, Option(metavar="DIR", help="A new folder for the results (default: under runs/).")
]


def chosen_model(name: str, settings: list[str] | None, data: Path | None) -> "Model":
    """The model that `MODEL` names, with the parameters that `--set` gives."""
    from microsim.studies import load_model

    model = load_model(name, data=data)
    return model.with_parameters(**chosen_numbers("--set", settings))


def chosen_numbers(option: str, settings: list[str] | None) -> dict[str, float]:
    """The numbers by name, from the uses of an option that takes NAME=VALUE."""
    values = {}
    for setting in settings or ():
        name, _, value = setting.rpartition("=")
        try:
            values[name.strip()] = float(value)
        except ValueError:
            raise InputError(f"{option} {setting}: write NAME=VALUE, with a number") from None
    return values


def require_not_varied(fixed: Iterable[str], varied: Iterable[str]) -> None:
    """Refuse an input that `--set` fixes, and that `--vary` would draw or fit."""
    both = set(fixed) & set(varied)
    if both:
        raise InputError(f"{min(both)} cannot be both fixed by --set and varied by --vary")


def chosen_people(text: str | None) -> Any:
    """The number of people, which may be written as 1e6 or 1,000,000.

    Any other text is returned as it is, for the function that takes it to accept or refuse.
    """
    if text is None:
        return None
    try:
        number = float(text.replace(",", ""))
    except ValueError:
        return text
    return int(number) if number.is_integer() else number


def chosen_folder(out: Path | None, name: str) -> Path:
    """The folder asked for, or else one that no other run has, even one begun this second."""
    if out is not None:
        return out
    model_name = Path(name).stem or "model"
    return Path("runs", f"{model_name}-{datetime.now():%Y%m%d-%H%M%S}-{secrets.token_hex(3)}")


def chosen_where(conditions: list[str] | None) -> Conditions:
    """The value of each column, from `--where COLUMN=VALUE`. Commas separate several values."""
    where: Conditions = {}
    for condition in conditions or ():
        column, equals_sign, value = (part.strip() for part in condition.partition("="))
        if not equals_sign or column in where:
            raise InputError(f"--where {condition}: write COLUMN=VALUE, once for each column")
        if "," in value:
            where[column] = [choice.strip() for choice in value.split(",")]
        else:
            where[column] = value
    return where


def chosen_quantity(
    outcome: str, scenario: str | None, difference: bool, where: list[str] | None
) -> "Quantity":
    """The one number that `--outcome`, `--scenario`, `--difference` and `--where` describe."""
    return microsim.Quantity(
        outcome=outcome, where=chosen_where(where), scenario=scenario, difference=difference
    )
