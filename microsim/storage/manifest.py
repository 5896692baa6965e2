"""The manifest of a run: a JSON record with enough to read its folder, and to do the run again.

Format 1 is that of version 0.1, and can still be read. In a manifest's model, a table is written as
{"data": COLUMNS}, and Python code as {"python": TEXT}, which identifies it but cannot restore it.
"""

import hashlib
import json
import platform
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import NotRequired, TypedDict

from microsim.engines.options import Options
from microsim.errors import InputError
from microsim.loading.files import ModelData, code_places, from_data, to_data
from microsim.model import Model
from microsim.model.part import KeyValue, key_path
from microsim.storage.axes import Axes

MANIFEST = "manifest.json"
FORMAT_VERSION = 2

_PACKAGE = "tobacco-microsim"
_LIBRARIES = ("mesa", "numba", "numpy", "pandas", "pyarrow", "scipy")

# With the seed, these options decide the results. The others only say where the work is done.
_RECORDED_OPTIONS = {"engine", "people", "sampling", "histories", "replications", "scenarios"}

_TYPES_OF_KEYS = {"complete": bool, "packages": dict, "digests": dict, "code": list, "model": dict}
_MOST_DIFFERENCES_SHOWN = 10


class RunDigests(TypedDict):
    """The SHA-256 digests in a manifest."""

    inputs: str  # This is of the manifest's `model`.
    results: str | None  # This is None until the run is complete.


class Manifest(TypedDict):
    """The contents of manifest.json.

    Attributes:
        format_version: The version of the run folder's format.
        complete: Whether every replication of every scenario is finished and on the disk.
        packages: The versions of Python, this package and its main libraries.
        seed: The seed of the random numbers.
        options: The other options that decide the results.
        weight: How many real people each simulated person stands for.
        digests: The digests of the inputs and of the results.
        axes: The fields of the counts' `Axes`.
        notes: The fields of `RunNotes`. Format 1 lacks this key.
        code: The keys of the model that held Python code, which cannot be restored.
        model: The model as plain data, with every table written out.
    """

    format_version: int
    complete: bool
    packages: dict[str, str]
    seed: int
    options: dict[str, KeyValue]
    weight: float
    digests: RunDigests
    axes: dict[str, KeyValue]
    notes: NotRequired[dict[str, KeyValue]]
    code: list[str]
    model: ModelData


@dataclass(frozen=True)
class RunNotes:
    """What the readers of a run should be told beside its numbers.

    Attributes:
        warnings: The warnings that the run gave.
        differs_from: For each scenario but the baseline, the first year in which its rates are not
            the baseline's, or None if they never differ.
    """

    warnings: Sequence[str] = ()
    differs_from: Mapping[str, int | None] = field(default_factory=dict)


def new_manifest(
    model: Model, options: Options, axes: Axes, weight: float, notes: RunNotes
) -> Manifest:
    """The manifest of a run that is about to begin."""
    model_data = to_data(model)
    return {
        "format_version": FORMAT_VERSION,
        "complete": False,
        "packages": packages(),
        "seed": options.seed,
        "options": options.model_dump(mode="json", include=_RECORDED_OPTIONS),
        "weight": weight,
        "digests": {"inputs": inputs_digest(model_data), "results": None},
        "axes": asdict(axes),
        "notes": asdict(notes),
        "code": code_places(model),
        "model": model_data,
    }


def packages() -> dict[str, str]:
    """The installed versions of Python, this package and its main libraries."""
    versions = {name: version(name) for name in (_PACKAGE, *_LIBRARIES)}
    return {"python": platform.python_version(), **versions}


def inputs_digest(model_data: ModelData) -> str:
    return hashlib.sha256(json.dumps(model_data).encode()).hexdigest()


def dumps(manifest: Manifest) -> str:
    """The manifest as JSON with one line a key, so that the model's tables do not bury the rest."""
    lines = [f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in manifest.items()]
    return "{\n" + ",\n".join(lines) + "\n}\n"


def read(path: Path) -> Manifest:
    """Read and check a manifest, given a run folder or the file itself."""
    file = path if path.is_file() else path / MANIFEST
    if not file.is_file():
        raise InputError(f"{path} is not a run folder: it has no {MANIFEST}")
    try:
        manifest = json.loads(file.read_bytes())
        _check(manifest)
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
    except KeyError as error:
        raise InputError(f"{file} is not a run's manifest, or is damaged at {error}") from None
    except (ValueError, TypeError, RecursionError):
        raise InputError(f"{file} is not a run's manifest, or is damaged") from None
    return manifest


