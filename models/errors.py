"""The errors and warnings that a user can act on, as opposed to bugs."""

from collections.abc import Iterable
from difflib import get_close_matches
from importlib.util import find_spec


class InputError(ValueError):
    """Raised if a file, argument or setting is unusable. The message names the place and cause."""


class InputWarning(UserWarning):
    """A warning that the input was usable, but was adjusted or has a flaw you should know of."""


class Unsupported(Exception):
    """Raised by a solver that does not handle an instance. The message gives the reason."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """Return a hint for an error message: the choice closest to `word`, or else all the choices."""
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
    """Raise `InputError` unless the format version `found` is an integer from 1 to `newest`."""
    if isinstance(found, bool) or not isinstance(found, int) or found < 1:
        raise InputError(f"{where}: format: must be a whole number from 1, not {found!r}")
    if found > newest:
        raise InputError(
            f"{where}: format: version {found} is newer than this release reads ({newest}); "
            "upgrade cachegap"
        )


class Rejected(ValueError):
    """Raised if a placement is malformed or infeasible. The message names the constraint."""
