"""Lines on standard error that tell the user what cachegap is doing, and that are not warnings.

They go through the logger "cachegap", so a program can silence them.
"""

import logging
import sys
from collections.abc import Callable
from enum import Enum
from functools import cache


class _StandardError(logging.Handler):
    """A log handler that writes to the current `sys.stderr`, which notebooks and tests replace."""

    def emit(self, record: logging.LogRecord) -> None:
        if sys.stderr is not None:
            print(record.getMessage(), file=sys.stderr)


_LOG = logging.getLogger("cachegap")
_LOG.addHandler(_StandardError())
_LOG.setLevel(_LOG.level or logging.INFO)
_LOG.propagate = False


def tell(line: str) -> None:
    """Log one line to standard error, with any control characters escaped."""
    _LOG.info("%s", line if line.isprintable() else repr(line)[1:-1])


class Compiling(Enum):
    """A stage in Numba's compilation of cachegap's code. Its value is the message to show."""

    STARTED = "Compiling cachegap's solvers for their first use. This can take a few minutes."
    CACHED = ""
    NOT_CACHED = (
        "The compiled code cannot be saved, so it will be compiled again next time. "
        "Set NUMBA_CACHE_DIR to a folder that you can write to."
    )


@cache
def _tell_once(stage: Compiling) -> None:
    if stage.value:
        tell(stage.value)


# A worker process replaces this function, in order to inform its supervisor instead.
on_compiling: Callable[[Compiling], None] = _tell_once
