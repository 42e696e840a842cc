"""The origin and log periods of instances, kept in side tables that copies do not inherit."""

from collections.abc import Mapping
from dataclasses import replace
from weakref import WeakKeyDictionary

from cachegap.instances.drawing.periods import Periods
from cachegap.models.origin import Origin
from cachegap.models.protocols import AnyInstance

ORIGINS: WeakKeyDictionary[AnyInstance, Origin] = WeakKeyDictionary()
PERIODS: WeakKeyDictionary[AnyInstance, Periods] = WeakKeyDictionary()


def renamed_copy(instance: AnyInstance, name: str) -> AnyInstance:
    copy = replace(instance, name=name)
    if instance in ORIGINS:
        ORIGINS[copy] = ORIGINS[instance]
    if instance in PERIODS:
        PERIODS[copy] = PERIODS[instance]
    return copy


def point_name(stem: str, point: Mapping[str, object]) -> str:
    """Return `stem` followed by each setting and value in `point`, as in tiny-total_mbit500."""
    return "-".join([stem, *(_label(key, value) for key, value in point.items())])


def _label(key: str, value: object) -> str:
    parts = value if isinstance(value, list) else [value]
    shown = "_".join(f"{part:.10g}" if isinstance(part, float) else str(part) for part in parts)
    return f"{key.rpartition('.')[2]}{'' if shown[:1].isdigit() else '_'}{shown}"
