"""Reads a model from a model file or from plain data, and writes one as either.

*Plain data* is what TOML and JSON hold: dictionaries, lists, numbers and text, under the keys of a
model file. A run's manifest keeps its model in that form, with every table written out.

A *part* is a model or one of its sections, as an object. A *leaf* is a single value within a part,
such as a number, a table or a function. `map_leaves` copies a part with each leaf converted.
A *base* is a model that another extends. The other may keep it, under one of `_PATHS_OF_BASES`.
"""

import re
from collections.abc import Callable, Mapping
from difflib import get_close_matches
from pathlib import Path

from pydantic import ValidationError
from pydantic.fields import FieldInfo

from microsim.errors import InputError, Problems, unknown
from microsim.loading.code_digests import describe
from microsim.loading.extension import LEAST_LIKENESS, extend
from microsim.loading.recovery import without_faults
from microsim.loading.toml import read_toml
from microsim.model import Model
from microsim.model.bases import BASES, derived, earlier_start
from microsim.model.joint import Matrix
from microsim.model.part import KeyPath, KeyValue, Part, key_path, map_leaves, reword
from microsim.tables import Table
from microsim.tables.table import csv_text

MODEL_FILE = "model.toml"

ModelData = dict[str, KeyValue]  # A whole model, as plain data.

_PATHS_OF_BASES: list[KeyPath] = list(BASES.items())  # One is ("population", "carried_from").


def read_model(path: Path, load_base: Callable[[str], Model]) -> Model:
    """Load a model file and the tables that it names.

    Args:
        path: The model file.
        load_base: Loads the model that the file `extends`, given the name or path written there.
    """
    problems = Problems()
    with problems.at(str(path)):
        keys = read_toml(path)
        base_name = keys.pop("extends", None)
        if base_name is None:
            model = from_data(keys, path.parent)
        else:
            model = _extension(path, keys, base_name, load_base)
        _refuse_misspelt_labels(model, keys)
        return model
    raise InputError(*problems)  # Each of them begins with the file's path.


def _extension(
    path: Path, keys: ModelData, base_name: object, load_base: Callable[[str], Model]
) -> Model:
    """The model of a file that extends another model, its base."""
    if not isinstance(base_name, str) or not base_name.strip() or not base_name.isprintable():
        raise InputError("extends: should be a built-in model's name, or a model file's path")
    base = load_base(base_name)

    # What the base says of itself may not be true of this model.
    about = {"title": f"{path.name}, which extends {base_name}", "description": "", "inputs": ""}
    if base.description:
        about["description"] = f"Its base, {base_name}, says: “{base.description}”"
    if base.inputs:
        about["inputs"] = f"{base.inputs}, except as {path.name} changes them"

    model = from_data(extend(base, about | keys), path.parent)
    problem = earlier_start(base, model)
    if problem:
        raise InputError(f"{problem}; to start sooner, give a population.initial of that year")
    # The model may keep its base, as the source of its first people or never users' mortality.
    return derived(base, model)


def _refuse_misspelt_labels(model: Model, keys: ModelData) -> None:
    """Refuse a name under `labels` that looks like a misspelling of an unlabelled parameter.

    Any other name that is not a parameter's is allowed.
    """
    unlabelled = [name for name in model.parameters if name not in model.labels]
    for name in sorted(keys.get("labels") or ()):
        if name in model.parameters:
            continue
        if get_close_matches(name, unlabelled, cutoff=LEAST_LIKENESS):
            raise InputError(f"labels: {unknown('parameter', name, unlabelled)}")


def from_data(data: Mapping[str, KeyValue], folder: Path = Path()) -> Model:
    """Make a model from plain data, in which the paths of tables are relative to `folder`."""
    try:
        return Model.model_validate(data, context={"folder": folder})
    except ValidationError as error:
        problems = reword(Model, error)
        sound_data = without_faults(data, error)
    raise InputError(*problems, *_further_problems(sound_data, folder))


def _further_problems(sound_data: ModelData, folder: Path) -> list[str]:
    """Find the problems of the model as a whole, in data whose faulty entries have been taken out.

    `Model` looks for these only once each key is sound, and raises them as an `InputError`. A
    fault in a single key is a `ValidationError`.
    """
    # There are two tries, since an entry may lack a key once its misspelt one has been taken out.
    for _ in range(2):
        try:
            Model.model_validate(sound_data, context={"folder": folder})
            return []
        except ValidationError as error:  # These follow from problems that are already known.
            sound_data = without_faults(sound_data, error)
        except InputError as error:
            # A transition that is unknown here may only have been taken out for its own faults.
            may_follow = re.compile("unknown (transition|rate)")
            return [problem for problem in error.problems if not may_follow.search(problem)]
    return []


