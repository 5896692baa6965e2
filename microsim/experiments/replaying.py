"""Does a run again from its manifest, to see whether it gives the same results.

The *manifest* is a run folder's record of the model, the options and the seed. It also holds the
*digest* of the results: a SHA-256 hash of every replication's counts and any histories.
"""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path

from microsim.engines.classes import with_engine_class
from microsim.engines.options import Options
from microsim.errors import InputError, plain_keywords, warn
from microsim.experiments.corrections import of_counts, warnings_for
from microsim.experiments.experiment import Experiment
from microsim.experiments.runner import digest_of
from microsim.model import Model
from microsim.storage import manifest as manifests
from microsim.storage.folder import RunFolder
from microsim.storage.manifest import Manifest
from microsim.workers.pool import Workers


@dataclass(frozen=True)
class Replay:
    """What `replay` found. It is true if the run was reproduced, and prints as a short verdict.

    Attributes:
        digest: The SHA-256 digest of the results, as they came out this time.
        problems: A sentence for each thing that differs or is damaged. There are none if the run
            was reproduced.
    """

    digest: str
    problems: tuple[str, ...]

    def __bool__(self) -> bool:
        return not self.problems

    def __str__(self) -> str:
        if self.problems:
            return "\n".join(self.problems)
        return f"The results match their digest, {self.digest}"


@plain_keywords
def replay(
    path: str | PathLike[str],
    *,
    model: Model | None = None,
    engine: type | None = None,
    threads: int | None = None,
    workers: int | None = None,
    scheduler: object = None,
) -> Replay:
    """Do a run again from its manifest, and check that the results are the same to the last bit.

    Nothing is written. The results do not depend on `threads`, `workers` or `scheduler`.

    Args:
        path: A run folder, or its manifest.json. Given a folder, and if the results match, the
            stored counts and histories are checked for damage too.
        model: The model that was run. It is needed only if it held Python code, which a manifest
            cannot restore.
        engine: The subclass of `AgentModel` that `run` was given, if any. Give `model` with it.
        threads: How many threads each replication may use.
        workers: Spread the replications over this many local processes.
        scheduler: Spread them over a Dask cluster, given by its address or a `distributed.Client`.

    Returns:
        A `Replay`, which is true if the run was reproduced. Its `problems` say what differs, and
        its `digest` is that of the new results.

    Raises:
        InputError: If the path holds no finished run, or the model held Python code and is not
            given.

    Example:
        >>> import microsim
        >>> model = microsim.Model(
        ...     start_year=2020,
        ...     end_year=2022,
        ...     max_age=80,
        ...     products={"cigarettes": {}},
        ...     population={"initial": {"data": {"sex": ["male"], "age": [60], "value": [100]}}},
        ...     mortality={"never_user": 0.01},
        ... )
        >>> results = microsim.run(model, engine="compartment", out="first", report=False)
        >>> replayed = microsim.replay("first")
        >>> bool(replayed), replayed.problems
        (True, ())
    """
    path = Path(path).expanduser()
    manifest = manifests.read(path)
    if not manifest["complete"]:
        raise InputError(f"{path} is of an unfinished run; finish it with --resume")
    if engine is not None:
        if model is None or not isinstance(engine, type):
            raise InputError("engine: is for the class that run was given, with its model")
        model, _ = with_engine_class(model, engine)

    where_to_work = {"threads": threads, "workers": workers, "scheduler": scheduler}
    options = Options.among(where_to_work, **manifests.choices_of(manifest))
    pool = Workers(options)
    experiment = Experiment(model or manifests.model_of(manifest), options)
    # The warnings from reading the tables' files are known only to the manifest.
    warnings = [*manifests.notes_of(manifest).warnings, *experiment.notes.warnings]
    warn(*dict.fromkeys(warnings))
    with pool:
        digest = digest_of(experiment, pool)

    problems = []
    if manifests.inputs_digest(manifest["model"]) != manifest["digests"]["inputs"]:
        problems.append("The model in the manifest does not match the digest of its inputs")
    if digest != manifest["digests"].get("results"):
        problems += _why_results_differ(manifest, experiment, digest, is_users_model=bool(model))
    elif path.is_dir():
        damaged_files = RunFolder.read(path).damaged_files(thorough=True)
        problems += [f"{file} is missing or damaged" for file in damaged_files]
    if not problems:  # An old run may match, and yet its outcomes have been corrected since.
        warn(*warnings_for(manifest))
    return Replay(digest, tuple(problems))


def _why_results_differ(
    manifest: Manifest, experiment: Experiment, digest: str, is_users_model: bool
) -> list[str]:
    """Say that the results differ, and list everything that has changed and might be the cause."""
    corrections = of_counts(manifest, experiment.model)
    if corrections:
        problems = [f"The results differ, as {correction}" for correction in corrections]
    else:
        recorded = manifest["digests"]["results"]
        problems = [f"The results differ: their digest is {digest}, not {recorded}"]

    if is_users_model:  # It may not be quite the one that was run.
        problems += manifests.differences(manifest, experiment.manifest())
    for package, version in manifests.packages().items():
        old_version = manifest["packages"].get(package)
        if old_version != version:
            problems.append(f"{package} was at version {old_version}, and is now at {version}")
    return problems
