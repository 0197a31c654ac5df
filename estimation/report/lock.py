"""Keep a folder of outputs for one run at a time.

The lock is the operating system's, so it ends with its process, however that ends.
"""

import errno
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from estimation.errors import InputError

NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


class _HeldFolders(threading.local):
    """The folders that this thread holds, and so may enter again."""

    def __init__(self) -> None:
        self.folders: set[str] = set()


_held = _HeldFolders()


@contextmanager
def reserved(folder: Path) -> Iterator[None]:
    """Make the folder and hold it, or refuse it before any long work. If nothing is put in a new folder, it goes."""
    place = os.path.realpath(folder)
    if place in _held.folders:
        yield
        return
    with ExitStack() as on_leaving:
        try:
            made = _make(folder)
            on_leaving.enter_context(_lock(folder))
        except BlockingIOError:
            raise InputError(
                f"{folder}: another run is writing here. Wait until it ends, or choose another folder."
            ) from None
        except OSError as error:
            raise cannot_write(folder, error) from None
        on_leaving.callback(_remove_if_empty, made)
        _held.folders.add(place)
        on_leaving.callback(_held.folders.remove, place)
        yield


def cannot_write(folder: Path, error: OSError) -> InputError:
    remedy = "Choose another folder."
    if error.errno in NO_ROOM:
        remedy = "Free some space, or choose another folder."
    return InputError(f"{folder}: cannot write here ({error.strerror}). {remedy}")


def _make(folder: Path) -> list[Path]:
    """Returns the folders that are new, innermost first."""
    lineage = [folder, *folder.absolute().parents]
    missing = [path for path in lineage if not path.exists()]
    nearest = next(path for path in lineage if path not in missing)
    if not nearest.is_dir() or not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(
            f"{folder}: cannot write here, since {nearest} is not a folder open to writing. Choose another."
        )
    folder.mkdir(parents=True, exist_ok=True)
    return missing


def _remove_if_empty(folders: list[Path]) -> None:
    with suppress(OSError):
        for folder in folders:
            folder.rmdir()


if sys.platform == "win32":

    @contextmanager
    def _lock(folder: Path) -> Iterator[None]:
        """Windows cannot lock a folder, but it deletes a temporary file when its process ends."""
        try:
            descriptor = os.open(folder / ".lock", os.O_CREAT | os.O_EXCL | os.O_TEMPORARY)
        except FileExistsError:
            raise BlockingIOError from None
        try:
            yield
        finally:
            os.close(descriptor)

else:
    import fcntl

    @contextmanager
    def _lock(folder: Path) -> Iterator[None]:
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise
            except OSError:
                pass  # some network drives have no locks, and must still take results
            if not os.path.samestat(os.fstat(descriptor), folder.stat()):
                raise BlockingIOError  # the run before removed its empty folder, and a third has made it again
            yield
        finally:
            with suppress(OSError):
                fcntl.flock(descriptor, fcntl.LOCK_UN)  # closing is not enough if the process has forked
            os.close(descriptor)
