"""Describing a solver's exception by the lines of the user's code that it passed through."""

import linecache
import traceback
from pathlib import Path
from typing import NamedTuple

from cachegap.bench.solvers.own_code import is_ours
from cachegap.bench.solvers.sources import is_installed
from cachegap.bench.solvers.spec import SolverSpec

_MOST_FRAMES, _MOST_CAUSES, _MOST_CHARACTERS = 20, 3, 3000


class _Frame(NamedTuple):
    file: str
    line: int
    function: str
    text: str


def _frames(error: BaseException, spec: SolverSpec | None) -> list[_Frame]:
    """Return the traceback's frames in the user's code, or else its innermost frame."""
    shipped = {source.path for source in spec.sources.values()} if spec else set()
    listings = spec.pickled.listings if spec and spec.pickled else {}
    frames = []
    for frame, line in traceback.walk_tb(error.__traceback__):
        code = frame.f_code
        file, text = code.co_filename, linecache.getline(code.co_filename, line)
        if not text and (listing := listings.get((code.co_qualname, code.co_firstlineno))):
            file, text = listing[0], listing[1].get(line, "")
        frames.append(_Frame(file, line, code.co_name, text.strip()))
    own = [frame for frame in frames if frame.file in shipped or _is_users(frame.file)]
    return own[-_MOST_FRAMES:] or frames[-1:]


def _is_users(file: str) -> bool:
    return not (file.startswith("<frozen") or is_installed(Path(file)) or is_ours(Path(file)))


def describe(error: BaseException, spec: SolverSpec | None) -> str:
    """Return an error's type and message, with the innermost file and line in the user's code."""
    place = "".join(f" ({Path(f.file).name}, line {f.line})" for f in _frames(error, spec)[-1:])
    return f"{type(error).__name__}: {str(error)[:1000]}{place}"


def calls(error: BaseException, spec: SolverSpec) -> str:
    """Return the traceback of an error as text, preceded by the tracebacks of its causes."""
    links = [error]
    while len(links) < _MOST_CAUSES and (
        cause := links[0].__cause__
        or (None if links[0].__suppress_context__ else links[0].__context__)
    ):
        links.insert(0, cause)
    lines: list[str] = []
    for link in links:
        lines.append(
            "Which led to:" if lines else "The calls that led to the error, the innermost last:"
        )
        for frame in _frames(link, spec):
            lines.append(f'  File "{frame.file}", line {frame.line}, in {frame.function}')
            if frame.text:
                lines += [f"    {frame.text}"]
        lines.append(f"{type(link).__name__}: {str(link).strip()[-_MOST_CHARACTERS:]}")
    return "\n".join(lines)
