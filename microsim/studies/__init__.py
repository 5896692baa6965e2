"""The built-in models, and `load_model`, which loads one of them or a user's model file.

Each built-in model is a folder here, named as the model is but with underscores. The folder holds
either a `model.toml`, or a Python package whose `build(data)` returns the model. Throughout this
package, `data` is the user's folder of the files that the papers used (see `field_data`), or None
to use the packaged tables.
"""

from dataclasses import replace
from importlib import import_module
from os import PathLike
from pathlib import Path

from microsim.errors import InputError, plain_keywords, unknown
from microsim.loading.files import MODEL_FILE, read_model
from microsim.model import Model
from microsim.model.bases import with_keys
from microsim.model.limits import MAX_EXTENSIONS

DEFAULT_MODEL = "us"


@plain_keywords
def load_model(
    source: str | PathLike[str] = DEFAULT_MODEL, *, data: str | PathLike[str] | None = None
) -> Model:
    """Load a built-in model or a model file.

    Args:
        source: The name of a built-in model, such as "us" or "tam-2021"; the path of a model
            file; or the folder that holds a `model.toml`. If a folder has the name of a built-in
            model, give it as a `Path` or as "./us".
        data: A folder of CISNET's and the Census Bureau's files, laid out as in docs/studies.md.
            A published study then reads those in place of its packaged tables. Only a published
            study, or a model file that extends one, takes this argument.

    Returns:
        The model, with its tables read and checked.

    Raises:
        InputError: If there is no such model, file or folder, or if the model has faults. The
            error lists every fault that was found.

    Example:
        >>> import microsim
        >>> model = microsim.load_model("vugrin-2015")
        >>> model.scenario_names
        ('baseline', 'scenario-a', 'scenario-b')
    """
    return _load(source, data_folder(data), extended_by=())


def built_in_models() -> dict[str, Path]:
    """Return each built-in model's folder by name: the default first, and then alphabetically."""
    folders = sorted(Path(__file__).parent.iterdir())
    folders.sort(key=lambda folder: folder.name != DEFAULT_MODEL)
    return {
        folder.name.replace("_", "-"): folder
        for folder in folders
        if (folder / MODEL_FILE).is_file() or _is_package(folder)
    }


def data_folder(data: str | PathLike[str] | None) -> Path | None:
    """Return the user's `data` argument as a path, and refuse a folder that does not exist."""
    if data is None:
        return None
    if not Path(data).is_dir():
        raise InputError(f"{data}: there is no such folder of data")
    return Path(data)


def _is_package(folder: Path) -> bool:
    return (folder / "__init__.py").is_file()


def _load(source: str | PathLike[str], data: Path | None, extended_by: tuple[Path, ...]) -> Model:
    """Load a model, and recursively the base that its `extends` key names.

    `extended_by` is the chain of model files that led here. Each extends the next, and the last
    extends `source`.
    """
    built_in_folder = built_in_models().get(source) if isinstance(source, str) else None
    if built_in_folder and _is_package(built_in_folder):
        return import_module(f"{__name__}.{built_in_folder.name}").build(data)

    if built_in_folder:
        path = built_in_folder / MODEL_FILE
    else:
        path = _find_model_file(source, extended_by)
    _check_extension_chain(path, extended_by)

    has_base = False

    def load_base(name: str) -> Model:
        nonlocal has_base
        has_base = True
        return _load(name, data, (*extended_by, path))

    model = read_model(path, load_base)
    if data is not None and not has_base:
        raise InputError(f"{source} names its own inputs; only the published studies take data")
    if built_in_folder:
        return _without_year_of_initial_population(model)
    return model


def _find_model_file(source: str | PathLike[str], extended_by: tuple[Path, ...]) -> Path:
    """Return the model file that a path names, directly or by its folder."""
    path = Path(source).expanduser()
    if extended_by:
        # The path is relative to the file that names it, which may have been written on Windows.
        path = extended_by[-1].parent / str(path).replace("\\", "/")
    if not path.exists():
        problem = f"{path}: there is no such file"
        if not path.suffix:  # It may be the misspelt name of a built-in model.
            problem += f", and {unknown('model', str(source), built_in_models())}"
        raise InputError(problem)
    return path / MODEL_FILE if path.is_dir() else path


def _check_extension_chain(path: Path, extended_by: tuple[Path, ...]) -> None:
    """Refuse a base that is not a file, or that makes the chain circular or too long."""
    if not extended_by:
        return
    if not path.is_file():
        raise InputError(f"extends: {path} is not a file")
    if any(path.samefile(file) for file in extended_by):
        raise InputError(f"extends: goes round in a circle, back to {path}")
    if len(extended_by) >= MAX_EXTENSIONS:
        raise InputError(f"extends: a chain may have at most {MAX_EXTENSIONS} files")


def _without_year_of_initial_population(model: Model) -> Model:
    """Drop the `year` column from a built-in model's first population.

    The file has that column so that a copy of the model's files still says which year its people
    are of, after someone edits `start_year`. Python programs reuse the table's rows for the people
    of other years, and the column would be in their way.
    """
    initial = model.population.initial
    if initial is None or "year" not in initial.bands:
        return model
    other_bands = {column: band for column, band in initial.bands.items() if column != "year"}
    return with_keys(model, "population", initial=replace(initial, bands=other_bands))