def to_data(model: Model) -> ModelData:
    """A model as plain data, tables included. Python code is recorded only by name and digest."""

    def convert(leaf: KeyValue, _: KeyPath) -> KeyValue:
        if isinstance(leaf, Table | Matrix):
            return _written_out(leaf)
        if callable(leaf):
            return {"python": describe(leaf)}
        return leaf

    return _as_plain_data(map_leaves(model, convert))


def code_places(model: Model) -> list[str]:
    """The keys of a model that hold Python code, such as "transitions[2].probability"."""
    places = []

    def note_if_code(leaf: KeyValue, path: KeyPath) -> None:
        if callable(leaf):
            places.append(key_path(*path))

    map_leaves(model, note_if_code)
    return places


def to_files(model: Model, *, inline: bool = False) -> dict[str, str]:
    """The text of a model file and of a CSV file for each table, by file name.

    With `inline`, the tables are written out in the model file, which is then the only one.
    """
    import tomli_w

    csv_files = _CsvFiles()

    def convert(leaf: KeyValue, path: KeyPath) -> KeyValue:
        if callable(leaf):
            raise InputError(f"{key_path(*path)}: Python code cannot be saved in a model file")
        if not isinstance(leaf, Table | Matrix):
            return leaf
        if inline:
            return _written_out(leaf)
        if isinstance(leaf, Matrix):
            return csv_files.add_matrix(leaf, path)
        file_name = csv_files.add_table(leaf, path)
        # Where a rate may stand, bare text would be read as an expression.
        return file_name if _takes_only_tables(path) else {"path": file_name}

    keys = _as_plain_data(map_leaves(model, convert))
    return {MODEL_FILE: tomli_w.dumps(keys, multiline_strings=True), **csv_files.texts}


class _CsvFiles:
    """The CSV files that go with a model file. Each is named after the key that holds it."""

    def __init__(self) -> None:
        self.texts: dict[str, str] = {}  # By file name.
        self._name_of_table: dict[Table, str] = {}

    def add_matrix(self, matrix: Matrix, path: KeyPath) -> str:
        """Add a file for a matrix, and return its name."""
        name = self._new_name(path)
        lines = [",".join(map(str, row)) + "\n" for row in matrix.values.tolist()]
        self.texts[name] = "".join(lines)
        return name

    def add_table(self, table: Table, path: KeyPath) -> str:
        """Add a file for a table, and return its name."""
        if table not in self._name_of_table:  # A model shares most of its tables with its bases.
            name = self._new_name(path)
            self._name_of_table[table] = name
            self.texts[name] = csv_text(table.to_frame())
        return self._name_of_table[table]

    def _new_name(self, path: KeyPath) -> str:
        stem = re.sub(r"\W", "_", str(path[-1])).lower()
        if f"{stem}.csv" in self.texts:
            return f"{stem}_{len(self.texts)}.csv"
        return f"{stem}.csv"


def _takes_only_tables(path: KeyPath) -> bool:
    """Whether the key at a path always holds a table, and never any other kind of rate."""
    while path[:2] in _PATHS_OF_BASES:  # A base is a whole model, so start again inside it.
        path = path[2:]
    if path[0] == "population":
        return not str(path[-1]).endswith("_rate")
    return path[0] in ("tables", "observed")


def _written_out(table: Table | Matrix) -> KeyValue:
    """A table's columns, or a matrix's rows, as plain data."""
    if isinstance(table, Matrix):
        return table.values.tolist()
    return {"data": {name: column.tolist() for name, column in table.to_frame().items()}}


def _as_plain_data(value: KeyValue) -> KeyValue:
    """Turn parts into dictionaries and tuples into lists, leaving out keys that say nothing."""
    if isinstance(value, Part):
        keys = {}
        for name, item in vars(value).items():
            field = type(value).model_fields[name]
            if not _says_nothing(field, item):
                keys[field.serialization_alias or name] = _as_plain_data(item)
        return keys
    if isinstance(value, Mapping):
        return {key: _as_plain_data(item) for key, item in value.items()}
    if isinstance(value, tuple):
        return [_as_plain_data(item) for item in value]
    return value


def _says_nothing(field: FieldInfo, value: KeyValue) -> bool:
    """Whether an optional key is at its default, and that is empty. Other defaults are written."""
    return not field.is_required() and value == field.default and value in (None, "", (), {})
