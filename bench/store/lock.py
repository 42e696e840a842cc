"""The lock that lets only one command at a time write to a result folder."""

import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryFile

from filelock import BaseFileLock, FileLock, SoftFileLock, Timeout

from cachegap.models.errors import InputError

_PATIENCE_SECONDS = 10.0  # how long to wait for the holder of a marker file to touch it


@contextmanager
def locked(folder: Path, on_wait: Callable[[], None]) -> Iterator[None]:
    """Hold a folder's write lock during the block. If it is busy, call `on_wait` and wait.

    The system frees a lock when its holder dies, but some network disks have no such locks. There
    the lock is a marker file, which outlives a killed command, so a live holder keeps touching it.
    """
    path, released = folder / "results.lock", threading.Event()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = FileLock(path) if _has_locks(folder) else SoftFileLock(path)
        try:
            lock.acquire(blocking=False)
        except Timeout:
            on_wait()
            _wait_for(lock, path)
    except OSError as error:
        raise InputError(f"{folder}: cannot be a result folder: {error.strerror}") from None
    try:
        if isinstance(lock, SoftFileLock):
            threading.Thread(target=_keep_touching, args=[path, released], daemon=True).start()
        yield
    finally:
        released.set()
        lock.release()


def _has_locks(folder: Path) -> bool:
    if sys.platform == "win32":
        return True
    with TemporaryFile(dir=folder) as file:
        try:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (ImportError, AttributeError, OSError):
            return False
    return True


def _keep_touching(path: Path, released: threading.Event) -> None:
    while not released.wait(_PATIENCE_SECONDS / 10):
        with suppress(OSError):
            os.utime(path)


def _wait_for(lock: BaseFileLock, path: Path) -> None:
    if not isinstance(lock, SoftFileLock):
        lock.acquire()
        return
    touched, since = None, time.monotonic()
    while True:
        with suppress(Timeout):
            lock.acquire(timeout=_PATIENCE_SECONDS / 10)
            return
        with suppress(FileNotFoundError):
            with path.open("rb") as file:  # opening refreshes a network disk's cached metadata
                status = os.fstat(file.fileno())
            if status.st_mtime_ns != touched:
                touched, since = status.st_mtime_ns, time.monotonic()
            elif status.st_size == 0:  # no holder is named: a system lock left this file behind
                path.unlink()
            elif time.monotonic() - since > _PATIENCE_SECONDS:
                raise InputError(
                    f"{path}: the command that made this lock shows no sign of life, and this disk "
                    "cannot tell whether it has ended; if it has, delete the file"
                )
