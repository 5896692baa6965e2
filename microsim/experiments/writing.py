"""Starts, resumes and finishes a run folder, and sees that it has only one writer at a time.

A run is stored in *pieces*, each of which is one replication of one scenario. A piece has a file in
each of the folder's *entries*, such as `counts/`. A file that is still being written is a *draft*.
The *manifest* records what is run, and the *journal* lists the finished pieces. A piece is *sound*
if its files have the sizes and checksums that the journal gives.

    writer = RunWriter(path, experiment, resume)
    with writer.writing() as folder:
        ...  # Simulate `folder.missing()`, and `folder.put` each piece.
        writer.finish()
"""

import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from microsim.errors import InputError
from microsim.experiments.experiment import Experiment
from microsim.storage import drafts
from microsim.storage import manifest as manifests
from microsim.storage.folder import (
    JOURNAL,
    LIFE_EXPECTANCY,
    LOCK,
    REPORT,
    SUMMARY,
    RunFolder,
    require_unused,
)
from microsim.storage.manifest import MANIFEST

# A run that is killed before its manifest is written leaves only these. Its folder is still free.
_TRACES_OF_A_START = {LOCK, drafts.draft_of(Path(MANIFEST)).name}

_ANY_DRAFT = drafts.draft_of(Path("*")).name
_ANY_PIECE_FILE = "s[0-9]*-r[0-9]*.parquet"
_SECONDS_TO_WAIT_FOR_LOCK = 0.2


def holds_a_run(path: Path) -> bool:
    """Whether a folder holds a run, finished or not."""
    return (path / MANIFEST).is_file()


class RunWriter:
    """Writes the run folder of one experiment.

    Attributes:
        folder: The run folder.
    """

    def __init__(self, path: Path, experiment: Experiment, resume: bool) -> None:
        """Refuse at once a folder that this run could not use. Nothing is written yet."""
        self.folder = RunFolder(path, experiment.manifest())
        self._path = path
        self._experiment = experiment
        self._resume = resume
        if (path / LOCK).exists():
            with _locked(path):
                pass  # Taking the lock fails if another run is writing here.
        self._run_to_resume()

    @contextmanager
    def writing(self) -> Iterator[RunFolder]:
        """Lock the folder, and yield it with whatever sound pieces an earlier run left there.

        If the block fails, the finished pieces stay, so that the run can be resumed. But if a new
        run meets an `InputError` before any piece is finished, its files are removed.
        """
        self._path.mkdir(parents=True, exist_ok=True)
        with _locked(self._path):
            earlier = self._run_to_resume()  # Another run may have come since the first look.
            try:
                if earlier:
                    self._take_over(earlier)
                self._begin()
                yield self.folder
            except BaseException as error:
                with suppress(OSError):
                    self._remove_drafts()
                    # A model that fails in its first piece leaves the folder free for another try.
                    has_work_to_keep = earlier or self.folder.records
                    if isinstance(error, InputError) and not has_work_to_keep:
                        self._remove_run()
                raise

    def finish(self) -> None:
        """Force every piece to the disk, and then mark the run as complete.

        Pieces are not forced there as they arrive, because resuming redoes any that are damaged.
        """
        folder = self.folder
        if folder.manifest["complete"]:
            return
        for entry in folder.entries:
            for piece in folder.pieces:
                drafts.sync(folder.file(entry, piece))
            drafts.sync(self._path / entry)
        folder.save_journal()
        folder.manifest["digests"]["results"] = folder.digest()
        folder.manifest["complete"] = True
        folder.save_manifest()

    def _run_to_resume(self) -> RunFolder | None:
        """The earlier run, or None if the folder is free. Any other folder is refused."""
        path = self._path
        if not holds_a_run(path):
            if not _has_only_traces(path):
                require_unused(path)
            return None
        if not self._resume:
            raise InputError(
                f"{path} is already in use; choose another folder, or continue it with --resume"
            )

        earlier = RunFolder.read(path)
        changes = manifests.differences(earlier.manifest, self.folder.manifest)
        if any(piece.replication >= self.folder.replications for piece in earlier.records):
            changes.append(
                f"replications was {earlier.replications}, and {self.folder.replications} would "
                "drop some that are finished"
            )
        if changes:
            raise InputError(*(f"cannot resume {path}: {change}" for change in changes))
        return earlier

    def _take_over(self, earlier: RunFolder) -> None:
        """Keep the earlier run's sound pieces, and tell the user how many there are."""
        folder = self.folder
        pieces = folder.pieces
        listed = [piece for piece in pieces if piece in earlier.records]
        folder.records = {
            piece: earlier.records[piece]
            for piece in listed
            if all(earlier.is_intact(entry, piece) for entry in folder.entries)
        }
        done = len(folder.records)
        if done == len(pieces) and folder.digest() == earlier.manifest["digests"].get("results"):
            folder.manifest = earlier.manifest  # The run is complete already, and stays as it is.

        message = (
            f"Resuming {self._path}: {done:,} of {len(pieces):,} pieces are done, "
            f"{len(pieces) - done:,} to do"
        )
        if len(listed) > done:
            message += f" ({len(listed) - done:,} lost or damaged)"
        print(message, file=sys.stderr)

    def _begin(self) -> None:
        """Write all that comes before the pieces, and delete any files of pieces to be redone."""
        folder = self.folder
        if not folder.manifest["complete"]:
            for name in (REPORT, SUMMARY):  # An earlier run's would describe other results.
                (self._path / name).unlink(missing_ok=True)
            folder.save_manifest()
        folder.save_journal()
        folder.save_life_expectancy(self._experiment.life_expectancy)
        self._remove_drafts()
        for entry in folder.entries:
            (self._path / entry).mkdir(exist_ok=True)
            present = set((self._path / entry).glob(_ANY_PIECE_FILE))
            sound = {folder.file(entry, piece) for piece in folder.records}
            for file in present - sound:
                file.unlink()

    def _remove_drafts(self) -> None:
        subfolders = [self._path / entry for entry in self.folder.entries]
        for directory in (self._path, *subfolders):
            for draft in directory.glob(_ANY_DRAFT):
                draft.unlink()

    def _remove_run(self) -> None:
        for entry in self.folder.entries:
            shutil.rmtree(self._path / entry)
        for name in (JOURNAL, LIFE_EXPECTANCY, MANIFEST):
            (self._path / name).unlink()


def _has_only_traces(path: Path) -> bool:
    return path.is_dir() and all(file.name in _TRACES_OF_A_START for file in path.iterdir())


@contextmanager
def _locked(path: Path) -> Iterator[None]:
    """Hold a folder's lock. The operating system lets it go, however this process ends."""
    _require_file_locks(path)
    lock = FileLock(path / LOCK)
    try:
        lock.acquire(timeout=_SECONDS_TO_WAIT_FOR_LOCK)
    except Timeout:
        raise InputError(f"{path} is in use: another run is writing to it") from None
    try:
        yield
    finally:
        lock.release()


def _require_file_locks(path: Path) -> None:
    """Refuse a disk that has no file locks, which `filelock` would report as locked by another."""
    if sys.platform == "win32":
        return
    import fcntl  # Windows does not have this module.

    with (path / LOCK).open("a+") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError):
            return  # Another run has the lock, so locks work here.
        except OSError as error:
            raise InputError(
                f"{path} is on a disk without file locks ({error.strerror}), so two runs "
                "could write to it at once; write or resume the run on another disk and move "
                "it here afterwards, or have this one mounted with flock"
            ) from None
