"""Detecting whether a file has changed, and listing the files in a user's folder."""

import os
import re
import stat
import sys
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import cache, lru_cache
from pathlib import Path
from typing import NamedTuple

from cachegap.bench.solvers.hashes import hash_file, lf_hash
from cachegap.bench.solvers.own_code import is_ours
from cachegap.bench.solvers.sources import is_installed
from cachegap.bench.store.folder import FILE
from cachegap.bench.store.records import ABSENT

MOST_FILES = 2000  # the most files that are examined in a solver's folders
_MOST_QUICK_BYTES = 256_000
_SETTLED_NS = 2 * 10**9  # some file systems store timestamps no more precisely than this
_SYSTEM = ["/bin", "/dev/fd", "/etc", "/lib", "/lib64", "/proc", "/sbin", "/sys", "/System"]
_SYSTEM += ["/usr/bin", "/usr/lib", "/usr/lib64", "/usr/libexec", "/usr/sbin", "/usr/share"]
_NEVER_INPUT = re.compile(r"\..*|.*(~|\.log|\.ipynb|\.egg-info)|(nohup|slurm-.*)\.out|__pycache__")
_IN_RESULT_FOLDER = re.compile(r"results\.(sqlite.*|lock)|report\.(html|md)|figures|tables")


class Status(NamedTuple):
    """A file's size, inode and timestamps. Any write to the file changes its status."""

    size: int
    inode: int
    modified_ns: int
    changed_ns: int

    def changed_since(self, start_ns: int) -> bool:
        return any(start_ns <= at <= time.time_ns() for at in (self.modified_ns, self.changed_ns))


def status_of(path: str) -> Status | None:
    """Return a regular file's size, inode and timestamps, or None for any other path."""
    try:
        found = os.stat(path)
    except (OSError, ValueError):
        return None
    status = Status(found.st_size, found.st_ino, found.st_mtime_ns, found.st_ctime_ns)
    return status if stat.S_ISREG(found.st_mode) else None


def stamp(path: str, hasher: Callable[[Path], str] = hash_file) -> str:
    """Return a hash of a file's content, or `ABSENT` if the file cannot be read."""
    if (status := status_of(path)) is None:
        return ABSENT
    # A file that has just been written can change again with no change in its status.
    settled = not status.changed_since(time.time_ns() - _SETTLED_NS)
    try:
        return _remembered_hash(path, status, hasher) if settled else hasher(Path(path))
    except OSError:
        return ABSENT


@lru_cache(maxsize=100_000)
def _remembered_hash(path: str, status: Status, hasher: Callable[[Path], str]) -> str:
    return hasher(Path(path))


def lf_stamp(path: str) -> str:
    """Return a hash of a file's content that treats CRLF as LF, or `ABSENT` if unreadable."""
    return stamp(path, lf_hash)


def quick_stamp(path: str) -> str:
    """Return a small file's content hash, or a large file's size and modification time."""
    if (status := status_of(path)) is not None and status.size > _MOST_QUICK_BYTES:
        return f"{status.size}@{status.modified_ns}"
    return stamp(path)


@lru_cache(maxsize=10_000)
def is_users(path: str) -> bool:
    """Return whether a file is the user's: not part of the OS, Python, a library or cachegap."""
    file = Path(path)
    return not (is_installed(file) or is_ours(file) or path.startswith(_system_folders()))


@cache
def _system_folders() -> tuple[str, ...]:
    python = [
        os.path.join(prefix, part)
        for prefix in {sys.prefix, sys.base_prefix}
        for part in ("bin", "lib", "share", "DLLs", "Library", "Scripts")
    ]
    windows = filter(None, map(os.environ.get, ("SystemRoot", "ProgramFiles")))
    return tuple(os.path.join(folder, "") for folder in (*_SYSTEM, *python, *windows))


def files_under(folders: Iterable[str]) -> Iterator[str]:
    """Yield the paths of the files under the folders, breadth first. Hidden files, logs, notebooks,
    virtual environments and cachegap's results are skipped."""
    roots = list(folders)
    pending, seen = deque(roots), set()
    while pending:
        if (real := os.path.realpath(folder := pending.popleft())) in seen:
            continue
        seen.add(real)
        with suppress(OSError):
            entries = {entry.name: entry for entry in os.scandir(folder)}
            if folder not in roots and entries.keys() & {FILE, "pyvenv.cfg", "conda-meta"}:
                continue
            for name, entry in sorted(entries.items()):
                ours = FILE in entries and _IN_RESULT_FOLDER.fullmatch(name)
                if ours or _NEVER_INPUT.fullmatch(name):
                    continue
                if entry.is_dir():
                    # From a working folder of /, we must not wander into /proc.
                    if is_users(os.path.join(entry.path, "")) or not is_users(
                        os.path.join(folder, "")
                    ):
                        pending.append(entry.path)
                elif entry.is_file():
                    yield entry.path
