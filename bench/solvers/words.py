"""Splitting a command into words, so that a path written on Windows survives."""

import os
import re
import shlex
import sys
from pathlib import Path

_SYSTEM: str = sys.platform
_KEPT = "\ue000"  # stands in for a backslash while the text is split
# On Windows a backslash escapes only a double quote. Elsewhere it is an escape as in a shell,
# except before what needs none and begins a name in a path.
_LITERAL_ON_WINDOWS = re.compile(r'(?P<literal>\\)(?!")')
_LITERAL_ELSEWHERE = re.compile(r"\\\\|(?P<literal>\\)(?=\w|\.\.|\.\w+\\)")


def split_words(text: str, folder: Path) -> tuple[str, ...]:
    """Quotes group words on every system. Raises `ValueError` for one that is not closed."""
    pattern = _LITERAL_ON_WINDOWS if _SYSTEM == "win32" else _LITERAL_ELSEWHERE
    hidden = pattern.sub(lambda found: _KEPT if found["literal"] else found[0], text)
    return tuple(_native(word.replace(_KEPT, "\\"), folder) for word in shlex.split(hidden))


def _native(word: str, folder: Path) -> str:
    """A suite from Windows may run elsewhere. Its paths then get slashes, if they lead anywhere."""
    if "\\" not in word:
        return word
    for path in (word, word.partition("=")[2]):
        slashed = path.replace("\\", "/")
        named = slashed.strip("/")  # a lone backslash does not mean the root folder
        if named and not os.path.exists(folder / path) and os.path.exists(folder / slashed):
            return word.removesuffix(path) + slashed
    return word
