"""The links of a network as its input gives them, and the rules for them that all forms share."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from cachegap.instances.networks.latencies import ORIGIN_LATENCY, is_named
from cachegap.instances.tables.table import counted
from cachegap.models.arrays import Floats, Ints
from cachegap.models.errors import InputError
from cachegap.models.labels import likeness

CACHE_NAMES = "(cache|server|helper)(id|name|no|number)?"
NEEDS_ORIGIN = "set network.origin_latency to the latency of a request that no cache serves"


@dataclass(frozen=True, kw_only=True)
class Links:
    group_ids: list[str]
    cache_ids: list[str]
    group: Ints  # per link
    cache: Ints
    value: Floats  # the link's latency if `are_latencies`, and otherwise its saving
    are_latencies: bool = False
    origin_latency: Floats | None = None  # per group, with NaN where the table does not give it
    unit: str | None = None  # the unit that a column's name states
    summary: str = ""
    notes: list[str] = field(default_factory=list)


def cleaned(links: Links, error: Callable[[int, str], InputError]) -> Links:
    """Return a table's links without those that are empty, repeated or of no use. `error(n, cause)`
    makes the error for the table's n-th link."""
    value, notes, caches = links.value, list(links.notes), links.cache_ids
    least = 0 if links.are_latencies else -1e15
    if (wrong := (value < least) | (value > 1e15)).any():
        cause = f"must be a number from 0 to 1e15, not {value[wrong][0]:g}"
        raise error(int(wrong.argmax()), f"{cause}; leave it empty for a cache out of reach")
    listed = np.flatnonzero(~np.isnan(value))
    _, first, same = np.unique((links.group * len(caches) + links.cache)[listed], True, True)
    if (differs := value[listed] != value[listed[first]][same]).any():
        n, what = listed[differs.argmax()], "latencies" if links.are_latencies else "savings"
        pair = f"group {links.group_ids[links.group[n]]!r} and cache {caches[links.cache[n]]!r}"
        raise error(int(n), f"{pair} have two different {what}")
    if negative := int((value[kept := listed[first]] < 0).sum()):
        notes.append(f"{negative:,} of the links have a negative saving, and go unused")
    spelt = {likeness(name): name for name in caches}  # a typo in a name would add a whole cache
    if twin := next((name for name in caches if spelt[likeness(name)] != name), None):
        notes.append(f"{twin!r} and {spelt[likeness(twin)]!r} look alike, but are two caches")
    if links.are_latencies and (odd := [c for c in caches if is_named(c, ORIGIN_LATENCY)]):
        notes.append(f"{odd[0]!r} was read as a cache; if it is the origin, remove its rows")
    kept = kept[(value[kept] > 0) | links.are_latencies]
    amounts = {"link": len(kept), "group": len(links.group_ids), "cache": len(caches)}
    counts = ", ".join(counted(amount, noun) for noun, amount in amounts.items())
    return replace(
        links,
        group=links.group[kept],
        cache=links.cache[kept],
        value=value[kept],
        summary=f"{links.summary}; {counts}",
        notes=notes,
    )
