"""Answers as a JSON list of layers with their clusters, the format that `solve --json` prints."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from cachegap.instances.answers.arrays import ADD_ONE
from cachegap.models.arrays import Floats, Ints
from cachegap.models.errors import InputError, Rejected, require_version
from cachegap.models.instance import MBIT, Instance
from cachegap.models.solution import ANSWER_FORMAT, NOT_CACHED, Solution, empty_cache


def describe(instance: Instance, solution: Solution) -> dict[str, Any]:
    """Return the JSON fields that represent a checked solution in an answer file."""
    ids, order = _ids(instance), _order_by_video(instance)
    cached = order[solution.cluster[order] >= 0]
    columns = instance.video[cached], instance.layer[cached], solution.cluster[cached] + 1
    rows = zip(*(column.tolist() for column in columns), strict=True)
    answer: dict[str, Any] = {
        "placement": [{"video": ids[f], "layer": n, "cluster": k} for f, n, k in rows]
    }
    if solution.size_bits is not None and solution.cluster_bits is not None:
        ends = np.bincount(instance.video).cumsum()[:-1]
        answer["videos"] = ids
        answer["layer_mbit"] = [
            part.tolist() for part in np.split(solution.size_bits[order] / MBIT, ends)
        ]
        answer["cluster_mbit"] = (solution.cluster_bits / MBIT).tolist()
    return answer


def from_list(instance: Instance, data: Any, path: Path) -> Solution:
    if not isinstance(data, dict) or not isinstance(data.get("placement"), list):
        raise InputError(f'{path}: placement: must be a list of {{"video", "layer", "cluster"}}')
    require_version(data.get("format", ANSWER_FORMAT), ANSWER_FORMAT, path)
    position = {str(name): f for f, name in enumerate(_ids(instance))}
    cluster = _clusters(instance, data["placement"], position, path)
    size_bits = cluster_bits = None
    if data.get("layer_mbit") is not None:
        size_bits = _sizes(instance, data, position, path)
    if data.get("cluster_mbit") is not None:
        cluster_bits = _mbit_to_bits(data["cluster_mbit"], f"{path}: cluster_mbit")
    return Solution(cluster, size_bits=size_bits, cluster_bits=cluster_bits)


def _ids(instance: Instance) -> Sequence[str | int]:
    ranks = range(1, len(instance.video_bits) + 1)
    return list(ranks) if instance.video_ids is None else list(instance.video_ids.tolist())


def _order_by_video(instance: Instance) -> Ints:
    return np.lexsort((instance.layer, instance.video))


def is_number(value: object) -> bool:
    return isinstance(value, float) or (type(value) is int and abs(value) < 1e300)


def _clusters(instance: Instance, entries: list[Any], position: dict[str, int], path: Path) -> Ints:
    keys = zip(instance.video.tolist(), instance.layer.tolist(), strict=True)
    index, cluster = {key: i for i, key in enumerate(keys)}, empty_cache(instance.n_layers)
    for number, entry in enumerate(entries, 1):
        for key in ("video", "layer", "cluster"):
            value: Any = entry.get(key) if isinstance(entry, dict) else None
            if not (
                (is_number(value) and value % 1 == 0) or (key == "video" and isinstance(value, str))
            ):
                wanted = "an id or a rank" if key == "video" else "a whole number"
                raise InputError(
                    f"{path}: placement[{number}].{key}: must be {wanted}, not {value!r:.60}"
                )
        video = entry["video"] if isinstance(entry["video"], str) else str(int(entry["video"]))
        name = f"placement[{number}]: layer {entry['layer']} of video {video}"
        if (i := index.get((position.get(video), entry["layer"]))) is None:
            raise Rejected(f"{name} is not in the scenario")
        if not 1 <= entry["cluster"] <= instance.n_clusters:
            cause = (
                f"{name} is in cluster {entry['cluster']}, not one from 1 to {instance.n_clusters}"
            )
            raise Rejected(f"{cause}; {ADD_ONE}" if entry["cluster"] == 0 else cause)
        if cluster[i] != NOT_CACHED:
            raise Rejected(f"{name} is cached more than once")
        cluster[i] = entry["cluster"] - 1
    return cluster


def _mbit_to_bits(values: object, where: str) -> Floats:
    if not isinstance(values, list) or not all(map(is_number, values)):
        raise InputError(f"{where}: must be a list of numbers")
    with np.errstate(over="ignore"):
        return np.array(values, dtype=float) * MBIT


def _sizes(
    instance: Instance, data: dict[str, Any], position: dict[str, int], path: Path
) -> Floats:
    """Return each layer's size in bits, read from the answer's `layer_mbit`, which has a list per
    video. The lists follow the answer's `videos` if given, and otherwise the instance's order.
    `position` maps each video id to its index in the instance."""
    rows, names = data["layer_mbit"], data.get("videos", list(position))
    if not isinstance(rows, list) or not isinstance(names, list):
        raise InputError(f"{path}: layer_mbit and videos must be lists")
    sizes = [_mbit_to_bits(row, f"{path}: layer_mbit[{n}]") for n, row in enumerate(rows, 1)]
    if len(rows) != len(position) or sorted(map(str, names)) != sorted(position):
        raise Rejected(f"layer_mbit must have one row for each of the {len(position)} videos")
    sizes = [sizes[n] for n in np.argsort([position[str(name)] for name in names])]
    for name, row, count in zip(position, sizes, np.bincount(instance.video), strict=True):
        if len(row) != count:
            raise Rejected(f"layer_mbit gives video {name} {len(row)} layers, not {count}")
    size_bits = np.empty(instance.n_layers)
    size_bits[_order_by_video(instance)] = np.concatenate(sizes)
    return size_bits
