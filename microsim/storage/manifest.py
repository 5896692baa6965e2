"""The record of a run: enough to read its folder, and to do it again."""

import hashlib
import json
import platform
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import Any

from microsim.engines.options import Options
from microsim.errors import InputError
from microsim.loading.files import code_places, from_data, to_data
from microsim.model import Model
from microsim.model.part import key_path
from microsim.storage.axes import Axes

MANIFEST = "manifest.json"
FORMAT_VERSION = 2

Manifest = dict[str, Any]

_PACKAGE = "tobacco-microsim"
_LIBRARIES = ("mesa", "numba", "numpy", "pandas", "pyarrow", "scipy")
_SECTIONS = {"complete": bool, "packages": dict, "digests": dict, "code": list, "model": dict}
_RECORDED = {"engine", "people", "sampling", "histories", "replications", "scenarios"}
_DIFFERENCES_SHOWN = 10


@dataclass(frozen=True)
class RunNotes:
    """What a run's readers should be told beside its numbers."""

    warnings: Sequence[str] = ()
    # By scenario, the first year in which its rates are not the baseline's.
    differs_from: Mapping[str, int | None] = field(default_factory=dict)


def describe(
    model: Model, options: Options, axes: Axes, weight: float, notes: RunNotes
) -> Manifest:
    """The manifest of a run that has not finished."""
    keys = to_data(model)
    return {
        "format_version": FORMAT_VERSION,
        "complete": False,
        "packages": packages(),
        "seed": options.seed,
        "options": options.model_dump(mode="json", include=_RECORDED),
        "weight": weight,
        "digests": {"inputs": inputs_digest(keys), "results": None},
        "axes": asdict(axes),
        "notes": asdict(notes),
        "code": code_places(model),
        "model": keys,
    }


def packages() -> dict[str, str]:
    return {"python": platform.python_version()} | {x: version(x) for x in (_PACKAGE, *_LIBRARIES)}


def inputs_digest(model: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(model).encode()).hexdigest()


def dumps(manifest: Manifest) -> str:
    """JSON with a line for each key, as the model's tables would otherwise bury the rest."""
    lines = (f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in manifest.items())
    return "{\n" + ",\n".join(lines) + "\n}\n"


def read(path: Path) -> Manifest:
    """From a run folder, or from the file itself."""
    file = path if path.is_file() else path / MANIFEST
    if not file.is_file():
        raise InputError(f"{path} is not a run folder: it has no {MANIFEST}")
    try:
        manifest = json.loads(file.read_bytes())
        if manifest["format_version"] > FORMAT_VERSION:
            raise InputError(f"it was written by a later version of {_PACKAGE}")
        for key, kind in _SECTIONS.items():
            if not isinstance(manifest[key], kind):
                raise KeyError(key)
        chosen, _, _ = options(manifest), Axes(**manifest["axes"]), manifest["weight"]
        notes(manifest)
        if not (chosen.replications and chosen.scenarios and manifest["digests"]["inputs"]):
            raise ValueError
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
    except KeyError as error:
        raise InputError(f"{file} is not a run's manifest, or is damaged at {error}") from None
    except (ValueError, TypeError, RecursionError):
        raise InputError(f"{file} is not a run's manifest, or is damaged") from None
    return manifest


def choices(manifest: Manifest) -> dict[str, Any]:
    """The options that decide a run's results."""
    return {**manifest["options"], "seed": manifest["seed"]}


def options(manifest: Manifest) -> Options:
    return Options(**choices(manifest))


def notes(manifest: Manifest) -> RunNotes:
    return RunNotes(**manifest["notes"]) if manifest["format_version"] > 1 else RunNotes()


def model(manifest: Manifest) -> Model:
    if places := manifest["code"]:
        raise InputError(
            f"this run's model holds Python code ({', '.join(places)}), which a manifest records "
            "but cannot restore; build the model in Python, and pass it to run or replay"
        )
    return from_data(manifest["model"])


def differences(old: Manifest, new: Manifest) -> list[str]:
    """Why the pieces of one run could not be pieces of another."""
    before, after = (
        {**choices(x), "replications": None, f"{_PACKAGE}'s version": x["packages"].get(_PACKAGE)}
        for x in (old, new)
    )
    if old["weight"] == new["weight"]:  # The default number of people, spelt out.
        after["people"] = before["people"]
    found = list(_differences(before, after))
    if old["digests"]["inputs"] != new["digests"]["inputs"]:
        found += list(_differences(old["model"], new["model"], "model")) or [
            "the model's keys are in another order, or the manifest was edited"
        ]
    more = len(found) - _DIFFERENCES_SHOWN
    return found[:_DIFFERENCES_SHOWN] + [f"{more} more things differ"] * (more > 0)


def _differences(old: Any, new: Any, *path: Any) -> Iterator[str]:
    if json.dumps(old) == json.dumps(new):
        return
    place = key_path(*path) if path else ""
    if isinstance(old, dict) and isinstance(new, dict):
        if isinstance(old.get("data"), dict) and old.keys() == {"data"}:
            yield f"the table {place} has changed"
        elif old.keys() == new.keys() == {"python"} and isinstance(old["python"], str):
            yield f"the Python code of {place}, or a value that it reads, has changed"
        else:
            for key in old | new:
                yield from _differences(old.get(key), new.get(key), *path, key)
    elif len(path) > 1 and type(old) is type(new) is list and len(old) == len(new):
        for index, pair in enumerate(zip(old, new, strict=True)):
            yield from _differences(*pair, *path, index)
    else:
        was, now = ("not given" if x is None else f"{x!r:.80}" for x in (old, new))
        yield f"{place} was {was}, and is now {now}"
