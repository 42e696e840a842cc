"""An instance from a user's arrays, with the default scenario for all that is left out."""

import hashlib
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cachegap.instances.files.settings_file import dotted, validate, with_keys
from cachegap.instances.scenarios.case import Case, build
from cachegap.instances.scenarios.keys import Scenario
from cachegap.models.errors import InputError
from cachegap.models.instance import Instance
from cachegap.models.validity import checked, numbers

_WHERE = "make_instance"
_PER_CLUSTER = ("capacity_bits", "cells", "rate_bit_s")


def from_arrays(
    given: Mapping[str, Any], problem: str, name: str | None, changes: Mapping[str, Any]
) -> Instance:
    """`given` holds fields of `Instance`. A single number stands for every layer or cluster."""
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
    usual = _usual(arrays, lists[0] if lists else None, problem, dotted(changes))
    fields = _layers(arrays, usual) | _clusters(arrays, usual)
    instance = checked(replace(usual, **fields))
    digest = hashlib.sha256(repr([problem, instance.economics, instance.total_bits]).encode())
    for array in (value for value in vars(instance).values() if isinstance(value, np.ndarray)):
        digest.update(array.tobytes())
    # Named for its content, so that two of them never replace each other in a result folder.
    return replace(
        instance, name=name or usual.name.replace("scenario", f"own-{digest.hexdigest()[:8]}")
    )


def _usual(
    arrays: dict[str, NDArray[Any]], clusters: int | None, problem: str, changes: dict[str, Any]
) -> Instance:
    """The default scenario with that many clusters. Past its three, the rings are 10 m wide."""
    own = Scenario().small_cells
    clusters = clusters or len(changes.get("small_cells.per_cluster", own.per_cluster))
    cells = _spread(arrays.get("cells", np.array(own.per_cluster[:1])), clusters, "cells")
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


def _layers(arrays: dict[str, NDArray[Any]], usual: Instance) -> dict[str, Any]:
    demand = arrays.get("demand", usual.demand)
    if not (total := demand.sum()):
        raise InputError(f"{_WHERE}: demand: nothing is requested")
    size = _spread(
        arrays.get("size_bits", usual.size_bits[:1] if "demand" in arrays else usual.size_bits),
        len(demand),
        "size_bits",
    )
    labels = arrays.get("video", np.arange(len(demand)) if "demand" in arrays else usual.video)
    video = np.unique(_spread(labels, len(demand), "video"), return_inverse=True)[1]
    order, layer = np.argsort(video, kind="stable"), np.empty(len(video), dtype=np.int64)
    layer[order] = 1 + np.arange(len(video)) - np.searchsorted(video[order], video[order])
    own = arrays.keys() & {"demand", "size_bits", "video"}
    whole = arrays.get("video_bits", np.bincount(video, size) if own else usual.video_bits)
    return {
        "demand": demand if abs(total - 1) < 1e-9 or "demand" not in arrays else demand / total,
        "size_bits": size,
        "video": video,
        "layer": layer,
        "video_bits": _spread(whole, video.max() + 1, "video_bits"),
    }


def _clusters(arrays: dict[str, NDArray[Any]], usual: Instance) -> dict[str, Any]:
    cells, room, total = usual.cells, usual.capacity_bits, usual.total_bits
    if arrays.keys() >= {"capacity_bits", "total_bits"}:
        raise InputError(f"{_WHERE}: give capacity_bits or total_bits, since each sets the other")
    if "capacity_bits" in arrays:
        room = _spread(arrays["capacity_bits"], len(cells), "capacity_bits")
        total = float(cells @ room)
    if "total_bits" in arrays:
        total = float(_spread(arrays["total_bits"], 1, "total_bits")[0])
    if "total_bits" in arrays or ("capacity_bits" in arrays and usual.problem == "joint"):
        room = np.full(len(cells), total / cells.sum())
    rates = _spread(arrays.get("rate_bit_s", usual.rate_bit_s), len(cells), "rate_bit_s")
    return {"capacity_bits": room, "total_bits": total, "rate_bit_s": rates}


def _spread(array: NDArray[Any], length: int, name: str) -> NDArray[Any]:
    if len(array) not in (1, length):
        raise InputError(
            f"{_WHERE}: {name}: has {len(array):,} entries, where {length:,} are needed"
        )
    return np.resize(array, length)