def _check(parsed: KeyValue) -> None:
    """Try each use of a manifest that could fail later. A `KeyError` names the key at fault."""
    if parsed["format_version"] > FORMAT_VERSION:
        raise InputError(f"it was written by a later version of {_PACKAGE}")
    for key, wanted_type in _TYPES_OF_KEYS.items():
        if not isinstance(parsed[key], wanted_type):
            raise KeyError(key)
    run_options = options_of(parsed)
    Axes(**parsed["axes"])
    if "weight" not in parsed:
        raise KeyError("weight")
    notes_of(parsed)
    if not (run_options.replications and run_options.scenarios and parsed["digests"]["inputs"]):
        raise ValueError


def choices_of(manifest: Manifest) -> dict[str, KeyValue]:
    """The options that decided a run's results, as keywords of `Options`."""
    return {**manifest["options"], "seed": manifest["seed"]}


def options_of(manifest: Manifest) -> Options:
    """The options that decided a run's results."""
    return Options(**choices_of(manifest))


def notes_of(manifest: Manifest) -> RunNotes:
    """A run's warnings, and when its scenarios differ. Format 1 recorded neither."""
    if manifest["format_version"] > 1:
        return RunNotes(**manifest["notes"])
    return RunNotes()


def model_of(manifest: Manifest) -> Model:
    """Rebuild the model that was run."""
    if manifest["code"]:
        places = ", ".join(manifest["code"])
        raise InputError(
            f"this run's model holds Python code ({places}), which a manifest records "
            "but cannot restore; build the model in Python, and pass it to run or replay"
        )
    return from_data(manifest["model"])


def differences(old: Manifest, new: Manifest) -> list[str]:
    """In words, the differences that would stop one run from being resumed as the other."""
    old_settings = _settings_to_compare(old)
    new_settings = _settings_to_compare(new)
    # Equal weights mean the same number of people, even if one run left `people` at its default.
    if old["weight"] == new["weight"]:
        new_settings["people"] = old_settings["people"]
    changes = list(_changes_between(old_settings, new_settings))

    if old["digests"]["inputs"] != new["digests"]["inputs"]:
        model_changes = list(_changes_between(old["model"], new["model"], "model"))
        if not model_changes:
            model_changes = ["the model's keys are in another order, or the manifest was edited"]
        changes += model_changes

    shown = changes[:_MOST_DIFFERENCES_SHOWN]
    if len(changes) > len(shown):
        shown.append(f"{len(changes) - len(shown)} more things differ")
    return shown


def _settings_to_compare(manifest: Manifest) -> dict[str, KeyValue]:
    settings = choices_of(manifest)
    settings["replications"] = None  # A run may be resumed with another number of them.
    settings[f"{_PACKAGE}'s version"] = manifest["packages"].get(_PACKAGE)
    return settings


def _changes_between(old: KeyValue, new: KeyValue, *path: str | int) -> Iterator[str]:
    """A sentence for each difference between two values of plain data, which lie at `path`."""
    if json.dumps(old) == json.dumps(new):
        return
    are_sections = isinstance(old, dict) and isinstance(new, dict)
    are_like_lists = isinstance(old, list) and isinstance(new, list) and len(old) == len(new)
    is_in_model = len(path) > 1  # The list of scenarios among the options is shown whole.

    if are_sections and _is_table(old):
        yield f"the table {key_path(*path)} has changed"
    elif are_sections and _is_code(old) and old.keys() == new.keys():
        yield f"the Python code of {key_path(*path)}, or a value that it reads, has changed"
    elif are_sections:
        for key in old | new:
            yield from _changes_between(old.get(key), new.get(key), *path, key)
    elif are_like_lists and is_in_model:
        for position, (old_item, new_item) in enumerate(zip(old, new, strict=True)):
            yield from _changes_between(old_item, new_item, *path, position)
    else:
        yield f"{key_path(*path)} was {_briefly(old)}, and is now {_briefly(new)}"


def _is_table(section: dict[str, KeyValue]) -> bool:
    return section.keys() == {"data"} and isinstance(section["data"], dict)


def _is_code(section: dict[str, KeyValue]) -> bool:
    return section.keys() == {"python"} and isinstance(section["python"], str)


def _briefly(value: KeyValue) -> str:
    return "not given" if value is None else f"{value!r:.80}"
