"""The line on standard error that says how a scenario's file was read."""

from typing import Protocol, TypeVar

from cachegap.models.notices import tell


class _Read(Protocol):
    @property
    def summaries(self) -> list[str]: ...


Case = TypeVar("Case", bound=_Read)


def announced(case: Case, said: set[str] | None = None) -> Case:
    """Say how each of its files was read, unless that line is among those `said`."""
    said = set() if said is None else said
    for line in case.summaries:
        if line not in said:
            said.add(line)
            tell(line)
    return case
