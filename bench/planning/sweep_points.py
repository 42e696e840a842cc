"""Sweeps over instances from Python: making their points, and giving each a name of its own."""

import warnings
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from cachegap.bench.problems.registry import problem_of
from cachegap.bench.store.codec import content_hash
from cachegap.bench.store.database import Database
from cachegap.bench.store.records import InstanceInfo
from cachegap.instances.suites.origins import ORIGINS, point_name, renamed_copy
from cachegap.instances.suites.suite import as_sweeps
from cachegap.models.errors import InputWarning
from cachegap.models.origin import Origin
from cachegap.models.protocols import AnyInstance

Source = str | Path | AnyInstance


def points_of(instance: AnyInstance, vary: Mapping[str, Any]) -> list[AnyInstance]:
    """Return a copy of the instance for each value of each key in `vary`."""
    points, content = [], content_hash(instance)
    for key, values in as_sweeps(vary).items():
        for value in values:
            varied = problem_of(instance).varied(instance, key, value)
            points.append(replace(varied, name=point_name(instance.name, {key: value})))
            settings = {"content": content, key: value}
            ORIGINS[points[-1]] = Origin(instance.name, settings, [key], settings)
    return points


def with_distinct_names(sources: Sequence[Source]) -> list[Source]:
    """Return the sources, adding the varied settings to any instance name that several share."""
    points = defaultdict(set)
    for source in sources:
        if isinstance(source, AnyInstance) and source in ORIGINS:
            points[source.name].add(repr(ORIGINS[source].point))

    def named(source: Source) -> Source:
        if (
            not isinstance(source, AnyInstance)
            or source not in ORIGINS
            or len(points[source.name]) < 2
        ):
            return source
        return renamed_copy(source, point_name(source.name, ORIGINS[source].point))

    return list(map(named, sources))


class EarlierPoints:
    """A helper that renames a stored instance when the same scenario is run with other settings.
    The new instance takes the plain name, and the stored one is named after its settings."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._known, self._origins = database.instances(), database.origins()

    def free_name(self, info: InstanceInfo, origin: Origin | None, *, from_python: bool) -> None:
        if (known := self._known.get(name := info.name)) is None or known.hash == info.hash:
            return
        before = self._origins.get(name)
        if before is None or origin is None or before.point == origin.point:
            if from_python and (origin is None or (before is None and origin.varied)):
                warnings.warn(
                    f"{self._database.folder}: {name!r} replaces another instance of that name; "
                    "to keep both, give each a name of its own",
                    InputWarning,
                    stacklevel=2,
                )
            return
        aside, returning = (_distinct_name(name, which) for which in (before, origin))
        if aside == returning:  # keys with the same last part, such as two path losses
            aside += "-" + "-".join(key.partition(".")[0] for key in before.varied)
        self._database.rename_instance(name, aside)
        if returning in self._known:
            self._database.rename_instance(returning, name)
        self._known, self._origins = self._database.instances(), self._database.origins()


def _distinct_name(name: str, origin: Origin) -> str:
    return point_name(name, origin.point) if origin.varied else f"{name}-unchanged"
