"""Commands that make and examine model files."""

import shutil
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from microsim.cli import arguments as args
from microsim.errors import InputError, Problems, unknown


def init(
    name: Annotated[str, Argument(help="A built-in model, such as us.")],
    folder: Annotated[Path, Argument(metavar="DIR", help="A new folder.")],
    data: args.Data = None,
) -> None:
    """Write a built-in model as files to edit."""
    from microsim.loading.files import MODEL_FILE, to_files
    from microsim.storage.folder import require_unused
    from microsim.studies import built_in_models, load_model

    source = built_in_models().get(name)
    if source is None:
        raise InputError(unknown("built-in model", name, built_in_models()))
    require_unused(folder)
    model = load_model(name, data=data)
    folder.mkdir(parents=True, exist_ok=True)
    is_built_by_code = (source / "__init__.py").is_file()
    if is_built_by_code:
        for file_name, text in to_files(model).items():
            (folder / file_name).write_text(text, "utf-8")
    else:  # A model file is copied, to keep its comments.
        for file in source.iterdir():
            if file.is_file():
                shutil.copyfile(file, folder / file.name)
    print(f"Wrote {folder / MODEL_FILE} and its tables. Next: microsim run {folder / MODEL_FILE}")


def validate(
    model: args.ModelName = "us", settings: args.Settings = None, data: args.Data = None
) -> None:
    """List everything that is wrong with a model, without running it."""
    from microsim.engines.model_warnings import give_warnings
    from microsim.engines.plan import fully_checked

    try:
        loaded_model = args.chosen_model(model, settings, data)
    except InputError as error:
        further_problems = _further_problems(Path(model), settings)
        raise InputError(*error.problems, *further_problems) from None
    planner = fully_checked(loaded_model)
    give_warnings(planner.plans().values())
    print(
        f"{model} is valid: {loaded_model.start_year}-{loaded_model.end_year}, "
        f"{planner.entry.initial.value.sum():,.0f} people at the start, "
        f"{len(planner.entry.states):,} states, scenarios {', '.join(loaded_model.scenario_names)}"
    )


def _further_problems(path: Path, settings: list[str] | None) -> list[str]:
    """Check the numbers in whatever part of a faulty model file can still be loaded.

    The user then hears of more of its problems at once. A file that `extends` another model is not
    checked further.
    """
    from microsim.engines.plan import fully_checked
    from microsim.loading.files import MODEL_FILE
    from microsim.loading.recovery import sound_part
    from microsim.loading.toml import read_toml

    if path.is_dir():
        path = path / MODEL_FILE
    try:
        contents = read_toml(path)
        if "extends" in contents:
            return []
        partial_model = sound_part(contents, path.parent)
        if partial_model is None:
            return []
        partial_model = partial_model.with_parameters(**args.chosen_numbers("--set", settings))
    except InputError:
        return []  # The attempt to load the whole model has reported these.
    problems = Problems()
    with problems.at():
        fully_checked(partial_model)
    return problems


def check(
    model: args.ModelName = "us",
    people: Annotated[
        str | None, Option(metavar="N", help="Try only this size, not a large and a tiny one.")
    ] = None,
    replications: Annotated[int | None, Option(metavar="R", min=2)] = None,
    seed: args.Seed = 0,
    plant: Annotated[
        list[str] | None,
        Option(metavar="TRANSITION=FACTOR", help="Bias the simulation, as in cessation=1.02."),
    ] = None,
    settings: args.Settings = None,
    data: args.Data = None,
) -> None:
    """Test the engines against each other. Exits with 1 if they disagree."""
    from microsim import precision

    agreement = precision.check(
        args.chosen_model(model, settings, data),
        people=args.chosen_people(people),
        replications=replications,
        seed=seed,
        plant=args.chosen_numbers("--plant", plant),
    )
    print(agreement)
    raise Exit(0 if agreement else 1)
