"""Printing to standard error how a scenario's data files were read."""

from typing import Protocol, TypeVar

from cachegap.models.notices import tell


class _Read(Protocol):
    @property
    def summaries(self) -> list[str]: ...


Case = TypeVar("Case", bound=_Read)


def announced(case: Case, said: set[str] | None = None) -> Case:
    """Print to standard error how each data file of a loaded scenario was read, and return `case`
    unchanged. Lines already in `said` are skipped, and printed lines are added to it."""
    said = set() if said is None else said
    for line in case.summaries:
        if line not in said:
            said.add(line)
            tell(line)
    return case
