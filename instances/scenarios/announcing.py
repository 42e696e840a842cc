"""The line on standard error that says how a scenario's file was read."""

import logging
import sys
from typing import Protocol, TypeVar


class _Read(Protocol):
    @property
    def summaries(self) -> list[str]: ...


Case = TypeVar("Case", bound=_Read)


class _StandardError(logging.Handler):
    """Writes to the current `sys.stderr`, which notebooks and tests replace."""

    def emit(self, record: logging.LogRecord) -> None:
        if sys.stderr is not None:
            print(record.getMessage(), file=sys.stderr)


_LOG = logging.getLogger("cachegap")
_LOG.addHandler(_StandardError())
_LOG.setLevel(_LOG.level or logging.INFO)
_LOG.propagate = False


def announced(case: Case, said: set[str] | None = None) -> Case:
    """Say how each of its files was read, unless that line is among those `said`."""
    said = set() if said is None else said
    for line in case.summaries:
        if line not in said:
            said.add(line)
            _LOG.info("%s", line if line.isprintable() else repr(line)[1:-1])
    return case
