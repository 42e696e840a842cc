"""The errors that are a user's to act on, as opposed to bugs."""

from collections.abc import Iterable
from difflib import get_close_matches
from importlib.util import find_spec


class InputError(ValueError):
    """A file, argument or setting cannot be used. The message names the place and the cause."""


class InputWarning(UserWarning):
    """The input was usable, but something was done to it that its owner should know."""


class Unsupported(Exception):
    """Raised by a solver that does not handle an instance. The message gives the reason."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """The end of an error message: the nearest right word, or else all of them."""
    choices = list(choices)
    near = get_close_matches(word.lower(), choices, n=1)
    return f"did you mean {near[0]!r}?" if near else f"choose from {', '.join(choices)}"


def require_extra(extra: str, module: str) -> None:
    if find_spec(module) is None:
        raise InputError(
            f'the {extra} extra is not installed: run pip install ".[{extra}]" in a clone of '
            f"cachegap, or pip install {module}"
        )


def require_version(found: object, newest: int, where: object) -> None:
    """Refuse a stored format that this release cannot read."""
    if isinstance(found, bool) or not isinstance(found, int) or found < 1:
        raise InputError(f"{where}: format: must be a whole number from 1, not {found!r}")
    if found > newest:
        raise InputError(
            f"{where}: format: version {found} is newer than this release reads ({newest}); "
            "upgrade cachegap"
        )


class Rejected(ValueError):
    """A placement is malformed or infeasible. The message names the constraint."""
