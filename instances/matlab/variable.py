"""A variable in a MATLAB or Octave file, whose shape is known before its numbers are loaded."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Variable:
    kind: str  # the file's name for the type, used in messages
    shape: tuple[int, ...] = ()
    load: Callable[[], Any] | None = None  # returns a dense array; None for unsupported types
