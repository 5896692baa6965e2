"""Writing a file so that a crash never leaves half of it: first as a draft, which is renamed."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


def draft_of(path: Path) -> Path:
    """The hidden name under which a file is written until it is whole."""
    return path.with_name(f".{path.name}.part")


@contextmanager
def atomically(path: Path) -> Iterator[Path]:
    """Yield the path of a draft, which replaces `path` once it is whole and on the disk.

    If the block fails, the draft is deleted and `path` stays as it was.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = draft_of(path)
    try:
        yield draft
        sync(draft)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def sync(path: Path) -> None:
    """Force a file, or a folder's list of files, to the disk, where the system can do that."""
    is_windows = os.name == "nt"
    if is_windows and path.is_dir():
        return
    descriptor = os.open(path, os.O_RDWR if is_windows else os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # These mean that the disk cannot.
            raise
    finally:
        os.close(descriptor)
