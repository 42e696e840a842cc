"""Turning latencies into savings, and recognising a latency by its name."""

import re

import numpy as np

from cachegap.instances.tables.names import fold
from cachegap.models.arrays import Floats

_UNITS = {
    "ms|msecs?|millis(econds)?": "ms",
    "[u\u03bc]s|microseconds": "us",
    "s|secs?|seconds": "s",
}
_UNIT = f"(in)?({'|'.join(_UNITS)})?"
_DELAY = "(latency|latencies|delay|rtt|ping|(response|roundtrip|access|download|delivery)time)"
_ORIGIN = "(origin(server)?|cloud|data(center|centre)|dc|miss)"
LATENCY = f"(mean|average|avg|median|link|cache|hit|access)?{_DELAY}{_UNIT}"
ORIGIN_LATENCY = f"({_ORIGIN}{_DELAY}|{_DELAY}(to|of|from)?{_ORIGIN}|origin){_UNIT}"
SAVING = "(latency|delay|time|cost)?(savings?|saved).*"


def is_named(name: str, pattern: str) -> bool:
    return re.fullmatch(pattern, fold(name)) is not None


def unit_in(name: str) -> str | None:
    """Return the unit of time that ends a name, such as "ms" for latency_ms, or None."""
    ending = re.sub(f".*({_DELAY}|{_ORIGIN}|time|weight)(in)?", "", fold(name))
    return next((unit for form, unit in _UNITS.items() if re.fullmatch(form, ending)), None)


def savings(latency: Floats, origin: Floats, notes: list[str]) -> Floats:
    """Return what each link saves, given its latency and that of its group's origin. A link that is
    slower than the origin saves nothing, and a note on such links is added to `notes`."""
    if slow := int((latency > origin).sum()):
        notes.append(f"{slow:,} of the links are slower than the origin, and go unused")
    return np.maximum(origin - latency, 0.0)
