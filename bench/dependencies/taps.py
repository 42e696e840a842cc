"""Reporting each file that Python opens, loads or executes while a solver runs.

The functions that do so are replaced by wrappers, called taps. An audit hook would report the same,
but `id` also triggers audit hooks, which makes `copy.deepcopy` three times slower.
"""

import _ctypes
import _imp
import gc
import io
import os
import shutil
import sqlite3
import subprocess
from abc import ABCMeta
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, update_wrapper
from pathlib import Path
from typing import Any, Literal
from urllib.parse import urlsplit

from cachegap.bench.solvers.command import named_files

# A file that is only `named` may be input or output. `run` is a program or a compiled library.
Use = Literal["read", "imported", "named", "written", "run"]
Uses = Iterator[tuple[Use, object]]

listeners: list[Callable[[Use, str], None]] = []


def _report(uses: Callable[..., Uses], arguments: Any, options: Any) -> None:
    for listener in listeners[:]:
        with suppress(TypeError, ValueError):  # the wrapped function reports invalid arguments
            for use, name in uses(*arguments, **options):
                if isinstance(name, str | bytes | os.PathLike):
                    listener(use, os.fsdecode(name))


class _Tap:
    """A wrapper that reports the files in a call's arguments, and then calls the function. It is an
    object because a plain function would become a method when stored in a class."""

    def __init__(self, function: Callable[..., Any], uses: Callable[..., Uses]) -> None:
        self._function, self._uses = function, uses
        update_wrapper(self, function)

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        _report(self._uses, arguments, options)
        return self._function(*arguments, **options)

    def __reduce__(self) -> str:
        return self._function.__name__

    def __hash__(self) -> int:
        return hash(self._function)

    def __eq__(self, other: object) -> bool:  # keeps `os.open in os.supports_dir_fd` true
        return other is self or other is self._function


class _AnyFileIO(ABCMeta):
    """A metaclass that makes `isinstance` and `issubclass` treat `_FileIO` as `io.FileIO`."""

    def __instancecheck__(cls, thing: object) -> bool:
        return issubclass(type(thing), cls)

    def __subclasscheck__(cls, other: type) -> bool:
        return type.__subclasscheck__(cls.__mro__[1] if cls is _FileIO else cls, other)


class _FileIO(io.FileIO, metaclass=_AnyFileIO):
    def __init__(self, *arguments: Any, **options: Any) -> None:
        _report(_open, arguments, options)
        super().__init__(*arguments, **options)


class Taps:
    """All references in this process to functions that open files, and wrappers to replace them.

    Every reference must be replaced, since libraries keep their own references to these functions.
    """

    def __init__(self) -> None:
        pairs = _replacements()
        if frozen := gc.get_freeze_count():  # frozen objects would not be searched
            gc.unfreeze()
        holders = gc.get_referrers(*(original for original, _ in pairs))
        if frozen:
            gc.freeze()
        own, taps = {id(vars(tap)) for _, tap in pairs}, {id(old): tap for old, tap in pairs}
        self._places = [
            (holder, key, value, taps[id(value)])
            for holder in holders
            if type(holder) is dict and id(holder) not in own
            for key, value in list(holder.items())
            if id(value) in taps
        ]

    def install(self) -> None:
        for holder, key, original, tap in self._places:
            if holder.get(key) is original:
                holder[key] = tap
        start = _Tap(
            subprocess.Popen.__init__, lambda _, *given, **rest: _start_process(*given, **rest)
        )
        subprocess.Popen.__init__ = lambda *given, **rest: start(*given, **rest)  # type: ignore[method-assign]

    @contextmanager
    def reporting_to(self, listener: Callable[[Use, str], None]) -> Iterator[None]:
        """Call `listener(use, path)` for each file that Python opens or runs within the block."""
        start, is_outermost = subprocess.Popen.__init__, not listeners
        if is_outermost:
            self.install()
        listeners.append(listener)
        try:
            yield
        finally:
            listeners.remove(listener)
            subprocess.Popen.__init__ = start  # type: ignore[method-assign]
            for holder, key, original, tap in self._places if is_outermost else []:
                if holder.get(key) is tap:
                    holder[key] = original


@cache
def _replacements() -> list[tuple[Any, Any]]:
    """Return each function that opens or changes files, paired with a wrapper that reports it."""
    expand = os.path.expanduser
    uses: list[tuple[Any, Any]] = [
        (open, _open),
        (os.open, _open_descriptor),
        (io.open_code, lambda path: [("imported", path)]),
        *((remove, _remove) for remove in (os.remove, os.unlink)),
        *((rename, _rename) for rename in (os.rename, os.replace)),
        # pandas, PyArrow and others expand a path before they hand it to their compiled code.
        (expand, lambda path: [("named", expand(path))]),
        (sqlite3.connect, _connect),
        (_imp.create_dynamic, lambda spec, *_: [("run", spec.origin)]),
        (
            vars(_ctypes)["LoadLibrary" if os.name == "nt" else "dlopen"],
            lambda name, *_: [("run", name)],
        ),
        (os.system, _start_process),
    ]
    return [(io.FileIO, _FileIO), *((function, _Tap(function, use)) for function, use in uses)]


def _open(file: object, mode: str = "r", *_: object, **__: object) -> Uses:
    yield "written" if set(mode) & set("wax") else "named" if "+" in mode else "read", file


def _open_descriptor(path: Any, flags: int, *_: object, dir_fd: Any = None, **__: object) -> Uses:
    if flags & (os.O_WRONLY | os.O_TRUNC | os.O_APPEND | os.O_EXCL):
        yield "written", _resolve_at(dir_fd, path)
    else:
        yield "named" if flags & os.O_RDWR else "read", _resolve_at(dir_fd, path)


def _remove(path: Any, *, dir_fd: Any = None) -> Uses:
    yield "written", _resolve_at(dir_fd, path)


def _rename(src: Any, dst: Any, *, src_dir_fd: Any = None, dst_dir_fd: Any = None) -> Uses:
    yield "written", _resolve_at(src_dir_fd, src)
    yield "written", _resolve_at(dst_dir_fd, dst)


def _resolve_at(dir_fd: int | None, path: Any) -> Any:
    """Resolve `path` against the open folder `dir_fd`. Return None if that fails, as off Linux."""
    if dir_fd is None or os.path.isabs(path):
        return path
    with suppress(OSError):
        return os.path.join(os.readlink(f"/proc/self/fd/{dir_fd}"), os.fsdecode(path))
    return None


def _connect(database: Any, *_: object, **__: object) -> Uses:
    if (name := os.fsdecode(database)).startswith("file:"):
        from urllib.request import url2pathname  # it is slow to import

        name = url2pathname(urlsplit(name).path)
    yield "named", name
    yield "named", f"{name}-wal"  # holds the latest changes while a writer keeps the database open


def _start_process(args: Any, *_: object, cwd: Any = None, **__: object) -> Uses:
    words = list(map(os.fsdecode, args if isinstance(args, list | tuple) else [args]))
    folder = os.fsdecode(cwd or "")
    if words and os.sep not in words[0]:
        yield "run", shutil.which(words[0])
    for name in named_files(words, Path(folder)):
        yield "run", os.path.join(folder, name)
