"""Inside a worker: hear of each file that Python opens, loads or starts.

The few functions that do so are replaced by ones that report first. An audit hook would tell the
same, but it is also called by `id`, and so makes `copy.deepcopy` three times slower.
"""

import _ctypes
import _imp
import gc
import io
import os
import shutil
import sqlite3
import subprocess
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import update_wrapper
from pathlib import Path
from typing import Any, Literal

from cachegap.bench.solvers.command import named_files

# A file that is only `named` may be input or output. `run` is a program or a compiled library.
Use = Literal["read", "imported", "named", "written", "run"]
Uses = Iterator[tuple[Use, object]]

listeners: list[Callable[[Use, str], None]] = []


class _Tap:
    """Wraps a function. It is an object, since a function would become a method inside a class."""

    def __init__(self, function: Callable[..., Any], uses: Callable[..., Uses]) -> None:
        self._function, self._uses = function, uses
        update_wrapper(self, function)

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        if listeners:
            with suppress(TypeError, ValueError):  # the function says what is wrong with the call
                for use, name in self._uses(*arguments, **options):
                    if isinstance(name, str | bytes | os.PathLike):
                        listeners[0](use, os.fsdecode(name))
        return self._function(*arguments, **options)

    def __reduce__(self) -> str:
        return self._function.__name__

    def __hash__(self) -> int:
        return hash(self._function)

    def __eq__(self, other: object) -> bool:  # as for `os.open in os.supports_dir_fd`
        return other is self or other is self._function


def install() -> None:
    """Replace the functions under every name, since libraries keep their own references to them."""
    taps = [
        (open, _open),
        (os.open, _open_descriptor),
        (io.open_code, lambda path: [("imported", path)]),
        *((change, _change) for change in (os.rename, os.replace, os.remove, os.unlink)),
        (sqlite3.connect, lambda database, *_, **__: [("named", database)]),
        (_imp.create_dynamic, lambda spec, *_: [("run", spec.origin)]),
        (
            vars(_ctypes)["LoadLibrary" if os.name == "nt" else "dlopen"],
            lambda name, *_: [("run", name)],
        ),
        (os.system, _start),
    ]
    holders = [holder for holder in gc.get_referrers(*(f for f, _ in taps)) if type(holder) is dict]
    by_id = {id(function): _Tap(function, uses) for function, uses in taps}  # type: ignore[arg-type]
    for holder in holders:
        holder.update({key: by_id[id(old)] for key, old in holder.items() if id(old) in by_id})
    start = _Tap(subprocess.Popen.__init__, lambda _, *given, **options: _start(*given, **options))
    subprocess.Popen.__init__ = lambda *given, **options: start(*given, **options)  # type: ignore[method-assign]


def _open(file: object, mode: str = "r", *_: object, **__: object) -> Uses:
    yield "written" if set(mode) & set("wax") else "named" if "+" in mode else "read", file


def _open_descriptor(
    path: object, flags: int, *_: object, dir_fd: object = None, **__: object
) -> Uses:
    if flags & (os.O_WRONLY | os.O_TRUNC | os.O_APPEND | os.O_EXCL):
        yield "written", path
    elif dir_fd is None:
        yield "named" if flags & os.O_RDWR else "read", path


def _change(*paths: object, **options: object) -> Uses:
    for path in (*paths, *options.values()):
        yield "written", path


def _start(args: Any, *_: object, cwd: Any = None, **__: object) -> Uses:
    words = list(map(os.fsdecode, args if isinstance(args, list | tuple) else [args]))
    folder = os.fsdecode(cwd or "")
    if words and os.sep not in words[0]:
        yield "run", shutil.which(words[0])
    for name in named_files(words, Path(folder)):
        yield "run", os.path.join(folder, name)
