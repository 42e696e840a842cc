"""Building an instance from a user's arrays, with the default scenario supplying the rest."""

import hashlib
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cachegap.instances.files.settings_file import dotted, validate, with_keys
from cachegap.instances.scenarios.case import Case, build
from cachegap.instances.scenarios.keys import Scenario
from cachegap.models.arguments import lined_up
from cachegap.models.errors import InputError
from cachegap.models.instance import Instance
from cachegap.models.labels import Labelled, as_id, labelled
from cachegap.models.validity import checked, numbers

_WHERE = "make_instance"
_PER_CLUSTER = ("capacity_bits", "cells", "rate_bit_s")
_KINDS = {key: ["layer"] for key in ("demand", "size_bits", "video")}
_KINDS |= {key: ["cluster"] for key in _PER_CLUSTER}


def from_arrays(
    given: Mapping[str, Any], problem: str, name: str | None, changes: Mapping[str, Any]
) -> Instance:
    """Build a validated instance from the `Instance` fields in `given`. A single number applies to
    every layer or cluster. The default scenario, with `changes` applied, supplies the rest."""
    kinds = _KINDS if "video" in given else _KINDS | {"video_bits": ["layer"]}
    given, labels = lined_up(given, kinds, _WHERE)
    given = _with_video_bits_in_order(given)
    arrays = {
        key: numbers(
            [value] if np.isscalar(value) else value,
            f"{_WHERE}: {key}",
            int if key in ("cells", "video") else float,
        ).copy()
        for key, value in given.items()
    }
    lists = [
        len(arrays[key]) for key in _PER_CLUSTER if key in given and not np.isscalar(given[key])
    ]
    default = _default_instance(arrays, lists[0] if lists else None, problem, dotted(changes))
    fields = _layers(arrays, default) | _clusters(arrays, default)
    instance = checked(replace(default, _labels=labels, **fields))
    digest = hashlib.sha256(repr([problem, instance.economics, instance.total_bits]).encode())
    for array in (value for value in vars(instance).values() if isinstance(value, np.ndarray)):
        digest.update(array.tobytes())
    # The default name includes a hash, so that instances never replace each other in results.
    return replace(
        instance, name=name or default.name.replace("scenario", f"own-{digest.hexdigest()[:8]}")
    )


def _with_video_bits_in_order(given: dict[str, Any]) -> dict[str, Any]:
    """Match any labels of `video_bits` to the numbers in `video`."""
    if "video" not in given or not labelled(given.get("video_bits")).labels:
        return given
    videos = np.unique(numbers(np.ravel(given["video"]), f"{_WHERE}: video", int))
    parts = {
        "video": Labelled(videos, (list(map(as_id, videos)),)),
        "video_bits": given["video_bits"],
    }
    ordered = lined_up(parts, dict.fromkeys(parts, ("video",)), _WHERE)[0]
    return given | {"video_bits": ordered["video_bits"]}


def _default_instance(
    arrays: dict[str, NDArray[Any]], clusters: int | None, problem: str, changes: dict[str, Any]
) -> Instance:
    """Build the default scenario's instance with `changes` applied, to supply the fields that the
    user's `arrays` lack. It has `clusters` clusters, or the scenario's own number if that is
    None."""
    own = Scenario().small_cells
    clusters = clusters or len(changes.get("small_cells.per_cluster", own.per_cluster))
    cells = _broadcast(arrays.get("cells", np.array(own.per_cluster[:1])), clusters, "cells")
    radii = [*own.radius_m, *(own.radius_m[-1] + 10.0 * k for k in range(1, clusters))]
    keys = {
        "problem": problem,
        "small_cells.per_cluster": cells,
        "small_cells.radius_m": radii[:clusters],
    }
    if "cells" in arrays:
        changes = changes | {"small_cells.per_cluster": cells}
    scenario = validate(Scenario, with_keys({}, keys | changes), _WHERE)
    if scenario.catalogue.file is not None:
        raise InputError(
            f"{_WHERE}: catalogue.file: a table needs a scenario file, and load_scenario"
        )
    return build(Case(scenario, None, _WHERE))


def _layers(arrays: dict[str, NDArray[Any]], default: Instance) -> dict[str, Any]:
    demand = arrays.get("demand", default.demand)
    if not (total := demand.sum()):
        raise InputError(f"{_WHERE}: demand: nothing is requested")
    size = _broadcast(
        arrays.get("size_bits", default.size_bits[:1] if "demand" in arrays else default.size_bits),
        len(demand),
        "size_bits",
    )
    labels = arrays.get("video", np.arange(len(demand)) if "demand" in arrays else default.video)
    video = np.unique(_broadcast(labels, len(demand), "video"), return_inverse=True)[1]
    order, layer = np.argsort(video, kind="stable"), np.empty(len(video), dtype=np.int64)
    layer[order] = 1 + np.arange(len(video)) - np.searchsorted(video[order], video[order])
    own = arrays.keys() & {"demand", "size_bits", "video"}
    whole = arrays.get("video_bits", np.bincount(video, size) if own else default.video_bits)
    return {
        "demand": demand if abs(total - 1) < 1e-9 or "demand" not in arrays else demand / total,
        "size_bits": size,
        "video": video,
        "layer": layer,
        "video_bits": _broadcast(whole, video.max() + 1, "video_bits"),
    }


def _clusters(arrays: dict[str, NDArray[Any]], default: Instance) -> dict[str, Any]:
    cells, capacity, total = default.cells, default.capacity_bits, default.total_bits
    if arrays.keys() >= {"capacity_bits", "total_bits"}:
        raise InputError(f"{_WHERE}: give capacity_bits or total_bits, since each sets the other")
    if "capacity_bits" in arrays:
        capacity = _broadcast(arrays["capacity_bits"], len(cells), "capacity_bits")
        total = float(cells @ capacity)
    if "total_bits" in arrays:
        total = float(_broadcast(arrays["total_bits"], 1, "total_bits")[0])
    if "total_bits" in arrays or ("capacity_bits" in arrays and default.problem == "joint"):
        capacity = np.full(len(cells), total / cells.sum())
    rates = _broadcast(arrays.get("rate_bit_s", default.rate_bit_s), len(cells), "rate_bit_s")
    return {"capacity_bits": capacity, "total_bits": total, "rate_bit_s": rates}


def _broadcast(array: NDArray[Any], length: int, name: str) -> NDArray[Any]:
    if len(array) not in (1, length):
        raise InputError(
            f"{_WHERE}: {name}: has {len(array):,} entries, where {length:,} are needed"
        )
    return np.resize(array, length)
