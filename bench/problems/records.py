"""Code shared by all problems for using a library record, which is checked again before use."""

import hashlib
import warnings
from collections.abc import Callable
from typing import Any

from cachegap.instances.suites.records import RecordFields
from cachegap.models.errors import InputWarning, Rejected
from cachegap.models.protocols import AnyInstance, AnyScore
from cachegap.models.solution import Solution


def fingerprint(record: RecordFields) -> str:
    return hashlib.sha256(repr(record).encode()).hexdigest()[:16]


def as_answer(
    record: RecordFields,
    instance: AnyInstance,
    placement: Any,
    difference: float,
    check: Callable[[Any, Any], AnyScore],
) -> Solution | None:
    """Check a library's best known placement on `instance`, and return it with its bound.

    `difference` bounds how much any gain differs between `instance` and the library's version.
    Return None if it is too large, or, with a warning, if `check` does not confirm the stored gain.
    """
    if difference > record.tolerance / 100:
        return None
    try:
        off = abs(check(instance, placement).gain - record.gain)
        if off > record.tolerance / 10:
            raise Rejected(f"it gains {off:.3g} more or less than is stored")
    except Rejected as error:
        text = f"{instance.name}: the library's placement fails the check, and is not used: {error}"
        warnings.warn(text, InputWarning, stacklevel=2)
        return None
    details = {"name": record.name, "proved_by": record.proved_by}
    return Solution(placement, gain_bound=record.bound + difference + off, details=details)
