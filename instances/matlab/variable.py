"""A variable in a file, whose shape is known before any memory is spent on its numbers."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Variable:
    kind: str  # as the file names it, for messages
    shape: tuple[int, ...] = ()
    load: Callable[[], Any] | None = None  # gives a dense array; None unless it holds real numbers
