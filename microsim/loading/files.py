"""Models as plain data, and as files."""

import re
from collections.abc import Callable, Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from microsim.errors import InputError, Problems, unknown
from microsim.loading.code_digests import describe
from microsim.loading.extension import extend
from microsim.loading.recovery import without_faults
from microsim.loading.toml import read_toml
from microsim.model import Model
from microsim.model.bases import BASES, derived, earlier_start
from microsim.model.joint import Matrix
from microsim.model.part import Part, key_path, rebuild, reword
from microsim.tables import Table
from microsim.tables.table import csv_text

MODEL_FILE = "model.toml"


def read_model(path: Path, load_base: Callable[[str], Model]) -> Model:
    """Load a model file and the tables that it names. `load_base` finds what it `extends`."""
    problems = Problems()
    with problems.at(str(path)):
        keys = read_toml(path)
        if (name := keys.pop("extends", None)) is None:
            return _with_labels_checked(from_data(keys, path.parent), keys)
        if not isinstance(name, str) or not name.strip() or not name.isprintable():
            raise InputError("extends: should be a built-in model's name, or a model file's path")
        base = load_base(name)
        # What the base says of itself may not be true of this model.
        about = {
            "title": f"{path.name}, which extends {name}",
            "description": base.description and f"Its base, {name}, says: “{base.description}”",
            "inputs": base.inputs and f"{base.inputs}, except as {path.name} changes them",
        }
        model = from_data(extend(base, about | keys), path.parent)
        if problem := earlier_start(base, model):
            raise InputError(f"{problem}; to start sooner, give a population.initial of that year")
        return _with_labels_checked(derived(base, model), keys)
    raise InputError(*problems)


def _with_labels_checked(model: Model, own: Mapping[str, Any]) -> Model:
    """A label may outlive its parameter, but not miss one by its spelling."""
    unlabelled = [name for name in model.parameters if name not in model.labels]
    for name in sorted(set(own.get("labels") or ()) - model.parameters.keys()):
        if get_close_matches(name, unlabelled, cutoff=0.8):
            raise InputError(f"labels: {unknown('parameter', name, unlabelled)}")
    return model


def from_data(data: Mapping[str, Any], folder: Path = Path()) -> Model:
    try:
        return Model.model_validate(data, context={"folder": folder})
    except ValidationError as error:
        problems, rest = reword(Model, error), without_faults(data, error)
    for _ in range(2):  # Without its misspelt key, an entry may have to go too.
        try:
            Model.model_validate(rest, context={"folder": folder})
        except InputError as error:  # A transition that was left out is not thereby unknown.
            problems += [x for x in error.problems if not re.search("unknown (transition|rate)", x)]
        except ValidationError as error:  # Told already.
            rest = without_faults(rest, error)
            continue
        break
    raise InputError(*problems)


def to_data(model: Model) -> dict[str, Any]:
    """The model as JSON, tables included. Python code is recorded by name and digest only."""

    def convert(leaf: Any, _: tuple[Any, ...]) -> Any:
        if isinstance(leaf, Table | Matrix):
            return _inline(leaf)
        return {"python": describe(leaf)} if callable(leaf) else leaf

    return _plain(rebuild(model, convert))


def code_places(model: Model) -> list[str]:
    """The keys that hold Python code."""
    places: list[str] = []
    rebuild(model, lambda leaf, path: places.append(key_path(*path)) if callable(leaf) else None)
    return places


def to_files(model: Model, *, inline: bool = False) -> dict[str, str]:
    """The text of a model file and of its tables, by file name; or of one file that holds all."""
    import tomli_w

    files: dict[str, str] = {}
    written: dict[Table, str] = {}

    def convert(leaf: Any, path: tuple[Any, ...]) -> Any:
        if callable(leaf):
            raise InputError(f"{key_path(*path)}: Python code cannot be saved in a model file")
        if not isinstance(leaf, Table | Matrix):
            return leaf
        if inline:
            return _inline(leaf)
        stem = re.sub(r"\W", "_", str(path[-1])).lower()
        name = f"{stem}_{len(files)}.csv" if f"{stem}.csv" in files else f"{stem}.csv"
        if isinstance(leaf, Matrix):
            files[name] = "".join(",".join(map(str, row)) + "\n" for row in _inline(leaf))
            return name
        name = written.setdefault(leaf, name)  # A model shares most tables with its bases.
        files[name] = csv_text(leaf.to_frame())
        while path[1:2] == (BASES.get(path[0]),):
            path = path[2:]
        return name if path[0] in ("tables", "observed") or _is_count(path) else {"path": name}

    text = tomli_w.dumps(_plain(rebuild(model, convert)), multiline_strings=True)
    return {MODEL_FILE: text, **files}


def _is_count(path: tuple[Any, ...]) -> bool:
    return path[0] == "population" and not path[-1].endswith("_rate")


def _inline(table: Table | Matrix) -> Any:
    if isinstance(table, Matrix):
        return table.values.tolist()
    return {"data": {name: column.tolist() for name, column in table.to_frame().items()}}


def _plain(value: Any) -> Any:
    """Parts as dictionaries, without the optional keys that say nothing."""
    if isinstance(value, Part):
        fields = type(value).model_fields
        return {
            fields[key].serialization_alias or key: _plain(item)
            for key, item in vars(value).items()
            if fields[key].is_required()
            or not (item == fields[key].default and item in (None, "", (), {}))
        }
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    return [_plain(item) for item in value] if isinstance(value, tuple) else value
