"""Splitting a command into words while preserving the backslashes in Windows paths."""

import os
import re
import shlex
import sys
from pathlib import Path

_SYSTEM: str = sys.platform
_BACKSLASH_MARK = "\ue000"  # stands in for a backslash while the text is split
# On Windows a backslash escapes only a double quote. Elsewhere it is an escape as in a shell,
# except before a character that needs no escape and can start a name in a path.
_LITERAL_ON_WINDOWS = re.compile(r'(?P<literal>\\)(?!")')
_LITERAL_ELSEWHERE = re.compile(r"\\\\|(?P<literal>\\)(?=\w|\.\.|\.\w+\\)")


def split_words(text: str, folder: Path) -> tuple[str, ...]:
    """Split a command into words, honouring quotes, or raise `ValueError` for an unclosed quote. A
    Windows path gets slashes if only that form exists relative to `folder`."""
    pattern = _LITERAL_ON_WINDOWS if _SYSTEM == "win32" else _LITERAL_ELSEWHERE
    hidden = pattern.sub(lambda found: _BACKSLASH_MARK if found["literal"] else found[0], text)
    return tuple(
        _with_native_path(word.replace(_BACKSLASH_MARK, "\\"), folder)
        for word in shlex.split(hidden)
    )


def _with_native_path(word: str, folder: Path) -> str:
    """Return the word with its Windows path converted to slashes, if only that form exists here."""
    if "\\" not in word:
        return word
    for path in (word, word.partition("=")[2]):
        slashed = path.replace("\\", "/")
        named = slashed.strip("/")  # a lone backslash does not mean the root folder
        if named and not os.path.exists(folder / path) and os.path.exists(folder / slashed):
            return word.removesuffix(path) + slashed
    return word
