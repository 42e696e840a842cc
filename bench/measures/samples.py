"""Grouping instances into independent samples, which are the unit of intervals and tests.

docs/measures.md gives the rules. A missed link makes an interval too narrow, and a needless one
only makes it wider, so instances are linked when in doubt.
"""

import re
from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np

from cachegap.bench.measures.sweeps import find_sweeps
from cachegap.bench.problems.registry import problem_named
from cachegap.bench.store.records import InstanceInfo
from cachegap.models.arrays import Floats
from cachegap.models.origin import Origin


def find_samples(
    instances: Iterable[tuple[InstanceInfo, Any]], origins: Mapping[str, Origin]
) -> dict[str, str]:
    """Map each instance's name to its sample, which is named after one of the instances in it."""
    seeds: dict[str, frozenset[str]] = {}
    data: dict[str, dict[str, set[Hashable]]] = defaultdict(dict)  # by problem and instance
    for info, instance in instances:
        problem, origin = problem_named(info.problem), origins.get(info.name)
        named = re.search(r"-s(\d+)(-|$)", info.name)
        stream = problem.seed_in(origin.settings) if origin else None
        seeds[info.name] = frozenset(filter(None, [stream, named and f"{info.family} {named[1]}"]))
        data[info.problem][info.name] = {
            (number, hash(np.round(part / part.max(), 6).tobytes()))
            for number, part in enumerate(problem.drawn_data(instance))
            if _looks_drawn(part)
        }
    members: dict[Hashable, list[str]] = defaultdict(list)
    for name_of_problem, parts in data.items():
        fixed = set.intersection(*parts.values())  # a condition of the whole experiment
        for name, own in parts.items():
            for key in (own - fixed) | seeds[name] or {"nothing drawn"}:
                members[name_of_problem, key].append(name)
    for number, sweep in enumerate(find_sweeps(origins)):
        for name in filter(seeds.__contains__, sweep.values):
            members[number, seeds[name]].append(name)
    return _connected(seeds, members.values())


def _looks_drawn(values: Floats) -> bool:
    """Return whether the values are irregular. A constant or a Zipf law is a convex sequence."""
    return bool(values.any() and (np.diff(values, 2) < -1e-9 * values.max()).any())


def _connected(names: Iterable[str], groups: Iterable[list[str]]) -> dict[str, str]:
    """Map each name to one that stands for all the names to which a chain of groups links it."""
    parent = {name: name for name in names}

    def root(name: str) -> str:
        while (above := parent[name]) != name:
            parent[name], name = parent[above], above
        return name

    for first, *others in groups:
        for name in others:
            parent[root(name)] = root(first)
    return {name: root(name) for name in parent}
