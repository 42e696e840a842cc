"""Which settings made an instance. They are kept beside it, so a changed copy has none."""

from collections.abc import Mapping
from weakref import WeakKeyDictionary

from cachegap.models.instance import Instance
from cachegap.models.origin import Origin

ORIGINS: WeakKeyDictionary[Instance, Origin] = WeakKeyDictionary()


def point_name(stem: str, point: Mapping[str, object]) -> str:
    """Such as tiny-total_mbit500."""
    return "-".join([stem, *(_label(key, value) for key, value in point.items())])


def _label(key: str, value: object) -> str:
    parts = value if isinstance(value, list) else [value]
    shown = "_".join(f"{part:.10g}" if isinstance(part, float) else str(part) for part in parts)
    return f"{key.rpartition('.')[2]}{'' if shown[:1].isdigit() else '_'}{shown}"
